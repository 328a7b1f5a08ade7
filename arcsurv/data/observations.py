"""Checking each row's times and weights, and leaving out, counted, the rows that say nothing."""

import datetime
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import BoolArray, FloatArray
from arcsurv.data.dropped import describe_dropped
from arcsurv.data.sample import DroppedRows, RowCounts
from arcsurv.errors import ArcSurvError, option
from arcsurv.formula.model_formula import ModelFormula
from arcsurv.formula.response import check_times
from arcsurv.formula.table import Source, Table, as_column, as_numbers, is_duration, with_durations

_WEIGHTS = {"freq_weights": "frequency", "sampling_weights": "sampling"}
_TIMEDELTAS = (datetime.timedelta, np.timedelta64)


@dataclass(frozen=True)
class RowOptions:
    """The arguments of ``fit`` that say how to read the rows."""

    #: entry, right_truncation, freq_weights, sampling_weights and cluster, where given.
    per_row: dict[str, Any]
    zero_bound: Any = None
    missing: str = "drop"
    resist_leverage: bool = False

    def __post_init__(self) -> None:
        if self.missing not in ("drop", "raise"):
            raise ArcSurvError(
                f"{option('missing')} must be 'drop' or 'raise', not {self.missing!r}."
            )
        bound = self.zero_bound_number
        if bound is not None and not (isinstance(bound, Real) and 0 < float(bound) < np.inf):
            raise ArcSurvError(
                f"{option('zero_bound')} must be a time above 0, not {self.zero_bound!r}."
            )

    @property
    def zero_bound_number(self) -> Any:
        """The zero bound, in days if it is a timedelta."""
        if isinstance(self.zero_bound, _TIMEDELTAS):
            return pd.Timedelta(self.zero_bound) / pd.Timedelta(days=1)
        return self.zero_bound

    @property
    def columns(self) -> list[str]:
        """The columns that the arguments name."""
        return [given for given in self.per_row.values() if isinstance(given, str)]

    def label(self, argument: str) -> str:
        """Return what to call a per-row argument: its column, or else the argument itself."""
        given = self.per_row[argument]
        return given if isinstance(given, str) else f"{argument}="


@dataclass(frozen=True)
class Observations:
    """The usable rows: their columns, and the per-row parts of a Sample by name."""

    table: Table
    parts: dict[str, Any]
    row_counts: RowCounts
    in_days: bool
    #: Which of the source's rows these are.
    kept: BoolArray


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
        is_cluster = argument == "cluster"
        column = series.to_numpy(object, copy=True) if is_cluster else as_column(series, label)
        table.columns[f"{argument}="] = column
        rows = _unidentified(series) if is_cluster else pd.isna(column)
        lacking[label] = lacking.get(label, False) | rows
    complete = np.ones(len(table), dtype=bool)
    for name, rows in lacking.items():
        if options.missing == "raise":
            table.refuse(
                rows, f"{name!r} is missing", f"Fill it in, or pass {option('missing', 'drop')}."
            )
        complete &= ~rows
    counts = {name: int(np.count_nonzero(rows)) for name, rows in lacking.items() if rows.any()}
    return table, complete, counts


def _unidentified(identifiers: pd.Series) -> BoolArray:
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
    if lacking:
        if formula.response.coded_one_two is None:
            formula = formula.with_status_coding(formula.response.uses_code_two(table, kept))
        dropped = describe_dropped(formula.response, table[~kept])
        table = table[kept]
    parts, in_days = _times(table, formula, options)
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
        parts["cluster"] = source.series(formula.cluster.label).to_numpy(object)[kept]

    at_zero = upper == 0
    if options.zero_bound is not None:
        upper[at_zero] = options.zero_bound_number
    never_at_risk = _check_window(table, parts) & ~weightless
    keep = ~(weightless | never_at_risk)
    table.refuse(
        (upper == 0) & keep,
        f"An event has {formula.response.time_label!r} equal to 0, where no family has density,",
        f"Pass {option('zero_bound')} a time by which those events surely happened, such as "
        "half the recording unit, to left-censor them there.",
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
    return Observations(table.take(keep), parts, row_counts, in_days, kept)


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
    if not durations and isinstance(options.zero_bound, _TIMEDELTAS):
        raise ArcSurvError(
            "zero_bound= is a timedelta, but the times are numbers of unknown unit. Give a number "
            "in their unit."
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
        table.refuse(
            np.where(lower == upper, lower > limit, lower >= limit),
            "The time is beyond the right truncation",
            "Such a row could not have been sampled: correct it, or give inf for no truncation.",
        )
    if (entry := parts.get("entry")) is None:
        return np.zeros(len(table), dtype=bool)
    exit_time = np.where(upper == np.inf, lower, upper)
    table.refuse(
        exit_time < entry,
        "The exit time is before the entry time",
        "Measure both from the same origin, and correct or remove those rows.",
    )
    return exit_time == entry
