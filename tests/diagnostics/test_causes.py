"""The check that ends the diagnosis, the causes beyond the families, and what is said of them."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight

from arcsurv import ArcSurvReg, datasets, load
from arcsurv.diagnostics import thresholds
from arcsurv.diagnostics.records import Estimate, GoodnessOfFitCheck
from arcsurv.diagnostics.score_tests import ScoreTests
from arcsurv.errors import ON_COMMAND_LINE
from arcsurv.report.diagnosis import signed
from arcsurv.report.text.best_call import best_call
from arcsurv.report.text.headline import MOST_WORDS
from arcsurv.report.text.numbers import percent
from arcsurv.report.text.verdict import opening
from arcsurv.selection.findings import findings
from benchmarks.validity import hazards
from tests.trials import text_of

pytestmark = pytest.mark.filterwarnings("ignore::arcsurv.ArcSurvWarning")
FORMULA = "time + event ~ x + arm"


def fit(data, formula=FORMULA, **model):
    return ArcSurvReg(formula, **model).fit(data)


def record(results):
    return findings(results._analysis).diagnosis


def first_paragraph(results):
    text = opening(results._analysis)[0]
    assert len(text.split()) <= MOST_WORDS
    return text


def assert_the_call_fits_the_best(results, data):
    [call] = re.findall(r"^    (ArcSurvReg.*)", str(results.diagnose()), re.MULTILINE)
    again = eval(call, {"ArcSurvReg": ArcSurvReg, "data": data})
    again = again.fit(data) if isinstance(again, ArcSurvReg) else again
    table = again.table().rename(lambda name: re.sub(r"I\((\w+)\)$", r"\1", name))
    pd.testing.assert_frame_equal(table, results.diagnose().best.table(), rtol=1e-4)


def crossing(n=800, seed=0):
    """The treated have early deaths, and then a third of the controls' hazard."""
    generator = np.random.default_rng(seed)
    x, arm = generator.normal(size=n), generator.integers(2, size=n)
    time = generator.exponential(np.where(arm, 12, 4) * np.exp(-0.5 * x))
    is_early = (arm == 1) & (generator.random(n) < 0.2)
    time = np.where(is_early, np.minimum(time, generator.exponential(0.2, n)), time)
    limit = generator.uniform(4, 9, n)
    columns = {"time": np.minimum(time, limit), "event": 1 * (time < limit), "x": x, "arm": arm}
    return pd.DataFrame(columns)


def test_crossing_curves_are_a_time_varying_effect_whose_sign_is_in_the_opening(tmp_path):
    results = fit(data := crossing())
    found = results.diagnose()
    assert "time-varying effect" in found.causes
    assert found.fits_data
    assert "The effect of arm changes sign over time" in first_paragraph(results)
    assert record(results).best.options.time_varying_knots >= 2
    assert_the_call_fits_the_best(results, data)
    early, late = record(results).early_contrasts[0].time, record(results).time
    curves = [SurvfuncRight(each.time, each.event) for _, each in data.groupby("arm")]
    seen = [[np.interp(t, c.surv_times, c.surv_prob) for t in (early, late)] for c in curves]
    table = found.best.marginal("arm", [early, late], contrast="difference")
    assert np.all(np.abs(table["estimate"] - np.subtract(*seen[::-1])) < table["se"])
    results.save(tmp_path / "model.json")
    assert str(load(tmp_path / "model.json").summary()) == str(results.summary())
    assert record(load(tmp_path / "model.json")) == record(results).without_labels()


def test_a_time_varying_effect_does_not_depend_on_the_coding_of_its_covariate():
    data = crossing(500)
    one, other = fit(data), fit(data.assign(arm=7 - 2 * data["arm"], x=data["x"] + 50))
    assert record(one).best.options == record(other).best.options
    assert one.diagnose().best.llf == pytest.approx(other.diagnose().best.llf)


def test_a_shape_that_leads_meets_a_time_varying_effect_of_the_same_covariate():
    # Here the splines' own score test points to x, though it is the effect of arm that wanes.
    results = fit(hazards.draw("wanes", 600, seed=60))
    assert results.diagnose().causes == ("time-varying effect",)
    assert record(results).best.options.time_varying == "~ arm"


@pytest.mark.parametrize("shape", ["~arm", "~ arm + 1", "~ 0 + C(arm)", "~ x * arm"])
def test_the_users_own_shape_formula_may_lead_however_it_is_spelt(shape):
    one, two = (datasets.simulate(600, seed=1, shape=each) for each in (1, 2))
    data = pd.concat([one[one["arm"] == 0], two[two["arm"] == 1]])
    assert fit(data, family="weibull", shape_formula=shape).diagnose().causes == ("varying shape",)


