"""Rounded times: their intervals, and the warning when the rounding is not declared."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import arcsurv
from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, datasets
from arcsurv.data.rounding import at_upper_bounds

ROUND = {"down": np.floor, "up": np.ceil, "nearest": np.rint}
BOUNDS = {"down": (0, 1), "up": (-1, 0), "nearest": (-0.5, 0.5)}
MODEL = ArcSurvReg("time + event ~ x", "weibull")
ignoring_the_grid = pytest.mark.filterwarnings("ignore:The event times in")


def months(rounding, n=400, step=1.0):
    rng = np.random.default_rng(0)
    x, end = rng.normal(size=n), rng.integers(6, 30, n)
    time = 6 * np.exp(0.5 * x) * rng.weibull(0.8, n)
    recorded = step * np.where(time < end, ROUND[rounding](time), end)
    return pd.DataFrame({"time": recorded, "event": time < end, "x": x, "w": 1 + end % 3})


@pytest.mark.parametrize("step", [1, 0.1, 30])
@pytest.mark.parametrize("rounding", ROUND)
@pytest.mark.parametrize("options", [{}, {"freq_weights": "w"}, {"entry": "entry"}])
def test_events_become_their_intervals(rounding, step, options):
    data = months(rounding, step=step)
    data["entry"] = np.where((data.w == 1) & (data.time > 1.5 * step), 1.8 * step, 0)
    below, above = (data.time + step * each for each in BOUNDS[rounding])
    data["lower"] = np.where(data.event, below.clip(0), data.time)
    data["upper"] = above.where(data.event)
    fit = MODEL.fit(data, rounding=rounding, resolution=step, **options)
    by_hand = ArcSurvReg("Interval(lower, upper) ~ x", "weibull").fit(data, **options)
    assert fit.llf == pytest.approx(by_hand.llf, rel=1e-10)
    assert_allclose(fit.table(), by_hand.table(), rtol=1e-6)
    assert (fit.nobs, fit.n_events) == (by_hand.nobs, by_hand.n_events)


def test_an_event_in_the_month_of_entry_is_kept():
    data = months("down").assign(entry=lambda d: d.time.clip(upper=2) * (d.w == 1))
    fit = MODEL.fit(data, rounding="down", entry="entry")
    assert fit.n_dropped == 0
    assert 0.55 < fit.concordance().estimate < 0.7


@pytest.mark.parametrize("step", [1, 7, 1 / 12])
def test_a_coarse_grid_is_pointed_out_with_its_step(step):
    with pytest.warns(ArcSurvWarning, match=f"step of {step:g}, .*rounding='up'") as caught:
        MODEL.fit(months("up", step=step))
    assert (f"resolution={step:g}" in str(caught[0].message)) == (step != 1)


def test_months_written_as_whole_days_are_a_grid_too():
    data = months("up", step=30.4375).round({"time": 0})
    with pytest.warns(ArcSurvWarning, match=r"step of 30\.\d"):
        MODEL.fit(data)


@pytest.mark.parametrize(
    ("name", "left"),
    [("veteran", "time + status"), ("lung", "time + (status == 2)"), ("rats", "time + status")],
)
def test_days_and_fine_grids_give_no_warning(name, left, recwarn):
    ArcSurvReg(f"{left} ~ 1", "weibull").fit(datasets.load(name))
    assert not recwarn


def test_zeros_get_the_advice_to_name_the_rounding():
    with pytest.raises(ArcSurvError, match=r"equal to 0.*rounding='down'.*resolution=7"):
        MODEL.fit(months("down", step=7))
    with pytest.raises(ArcSurvError, match="No time is rounded up to 0"):
        MODEL.fit(months("down"), rounding="up")


def test_a_resolution_that_the_times_contradict_is_pointed_out():
    with pytest.warns(ArcSurvWarning, match="Give resolution=30"):
        MODEL.fit(months("up", step=30), rounding="up")
    with pytest.warns(ArcSurvWarning, match=r"closer together.*resolution=0.25"):
        MODEL.fit(months("up", step=0.25), rounding="up")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rounding": "floor"}, "must be 'down', 'up' or 'nearest'"),
        ({"rounding": 30}, "step goes in resolution="),
        ({"rounding": np.ones(3)}, "must be 'down', 'up' or 'nearest'"),
        ({"resolution": 30}, "Say how they were rounded"),
        ({"rounding": "up", "resolution": 0}, "resolution= must be a time above 0"),
        ({"rounding": "up", "resolution": "month"}, "resolution= must be a time above 0"),
        ({"rounding": "up", "resolution": pd.Timedelta(days=1)}, "numbers of unknown unit"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ArcSurvError, match=message):
        MODEL.fit(months("up"), **options)


def test_a_timedelta_serves_as_the_resolution():
    data = months("down", step=7)
    dated = data.assign(time=pd.to_timedelta(data.time, unit="D"))
    fit = MODEL.fit(dated, rounding="down", resolution=pd.Timedelta(weeks=1))
    assert fit.llf == pytest.approx(MODEL.fit(data, rounding="down", resolution=7).llf)


@ignoring_the_grid
@pytest.mark.parametrize("rounding", ROUND)
def test_a_fit_can_be_repeated_under_another_rounding(rounding):
    data = months("down")
    direct = MODEL.fit(data, rounding=rounding, zero_bound=0.25)._analysis
    for options in ({}, {"rounding": "up"}):
        again = MODEL.fit(data, zero_bound=0.25, **options)._analysis.with_rounding(rounding, 1)
        assert again.fit.llf == pytest.approx(direct.fit.llf)
        assert again.spec == direct.spec
    with pytest.raises(ArcSurvError, match="outside the time at risk"):
        MODEL.fit(data, rounding="down")._analysis.rounded_rows("up", 1)


@ignoring_the_grid
def test_the_concordance_is_that_of_the_recorded_times(tmp_path):
    data = months("down")
    fit = MODEL.fit(data, rounding="down")
    plain = MODEL.fit(data.assign(time=data.time + 1)).concordance()
    fit.save(tmp_path / "model.json")
    loaded, pickled = arcsurv.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fit))
    for each in (fit.concordance(), loaded.concordance(data), pickled.concordance()):
        assert (each.estimate, each.se) == pytest.approx((plain.estimate, plain.se))


def test_the_ends_of_steps_tie_with_the_censored_despite_round_off():
    data = months("down", step=0.1).round({"time": 1})
    sample = MODEL.fit(data, rounding="down", resolution=0.1)._analysis.training.at_hand
    ends, censored = (at_upper_bounds(sample).lower[rows] for rows in (data.event, ~data.event))
    assert not np.any((ends[:, None] > censored) & (ends[:, None] < censored + 0.05))


def test_the_estimator_scores_the_intervals():
    from arcsurv.integrations.sklearn import ArcSurvRegressor

    data = months("down", step=7)
    X, y = data[["x"]], data[["time", "event"]]
    estimator = ArcSurvRegressor(family="weibull", rounding="down", resolution=7).fit(X, y)
    llf = MODEL.fit(data, rounding="down", resolution=7).llf
    assert estimator.score(X, y) * len(data) == pytest.approx(llf)


def test_dask_gives_the_same():
    from dask.dataframe import from_pandas

    data = months("up")
    fit = MODEL.fit(data, rounding="up")
    assert MODEL.fit(from_pandas(data, 3), rounding="up").llf == pytest.approx(fit.llf)
    with pytest.warns(ArcSurvWarning, match="lie on a grid"):
        plain = MODEL.fit(from_pandas(data, 3))
    assert plain._analysis.with_rounding("up", 1).fit.llf == pytest.approx(fit.llf)


def test_the_middles_of_months_get_the_one_right_advice():
    with pytest.warns(ArcSurvWarning, match="middles of steps: give rounding='nearest'"):
        MODEL.fit(months("down").assign(time=lambda data: data.time + 0.5))


def test_fits_under_two_roundings_are_not_compared():
    data, smaller = months("up"), ArcSurvReg("time + event ~ 1", "weibull")
    with pytest.raises(ArcSurvError, match="the same rounding= and resolution="):
        MODEL.fit(data, rounding="up").lr_test(smaller.fit(data, rounding="down"))
