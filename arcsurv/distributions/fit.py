"""Maximum likelihood for one sample, behind the ``fit`` method of the SciPy distributions.

Unlike the regression, this can estimate a location and hold the scale fixed.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

from arcsurv.arrays import BoolArray, FloatArray
from arcsurv.errors import ArcSurvError, listed, suggestion, warn
from arcsurv.families.base import NU_FLOOR, Family
from arcsurv.families.jets import VALUE, S, U, Z
from arcsurv.parallel import one_blas_thread

# The search is over the logarithms of these. The gap is from the location up to the data.
_NAMES = ("beta", "nu", "gap", "scale")
_BETA, _NU, _GAP, _SCALE = range(4)
_LARGEST_BETA, _LARGEST_NU = 1e6, 1e9
# The likelihood can have two peaks in ν, so the search starts on either side of the valley.
_NU_STARTS = (0.3, 2.0, 15.0)
# Log-likelihoods per observation that differ by less are equal.
_TIE = 1e-10
_MOST_RESTARTS = 20


class _Peak(NamedTuple):
    loss: float
    point: FloatArray


@dataclass(frozen=True)
class _Sample:
    """Each value lies in (lower, upper], or is exact; both are measured from ``origin``."""

    lower: FloatArray
    upper: FloatArray
    origin: float

    @property
    def typical(self) -> FloatArray:
        """Return one finite value for each observation that says anything."""
        values = np.where(np.isfinite(self.upper), self.upper, self.lower)
        return values[values >= 0]

    def loss(self, family: Family, point: FloatArray) -> tuple[float, FloatArray]:
        """Return minus the mean log-likelihood, and its gradient."""
        shape, nu, gap, _ = np.exp(point)
        family = family.at(nu)
        lower, upper = self.lower + gap, self.upper + gap
        exact, started, ended = self.lower == self.upper, lower > 0, upper < np.inf

        def z(times: FloatArray) -> FloatArray:
            return np.log(times) - point[_SCALE]

        value, gradient = 0.0, np.zeros(4)
        for rows, times, jet_of in (
            (exact, upper, family.density_jet),
            (started & ~ended, lower, family.sf_jet),
            (ended & ~started, upper, family.cdf_jet),
        ):
            if rows.any():
                jet = jet_of(z(times[rows]), shape, nu)
                value += jet[VALUE].sum()
                gradient += _gradient(jet, jet[Z] @ (gap / times[rows]))
        value -= np.log(upper[exact]).sum()
        gradient[_GAP] -= (gap / upper[exact]).sum()
        if (rows := started & ended & ~exact).any():
            start, stop, width = lower[rows], upper[rows], (self.upper - self.lower)[rows]
            jet = family.interval_jet(z(start), np.log1p(width / start), shape, nu)
            # A shift moves both ends as a change of scale would, but the upper one by less.
            at_stop = np.exp(family.log_density(z(stop), shape, nu) - jet[VALUE])
            value += jet[VALUE].sum()
            gradient += _gradient(jet, (jet[Z] - at_stop * width / stop) @ (gap / start))
        return -value / len(lower), -gradient / len(lower)


def _gradient(jet: FloatArray, in_gap: float) -> list[float]:
    return [jet[S].sum(), jet[U].sum() if len(jet) > U else 0.0, in_gap, -jet[Z].sum()]


def fit_sample(
    family: Family, names: list[str], data: Any, args: tuple[float, ...], kwds: dict[str, Any]
) -> tuple[float, ...]:
    """Return the named shape parameters, the location and the scale, as SciPy's ``fit`` does."""
    fixed, guesses = _fixed_and_guessed(names, args, kwds)
    sample = _checked_sample(data, fixed.get("loc"))
    held = {"beta": 1.0, "nu": np.inf}
    held = {name: value for name, value in held.items() if name not in names} | fixed
    if "loc" in fixed:
        held["gap"] = 0.0
    if "beta" not in held or "gap" not in held:
        _require_spread(sample)
    if "loc" in guesses and guesses["loc"] < sample.origin:
        guesses["gap"] = sample.origin - guesses["loc"]
    # L-BFGS wakes BLAS threads for its tiny matrices, which is very slow on a busy machine.
    with np.errstate(all="ignore"), one_blas_thread():
        point = _highest_peak(family, sample, held, guesses)
    found = dict(zip(_NAMES, np.exp(point), strict=True))
    found["loc"] = min(sample.origin - found["gap"], np.nextafter(sample.origin, -np.inf))
    return tuple(float((found | held)[name]) for name in [*names, "loc", "scale"])


