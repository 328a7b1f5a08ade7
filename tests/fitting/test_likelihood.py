"""The whole likelihood's derivatives, for every family and every kind of row."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from arcsurv import ArcSurvReg, datasets
from arcsurv.families import FAMILIES
from arcsurv.fitting.likelihood import Constraint
from arcsurv.fitting.search import likelihood_of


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


@pytest.mark.parametrize("restricted", [False, True])
@pytest.mark.parametrize(
    ("name", "shape_formula"),
    [(name, None) for name in FAMILIES]
    + [(name, "~ arm") for name, family in FAMILIES.items() if family.has_shape],
)
def test_gradient_and_hessian_match_finite_differences(name, shape_formula, restricted):
    family = FAMILIES[name]
    model = ArcSurvReg(
        "Interval(lower, upper) ~ x + arm + offset(x * x / 9)",
        name,
        nu=2.0 if family.parent else None,
        shape_formula=shape_formula,
    )
    fit = model.fit(
        every_kind_of_row(), entry="entry", right_truncation="limit", freq_weights="weight"
    )
    analysis, held = fit._analysis, Constraint("scale", np.array([[0.1, 1.0, 2.0]]), [0.3])
    likelihood = likelihood_of(analysis.fit.model, analysis.training, held if restricted else None)
    point = np.append(likelihood.nearest(analysis.fit.theta + 0.1), [0.4] * bool(family.parent))
    if restricted:
        assert held.matrix @ point[:3] == pytest.approx(0.3)

    def at(vector):
        if family.parent:
            return likelihood(vector[:-1], np.exp(vector[-1]))
        return likelihood(vector, np.inf)

    step = 1e-4
    pairs = [(at(point + h), at(point - h)) for h in step * np.eye(len(point))]
    gradient = [(up.value - down.value) / (2 * step) for up, down in pairs]
    hessian = [(up.gradient - down.gradient) / (2 * step) for up, down in pairs]
    assert_allclose(at(point).gradient, gradient, rtol=1e-5, atol=1e-4)
    assert_allclose(at(point).hessian, hessian, rtol=1e-5, atol=1e-3)
