"""Simulated trials, and the families written out plainly, sharing no code with the package."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import special

from arcsurv import ArcSurvReg, ArcSurvWarning

PARENTS = {
    **dict.fromkeys(["aexp", "aexp2", "lomax"], "exponential"),
    **dict.fromkeys(["aweibull", "burr"], "weibull"),
    **dict.fromkeys(["agamma", "f"], "gamma"),
}
FAMILIES = [*PARENTS, "exponential", "weibull", "gamma", "lognormal", "loglogistic", "gengamma"]
SHAPELESS = ["aexp", "aexp2", "lomax", "exponential"]


def trial(n=150, seed=4, nu=1.0):
    """Return censored arcsinh-Weibull times, with columns of every ordinary kind."""
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=n), rng.integers(2, size=n)
    hazard = rng.exponential(size=n)
    standard = (nu * np.sinh(hazard / nu) if nu < np.inf else hazard) ** (1 / 1.3)
    true, limit = np.exp(1 + 0.5 * x - 0.7 * arm) * standard, rng.exponential(60, size=n)
    columns = {
        "time": np.minimum(true, limit),
        "event": (true <= limit).astype(int),
        "x": x,
        "arm": arm,
        "g": rng.choice(["a", "b", "c"], n),
        "age": rng.integers(30, 80, n),
        "w": rng.integers(1, 4, n),
        "id": np.arange(n) // 3,
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(100, 100 + n))


def fit(data, formula="x + arm", family="weibull", *, nu=None, shape=None, **options):
    """Fit a formula, whose left side is "time + event" unless it has its own."""
    formula = formula if " ~ " in formula else f"time + event ~ {formula}"
    parts = {"shape_formula", "cure_formula", "gross_errors"} & options.keys()
    own = {name: options.pop(name) for name in parts}
    return ArcSurvReg(formula, family, nu=nu, shape=shape, **own).fit(data, **options)


def warned(match, *arguments, **options):
    """Return a fit that must give this warning."""
    with pytest.warns(ArcSurvWarning, match=match):
        return fit(*arguments, **options)


def changed(data, column, labels, value):
    """Return the data with one value put in some rows of a column."""
    return data.assign(**{column: data[column].mask(data.index.isin(labels), value)})


def assert_same_fit(one, other, tolerance=1e-6):
    assert one.llf == pytest.approx(other.llf, abs=tolerance)
    np.testing.assert_allclose(one.params, other.params, atol=10 * tolerance)
    np.testing.assert_allclose(one.bse, other.bse, rtol=100 * tolerance)
    assert one.nu_status == other.nu_status


def text_of(document):
    """Return a document's plain text on one line."""
    return " ".join(str(document).split())


def rows_named(document, name):
    lines = (re.split(r"\s{2,}", line) for line in str(document).splitlines())
    return [cells[1:] for cells in lines if cells[0] == name]


def assert_laid_out(document):
    assert max(map(len, str(document).splitlines())) <= 100
    for block in str(document).split("\n\n"):
        header, *rest = block.splitlines()
        if rest and set(rest[0]) == {"-"}:
            ends = {cell.end() for cell in re.finditer(r"\S+( \S+)*", header)}
            for line in rest[1:]:
                assert {cell.end() for cell in re.finditer(r"\s\s\S+( \S+)*", line)} <= ends


def survival(family, x, beta=None, nu=None):
    """Return the survival function at scale 1. For the generalised gamma, ``nu`` is Q."""
    beta = 1.0 if beta is None else beta
    if nu == np.inf:
        family = PARENTS.get(family, family)
    match family:
        case "exponential" | "weibull":
            return np.exp(-(x**beta))
        case "gamma":
            return special.gammaincc(beta, x)
        case "lognormal":
            return special.ndtr(-beta * np.log(x))
        case "loglogistic":
            return 1 / (1 + x**beta)
        case "gengamma":
            tail = special.gammaincc if nu > 0 else special.gammainc
            return tail(nu**-2, x ** (beta * nu) / nu**2)
        case "aexp" | "aweibull":
            return np.exp(-nu * np.arcsinh(x**beta / nu))
        case "lomax" | "burr":
            return (1 + x**beta / nu) ** -nu
        case "f":
            return special.betainc(nu, beta, 1 / (1 + x / nu))
    q = np.exp(-2 * np.arcsinh(x / nu))
    if family == "agamma":
        return special.betainc(nu / 2, beta, q)
    return q ** (nu / 2) * (nu * q + nu + 2) / (2 * nu + 2)


