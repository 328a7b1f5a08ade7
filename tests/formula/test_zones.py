"""Dates keep their time zone, however they are stored."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvError, ArcSurvWarning, load, read_table
from tests.trials import assert_same_fit, fit

_RANDOM = np.random.default_rng(4)
LOCAL = pd.Series(
    pd.Timestamp("2020-01-01") + pd.to_timedelta(_RANDOM.integers(0, 24 * 60, 60), "h")
)
DAYS = _RANDOM.integers(1, 40, 60)
NAIVE = pd.DataFrame({"start": LOCAL, "end": LOCAL + pd.to_timedelta(DAYS, "D"), "time": DAYS})


def zoned(zone, names=("start", "end")):
    return NAIVE.assign(**{name: NAIVE[name].dt.tz_localize(zone) for name in names})


def from_file(write):
    def stored(data, folder):
        write(data, folder / "table")
        return read_table(folder / "table")

    return stored


TOKYO, DATES = zoned("Asia/Tokyo"), ["start", "end"]
STORES = {
    "pandas": lambda data, _: data,
    "objects": lambda data, _: data.astype(dict.fromkeys(DATES, object)),
    "text": lambda data, _: data.astype(dict.fromkeys(DATES, str)),
    "arrow types": lambda data, _: data.convert_dtypes(dtype_backend="pyarrow"),
    "arrow": lambda data, _: pa.table(data),
    "polars": lambda data, _: pl.from_pandas(data),
    "dict": lambda data, _: pl.from_pandas(data).to_dict(),
    "dask": lambda data, _: pytest.importorskip("dask.dataframe").from_pandas(data, npartitions=2),
    "csv": from_file(pd.DataFrame.to_csv),
    "parquet": from_file(pd.DataFrame.to_parquet),
}
EARLY = NAIVE.assign(early=LOCAL.dt.hour < 8)


@pytest.mark.parametrize("store", STORES)
def test_hours_are_local(store, tmp_path):
    found = fit(STORES[store](TOKYO, tmp_path), "end - start ~ I(start.dt.hour < 8)")
    assert_same_fit(found, fit(EARLY, "time ~ early"))


@pytest.mark.parametrize(
    "formula",
    [
        f"time ~ I(start >= '{LOCAL[0]}')",
        f"time ~ I(start.isin(['{LOCAL[0]}', '{LOCAL[1]}']))",
        "time ~ I(start.between('2020-01-10', date('2020-02-01')) * (start - '2020-01-01'))",
        "np.minimum(end, '2020-03-05') - start ~ I(np.maximum(start, '2020-01-20').dt.hour)",
        "np.where(time > 20, '2020-04-01', end) - start ~ I((start + 1).dt.dayofweek)",
        "end - np.floor(start) ~ 1",
    ],
)
def test_a_date_in_the_formula_is_in_the_zone_of_its_column(formula):
    assert_same_fit(fit(TOKYO, formula), fit(NAIVE, formula))


@pytest.mark.parametrize(
    "formula", ["end - start ~ 1", "time ~ I(end > start)", "time ~ I(np.fmin(end, start).dt.day)"]
)
@pytest.mark.parametrize("store", ["pandas", "text", "polars", "csv"])
def test_a_zone_beside_none_is_refused(formula, store, tmp_path):
    with pytest.raises(ArcSurvError, match=r"mixes dates that have a time zone.*tz_localize"):
        fit(STORES[store](zoned("Asia/Tokyo", ["end"]), tmp_path), formula)


def test_the_remedy_works_and_zones_may_differ():
    expected = fit(NAIVE, "time ~ 1")
    for zone in ("Asia/Tokyo", "UTC+09:00"):
        formula = f"end - start.dt.tz_localize('{zone}') ~ 1"
        assert_same_fit(fit(zoned("Asia/Tokyo", ["end"]), formula), expected)
    elsewhere = TOKYO.assign(end=TOKYO["end"].dt.tz_convert("America/Lima"))
    assert_same_fit(fit(elsewhere, "end - start ~ 1"), expected)


def test_a_column_with_and_without_zones_is_refused():
    data = TOKYO.astype({"start": object})
    data.loc[3, "start"] = LOCAL[3]
    for each in (data, data.astype({"start": str})):
        with pytest.raises(ArcSurvError, match="some of its dates have a time zone"):
            fit(each, "end - start ~ 1")


@pytest.mark.parametrize("store", ["text", "csv"])
def test_summer_time_in_text_is_pointed_out(store, tmp_path):
    local = (
        LOCAL.dt.normalize() + pd.to_timedelta(DAYS * 5, "D") + pd.to_timedelta(DAYS % 9 + 4, "h")
    )
    data = STORES[store](NAIVE.assign(start=local.dt.tz_localize("Europe/Paris")), tmp_path)
    with pytest.warns(ArcSurvWarning, match="several offsets from UTC"):
        fit(data, "time ~ I(start.dt.hour)")
    found = fit(data, "time ~ I(start.dt.tz_convert('Europe/Paris').dt.hour)")
    assert_same_fit(found, fit(NAIVE.assign(hour=local.dt.hour), "time ~ hour"))


def test_a_saved_model_predicts_alike(tmp_path):
    found = fit(TOKYO, "time ~ I(start.dt.hour < 8)")
    found.save(tmp_path / "model.json")
    expected = fit(EARLY, "time ~ early").predict()
    assert_allclose(load(tmp_path / "model.json").predict(TOKYO), expected)
    assert_allclose(pickle.loads(pickle.dumps(found)).predict(TOKYO), expected)
    assert_allclose(found.predict(), expected)


@pytest.mark.parametrize("data", [NAIVE, TOKYO], ids=["naive", "zoned"])
def test_dates_as_levels_can_be_set_for_everyone(data):
    data = data.assign(period=data["start"].dt.floor("40D"))
    found = fit(data, "time ~ C(period)")
    periods = data.drop_duplicates("period").sort_values("period")
    expected = found.predict_survival(periods, 10)["estimate"]
    assert_allclose(found.marginal("period", 10)["estimate"], expected)
