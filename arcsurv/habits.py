"""What to write here, for names and arguments known from statsmodels, lifelines and R.

They are no aliases: each still raises the AttributeError or TypeError that Python would.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar

Class = TypeVar("Class", bound=type)


def _by_name(hints: Mapping[str, str]) -> dict[str, str]:
    return {name: hint for names, hint in hints.items() for name in names.split()}


RESULTS = _by_name(
    {
        "print_summary summary2": "print(fit.summary())",
        "params_ coef coef_ coefs coefficients": "params, or table() for every parameter",
        "standard_errors_ se std_err stderr": "bse",
        "zvalues zscores": "tvalues",
        "confidence_intervals_ confint": "conf_int()",
        "variance_matrix_ vcov": "cov_params()",
        "log_likelihood_ loglik logLik": "llf",
        "AIC AIC_": "aic",
        "BIC BIC_": "bic",
        "tidy summary_frame": "table()",
        "scale": "1 / fit.shape for survreg's scale, or exp(params) for the time scale",
        "rho_": "shape",
        "lambda_": 'exp(params["Intercept"])',
        "fittedvalues fitted": "predict(), which gives the median times",
        "linear_predictors": 'numpy.log(fit.distribution().kwds["scale"])',
        "resid resid_deviance martingale_residuals compute_residuals": "residuals(kind)",
        "get_influence dfbeta": "influence()",
        "outlier_test": "outliers()",
        "get_prediction median_survival_time_": "predict_median(new)",
        "predict_expectation": "predict_mean(new)",
        "predict_percentile percentile": "predict_quantile(new, q), where the share q has failed",
        "predict_survival_function survival_function_ survival_function_at_times": (
            "predict_survival(new, times)"
        ),
        "predict_cumulative_hazard cumulative_hazard_": "predict_cumhazard(new, times)",
        "hazard_ratios_": "hazard_ratios()",
        "concordance_index_ concordance_index score": "concordance(data).estimate",
        "standsurv get_margeff": "marginal(at, times)",
        "log_likelihood_ratio_test compare_lr_test llr llr_pvalue": "lr_test(smaller), or anova()",
        "t_test f_test": 'wald_test("x = 0")',
        "wald_test_terms drop1": "anova()",
        "check_assumptions": "diagnose(), or plot.probability()",
        "plot_survival_function": "plot.survival()",
        "plot_partial_effects_on_outcome": "plot.marginal(at)",
    }
)

_MODEL = _by_name(
    {
        "from_formula": "ArcSurvReg(formula).fit(data)",
        "fit_interval_censoring fit_left_censoring": "Interval(lower, upper) in the formula",
    }
)

_ARGUMENTS = _by_name(
    {
        "dist distribution": "family=, as in ArcSurvReg(formula, family='lognormal')",
        "scale": "shape=, which is 1 over survreg's scale",
        "ancillary anc": "shape_formula=, as in ArcSurvReg(formula, shape_formula='~ group')",
        "cure": "cure_formula=, as in ArcSurvReg(formula, cure_formula='~ 1')",
        "data df": "ArcSurvReg(formula).fit(data)",
        "formula duration_col event_col status endog exog": (
            "ArcSurvReg('time + event ~ x').fit(data)"
        ),
        "strata": "strata(group) in the formula",
        "offset": "offset(column) in the formula",
        "fit_intercept": "'~ 0 + x' in the formula, to leave the intercept out",
        "weights weights_col sample_weight var_weights": (
            "fit(data, freq_weights=) for counts of identical subjects, or "
            "fit(data, sampling_weights=) for inverse probabilities of selection"
        ),
        "entry_col": "fit(data, entry=)",
        "cluster_col groups id_col cov_kwds": "fit(data, cluster=)",
        "robust": "fit(data, cov_type='sandwich')",
        "start_params init inits initial_point": "fit(data, start=), though none is needed",
        "show_progress disp": "fit(data, progress=)",
        "subset": "fit(data.query(...))",
        "na_action": "fit(data, missing='drop' or 'raise')",
        "alpha": "alpha= where the intervals are asked for, as in summary(alpha=0.1)",
        # Our own, given in the wrong one of the two places.
        "family nu shape shape_formula cure_formula gross_errors": "it in ArcSurvReg(formula, ...)",
        "entry right_truncation freq_weights sampling_weights cluster cov_type resist_leverage "
        "zero_bound missing": "it in fit(data, ...)",
    }
)
# For the methods of the results: each of our arguments, and what others call it.
_SYNONYMS = {
    "new": "newdata data df exog X",
    "data": "newdata new df",
    "times": "t time tau timeline",
    "q": "p quantiles probs",
    "given": "conditional_after start",
    "alpha": "level cl conf_level",
    "kind": "type",
    "quantity": "type",
    "seed": "random_state",
    "by": "group hue strata",
}
_MEANINGS = {
    "alpha": ", as 0.05 for 95%",
    "q": ", the share that has had the event",
    "given": ". Times then still count from 0",
}


def no_attribute(owner: Any, name: str, hints: Mapping[str, str]) -> AttributeError:
    """Return Python's own error, followed by what to write instead."""
    is_class = isinstance(owner, type)
    subject = f"type object {owner.__name__!r}" if is_class else f"{type(owner).__name__!r} object"
    if not is_class and isinstance(getattr(type(owner), name, None), property):
        # The property exists and itself failed, so its own error is the one to see.
        getattr(type(owner), name).fget(owner)
    message = f"{subject} has no attribute {name!r}"
    if name in hints:
        return AttributeError(f"{message}. Use {hints[name]}.")
    return AttributeError(message, name=name, obj=owner)


def hints_before_fit(results: Iterable[str]) -> dict[str, str]:
    """Return the hints for a model that is asked for its results, as in lifelines."""
    own = {name: name for name in results if not name.startswith("_")}
    start = "the results that fit() returns: fit = model.fit(data), and then "
    return {name: start + hint for name, hint in (own | RESULTS).items()} | _MODEL


class ModelType(type):
    """Gives the hints for what is looked up on the model's class, such as ``from_formula``."""

    if not TYPE_CHECKING:

        def __getattr__(cls, name: str) -> Any:
            raise no_attribute(cls, name, _MODEL)


def explaining_arguments(cls: Class) -> Class:
    """Make a class's constructor and public methods explain the keywords that they lack."""
    is_model = isinstance(cls, ModelType)
    for name, method in list(vars(cls).items()):
        if inspect.isfunction(method) and (name == "__init__" or not name.startswith("_")):
            setattr(cls, name, _explaining(method, is_model))
    return cls


def _explaining(method: Callable[..., Any], is_model: bool) -> Callable[..., Any]:
    known = inspect.signature(method).parameters

    @wraps(method)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords:
            if name not in known and (hint := _hint(name, list(known)[1:], is_model)):
                raise TypeError(
                    f"{method.__qualname__}() got an unexpected keyword argument {name!r}. "
                    f"Use {hint}."
                )
        return method(*arguments, **keywords)

    return checked


def _hint(name: str, known: list[str], is_model: bool) -> str | None:
    if is_model and name in _ARGUMENTS:
        return _ARGUMENTS[name]
    meant = [each for each in known if name in _SYNONYMS.get(each, "").split()]
    meant += get_close_matches(name, known, 1, 0.75)
    return f"{meant[0]}={_MEANINGS.get(meant[0], '')}" if meant else None
