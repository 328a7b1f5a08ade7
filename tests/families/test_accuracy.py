"""Every family against 80-digit arithmetic, from the body to the farthest tails."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arcsurv.distributions.family import frozen
from arcsurv.families import FAMILIES
from arcsurv.families.gengamma import GeneralisedGamma
from arcsurv.families.incomplete import IncompleteFamily
from arcsurv.families.jets import SS, SU, VALUE, ZS, S
from tests.families import exact

SMALLEST = np.finfo(float).tiny
# The others are in test_transformed.py.
IN_Z = {name: family for name, family in FAMILIES.items() if family.has_time_scale}
every_family = pytest.mark.parametrize("family", IN_Z.values(), ids=IN_Z)


def corners_and_inside(family, size=200):
    """Return x from 1e-100 to 1e100, β from 0.1 to 50 and ν from 0.01 to 1e8."""
    rng = np.random.default_rng(0)
    inside = [
        10 ** (rng.uniform(-100, 100, size) * rng.choice([1, 0.1, 0.03, 0.01], size)),
        0.1 * 500 ** rng.uniform(size=size),
        10 ** rng.uniform(-2, 8, size),
    ]
    corners = list(itertools.product([1e-100, 1, 1e100], [0.1, 50], [0.01, 1e8]))
    x, shape, nu = np.hstack([inside, np.transpose(corners)])
    return x, shape**family.has_shape, nu


@every_family
def test_log_probabilities_and_quantiles(family):
    x, shape, nu = corners_and_inside(family)
    rows = [exact.logs(family.name, *point) for point in zip(x, shape, nu, strict=True)]
    log_pdf, log_sf, log_cdf = np.array(rows, float).T
    nu = exact.last(family, nu)
    distribution = frozen(family, shape, nu, scale=1.0)
    assert_allclose(distribution.logpdf(x), log_pdf, rtol=1e-11, atol=1e-11)
    assert_allclose(distribution.logsf(x), log_sf, rtol=1e-11, atol=SMALLEST)
    assert_allclose(distribution.logcdf(x), log_cdf, rtol=1e-11, atol=SMALLEST)

    # Further out, even 80 digits do not hold the difference of the two logarithms.
    held = log_sf > -1e60
    with np.errstate(over="ignore"):
        hazard = np.exp([float(pdf - sf) for pdf, sf, _ in rows])
    assert_allclose(distribution.hazard(x)[held], hazard[held], rtol=2e-10, atol=SMALLEST)

    held = np.isfinite(log_sf) & (log_sf < -SMALLEST)
    with np.errstate(all="ignore"):
        z = family.log_quantile(log_sf[held], shape[held], nu[held])
    assert_allclose(z, np.log(x[held]), rtol=1e-12, atol=1e-11)


@every_family
@pytest.mark.parametrize(
    ("kind", "z", "width", "shape", "nu"),
    [
        ("density", 9.0, None, 0.3, 1e7),
        ("sf", 3.8, None, 1.2, 200.0),
        ("sf", 15.0, None, 0.2, 1e7),
        ("sf", 30.0, None, 1.2, 0.01),
        ("cdf", -200.0, None, 45.0, 1.3),
        ("interval", -60.0, 0.5, 8.0, 2.0),
        ("interval", -0.5, 1e-12, 3.0, 0.05),
        ("interval", 0.1, 5e-4, 1.5, 4.0),
        ("interval", -3.0, 20.0, 0.7, 0.5),
        ("interval", 17.0, 0.05, 0.3, 1e8),
    ],
)
def test_jets(family, kind, z, width, shape, nu):
    shape **= family.has_shape
    bounds = [np.array([each]) for each in (z, width) if each is not None]
    with np.errstate(all="ignore"):
        jet = getattr(family, f"{kind}_jet")(*bounds, shape, exact.last(family, nu))[:, 0]
    expected = np.array(exact.jet(family.name, kind, z, width, shape, nu))
    rows = [row for row in range(len(jet)) if family.has_shape or row not in (S, ZS, SS, SU)]
    tolerance = 1e-5 if isinstance(family, IncompleteFamily | GeneralisedGamma) else 1e-7
    assert_allclose(jet[VALUE], expected[VALUE], rtol=1e-12, atol=1e-12)
    assert_allclose(jet[rows], expected[rows], rtol=tolerance, atol=tolerance)


@every_family
def test_times_of_zero_and_infinity(family):
    ends, shape = np.array([-np.inf, np.inf]), 1.7**family.has_shape
    with np.errstate(all="ignore"):
        assert_allclose(family.log_sf(ends, shape, 2.0), [0, -np.inf])
        assert_allclose(family.log_cdf(ends, shape, 2.0), [-np.inf, 0])
        assert_allclose(family.log_quantile(np.array([0, -np.inf]), shape, 2.0), ends)
