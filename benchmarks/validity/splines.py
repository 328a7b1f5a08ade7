"""Splines: coverage under six hazards, and slopes under gross errors. For docs/splines.md.

python benchmarks/validity/splines.py coverage|errors [SAMPLES]
"""

import sys
import warnings

import hazards
import numpy as np
from figures import in_batches, percent, show
from trials import FORMULA

from arcsurv import ArcSurvReg, datasets

TIMES = [0.5, 2.0, 5.0]
FREE = ArcSurvReg(FORMULA, "spline", knots=3, time_varying="~ arm", time_varying_knots=3)
# The design of the other evidence, and the three hazards in which the arms are proportional.
USUAL = "datasets.simulate"
SLOPES = {USUAL: [-0.75, 1.05], **dict.fromkeys(["weibull", "bathtub", "two phases"], (0.5, -0.5))}


def coverage(truth, seeds):
    for seed in seeds:
        data = hazards.draw(truth, 800, seed)
        with warnings.catch_warnings(action="ignore"):
            found = FREE.fit(data).marginal("arm", TIMES, contrast="difference")
        true = hazards.survival_difference(truth, data["x"], TIMES)
        covers = (found["lower"] < true) & (true < found["upper"])
        yield {"Truth": truth, **dict(zip(map(str, TIMES), 1.0 * covers, strict=True))}


def faulty(data, seed):
    """Yield each fault's name and its rows. Censored times are struck like any others."""
    order = np.random.default_rng([seed, 1]).permutation(len(data))
    for name, count, factor in (("One time × 365", 1, 365), ("5% × 30", len(data) // 20, 30)):
        yield name, data.assign(time=data["time"].mask(order < count, data["time"] * factor))


def errors(truth, seeds):
    def fitted(data, **options):
        return ArcSurvReg(FORMULA, "spline", knots=3, **options).fit(data)

    def squared_error(data, **options):
        return np.mean((fitted(data, **options).params[["x", "arm"]] - SLOPES[truth]) ** 2)

    for seed in seeds:
        data = (
            datasets.simulate(300, seed=seed) if truth == USUAL else hazards.draw(truth, 300, seed)
        )
        record = {"Truth": truth, "clean": squared_error(data)}
        record["No fault, with errors"] = squared_error(data, gross_errors=True)
        for name, rows in faulty(data, seed):
            record[name] = squared_error(rows)
            record[f"{name}, with errors"] = squared_error(rows, gross_errors=True)
            named = fitted(rows).outliers().query("kind != 'unusual covariates'").index
            record[f"{name}, outliers dropped"] = squared_error(rows.drop(named))
        yield record


if __name__ == "__main__":
    samples = int(sys.argv[2]) if len(sys.argv) > 2 else 400
    if sys.argv[1] == "coverage":
        groups = in_batches(coverage, hazards.CUMULATIVE_HAZARDS, samples)
        table = groups.groupby("Truth", sort=False).agg(percent)
        show("Coverage of the difference in survival, %", table.reset_index())
    else:
        means = in_batches(errors, SLOPES, samples).groupby("Truth", sort=False).mean()
        ratios = np.sqrt(means.div(means.pop("clean"), axis=0)).map("{:.2f}".format)
        show("The slopes' error over that on clean data", ratios.reset_index())
