"""Recovering the decimals that were stored in fewer than 64 bits.

As a float32, 0.2 is 0.20000000298. Widened as it stands, it would be above 0.2, and the same table
would give one fit from Stata and another from CSV.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from arcsurv.arrays import BoolArray, FloatArray

# The powers of ten that a float64 holds exactly.
_POWERS = np.array([float(10**power) for power in range(23)])
# Small enough to stay in the processor's cache.
_BLOCK = 16_384


def widen(values: Any) -> FloatArray:
    """Return floats as float64: narrower ones as the shortest decimals that round to them."""
    if values.dtype.itemsize >= 8:
        return values.astype(float, copy=False)
    if values.dtype.itemsize == 2:
        distinct, places = np.unique(values, return_inverse=True)
        return distinct.astype(str).astype(float)[places]
    if len(values) > _BLOCK:
        return np.concatenate(
            [widen(values[at : at + _BLOCK]) for at in range(0, len(values), _BLOCK)]
        )
    # A float32 keeps any decimal of six digits, and nine tell it from its neighbours.
    wide, left = _shortest(
        values.astype(float), range(6, 10), lambda decimal, stored: decimal.astype("f4") == stored
    )
    # Printing gives the same answer for numbers of any size, but takes far longer.
    wide[left] = values[left].astype(str).astype(float)
    return wide


def untruncate(values: FloatArray, spacing: FloatArray) -> FloatArray:
    """Return the shortest decimals that give these values when cut to multiples of `spacing`."""
    decimals = values.copy()
    for step in np.unique(spacing[np.isfinite(values)]):

        def fits(decimal: FloatArray, stored: FloatArray, step: float = step) -> BoolArray:
            return np.trunc(decimal / step) * step == stored

        rows = spacing == step
        decimals[rows] = _shortest(values[rows], range(1, 16), fits)[0]
    return decimals


def _shortest(
    values: FloatArray, lengths: Iterable[int], fits: Callable[[FloatArray, FloatArray], BoolArray]
) -> tuple[FloatArray, Any]:
    """Round values, in place, to the fewest digits that fit. Also return where none did."""
    left = np.flatnonzero(np.isfinite(values) & (values != 0))
    exponents = np.floor(np.log10(np.abs(values[left]))).astype(int)
    for length in lengths:
        stored, places = values[left], length - 1 - exponents
        # One of the two is 1, so a single rounding separates the result from the true decimal.
        up, down = _POWERS.take(places, mode="clip"), _POWERS.take(-places, mode="clip")
        decimal = np.rint(stored * up / down) * down / up
        with np.errstate(over="ignore"):
            found = fits(decimal, stored) & (exponents >= -14) & (exponents < len(_POWERS))
        values[left] = np.where(found, decimal, stored)
        left, exponents = left[~found], exponents[~found]
    return values, left