def test_a_stratified_gompertz_meets_the_splines_that_its_formula_would_give():
    data = hazards.draw("bathtub", 600, seed=0).assign(centre=np.arange(600) % 2)
    results = fit(data, f"{FORMULA} + strata(centre)", family="gompertz")
    assert record(results).best.options.family == "spline"
    assert_the_call_fits_the_best(results, data)
    assert set(results.diagnose().to_frame().dropna(subset="link")["family"]) == {"spline"}
    # With no other term, the strata are separate fits.
    parts = [fit(rows, "time + event ~ 1", family="gompertz") for _, rows in data.groupby("centre")]
    both = fit(data, "time + event ~ strata(centre)", family="gompertz")
    assert both.llf == pytest.approx(sum(each.llf for each in parts))


def test_a_fit_whose_cure_vanishes_with_a_covariate_of_its_own_is_still_diagnosed():
    data = datasets.simulate(300, seed=0, censoring=0.1)
    results = fit(data, "time + event ~ x", family="lognormal", cure_formula="~ arm")
    plain = fit(data, "time + event ~ x", family="lognormal")
    assert results.llf == pytest.approx(plain.llf)
    assert record(results).own.llf == pytest.approx(plain.llf)
    assert results.diagnose().best.formula == FORMULA


@pytest.mark.parametrize("form", ["log", "cr", "C"])
def test_the_call_fits_a_best_model_whose_varying_effect_also_has_a_new_form(form):
    generator, rows = np.random.default_rng(0), 1500
    z = generator.normal(size=rows)
    x, effect = {
        "log": (np.exp(z), z),
        "cr": (z, 0.5 * z**2),
        "C": (level := generator.integers(4, size=rows), np.array([0, 1.5, 0, 1.5])[level]),
    }[form]
    arm, shape = generator.integers(2, size=rows), 1.5 + 0.25 * np.clip(x - np.median(x), -2, 4)
    time = (generator.exponential(size=rows) * np.exp(-effect - arm)) ** (1 / shape)
    results = fit(data := pd.DataFrame({"time": time, "event": 1, "x": x, "arm": arm}))
    best = record(results).best
    assert (best.options.forms[0].partition("(")[0], best.time_varying) == (form, "~ I(x)")
    assert_the_call_fits_the_best(results, data)


def test_the_call_fits_a_varying_effect_of_a_covariate_that_is_only_in_an_interaction():
    results = fit(data := crossing(), "time + event ~ x + x:arm")
    assert record(results).best.time_varying == "~ I(arm)"
    assert_the_call_fits_the_best(results, data)


def late_effect(seed):
    generator, rows = np.random.default_rng(seed), 700
    arm, x = generator.integers(2, size=rows), generator.normal(size=rows)
    time = generator.exponential(np.exp(-0.4 * x)) ** (1 + 0.08 * x.clip(-2, 2))
    time = np.where((arm == 1) & (time > 0.35), 0.35 + (time - 0.35) / 0.3, time)
    return pd.DataFrame({"time": time.clip(max=2.5), "event": time < 2.5, "x": x, "arm": arm})


def test_the_data_are_said_to_show_only_the_terms_that_no_close_model_lacks():
    results = fit(data := late_effect(seed=3))
    assert record(results).best.options.time_varying == "~ x + arm"
    assert "show an effect of arm that changes with time." in first_paragraph(results)
    # Nor is the model without that term told off for having the knots that the best has.
    own = fit(data, family="spline", knots=3, time_varying="~ arm", time_varying_knots=3)
    assert first_paragraph(own).startswith("No model fits clearly better than this one")
    alike = own.diagnose().to_frame().query("time_varying == '~ arm' and link == 'hazard'")
    assert record(own).own.criterion == alike.query("knots < 3")["criterion"].min()
    assert "has the criterion of the simpler model" in text_of(own.diagnose())


def test_a_fit_whose_hazard_is_negative_is_told_so_first():
    data = datasets.load("veteran")
    options = {"family": "spline", "knots": 1, "time_varying": "~ diagtime"}
    results = fit(data, "time + status ~ karno + diagtime", time_varying_knots=1, **options)
    survival = results.predict_survival(data, times := np.geomspace(0.1, 999, 80))["estimate"]
    assert (np.diff(survival.unstack()) > 0)[times[1:] < data[["time"]].to_numpy()].any()
    opening = first_paragraph(results)
    assert opening.startswith("This fit's hazard is negative in places, where survival rises.")
    assert opening.endswith("Fit the best model, as below.")
    assert "ArcSurvReg(" in str(results.summary())


