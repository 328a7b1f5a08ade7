"""Which formulas may go into a saved model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvError, load
from arcsurv.formula.model_formula import ModelFormula
from tests.trials import fit, trial

DATA = trial(nu=np.inf)


@pytest.mark.parametrize(
    "right",
    [
        "I((age > 50) & ~(g == 'a')) + I(-x ** 2 % 3)",
        "np.where(x > 0, x, 0) + np.clip(age, 40, 70) + log(age, 2)",
        "np.isin(g, ['a', 'b']) + C(np.digitize(age, [45, 60]))",
        "C(g, contr.treatment(base='b')) + Q('age')",
    ],
)
def test_ordinary_formulas_are_allowed(right, tmp_path):
    found = fit(DATA, right)
    found.save(tmp_path / "model.json")
    assert_allclose(load(tmp_path / "model.json").predict_median(DATA), found.predict_median(DATA))


@pytest.mark.parametrize(
    "term",
    [
        "I(x.abs())",
        "I(x.__class__)",
        "np.load(g)",
        "np.random.normal(x)",
        "np.log(x, out=x)",
        "I(open('file'))",
        "I(__import__('math'))",
        "I((lambda: x)())",
        "I([x for x in age])",
        "I(x[0])",
        "I(g == 'a' * 3)",
        "C(g, levels=['a'] * 3)",
        "I(f'{x}')",
        "scale(x, _state=0)",
        "I(x << 3)",
    ],
)
@pytest.mark.parametrize("place", ["time + event ~ {}", "time + {} ~ x", "time ~ offset({})"])
def test_anything_else_is_refused_without_being_run(term, place):
    with pytest.raises(ArcSurvError, match=r"not allowed here|has no function|factor as the event"):
        ModelFormula.read(place.format(term), None, list(DATA)).require_safe("here")


def test_save_refuses_what_could_not_be_loaded(tmp_path):
    with pytest.raises(ArcSurvError, match=r"'\.abs\(\)', which is not allowed in a saved model"):
        fit(DATA, "I(x.abs())").save(tmp_path / "model.json")
    assert not list(tmp_path.iterdir())
