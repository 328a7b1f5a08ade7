"""The Gompertz and the spline: against flexsurv, their special cases and plain formulas."""

import json
import pickle
from functools import cache
from pathlib import Path

import dask.dataframe as dd
import mpmath
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy import integrate, stats

import arcsurv
from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, datasets
from arcsurv.cli import main
from arcsurv.families import FAMILIES, jets
from arcsurv.integrations.sklearn import ArcSurvRegressor
from tests.fitting.test_likelihood import every_kind_of_row
from tests.trials import assert_same_fit, rows_named, text_of

REFERENCE = json.loads((Path(__file__).parents[1] / "reference/flexsurv_hazards.json").read_text())
FORMULA, NEW = "time + event ~ x + arm", pd.DataFrame({"x": [0.0, 1.0], "arm": [0, 1]})
MODELS = {
    "gompertz": {"family": "gompertz"},
    "spline": {"family": "spline", "knots": 2},
    "odds": {"family": "spline", "knots": 1, "link": "odds"},
    "normal": {"family": "spline", "knots": 1, "link": "normal"},
    "varying": {"family": "spline", "knots": 1, "time_varying": "~ arm", "time_varying_knots": 1},
}
every_model = pytest.mark.parametrize("model", MODELS)
DATA = datasets.simulate(300, seed=3)


@cache
def base(model):
    return ArcSurvReg(FORMULA, **MODELS[model]).fit(DATA)


@cache
def trace():
    model = ArcSurvReg(
        "time + event ~ chf + vf + wmi",
        "spline",
        knots=3,
        time_varying="~ vf",
        time_varying_knots=0,
    )
    return model.fit(datasets.load("trace"))


def assert_agrees_with_flexsurv(case, **options):
    data = datasets.load(case["data"])
    used = data[data["age"] > data["ageentry"]] if case["data"] == "channing" else data
    fit = ArcSurvReg(case["formula"], case["family"], **case["model"]).fit(used, **options)
    assert fit.llf == pytest.approx(case["llf"], abs=1e-4)
    if case["slopes"]:
        assert_allclose((fit.params[1:] - case["slopes"]) / case["bse"], 0, atol=0.01)
        assert_allclose(fit.bse[1:], case["bse"], rtol=0.01)
    net = {"net": True} if options else {}
    survival = fit.predict_survival(data[:1], case["times"], **net)["estimate"]
    assert_allclose(survival, case["survival"], atol=1e-4)


@pytest.mark.filterwarnings("ignore:The event times in", "ignore:.*follow-up")
@pytest.mark.parametrize(
    "case",
    [case for case in REFERENCE["cases"] if not case["background"]],
    ids=lambda case: f"{case['data']}-{case['family']}",
)
def test_agrees_with_flexsurv(case):
    assert_agrees_with_flexsurv(case)


@pytest.mark.parametrize("cure", [None, "~ 1"])
@pytest.mark.parametrize(
    ("link", "family"), [("hazard", "weibull"), ("odds", "loglogistic"), ("normal", "lognormal")]
)
@pytest.mark.filterwarnings("ignore::arcsurv.ArcSurvWarning")
def test_without_knots_each_link_is_its_family_under_every_kind_of_censoring(link, family, cure):
    data, formula = every_kind_of_row(), "Interval(lower, upper) ~ x + arm"
    options = {"entry": "entry", "right_truncation": "limit", "freq_weights": "weight"}
    rigid = ArcSurvReg(formula, family, cure_formula=cure).fit(data, **options)
    spline = ArcSurvReg(formula, "spline", knots=0, link=link, cure_formula=cure).fit(
        data, **options
    )
    assert spline.llf == pytest.approx(rigid.llf, abs=1e-6)
    assert_allclose(spline.params[1:], -rigid.shape * rigid.params[1:], rtol=1e-5)
    for method, at in (("survival", [1, 9]), ("hazard", [1, 9]), ("rmst", 9), ("quantile", 0.3)):
        one, other = (getattr(each, f"predict_{method}")(NEW, at) for each in (spline, rigid))
        assert_allclose(one, other, rtol=1e-4)


