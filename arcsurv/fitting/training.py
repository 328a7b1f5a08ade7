"""The rows made ready for fitting. They serve every model, so comparators share the work."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.errors import ArcSurvError
from arcsurv.fitting.basis import Basis, Moments
from arcsurv.fitting.blocks import BLOCK_ROWS, Block, make_blocks
from arcsurv.fitting.separation import free_directions, separation
from arcsurv.parallel import LocalParts, Parts, one_blas_thread

_PREVIEW_ROWS = 20_000


@dataclass(frozen=True)
class Rows:
    """Blocks, with the sizes that the solver's tolerances depend on."""

    blocks: Parts[list[Block]]
    count: int
    events: int
    #: The mean weight of an event. The solver divides by it, so the weights' scale is immaterial.
    unit: float
    #: Whether these rows are a pilot sample, whose maxima serve only as starts.
    is_pilot: bool = False
    is_truncated: bool = False

    @cached_property
    def products(self) -> FloatArray:
        """The cross-products of the design, offset, rough log time and 1: events, then the rest."""
        return np.asarray(sum(self.blocks.map(_products)))


@dataclass(frozen=True)
class TrainingData:
    """The rows behind a fit: as samples, and as blocks in working coordinates."""

    samples: Parts[Sample]
    #: All the rows if they are in memory, and otherwise a random few.
    at_hand: Sample
    #: The basis of each design.
    bases: dict[str, Basis]
    rows: Rows
    #: For large data, a sample in memory on which the search finds its way.
    pilot: Rows | None

    @classmethod
    def prepare(
        cls,
        at_hand: Sample,
        designs: Mapping[str, Sequence[str] | Basis],
        samples: Parts[Sample] | None = None,
    ) -> "TrainingData":
        """Choose working coordinates, and sort the rows into blocks.

        ``designs`` gives each regressed parameter's column names, or a basis to keep.
        ``samples`` are the rows, if they are not all at hand.
        """
        samples = samples or in_parts(at_hand)
        with one_blas_thread():
            moments, sizes, truncated = zip(*samples.map(_survey), strict=True)
            count, events, event_weight = map(sum, zip(*sizes, strict=True))
            if not events:
                raise ArcSurvError(
                    "There are no events: every row is right-censored, so no time scale can be "
                    "estimated. Check how the event is coded."
                )
            bases = {
                name: given
                if isinstance(given, Basis)
                else Basis.orthonormal(list(given), Moments.pooled([m[name] for m in moments]))
                for name, given in designs.items()
            }
            blocks = samples.transformed(partial(make_blocks, bases=dict(bases)))
            rows = Rows(blocks, count, events, event_weight / events, is_truncated=any(truncated))
            pilot = _pilot(samples, rows, bases)
            free = free_directions((pilot or rows).blocks, bases["scale"].size)
            if free.size and pilot:
                free = free_directions(blocks, bases["scale"].size)
            if free.size:
                bases["scale"] = bases["scale"].separated(*separation(blocks, free))
        return cls(samples, at_hand, bases, rows, pilot)

    @property
    def in_memory(self) -> bool:
        """Whether all the rows are in this process."""
        return isinstance(self.samples, LocalParts)

    def preview(self) -> Sample:
        """Return a random sample of bounded size, the same one each time."""
        rows = len(self.at_hand)
        if rows <= _PREVIEW_ROWS:
            return self.at_hand
        return self.at_hand.take(
            np.sort(np.random.default_rng(0).choice(rows, _PREVIEW_ROWS, False))
        )

    def with_rows(self, sample: Sample) -> "TrainingData":
        """Return other rows, such as a resample, made ready with the same columns."""
        return self.prepare(sample, {name: basis.names for name, basis in self.bases.items()})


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


def _survey(sample: Sample) -> tuple[dict[str, Moments], tuple[int, int, float], bool]:
    weight = sample.weight
    # A row censored at 0 adds nothing, so it must not make a column look informative.
    if (silent := (sample.lower == 0) & (sample.upper == np.inf)).any():
        weight = sample.filled(weight, 1) * ~silent
    with np.errstate(over="ignore", invalid="ignore"):
        moments = {name: Moments.of(x, weight) for name, x in sample.covariates.designs.items()}
    return moments, _sizes(sample), sample.is_truncated


def _pilot(samples: Parts[Sample], rows: Rows, bases: dict[str, Basis]) -> Rows | None:
    columns = 1 + sum(basis.size for basis in bases.values())
    wanted = min(max(1500, 16 * rows.count**0.5), 100_000) + 30 * columns
    if rows.count <= 3 * wanted and isinstance(samples, LocalParts):
        return None
    # Events carry most of the information, so they are sampled apart.
    shares = 0.7 * wanted / rows.events, 0.3 * wanted / max(rows.count - rows.events, 1)
    drawn = Sample.join(samples.map(partial(_subsample, shares)))
    count, events, weight = _sizes(drawn)
    return Rows(LocalParts([make_blocks(drawn, bases)]), count, events, weight / events, True)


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


def _products(blocks: list[Block]) -> FloatArray:
    total = np.zeros(())
    for block in blocks:
        if not block.is_window:
            shift = block.open_side / 2 if block.log_width is None else block.log_width / 2
            ones = np.ones(len(block.rows))
            offset = 0 * ones if block.offset is None else block.offset
            columns = np.vstack([block.designs["scale"], offset, block.log_time + shift, ones])
            weight, censored = ones if block.weight is None else block.weight, block.open_side > 0
            parts = [(columns * (weight * each)) @ columns.T for each in (1 - censored, censored)]
            total = total + np.array(parts)
    return total
