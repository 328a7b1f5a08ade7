"""The change in each column of a design over which its slope is best read."""

from typing import NamedTuple

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.inference.analysis import Analysis

# A covariate whose spread lies between these is read one unit at a time.
_ORDINARY_SPREAD = (0.5, 4.0)


class Step(NamedTuple):
    """A step that stays within the range of the data."""

    size: float
    #: The lower value of a column that has only two, which the step spans.
    start: float | None = None


def steps(analysis: Analysis, parameter: str = "scale") -> dict[str, Step]:
    """Return the step of each of a regressed parameter's columns. A saved model keeps them."""
    key, basis = f"{parameter} steps", analysis.fit.model.bases[parameter]
    if key not in analysis.checks and analysis.training:
        columns = analysis.training.at_hand.covariates.designs[parameter]
        analysis.checks[key] = [list(_of_column(column)) for column in columns]
    if key in analysis.checks:
        found = [Step(*each) for each in analysis.checks[key]]
    else:
        # The basis standardises the columns, so its rows hold the inverses of their spreads.
        sizes = np.linalg.norm(basis.matrix, axis=1)
        found = [Step(_round_step(1 / size) if size else 1.0) for size in sizes]
    return dict(zip(basis.names, found, strict=True))


def _of_column(values: FloatArray) -> Step:
    low, high = float(values.min()), float(values.max())
    if low == high:
        return Step(1.0)
    if np.all((values == low) | (values == high)):
        return Step(high - low, low)
    is_count = high - low >= 1 and np.all(values % 1 == 0)
    return Step(max(_round_step(float(values.std())), 1.0 * is_count))


def _round_step(spread: float) -> float:
    """Return a power of ten near a standard deviation. No range is less than twice that."""
    low, high = _ORDINARY_SPREAD
    return 1.0 if low <= spread <= high else float(10 ** np.floor(np.log10(2 * spread)))
