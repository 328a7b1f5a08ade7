"""Error-free data that are not Weibull: prints that table of docs/evidence.md.

python benchmarks/validity/other_truths.py [SAMPLES]
"""

import sys

import numpy as np
import pandas as pd
from figures import in_batches, inside, show
from scipy import stats
from trials import FORMULA, SHAPE, SLOPES

from arcsurv import ArcSurvReg, datasets

TIME = 8.0
CURED = 0.25, 0.45
# Each truth's family, its distribution at scale 1, and the cured fractions of the two arms.
TRUTHS = {
    "Weibull": ("weibull", stats.weibull_min(SHAPE), (0, 0)),
    "gamma": ("gamma", stats.gamma(SHAPE), (0, 0)),
    "lognormal": ("lognormal", stats.lognorm(1 / SHAPE), (0, 0)),
    "log-logistic": ("loglogistic", stats.fisk(SHAPE), (0, 0)),
    "Weibull, 25% and 45% cured": ("weibull", stats.weibull_min(SHAPE), CURED),
}


def records(truth, seeds):
    family, distribution, cured = TRUTHS[truth]
    models = {
        "weibull": ArcSurvReg(FORMULA, "weibull"),
        "aweibull": ArcSurvReg(FORMULA),
        "right": ArcSurvReg(FORMULA, family, cure_formula="~ arm" if any(cured) else None),
    }
    for seed in seeds:
        data = datasets.simulate(
            300, family=family, cure=cured, censoring=0.2, follow_up=20, seed=seed
        )
        scales = [np.exp(1 + SLOPES["x"] * data["x"] + SLOPES["arm"] * arm) for arm in (0, 1)]
        uncured = np.array([distribution.sf(TIME / scale).mean() for scale in scales])
        difference = np.diff(cured + (1 - np.array(cured)) * uncured).item()
        for name, model in models.items():
            fit = model.fit(data)
            effect = fit.marginal("arm", TIME, contrast="difference")
            yield {
                "Truth": truth,
                "model": name,
                "squared": np.mean((fit.params[SLOPES.index] - SLOPES) ** 2),
                "true": difference,
                "estimate": effect["estimate"].item(),
                "covered": inside(effect, difference),
            }


if __name__ == "__main__":
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    means = in_batches(records, TRUTHS, samples).groupby(["Truth", "model"], sort=False).mean()
    means["error"] = np.sqrt(means["squared"])

    def cells(column, style):
        figures = means[column].map(style.format).groupby("Truth", sort=False)
        return figures.agg(" / ".join)

    table = {
        "Error of the slopes": cells("error", "{:.3f}"),
        "True difference": means["true"].groupby("Truth", sort=False).first().map("{:.3f}".format),
        "Mean estimate": cells("estimate", "{:.3f}"),
        "Coverage": cells("covered", "{:.0%}"),
    }
    show("Each cell: weibull / aweibull / the right model", pd.DataFrame(table).reset_index())
