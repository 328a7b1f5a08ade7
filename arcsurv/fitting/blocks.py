"""Rows grouped by the kind of probability that they contribute, in working coordinates."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from arcsurv.arrays import BoolArray, FloatArray, IntArray, Real
from arcsurv.data.background import Background
from arcsurv.data.sample import Sample
from arcsurv.families import jets
from arcsurv.families.distribution import Distribution
from arcsurv.families.special import log1mexp
from arcsurv.fitting.basis import Basis

# Large enough that threads seldom wait for the interpreter, small enough to stay in cache.
BLOCK_ROWS = 65_536
# With fewer rows than this, the number of NumPy calls costs more than their lengths.
_MERGED_ROWS = 5_000


class Kind(Enum):
    """What is known of a time."""

    EXACT = auto()
    ABOVE = auto()
    EXACT_OR_ABOVE = auto()
    BELOW = auto()
    BETWEEN = auto()


@dataclass(frozen=True)
class Block:
    """Rows of one kind. A truncation window is one more row, whose weight is negative."""

    kind: Kind
    is_window: bool
    rows: IntArray
    #: The finite bound, or the lower of two.
    log_time: FloatArray
    offset: FloatArray | None
    log_width: FloatArray | None
    #: 1 for an exact time and otherwise 0: a number, or one for each row.
    event: Real
    weight: FloatArray | None
    #: Each design, by its name.
    designs: dict[str, FloatArray]
    #: What takes the log-likelihood from the scale of log time to that of time.
    jacobian: float
    #: The background's hazard in log time at an exact time, or its sum over an interval.
    background: FloatArray | None = None

    @property
    def open_side(self) -> Real:
        """1 where a time has no upper bound, -1 where it has no lower one, and otherwise 0."""
        return {Kind.BELOW: -1.0, Kind.BETWEEN: 0.0}.get(self.kind, 1 - self.event)

    def rows_where(self, chosen: Real) -> FloatArray:
        """Return some rows of the scale's design; a single truth value stands for every row."""
        design = self.designs["scale"]
        return design[:, chosen] if np.ndim(chosen) else design[:, : None if chosen else 0]

    def jet(self, distribution: Distribution, predictor: Real, values: list[Real]) -> FloatArray:
        """Return the weighted jet of each row's log-likelihood, given the main linear predictor."""
        shift, leading = distribution.family.located(
            predictor if self.offset is None else predictor + self.offset
        )
        z, values = self.log_time - shift, [*leading, *values]
        if self.background is not None:
            jet = self._with_background(distribution, self.background, z, values)
        elif self.kind is Kind.EXACT_OR_ABOVE:
            jet = distribution.censored_jet(z, self.event, *values)
        elif self.log_width is not None:
            jet = distribution.interval_jet(z, self.log_width, *values)
        elif self.kind is Kind.EXACT:
            jet = distribution.density_jet(z, *values)
        elif self.kind is Kind.ABOVE:
            jet = distribution.sf_jet(z, *values)
        else:
            jet = distribution.cdf_jet(z, *values)
        if self.weight is not None:
            jet *= self.weight
        return jet

    def _with_background(
        self, distribution: Distribution, background: FloatArray, z: FloatArray, values: list[Real]
    ) -> FloatArray:
        """Leave out the background's survival to the lower bound, which has no parameter."""
        if self.kind in (Kind.EXACT, Kind.EXACT_OR_ABOVE):
            return distribution.excess_jet(z, self.event, background, *values)
        width = self.log_width
        survives = distribution.sf_jet(z if width is None else z + width, *values)
        survives[jets.VALUE] += log1mexp(-background)
        if width is None:
            return jets.added(distribution.cdf_jet(z, *values), survives)
        jet = jets.added(distribution.interval_jet(z, width, *values), survives)
        if (is_negative := np.isnan(jet[jets.VALUE])).any():
            # A spline's excess may be negative over an interval, if the total is not.
            survives[jets.VALUE] -= log1mexp(-background) + background
            jet = np.where(
                is_negative, jets.difference(distribution.sf_jet(z, *values), survives), jet
            )
        return jet


def make_blocks(sample: Sample, bases: Mapping[str, Basis]) -> list[Block]:
    """Return a sample's blocks, given each design's basis. Rows that add nothing are in none."""
    weight, covariates = sample.weight, sample.covariates
    intervals = [(False, *sample.bounds())]
    if sample.is_truncated:
        intervals.append((True, *sample.window()))

    def block(kind: Kind, is_window: bool, rows: IntArray, lower: Real, upper: Real) -> Block:
        time = (upper if kind is Kind.BELOW else lower)[rows]
        log_time = np.log(time)
        event = 1.0 * (upper[rows] == time if kind is Kind.EXACT_OR_ABOVE else kind is Kind.EXACT)
        weights = None if weight is None else weight[rows]
        jacobian = -(log_time * (event if weights is None else event * weights)).sum()
        if is_window:
            weights = -np.ones(len(rows)) if weights is None else -weights
        return Block(
            kind,
            is_window,
            rows.astype(np.int32),
            log_time,
            None if covariates.offset is None else covariates.offset[rows],
            np.log1p((upper[rows] - time) / time) if kind is Kind.BETWEEN else None,
            event,
            weights,
            {name: _working(covariates.designs[name], rows, bases[name]) for name in bases},
            jacobian,
            None
            if sample.background is None
            else _background(sample.background[rows], kind, lower[rows], upper[rows]),
        )

    blocks = []
    for is_window, lower, upper in intervals:
        kinds = _kinds(lower, upper)
        if len(sample) < _MERGED_ROWS and kinds[Kind.EXACT].any() and kinds[Kind.ABOVE].any():
            kinds[Kind.EXACT_OR_ABOVE] = kinds.pop(Kind.EXACT) | kinds.pop(Kind.ABOVE)
        for kind, chosen in kinds.items():
            rows = (chosen if weight is None else chosen & (weight > 0)).nonzero()[0]
            for start in range(0, len(rows), BLOCK_ROWS):
                blocks.append(
                    block(kind, is_window, rows[start : start + BLOCK_ROWS], lower, upper)
                )
    return blocks


def _background(
    expected: Background, kind: Kind, lower: FloatArray, upper: FloatArray
) -> FloatArray | None:
    if kind is Kind.ABOVE:
        return None
    if kind in (Kind.EXACT, Kind.EXACT_OR_ABOVE):
        return expected.hazard(lower) * lower
    return np.maximum(expected.cumulative(upper) - expected.cumulative(lower), 0)


def _working(design: FloatArray, rows: IntArray, basis: Basis) -> FloatArray:
    if len(rows) == design.shape[1]:
        return basis.matrix.T @ design
    gathered = np.empty((len(design), len(rows)))
    for variable, out in zip(design, gathered, strict=True):
        variable.take(rows, out=out, mode="clip")
    return basis.matrix.T @ gathered


def _kinds(lower: FloatArray, upper: FloatArray) -> dict[Kind, BoolArray]:
    exact, has_lower, has_upper = lower == upper, lower > 0, upper < np.inf
    return {
        Kind.EXACT: exact,
        Kind.ABOVE: has_lower & ~has_upper,
        Kind.BELOW: has_upper & ~has_lower,
        Kind.BETWEEN: has_lower & has_upper & ~exact,
    }
