"""The search finds the highest regular maximum, or says why there is none."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, datasets
from arcsurv.distributions import aweibull
from arcsurv.fitting.blocks import BLOCK_ROWS
from benchmarks import stress

FORMULA = "time + event ~ x + arm"


@pytest.mark.parametrize("first", range(0, 240, 60))
def test_every_fit_is_regular_or_has_a_named_cause(first):
    outcomes = {seed: stress.outcome(seed) for seed in range(first, first + 60)}
    assert {seed: name for seed, name in outcomes.items() if name.isupper()} == {}
    assert list(outcomes.values()).count("regular") >= 50


@pytest.mark.filterwarnings("ignore::arcsurv.ArcSurvWarning")
@pytest.mark.parametrize("family", ["aweibull", "burr", "aexp2", "f"])
@pytest.mark.parametrize("factor", [1, 30, 1e6])
def test_no_fixed_nu_beats_the_estimate(family, factor):
    data = datasets.simulate(150, seed=11)
    data.loc[::4, "time"] *= factor
    best = ArcSurvReg(FORMULA, family).fit(data).llf
    for nu in [*np.geomspace(0.05, 500, 17), np.inf]:
        assert ArcSurvReg(FORMULA, family, nu=nu).fit(data).llf <= best + 1e-6


@pytest.mark.parametrize("family", ["weibull", "gamma", "exponential", "aweibull"])
def test_a_time_wrong_by_thirty_orders_of_magnitude_does_not_stop_the_fit(family):
    data = datasets.simulate(300, shape=20, censoring=0, seed=5)
    data.loc[0, "time"] *= 1e30
    fit = ArcSurvReg("time ~ 1", family).fit(data)
    assert fit.converged
    assert fit.llf == pytest.approx(fit.distribution(data).logpdf(data["time"]).sum())
    if family in ("gamma", "exponential"):
        mean = np.exp(fit.params["Intercept"]) * (fit.shape or 1)
        assert mean == pytest.approx(data["time"].mean(), rel=1e-6)


def channing_with_a_slip(factor):
    data = datasets.load("channing").query("age > ageentry")
    data.loc[0, "age"] *= factor
    return data


def test_a_slip_that_drives_the_parent_to_a_plateau_does_not_hide_the_peak():
    data = channing_with_a_slip(10)
    female, died = data["gender"] == 2, data["death"] == 1

    def loss(logs):
        law = aweibull(*np.exp(logs[2:]), scale=np.exp(logs[0] + logs[1] * female))
        exits = np.where(died, law.logpdf(data["age"]), law.logsf(data["age"]))
        return law.logsf(data["ageentry"]).sum() - exits.sum()

    direct = optimize.minimize(loss, [6.9, 0, 2.5, 0], method="Nelder-Mead", tol=1e-5)
    # Where a scan along the plateau ends depends on rounding, and so on the order of the rows.
    for seed in range(6):
        shuffled = data.sample(frac=1, random_state=seed)
        fit = ArcSurvReg("age + death ~ C(gender)").fit(shuffled, entry="ageentry")
        assert fit.llf == pytest.approx(-direct.fun, abs=1e-5)
        assert_allclose([*fit.params, *np.log([fit.shape, fit.nu])], direct.x, atol=1e-3)


def test_a_plateau_with_no_peak_beside_it_is_reported():
    data = channing_with_a_slip(10_000)
    with pytest.warns(ArcSurvWarning, match="the likelihood is flat"):
        fit = ArcSurvReg("age + death ~ C(gender)").fit(data, entry="ageentry")
    assert not fit.converged


@pytest.mark.parametrize("contamination", [None, "typo", "long"])
def test_a_pilot_sample_leads_to_the_maximum_of_all_rows(contamination):
    data = datasets.simulate(9000, contamination=contamination, seed=8)
    fit = ArcSurvReg("time + event ~ 1 + offset(0.5 * x - 0.7 * arm)").fit(data)
    assert fit._analysis.training.pilot is not None
    time, event = data["time"] / np.exp(0.5 * data["x"] - 0.7 * data["arm"]), data["event"] == 1

    def loss(logs):
        law = aweibull(np.exp(logs[1]), 1 / max(abs(logs[2]), 1e-9), scale=np.exp(logs[0]))
        return -law.logpdf(time[event]).sum() - law.logsf(time[~event]).sum()

    direct = optimize.minimize(loss, [1, 0.4, 0.2], method="Nelder-Mead", tol=1e-7)
    assert_allclose([fit.params["Intercept"], np.log(fit.shape)], direct.x[:2], atol=1e-5)
    assert 1 / fit.nu == pytest.approx(abs(direct.x[2]), abs=1e-4)


def test_a_level_too_rare_for_the_subsample_is_still_estimated():
    data = datasets.simulate(40_000, censoring=0, seed=1).assign(rare=0)
    data.loc[[3, 4], ["rare", "time"]] = [[1, 5e4], [1, 7e4]]
    fit = ArcSurvReg("time ~ rare", "exponential").fit(data)
    assert np.exp(fit.params.sum()) == pytest.approx(6e4, rel=1e-6)


def test_threads_change_nothing(monkeypatch):
    data = datasets.simulate(3 * BLOCK_ROWS, contamination="typo", seed=0)
    fits = []
    for threads in ("1", "3"):
        monkeypatch.setenv("ARCSURV_THREADS", threads)
        fits.append(ArcSurvReg(FORMULA).fit(data))
    assert_array_equal(fits[0].params, fits[1].params)
    assert_array_equal(fits[0].bse, fits[1].bse)
    monkeypatch.setenv("ARCSURV_THREADS", "many")
    with pytest.raises(ArcSurvError, match="ARCSURV_THREADS"):
        ArcSurvReg(FORMULA).fit(data)


@pytest.mark.parametrize("family", ["agamma", "f"])
def test_a_runaway_shape_is_named(family):
    # A Pareto with a threshold has fewer short times than any finite shape allows.
    times = pd.DataFrame({"time": 1 + np.random.default_rng(0).pareto(1.5, 300)})
    with pytest.warns(ArcSurvWarning, match="shape has no finite estimate"):
        fit = ArcSurvReg("time ~ 1", family).fit(times)
    assert not fit.converged
    assert fit.bse.isna().all()


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_the_scale_of_sampling_weights_is_immaterial(factor):
    data = datasets.simulate(200, contamination="long", seed=0)
    fits = [
        ArcSurvReg(FORMULA).fit(data, sampling_weights=f * (1 + data["arm"])) for f in (1, factor)
    ]
    assert_allclose(fits[1].bse, fits[0].bse, rtol=1e-7)


@pytest.mark.parametrize("start", [[1, 0.5, -0.7], [-30, 9, 9], {"x": 1e6}])
def test_any_start_reaches_the_same_fit(start):
    data = datasets.simulate(200, contamination="long", seed=0)
    model = ArcSurvReg(FORMULA)
    assert_allclose(model.fit(data, start=start).params, model.fit(data).params, atol=1e-7)
