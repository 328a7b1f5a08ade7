"""Rows grouped by the kind of probability that they contribute, in working coordinates."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from arcsurv.arrays import BoolArray, FloatArray, IntArray, Real
from arcsurv.data.sample import Sample
from arcsurv.families import Family
from arcsurv.fitting.basis import Basis

# Large enough that threads seldom wait for the interpreter, small enough to stay in cache.
BLOCK_ROWS = 65_536


class Kind(Enum):
    """What is known of a time."""

    EXACT = auto()
    ABOVE = auto()
    BELOW = auto()
    BETWEEN = auto()


@dataclass(frozen=True)
class Block:
    """Rows of one kind. A truncation window is one more row, whose weight is negative."""

    kind: Kind
    is_window: bool
    rows: IntArray
    #: The finite bound, or the lower of two, less the offset.
    log_time: FloatArray
    log_width: FloatArray | None
    weight: FloatArray | None
    scale: FloatArray
    shape: FloatArray | None
    #: What takes the log-likelihood from the scale of log time to that of time.
    jacobian: float

    def jet(self, family: Family, coefficients: FloatArray, shape: Real, nu: float) -> FloatArray:
        """Return the weighted jet of each row's log-likelihood."""
        z = self.log_time - coefficients @ self.scale
        if self.log_width is not None:
            jet = family.interval_jet(z, self.log_width, shape, nu)
        elif self.kind is Kind.EXACT:
            jet = family.density_jet(z, shape, nu)
        else:
            jet = (family.sf_jet if self.kind is Kind.ABOVE else family.cdf_jet)(z, shape, nu)
        if self.weight is not None:
            jet *= self.weight
        return jet


def make_blocks(sample: Sample, scale: Basis, shape: Basis) -> list[Block]:
    """Return a sample's blocks. Rows that add nothing to the likelihood are in none."""
    weight, covariates = sample.weight, sample.covariates
    intervals = [(False, *sample.bounds())]
    if sample.is_truncated:
        intervals.append((True, *sample.window()))

    def block(kind: Kind, is_window: bool, rows: IntArray, lower: Real, upper: Real) -> Block:
        time = (upper if kind is Kind.BELOW else lower)[rows]
        log_time = np.log(time)
        weights = None if weight is None else weight[rows]
        jacobian = -(log_time.sum() if weights is None else log_time @ weights)
        if is_window:
            weights = -np.ones(len(rows)) if weights is None else -weights
        return Block(
            kind,
            is_window,
            rows.astype(np.int32),
            log_time if covariates.offset is None else log_time - covariates.offset[rows],
            np.log1p((upper[rows] - time) / time) if kind is Kind.BETWEEN else None,
            weights,
            _working(covariates.scale, rows, scale),
            None
            if covariates.designs.get("shape") is None
            else _working(covariates.designs["shape"], rows, shape),
            jacobian if kind is Kind.EXACT else 0.0,
        )

    blocks = []
    for is_window, lower, upper in intervals:
        for kind, chosen in _kinds(lower, upper).items():
            rows = np.flatnonzero(chosen if weight is None else chosen & (weight > 0))
            for start in range(0, len(rows), BLOCK_ROWS):
                blocks.append(
                    block(kind, is_window, rows[start : start + BLOCK_ROWS], lower, upper)
                )
    return blocks


def _working(design: FloatArray, rows: IntArray, basis: Basis) -> FloatArray:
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
