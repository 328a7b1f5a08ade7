"""The gross-error model: small shares of the recorded times are far too long or far too short.

The distance of an error's Z from the median of the family's parent has a Burr distribution, with
no free parameter. It rises steeply, because errors that overlap the body sharpen the shape. It
falls slowly, because otherwise a huge error would flatten the shape to come nearer.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.families import FAMILIES, Family, jets
from arcsurv.families.distribution import Start, TimeDistribution, rows_of
from arcsurv.families.jets import VALUE, Z
from arcsurv.families.parameters import Parameter, logit_link
from arcsurv.families.special import log1mexp
from arcsurv.families.symmetric import Loglogistic
from arcsurv.families.tails import PARETO
from arcsurv.families.transformed import TransformedFamily
from arcsurv.wrappers.base import Wrapper, with_family

#: No share may pass this, so that the sound records are at least half.
CAP = 0.25
LONG, SHORT = (
    Parameter(f"share too {side}", logit_link(CAP), start=0.08, boundaries=(0.0, CAP))
    for side in ("long", "short")
)
# A distance d is exceeded with probability (1 + (d/scale)**_POWER)**-_FALL.
_POWER, _FALL = 5.0, 1 / 3
# The log survival at the parent's median, and at its 99.9% and 0.1% points.
_LOG_SF = np.log([[0.5], [0.001], [0.999]])
# The scales, as multiples of those points' distances from the median.
_LOG_MULTIPLES = np.log([[1.5], [1.0]])
# At the cap the link's slope rounds to 0, but the solver needs the gradient's sign there.
_LEAST_ROOM = 1e-100
# Errors widen even a log-logistic fit, so the search starts from sharper shapes, in turn.
_SHARPENINGS = 1.2, 4.0


class Error(NamedTuple):
    """The error distribution on each row's own side of the parent's median."""

    is_long: BoolArray
    #: The jets of the log distance from that median in log time, and of log((d/scale)**_POWER).
    log_distance: FloatArray
    log_power: FloatArray

    @classmethod
    def at(
        cls,
        family: Family,
        z: FloatArray,
        event: Real,
        values: Sequence[Real],
        derivatives: bool = True,
    ) -> "Error":
        if isinstance(family, TransformedFamily):
            return cls._transformed(family, z, event, values, derivatives)
        parent = family.light_tailed
        quantiles = parent.quantile_jet(_LOG_SF, *values[: len(parent.parameters)])
        quantiles = quantiles if derivatives else quantiles[:1]
        median = quantiles[:, 0]
        reaches = _log_abs(quantiles[:, 1:] - median[:, None])
        reaches[VALUE] += _LOG_MULTIPLES
        distance = np.zeros((1, len(z))) - median
        distance[VALUE] += z
        distance[Z : Z + 1] = 1
        is_long, log_distance = distance[VALUE] > 0, _log_abs(distance)
        reach = np.where(is_long, reaches[:, 0], reaches[:, 1])
        return cls(is_long, log_distance, _POWER * (log_distance - reach))

    @classmethod
    def _transformed(
        cls,
        family: TransformedFamily,
        z: FloatArray,
        event: Real,
        values: Sequence[Real],
        derivatives: bool,
    ) -> "Error":
        """Measure the distance in w, which is the same as in z wherever w is a straight line."""
        median, *ends = family.standard.log_quantile(_LOG_SF, 1.0).ravel()
        reaches = np.log(np.abs(ends - median)) + _LOG_MULTIPLES.ravel()
        w = family.error_scale(z, event, *values[: 1 + len(family.parameters)])
        distance = w.value - median + 1e-30
        log_distance = w.jet_of(np.log(np.abs(distance)), 1 / distance, -(distance**-2.0))
        log_power = _POWER * log_distance
        log_power[VALUE] -= _POWER * np.where(distance > 0, *reaches)
        if w.log_slope is not None:
            log_distance -= w.log_slope
        rows = slice(None if derivatives else 1)
        return cls(distance > 0, log_distance[rows], log_power[rows])

    def jet(self, event: Real, nearer: Real) -> FloatArray:
        """Return the jet of the log density if ``event``, or else of a tail's log probability.

        That is the tail towards the median where ``nearer`` is 1, and the outer one where 0.
        """
        power, bend = self.log_power, PARETO.bend(self.log_power[VALUE])
        # First as functions of the log power.
        weight = -_FALL - event
        value = weight * bend.value + event * (power[VALUE] + np.log(_POWER * _FALL))
        slope, curvature = weight * bend.slope + event, weight * bend.curvature
        if (inner := np.flatnonzero(nearer > event)).size:
            odds, outer_slope = 1 / np.expm1(-value[inner]), slope[inner]
            value[inner], slope[inner] = -np.log1p(odds), (inner_slope := -odds * outer_slope)
            curvature[inner] = inner_slope * (outer_slope - inner_slope) - odds * curvature[inner]
        jet = power * slope
        jet[VALUE] = value
        jets.add_outer(jet, slopes := jets.gradient(power), slopes * curvature)
        jet -= event * self.log_distance
        return jet


def _log_abs(jet: FloatArray) -> FloatArray:
    # A time exactly on the median is moved off it, where the errors' density is 0 anyway.
    jet[VALUE] += 1e-30
    return jets.log(jet * np.sign(jet[VALUE]))


class GrossErrors(Wrapper):
    """f = (1 - a - b)·f₀ + a·g_long + b·g_short. The values end with a and b."""

    own_parameters = (LONG, SHORT)

    @property
    def predictive(self) -> TimeDistribution:
        return self.base

    @property
    def starts(self) -> tuple[Start, ...]:
        # The log-logistic has heavy tails on both sides, so errors of either kind barely move it.
        source = with_family(self.base, FAMILIES["loglogistic"])
        return tuple(Start(source, partial(self._shape_like, each)) for each in _SHARPENINGS)

    def _shape_like(self, sharpening: float, shape: float) -> dict[str, float]:
        return self.family.rough_values(Loglogistic.spread / shape / sharpening, 0.0)

    def density_jet(self, z: FloatArray, *values: Real) -> FloatArray:
        return self._mixed(self.base.density_jet(z, *values[:-2]), z, values, 1.0, upper=True)

    def sf_jet(self, z: FloatArray, *values: Real) -> FloatArray:
        return self._mixed(self.base.sf_jet(z, *values[:-2]), z, values, 0.0, upper=True)

    def cdf_jet(self, z: FloatArray, *values: Real) -> FloatArray:
        return self._mixed(self.base.cdf_jet(z, *values[:-2]), z, values, 0.0, upper=False)

    def censored_jet(self, z: FloatArray, event: FloatArray, *values: Real) -> FloatArray:
        base = self.base.censored_jet(z, event, *values[:-2])
        return self._mixed(base, z, values, event, upper=True)

    def _mixed(
        self, base: FloatArray, z: FloatArray, values: tuple[Real, ...], event: Real, upper: bool
    ) -> FloatArray:
        """Return the jet of the density where ``event`` is 1, and elsewhere of one tail."""
        *_, long, short = values
        sound, error = 1 - long - short, Error.at(self.family, z, event, values)
        # A tail that reaches across the median also holds all the errors on the other side.
        across = error.is_long != upper
        own = error.jet(event, across)
        terms = np.array(
            [
                np.log(sound) + base[VALUE],
                np.where(error.is_long, np.log(long), np.log(short)) + own[VALUE],
                np.log((long if upper else short) * (1 - event) * across),
            ]
        )
        largest = terms.max(axis=0)
        chances = np.exp(terms - largest)
        total = chances.sum(axis=0)
        chances /= total
        is_sound, is_own, is_other = chances
        if not is_sound.all():
            # Far in a light tail the base's derivatives overflow, and count for nothing.
            base = np.where(is_sound > 0, base, 0)

        # First the derivatives of the probability itself, each divided by it.
        from_base, from_own = _relative(base, is_sound), _relative(own, is_own)
        variables = len(from_base[1])
        jet = np.empty((jets.size(variables + 2), len(z)))
        jet[: len(base)] = from_base[0]
        jet[: len(own)] += from_own[0]
        sides = (long, error.is_long, upper), (short, ~error.is_long, not upper)
        for variable, (share, on_side, is_across) in enumerate(sides, variables):
            # The link's slope is share·room, and the sound records lose what the errors gain.
            room, row = max(1 - share / CAP, _LEAST_ROOM), jets.first(variable)
            loss, gain = room * share / sound, room * on_side
            jet[row] = gain * is_own + (room * is_across) * is_other - loss * is_sound
            np.multiply(from_base[1], -loss, out=jet[row + 1 : row + 1 + variables])
            jet[row + 1 : row + 1 + len(from_own[1])] += gain * from_own[1]
            jet[jets.second(variable, variable)] = jet[row] * (2 * room - 1)
        jet[jets.second(variables, variables + 1)] = 0
        jets.add_outer(jet, slopes := jets.gradient(jet), -slopes)
        jet[VALUE] = largest + np.log(total)
        return jet

    def error_probability(
        self, lower: FloatArray, upper: FloatArray, *values: Real
    ) -> tuple[FloatArray, FloatArray]:
        """Return the chances that a Z between these bounds is too long, and too short."""
        *inner, long, short = values
        parts = np.empty((3, len(lower)))
        is_exact = lower == upper
        if len(exact := np.flatnonzero(is_exact)):
            own = [rows_of(each, is_exact) for each in inner]
            parts[:, exact] = self._log_densities(lower[exact], own)
        if len(censored := np.flatnonzero(~is_exact)):
            own = [rows_of(each, ~is_exact) for each in inner]
            parts[:, censored] = self._log_between(lower[censored], upper[censored], own)
        parts += np.log([[1 - long - short], [long], [short]])
        chances = np.exp(parts - parts.max(axis=0))
        return tuple(chances[1:] / chances.sum(axis=0))

    def _log_densities(self, z: FloatArray, values: Sequence[Real]) -> FloatArray:
        """Return the log densities of the sound, too long and too short records."""
        error = Error.at(self.family, z, 1.0, values, derivatives=False)
        own = error.jet(1.0, 0.0)[VALUE]
        sides = (np.where(side, own, -np.inf) for side in (error.is_long, ~error.is_long))
        return np.array([self.base.log_density(z, *values), *sides])

    def _log_between(
        self, lower: FloatArray, upper: FloatArray, values: Sequence[Real]
    ) -> FloatArray:
        """Return their log probabilities of lying between two bounds."""
        start = self._log_tails(lower, values)
        if not np.any(upper < np.inf):
            return start[0]
        # Each part's probability is a difference of the tails that are precise on that side.
        end = self._log_tails(upper, values)
        larger, smaller = np.where(end[1] < start[0], [end[1], start[1]], [start[0], end[0]])
        return np.where(smaller < larger, larger + log1mexp(smaller - larger), -np.inf)

    def _log_tails(self, bound: FloatArray, values: Sequence[Real]) -> FloatArray:
        """Return log S and then log F, each for the sound, too long and too short records."""
        z = np.where(np.isfinite(bound), bound, 0)
        error = Error.at(self.family, z, 0.0, values, derivatives=False)
        outer = -_FALL * PARETO.value(error.log_power[VALUE])
        inner, is_long = log1mexp(outer), error.is_long
        sound = self.base.log_sf(z, *values), self.base.log_cdf(z, *values)
        tails = [
            [sound[0], np.where(is_long, outer, 0), np.where(is_long, -np.inf, inner)],
            [sound[1], np.where(is_long, inner, -np.inf), np.where(is_long, 0, outer)],
        ]
        if np.isfinite(bound).all():
            return np.array(tails)
        at_ends = np.log([[bound < 0], [bound > 0]], dtype=float)
        return np.where(np.isfinite(bound), tails, at_ends)


def _relative(jet: FloatArray, chance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return a part's derivatives divided by the whole probability: all of them, and the first."""
    scaled = jet * chance
    slopes = jets.gradient(scaled)
    jets.add_outer(scaled, slopes, jets.gradient(jet))
    return scaled, slopes
