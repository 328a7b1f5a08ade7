"""What the speed benchmark fits, to which data, and what each figure is set against."""

from typing import NamedTuple

import numpy as np
from worker import COVARIATES

from arcsurv.distributions import aweibull

MILLION = 1_000_000


class Case(NamedTuple):
    """One of our fitters beside others, on each kind of data at each size."""

    title: str
    fitter: str
    others: tuple[str, ...]
    rows: tuple[int, ...]
    data: tuple[str, ...] = ("clean", "heavy")


WEIBULL_PEERS = ("survreg", "rust", "lifelines", "surpyval")
CASES = {
    "aweibull": Case(
        "aweibull, with nu estimated, beside the peers' Weibull",
        "aweibull",
        WEIBULL_PEERS,
        (200, 10_000, 100_000, MILLION),
    ),
    "weibull": Case("The plain Weibull", "weibull", ("survreg", "rust"), (200,)),
    "first": Case("aweibull, with a formula not yet parsed", "first", ("survreg", "rust"), (200,)),
    "summary": Case(
        "aweibull with its summary(), beside one Weibull fit",
        "summary",
        ("survreg", "lifelines"),
        (200, 10_000, MILLION),
    ),
    "gengamma": Case("The generalised gamma", "gengamma", ("flexsurv",), (10_000,)),
    "spline": Case(
        "A spline with 3 knots",
        "spline",
        ("coxph", "flexsurv-spline", "rstpm2"),
        (10_000,),
        ("clean",),
    ),
    "large-spline": Case("The same on large data", "spline", ("coxph",), (MILLION,), ("clean",)),
    "compare": Case(
        'compare("all") with restricted means for two rows, beside ten of its models in flexsurv',
        "compare",
        ("flexsurv-all",),
        (1_000,),
        ("heavy",),
    ),
    "cure": Case("The Weibull cure model", "cure", ("lifelines-cure",), (10_000,), ("cured",)),
    "errors": Case(
        "The cost of gross_errors=True", "errors", ("aweibull",), (200, MILLION), ("clean", "long")
    ),
    "agamma": Case("The cost of agamma", "agamma", ("aweibull",), (MILLION,)),
    "marginal": Case(
        "marginal() of a binary column at 20 times", "marginal", (), (MILLION,), ("arm",)
    ),
    "rmst": Case(
        "marginal() of the restricted mean at one time, beside an earlier release",
        "rmst",
        ("earlier-rmst",),
        (200_000,),
        ("arm",),
    ),
    "growth": Case("aweibull on large data", "aweibull", (), (MILLION, 10 * MILLION)),
}

#: Each peer, with our fitter of the same model: their log-likelihoods must agree. For restricted
#: means, those take the log-likelihood's place.
SAME_MODEL = dict.fromkeys(WEIBULL_PEERS, "weibull") | {
    "flexsurv": "gengamma",
    "lifelines-cure": "cure",
    "flexsurv-spline": "spline",
    "flexsurv-all": "compare",
    "earlier-rmst": "rmst",
}


def simulate(rows, kind, seed=0):
    """Return the columns x0 to x9, time and event, as the rows of an array.

    "clean" times are Weibull, and "heavy" ones have nu = 1.5. The others are clean but for one
    thing: in "long" 5% of the recorded times are multiplied by 30, in "cured" about 30% of the rows
    never have the event, and in "arm" x0 is 0 or 1.
    """
    generator = np.random.default_rng(seed)
    x = generator.normal(size=(len(COVARIATES), rows))
    if kind == "arm":
        x[0] = x[0] > 0
    scale = np.exp(1 + np.linspace(-0.3, 0.3, len(x)) @ x)
    nu = 1.5 if kind == "heavy" else np.inf
    time = scale * aweibull.rvs(1.5, nu, size=rows, random_state=generator)
    limit = generator.exponential(7.5, rows)
    if kind == "cured":
        time[generator.logistic(size=rows) < -1 + 0.5 * x[0] - 0.5 * x[1]] = np.inf
        limit *= 4  # Follow-up must be long enough to show the plateau.
    recorded = np.minimum(time, limit)
    if kind == "long":
        recorded[generator.choice(rows, rows // 20, replace=False)] *= 30
    return np.vstack([x, recorded, time <= limit])
