"""Maximum likelihood for one sample, behind the ``fit`` method of the SciPy distributions.

Unlike the regression, this can estimate a location and hold the scale fixed. SciPy does the
search; this module gives it the starting points and limits that its general ``fit`` lacks.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

from arcsurv.arrays import FloatArray
from arcsurv.errors import ArcSurvError, listed, suggestion, warn
from arcsurv.families.base import NU_FLOOR, Family
from arcsurv.families.jets import VALUE, S, U, Z
from arcsurv.parallel import one_blas_thread

Parameters = dict[str, float]

# The search is over the logarithms of these. The gap is from the location up to the data.
_NAMES = ("beta", "nu", "gap", "scale")
_LARGEST_BETA, _LARGEST_NU = 1e6, 1e9
# The likelihood can have two maxima in ν, so the search starts on either side of the valley.
_NU_STARTS = (0.3, 2.0, 15.0)
# Log-likelihoods per observation that differ by less are equal.
_TIE = 1e-10
_MOST_RESTARTS = 20


class _Sample(NamedTuple):
    """Each value lies in (lower, upper], or is exact; both are measured from ``origin``."""

    lower: FloatArray
    upper: FloatArray
    origin: float

    @property
    def typical(self) -> FloatArray:
        """Return one finite value for each observation that says anything."""
        values = np.where(np.isfinite(self.upper), self.upper, self.lower)
        return values[values >= 0]

    def loss(self, family: Family, point: Parameters) -> tuple[float, FloatArray]:
        """Return minus the mean log-likelihood, and its gradient.

        With finite differences the search stops short where β is large or the location runs away.
        """
        shape, nu, gap, scale = (point[name] for name in _NAMES)
        family, lower, upper = family.at(nu), self.lower + gap, self.upper + gap
        exact, started, ended = self.lower == self.upper, lower > 0, upper < np.inf
        total = -np.array([np.log(upper[exact]).sum(), 0, 0, (gap / upper[exact]).sum(), 0])
        for rows, times, jet_of in (
            (exact, upper, family.density_jet),
            (started & ~ended, lower, family.sf_jet),
            (ended & ~started, upper, family.cdf_jet),
        ):
            if rows.any():
                jet = jet_of(np.log(times[rows]) - np.log(scale), shape, nu)
                total += _sums(jet, jet[Z] @ (gap / times[rows]))
        if (rows := started & ended & ~exact).any():
            start, stop, width = lower[rows], upper[rows], (self.upper - self.lower)[rows]
            jet = family.interval_jet(np.log(start / scale), np.log1p(width / start), shape, nu)
            # A shift moves both ends as a change of scale would, but the upper one by less.
            at_stop = np.exp(family.log_density(np.log(stop / scale), shape, nu) - jet[VALUE])
            total += _sums(jet, (jet[Z] - at_stop * width / stop) @ (gap / start))
        return -total[0] / len(lower), -total[1:] / len(lower)


def _sums(jet: FloatArray, in_gap: float) -> list[float]:
    in_nu = jet[U].sum() if len(jet) > U else 0.0
    return [jet[VALUE].sum(), jet[S].sum(), in_nu, in_gap, -jet[Z].sum()]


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
    if not {"beta", "gap"} <= set(held) and sample.lower.max() <= sample.upper.min():
        raise ArcSurvError(
            "One value would explain every observation, so the likelihood has no maximum. "
            "Fix the location and the shape (floc=0, fbeta=1)."
        )
    if "loc" in guesses and guesses["loc"] < sample.origin:
        guesses["gap"] = sample.origin - guesses["loc"]
    # L-BFGS wakes BLAS threads for its tiny matrices, which is very slow on a busy machine.
    with np.errstate(all="ignore"), one_blas_thread():
        found = _best_maximum(family, sample, held, guesses)
    found["loc"] = min(sample.origin - found["gap"], np.nextafter(sample.origin, -np.inf))
    return tuple(float((found | held)[name]) for name in [*names, "loc", "scale"])


def _fixed_and_guessed(
    names: list[str], args: tuple[float, ...], kwds: dict[str, Any]
) -> tuple[Parameters, Parameters]:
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


def _best_maximum(
    family: Family, sample: _Sample, held: Parameters, guesses: Parameters
) -> Parameters:
    """Return the highest maximum that is not on an edge of the search."""
    inside = 0.0 if "gap" in held else np.quantile(sample.typical[sample.typical > 0], 0.1)
    searches = []
    for gap in dict.fromkeys([_gap_limits(sample, held)[0], inside]):
        searches.append(({"gap": gap}, {"nu": np.inf} | held))
        searches += [({"gap": gap, "nu": nu}, held) for nu in _NU_STARTS if "nu" not in held]
    if guesses:
        nu = min(guesses.get("nu", _NU_STARTS[1]), _LARGEST_NU)
        searches.append(({"gap": inside} | guesses | {"nu": nu}, held))
    maxima = [_maximise(family, sample, *search) for search in searches]
    regular = [(loss, point) for loss, point in maxima if not _runaway(sample, point, held)]
    if "nu" not in held and any(point["nu"] < np.inf for _, point in regular):
        # Some search over ν found a regular maximum, or made for ν = ∞, so the edges lose.
        maxima = regular
    loss, best = min(maxima, key=lambda each: each[0] - _TIE * (each[1]["nu"] == np.inf))
    if not np.isfinite(loss):
        raise ArcSurvError("The data are impossible under the fixed parameters. Free some of them.")
    if cause := _runaway(sample, best, held):
        warn(f"These are not reliable estimates: the likelihood keeps rising {cause}.")
    return best


def _runaway(sample: _Sample, point: Parameters, held: Parameters) -> str:
    """Name the edge that a search has run to, with the remedy; nothing at a proper maximum."""
    shape, nu, gap, scale = (point[name] for name in _NAMES)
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


def _gap_limits(sample: _Sample, held: Parameters) -> tuple[float, float]:
    if "gap" in held:
        return 0.0, 0.0
    above = sample.typical[sample.typical > 0]
    # With β < 1 the likelihood is infinite when the location reaches the smallest value.
    closest = 1e-12 if held.get("beta", 0) >= 1 else 1e-2
    return max(closest * above.min(), np.spacing(abs(sample.origin))), 1e3 * np.median(above)


def _start(family: Family, sample: _Sample, given: Parameters) -> Parameters:
    """Complete a starting point so that the data's centre and spread are about right."""
    times = sample.typical + given["gap"]
    logs, nu = np.log(times[times > 0]), given["nu"]
    shape = given.get("beta") or family.shape_for_spread(max(logs.std(), 0.01))
    log_scale = np.median(logs) - family.at(nu).log_quantile(np.log(0.5), shape, nu)
    if nu == np.inf:
        # A light tail must reach the largest value, or the likelihood underflows.
        reach = family.at(nu).log_quantile(-float(len(logs)), shape, nu)
        log_scale = max(log_scale, logs.max() - reach)
    scale = given.get("scale", np.exp(log_scale))
    return {"beta": shape, "nu": nu, "gap": given["gap"], "scale": scale}


