"""A life test without failures: with a known Weibull shape, life still has a lower limit.

No unit fails with chance exp(-Σ(t/τ)^β). The limit is the τ at which that chance is α/2.
"""

import os
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy import special

from arcsurv import habits
from arcsurv.data.sample import Sample
from arcsurv.errors import ArcSurvError, counted, option, warn
from arcsurv.families import WEIBULL_TYPES, Family
from arcsurv.fitting.basis import INTERCEPT
from arcsurv.fitting.fit import Fit, Status
from arcsurv.fitting.model import Model
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.inference.analysis import Analysis, Specification
from arcsurv.inference.wald import COLUMNS, normal_quantile
from arcsurv.io import saved
from arcsurv.prediction import quantities
from arcsurv.prediction.predictor import Maker, Predictor
from arcsurv.report.document import Document
from arcsurv.report.markup import Grid
from arcsurv.report.text import narrative
from arcsurv.report.text.numbers import level, significant
from arcsurv.results import ArcSurvResults

KIND = "no failures"
_NO_EVENTS = "There are no events: every row is right-censored, so no time scale can be estimated."
_UPPER_ENDS: dict[Maker, float] = {
    quantities.quantile: np.inf,
    quantities.mean: np.inf,
    quantities.survival: 1.0,
}
_LIVES = {"B10 life": 0.1, "median": 0.5}


def _known_weibull(family: Family, fixed: dict[str, float]) -> Model:
    """Return the Weibull that a model comes to without failures, or refuse any other model.

    Nothing then calls for a heavy tail, so a free ν is taken to be infinite.
    """
    weibull = family.light_tailed
    if weibull not in WEIBULL_TYPES or fixed.get("nu", np.inf) < np.inf:
        _refuse(f"There are such limits for {option('family', 'weibull')} with a known shape.")
    if weibull.has_shape and "shape" not in fixed:
        _refuse(f"They need a known shape, as in {option('shape', 2)}.")
    return Model(weibull, {"scale": INTERCEPT}, fixed)


def without_failures(
    family: Family,
    fixed: dict[str, float],
    sample: Sample,
    spec: Specification,
    design_spec: DesignSpec,
) -> "NoFailuresResults":
    """Return the results for rows that are all right-censored, or say why there are none."""
    model = _known_weibull(family, fixed)
    unsupported = {
        option("cure_formula"): spec.cure_formula is not None,
        option("gross_errors", True): spec.gross_errors,
        option("right_truncation"): sample.right_truncation is not None,
        option("sampling_weights"): spec.sampling_weights,
        option("resist_leverage", True): spec.resist_leverage,
        option("background"): sample.background is not None,
        "the clusters": sample.cluster is not None,
    }
    if given := [name for name, is_given in unsupported.items() if is_given]:
        _refuse(f"They rest on the exact chance of no failure, so leave out {given[0]}.")
    if design_spec.names != {"scale": ["Intercept"]}:
        _refuse(
            'They cannot have covariates. Fit "~ 1" to each group, or give a known acceleration '
            'factor as in "~ offset(-log(factor))".'
        )
    shape = model.fixed["shape"]
    with np.errstate(divide="ignore", invalid="ignore"):
        log_exit, log_entry = np.log(sample.lower), np.log(sample.window()[0])
        exposure = shape * (log_exit - sample.filled(sample.covariates.offset, 0))
        exposure += np.log(-np.expm1(shape * (log_entry - log_exit)))
    ran = sample.lower > 0
    if not ran.any():
        _refuse("They need some time on test, but every time is 0.")
    # The fit holds the τ at which one failure is expected, from which every limit follows.
    log_scale = special.logsumexp(exposure[ran], b=sample.filled(sample.frequency, 1)[ran]) / shape
    blank = np.full((1, 1), np.nan)
    status = Status("runaway", ("scale",))
    fit = Fit(model, {}, np.array([log_scale]), 0.0, blank, blank, status, True)
    results = NoFailuresResults(Analysis(spec, design_spec, fit, None))
    warn(results._note())
    return results


def _refuse(reason: str) -> NoReturn:
    raise ArcSurvError(
        f"{_NO_EVENTS} Check how the event is coded. If nothing failed, lower confidence limits "
        f"may serve. {reason}"
    )


