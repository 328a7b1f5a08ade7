"""Censored regression data with a chosen fault."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from arcsurv.errors import ArcSurvError, suggestion
from arcsurv.families import family_named
from arcsurv.fitting.estimation import checked_nu
from arcsurv.seeds import generator_from

COEFFICIENTS = {"Intercept": 1.0, "x": 0.5, "arm": -0.7}
_CENSORING_MEAN = 9.0
# The share of rows that each fault strikes (0 for a single row), and what it does to the time.
_FAULTS = {
    "typo": (0.0, 365.0),
    "long": (0.05, 30.0),
    "long_in_arm": (0.05, 30.0),
    "short": (0.05, 1 / 365),
    "leverage": (0.02, 1.0),
}


def simulate(
    n: int = 200,
    *,
    contamination: str | None = None,
    censoring: float | None = None,
    family: str = "weibull",
    shape: float = 1.5,
    nu: float = np.inf,
    seed: Any = None,
) -> pd.DataFrame:
    """Simulate log τ = 1 + 0.5·x − 0.7·arm, with x standard normal and arm a fair coin.

    Parameters
    ----------
    n
        The number of rows.
    contamination
        A fault in the recorded rows. "typo": one time × 365. "long": 5% of times × 30.
        "long_in_arm": the same, all in arm 1. "short": 5% of times ÷ 365. "leverage": 2% of x
        set to −10. With one seed, the data differ only by the fault.
    censoring
        The expected share censored, by exponential censoring times. Left out, their mean is 9,
        which censors about a fifth of the default Weibull times.
    family, shape, nu
        The distribution of the times. A family ignores the parameter that it lacks.
    seed
        Anything that ``numpy.random.default_rng`` takes.

    Returns
    -------
    DataFrame
        ``time``, ``event``, ``x``, ``arm`` and ``contaminated``; the true coefficients are in
        ``attrs["params"]``.
    """
    if contamination is not None and contamination not in _FAULTS:
        raise ArcSurvError(
            f"There is no contamination {contamination!r}. {suggestion(contamination, _FAULTS)}"
        )
    if not (n >= 1 and n % 1 == 0 and 0 < shape < np.inf and 0 <= (censoring or 0) < 1):
        raise ArcSurvError(
            "n must be a whole number from 1, shape above 0, and censoring from 0 to below 1."
        )
    n = int(n)
    generator = generator_from(seed)
    x, arm = generator.normal(size=n), generator.integers(2, size=n)
    law = family_named(family).at(checked_nu(nu))
    with np.errstate(all="ignore"):
        z = law.log_quantile(-generator.exponential(size=n), shape if law.has_shape else 1.0, nu)
    intercept, x_slope, arm_slope = COEFFICIENTS.values()
    time = np.exp(np.clip(intercept + x_slope * x + arm_slope * arm + z, -600, 600))
    limit = generator.exponential(size=n) * _censoring_mean(time, censoring)
    event, time = time <= limit, np.minimum(time, limit)

    struck = np.zeros(n, dtype=bool)
    if contamination:
        share, factor = _FAULTS[contamination]
        candidates = np.flatnonzero(arm == 1) if contamination == "long_in_arm" else np.arange(n)
        struck[generator.permutation(candidates)[: max(round(share * n), 1)]] = True
        time[struck] *= factor
        x[struck & (contamination == "leverage")] = -10.0
    columns = {"time": time, "event": event.astype(int), "x": x, "arm": arm, "contaminated": struck}
    data = pd.DataFrame(columns)
    data.attrs["params"] = dict(COEFFICIENTS)
    return data


def _censoring_mean(time: Any, share: float | None) -> float:
    if not share:
        return _CENSORING_MEAN if share is None else np.inf

    def excess(log_mean: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.mean(-np.expm1(-time * np.exp(-log_mean)))) - share

    return float(np.exp(optimize.brentq(excess, -700, 700, xtol=1e-6)))
