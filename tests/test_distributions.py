"""The SciPy distributions against the paper's closed forms, quadrature and SciPy's own."""

import pickle

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from arcsurv import distributions
from arcsurv.distributions import aexp, aexp2, agamma, aweibull, exp_nu, log_nu
from arcsurv.distributions.family import frozen
from arcsurv.families import FAMILIES

INF = np.inf
X = np.array([-1, 0, 1e-9, 0.3, 1, 4, 30])
each_of_the_four = pytest.mark.parametrize(
    ("distribution", "shapes"),
    [(aexp, {"nu": 5}), (aexp2, {"nu": 5})]
    + [(each, {"beta": 1.5, "nu": 5}) for each in (aweibull, agamma)],
    ids=["aexp", "aexp2", "aweibull", "agamma"],
)


def test_exports():
    assert distributions.__all__ == ["aexp", "aexp2", "agamma", "aweibull", "exp_nu", "log_nu"]


@pytest.mark.parametrize(
    ("name", "shape", "nu", "theirs"),
    [
        ("aexp", 1, INF, stats.expon(scale=2)),
        ("aexp2", 1, INF, stats.expon(scale=2)),
        ("aweibull", 0.6, INF, stats.weibull_min(0.6, scale=2)),
        ("agamma", 2.5, INF, stats.gamma(2.5, scale=2)),
        ("exponential", 1, INF, stats.expon(scale=2)),
        ("weibull", 3, INF, stats.weibull_min(3, scale=2)),
        ("gamma", 0.4, INF, stats.gamma(0.4, scale=2)),
        ("lomax", 1, 6, stats.lomax(6, scale=12)),
        ("burr", 2, 4, stats.burr12(2, 4, scale=4)),
        ("f", 3, 7, stats.betaprime(3, 7, scale=14)),
        ("lognormal", 2, INF, stats.lognorm(0.5, scale=2)),
        ("loglogistic", 5, INF, stats.fisk(5, scale=2)),
    ],
)
def test_every_family_matches_its_scipy_counterpart(name, shape, nu, theirs):
    ours = pickle.loads(pickle.dumps(frozen(FAMILIES[name], shape, nu, scale=2.0)))
    with np.errstate(divide="ignore"):
        for method in ("pdf", "cdf", "sf"):
            assert_allclose(getattr(ours, method)(X), getattr(theirs, method)(X), rtol=1e-9)
        assert_allclose(ours.hazard(X[:-1]), theirs.pdf(X[:-1]) / theirs.sf(X[:-1]), rtol=1e-9)
    p = np.array([0, 1e-4, 0.5, 0.99, 1])
    assert_allclose([ours.ppf(p), ours.isf(p)], [theirs.ppf(p), theirs.isf(p)], rtol=1e-9)
    assert_allclose(ours.stats("mvsk"), theirs.stats("mvsk"), rtol=1e-9)
    assert_allclose(ours.entropy(), theirs.entropy(), rtol=1e-7)
    assert stats.kstest(ours.rvs(2000, random_state=1), theirs.cdf).pvalue > 0.001
    grid = np.linspace(1e-9, 6, 6001)
    assert_allclose(ours.mode(), grid[theirs.pdf(grid).argmax()], atol=1e-3)


@pytest.mark.parametrize("distribution", [aweibull, agamma], ids=["aweibull", "agamma"])
def test_parameters_broadcast_and_bad_ones_give_nan(distribution):
    beta, nu, scale = np.array([[0.5], [2], [-1]]), [1.5, INF, 0, np.nan, 9], [1, 2, 1, 1, -1]
    calls = [(name, [0.7]) for name in ("pdf", "logsf", "ppf", "hazard", "cumhazard", "moment")]
    for name, arguments in calls + [(name, []) for name in ("mean", "var", "mode")]:
        table = getattr(distribution(beta, nu, 1, scale), name)(*arguments)
        assert np.isnan(table[2]).all()
        assert np.isnan(table[:, 2:]).all()
        for i, j in np.ndindex(2, 2):
            single = getattr(distribution, name)(*arguments, beta[i, 0], nu[j], 1, scale[j])
            assert isinstance(single, float)
            assert_allclose(table[i, j], single, rtol=1e-13, equal_nan=False)


@each_of_the_four
@pytest.mark.parametrize("nu", [1e20, 1e39, 1e300])
def test_a_huge_nu_is_as_good_as_infinite(distribution, shapes, nu):
    huge, parent = (distribution(**shapes | {"nu": each}) for each in (nu, INF))
    for method in ("logpdf", "logsf", "logcdf", "ppf"):
        x = [1e-200, 1e-30, 0.5]
        assert_allclose(getattr(huge, method)(x), getattr(parent, method)(x), 1e-11, 1e-13)


def test_entropy_broadcasts():
    scale, nu = np.array([[1.0], [3.0]]), np.array([2, INF, -1])
    expected = np.array([aexp.entropy(2), 1, np.nan]) + np.log(scale)
    assert_allclose(aexp.entropy(nu, scale=scale), expected)


