"""The study of diagnose() and outliers(): prints the tables of docs/evidence-diagnosis.md.

python benchmarks/validity/diagnosis.py simulated [--rows 300] [--samples 400] [--truths weibull]
python benchmarks/validity/diagnosis.py designs|coverage|planted [--samples N]
python benchmarks/validity/diagnosis.py published [--held-out]    # after published.R
"""

import argparse
from functools import partial
from pathlib import Path

import hazards
import numpy as np
import pandas as pd
from figures import in_batches, show
from scipy import special

from arcsurv import ArcSurvReg, datasets
from arcsurv.data.rounding import DIRECTIONS

MODEL = ArcSurvReg("time + event ~ x + arm")
CURED = {"cure": 1 / 3, "follow_up": 15}
LETTERS = {
    "gross errors": "E",
    "cure": "C",
    "distribution": "D",
    "varying shape": "S",
    "time-varying effect": "T",
    "covariate form": "F",
    "rounded times": "R",
}
TIMES = 0.5, 2, 5
EXPORTED = Path("build/published")
# The arguments of datasets.simulate or the name of another design, and the right causes.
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
    "short": ({"contamination": "short"}, ("gross errors",)),
    "long, censored": ({"contamination": "long", "censoring": 0.5}, ("gross errors",)),
    "lognormal, cut short": ({"family": "lognormal", "follow_up": 4}, ("distribution",)),
    "leverage": ({"contamination": "leverage"}, ("gross errors",)),
    "uniform": ("uniform", ("distribution",)),
    "bathtub": ("bathtub", ("distribution",)),
    **{name: (name, ("time-varying effect",)) for name in ("crossing", "starts late", "wanes")},
    **{name: (name, ("covariate form",)) for name in ("log", "curve", "levels")},
    **{f"rounded {name}": (name, ("rounded times",)) for name in DIRECTIONS},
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
    if options in hazards.CUMULATIVE_HAZARDS:
        return hazards.draw(options, rows, seed).assign(contaminated=False)
    if options in DIRECTIONS:
        data = datasets.simulate(rows, seed=seed, shape=1.2)
        return data.assign(time=np.abs(np.ceil(2 * data["time"] - DIRECTIONS[options])))
    if options != "shapes":
        return with_other_form(options, datasets.simulate(rows, seed=seed), seed)
    # One seed gives both samples the same covariates.
    one, two = (datasets.simulate(rows, seed=seed, shape=shape) for shape in (1, 2))
    return pd.concat([one[one["arm"] == 0], two[two["arm"] == 1]])


def with_other_form(form, data, seed):
    """Return data whose x is on the wrong scale, or whose times ignore it."""
    generator = np.random.default_rng([seed, 2])
    if form == "uniform":
        return data.assign(time=generator.uniform(size=len(data)), event=1)
    if form == "log":
        return data.assign(x=np.exp(data["x"]))
    x = data["x"] if form == "curve" else generator.integers(4, size=len(data))
    effect = 0.5 * x - 0.15 * x**2 if form == "curve" else np.array([0.8, 0, -0.2, -0.3])[x]
    time = np.exp(1 + effect - 0.7 * data["arm"]) * generator.weibull(1.5, len(data))
    limit = generator.exponential(9, len(data))
    return data.assign(x=x, time=np.minimum(time, limit), event=time < limit)


def fitted(data):
    """Return the default fit. Events at time 0 need a bound, for which a user would take 1."""
    return MODEL.fit(data, zero_bound=None if data["time"][data["event"] == 1].all() else 1)


def is_right(truth, causes):
    # Where the data cannot tell, a varying shape is called by the more general name.
    return causes == TRUTHS[truth][1] or (truth == "shapes" and causes == ("time-varying effect",))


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
    if against == "all" and not fit.diagnose()._found.outliers.wrong_times:
        return set()
    table = fit.outliers(against=against)
    return set(table.index[table["kind"] != "unusual covariates"])


