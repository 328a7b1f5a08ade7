"""resist_leverage=True."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arcsurv import datasets
from tests.trials import assert_same_fit, changed, fit, text_of, trial, warned

DATA = trial(400, nu=np.inf)
RNG = np.random.default_rng(2)


def discounted(data, right):
    summary = text_of(fit(data, right, resist_leverage=True).summary())
    return int(re.search(r"(\d+) rows? discounted for unusual covariates", summary)[1])


@pytest.mark.parametrize(("contamination", "most"), [("leverage", 0.10), (None, 0.092)])
def test_slope_error_in_the_standard_design(contamination, most):
    samples = (datasets.simulate(contamination=contamination, seed=seed) for seed in range(100))
    slopes = [fit(each, family="aweibull", resist_leverage=True).params[1:] for each in samples]
    assert np.sqrt(np.mean((np.array(slopes) - [0.5, -0.7]) ** 2)) <= most


def test_gross_value_has_no_say():
    wrong, worse = (changed(DATA, "x", [105], value) for value in (-99, -99999))
    found = fit(wrong, resist_leverage=True)
    assert_same_fit(found, fit(worse, resist_leverage=True))
    assert_allclose(found.params, fit(DATA).params, atol=0.03)
    assert abs(fit(wrong).params["x"] - 0.5) > 0.3
    assert (found.influence().loc[105] == 0).all()
    assert "Sandwich" in text_of(found.summary())


@pytest.mark.parametrize(
    "column",
    [
        RNG.random(400) < 0.03,
        RNG.poisson(1.5, 400),
        RNG.poisson(6, 400) * (RNG.random(400) < 0.4),
        RNG.lognormal(0, 1, 400),
        -RNG.exponential(size=400),
        DATA["x"] + RNG.normal(0, 0.05, 400),
    ],
    ids=["rare dummy", "count", "mostly zero", "lognormal", "left skew", "nearly collinear"],
)
def test_honest_columns_lose_few_rows(column):
    assert discounted(DATA.assign(z=column), "x + z + g") <= 16


def test_gross_value_in_a_skewed_column_is_still_caught():
    data = changed(DATA.assign(z=np.exp(DATA["x"])), "z", [105], 1e6)
    assert (fit(data, "z", resist_leverage=True).influence().loc[105] == 0).all()


def test_weights_do_not_depend_on_the_spline_the_units_or_the_times():
    data = changed(DATA, "x", [105, 106], 3.6)
    plain = discounted(data, "x")
    assert plain >= 2
    for right in ("bs(x, df=5)", "cr(x, df=4)", "x * g", "x + I(x ** 2)", "I(7 - 100 * x)"):
        assert discounted(data, right) == plain
    assert discounted(data.assign(time=data["time"].to_numpy()[::-1]), "x") == plain


def test_frequency_weights_are_repeated_rows():
    repeated = fit(DATA.loc[DATA.index.repeat(DATA["w"])], "x + age", resist_leverage=True)
    assert_same_fit(fit(DATA, "x + age", freq_weights="w", resist_leverage=True), repeated)


def test_nothing_continuous_to_discount():
    found = warned("discounts no row", DATA, "arm + g + w", resist_leverage=True)
    assert_same_fit(found, fit(DATA, "arm + g + w", cov_type="sandwich"))