def test_limits_at_zero_and_infinity():
    beta = np.array([0.999, 1, 1.001])
    for distribution in (aweibull, agamma):
        assert_allclose(distribution.pdf(0, beta, 2), [INF, 1, 0])
        assert_allclose(distribution.hazard(0, beta, 2), [INF, 1, 0])
        assert_array_equal(distribution.hazard(INF, beta, 2), 0)
        assert_array_equal(distribution.pdf(INF, beta, [[2], [INF]]), 0)
    assert_allclose(aweibull.hazard(INF, beta, INF), [0, 1, INF])
    assert_allclose(agamma.hazard([[1e15], [INF]], beta, INF), 1)
    assert_allclose(aexp2.pdf(0, 2), 4 / 3)
    assert_array_equal(aexp.cumhazard([-1, 0, INF], 2), [0, 0, INF])


def test_moments_match_the_closed_forms():
    nu = np.array([3.01, 5, 40, 1e6])
    mean, variance, skewness = aexp.stats(nu, moments="mvs")
    assert_allclose(mean, nu**2 / (nu**2 - 1), rtol=1e-12)
    assert_allclose(variance, nu**2 * (nu**4 + 2) / (nu**2 - 1) ** 2 / (nu**2 - 4), rtol=1e-12)
    top = 2 * nu * (nu**6 + 2 * nu**4 + 6 * nu**2 + 15) * np.sqrt(nu**2 - 4)
    assert_allclose(skewness, top / (nu**2 - 9) / (nu**4 + 2) ** 1.5, rtol=1e-12)
    assert_allclose(aexp2.mean(nu), nu**2 * (nu + 2) / (nu**2 - 1) / (nu + 3), rtol=1e-12)
    assert_allclose(aexp2.moment(2, nu), 2 * nu**2 / (nu - 2) / (nu + 4), rtol=1e-12)


@pytest.mark.parametrize(("beta", "nu"), [(2, 4.5), (50, 0.1), (50, 1e8), (3000, 2), (3000, 1e8)])
@pytest.mark.parametrize("distribution", [aweibull, agamma], ids=["aweibull", "agamma"])
def test_skewness_and_kurtosis_of_wide_and_narrow_distributions(distribution, beta, nu):
    nu += 4 * (distribution is agamma)
    with mpmath.workdps(60):
        b, half = mpmath.mpf(beta), mpmath.mpf(nu) / 2
        power, b = (1 / b, 1) if distribution is aweibull else (1, b)
        m1, m2, m3, m4 = (
            half**n * mpmath.beta(half - n / 2, b + n) / mpmath.beta(half, b)
            for n in (k * mpmath.mpf(power) for k in range(1, 5))
        )
        variance = m2 - m1**2
        skewness = (m3 - 3 * m1 * m2 + 2 * m1**3) / variance**1.5
        kurtosis = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2 - 3
    expected = np.array([m1, variance, skewness, kurtosis], float)
    assert_allclose(distribution.stats(beta, nu, moments="mvsk"), expected, rtol=1e-7)


def test_moments_that_do_not_exist_are_infinite():
    for distribution in (aexp([1, 2, 3, 4]), aexp2([1, 2, 3, 4]), aweibull([0.5, 1, 1.5, 2], 2)):
        assert_array_equal(np.isposinf(distribution.stats("mvsk")), np.tri(4))
    assert_array_equal(agamma.moment([-2, -2.5, 3, 3.5], 2, 3), INF)
    assert aexp.moment(2, 2, loc=-1) == INF


@each_of_the_four
@pytest.mark.parametrize(("order", "loc"), [(-0.5, 0), (2.5, 0), (-3, 0.5), (1.5, 2), (3, -1)])
def test_moments_of_any_order_match_quadrature(distribution, shapes, order, loc):
    z = np.linspace(-70, 30, 2001)
    weights = np.exp(z) * distribution.pdf(np.exp(z), **shapes)
    expected = np.trapezoid((loc + 3 * np.exp(z)) ** order * weights, z)
    assert_allclose(distribution(**shapes, loc=loc, scale=3).moment(order), expected, rtol=1e-10)


def test_a_fractional_moment_of_negative_values_is_nan():
    assert np.isnan(aexp.moment([0.5, -1, 7.5], 3, loc=-1)).all()


def test_entropy_matches_the_closed_form():
    nu = np.array([0.01, 0.3, 2, 1e4])
    expected = 1 - 1 / nu + (special.digamma((nu + 2) / 4) - special.digamma(nu / 4)) / 2
    assert_allclose([aexp.entropy(nu), agamma.entropy(1, nu)], [expected] * 2, rtol=1e-12)


