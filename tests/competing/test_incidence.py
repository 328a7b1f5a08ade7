"""What the causes imply together, against R, plain quadrature, algebra and identities."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

from arcsurv import ArcSurvError, ArcSurvWarning, CompetingRisks, datasets
from arcsurv.competing.results import CompetingRisksResults

FORMULA = "time + status ~ x + arm"
NEW = pd.DataFrame({"x": [-1.5, 0.0, 2.0], "arm": [0, 1, 1]})
TIMES = [0, 1e-4, 0.3, 2, 7, 60]
MODELS = {
    "infinite hazard at 0": {"family": "weibull"},
    "default": {},
    "cure": {"family": "weibull", "causes": {2: {"cure_formula": "~ 1", "shape": 1.2}}},
    "spline": {"family": "spline", "knots": 2, "time_varying": "~ arm", "time_varying_knots": 0},
    "levelling off": {"family": "gompertz"},
    "steep and flat": {"family": "weibull", "causes": {1: {"shape": 12}, 2: {"shape": 0.05}}},
    "gamma and log-normal": {"family": "gamma", "causes": {2: {"family": "lognormal"}}},
    "gross errors": {"family": "weibull", "gross_errors": True},
}


def test_the_registry_agrees_with_survreg_and_integrate():
    case = json.loads((Path(__file__).parents[1] / "reference/competing.json").read_text())
    data = datasets.load(case["data"])
    with pytest.warns(ArcSurvWarning, match="on a grid") as caught:
        fit = CompetingRisks(case["formula"], case["family"], censored=case["censored"]).fit(data)
    assert len(caught) == 1
    assert list(fit.causes) == case["causes"]
    assert fit.llf == pytest.approx(case["llf"], abs=1e-4)
    for cause, expected in zip(case["causes"], case["incidence"], strict=True):
        found = fit.predict_incidence(data[:1], case["times"], cause=cause)["estimate"]
        assert found.to_numpy() == pytest.approx(expected, abs=1e-6)


@pytest.mark.filterwarnings("ignore::arcsurv.ArcSurvWarning")
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_incidences_are_the_integrals_and_sum_with_survival_to_one(model, data):
    fit = CompetingRisks(FORMULA, **model).fit(data)
    found = fit.predict_incidence(NEW, TIMES)
    assert np.isfinite(found).all(axis=None)
    assert (found["lower"] <= found["estimate"]).all()
    assert (found["estimate"] <= found["upper"]).all()
    survival = np.prod([c.predict_survival(NEW, TIMES)["estimate"] for c in fit.causes.values()], 0)
    incidence = found["estimate"].to_numpy().reshape(len(NEW), 2, -1)
    assert incidence.sum(axis=1).ravel() + survival == pytest.approx(1, abs=1e-10)
    assert fit.predict_survival(NEW, TIMES)["estimate"].to_numpy() == pytest.approx(survival)

    # The sum holds by construction, so each cause is also integrated on its own, by Simpson's rule.
    row, log_time = NEW[1:2], np.log(7) - np.linspace(7 ** (1 / 2) * 9, 0, 4001) ** 2
    time, causes = np.exp(log_time), fit.causes.values()
    alive = np.prod([each.predict_survival(row, time)["estimate"] for each in causes], axis=0)
    for name, each in fit.causes.items():
        density = each.predict_hazard(row, time)["estimate"].to_numpy() * time * alive
        expected = integrate.simpson([density, density * (7 - time)], x=log_time)
        found = [
            f(row, 7, cause=name).iloc[0, 0] for f in (fit.predict_incidence, fit.predict_time_lost)
        ]
        assert found == pytest.approx(expected, abs=1e-7)


def test_constant_hazards_agree_with_algebra():
    data = {"time": [3, 1, 4, 2, 6, 4], "status": [1, 2, 0, 1, 1, 2]}
    fit = CompetingRisks("time + status ~ 1", "exponential").fit(data)
    a, b, t = 3 / 20, 2 / 20, 5.0
    free = np.exp(-(a + b) * t)
    incidence = a / (a + b) * (1 - free)
    # The log of each rate has the variance 1 over its events.
    shared = a / (a + b) * t * free - incidence / (a + b)
    se = np.sqrt((incidence + a * shared) ** 2 / 3 + (b * shared) ** 2 / 2)
    found = fit.predict_incidence(t, cause=1).iloc[0]
    assert found[["estimate", "se"]].tolist() == pytest.approx([incidence, se])
    width = 1.959964 * se / (1 - incidence) / -np.log1p(-incidence)
    assert found["upper"] == pytest.approx(1 - (1 - incidence) ** np.exp(width))
    lost = a / (a + b) * (t - (1 - free) / (a + b))
    assert fit.predict_time_lost(t, cause=1).iloc[0, 0] == pytest.approx(lost)
    # With no memory, a condition only moves the clock.
    later = fit.predict_incidence([1, t + 2], cause=1, given=2)
    assert later.to_numpy() == pytest.approx(np.array([[0] * 4, found]))
    median = fit.predict_median(given=2).iloc[0]
    expected = np.log(2) / (a + b)
    assert median[["estimate", "se"]].tolist() == pytest.approx([2 + expected, expected / 5**0.5])


@pytest.mark.parametrize("given", [None, 0.5, [0.1, np.nan, 1.0]])
def test_without_the_other_cause_predictions_are_the_ordinary_ones(fit, given):
    for method, points in (("predict_survival", [0, 2, 5]), ("predict_quantile", [0.01, 0.9])):
        found = getattr(fit, method)(NEW, points, without=2, given=given)
        expected = getattr(fit.causes[1], method)(NEW, points, given=given)
        pd.testing.assert_frame_equal(found, expected, rtol=1e-6)
        assert "independent" in found.attrs["note"]
    alone = fit.predict_incidence(NEW, 2, cause=1, without=[2], given=given)
    survival = fit.causes[1].predict_survival(NEW, 2, given=given)
    assert alone["upper"].tolist() == pytest.approx((1 - survival["lower"]).tolist(), nan_ok=True)


def test_a_quantile_is_where_survival_falls_to_its_share(fit, data):
    time = fit.predict_quantile(NEW[:1], [1e-9, 0.3, 0.999])["estimate"]
    survival = fit.predict_survival(NEW[:1], time.tolist())["estimate"]
    assert (1 - survival).tolist() == pytest.approx([1e-9, 0.3, 0.999], rel=1e-6, abs=0)
    # Where both hazards die away, some never have an event.
    levelling = CompetingRisks("time + status ~ 1", "gompertz", shape=-1).fit(data)
    plateau = 1 - levelling.predict_survival(1e3).iloc[0, 0]
    found = levelling.predict_quantile([plateau - 1e-3, plateau + 1e-3])["estimate"]
    assert np.isfinite(found).tolist() == [True, False]


def nudged(fit, step):
    joint = fit._joint
    causes = {
        name: replace(
            each,
            fit=replace(each.fit, theta=each.fit.theta + step[joint.places[name]]),
            training=None,
        )
        for name, each in joint.causes.items()
    }
    return CompetingRisksResults(replace(joint, causes=causes))


@pytest.mark.filterwarnings("ignore::arcsurv.ArcSurvWarning")
@pytest.mark.parametrize("model", ["cure", "spline", "gross errors"])
def test_errors_are_those_of_nudging_every_parameter(model, data):
    fit = CompetingRisks(FORMULA, **MODELS[model]).fit(data, cluster=np.arange(400) // 4)
    arms = {"arm": [0, 1]}

    def answers(fit):
        tables = [
            fit.predict_incidence(NEW[:1], 3, cause=2, given=1),
            fit.predict_quantile(NEW[:1], 0.4, given=1),
            fit.marginal(arms, 3, cause=1, contrast="ratio", data=NEW),
            fit.marginal(arms, 3, cause=2, quantity="time lost", contrast="difference", data=NEW),
        ]
        return np.array([each.iloc[0, :2] for each in tables]).T

    steps = 1e-4 * np.eye(len(covariance := fit._joint.covariance))
    slopes = np.array([answers(nudged(fit, s))[0] - answers(nudged(fit, -s))[0] for s in steps])
    expected = np.sqrt(np.diag(slopes.T @ covariance @ slopes)) / 2e-4
    assert answers(fit)[1] == pytest.approx(expected, rel=1e-4)


def test_an_average_is_the_weighted_mean_of_the_rows_own(fit):
    rows = pd.concat([NEW, NEW[:2]], ignore_index=True).assign(w=[1, 2, 3, 4, 5])
    found = fit.marginal({"arm": [0, 1]}, [1, 4], data=rows, weights="w")
    assert found.index.names == ["arm", "cause", "time"]
    for arm in (0, 1):
        own = fit.predict_incidence(rows.assign(arm=arm), [1, 4])["estimate"].to_numpy()
        expected = np.average(own.reshape(5, -1), axis=0, weights=rows["w"])
        assert found.loc[arm, "estimate"].to_numpy() == pytest.approx(expected)
    options = {"contrast": "difference", "data": rows, "weights": "w"}
    difference = fit.marginal("arm", [1, 4], **options)["estimate"].loc[1]
    assert difference.tolist() == pytest.approx((found.loc[1] - found.loc[0])["estimate"].tolist())
    survival = fit.marginal("arm", [1, 4], quantity="survival", **options)["estimate"]
    assert survival.to_numpy() == pytest.approx(-difference.groupby("time").sum().to_numpy())


def test_the_time_lost_to_all_causes_is_what_the_restricted_mean_lacks(data):
    fit = CompetingRisks(FORMULA, "weibull").fit(data)
    lost = fit.marginal(None, 5, quantity="time lost", without=2)
    mean = fit.causes[1].marginal(None, 5, quantity="rmst")
    expected = [5 - mean.iloc[0]["estimate"], mean.iloc[0]["se"], 5 - mean.iloc[0]["upper"]]
    assert lost.iloc[0, :3].tolist() == pytest.approx(expected, rel=1e-6)


def test_a_change_of_time_unit_changes_no_incidence(fit, data):
    scaled = CompetingRisks(FORMULA, "weibull").fit(data.assign(time=data["time"] * 1e6))
    found = scaled.predict_incidence(NEW, 2e6).to_numpy()
    assert found == pytest.approx(fit.predict_incidence(NEW, 2).to_numpy(), rel=1e-5)


def test_a_row_with_a_blank_gets_no_prediction_and_no_rows_get_none(fit):
    found = fit.predict_incidence(NEW.assign(x=[0, np.nan, 1]), 2, cause=1)
    assert found["estimate"].isna().tolist() == [False, True, False]
    assert fit.predict_incidence(NEW[:0], 2).empty


def test_an_answer_beyond_the_follow_up_warns_once(fit):
    lasting = {"x": 1.0, "arm": 1}
    for call in (
        lambda: fit.predict_incidence(lasting, [1, 16]),
        lambda: fit.predict_quantile(lasting, 0.99),
        lambda: fit.marginal("arm", 16, quantity="time lost"),
    ):
        with pytest.warns(
            ArcSurvWarning, match=r"Follow-up ends by 7\.\d+, and \d\d% of"
        ) as caught:
            call()
        assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        fit.predict_incidence(lasting, 7)
        # Hardly any such row outlives the follow-up, so its incidence is settled.
        fit.predict_incidence({"x": -3.0, "arm": 0}, 16)


def test_an_average_names_the_cause_whose_model_contradicts_the_events(data):
    fit = CompetingRisks(FORMULA, "weibull", causes={2: {"shape": 2}}).fit(data)
    with pytest.warns(ArcSurvWarning, match="model of the cause 2 contradicts") as caught:
        fit.marginal("arm", 3, cause=1)
    assert len(caught) == 1


def test_a_negative_hazard_gives_no_number_in_silence(data):
    options = {"knots": 2, "time_varying": "~ x", "time_varying_knots": 1}
    fit = CompetingRisks(FORMULA, "spline", **options).fit(data)
    with pytest.warns(ArcSurvWarning, match="hazard is negative"):
        found = fit.predict_incidence({"x": [-500, 0, 500], "arm": 0}, 5, cause=1)["estimate"]
    assert found.isna().any()
    assert np.isfinite(found.iloc[1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.predict_incidence(NEW, 1, cause=3), "no cause 3"),
        (lambda f: f.predict_incidence(NEW, 1, cause=1, without=1), "is removed"),
        (lambda f: f.predict_survival(NEW, 1, without=[1, "2"]), "removes every cause"),
        (lambda f: f.predict_incidence(NEW, -1), "not negative"),
        (lambda f: f.predict_quantile(NEW, 1), "between 0 and 1"),
        (lambda f: f.marginal("arm", 1, quantity="timelost"), "'time lost'"),
        (lambda f: f.marginal("arm", 1, quantity="survival", cause=1), "leave out cause="),
        (lambda f: f.marginal({"arm": 1}, 1, contrast="ratio"), "at least two"),
        (lambda f: f.marginal("arms", 1), "Did you mean 'arm'"),
    ],
)
def test_a_mistaken_question_is_named(fit, call, message):
    with pytest.raises(ArcSurvError, match=message):
        call(fit)