def _fixed_and_guessed(
    names: list[str], args: tuple[float, ...], kwds: dict[str, Any]
) -> tuple[dict[str, float], dict[str, float]]:
    if len(args) > len(names):
        raise TypeError(f"fit takes guesses of {listed(names)} only, but got {len(args)}.")
    keywords = {"floc": "loc", "fscale": "scale"}
    for place, name in enumerate(names):
        keywords |= dict.fromkeys((f"f{place}", f"f{name}", f"fix_{name}"), name)
    fixed, guesses = {}, dict(zip(names, args, strict=False))
    for keyword, value in kwds.items():
        if keyword in ("loc", "scale"):
            guesses[keyword] = value
        elif keyword not in (*keywords, "method"):
            raise TypeError(f"fit has no argument {keyword!r}. {suggestion(keyword, keywords)}")
        elif keyword in keywords and value is not None:
            if keywords[keyword] in fixed:
                raise ArcSurvError(f"{keywords[keyword]} is fixed twice. Leave out {keyword}.")
            fixed[keywords[keyword]] = float(value)
    for name, value in [*fixed.items(), *guesses.items()]:
        if not (value > 0 or name == "loc") or not (np.isfinite(value) or name == "nu"):
            need = {"loc": "finite", "nu": "positive"}.get(name, "positive and finite")
            raise ArcSurvError(f"{name} must be {need}, but is {value}.")
    if len(fixed) == len(names) + 2:
        raise ArcSurvError("Every parameter is fixed, so there is nothing to fit.")
    return fixed, guesses


def _checked_sample(data: Any, loc: float | None) -> _Sample:
    if isinstance(data, stats.CensoredData):
        exact, left, right = data._uncensored, data._left, data._right
        lower = np.concatenate([exact, np.full(len(left), -np.inf), right, data._interval[:, 0]])
        upper = np.concatenate([exact, left, np.full(len(right), np.inf), data._interval[:, 1]])
    else:
        lower = upper = np.asarray(data, float).ravel()
        if not np.isfinite(upper).all():
            raise ArcSurvError(
                "The data hold NaN or infinite values. Remove them, or give censored times as "
                "scipy.stats.CensoredData."
            )
    origin = upper.min(initial=np.inf) if loc is None else loc
    if loc is not None and upper.min(initial=np.inf) <= loc:
        raise ArcSurvError(
            f"The data must lie above floc={loc:g}, but the smallest value is {upper.min():g}. "
            "Lower floc, or give such values as left-censored in scipy.stats.CensoredData."
        )
    if (upper == np.inf).all() or (lower <= (-np.inf if loc is None else loc)).all():
        raise ArcSurvError(
            "The data are empty, or all censored on one side, so the likelihood has no maximum."
        )
    return _Sample(lower - origin, upper - origin, origin)


def _require_spread(sample: _Sample) -> None:
    if sample.lower.max() <= sample.upper.min():
        raise ArcSurvError(
            "One value would explain every observation, so the likelihood has no maximum. "
            "Fix the location and the shape (floc=0, fbeta=1)."
        )


def _highest_peak(
    family: Family, sample: _Sample, held: dict[str, float], guesses: dict[str, float]
) -> FloatArray:
    """Return the highest maximum that is not on an edge of the search."""
    gaps = _gap_limits(sample, held)
    limits = np.log([(0, _LARGEST_BETA), (NU_FLOOR, _LARGEST_NU), gaps, (0, np.inf)])

    def climb(start: dict[str, float], pinned: dict[str, float]) -> _Peak:
        free = np.array([name not in pinned for name in _NAMES])
        return _climb(family, sample, _start(family, sample, start | pinned), free, limits)

    peaks = []
    inside = np.quantile(sample.typical[sample.typical > 0], 0.1) if "gap" not in held else 0.0
    for gap in dict.fromkeys([gaps[0], inside] if inside else [0.0]):
        peaks.append(climb({"gap": gap}, {"nu": np.inf} | held))
        if "nu" not in held:
            peaks += [climb({"gap": gap, "nu": nu}, held) for nu in _NU_STARTS]
    if guesses:
        nu = min(guesses.get("nu", _NU_STARTS[1]), _LARGEST_NU)
        peaks.append(climb({"gap": inside} | guesses | {"nu": nu}, held))

    def trouble(peak: _Peak) -> str:
        return _runaway(sample, peak.point, held)

    if "nu" not in held and not all(trouble(peak) or peak.point[_NU] == np.inf for peak in peaks):
        # Some search over ν found a regular maximum, or made for ν = ∞, so the edges lose.
        peaks = [peak for peak in peaks if not trouble(peak)]
    best = min(peaks, key=lambda peak: peak.loss - _TIE * (peak.point[_NU] == np.inf))
    if not np.isfinite(best.loss):
        raise ArcSurvError("The data are impossible under the fixed parameters. Free some of them.")
    if cause := trouble(best):
        warn(f"These are not reliable estimates: the likelihood keeps rising {cause}.")
    return best.point


