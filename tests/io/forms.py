"""The veteran data as people really save them.

Each writer takes a folder, puts a file in it and returns the file's path. `SAME` holds the forms
that read as the clean file does. `AMBIGUOUS` holds those that must be refused, each with parts of
the message and the options that settle it. Read them with ``columns=COLUMNS``.
"""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files

import pandas as pd

CSV = (files("arcsurv") / "datasets" / "veteran.csv").read_text()
COLUMNS = ["trt", "celltype", "time", "status", "karno", "diagtime", "age", "prior"]


def veteran():
    return pd.read_csv(io.StringIO(CSV))


def text_of(table=None, **dialect):
    table = veteran() if table is None else table
    return table.to_csv(index=False, lineterminator="\n", **dialect)


def with_cell(column, row, change):
    """Return the table with one cell changed; `row` is as a spreadsheet shows it."""
    table = veteran().astype({column: object})
    table.loc[row - 2, column] = change(table.loc[row - 2, column])
    return table


def with_line(row, line):
    """Return the text with a line put in, so that it is that row."""
    lines = text_of().splitlines()
    return "\n".join([*lines[: row - 1], line, *lines[row - 1 :]]) + "\n"


def with_events(yes, no):
    return text_of(veteran().assign(status=lambda t: t.status.map({1: yes, 0: no})))


def with_whole_times(separator):
    """Return the table with three decimals in each time, which look like thousands."""
    return veteran().assign(time=lambda t: [f"{days}{separator}000" for days in t.time])


def saved(content, name="veteran.csv"):
    """Return a writer of text or bytes."""

    def write(folder):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def exported(name, export):
    """Return a writer that calls ``export(table, path)``."""

    def write(folder):
        export(veteran(), folder / name)
        return folder / name

    return write


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def workbook(**sheets):
    """Return a writer of a workbook with the given rows on each sheet."""

    def write(folder):
        import openpyxl

        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(folder / "veteran.xlsx")
        return folder / "veteran.xlsx"

    return write


def rows_of(table=None):
    table = veteran() if table is None else table
    return [list(table), *table.to_numpy().tolist()]


def readstat(kind, **settings):
    def export(table, path):
        import pyreadstat

        getattr(pyreadstat, f"write_{kind}")(table, str(path), **settings)

    return exported(f"veteran.{kind}", export)


TEXT = text_of()
HEADER, _, BODY = TEXT.partition("\n")
FLOATS = veteran().astype({"time": float, "karno": float})
LABELS = {"status": {0: "censored", 1: "dead"}, "trt": {1: "standard", 2: "test"}}

SAME = {
    "clean": saved(CSV),
    "byte-order mark": saved(CSV.encode("utf-8-sig")),
    "utf-16": saved(CSV.encode("utf-16")),
    "utf-16 without a mark": saved(CSV.encode("utf-16-be")),
    "utf-32": saved(CSV.encode("utf-32")),
    "excel unicode text": saved(text_of(sep="\t").replace("\n", "\r\n").encode("utf-16"), "v.txt"),
    "cp1252": saved(text_of(veteran().assign(médecin="Müller")).encode("cp1252")),
    "cp1251": saved(text_of(veteran().assign(врач="Иванов")).encode("cp1251")),
    "crlf": saved(TEXT.replace("\n", "\r\n")),
    "cr": saved(TEXT.replace("\n", "\r")),
    "mixed line ends": saved(TEXT.replace("\n", "\r\n", 40)),
    "no last line end": saved(TEXT.rstrip()),
    "tabs": saved(text_of(sep="\t"), "veteran.tsv"),
    "tabs called xls": saved(text_of(sep="\t"), "veteran.xls"),
    "pipes": saved(text_of(sep="|")),
    "aligned with spaces": saved(veteran().to_string(index=False), "veteran.txt"),
    "r write.table": saved(
        " ".join(f'"{name}"' for name in COLUMNS)
        + "".join(f'\n"{i}" {r.replace(",", " ")}' for i, r in enumerate(CSV.split()[1:], 1))
    ),
    "row names": saved(veteran().to_csv()),
    "decimal commas": saved(text_of(FLOATS, sep=";", decimal=",")),
    "quoted decimal commas": saved(text_of(FLOATS, decimal=",")),
    "sep line": saved("sep=;\n" + text_of(sep=";")),
    "thousands in another column": saved(text_of(veteran().assign(cost="1,234"))),
    "title": saved('"Lung cancer trial, 1980"\nExported,2024-01-31\n\n' + TEXT),
    "title as excel saves it": saved("Lung cancer trial,,,,,,,\n,,,,,,,\n" + TEXT),
    "group names above": saved("Arm,Tumour,Outcome,Outcome,Entry,Entry,Entry,Entry\n" + TEXT),
    "blank rows": saved("\n" + with_line(40, "\n  \n,,,,,,,") + ",,,,,,,\n\n"),
    "trailing separators": saved(TEXT.replace("\n", ",\n")),
    "trailing separators in the data": saved(HEADER + "\n" + BODY.replace("\n", ",\n")),
    "padded cells": saved(TEXT.replace(",", " , ")),
    "padded level": saved(text_of(with_cell("celltype", 5, lambda level: f" {level}\xa0"))),
    "header case": saved(HEADER.upper().replace(",", " ,") + "\n" + BODY),
    "everything quoted": saved(text_of(quoting=1)),
    "notes over two lines": saved(text_of(veteran().assign(note='said "no",\nthen left'))),
    "doubts in other columns": saved(
        text_of(veteran().assign(a=["1"] * 136 + ["x"], b=["X"] * 136 + ["x"], c=1)).replace(
            ",c\n", ",a\n", 1
        )
    ),
    "TRUE events": saved(with_events("TRUE", "FALSE")),
    "Yes events": saved(with_events("Yes", "No").replace("Yes", "YES", 3)),
    "gzip": saved(gzip.compress(CSV.encode()), "veteran.csv.gz"),
    "gzipped tabs": saved(gzip.compress(text_of(sep="\t").encode()), "veteran.tsv.gz"),
    "bzip2": saved(bz2.compress(CSV.encode()), "veteran.csv.bz2"),
    "xz": saved(lzma.compress(CSV.encode()), "veteran.csv.xz"),
    "zip": saved(zipped({"veteran.csv": CSV}), "veteran.zip"),
    "excel": workbook(Data=rows_of()),
    "excel with a title and notes": workbook(
        Notes=[["Exported in January"]],
        Data=[["Lung cancer trial"], [], *([None, *row] for row in rows_of())],
    ),
    "excel with numbers as text": workbook(Data=rows_of(with_cell("time", 9, str))),
    "excel with TRUE events": workbook(Data=rows_of(veteran().astype({"status": bool}))),
    "parquet": exported("veteran.parquet", pd.DataFrame.to_parquet),
    "stata": exported("veteran.dta", lambda t, path: t.to_stata(path, write_index=False)),
    "stata with labels": readstat("dta", variable_value_labels=LABELS),
    "spss with labels": readstat("sav", variable_value_labels=LABELS),
    "sas transport": readstat("xport"),
}


