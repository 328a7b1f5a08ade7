"""Profile intervals, checked by refitting at their ends."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from arcsurv import ArcSurvError, datasets
from tests.trials import PARENTS, fit, trial, warned

DATA = trial()


def test_wald_intervals_and_p_values():
    found = fit(DATA)
    limits = stats.norm.interval(0.9, found.params, found.bse)
    assert_allclose(found.conf_int(0.1), np.transpose(limits))
    assert_allclose(found.pvalues, 2 * stats.norm.sf(abs(found.params / found.bse)))
    assert_allclose(found.table()["time_ratio_lower"][:3], np.exp(found.conf_int()["lower"]))


@pytest.mark.parametrize("family", ["aweibull", "aexp", "burr", "weibull", "gamma", "lognormal"])
def test_profile_ends_lose_the_chi_squared_cut_off(family):
    found = fit(DATA, family=family, freq_weights="w")
    limits = found.conf_int(0.1, "profile")
    assert (limits["lower"] < found.params).all()
    assert (limits["upper"] > found.params).all()
    for end in limits.loc["arm"]:
        held = fit(DATA, f"x + offset({end} * arm)", family, freq_weights="w")
        assert 2 * (found.llf - held.llf) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=2e-3)


def test_profile_limit_is_given_where_nu_falls_to_its_floor():
    data = datasets.simulate(30, censoring=0.6, seed=[30, 1])
    found = fit(data, family="aweibull")
    end = found.conf_int(method="profile").loc["Intercept", "lower"]
    held = warned("floor", data.assign(o=end), "0 + x + arm + offset(o)", "aweibull")
    assert 2 * (found.llf - held.llf) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)


@pytest.mark.parametrize("family", ["exponential", "aexp"])
def test_profile_of_the_only_coefficient(family):
    found = fit(DATA, "1", family, nu=np.inf if family in PARENTS else None)
    for end in found.conf_int(method="profile").iloc[0]:
        llf = -DATA["event"].sum() * end - DATA["time"].sum() / np.exp(end)
        assert 2 * (found.llf - llf) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)


def test_small_sample_interval_is_student_s_for_normal_regression():
    rows = DATA[:15]
    design = np.column_stack([np.ones(15), rows["x"], rows["arm"]])
    slopes, squares, *_ = np.linalg.lstsq(design, np.log(rows["time"]))
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / 12)
    found = fit(rows, "time ~ x + arm", "lognormal").conf_int(method="small-sample")
    assert_allclose(found, np.transpose(stats.t.interval(0.95, 12, slopes, errors)), atol=2e-4)


@pytest.mark.parametrize("family", PARENTS)
def test_nu_interval_ends_lose_the_cut_off(family):
    found = fit(DATA, family=family)
    lower, upper = found.nu_conf_int()
    assert lower < found.nu < upper
    for end in (lower, upper):
        loss = 2 * (found.llf - fit(DATA, family=family, nu=end).llf)
        assert loss == pytest.approx(stats.chi2.ppf(0.95, 1), abs=5e-3)
    assert tuple(found.table().loc["nu", ["lower", "upper"]]) == (lower, upper)


def test_nu_interval_at_the_parent():
    data, formula = datasets.load("capacitor"), "time + status ~ voltage + temperature"
    found = fit(data, formula, "aweibull")
    lower, upper = found.nu_conf_int(0.2)
    assert (found.nu, upper) == (np.inf, np.inf)
    loss = 2 * (found.llf - fit(data, formula, "aweibull", nu=lower).llf)
    assert loss == pytest.approx(stats.chi2.ppf(0.8, 1), abs=5e-3)


def test_no_interval_for_a_nu_that_is_not_estimated():
    assert fit(DATA).nu_conf_int() is None
    assert fit(DATA, family="aweibull", nu=2).nu_conf_int() is None


def test_irregular_fit_has_no_intervals_or_tests():
    found = warned("floor", datasets.load("ovarian"), "futime + fustat ~ age + rx", "aweibull")
    assert found.conf_int().isna().all(axis=None)
    assert found.predict_median({"age": 60, "rx": 1}).isna().values.tolist() == [[0, 1, 1, 1]]
    for call in (found.nu_conf_int, found.anova, found.influence, lambda: found.wald_test("rx")):
        with pytest.raises(ArcSurvError, match=r"needs a regular fit.*floor"):
            call()


@pytest.mark.parametrize("alpha", [0, 1, 95, "0.05", np.nan])
def test_bad_alpha(alpha):
    with pytest.raises(ArcSurvError, match="alpha must lie between 0 and 1"):
        fit(DATA).conf_int(alpha)


def test_nu_path_is_a_series_of_fixed_fits():
    found = fit(DATA, family="aweibull", cluster="id")
    path = found.nu_path([0.3, np.inf, 2], alpha=0.1)
    assert list(path.index.unique("nu")) == [np.inf, 2, 0.3]
    for nu in (np.inf, 2, 0.3):
        fixed = fit(DATA, family="aweibull", nu=nu, cluster="id")
        assert_allclose(path.loc[nu, ["lower", "upper"]], fixed.conf_int(0.1), atol=1e-4)
        assert_allclose(path.loc[nu, ["llf", "shape"]], [[fixed.llf, fixed.shape]] * 3, rtol=1e-5)
    assert found.nu_path()["llf"].idxmax()[0] == found.nu
    with pytest.raises(ArcSurvError, match="has no nu"):
        fit(DATA).nu_path()
