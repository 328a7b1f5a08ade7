"""What must not change a fit, in every family."""

import copy
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from tests.trials import (
    FAMILIES,
    PARENTS,
    SHAPELESS,
    Plain,
    assert_same_fit,
    changed,
    fit,
    gradient,
    trial,
)

DATA = trial()
every_family = pytest.mark.parametrize("family", FAMILIES)


@cache
def base(family):
    return fit(DATA, family=family)


@every_family
def test_fit_is_the_maximum_of_the_plain_likelihood(family):
    found, plain = base(family), Plain(base(family))
    assert found.nu_status == ("estimated" if family in PARENTS else None)
    assert found.llf == pytest.approx(plain.row_llf(plain.theta, DATA).sum(), abs=1e-8)
    assert_allclose(gradient(lambda t: plain.row_llf(t, DATA).sum(), plain.theta), 0, atol=1e-3)
    assert_allclose(found.cov_params(), plain.covariance(DATA)[:3, :3], rtol=1e-3, atol=1e-6)
    count = len(plain.theta)
    assert found.aic == pytest.approx(2 * count - 2 * found.llf)
    assert found.bic == pytest.approx(np.log(150) * count - 2 * found.llf)


@every_family
def test_row_order(family):
    assert_same_fit(fit(DATA.sample(frac=1, random_state=0), family=family), base(family))


@every_family
@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_time_units(family, unit):
    found, usual = fit(DATA.assign(time=DATA["time"] * unit), family=family), base(family)
    assert found.llf + found.n_events * np.log(unit) == pytest.approx(usual.llf, abs=1e-6)
    assert_allclose(found.params - [np.log(unit), 0, 0], usual.params, atol=1e-5)
    assert_allclose(found.bse, usual.bse, rtol=1e-4)
    assert [found.shape or 0, found.nu or 0] == pytest.approx(
        [usual.shape or 0, usual.nu or 0], 1e-4
    )


@every_family
def test_covariate_location_and_scale(family):
    moved = DATA.assign(x=20000 + 10 * DATA["x"], arm=DATA["arm"] * 1e-8)
    found, usual = fit(moved, family=family), base(family)
    undo = np.array([[1, 20000, 0], [0, 10, 0], [0, 0, 1e-8]])
    assert found.llf == pytest.approx(usual.llf, abs=1e-6)
    assert_allclose(undo @ found.params, usual.params, atol=1e-5)
    assert_allclose(undo @ found.cov_params().to_numpy() @ undo.T, usual.cov_params(), atol=1e-6)
    assert_allclose(found.predict_median(moved[:3]), usual.predict_median(DATA[:3]), rtol=1e-4)


@every_family
@pytest.mark.parametrize("cov_type", ["hessian", "sandwich"])
def test_frequency_weights_are_repeated_rows(family, cov_type):
    weighted = fit(DATA, family=family, freq_weights="w", cov_type=cov_type)
    repeated = fit(DATA.loc[DATA.index.repeat(DATA["w"])], family=family, cov_type=cov_type)
    assert_same_fit(weighted, repeated)
    assert (weighted.nobs, weighted.n_events) == (repeated.nobs, repeated.n_events)
    assert weighted.bic == pytest.approx(repeated.bic)


@every_family
def test_narrow_interval_approaches_an_exact_time(family):
    width = 1e-6 * DATA["time"]
    bounds = {
        "lower": DATA["time"] - width / 2 * DATA["event"],
        "upper": (DATA["time"] + width / 2).where(DATA["event"] == 1),
    }
    found, exact = (
        fit(DATA.assign(**bounds), "Interval(lower, upper) ~ x + arm", family),
        base(family),
    )
    assert found.llf - np.log(width) @ DATA["event"] == pytest.approx(exact.llf, abs=1e-5)
    assert_allclose(found.params, exact.params, atol=1e-4)
    assert_allclose(found.bse, exact.bse, rtol=1e-3)


# The strata would share one Q, which cannot be fixed as nu can.
@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "gengamma"])
def test_fully_stratified_fit_is_separate_fits(family):
    options = {"family": family, "nu": 2 if family in PARENTS else None}
    together = fit(DATA, "0 + g + g:x" + " + strata(g)" * (family not in SHAPELESS), **options)
    apart = {level: fit(rows, "x", **options) for level, rows in DATA.groupby("g")}
    assert together.llf == pytest.approx(sum(each.llf for each in apart.values()), abs=1e-6)
    for level, each in apart.items():
        names = [f"g[{level}]", f"g[{level}]:x"]
        assert_allclose(together.params[names], each.params, atol=1e-5)
        assert_allclose(together.bse[names], each.bse, rtol=1e-4)
        if family not in SHAPELESS:
            assert together.shape[f"strata(g)[{level}]"] == pytest.approx(each.shape, rel=1e-4)


@every_family
def test_offset_moves_its_coefficient_alone(family):
    found, usual = fit(DATA, "x + arm + offset(2 * x)", family), base(family)
    assert found.llf == pytest.approx(usual.llf, abs=1e-6)
    assert_allclose(found.params, usual.params - [0, 2, 0], atol=1e-4)
    assert_allclose(found.predict_median(DATA[:3]), usual.predict_median(DATA[:3]), rtol=1e-4)


