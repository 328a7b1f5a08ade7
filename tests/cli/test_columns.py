"""The command reads the columns that the formula uses, with the types that they were saved in."""

import json
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

from arcsurv import ArcSurvReg

QUICK = ("--family=exponential", "--format=json")


@pytest.fixture
def table():
    rng, levels = np.random.default_rng(1), ["low", "mid", "high"]
    return pd.DataFrame(
        {
            "time": rng.weibull(1, 30).round(3) + 0.01,
            "x": rng.normal(size=30).round(2),
            "grade": pd.Categorical(levels * 10, levels, ordered=True),
        }
    )


@pytest.fixture
def agrees(run):
    def agrees(path, formula, table, *flags):
        result = run("fit", path, formula, *QUICK, *flags)
        found = json.loads(result.stdout)["params"]
        expected = ArcSurvReg(formula, "exponential").fit(table).params
        assert list(found) == list(expected.index)
        assert list(found.values()) == pytest.approx(expected.tolist(), abs=1e-6)
        return result.stderr

    return agrees


@pytest.mark.parametrize(
    "doubtful",
    [
        [f"{1000 + 37 * row}-QWERT" for row in range(30)],
        [*range(29), "lost"],
        ["Smith", "smith"] * 15,
        ["1.204", "987"] * 15,
    ],
    ids=["units", "stray word", "case", "decimal mark"],
)
def test_a_column_taken_out_of_the_dot_is_never_examined(agrees, refused, table, doubtful):
    table = table[["time", "x"]].assign(id=doubtful)
    table.rename(columns=str.upper).rename(columns={"X": "x"}).to_csv("t.csv", index=False, sep=";")
    agrees("t.csv", "time ~ . - id", table)
    assert "Column 'ID'" in refused("fit", "t.csv", "time ~ . - id", "--shape-formula=~ id")
    assert "Did you mean 'ID'" in refused("fit", "t.csv", "time ~ . - idd")


def test_nor_is_it_in_a_folder(agrees, table):
    Path("parts").mkdir()
    table[:15].assign(id=1).to_parquet("parts/a.parquet")
    table[15:].assign(id="one").to_parquet("parts/b.parquet")
    agrees("parts", "time ~ . - id", table.assign(id=0))


def test_a_file_with_comments_above_its_header(agrees, table):
    comments = "#Months\tDose\tGrade\n#NUMBER\tNUMBER\tSTRING\n#1\t1\t1\n"
    Path("t.txt").write_text(comments + table.to_csv(sep="\t", index=False))
    assert agrees("t.txt", "time ~ x + I(grade == 'mid')", table) == ""


@pytest.mark.parametrize("test", ["I(sex == 'Male')", "I('Male' != sex)", "np.isin(sex, ['Male'])"])
def test_comparing_codes_with_a_label_points_to_text(refused, agrees, table, test):
    coded, labels = table[["time"]].assign(sex=[1, 2] * 15), {1: "Male", 2: "Female"}
    pyreadstat.write_dta(coded, "t.dta", variable_value_labels={"sex": labels})
    assert "--text sex" in refused("fit", "t.dta", f"time ~ {test}")
    agrees("t.dta", f"time ~ {test}", coded.assign(sex=coded.sex.map(labels)), "--text", "sex")


@pytest.mark.parametrize("form", ["%d.%m.%Y", "%d. %m. %Y", "%m/%d/%Y", "%d-%b-%Y", "%Y.%m.%d"])
def test_dates_as_text_reach_the_formula(agrees, table, form):
    start = pd.date_range("2015-03-01", periods=30)
    table = table.assign(start=start, end=start + pd.to_timedelta(table.time * 500 // 1 + 1, "D"))
    table.to_csv("t.csv", index=False, date_format=form)
    assert agrees("t.csv", "(end - start) ~ x", table) == ""


@pytest.mark.parametrize("longest", [20, 200])
def test_hours_minutes_and_seconds_are_a_time(agrees, table, longest):
    hours = np.linspace(1, longest, 30).astype(int)
    written = table.assign(time=[f"{each}:30:15" for each in hours])
    written.to_csv("t.csv", index=False)
    table = table.assign(time=(hours + 1815 / 3600) / 24)
    assert agrees("t.csv", "time ~ x", table) == ""


KEYS = {
    "floats": ([0.5, 1.5, 10.0], "key"),
    "float32": (np.float32([0.1, 0.2, 0.3]), "I(key > 0.2)"),
    "missing": ([0.5, np.nan, 10.0], "key"),
    "long integers": ([-5, 3_000_000_000, 7], "key"),
    "booleans": ([True, False, True], "key"),
    "text": (["a b", "é=1", "10"], "key"),
    "durations": (pd.to_timedelta([1, 25, 70], "h"), "key"),
}


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize("writer", ["pandas", "dask"])
def test_a_partition_key_keeps_its_type(agrees, table, key, writer):
    values, term = KEYS[key]
    table = table[["time", "x"]].assign(key=np.tile(values, 10))
    if writer == "pandas":
        table.to_parquet("parts", partition_cols=["key"])
    else:
        dd.from_pandas(table, npartitions=1).to_parquet("parts", partition_on=["key"])
    agrees("parts", f"time ~ x + {term}", table)


def test_keys_that_are_dates_or_categories_of_numbers(agrees, table):
    start = pd.to_datetime(["2020-01-01", "2020-02-01"] * 15)
    table = table.assign(start=start, end=start + pd.to_timedelta(table.time * 500 // 1 + 1, "D"))
    table["site"] = pd.Categorical([10, 2, 2, 33, 10] * 6)
    table.to_parquet("parts", partition_cols=["start", "site"])
    assert agrees("parts", "(end - start) ~ site + grade", table) == ""


def test_an_ordered_key_keeps_its_order_where_the_files_hold_it(agrees, table):
    enum = pl.Enum(table.grade.cat.categories.tolist())
    pl.from_pandas(table).cast({"grade": enum}).write_parquet("parts", partition_by="grade")
    assert agrees("parts", "time ~ grade", table) == ""


def test_an_order_that_the_folder_does_not_hold_is_asked_for(run, agrees, table):
    table.to_parquet("parts", partition_cols=["grade"])
    warning = run("fit", "parts", "time ~ grade", *QUICK).stderr
    assert "'high' is the reference" in warning
    assert "C(grade, levels=['high', 'low', 'mid'])" in warning
    assert agrees("parts", "time ~ C(grade, levels=['low', 'mid', 'high'])", table) == ""


def test_files_that_store_a_column_differently(agrees, table):
    Path("parts").mkdir()
    table["dose"] = [0.1, 0.2, 0.3, 0.2, 0.1] * 6
    for name, part in {"a": table[:1], "b": table[1:15], "c": table[15:]}.items():
        part = part.assign(grade=part.grade.cat.remove_unused_categories())
        part.astype({"dose": float if name == "c" else np.float32}).to_parquet(f"parts/{name}")
    agrees("parts", "time ~ grade + C(dose)", table)
