"""What rounding does to a slope, and when the fit warns: the table of docs/recorded-data.md.

python benchmarks/validity/rounding.py [SAMPLES]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from figures import in_batches, percent, show

from arcsurv import ArcSurvReg

SIZE, SLOPE = 1000, 0.5
ROUND = {"down": np.floor, "up": np.ceil, "nearest": np.rint}
DESIGNS = [("up", 0.8, 6), ("up", 1.5, 4), ("down", 0.8, 6), ("nearest", 0.8, 6)]
MODEL = ArcSurvReg("time + event ~ x")


def recorded(design, seed, is_fine):
    """Return Weibull times in whole steps of 1, or of a hundredth of their median."""
    rounding, shape, scale = design
    rng = np.random.default_rng(seed)
    x = rng.normal(size=SIZE)
    time = scale * np.exp(SLOPE * x) * rng.weibull(shape, SIZE)
    step = np.median(time) / 100 if is_fine else 1
    # Follow-up ends at a whole step, so that only the events are rounded.
    end = np.ceil(rng.uniform(scale, 5 * scale, SIZE) / step) * step
    written = np.where(time < end, ROUND[rounding](time / step) * step, end)
    return pd.DataFrame({"time": written, "event": time < end, "x": x})


def as_exact(data):
    """Return the fit to the times above 0, and whether it warned of their grid."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = MODEL.fit(data[data.time > 0])
    return fit, float(any("lie on a grid" in str(each.message) for each in caught))


def records(design, seeds):
    for seed in seeds:
        data = recorded(design, seed, is_fine=False)
        (plain, warned), fit = as_exact(data), MODEL.fit(data, rounding=design[0])
        lower, upper = fit.conf_int().loc["x"]
        yield {
            "Rounded; shape, scale": "{}; {}, {}".format(*design),
            "Slope, as exact": plain.params["x"],
            "Slope, with rounding": fit.params["x"],
            "Its interval covers, %": float(lower < SLOPE < upper),
            "Warned, %": warned,
            "Warned at a fine step, %": as_exact(recorded(design, seed, is_fine=True))[1],
        }


if __name__ == "__main__":
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    found = in_batches(records, DESIGNS, samples).set_index("Rounded; shape, scale")
    how = {name: percent if "%" in name else lambda each: f"{each.mean():.3f}" for name in found}
    table = found.groupby(level=0, sort=False).agg(how)
    show(f"A slope of {SLOPE} at n = {SIZE:,}", table.reset_index())
