"""A formula means what its writer meant, or says why not."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvError, ArcSurvWarning, datasets
from tests.formula.hints import CANCER, PLAIN, TINY, assert_fit, hint, suggested
from tests.trials import assert_same_fit, fit, trial, warned

DATA = trial(nu=np.inf)
DATA = DATA.assign(**{"lambda": DATA["age"], "tumour size": DATA["age"], "in.trial": DATA["arm"]})


@pytest.mark.parametrize(
    "left",
    [
        "Surv(time, dead & other == 0)",
        "Surv(time, other == 0 & dead)",
        "Surv(time, dead == 1 & other != 1)",
        "Surv(time, dead == 1 and not other)",
        "Surv(time, dead eq 1 && other ^= 1)",
        "Surv(time, dead > other > -1)",
        "Surv(time, dead if other == 0 else 0)",
        "Surv(time, cause in ['cancer'])",
        "time + (dead & other == 0)",
        "time + dead & other == 0",
        "time + (!CNSR & !other)",
        "time + ifelse(other, 0, dead)",
        "time + cond(other == 1, 0, dead)",
        "time + inlist(cause, 'cancer')",
    ],
)
def test_conditions_are_offered_in_brackets(left):
    assert_fit(fit(TINY, hint(TINY, f"{left} ~ x")), CANCER, events=4)


@pytest.mark.parametrize(
    "left",
    [
        "time + !CNSR",
        "time + ~CNSR == 1",
        "Surv(time, !CNSR)",
        "time*CNSR(1)",
        "time + CNSR == 0",
        "time + 1 - CNSR",
        "time + (dead = 1)",
        "time + (dead == TRUE)",
        "time + 0 + dead",
        "time + !missing(death_day)",
        "time + (death_day < .)",
        "ifelse(dead == 1, death_day, last_seen) + dead",
        "coalesce(death_day, last_seen) + dead",
        "max(death_day, last_seen) + dead",
    ],
)
def test_left_sides_of_other_languages(left):
    assert_fit(fit(TINY, hint(TINY, f"{left} ~ x")), PLAIN)


def test_a_reciprocal_is_offered_inside_i():
    formula = hint(TINY, "time + dead ~ 1/K")
    assert formula == "time + dead ~ I(1/K)"
    assert fit(TINY, formula).params.iloc[1] == pytest.approx(1898.3, abs=0.05)


@pytest.mark.parametrize(
    ("right", "meant"),
    [
        ("(age - 273)", "I(age - 273)"),
        ("x + age - 50.5", "x + I(age - 50.5)"),
        ("100 - age + x", "I(100 - age) + x"),
        ("x + 11605/(age + 273.15)", "x + I(11605/(age + 273.15))"),
        ("age/10 + x", "I(age/10) + x"),
        ("(age - 50)/w", "I((age - 50)/w)"),
        ("1e-3*age", "I(1e-3*age)"),
        ("arm*(age - 50)", "arm*I(age - 50)"),
        ("arm:age/10", "arm:I(age/10)"),
        ("x + x^2", "x + I(x**2)"),
        ("age/w^2", "I(age/w**2)"),
        ("(age + w)**0.5", "I((age + w)**0.5)"),
        ("x > -1", "I(x > -1)"),
        ("I(arm & age > 50)", "I(arm & (age > 50))"),
        ("{x > 0 | arm == 1}", "{(x > 0) | (arm == 1)}"),
        ("C(w == 1 | 2)", "C((w == 1) | (w == 2))"),
        ("np.maximum(x, arm, w - 2)", "np.maximum(np.maximum(x, arm), w - 2)"),
        ("np.add(x, arm, w)", "np.add(np.add(x, arm), w)"),
        ("np.min(x, arm)", "np.minimum(x, arm)"),
        ("np.log(age, 10)", "log(age, 10)"),
        ("np.isin(w, 1, 2)", "np.isin(w, [1, 2])"),
        ("log(lambda)", "log(`lambda`)"),
        ("tumour size + x", "`tumour size` + x"),
        ("I(in.trial == 1)", "I(`in.trial` == 1)"),
        ("ln(tumour size)", "log(`tumour size`)"),
        ("i.w##c.x", "C(w)*x"),
        ("ib2.w + c.x##c.x", "C(w, Treatment(2)) + x + I(x**2)"),
        ("age * strata(arm)", "age + age:C(arm) + strata(arm)"),
    ],
)
def test_right_side_hints(right, meant):
    assert hint(DATA, right) == f"time + event ~ {meant}"
    assert fit(DATA, meant).converged


def test_hints_cover_the_formula_of_any_parameter():
    with pytest.raises(ArcSurvError, match=re.escape('Write shape_formula="~ I(1/age)".')):
        fit(DATA, shape_formula="~ 1/age")
    warned("'- age' has no effect", DATA, shape_formula="~ x - age")


def test_scikit_learn_is_offered_a_right_side():
    from arcsurv.integrations.sklearn import ArcSurvRegressor

    with pytest.raises(ArcSurvError, match=re.escape('Write "I(1/age)".')):
        ArcSurvRegressor("1/age").fit(DATA[["age"]], DATA[["time", "event"]])


@pytest.mark.parametrize("term", ["np.sqrt(age, x)", "exp(x, age)", "np.clip(x, 0, 1, age)"])
def test_an_extra_argument_is_not_taken_for_the_output(term):
    with pytest.raises(ArcSurvError, match=r"takes \d arguments?, not \d. Remove the others"):
        fit(DATA, term)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("x - log(age)", "'- log(age)' has no effect: in a formula - removes a term"),
        ("arm + (age - x)", "write I(age - x)"),
        ("-x", "write I(-x)"),
        ("x + arm - x:arm", "'- x:arm' has no effect"),
        ("x*x", "For its square write I(x**2)"),
        ("arm + x:x", "For its square write I(x**2)"),
        ("x + arm + x", "'x' is in the formula twice"),
        ("x:1", "The 1 in 'x:1' has no effect"),
        ("np.isin(g, ['a', 'B', 'z'])", "looks for 'B', which 'g' never holds"),
        ("(age - 1)", "write I(age - 1)"),
        ("age/w", "For the ratio write I(age/w)"),
        ("log(age)/w + x", "For the ratio write I(log(age)/w)"),
        ("np.isin(w, arm + 1)", "write (w == arm + 1)"),
    ],
)
def test_a_part_that_does_not_do_what_it_seems_to(right, message):
    warned(re.escape(message), DATA, right)


@pytest.mark.parametrize(
    ("right", "columns"),
    [
        ("x + arm + x*arm", 4),
        ("x*arm - x:arm", 3),
        ("-1 + x", 1),
        ("arm/x", 3),
        ("C(w)/x", 6),
        ("x %in% g", 6),
        ("(x + arm + age)^2 - (x:age + arm:age)", 5),
        ("I(x - 1e-3) + I((x > 0) & (arm == 1) | (w == 2))", 3),
    ],
)
def test_ordinary_formula_algebra_gets_no_warning(right, columns):
    assert len(fit(DATA, right).params) == columns


def test_a_product_on_the_left_is_not_taken_for_sas():
    data = TINY.assign(status=TINY["dead"] + 1)
    with pytest.warns(ArcSurvWarning, match="every time counts as an event") as caught:
        fit(data, "time * status ~ x")
    assert_fit(fit(data, suggested(caught[0].message)), PLAIN)


@pytest.mark.parametrize("left", ["`days on study` + `vital status`", "Surv(`days on study`, s)"])
def test_a_suggested_formula_keeps_its_backticks(left):
    data = TINY.assign(**{"days on study": TINY["time"], "vital status": TINY["dead"] + 1})
    data["s"] = TINY["dead"].map({0: "alive", 1: "dead"})
    assert_fit(fit(data, hint(data, f"{left} ~ x").replace("...", "'dead'")), PLAIN)


VETERAN = datasets.load("veteran")


@pytest.mark.parametrize(
    "term",
    [
        "np.minimum(karno, np.quantile(karno, 0.9))",
        "karno.clip(upper=karno.quantile(0.95))",
        "np.digitize(karno, np.percentile(karno, [50]))",
        "karno.fillna(karno.mean())",
        "I(karno > karno.median())",
        "I(karno.groupby(trt).transform('mean'))",
        "np.maximum.accumulate(karno)",
        "np.isin(karno, age + 4)",
        "karno.isin(age)",
        "scale(karno, center=age)",
    ],
)
@pytest.mark.filterwarnings("ignore:.*looks among the values of all the rows")
def test_a_prediction_never_depends_on_the_other_rows(term):
    found = fit(VETERAN, f"time + status ~ {term}")
    with pytest.raises(ArcSurvError, match="depends on all the rows together"):
        found.predict_median(VETERAN)


@pytest.mark.parametrize(
    "term",
    [
        "np.minimum(karno, 80)",
        "karno.clip(20, age)",
        "np.arctan(karno / 50)",
        "celltype.str.upper()",
        "I(celltype.str[0] == 's')",
        "trt.map({1: 0, 2: 5})",
        "np.max([karno, age], axis=0)",
        "bs(karno, knots=np.quantile(karno, [0.3, 0.7]))",
        "scale(karno, center=karno.median())",
    ],
)
def test_a_row_alone_is_predicted_as_among_the_others(term):
    found = fit(VETERAN, f"time + status ~ {term}")
    together = found.predict_median(VETERAN)
    for row in (VETERAN["karno"].argmax(), VETERAN["karno"].argmin(), 50):
        assert_allclose(found.predict_median(VETERAN[row : row + 1]), together[row : row + 1])


def test_a_column_may_be_named_like_a_constant_of_r():
    data = DATA.assign(TRUE=DATA["arm"], T=DATA["time"], NA=DATA["x"])
    assert_same_fit(fit(data, "T + event ~ I(NA) + I(TRUE)"), fit(DATA))
