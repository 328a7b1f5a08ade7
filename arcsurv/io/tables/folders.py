"""A folder of Parquet files as one Dask DataFrame.

Dask's own reader takes [ and * in a path for a pattern, passes over files with other extensions,
trusts the first file's types, and numbers the rows of every partition from 0.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from arcsurv.errors import ArcSurvError, counted, import_extra, listed, warn
from arcsurv.io.tables.layout import require_rows
from arcsurv.io.tables.parquet import INT96_UNIT, as_floats, as_series, pandas_note
from arcsurv.io.tables.partition_keys import partition_keys, typed_key, warn_of_lost_order
from arcsurv.io.tables.reading import Chooser

PARTITION_ROWS = 1_000_000
PURPOSE = "Fitting Parquet files on Dask"


def visible_files(folder: Path) -> list[Path]:
    """Return the files under a folder in order of name, less those such as _SUCCESS and .crc."""

    def refuse(error: OSError) -> None:
        raise ArcSurvError(f"Cannot read '{error.filename}': {error.strerror}. Check the folder.")

    def visible(names: list[str]) -> list[str]:
        return [name for name in names if not name.startswith((".", "_"))]

    files, seen = [], set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            raise ArcSurvError(f"A link makes '{real}' appear twice in '{folder}'. Remove it.")
        seen.add(real)
        folders[:] = visible(folders)
        files += [Path(parent, name) for name in visible(names)]
    return sorted(files)


@dataclass(frozen=True)
class _Piece:
    """Some row groups of one file."""

    fragment: Any
    #: The types that hold every file's values, for the wanted columns that are in the files.
    schema: Any
    #: The one value of each wanted column that the names of the folders supply.
    keys: dict[str, pd.Series]
    #: The stored name of each wanted column.
    columns: dict[str, str]
    rows: range
    #: The stored names of the columns of words, which stay so where a piece has only nulls.
    text: list[str]

    def read(self) -> pd.DataFrame:
        with _blaming(self.fragment.path):
            return self.labelled(
                self.fragment.to_table(columns=self.schema.names, use_threads=False)
            )

    def labelled(self, table: Any) -> pd.DataFrame:
        count = table.num_rows
        stored = {name: value.repeat(count) for name, value in self.keys.items()}
        for field in self.schema:
            stored[field.name] = as_series(
                _cast(table[field.name], field.type), self.schema, field.name
            )
        for name in self.text:
            stored[name] = stored[name].astype("string")
        columns = {name: stored[source].array for name, source in self.columns.items()}
        return pd.DataFrame(columns, pd.RangeIndex(self.rows[:count], name="row"), copy=False)


def _cast(column: Any, kind: Any) -> Any:
    """Convert a column, keeping the decimals that its numbers stand for."""
    import pyarrow as arrow

    if arrow.types.is_floating(kind) and column.type != kind:
        return arrow.array(as_floats(column))
    return column.cast(kind, safe=not arrow.types.is_timestamp(kind))


def read_parquet_files(
    path: Path, choose: Chooser, needs_order: Callable[[str], bool] = lambda name: True
) -> Any:
    """Return the columns that ``choose`` picks, with rows numbered from 1 through all the files."""
    files = _parquet_files(path)
    arrow = import_extra("pyarrow.dataset", "dask", PURPOSE)
    frames = import_extra("dask.dataframe", "dask", PURPOSE)
    import dask

    with _blaming(path):
        format = arrow.ParquetFileFormat(coerce_int96_timestamp_unit=INT96_UNIT)
        dataset = arrow.dataset([str(file.absolute()) for file in files], format=format)
        fragments = list(dataset.get_fragments())
    for fragment in fragments:
        with _blaming(fragment.path):
            fragment.ensure_complete_metadata()
    fragments = [fragment for fragment in fragments if fragment.metadata.num_rows]
    require_rows(len(fragments))
    first = fragments[0].physical_schema
    folders = [partition_keys(Path(each.path).relative_to(path.absolute())) for each in fragments]
    # Polars keeps a key in the files as well, and with its type.
    columns = choose(list(dict.fromkeys([*first.names, *folders[0]])))
    wanted = list(dict.fromkeys(columns.values()))
    schema = _common_schema(fragments, [name for name in wanted if name in first.names])
    keys = {}
    for name in set(wanted).difference(first.names):
        for fragment, written in zip(fragments, folders, strict=True):
            if name not in written:
                raise _lacks_column(fragment.path, name)
        keys[name] = typed_key([written[name] for written in folders], pandas_note(first, name))
    for name, source in columns.items():
        if source in keys and needs_order(name):
            warn_of_lost_order(name, keys[source], pandas_note(first, source))

    text = [each.name for each in schema if _holds_words(each.type)]
    text += [name for name, key in keys.items() if pd.api.types.infer_dtype(key) == "string"]
    pieces, row = [], 1
    for place, fragment in enumerate(fragments):
        values = {name: column.iloc[[place]] for name, column in keys.items()}
        step = max(1, PARTITION_ROWS * fragment.num_row_groups // fragment.metadata.num_rows)
        for start in range(0, fragment.num_row_groups, step):
            groups = fragment.row_groups[start : start + step]
            part = fragment.subset(row_group_ids=[group.id for group in groups])
            rows = range(row, row + sum(group.num_rows for group in groups))
            pieces.append(_Piece(part, schema, values, columns, rows, text))
            row = rows.stop
    empty = pieces[0].labelled(schema.empty_table())
    # Dask would make text of every column of Python objects, such as whole numbers with a null.
    with dask.config.set({"dataframe.convert-string": False}):
        return frames.from_delayed(
            [dask.delayed(piece.read, pure=False)() for piece in pieces], empty, verify_meta=False
        )


def _holds_words(kind: Any) -> bool:
    from pyarrow import types

    tests = (types.is_string, types.is_large_string, types.is_time, types.is_nested)
    return any(test(kind) for test in tests)


def _parquet_files(path: Path) -> list[Path]:
    def is_parquet(file: Path) -> bool:
        # One that only has the name is damaged, and will be refused rather than passed over.
        if file.suffix.lower() in (".parquet", ".parq", ".pq"):
            return True
        if not file.is_file():
            return False
        with _blaming(file), file.open("rb") as content:
            return content.read(4) == b"PAR1"

    if not os.path.isdir(path):
        if os.path.isfile(path) and is_parquet(path):
            return [path]
        raise ArcSurvError(
            f"--scheduler needs a Parquet file or a folder of them, which '{path}' is not."
        )
    kinds = {file: is_parquet(file) for file in visible_files(path)}
    if not any(kinds.values()):
        raise ArcSurvError(f"The folder '{path}' holds no Parquet file. Name the file to read.")
    if others := [str(file.relative_to(path)) for file, kind in kinds.items() if not kind]:
        warn(f"Passed over {counted(len(others), 'file')} in another format: {listed(others)}.")
    return [file for file, kind in kinds.items() if kind]


def _common_schema(fragments: list[Any], names: list[str]) -> Any:
    """Return types that hold every file's values: one may store as integers what others do not."""
    import pyarrow as arrow

    def joined(old: Any, new: Any) -> Any:
        coded = [arrow.types.is_dictionary(each) for each in (old, new)]
        if any(coded) and old != new:
            values = joined(*(getattr(each, "value_type", each) for each in (old, new)))
            return arrow.dictionary(arrow.int32(), values, old.ordered) if all(coded) else values
        if old != new and all(map(arrow.types.is_timestamp, (old, new))) and old.tz == new.tz:
            return arrow.timestamp(INT96_UNIT, old.tz)
        if old != new and any(arrow.types.is_decimal(each) and each.scale for each in (old, new)):
            # No decimal type need hold them both.
            old, new = (arrow.float64() if arrow.types.is_decimal(t) else t for t in (old, new))
        schemas = [arrow.schema([("", each)]) for each in (old, new)]
        return arrow.unify_schemas(schemas, promote_options="permissive").types[0]

    types = dict.fromkeys(names, arrow.null())
    for fragment in fragments:
        stored = fragment.physical_schema
        for name in names:
            if stored.names.count(name) != 1:
                raise _lacks_column(fragment.path, name)
            kind = stored.field(name).type
            try:
                if kind != arrow.null():
                    types[name] = kind if types[name] == arrow.null() else joined(types[name], kind)
            except arrow.ArrowException:
                raise ArcSurvError(
                    f"Column {name!r} is {kind} in '{fragment.path}', but {types[name]} in earlier "
                    "files. Store it with one type."
                ) from None
    first = fragments[0].physical_schema
    fields = [first.field(name).with_type(kind).with_nullable(True) for name, kind in types.items()]
    return arrow.schema(fields, first.metadata)


def _lacks_column(path: str, name: str) -> ArcSurvError:
    return ArcSurvError(
        f"'{path}' must have one column {name!r}, like the other files. Mend it, or move it out "
        "of the folder."
    )


@contextmanager
def _blaming(path: object) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, TypeError, NotImplementedError) as error:
        raise ArcSurvError(
            f"Cannot read '{path}' as Parquet ({str(error).splitlines()[0]}). Check that it is "
            "whole and, on a cluster, that the workers see it at the same path."
        ) from None
