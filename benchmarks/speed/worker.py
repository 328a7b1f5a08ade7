"""Times Python fitters in a process of their own.

Each line of input holds a fitter, a file, its rows and a number of seconds, between tabs. The fit
is repeated for that long, and its figures are printed as a line of JSON.
"""

import json
import sys
import time
import warnings
from functools import partial
from importlib.metadata import version
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

COVARIATES = [f"x{place}" for place in range(10)]
COLUMNS = [*COVARIATES, "time", "event"]
FORMULA = f"time + event ~ {' + '.join(COVARIATES)}"
CURE_COVARIATES = COVARIATES[:2]
NEW_NAMES = (f"z{number}" for number in count())


def fit_arcsurv(data, formula=FORMULA, **options):
    from arcsurv import ArcSurvReg

    fit = ArcSurvReg(formula, **options).fit(data)
    assert np.isfinite(fit.bse).all()
    return fit


def fit_and_summarise(data):
    fit = fit_arcsurv(data)
    str(fit.summary())
    return fit


def marginal(fit):
    curves = fit.marginal("x0", np.linspace(0.5, 10, 20))
    assert curves.shape[0] == 2 * 20
    assert np.isfinite(curves["se"]).all()
    return fit


def restricted_mean(fit):
    return fit.marginal("x0", 5, quantity="rmst", contrast="difference")["estimate"].item()


def compare_all(data):
    """Return the Weibull's first restricted mean, as the peer does."""
    means = fit_arcsurv(data).compare("all").predict_rmst(data[:2], 30)
    assert len(means) == 2 * 11
    assert np.isfinite(means["se"]).all()
    return means.loc["weibull", "estimate"].iloc[0]


def fit_rust(data):
    from survival import survreg

    return survreg(f"Surv(time, event) ~ {' + '.join(COVARIATES)}", data).loglik[1]


def fit_lifelines(data):
    from lifelines import WeibullAFTFitter

    return WeibullAFTFitter().fit(data, "time", "event").log_likelihood_


def fit_lifelines_cure(data):
    """lifelines has no cure regression built in: one is written as its cumulative hazard."""
    from autograd import numpy as anp
    from lifelines.fitters import ParametricRegressionFitter

    terms = {"scale_": " + ".join(COVARIATES), "shape_": "1", "cure_": " + ".join(CURE_COVARIATES)}

    class WeibullCure(ParametricRegressionFitter):
        _fitted_parameter_names = list(terms)  # noqa: RUF012

        def _cumulative_hazard(self, params, times, designs):
            log_scale, log_shape, log_odds = (anp.dot(designs[p], params[p]) for p in terms)
            uncured = anp.exp(anp.exp(log_shape) * (anp.log(times) - log_scale))
            return anp.logaddexp(log_odds, 0) - anp.logaddexp(log_odds, -uncured)

    return WeibullCure().fit(data, "time", "event", regressors=terms).log_likelihood_


def fit_surpyval(data):
    from surpyval import WeibullAFT

    censored = 1 - data["event"].to_numpy(int)
    return -WeibullAFT.fit(data["time"].to_numpy(), data[COVARIATES].to_numpy(), censored).neg_ll()


OURS = {
    **{
        name: partial(fit_arcsurv, family=name)
        for name in ("aweibull", "agamma", "weibull", "gengamma")
    },
    "first": lambda data: fit_arcsurv(data, f"time + event ~ {' + '.join(data.columns[:-2])}"),
    "summary": fit_and_summarise,
    "cure": partial(fit_arcsurv, family="weibull", cure_formula=f"~ {' + '.join(CURE_COVARIATES)}"),
    "errors": partial(fit_arcsurv, gross_errors=True),
    "marginal": marginal,
    "rmst": restricted_mean,
    "spline": partial(fit_arcsurv, family="spline", knots=3),
    "compare": compare_all,
}
#: Each peer's package, and its fitter, which returns the log-likelihood.
PEERS = {
    "rust": ("survival", fit_rust),
    "lifelines": ("lifelines", fit_lifelines),
    "lifelines-cure": ("lifelines", fit_lifelines_cure),
    "surpyval": ("surpyval", fit_surpyval),
    "earlier-rmst": ("arcsurv", restricted_mean),
}


def resident(field):
    """Return a figure of this process's memory in bytes; only Linux tells."""
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((1024 * int(line.split()[1]) for line in lines if line.startswith(field)), np.nan)


def measure(name, path, rows, budget):
    data = pd.DataFrame(np.fromfile(path).reshape(len(COLUMNS), rows).T, columns=COLUMNS)
    package, task = PEERS.get(name) or ("arcsurv", OURS[name])
    # marginal() is measured apart from the fit that it needs.
    prepare = fit_arcsurv if name in ("marginal", "rmst", "earlier-rmst") else lambda table: table
    # Other rows than those timed, to pay for the imports.
    task(prepare(data[: min(rows - 1, 500)].copy()))
    given = prepare(data)
    if np.isfinite(before := resident("VmRSS")):
        Path("/proc/self/clear_refs").write_text("5")
    seconds = []
    while sum(seconds) < budget:
        result = None  # The last fit's memory is freed off the clock.
        if name == "first":
            # No cache has met these names.
            given = data.rename(columns={column: next(NEW_NAMES) for column in COVARIATES})
        started = time.perf_counter()
        result = task(given)
        seconds.append(time.perf_counter() - started)
        if len(seconds) == 1:
            extra = resident("VmHWM") - before
    llf = float(getattr(result, "llf", result))
    return {
        "seconds": seconds,
        "bytes": extra,
        "llf": llf,
        "version": f"{package} {version(package)}",
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        name, path, rows, budget = line.rstrip("\n").split("\t")
        try:
            figures = measure(name, path, int(rows), float(budget))
        except Exception as error:
            figures = {"error": f"{type(error).__name__}: {error}".splitlines()[0]}
        print(json.dumps(figures), flush=True)
