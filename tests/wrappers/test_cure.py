"""Cure fractions: flexsurv's fits, the boundary, the warnings and the predictions."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, datasets
from tests.trials import FAMILIES, assert_same_fit, fit, gradient, warned
from tests.wrappers.mixtures import Mixture

R = json.loads((Path(__file__).parents[1] / "reference/flexsurv_cure.json").read_text())
DATA = datasets.simulate(400, cure=(0.25, 0.5), censoring=0.1, follow_up=30, seed=1)
NEW = pd.DataFrame({"x": [0.0, 1.0], "arm": [0, 1]})


@pytest.fixture(scope="module")
def cured():
    return fit(DATA, cure_formula="~ arm")


@pytest.mark.parametrize("r", R["fits"], ids=lambda r: r["case"])
def test_fits_match_flexsurv(r):
    data = pd.DataFrame(R["simulated"]) if r["data"] == "simulated" else datasets.load(r["data"])
    options = {name: r[name] for name in ("cure_formula", "shape_formula", "freq_weights")}
    found = fit(
        data, r["formula"], r["family"], nu=2 if r["case"] == "aweibull" else None, **options
    )
    assert found.llf == pytest.approx(r["llf"], abs=1e-4)
    for prefix in ("", "cure_"):
        params, bse = (getattr(found, prefix + name) for name in ("params", "bse"))
        assert_allclose((params - r[prefix + "params"]) / r[prefix + "bse"], 0, atol=0.01)
        assert_allclose(bse, r[prefix + "bse"], rtol=0.01)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.filterwarnings("ignore:The follow-up cannot")
def test_every_family_finds_the_plateau(family):
    found = fit(DATA, family=family, cure_formula="~ arm")
    chance = found.predict_cure(NEW)
    assert (chance["lower"] < [0.25, 0.5]).all()
    assert (chance["upper"] > [0.25, 0.5]).all()


@pytest.mark.parametrize("family", ["weibull", "aweibull"])
@pytest.mark.parametrize("cure_formula", ["~ 1", "~ arm"])
def test_no_cure_is_an_ordinary_answer(family, cure_formula):
    data = datasets.simulate(200, censoring=0, seed=2)
    found, plain = (fit(data, family=family, cure_formula=each) for each in (cure_formula, None))
    assert_same_fit(found, plain, 1e-9)
    assert found.converged
    assert found.cure_params.iloc[0] == -np.inf
    assert found.cure_params.iloc[1:].isna().all()
    assert (found.predict_cure(NEW)["estimate"] == 0).all()
    assert_allclose(found.predict_mean(NEW), plain.predict_mean(NEW))
    assert found.lr_test(plain).pvalue == pytest.approx(1)


def test_without_a_cure_formula_there_is_no_cure():
    plain = fit(DATA)
    assert plain.cure_params is None
    assert plain.cure_bse is None
    with pytest.raises(ArcSurvError, match="cure_formula='~ 1'"):
        plain.predict_cure(NEW)


def test_short_follow_up_cannot_determine_the_fraction():
    data = datasets.simulate(400, cure=0.3, censoring=0, follow_up=1.5, seed=3)
    warned("follow-up cannot determine the cure fraction", data, cure_formula="~ 1")


def test_right_truncation_hides_the_cured():
    data = DATA[DATA["event"] == 1].assign(end=30.0)
    warned("right-truncated", data, cure_formula="~ 1", right_truncation="end")


def test_a_group_in_which_nobody_is_cured_is_named():
    data = datasets.simulate(400, cure=(0.4, 0), censoring=0, follow_up=40, seed=4)
    found = warned("No finite estimate exists for 'arm' in the cure", data, cure_formula="~ arm")
    assert found.cure_params["arm"] == -np.inf
    assert np.isfinite(found.bse).all()
    assert_allclose(
        found.predict_cure(NEW)["estimate"],
        [1 - data.query("arm == 0")["event"].mean(), 0],
        atol=1e-3,
    )


def test_the_table_gives_odds_ratios(cured):
    row = cured.table().loc["cure: arm"]
    odds = cured.predict_cure(NEW)["estimate"].map(lambda p: p / (1 - p))
    assert row["odds_ratio"] == pytest.approx(odds[1] / odds[0])
    assert np.isnan(row["time_ratio"])


def test_predictions_follow_the_mixture(cured):
    plain = Mixture(cured)

    def survival(theta, time=4.0):
        return plain.parts(theta, NEW, time)[1].sum(axis=0)

    slopes, found = gradient(survival, plain.theta), cured.predict_survival(NEW, 4)
    assert_allclose(found["estimate"], survival(plain.theta))
    assert_allclose(found["se"] ** 2, np.diag(slopes.T @ plain.covariance(DATA) @ slopes), 1e-4)
    hazard = plain.parts(plain.theta, NEW, 4.0)[0].sum(axis=0) / survival(plain.theta)
    assert_allclose(cured.predict_hazard(NEW, 4)["estimate"], hazard)
    area = integrate.quad_vec(lambda time: survival(plain.theta, time), 0, 20)[0]
    assert_allclose(cured.predict_rmst(NEW, 20)["estimate"], area, rtol=1e-6)
    assert_allclose(plain.sf(NEW, cured.predict_quantile(NEW, 0.3)["estimate"]), 0.7)
    assert_allclose(cured.distribution(NEW).sf(4), found["estimate"])


def test_survivors_are_likelier_to_be_cured(cured):
    at_first, later = (cured.predict_cure(NEW, given=time)["estimate"] for time in (None, 3))
    assert_allclose(later, at_first / Mixture(cured).sf(NEW, 3.0))


def test_what_the_cured_never_reach_is_infinite(cured):
    with pytest.warns(ArcSurvWarning, match="never have the event"):
        assert (cured.predict_mean(NEW)["estimate"] == np.inf).all()
    assert np.isinf(cured.predict_quantile(NEW, 0.6)["estimate"]).tolist() == [False, True]


def test_the_test_of_a_cure_allows_for_the_boundary():
    data = datasets.simulate(150, cure=0.03, censoring=0.1, follow_up=15, seed=5)
    test = fit(data, cure_formula="~ 1").lr_test(fit(data))
    assert test.statistic > 0
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2)


def test_terms_of_the_cure_formula_are_tested(cured):
    statistic = 2 * (cured.llf - fit(DATA, cure_formula="~ 1").llf)
    assert cured.anova().loc["cure: arm", "statistic"] == pytest.approx(statistic, abs=1e-5)
    z = cured.cure_params["arm"] / cured.cure_bse["arm"]
    assert cured.wald_test("cure: arm").statistic == pytest.approx(z**2)


def test_the_robust_cure_model_shrugs_off_a_long_time():
    data = DATA.copy()
    data.loc[data.query("event == 1")["time"].idxmax(), "time"] *= 30
    clean, robust, naive = (
        fit(rows, family=family, cure_formula="~ arm").params
        for rows, family in [(DATA, "weibull"), (data, "aweibull"), (data, "weibull")]
    )
    assert np.abs(robust - clean).max() < np.abs(naive - clean).max() / 3


def test_a_missing_cure_covariate_drops_its_row():
    data = DATA.assign(z=DATA["arm"].mask(DATA.index < 3))
    found = ArcSurvReg("time + event ~ x", "weibull", cure_formula="~ z").fit(data)
    assert found.n_dropped == 3
    assert_same_fit(found, fit(DATA[3:], "x", cure_formula="~ arm"))
