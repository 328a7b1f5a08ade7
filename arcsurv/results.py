"""A fitted model: the public face of the analysis, the reports and the saved file."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from arcsurv import habits
from arcsurv.comparison.results import Comparison
from arcsurv.diagnostics import residuals
from arcsurv.diagnostics.goodness_of_fit import GoodnessOfFit, goodness_of_fit
from arcsurv.diagnostics.gross_errors import error_table
from arcsurv.diagnostics.nu_path import nu_path
from arcsurv.errors import ArcSurvError
from arcsurv.families.spline import Spline
from arcsurv.fitting.fit import NuStatus
from arcsurv.formula.table import is_distributed
from arcsurv.inference import hypotheses
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.bootstrap import Bootstrap, bootstrap
from arcsurv.inference.full_parameters import full_covariance, full_params
from arcsurv.inference.hypotheses import HypothesisTest
from arcsurv.inference.intervals import nu_interval, profile_intervals
from arcsurv.inference.parameters import parameter_table, shape_of
from arcsurv.inference.wald import coefficient_table
from arcsurv.io import saved
from arcsurv.prediction import cure, quantities
from arcsurv.prediction.concordance import Concordance, concordance
from arcsurv.prediction.hazard_ratios import hazard_ratios
from arcsurv.prediction.population import Request, marginal_tables, require_cure
from arcsurv.prediction.predictor import MEDIAN, Maker, Predictor
from arcsurv.prediction.rows import rows_and_points, rows_to_predict
from arcsurv.report.diagnosis import DiagnosisDocument
from arcsurv.report.document import Document
from arcsurv.report.ratio_table import RatioTable, ratio_table
from arcsurv.report.summary import summary
from arcsurv.report.text.misfit import warn_of_misfit
from arcsurv.selection.diagnosis import best_analysis
from arcsurv.selection.extrapolation import follow_up
from arcsurv.selection.outliers import outliers
from arcsurv.selection.screening import DEFAULT_ALPHA

if TYPE_CHECKING:
    from arcsurv.report.plots import Plots


@habits.explaining_arguments
class ArcSurvResults:
    """What ``ArcSurvReg.fit`` and ``arcsurv.load`` return.

    Every ``predict_`` method takes ``new``, a table with the model's covariates, and returns a
    DataFrame of ``estimate``, ``se``, ``lower`` and ``upper`` under its row labels. Left out,
    ``new`` is the training rows or, without covariates, one row. ``given`` (a time, a column or
    an array) conditions on survival so far; times stay on the original clock. With background
    mortality they are for all causes of death, unless ``net``.
    """

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._fit = analysis.fit

    def __repr__(self) -> str:
        model = f"{self.family}, {self.formula!r}"
        return f"<ArcSurvResults: {model}, {self.nobs:,} observations, llf {self.llf:.2f}>"

    if not TYPE_CHECKING:  # A type checker would take any name to be an attribute.

        def __getattr__(self, name: str) -> Any:
            raise habits.no_attribute(self, name, habits.RESULTS)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, saved.pickled(self._analysis)

    @property
    def formula(self) -> str:
        """The formula, as it was written."""
        return self._analysis.spec.formula

    @property
    def family(self) -> str:
        """The family's name."""
        return self._fit.family.name

    @property
    def params(self) -> pd.Series:
        """The main coefficients: NaN for a redundant column, ±inf where none is finite."""
        return self._fit.params

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self._fit.bse

    @property
    def tvalues(self) -> pd.Series:
        """The coefficients over their standard errors, which are referred to the normal."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Their two-sided Wald p-values."""
        return coefficient_table(self._fit)["p"].rename(None)

    @property
    def shape(self) -> Any:
        """β, or None if the family has none. If regressed, a Series of exp(coefficients)."""
        return shape_of(self._fit)

    @property
    def cure_params(self) -> pd.Series | None:
        """The coefficients of the log odds of cure; None without a cure formula.

        If nobody is cured, the intercept is -inf and the slopes are NaN.
        """
        return self._of_cure("estimate")

    @property
    def cure_bse(self) -> pd.Series | None:
        """Their standard errors."""
        return self._of_cure("se")

    def _of_cure(self, column: str) -> pd.Series | None:
        if self._analysis.spec.cure_formula is None:
            return None
        return coefficient_table(self._fit, name="cure")[column].rename(None)

    @property
    def nu(self) -> float | None:
        """ν, if the family has one. Smaller means a heavier tail; inf is the standard model."""
        return self._fit.nu if self._fit.family.parent else None

    @property
    def nu_status(self) -> NuStatus | None:
        """Whether ν is "estimated", "infinite", at the "floor" or "fixed"."""
        return self._fit.nu_status

    @property
    def llf(self) -> float:
        """The log-likelihood, on the scale of time."""
        return self._fit.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion; NaN for a pseudo-likelihood."""
        return self._analysis.criteria(self._fit)[0]

    @property
    def bic(self) -> float:
        """Schwarz's criterion; NaN for a pseudo-likelihood."""
        return self._analysis.criteria(self._fit)[1]

    @property
    def nobs(self) -> float:
        """The number of subjects, counting frequency weights."""
        return _whole(self._analysis.spec.row_counts.subjects)

    @property
    def n_events(self) -> float:
        """The number of events: exactly timed, left- or interval-censored."""
        return _whole(self._analysis.spec.row_counts.events)

    @property
    def n_dropped(self) -> int:
        """The number of rows left out; the summary says why."""
        row_counts = self._analysis.spec.row_counts
        return row_counts.supplied - row_counts.used

    @property
    def converged(self) -> bool:
        """Whether a maximum was found. If not, a warning named the cause."""
        return self._fit.converged

    @property
    def full_params(self) -> pd.Series:
        """Every estimated parameter on the scale of its link, ``params`` first.

        One that ended on a boundary, such as ν = ∞, has no variance and is left out.
        """
        return full_params(self._fit)

    @property
    def knots(self) -> dict[str, Any] | None:
        """A spline's "centre" and its "baseline" and "time_varying" knots, all as times."""
        family = self._fit.family
        return family.times if isinstance(family, Spline) else None

    def cov_params(self, full: bool = False) -> pd.DataFrame:
        """Return the covariance of ``params`` or, if ``full``, of ``full_params``."""
        if full:
            return full_covariance(self._fit)
        return pd.DataFrame(self._fit.coefficient_covariance(), self._fit.names, self._fit.names)

    def conf_int(
        self, alpha: float = 0.05, method: Literal["wald", "profile", "small-sample"] = "wald"
    ) -> pd.DataFrame:
        """Return intervals for the coefficients.

        "small-sample" is the profile interval with a cut-off widened for the number of events.
        """
        if method == "wald":
            return coefficient_table(self._fit, alpha)[["lower", "upper"]]
        if method not in ("profile", "small-sample"):
            raise ArcSurvError(
                f"method must be 'wald', 'profile' or 'small-sample', not {method!r}."
            )
        limits = profile_intervals(self._analysis, alpha, method == "small-sample")
        return pd.DataFrame(limits, self._fit.names, ["lower", "upper"])

    def nu_conf_int(self, alpha: float = 0.05) -> tuple[float, float] | None:
        """Return the profile interval for ν, which may run from 0 or to inf.

        It starts at 0 if it reaches the smallest ν that is tried, and spans both maxima where two
        are plausible. It is None where ν is fixed or the family has none.
        """
        if self._fit.fixed_nu is not None:
            return None
        self._analysis.require_true_likelihood("The profile interval for nu")
        self._analysis.require_standard_errors("An interval for nu")
        return nu_interval(self._analysis, alpha)

    def table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return every parameter's estimate, error, interval and p-value, and the ratios."""
        return parameter_table(self._analysis, alpha)

    def ratio_table(
        self,
        labels: Mapping[str, str] | None = None,
        *,
        times: Any = None,
        alpha: float = 0.05,
        method: Literal["wald", "profile", "small-sample"] = "wald",
    ) -> RatioTable:
        """Return each covariate's ratio, interval and p-value alone, as a table for a paper.

        ``labels`` renames covariates and levels: ``{"trt": "Treatment", "trt: 1": "Standard"}``.
        A hazard ratio that changes with time is given at ``times``. The table's ``save(path)``
        writes LaTeX, Markdown, HTML or Excel.
        """
        limits = self.conf_int(alpha, method)
        return ratio_table(self._analysis, labels, limits, alpha, method, times)

    def summary(self, alpha: float = 0.05) -> Document:
        """Return the fit's table, the standard model beside it, and the finding in words.

        ``alpha`` sets the table's intervals; the findings stay at 5%. Without covariates it adds
        the B10 life, the median and the characteristic life, by which 10%, 50% and 63.2% have had
        the event. A covariate in both the scale and the shape gets ratios of medians, since its
        curves can cross; a measurement is compared at its quartiles. With ``resist_leverage``,
        stars mark the fits that have the weights.
        """
        return summary(self._analysis, alpha)

    def compare(self, families: Any = None) -> Comparison:
        """Return the fit beside others: by default the standard, Lomax and exponential models.

        ``families`` is "all", for the standard set of extrapolation, or a list of names such as
        "gompertz" and "spline 2" and of results fitted to the same rows. A dict gives them labels.
        """
        return Comparison(self._analysis, families)

    def tail_test(self) -> HypothesisTest:
        """Test whether the tail is heavier than the standard model's."""
        return hypotheses.tail_test(self._analysis)

    def lr_test(self, smaller: "ArcSurvResults") -> HypothesisTest:
        """Test a special case of this model, fitted to the same rows, by the likelihood ratio.

        Where the special case lies on a boundary, as ν = ∞ and a share of 0 do, the reference is a
        mixture of χ² distributions. Other rows, or models that are not nested, are refused.
        """
        if not isinstance(smaller, ArcSurvResults):
            raise ArcSurvError("lr_test() takes the results of a smaller model: fit it first.")
        return hypotheses.lr_test(self._analysis, smaller._analysis)

    def anova(self, *, sequential: bool = False) -> pd.DataFrame:
        """Test each term after all that do not contain it or, as in R, after those before it."""
        return hypotheses.anova(self._analysis, sequential)

    def wald_test(self, hypothesis: Any) -> HypothesisTest:
        """Test "a = 0, b = 2 * c", a term's name, a matrix R, or a pair (R, values)."""
        return hypotheses.wald_test(self._analysis, hypothesis)

    def bootstrap(
        self, n: int = 1000, *, seed: Any = None, progress: bool | None = None
    ) -> Bootstrap:
        """Refit ``n`` resamples of the subjects, or of the clusters, on all cores."""
        return bootstrap(self._analysis, n, seed, progress)

    def predict(self, new: Any = None, *, net: bool = False) -> Any:
        """Return the median times as a Series, without their intervals."""
        return self.predict_median(new, net=net)["estimate"].rename("median")

    def predict_median(
        self, new: Any = None, *, given: Any = None, net: bool = False, alpha: float = 0.05
    ) -> Any:
        """Predict the median time."""
        return self._predict(quantities.quantile, new, MEDIAN, given, alpha, net)

    def predict_quantile(
        self,
        new: Any = None,
        q: Any = None,
        *,
        given: Any = None,
        net: bool = False,
        alpha: float = 0.05,
    ) -> Any:
        """Predict the times by which the shares ``q`` have had the event."""
        return self._predict(quantities.quantile, *rows_and_points(new, q, "q"), given, alpha, net)

    def predict_mean(
        self, new: Any = None, *, given: Any = None, net: bool = False, alpha: float = 0.05
    ) -> Any:
        """Predict the mean time; inf, with a warning, if the tail is too heavy to have one."""
        return self._predict(quantities.mean, new, None, given, alpha, net)

    def predict_rmst(
        self,
        new: Any = None,
        times: Any = None,
        *,
        given: Any = None,
        discount: float = 0,
        period: Any = 1,
        net: bool = False,
        alpha: float = 0.05,
    ) -> Any:
        """Predict the restricted mean: the mean of the time, cut off at each of ``times``.

        With a ``discount`` for each ``period``, time t counts (1 + discount) ** (-t / period).
        """
        new, times = rows_and_points(new, times, "times")
        predictor = self._predictor(net).discounting(discount, period, times)
        return self._predict(quantities.rmst, new, times, given, alpha, net, predictor)

    def predict_survival(
        self,
        new: Any = None,
        times: Any = None,
        *,
        given: Any = None,
        net: bool = False,
        alpha: float = 0.05,
    ) -> Any:
        """Predict the chance of surviving beyond each of ``times``."""
        return self._predict(
            quantities.survival, *rows_and_points(new, times, "times"), given, alpha, net
        )

    def predict_hazard(
        self,
        new: Any = None,
        times: Any = None,
        *,
        given: Any = None,
        net: bool = False,
        alpha: float = 0.05,
    ) -> Any:
        """Predict the hazard at each of ``times``."""
        return self._predict(
            quantities.hazard, *rows_and_points(new, times, "times"), given, alpha, net
        )

    def predict_cumhazard(
        self,
        new: Any = None,
        times: Any = None,
        *,
        given: Any = None,
        net: bool = False,
        alpha: float = 0.05,
    ) -> Any:
        """Predict the cumulative hazard up to each of ``times``."""
        return self._predict(
            quantities.cumhazard, *rows_and_points(new, times, "times"), given, alpha, net
        )

    def predict_cure(
        self, new: Any = None, *, given: Any = None, net: bool = False, alpha: float = 0.05
    ) -> Any:
        """Predict the chance of never having the event or, with a background, any excess."""
        require_cure(self._analysis)
        net = net or self._analysis.spec.background is not None
        return self._predict(cure.probability, new, None, given, alpha, net)

    def simulate(
        self, new: Any = None, *, given: Any = None, net: bool = False, seed: Any = None
    ) -> pd.Series:
        """Draw an event time for each row, at the estimated parameters; inf if it never comes."""
        predictor = replace(self._predictor(net), follow_up=follow_up(self._analysis))
        rows = rows_to_predict(self._analysis.for_predictions(net), new, given)
        return predictor.simulate(rows, given, seed)

    def error_probability(self) -> pd.DataFrame:
        """Return each row's chance of being "too long" and "too short", with ``gross_errors``."""
        return error_table(self._analysis)

    def distribution(self, new: Any = None, *, net: bool = False) -> Any:
        """Return one frozen SciPy distribution, whose parameters have an entry for each row."""
        if self._analysis.spec.background is not None and not net:
            raise ArcSurvError(
                "distribution() can give only the excess hazard's, with net=True. For all causes "
                "of death, use the predict_ methods or simulate()."
            )
        return self._predictor(net).distribution(rows_to_predict(self._analysis, new))

    def marginal(
        self,
        at: Any = None,
        times: Any = None,
        *,
        quantity: Literal["survival", "rmst", "hazard", "cure"] = "survival",
        contrast: Literal["difference", "ratio"] | None = None,
        given: Any = None,
        discount: float = 0,
        period: Any = 1,
        net: bool = False,
        data: Any = None,
        weights: Any = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Average a prediction over the rows, with a covariate set to each value for everyone.

        Parameters
        ----------
        at
            A column, for each of its levels with the reference first, or ``{column: values}``.
            Left out, the rows stay as they are.
        times
            The times of the survival or hazard, or those to which the mean is restricted.
        quantity
            The hazard is that of the averaged survival curve. The cured fraction takes no times.
        contrast
            Compare each value with the first.
        given
            One time. The averages are then of those who survive to it, under each value.
        discount, period
            As in ``predict_rmst``.
        net
            Leave out the background mortality.
        data, weights
            The rows to average over, with a column or array of their weights. Left out, they are
            the training rows with the weights of the fit.
        """
        request = Request(at, times, quantity, data, weights, alpha, given, discount, period, net)
        [table] = marginal_tables(self._analysis, request, [contrast], follow_up(self._analysis))
        columns = table.index.names[: None if quantity == "cure" else -1]
        warn_of_misfit(self._analysis, [str(each) for each in columns if each is not None])
        return table

    def hazard_ratios(self, alpha: float = 0.05, times: Any = None) -> pd.DataFrame:
        """Return each slope's hazard ratio: one if hazards are proportional, or one a time.

        Where a ratio depends on the other covariates, they are at their medians or references.
        ``se`` is that of the ratio itself, though the interval is made on the log scale.
        """
        return hazard_ratios(self._analysis, alpha, times)

    def concordance(
        self,
        data: Any = None,
        *,
        entry: Any = None,
        freq_weights: Any = None,
        sampling_weights: Any = None,
        cluster: Any = None,
        id: Any = None,
    ) -> Concordance:
        """Return Harrell's C on the training rows, or on ``data`` with keywords as in ``fit``.

        Two events at one time are no pair, and a row censored at an event's time outlasted it. A
        pair counts by the product of its weights, and the error allows for weights and clusters.
        Pairs are formed within ``strata()``, as in R. A row with delayed entry is compared only
        with events after its entry. With left or interval censoring a pair counts if its order is
        certain. Right truncation is refused, as is interval censoring with delayed entry.

        With covariates in the shape or cure formula, curves may cross, so rows are ranked by their
        restricted mean up to the last event.
        """
        weights = {"freq_weights": freq_weights, "sampling_weights": sampling_weights}
        return concordance(
            self._analysis, data, {"entry": entry, "cluster": cluster, "id": id, **weights}
        )

    def goodness_of_fit(self, by: Any = None) -> GoodnessOfFit:
        """Test the events observed against those expected, over time and in the groups of ``by``.

        ``by`` is a column of the model, or one value a row. A measurement is cut into thirds.
        """
        return goodness_of_fit(self._analysis, by)

    def diagnose(self) -> DiagnosisDocument:
        """Fit the rival explanations of the data, rank them, and say whether the best matters."""
        return DiagnosisDocument(self._analysis, self._best)

    def _best(self) -> "ArcSurvResults":
        best = best_analysis(self._analysis)
        return self if best is self._analysis else ArcSurvResults(best)

    def outliers(
        self,
        alpha: float = DEFAULT_ALPHA,
        *,
        top: int | None = None,
        against: Literal["all", "parent"] = "all",
    ) -> pd.DataFrame:
        """List the subjects that no plausible model explains, most extreme first.

        ``alpha`` bounds the chance of listing anyone in sound data. ``against="parent"`` lists
        every row that the standard model cannot explain, whatever another model makes of it.
        """
        return outliers(self._analysis, alpha, top, against)

    def residuals(self, kind: str = "quantile", *, seed: Any = 0) -> pd.DataFrame:
        """Return "cox-snell", "martingale", "deviance", "standardised" or "quantile" residuals.

        Quantile residuals are standard normal under the model; censored ones are drawn at random.
        """
        return residuals.residuals(self._fit, self._analysis.sample("residuals()"), kind, seed)

    def influence(self) -> pd.DataFrame:
        """Return each row's "dfbeta", "dfbetas" and likelihood "displacement"."""
        self._analysis.require_standard_errors("influence()")
        return residuals.influence(self._fit, self._analysis.sample("influence()"))

    def nu_path(self, nus: Any = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the coefficients and log-likelihood with ν fixed at each of ``nus``."""
        return nu_path(self._analysis, nus, alpha)

    @property
    def plot(self) -> "Plots":
        """The plots, such as ``plot.survival()`` and ``plot.probability()``."""
        from arcsurv.report.plots import Plots

        return Plots(self._analysis)

    def report(self, path: str | os.PathLike[str], by: Any = None) -> None:
        """Write a self-contained HTML page with the finding, tables, plots and methods.

        ``by`` chooses the groups of its curves, as in ``plot.survival``. Left out, the first plot
        of goodness of fit is by the covariate for which the fit clearly fails most. A slope is put
        in words only if it has a meaning by itself, so not within an interaction or a spline, and
        for a step within the covariate's range.
        """
        from arcsurv.report.render.page import write_report

        write_report(self._analysis, path, by)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, without its training rows, as JSON for ``arcsurv.load``."""
        saved.save(self._analysis, path)

    def _predictor(self, net: bool = False) -> Predictor:
        design_spec = self._analysis.for_predictions(net).design_spec
        return Predictor(self._fit, design_spec, self._analysis.spec.in_days)

    def _predict(
        self,
        maker: Maker,
        new: Any,
        at: Any,
        given: Any,
        alpha: float,
        net: bool,
        predictor: Predictor | None = None,
    ) -> Any:
        new = rows_to_predict(self._analysis.for_predictions(net), new, given)
        predictor = replace(predictor or self._predictor(net), follow_up=follow_up(self._analysis))
        if is_distributed(new):
            from arcsurv.integrations.dask import predict_partitions

            return predict_partitions(predictor, maker, new, at, given, alpha)
        predictor = replace(predictor, progress=self._analysis.progress)
        return predictor.predict(maker, new, at, given, alpha)


def _unpickle(*state: Any) -> ArcSurvResults:
    """Pickles name this function, so it must keep its name and place."""
    return ArcSurvResults(saved.unpickled(*state))


def _whole(number: float) -> float:
    return int(number) if number == np.floor(number) else number
