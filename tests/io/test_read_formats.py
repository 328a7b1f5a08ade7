"""Sources, binary formats and limits."""

import datetime
import decimal
import gc
import gzip
import io
import sys

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from arcsurv import ArcSurvError, ArcSurvWarning, read_table
from arcsurv.io.tables import limits
from tests.io.forms import CSV, SAME, workbook, zipped


def test_standard_input(monkeypatch):
    packed = io.BytesIO(gzip.compress(CSV.encode()))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(packed))
    assert read_table("-").shape == (137, 8)


def test_progress_goes_to_standard_error(capsys):
    read_table(io.BytesIO(CSV.encode()))
    assert capsys.readouterr() == ("", "")
    read_table(io.BytesIO(CSV.encode()), progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "Reading" in err


def test_wrong_paths(tmp_path):
    SAME["clean"](tmp_path)
    with pytest.raises(ArcSurvError, match=r"Did you mean 'veteran.csv'"):
        read_table(tmp_path / "vetran.csv")
    with pytest.raises(ArcSurvError, match="Cannot read"):
        read_table(tmp_path)
    with pytest.raises(ArcSurvError, match="binary mode"):
        read_table(io.StringIO(CSV))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf", "empty"),
        (b",,\n,,\n", "empty"),
        (b"time,event\n", "no rows"),
        (b"%PDF-1.7", "PDF"),
        (b"<html><table>", "HTML"),
        (b'[{"time": 1}]', "JSON"),
        (b"a,b\n1,2\x003\n", "Line 2 holds a NUL"),
        (zipped({"a.csv": CSV, "b.csv": CSV}), "2 files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_without_a_table(content, message):
    with pytest.raises(ArcSurvError, match=message):
        read_table(io.BytesIO(content))


@pytest.mark.parametrize(
    "form",
    [
        "gzip",
        "bzip2",
        "xz",
        "zip",
        "excel",
        "parquet",
        "stata",
        "spss with labels",
        "sas transport",
    ],
)
def test_a_file_cut_short_is_refused(form, tmp_path):
    content = SAME[form](tmp_path).read_bytes()
    with pytest.raises(ArcSurvError, match="damaged"):
        read_table(io.BytesIO(content[: len(content) * 2 // 3 + 1]))


@pytest.mark.parametrize(
    ("form", "module"),
    [("excel", "python_calamine"), ("parquet", "pyarrow"), ("stata", "pyreadstat")],
)
def test_a_missing_reader_names_the_extra(form, module, tmp_path, monkeypatch):
    path = SAME[form](tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ArcSurvError, match=f"{module}.*'files' extra"):
        read_table(path)


@pytest.mark.parametrize("form", ["clean", "gzip", "excel", "parquet", "stata"])
@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS"])
def test_limits(form, limit, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, limit, 5)
    monkeypatch.setattr(limits, "MAX_SHEET_CELLS", limits.MAX_CELLS)
    with pytest.raises(ArcSurvError, match="over the limit"):
        read_table(SAME[form](tmp_path))


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_a_file_that_unpacks_to_too_much(pack, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 1000)
    with pytest.raises(ArcSurvError, match="unpacks to more than"):
        read_table(io.BytesIO(pack(b"a,b\n" + b"1,2\n" * 100_000)))


def test_a_cell_in_the_far_corner_of_a_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(ArcSurvError, match="17,179,869,184 cells"):
        read_table(tmp_path / "far.xlsx")


def test_workbook_cells(tmp_path):
    day, span = datetime.datetime(2024, 1, 31), datetime.timedelta(hours=36)
    rows = [
        [],
        ["dose", "day", "span", "code"],
        [1.234, day, span, 1],
        [],
        ["0,5", None, None, "b"],
    ]
    table = read_table(workbook(Data=rows)(tmp_path), text="code")
    assert table.dose.to_dict() == {3: 1.234, 5: 0.5}
    assert table.loc[3, ["day", "span"]].tolist() == [day, span]
    assert table.code.tolist() == ["1", "b"]


def test_a_number_that_the_spreadsheet_made_a_date(tmp_path):
    rows = [["dose", "id"], [1.5, 1], [datetime.date(2024, 5, 1), 2], [2.5, 3]]
    with pytest.raises(ArcSurvError, match=r"'2024-05-01.*' in row 3"):
        read_table(workbook(Data=rows)(tmp_path))


def test_choosing_a_sheet(tmp_path):
    path = workbook(First=[["a", "b"], [1, 2]], Second=[["c", "d"], [3, 4]])(tmp_path)
    for options in ({"sheet": 2}, {"sheet": "2"}, {"sheet": "second"}, {"columns": ["c"]}):
        assert read_table(path, **options).c.tolist() == [3]
    with pytest.raises(ArcSurvError, match="Did you mean 'Second'"):
        read_table(path, sheet="Secnd")


def test_parquet_types(tmp_path):
    stored = pd.DataFrame(
        {
            "grade": pd.Categorical(["low", "None", None], ["low", "None"]),
            "event": pd.array([True, None, False]),
            "count": pd.array([1, None, 3]),
            "price": [decimal.Decimal("1.234"), None, decimal.Decimal("2.000")],
            "digits": ["1.5", "NA", "2"],
            "day": [datetime.date(2024, 1, 31), None, None],
            "span": pd.to_timedelta([1, 2, 3], "D"),
            "tags": [["a"], [], None],
        },
        index=pd.Index(["p", "q", "r"], name="id"),
    )
    stored.to_parquet(tmp_path / "t.parquet")
    table = read_table(tmp_path / "t.parquet")
    first = ["low", True, 1, 1.234, 1.5, pd.Timestamp(2024, 1, 31), pd.Timedelta(days=1)]
    assert table.loc[1].tolist() == [*first, "['a']", "p"]
    assert table.loc[2, "event":"day"].isna().all()
    assert list(table.grade.cat.categories) == ["low", "None"]
    assert read_table(tmp_path / "t.parquet", columns=[]).shape == (3, 0)


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_value_labels(kind, tmp_path):
    stored = pd.DataFrame({"event": [0, 1, 1], "age": [50, 60, 90], "site": [3, 1, 2]})
    labels = {
        "event": {0: "alive", 1: "dead"},
        "age": {90: "90 or over"},
        "site": {1: "None", 2: "lung", 3: "bone"},
    }
    path = str(tmp_path / "labelled")
    getattr(pyreadstat, f"write_{kind}")(stored, path, variable_value_labels=labels)
    with pytest.warns(ArcSurvWarning, match="'site' is read as numbers.*text='site'") as caught:
        assert read_table(path).to_dict("list") == stored.to_dict("list")
    assert len(caught) == 1
    site = read_table(path, text="site").site
    assert site.to_dict() == {1: "bone", 2: "None", 3: "lung"}
    assert list(site.cat.categories) == ["None", "lung", "bone"]


def test_spss_missing_codes_are_missing(tmp_path):
    path = str(tmp_path / "t.sav")
    pyreadstat.write_sav(pd.DataFrame({"age": [50, 999]}), path, missing_ranges={"age": [999]})
    assert read_table(path).age.isna().tolist() == [False, True]


@pytest.mark.parametrize("state", ["visible", "hidden"])
@pytest.mark.parametrize("options", [{}, {"sheet": "Data"}, {"columns": ["time"]}])
def test_a_far_cell_on_another_sheet_is_ignored(tmp_path, state, options):
    book = openpyxl.Workbook()
    data, notes = book.active, book.create_sheet("Notes & more", 0)
    data.title, notes.sheet_state, book.active = "Data", state, 1
    notes["A1"], notes["XFD1048576"] = "Exported in May", 1
    for row in (["time", "event"], [5, 1], [8, 0]):
        data.append(row)
    book.save(tmp_path / "far.xlsx")
    assert read_table(tmp_path / "far.xlsx", **options).time.tolist() == [5, 8]
    with pytest.raises(ArcSurvError, match="17,179,869,184 cells"):
        read_table(tmp_path / "far.xlsx", sheet="Notes & more")


def test_a_sheet_with_a_far_cell_is_not_passed_over_for_another_table(tmp_path):
    path = workbook(Pilot=[["time", "x"], [1, 2]], Final=[["time", "x"], [3, 4]])(tmp_path)
    book = openpyxl.load_workbook(path)
    book["Final"]["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(ArcSurvError, match="any of the sheets 'Pilot', 'Final'"):
        read_table(path, columns="time")


@pytest.mark.parametrize("display", ["h:mm", "[h]:mm:ss", "mm:ss", "d h:mm"])
@pytest.mark.parametrize("hours", [[12, 25, 48, 2000], [25, 30]])
def test_durations_in_a_workbook_do_not_wrap_at_a_day(tmp_path, display, hours):
    book = openpyxl.Workbook()
    book.active.append(["span", "id"])
    for each in hours:
        book.active.append([each / 24, 1])
        book.active.cell(book.active.max_row, 1).number_format = display
    book.save(tmp_path / "spans.xlsx")
    assert read_table(tmp_path / "spans.xlsx").span.tolist() == list(pd.to_timedelta(hours, "h"))


def test_comments_above_the_header_of_a_sheet(tmp_path):
    rows = [["#Who", "Months"], ["#1", 1], ["id", "time"], ["P0", 5], ["P1", 8]]
    assert read_table(workbook(Data=rows)(tmp_path)).time.to_dict() == {4: 5, 5: 8}


def repeated(text, count):
    return pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), [text])


def parquet_of(table, **settings):
    file = io.BytesIO()
    pq.write_table(pa.table(table), file, store_schema=False, **settings)
    return io.BytesIO(file.getvalue())


def test_repeated_text_in_parquet_is_measured_before_it_is_unpacked():
    file = parquet_of({"note": repeated("x" * 60_000, 10_000), "time": np.ones(10_000)})
    assert len(file.getvalue()) < 64_000
    pool, usual = pa.proxy_memory_pool(pa.default_memory_pool()), pa.default_memory_pool()
    pa.set_memory_pool(pool)
    try:
        with pytest.raises(ArcSurvError, match="unpacks to more than 250 MB"):
            read_table(file)
        gc.collect()
    finally:
        pa.set_memory_pool(usual)
    assert 0 < pool.max_memory() < 20_000_000
    assert len(read_table(io.BytesIO(file.getvalue()), columns="time")) == 10_000


@pytest.mark.parametrize(
    ("column", "settings"),
    [
        (np.zeros(500_000), {}),
        (pa.array([["x" * 2000] * 2] * 1000), {}),
        (pa.array([{"a": "x" * 4000}] * 1000), {}),
        (["x" * 4000] * 1000, {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}),
    ],
    ids=["numbers", "lists", "records", "differences"],
)
def test_other_repeats_in_parquet_count_too(column, settings, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 3_000_000)
    with pytest.raises(ArcSurvError, match="unpacks to more than 3 MB"):
        read_table(parquet_of({"x": column}, **settings))
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 5_000_000)
    assert len(read_table(parquet_of({"x": column}, **settings))) == len(column)


def test_repeated_text_in_a_workbook_counts_too(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 1_000_000)
    with pytest.raises(ArcSurvError, match="unpacks to more than 1 MB"):
        read_table(workbook(Data=[["note"], *[["x" * 30_000]] * 50])(tmp_path))


def test_categories_in_parquet_are_those_of_the_table_that_was_saved(tmp_path):
    path = tmp_path / "t.parquet"
    pd.DataFrame({"site": pd.Categorical([10, 2, None, -99])}).to_parquet(path)
    assert read_table(path, na_values=-99).site.cat.categories.tolist() == [2, 10]
    assert read_table(path, text="site").site.cat.categories.tolist() == ["-99", "2", "10"]
    pl.DataFrame({"arm": pl.Series(["b", "a"], dtype=pl.Categorical)}).write_parquet(path)
    assert read_table(path).arm.cat.categories.tolist() == ["a", "b"]
