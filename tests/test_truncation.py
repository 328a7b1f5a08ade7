"""Delayed entry against lifelines, and right truncation against quadrature."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

from tests.trials import FAMILIES, PARENTS, Plain, assert_same_fit, fit, gradient, hessian, trial

LIFELINES = json.loads((Path(__file__).parent / "reference" / "delayed_entry.json").read_text())


@pytest.mark.parametrize("peer", LIFELINES["fits"])
def test_delayed_entry_agrees_with_lifelines(peer):
    data = pd.DataFrame(LIFELINES["data"])
    options = {key: peer[key] for key in ("family", "freq_weights", "shape_formula")}
    found = fit(data, entry="entry", **options)
    assert found.llf == pytest.approx(peer["llf"], abs=1e-5)
    assert_allclose((found.params - peer["params"]) / peer["bse"], 0, atol=1e-3)
    assert_allclose(found.bse, peer["bse"], rtol=1e-3)
    assert_allclose(found.shape, peer["shape"], rtol=1e-4)
    assert_same_fit(fit(data, "Surv(entry, time, event) ~ x + arm", **options), found)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("delayed", [False, True])
def test_right_truncation_agrees_with_quadrature(family, delayed):
    rng = np.random.default_rng(8)
    data = trial(200, nu=3).assign(limit=rng.uniform(4, 25, 200), entry=rng.uniform(0, 0.4, 200))
    data = data.assign(entry=data["entry"] * delayed).query("event == 1 and entry < time < limit")
    nu = 3 if family in PARENTS else None
    found = fit(data, family=family, nu=nu, entry="entry", right_truncation="limit")
    plain = Plain(found)

    # Gauss-Legendre in log time, where every density is smooth.
    start, end = np.log(data["entry"].clip(1e-14).to_numpy()), np.log(data["limit"].to_numpy())

    def llf(theta):
        def mass(shares):
            time = np.exp(start + (end - start) * shares[:, None])
            return (plain.pdf(theta, data, time) * time * (end - start)).T

        window = integrate.fixed_quad(mass, 0, 1, n=120)[0]
        return np.log(plain.pdf(theta, data, data["time"]) / window).sum()

    assert found.llf == pytest.approx(llf(plain.theta), abs=1e-6)
    assert_allclose(gradient(llf, plain.theta), 0, atol=1e-3)
    errors = np.sqrt(np.diag(np.linalg.inv(-hessian(llf, plain.theta))))
    assert_allclose(found.bse, errors[:3], rtol=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_censoring_inside_a_window_counts_only_the_window(family):
    # On the usual trial Q has no finite estimate.
    data = trial(nu=3, seed=4 + (family == "gengamma")).assign(kind=np.arange(150) % 3)
    data = data.assign(entry=data["time"] / 20, limit=30 + 2 * data["time"])
    data["lower"] = (data["time"] * 0.8).mask(data["kind"] == 0, 0)
    data["upper"] = (data["time"] * 1.2).mask(data["kind"] == 1, np.inf)
    found = fit(
        data,
        "Interval(lower, upper) ~ x + arm",
        family,
        nu=3 if family in PARENTS else None,
        entry="entry",
        right_truncation="limit",
    )
    plain = Plain(found)

    def chance(start, end):
        return plain.sf(plain.theta, data, start) - plain.sf(plain.theta, data, end)

    seen = chance(data[["lower", "entry"]].max(axis=1), data[["upper", "limit"]].min(axis=1))
    assert found.llf == pytest.approx(np.log(seen / chance(data["entry"], data["limit"])).sum())
