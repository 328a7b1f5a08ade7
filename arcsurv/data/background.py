"""Each row's background hazard: from a life table, or as a column gives it."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.data.life_table import UNITS, LifeTable, level_of
from arcsurv.errors import ArcSurvError, advice, listed, option
from arcsurv.formula.dates import as_dates, looks_like_dates
from arcsurv.formula.design_spec import Covariates, DesignSpec
from arcsurv.formula.table import Source, Table, as_numbers

_OLDEST = 130


@dataclass(frozen=True)
class Background:
    """The expected hazards of some rows. Times broadcast against the rows."""

    table: LifeTable | None
    #: With a table, each row's stratum, and its age and year from the table's first. Without, the
    #: hazard at the row's own time, which then stands for that at any time.
    traits: tuple[FloatArray, ...]

    @classmethod
    def of_column(cls, rows: Table, label: str) -> "Background":
        rates = np.array(as_numbers(rows.columns["background="], label))
        rows.refuse(
            (rates < 0) | (rates == np.inf),
            f"The background hazard {label!r} is negative or infinite",
            "It is the expected rate of death at the row's time, in the unit of the times.",
        )
        return cls(None, (rates,))

    @classmethod
    def of_table(cls, table: LifeTable, rows: Table, entry: Real = 0) -> "Background":
        """Match complete rows to a life table, from their entry on."""
        names, since = table._columns, np.divide(entry, UNITS[table.time_unit])
        age = as_numbers(rows.columns[names["age"]], names["age"])
        rows.refuse(
            (age < 0) | (age > _OLDEST),
            f"{names['age']!r} is no age in years",
            "The life table needs the age at time zero, in years whatever the unit of the times.",
        )
        year = _years(rows, names["year"]) if "year" in names else 0 * age
        for name, values, first in zip(("age", "year"), (age, year), table._first, strict=True):
            rows.refuse(
                values + since < first,
                f"The {name}, {names.get(name)!r}, is below the life table's first, {first},",
                f"Extend the table, or correct the {name}.",
            )
        return cls(table, (_strata(table, rows), age - table._first[0], year - table._first[1]))

    @classmethod
    def join(cls, pieces: list["Background"]) -> "Background":
        traits = zip(*(each.traits for each in pieces), strict=True)
        return cls(pieces[0].table, tuple(map(np.concatenate, traits)))

    def __getitem__(self, rows: Any) -> "Background":
        return Background(self.table, tuple(each[rows] for each in self.traits))

    def hazard(self, time: Real) -> FloatArray:
        if self.table is None:
            return self.traits[0] + np.zeros_like(time)
        year = UNITS[self.table.time_unit]
        return self.table._hazard(self.traits, time / year) / year

    def cumulative(self, time: Real) -> FloatArray:
        """Return the hazard accumulated from time zero."""
        if self.table is None:
            return np.where(self.traits[0] > 0, self.traits[0] * np.minimum(time, 1e300), 0)
        years = np.minimum(time, 1e300) / UNITS[self.table.time_unit]
        return self.table._cumulative(self.traits, years)


def columns_of(table: LifeTable | None) -> list[str]:
    """Return the data's columns that a life table is matched on."""
    return [] if table is None else list(table._columns.values())


def matching_rows(table: LifeTable, source: Source) -> Table:
    """Return those columns, or say what to do about one that the data lack."""
    for own, name in table._columns.items():
        if name not in source.names:
            alike = (each for each in source.names if str(each).casefold() == name.casefold())
            theirs = next(alike, "its name")
            renamed = advice(f"columns={{{own!r}: {theirs!r}}}", f"--life-table-column {own}=NAME")
            raise ArcSurvError(
                f"The life table is matched on {name!r}, which the data lack. If they call it "
                f"something else, give {renamed}; or else drop {own!r} from the table."
            )
    return source.table(columns_of(table))


def _years(rows: Table, name: str) -> FloatArray:
    column = rows.columns[name]
    if column.dtype.kind != "M" and not looks_like_dates(column):
        years = as_numbers(column, name)
        rows.refuse(years > 3000, f"{name!r} is no calendar year", "Give a year, or a date.")
        return years
    dates = pd.DatetimeIndex(as_dates(pd.Series(column)))
    return np.asarray(dates.year + (dates.day_of_year - 1) / (365 + dates.is_leap_year))


def _strata(table: LifeTable, rows: Table) -> FloatArray:
    others = [name for own, name in table._columns.items() if own not in ("age", "year")]
    if not others or not len(rows):
        return np.zeros(len(rows), int)
    codes, found = pd.MultiIndex.from_arrays([rows.columns[name] for name in others]).factorize()
    known = {stratum: place for place, stratum in enumerate(table._strata)}
    places = np.array([known.get(tuple(map(level_of, each)), -1) for each in found])
    rows.refuse(
        places[codes] < 0,
        f"The life table lacks the {' and '.join(others)} "
        f"{listed(', '.join(map(str, each)) for each in found[places < 0])}",
        f"It has {listed(map(', '.join, known), 12)}. Code both alike, or extend the table.",
    )
    return places[codes]


@dataclass(frozen=True, kw_only=True)
class AllCauses(DesignSpec):
    """Gives new rows their background too, so that predictions are for all causes of death."""

    net: DesignSpec
    life_table: LifeTable

    @classmethod
    def of(cls, design_spec: DesignSpec, life_table: LifeTable) -> "AllCauses":
        parts = {each.name: getattr(design_spec, each.name) for each in fields(DesignSpec)}
        return cls(**parts, net=design_spec, life_table=life_table)

    @property
    def columns(self) -> list[str]:  # type: ignore[override]
        return list(dict.fromkeys([*self.net.columns, *columns_of(self.life_table)]))

    def missing(self, table: Table) -> dict[str, BoolArray]:
        lacking = {name: table.missing([name]) for name in columns_of(self.life_table)}
        return self.net.missing(table) | {n: rows for n, rows in lacking.items() if rows.any()}

    def covariates(self, table: Table) -> Covariates:
        found = self.net.covariates(table)
        return Covariates(found.designs, found.offset, Background.of_table(self.life_table, table))


def require_table(background: LifeTable | str) -> LifeTable:
    """Refuse an all-cause prediction from a background that is known at one time only."""
    if isinstance(background, str):
        raise ArcSurvError(
            f"The background {background!r} gives each row's hazard at one time only, so only net "
            f"survival can be predicted: give {option('net', True)}. For all causes of death, fit "
            f"with {advice('a LifeTable', 'a life table')}."
        )
    return background
