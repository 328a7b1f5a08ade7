"""Dates that have a time zone. They keep it, so that their hours and days are the local ones."""

import datetime
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from arcsurv.errors import warn

#: UTC, for dates that came with several offsets and so have lost their own clock times.
SEVERAL_OFFSETS = datetime.timezone(datetime.timedelta(0), "UTC")
_OFFSET = re.compile(r":\d\d(?:\.\d+)? ?(Z|[+-]\d\d(?::?\d\d)?)$")
_MIXED = (
    "it mixes dates that have a time zone with dates that have none, which could be hours out. "
    "Say which zone the others are in, as in start.dt.tz_localize({!r})"
)


def zone_of(value: Any) -> datetime.tzinfo | None:
    """Return the zone of a date or of a column of them."""
    return getattr(getattr(value, "dtype", value), "tz", None)


def from_text(texts: Iterable[Any], pattern: str = "ISO8601") -> pd.DatetimeIndex:
    """Return text as dates, in the zone that it shows. What is no date is missing."""
    texts = list(texts)
    dates = pd.to_datetime(texts, format=pattern, errors="coerce", utc=True)
    read = (text for text, is_date in zip(texts, dates.notna(), strict=True) if is_date)
    examples = {(found := _OFFSET.search(text)) and found[1]: text for text in read}
    return _in_own_zone(dates, {pd.to_datetime(x, format=pattern).tz for x in examples.values()})


def from_objects(values: pd.Series) -> pd.DatetimeIndex:
    """Return Python's, NumPy's or pandas' single dates as a column."""
    dates = pd.DatetimeIndex(pd.to_datetime(values, utc=True))
    return _in_own_zone(dates, {getattr(each, "tzinfo", None) for each in values.dropna()})


def _in_own_zone(in_utc: pd.DatetimeIndex, zones: set[Any]) -> pd.DatetimeIndex:
    if len(zones) < 2:
        return in_utc.tz_convert(next(iter(zones), None))
    if None in zones:
        raise ValueError("some of its dates have a time zone and some have none. Give all or none")
    # pytz has an object for each of a zone's offsets.
    return in_utc.tz_convert(zones.pop() if len(set(map(str, zones))) == 1 else SEVERAL_OFFSETS)


def on_one_clock(values: list[Any]) -> tuple[list[Any], datetime.tzinfo | None]:
    """Return the operands with their dates all in a zone or all in none, and the first zone.

    A date that is written in the formula without a zone is in that of the column beside it.
    """
    zones = [zone_of(each) for each in sorted(values, key=lambda x: not isinstance(x, pd.Series))]
    zone = next(filter(None, zones), None)

    def placed(value: Any) -> Any:
        if zone is None or zone_of(value):
            return value
        if isinstance(value, pd.Timestamp):
            return value.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        if isinstance(value, pd.Series) and value.dtype.kind == "M" and value.notna().any():
            raise ValueError(_MIXED.format(str(zone)))
        return value

    return list(map(placed, values)), zone


def warn_of_lost_clock(dates: pd.Series, part: str) -> None:
    """Warn that a part of these dates is not the one that was written."""
    if zone_of(dates) is SEVERAL_OFFSETS:
        warn(
            f"The dates have several offsets from UTC, so .dt.{part} is taken in UTC. For local "
            f"time, name the zone, as in x.dt.tz_convert('Europe/Paris').dt.{part}."
        )
