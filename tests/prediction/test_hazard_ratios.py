"""Hazard ratios against flexsurv, and against the fit's own hazards."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvError, ArcSurvReg, datasets
from tests.trials import changed, fit, trial, warned

REFERENCE = json.loads((Path(__file__).parents[1] / "reference/effects.json").read_text())
DATA = trial(nu=np.inf)


@pytest.mark.parametrize("case", REFERENCE["hazard_ratios"], ids=lambda case: case["data"])
def test_agrees_with_flexsurv(case):
    table = ArcSurvReg(case["formula"], case["family"]).fit(datasets.load(case["data"]))
    table, logs, errors = table.hazard_ratios(), np.array(case["log_ratio"]), np.array(case["se"])
    assert_allclose(table["estimate"], np.exp(logs), rtol=1e-4)
    assert_allclose(table["se"] / table["estimate"], errors, rtol=1e-2)
    assert_allclose(table["upper"], np.exp(logs + 1.959964 * errors), rtol=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"shape": 2},
        {"cluster": "id"},
        {"shape_formula": "~ 1"},
        {"family": "burr", "nu": np.inf},
    ],
)
def test_is_the_ratio_of_the_hazards_at_any_time(options):
    found = fit(DATA, **options)
    ask = {"quantity": "hazard", "contrast": "ratio", "data": {"x": 0.3}, "alpha": 0.1}
    expected = found.marginal({"arm": [0, 1]}, [0.1, 7], **ask)
    assert_allclose(found.hazard_ratios(0.1).loc[["arm", "arm"]], expected, rtol=1e-5)


def test_limiting_cases_and_gross_errors_have_them():
    # Times that end abruptly leave no room for a heavy tail or a cure.
    data = DATA.assign(time=np.exp(DATA["x"]) * np.linspace(1, 2, len(DATA)), event=1)
    data.loc[100, "event"] = 0
    limit = ArcSurvReg("time + event ~ x + arm", cure_formula="~ 1").fit(data)
    assert limit.nu == np.inf
    assert_allclose(limit.hazard_ratios(), fit(data).hazard_ratios(), rtol=1e-4)
    model = ArcSurvReg("time + event ~ x + arm", "weibull", gross_errors=True)
    found = model.fit(datasets.simulate(contamination="typo", seed=1))
    assert_allclose(np.log(found.hazard_ratios()["estimate"]), -found.shape * found.params[1:])


def test_only_slopes_have_one():
    assert fit(DATA, "0 + g + x").hazard_ratios().index.tolist() == ["x"]
    assert fit(DATA, "1").hazard_ratios().empty
    table = warned("no finite|event", changed(DATA, "event", DATA.index[DATA.g == "c"], 0), "g + x")
    table = table.hazard_ratios()
    assert table.loc["g[T.c]", "estimate"] == 0
    assert table["se"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"family": "aweibull"}, "aweibull family at nu = "),
        ({"family": "lognormal"}, "lognormal family the ratio changes"),
        ({"shape_formula": "~ node4"}, "shape varies"),
        ({"cure_formula": "~ 1"}, "cure fraction"),
    ],
)
def test_other_models_say_why_not(options, cause):
    model = ArcSurvReg("dtime + death ~ node4", **{"family": "weibull"} | options)
    with pytest.raises(ArcSurvError, match=f'{cause}.*quantity="hazard", contrast="ratio"'):
        model.fit(datasets.load("colon")).hazard_ratios()
