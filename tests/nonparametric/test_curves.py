"""Kaplan-Meier and Turnbull against algebra and R, and the fitted curves that go beside them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvReg, datasets
from arcsurv.nonparametric.curves import Times, Window, kaplan_meier, observed_curve, turnbull
from arcsurv.nonparametric.fitted_curves import Group

INF = np.inf
SURVFIT = json.loads((Path(__file__).parents[1] / "reference/survfit.json").read_text())


def times(lower, upper, entry=0.0, limit=INF, weight=1.0):
    return Times(*np.array(np.broadcast_arrays(lower, upper, entry, limit, weight), float))


def censored(time, event, **others):
    return times(time, np.where(event, time, INF), **others)


@pytest.mark.parametrize("estimator", [kaplan_meier, turnbull])
def test_weights_ties_and_delayed_entry_by_algebra(estimator):
    # At 2, weight 1 of 4 dies: the row that enters at 2 is not yet at risk, and the one censored
    # at 2 still is. At 3, weight 2 of 5.
    rows = censored([3, 2, 5, 2], [1, 1, 0, 0], entry=[0, 0, 2, 1], weight=[2, 1, 3, 1])
    assert_allclose(estimator(rows).at(np.array([1, 2, 3, 5])), [1, 0.75, 0.45, 0.45], atol=1e-6)


def test_kaplan_meier_agrees_with_survfit():
    data = datasets.load("channing").query("age > ageentry")
    data = data.assign(w=0.2 + data.ageentry % 29 / 10)
    expected = pd.DataFrame(SURVFIT["channing"])
    rows = censored(data.age, data.death, entry=data.ageentry, weight=data.w)
    found = observed_curve(rows, Window(849.5)).at(expected.time.to_numpy(float))
    assert_allclose(found, expected.surv, atol=1e-10)


def test_turnbull_agrees_with_survfit():
    data = datasets.load("bcdeter").query("treat == 1")
    expected = pd.DataFrame(SURVFIT["bcdeter"])
    grid = np.array([5.0, 8, 12, 25, 34, 40])
    heights = np.r_[1, expected.surv][np.searchsorted(expected.time, grid, "right")]
    # R stops its iteration early.
    assert_allclose(
        turnbull(times(data.lower, data.upper.fillna(INF))).at(grid), heights, atol=3e-3
    )


def test_turnbull_of_current_status_data_pools_adjacent_violators():
    seen, failed = np.arange(1.0, 7), np.array([0, 1, 0, 0, 1, 1], bool)
    curve = turnbull(times(np.where(failed, 0, seen), np.where(failed, seen, INF)))
    assert_allclose(1 - curve.at(seen), [0, 1 / 3, 1 / 3, 1 / 3, 1, 1], atol=1e-6)


def test_turnbull_under_right_truncation_is_the_product_limit_in_reverse():
    time, limit = np.random.default_rng(1).uniform(0, [[1], [1.5]], (2, 300))
    time, limit = time[time <= limit], limit[time <= limit]
    ordered = np.sort(time)
    in_view = np.array([np.sum((time <= t) & (t <= limit)) for t in ordered])
    below = np.r_[np.cumprod((1 - 1 / in_view)[:0:-1])[::-1], 1]
    assert_allclose(1 - turnbull(times(time, time, limit=limit)).at(ordered), below, atol=1e-5)


def test_turnbull_rounds_many_bounds_without_visible_harm():
    rng = np.random.default_rng(2)
    time = rng.exponential(size=20_000)
    event, grid = rng.uniform(size=len(time)) < 0.7, np.linspace(0.05, 4, 30)
    rows = censored(time, event)
    assert_allclose(turnbull(rows).at(grid), kaplan_meier(rows).at(grid), atol=5e-3)


def test_a_window_skips_the_start_where_the_curve_would_fall_to_nothing():
    men = datasets.load("channing").query("gender == 1 and age > ageentry")
    rows = censored(men.age, men.death, entry=men.ageentry)
    assert kaplan_meier(rows).at(np.array([900.0])) < 1e-12
    window = rows.window()
    assert np.sum((men.ageentry <= window.since) & (men.age >= window.since)) >= 10
    assert observed_curve(rows, window).at(np.array([900.0])) > 0.7


def test_an_early_fall_to_nothing_does_not_spoil_turnbull_later_on():
    # Nobody lives through time 2. Of the three who enter at 3, one has failed by 5 and one by 7.
    rows = times([1, 3, 5, 7], [2, 5, 7, INF], entry=[0, 3, 3, 3])
    curve = observed_curve(rows, Window(4.0))
    # The window opens halfway down the first slope, at 5/6.
    assert_allclose(curve.at(np.array([4.0, 5, 7])), [1, 0.8, 0.4], atol=1e-6)


def test_a_group_without_events_stays_at_one():
    assert observed_curve(censored([1, 2], [0, 0]), Window()).at(np.array([2.0])) == 1


@pytest.mark.parametrize("design", ["plain", "entry", "right", "both", "intervals", "episodes"])
@pytest.mark.filterwarnings("ignore:The follow-up seems to be split")
def test_a_correct_fit_follows_the_observed_curve(design):
    rng, size = np.random.default_rng(3), 12_000
    x = rng.normal(size=size)
    time = np.exp(x) * rng.weibull(2, size)
    data = pd.DataFrame({"x": x, "lower": time, "upper": time, "entry": 0.0, "limit": INF})
    if design in ("entry", "both", "intervals"):
        data["entry"] = rng.uniform(0.2, 2, size)
    if design in ("right", "both"):
        data["limit"] = data.entry + rng.uniform(0.5, 4, size)
    data = data[(data.entry < time) & (time <= data.limit)]
    if design == "intervals":
        gap = rng.uniform(0.05, 0.4, len(data))
        lower = data.entry + np.floor((data.lower - data.entry) / gap) * gap
        data = data.assign(lower=lower, upper=lower + gap)
    if design == "episodes":
        late = data[data.lower > 1]
        first = data.assign(lower=data.lower.clip(upper=1), upper=data.upper.where(time <= 1, INF))
        data = pd.concat([first, late.assign(entry=1.0)])
    model = ArcSurvReg("Interval(lower, upper) ~ x", "weibull")
    analysis = model.fit(data, entry="entry", right_truncation="limit")._analysis
    sample = analysis.sample("")
    rows = Times.of(sample)
    window = rows.window()
    if window.since:
        window = window._replace(since=0.5)
    grid = np.linspace(window.since, 3, 150)
    fitted = Group(analysis.fit, sample).survival(grid, window)
    # From intervals, the nonparametric curve converges only as the cube root of the rows.
    noise = 0.05 if design == "intervals" else 0.035
    assert_allclose(fitted, observed_curve(rows, window).at(grid), atol=noise)
