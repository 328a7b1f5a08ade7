"""Hard cases on the left side: events, times, bounds, truncation and weights."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvError, ArcSurvWarning
from tests.trials import FAMILIES, PARENTS, assert_same_fit, changed, fit, text_of, trial, warned

DATA = trial(80, nu=np.inf)
USUAL = fit(DATA)
DIED = DATA["event"] == 1
EVENT_ROWS = list(DATA.index[DIED][:2])
WORDS = DATA.assign(status=np.where(DIED, "dead", "alive"))
DURATIONS = DATA.assign(time=pd.to_timedelta(DATA["time"], "D"))


def test_one_two_coding_is_refused_with_a_remedy_that_works():
    data = DATA.assign(status=DATA["event"] + 1)
    with pytest.raises(ArcSurvError, match=r"'status' holds 1 .*, 2 .*time \+ \(status == 2\)"):
        fit(data, "time + status ~ x + arm")
    for left in ("time + (status == 2)", "time + (status - 1)", "Surv(time, status)"):
        assert_same_fit(fit(data, f"{left} ~ x + arm"), USUAL)


@pytest.mark.parametrize(
    "event",
    [
        DIED,
        DIED.astype(float),
        DIED.astype(object),
        DIED.astype("boolean"),
        DIED.astype("Int8"),
        DIED.astype("category"),
        DATA["event"].astype(str),
        DIED.map({True: "Yes", False: "no"}),
        DIED.map({True: "TRUE", False: " False"}).astype("category"),
        DIED.map({True: "yes", False: "NO"}).mask(DIED & (DATA["arm"] == 1), "YES"),
    ],
)
def test_event_spellings(event):
    assert_same_fit(fit(DATA.assign(event=event)), USUAL)


@pytest.mark.parametrize("left", ["time + (1 - lost)", "time + (~lost)", "time + (lost == 0)"])
@pytest.mark.parametrize("dtype", [bool, int, "boolean"])
def test_arithmetic_on_the_event(left, dtype):
    data = DATA.assign(lost=(~DIED).astype(dtype))
    data = changed(data, "lost", [100], pd.NA) if dtype == "boolean" else data[1:]
    assert_same_fit(fit(data, f"{left} ~ x + arm"), fit(DATA[1:]))


@pytest.mark.parametrize(
    ("data", "left", "blank"),
    [
        (DATA.assign(status=DATA["event"] + 1), "time + (status == 2)", np.nan),
        (DATA.assign(status=DATA["event"] + 1), "time + (status != 1)", np.nan),
        (WORDS, "time + (status == 'dead')", None),
        (WORDS, "time + (status == 'dead')", ""),
        (WORDS, "time + (status != 'alive')", "  "),
    ],
)
def test_missing_status_is_dropped_and_counted(data, left, blank):
    found = fit(changed(data, "status", EVENT_ROWS, blank), f"{left} ~ x + arm")
    assert_same_fit(found, fit(DATA.drop(EVENT_ROWS)))
    assert found.n_dropped == 2
    assert "Dropped: 2 with missing values (status 2)" in text_of(found.summary())


def test_misspelt_status_is_pointed_out():
    warned("looks for 'Alive'.*'alive', 'dead'", WORDS, "time + (status != 'Alive') ~ x")
    mixed = changed(WORDS, "status", EVENT_ROWS, "Dead")
    warned("'status' holds 'Dead', 'dead'", mixed, "time + (status == 'dead') ~ x")


def bad(column, value):
    columns = {"entry": 0.0, "limit": np.inf, "upper": DATA["time"] * 2, "w": 1.0}
    return changed(DATA.assign(**columns), column, [103, 107], value)


ROWS = r"2 rows \(labelled 103, 107\)"
DATES = DATA.assign(time=pd.Timestamp("2020-01-01") + DURATIONS["time"])


@pytest.mark.parametrize(
    ("data", "left", "options", "message"),
    [
        (WORDS, "time + status", {}, "'status' holds 'alive' .*, 'dead' .*status == "),
        (bad("event", 9), "time + event", {}, "'event' holds 0 .*, 1 .*, 9 .*labelled 103"),
        (bad("event", 2), "Surv(time, event)", {}, "'event' holds 0 .*, 1 .*, 2 .*labelled 103"),
        (DATA, "event + time", {}, "wrong way round"),
        (DATA.assign(event=DIED), "Surv(event, time)", {}, "wrong way round"),
        (DATA, "time + event - 1", {}, "one uncensored time"),
        (DATA, "time + 1 - event", {}, "one uncensored time"),
        (DATA, "time + event + arm", {}, "three parts"),
        (DATA, "time + event == 1", {}, "Put a comparison in brackets"),
        (DATA, "time + (event == 1) & (x > 0)", {}, "Put a comparison in brackets"),
        (DATA, "time + 1", {}, "is a constant"),
        (DATA.astype({"event": str}), "time + (event != 0)", {}, "compares text with a number"),
        (DATA, "time + (event != '0')", {}, "compares text with a number"),
        (DATA, "Surv(time, event, type='mstate')", {}, "competing causes"),
        (DATA, "tiem + event", {}, "no column 'tiem'. Did you mean 'time'"),
        (DATES, "time + event", {}, "'time' holds dates.*end - start"),
        (changed(DATA.astype({"time": str}), "time", [103], ">5"), "time", {}, "the text '>5'"),
        (bad("time", -1), "time + event", {}, f"'time' is negative in {ROWS}"),
        (bad("time", np.inf), "time + event", {}, f"'time' is infinite or undefined in {ROWS}"),
        (bad("time", 0), "time", {}, f"{ROWS}.*zero_bound="),
        (
            bad("upper", 1e-9),
            "Interval(time, upper)",
            {},
            f"above the upper bound 'upper' in {ROWS}",
        ),
        (
            bad("event", np.nan),
            "Interval(time, np.where(event == 0, np.inf, time))",
            {},
            f"out of a missing value in {ROWS}",
        ),
        (bad("entry", 1e6), "time", {"entry": "entry"}, f"before the entry time in {ROWS}"),
        (bad("entry", 1e6), "Surv(entry, time, event)", {}, f"before the entry time in {ROWS}"),
        (bad("entry", -1), "time", {"entry": "entry"}, f"'entry' is negative in {ROWS}"),
        (bad("entry", 0), "Surv(entry, time, event)", {"entry": "entry"}, "Give it once"),
        (bad("limit", 1e-9), "time", {"right_truncation": "limit"}, f"truncation in {ROWS}"),
        (bad("w", -1), "time", {"freq_weights": "w"}, f"'w' is negative or infinite in {ROWS}"),
        (bad("w", np.inf), "time", {"sampling_weights": "w"}, f"or infinite in {ROWS}"),
        (bad("x", np.inf), "time", {}, f"'x' is infinite or undefined in {ROWS}"),
        (bad("x", np.nan), "time", {"missing": "raise"}, f"'x' is missing in {ROWS}"),
        (DATA, "time", {"freq_weights": [1, 2]}, "the data have 80 rows"),
        (DATA, "time", {"freq_weights": DATA["w"][::-1]}, "indexed differently"),
        (DATA, "time", {"zero_bound": 0}, "above 0"),
        (DATA, "time", {"zero_bound": pd.Timedelta(hours=1)}, "unknown unit"),
        (DURATIONS, "time", {"entry": DATA["time"] / 2}, "unknown unit"),
        (DURATIONS, "time / 365", {"entry": DURATIONS["time"] / 999}, "unknown unit"),
        (DATA.assign(event=0), "time + event", {}, "no events"),
        (DATA[:2], "time", {}, "too few events: 2 events for 3 parameters"),
        (
            {"time": [1, 2, 9], "event": [0, 0, 1], "x": [0, 0, 0]},
            "time + event",
            {},
            "1 event for 2",
        ),
        (DATA[:0], "time", {}, "no rows"),
        (DATA.assign(x=np.nan), "time", {}, "None of the 80 rows.*'x' is missing in 80"),
        (DATA.to_numpy(), "time", {}, "not a ndarray"),
        (pd.concat([DATA, DATA["x"]], axis=1), "time", {}, "Several columns are called 'x'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusal_names_the_cause(data, left, options, message):
    with pytest.raises(ArcSurvError, match=message):
        fit(data, f"{left} ~ x", **options)


def test_timedeltas_are_days():
    found = fit(DURATIONS)
    assert_same_fit(found, USUAL)
    assert "Times are in days" in text_of(found.summary())
    assert_allclose(
        found.predict_survival(DATA[:2], [pd.Timedelta(hours=36)], given=datetime.timedelta(1)),
        USUAL.predict_survival(DATA[:2], 1.5, given=1),
        rtol=1e-6,
    )
    dated = DATES.assign(start=pd.Timestamp("2020-01-01"))
    assert_same_fit(fit(dated, "(time - start) + event ~ x + arm"), USUAL)


def test_timedeltas_divided_into_years_are_not_called_days():
    found = fit(DURATIONS, "time / 365.25 + event ~ x + arm")
    assert_same_fit(found, fit(DATA.assign(time=DATA["time"] / 365.25)))
    assert "days" not in text_of(found.summary())
    with pytest.raises(ArcSurvError, match="unknown unit"):
        found.predict_survival(DATA, pd.Timedelta(days=2))


@pytest.mark.parametrize("family", FAMILIES)
def test_censored_at_zero_adds_nothing(family):
    data = pd.concat([DATA, DATA[:3].assign(time=0.0, event=0)])
    found = fit(data, family=family, nu=2 if family in PARENTS else None)
    assert_same_fit(found, fit(DATA, family=family, nu=2 if family in PARENTS else None))
    assert found.nobs == 83


def test_zero_bound_left_censors():
    data = changed(DATA, "time", EVENT_ROWS, 0)
    found = fit(data, zero_bound=0.05)
    bounds = data.assign(upper=data["time"].where(DIED).replace(0, 0.05))
    assert_same_fit(found, fit(bounds, "Interval(time, upper) ~ x + arm"))
    assert "2 events at time 0 left-censored at 0.05" in text_of(found.summary())


def test_exit_at_entry_is_dropped_with_a_warning():
    data = DATA.assign(entry=DATA["time"].where(DATA.index < 103, 0))
    found = warned("Dropped 3 rows whose exit time equals the entry", data, entry="entry")
    assert_same_fit(found, fit(DATA[3:]))
    assert found.n_dropped == 3


def test_three_wide_intervals():
    found = fit({"lower": [1, 10, 100], "upper": [10, 100, 1000]}, "Interval(lower, upper) ~ 1")
    assert (found.llf, found.shape) == pytest.approx((-3.71522, 0.65306), abs=1e-5)


def test_all_kinds_of_censoring_by_algebra():
    data = {
        "lower": [2, 0, None, 1, 3, 4, None],
        "upper": [2, 1, 2, 3, np.inf, None, None],
    }
    found = fit(data, "Interval(lower, upper) ~ 1", "exponential")
    rate = np.exp(-found.params.iloc[0]) * np.array([1, 0.999, 1.001])
    chances = [-np.expm1(-rate), -np.expm1(-2 * rate), np.exp(-rate) - np.exp(-3 * rate)]
    llf = np.log(rate) - (2 + 3 + 4) * rate + np.log(chances).sum(axis=0)
    assert found.llf == pytest.approx(llf[0])
    assert llf.argmax() == 0
    assert (found.nobs, found.n_events, found.n_dropped) == (6, 4, 1)
    counts = "1 exact time, 2 right-censored, 2 left-censored, 1 interval-censored"
    assert counts in text_of(found.summary())


def test_entry_so_late_that_its_survival_underflows():
    # The exponential forgets the time before entry.
    late = DATA.assign(entry=1e5, time=DATA["time"] + 1e5)
    assert_same_fit(fit(late, family="exponential", entry="entry"), fit(DATA, family="exponential"))


def test_one_late_entry_in_a_weibull():
    row = DATA[:1].assign(entry=5000.0, time=5000.1, event=1, x=0.0, arm=0)
    data = pd.concat([DATA.assign(entry=0.0), row])
    found = fit(data, "1", entry="entry")
    scale, shape = np.exp(found.params.iloc[0]), found.shape
    exit_hazard, entry_hazard = ((data[c].to_numpy() / scale) ** shape for c in ("time", "entry"))
    events = data["event"] @ np.log(shape * exit_hazard / data["time"])
    assert np.exp(-entry_hazard[-1]) == 0
    assert found.llf == pytest.approx(events - np.sum(exit_hazard - entry_hazard), abs=1e-7)


def test_all_weights_five():
    five = np.full(80, 5)
    assert_same_fit(fit(DATA, freq_weights=five), fit(pd.concat([DATA] * 5)))
    for cov_type in ("hessian", "sandwich"):
        weighted = fit(DATA, sampling_weights=five, cov_type=cov_type)
        assert_allclose(weighted.bse, fit(DATA, cov_type=cov_type).bse, rtol=1e-6)


def test_zero_weight_leaves_a_row_out():
    found = fit(DATA, freq_weights=DATA.index >= 105)
    assert_same_fit(found, fit(DATA[5:]))
    assert "Dropped: 5 with weight 0" in text_of(found.summary())


@pytest.mark.parametrize("family", ["weibull", "aweibull", "gamma", "lognormal"])
@pytest.mark.parametrize(
    ("data", "formula"),
    [
        ({"time": [1, 2, 3, 9, 9], "event": [0, 0, 0, 1, 1]}, "time + event ~ 1"),
        ({"time": [3] * 8}, "time ~ 1"),
        ({"x": [0, 1, 2, 3], "a": [1, 2, 4, 8], "b": [3, 6, 12, 24]}, "Interval(a, b) ~ x"),
    ],
    ids=["events only at the end", "all alike", "one line through the intervals"],
)
def test_no_finite_shape_is_named(data, formula, family):
    with pytest.warns(ArcSurvWarning, match="shape has no finite estimate.*'Intercept'"):
        found = fit(data, formula, family)
    assert not found.converged
    assert found.bse.isna().all()
