"""Interpolating a costly jet that many rows share."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from arcsurv.arrays import FloatArray
from arcsurv.families.jets import VALUE

# Between two nodes, the polynomial passes through them and two more on each side.
_OFFSETS = np.arange(-2, 4)
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_OFFSETS))
_FEWEST_ROWS = 500


def interpolated(
    jet_at: Callable[[FloatArray], FloatArray], w: FloatArray, spacing: float
) -> FloatArray:
    """Return the jet of a log tail probability at w, from its values on a grid if that saves work.

    What is interpolated is log(-value), and the derivatives as multiples of the value. These are
    nearly polynomials, and they keep their relative precision in both tails.
    """
    if len(w) < _FEWEST_ROWS:
        return jet_at(w)
    # Nodes are multiples of the spacing, so the errors at the bounds of a narrow interval cancel.
    cells = np.floor(w / spacing)
    # The grid has at most one node for every two rows, so a few wild times cannot stretch it.
    middle, reach = np.floor(np.median(cells[:: len(w) // 50])), len(w) // 4
    if not abs(middle) < 1e9:
        return jet_at(w)
    inside = np.abs(cells - middle) < reach
    cells = np.where(inside, cells, middle)
    low = cells.min()
    table = jet_at(spacing * np.arange(low + _OFFSETS[0], cells.max() + _OFFSETS[-1] + 1))
    table[1:] /= table[VALUE]
    # Subnormal values have too few digits to interpolate.
    table[VALUE] = np.where(table[VALUE] < -1e-300, np.log(-table[VALUE]), np.nan)
    windows = sliding_window_view(table, len(_OFFSETS), axis=1)
    coefficients = np.einsum("pn,jcn->pjc", _TO_COEFFICIENTS, windows, order="C")

    index, fraction = (cells - low).astype(np.intp), w / spacing - cells
    jet = coefficients[0].take(index, axis=1)
    for each in coefficients[1:]:
        jet *= fraction
        jet += each.take(index, axis=1)
    jet[VALUE] = -np.exp(jet[VALUE])
    jet[1:] *= jet[VALUE]
    if (missed := ~(inside & np.isfinite(jet[-1]))).any():
        jet[:, missed] = jet_at(w[missed])
    return jet
