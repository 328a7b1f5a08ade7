"""Two-arm trials whose hazards follow none of the families, but for the first.

Each has a standard normal x with a log hazard ratio of 0.5, and follow-up that ends between 3
and 8.
"""

import numpy as np
import pandas as pd


def _rise(t, pace):
    return -np.expm1(-t / pace)


#: The cumulative hazard at x = 0, by time and arm.
CUMULATIVE_HAZARDS = {
    "weibull": lambda t, arm: (t / 4) ** 1.3 * np.exp(-0.5 * arm),
    "bathtub": lambda t, arm: (0.15 * _rise(t, 0.08) + (t / 6) ** 2.5) * np.exp(-0.5 * arm),
    "two phases": lambda t, arm: (0.5 * _rise(t, 0.15) + 0.1 * t) * np.exp(-0.5 * arm),
    "crossing": lambda t, arm: 0.25 * t * np.exp(-0.6 * arm) + 0.2 * arm * _rise(t, 0.2),
    "starts late": lambda t, arm: 0.25 * (t - 0.6 * arm * np.maximum(t - 1, 0)),
    "wanes": lambda t, arm: 0.25 * (t - 0.8 * arm * 1.5 * _rise(t, 1.5)),
}
_GRID = np.r_[0, np.geomspace(1e-7, 8, 4000)]


def draw(truth, rows, seed):
    """Return a sample with the columns time, event, x and arm."""
    generator = np.random.default_rng(seed)
    x, arm = generator.normal(size=rows), generator.integers(2, size=rows)
    reached = generator.exponential(size=rows) * np.exp(-0.5 * x)
    by_arm = [np.interp(reached, CUMULATIVE_HAZARDS[truth](_GRID, a), _GRID) for a in (0, 1)]
    time, limit = np.choose(arm, by_arm), generator.uniform(3, 8, rows)
    columns = {"time": np.minimum(time, limit), "event": 1 * (time < limit), "x": x, "arm": arm}
    return pd.DataFrame(columns)


def survival_difference(truth, x, times):
    """Return the true survival of arm 1 less that of arm 0, averaged over these values of x."""
    risk = np.exp(0.5 * np.asarray(x))[:, None]
    control, treated = (
        np.exp(-risk * CUMULATIVE_HAZARDS[truth](np.asarray(times), arm)).mean(0) for arm in (0, 1)
    )
    return treated - control
