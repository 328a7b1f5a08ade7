"""A population's death rates, by age, calendar year and any other traits."""

from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray, IntArray, Real
from arcsurv.data.life_table_layouts import tidy
from arcsurv.errors import ArcSurvError, listed, option, suggestion, warn
from arcsurv.formula.table import Source

#: How many of each make a year.
UNITS = {"days": 365.25, "weeks": 365.25 / 7, "months": 12.0, "years": 1.0}
# No human population has death rates outside these: before 70, and at 80 to 89.
_HIGHEST_BEFORE_70, _LOWEST_AT_80 = 1.0, 0.015
# An age or a year this close to a whole one has reached it.
_ROUNDING = 1e-9


class LifeTable:
    """The mortality of the general population, for ``fit(background=)``.

    The rate is constant within a year of age and a calendar year. The last age and year continue.

    Parameters
    ----------
    table
        The columns ``age``, and ``rate`` (deaths a year) or ``q`` (the chance of dying within the
        year). ``year`` is optional, and any others, such as ``sex``, are matched.
    time_unit
        The unit of the survival times: "days", "weeks", "months" or "years".
    columns
        The data's names for the table's columns, where they differ: ``{"year": "diagnosed"}``.
        The data give each at time zero; a year may be a date.
    """

    def __init__(
        self,
        table: Any,
        *,
        time_unit: Literal["days", "weeks", "months", "years"],
        columns: Mapping[str, str] | None = None,
    ) -> None:
        if not isinstance(time_unit, str) or time_unit not in UNITS:
            raise ArcSurvError(
                f"{option('time_unit')} is the unit of the survival times, not {time_unit!r}. "
                f"{suggestion(time_unit, UNITS)}"
            )
        if not isinstance(table, pd.DataFrame):
            source = Source(table)
            table = pd.DataFrame({name: source.series(name) for name in source.names})
        cells = tidy(table.rename(columns=str))
        self.time_unit = time_unit
        self._columns = _data_columns([name for name in cells if name != "rate"], columns)
        self._strata, self._first, self._rates = _gridded(cells)
        self._check_unit()

    def __repr__(self) -> str:
        return f"<LifeTable: by {', '.join(self._columns)}; times in {self.time_unit}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return from_state, (self._state(),)

    @property
    def _is_renamed(self) -> bool:
        return any(own.casefold() != name.casefold() for own, name in self._columns.items())

    def _state(self) -> dict[str, Any]:
        return {
            "time_unit": self.time_unit,
            "columns": list(self._columns.items()),
            "strata": self._strata,
            "first": self._first,
            "rates": self._rates,
        }

    def _check_unit(self) -> None:
        ages = self._first[0] + np.arange(self._rates.shape[1])
        young, old = self._rates[:, ages < 70], self._rates[:, (ages >= 80) & (ages < 90)]
        if young.size and young.max() > _HIGHEST_BEFORE_70:
            found = f"reaches {young.max():.3g} before the age of 70"
        elif old.size and np.median(old) < _LOWEST_AT_80:
            found = f"is only {np.median(old):.2g} at ages 80 to 89"
        else:
            return
        warn(
            f"The life table's rate {found}, so it seems not to be in deaths a person a year. "
            "Divide a rate per 1,000 by 1,000, and multiply a daily one by 365.25, whatever the "
            "unit of the survival times."
        )

    def _cell(self, age: Real, year: Real) -> tuple[IntArray, IntArray]:
        """Return the places of an age and a year, which count from the table's first."""
        _, ages, years = self._rates.shape
        return np.clip(age, 0, ages - 1).astype(int), np.clip(year, 0, years - 1).astype(int)

    def _hazard(self, traits: tuple[FloatArray, ...], years: Real) -> FloatArray:
        """Return the rate in a stratum, so many years after an age and a year."""
        stratum, age, year = traits
        return self._rates[stratum, *self._cell(age + years + _ROUNDING, year + years + _ROUNDING)]

    @cached_property
    def _sums_ahead(self) -> FloatArray:
        """For each cell, how far the rates along its cohort's diagonal add up above the last."""
        sums = self._rates - self._rates[:, -1:, -1:]
        sums[:, -1] = np.cumsum(sums[:, -1, ::-1], axis=1)[:, ::-1]
        for age in reversed(range(sums.shape[1] - 1)):
            sums[:, age] += np.hstack([sums[:, age + 1, 1:], sums[:, age + 1, -1:]])
        return sums

    def _cumulative(self, traits: tuple[FloatArray, ...], years: Real) -> FloatArray:
        """Return the hazard accumulated over so many years.

        Each year of follow-up has three stretches, parted by the birthday and the new year. Each
        stretch moves down a diagonal of the table from one year to the next.
        """
        stratum, age, year = traits
        to_birthday, to_new_year = 1 - age % 1, 1 - year % 1
        edges = 0, np.minimum(to_birthday, to_new_year), np.maximum(to_birthday, to_new_year), 1
        whole, part = np.divmod(years, 1)
        total = whole * self._rates[stratum, -1, -1]
        for start, stop in pairwise(edges):
            first = np.floor(age + (start + stop) / 2), np.floor(year + (start + stop) / 2)
            here, there = self._cell(*first), self._cell(first[0] + whole, first[1] + whole)
            passed = self._sums_ahead[stratum, *here] - self._sums_ahead[stratum, *there]
            latest = (np.clip(part, start, stop) - start) * self._rates[stratum, *there]
            total = total + (stop - start) * passed + latest
        return total


