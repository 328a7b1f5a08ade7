"""The study of the gross-error model: prints the tables of docs/evidence-gross-errors.md.

python benchmarks/validity/gross_errors.py targets|grid|rats [--samples N]
"""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd
from figures import in_batches, percent, ratio_of_means, show
from trials import FORMULA, SHAPE, SLOPES, Design, covers_survival, slope_record

from arcsurv import ArcSurvReg, datasets

FAULTS = {
    "None": Design(200, "light", "clean"),
    "One time × 365": Design(200, "light", "typo"),
    "5% × 30": Design(200, "light", "long"),
    "5% × 30, all in one arm": Design(200, "light", "long_in_arm"),
    "5% ÷ 365": Design(200, "light", "short"),
    "5% × 30, n = 1,000, 60% censored": Design(1000, "heavy", "long"),
    "2% of x set to −10, with `resist_leverage`": Design(200, "light", "leverage"),
}
TRUTHS = {
    "Weibull": {"censoring": 0.2},
    "Weibull, 60% censored": {"censoring": 0.6},
    "lognormal": {"family": "lognormal", "censoring": 0.2},
    "Weibull, 30% cured": {"cure": 0.3, "censoring": 0.1, "follow_up": 100},
}
GRID = {
    "truth": TRUTHS,
    "shape": (0.7, 1.5, 4),
    "side": ("long", "short"),
    "factor": (5, 30, 365, 100_000),
    "share": (0.01, 0.05, 0.15),
}


def fit_and_doubt(data, formula=FORMULA, resist_leverage=False, **model):
    """Return a fit, and whether it warned that the errors probably stand in for something real."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = ArcSurvReg(formula, **model).fit(data, resist_leverage=resist_leverage)
    return fit, any("likelier cause" in str(each.message) for each in caught)


def record(method, seed, fit, shape):
    slopes = slope_record(method, seed, fit.params[SLOPES.index], fit.bse[SLOPES.index])
    return slopes | {"shape squared": np.log(fit.shape / shape) ** 2}


def error_ratio(own, clean):
    ratio, error = ratio_of_means(own, clean)
    return f"{np.sqrt(ratio):.3f} ± {error / np.sqrt(ratio) / 2:.3f}"


def target_records(fault, seeds):
    design = FAULTS[fault]
    for seed in seeds:
        clean = ArcSurvReg(FORMULA, "weibull").fit(design._replace(fault="clean").sample(seed))
        data, resist = design.sample(seed), design.fault == "leverage"
        for family in ("weibull", "aweibull"):
            fit, doubted = fit_and_doubt(data, FORMULA, resist, family=family, gross_errors=True)
            yield record(family, seed, fit, SHAPE) | {
                "fault": fault,
                "clean": record("clean", seed, clean, SHAPE)["squared"],
                "survival": covers_survival(fit) if fit.converged else 0.0,
                "doubted": float(doubted),
            }


def targets(samples):
    groups = in_batches(target_records, FAULTS, samples).groupby(["fault", "method"], sort=False)
    rows = [
        {
            "Fault": fault,
            "Family": f"`{family}`",
            "Slope error": error_ratio(each["squared"], each["clean"]),
            "Error of log β": f"{np.sqrt(each['shape squared'].mean()):.3f}",
            "Slopes covered, %": percent(each["covered"]),
            "Survival covered, %": percent(each["survival"]),
            "Warned, %": f"{100 * each['doubted'].mean():.1f}",
        }
        for (fault, family), each in groups
    ]
    show("With gross_errors=True", pd.DataFrame(rows))


def grid_records(case, seeds):
    truth, shape = case
    design = TRUTHS[truth] | {"shape": shape}
    model = {"cure_formula": "~ 1" if "cure" in design else None}
    right = model | {"family": design.get("family", "weibull")}
    methods = {
        "errors": right | {"gross_errors": True},
        "aweibull + errors": model | {"gross_errors": True},
        "aweibull": model,
    }
    faults = enumerate(product(GRID["side"], GRID["factor"], GRID["share"]))
    for (place, (side, factor, share)), seed in product(faults, seeds):
        design["seed"] = [list(TRUTHS).index(truth), GRID["shape"].index(shape), place, seed]
        clean = ArcSurvReg(FORMULA, **right).fit(datasets.simulate(300, **design))
        data = datasets.simulate(300, contamination=side, factor=factor, share=share, **design)
        cell = dict(zip(GRID, (truth, shape, side, factor, share), strict=True))
        cell["clean"] = record("clean", seed, clean, shape)["squared"]
        for method, options in methods.items():
            yield cell | record(method, seed, ArcSurvReg(FORMULA, **options).fit(data), shape)


def grid(samples):
    records = in_batches(grid_records, list(product(TRUTHS, GRID["shape"])), samples)
    # Each truth and shape counts alike, whatever the size of its errors.
    unit = records.groupby(["truth", "shape"])["clean"].transform("mean")
    records[["squared", "clean"]] = records[["squared", "clean"]].div(unit, axis=0)
    records["share"] = records["share"].map("{:.0%}".format)

    def cell(rows):
        means = rows.groupby("method", sort=False)[["squared", "clean"]].mean()
        return " / ".join(f"{each:.2f}" for each in np.sqrt(means["squared"] / means["clean"]))

    print(f"Each cell: {' / '.join(records['method'].unique())}")
    for keys in (["side", "factor"], ["truth"], ["shape"]):
        table = records.groupby([*keys, "share"]).apply(cell).unstack()
        show(f"Slope error, by {' and '.join(keys)}", table[["1%", "5%", "15%"]].reset_index())
    own = records[records["method"] == "errors"].groupby(["side", "factor", "share"])
    table = np.sqrt(own["shape squared"].mean()).map("{:.2f}".format).unstack()
    show("Error of log β, with errors", table[["1%", "5%", "15%"]].reset_index())


def rats_records(_, seeds):
    rats, formula = datasets.load("rats"), "time + status ~ rx + sex"
    clean = ArcSurvReg(formula, "weibull").fit(rats)
    for seed in seeds:
        struck = np.random.default_rng(seed).choice(rats.index, round(0.03 * len(rats)), False)
        data = rats.assign(time=rats["time"].mask(rats.index.isin(struck), 365 * rats["time"]))
        plain = ((ArcSurvReg(formula).fit(data).params - clean.params) / clean.bse).abs()[1:]
        for family in ("weibull", "aweibull"):
            fit, doubted = fit_and_doubt(data, formula, family=family, gross_errors=True)
            moves = ((fit.params - clean.params) / clean.bse).abs()[1:]
            yield {
                "Family": f"`{family}`",
                "Warned": doubted,
                "Further, unwarned": (moves > plain).any() and not doubted,
                "Further by half a standard error, unwarned": (moves > plain + 0.5).any()
                and not doubted,
                "Largest move": moves.max(),
                "Largest move of plain `aweibull`": plain.max(),
            }


def rats(samples):
    groups = in_batches(rats_records, [None], samples).groupby("Family", sort=False)
    table = groups.agg(lambda each: each.sum() if each.dtype == bool else each.median().round(1))
    show(f"Of {samples} tries; moves are medians, in standard errors", table.reset_index())


if __name__ == "__main__":
    parts = {"targets": (targets, 2000), "grid": (grid, 10), "rats": (rats, 100)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--samples", type=int)
    arguments = parser.parse_args()
    study, samples = parts[arguments.part]
    study(arguments.samples or samples)