def test_modes_match_the_closed_forms():
    beta, nu = np.array([[1.001], [1.5], [4], [50]]), np.array([0.01, 1, 7, 1e8])
    square = (nu * beta) ** 2
    below = square + 2 * (beta - 1) + np.sqrt(square**2 + 4 * square * beta * (beta - 1))
    expected = (2 * (beta - 1) ** 2 * nu**2 / below) ** (0.5 / beta)
    assert_allclose(aweibull.mode(beta, nu), expected, rtol=1e-11)
    b = nu**2 + (beta - 1) * (2 * nu - beta + 3)
    root = np.sqrt(b**2 + 4 * (nu + 2 * beta - 3) * (nu + 1) * (beta - 1) ** 2)
    assert_allclose(agamma.mode(beta, nu), nu * (beta - 1) * np.sqrt(2 / (b + root)), rtol=1e-10)
    assert_array_equal(agamma.mode([0.5, 1], 3, loc=2), 2)


def test_hazard_peak_is_where_the_hazard_is_highest():
    distribution = aweibull(2.5, 0.7, loc=1, scale=3)
    grid = np.linspace(1, 10, 90001)
    assert_allclose(distribution.hazard_peak(), grid[distribution.hazard(grid).argmax()], atol=1e-4)
    assert_array_equal(aweibull.hazard_peak([0.5, 1, 2, -1], INF, loc=1), [1, 1, INF, np.nan])


@pytest.mark.parametrize(("t", "nu"), [(-1e-6, 0.01), (-0.5, 1.5), (-2, 7.25), (-40, 0.3)])
def test_mgf_matches_the_anger_function(t, nu):
    with mpmath.workdps(40):
        difference = mpmath.angerj(nu, -nu * t) - mpmath.besselj(nu, -nu * t)
        expected = float(nu * mpmath.pi / mpmath.sinpi(nu) * difference)
    assert_allclose(aexp.mgf(t, nu), expected, rtol=1e-12)
    assert_allclose(aexp(nu, loc=1, scale=2).mgf(t / 2), np.exp(t / 2) * expected, rtol=1e-12)


def test_mgf_at_its_edges():
    whole, _ = integrate.quad(lambda x: np.exp(-x) * aexp.pdf(x, 2), 0, INF)
    assert_allclose(aexp.mgf([-INF, -1e30, -1, 0, 1e-9], 2), [0, 1e-30, whole, 1, INF])
    assert_allclose(aexp.mgf([-1, 0.5, 1, 2], INF), [0.5, 2, INF, INF])
    assert np.isnan(aexp.mgf([np.nan, -1], [2, -2])).all()


@pytest.mark.parametrize(("beta", "nu"), [(0.3, 0.5), (0.1, 0.05), (50, 1e8), (2, 3)])
@pytest.mark.parametrize("distribution", [aweibull, agamma], ids=["aweibull", "agamma"])
def test_draws_are_seeded_and_follow_the_distribution(distribution, beta, nu):
    draws = distribution.rvs(beta, nu, size=50_000, random_state=2)
    assert_array_equal(draws, distribution(beta, nu).rvs(50_000, random_state=2))
    # With the heaviest tail, a few draws are beyond the largest float.
    share = distribution.cdf(draws[np.isfinite(draws)], beta, nu) / distribution.cdf(
        1e308, beta, nu
    )
    assert stats.kstest(share, "uniform").pvalue > 0.001


@each_of_the_four
def test_scipys_tools_accept_them(distribution, shapes):
    old, new = distribution(**shapes), stats.make_distribution(distribution)(**shapes)
    draws = new.sample(1000, rng=3)
    assert stats.kstest(draws, old.cdf).pvalue > 0.001
    assert stats.probplot(draws, tuple(shapes.values()), distribution)[1][2] > 0.95
    assert_allclose([new.logpdf(X), new.logccdf(X)], [old.logpdf(X), old.logsf(X)])
    assert_allclose([new.icdf(0.2), new.entropy()], [old.ppf(0.2), old.entropy()])
    assert_allclose(
        [new.mean(), new.variance(), new.skewness(), new.kurtosis() - 3], old.stats("mvsk")
    )
    assert_allclose(old.expect(), old.mean())
    assert pickle.loads(pickle.dumps(distribution))(**shapes).hazard(2) == old.hazard(2)


def test_generalised_exponential_and_logarithm():
    x, nu = np.array([[-30], [-1e-3], [0], [2], [50]]), np.array([0.5, 3, 1e8])
    assert_allclose(exp_nu(x, nu), np.exp(nu * np.arcsinh(x / nu)), rtol=1e-12)
    assert_allclose(log_nu(exp_nu(x, nu), nu), x + 0 * nu, rtol=1e-12)
    assert_allclose([exp_nu(2, INF), log_nu(2, INF)], [np.exp(2), np.log(2)])
    assert_allclose(exp_nu([-INF, 1e308, INF], 0.01), [0, 2**0.01 * 10**3.1, INF])
    assert_array_equal(log_nu([-1, 0, 1, INF], 2), [np.nan, -INF, 0, INF])
    assert np.isnan([exp_nu(1, 0), log_nu(2, -1)]).all()