def _maximise(
    family: Family, sample: _Sample, given: Parameters, held: Parameters
) -> tuple[float, Parameters]:
    """Return the least loss that a search from the given values reaches, and its place."""
    point, free = _start(family, sample, given | held), ~np.isin(_NAMES, list(held))
    limits = [(0, _LARGEST_BETA), (NU_FLOOR, _LARGEST_NU), _gap_limits(sample, held), (0, np.inf)]
    names, bounds = np.array(_NAMES)[free], np.log(limits)[free]
    logs = np.clip(np.log([point[name] for name in names]), *bounds.T)

    def objective(trial: FloatArray, plateau: float) -> tuple[float, FloatArray]:
        loss, gradient = sample.loss(family, point | dict(zip(names, np.exp(trial), strict=True)))
        # The line search cannot step back from infinity, but can from a plateau.
        usable = loss < plateau and np.isfinite(gradient[free]).all()
        return (loss, gradient[free]) if usable else (plateau, np.zeros_like(trial))

    reached, options = objective(logs, np.inf)[0], {"ftol": 1e-14, "gtol": 1e-9, "maxiter": 200}
    # In a curved valley L-BFGS stops early, and a fresh start moves on.
    for _ in range(_MOST_RESTARTS if free.any() and reached < np.inf else 0):
        result = optimize.minimize(
            objective, logs, (reached + 10,), "L-BFGS-B", jac=True, bounds=bounds, options=options
        )
        if (gain := reached - result.fun) > 0:
            logs, reached = result.x, result.fun
        if gain < _TIE:
            break
    return reached, point | dict(zip(names, np.exp(logs), strict=True))
