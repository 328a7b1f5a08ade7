"""A sample made ready for fitting. It serves every family, so comparators share the work."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.errors import ArcSurvError
from arcsurv.fitting import separation
from arcsurv.fitting.basis import Basis, Moments, without_noise
from arcsurv.fitting.blocks import BLOCK_ROWS, Block, make_blocks
from arcsurv.parallel import LocalParts, Parts


@dataclass(frozen=True)
class Rows:
    """Blocks, with the sizes that the solver's tolerances depend on."""

    blocks: Parts[list[Block]]
    count: int
    events: int
    #: The mean weight of an event. The solver divides by it, so the weights' scale is immaterial.
    unit: float
    #: A penalty on the squared coefficients, too slight to matter where the rows say anything.
    ridge: float = 0.0
    #: Whether these rows are a subsample, whose peaks serve only as starts.
    is_scout: bool = False
    is_truncated: bool = False


@dataclass(frozen=True)
class Coordinates:
    """The bases of log τ and log β, and what the data cannot determine."""

    scale: Basis
    shape: Basis
    #: A change of the coefficients along which the likelihood only rises; usually zero.
    escape: FloatArray
    #: Each column is a change of the coefficients that only the escaping rows feel.
    unbounded: FloatArray

    def blocks(self, sample: Sample) -> list[Block]:
        """Return any rows in these coordinates."""
        return make_blocks(sample, self.scale, self.shape)


@dataclass(frozen=True)
class Problem:
    """All the rows, and for large data a subsample in memory on which to scout."""

    coordinates: Coordinates
    rows: Rows
    scout: Rows | None

    @classmethod
    def prepare(
        cls, samples: Parts[Sample], scale_names: list[str], shape_names: list[str]
    ) -> "Problem":
        """Choose working coordinates and sort the rows into blocks."""
        scales, shapes, sizes, truncated = zip(*samples.map(_survey), strict=True)
        count, events, event_weight = np.sum(sizes, axis=0)
        if not events:
            raise ArcSurvError(
                "There are no events: every row is right-censored, so no time scale can be "
                "estimated. Check how the event is coded."
            )
        moments = Moments.pooled(list(scales))
        scale = Basis.orthonormal(scale_names, moments)
        shape = Basis.intercept()
        if shape_names:
            shape = Basis.orthonormal(shape_names, Moments.pooled(list(shapes)))
        blocks = samples.transformed(partial(make_blocks, scale=scale, shape=shape))
        unit = event_weight / events
        rows = Rows(blocks, int(count), int(events), unit, is_truncated=any(truncated))

        scout = None
        wanted = min(max(1500, 16 * np.sqrt(count)), 100_000) + 30 * (scale.size + shape.size)
        if count > 3 * wanted or not isinstance(samples, LocalParts):
            # Events carry most of the information, so they are sampled apart.
            shares = 0.7 * wanted / events, 0.3 * wanted / max(count - events, 1)
            subsample = Sample.join(samples.map(partial(_subsample, shares)))
            chosen, chosen_events, weight = _sizes(subsample)
            # The subsample may miss a rare level, whose coefficient the ridge then holds.
            few = LocalParts([make_blocks(subsample, scale, shape)])
            unit = weight / chosen_events
            scout = Rows(few, chosen, chosen_events, unit, ridge=1e-4, is_scout=True)

        free = separation.free_directions((scout or rows).blocks, scale.size)
        if free.size and scout:
            free = separation.free_directions(blocks, scale.size)
        escape, unbounded = (
            separation.escape(blocks, free) if free.size else (0 * scale.constant, free)
        )
        if unbounded.size:
            rows = replace(rows, ridge=1e-8)
        size = np.hypot(moments.mean, np.sqrt(np.diag(moments.products) / moments.weight))
        directions = without_noise(scale.matrix @ np.column_stack([escape, unbounded]), size)
        return cls(Coordinates(scale, shape, directions[:, 0], directions[:, 1:]), rows, scout)


def in_parts(sample: Sample) -> Parts[Sample]:
    """Return views of a sample in equal parts, whose size does not depend on the threads."""
    if len(sample) <= BLOCK_ROWS:
        return LocalParts([sample])
    size = -(-len(sample) // -(-len(sample) // BLOCK_ROWS))
    return LocalParts([sample.take(slice(at, at + size)) for at in range(0, len(sample), size)])


def _sizes(sample: Sample) -> tuple[int, int, float]:
    """Return the number of rows, and the number and weight of the events that count."""
    is_event, weight = sample.upper < np.inf, sample.weight
    if weight is None:
        return len(sample), (events := int(np.count_nonzero(is_event))), events
    return len(sample), int(np.count_nonzero(weight[is_event])), weight[is_event].sum()


def _survey(sample: Sample) -> tuple[Moments, Moments | None, tuple[int, int, float], bool]:
    weight, covariates = sample.weight, sample.covariates
    # A row censored at 0 adds nothing, so it must not make a column look informative.
    if (silent := (sample.lower == 0) & (sample.upper == np.inf)).any():
        weight = sample.filled(weight, 1) * ~silent
    with np.errstate(over="ignore", invalid="ignore"):
        shape = (
            None
            if covariates.designs.get("shape") is None
            else Moments.of(covariates.designs["shape"], weight)
        )
        return Moments.of(covariates.scale, weight), shape, _sizes(sample), sample.is_truncated


def _subsample(shares: tuple[float, float], sample: Sample) -> Sample:
    """Draw a share of the events and a share of the rest, weighted to stand for all."""
    is_event, weight = sample.upper < np.inf, sample.weight
    counts = True if weight is None else weight > 0
    generator = np.random.default_rng(len(sample))
    chosen, factors = [], []
    for group, share in zip((is_event & counts, ~is_event & counts), shares, strict=True):
        rows = np.flatnonzero(group)
        size = min(len(rows), int(np.ceil(share * len(rows))))
        chosen.append(generator.choice(rows, size, replace=False, shuffle=False))
        factors.append(np.full(size, len(rows) / max(size, 1)))
    drawn = sample.take(np.concatenate(chosen))
    frequency = drawn.filled(drawn.frequency, 1) * np.concatenate(factors)
    return replace(drawn, frequency=frequency, cluster=None)
