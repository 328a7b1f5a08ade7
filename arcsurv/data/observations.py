"""Checking each row's times and weights, and leaving out, counted, the rows that say nothing."""

import datetime
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import BoolArray, FloatArray
from arcsurv.data.background import Background, columns_of, matching_rows
from arcsurv.data.dropped import describe_dropped
from arcsurv.data.identity import with_subjects
from arcsurv.data.life_table import LifeTable
from arcsurv.data.rounding import DIRECTIONS, grid_step, how_to_declare, intervals
from arcsurv.data.sample import DroppedRows, RowCounts, Sample
from arcsurv.errors import ArcSurvError, option
from arcsurv.formula.design_spec import Covariates
from arcsurv.formula.model_formula import ModelFormula
from arcsurv.formula.response import check_times
from arcsurv.formula.table import (
    Source,
    Table,
    as_column,
    as_identifiers,
    as_numbers,
    is_duration,
    with_durations,
)

_WEIGHTS = {"freq_weights": "frequency", "sampling_weights": "sampling"}
_TIMEDELTAS = (datetime.timedelta, np.timedelta64)


@dataclass(frozen=True)
class RowOptions:
    """The arguments of ``fit`` that say how to read the rows."""

    #: entry, right_truncation, freq_weights, sampling_weights, cluster, id and a background column.
    per_row: dict[str, Any]
    zero_bound: Any = None
    missing: str = "drop"
    resist_leverage: bool = False
    rounding: str | None = None
    resolution: Any = 1
    life_table: LifeTable | None = None

    def __post_init__(self) -> None:
        if self.missing not in ("drop", "raise"):
            raise ArcSurvError(
                f"{option('missing')} must be 'drop' or 'raise', not {self.missing!r}."
            )
        for name, time in self.times.items():
            number = _in_days(time)
            is_number = isinstance(number, Real) and not isinstance(number, bool)
            if not (is_number and 0 < float(number) < np.inf):
                raise ArcSurvError(f"{option(name)} must be a time above 0, not {time!r}.")
        if not isinstance(self.rounding, str | None) or self.rounding not in (None, *DIRECTIONS):
            raise ArcSurvError(
                f"{option('rounding')} must be 'down', 'up' or 'nearest', not {self.rounding!r}. "
                f"The step goes in {option('resolution')}."
            )
        if self.rounding is None and self.step != 1:
            raise ArcSurvError(
                f"{option('resolution')} is the step of rounded times. {how_to_declare(self.step)}"
            )

    @property
    def times(self) -> dict[str, Any]:
        """The arguments that are one time each, as they were given."""
        bound = {} if self.zero_bound is None else {"zero_bound": self.zero_bound}
        return bound | {"resolution": self.resolution}

    @property
    def zero_bound_number(self) -> Any:
        """The zero bound, in days if it is a timedelta."""
        return _in_days(self.zero_bound)

    @property
    def step(self) -> float:
        """The resolution, in days if it is a timedelta."""
        return float(_in_days(self.resolution))

    @property
    def columns(self) -> list[str]:
        """The columns that the arguments read."""
        return [*self.reserved, *columns_of(self.life_table)]

    @property
    def reserved(self) -> list[str]:
        """The columns that the arguments name, which a formula's '.' leaves out."""
        return [given for given in self.per_row.values() if isinstance(given, str)]

    @property
    def background(self) -> LifeTable | str | None:
        """The life table, or else what to call the column of background hazards."""
        return self.label("background") if "background" in self.per_row else self.life_table

    def column(self, argument: str) -> str | None:
        """Return the column that a per-row argument names, if it names one."""
        given = self.per_row.get(argument)
        return given if isinstance(given, str) else None

    def label(self, argument: str) -> str:
        """Return what to call a per-row argument: its column, or else the argument itself."""
        return self.column(argument) or f"{argument}="


def _in_days(time: Any) -> Any:
    return pd.Timedelta(time) / pd.Timedelta(days=1) if isinstance(time, _TIMEDELTAS) else time


@dataclass(frozen=True)
class Observations:
    """The usable rows: their columns, and the per-row parts of a Sample by name."""

    table: Table
    parts: dict[str, Any]
    row_counts: RowCounts
    in_days: bool
    #: Which of the source's rows these are.
    kept: BoolArray
    #: Whether Surv()'s status was read as 1/2.
    coded_one_two: bool

    def sample(self, columns: list[str], options: RowOptions) -> Sample:
        """Return the rows with some of their columns, and as yet no covariates."""
        table = Table({name: self.table.columns[name] for name in columns}, self.table.labels)
        sample = _without_covariates(table, self.parts)
        return with_subjects(sample, options.label("id")) if "id" in options.per_row else sample