def test_a_spline_that_was_recommended_is_not_then_overruled():
    best = fit(crossing(500)).diagnose().best
    assert best.diagnose().best is best
    assert first_paragraph(best).startswith("No model fits clearly better than this one")
    assert best.outliers().empty


@pytest.mark.parametrize(
    ("written", "formula"),
    [
        ("x + arm", "log(x) + arm"),
        ("arm+x - 1 + C(arm)", None),
        ("`x` + arm + offset(0 * arm)", "log(x) + arm + offset(0 * arm)"),
    ],
)
def test_a_measurement_that_needs_its_log_gets_it(written, formula):
    data = datasets.simulate(400, seed=1).assign(x=lambda d: np.exp(d["x"]))
    results = fit(data, f"time + event ~ {written}")
    assert results.diagnose().causes == ("covariate form",)
    assert results.diagnose().best.params["log(x)"] == pytest.approx(0.5, abs=0.1)
    if formula:
        assert results.diagnose().best.formula == f"time + event ~ {formula}"
        assert_the_call_fits_the_best(results, data)


def test_a_curve_is_found_and_predicts_beyond_the_data():
    data = datasets.simulate(400, seed=1, censoring=0)
    results = fit(data := data.assign(time=data["time"] * np.exp(-0.3 * data["x"] ** 2)))
    assert results.diagnose().best.formula == "time + event ~ cr(x, df=4) + arm"
    assert "a non-linear effect of x" in first_paragraph(results)
    assert np.isfinite(results.diagnose().best.predict({"x": [-9, 9], "arm": [0, 0]})).all()
    assert_the_call_fits_the_best(results, data)


def test_a_whole_voltage_is_no_set_of_wrong_records():
    results = fit(datasets.load("hirose"), "time + cens ~ log(volt)")
    assert results.outliers().empty
    assert results.diagnose().best.formula == "time + cens ~ C(volt)"
    assert "covariate form" in results.diagnose().causes
    assert "Follow-up ends" not in str(results.summary())


def test_nor_is_a_group_that_only_an_interaction_would_explain():
    data = datasets.simulate(200, seed=0, censoring=0).assign(b=lambda d: 1 * (d.index < 16))
    data.loc[data.eval("b == 1 and arm == 1"), "time"] *= 1e4
    assert data.eval("b == 1 and arm == 1").sum() >= thresholds.SEVERAL
    assert fit(data, "time + event ~ arm + b").outliers().empty


@pytest.mark.parametrize(("rounding", "step"), [("up", 1), ("nearest", 0.5)])
def test_rounded_times_are_settled_first(rounding, step):
    data = datasets.simulate(1500, seed=1, censoring=0, shape=1.2)
    whole = np.ceil(data["time"] / step - 0.5 * (rounding == "nearest"))
    data = data.assign(time=whole * step)
    results = ArcSurvReg(FORMULA).fit(data, zero_bound=None if whole.all() else step / 2)
    found = results.diagnose()
    assert (found.causes, record(results).rounding) == (("rounded times",), rounding)
    declared = ArcSurvReg(FORMULA, "weibull").fit(data, rounding=rounding, resolution=step)
    assert found.to_frame()["llf"].iloc[0] == pytest.approx(declared.llf)
    assert first_paragraph(results).startswith("The times are rounded")
    assert f"rounding={rounding!r}" in first_paragraph(results)
    assert declared.diagnose().causes == ()
    assert_the_call_fits_the_best(results, data)


def test_the_flags_carry_a_new_formula_and_the_rounding():
    results = fit(datasets.load("hirose"), "time + cens ~ log(volt)")
    found, token = (
        replace(record(results), rounding="up", resolution=2.0),
        ON_COMMAND_LINE.set(True),
    )
    try:
        words = shlex.split(best_call(results._analysis, found))
    finally:
        ON_COMMAND_LINE.reset(token)
    assert words[0] == "time + cens ~ C(volt)"
    assert words[-4:] == ["--rounding", "up", "--resolution", "2.0"]


@pytest.mark.parametrize("seed", range(4))
def test_uniform_times_are_never_an_adequate_weibull(seed):
    results = fit({"t": np.random.default_rng(seed).uniform(size=300)}, "t ~ 1")
    assert results.diagnose().causes == ("distribution",)
    assert "adequate" not in str(results.summary()) + str(results.diagnose())


