"""The full parameters, put through the spreadsheet formulas that the manual gives."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special

from arcsurv import ArcSurvReg, datasets
from arcsurv.families import FAMILIES

PAGE = (Path(__file__).parents[2] / "docs/cost-model.md").read_text("utf-8")
FORMULAS = {
    name.replace("`", ""): formula.replace("^", "**")
    for name, formula in re.findall(r"^\| (.+?) \| `(.+)` \|$", PAGE, re.MULTILINE)
}
FUNCTIONS = {
    **{"EXP": np.exp, "LN": np.log, "ASINH": np.arcsinh, "SIGN": np.sign, "MAX": np.maximum},
    **{"IF": np.where, "TRUE": True},
    "GAMMA": SimpleNamespace(DIST=lambda x, shape, scale, _: special.gammainc(shape, x / scale)),
    "BETA": SimpleNamespace(DIST=lambda x, a, b, _: special.betainc(a, b, x)),
    "NORM": SimpleNamespace(S=SimpleNamespace(DIST=lambda z, _: special.ndtr(z))),
}
NODES, WEIGHTS = np.polynomial.legendre.leggauss(30)
TIMES = 5 * ((1 + NODES[:, None]) / 2) ** 2
DATA = datasets.simulate(1500, family="aexp", nu=1.5, cure=0.1, censoring=0.1, seed=0)


def cell(row, **names):
    return eval(FORMULAS[row], FUNCTIONS | names)


def spline(coefficients, knots, t):
    first, *interior, last = knots
    terms = [
        np.log(t),
        *(cell("A knot's term", t=t, k=k, first=first, last=last) for k in interior),
    ]
    return sum(map(np.multiply, coefficients, terms))


def survival(fit, link, drawn):
    """Return that of arm 1 at each time, for each draw."""
    L = drawn["Intercept"] + drawn["arm"]
    names = {
        "t": TIMES,
        "L": L,
        "X": TIMES / np.exp(L),
        "Q": drawn.get("Q"),
        "G": drawn.get("shape"),
    }
    names |= {"B": np.exp(drawn.get("log(shape)", 0)), "N": np.exp(drawn.get("log(nu)", 0))}
    if knots := fit.knots:
        for part, prefix in ("baseline", "spline"), ("time_varying", "time-varying"):
            own = [values for name, values in drawn.items() if name.startswith(prefix)]
            L = L + spline(own, knots[part], TIMES) - spline(own, knots[part], knots["centre"])
    S = cell(f"spline, {link}" if knots else fit.family, W=L, **names)
    P = special.expit(drawn.get("logit(cure)", -np.inf))
    return P + (1 - P) * S


@pytest.mark.parametrize(
    "options",
    [
        *({"family": name} for name in FAMILIES if name != "spline"),
        *(
            {
                "family": "spline",
                "link": link,
                "knots": 2,
                "time_varying": "arm",
                "time_varying_knots": 1,
            }
            for link in ("hazard", "odds", "normal")
        ),
        {"family": "loglogistic", "cure_formula": "~ 1"},
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def test_draws_reproduce_the_restricted_mean_and_its_error(options):
    fit = ArcSurvReg("time + event ~ arm", **options).fit(DATA)
    params, covariance = fit.full_params, fit.cov_params(full=True)
    assert params[:2].equals(fit.params)
    np.testing.assert_allclose(covariance.iloc[:2, :2], fit.cov_params(), rtol=1e-12)
    # Draws with exactly that covariance leave only the curvature of the restricted mean.
    normal = np.random.default_rng(0).normal(size=(600, len(params)))
    normal = np.linalg.qr(normal - normal.mean(axis=0))[0] * 600**0.5
    draws = np.vstack([params, params.to_numpy() + normal @ np.linalg.cholesky(covariance).T])
    heights = survival(fit, options.get("link"), dict(zip(params.index, draws.T, strict=True)))
    at_estimate, *areas = 2.5 * (WEIGHTS * (1 + NODES)) @ heights
    expected = fit.predict_rmst({"arm": [1]}, 5).iloc[0]
    assert at_estimate == pytest.approx(expected["estimate"], rel=1e-4)
    assert np.std(areas) == pytest.approx(expected["se"], rel=0.03)


def test_a_parameter_on_its_boundary_is_left_out():
    fit = ArcSurvReg("time + event ~ chf").fit(datasets.load("trace"))
    assert fit.nu == np.inf
    assert list(fit.full_params.index) == [*fit.params.index, "log(shape)"]
    assert np.isfinite(fit.cov_params(full=True)).all(axis=None)
