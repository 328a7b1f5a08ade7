"""Narrow floats mean the decimals that were typed."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from arcsurv import ArcSurvReg, read_table
from arcsurv.floats import widen

TABLE = pd.DataFrame(
    {
        "time": [5.1, 8.3, 12.7, 20.2, 9.9, 15.4, 22.6, 30.1, 7.7],
        "dose": [0.1, 0.2, 0.3] * 3,
    }
)
NARROW = TABLE.astype(np.float32)


def fit(formula, data):
    return ArcSurvReg(formula, "exponential").fit(data)


def test_widening_agrees_with_printing():
    rng = np.random.default_rng(0)
    any_bits = rng.integers(0x7F800000, size=20_000).astype(np.uint32).view(np.float32)
    typed = (rng.normal(size=20_000) * 10.0 ** rng.integers(-3, 9, 20_000)).round(3)
    edges = [0, np.nan, np.inf, -np.inf, *2.0 ** np.arange(-149, 128), *10.0 ** np.arange(-38, 39)]
    every_half = np.arange(0x7C00, dtype=np.uint16).view(np.float16)
    for values in (any_bits, np.float32(typed), np.float32(edges), every_half):
        assert_array_equal(widen(values), values.astype(str).astype(float))


def test_float64_is_neither_changed_nor_copied():
    values = np.float32([0.1]).astype(float)
    assert widen(values) is values


@pytest.mark.parametrize(
    "data",
    [
        NARROW,
        TABLE.astype("Float32"),
        TABLE.astype("float32[pyarrow]"),
        TABLE.astype(pd.SparseDtype(np.float32)),
        NARROW.astype({"dose": "category"}),
        TABLE.astype({"dose": np.float16}),
        TABLE.assign(dose=np.array(list(NARROW.dose.to_numpy()), object)),
        NARROW.to_records(index=False),
        pl.from_pandas(NARROW),
        pa.Table.from_pandas(NARROW),
    ],
    ids=range(10),
)
def test_a_narrow_column_gives_the_fit_of_its_decimals(data):
    for formula in ("time ~ C(dose)", "time ~ I(dose == 0.2)", "time ~ np.isin(dose, [0.1])"):
        pd.testing.assert_series_equal(fit(formula, data).params, fit(formula, TABLE).params)


def test_a_threshold_is_not_crossed_by_rounding():
    # The exponential's coefficient is the log ratio of the groups' mean times.
    means = TABLE.time.groupby(TABLE.dose > 0.2).mean()
    slope = fit("time ~ I(dose > 0.2)", NARROW).params.iloc[1]
    assert slope == pytest.approx(np.log(means[True] / means[False]))


@pytest.mark.parametrize("training", [TABLE, NARROW, NARROW.astype(float)], ids=range(3))
@pytest.mark.parametrize("dose", [0.1, np.float32(0.1), float(np.float32(0.1))], ids=range(3))
def test_prediction_finds_a_level_at_either_width(training, dose):
    median = fit("time ~ C(dose)", training).predict_median({"dose": dose}).iloc[0, 0]
    assert median == pytest.approx(TABLE.time[::3].mean() * np.log(2), rel=1e-6)


@pytest.mark.parametrize("write", [pd.DataFrame.to_stata, pd.DataFrame.to_parquet])
def test_a_missing_code_and_levels_in_a_file(write):
    file = io.BytesIO()
    write(pd.DataFrame({"dose": np.float32([0.1, -99.9, 2.5])}), file)

    def read(**options):
        return read_table(io.BytesIO(file.getvalue()), na_values=-99.9, **options).dose

    assert_array_equal(read(), [0.1, np.nan, 2.5])
    assert list(read(text="dose").cat.categories) == ["0.1", "2.5"]
