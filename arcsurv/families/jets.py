"""Jets: a log-probability for each row, stacked with its first and second derivatives.

A jet is an array with one column for each data row. Its own rows are the value, then the
derivatives in the first two variables, then those that involve a third::

    value, d0, d1, d00, d01, d11,   d2, d02, d12, d22

Each further variable appends its own rows, so a jet in fewer variables is the top of one in more.
The first variable is the main linear predictor, in the direction that shortens survival. In a
family with a time scale the variables are z = log(t/τ), s = log β and u = log ν, named below.
"""

from functools import cache
from math import isqrt

import numpy as np

from arcsurv.arrays import FloatArray, IntArray, Real
from arcsurv.families.special import log1mexp

VALUE, Z, S, ZZ, ZS, SS, U, ZU, SU, UU = range(10)


def size(variables: int) -> int:
    """Return the number of rows of a jet."""
    return (variables + 1) * (variables + 2) // 2


def first(variable: int) -> int:
    """Return the row of a first derivative."""
    return variable + 1 if variable < 2 else size(variable)


def second(earlier: int, later: int) -> int:
    """Return the row of a second derivative."""
    return ZZ + earlier + later if later < 2 else first(later) + 1 + earlier


@cache
def _first_rows(rows: int) -> IntArray:
    return np.fromiter(map(first, range(isqrt(2 * rows) - 1)), int)


def gradient(jet: FloatArray) -> FloatArray:
    """Return a copy of the first derivatives."""
    return jet.take(_first_rows(len(jet)), axis=0)


def stack(*rows: Real) -> FloatArray:
    """Return a jet from its rows; all but the first may be plain numbers."""
    jet = np.empty((len(rows), *np.shape(rows[VALUE])))
    for place, row in enumerate(rows):
        jet[place] = row
    return jet


def add_outer(jet: FloatArray, left: FloatArray, right: FloatArray) -> None:
    """Add the outer product of two parallel gradients to the second derivatives."""
    for later, derivative in enumerate(right):
        row = second(0, later)
        jet[row : row + later + 1] += left[: later + 1] * derivative


def of_linear(value: Real, slope: Real, curvature: Real, inner: FloatArray) -> FloatArray:
    """Return the jet of f(w) from f, f' and f'', where w is linear with the gradient ``inner``."""
    jet = np.empty((size(len(inner)), inner.shape[1]))
    jet[VALUE] = value
    for later, derivative in enumerate(inner):
        row = second(0, later)
        np.multiply(slope, derivative, out=jet[first(later)])
        np.multiply(inner[: later + 1], curvature * derivative, out=jet[row : row + later + 1])
    return jet


def log(jet: FloatArray) -> FloatArray:
    """Return the jet of log(f) from that of f."""
    result = jet / jet[VALUE]
    add_outer(result, slopes := gradient(result), -slopes)
    result[VALUE] = np.log(jet[VALUE])
    return result


def complement(jet: FloatArray) -> FloatArray:
    """Return the jet of log(1 - p) from that of log p."""
    result = jet / -np.expm1(-jet[VALUE])
    add_outer(result, slopes := gradient(result), gradient(jet) - slopes)
    # Where p underflows so do its derivatives, though those of log p may be infinite.
    result[:, np.exp(jet[VALUE]) == 0] = 0
    result[VALUE] = log1mexp(jet[VALUE])
    return result


def difference(larger: FloatArray, smaller: FloatArray) -> FloatArray:
    """Return the jet of log(p - q) from those of log p and log q."""
    return larger + complement(smaller - larger)


def added(one: FloatArray, other: FloatArray) -> FloatArray:
    """Return the jet of log(p + q) from those of log p and log q."""
    value = np.logaddexp(one[VALUE], other[VALUE])
    share, rest = np.exp(one[VALUE] - value), np.exp(other[VALUE] - value)
    # A term that underflows counts for nothing, though its derivatives may be infinite.
    one, other = np.where(share > 0, one, 0), np.where(rest > 0, other, 0)
    jet = share * one + rest * other
    add_outer(jet, gap := gradient(one) - gradient(other), gap * (share * rest))
    jet[VALUE] = value
    return jet


def mixture(jets: list[FloatArray], weights: FloatArray) -> FloatArray:
    """Return the jet of log Σ wᵢpᵢ from those of each log pᵢ."""
    centre = jets[len(jets) // 2]
    total = np.zeros_like(centre)
    for jet, weight in zip(jets, weights, strict=True):
        term = jet - centre
        share = weight * np.exp(term[VALUE])
        add_outer(term, slopes := gradient(term), slopes)
        term[VALUE] = 1
        total += share * term
    return centre + log(total)