def test_gompertz_lifetimes_are_not_blamed_on_errors():
    times = stats.gompertz(0.02).rvs(400, random_state=3)
    assert fit({"time": times}, "time ~ 1").diagnose().best.family == "gompertz"


def test_where_nothing_fits_the_model_free_estimate_replaces_the_headline():
    generator = np.random.default_rng(0)
    arm = generator.integers(2, size=1500)
    # Failures come in six bursts, which no spline of five knots can follow.
    time = generator.integers(1, 7, 1500) * 10 + generator.normal(size=1500) + 3 * arm
    results = fit(data := pd.DataFrame({"time": time, "arm": arm}), "time ~ arm")
    found, summary = record(results), text_of(results.summary())
    assert results.diagnose().fits_data is False
    assert first_paragraph(results).startswith("No model that was tried fits the data.")
    assert "ArcSurvReg" not in summary
    assert "It does not fit the data" in text_of(results.diagnose())
    for each in found.observed:
        rows = data.query(each.group.replace(" ", " == "))
        assert each.survival == pytest.approx(np.mean(rows["time"] > each.time))
        assert percent(each.survival) in summary.partition("time ratio")[0]
    assert found.observed


def test_adequate_needs_a_pass():
    results = fit(datasets.simulate(300, seed=2))
    assert results.diagnose().fits_data is True
    assert first_paragraph(results).startswith("The standard Weibull model is adequate.")
    cases = (0.001, 0.2), (0.001, 0.01), (0.3, 0.2)
    assert [GoodnessOfFitCheck(*each).passed for each in cases] == [False, True, True]
    assert GoodnessOfFitCheck(None).passed is None


def test_a_misfit_that_only_large_data_can_detect_is_given_by_its_size():
    results = fit(datasets.load("support"), "time + event ~ sex + age + dzclass")
    check = record(results).check
    assert check.pvalue < 0.01
    assert f"is within {100 * check.gap:.1f} points of the observed" in first_paragraph(results)


def test_a_sign_that_only_one_model_is_sure_of_is_not_called_a_reversal():
    results = fit(datasets.load("unempdur"), "time + event ~ ui + age + logwage")
    [age] = [each for each in record(results).early_contrasts if each.column == "age"]
    assert age.best.estimate * age.own.estimate < 0
    assert age.own.p < 0.05 < age.best.p
    assert "and the best model, but is clear in only one." in first_paragraph(results)


def test_a_limit_that_rounds_to_zero_keeps_its_sign():
    value = Estimate(-0.022, 0.011, -0.044, -0.0004, 0.046)
    assert [signed(each, value) for each in (value.upper, -value.upper, -0.0)] == [
        "-0.0",
        "+0.0",
        "+0.0",
    ]


def test_candidates_keep_a_covariate_that_only_the_cure_formula_has():
    data = datasets.simulate(400, seed=1, follow_up=2)
    results = fit(data, "time + event ~ 1", family="weibull", cure_formula="~ x")
    frame = results.diagnose().to_frame()
    assert frame["llf"].iloc[0] >= results.llf
    assert results.diagnose().best.formula == "time + event ~ x"
    assert all("x" in name.partition(" + ")[2] for name in frame.index)
    assert_the_call_fits_the_best(results, data)


def test_a_cure_formula_without_spaces_is_one_model():
    data = datasets.simulate(300, seed=1, cure=(0.1, 0.6), follow_up=15)
    results = fit(data, family="weibull", cure_formula="~arm+x")
    assert results.diagnose().best is results
    assert set(results.diagnose().to_frame()["cure_formula"].dropna()) == {"~ 1", "~arm+x"}


def test_a_spline_or_a_gompertz_does_not_absorb_a_cure():
    data = datasets.simulate(600, seed=1, cure=0.4, follow_up=25, shape=1)
    assert fit(data).diagnose().causes == ("cure",)


@pytest.mark.parametrize(
    ("name", "terms", "causes", "family"),
    [
        ("trace", "chf + vf + diabetes + age + wmi", {"time-varying effect"}, "spline"),
        ("leuksurv", "sex + age + wbc + tpi", {"distribution"}, "spline"),
        ("stroke", "prevStroke + sex + age + strokeScore", {"distribution"}, "spline"),
        ("unempdur", "ui + age + logwage", {"rounded times", "time-varying effect"}, "spline"),
        ("e1684", "trt + sex + age", {"distribution"}, "gengamma"),
    ],
)
def test_published_data_get_a_model_that_fits(name, terms, causes, family):
    results = fit(datasets.load(name), f"time + event ~ {terms}")
    found = results.diagnose()
    assert set(found.causes) >= causes
    assert (found.fits_data, record(results).best.options.family) == (True, family)
    assert not record(results).outliers.wrong_times
    assert first_paragraph(results)


