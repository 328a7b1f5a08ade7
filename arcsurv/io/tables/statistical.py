"""Stata, SPSS and SAS files."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.errors import import_extra
from arcsurv.floats import untruncate, widen
from arcsurv.io.tables import layout, limits
from arcsurv.io.tables.display_formats import as_displayed
from arcsurv.io.tables.layout import RawTable
from arcsurv.io.tables.options import Options

PROGRAMS = {"dta": "Stata", "sav": "SPSS", "sas7bdat": "SAS", "xport": "SAS transport"}
XPORT_RECORD_BYTES = 80


def read_statistical(data: bytes, kind: str, options: Options) -> RawTable:
    """Read the wanted columns of a Stata, SPSS or SAS file, with codes apart from their labels."""
    pyreadstat = import_extra("pyreadstat", "files", f"Reading a {PROGRAMS[kind]} file")
    read = getattr(pyreadstat, f"read_{kind}")
    if kind == "xport" and len(data) % XPORT_RECORD_BYTES:
        # The format states no number of rows, so the reader would return those that are left.
        raise EOFError("it ends in the middle of a record")
    with tempfile.TemporaryDirectory() as folder:
        # Older versions of pyreadstat take nothing but a path.
        path = Path(folder, "table")
        path.write_bytes(data)
        _, metadata = read(str(path), metadataonly=True, encoding=options.encoding)
        names, count = metadata.column_names, metadata.number_rows or 0
        limits.check_shape(count, len(names))
        places, text = layout.choose_columns(names, options)
        limits.check_expansion(count * len(places) * limits.CELL_BYTES, len(data))
        stored, metadata = read(
            str(path),
            usecols=[names[place] for place in places.values()] or None,
            encoding=options.encoding,
            # pyreadstat converts only the commonest formats, and wraps durations at 24 hours.
            disable_datetime_conversion=True,
        )
    columns = {
        name: _as_meant(stored[names[place]], metadata, kind) for name, place in places.items()
    }
    labels = {
        name: metadata.variable_value_labels[names[place]]
        for name, place in places.items()
        if names[place] in metadata.variable_value_labels and columns[name].dtype.kind not in "mM"
    }
    cells = layout.numbered_rows(columns, len(stored), options)
    return RawTable(cells, text, options.decimal, value_labels=labels)


def _as_meant(column: pd.Series, metadata: Any, kind: str) -> pd.Series:
    """Return stored numbers as the decimals, dates or durations that they stand for."""
    name = column.name
    storage, width = metadata.readstat_variable_types[name], metadata.variable_storage_width[name]
    if storage == "string":
        return column
    values = column.to_numpy(float, na_value=np.nan)
    if storage == "float":
        values = widen(values.astype(np.float32))
    elif kind in ("sas7bdat", "xport") and width < 8:
        # SAS stores a short number by dropping its last bytes. Transport files count in base 16.
        exponent = np.frexp(values)[1]
        last_bit = -(-exponent // 4) * 4 + 8 if kind == "xport" else exponent + 11
        values = untruncate(values, np.ldexp(1.0, last_bit - 8 * width))
    return as_displayed(name, values, metadata.original_variable_types[name] or "", kind)
