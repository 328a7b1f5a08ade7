"""The one rule for extrapolation: how much of an answer rests on times beyond the follow-up.

For simulated times the share is that of the draws. On Dask each partition warns as it is computed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from arcsurv.arrays import FloatArray, Real
from arcsurv.errors import advice, counted, warn

#: An answer is an extrapolation if more than this share of it lies beyond the follow-up.
MATERIAL = 0.05


class FollowUp(NamedTuple):
    """Where the data end. With no end, nothing is warned of."""

    end: float = np.inf
    #: The name of the model, if its answers already stand beside those of others.
    model: str | None = None

    def share_of_time(self, time: Real, given: Real) -> FloatArray:
        """Return the share of the span from ``given`` to a time that lies beyond the end."""
        with np.errstate(all="ignore"):
            share = 1 - np.maximum(self.end - given, 0) / (time - given)
            return np.where(time > np.maximum(given, self.end), share, 0)

    def share_of_survival(self, time: Real, given: Real, at_end: Real) -> FloatArray:
        """Survival cannot rise, so where few outlive the follow-up the data all but settle it."""
        return self.share_of_time(time, given) * (at_end > MATERIAL)

    def share_of_area(self, time: Real, whole: Real, to_end: Real) -> FloatArray:
        """Return the share of a mean, or of a difference of means, that arises after the end."""
        with np.errstate(all="ignore"):
            later = np.abs(whole - to_end)
            return np.where(time > self.end, np.nan_to_num(later / (np.abs(to_end) + later)), 0)

    def message(self, shares: FloatArray, described: Callable[[int, int], str]) -> str:
        """Return the warning on the largest of some shares, given its row and column; or ""."""
        if not (count := int(np.count_nonzero(shares > MATERIAL))):
            return ""
        row, column = map(int, np.unravel_index(shares.argmax(), shares.shape))
        under = "" if self.model is None else f", under the {self.model} model"
        fact = (
            f"Follow-up ends by {self.end:,.6g}, and {int(100 * shares[row, column] + 1e-9)}% of "
            f"{described(row, column)} lies beyond it{under}."
        )
        if count > 1:
            fact += f" So does part of {counted(count - 1, 'other prediction')}."
        compare = advice('compare("all")', "arcsurv compare")
        remedy = f"The data cannot check that part, so see how other models differ with {compare}."
        if self.model is not None:
            remedy = "Far beyond the data, even the interval of the models' average is too short."
        return f"{fact} {remedy}"

    def warn(self, shares: FloatArray, described: Callable[[int, int], str]) -> None:
        """Give that warning, if there is one."""
        if message := self.message(shares, described):
            warn(message)


UNKNOWN = FollowUp()


def named(quantity: str, point: float) -> str:
    """Return what a share is a share of, for a quantity at a time or a probability."""
    if quantity == "quantile":
        return "the time up to the " + ("median" if point == 0.5 else f"{point:g} quantile")
    return {
        "mean": "the mean",
        "rmst": f"the mean restricted to {point:,.6g}",
        "difference": f"the difference in the mean restricted to {point:,.6g}",
        "cumhazard": f"the time up to the cumulative hazard at {point:,.6g}",
    }.get(quantity, f"the time up to the {quantity} at {point:,.6g}")
