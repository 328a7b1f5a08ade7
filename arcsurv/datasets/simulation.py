"""Censored regression data with a chosen fault."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from arcsurv.arrays import FloatArray
from arcsurv.errors import ArcSurvError, listed, suggestion
from arcsurv.families import family_named
from arcsurv.fitting.estimation import checked_nu
from arcsurv.seeds import generator_from

COEFFICIENTS = {"Intercept": 1.0, "x": 0.5, "arm": -0.7}
_CENSORING_MEAN = 9.0
# The share of rows that each fault strikes (0 for a single row), and its factor on the time.
_FAULTS = {
    "typo": (0.0, 365.0),
    "long": (0.05, 30.0),
    "long_in_arm": (0.05, 30.0),
    "short": (0.05, 365.0),
    "leverage": (0.02, 1.0),
}


def simulate(
    n: int = 200,
    *,
    contamination: str | None = None,
    factor: float | None = None,
    share: float | None = None,
    censoring: float | None = None,
    follow_up: float = np.inf,
    cure: float | tuple[float, float] = 0.0,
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
    factor, share
        Replace the fault's factor, which is above 1 also where it divides, and its share of all
        the rows. Censored times are struck like any others.
    censoring
        The expected share of those not cured that is censored by exponential censoring times.
        Left out, their mean is 9, which censors about a fifth of the default Weibull times.
    follow_up
        The end of the study, at which everyone still at risk is censored too.
    cure
        The fraction that never has the event, or a pair of them for arms 0 and 1.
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
    share, factor = _fault(contamination, share, factor)
    if not (n >= 1 and n % 1 == 0 and 0 < shape < np.inf and 0 <= (censoring or 0) < 1):
        raise ArcSurvError(
            "n must be a whole number from 1, shape above 0, and censoring from 0 to below 1."
        )
    n, cured_in_arm = int(n), _cured_fractions(cure)
    if not follow_up > 0:
        raise ArcSurvError(f"follow_up must be a time above 0, not {follow_up!r}.")
    if cured_in_arm.any() and censoring == 0 and follow_up == np.inf:
        raise ArcSurvError(
            "The cured never have the event, so they must be censored. Give follow_up, or a "
            "censoring above 0."
        )
    generator = generator_from(seed)
    x, arm = generator.normal(size=n), generator.integers(2, size=n)
    distribution = family_named(family).at(checked_nu(nu))
    if not distribution.has_time_scale:
        raise ArcSurvError(
            f"simulate() draws times whose log τ is linear, and the {family} family has no τ. Fit "
            "it, and use the results' own simulate()."
        )
    if others := {each.name for each in distribution.parameters} - {"shape", "nu"}:
        raise ArcSurvError(
            f"The {family} family has the parameter {listed(others)}, which simulate() cannot set. "
            "Choose one of the families that it contains."
        )
    with np.errstate(all="ignore"):
        log_sf = -generator.exponential(size=n)
        z = distribution.log_quantile(log_sf, shape if distribution.has_shape else 1.0, nu)
    intercept, x_slope, arm_slope = COEFFICIENTS.values()
    time = np.exp(np.clip(intercept + x_slope * x + arm_slope * arm + z, -600, 600))
    limit = np.minimum(generator.exponential(size=n) * _censoring_mean(time, censoring), follow_up)
    if cured_in_arm.any():
        time[generator.random(n) < cured_in_arm[arm]] = np.inf
    event, time = time <= limit, np.minimum(time, limit)

    struck = np.zeros(n, dtype=bool)
    if contamination:
        candidates = np.flatnonzero(arm == 1) if contamination == "long_in_arm" else np.arange(n)
        count = max(round(share * n), 1)
        if count > max(len(candidates), 1):
            raise ArcSurvError(
                f"A share of {share:g} is {count} rows, but arm 1 has only {len(candidates)}. "
                "Give a smaller share."
            )
        struck[generator.permutation(candidates)[:count]] = True
        time[struck] *= 1 / factor if contamination == "short" else factor
        x[struck & (contamination == "leverage")] = -10.0
    columns = {"time": time, "event": event.astype(int), "x": x, "arm": arm, "contaminated": struck}
    data = pd.DataFrame(columns)
    data.attrs["params"] = dict(COEFFICIENTS)
    return data


def _fault(name: str | None, share: float | None, factor: float | None) -> tuple[float, float]:
    """Return the share of rows and the factor: those given, or else the fault's own."""
    if name is not None and name not in _FAULTS:
        raise ArcSurvError(f"There is no contamination {name!r}. {suggestion(name, _FAULTS)}")
    if share is not None and (name in (None, "typo") or not 0 < share <= 1):
        raise ArcSurvError(
            'share must be above 0 and at most 1, and needs a contamination other than "typo", '
            "which strikes one row."
        )
    if factor is not None and (name in (None, "leverage") or not 1 < factor < np.inf):
        raise ArcSurvError(
            "factor must be a finite number above 1, and needs a contamination of the times. "
            'To divide by it, use contamination="short".'
        )
    usual_share, usual_factor = _FAULTS[name] if name else (0.0, 1.0)
    return share or usual_share, factor or usual_factor


def _cured_fractions(cure: Any) -> FloatArray:
    """Return the cured fractions of arms 0 and 1."""
    fractions = pd.to_numeric(pd.Series(np.ravel(cure)), errors="coerce").to_numpy(float)
    if len(fractions) not in (1, 2) or not np.all((fractions >= 0) & (fractions < 1)):
        raise ArcSurvError(
            f"cure must be a fraction from 0 to below 1, or one for each arm, not {cure!r}."
        )
    return np.resize(fractions, 2)


def _censoring_mean(time: Any, share: float | None) -> float:
    if not share:
        return _CENSORING_MEAN if share is None else np.inf

    def excess(log_mean: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.mean(-np.expm1(-time * np.exp(-log_mean)))) - share

    return float(np.exp(optimize.brentq(excess, -700, 700, xtol=1e-6)))
