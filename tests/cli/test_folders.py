import json
import pickle
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import distributed
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from arcsurv import ArcSurvReg, read_table
from arcsurv.io.tables import folders

FORMULA = "time + status ~ karno + celltype + trt"
QUICK = ("--family=exponential", "--format=json")


@pytest.fixture
def parts(veteran):
    """A folder whose name looks like a pattern, with files as several programs leave them."""
    parts = Path("parts[1]")
    parts.mkdir()
    veteran[:50].to_parquet(parts / "a.parquet", row_group_size=20)
    veteran[50:].astype({"karno": float, "celltype": "category"}).to_parquet(parts / "b_0")
    veteran[:0].to_parquet(parts / "c.parquet")
    (parts / "_SUCCESS").touch()
    return parts


@pytest.fixture
def agrees(veteran):
    def agrees(result):
        figures, expected = (
            json.loads(result.stdout),
            ArcSurvReg(FORMULA, "exponential").fit(veteran),
        )
        assert figures["nobs"] == 137
        assert figures["params"] == pytest.approx(expected.params.to_dict(), abs=1e-6)
        assert figures["bse"] == pytest.approx(expected.bse.to_dict(), abs=1e-6)

    return agrees


def test_a_folder_gives_the_fit_of_its_rows(run, parts, agrees):
    (parts / "notes.txt").write_text("Exported in May")
    result = run("fit", parts, FORMULA, *QUICK)
    agrees(result)
    assert result.stderr == "Warning: Passed over 1 file in another format: 'notes.txt'.\n"


def test_columns_in_folder_names_and_in_another_case(run, veteran, agrees):
    veteran.rename(columns=str.upper).to_parquet("hive", partition_cols=["TRT"])
    agrees(run("fit", "hive", FORMULA, *QUICK))


def test_rows_are_numbered_through_the_files(parts, veteran, monkeypatch):
    monkeypatch.setattr(folders, "PARTITION_ROWS", 20)
    data = folders.read_parquet_files(parts, lambda names: {"days": "time"})
    assert data.npartitions == 4
    days = data.compute()["days"]
    np.testing.assert_array_equal(days.index, np.arange(1, 138))
    np.testing.assert_array_equal(days, veteran.time)


def test_a_scheduler_does_the_work(run, parts, agrees):
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **settings) as cluster:
        result = run("fit", parts, FORMULA, *QUICK, "--scheduler", cluster.scheduler_address)
        assert cluster.workers[0].state.executed_count > 0
    agrees(result)


def test_a_scheduler_that_does_not_answer(refused, parts, monkeypatch):
    def silent(*_, **__):
        raise OSError("Timed out")

    monkeypatch.setattr(distributed, "Client", silent)
    assert "Cannot reach the scheduler" in refused("fit", parts, FORMULA, "--scheduler=mocked")
    assert "address is empty" in refused("fit", parts, FORMULA, "--scheduler=")
    assert "needs a Parquet file" in refused("fit", "v.csv", FORMULA, "--scheduler=mocked")


@pytest.mark.parametrize(
    ("write", "expected"),
    [
        (lambda data, path: path.write_bytes(b"PAR1 cut short"), "d.parquet' as Parquet"),
        (lambda data, path: data.drop(columns="trt").to_parquet(path), "one column 'trt'"),
        (lambda data, path: data.astype({"trt": str}).to_parquet(path), "Store it with one type"),
        (lambda data, path: data.assign(time=-1)[:1].to_parquet(path), "(labelled 138)"),
    ],
)
def test_a_faulty_file_is_named(refused, parts, veteran, write, expected):
    write(veteran, parts / "d.parquet")
    assert expected in refused("fit", parts, FORMULA)


def test_mistakes_with_folders(refused, parts):
    Path("empty").mkdir()
    assert "holds no Parquet file" in refused("fit", "empty", FORMULA)
    assert "Did you mean 'karno'" in refused("fit", parts, "time ~ karnno")
    assert "leave out --skip-rows" in refused("fit", parts, FORMULA, "--skip-rows=2")
    assert "same file as the input" in refused("fit", parts, FORMULA, "-o", parts / "a.parquet")


def _with_null(values, kind):
    return pa.array([None, *values[1:]], kind)


STORED = {
    "whole decimals": lambda x: pa.array(map(Decimal, x), pa.decimal128(38, 0)),
    "decimals": lambda x: _with_null([Decimal(each) / 100 for each in x], pa.decimal128(9, 2)),
    "integers with a null": lambda x: _with_null(x, pa.int32()),
    "truth values with a null": lambda x: _with_null([each > 50 for each in x], pa.bool_()),
    "words, with none in a file": lambda x: pa.array([None] * 9 + [f"g{n // 60}" for n in x[9:]]),
}


@pytest.mark.parametrize("kind", STORED)
def test_a_folder_has_the_types_of_a_single_file(run, veteran, kind):
    table = pa.table(veteran).append_column("x", STORED[kind](veteran["karno"].tolist()))
    Path("parts").mkdir()
    for name, rows in {"whole": table, "parts/a": table[:9], "parts/b": table[9:]}.items():
        pq.write_table(rows, name)
    whole, parts = (
        json.loads(run("fit", name, "time + status ~ x", *QUICK).stdout)["params"]
        for name in ("whole", "parts")
    )
    assert len(parts) == 2
    assert parts == pytest.approx(whole, abs=1e-6)


def test_long_identifiers_in_folder_names_and_in_decimals():
    sites = [10**17 + 1, 10**17 + 2, None]
    table = pa.table({"site": sites, "id": pa.array(sites).cast(pa.decimal128(38, 0))})
    pq.write_to_dataset(table, "hive", partition_cols=["site"])
    found = folders.read_parquet_files(Path("hive"), lambda names: {n: n for n in names}).compute()
    assert found["site"].dropna().tolist() == found["id"].dropna().tolist() == sites[:2]


def test_the_far_dates_of_spark():
    ends = [datetime(2020, 5, 17, 8), datetime(9999, 12, 31), datetime(1, 1, 1)]
    Path("parts").mkdir()
    pq.write_table(pa.table({"end": ends}), "parts/a", flavor="spark")
    pq.write_table(pa.table({"end": pa.array(ends[:1], pa.timestamp("ns"))}), "parts/b")
    assert read_table("parts/a")["end"].tolist() == ends
    assert read_table("parts/a", na_values="9999-12-31")["end"].isna().tolist() == [0, 1, 0]
    # A cluster gets its work by pickle.
    data = pickle.loads(
        pickle.dumps(folders.read_parquet_files(Path("parts"), lambda _: {"end": "end"}))
    )
    assert data.compute()["end"].tolist() == [*ends, ends[0]]
