"""Restricted means, discounted and conditional, against SciPy's quadrature; and simulation."""

import tracemalloc
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

from arcsurv import ArcSurvReg, ArcSurvWarning, datasets
from arcsurv.formula.table import Source
from arcsurv.prediction.quadrature import LOBATTO, integrate
from tests.trials import changed, fit

pytestmark = pytest.mark.filterwarnings("ignore:The model contradicts:arcsurv.ArcSurvWarning")
DATA = datasets.simulate(300, cure=(0.2, 0.4), follow_up=12, seed=3)
ROWS = DATA[:3]
MODELS = {
    "aweibull": {"family": "aweibull"},
    "sharp": {"family": "loglogistic", "shape": 40},
    "cure": {"family": "weibull", "cure_formula": "~ arm"},
    "plateau": {"family": "gompertz"},
    "spline": {"family": "spline", "knots": 2, "link": "odds"},
}
every_model = pytest.mark.parametrize("name", MODELS)


@cache
def fitted(name):
    return ArcSurvReg("time + event ~ x + arm", **MODELS[name]).fit(DATA)


def area(survival, given, end, rate):
    """Return the discounted time lived to the end, by one who is alive at ``given``."""
    edges = np.unique(np.clip([0, *np.geomspace(1e-3, end, 30)], given, end))
    parts = (
        quad(lambda t: survival(t) * np.exp(-rate * t), *pair, epsabs=1e-11)[0]
        for pair in pairwise(edges)
    )
    return quad(lambda t: np.exp(-rate * t), 0, given)[0] + sum(parts) / survival(given)


def curves(found, rows):
    analysis = found._analysis
    own = analysis.fit.distributions(found._predictor().covariates(Source(rows))[0])

    def survival(time):
        with np.errstate(all="ignore"):
            return np.broadcast_to(np.exp(own.log_sf(np.log(time))), len(rows))

    return survival


@every_model
@pytest.mark.parametrize(("given", "discount", "end"), [(0, 0, 5), (1.5, 0.07, 300)])
def test_restricted_means_agree_with_plain_quadrature(name, given, discount, end):
    found, rate = fitted(name), np.log1p(discount) / 2
    options, survival = {"given": given, "discount": discount, "period": 2}, curves(found, ROWS)
    own = found.predict_rmst(ROWS, end, **options)["estimate"].iloc[0]
    assert own == pytest.approx(area(lambda t: survival(t)[0], given, end, rate), rel=1e-7)
    average = found.marginal(None, [end / 3, end], quantity="rmst", data=ROWS, **options)
    plain = [area(lambda t: survival(t).mean(), given, time, rate) for time in (end / 3, end)]
    assert_allclose(average["estimate"], plain, rtol=5e-7)


@every_model
@pytest.mark.parametrize("quantity", ["survival", "rmst", "hazard"])
def test_one_row_gives_its_conditional_prediction_with_its_interval(name, quantity):
    found, times = fitted(name), [0.5, 1, 2, 40]
    options = {"given": 1} | ({"discount": 0.2} if quantity == "rmst" else {})
    own = getattr(found, f"predict_{quantity}")(ROWS[:1], times, **options)
    average = found.marginal(None, times, quantity=quantity, data=ROWS[:1], **options)
    assert_allclose(average, own, rtol=1e-4, atol=1e-8)


@every_model
def test_survival_until_the_given_time_is_certain(name):
    found, times = fitted(name), [0.5, 1, 2]
    own = found.predict_survival(ROWS[:1], times, given=1)
    for table in own, found.marginal(times=times, data=ROWS, given=1):
        assert table.to_numpy()[:2].tolist() == [[1, 0, 1, 1]] * 2


def test_the_standard_error_of_a_discounted_exponential_mean():
    found = fit(DATA, "1", family="exponential")
    hazard, rate = np.exp(-found.params.item()), np.log(1.035)
    total = hazard + rate
    mean = -np.expm1(-30 * total) / total
    slope = (mean - 30 * np.exp(-30 * total)) * hazard / total
    table = found.predict_rmst(times=30, discount=0.035)
    assert_allclose(table.iloc[0, :2], [mean, slope * found.bse.item()], rtol=1e-7)


def test_a_mean_restricted_to_a_vast_time_is_the_mean():
    found, row = fit(DATA), ROWS[:1]
    mean = found.predict_mean(row).iloc[0, :2]
    assert_allclose(found.predict_rmst(row, 1e300).iloc[0, :2], mean, rtol=1e-6)
    assert_allclose(
        found.marginal(None, 1e300, quantity="rmst", data=row).iloc[0, :2], mean, rtol=1e-5
    )