@pytest.mark.parametrize("link", ["hazard", "odds"])
def test_the_mean_without_knots_is_the_closed_one(link):
    rigid = ArcSurvReg(FORMULA, {"hazard": "weibull", "odds": "loglogistic"}[link]).fit(DATA)
    spline = ArcSurvReg(FORMULA, "spline", knots=0, link=link).fit(DATA)
    one, other = (each.distribution(NEW) for each in (spline, rigid))
    assert_allclose(one.stats("mv"), other.stats("mv"), rtol=1e-5)
    assert_allclose(one.mode(), other.mode(), rtol=1e-5)


def test_a_gompertz_of_shape_zero_is_the_exponential():
    flat = ArcSurvReg(FORMULA, "gompertz", shape=0).fit(DATA)
    exponential = ArcSurvReg(FORMULA, "exponential").fit(DATA)
    assert flat.shape == 0
    assert flat.llf == pytest.approx(exponential.llf)
    assert_allclose(flat.params, -exponential.params, rtol=1e-6)
    assert base("gompertz").lr_test(exponential).df == 1


def test_the_gompertz_is_scipys():
    fit, times = base("gompertz"), np.array([[0.1], [2.0], [6.0]])
    rate = np.exp(fit.params @ np.vstack([[1, 1], NEW.T]))
    theirs, ours = stats.gompertz(rate / fit.shape, scale=1 / fit.shape), fit.distribution(NEW)
    for method in ("sf", "pdf", "logcdf"):
        assert_allclose(getattr(ours, method)(times), getattr(theirs, method)(times), rtol=1e-10)
    assert_allclose(ours.ppf(0.9), theirs.ppf(0.9), rtol=1e-10)
    assert_allclose(ours.mean(), theirs.mean(), rtol=1e-7)


@pytest.mark.parametrize("shape", [-30, -0.051, -0.049, -1e-9, 0, 1e-9, 0.049, 0.051, 3])
def test_the_gompertz_jet_is_accurate_around_a_shape_of_zero(shape):
    def log_density(g):
        return g - (mpmath.expm1(g) / g if g else 1)

    with np.errstate(all="ignore"):
        jet = FAMILIES["gompertz"].density_jet(np.zeros(1), 0.0, shape)[:, 0]
    with mpmath.workdps(60):
        exact = [float(mpmath.diff(log_density, shape, order)) for order in range(3)]
    assert_allclose(jet[[jets.VALUE, jets.S, jets.SS]], exact, rtol=1e-10)


@pytest.mark.filterwarnings("ignore:.*follow-up")
def test_a_negative_shape_levels_off():
    fit = ArcSurvReg("time + event ~ 1", "gompertz").fit(datasets.load("e1684"))
    plateau = np.exp(np.exp(fit.params.iloc[0]) / fit.shape)
    assert fit.predict_survival(1e4)["estimate"].item() == pytest.approx(plateau)
    assert fit.predict_quantile(1.01 - plateau)["estimate"].item() == np.inf
    with pytest.warns(ArcSurvWarning, match="never have the event"):
        assert fit.predict_mean()["estimate"].item() == np.inf
    assert "levels off" in text_of(fit.summary())


@every_model
@pytest.mark.parametrize("unit", [1e-6, 86400])
def test_the_unit_of_time_changes_nothing(model, unit):
    fit, scaled = (
        base(model),
        ArcSurvReg(FORMULA, **MODELS[model]).fit(DATA.assign(time=DATA["time"] * unit)),
    )
    assert scaled.llf + fit.n_events * np.log(unit) == pytest.approx(fit.llf, abs=1e-7)
    assert_allclose(scaled.params[1:], fit.params[1:], rtol=1e-7)
    assert_allclose(scaled.bse[1:], fit.bse[1:], rtol=1e-6)
    assert_allclose(scaled.predict_survival(NEW, 2 * unit), fit.predict_survival(NEW, 2), rtol=1e-6)