def simulated_records(truth, seeds, rows, against):
    for seed in seeds:
        # The rules were tuned on lower seeds.
        data = draw(truth, rows, 20_000 + seed)
        fit, wrong = fitted(data), set(data.index[data["contaminated"]])
        causes, listed = fit.diagnose().causes, set()
        if against == "all" or (fit.converged and fit.nu_status != "floor"):
            listed = named(fit, against)
        yield {
            "Truth": truth,
            "causes": "+".join(LETTERS[each] for each in causes) or "none",
            "Causes right": is_right(truth, causes),
            "Fits the data": fit.diagnose().fits_data,
            "A sound row named": bool(listed - wrong),
            "Wrong rows named": len(listed & wrong) / len(wrong) if wrong else np.nan,
        }


def percent(share):
    return "" if pd.isna(share) else f"{100 * share:.1f}"


def simulated(arguments):
    task = partial(simulated_records, rows=arguments.rows, against=arguments.against)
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


def planted_records(name, tries):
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
        "Planted time named alone": f"{sum(hits)} of {len(hits)}",
    }


def planted_times(arguments):
    show("Planted times", in_batches(planted_records, PUBLISHED, arguments.samples or 40))


def coverage_records(truth, seeds):
    for seed in seeds:
        data = hazards.draw(truth, 800, 20_000 + seed)
        fit, true = MODEL.fit(data), hazards.survival_difference(truth, data["x"], TIMES)
        for name, model in (("default", fit), ("best", fit.diagnose().best)):
            table = model.marginal("arm", TIMES, contrast="difference")
            covers = (table["lower"] < true) & (true < table["upper"])
            yield {"Truth": truth, "Model": name, **dict(zip(TIMES, covers, strict=True))}


def coverage(arguments):
    found = in_batches(coverage_records, hazards.CUMULATIVE_HAZARDS, arguments.samples or 200)
    table = (
        found.groupby(["Model", "Truth"], sort=False)
        .mean()
        .sort_index(level=0, sort_remaining=False)
    )
    show("Coverage of the survival difference, %", table.map(percent).reset_index())


def largest_z(model, reference, shift):
    """Return the largest gap from the stratified Cox model, in that model's standard errors."""
    times = reference["time"].unique()
    table = model.marginal({"group": [0, 1]}, times + shift)["estimate"]
    survival = [table[row.group, row.time + shift] for row in reference.itertuples()]
    # Before a group's first event the reference has no error to measure by.
    return np.max((np.abs(survival - reference["survival"]) / reference["se"])[reference["se"] > 0])


def published_records(name, _):
    entry = pd.read_csv(EXPORTED / "index.csv", index_col="name").loc[name]
    data, formula = pd.read_csv(EXPORTED / f"{name}.csv"), f"time + event ~ {entry.right_side}"
    reference = pd.read_csv(EXPORTED / "reference.csv").query("name == @name")
    fit = ArcSurvReg(formula).fit(data)
    found = fit.diagnose()
    # The reference lies midway between two recorded times; rounding says what time that means.
    rounding, step = found._found.rounding, found._found.resolution
    shift = step * (DIRECTIONS[rounding] - 0.5) if rounding else 0
    yield {
        "Data": f"`{entry.source}`",
        "Rows": len(data),
        "Causes": "+".join(LETTERS[each] for each in found.causes) or "none",
        "Fits": {True: "yes", False: "no", None: "untested"}[found.fits_data],
        "Default": round(largest_z(fit, reference, 0), 1),
        "Best": round(largest_z(found.best, reference, shift), 1),
        "Rows named": len(named(fit)),
    }


def published(arguments):
    index = pd.read_csv(EXPORTED / "index.csv")
    names = index["name"][index["held_out"] == arguments.held_out]
    show("Largest gap from a stratified Cox model, in SEs", in_batches(published_records, names, 1))


if __name__ == "__main__":
    studies = {"simulated": simulated, "designs": designs, "planted": planted_times}
    studies |= {"coverage": coverage, "published": published}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--rows", type=int, default=300)
    parser.add_argument("--samples", type=int)
    parser.add_argument("--against", choices=["all", "parent"], default="all")
    parser.add_argument("--held-out", action="store_true")
    parser.add_argument("--truths", nargs="+", choices=list(TRUTHS), default=list(TRUTHS))
    arguments = parser.parse_args()
    studies[arguments.study](arguments)
