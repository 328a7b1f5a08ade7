"""Dates and durations, as people write them."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvError, load
from tests.formula.hints import PLAIN, TINY, assert_fit
from tests.trials import assert_same_fit, changed, fit, text_of, warned

CLOSED = TINY.fillna({"end": pd.Timestamp("2020-01-31")})


def as_text(data, pattern):
    return data.assign(**{name: data[name].dt.strftime(pattern) for name in ("start", "end")})


@pytest.mark.parametrize(
    ("data", "time"),
    [
        (CLOSED, "end - start + 1"),
        (CLOSED, "1 + (end - start)"),
        (CLOSED, "end - (start - 1)"),
        (CLOSED, "end - start + pd.Timedelta(hours=24)"),
        (TINY, "end.fillna('2020-01-31') - start + 1"),
        (TINY, "np.where(dead == 1, end, date('2020-01-31')) - start + 1"),
        (TINY, "np.fmin(end, np.datetime64('2020-01-31')) - start + 1"),
        (TINY, "np.where(dead, end - start, last_seen) + 1"),
        (TINY, "(end - start).fillna(last_seen) + 1"),
    ],
)
def test_numbers_beside_durations_are_days(data, time):
    found = fit(data, f"Surv({time}, dead) ~ x")
    assert_fit(found, [3.1892, 0.2906])
    assert "Times are in days" in text_of(found.summary())


@pytest.mark.parametrize(
    ("left", "same"),
    [
        ("(end - start) / np.timedelta64(1, 'D') + dead", "time + dead"),
        ("(end - start) / np.timedelta64(1, 'W') + dead", "time / 7 + dead"),
        ("(end - start) / np.timedelta64(1, 'Y') + dead", "time / 365.2425 + dead"),
        ("(end - start) / pd.Timedelta(days=2) + dead", "time / 2 + dead"),
        ("(end - start).dt.days + dead", "time + dead"),
        ("(end - start).astype(int) + dead", "time + dead"),
        ("(end - start).dt.total_seconds() + dead", "time * 86400 + dead"),
        ("sqrt(end - start) + dead", "sqrt(time) + dead"),
        ("time + (dead & (end - start <= 12))", "time + (dead & (time <= 12))"),
        ("time + (dead & (end <= '13jan2020'))", "time + (dead & (time <= 12))"),
        ("time + (end - start).between(5, 12)", "time + (dead & (time <= 12))"),
        ("np.minimum(end - start, 21.5) + dead", "np.minimum(time, 21.5) + dead"),
        ("(end - start).clip(lower=6) + dead", "np.maximum(time, 6) + dead"),
    ],
)
def test_arithmetic_on_durations(left, same):
    for data in (CLOSED.astype({"end": "M8[s]", "start": "M8[ns]"}), as_text(CLOSED, "%m/%d/%Y")):
        assert_same_fit(fit(data, f"{left} ~ x"), fit(TINY, f"{same} ~ x"))


@pytest.mark.parametrize(
    "pattern",
    [
        *("%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%d-%b-%Y", "%d%b%Y", "%B %d, %Y", "%Y/%m/%d"),
        *("%Y-%m-%dT%H:%M:%SZ", "%d%b%Y:%H:%M:%S", "%m/%d/%Y %I:%M %p"),
    ],
)
def test_text_dates_whose_order_is_plain(pattern):
    assert_fit(fit(as_text(CLOSED, pattern), "(end - start) + dead ~ x"), PLAIN)
    left = "(end.fillna('2020-01-31') - start) + dead"
    assert_fit(fit(as_text(TINY, pattern), f"{left} ~ x"), PLAIN)


SHORT = CLOSED.assign(end=CLOSED["start"] + pd.to_timedelta(np.arange(1, 11) % 4 + 1, "D"))[4:]


@pytest.mark.parametrize(
    ("pattern", "fault", "order"),
    [
        ("%d/%m/%Y", "unclear whether the day or the month comes first in '03/01/2020'", "dmy"),
        ("%m/%d/%Y", "unclear whether the day or the month comes first", "mdy"),
        ("%d-%b-%y", "'03-Jan-20' has no century", "dmy"),
    ],
)
def test_unclear_dates_are_refused_with_a_remedy_that_works(pattern, fault, order):
    data = as_text(SHORT, pattern)
    with pytest.raises(ArcSurvError, match=fault) as caught:
        fit(data, "end - start ~ 1")
    remedy = re.search("put (.*) in its place", str(caught.value))[1].replace("dmy", order)
    assert_same_fit(fit(data, f"{remedy} ~ 1"), fit(SHORT, "end - start ~ 1"))


@pytest.mark.parametrize(
    ("pattern", "call"),
    [
        ("%m/%d/%y", "date({}, 'MDY')"),
        ("%j of %Y", "date({}, '%j of %Y')"),
        ("%Y%m%d", "date({}, 'ymd')"),
        ("%d/%m/%Y", "pd.to_datetime({}, dayfirst=True)"),
        ("%d/%m/%Y", "pd.to_datetime({})"),
    ],
)
def test_stating_the_order(pattern, call):
    time = f"{call.format('end')} - {call.format('start')}"
    assert_fit(fit(as_text(CLOSED, pattern), f"({time}) + dead ~ x"), PLAIN)


@pytest.mark.parametrize("time", ["clock / 1", "I(clock + 0)", "exp(log(clock))"])
def test_durations_written_as_clock_times(time):
    data = TINY.assign(clock=[f"{24 * days}:00:00" for days in TINY["time"]])
    assert_fit(fit(data, f"{time} + dead ~ x"), PLAIN)


def test_the_last_year_settles_the_century():
    data = TINY.assign(born=[f"1/1/{year}" for year in range(40, 50)], year=range(1940, 1950))
    found = fit(data, "time + dead ~ I(date(born, 'dmy', 2000).dt.year)")
    assert_same_fit(found, fit(data, "time + dead ~ year"))


def test_dates_stored_as_numbers_are_pointed_out():
    data = as_text(CLOSED, "%Y%m%d").astype({"start": int, "end": int})
    warned(r"date\(end, 'ymd'\) and date\(start, 'ymd'\)", data, "(end - start) + dead ~ x")
    assert_fit(fit(data, "(date(end, 'ymd') - date(start, 'ymd')) + dead ~ x"), PLAIN)


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y"])
def test_new_data_are_read_in_the_order_of_the_training_data(pattern, tmp_path):
    from arcsurv.integrations.sklearn import ArcSurvRegressor

    data, expected = as_text(CLOSED, pattern), fit(TINY, "K ~ I(time)").predict_median(TINY)
    fit(data, "K ~ I(end - start)").save(tmp_path / "model.json")
    # Alone, the first row's dates could be read either way.
    for new in (data[:1], CLOSED[:1], as_text(CLOSED[:1], "%Y-%m-%d")):
        assert_allclose(load(tmp_path / "model.json").predict_median(new), expected[:1], rtol=1e-6)
    y = pd.DataFrame({"time": TINY["K"], "event": 1})
    model = ArcSurvRegressor("I(end - start)", family="weibull").fit(data[["start", "end"]], y)
    assert np.isfinite(model.score(data[["start", "end"]][:1], y[:1]))


def test_every_partition_is_read_in_the_order_that_any_shows():
    dd = pytest.importorskip("dask.dataframe")
    data = as_text(CLOSED, "%m/%d/%Y")
    pieces = dd.concat([dd.from_pandas(each, npartitions=1) for each in (data[:2], data[2:])])
    assert_fit(fit(pieces, "(end - start) + dead ~ x"), PLAIN)


US = as_text(CLOSED, "%m/%d/%Y")


@pytest.mark.parametrize(
    ("data", "formula", "message"),
    [
        (changed(US, "end", [3], "ongoing"), "end - start ~ x", r"'ongoing' \(1 row\) is no date"),
        (changed(US, "end", [3], "02/30/2020"), "end - start ~ x", "'02/30/2020' .* is no date"),
        (changed(US, "end", [3], "30/01/2020"), "end - start ~ x", "unclear whether the day"),
        (US, "date(end, 'dmy') - start ~ x", "'01/13/2020'.* no date of the form 'dmy'"),
        (US, "date(end, 'us') - start ~ x", "takes the order 'dmy', 'mdy' or 'ymd'"),
        (US, "end + dead ~ x", "If they are dates, subtract"),
        (CLOSED, "time ~ I(end > 2019)", r"mixes dates with numbers.*date\('2020-01-31'\)"),
        (CLOSED, "time ~ I(2020 - start)", "no natural zero"),
        (CLOSED, "time ~ I(start / 365)", "no natural zero"),
        (CLOSED, "time ~ I(end > '01/02/2020')", "unclear whether.*Write a date as '2020-01-31'"),
        (TINY, "time ~ I(cause - 1)", "arithmetic on text, such as 'cancer'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusal_names_the_cause(data, formula, message):
    with pytest.raises(ArcSurvError, match=message):
        fit(data, formula)
