"""The right side: the same columns as formulaic's, without its traps."""

import tracemalloc

import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvError, ArcSurvReg, datasets
from arcsurv.formula import design
from tests.trials import FAMILIES, PARENTS, assert_same_fit, changed, fit, text_of, trial, warned

DATA = trial(nu=np.inf)
DATA = DATA.assign(site=np.resize(["north", "south"], 150), **{"tumour size": DATA["age"] / 9})
USUAL = fit(DATA, "x + age")


@pytest.mark.parametrize(
    "right",
    [
        "1",
        "x + g",
        "0 + g + site",
        "g + x - 1",
        "x * g",
        "g * site",
        "g:site",
        "0 + g:site",
        "g + g:site",
        "x:g",
        "g / x",
        "x * g * site - x:g:site",
        "(x + g + site) ** 2",
        "site:g + x",
        "C(w)",
        "C(w):arm + arm",
        "C(g, Treatment('b'))",
        "C(g, contr.treatment(base='c')) * x",
        "C(g, contr.SAS)",
        "C(g, Sum) * C(site, Sum)",
        "C(g, Helmert)",
        "C(g, Diff)",
        "C(g, Poly)",
        "C(g, levels=['c', 'a', 'b'])",
        "log(age) + np.sqrt(age)",
        "I(x ** 2) + {x * age}",
        "center(x) + scale(age)",
        "scale(log(age)):g",
        "poly(x, 3)",
        "bs(x, df=5)",
        "bs(age, knots=[45, 60], degree=2) * arm",
        "0 + cr(x, df=4)",
        "cr(x, df=3, constraints='center')",
        "`tumour size` + log(`tumour size`)",
    ],
)
def test_columns_and_names_are_formulaic_s(right):
    matrix = formulaic.model_matrix(right, DATA, context={"np": np})
    columns = {f"v{place}": matrix[name].astype(float) for place, name in enumerate(matrix)}
    by_hand = DATA.assign(**columns)
    found, expected = fit(DATA, right), fit(by_hand, " + ".join(["0", *columns]))
    assert list(found.params.index) == list(matrix.columns)
    assert_same_fit(found, expected, 1e-8)
    # A few rows alone must be encoded as they were among all the others.
    assert_allclose(found.predict_median(DATA[5:7]), expected.predict_median(by_hand[5:7]))


def test_duplicate_labels_with_missing_values_keep_the_sides_together():
    gaps = changed(changed(DATA, "x", [101], np.nan), "time", [104], np.nan)
    assert_same_fit(fit(gaps.set_axis([0, 1] * 75)), fit(DATA.drop([101, 104])))


@pytest.mark.parametrize(
    "right", ["center(x)", "scale(x)", "poly(x, 2)", "bs(x, df=4)", "I(x > 0)"]
)
def test_one_missing_value_in_a_transform_drops_one_row(right):
    found = fit(changed(DATA, "x", [101], np.nan), right)
    assert_same_fit(found, fit(DATA.drop(101), right))
    assert found.n_dropped == 1


def test_blank_text_is_missing():
    blanks = changed(DATA.astype({"id": str}), "g", [101], "")
    blanks = changed(blanks, "id", [110, 120], " ")
    expected = fit(DATA.drop([101, 110, 120]), "g", cluster="id")
    assert_same_fit(fit(blanks, "g", cluster="id"), expected)
    assert_same_fit(fit(blanks, "g + cluster(id)"), expected)


@pytest.mark.parametrize(
    "name", ["C", "scale", "log", "np", "ph.ecog", "lambda_", "größe", "µg", "Surv", "offset"]
)
def test_a_column_may_have_any_name(name):
    found = fit(DATA.rename(columns={"age": name}), f"scale(x) + C(g) + log({name}) + {name}")
    assert_same_fit(found, fit(DATA, "scale(x) + C(g) + log(age) + age"))


@pytest.mark.parametrize("name", ["1", "0", ".", "a + b", "x^2", "it's", "a ~ b", "class"])
def test_backticks_take_any_name(name):
    data = DATA[["time", "event", "x", "age"]].rename(columns={"age": name})
    for right in (f"x + `{name}`", f"x + I(`{name}`)", "."):
        assert_same_fit(fit(data, f"time + event ~ {right}"), USUAL)


def test_dot_leaves_out_columns_with_another_role():
    data = DATA[["time", "event", "x", "age", "w", "id", "g"]].assign(entry=0, dose=1)
    found = fit(data, ". + strata(g) + offset(dose)", freq_weights="w", cluster="id", entry="entry")
    assert list(found.params.index) == ["Intercept", "x", "age"]


def test_text_columns_with_different_levels_can_be_compared():
    assert_same_fit(fit(DATA.assign(h="a"), "I(g == h)"), fit(DATA, "I(g == 'a')"))


