"""Parquet files."""

from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.errors import import_extra
from arcsurv.floats import widen
from arcsurv.io.tables import layout, limits
from arcsurv.io.tables.layout import RawTable
from arcsurv.io.tables.numerals import EXACT_INTEGERS
from arcsurv.io.tables.options import Options

# Few, because text stored as differences from the row above is unpacked before it is measured.
DELTA_BATCH_ROWS = 256
BATCH_ROWS = 1 << 18
#: For Spark's dates. In nanoseconds, those after 2262 wrap round: 9999-12-31 falls in 1816.
INT96_UNIT = "us"


def read_parquet(data: bytes, options: Options) -> RawTable:
    """Read the wanted columns of a Parquet file. An index that pandas stored is a column too."""
    arrow = import_extra("pyarrow", "files", "Reading a Parquet file")
    parquet = import_extra("pyarrow.parquet", "files", "Reading a Parquet file")
    file = parquet.ParquetFile(arrow.BufferReader(data), coerce_int96_timestamp_unit=INT96_UNIT)
    schema, count = file.schema_arrow, file.metadata.num_rows
    names = schema.names
    limits.check_shape(count, len(names))
    places, text = layout.choose_columns(names, options)
    # Columns can be asked for only by name, so a repeated name means reading them all.
    unique = len(set(names)) == len(names)
    wanted = sorted(set(places.values())) if unique else list(range(len(names)))
    _check_unpacked_size(data, file, {names[place] for place in wanted})
    stored = file.read([names[place] for place in wanted] if unique else None)
    by_place = dict(zip(wanted, stored.columns, strict=True))
    columns = {name: as_series(by_place[place], schema, place) for name, place in places.items()}
    return RawTable(layout.numbered_rows(columns, count, options), text, options.decimal)


def as_series(column: Any, schema: Any, key: int | str) -> pd.Series:
    """Return a column with the type that it had before it was stored under this schema."""
    from pyarrow import types

    field = schema.field(key)
    if types.is_decimal(column.type):
        return _from_decimals(column)
    if types.is_nested(column.type):
        return pd.Series([v if v is None else str(v) for v in column.to_pylist()])
    series = column.to_pandas(date_as_object=False, integer_object_nulls=True, use_threads=False)
    if types.is_floating(column.type):
        series = pd.Series(as_floats(column))
    if types.is_dictionary(column.type):
        # Polars stores unordered categories as they appear, but sorts them by name.
        if any(note.startswith(b"_PL_CATEGORICAL") for note in field.metadata or ()):
            return series.cat.reorder_categories(series.cat.categories.sort_values())
    elif pandas_note(schema, field.name).get("pandas_type") == "categorical":
        # Only categories of text come back as such by themselves.
        return series.astype("category")
    return series


def pandas_note(schema: Any, name: str) -> dict[str, Any]:
    """Return what pandas recorded about a column, if pandas wrote the file."""
    notes = (schema.pandas_metadata or {}).get("columns", ())
    return next((note for note in notes if note.get("field_name") == name), {})


def as_floats(column: Any) -> FloatArray:
    """Return a column of numbers as the floats nearest to the decimals that it stands for."""
    from pyarrow import types

    if types.is_floating(column.type):
        return widen(column.to_numpy())
    # Arrow's own conversion of a decimal can be out in the last digit.
    return (
        (column.cast("string") if types.is_decimal(column.type) else column).cast("f8").to_numpy()
    )


def _from_decimals(column: Any) -> pd.Series:
    """Keep whole numbers exact, since databases store long identifiers as decimals."""
    values = as_floats(column)
    if (np.abs(values) >= EXACT_INTEGERS).any():
        exact = [
            v if v is None else int(v) if v == int(v) else float(v) for v in column.to_pylist()
        ]
        return pd.Series(exact, dtype=object)
    return pd.Series(values.astype(np.int64) if (values % 1 == 0).all() else values)


def _check_unpacked_size(data: bytes, file: Any, names: set[str]) -> None:
    """Refuse columns that would unpack to too much. The sizes that a file states count each
    repeated value only once."""
    import pyarrow as arrow
    from pyarrow.parquet import ParquetFile

    metadata, size, texts = file.metadata, 0, []
    groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
    for place, leaf in enumerate(map(file.schema.column, range(metadata.num_columns))):
        if leaf.path not in names and not leaf.path.startswith(tuple(f"{n}." for n in names)):
            continue
        chunks = [group.column(place) for group in groups]
        width = max(leaf.length, limits.CELL_BYTES)
        size += sum(max(c.total_uncompressed_size, c.num_values * width) for c in chunks)
        if leaf.physical_type == "BYTE_ARRAY" and not _is_category(file.schema_arrow, leaf.path):
            texts.append((leaf.path, {code for chunk in chunks for code in chunk.encodings}))
    limits.check_expansion(size, len(data))
    for path, encodings in texts:
        delta = "DELTA_BYTE_ARRAY" in encodings
        if not delta and not any(code.endswith("DICTIONARY") for code in encodings):
            continue
        reader = ParquetFile(arrow.BufferReader(data), read_dictionary=None if delta else [path])
        rows = DELTA_BATCH_ROWS if delta else BATCH_ROWS
        for group in range(len(groups)):
            for batch in reader.iter_batches(rows, row_groups=[group], columns=[path]):
                size += sum(map(_text_bytes, batch.columns))
                limits.check_expansion(size, len(data))


def _is_category(schema: Any, name: str) -> bool:
    """Tell whether a column stays as codes in memory too."""
    from pyarrow import types

    return schema.names.count(name) == 1 and types.is_dictionary(schema.field(name).type)


def _text_bytes(array: Any) -> int:
    """Return the size of an array once each of its codes is replaced by its text."""
    from pyarrow import compute, types

    if types.is_struct(array.type):
        return sum(map(_text_bytes, array.flatten()))
    if types.is_nested(array.type):
        return _text_bytes(array.values)
    if not types.is_dictionary(array.type):
        return array.nbytes
    lengths = compute.binary_length(array.dictionary).take(array.indices).fill_null(0)
    return int(np.sum(lengths.to_numpy(), dtype=np.int64))
