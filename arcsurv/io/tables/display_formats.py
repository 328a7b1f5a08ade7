"""Dates and durations in Stata, SPSS and SAS: plain numbers, told apart by their display format."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.errors import ArcSurvError

MILLISECOND, SECOND, DAY = 1e3, 1e6, 86_400e6  # In microseconds.
STATA_ORIGIN = SAS_ORIGIN = "1960-01-01"
SPSS_ORIGIN = "1582-10-14"
# Each of these months followed a leap second.
AFTER_LEAP_SECONDS = np.array(
    [f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)]
    + [
        f"{year}-01"
        for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)
    ],
    "datetime64[ms]",
)


@dataclass(frozen=True)
class TimeFormat:
    """A kind of display format, and what the numbers under it count."""

    pattern: str
    unit: float
    #: None for a duration.
    origin: str | None
    #: Whether it shows only the time of day, which it can do for a date or for a duration.
    clock: bool = False


def _named(names: str) -> str:
    """Match formats in any case, with any width and decimals: DATE, date9., TIME11.2."""
    return rf"(?i:{names})\d*\.?\d*"


# Stata's weeks, months, quarters and years stay numbers: their differences are in those units.
STATA = (
    TimeFormat(r"%-?t?d.*", DAY, STATA_ORIGIN),
    TimeFormat(
        r"%-?t[cC](?:[Hh][Hh]|MM|mm|SS|ss|[AaPp]\.?[Mm]|[s_:.])+", MILLISECOND, STATA_ORIGIN, True
    ),
    TimeFormat(r"%-?t[cC].*", MILLISECOND, STATA_ORIGIN),
)
SPSS = (
    TimeFormat(_named("[AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS"), SECOND, SPSS_ORIGIN),
    TimeFormat(_named("[DM]?TIME"), SECOND, None),
)
_ISO = "(?:[BE]|IS|ND)8601"
SAS = (
    TimeFormat(
        _named(
            "DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|WEEKV|YEAR|YYQC)|NLDATM[A-Z]*|"
            f"[A-Z]{{3}}DFDT|{_ISO}(?:D[NTXZ]|LX)"
        ),
        SECOND,
        SAS_ORIGIN,
    ),
    TimeFormat(
        _named(
            "DATE|DAY|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYMON|MONYY|MONNAME|MONTH|"
            "DOWNAME|JULDAY|JULIAN|PDJUL[GI]|QTRR?|(?:YY)?WEEK[UVW]|WEEKDAY|(?:WEEK|WORD)DAT[EX]|"
            "YEAR|NENGO|MINGUO|H(?:EB)?DATE|NLDATE[A-Z]*|[A-Z]{3}DF(?:D[DEN]|DWN|M[NY]|W[DK]X)|"
            f"{_ISO}DA"
        ),
        DAY,
        SAS_ORIGIN,
    ),
    TimeFormat(_named("TOD|TIMEAMPM|NLTIME|NLTIMAP"), SECOND, SAS_ORIGIN, True),
    TimeFormat(_named(f"TIME|HHMM|HOUR|MMSS|{_ISO}(?:T[MXZ]|LZ)"), SECOND, None),
)
FORMATS = {"dta": STATA, "sav": SPSS, "sas7bdat": SAS, "xport": SAS}


def as_displayed(name: str, values: FloatArray, display: str, kind: str) -> pd.Series:
    """Return a column's numbers as dates or durations, if that is how the file displays them."""
    found = next((each for each in FORMATS[kind] if re.fullmatch(each.pattern, display)), None)
    if found is None:
        return pd.Series(values)
    if re.match("%-?tC", display):
        values = _without_leap_seconds(values)
    # A date's format hides any part of a day, but the program's own arithmetic keeps it.
    microseconds = np.rint(values * found.unit)
    if (beyond := np.abs(microseconds) > 10_000 * 366 * DAY).any():
        raise ArcSurvError(
            f"Column {name!r} is displayed as a date or time ({display}), but holds "
            f"{values[beyond][0]:g} in row {beyond.argmax() + 1}, which is over 10,000 years. "
            "Give the column the right format, and save the file again."
        )
    durations = microseconds.astype("timedelta64[us]")
    if found.origin is None or (found.clock and not (np.abs(microseconds) > 366 * DAY).any()):
        return pd.Series(durations)
    return pd.Series(np.datetime64(found.origin, "us") + durations)


def _without_leap_seconds(milliseconds: FloatArray) -> FloatArray:
    """Turn Stata's %tC, which counts leap seconds, into its %tc, which does not."""
    months = (np.sort(AFTER_LEAP_SECONDS) - np.datetime64(STATA_ORIGIN)).astype(float)
    leaps = months + 1000 * np.arange(1, len(months) + 1)
    return milliseconds - 1000 * np.searchsorted(leaps, milliseconds, side="right")
