"""Every family's derivatives against finite differences of its own values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arcsurv.families import FAMILIES
from arcsurv.families.jets import SS, SU, UU, VALUE, ZS, ZU, ZZ, S, U, Z
from tests.families.exact import last

STEP = 1e-4
POINTS = np.array([-9.0, -2.0, -0.3, 0.4, 1.2, 2.5])
KINDS = {
    "density": lambda family, z, shape, nu: family.density_jet(z, shape, nu),
    "sf": lambda family, z, shape, nu: family.sf_jet(z, shape, nu),
    "cdf": lambda family, z, shape, nu: family.cdf_jet(z, shape, nu),
    "interval": lambda family, z, shape, nu: family.interval_jet(z, 0.7 + 0 * z, shape, nu),
    "narrow": lambda family, z, shape, nu: family.interval_jet(z, 1e-9 + 0 * z, shape, nu),
}
# The others are in test_transformed.py.
IN_Z = {name: family for name, family in FAMILIES.items() if family.has_time_scale}
every_family = pytest.mark.parametrize("family", IN_Z.values(), ids=IN_Z)


@pytest.fixture(autouse=True)
def allow_overflow():
    with np.errstate(all="ignore"):
        yield


@every_family
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("shape", "nu"), [(1.7, 2.5), (0.6, 0.05), (2.0, 300.0)])
def test_gradient_and_hessian_match_finite_differences(family, kind, shape, nu):
    def jet(dz=0.0, ds=0.0, du=0.0):
        return KINDS[kind](family, POINTS + dz, shape * np.exp(ds), last(family, nu * np.exp(du)))

    rows = {"dz": {VALUE: Z, Z: ZZ}, "ds": {VALUE: S, Z: ZS, S: SS}}
    if len(family.parameters) > 1:
        rows["du"] = {VALUE: U, Z: ZU, S: SU, U: UU}
    for variable, derivatives in rows.items():
        slope = (jet(**{variable: STEP}) - jet(**{variable: -STEP})) / (2 * STEP)
        for row, derivative in derivatives.items():
            assert_allclose(jet()[derivative], slope[row], rtol=2e-5, atol=2e-5, equal_nan=False)


@every_family
def test_values_agree_with_jets_and_with_each_other(family):
    shape, nu = (1.7 if family.has_shape else 1.0), last(family, 0.8)
    log_sf = family.log_sf(POINTS, shape, nu)
    log_density = family.log_density(POINTS, shape, nu)
    assert_allclose(log_sf, family.sf_jet(POINTS, shape, nu)[VALUE], rtol=1e-13)
    assert_allclose(np.logaddexp(log_sf, family.log_cdf(POINTS, shape, nu)), 0, atol=1e-14)
    assert_allclose(-family.sf_jet(POINTS, shape, nu)[Z], np.exp(log_density - log_sf))
    assert_allclose(family.log_hazard(POINTS, shape, nu), log_density - log_sf, atol=1e-12)
    assert_allclose(family.log_quantile(log_sf, shape, nu), POINTS, atol=1e-11)


@every_family
@pytest.mark.parametrize("order", [-0.4, 0.5, 2.0])
def test_moments_match_quadrature(family, order):
    shape, nu = (3.2 if family.has_shape else 1.0), last(family, 3.5)
    z = np.linspace(-70, 40, 20001)
    integral = np.trapezoid(np.exp(order * z + family.log_density(z, shape, nu)), z)
    assert_allclose(np.exp(family.log_moment(order, shape, nu)), integral, rtol=1e-10)


@pytest.mark.parametrize("name", ["gamma", "agamma", "f"])
@pytest.mark.parametrize("shape", [0.4, 1.5, 200.0])
def test_interpolated_derivatives_match_direct_ones(name, shape):
    family = FAMILIES[name]
    z = family.log_quantile(np.log(np.random.default_rng(0).uniform(size=5000)), shape, 3.0)
    direct = family.sf_jet(z, np.full_like(z, shape), 3.0)
    assert_allclose(family.sf_jet(z, shape, 3.0), direct, rtol=1e-4, atol=1e-5)
