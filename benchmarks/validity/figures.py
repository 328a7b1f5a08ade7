"""Running seeded samples on all cores, and printing their figures with Monte Carlo errors."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

BATCH = 100


def in_batches(task, cases, samples):
    """Return the records of ``task(case, seeds)`` for every case, as one table."""
    batches = [range(at, min(at + BATCH, samples)) for at in range(0, samples, BATCH)]
    jobs = [delayed(_quietly)(task, case, seeds) for case, seeds in product(cases, batches)]
    results = Parallel(-1, return_as="generator")(jobs)
    return pd.concat(tqdm(results, total=len(jobs), disable=None), ignore_index=True)


def _quietly(task, case, seeds):
    with warnings.catch_warnings(action="ignore"):
        return pd.DataFrame(task(case, seeds))


def inside(intervals, truth):
    """Return the share of the intervals that cover their true values."""
    lower, upper = intervals["lower"].to_numpy(), intervals["upper"].to_numpy()
    return np.mean((lower < np.asarray(truth)) & (np.asarray(truth) < upper))


def percent(values):
    return f"{100 * values.mean():.1f} ± {100 * values.sem():.1f}" if values.count() > 1 else ""


def root_mean(squares):
    root = np.sqrt(squares.mean())
    return f"{root:.3f} ± {squares.sem() / root / 2:.3f}"


def signed_mean(values):
    return f"{values.mean():z.3f} ± {values.sem():.3f}"


def ratio_of_means(top, bottom):
    """Return a ratio of means over paired samples, and its error by the delta method."""
    top, bottom = top.align(bottom, join="inner")
    ratio = top.mean() / bottom.mean()
    return ratio, (top - ratio * bottom).sem() / bottom.mean()


def show(title, table):
    rows = [list(table.columns), ["---"] * table.shape[1], *table.fillna("").to_numpy()]
    print(f"\n## {title}\n\n" + "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows))
