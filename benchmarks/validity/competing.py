"""Coverage of the intervals for an incidence, and the pull of one wrong time on its difference.

python benchmarks/validity/competing.py [--samples 1000] [--jobs -1] [--designs 0 1 ...]

The truths come from formulas that share no code with the package.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from figures import percent, show
from joblib import Parallel, delayed
from scipy import special

from arcsurv import ArcSurvWarning, CompetingRisks

ROWS, TIME, FOLLOW_UP = 600, 3.0, 8.0
# Each cause is Weibull: its shape, and the intercept and slopes (x, arm) of its log scale.
CAUSES = {1: (1.4, (1.5, 0.4, 0.5)), 2: (0.8, (2.0, -0.3, -0.2))}
CLUSTER_SIZE, CORRELATION = 6, 0.5
WRONG_TIME_SAMPLES = 100
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(80)


class Design(NamedTuple):
    """The family, and how the rows are gathered."""

    family: str
    is_clustered: bool = False
    is_sampled: bool = False
    is_rounded: bool = False


DESIGNS = {
    "Independent rows; `weibull`": Design("weibull"),
    "Independent rows; `aweibull`": Design("aweibull"),
    "100 clusters of 6; `weibull`": Design("weibull", is_clustered=True),
    "100 clusters of 6; `aweibull`": Design("aweibull", is_clustered=True),
    "Sampling weights; `weibull`": Design("weibull", is_sampled=True),
    "Rounded up to whole units; `weibull`": Design("weibull", is_rounded=True),
}


def scale(cause, x, arm):
    intercept, of_x, of_arm = CAUSES[cause][1]
    return np.exp(intercept + of_x * x + of_arm * arm)


def true_incidence(x, arm):
    """Return the first cause's. The substitution t = TIME·u⁵ makes the integrand smooth."""
    u = (1 + _NODES[:, None]) / 2
    cumulative = {k: (TIME * u**5 / scale(k, x, arm)) ** shape for k, (shape, _) in CAUSES.items()}
    hazard = 5 * CAUSES[1][0] * cumulative[1] / u
    return _WEIGHTS / 2 @ (hazard * np.exp(-sum(cumulative.values())))


def simulate(design, rng):
    """Return the rows, and the options of their fit.

    A cluster shares its arm, and a normal copula joins its members' times to a first event. Each
    member's cause follows from its own hazards then, so the model holds for every row.
    """
    rows = ROWS * (2 if design.is_sampled else 1)
    cluster = np.arange(rows) // (CLUSTER_SIZE if design.is_clustered else 1)
    x, arm, shared = rng.normal(size=rows), cluster % 2, rng.normal(size=rows)[cluster]
    normal = CORRELATION**0.5 * shared + (1 - CORRELATION) ** 0.5 * rng.normal(size=rows)

    def cumulative(log_time):
        return [(np.exp(log_time) / scale(k, x, arm)) ** shape for k, (shape, _) in CAUSES.items()]

    log_time = np.zeros(rows)
    for step in 32 / 2 ** np.arange(45):
        log_time += np.where(sum(cumulative(log_time)) < -special.log_ndtr(normal), step, -step)
    first, second = (
        h * shape for h, (shape, _) in zip(cumulative(log_time), CAUSES.values(), strict=True)
    )
    time, cause = np.exp(log_time), 1 + (rng.random(rows) * (first + second) > first)
    end, options = rng.uniform(2, FOLLOW_UP, rows), {}
    if design.is_rounded:
        time, end, options = np.ceil(time), np.ceil(end), {"rounding": "up"}
    data = pd.DataFrame({"time": np.minimum(time, end), "status": cause * (time <= end)})
    data = data.assign(x=x, arm=arm, cluster=cluster)
    if design.is_clustered:
        options = {"cluster": "cluster"}
    if design.is_sampled:
        data["weight"] = np.where(data["status"] == 0, 4.0, 1.6)
        data, options = data[rng.random(rows) * data["weight"] < 1], {"sampling_weights": "weight"}
    return data, options


def fitted(family, data, options):
    warnings.simplefilter("ignore", ArcSurvWarning)
    return CompetingRisks("time + status ~ x + arm", family).fit(data, **options)


def difference(fit):
    return fit.marginal("arm", TIME, cause=1, contrast="difference").iloc[0]


def coverage_trial(design, seed):
    data, options = simulate(design, np.random.default_rng(seed))
    fit, x = fitted(design.family, data, options), data["x"].to_numpy()
    one = fit.predict_incidence({"x": 0.5, "arm": 0}, TIME, cause=1).iloc[0]
    truth = np.average(true_incidence(x, 1) - true_incidence(x, 0), weights=data.get("weight"))
    both = difference(fit)
    # A sample without an interval counts as a miss.
    return {
        "Incidence, %": one["lower"] <= true_incidence(0.5, 0)[0] <= one["upper"],
        "Difference, %": both["lower"] <= truth <= both["upper"],
    }


def wrong_time_trial(seed):
    """Return how far one time × 365 moves each family's difference, in standard errors."""
    rng = np.random.default_rng(seed)
    data, _ = simulate(Design("weibull"), rng)
    spoilt = data.copy()
    spoilt.loc[rng.integers(ROWS), "time"] *= 365
    moves = {}
    for family in ("aweibull", "weibull"):
        clean, wrong = (difference(fitted(family, each, {})) for each in (data, spoilt))
        moves[family] = abs(wrong["estimate"] - clean["estimate"]) / clean["se"]
    return moves


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--designs", type=int, nargs="*", default=range(len(DESIGNS)))
    arguments = parser.parse_args()
    parallel, seeds, table = Parallel(arguments.jobs), range(arguments.samples), []
    for name in np.array([*DESIGNS])[list(arguments.designs)]:
        found = pd.DataFrame(parallel(delayed(coverage_trial)(DESIGNS[name], s) for s in seeds))
        table.append({"Rows; family": name, **{column: percent(found[column]) for column in found}})
    if table:
        show(f"Coverage of 95% intervals, in {len(seeds)} samples", pd.DataFrame(table))
    moves = pd.DataFrame(parallel(delayed(wrong_time_trial)(s) for s in seeds[:WRONG_TIME_SAMPLES]))
    figures = {"Median": moves.median(), "Largest": moves.max(), "Under 0.5": (moves < 0.5).mean()}
    show(
        f"The difference's move for one time × 365, in standard errors, in {len(moves)} samples",
        pd.DataFrame(figures).round(2).rename_axis("Family").reset_index(),
    )
