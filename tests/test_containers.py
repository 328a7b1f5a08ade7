"""One table gives one fit, whatever holds it."""

import json

import dask.dataframe as dd
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from click.testing import CliRunner

from arcsurv import ArcSurvReg, read_table
from arcsurv.cli import main

ROWS, GRADES = 90, ["low", "mid", "high"]
FORMULA = "(stop - start) + event ~ I(dose > 0.2) + weight + wait + {grade} + {site}"
# Where a container has no categories, the formula has to say what they are.
SPELT_OUT = {"grade": f"C(grade, levels={GRADES})", "site": "C(site)"}
DAY, SECOND = pd.Timedelta(days=1), pd.Timedelta(seconds=1)


def make_table(seed):
    rng = np.random.default_rng(seed)
    start = pd.Timestamp("2015-01-01") + pd.to_timedelta(rng.integers(0, 900, ROWS), "D")
    table = pd.DataFrame(
        {
            "start": start,
            "stop": start + pd.to_timedelta(1 + rng.weibull(1.3, ROWS) * 3e7 // 1, "s"),
            "event": rng.binomial(1, 0.8, ROWS),
            "dose": np.float32(rng.choice([0.1, 0.2, 0.3, 0.7], ROWS)),
            "weight": np.float32(rng.normal(70, 10, ROWS).round(1)),
            "wait": pd.to_timedelta(rng.integers(1, 5000, ROWS), "min"),
            "grade": pd.Categorical(rng.choice(GRADES, ROWS), GRADES, ordered=True),
            "site": pd.Categorical(rng.choice([2, 10, 33], ROWS)),
        }
    )
    for name in ("stop", "dose", "weight", "wait", "grade", "site"):
        table[name] = table[name].mask(rng.uniform(size=ROWS) < 0.03)
    return table


def by_hand(table):
    """Return the fit of plain float64 columns, made without arcsurv's conversions."""
    rows = table.dropna()
    plain = pd.DataFrame(
        {
            "time": (rows.stop - rows.start) / DAY,
            "event": rows.event,
            "high_dose": 1.0 * (rows.dose.astype(float) > 0.25),
            "weight": rows.weight.astype(float).round(1),
            "wait": rows.wait / DAY,
            **{grade: 1.0 * (rows.grade == grade) for grade in GRADES[1:]},
            **{f"site{site}": 1.0 * (rows.site == site) for site in (10, 33)},
        }
    )
    return ArcSurvReg("time + event ~ .", "weibull").fit(plain)


def as_typed(table):
    return table.astype({"dose": str, "weight": str, "site": float}).astype(
        {"dose": float, "weight": float}
    )


def as_numbers(table, origin, start_unit, unit):
    """Return the table as a statistical program stores it."""

    def since(dates, step):
        # In nanoseconds, pandas 2 cannot span the centuries since SPSS's origin.
        return (dates.dt.as_unit("ms") - pd.Timestamp(origin).as_unit("ms")) / step.as_unit("ms")

    return as_typed(table).assign(
        start=since(table.start, start_unit),
        stop=since(table.stop, unit),
        wait=table.wait / unit,
        grade=table.grade.cat.codes.where(table.grade.notna()) + 1,
    )


def csv(table, path):
    table.to_csv(path, index=False)
    return read_table(path), SPELT_OUT


def excel(table, path):
    book = openpyxl.Workbook()
    book.active.append(list(table))
    for row in as_typed(table).astype(object).itertuples(index=False):
        book.active.append([None if pd.isna(cell) else cell for cell in row])
    book.save(path)
    return read_table(path), SPELT_OUT


def stata(table, path):
    stored = as_numbers(table, "1960", DAY, SECOND / 1000)
    stored = stored.assign(dose=table.dose, weight=table.weight)
    stored.to_stata(path, write_index=False, version=118, value_labels={"grade": LABELS})
    # pandas writes float32 but no display formats, so put those in place of its own.
    head, _, rest = path.read_bytes().partition(b"<formats>")
    formats = [rest[at : at + 57] for at in range(0, 57 * stored.shape[1], 57)]
    for name, display in {
        "start": b"%td",
        "stop": b"%tcDDmonCCYY_HH:MM",
        "wait": b"%tcHH:MM",
    }.items():
        formats[list(stored).index(name)] = display.ljust(57, b"\0")
    path.write_bytes(b"".join([head, b"<formats>", *formats, rest[57 * len(formats) :]]))
    return read_table(path, text=["grade", "site"]), {}


def spss(table, path):
    pyreadstat.write_sav(
        as_numbers(table, "1582-10-14", SECOND, SECOND),
        str(path),
        variable_format={"start": "EDATE10", "stop": "YMDHMS19", "wait": "TIME8"},
        variable_value_labels={"grade": LABELS},
    )
    return read_table(path, text=["grade", "site"]), {}


def sas(table, path):
    stored = as_numbers(table, "1960", DAY, SECOND).assign(grade=table.grade.astype(object))
    formats = {"start": "E8601DA10.", "stop": "DATETIME22.3", "wait": "TIME8."}
    pyreadstat.write_xport(stored, str(path), variable_format=formats)
    return read_table(path), SPELT_OUT


def parquet(table, path):
    table.to_parquet(path, row_group_size=40)
    return read_table(path), {}


def parquet_folder(table, path):
    table.to_parquet(path, partition_cols=["dose"])
    return path, {}


def polars(table, path):
    frame = pl.from_pandas(table.astype({"site": float})).cast({"grade": pl.Enum(GRADES)})
    return frame, {"site": "C(site)"}


def dask(table, path):
    # Sorted, so that each partition finds other categories for itself.
    rows = table.astype({"site": float}).sort_values("site", ignore_index=True)
    return dd.from_pandas(rows, npartitions=3).astype({"site": "category"}), {}


LABELS = dict(enumerate(GRADES, 1))
CONTAINERS = {
    **{each.__name__: each for each in (csv, excel, stata, spss, sas, parquet, parquet_folder)},
    "pandas": lambda table, path: (table, {}),
    "arrow": lambda table, path: (pa.Table.from_pandas(table), {}),
    "polars": polars,
    "dask": dask,
}


@pytest.fixture(scope="module", params=range(3))
def case(request):
    table = make_table(request.param)
    return table, by_hand(table)


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_same_fit(case, container, tmp_path):
    table, expected = case
    data, terms = CONTAINERS[container](table, tmp_path / "table")
    formula = FORMULA.format(**{"grade": "grade", "site": "site"} | terms)
    if container == "parquet_folder":
        arguments = ["fit", str(data), formula, "--family=weibull", "--format=json"]
        figures = json.loads(CliRunner().invoke(main, arguments, catch_exceptions=False).stdout)
        nobs, llf, params = figures["nobs"], figures["llf"], list(figures["params"].values())
    else:
        fit = ArcSurvReg(formula, "weibull").fit(data)
        nobs, llf, params = fit.nobs, fit.llf, fit.params.tolist()
    assert nobs == expected.nobs < ROWS
    assert llf == pytest.approx(expected.llf, abs=1e-9)
    assert params == pytest.approx(expected.params.tolist(), abs=1e-6)