def test_caret_is_a_power_inside_a_call():
    assert_same_fit(fit(DATA, "I(x^2 + 1)"), fit(DATA.assign(y=DATA["x"] ** 2 + 1), "y"))


def test_natural_spline_beside_an_intercept_has_full_rank():
    found = fit(DATA, "cr(x, df=4)")
    assert found.bse.notna().all()
    assert found.llf == pytest.approx(fit(DATA, "0 + cr(x, df=4)").llf)


def test_integers_and_booleans_do_arithmetic_as_numbers():
    data = DATA.assign(big=DATA["age"] * 10**9, a=DATA["x"] > 0, b=DATA["arm"] == 1)
    by_hand = data.assign(
        u=DATA["age"] ** 3.0, v=1 * data["a"] + data["b"], y=data["a"] & ~data["b"]
    )
    found = fit(data, "I(big ** 3 / 1e27) + I(a + b) + I((x > 0) & ~arm)")
    assert_same_fit(found, fit(by_hand, "u + v + y"))


@pytest.mark.parametrize("dtype", ["uint64", object])
def test_huge_integers_keep_their_sign(dtype):
    huge = pd.Series([int(age) * 2 * 10**17 for age in DATA["age"]], DATA.index, dtype)
    assert fit(DATA.assign(age=huge), "x + age").llf == pytest.approx(USUAL.llf)


@pytest.mark.parametrize(
    "right", ["age", "log(age)", "scale(age)", "cr(age, df=3)", "poly(age, 2)"]
)
def test_timedelta_covariates_are_days_in_any_storage(right):
    durations = pd.to_timedelta(DATA["age"], "D")
    found, expected = fit(DATA.assign(age=durations.astype("m8[s]")), right), fit(DATA, right)
    assert_same_fit(found, expected)
    new = DATA.assign(age=durations.astype("m8[ns]"))
    assert_allclose(found.predict_median(new), expected.predict_median(DATA))


def test_dates_as_levels_match_in_any_storage():
    dates = pd.to_datetime(DATA["w"], unit="D")
    found = fit(DATA.assign(w=dates.astype("M8[s]")), "C(w)")
    new = DATA.assign(w=dates.astype("M8[ns]"))
    assert_allclose(found.predict_median(new), fit(DATA, "C(w)").predict_median(DATA))


def test_unused_levels_are_ignored():
    data = DATA.astype({"g": pd.CategoricalDtype(["unused", "a", "b", "z", "c"])})
    assert_same_fit(fit(data, "g"), fit(DATA, "g"))


@pytest.mark.parametrize("column", [7.0, 0, "only", 3 * DATA["x"] - 0.1 * DATA["age"] + 5])
def test_redundant_column_is_named_and_nan(column):
    found = warned("NaN coefficient: 'z", DATA.assign(z=column), "x + age + z")
    assert found.table().iloc[3].isna().all()
    assert_allclose(found.params[:3], USUAL.params, atol=1e-6)
    assert_allclose(found.bse[:3], USUAL.bse, rtol=1e-5)
    assert found.aic == pytest.approx(USUAL.aic)


@pytest.mark.parametrize("family", FAMILIES)
def test_level_with_no_events_is_named_and_spoils_nothing_else(family):
    options = {"family": family, "nu": 2 if family in PARENTS else None}
    data = DATA.assign(event=DATA["event"] * (DATA["g"] != "c"))
    found = warned(r"No finite estimate exists for 'g\[T.c\]'", data, "x + g", **options)
    without = fit(data[data["g"] != "c"], "x + g", **options)
    assert found.params["g[T.c]"] == np.inf
    assert np.isnan([found.bse["g[T.c]"], found.pvalues["g[T.c]"]]).all()
    assert_allclose(found.params.drop("g[T.c]"), without.params, atol=1e-3)
    assert_allclose(found.bse.drop("g[T.c]"), without.bse, rtol=1e-3)


def test_likely_mistakes_are_warned_of():
    warned("'time' is on both sides", DATA, "x + time")
    warned("'site' holds 'north', 'north '", changed(DATA, "site", [100], "north "), "site")
    warned("'site' holds 'North', 'north'", changed(DATA, "site", [100], "North"), "site")
    genotypes = DATA.assign(g=DATA["g"].map({"a": "AA", "b": "Aa", "c": "aa"}))
    assert fit(genotypes, "g").llf == pytest.approx(fit(DATA, "g").llf)