@every_model
def test_predictions_agree_with_each_other(model):
    fit = base(model)
    rows = fit.distribution(NEW[1:])
    shares = np.array([1e-9, 0.01, 0.3, 0.5, 0.9, 0.9999])
    assert_allclose(rows.cdf(rows.ppf(shares)), shares, rtol=1e-10)
    hazard = integrate.quad(lambda t: rows.hazard(t).item(), 0.5, 3, epsabs=1e-10, epsrel=1e-10)[0]
    assert np.diff(rows.cumhazard([0.5, 3])).item() == pytest.approx(hazard)
    area = integrate.quad(lambda t: rows.sf(t).item(), 0, 4, epsabs=1e-9, epsrel=1e-9)[0]
    assert fit.predict_rmst(NEW[1:], 4)["estimate"].item() == pytest.approx(area, rel=1e-5)
    mean = area + integrate.quad(lambda t: rows.sf(t).item(), 4, np.inf)[0]
    assert rows.mean().item() == pytest.approx(mean, rel=1e-5)
    assert fit.concordance().estimate > 0.6


@every_model
def test_weights_stand_for_repeated_rows(model):
    counts, built = 1 + DATA.index % 3, ArcSurvReg(FORMULA, **MODELS[model])
    repeated = built.fit(DATA.loc[DATA.index.repeat(counts)].reset_index())
    assert_same_fit(built.fit(DATA, freq_weights=counts.to_numpy()), repeated)


@every_model
def test_an_offset_is_on_the_scale_of_the_coefficients(model):
    moved = ArcSurvReg(f"{FORMULA} + offset(2 * x + 30)", **MODELS[model]).fit(DATA)
    assert_allclose(moved.params, base(model).params - [30, 2, 0], atol=1e-6)


@every_model
def test_saved_pickled_and_distributed_fits_are_the_same(model, tmp_path):
    fit = base(model)
    fit.save(tmp_path / "model.json")
    on_dask = ArcSurvReg(FORMULA, **MODELS[model]).fit(dd.from_pandas(DATA, 3))
    for other in arcsurv.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fit)), on_dask:
        assert_allclose(other.table(), fit.table(), rtol=1e-5)
        assert_allclose(other.predict_median(NEW), fit.predict_median(NEW), rtol=1e-5)
        assert_allclose(other.hazard_ratios(times=2), fit.hazard_ratios(times=2), rtol=1e-4)
    assert str(arcsurv.load(tmp_path / "model.json").summary()) == str(fit.summary())


def test_the_command_and_the_estimator_take_the_options(tmp_path):
    DATA.to_csv(tmp_path / "d.csv", index=False)
    knot = base("varying").knots["baseline"][1]
    flags = ["--knots", repr(knot), "--time-varying", "~ arm", "--time-varying-knots", "1"]
    arguments = ["fit", str(tmp_path / "d.csv"), FORMULA, "--family", "spline", "--format", "json"]
    found = json.loads(CliRunner().invoke(main, arguments + flags).stdout)
    assert found["llf"] == pytest.approx(base("varying").llf)
    assert found["ratio"] == "hazard_ratio"
    assert_allclose(
        pd.DataFrame(found["full_cov_params"]), base("varying").cov_params(full=True), rtol=1e-4
    )
    X, y = DATA[["x", "arm"]], DATA[["time", "event"]]
    assert ArcSurvRegressor(**MODELS["varying"]).fit(X, y).score(X, y) * 300 == pytest.approx(
        found["llf"]
    )


@pytest.mark.filterwarnings("ignore:The event times in")
def test_a_pilot_samples_spline_may_fall_at_other_events():
    data, terms = datasets.load("support"), "sex + age + dzclass"
    options = {"knots": 5, "time_varying": terms, "time_varying_knots": 2}
    assert ArcSurvReg(f"time + event ~ {terms}", "spline", **options).fit(data).converged


def test_strata_are_separate_baselines():
    # Two arms with the same outer knots, so that separate fits have the same splines.
    ends = pd.DataFrame({"time": [0.01, 0.01, 40, 40], "event": 1, "arm": [0, 1, 0, 1]})
    data, knots = pd.concat([DATA, ends], ignore_index=True), [1.0, 2.5]
    together = ArcSurvReg("time + event ~ strata(arm)", "spline", knots=knots).fit(data)
    apart = [
        ArcSurvReg("time + event ~ 1", "spline", knots=knots).fit(rows)
        for _, rows in data.groupby("arm")
    ]
    assert together.llf == pytest.approx(sum(each.llf for each in apart))
    assert together.table()["hazard_ratio"][1:].isna().all()