def test_a_hazard_that_changes_every_year():
    hazards = 0.01 * 1.1 ** np.arange(40)
    cumulative = np.r_[0, np.cumsum(hazards)]
    exact = np.cumsum(-np.diff(np.exp(-cumulative)) / hazards)

    def survival(_, times):
        return np.exp(-np.interp(times, np.arange(41), cumulative))

    panels, areas = integrate(survival, np.zeros(1), np.array([40.0]))
    assert_allclose(panels.running(areas, LOBATTO, np.arange(5, 41)), exact[4:], rtol=2e-6)


def test_survival_given_a_time_is_that_of_the_averaged_curve():
    curve = fitted("cure").marginal("arm", [2, 6])["estimate"].unstack()
    found = fitted("cure").marginal("arm", 6, given=2)["estimate"]
    assert_allclose(found, curve[6] / curve[2])


def test_the_cured_fraction_is_the_plateau_of_the_averaged_curve():
    found = fitted("cure")
    for given in (None, 3):
        cured = found.marginal("arm", quantity="cure", given=given, contrast="difference")
        far = found.marginal("arm", 1e4, given=given, contrast="difference")
        assert cured.index.tolist() == [1]
        assert_allclose(cured, far, rtol=1e-6)
    own = found.marginal({"arm": 1}, quantity="cure")
    assert_allclose(own, found.predict_cure({"x": 0, "arm": 1}), rtol=1e-6)
    assert len(found.marginal(None, quantity="cure")) == 1


def test_memory_is_linear_in_the_number_of_times():
    found, peaks = fitted("aweibull"), []
    for count in (1000, 4000):
        tracemalloc.start()
        found.marginal("arm", np.linspace(0, 10, count), quantity="rmst", data=DATA[:10])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < min(5 * peaks[0], 30e6)


def test_a_discount_in_the_wrong_units_is_pointed_out():
    with pytest.warns(ArcSurvWarning, match="350% a period.*discount=0.035"):
        fitted("cure").predict_rmst(ROWS, 5, discount=3.5)
    with pytest.warns(ArcSurvWarning, match="3,650 times.*period=365.25"):
        fitted("cure").marginal("arm", 3650, quantity="rmst", discount=0.035)


def test_a_negative_hazard_is_pointed_out():
    options = {"knots": 4, "time_varying": "~ arm", "time_varying_knots": 0}
    found = ArcSurvReg("time + event ~ x + arm", "spline", **options).fit(DATA)
    curve = found.marginal("arm", [1, 4])
    with pytest.warns(ArcSurvWarning, match="negative in 300 rows, first at time 4.74"):
        later = found.marginal("arm", [4.75, 4.8])["estimate"].unstack()
    assert (later[4.8] > later[4.75]).any()
    assert (curve["estimate"].unstack().diff(axis=1)[4] < 0).all()
    with pytest.warns(ArcSurvWarning, match="hazard is negative"):
        found.simulate(seed=0)


def test_a_quantile_beyond_a_gompertz_plateau_has_a_lower_limit():
    found, row = fitted("plateau"), {"x": [0], "arm": [1]}
    plateau = found.predict_survival(row, 1e6)["estimate"].item()
    quantile = found.predict_quantile(row, 1.01 - plateau).iloc[0]
    assert quantile["estimate"] == quantile["upper"] == np.inf
    band = found.predict_survival(row, quantile["lower"])["lower"].item()
    assert band == pytest.approx(plateau - 0.01, abs=1e-6)


@every_model
@pytest.mark.parametrize("given", [None, 1.0])
def test_simulated_times_follow_the_predicted_survival(name, given):
    found, rows = fitted(name), ROWS.iloc[[0] * 4000]
    times = found.simulate(rows, given=given, seed=1)
    grid = np.quantile(times[times < 12], [0.1, 0.5, 0.9])
    expected = found.predict_survival(ROWS[:1], grid, given=given)["estimate"]
    assert times.min() >= (given or 0)
    for time, share in zip(grid, expected, strict=True):
        assert stats.binomtest((times > time).sum(), len(rows), share).pvalue > 1e-3
    assert np.isinf(times).any() == (name in ("cure", "plateau"))


def test_a_seed_repeats_each_rows_draw_whatever_the_others_lack():
    found = fitted("aweibull")
    whole = found.simulate(seed=4)
    holed = found.simulate(changed(DATA, "x", [1], np.nan), seed=4)
    assert whole.index.equals(DATA.index)
    assert np.isnan(holed[1])
    assert_allclose(holed.drop(1), whole.drop(1))