def complete_rows(
    table: Table, source: Source, formula: ModelFormula, options: RowOptions
) -> tuple[Table, BoolArray, dict[str, int]]:
    """Return the table with the per-row arguments, its complete rows, and what the others lack."""
    table = Table(dict(table.columns), table.labels)
    lacking = formula.response.incomplete(table)
    for name, rows in formula.missing(table).items():
        lacking[name] = lacking.get(name, False) | rows
    for argument, given in options.per_row.items():
        series, label = source.aligned(given, argument), options.label(argument)
        # Long identifiers would merge if they passed through floats.
        identifies = argument in ("cluster", "id")
        column = as_identifiers(series, label) if identifies else as_column(series, label)
        table.columns[f"{argument}="] = column
        rows = unidentified(series) if identifies else pd.isna(column)
        lacking[label] = lacking.get(label, False) | rows
    if options.life_table:
        table.columns.update(matching_rows(options.life_table, source).columns)
        for name in columns_of(options.life_table):
            lacking[name] = lacking.get(name, False) | table.missing([name])
    complete = np.ones(len(table), dtype=bool)
    for name, rows in lacking.items():
        if options.missing == "raise":
            table.refuse(
                rows, f"{name!r} is missing", f"Fill it in, or pass {option('missing', 'drop')}."
            )
        complete &= ~rows
    counts = {name: int(np.count_nonzero(rows)) for name, rows in lacking.items() if rows.any()}
    return table, complete, counts


def unidentified(identifiers: pd.Series) -> BoolArray:
    """Return the rows with a missing or blank identifier, which must not form one cluster."""
    missing = identifiers.isna().to_numpy()
    if identifiers.dtype.kind in "biuf":
        return missing
    blanks = [each for each in identifiers.unique() if isinstance(each, str) and not each.strip()]
    return missing | identifiers.isin(blanks).to_numpy() if blanks else missing


def observe(
    source: Source, formula: ModelFormula, options: RowOptions, table: Table | None = None
) -> Observations:
    """Read and check everything about the rows but their covariates.

    ``table`` holds the formula's columns, if they have already been taken from the source.
    """
    table = source.table(formula.columns) if table is None else table
    table, kept, lacking = complete_rows(table, source, formula, options)
    dropped = DroppedRows()
    if formula.response.coded_one_two is None and formula.response.from_surv:
        formula = formula.with_status_coding(formula.response.uses_code_two(table, kept))
    if lacking:
        dropped = describe_dropped(formula.response, table[~kept])
        table = table[kept]
    parts, in_days = _times(table, formula, options)
    if options.rounding:
        bounds = parts["lower"], parts["upper"], parts.get("entry")
        parts |= intervals(*bounds, options.rounding, options.step)
    lower, upper = parts["lower"], parts["upper"]
    weightless = np.zeros(len(table), dtype=bool)
    for argument in _WEIGHTS.keys() & options.per_row.keys():
        weights = parts[_WEIGHTS[argument]] = checked_weights(
            table, argument, options.label(argument)
        )
        weightless |= weights == 0
    if "cluster" in options.per_row:
        parts["cluster"] = table.columns["cluster="]
    elif formula.cluster:
        label = formula.cluster.label
        parts["cluster"] = as_identifiers(source.series(label), label)[kept]
    if "id" in options.per_row:
        parts["subject"] = table.columns["id="]

    at_zero = upper == 0
    if options.zero_bound is not None:
        upper[at_zero] = options.zero_bound_number
    never_at_risk = _check_window(table, parts) & ~weightless
    keep = ~(weightless | never_at_risk)
    if (zeros := (upper == 0) & keep).any():
        table.refuse(
            zeros,
            f"An event has {formula.response.time_label!r} equal to 0, where no family has "
            "density,",
            _for_zeros(table, parts, options),
        )
    row_counts = RowCounts(
        supplied=len(kept),
        missing=len(kept) - len(lower),
        zero_weight=int(np.count_nonzero(weightless)),
        never_at_risk=int(np.count_nonzero(never_at_risk)),
        zero_bounded=int(np.count_nonzero(at_zero & keep)),
        missing_by_column=lacking,
        dropped=dropped,
    )
    if not keep.all():
        parts = {name: values[keep] for name, values in parts.items()}
        kept[kept] = keep
    one_two, table = bool(formula.response.coded_one_two), table.take(keep)
    if options.life_table:
        parts["background"] = Background.of_table(options.life_table, table, parts.get("entry", 0))
    elif "background" in options.per_row:
        if "right_truncation" in parts:
            raise ArcSurvError(
                "Right truncation needs the background over the whole window, which a column "
                f"does not give. Give {option('background')} a life table."
            )
        parts["background"] = Background.of_column(table, options.label("background"))
    return Observations(table, parts, row_counts, in_days, kept, one_two)