def test_the_knots_are_chosen_by_aic():
    data, formula = datasets.load("gbsg"), "rfstime + status ~ hormon"
    criteria = [ArcSurvReg(formula, "spline", knots=k).fit(data).aic for k in range(6)]
    chosen = ArcSurvReg(formula, "spline").fit(data)
    assert chosen.aic == pytest.approx(min(criteria))
    assert len(chosen.knots["baseline"]) - 2 == np.argmin(criteria) > 0
    assert "chosen by AIC" in text_of(chosen.summary())


@pytest.mark.parametrize("family", ["gompertz", "spline"])
def test_a_level_without_events_has_a_hazard_ratio_of_zero(family):
    data = DATA.assign(spared=(DATA["event"] == 0) & (DATA.index % 4 == 0))
    with pytest.warns(ArcSurvWarning, match="No finite estimate"):
        fit = ArcSurvReg(f"{FORMULA} + spared", family).fit(data)
    assert fit.params.iloc[-1] == -np.inf


@pytest.mark.parametrize("model", ["gompertz", "spline"])
def test_one_wild_time_moves_no_knot_and_hardly_a_slope(model):
    built, row = ArcSurvReg(FORMULA, gross_errors=True, **MODELS[model]), DATA["event"].idxmax()
    fits = [
        built.fit(DATA.assign(time=DATA["time"].mask(DATA.index == row, t))) for t in (1e3, 1e6)
    ]
    assert fits[0].knots == fits[1].knots
    for fit in fits:
        assert_allclose((fit.params - base(model).params)[1:] / fit.bse[1:], 0, atol=0.5)
        assert fit.error_probability()["too long"][row] > 0.99


def test_a_wild_time_does_not_undo_a_gompertz_that_levels_off():
    data, model = (
        datasets.load("e1684"),
        ArcSurvReg("time + event ~ trt", "gompertz", gross_errors=True),
    )
    data.loc[0, "time"] *= 365
    with pytest.warns(ArcSurvWarning, match="likelier cause is a cured fraction"):
        assert model.fit(data).shape < -0.3


def test_hazard_ratios_follow_the_predicted_hazards():
    fit, times = trace(), [0.01, 1, 5]
    hazards = fit.predict_hazard({"chf": [0, 0], "vf": [0, 1], "wmi": [1.4, 1.4]}, times)[
        "estimate"
    ]
    ratios = fit.hazard_ratios(times=times)
    assert_allclose(ratios["estimate"]["vf"], hazards[1] / hazards[0], rtol=1e-9)
    assert_allclose(ratios["estimate"]["chf"], np.exp(fit.params["chf"]), rtol=1e-9)
    assert_allclose(ratios["p"]["wmi"], fit.pvalues["wmi"], rtol=1e-4)
    one_row = pd.DataFrame({"chf": [0], "wmi": [1.4]})
    averaged = fit.marginal("vf", times, quantity="hazard", contrast="ratio", data=one_row)
    assert_allclose(ratios.loc["vf"], averaged, rtol=1e-5)
    with pytest.raises(ArcSurvError, match=r"change with time.*times="):
        fit.hazard_ratios()
    assert fit.table()["hazard_ratio"][1:4].isna().tolist() == [False, True, False]


def test_a_weibulls_hazard_ratios_are_the_same_at_any_time():
    fit = ArcSurvReg(FORMULA, "weibull").fit(DATA)
    assert_allclose(fit.hazard_ratios(times=[3]), fit.hazard_ratios(), rtol=1e-5)
    straight = ArcSurvReg(FORMULA, "spline", knots=0).fit(DATA)
    assert_allclose(straight.hazard_ratios(), fit.hazard_ratios(), rtol=1e-4)
    with pytest.warns(ArcSurvWarning, match="other forms"):
        found = ArcSurvReg(f"{FORMULA} + strata(arm)", "weibull").fit(DATA).hazard_ratios(times=3)
    assert found["estimate"].isna().tolist() == [False, True]


