"""Long identifiers stay apart, even with a null among them."""

from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvReg, ArcSurvWarning, datasets
from arcsurv.formula.table import as_identifiers

VETERAN = datasets.load("veteran")[["time", "status", "karno"]]
SHORT = [None, *(row % 55 for row in range(1, len(VETERAN)))]
LONG = [each if each is None else 10**17 + each for each in SHORT]
MODEL = ArcSurvReg("time + status ~ karno", "weibull")
COLUMNS = {
    "polars": pl.Series(LONG),
    "unsigned": pl.Series(LONG, dtype=pl.UInt64),
    "128 bits": pl.Series(LONG, dtype=pl.Int128),
    "arrow": pa.array(LONG),
    "chunks": pa.chunked_array([LONG[:9], LONG[9:]]),
    "decimals": pa.array([each and Decimal(each) for each in LONG]),
    "list": LONG,
}


def table_with(column):
    if isinstance(column, pl.Series):
        return pl.from_pandas(VETERAN).with_columns(site=column)
    if isinstance(column, list):
        return VETERAN.to_dict("list") | {"site": column}
    return pa.table(VETERAN).append_column("site", column)


@pytest.mark.parametrize("kind", COLUMNS)
def test_clusters(kind):
    column, expected = COLUMNS[kind], MODEL.fit(VETERAN, cluster=SHORT).bse
    assert_allclose(MODEL.fit(table_with(column), cluster="site").bse, expected)
    assert_allclose(MODEL.fit(VETERAN, cluster=column).bse, expected)
    assert_allclose(MODEL.fit({**VETERAN, "site": column}, cluster="site").bse, expected)
    in_formula = ArcSurvReg("time + status ~ karno + cluster(site)", "weibull")
    assert_allclose(in_formula.fit(table_with(column)).bse, expected)


def test_levels():
    model = ArcSurvReg("time + status ~ C(site)", "weibull")
    sites = [None, *(row % 3 for row in range(1, len(VETERAN)))]
    found = model.fit(table_with(pl.Series(sites) + 10**17))
    assert_allclose(found.params, model.fit(table_with(sites)).params)
    assert found.params.index[1] == "C(site)[T.100000000000000001]"


def test_categories_and_floats():
    categories = pd.Series(LONG, dtype="Int64").astype("category")
    assert as_identifiers(categories, "site")[1:].tolist() == LONG[1:]
    assert (
        as_identifiers(pa.array(LONG).dictionary_encode().to_pandas(), "")[1:].tolist() == LONG[1:]
    )
    with pytest.warns(ArcSurvWarning, match="'site' are floats.*may have merged"):
        as_identifiers(pd.Series(LONG), "site")
