"""A backtest of extrapolation on published data sets. For docs/extrapolation.md.

Rscript benchmarks/validity/published.R
python benchmarks/validity/extrapolation.py

The target is each data set's mean restricted to the 90th percentile of its times, by Kaplan-Meier.
The models, without covariates, see the follow-up only to a half or a quarter of that time.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from figures import show
from statsmodels.duration.survfunc import SurvfuncRight

from arcsurv import ArcSurvReg, ArcSurvWarning

FOLDER = Path("build/published")
FACTORS = (2, 4)
# Nobody would extrapolate from fewer events.
FEWEST_EVENTS = 10


def observed_mean(data, horizon):
    curve = SurvfuncRight(data["time"], data["event"])
    steps = np.r_[0, curve.surv_times.clip(max=horizon), horizon]
    return np.diff(steps) @ np.r_[1, curve.surv_prob]


def backtest(name, factor):
    data = pd.read_csv(FOLDER / f"{name}.csv")
    horizon = data["time"].quantile(0.9)
    truth, end = observed_mean(data, horizon), horizon / factor
    cut = {"time": data["time"].clip(upper=end), "event": data["event"] * (data["time"] <= end)}
    if cut["event"].sum() < FEWEST_EVENTS:
        return
    comparison = ArcSurvReg("time + event ~ 1", "weibull").fit(cut).compare("all")
    each = comparison.predict_rmst(times=horizon).droplevel([1, 2])
    answers = {
        "Weibull": each.loc["weibull"],
        # Where it has no regular fit it has no interval, which counts as a miss.
        "`aweibull`": each.reindex(["aweibull"]).iloc[0],
        "The lowest AIC": each.iloc[0],
        "The average": comparison.average().predict_rmst(times=horizon).iloc[0],
    }
    for model, answer in answers.items():
        error, covers = (
            abs(answer["estimate"] / truth - 1),
            answer["lower"] <= truth <= answer["upper"],
        )
        yield {"Model": model, "factor": factor, "error": error, "covers": covers}


if __name__ == "__main__":
    warnings.simplefilter("ignore", ArcSurvWarning)
    names = pd.read_csv(FOLDER / "index.csv")["name"]
    found = pd.DataFrame(row for name in names for each in FACTORS for row in backtest(name, each))
    table = {}
    for factor, rows in found.groupby("factor"):
        models = rows.groupby("Model", sort=False)
        table[f"× {factor}: median error"] = models["error"].median().map("{:.1%}".format)
        covers, count = models["covers"].sum(), models.size().max()
        table[f"× {factor}: covers"] = covers.map(lambda k, n=count: f"{k} of {n} ({k / n:.0%})")
    show("The restricted mean, to a multiple of the follow-up", pd.DataFrame(table).reset_index())
