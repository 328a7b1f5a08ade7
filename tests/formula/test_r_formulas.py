"""Formulas typed as in R give survreg's fit, or a hint that gives it when pasted."""

import json
import warnings
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvError
from arcsurv.formula.model_formula import ModelFormula
from tests.formula.hints import suggested
from tests.trials import fit

STORED = json.loads((Path(__file__).parents[1] / "reference/formulas.json").read_text())
AS_TEXT = pd.DataFrame(STORED["data"])
DATES = ["start", "end", "birth", "death_date"]
DATA = AS_TEXT.assign(**{name: pd.to_datetime(AS_TEXT[name]) for name in DATES})
# R is silent about these, and we are not.
WARNED = {"Surv(time, dead) ~ I(stage %in% 3:4)": "with a missing stage as none of those values"}


@pytest.mark.parametrize("stored", STORED["fits"], ids=lambda stored: stored["formula"])
def test_survreg_is_matched(stored):
    formula = stored["formula"]
    try:
        ModelFormula.read(formula, None, list(DATA))
    except ArcSurvError as error:
        formula = suggested(error)
    # The command and saved models must take the hint too.
    ModelFormula.read(formula).require_safe("here")
    for data in (DATA, AS_TEXT) if "start" in formula else (DATA,):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = fit(data, formula)
        expected = [WARNED[stored["formula"]]] if stored["formula"] in WARNED else []
        assert len(caught) == len(expected), [str(each.message) for each in caught]
        assert all(text in str(each.message) for text, each in zip(expected, caught, strict=True))
        assert found.nobs == stored["rows"]
        assert found.llf == pytest.approx(stored["llf"], abs=1e-6)
        assert_allclose(found.params, stored["coefficients"], rtol=1e-4, atol=1e-6)
