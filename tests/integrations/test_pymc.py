"""The PyMC distributions against SciPy's interface, PyMC's own parents and maximum likelihood."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import arcsurv
from arcsurv.distributions import aexp, agamma, aweibull

pm = pytest.importorskip("pymc")

import cloudpickle  # noqa: E402
import pytensor  # noqa: E402
import pytensor.tensor as pt  # noqa: E402
from pymc.logprob.utils import ParameterValueError  # noqa: E402

from arcsurv.integrations.pymc import ArcExponential, ArcGamma, ArcWeibull  # noqa: E402

# PyTensor names the operation when it deprecates the way that one is written.
pytestmark = pytest.mark.filterwarnings("error:.*(_Jet|_Quantile|_Arc)")
with_shape = pytest.mark.parametrize(
    ("bayesian", "ours"), [(ArcWeibull, aweibull), (ArcGamma, agamma)], ids=["weibull", "gamma"]
)


@pytest.fixture(autouse=True)
def without_compiler():
    # Compiling these small graphs would take far longer than running them.
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        yield


@with_shape
def test_log_probabilities_equal_ours(bayesian, ours):
    x = np.array([-1, 0, 1e-100, 1e-5, 0.3, 2, 40, 1e8, 1e100, np.inf])[:, None, None]
    beta, nu = np.array([[0.1], [1], [2.5], [50]]), np.array([0.01, 1, 7, 1e8, np.inf])
    variable, expected = bayesian.dist(beta, nu, scale=3), ours(beta, nu, scale=3)
    assert_allclose(pm.logp(variable, x).eval(), expected.logpdf(x), rtol=1e-11, atol=1e-11)
    assert_allclose(pm.logcdf(variable, x).eval(), expected.logcdf(x), rtol=1e-10, atol=1e-250)


def test_exponential_has_no_shape():
    x = np.array([0, 0.5, 300])
    assert_allclose(pm.logp(ArcExponential.dist(2, 3), x).eval(), aexp(2, scale=3).logpdf(x))


def test_infinite_nu_gives_pymcs_parents():
    x = np.array([0.01, 1, 30])
    for variable, parent in [
        (ArcExponential.dist(np.inf, 2), pm.Exponential.dist(0.5)),
        (ArcWeibull.dist(1.5, np.inf, 2), pm.Weibull.dist(np.float64(1.5), np.float64(2))),
        (ArcGamma.dist(1.5, np.inf, 2), pm.Gamma.dist(np.float64(1.5), np.float64(0.5))),
    ]:
        assert_allclose(pm.logp(variable, x).eval(), pm.logp(parent, x).eval(), rtol=1e-7)


@with_shape
@pytest.mark.parametrize("nu", [0.3, 400.0, np.inf])
def test_censored_likelihood_and_its_gradient_hold_far_out(bayesian, ours, nu):
    x = np.array([1e-200, 0.2, 1.0, 3.0, 50.0, 1e5])
    left, right = x < 1e-100, np.array([0, 0, 1, 0, 1, 1], bool)

    def expected(point):
        frozen = ours(point[0], nu * point[1], scale=point[2])
        return np.select([left, right], [frozen.logcdf(x), frozen.logsf(x)], frozen.logpdf(x))

    point, at = pt.dvector(), np.array([1.7, 1.0, 2.0])
    variable = bayesian.dist(point[0], nu * point[1] if nu < np.inf else nu, point[2])
    censored = pm.Censored.dist(variable, np.where(left, x, 0), np.where(right, x, np.inf))
    logp, weights = pm.logp(censored, x), -1 / expected(at)
    value, gradient = pytensor.function([point], [logp, pt.grad(logp @ weights, point)])(at)
    slopes = [(expected(at + step) - expected(at - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert_allclose(value, expected(at), rtol=1e-11)
    assert_allclose(gradient, slopes @ weights, rtol=1e-5, atol=1e-8)


@with_shape
def test_second_derivatives_match_differences_of_the_gradient(bayesian, ours):
    point, at = pt.dvector(), np.array([1.7, 2.5, 2.0, 4.0])
    gradient = pt.grad(pm.logp(bayesian.dist(point[0], point[1], point[2]), point[3]), point)
    direction = np.array([1.0, -2.0, 0.5, 3.0])
    both = pytensor.function([point], [gradient, pt.grad(gradient @ direction, point)])
    slope = (both(at + 1e-6 * direction)[0] - both(at - 1e-6 * direction)[0]) / 2e-6
    assert_allclose(both(at)[1], slope, rtol=1e-6)


@with_shape
def test_draws_quantiles_and_starting_point(bayesian, ours):
    expected = ours(2, 0.4, scale=[1, 10])
    with pm.Model() as model:
        variable = bayesian("x", beta=2, nu=0.4, scale=[1, 10], shape=(2000, 2))
    draws = pm.draw(variable, random_seed=1)
    assert stats.kstest(expected.cdf(draws).ravel(), "uniform").pvalue > 0.01
    in_another_process = cloudpickle.loads(cloudpickle.dumps(variable))
    assert_allclose(pm.draw(in_another_process, random_seed=1), draws)
    assert_allclose(np.exp(model.initial_point()["x_log__"][7]), expected.median())
    assert_allclose(pm.icdf(variable, 0.99).eval()[0], expected.ppf(0.99))


@pytest.mark.parametrize("bad", ["beta", "nu", "scale"])
def test_parameters_must_be_positive(bad):
    variable = ArcGamma.dist(**{"beta": 2, "nu": 2, "scale": 2, bad: -1})
    with np.errstate(invalid="ignore"), pytest.raises(ParameterValueError, match=f"{bad} > 0"):
        pm.logp(variable, 1.0).eval()


# A leapfrog step may overflow while the step size is being tuned.
@pytest.mark.filterwarnings("ignore:overflow:RuntimeWarning", "ignore:invalid:RuntimeWarning")
def test_censored_regression_under_nuts_agrees_with_maximum_likelihood():
    rng = np.random.default_rng(3)
    x, stop = rng.normal(size=400), rng.exponential(9, size=400)
    time = aweibull.rvs(1.5, 2, scale=np.exp(1 + 0.5 * x), random_state=rng)
    data = pd.DataFrame({"time": np.minimum(time, stop), "event": time <= stop, "x": x})
    fit = arcsurv.ArcSurvReg("time + event ~ x", family="aweibull", nu=2).fit(data)
    # Uncompiled, the products of three factors that this rewrite makes are taken row by row.
    mode = pytensor.compile.get_mode("FAST_COMPILE").excluding("local_mul_canonizer")
    with pm.Model():
        point = pm.Flat("point", shape=3)
        latent = ArcWeibull.dist(pt.exp(point[2]), 2, pt.exp(point[0] + point[1] * x))
        pm.Censored("time", latent, lower=None, upper=stop, observed=data["time"])
        trace = pm.sample(
            400,
            tune=150,
            early_max_treedepth=3,
            compile_kwargs={"mode": mode},
            chains=1,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
    draws = trace.posterior["point"].values[0]
    assert not trace.sample_stats["diverging"].any()
    distance = (draws.mean(axis=0) - [*fit.params, np.log(fit.shape)]) / draws.std(axis=0)
    assert np.abs(distance).max() < 0.25
    assert_allclose(draws.std(axis=0)[:2], fit.bse, rtol=0.15)
