"""What is measured on each simulated sample, through the public interface alone."""

import io
import shutil
import subprocess
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from figures import inside

from arcsurv import ArcSurvError, ArcSurvReg, datasets

FORMULA = "time + event ~ x + arm"
SLOPES = pd.Series({"x": 0.5, "arm": -0.7})
SHAPE = 1.5
# None is the simulator's default, which censors 21% of the rows.
CENSORING = {"light": None, "heavy": 0.6}
NEW_ROWS = pd.DataFrame({"x": [0.0, 1.0], "arm": [0, 1]})
SCALES = np.exp(1 + NEW_ROWS @ SLOPES).to_numpy()
SURVIVAL_TIME = 3.0
# Profile intervals cost thirty fits each.
PROFILED_SAMPLES = 1000
LEVERAGE, T4 = "aweibull, resist", "t(4)"


class Design(NamedTuple):
    n: int
    censoring: str
    fault: str

    def sample(self, seed):
        fault = None if self.fault == "clean" else self.fault
        share = CENSORING[self.censoring]
        return datasets.simulate(self.n, contamination=fault, censoring=share, seed=[self.n, seed])


def fit_or_none(data, method):
    """Return a fit, or None if it gives no standard errors for the slopes."""
    try:
        model = ArcSurvReg(FORMULA, method.partition(",")[0])
        fit = model.fit(data, resist_leverage=method == LEVERAGE)
    except ArcSurvError:
        return None
    return fit if np.isfinite(fit.bse).all() else None


def slope_record(method, seed, slopes, errors):
    miss = np.asarray(slopes) - SLOPES.to_numpy()
    covered = np.abs(miss) < 1.959964 * np.asarray(errors)
    return {
        "method": method,
        "seed": seed,
        "squared": np.mean(miss**2),
        "covered": covered.mean(),
        **{f"miss {name}": value for name, value in zip(SLOPES.index, miss, strict=True)},
    }


def covers_survival(fit):
    truth = np.exp(-((SURVIVAL_TIME / SCALES) ** SHAPE))
    return inside(fit.predict_survival(NEW_ROWS, SURVIVAL_TIME), truth)


def details(fit, data, seed):
    """Return the tail test, and the coverage of the other intervals."""
    record = {
        "rejected": fit.tail_test().pvalue < 0.05,
        "median": inside(fit.predict_median(NEW_ROWS), SCALES * np.log(2) ** (1 / SHAPE)),
        "survival": covers_survival(fit),
    }
    if len(data) <= 30 and seed < PROFILED_SAMPLES:
        for method in ("profile", "small-sample"):
            given = fit.conf_int(method=method).loc[SLOPES.index].dropna()
            record[method] = inside(given, SLOPES[given.index]) if len(given) else np.nan
        record["withheld"] = 1 - len(given) / len(SLOPES)
    return {name: float(value) for name, value in record.items()}


def run(design, seeds, plan, detailed):
    """Return one record for each sample and method that gave an answer."""
    samples, methods = {seed: design.sample(seed) for seed in seeds}, plan[design]
    records = t4_records(samples) if T4 in methods else []
    for (seed, data), method in product(samples.items(), set(methods) - {T4}):
        if fit := fit_or_none(data, method):
            record = slope_record(method, seed, fit.params[SLOPES.index], fit.bse[SLOPES.index])
            records.append(record)
            if detailed and method == "aweibull":
                record |= details(fit, data, seed)
    return pd.DataFrame(records).assign(**design._asdict())


def t4_records(samples):
    if not shutil.which("Rscript"):
        return []
    script = Path(__file__).with_name("t4.R")
    table = pd.concat(samples, names=["seed"]).to_csv()
    output = subprocess.run(
        ["Rscript", script], input=table, text=True, capture_output=True, check=True
    )
    rows = np.genfromtxt(io.StringIO(output.stdout), ndmin=2)
    return [
        slope_record(T4, int(row[0]), row[1:3], row[3:]) for row in rows if np.isfinite(row).all()
    ]
