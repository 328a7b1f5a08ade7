"""The plots of a fitted model."""

from typing import Any

from matplotlib.axes import Axes

from arcsurv.inference.analysis import Analysis
from arcsurv.report.plots import curves, forest, quantiles, suspects, tail_path

__all__ = ["Plots"]


class Plots:
    """What ``fit.plot`` returns. Each method draws on ``ax``, or a new figure, and returns it."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis

    def __repr__(self) -> str:
        return "<Plots: call survival, hazard, coefficients, qq, outliers or nu_path>"

    def survival(self, by: Any = None, *, ax: Axes | None = None) -> Axes:
        """Draw the robust and naive survival of each group over its Kaplan-Meier curve.

        Parameters
        ----------
        by
            A column of the model, one value for each row, or False for a single group. Numbers
            with many values are cut into thirds. Left out, it is the column with the fewest
            values, or the first if all have many.
        ax
            The axes to draw on.
        """
        return curves.survival(self._analysis, by, ax)

    def hazard(self, by: Any = None, *, ax: Axes | None = None) -> Axes:
        """Draw the robust and naive hazard among each group's survivors; see ``survival``."""
        return curves.hazard(self._analysis, by, ax)

    def coefficients(self, families: list[str] | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the time ratios and their 95% intervals, under the families of ``compare``."""
        return forest.coefficients(self._analysis, families, ax)

    def qq(self, *, ax: Axes | None = None) -> Axes:
        """Draw the robust and naive quantile residuals against those of a correct model."""
        return quantiles.qq(self._analysis, ax)

    def outliers(self, *, ax: Axes | None = None) -> Axes:
        """Draw each row's time against its typical time, and label the most suspect rows."""
        return suspects.observed_against_typical(self._analysis, ax)

    def nu_path(self, term: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw each slope in standard errors as ν falls, or one ``term`` with its interval."""
        return tail_path.path(self._analysis, term, ax)
