"""Life tables as they are published, brought to one layout: a row for each cell, with its rate."""

import re

import numpy as np
import pandas as pd

from arcsurv.errors import ArcSurvError, listed, warn

_NAMES = {
    "age": ("age", "x", "ages", "agex"),
    "year": ("year", "period", "calendaryear"),
    "rate": ("rate", "mx", "m", "hazard"),
    "q": ("q", "qx"),
    # The chance of surviving the year, as in Stata's tables for strs.
    "prob": ("prob", "px"),
}
_VALUES = ("rate", "q", "prob")
# Row numbers, and the other functions of a life table, which follow from the rates.
_UNUSED = re.compile(r"[aldte]x|openinterval|unnamed\d+")
# What the headings of a wide table can stand for.
_HEADINGS = {
    "sex": re.compile(r"(fe)?males?|(wo)?men|total|both", re.IGNORECASE),
    "year": re.compile(r"\d{4}"),
}


def tidy(table: pd.DataFrame) -> pd.DataFrame:
    """Return the columns age and rate, year if there is one, and any others as they stand."""
    if any(_role(name) in _NAMES for name in table.index.names):
        table = table.reset_index()
    roles = {name: _role(name) for name in table}
    table = table[[name for name in table if not _UNUSED.fullmatch(roles[name])]]
    found = {role: name for name, role in reversed(roles.items()) if role in _NAMES}
    if "age" not in found:
        raise ArcSurvError(
            f"A life table needs a column 'age', in years. This one has {listed(table, 12)}."
        )
    repeats = [name for name in table if roles[name] in _NAMES and name not in found.values()]
    table = table.drop(columns=repeats).rename(columns={name: r for r, name in found.items()})
    if not found.keys() & set(_VALUES):
        table = _from_wide(table)
    for name in {"age", "year", *_VALUES} & set(table):
        table[name] = _numbers(table[name], name)
    return table.drop(columns=list(_VALUES), errors="ignore").assign(rate=_rates(table))


def _role(name: object) -> str:
    plain = re.sub(r"[\W_]", "", str(name)).casefold()
    return next((role for role, names in _NAMES.items() if plain in names), plain)


def _from_wide(table: pd.DataFrame) -> pd.DataFrame:
    """Stack a column for each sex or year, such as "Male", "1990" or "qx female"."""
    parts, unlabelled = {}, []
    for name in table.columns.drop(["age", "year"], errors="ignore"):
        words = re.split(r"[\W_]+", str(name).strip())
        kinds = [_role(word) for word in words if _role(word) in _VALUES]
        keys = {key: w for w in words for key, form in _HEADINGS.items() if form.fullmatch(w)}
        if keys:
            parts[name] = keys | {(kinds or ["rate"])[0]: table[name]}
            unlabelled += [] if kinds else [name]
    if not parts or len({frozenset(each) for each in parts.values()}) > 1:
        raise ArcSurvError(
            "A life table needs a column 'rate' (deaths a year) or 'q' (the chance of dying within "
            f"the year), or one such column for each sex or year. This one has {listed(table, 12)}."
        )
    if unlabelled:
        warn(
            f"The life table's columns {listed(unlabelled)} are taken for deaths a year. If they "
            f"are chances of dying within the year, name them like 'q {unlabelled[0]}'; like "
            f"'rate {unlabelled[0]}' confirms the rates."
        )
    shared = table.drop(columns=list(parts))
    return pd.concat([shared.assign(**each) for each in parts.values()], ignore_index=True)


def _numbers(column: pd.Series, name: str) -> pd.Series:
    # The last age is often open, as "110+" is.
    text = column if column.dtype.kind in "iuf" else column.astype(str).str.rstrip("+ ")
    numbers = pd.to_numeric(text, errors="coerce").astype(float)
    is_wrong = ~np.isfinite(numbers) | (numbers < 0)
    need = "a number, 0 or more"
    if name in ("age", "year"):
        is_wrong, need = is_wrong | (numbers % 1 != 0), "a single whole year"
    elif name != "rate":
        is_wrong, need = is_wrong | (numbers > 1), "a chance from 0 to 1, not a percentage or count"
    if is_wrong.any():
        raise ArcSurvError(
            f"The life table's {name!r} must be {need}, but is {listed(column[is_wrong])} in the "
            f"rows labelled {listed(column.index[is_wrong])}. Correct them, or leave them out."
        )
    return numbers


def _rates(table: pd.DataFrame) -> pd.Series:
    if "rate" in table:
        return table["rate"]
    with np.errstate(divide="ignore"):
        return -np.log1p(-table["q"]) if "q" in table else -np.log(table["prob"])