MESSY = DATA.assign(
    dose=changed(DATA, "age", [103], 0)["age"],
    read=changed(DATA.astype({"age": str}), "age", [103], "n/a")["age"],
    mixed=changed(DATA.astype({"age": object}), "age", [103], ".")["age"],
    code=changed(DATA.astype({"w": float}), "w", [103], np.inf)["w"],
    date=pd.to_datetime(DATA["age"], unit="D"),
)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("log(dose)", r"'log\(dose\)' is infinite or undefined in 1 row \(labelled 103\)"),
        ("log(dose - 1)", r"undefined in 1 row \(labelled 103\)"),
        ("I(dose / dose > 0.5)", "undefined in some rows"),
        ("C(code)", r"inf in 1 row \(labelled 103\)"),
        ("read", "numbers stored as text, and also 'n/a'"),
        ("mixed", "more than one kind of value, among them '.'"),
        ("date", "holds dates"),
        ("cr(date, df=3)", "dates have no natural zero"),
        ("I(g == 1)", "compares text with a number"),
        ("I(g > 'a')", "only by == and !="),
        ("age^2", r"I\(age\*\*2\)"),
        ("log(age)**2", "For its square"),
        ("I(age > 50 & x > 0)", "each in brackets"),
        ("age > 50", r"inside I\(\)"),
        ("agee", "Did you mean 'age'"),
        ("lg(age)", "no function 'lg'. Did you mean 'log'"),
        ("x +", "Cannot read"),
        ("x | g", "several parts"),
        ("0", "no terms"),
        ("I(3)", "one value for each row"),
        ("x - offset(age)", "would do nothing"),
        ("offset(g)", "one number a row"),
        ("x:strata(g)", "cannot be part of the interaction"),
        ("cluster(id) + cluster(g)", r"one cluster\(\)"),
        ("C(g, Treatment('z'))", "do not suit its levels"),
        ("C(g, levels=['a', 'b'])", "unknown level 'c'"),
        ("C(g, levels=3)", "each level once"),
    ],
)
def test_refusal_names_the_cause(right, message):
    with pytest.raises(ArcSurvError, match=message):
        fit(MESSY, right)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "Weibull"}, "Did you mean family='weibull'"),
        ({"nu": 2}, "weibull family has no nu"),
        ({"family": "aexp", "nu": -1}, "nu must be a number"),
        ({"family": "aexp", "shape": 2}, "has no shape"),
        ({"shape": np.nan}, "finite number above 0"),
        ({"shape": 2, "shape_formula": "g"}, "is fixed by shape="),
        ({"family": "lomax", "shape_formula": "g"}, "not in the lomax family"),
        ({"shape_formula": "time ~ g"}, "right side only"),
        ({"cov_type": "HC0"}, "'hessian' or 'sandwich'"),
        ({"missing": "none"}, "'drop' or 'raise'"),
        ({"start": [1, 2]}, "'Intercept', 'x', 'arm'"),
        ({"cluster": np.ones(150)}, "in one cluster"),
    ],
)
def test_bad_option(options, message):
    with pytest.raises(ArcSurvError, match=message):
        fit(DATA, **options)


def test_custom_contrasts_as_an_array():
    found = fit(DATA, "C(g, np.array([[0, 0], [1, 0], [0, 1]]))")
    assert_same_fit(found, fit(DATA, "g"))


def test_shape_formula_and_strata_agree():
    regressed, stratified = fit(DATA, shape_formula="~ g"), fit(DATA, "x + arm + strata(g)")
    assert_same_fit(regressed, stratified)
    assert_allclose(regressed.shape[1:] * regressed.shape.iloc[0], stratified.shape[1:], rtol=1e-5)
    assert "shape: ~ g" in text_of(regressed.summary())


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("C(subject)", "20,000 levels.*at most 1,000 columns.*cluster="),
        ("strata(subject)", "20,000 levels"),
        ("C(a):C(b)", "needs 10,000 columns"),
        ("C(a) * bs(x, df=10)", "needs 1,100 columns"),
        (" * ".join(f"I(x + {k})" for k in range(30)), "over 50,000 products"),
        (f"({' + '.join(f'I(x + {k})' for k in range(40))}) ** 9", "over 50,000 products"),
        ("bs(x, df=1000000)", "at most 100 degrees"),
        ("poly(x, 1000000)", "at most 100 degrees"),
        ("x + " * 20_000 + "x", "at most 50,000 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_huge_design_is_refused_before_the_memory_is_taken(right, message):
    rows = np.arange(20_000)
    data = {"time": rows + 1, "subject": rows, "a": rows % 100, "b": rows // 200, "x": np.sin(rows)}
    tracemalloc.start()
    try:
        with pytest.raises(ArcSurvError, match=message):
            fit(data, f"time ~ {right}")
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_limit_on_cells(monkeypatch):
    monkeypatch.setattr(design, "MOST_CELLS", 400)
    with pytest.raises(ArcSurvError, match="150 rows by 3 columns is past the limit of 400"):
        fit(DATA)


def test_a_misspelt_name_after_a_minus_is_refused():
    with pytest.raises(ArcSurvError, match="Did you mean 'age'"):
        ArcSurvReg("time + status ~ . - agee").fit(datasets.load("veteran"))
