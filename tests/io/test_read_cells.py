"""What the cells of a column become."""

import io

import numpy as np
import pandas as pd
import pytest

from arcsurv import ArcSurvError, ArcSurvWarning, read_table
from arcsurv.io.tables import delimited


def column(cells, sep="\t", **options):
    text = f"x{sep}id\n" + "".join(f"{cell}{sep}{i % 7}\n" for i, cell in enumerate(cells))
    return read_table(io.BytesIO(text.encode()), **options)["x"]


def values(series):
    return [None if pd.isna(value) else value for value in series]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "1,000", "7"], [1234.5, 1000, 7]),
        (["1.234,5", "1.000", "7"], [1234.5, 1000, 7]),
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["0,125", "1,234"], [0.125, 1.234]),
        (["1234,567", "1,234"], [1234.567, 1.234]),
        (["1 234,5", "2\xa0000", "3\u202f000"], [1234.5, 2000, 3000]),
        (["1'234.5", "2’000"], [1234.5, 2000]),
        (["1,23,456", "12"], [123456, 12]),
        (["−1.5", "+2", "1E-3", ".5", "5."], [-1.5, 2, 0.001, 0.5, 5]),
        (["３０６", "1"], [306, 1]),
        (["Inf", "-inf", "2"], [np.inf, -np.inf, 2]),
        (["0.00000000000000000000123", "0.5"], [1.23e-21, 0.5]),
        (["9007199254740993", "", "9007199254740992"], [2**53 + 1, None, 2**53]),
    ],
)
def test_numbers(cells, expected):
    assert values(column(cells)) == expected


@pytest.mark.parametrize("position", [1, 500])
@pytest.mark.parametrize(
    "word",
    ["", " ", "NA", " na ", "N/A", "NaN", "NULL", ".", "-", "?", "#N/A", "#DIV/0!", "Missing"],
)
def test_missing_numbers(word, position):
    read = column([*["1.5"] * position, word, "2"])
    assert values(read)[-3:] == [1.5, None, 2]


@pytest.mark.parametrize("position", [1, 500])
@pytest.mark.parametrize(
    "word", ["old", "None", "<5", "12 kg", "1_000", "0x1F", "10²", "True", "1-2"]
)
def test_a_stray_word_is_named(word, position):
    cells = [*range(position), word, 2]
    with pytest.raises(ArcSurvError) as error:
        column(cells)
    assert f"{word!r} in row {position + 2}" in str(error.value)
    assert values(column(cells, na_values=word))[-2:] == [None, 2]
    assert word in column(cells, text="x", similar_levels="keep").cat.categories


def test_a_stray_word_far_down_a_long_file():
    with pytest.raises(ArcSurvError, match="'old' in row 300002"):
        column([*[1] * 300_000, "old"])


