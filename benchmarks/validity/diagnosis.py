"""The study of diagnose() and outliers(): prints the tables of docs/evidence-diagnosis.md.

python benchmarks/validity/diagnosis.py simulated [--rows 300] [--samples 400] [--truths weibull]
python benchmarks/validity/diagnosis.py designs|published [--samples N]
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from figures import in_batches, show
from scipy import special

from arcsurv import ArcSurvReg, datasets

MODEL = ArcSurvReg("time + event ~ x + arm")
CURED = {"cure": 1 / 3, "follow_up": 15}
LETTERS = {"gross errors": "E", "cure": "C", "distribution": "D", "varying shape": "S"}
# The arguments of datasets.simulate, and the causes that a right diagnosis names.
TRUTHS = {
    "weibull": ({}, ()),
    "lognormal": ({"family": "lognormal"}, ("distribution",)),
    "cured": (CURED, ("cure",)),
    "shapes": ("shapes", ("varying shape",)),
    "long": ({"contamination": "long"}, ("gross errors",)),
    "gompertz": ("gompertz", ("distribution",)),
    "gamma": ({"family": "gamma", "shape": 3}, ("distribution",)),
    "loglogistic": ({"family": "loglogistic"}, ("distribution",)),
    "aweibull": ({"family": "aweibull", "nu": 1}, ("distribution",)),
    "cured, open-ended": ({"cure": 1 / 3}, ("cure",)),
    "aweibull, uncensored": ({"family": "aweibull", "nu": 1, "censoring": 0}, ("distribution",)),
    "weibull, typo": ({"contamination": "typo"}, ("gross errors",)),
    "lognormal, typo": (
        {"family": "lognormal", "contamination": "typo"},
        ("gross errors", "distribution"),
    ),
    "cured, typo": (CURED | {"contamination": "typo"}, ("gross errors", "cure")),
    "cured, open-ended, typo": ({"cure": 1 / 3, "contamination": "typo"}, ("gross errors", "cure")),
}
# The formula, the columns of the time, and the entry.
PUBLISHED = {
    "veteran": ("time + status ~ karno + celltype + trt", ["time"], None),
    "lung": ("time + (status == 2) ~ age + sex", ["time"], None),
    "gbsg": ("rfstime + status ~ hormon + age + nodes + C(grade)", ["rfstime"], None),
    "colon": ("dtime + death ~ rx + age + sex + node4 + obstruct", ["dtime"], None),
    "colon, recurrence": ("rtime + recur ~ rx + age + sex + node4 + obstruct", ["rtime"], None),
    "rats": ("time + status ~ rx + sex", ["time"], None),
    "ovarian": ("futime + fustat ~ age + rx", ["futime"], None),
    "capacitor": ("time + status ~ temperature + voltage", ["time"], None),
    "leuk": ("time ~ ag + log(wbc)", ["time"], None),
    "bcdeter": ("Interval(lower, upper) ~ C(treat)", ["lower", "upper"], None),
    "genfan": ("hours + status ~ 1", ["hours"], None),
    "imotor": ("time + status ~ I(1000 / (temp + 273.15))", ["time"], None),
    "channing": ("age + death ~ C(gender)", ["age"], "ageentry"),
}


def draw(truth, rows, seed):
    options = TRUTHS[truth][0]
    if isinstance(options, dict):
        return datasets.simulate(rows, seed=seed, **options)
    if options == "gompertz":
        data = datasets.simulate(rows, seed=seed, shape=1)
        return data.assign(time=np.log1p(60 * data["time"]))
    # One seed gives both samples the same covariates.
    one, two = (datasets.simulate(rows, seed=seed, shape=shape) for shape in (1, 2))
    return pd.concat([one[one["arm"] == 0], two[two["arm"] == 1]])


def with_design(design, rows, seed):
    """Return Weibull data with clusters or unequal weights, and the keywords of the fit."""
    generator = np.random.default_rng([seed, 1])
    data = datasets.simulate(rows, seed=seed)
    if design == "sampling weights":
        return data.assign(w=np.exp(generator.normal(size=rows))), {"sampling_weights": "w"}
    # A normal copula ties the times of a cluster together, and leaves each one Weibull.
    cluster = np.arange(rows) // 5
    score = 0.7**0.5 * generator.normal(size=rows)[cluster] + 0.3**0.5 * generator.normal(size=rows)
    arm, limit = cluster % 2, generator.exponential(9, rows)
    time = np.exp(1 + 0.5 * data["x"] - 0.7 * arm) * (-special.log_ndtr(score)) ** (1 / 1.5)
    data = data.assign(arm=arm, time=np.minimum(time, limit), event=time < limit, id=cluster)
    return data, {"cluster": "id"}


def named(fit, against="all"):
    table = fit.outliers(against=against)
    return set(table.index[table["kind"] != "unusual covariates"])


def simulated_records(truth, seeds, rows):
    for seed in seeds:
        # The rules were tuned on the lowest seeds.
        data = draw(truth, rows, 10_000 + seed)
        fit, wrong = MODEL.fit(data), set(data.index[data["contaminated"]])
        causes, listed = fit.diagnose().causes, named(fit)
        is_regular = fit.converged and fit.nu_status != "floor"
        yield {
            "Truth": truth,
            "causes": "+".join(LETTERS[each] for each in causes) or "none",
            "Causes right": causes == TRUTHS[truth][1],
            "A sound row named": bool(listed - wrong),
            "The same, against the parent": bool(named(fit, "parent") - wrong)
            if is_regular
            else np.nan,
            "Wrong rows named": len(listed & wrong) / len(wrong) if wrong else np.nan,
        }


def percent(share):
    return "" if pd.isna(share) else f"{100 * share:.1f}"


def simulated(arguments):
    task = partial(simulated_records, rows=arguments.rows)
    found = in_batches(task, arguments.truths, arguments.samples or 400)
    confusion = pd.crosstab(found["Truth"], found["causes"], normalize="index").replace(0, np.nan)
    columns = sorted(confusion, key=lambda name: (name.count("+"), name != "none"))
    table = confusion.loc[arguments.truths, columns].map(percent)
    show(f"Causes at n = {arguments.rows}, %", table.reset_index())
    shares = found.drop(columns="causes").groupby("Truth", sort=False).mean()
    show(f"Rows at n = {arguments.rows}, %", shares.map(percent).reset_index())


def design_records(design, seeds, rows):
    for seed in seeds:
        data, keywords = with_design(design, rows, seed)
        # The same rows as frequencies of mean 1, or as independent, ignore the design.
        naive = {"freq_weights": data["w"] / data["w"].mean()} if "w" in data else {}
        allowed, ignored = (bool(MODEL.fit(data, **k).diagnose().causes) for k in (keywords, naive))
        yield {"Design": design, "Allowed for": allowed, "Ignored": ignored}


def designs(arguments):
    task = partial(design_records, rows=arguments.rows)
    found = in_batches(task, ["clusters", "sampling weights"], arguments.samples or 200)
    table = found.groupby("Design").mean().map(percent)
    show("Weibull data with a cause named, %", table.reset_index())


def planted(model, data, times, entry, label):
    """Return whether one time × 365 is named, and nothing else."""
    data = data.astype(dict.fromkeys(times, float))
    data.loc[label, times] *= 365
    return named(model.fit(data, entry=entry)) == {label}


def published_records(name, tries):
    formula, times, entry = PUBLISHED[name]
    model, data = ArcSurvReg(formula), datasets.load(name.partition(",")[0])
    fit = model.fit(data, entry=entry)
    used = data.loc[fit.residuals("standardised").index, times[0]]
    longer = np.random.default_rng(1).permutation(used.index[used > used.median()])
    hits = [planted(model, data, times, entry, each) for each in longer[tries.start : tries.stop]]
    yield {
        "Data": name,
        "Best model": f"`{fit.diagnose().to_frame().index[0]}`",
        "Rows named": len(named(fit)),
        "Against the parent": len(named(fit, "parent")) if fit.nu_status != "floor" else "",
        "Planted time named alone": f"{sum(hits)} of {len(hits)}",
    }


def published(arguments):
    show("Published data", in_batches(published_records, PUBLISHED, arguments.samples or 40))


if __name__ == "__main__":
    studies = {"simulated": simulated, "designs": designs, "published": published}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--rows", type=int, default=300)
    parser.add_argument("--samples", type=int)
    parser.add_argument("--truths", nargs="+", choices=list(TRUTHS), default=list(TRUTHS))
    arguments = parser.parse_args()
    studies[arguments.study](arguments)
