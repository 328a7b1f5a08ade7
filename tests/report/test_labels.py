"""Labels lose the formula's notation, and stay distinct."""

import pytest

from arcsurv.report.text.labels import readable
from tests.trials import fit, trial

DATA = trial().assign(**{"odd name": lambda d: d["x"] ** 2, "g: b": lambda d: d["x"] ** 3})


def shown(found, table):
    return [readable(found._analysis.design_spec, label) for label in table.index]


@pytest.mark.parametrize(
    ("formula", "coefficients", "terms"),
    [
        (
            "C(g, Treatment('b')) * x",
            ["g: a", "g: c", "x", "g: a × x", "g: c × x"],
            ["g", "x", "g × x"],
        ),
        ("bs(x, df=3)", ["x: spline 1", "x: spline 2", "x: spline 3"], ["x (spline)"]),
        ("poly(x, 2)", ["x: degree 1", "x: degree 2"], ["x (polynomial)"]),
        ("I(age > 60) + np.log(`odd name`)", *[["age > 60", "log(odd name)"]] * 2),
        ("C(g, Sum)", ["g: a (sum contrast)", "g: b (sum contrast)"], ["g"]),
        ("C(w, Poly)", ["w: linear trend", "w: quadratic trend"], ["w"]),
        ("x:g", ["x × g: a", "x × g: b", "x × g: c"], ["x × g"]),
        ("g + `g: b`", ["g[T.b]", "g: c", "g: b"], ["g", "g: b"]),
    ],
)
def test_coefficients_and_terms(formula, coefficients, terms):
    found = fit(DATA, formula)
    assert shown(found, found.table()) == ["Intercept", *coefficients, "shape"]
    assert shown(found, found.anova()) == terms


def test_other_parameters_keep_their_prefix():
    found = fit(DATA, "x + strata(g)")
    assert shown(found, found.table())[2:] == ["shape: g: a", "shape: g: b", "shape: g: c"]
    found = fit(DATA, "x", shape_formula="C(arm)")
    assert shown(found, found.table())[2:] == ["shape: Intercept", "shape: arm: 1"]
