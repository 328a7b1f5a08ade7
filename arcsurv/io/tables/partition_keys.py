"""Columns that a Parquet folder holds in the names of its subfolders, such as dose=0.5."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd

from arcsurv.errors import warn
from arcsurv.floats import widen
from arcsurv.formula import zones
from arcsurv.formula.containers import as_series
from arcsurv.formula.table import is_written_duration
from arcsurv.io.tables.columns import TRUTH, is_iso_date
from arcsurv.io.tables.numerals import PATTERNS

# How the writers name the folder of the rows that have no value.
MISSING_KEYS = ("__HIVE_DEFAULT_PARTITION__", "nan", "NaN", "NaT", "<NA>", "")


def partition_keys(file: Path) -> dict[str, str | None]:
    """Return the columns that the folders above a file name, with their values as written."""
    pairs = [map(unquote, folder.split("=", 1)) for folder in file.parent.parts if "=" in folder]
    return {name: None if value in MISSING_KEYS else value for name, value in pairs}


def typed_key(written: list[str | None], note: dict[str, Any]) -> pd.Series:
    """Return each file's value, in the type that pandas noted or else that the values show."""
    text = pd.Series(written, dtype=object)
    present, stored = text.dropna(), str(note.get("numpy_type")).lower()

    def all_match(matches: Any) -> bool:
        return all(map(matches, present))

    if all_match(lambda word: word.lower() in TRUTH):
        values = text.map(lambda word: word and TRUTH[word.lower()])
    elif unit := re.fullmatch(r"timedelta64\[(\w+)\]", stored):
        values = pd.to_timedelta(pd.to_numeric(text), unit[1])
    elif all_match(PATTERNS["."].fullmatch) and not present.str.contains("[, ']").any():
        is_whole = all_match(re.compile(r"-?\d+").fullmatch)
        values = (
            as_series([word and int(word) for word in written]) if is_whole else text.astype(float)
        )
        # Dask writes a float32 with all the digits of its float64.
        if values.dtype == float and (values.dropna() == values.dropna().astype(np.float32)).all():
            values = values.where(values % 1 == 0, widen(values.to_numpy(np.float32)))
    elif all_match(is_iso_date):
        values = pd.Series(zones.from_text(written))
    elif all_match(is_written_duration):
        values = pd.to_timedelta(text)
    else:
        values = text
    return values.astype("category") if note.get("pandas_type") == "categorical" else values


def warn_of_lost_order(name: str, values: pd.Series, note: dict[str, Any]) -> None:
    """Warn of ordered levels whose order the folder does not record."""
    if not (note.get("metadata") or {}).get("ordered"):
        return
    levels = values.cat.categories.tolist()
    if len(levels) > 1 and isinstance(levels[0], str):
        column = name if name.isidentifier() else f"`{name}`"
        warn(
            f"Column {name!r} had ordered levels, but the names of folders do not keep their "
            f"order, so {levels[0]!r} is the reference. Put them in order in the formula: "
            f"C({column}, levels={levels})."
        )