def _runaway(sample: _Sample, point: FloatArray, held: dict[str, float]) -> str:
    """Name the edge that a search has run to, with the remedy; nothing at a proper maximum."""
    shape, nu, gap, scale = np.exp(point)
    if "nu" not in held and nu < 1.001 * NU_FLOOR:
        return f"as nu falls to its floor of {NU_FLOOR}. Fix it, for example with fnu=2"
    if "beta" not in held and not 1e-4 < shape < 0.01 * _LARGEST_BETA:
        trend = "grows" if shape > 1 else "falls"
        return f"as beta {trend}. Fix it with fbeta, or the location with floc"
    if "gap" in held:
        return ""
    least, most = _gap_limits(sample, held)
    if gap > 0.1 * most:
        return "as loc falls. Fix it, for example with floc=0"
    tied = shape < 1 and np.count_nonzero(sample.lower[sample.upper == 0] == 0) > 1
    collapsed = "scale" not in held and scale < 1e-6 * sample.typical[sample.typical > 0].min()
    if gap < 2 * least and (tied or collapsed):
        return "as loc nears the smallest value. Fix it, for example with floc=0"
    return ""


def _gap_limits(sample: _Sample, held: dict[str, float]) -> tuple[float, float]:
    if "gap" in held:
        return 0.0, 0.0
    above = sample.typical[sample.typical > 0]
    # With β < 1 the likelihood is infinite when the location reaches the smallest value.
    closest = 1e-12 if held.get("beta", 0) >= 1 else 1e-2
    return max(closest * above.min(), np.spacing(abs(sample.origin))), 1e3 * np.median(above)


def _start(family: Family, sample: _Sample, given: dict[str, float]) -> FloatArray:
    """Complete a starting point so that the data's centre and spread are about right."""
    times = sample.typical + given["gap"]
    logs, nu = np.log(times[times > 0]), given["nu"]
    shape = given.get("beta") or family.shape_for_spread(max(logs.std(), 0.01))
    log_scale = np.median(logs) - family.at(nu).log_quantile(np.log(0.5), shape, nu)
    if nu == np.inf:
        # A light tail must reach the largest value, or the likelihood underflows.
        reach = family.at(nu).log_quantile(-float(len(logs)), shape, nu)
        log_scale = max(log_scale, logs.max() - reach)
    point = np.log([shape, nu, given["gap"], given.get("scale", 1.0)])
    point[_SCALE] = point[_SCALE] if "scale" in given else log_scale
    return point


def _climb(
    family: Family, sample: _Sample, start: FloatArray, free: BoolArray, limits: FloatArray
) -> _Peak:
    point = np.where(free, np.clip(start, *limits.T), start)
    reached = np.nan_to_num(sample.loss(family, point)[0], nan=np.inf, posinf=np.inf)

    def objective(values: FloatArray) -> tuple[float, FloatArray]:
        trial = point.copy()
        trial[free] = values
        loss, gradient = sample.loss(family, trial)
        # The line search cannot step back from infinity, but can from a plateau.
        if not (loss < reached + 10 and np.isfinite(gradient).all()):
            return reached + 10, np.zeros_like(values)
        return loss, gradient[free]

    # On a curved ridge L-BFGS stops early, and a fresh start moves on.
    for _ in range(_MOST_RESTARTS if free.any() and np.isfinite(reached) else 0):
        result = optimize.minimize(
            objective,
            point[free],
            jac=True,
            method="L-BFGS-B",
            bounds=limits[free],
            options={"ftol": 1e-14, "gtol": 1e-9, "maxiter": 200},
        )
        gain = reached - result.fun
        if gain > 0:
            point[free], reached = result.x, result.fun
        if gain < _TIE:
            break
    return _Peak(reached, point)