@pytest.mark.parametrize("family", PARENTS)
def test_infinite_nu_is_the_parent(family):
    found, parent = fit(DATA, family=family, nu=np.inf), base(PARENTS[family])
    assert found.llf == pytest.approx(parent.llf, abs=1e-8)
    assert_allclose(found.bse, parent.bse, rtol=1e-6)


GAPS = changed(changed(changed(DATA, "x", [101], np.nan), "g", [102], None), "event", [103], np.nan)
GAPS = changed(GAPS, "w", [104], np.nan).reset_index(drop=True)
LISTS = {name: [None if pd.isna(v) else v for v in GAPS[name]] for name in GAPS}
TABLES = {
    "numpy": lambda: GAPS.astype({"g": object}),
    "objects": lambda: pd.DataFrame(LISTS, dtype=object),
    "nullable": GAPS.convert_dtypes,
    "python strings": lambda: GAPS.astype({"g": "string[python]"}),
    "arrow strings": lambda: GAPS.astype({"g": "string[pyarrow]"}),
    "arrow dtypes": lambda: GAPS.convert_dtypes(dtype_backend="pyarrow"),
    "categories": lambda: GAPS.astype({"g": "category", "event": "category", "id": "category"}),
    "small integers": lambda: GAPS.astype({"age": "int8", "arm": "uint8"}),
    "polars": lambda: pl.DataFrame(LISTS),
    "polars categorical": lambda: pl.DataFrame(LISTS).cast({"g": pl.Categorical}),
    "arrow": lambda: pa.table(LISTS),
    "arrow in chunks": lambda: pa.concat_tables([pa.table(LISTS)[:70], pa.table(LISTS)[70:]]),
    "dict of lists": lambda: copy.deepcopy(LISTS),
    "dict of arrays": lambda: {name: GAPS[name].to_numpy(copy=True) for name in GAPS},
}
RICH = {"formula": "x + g * arm + I(age * age)", "freq_weights": "w", "cluster": "id"}


@pytest.mark.parametrize("kind", TABLES)
def test_every_kind_of_table_gives_the_same_fit_and_is_left_alone(kind):
    table, complete = TABLES[kind](), fit(GAPS.dropna(), **RICH)
    found = fit(table, **RICH)
    assert_same_fit(found, complete, 1e-9)
    assert (found.n_dropped, list(found.params.index)) == (4, list(complete.params.index))
    assert_allclose(found.predict_median(table), complete.predict_median(GAPS), rtol=1e-9)
    if isinstance(table, dict):
        assert_frame_equal(pd.DataFrame(table), pd.DataFrame(TABLES[kind]()))
    else:
        assert table.equals(TABLES[kind]())


ORDER = ["c", "a", "b"]
ORDERED = DATA.astype({"g": pd.CategoricalDtype(ORDER)})


@pytest.mark.parametrize(
    "table",
    [
        ORDERED,
        pa.Table.from_pandas(ORDERED),
        pa.Table.from_pandas(ORDERED).to_pandas(types_mapper=pd.ArrowDtype),
        pl.from_pandas(DATA).cast({"g": pl.Enum(ORDER)}),
    ],
    ids=["pandas", "arrow", "arrow dtype", "polars"],
)
def test_declared_order_of_levels_chooses_the_reference(table):
    assert list(fit(table, "g").params.index) == ["Intercept", "g[T.a]", "g[T.b]"]


@pytest.mark.parametrize("cluster", ["cluster(id)", "argument"])
@pytest.mark.parametrize("frame", [False, True])
def test_results_ignore_later_changes_to_the_table(cluster, frame):
    data = DATA.assign(entry=DATA["time"] / 9, w=1.0 * DATA["w"], dose=DATA["age"] / 50)
    arrays = {name: data[name].to_numpy(copy=True) for name in data}
    arrays["id"] = arrays["id"].astype(object)
    table = pd.DataFrame(arrays, copy=False) if frame else arrays
    formula = "x + g + log(age) + offset(dose)" + " + cluster(id)" * (cluster != "argument")
    options = {"entry": "entry", "freq_weights": arrays["w"], "family": "aweibull", "nu": 2}
    options["cluster"] = "id" if cluster == "argument" else None
    untouched, found = fit(data, formula, **copy.deepcopy(options)), fit(table, formula, **options)

    for values in arrays.values():
        values[:] = values[0]
    assert_allclose(found.influence(), untouched.influence())
    assert_allclose(found.residuals(), untouched.residuals())
    assert_frame_equal(found.compare(["gamma"]).to_frame(), untouched.compare(["gamma"]).to_frame())
    assert_frame_equal(*(each.bootstrap(2, seed=1).replicates for each in (found, untouched)))


def test_changing_a_returned_table_changes_nothing():
    found = fit(DATA)
    before = found.table()
    for returned in (found.params, found.bse, found.cov_params(), found.summary().to_frame()):
        returned.iloc[:] = 0.0
    assert_frame_equal(found.table(), before)
