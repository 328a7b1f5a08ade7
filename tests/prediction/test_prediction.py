"""Predictions against the plain formulas, quadrature and a numerical delta method."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize

from arcsurv import ArcSurvError, ArcSurvWarning
from tests.trials import FAMILIES, Plain, fit, gradient, trial

DATA = trial(300, nu=1.8)
ROW = {"x": 0.7, "arm": 1}
NEW = DATA[:3]
WEIBULL = fit(DATA)


@pytest.fixture(scope="module", params=FAMILIES)
def found(request):
    return fit(DATA, family=request.param)


@pytest.mark.parametrize("given", [0, 1.5])
def test_estimates_and_errors(found, given):
    plain = Plain(found)
    covariance = plain.covariance(DATA)

    def by_hand(theta):
        def sf(time):
            return plain.sf(theta, ROW, time) / plain.sf(theta, ROW, float(given))

        def area(end):
            def integrand(u):
                return np.exp(u) * sf(given + np.exp(u))

            pieces = np.linspace(-30, np.log(end - given), 70)
            nodes, weights = np.polynomial.legendre.leggauss(24)
            half = (pieces[1] - pieces[0]) / 2
            return given + half * np.sum(
                integrand(pieces[:-1, None] + half * (1 + nodes)) * weights
            )

        quantile = optimize.brentq(lambda time: sf(time) - 0.2, given, 1e3, xtol=1e-14)
        hazard = plain.pdf(theta, ROW, 4.0) / plain.sf(theta, ROW, 4.0)
        return np.array([sf(4.0), -np.log(sf(4.0)), hazard, quantile, area(4), area(1e20)])

    options = {"given": given or None}
    table = pd.concat(
        [
            found.predict_survival(ROW, 4, **options),
            found.predict_cumhazard(ROW, 4, **options),
            found.predict_hazard(ROW, 4, **options),
            found.predict_quantile(ROW, 0.8, **options),
            found.predict_rmst(ROW, 4, **options),
            found.predict_mean(ROW, **options),
        ],
        ignore_index=True,
    )
    slopes = gradient(by_hand, plain.theta)
    assert_allclose(table["estimate"], by_hand(plain.theta), rtol=1e-6)
    assert_allclose(table["se"], np.sqrt(np.diag(slopes.T @ covariance @ slopes)), rtol=1e-3)
    assert (table["lower"] < table["estimate"]).all()
    assert (table["estimate"] < table["upper"]).all()


@pytest.mark.parametrize("end", [1e-3, 30, 1e6])
def test_restricted_mean_agrees_with_adaptive_quadrature(found, end):
    plain = Plain(found)
    area, _ = integrate.quad(
        lambda u: np.exp(u) * plain.sf(plain.theta, ROW, np.exp(u)),
        -40,
        np.log(end),
        epsabs=0,
        epsrel=1e-10,
        limit=200,
    )
    assert found.predict_rmst(ROW, end)["estimate"].item() == pytest.approx(area, rel=1e-6)


def test_distribution_agrees(found):
    law = found.distribution(NEW)
    assert_allclose(found.predict_median(NEW)["estimate"], law.median())
    assert_allclose(found.predict_mean(NEW)["estimate"], law.mean())
    assert_allclose(found.predict_survival(NEW, 2)["estimate"], law.sf(2))
    assert_allclose(found.predict_hazard(NEW, 2)["estimate"], law.pdf(2) / law.sf(2))


def test_edge_times_stay_in_range(found):
    times = [0, 1e-200, 1e-8, 1, 1e8, 1e200]
    survival = found.predict_survival(ROW, times)
    assert survival.iloc[0].tolist() == [1, 0, 1, 1]
    assert survival["estimate"].is_monotonic_decreasing
    assert ((survival >= 0) & (survival <= 1)).all(axis=None)
    restricted = found.predict_rmst(ROW, times)
    assert (restricted >= 0).all(axis=None)
    assert (restricted["upper"] <= times).all()
    assert found.predict_cumhazard(ROW, 0).iloc[0].tolist() == [0, 0, 0, 0]


def test_intervals_never_end_before_the_time_survived(found):
    for table in (found.predict_mean(NEW, given=200), found.predict_quantile(NEW, 0.01, given=200)):
        assert (table["lower"] > 200).all()


def test_times_already_survived():
    assert WEIBULL.predict_survival(ROW, [1, 2], given=2).values.tolist() == [[1, 0, 1, 1]] * 2
    assert WEIBULL.predict_hazard(ROW, 1, given=2)["estimate"].item() == 0
    assert WEIBULL.predict_rmst(ROW, 1, given=2)["estimate"].item() == 1


@pytest.mark.parametrize(("shape", "hazard"), [(0.5, np.inf), (1, 1), (2, 0)])
def test_hazard_at_time_zero(shape, hazard):
    found = fit(DATA, "1", shape=shape)
    expected = hazard / np.exp(found.params.item())
    assert found.predict_hazard(ROW, 0)["estimate"].item() == pytest.approx(expected)


@pytest.mark.parametrize("method", ["predict_median", "predict_mean"])
def test_given_for_each_row(method):
    predict, new = getattr(WEIBULL, method), DATA[:3].assign(since=[0, 2, np.nan])
    expected = [predict(new[:1]).iloc[0], predict(new[1:2], given=2).iloc[0], [np.nan] * 4]
    for given in ("since", new["since"], [0, 2, None]):
        assert_allclose(predict(new, given=given), expected, rtol=1e-6)


def test_regressed_shape_predicts_as_separate_fits():
    together = fit(DATA, "0 + g + g:x + strata(g)", "aweibull", nu=2)
    for _, rows in DATA.groupby("g"):
        apart = fit(rows, "x", "aweibull", nu=2)
        for method in ("predict_survival", "predict_rmst", "predict_hazard"):
            mixed = getattr(together, method)(DATA, [1, 5]).loc[rows.index]
            assert_allclose(mixed, getattr(apart, method)(rows, [1, 5]), rtol=1e-3)


def test_infinite_mean_points_to_the_alternatives():
    found = fit(DATA, family="aexp", nu=0.9)
    for given in (None, 1):
        with pytest.warns(ArcSurvWarning, match="infinite.*predict_median.*predict_rmst"):
            assert (found.predict_mean(NEW, given=given)["estimate"] == np.inf).all()


def test_index_is_the_rows_then_the_times():
    new = NEW.set_index(["g", "id"])
    table = WEIBULL.predict_survival(new, iter([5, 1]))
    assert table.index.names == ["g", "id", "time"]
    assert list(table.index) == [(*label, time) for label in new.index for time in (5, 1)]
    assert_allclose(table["estimate"][1::2], WEIBULL.distribution(new).sf(1))


def test_many_rows_are_predicted_as_few_are():
    many = pd.concat([DATA] * 4)
    whole = WEIBULL.predict_rmst(many, [3, 900], given=many["w"].to_numpy())
    assert_allclose(whole[-6:], WEIBULL.predict_rmst(many[-3:], [3, 900], given="w"))


@pytest.mark.parametrize(
    ("method", "at", "given", "message"),
    [
        ("predict_quantile", 50, None, "between 0 and 1"),
        ("predict_quantile", pd.Timedelta(hours=3), None, "not timedeltas"),
        ("predict_survival", [1, -1], None, "not negative"),
        ("predict_survival", np.nan, None, "be finite"),
        ("predict_survival", [], None, "flat list"),
        ("predict_survival", [[1, 2]], None, "flat list"),
        ("predict_survival", pd.Timedelta(days=1), None, "unknown unit"),
        ("predict_survival", 1, -1, "given= must be finite and not negative"),
        ("predict_survival", 1, [1, 2], "the data have 3 rows"),
    ],
)
def test_bad_times(method, at, given, message):
    with pytest.raises(ArcSurvError, match=message):
        getattr(WEIBULL, method)(NEW, at, given=given)
