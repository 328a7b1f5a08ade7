"""The plots of a fitted model."""

from typing import Any, NoReturn

from matplotlib.axes import Axes

from arcsurv.habits import explaining_arguments
from arcsurv.inference.analysis import Analysis
from arcsurv.report.plots import (
    curves,
    forest,
    observed,
    probability,
    quantiles,
    standardised,
    tail_path,
)

__all__ = ["Plots"]


@explaining_arguments
class Plots:
    """What ``fit.plot`` returns. Each method draws on ``ax``, or a new figure, and returns it."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis

    def __repr__(self) -> str:
        return (
            "<Plots: survival, probability, marginal, hazard, coefficients, qq, outliers, nu_path>"
        )

    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("plot is not callable. Choose one, such as plot.coefficients().")

    def survival(
        self, by: Any = None, *, alpha: float | None = 0.05, ax: Axes | None = None
    ) -> Axes:
        """Draw the robust and naive survival of each group over its Kaplan-Meier curve.

        Parameters
        ----------
        by
            A column of the model, one value for each row, or False for a single group. Numbers
            with many values are cut into thirds. Left out, it is the column with the fewest
            values, or the first if all have many.
        alpha
            0.05 gives the fit's curves 95% pointwise bands, and None leaves them out.
        ax
            The axes to draw on.
        """
        return curves.survival(self._analysis, by, alpha, ax)

    def probability(
        self,
        by: Any = None,
        *,
        at: Any = None,
        paper: str | None = None,
        alpha: float | None = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the share failed against log time, on paper that makes the parent family straight.

        Parameters
        ----------
        by, alpha, ax
            As for ``survival``.
        at
            Covariates at which to add a predicted line, such as ``{"temp": 130}``.
        paper
            "weibull", "lognormal" or "loglogistic", in place of the family's own.
        """
        return probability.probability(self._analysis, by, at, paper, alpha, ax)

    def marginal(
        self,
        at: Any,
        times: Any = None,
        *,
        quantity: str = "survival",
        contrast: str | None = "difference",
        data: Any = None,
        weights: Any = None,
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the curves of ``marginal()``, and their contrasts in a second panel below.

        ``times`` span the follow-up if left out. The upper panel is returned; the lower takes a
        part of its place, unless ``contrast`` is None.
        """
        return standardised.marginal(
            self._analysis, at, times, quantity, contrast, data, weights, alpha, ax
        )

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
        """Draw each row's time against its typical time, and label the worst outliers."""
        return observed.observed_against_typical(self._analysis, ax)

    def nu_path(self, term: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw each slope in standard errors as ν falls, or one ``term`` with its interval."""
        return tail_path.path(self._analysis, term, ax)
