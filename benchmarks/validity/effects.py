"""Coverage of marginal()'s intervals for a difference of restricted means, as in docs/effects.md.

python benchmarks/validity/effects.py [--samples 1000] [--jobs -1]
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from run import percent, show, signed_mean
from scipy import special

from arcsurv import ArcSurvReg, ArcSurvWarning, datasets

END, SHAPE = 5.0, 1.5
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(60)
_NORMAL = np.polynomial.hermite_e.hermegauss(40)


class Design(NamedTuple):
    """How the rows are simulated, and the model that is fitted to them."""

    rows: int
    truth: dict
    model: dict


DESIGNS = {
    "Weibull; `weibull`": Design(200, {}, {"family": "weibull"}),
    "Weibull; `aweibull`": Design(200, {}, {}),
    "Weibull; `aweibull`, 50 rows": Design(50, {}, {}),
    "`aweibull` with ν = 1; the same": Design(200, {"family": "aweibull", "nu": 1}, {}),
    "Lognormal; `gengamma`": Design(200, {"family": "lognormal"}, {"family": "gengamma"}),
    "Weibull with 20% and 40% cured; the same": Design(
        200, {"cure": (0.2, 0.4)}, {"family": "weibull", "cure_formula": "~ arm"}
    ),
    "Weibull with 5% of times × 30; `weibull` with `gross_errors`": Design(
        200, {"contamination": "long"}, {"family": "weibull", "gross_errors": True}
    ),
    "Weibull with 5% of times × 30; `aweibull`": Design(200, {"contamination": "long"}, {}),
}


def true_differences(truth, x):
    """Return the difference at each x, from formulas that share no code with the package."""
    times = END * (1 + _NODES[:, None]) / 2

    def restricted_mean(arm):
        w = SHAPE * (np.log(times) - (1 + 0.5 * x - 0.7 * arm))
        if truth.get("family") == "lognormal":
            survival = special.ndtr(-w)
        elif nu := truth.get("nu"):
            survival = np.exp(-nu * np.arcsinh(np.exp(w) / nu))
        else:
            survival = np.exp(-np.exp(w))
        cured = truth.get("cure", (0, 0))[arm]
        return END / 2 * _WEIGHTS @ (cured + (1 - cured) * survival)

    return restricted_mean(1) - restricted_mean(0)


def trial(design, seed):
    data = datasets.simulate(design.rows, shape=SHAPE, seed=seed, **design.truth)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ArcSurvWarning)
        fit = ArcSurvReg("time + event ~ x + arm", **design.model).fit(data)
        found = fit.marginal("arm", END, quantity="rmst", contrast="difference").iloc[0]
    own = true_differences(design.truth, data["x"].to_numpy()).mean()
    population = np.average(true_differences(design.truth, _NORMAL[0]), weights=_NORMAL[1])
    # A sample without an interval counts as a miss.
    return {
        "own": found["lower"] <= own <= found["upper"],
        "population": found["lower"] <= population <= found["upper"],
        "error": found["estimate"] - own,
        "no interval": np.isnan(found["se"]),
    }


def summary(name, samples, jobs):
    found = pd.DataFrame(Parallel(jobs)(delayed(trial)(DESIGNS[name], s) for s in range(samples)))
    return {
        "Truth; model": name,
        "Covers the rows' own, %": percent(found["own"]),
        "Covers the population's, %": percent(found["population"]),
        "Bias": signed_mean(found["error"]),
        "No interval": found["no interval"].sum(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    table = pd.DataFrame([summary(name, arguments.samples, arguments.jobs) for name in DESIGNS])
    show("Coverage of 95% intervals for a difference of restricted means", table)
