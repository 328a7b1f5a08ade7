"""Fit many seeded data sets over all families and wrappers, and account for every outcome.

python benchmarks/stress.py [FITS]
"""

import sys
import warnings
from collections import Counter
from itertools import permutations, product

import numpy as np

from arcsurv import ArcSurvError, ArcSurvReg, ArcSurvWarning, datasets
from arcsurv.families import FAMILIES
from arcsurv.fitting.model import Model
from arcsurv.inference.nesting import _distribution_contains
from arcsurv.progress import progress_bar
from arcsurv.wrappers import wrapped

CONTAMINATIONS = [None, None, "typo", "long", "long_in_arm", "short", "leverage"]
TRUTHS = [name for name, each in FAMILIES.items() if each.has_time_scale and name != "gengamma"]
# The words by which each named cause is known.
CAUSES = [
    "too few events",
    "no events",
    "floor",
    "shape has no finite",
    "Q has no finite",
    "No finite estimate",
    "flat",
]


# Each round of all the families takes the next of these.
WRAPPERS = [
    {},
    {"cure_formula": "~ 1"},
    {},
    {"gross_errors": True},
    {},
    {"cure_formula": "~ x + arm"},
    {"cure_formula": "~ 1", "gross_errors": True},
]


def case(seed):
    """Return a family and wrappers to fit, and data from any family."""
    generator = np.random.default_rng(seed)
    data = datasets.simulate(
        round(np.exp(generator.uniform(np.log(30), np.log(2000)))),
        contamination=CONTAMINATIONS[generator.integers(len(CONTAMINATIONS))],
        censoring=generator.choice([0, 0.1, 0.3, 0.5, 0.7, 0.9]),
        family=str(generator.choice(TRUTHS)),
        shape=np.exp(generator.uniform(np.log(0.5), np.log(5))),
        nu=generator.choice([0.5, 1, 3, np.inf]),
        seed=seed,
    )
    turn, place = divmod(seed, len(FAMILIES))
    wrappers = WRAPPERS[turn % len(WRAPPERS)]
    if "cure_formula" in wrappers:
        cured = generator.uniform(size=len(data)) < generator.choice([0, 0.2, 0.5])
        late = data["time"].quantile(0.95) * generator.uniform(0.5, 3, len(data))
        data = data.assign(time=data["time"].mask(cured, late), event=data["event"] * ~cured)
    family = list(FAMILIES)[place]
    if family == "spline" and turn % 3 == 0:
        wrappers = wrappers | {"time_varying": "~ arm"}
    return family, wrappers, data


def outcome(seed):
    """Return "regular", a named cause, or a fault in capitals."""
    family, wrappers, data = case(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", ArcSurvWarning)
        try:
            fit = ArcSurvReg("time + event ~ x + arm", family, **wrappers).fit(data)
        except ArcSurvError as error:
            return _cause(str(error))
        messages = " ".join(str(each.message) for each in caught)
        own = FAMILIES[family]
        simpler = [own.light_tailed, *(each.source for each in own.special_cases)]
        fits = [ArcSurvReg("time + event ~ x + arm", each.name).fit(data) for each in simpler]
    if not np.isfinite(fit.llf):
        return "NO LIKELIHOOD"
    # A spline without the wrappers may choose other knots, and is then no special case.
    if any(fit.llf < each.llf - 1e-6 and contains(fit._fit, each._fit) for each in fits):
        return "BELOW A SPECIAL CASE"
    sound = fit.converged and np.isfinite([fit.params, fit.bse]).all()
    return "regular" if sound else _cause(messages)


def every_fit(seed):
    """Return the fit of every family with each set of wrappers, to one data set."""
    generator = np.random.default_rng(seed)
    data = datasets.simulate(
        int(generator.choice([50, 120, 300])),
        contamination=generator.choice([None, "long", "long", "short", "typo"]),
        censoring=generator.choice([0.1, 0.3, 0.6]),
        family=str(
            generator.choice(["weibull", "weibull", "lognormal", "aweibull", "exponential"])
        ),
        nu=1.0,
        cure=generator.choice([0, 0, 0.3]),
        seed=seed,
    )
    with warnings.catch_warnings(action="ignore", category=ArcSurvWarning):
        analysis = ArcSurvReg("time + event ~ x + arm", "weibull").fit(data)._analysis
    bases = analysis.training.bases
    return {
        (name, *wrappers): analysis.fit_model(Model(wrapped(FAMILIES[name], *wrappers), bases, {}))
        for name, *wrappers in product(FAMILIES, (False, True), (False, True))
    }


def contains(larger, smaller):
    """Return whether lr_test() takes one fit for a regular special case of another."""
    return smaller.is_regular and _distribution_contains(larger.model, smaller.model)


def below_contained(fits):
    """Return each pair of models of which the larger has the lower likelihood."""
    return [
        (larger, smaller)
        for larger, smaller in permutations(fits, 2)
        if not fits[larger].llf > fits[smaller].llf - 1e-4 and contains(fits[larger], fits[smaller])
    ]


def _cause(message):
    return next((cause for cause in CAUSES if cause in message), "NO NAMED CAUSE")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    seeds = {}
    with progress_bar("Fitting", None, total=count) as bar:
        for seed in range(count):
            seeds[seed] = outcome(seed)
            if seed < count // 20 and below_contained(every_fit(seed)):
                seeds[seed] = "BELOW A CONTAINED MODEL"
            bar.update()
    for name, times in Counter(seeds.values()).most_common():
        examples = [seed for seed, each in seeds.items() if each == name][:8] * name.isupper()
        print(f"{times:6d}  {name} {examples or ''}")
    sys.exit(any(name.isupper() for name in seeds.values()))