def density(family, x, beta=None, nu=None):
    """Return the density at scale 1."""
    beta = 1.0 if beta is None else beta
    if nu == np.inf:
        family = PARENTS.get(family, family)
    sf, slope = survival(family, x, beta, nu), beta * x ** (beta - 1)
    match family:
        case "exponential" | "weibull":
            return slope * sf
        case "gamma":
            return x ** (beta - 1) * np.exp(-x) / special.gamma(beta)
        case "lognormal":
            return beta / x * np.exp(-((beta * np.log(x)) ** 2) / 2) / np.sqrt(2 * np.pi)
        case "loglogistic":
            return slope * sf**2
        case "gengamma":
            k, y = nu**-2, x ** (beta * nu) / nu**2
            return beta * abs(nu) / x * np.exp(k * np.log(y) - y - special.gammaln(k))
        case "aexp" | "aweibull":
            return slope * sf / np.hypot(1, x**beta / nu)
        case "lomax" | "burr":
            return slope * sf / (1 + x**beta / nu)
        case "f":
            return (x / nu) ** (beta - 1) / (
                nu * special.beta(nu, beta) * (1 + x / nu) ** (nu + beta)
            )
    angle = np.arcsinh(x / nu)
    if family == "agamma":
        top = (2 / nu) ** beta * x ** (beta - 1) * np.exp(-(beta + nu - 1) * angle)
        return top / (np.cosh(angle) * special.beta(nu / 2, beta))
    return (nu + 2) / (nu + 1) * np.exp(-(nu + 1) * angle)


class Plain:
    """A fit of "time + event ~ x + arm" as one vector: coefficients, log shape, and log nu or Q."""

    def __init__(self, results):
        self.family, self._shape, self._nu = results.family, results.shape, results.nu
        self._free_nu = results.nu_status == "estimated"
        logs = [self._shape] * (self._shape is not None) + [self._nu] * self._free_nu
        self.theta = np.r_[results.params, np.log(logs)]
        if self.family == "gengamma":
            self.theta = np.r_[self.theta, results.table().loc["Q", "estimate"]]

    def law(self, theta, data):
        """Return the rows' scales, the shape and nu."""
        scale = np.exp(
            theta[0] + theta[1] * np.asarray(data["x"]) + theta[2] * np.asarray(data["arm"])
        )
        shape = None if self._shape is None else np.exp(theta[3])
        if self.family == "gengamma":
            return scale, shape, theta[-1]
        return scale, shape, np.exp(theta[-1]) if self._free_nu else self._nu

    def sf(self, theta, data, time):
        scale, *shapes = self.law(theta, data)
        with np.errstate(divide="ignore"):
            return survival(self.family, np.asarray(time) / scale, *shapes)

    def pdf(self, theta, data, time):
        scale, *shapes = self.law(theta, data)
        return density(self.family, np.asarray(time) / scale, *shapes) / scale

    def row_llf(self, theta, data):
        pdf, sf = (each(theta, data, data["time"]) for each in (self.pdf, self.sf))
        return np.log(np.where(data["event"], pdf, sf))

    def covariance(self, data):
        return np.linalg.inv(-hessian(lambda theta: self.row_llf(theta, data).sum(), self.theta))


def gradient(function, at, step=1e-5):
    """Return central differences, with one entry of ``at`` to each row."""
    steps = step * np.eye(len(at))
    return np.array([(function(at + h) - function(at - h)) / (2 * step) for h in steps])


def hessian(function, at):
    return gradient(lambda point: gradient(function, point, 2e-4), at, 2e-4)