def test_a_changed_sign_stays_in_an_opening_that_runs_out_of_words():
    name = "the arm to which the patient was assigned at the first visit to the clinic"
    results = fit(crossing(500).rename(columns={"arm": name}), f"time + event ~ x + `{name}`")
    assert f"{name} changes sign" in first_paragraph(results)


def test_the_score_test_is_the_regression_of_ones_on_the_larger_models_scores():
    data = datasets.simulate(200, seed=0)
    small = fit(data, "time + event ~ arm", family="weibull")._analysis
    sample = small.training.at_hand
    scores = small.fit.scores(sample)
    residual = small.fit.model.bases["scale"].constant @ scores[:2]
    columns = np.vstack([scores, residual * data["x"]]).T
    explained = columns @ np.linalg.lstsq(columns, np.ones(200))[0]
    found = ScoreTests(small.fit, sample).statistic(["scale"], data[["x"]].to_numpy().T)
    assert found == (pytest.approx(explained @ explained, rel=1e-5), 1)


def test_rounding_never_makes_a_certainty():
    shares = 0, 0.00079, 0.034, 0.41, 0.99, 0.9975, 0.99999, 1
    assert " ".join(map(percent, shares)) == "0% 0.079% 3.4% 41% 99% 99.75% 99.9990% 100%"
    times = np.r_[np.arange(1.0, 11), np.full(4000, 500)]
    data = {"time": times, "event": times < 500}
    results = fit(data, "time + event ~ 1", family="weibull", cure_formula="~ 1")
    assert "takes 99.75% (SE 0.079%) to be cured" in text_of(results.summary())


def test_at_most_twenty_thresholds_decide_a_verdict():
    assert len([name for name in vars(thresholds) if name.isupper()]) <= 20


def test_the_call_comes_with_the_options_that_it_needs():
    data = crossing(400).assign(litter=lambda d: d.index // 2, w=2)
    results = ArcSurvReg(FORMULA).fit(data, cluster="litter", freq_weights="w")
    for text in (results.summary(), results.diagnose()):
        assert "Give it this fit's freq_weights= and cluster= too." in text_of(text)
    assert "Give it" not in str(fit(data).summary())


def test_the_middles_of_steps_are_rounded_to_the_nearest():
    data = datasets.simulate(500, seed=1, shape=1)
    assert record(fit(data.assign(time=np.floor(data["time"]) + 0.5))).rounding == "nearest"


def test_a_gompertz_that_levels_off_by_itself_cannot_tell_the_cured():
    generator = np.random.default_rng(0)
    # The hazard exp(-t / 2) leaves some uncured subjects without the event too.
    with np.errstate(invalid="ignore"):
        time = np.nan_to_num(-2 * np.log1p(-generator.exponential(size=3000) / 2), nan=np.inf)
    time[generator.random(3000) < 0.3] = np.inf
    data = {"time": np.minimum(time, 20), "event": time < 20}
    results = fit(data, "time + event ~ 1", family="gompertz", cure_formula="~ 1")
    assert results.shape < 0
    assert "not cured levels off too" in text_of(results.summary())


def test_an_effect_that_changes_is_shown_at_both_times_under_its_columns_name():
    results = fit(crossing(), "time + event ~ x + C(arm, Treatment(1))", family="weibull")
    found, (text, table, *_) = record(results), opening(results._analysis)
    times = [float(row[2]) for row in table.rows if row[0] == "best model"]
    assert times == pytest.approx([found.early_contrasts[0].time, found.time], rel=1e-3)
    assert "Treatment" not in text


def test_the_first_of_many_early_deaths_is_sound_though_it_stands_apart():
    times = np.r_[0.002, stats.gompertz(0.02).ppf((np.arange(1, 300) + 0.5) / 300)]
    assert fit({"time": times}, "time ~ 1").outliers().empty


def test_a_cause_that_a_close_model_lacks_is_only_hinted_at():
    results = fit(datasets.load("gbsg"), "rfstime + status ~ age + hormon")
    frame = results.diagnose().to_frame().query("status == 'ranked'")
    assert frame["criterion"][~frame["causes"].str.contains("varying")].min() < thresholds.CLOSE
    assert "distribution" in results.diagnose().causes
    assert not re.search(r"show[^.]*changes with time", first_paragraph(results))
