"""Coverage of a cure model's intervals: prints the table of docs/cure.md.

python benchmarks/validity/cure.py [SAMPLES]
"""

import sys
import warnings

import numpy as np
from figures import in_batches, percent, show
from scipy import special
from trials import FORMULA

from arcsurv import ArcSurvReg, datasets

CURED = 0.25, 0.45
# The true family, its nu, the end of follow-up and the family that is fitted.
CASES = {
    "Weibull": ("weibull", np.inf, 20, "weibull"),
    "Weibull, fitted as `aweibull`": ("weibull", np.inf, 20, "aweibull"),
    "`aweibull`, ν = 2": ("aweibull", 2, 40, "aweibull"),
    "lognormal, fitted as `gengamma`": ("lognormal", np.inf, 40, "gengamma"),
    "Weibull, follow-up ends at 2": ("weibull", np.inf, 2, "weibull"),
}


def records(case, seeds):
    truth, nu, follow_up, family = CASES[case]
    design = {"family": truth, "nu": nu, "follow_up": follow_up, "cure": CURED, "censoring": 0.1}
    log_odds = special.logit(CURED)
    cure = {"cure: Intercept": log_odds[0], "cure: arm": log_odds[1] - log_odds[0]}
    for seed in seeds:
        data = datasets.simulate(500, seed=seed, **design)
        with warnings.catch_warnings(record=True, action="always") as caught:
            fit = ArcSurvReg(FORMULA, family, cure_formula="~ arm").fit(data)
        table = fit.table()
        yield {
            "Truth": case,
            **{
                name: float(table["lower"][name] < value < table["upper"][name])
                for name, value in (data.attrs["params"] | cure).items()
            },
            "Warned": float(bool(caught)),
        }


if __name__ == "__main__":
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    groups = in_batches(records, CASES, samples).groupby("Truth", sort=False)
    show("Coverage of 95% intervals at n = 500, %", groups.agg(percent).reset_index())
