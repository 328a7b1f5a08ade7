"""Standardised effects against flexsurv, the plain formulas and identities."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import arcsurv
from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, datasets
from arcsurv.prediction import averages, population
from arcsurv.prediction.marginal import CONTRASTS, marginal
from tests.trials import Plain, changed, fit, gradient, trial, warned

pytestmark = pytest.mark.filterwarnings("ignore:The model contradicts:arcsurv.ArcSurvWarning")
REFERENCE = json.loads((Path(__file__).parents[1] / "reference/effects.json").read_text())
DATA = trial(200, nu=1.8)
WEIBULL = fit(DATA)
TIMES = [0.5, 4.0]
QUANTITIES = "survival", "rmst", "hazard"


@pytest.mark.parametrize("case", REFERENCE["marginal"], ids=lambda c: c["quantity"])
def test_agrees_with_flexsurv(case):
    family = case["family"].replace("llogis", "loglogistic")
    model = ArcSurvReg(case["formula"], family, shape_formula=case.get("shape_formula"))
    found = model.fit(datasets.load(case["data"]))
    at = {case["column"]: case["values"]}
    for name, contrast in (("first", None), ("difference",) * 2, ("ratio",) * 2):
        table = found.marginal(at, case["times"], quantity=case["quantity"], contrast=contrast)[:2]
        assert_allclose(table["estimate"], case[name], rtol=1e-3)
        assert_allclose(table["se"], case[name + "_se"], rtol=1e-2)


@pytest.mark.parametrize("family", ["aweibull", "agamma", "lognormal"])
def test_agrees_with_the_plain_formulas(family):
    found = fit(DATA, family=family)
    plain = Plain(found)
    covariance, arms = plain.covariance(DATA), [DATA.assign(arm=arm) for arm in (0, 1)]

    def by_hand(theta):
        def sf(time):
            return np.array([plain.sf(theta, rows, time).mean() for rows in arms])

        pdf = np.array([plain.pdf(theta, rows, 4.0).mean() for rows in arms])
        # With time = 4 u², the integrand is smooth at 0.
        nodes, weights = np.polynomial.legendre.leggauss(24)
        u = (1 + nodes) / 2
        curves = [plain.sf(theta, rows, 4 * u[:, None] ** 2).mean(axis=1) for rows in arms]
        values = np.array([sf(4.0), curves @ (4 * u * weights), pdf / sf(4.0)])
        return np.c_[values[:, 0], values[:, 1] - values[:, 0], values[:, 1] / values[:, 0]].ravel()

    slopes = gradient(by_hand, plain.theta)
    tables = [
        found.marginal("arm", 4, quantity=quantity, contrast=contrast)[:1]
        for quantity in QUANTITIES
        for contrast in (None, *CONTRASTS)
    ]
    assert_allclose(pd.concat(tables)["estimate"], by_hand(plain.theta), rtol=1e-6)
    errors = np.sqrt(np.diag(slopes.T @ covariance @ slopes))
    assert_allclose(pd.concat(tables)["se"], errors, rtol=1e-3)


@pytest.mark.parametrize("quantity", QUANTITIES)
@pytest.mark.parametrize("shape", [0.2, None, 60])
def test_one_row_gives_its_prediction(quantity, shape):
    found, times = fit(DATA, family="loglogistic", shape=shape), [0, 0.8, 2, 1e6]
    table = found.marginal({"arm": 1}, times, quantity=quantity, data={"x": 0.3})
    own = getattr(found, f"predict_{quantity}")({"x": 0.3, "arm": 1}, times)
    finite = np.isfinite(own["estimate"]).to_numpy()
    assert_allclose(table["estimate"], own["estimate"], rtol=1e-6)
    assert_allclose(table[finite], own[finite], rtol=1e-4, atol=1e-8)


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_intervals_stay_in_range_and_match_the_p_values(quantity):
    small, times = fit(DATA[:12]), np.array([1e-9, 0.1, 3, 50, 1e4])
    largest = {"survival": 1, "rmst": times, "hazard": np.inf}[quantity]
    for contrast, low, high, null in (
        (None, 0, largest, None),
        ("difference", -largest, largest, 0),
        ("ratio", 0, np.inf, 1),
    ):
        table = small.marginal("arm", times, quantity=quantity, contrast=contrast, alpha=0.3)[-5:]
        assert (low <= table["lower"]).all()
        assert (table["lower"] <= table["estimate"] + 1e-12).all()
        assert (table["upper"] <= high).all()
        if contrast:
            excludes = (table["lower"] > null) | (table["upper"] < null)
            assert (excludes == (table["p"] < 0.3))[1:4].all()


def test_the_reference_level_comes_first_and_every_term_is_set():
    formula = "C(g, Treatment('b')) * x + bs(age, df=4) + offset(0.1 * arm)"
    found = fit(DATA, formula, shape_formula="g")
    table = found.marginal("g", TIMES)
    assert table.index.tolist() == [(g, time) for g in "bac" for time in TIMES]
    assert table.index.names == ["g", "time"]
    for g in "abc":
        rows = found.predict_survival(DATA.assign(g=g), TIMES)["estimate"]
        assert_allclose(table.loc[g, "estimate"], rows.groupby("time").mean())
    both = found.marginal({"g": ["c", "a"], "age": [40, 70]}, 2, contrast="ratio")
    assert both.index.tolist() == [("c", 70, 2), ("a", 40, 2), ("a", 70, 2)]
    assert found.marginal(None, TIMES).index.tolist() == TIMES


def test_weights_count_and_leverage_weights_do_not():
    ask = {"at": "arm", "times": TIMES, "quantity": "rmst", "contrast": "difference"}
    weighted = fit(DATA, freq_weights="w")
    repeated = fit(DATA.loc[DATA.index.repeat(DATA["w"])]).marginal(**ask)
    assert_allclose(weighted.marginal(**ask), repeated, rtol=1e-4)
    assert_allclose(weighted.marginal(**ask, data=DATA, weights="w"), repeated, rtol=1e-4)
    sampled = fit(DATA.assign(w=7 * DATA["w"]), sampling_weights="w").marginal(**ask)
    assert_allclose(sampled["estimate"], repeated["estimate"], rtol=1e-5)
    with pytest.warns(ArcSurvWarning, match="count equally"):
        weighted.marginal(**ask, data=DATA)
    resistant = fit(changed(DATA, "x", [100], 9.0), resist_leverage=True)
    assert_allclose(
        resistant.marginal(**ask), resistant.marginal(**ask, data=changed(DATA, "x", [100], 9.0))
    )


def test_copies_in_one_cluster_add_nothing():
    once = fit(DATA.assign(id=range(200)), cluster="id")
    thrice = fit(pd.concat([DATA.assign(id=range(200))] * 3), cluster="id")
    assert_allclose(thrice.marginal("arm", TIMES), once.marginal("arm", TIMES), rtol=1e-4)


def test_split_follow_up_counts_each_subject_once():
    first = DATA.assign(start=0.0, time=DATA["time"] / 2, event=0, id=range(200))
    split = pd.concat([first, DATA.assign(start=DATA["time"] / 2, id=range(200))])
    found, whole = fit(split, entry="start", id="id"), WEIBULL.marginal("arm", 2)
    assert_allclose(found.marginal("arm", 2), whole, rtol=1e-5)
    assert_allclose(found.marginal("arm", 2, data=split), whole, rtol=1e-5)


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_pieces_and_dask_give_the_same(quantity, monkeypatch):
    ask = {"at": "arm", "times": TIMES, "quantity": quantity, "contrast": "ratio"}
    whole = WEIBULL.marginal(**ask)
    monkeypatch.setattr(averages, "_CELLS_AT_ONCE", 900)
    monkeypatch.setattr(population, "BLOCK_ROWS", 70)
    assert_allclose(WEIBULL.marginal(**ask, data=DATA), whole, rtol=1e-6)
    frame = pytest.importorskip("dask.dataframe").from_pandas(DATA, npartitions=3)
    assert_allclose(WEIBULL.marginal(**ask, data=frame), whole, rtol=1e-6)
    if quantity == "survival":
        assert_allclose(fit(frame).marginal(**ask), whole, rtol=1e-4)


def test_an_effect_from_a_model_that_contradicts_the_data_is_warned_of():
    with pytest.warns(
        ArcSurvWarning, match="contradicts the events observed in the groups of 'arm'"
    ):
        fit(DATA, shape=6).marginal("arm", 1)
    with warnings.catch_warnings(action="error"):
        fit(DATA, family="aweibull").marginal("arm", 1)


def test_any_fit_can_be_averaged():
    analysis = fit(DATA, family="aweibull")._analysis
    table = analysis.training.at_hand.table
    found = marginal(analysis.parent(), analysis.design_spec, table, {"arm": [0, 1]}, TIMES)
    assert_allclose(found.se.ravel(), WEIBULL.marginal("arm", TIMES)["se"], rtol=1e-4)


def test_a_saved_model_needs_rows(tmp_path):
    WEIBULL.save(tmp_path / "model.json")
    loaded = arcsurv.load(tmp_path / "model.json")
    assert_allclose(loaded.marginal("arm", TIMES, data=DATA), WEIBULL.marginal("arm", TIMES))
    with pytest.raises(ArcSurvError, match="data="):
        loaded.marginal("arm", TIMES)


def test_what_is_left_out_or_unknown_is_said():
    with pytest.warns(ArcSurvWarning, match="over 198 rows, and leaves out 2"):
        WEIBULL.marginal("arm", 2, data=changed(DATA, "x", [100, 101], np.nan))
    with pytest.warns(ArcSurvWarning, match="at 9 are extrapolations"):
        WEIBULL.marginal({"x": [0, 9]}, 2)
    aliased = warned("collinear", DATA.assign(twin=DATA["arm"]), "arm + twin")
    with pytest.warns(ArcSurvWarning, match="NaN"):
        assert aliased.marginal("arm", 2).isna().all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": "arms"}, "Did you mean 'arm'"),
        ({"at": "x"}, r"measurement.*\{'x': \[-0\.\d+, 0\.\d+\]\}"),
        ({"at": {"g": ["a", "B"]}}, "no level 'B'"),
        ({"at": {"arm": [0, np.nan]}}, "not missing"),
        ({"at": {"arm": ["yes"]}}, "held numbers"),
        ({"at": {"arm": 1}, "contrast": "ratio"}, "at least two"),
        ({"at": 3}, "column's name"),
        ({"times": -1}, "not negative"),
        ({"quantity": "rmts"}, "Did you mean 'rmst'"),
        ({"contrast": "diff"}, "no contrast"),
        ({"data": DATA[:0]}, "no complete row"),
        ({"data": DATA, "weights": -DATA["w"]}, "negative"),
        ({"weights": "w"}, "rows of data="),
        ({"times": None}, "needs times"),
        ({"given": "x"}, "one time"),
        ({"given": -1}, "not negative"),
        ({"discount": 0.03}, "Only a restricted mean"),
        ({"quantity": "rmst", "discount": -0.1}, "0 or more"),
        ({"quantity": "rmst", "discount": "3%"}, "0 or more"),
        ({"quantity": "rmst", "period": 0}, "above 0"),
        ({"quantity": "cure"}, "no cure fraction"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ArcSurvError, match=message):
        fit(DATA, "x + arm + I(g == 'a')").marginal(**{"at": "arm", "times": 2} | options)