@dataclass(frozen=True)
class Ambiguous:
    write: Callable
    message: list[str]  # Each of these is in the error.
    options: dict  # With these, the file reads as the clean one.

    @property
    def flags(self):
        """Return the options as the command takes them."""
        return [f"--{name.replace('_', '-')}={value}" for name, value in self.options.items()]


AMBIGUOUS = {
    "72,000": Ambiguous(
        saved(text_of(with_whole_times(","))),
        ["'time'", "'72,000' in row 2", "--decimal"],
        {"decimal": ","},
    ),
    "72.000 among semicolons": Ambiguous(
        saved(text_of(with_whole_times("."), sep=";")),
        ["'time'", "'72.000' in row 2", "--decimal"],
        {"decimal": "."},
    ),
    "level in another case": Ambiguous(
        saved(text_of(with_cell("celltype", 5, lambda level: level.title() + " "))),
        ["'celltype'", "'Squamous' in row 5", "--similar-levels merge"],
        {"similar_levels": "merge"},
    ),
    "stray word": Ambiguous(
        saved(with_line(30, "1,large,10,1,60,7,old,0")),
        ["'age'", "'old' in row 30", "--na-values old", "--skip-rows 30", "--text age"],
        {"skip_rows": 30},
    ),
    "stray word in excel": Ambiguous(
        workbook(Data=[*rows_of(), [1, "large", 10, 1, 60, 7, "old", 0]]),
        ["'age'", "'old' in row 139", "--na-values old"],
        {"skip_rows": 139},
    ),
    "row of units": Ambiguous(
        saved(with_line(2, ",,days,,,months,years,")),
        ["row 2", "--skip-rows 2"],
        {"skip_rows": 2},
    ),
    "row of totals": Ambiguous(
        saved(TEXT + "Total,,16000,128,,,,\n"),
        ["Row 139", "'Total'", "--skip-rows 139"],
        {"skip_rows": 139},
    ),
    "duplicate headers": Ambiguous(
        saved(text_of(veteran().assign(extra=1)).replace("extra", "age")),
        ["Columns 7, 9", "'age'", "--duplicates number"],
        {"duplicates": "number"},
    ),
    "short row": Ambiguous(
        saved(with_line(12, "1,large,10")),
        ["Row 12 has 3 cells", "--ragged drop", "--ragged pad"],
        {"skip_rows": 12},
    ),
    "long row": Ambiguous(
        saved(with_line(12, "1,large,10,5,1,60,7,69,0")),
        ["Row 12 has 9 cells", "--ragged drop"],
        {"skip_rows": 12},
    ),
    "empty last cells left off": Ambiguous(
        saved(text_of(veteran().assign(note="seen")).replace(",seen", "", 3)),
        ["Row 2 has 8 cells", "--ragged pad"],
        {"ragged": "pad"},
    ),
    "two sheets": Ambiguous(
        workbook(Pilot=rows_of()[:20], Final=rows_of()),
        ["'Pilot', 'Final'", "--sheet"],
        {"sheet": "Final"},
    ),
}