def _for_zeros(table: Table, parts: dict[str, Any], options: RowOptions) -> str:
    """Return what to do about events at time 0."""
    bound = f"pass {option('zero_bound')} a time by which they surely happened."
    if options.rounding:
        return (
            f"No time is rounded up to 0. For completed steps give {option('rounding', 'down')}, "
            f"or else {bound}"
        )
    step = grid_step(_without_covariates(table, parts))
    declare = how_to_declare(step, has_zeros=True)
    return f"Such times are usually rounded. {declare} If only the 0s are, {bound}"


def _without_covariates(table: Table, parts: dict[str, Any]) -> Sample:
    return Sample(Covariates({"scale": np.empty((0, len(table)))}), table, **parts)


def _times(table: Table, formula: ModelFormula, options: RowOptions) -> tuple[dict[str, Any], bool]:
    """Return the bounds and the truncation window, and whether they were timedeltas."""
    response = formula.response
    times = response.times(table)
    labels = {role: response.parts[role].label for role in times}
    for argument in ("entry", "right_truncation"):
        if argument in options.per_row:
            times[argument], labels[argument] = (
                table.columns[f"{argument}="],
                options.label(argument),
            )
    times = {role: with_durations(column) for role, column in times.items()}
    lower, upper = response.bounds(table, times)
    parts = {"lower": lower, "upper": upper}
    for role in ("entry", "right_truncation"):
        if role in times:
            values = parts[role] = np.array(as_numbers(times[role], labels[role]))
            open_ended = (values == np.inf) & (role == "right_truncation")
            check_times(np.where(open_ended, 0.0, values), labels[role], table)
    durations = [labels[role] for role, column in times.items() if is_duration(column)]
    numbers = [
        labels[r] for r, c in times.items() if durations and not is_duration(c) and _has_unit(c)
    ]
    if durations and numbers:
        raise ArcSurvError(
            f"{durations[0]!r} is a timedelta, but {numbers[0]!r} is a number of unknown unit. "
            "Make them both timedeltas, or both numbers in one unit."
        )
    for name, time in options.times.items():
        if not durations and isinstance(time, _TIMEDELTAS):
            raise ArcSurvError(
                f"{name}= is a timedelta, but the times are numbers of unknown unit. Give a "
                "number in their unit."
            )
    if durations and options.life_table and options.life_table.time_unit != "days":
        raise ArcSurvError(
            "Times from dates or timedeltas are in days, so the life table needs "
            f"{option('time_unit', 'days')}."
        )
    return parts, bool(durations)


def _has_unit(column: Any) -> bool:
    """Return whether any value depends on the unit."""
    values = np.asarray(column, dtype=float)
    return bool(np.any(np.isfinite(values) & (values != 0)))


def checked_weights(table: Table, argument: str, label: str) -> FloatArray:
    """Return the weights that an argument gave, refusing negative and infinite ones."""
    weights = np.array(as_numbers(table.columns[f"{argument}="], label))
    table.refuse(
        (weights < 0) | (weights == np.inf),
        f"The weight {label!r} is negative or infinite",
        "Correct those weights; a weight of 0 leaves a row out.",
    )
    return weights


def _check_window(table: Table, parts: dict[str, Any]) -> BoolArray:
    """Refuse times outside their truncation window; return the rows that leave as they enter."""
    lower, upper = parts["lower"], parts["upper"]
    if (limit := parts.get("right_truncation")) is not None:
        exact = " The truncation time is taken as exact: if it too is rounded down, add one step."
        table.refuse(
            np.where(lower == upper, lower > limit, lower >= limit),
            "The time is beyond the right truncation",
            "Such a row could not have been sampled: correct it, or give inf for no truncation."
            + (exact if "recorded" in parts else ""),
        )
    if (entry := parts.get("entry")) is None:
        return np.zeros(len(table), dtype=bool)
    exit_time = np.where(upper == np.inf, lower, upper)
    table.refuse(
        (exit_time < entry) | ((exit_time == entry) & (parts.get("recorded", entry) < entry)),
        "The exit time is before the entry time",
        "Measure both from the same origin, and correct or remove those rows.",
    )
    return exit_time == entry