def from_state(state: Mapping[str, Any]) -> LifeTable:
    """Return a saved or pickled table. Pickles name this function."""
    table = LifeTable.__new__(LifeTable)
    table.time_unit, table._columns = state["time_unit"], dict(state["columns"])
    table._strata = [tuple(each) for each in state["strata"]]
    table._first, table._rates = list(map(int, state["first"])), np.array(state["rates"], float)
    is_sound = table._rates.ndim == 3 and len(table._rates) == len(table._strata)
    if not (is_sound and np.all(table._rates >= 0) and table.time_unit in UNITS):
        raise ValueError("its life table is wrong")
    return table


def level_of(value: Any) -> str:
    """Return a level in a form that matches 1 with 1.0, and "Males" with "male"."""
    if isinstance(value, float | np.floating) and value % 1 == 0:
        value = int(value)
    text = str(value).strip().casefold()
    return text[:-1] if text in ("males", "females") else text


def _data_columns(names: list[str], given: Mapping[str, str] | None) -> dict[str, str]:
    if not isinstance(given, Mapping | None):
        raise ArcSurvError(f"columns= is a dict such as {{'year': 'diagnosed'}}, not {given!r}.")
    for name in given or {}:
        if name not in names:
            raise ArcSurvError(f"The life table has no column {name!r}. {suggestion(name, names)}")
    return {name: str((given or {}).get(name, name)) for name in names}


def _gridded(cells: pd.DataFrame) -> tuple[list[tuple[str, ...]], list[int], FloatArray]:
    """Return the strata, the first age and year, and the rates by stratum, age and year."""
    if not len(cells):
        raise ArcSurvError("The life table has no rows. Check how it was read or filtered.")
    others = [name for name in cells if name not in ("age", "year", "rate")]
    levels = zip(*(map(level_of, cells[name]) for name in others), strict=True)
    codes, strata = pd.factorize(pd.Series(list(levels) or [()] * len(cells)))
    axes = np.array([cells["age"], cells.get("year", 0 * cells["age"])], dtype=int)
    first = axes.min(axis=1)
    size = len(strata), *(axes.max(axis=1) - first + 1)
    if size[1] > 200 or size[2] > 1000:
        raise ArcSurvError("The life table's ages and years must be in years. Convert them.")
    places = np.ravel_multi_index((codes, *(axes - first[:, None])), size)

    def named(place: int) -> str:
        stratum, age, year = np.unravel_index(place, size)
        parts = {"age": age + first[0], "year": year + first[1]}
        parts |= dict(zip(others, strata[stratum], strict=True))
        return ", ".join(f"{name} {value}" for name, value in parts.items() if name in cells)

    filled, counts = np.unique(places, return_counts=True)
    if counts.max() > 1:
        raise ArcSurvError(
            f"The life table has several rows for {named(filled[counts.argmax()])}. Keep one, or "
            "add the column that tells them apart."
        )
    if lacking := np.prod(size) - len(filled):
        gap = int(np.argmin(np.r_[filled == np.arange(len(filled)), False]))
        raise ArcSurvError(
            f"The life table has a gap: {lacking:,} of its rows are absent, first that for "
            f"{named(gap)}. Give every single age and year, repeating a band's rate for each; and "
            f"leave out any column that is not to be matched (it has {listed(cells, 12)})."
        )
    rates = cells["rate"].to_numpy()[np.argsort(places)].reshape(size)
    if size[1] > 1:
        # Published tables close with q = 1 at an open age, where the rate before it goes on.
        rates[:, -1] = np.where(np.isinf(rates[:, -1]), rates[:, -2], rates[:, -1])
    if np.isinf(rates).any():
        raise ArcSurvError(
            f"In the life table everyone dies at {named(int(np.isinf(rates).argmax()))}. End the "
            "table there."
        )
    return list(strata), first.tolist(), rates