@habits.explaining_arguments
class NoFailuresResults(ArcSurvResults):
    """What ``ArcSurvReg.fit`` returns where the shape is known and there are no events.

    The likelihood rises without end, so each estimate and upper limit is the end of its range.
    The lower limit is exact, and misses with chance ``alpha / 2`` as in any other interval.
    """

    def __init__(self, analysis: Analysis) -> None:
        self._limits = analysis

    # All that is not defined below needs one of these two, and so is refused.
    @property
    def _analysis(self) -> Analysis:  # type: ignore[override]
        raise ArcSurvError(
            "Nothing failed, so there is no fitted model for this. There are only lower limits: "
            "of the scale in the summary, and of quantiles, the mean and survival as predictions."
        )

    @property
    def _fit(self) -> Fit:  # type: ignore[override]
        return self._analysis.fit

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, saved.pickled(self._limits)

    def _at(self, log_scale: float) -> ArcSurvResults:
        """Return ordinary results with this log τ, and without standard errors."""
        fit = replace(self._limits.fit, theta=np.array([log_scale]))
        return ArcSurvResults(replace(self._limits, fit=fit))

    def _lower_limit(self, alpha: float) -> float:
        """Return that of log τ."""
        normal_quantile(alpha)
        fit = self._limits.fit
        return float(fit.theta[0] - np.log(-np.log(alpha / 2)) / fit.value("shape"))

    def _described(name: str) -> Any:  # type: ignore[misc]
        """Return a property that describes the model or the rows, and needs no estimate."""
        own = getattr(ArcSurvResults, name)
        return property(lambda self: getattr(self._at(np.inf), name), doc=own.__doc__)

    formula, family, shape, nu, nu_status, llf, converged = map(
        _described, ("formula", "family", "shape", "nu", "nu_status", "llf", "converged")
    )
    params, bse, nobs, n_events, n_dropped = map(
        _described, ("params", "bse", "nobs", "n_events", "n_dropped")
    )
    del _described

    def conf_int(self, alpha: float = 0.05, method: Any = "wald") -> pd.DataFrame:
        """Return the exact interval for log τ, which runs to inf, whatever the method."""
        return self.table(alpha).loc[["Intercept"], ["lower", "upper"]]

    def table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the limits of log τ and, as its time ratio, of τ; and the known shape."""
        limits = np.array([np.inf, self._lower_limit(alpha), np.inf])
        table = self._at(np.inf).table(alpha)
        table.loc["Intercept", ["estimate", "lower", "upper"]] = limits
        with np.errstate(over="ignore"):
            ratios = np.exp(limits)
        table.loc["Intercept", ["time_ratio", "time_ratio_lower", "time_ratio_upper"]] = ratios
        return table

    def summary(self, alpha: float = 0.05) -> Document:
        """Return the lower limits of the scale, the B10 life and the median, with a note."""
        limits, table = self._limits, self.table(alpha)
        scale, shape = table.loc["Intercept", "time_ratio_lower"], limits.fit.value("shape")
        lives = {name: scale * (-np.log1p(-q)) ** (1 / shape) for name, q in _LIVES.items()}
        grid = Grid(
            ["", f"lower limit (one-sided {level(alpha / 2)})"],
            [[k, significant(v, 4)] for k, v in {"characteristic life": scale, **lives}.items()],
        )
        notes = [
            f"Each is the lower end of a {level(alpha)} interval that runs to infinity. For "
            f"one-sided 90% limits, give {option('alpha', 0.2)}."
        ]
        if limits.design_spec.offsets.terms:
            notes.append("These limits are for an offset of 0.")
        heading = [narrative.title(limits), narrative.rows_used(limits)]
        return Document([heading, self._note(), grid, " ".join(notes)], table.rename_axis("term"))

    def _note(self) -> str:
        """Return the sentences that are given as a warning, and again in the summary."""
        limits = self._limits
        assumed = "a constant hazard"
        if limits.fit.family.has_shape:
            assumed = f"a Weibull with shape {limits.fit.value('shape'):g}"
        return (
            f"There are no events among the {counted(limits.spec.row_counts.subjects, 'subject')}, "
            f"so life has no estimate and no upper limit, only lower limits. They assume "
            f"{assumed}, which these data cannot check. If some did fail, check how the event is "
            "coded."
        )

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
        """Return the interval of a prediction that rises with τ."""
        if maker not in _UPPER_ENDS:
            return self._analysis
        at_limit = self._at(self._lower_limit(alpha))
        lower = at_limit._predict(maker, new, at, given, 0.05, net)["estimate"]
        end = lower.where(lower.isna(), _UPPER_ENDS[maker])
        return end.to_frame().assign(se=np.nan, lower=lower, upper=end)[COLUMNS[:4]]

    def predict(self, new: Any = None, *, net: bool = False) -> Any:
        """Refuse: without failures, the median has no estimate."""
        return self._analysis

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the limits, without the rows, as JSON for ``arcsurv.load``."""
        saved.write(saved.encoded(self._limits) | {"kind": KIND}, path)


def _unpickle(*state: Any) -> NoFailuresResults:
    """Pickles name this function, so it must keep its name and place."""
    return NoFailuresResults(saved.unpickled(*state))