@pytest.mark.parametrize("last", ["True", "0.5", ""])
def test_blocks_of_rows_are_joined_in_order(last, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_ROWS", 100)
    if last == "True":
        with pytest.raises(ArcSurvError, match="'True' in row 1002"):
            column([*range(1000), last])
    else:
        assert values(column([*range(1000), last])) == [*range(1000), float(last) if last else None]


def test_text_keeps_its_spelling_in_a_block_without_words(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_ROWS", 2)
    cells = ["a", "b", "007", "1.50", "TRUE", "FALSE", "c", "None"]
    assert column(cells, text="x").tolist() == cells


def test_a_long_column_of_identifiers():
    names = [f"P{number}" for number in range(10_000)]
    assert column(names).tolist() == names
    assert values(column([*names, "NA", "P7 "]))[-2:] == [None, "P7"]
    with pytest.raises(ArcSurvError, match="'P7' in row 9 and 'p7' in row 10002"):
        column([*names, "p7"])


def test_numbers_outnumbered_by_one_word_are_still_numbers():
    with pytest.raises(ArcSurvError, match="'<LOD' in row 2"):
        column([*["<LOD"] * 20, 1.5, 2.5, 3.5])


@pytest.mark.parametrize("form", ["{} days", "${}", "{}%", "({})", "'{}", "{} mg/m2", "USD {}"])
def test_numbers_with_units_do_not_become_levels(form):
    with pytest.raises(ArcSurvError, match=r"units.*row 2.*text='x'"):
        column([form.format(number) for number in range(30)])


@pytest.mark.parametrize(
    "cells",
    [
        ["None", "Mild", "none of these", "Unknown", "missing"],
        ["+", "-", "?"],
        ["Na", "K", "Nan"],
        ["10 mg", "20 mg"],
        ["0", "mild", "severe"],
        ["yes", "no"],
        ["T", "F"],
        ["01/02/2024", "03/04/2024"],
        ["123456789012345678901", "123456789012345678902"],
        [f"P{number}" for number in range(30)],
    ],
)
def test_text_stays_as_written(cells):
    assert column(cells).tolist() == cells


def test_a_very_long_run_of_digits():
    with pytest.raises(ArcSurvError, match=r"'1{57}\.\.\.' in row 3"):
        column([1, "1" * 100_000 + "x", 2])


def test_missing_text():
    cells = ["EU", "NA", "", "."]
    assert values(column(cells)) == ["EU", None, None, None]
    assert values(column(cells, keep_values="NA")) == ["EU", "NA", None, None]


@pytest.mark.parametrize("cells", [["1.5", "-99.0", "-99"], ["1,5", "-99,0", "-99"]])
def test_a_number_can_mean_missing(cells):
    assert values(column(cells, na_values=[-99])) == [1.5, None, None]


def test_the_decimal_mark_is_taken_from_other_columns():
    read = read_table(io.BytesIO(b"a;b;c\n0,5;1.234;1,234\n2;7;7\n"))
    assert read.loc[2].tolist() == [0.5, 1234, 1.234]


def test_points_are_decimal_between_commas_only():
    cells = [*[7] * 500, "1.234"]
    assert column(cells, sep=",").iloc[-1] == 1.234
    with pytest.raises(ArcSurvError, match=r"'1.234' in row 502, which could be 1.234 or 1234"):
        column(cells, sep=";")
    assert column(cells, sep=";", decimal=",").iloc[-1] == 1234


def test_conflicting_decimal_marks():
    with pytest.raises(ArcSurvError, match=r"'1.5' in row 2.*'2,5' in row 3"):
        column(["1.5", "2,5"])
    with pytest.raises(ArcSurvError, match=r"decimal mark '\.'.*'2,5' in row 3"):
        column(["1", "2,5"], decimal=".")


def test_truth_values():
    assert column(["TRUE", "false"]).dtype == bool
    assert values(column(["TRUE", "NA", "False "])) == [True, None, False]


def test_dates():
    read = column(["2024-01-31", "", "2024-02-01 12:30"])
    assert values(read) == [pd.Timestamp(2024, 1, 31), None, pd.Timestamp(2024, 2, 1, 12, 30)]
    read = column(["2024-01-31T12:00:00Z", "2024-01-31T14:00:00+02:00"])
    assert read.iloc[0] == read.iloc[1]


@pytest.mark.parametrize("stray", ["2024-02-30", "ongoing", "2024-01-01T10:00Z"])
def test_a_stray_among_dates(stray):
    with pytest.raises(ArcSurvError, match=f"'{stray}' in row 4"):
        column(["2024-01-30", "2024-01-31", stray])


@pytest.mark.parametrize("variant", ["low Dose", "low  dose", "low dose.", "low\xa0dose"])
def test_similar_levels(variant):
    cells = [variant, "low dose", "low dose ", "placebo"]
    with pytest.raises(ArcSurvError, match=r"row 2.*row 3.*similar_levels='merge'"):
        column(cells)
    assert column(cells, similar_levels="merge").tolist() == [*["low dose"] * 3, "placebo"]
    assert column(cells, similar_levels="keep").nunique() == 3


def test_composed_and_decomposed_accents_are_one_level():
    assert column(["caf\xe9", "cafe\u0301"]).tolist() == ["caf\xe9"] * 2


def test_declared_text_is_categorical_and_keeps_its_spelling():
    read = column(["10", "007", "NA", "2"], text="X")
    assert values(read) == ["10", "007", None, "2"]
    assert list(read.cat.categories) == ["2", "007", "10"]


def test_an_unlabelled_row_of_sums_is_pointed_out():
    with pytest.warns(ArcSurvWarning, match="Row 22 holds the sum.*skip_rows=22"):
        column([*range(20), 190])


def table_of(*rows, sep, **options):
    text = "".join(sep.join(f'"{c}"' if sep in c else c for c in row) + "\n" for row in rows)
    return read_table(io.BytesIO(text.encode()), **options)


@pytest.mark.parametrize(
    ("sep", "times", "other"),
    [
        (",", ["1,204", "987"], "1,2"),
        (",", ["1,204", "2,310"], "1,2"),
        (",", ["1.204", "987"], "0,5"),
        ("\t", ["1,204", "987"], "1,2"),
        (";", ["1,204", "987"], "1,2"),
        (";", ["1.204", "987"], "250.1"),
        ("|", [*["987"] * 300, "1.204"], "2.1"),
    ],
)
def test_codes_in_another_column_do_not_settle_the_decimal_mark(sep, times, other):
    rows = [("time", "sites"), *((time, other) for time in times)]
    with pytest.raises(ArcSurvError, match=r"'time' has '1.204' in row \d+, which could be"):
        table_of(*rows, sep=sep, columns="time")
    decimal = "." if "1,204" in times else ","
    assert 1204 in table_of(*rows, sep=sep, columns="time", decimal=decimal).time.tolist()


def test_a_column_read_as_text_says_nothing_of_the_decimal_mark():
    rows = [("time", "sites"), ("1.204", "1,2"), ("987", "3")]
    assert table_of(*rows, sep=",", text="sites").time.tolist() == [1.204, 987]


def test_other_columns_still_show_thousands():
    rows = [("time", "dose"), ("1,204", "0.5"), ("987", "2")]
    assert table_of(*rows, sep=",").time.tolist() == [1204, 987]


def test_durations_as_pandas_writes_them():
    spans = pd.to_timedelta(["25h", None, "-90min", "400D 1.5s"])
    assert values(column(map(str, spans))) == values(spans)
    with pytest.raises(ArcSurvError, match="durations, but also 'ongoing' in row 6"):
        column([*map(str, spans), "ongoing"])


def test_a_date_can_mean_missing_however_it_is_spelt():
    read = column(["2024-01-31 00:00:00", "2099-12-31 00:00:00"], na_values="2099-12-31")
    assert values(read) == [pd.Timestamp(2024, 1, 31), None]


def test_clock_times_are_durations_only_if_one_passes_a_day():
    assert column(["8:30:00", "23:00:00"]).tolist() == ["8:30:00", "23:00:00"]
    assert values(column(["8:30:00", "-", "126:00:00"])) == values(
        pd.to_timedelta(["8.5h", None, "126h"])
    )
