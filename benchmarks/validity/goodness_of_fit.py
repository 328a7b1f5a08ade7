"""How often goodness_of_fit() rejects a true model, as in docs/goodness-of-fit.md.

python benchmarks/validity/goodness_of_fit.py [--samples 1000] [--events 50 400] [--warning]
"""

import argparse
import warnings

import hazards
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning

SHAPE = 1.5
PLAIN, BOUNDS = "time + event ~ x + arm", "Interval(lower, upper) ~ x + arm"


def people(rng, rows):
    """Return covariates, true Weibull times, and the times at which follow-up ends."""
    data = pd.DataFrame({"x": rng.normal(size=rows), "arm": rng.integers(0, 2, rows)})
    data["scale"] = np.exp(1 + 0.4 * data["x"] - 0.4 * data["arm"])
    return data.assign(true=data["scale"] * rng.weibull(SHAPE, rows), end=rng.uniform(1, 6, rows))


def censored(data):
    return data.assign(time=data[["true", "end"]].min(axis=1), event=data["true"] <= data["end"])


def uncensored(rng, rows):
    return censored(people(rng, rows).assign(end=np.inf)), PLAIN, {}


def right(rng, rows):
    return censored(people(rng, rows)), PLAIN, {}


def heavy(rng, rows):
    data = people(rng, rows)
    return censored(data.assign(end=data["end"] / 6 * np.exp(0.3 * data["x"]))), PLAIN, {}


def constant_hazard(rng, rows):
    data = people(rng, rows)
    return censored(data.assign(true=data["scale"] * rng.exponential(size=rows))), PLAIN, {}


def left(rng, rows):
    data, limit = people(rng, rows), rng.uniform(0.5, 2, rows)
    lower = data["true"].where(data["true"] > limit, 0)
    return data.assign(lower=lower, upper=np.maximum(data["true"], limit), event=1), BOUNDS, {}


def inspected(data, visits):
    is_earlier = visits < data[["true"]].to_numpy()
    lower = np.where(is_earlier, visits, 0).max(axis=1)
    upper = np.where(is_earlier, np.inf, visits).min(axis=1)
    return data.assign(lower=lower, upper=upper, event=upper < np.inf), BOUNDS, {}


def interval(rng, rows):
    return inspected(people(rng, rows), np.cumsum(rng.uniform(0.3, 1.7, (rows, 5)), axis=1))


def current_status(rng, rows):
    return inspected(people(rng, rows), rng.uniform(0.2, 5, (rows, 1)))


def rounded(rng, rows):
    data = people(rng, rows)
    data = censored(data.assign(end=np.ceil(data["end"])))
    return data.assign(time=np.ceil(data["time"])), PLAIN, {"rounding": "up"}


def tied(rng, rows):
    data = censored(people(rng, rows))
    return data.assign(time=data["time"].round(1).clip(0.025)), PLAIN, {}


def delayed_entry(rng, rows):
    data = people(rng, rows).assign(entry=rng.uniform(0, 2.5, rows))
    data = censored(data.assign(end=data["entry"] + data["end"]))
    return data[data["true"] > data["entry"]], PLAIN, {"entry": "entry"}


def right_truncated(rng, rows):
    data = people(rng, rows).assign(limit=rng.uniform(1, 8, rows), end=np.inf)
    return censored(data[data["true"] < data["limit"]]), PLAIN, {"right_truncation": "limit"}


def doubly_truncated(rng, rows):
    data = people(rng, rows).assign(entry=rng.uniform(-2, 3, rows), end=np.inf)
    data = data.assign(limit=data["entry"] + 4, entry=data["entry"].clip(0))
    seen = censored(data[data["true"].between(data["entry"], data["limit"])])
    return seen, PLAIN, {"entry": "entry", "right_truncation": "limit"}


def sampled(rng, rows):
    """A third of the censored rows are kept, and weighted to stand for all."""
    data = censored(people(rng, rows))
    data["weight"] = np.where(data["event"], 1, 3)
    return data[rng.uniform(size=rows) < 1 / data["weight"]], PLAIN, {"sampling_weights": "weight"}


def clustered(rng, rows):
    """Clusters of four share an arm, and their times have a correlation of about a half."""
    data, cluster = people(rng, rows), np.arange(rows) // 4
    normal = (rng.normal(size=rows)[cluster] + rng.normal(size=rows)) / np.sqrt(2)
    data = data.assign(cluster=cluster, arm=cluster % 2)
    scale = np.exp(1 + 0.4 * data["x"] - 0.4 * data["arm"])
    data["true"] = scale * (-special.log_ndtr(normal)) ** (1 / SHAPE)
    return censored(data), PLAIN, {"cluster": "cluster"}


