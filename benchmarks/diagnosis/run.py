"""The study of diagnose() and outliers(): prints the tables of docs/evidence-diagnosis.md.

python benchmarks/diagnosis/run.py simulated [--rows 300] [--samples 400] [--truths weibull cured]
python benchmarks/diagnosis/run.py designs [--samples 200]
python benchmarks/diagnosis/run.py published [--samples 20]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import special
from tqdm import tqdm

from arcsurv import ArcSurvReg, ArcSurvWarning, datasets

MODEL = ArcSurvReg("time + event ~ x + arm")
CURED = {"cure": 1 / 3, "follow_up": 15}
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


def trial(truth, rows, seed):
    data = draw(truth, rows, seed)
    fit, wrong = MODEL.fit(data), set(data.index[data["contaminated"]])
    causes, listed = fit.diagnose().causes, named(fit)
    return {
        "truth": truth,
        "causes": " + ".join(causes) or "none",
        "causes right": causes == TRUTHS[truth][1],
        "a sound row named": bool(listed - wrong),
        "the same, against the parent": bool(named(fit, "parent") - wrong)
        if fit.converged and fit.nu_status != "floor"
        else np.nan,
        "wrong rows named": len(listed & wrong) / len(wrong) if wrong else np.nan,
    }


def show(title, table):
    table = table.reset_index()
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy()]
    print(f"\n## {title}\n\n" + "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows))


def percent(share):
    return "" if pd.isna(share) else f"{100 * share:.1f}"


def seeds_of(arguments):
    return range(arguments.first_seed, arguments.first_seed + arguments.samples)


def simulated(arguments):
    seeds = seeds_of(arguments)
    jobs = [(truth, arguments.rows, seed) for truth in arguments.truths for seed in seeds]
    found = pd.DataFrame([trial(*job) for job in tqdm(jobs, disable=None)])
    confusion = pd.crosstab(found["truth"], found["causes"], normalize="index")
    show(f"Causes at n = {arguments.rows}, %", confusion.loc[arguments.truths].map(percent))
    shares = found.drop(columns="causes").groupby("truth", sort=False).mean()
    show(f"Rows at n = {arguments.rows}, %", shares.map(percent))


def designs(arguments):
    rows = {}
    for design in ("clusters", "sampling weights"):
        found = []
        for seed in tqdm(seeds_of(arguments), disable=None):
            data, keywords = with_design(design, arguments.rows, seed)
            # The same rows as frequencies of mean 1, or as independent, ignore the design.
            naive = {"freq_weights": data["w"] / data["w"].mean()} if "w" in data else {}
            found.append([bool(MODEL.fit(data, **k).diagnose().causes) for k in (keywords, naive)])
        rows[design] = dict(zip(["allowed for", "ignored"], np.mean(found, axis=0), strict=True))
    show("Weibull data with a cause named, %", pd.DataFrame(rows).T.map(percent))


def planted(model, data, times, entry, label):
    """Return whether one time × 365 is named, and nothing else."""
    data = data.astype(dict.fromkeys(times, float))
    data.loc[label, times] *= 365
    return named(model.fit(data, entry=entry)) == {label}


def published(arguments):
    generator, rows = np.random.default_rng(arguments.first_seed), {}
    for name, (formula, times, entry) in tqdm(PUBLISHED.items(), disable=None):
        model, data = ArcSurvReg(formula), datasets.load(name.partition(",")[0])
        fit = model.fit(data, entry=entry)
        used = data.loc[fit.residuals("standardised").index, times[0]]
        longer = generator.permutation(used.index[used > used.median()])[: arguments.samples]
        hits = sum(planted(model, data, times, entry, label) for label in longer)
        rows[name] = {
            "best model": fit.diagnose().to_frame().index[0],
            "rows named": len(named(fit)),
            "against the parent": len(named(fit, "parent")) if fit.nu_status != "floor" else "",
            "planted time named alone": f"{hits} of {len(longer)}",
        }
    show("Published data", pd.DataFrame(rows).T.rename_axis("data"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["simulated", "designs", "published"])
    parser.add_argument("--rows", type=int, default=300)
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--truths", nargs="+", choices=list(TRUTHS), default=list(TRUTHS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ArcSurvWarning)
    {"simulated": simulated, "designs": designs, "published": published}[arguments.study](arguments)
