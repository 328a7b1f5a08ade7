"""A row is missing when an expression's value is, by R's three-valued logic."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, datasets, load
from arcsurv.formula.expression import Expression
from arcsurv.formula.table import Source
from tests.formula.hints import CANCER, PLAIN, TINY, assert_fit
from tests.trials import assert_same_fit, changed, fit, text_of, trial, warned

DATA = trial(nu=np.inf)
GAPS = changed(changed(DATA, "age", range(100, 112), np.nan), "g", range(108, 116), None)


@pytest.mark.parametrize(
    "formula",
    [
        "np.where(dead == 1, death_day, last_seen) + dead ~ x",
        "death_day.fillna(last_seen) + dead ~ x",
        "death_day.combine_first(last_seen) + death_day.notna() ~ x",
        "death_day.where(dead == 1, last_seen) + (~np.isnan(death_day)) ~ x",
        "np.fmax(death_day, last_seen) + pd.notna(end) ~ x",
        "np.nanmax([death_day, last_seen], axis=0) + (cause != '') ~ x",
        "np.select([dead == 1, dead == 0], [death_day, last_seen]) + dead ~ x",
        "Interval(time, np.where(dead == 1, death_day, np.inf)) ~ x",
        "time + np.isin(cause, ['cancer', 'other']) ~ x",
        "time + dead ~ I(np.where(x == 0, np.nan, x).fillna(0))",
    ],
)
def test_a_blank_that_the_value_does_not_need_drops_no_row(formula):
    assert_fit(fit(TINY, formula), PLAIN)


@pytest.mark.parametrize(
    "event",
    [
        "((dead == 1) & (cause == 'cancer'))",
        "(~((dead == 0) | (cause != 'cancer')))",
        "(dead & cause.str.startswith('can'))",
        "(dead & cause.eq('cancer')).astype(int)",
        "np.logical_and(dead, cause == 'cancer')",
        "np.where(dead, cause == 'cancer', 0)",
        "(cause.fillna('none') == 'cancer')",
        "cause.isin(['cancer'])",
        "cause.str.contains('cancer', na=False)",
    ],
)
def test_false_and_missing_is_false(event):
    assert_fit(fit(TINY, f"time + {event} ~ x"), CANCER, events=4)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a & b", "000 01? 0??"),
        ("(a == 1) | (b > 0)", "01? 111 ?1?"),
        ("~(a & b)", "111 10? 1??"),
        ("a * b", "00? 01? ???"),
        ("a != b", "01? 10? ???"),
        ("np.where(a, b, 0)", "000 01? ???"),
        ("np.maximum(a, b)", "01? 11? ???"),
        ("np.digitize(a, [0.5])", "000 111 ???"),
        ("a.between(1, b)", "000 01? ???"),
        ("(a > 0).astype(int)", "000 111 ???"),
        ("a.map({0: np.nan, 1: 0})", "??? 000 ???"),
        ("a.replace(0, np.nan).fillna(b)", "01? 111 01?"),
    ],
)
def test_truth_tables(text, expected):
    pairs = pd.DataFrame(itertools.product([0, 1, np.nan], repeat=2), columns=["a", "b"])
    table, expression = Source(pairs).table("ab"), Expression.read(text, "ab")
    values = [np.nan if each == "?" else int(each) for each in expected.replace(" ", "")]
    assert_allclose(np.asarray(expression.column(table), float), values)
    assert list(expression.missing(table)) == list(np.isnan(values))


CASES = {
    "age.fillna(0)": GAPS["age"].fillna(0),
    "I((age > 50) & (arm == 1))": (GAPS["age"].convert_dtypes() > 50) & (GAPS["arm"] == 1),
    "np.where(arm == 1, log(age), 0)": np.log(GAPS["age"]).where(GAPS["arm"] == 1, 0),
    "np.where(w == 3, np.nan, x)": GAPS["x"].mask(GAPS["w"] == 3),
    "g.fillna('unknown')": GAPS["g"].fillna("unknown"),
    "np.where(arm == 1, g, 'none')": GAPS["g"].where(GAPS["arm"] == 1, "none"),
}


@pytest.mark.parametrize("term", CASES)
def test_a_term_is_the_column_computed_beforehand(term, tmp_path):
    by_hand = GAPS.assign(z=CASES[term])
    found, expected = fit(GAPS, term, shape_formula=term), fit(by_hand, "z", shape_formula="z")
    assert_same_fit(found, expected)
    assert found.n_dropped == by_hand["z"].isna().sum()
    found.save(tmp_path / "model.json")
    medians = expected.predict_median(by_hand)
    assert_allclose(load(tmp_path / "model.json").predict_median(GAPS), medians, rtol=1e-5)
    for row in range(7, 13):
        alone = found.predict_median(GAPS.iloc[row].to_dict())
        assert_allclose(alone, medians[row : row + 1], rtol=1e-5)


def test_a_spline_of_a_filled_column_with_leverage_weights():
    found = fit(GAPS, "cr(age.fillna(55), df=3)", resist_leverage=True)
    assert_same_fit(found, fit(GAPS.fillna({"age": 55}), "cr(age, df=3)", resist_leverage=True))


def test_the_summary_counts_only_the_rows_that_were_dropped():
    dropped = ((GAPS["arm"] == 1) & GAPS["age"].isna()).sum()
    summary = text_of(fit(GAPS, "np.where(arm == 1, age, 0)").summary())
    assert f"Dropped: {dropped} with missing values (age {dropped})" in summary
    with pytest.raises(ArcSurvError, match=f"'age' is missing in {dropped} rows"):
        fit(GAPS, "np.where(arm == 1, age, 0)", missing="raise")


def test_an_undefined_value_is_still_an_error():
    with pytest.raises(ArcSurvError, match="infinite or undefined"):
        fit(GAPS, "sqrt(age.fillna(-1))")
    with pytest.raises(ArcSurvError, match=r"undefined in some rows.*labelled 100"):
        fit(DATA, "time + (log(id) * id > 1) ~ x")
    with pytest.raises(ArcSurvError, match=r"x\.isna\(\)"):
        fit(GAPS, "I(age == np.nan)")


def test_in_scikit_learn():
    from arcsurv.integrations.sklearn import ArcSurvRegressor

    X, y = GAPS[["age", "arm"]], GAPS[["time", "event"]]
    filled = ArcSurvRegressor("age", family="weibull").fit(X.fillna(0), y)
    model = ArcSurvRegressor("age.fillna(0)", family="weibull").fit(X, y)
    assert_allclose(model.predict(X), filled.predict(X.fillna(0)))
    assert model.score(X, y) == pytest.approx(filled.score(X.fillna(0), y))
    with pytest.raises(ArcSurvError, match="'age' is missing"):
        ArcSurvRegressor("np.where(arm == 1, age, 0)").fit(X, y)


def test_on_dask():
    dd = pytest.importorskip("dask.dataframe")
    left = "death_day.fillna(last_seen) + ((dead == 1) & (cause == 'cancer'))"
    # The last partition has nothing but blanks in two columns.
    pieces = dd.concat([dd.from_pandas(each, npartitions=1) for each in (TINY[:7], TINY[7:])])
    assert_fit(fit(pieces, f"{left} ~ x"), CANCER, events=4)
    warned(
        r"4 of 10 rows \(labelled 3, 7, 8, 9\).*100% are censored", pieces, "death_day + dead ~ x"
    )


EARLY = DATA.index[np.argsort(DATA["time"])[:20]]
LIGHT = DATA.assign(event=(DATA["id"] % 2 == 0).astype(int))


@pytest.mark.parametrize(
    ("data", "formula", "message"),
    [
        (
            TINY,
            "death_day + dead ~ x",
            r"4 of 10 rows \(labelled 3, 7, 8, 9\) where 'death_day' is missing. Of those, 100% "
            r"are censored, against 0% of the rows used.*death_day.fillna\(last_seen\)",
        ),
        (TINY, "(end - start) + dead ~ x", "'end' is missing. Of those, 100% are censored"),
        (TINY, "time + dead ~ cause", "100% are censored.*leave the column out"),
        (TINY, "Surv(death_day, dead + 1) ~ x", "100% are censored"),
        (TINY, "time + (cause == 'cancer') ~ x", "outcome itself is missing in 40% of all rows"),
        (TINY.assign(dead=TINY["dead"].replace(0, np.nan)), "time + dead ~ x", "No censored row"),
        (changed(DATA, "x", EARLY, np.nan), "x", r"Their times are typically 0\.\d+ times those"),
        (changed(DATA, "x", DATA.index[:80], np.nan), "x", "80 of 150 rows.*most of the data"),
        (
            LIGHT.assign(x=LIGHT["x"].mask(LIGHT["id"] % 4 == 0)),
            "x",
            "Of those, 0% are censored, against 68%",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_dropping_that_depends_on_the_outcome_is_warned_of(data, formula, message):
    warned(message, data, formula)


def test_a_status_of_one_stays_censored_when_every_two_is_dropped():
    with (
        pytest.raises(ArcSurvError, match="no events"),
        pytest.warns(ArcSurvWarning, match="0% are"),
    ):
        fit(TINY.assign(x=TINY["x"].where(TINY["dead"] == 0)), "Surv(time, dead + 1) ~ x")


def test_the_ordinary_gaps_of_a_real_study_get_no_warning():
    lung = datasets.load("lung")
    found = ArcSurvReg("Surv(time, status) ~ . - inst", "weibull").fit(lung)
    assert found.n_dropped == lung.drop(columns="inst").isna().any(axis=1).sum() > 50


def test_a_missing_value_that_counts_as_no_match_is_pointed_out():
    with pytest.warns(ArcSurvWarning, match=r"counts 8 rows .* with a missing g") as caught:
        assert fit(GAPS, "np.isin(g, ['a', 'b'])").n_dropped == 0
    term = str(caught[0].message).split("write the test as ")[1].rstrip(".")
    assert_same_fit(fit(GAPS, term), fit(GAPS, "I(g != 'c')"))
