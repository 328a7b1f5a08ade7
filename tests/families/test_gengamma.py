"""The generalised gamma: near Q = 0, at its sharp edges, and against flexsurv's fits."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, datasets
from arcsurv.distributions.family import frozen
from arcsurv.families import FAMILIES
from arcsurv.families.jets import VALUE
from tests.families import exact
from tests.trials import fit, trial, warned

GENGAMMA = FAMILIES["gengamma"]
R = json.loads((Path(__file__).parents[1] / "reference" / "flexsurv_gengamma.json").read_text())
SPECIAL_CASES = ["weibull", "gamma", "lognormal"]
overflowing = np.errstate(all="ignore")


@pytest.mark.parametrize("q", [0, 1e-9, -1e-4, 0.0999, -0.1001, 0.19, -20])
@overflowing
def test_values_on_both_sides_of_each_change_of_method(q):
    z, nu = np.array([-30, -6.5, -0.2, 0, 1.5, 7.5, 300]) / max(1, abs(q)), exact.mp.exp(q)
    rows = [exact.logs("gengamma", exact.mp.exp(each), 1, nu) for each in z]
    log_pdf, log_sf, log_cdf = np.array(rows, float).T
    assert_allclose(GENGAMMA.log_density(z, 1.0, q), log_pdf + z, rtol=1e-13)
    assert_allclose(GENGAMMA.log_sf(z, 1.0, q), log_sf, rtol=1e-12, atol=1e-300)
    assert_allclose(GENGAMMA.log_cdf(z, 1.0, q), log_cdf, rtol=1e-12, atol=1e-300)
    assert_allclose(GENGAMMA.log_quantile(log_sf[1:], 1.0, q), z[1:], rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("q", [1e-7, -0.0999, 0.1001, -0.17, 20])
@pytest.mark.parametrize(("kind", "z"), [("density", 1.1), ("sf", 0.2), ("sf", -2), ("cdf", -9)])
@overflowing
def test_jets_on_both_sides_of_each_change_of_method(q, kind, z):
    jet = getattr(GENGAMMA, f"{kind}_jet")(np.array([z], float), 1.3, q)[:, 0]
    expected = exact.jet("gengamma", kind, z, None, 1.3, exact.mp.exp(q))
    assert_allclose(jet, expected, rtol=2e-6, atol=2e-6)


@pytest.mark.parametrize("kind", ["sf_jet", "cdf_jet"])
@pytest.mark.parametrize("q", [0.0, 0.05, -0.6, 3.0])
@overflowing
def test_interpolated_jets_match_direct_ones(kind, q):
    z = GENGAMMA.draw(np.random.default_rng(0), np.ones(4000), q)
    z[:4] = -200, -12, 9, 200
    found, direct = (getattr(GENGAMMA, kind)(z, 1.0, each) for each in (q, np.full_like(z, q)))
    assert_allclose(found[VALUE], direct[VALUE], rtol=1e-9, atol=1e-300)
    assert_allclose(found, direct, rtol=2e-6, atol=2e-6, equal_nan=False)


@pytest.mark.parametrize(
    ("shape", "q", "theirs"),
    [
        (1.7, 1.0, stats.weibull_min(1.7)),
        (2.0, 0.5, stats.gamma(4, scale=1 / 4)),
        (2.0, 0.0, stats.lognorm(0.5)),
        (2.0, 1e-13, stats.lognorm(0.5)),
        (6.0, -2.0, stats.gengamma(1 / 4, -12, scale=4 ** (-1 / 12))),
    ],
)
def test_the_distribution_matches_scipys(shape, q, theirs):
    ours, x = frozen(GENGAMMA, shape, q, scale=1.0), theirs.ppf([1e-6, 0.3, 0.5, 0.999])
    for method in ("pdf", "sf", "cdf"):
        assert_allclose(getattr(ours, method)(x), getattr(theirs, method)(x), rtol=1e-9)
    assert_allclose(ours.stats(), theirs.stats(), rtol=1e-9)
    assert ours.entropy() == pytest.approx(theirs.entropy())
    assert ours.pdf([0, np.inf]).tolist() == [0, 0]
    assert stats.kstest(ours.rvs(2000, random_state=1), theirs.cdf).pvalue > 0.01


def test_moments_diverge_on_the_side_of_the_power_tail():
    ours = frozen(GENGAMMA, 1.5, np.array([[-0.75], [0.0], [0.75]]), scale=1.0)
    diverges = np.isposinf(ours.dist.moment([-2, -1.9, 1.9, 2], *ours.args))
    assert diverges.tolist() == [[0, 0, 0, 1], [0, 0, 0, 0], [1, 0, 0, 0]]


def test_the_mode_may_lie_near_a_sharp_edge():
    shape, q = 50.0, np.array([-10, 0.5, 10])
    mode = (1 - q / shape) ** (1 / (q * shape))
    assert_allclose(frozen(GENGAMMA, shape, q, scale=1.0).mode(), mode)


@pytest.mark.parametrize("r", R["fits"], ids=lambda r: r["case"])
def test_fits_match_flexsurv(r):
    data = pd.DataFrame(R["simulated"]) if r["data"] == "simulated" else datasets.load(r["data"])
    model = ArcSurvReg(r["formula"], "gengamma", shape_formula=r["shape_formula"])
    found = model.fit(data, freq_weights=r["freq_weights"])
    assert found.llf == pytest.approx(r["llf"], abs=1e-4)
    assert_allclose((found.params - r["params"]) / r["bse"], 0, atol=0.01)
    assert_allclose(found.bse, r["bse"], rtol=0.01)

    table = found.table()
    assert table.loc["Q", "estimate"] == pytest.approx(r["Q"], abs=0.01 * r["Q_se"])
    assert table.loc["Q", "se"] == pytest.approx(r["Q_se"], rel=0.01)
    shapes, errors = table.filter(like="shape", axis=0)[["estimate", "se"]].to_numpy().T
    shapes, errors = np.log(shapes), errors / shapes
    assert_allclose((shapes + r["log_sigma"]) / r["log_sigma_se"], 0, atol=0.01)
    assert_allclose(errors, r["log_sigma_se"], rtol=0.01)

    first, times = data[:1], r["quantiles"]
    assert_allclose(found.predict_quantile(first, [0.1, 0.5, 0.9])["estimate"], times, rtol=1e-3)
    assert_allclose(found.predict_hazard(first, times)["estimate"], r["hazard"], rtol=1e-3)
    assert_allclose(found.predict_rmst(first, times[2])["estimate"], r["rmst"], rtol=1e-3)


@pytest.mark.parametrize("name", [*SPECIAL_CASES, "exponential"])
def test_its_special_cases_are_nested(name):
    larger, smaller = fit(trial(), family="gengamma"), fit(trial(), family=name)
    test = larger.lr_test(smaller)
    assert test.df == 1 + (name == "exponential")
    assert test.statistic == pytest.approx(2 * (larger.llf - smaller.llf))


def test_the_loglogistic_is_not_nested():
    with pytest.raises(ArcSurvError, match="not nested"):
        fit(trial(), family="gengamma").lr_test(fit(trial(), family="loglogistic"))


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.filterwarnings("ignore", category=ArcSurvWarning)
def test_it_never_ends_below_a_special_case(seed):
    data = trial([15, 40, 200][seed % 3], seed, nu=[0.3, 1, 5, np.inf][seed % 4])
    best = max(fit(data, family=name).llf for name in SPECIAL_CASES)
    assert fit(data, family="gengamma").llf > best - 1e-8


@pytest.mark.parametrize(("power", "side"), [(1, "infinity"), (-1, "minus infinity")])
def test_a_runaway_q_is_named(power, side):
    # Uniform times, and their reciprocals, are the family's two limits.
    data = pd.DataFrame({"time": np.linspace(0.02, 1, 50) ** power, "event": 1})
    found = warned(f"Q has no finite estimate, and runs away to {side},", data, "1", "gengamma")
    assert not found.converged
    assert found.bse.isna().all()


def test_a_runaway_q_is_named_when_intervals_hide_the_edge():
    upper = np.repeat(np.arange(1.0, 11), 6)
    data = pd.DataFrame({"lower": upper - 1, "upper": upper})[:-3]
    warned("Q has no finite estimate", data, "Interval(lower, upper) ~ 1", "gengamma")
