"""The plots of a fitted model."""

from collections.abc import Mapping
from typing import Any, NoReturn

from matplotlib.axes import Axes

from arcsurv.habits import explaining_arguments
from arcsurv.inference.analysis import Analysis
from arcsurv.prediction.population import Request
from arcsurv.report.plots import (
    curves,
    events,
    forest,
    hazard_ratio,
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
        return f"<Plots: {', '.join(name for name in vars(Plots) if name[0] != '_')}>"

    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("plot is not callable. Choose one, such as plot.coefficients().")

    def survival(
        self,
        by: Any = None,
        *,
        times: Any = None,
        models: Any = None,
        at_risk: bool | None = None,
        censored: bool | None = None,
        net: bool | None = None,
        labels: Mapping[str, str] | None = None,
        alpha: float | None = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the fitted survival of each group over its Kaplan-Meier curve.

        Parameters
        ----------
        by
            A column of the model, one value for each row, or False for a single group. Numbers
            with many values are cut into thirds. Left out, it is the column with the fewest
            values, or the first if all have many.
        times
            The last time to draw, or the first and the last. It may lie beyond the follow-up.
        models
            Up to four: names of families, "best" for the diagnosis's choice, or other results
            from the same rows. A dict gives them names. Left out, the fit and the standard model.
        at_risk, censored
            Whether to give the numbers at risk, and to mark the censored times. Left out, they
            go with a Kaplan-Meier curve, but no more than 300 marks do.
        net
            With a background, False draws all causes of death in place of net survival.
        labels
            Your words for the column and its levels, as for ``ratio_table``:
            ``{"arm": "Treatment", "arm: Placebo": "Control"}``.
        alpha
            0.05 gives the first model's curves 95% pointwise bands, and None leaves them out.
        ax
            The axes to draw on.
        """
        options = {"times": times, "models": models, "at_risk": at_risk, "censored": censored}
        return curves.survival(self._analysis, by, alpha, ax, net=net, labels=labels, **options)

    def goodness_of_fit(
        self,
        by: Any = None,
        *,
        labels: Mapping[str, str] | None = None,
        alpha: float | None = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the events observed over those expected, in the cells of ``goodness_of_fit(by)``."""
        return events.observed_over_expected(self._analysis, by, alpha, ax, labels)

    def probability(
        self,
        by: Any = None,
        *,
        at: Any = None,
        paper: str | None = None,
        labels: Mapping[str, str] | None = None,
        alpha: float | None = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the share failed against log time, on paper that makes the standard model straight.

        Parameters
        ----------
        by, labels, alpha, ax
            As for ``survival``.
        at
            Covariates at which to add a predicted line, such as ``{"temp": 130}``.
        paper
            "weibull", "lognormal" or "loglogistic", in place of the family's own.
        """
        return probability.probability(self._analysis, by, at, paper, alpha, labels, ax)

    def marginal(
        self,
        at: Any,
        times: Any = None,
        *,
        quantity: str = "survival",
        contrast: str | None = "difference",
        net: bool = False,
        data: Any = None,
        weights: Any = None,
        labels: Mapping[str, str] | None = None,
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the curves of ``marginal()``, and their contrasts in a second panel below.

        A single one of ``times`` is the last to draw; left out, they span the follow-up. The upper
        panel is returned; the lower takes a part of its place, unless ``contrast`` is None.
        """
        request = Request(at, times, quantity, data, weights, alpha)
        return standardised.marginal(self._analysis, request, contrast, net, labels, ax)

    def hazard(
        self,
        by: Any = None,
        *,
        times: Any = None,
        models: Any = None,
        net: bool | None = None,
        labels: Mapping[str, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the fitted hazard among each group's survivors; see ``survival``."""
        return curves.hazard(self._analysis, by, times, models, net, labels, ax)

    def hazard_ratio(
        self,
        term: str | None = None,
        times: Any = None,
        *,
        labels: Mapping[str, str] | None = None,
        alpha: float | None = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw ``hazard_ratios(times=)`` for a coefficient, or for all the levels of a factor.

        Left out, ``term`` is the first whose effect changes with time, or else the first of all.
        ``times`` is as for ``survival``, and spans the events if left out.
        """
        return hazard_ratio.over_time(self._analysis, term, times, alpha, labels, ax)

    def coefficients(self, families: list[str] | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the ratios and their 95% intervals, under the families of ``compare``."""
        return forest.coefficients(self._analysis, families, ax)

    def qq(self, *, ax: Axes | None = None) -> Axes:
        """Draw the quantile residuals against those of a correct model."""
        return quantiles.qq(self._analysis, ax)

    def outliers(self, *, ax: Axes | None = None) -> Axes:
        """Draw each row's time against its typical time, and label the worst outliers."""
        return observed.observed_against_typical(self._analysis, ax)

    def nu_path(self, term: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw each slope in standard errors as ν falls, or one ``term`` with its interval."""
        return tail_path.path(self._analysis, term, ax)
