"""What to write here, for each name that users know from R, Stata, lifelines or statsmodels."""

from collections.abc import Mapping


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
        "check_assumptions zph cox_zph": "diagnose(), or plot.probability()",
        "plot_survival_function": "plot.survival()",
        "plot_partial_effects_on_outcome": "plot.marginal(at)",
    }
)

MODEL = _by_name(
    {
        "from_formula": "ArcSurvReg(formula).fit(data)",
        "fit_interval_censoring fit_left_censoring": "Interval(lower, upper) in the formula",
    }
)

ARGUMENTS = _by_name(
    {
        "dist distribution": "family=, as in ArcSurvReg(formula, family='lognormal')",
        "scale": ("shape=, which is 1 over survreg's scale, or link= for flexsurvspline's scale"),
        "ancillary anc": "shape_formula=, as in ArcSurvReg(formula, shape_formula='~ group')",
        "cure": "cure_formula=, as in ArcSurvReg(formula, cure_formula='~ 1')",
        "data": "ArcSurvReg(formula).fit(data)",
        "df": "ArcSurvReg(formula).fit(data) for a table, or knots=, which is a spline's df less 1",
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
        "cluster_col groups cov_kwds": "fit(data, cluster=)",
        "id_col subject": "fit(data, id=)",
        "k n_baseline_knots bknots": "ArcSurvReg(formula, family='spline', knots=)",
        "link_type": "ArcSurvReg(formula, family='spline', link='hazard', 'odds' or 'normal')",
        "tvc tvc_formula tt": "ArcSurvReg(formula, family='spline', time_varying='~ treat')",
        "dftvc knotstvc": "ArcSurvReg(formula, family='spline', time_varying_knots=)",
        "bhazard ratetable rmap": "fit(data, background=), with a LifeTable or a column of hazards",
        "event_of_interest failcode compete cause": "CompetingRisks(formula).fit(data)",
        "rtrunc": "fit(data, right_truncation=)",
        "robust": "fit(data, cov_type='sandwich')",
        "start_params init inits initial_point": "fit(data, start=), though none is needed",
        "show_progress disp": "fit(data, progress=)",
        "subset": "fit(data.query(...))",
        "na_action": "fit(data, missing='drop' or 'raise')",
        "alpha": "alpha= where the intervals are asked for, as in summary(alpha=0.1)",
        # Our own, given in the wrong one of the two places.
        "family nu shape shape_formula cure_formula gross_errors knots link time_varying "
        "time_varying_knots": "it in ArcSurvReg(formula, ...)",
        "entry right_truncation freq_weights sampling_weights cluster cov_type resist_leverage "
        "zero_bound missing id rounding resolution background": "it in fit(data, ...)",
    }
)
# For the methods of the results: each of our arguments, and what others call it.
SYNONYMS = {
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
MEANINGS = {
    "alpha": ", as 0.05 for 95%",
    "q": ", the share that has had the event",
    "given": ". Times then still count from 0",
}

#: Functions that a formula lacks, and the nearest that it has.
FUNCTIONS = _by_name(
    {
        "as_factor": "C(x)",
        "as_numeric": "the column alone, which must hold numbers",
        "relevel": "C(x, Treatment('level'))",
        "cut": "C(np.digitize(x, [50, 65]))",
        "ns nsx nsk rcs": "cr(x, df=4)",
        "pspline s": "cr(x, df=4), which has no penalty",
        "pmin": "np.minimum(x, y)",
        "pmax": "np.maximum(x, y)",
        "ifelse": "np.where(test, yes, no)",
        "frailty": "cluster(id), which corrects the standard errors but is no random effect",
    }
)
#: Functions of other packages' formulas whose job an argument does here.
FUNCTIONS_AS_ARGUMENTS = _by_name(
    {
        "shape sigma sdlog": "shape_formula",
        "cure theta": "cure_formula",
        "tt tvc gamma1 gamma2 gamma3": "time_varying",
        "bhazard": "background",
        "id": "id",
    }
)

#: Other names of our families, in lower case and without punctuation.
FAMILIES = _by_name(
    {
        "exp expon": "exponential",
        "weib weibullph weibullaft weibullmin weibullquiet rayleigh": "weibull",
        "lnorm lognorm loggaussian": "lognormal",
        "llogis llogistic loglogis fisk": "loglogistic",
        "ggamma gengammaorig generalizedgamma generalisedgamma": "gengamma",
        "gomp": "gompertz",
        "splines rp roystonparmar fpm flexsurvspline survspline stpm stpm2 stpm3": "spline",
    }
)
#: Families that arcsurv lacks, and the nearest that it has.
NEAREST_FAMILIES = _by_name(
    {
        "genf genforig generalizedf generalisedf": "gengamma",
        "cox coxph piecewise pexp pwexp": "spline",
        "gaussian normal t": "lognormal",
        "logistic": "loglogistic",
        "extreme gumbel": "weibull",
    }
)
