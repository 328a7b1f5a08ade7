"""Names and arguments from other packages fail as usual, and say what to write."""

import copy
import inspect
import re

import numpy as np
import pytest

from arcsurv import ArcSurvReg, habits
from arcsurv.families import FAMILIES
from tests.trials import fit, trial

DATA = trial()
MODEL, FIT = ArcSurvReg("time + event ~ x"), fit(DATA)


@pytest.mark.parametrize(
    ("owner", "name", "hint"),
    [
        (FIT, "print_summary", "print(fit.summary())"),
        (FIT, "params_", "Use params"),
        (FIT, "fittedvalues", "predict()"),
        (FIT, "resid", "residuals(kind)"),
        (MODEL, "summary", "fit = model.fit(data), and then summary"),
        (MODEL, "AIC_", "and then aic"),
        (ArcSurvReg, "from_formula", "ArcSurvReg(formula).fit(data)"),
        (FIT, "nonsense", "'ArcSurvResults' object has no attribute 'nonsense'"),
    ],
)
def test_names(owner, name, hint):
    assert not hasattr(owner, name)
    with pytest.raises(AttributeError, match=re.escape(hint)):
        getattr(owner, name)


@pytest.mark.parametrize(
    ("call", "name", "hint"),
    [
        (ArcSurvReg, "dist", "family="),
        (ArcSurvReg, "data", "ArcSurvReg(formula).fit(data)"),
        (ArcSurvReg, "weights", "sampling_weights="),
        (ArcSurvReg, "cluster", "in fit(data, ...)"),
        (MODEL.fit, "weights", "freq_weights="),
        (MODEL.fit, "family", "in ArcSurvReg(formula, ...)"),
        (MODEL.fit, "duration_col", "time + event ~ x"),
        (MODEL.fit, "clusters", "Use cluster="),
        (FIT.predict_median, "newdata", "Use new="),
        (FIT.predict_quantile, "p", "q=, the share that has had the event"),
        (FIT.predict_survival, "conditional_after", "given="),
        (FIT.conf_int, "level", "alpha=, as 0.05 for 95%"),
        (FIT.plot.survival, "hue", "by="),
        (FIT.plot, "ax", "plot.coefficients()"),
        (FIT.table, "nonsense", "unexpected keyword argument 'nonsense'"),
    ],
)
def test_arguments(call, name, hint):
    with pytest.raises(TypeError, match=re.escape(hint)):
        call(**{name: 1})


def test_each_hint_names_something_that_exists():
    for hint in habits.RESULTS.values():
        words = re.findall(r"\w+", hint)
        assert any(hasattr(type(FIT), word) for word in words), hint
    hint = habits.RESULTS["linear_predictors"]
    expected = FIT.params @ np.array([np.ones(len(DATA)), DATA["x"], DATA["arm"]])
    np.testing.assert_allclose(eval(hint, {"numpy": np, "fit": FIT}), expected)


def test_signatures_and_copying_are_as_usual():
    assert list(inspect.signature(ArcSurvReg).parameters)[:2] == ["formula", "family"]
    assert "given" in inspect.signature(FIT.predict_median).parameters
    assert copy.deepcopy(MODEL) == MODEL


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("exp", "Did you mean family='exponential'?"),
        ("weibullPH", "Did you mean family='weibull'?"),
        ("Log-Normal", "Did you mean family='lognormal'?"),
        ("llogis", "Did you mean family='loglogistic'?"),
        ("aweibul", "Did you mean family='aweibull'?"),
        ("stpm2", "Did you mean family='spline'?"),
        ("genf", "The nearest is family='gengamma'."),
        ("coxph", "The nearest is family='spline'."),
        ("nonsense", "'nonsense'. The families"),
    ],
)
def test_families(name, hint):
    message = str(habits.no_family(name, FAMILIES))
    assert hint in message
    assert all(repr(each) in message for each in FAMILIES)
