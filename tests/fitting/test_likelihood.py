"""The whole likelihood's derivatives, for every family, wrapper and kind of row."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvReg, datasets
from arcsurv.families import FAMILIES
from arcsurv.families.gengamma import GeneralisedGamma
from arcsurv.families.incomplete import IncompleteFamily
from arcsurv.fitting import blocks, likelihood
from arcsurv.fitting.model import Model
from arcsurv.wrappers import wrapped


def every_kind_of_row():
    data = datasets.simulate(120, family="aweibull", nu=1.0, seed=2)
    kind = np.arange(len(data)) % 5
    time = data["time"]
    return data.assign(
        lower=np.select([kind == 1, kind == 2], [0, 0.7 * time], time),
        upper=np.select([kind == 3, kind == 4], [np.inf, time * (1 + 1e-7)], time),
        entry=np.where(data.index % 3 == 0, 0.2 * time, 0),
        limit=np.where(data.index % 4 == 0, 6 * time, np.inf),
        weight=1 + data.index % 3,
    )


@cache
def training():
    model = ArcSurvReg(
        "Interval(lower, upper) ~ x + arm + offset(x * x / 9)",
        "lognormal",
        shape_formula="~ arm",
        cure_formula="~ x",
    )
    options = {"entry": "entry", "right_truncation": "limit", "freq_weights": "weight"}
    found = model.fit(every_kind_of_row(), **options)._analysis.training
    designs = found.at_hand.covariates.designs
    designs["time_varying"] = designs["cure"]
    return found


def model_and_theta(name, cure, errors, regressed):
    bases = training().bases if regressed else {"scale": training().bases["scale"]}
    family = FAMILIES[name]
    if name == "spline":
        knots = [(-4, -0.5, 0.3, 6), (-4, 0, 6)]
        family = family.with_state(
            {"centre": 1, "link": "odds", "knots": knots, "chosen by AIC": [0, 0]}
        )
        bases = {"time_varying": training().bases["cure"]} | bases
    model = Model(wrapped(family, cure, errors), bases, {})
    theta = np.random.default_rng(0).uniform(0.1, 0.5, model.size)
    if not family.has_time_scale:
        # The hazard must stay positive and finite.
        rough = family.rough_values(1.5, 0)
        for each in family.parameters:
            place = model.places[each.name]
            theta[place] = theta[place] / 500 + model.constant(each.name, rough.get(each.name, 0))
    # A short scale puts many rows where the errors and the cured matter.
    theta[model.places["scale"]] -= errors * family.direction * np.log(3) * bases["scale"].constant
    return model, theta


every_model = pytest.mark.parametrize(
    ("name", "cure", "errors"),
    [
        (name, cure, errors)
        for name in FAMILIES
        for cure in (False, True)
        for errors in (False, True)
    ],
)
pytestmark = pytest.mark.filterwarnings("ignore::arcsurv.ArcSurvWarning")


@every_model
@pytest.mark.parametrize("regressed", [False, True])
def test_gradient_and_hessian_match_finite_differences(name, cure, errors, regressed):
    model, theta = model_and_theta(name, cure, errors, regressed)
    rows = blocks.make_blocks(training().at_hand, model.design_bases)
    step, here = 1e-4, likelihood.sums(model, theta, rows)
    # Each of these directions mixes all the parameters, so any wrong entry shows.
    directions = np.random.default_rng(1).uniform(-1, 1, (2, len(theta)))
    pairs = [
        [likelihood.sums(model, theta + sign * h, rows) for sign in (1, -1)]
        for h in step * directions
    ]
    gradient = [(up.value - down.value) / (2 * step) for up, down in pairs]
    hessian = [(up.gradient - down.gradient) / (2 * step) for up, down in pairs]
    assert_allclose(directions @ here.gradient, gradient, rtol=1e-5, atol=1e-4, equal_nan=False)
    assert_allclose(directions @ here.hessian, hessian, rtol=1e-5, atol=1e-3, equal_nan=False)
    scores = likelihood.scores(model, theta, rows, len(training().at_hand))
    assert_allclose(scores.sum(axis=1), here.gradient, rtol=1e-10, atol=1e-10)


@every_model
def test_events_and_censored_rows_sum_alike_in_one_block_or_two(name, cure, errors, monkeypatch):
    model, theta = model_and_theta(name, cure, errors, regressed=True)
    together = blocks.make_blocks(training().at_hand, model.design_bases)
    monkeypatch.setattr(blocks, "_MERGED_ROWS", 0)
    apart = blocks.make_blocks(training().at_hand, model.design_bases)
    assert len(apart) == len(together) + 1
    one, other = (likelihood.sums(model, theta, each) for each in (together, apart))
    # BLAS rounds a row's predictor by its place in the block. The gamma types take central
    # differences with a step of 2e-4, and each order of difference divides that rounding by it.
    step = 2e-4 if isinstance(model.family, IncompleteFamily | GeneralisedGamma) else 1
    for part, order in {"value": 0, "mean_shape": 0, "gradient": 1, "hessian": 2}.items():
        expected = getattr(other, part)
        rounding = 100 * np.finfo(float).eps * max(np.abs(expected).max(), len(training().at_hand))
        assert_allclose(
            getattr(one, part), expected, rtol=0, atol=rounding / step**order, equal_nan=False
        )