def recurrent(rng, rows):
    """Events recur at a rate that differs between subjects by a gamma frailty."""
    data = people(rng, rows // 2)
    rate = rng.gamma(2, 0.5, len(data)) * data["scale"] ** -SHAPE
    times = (np.cumsum(rng.exponential(size=(40, len(data))), axis=0) / rate.to_numpy()).T
    times = times.ravel() ** (1 / SHAPE)
    data = data.loc[data.index.repeat(40)].reset_index(names="id").assign(true=times)
    data["entry"] = data.groupby("id")["true"].shift(fill_value=0)
    return censored(data[data["entry"] < data["end"]]), PLAIN, {"entry": "entry", "id": "id"}


def cured(rng, rows):
    data = people(rng, rows)
    true = data["true"].where(rng.uniform(size=rows) > 0.3, np.inf)
    return censored(data.assign(true=true, end=4 * data["end"])), PLAIN, {}


def wrong_records(rng, rows):
    data = censored(people(rng, rows))
    data.loc[rng.uniform(size=rows) < 0.03, "time"] *= 365
    return data, PLAIN, {}


def other_causes(rng, rows):
    data = people(rng, rows).assign(rate=rng.uniform(0, 0.3, rows))
    true = np.minimum(data["true"], rng.exponential(1 / data["rate"]))
    return censored(data.assign(true=true)), PLAIN, {"background": "rate"}


def many_covariates(rng, rows):
    data = censored(people(rng, rows))
    data[[f"z{each}" for each in range(8)]] = rng.normal(size=(rows, 8))
    return data, PLAIN + "".join(f" + z{each}" for each in range(8)), {}


WEIBULL = {"family": "weibull"}
DESIGNS = {
    "uncensored": (uncensored, WEIBULL),
    "right": (right, WEIBULL),
    "heavy right": (heavy, WEIBULL),
    "left": (left, WEIBULL),
    "interval": (interval, WEIBULL),
    "current status": (current_status, WEIBULL),
    "rounded": (rounded, WEIBULL),
    "tied": (tied, WEIBULL),
    "delayed entry": (delayed_entry, WEIBULL),
    "right truncation": (right_truncated, WEIBULL),
    "double truncation": (doubly_truncated, WEIBULL),
    "sampling weights": (sampled, WEIBULL),
    "clusters": (clustered, WEIBULL),
    "recurrent events": (recurrent, WEIBULL),
    "ten covariates": (many_covariates, WEIBULL),
    "aweibull": (right, {}),
    "gompertz": (constant_hazard, {"family": "gompertz"}),
    "spline": (right, {"family": "spline", "knots": 3}),
    "changing effect": (right, {"family": "spline", "time_varying": "~ arm"}),
    "cure": (cured, WEIBULL | {"cure_formula": "~ 1"}),
    "background": (other_causes, WEIBULL),
    "gross errors": (wrong_records, WEIBULL | {"gross_errors": True}),
}


def pvalues(name, events, seed):
    """Return the p-values overall, by arm and by x, in a sample with so many events."""
    (design, model), rng = DESIGNS[name], np.random.default_rng([events, seed])
    data, formula, options = design(rng, 12 * events)
    data = data[np.cumsum(data["event"]) <= events]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ArcSurvWarning)
        try:
            fit = ArcSurvReg(formula, **model).fit(data, **options)
        except ArcSurvError:
            return [np.nan] * 3
    return [fit.goodness_of_fit(by).pvalue for by in (None, "arm", "x")]


def warns(truth, seed):
    """Return whether marginal() of the default fit says that the model contradicts the data."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ArcSurvReg(PLAIN).fit(hazards.draw(truth, 800, seed)).marginal("arm", 2)
    return any("contradicts" in str(each.message) for each in caught)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--events", type=int, nargs="+", default=[50, 400])
    parser.add_argument("--only", nargs="+", default=list(DESIGNS), choices=list(DESIGNS))
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--warning", action="store_true", help="how often marginal() warns")
    given = parser.parse_args()
    if given.warning:
        for truth in hazards.CUMULATIVE_HAZARDS:
            found = Parallel(given.jobs)(delayed(warns)(truth, s) for s in range(given.samples))
            print(f"{truth:12}{np.mean(found):7.1%}", flush=True)
        return
    print("design, events: % with p < 0.05 overall, by arm, by x; with p < 0.01; not tested")
    for events in given.events:
        for name in given.only:
            tasks = (delayed(pvalues)(name, events, seed) for seed in range(given.samples))
            p = np.array(Parallel(given.jobs)(tasks))
            rates = (100 * np.mean(each, axis=0) for each in (p < 0.05, p < 0.01, np.isnan(p)))
            cells = " ;".join("".join(f"{rate:5.1f}" for rate in each) for each in rates)
            print(f"{name:18}{events:5}:{cells}", flush=True)


if __name__ == "__main__":
    main()
