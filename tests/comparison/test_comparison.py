"""``compare()``: the ranking, the predictions and their average, against each model's own fit."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, LifeTable, datasets, load
from tests.trials import text_of

pytestmark = pytest.mark.filterwarnings("ignore:The model contradicts:arcsurv.ArcSurvWarning")
DATA = datasets.simulate(250, family="lognormal", follow_up=3, seed=2)
FORMULA = "time + event ~ x + arm"
FAMILIES = ["exponential", "weibull", "gompertz", "lognormal", "loglogistic", "gamma", "gengamma"]
ROWS = DATA[:2]
GAIN = {"quantity": "rmst", "contrast": "difference", "discount": 0.035}


@cache
def alone():
    fits = {name: ArcSurvReg(FORMULA, name).fit(DATA) for name in [*FAMILIES, "aweibull"]}
    return fits | {
        f"spline {k}": ArcSurvReg(FORMULA, "spline", knots=k).fit(DATA) for k in (1, 2, 3)
    }


@cache
def compared():
    return alone()["weibull"].compare("all")


def test_the_ranking_is_that_of_the_separate_fits():
    ranking = compared().ranking(by="arm")
    assert sorted(ranking.index) == sorted(alone())
    assert ranking["aic"].is_monotonic_increasing
    for name, fit in alone().items():
        check, row = fit.goodness_of_fit("arm"), ranking.loc[name]
        expected = [fit.aic, fit.bic, check.pvalue, check.gap]
        assert_allclose(row[["aic", "bic", "fit_pvalue", "gap"]].astype(float), expected, rtol=1e-5)
    support = np.exp(-(ranking["aic"] - ranking["aic"].min()) / 2)
    assert_allclose(ranking["weight"], support / support.sum())
    assert compared().to_frame().equals(compared().ranking())


@pytest.mark.parametrize(
    "ask",
    [
        lambda each: each.predict_survival(ROWS, [0, 1, 20], given=0.5),
        lambda each: each.predict_rmst(ROWS, [1, 20], given=[0, 2], discount=0.1, period=2),
        lambda each: each.marginal("arm", [2, 20], **GAIN),
        lambda each: each.marginal("arm", [2, 20], quantity="rmst", given=1, data=ROWS),
        lambda each: each.marginal("arm", 2, quantity="hazard", contrast="ratio", alpha=0.2),
    ],
)
def test_predictions_are_each_models_own_and_the_average_adds_their_spread(ask):
    beside, average = ask(compared()), ask(compared().average())
    tables = {name: ask(fit) for name, fit in alone().items()}
    for name, table in tables.items():
        pd.testing.assert_frame_equal(beside.loc[name], table, rtol=1e-4, check_index_type=False)
    weights = compared().average().weights
    mean = sum(weights[name] * table["estimate"] for name, table in tables.items())
    variance = sum(
        weights[name] * (table["se"] ** 2 + (table["estimate"] - mean) ** 2)
        for name, table in tables.items()
    )
    assert_allclose(average["estimate"], mean, rtol=1e-5)
    assert_allclose(average["se"], np.sqrt(variance), rtol=1e-4, atol=1e-12)
    assert (average["lower"] <= average["estimate"]).all()
    assert (average["estimate"] <= average["upper"]).all()
    # The average of one model is that model, with its interval.
    one = ask(alone()["weibull"].compare([]).average())
    pd.testing.assert_frame_equal(one, tables["weibull"], rtol=1e-6)


@pytest.mark.filterwarnings("ignore:The follow-up cannot:arcsurv.ArcSurvWarning")
def test_fitted_results_join_by_name_and_no_model_counts_twice():
    own, shuffled = alone()["spline 2"], DATA.sample(frac=1, random_state=0)
    others = [
        ArcSurvReg("time + event ~ arm", "lognormal").fit(shuffled),
        ArcSurvReg(FORMULA, "weibull", cure_formula="~ 1").fit(DATA),
        alone()["gamma"],
        alone()["weibull"],
    ]
    comparison = own.compare(["all", *others, own])
    names = {*alone(), "lognormal ~ arm", "weibull + cure"}
    assert sorted(comparison.ranking(by="x").index) == sorted(names)
    found = comparison.marginal("arm", 2)
    assert_allclose(found.loc["lognormal ~ arm"], others[0].marginal("arm", 2))
    labelled = others[0].compare({"short": others[0], "long": others[1]})
    assert_allclose(labelled.marginal("arm", 2).loc["long"], others[1].marginal("arm", 2))
    assert_allclose(
        labelled.predict_survival(times=1).loc["long"], others[1].predict_survival(times=1)
    )


def test_what_cannot_be_compared_is_refused():
    own = alone()["weibull"]
    with pytest.raises(ArcSurvError, match="different rows"):
        own.compare([ArcSurvReg(FORMULA).fit(DATA[1:])])
    with pytest.raises(ArcSurvError, match="different background"):
        own.compare([ArcSurvReg(FORMULA).fit(DATA.assign(rate=0.02), background="rate")])
    with pytest.raises(ArcSurvError, match="fitted results, not"):
        own.compare([ArcSurvReg(FORMULA)])
    with pytest.raises(ArcSurvError, match="no family 'gomperz'"):
        own.compare(["all", "gomperz"])
    clustered = ArcSurvReg(FORMULA).fit(DATA, cluster=DATA.index // 2).compare("all")
    assert clustered.ranking()["weight"].isna().all()
    assert len(clustered.predict_survival(ROWS, 1)) == 22
    with pytest.raises(ArcSurvError, match="clusters"):
        clustered.average()


def test_a_model_that_fails_is_listed_and_stops_nothing():
    uniform = {"time": np.random.default_rng(0).uniform(size=300)}
    comparison = ArcSurvReg("time ~ 1", "weibull").fit(uniform).compare("all")
    last = comparison.ranking().iloc[-1]
    assert (last.name, last["weight"]) == ("gengamma", 0)
    assert "gengamma is left out. The fit did not converge: Q has no" in text_of(comparison)
    assert "gengamma" not in comparison.predict_rmst(times=1).index.get_level_values("model")
    mean = comparison.average().predict_rmst(times=1)["estimate"].item()
    assert mean == pytest.approx(uniform["time"].mean(), abs=0.01)


def test_a_spline_whose_survival_rises_is_left_out():
    data = datasets.simulate(300, cure=(0.2, 0.4), follow_up=12, seed=3)
    bent = ArcSurvReg(FORMULA, "spline", knots=4, time_varying="~ arm", time_varying_knots=0)
    ranking = ArcSurvReg(FORMULA).fit(data).compare([bent.fit(data)]).ranking()
    assert ranking["weight"].to_dict() == {"aweibull": 1, "spline 4 + time-varying": 0}
    assert "negative from time 4.74" in ranking["note"].iloc[1]


def test_it_is_said_when_no_model_fits():
    twin = np.random.default_rng(0).lognormal(np.repeat([0, 3], 200), 0.1)
    comparison = ArcSurvReg("time ~ 1", "weibull").fit({"time": twin}).compare("all")
    assert "Every model fails that check" in text_of(comparison)
    assert "Every model fails" not in text_of(compared())


def test_an_offset_keeps_its_meaning():
    fit = ArcSurvReg("time + event ~ arm + offset(x / 2)", "weibull").fit(DATA)
    notes = fit.compare("all").ranking()["note"]
    assert set(notes.index[notes != ""]) == {"gompertz", "spline 1", "spline 2", "spline 3"}
    assert notes["gompertz"].startswith("The offset is of log time, but")


def test_every_model_keeps_the_cure_and_the_errors():
    data = datasets.simulate(150, contamination="short", cure=0.3, follow_up=9, seed=1)
    options = {"cure_formula": "~ 1", "gross_errors": True}
    fit = ArcSurvReg(FORMULA, "weibull", **options).fit(data)
    ranking = fit.compare(["gamma", "spline 1"]).ranking()
    gamma = ArcSurvReg(FORMULA, "gamma", **options).fit(data)
    assert ranking.loc["gamma + errors + cure", "aic"] == pytest.approx(gamma.aic)
    assert ranking.loc["spline 1 + errors + cure", "parameters"] == 8


def test_predictions_are_for_all_causes_unless_net():
    data, table = (
        datasets.load("registry")[::10],
        LifeTable(datasets.load("finland"), time_unit="months"),
    )
    formula = "months + (status != 'alive') ~ stage"
    fits = [
        ArcSurvReg(formula, name).fit(data, background=table, rounding="nearest")
        for name in ("weibull", "lognormal")
    ]
    comparison = fits[0].compare(["lognormal"])
    for net in (False, True):
        for ask in (
            lambda each, net=net: each.marginal("stage", 100, net=net),
            lambda each, net=net: each.predict_rmst(data[:2], 100, net=net),
        ):
            assert_allclose(ask(comparison).loc["lognormal"], ask(fits[1]), rtol=1e-5)


@pytest.mark.filterwarnings("error:Follow-up:arcsurv.ArcSurvWarning")
def test_an_extrapolation_is_warned_of_once():
    best = compared().ranking().index[0]
    for each in (compared(), compared().average()):
        each.marginal("arm", 3, **GAIN)
        for ask in (lambda e: e.marginal("arm", 30, **GAIN), lambda e: e.predict_rmst(ROWS, 30)):
            with pytest.warns(
                ArcSurvWarning, match=f"ends by 3, .* under the {best} model"
            ) as said:
                ask(each)
            assert len(said) == 1


def test_families_alone_keep_their_table_of_coefficients(tmp_path):
    fit = alone()["aweibull"]
    table = fit.compare(np.array(["gamma"])).to_frame()
    assert table.equals(fit.compare("gamma").to_frame())
    assert table.loc["log-likelihood"].dropna().tolist() == pytest.approx(
        [fit.llf, alone()["gamma"].llf]
    )
    fit.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json").compare()
    assert_allclose(loaded.ranking()["weight"], fit.compare().ranking()["weight"])
    assert_allclose(
        loaded.average().predict_rmst(ROWS, 2), fit.compare().average().predict_rmst(ROWS, 2)
    )


def test_a_comparison_and_its_average_can_be_pickled():
    failing = ArcSurvReg("time + event ~ arm + offset(x / 2)").fit(DATA).compare("all")
    for each in (compared(), alone()["aweibull"].compare(), compared().average(), failing):
        again = pickle.loads(pickle.dumps(each))
        assert str(again) == str(each)
        assert_allclose(again.marginal("arm", 2), each.marginal("arm", 2))