def test_anova_tests_whether_an_effect_changes():
    data, fit = datasets.load("trace"), trace()
    constant = ArcSurvReg(fit.formula, "spline", knots=3).fit(data)
    without = ArcSurvReg("time + event ~ chf + wmi", "spline", knots=3).fit(data)
    table = fit.anova()
    assert table["statistic"]["time-varying: vf"] == pytest.approx(2 * (fit.llf - constant.llf))
    assert table["statistic"]["vf"] == pytest.approx(2 * (constant.llf - without.llf))
    assert fit.lr_test(constant).pvalue == pytest.approx(table["p"]["time-varying: vf"], rel=1e-4)
    assert constant.lr_test(ArcSurvReg(fit.formula, "weibull").fit(data)).df == 3
    with pytest.raises(ArcSurvError, match="not nested"):
        fit.lr_test(ArcSurvReg(fit.formula, "spline", knots=2).fit(data))


@every_model
def test_the_summary_shows_the_weibull_with_the_same_sign_and_no_spline_coefficient(model):
    summary, weibull = base(model).summary(), ArcSurvReg(FORMULA, "weibull").fit(DATA)
    own, beside = (float(cell.split()[0]) for cell in rows_named(summary, "arm")[-1][:2])
    assert beside == pytest.approx(-weibull.shape * weibull.params["arm"], abs=1e-3)
    assert own * beside > 0
    assert "shorter survival" in text_of(summary)
    assert "spline 1" not in str(summary)


def test_a_negative_hazard_is_never_predicted_in_silence():
    fit = ArcSurvReg(FORMULA, "spline", knots=1, time_varying="~ x", time_varying_knots=1).fit(DATA)
    far = pd.DataFrame({"x": [-300.0, 300.0], "arm": 0})
    for predict in fit.predict_survival, fit.predict_hazard, fit.predict_rmst:
        with pytest.warns(ArcSurvWarning, match="hazard is negative"):
            predict(far, 5)
    with pytest.warns(ArcSurvWarning, match="hazard is negative"):
        fit.marginal("arm", 5, data=far)


def test_the_first_negative_hazard_is_found_between_the_knots():
    state = {"centre": 0, "link": "hazard", "knots": [(-2, -1, 1, 2)], "chosen by AIC": [False]}
    family, grid = FAMILIES["spline"].with_state(state), np.linspace(-3, 3, 60001)
    with np.errstate(all="ignore"):
        falls = np.isnan(family.log_slope(grid, 3.0, 0.1, 3.0))
        assert family.negative_hazard_from(3.0, 0.1, 3.0) == pytest.approx(grid[falls][0], abs=1e-4)
        assert family.negative_hazard_from(1.0, 1.0, 1.0) == np.inf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"knots": 21}, "limit is 20"),
        ({"knots": -1}, "number of interior knots"),
        ({"knots": 2.5}, "number of interior knots"),
        ({"knots": "3"}, "number of interior knots"),
        ({"knots": [1, 1]}, "tied"),
        ({"knots": [1, 500]}, "between the first and last event times"),
        ({"knots": 9}, r"too many for 2\d events"),
        ({"link": "logit"}, "no link 'logit'"),
        ({"time_varying_knots": 1}, "needs the terms"),
        ({"time_varying": "~ 1"}, "baseline always does"),
        ({"time_varying": "~ contaminated"}, r"Write .time \+ event ~ x \+ arm \+ contaminated"),
        ({"shape_formula": "~ arm"}, "time_varying='~ arm'"),
        ({"shape": 1}, "has no shape"),
        ({"nu": 1}, "has no nu"),
        ({"family": "weibull", "knots": 2}, "does not take knots=.*family='spline'"),
        ({"family": "gompertz", "link": "odds"}, "does not take link="),
        ({"family": "aweibull", "time_varying": "~ arm"}, "does not take time_varying="),
    ],
)
def test_options_that_cannot_be_met(options, message):
    with pytest.raises(ArcSurvError, match=message):
        ArcSurvReg(FORMULA, **{"family": "spline"} | options).fit(DATA[:30])


@pytest.mark.filterwarnings("ignore:The event times in")
def test_knots_on_tied_times():
    data = DATA.assign(time=np.ceil(DATA["time"] / 3))
    with pytest.raises(ArcSurvError, match=r"some knots are tied.*knots=0"):
        ArcSurvReg(FORMULA, "spline", knots=3).fit(data)
    assert ArcSurvReg(FORMULA, "spline").fit(data).converged
    with pytest.raises(ArcSurvError, match="Every event is at 2"):
        ArcSurvReg(FORMULA, "spline").fit(DATA.assign(time=2.0))
