"""Royston and Parmar's model: the link of survival is a natural cubic spline in log time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from arcsurv.arrays import FloatArray, Real
from arcsurv.errors import ArcSurvError, option, suggestion
from arcsurv.families import jets
from arcsurv.families.base import Family
from arcsurv.families.distribution import Start
from arcsurv.families.event_times import EventTimes
from arcsurv.families.jets import VALUE, ZZ, Z
from arcsurv.families.knots import MOST_KNOTS, Knots, checked_knots, choices
from arcsurv.families.natural_spline import NaturalSpline, first_crossing, first_fall
from arcsurv.families.parameters import IDENTITY, Parameter
from arcsurv.families.transformed import LINKS, Transformation, TransformedFamily

#: The design of the terms whose effects change with time. It has no intercept.
TIME_VARYING = "time_varying"
# The baseline's spline and that of those terms: each one's name, design and argument, and the
# most knots that AIC may give it. Strata each have a baseline, as they have a Weibull shape.
_PARTS = (
    ("spline", "shape", "knots", 5),
    ("time-varying spline", TIME_VARYING, "time_varying_knots", 3),
)
_STRAIGHT = NaturalSpline((-1.0, 1.0))


@dataclass(frozen=True)
class Spline(TransformedFamily):
    """g is the sum of the baseline's spline and, with time-varying effects, the row's own.

    Both are in u = log t - centre and are 0 at u = 0, so the main coefficients are the effects at
    the median event time. The parameters are their coordinates.
    """

    has_shape: bool = False
    splines: tuple[NaturalSpline, ...] = (_STRAIGHT,)
    #: What was asked of each spline's knots.
    asked: tuple[Knots, ...] = (None,)

    @classmethod
    def of(
        cls,
        knots: Any = None,
        link: Any = "hazard",
        varies: bool = False,
        varying_knots: Any = None,
    ) -> "Spline":
        """Return the family that the options of a model ask for, with its knots yet to place."""
        if not isinstance(link, str) or link not in LINKS:
            raise ArcSurvError(f"There is no link {link!r}. {suggestion(link, LINKS)}")
        if varying_knots is not None and not varies:
            raise ArcSurvError(
                f"{option('time_varying_knots')} needs the terms whose effects change, as in "
                f"{option('time_varying', '~ treat')}."
            )
        requests = (knots, varying_knots)[: 1 + varies]
        asked = tuple(checked_knots(k, part[2]) for k, part in zip(requests, _PARTS, strict=False))
        return cls("spline", link=link, splines=(_STRAIGHT,) * len(asked), asked=asked)

    @cached_property
    def _names(self) -> list[list[str]]:
        parts = zip(self.splines, _PARTS, strict=False)
        return [[f"{name} {k + 1}" for k in range(each.size)] for each, (name, *_) in parts]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(
            Parameter(name, IDENTITY, start=0.0, design=part[1], is_nuisance=True)
            for names, part in zip(self._names, _PARTS, strict=False)
            for name in names
        )

    @property
    def knot_times(self) -> list[FloatArray]:
        """Each spline's knots as times, with the boundary knots."""
        return [np.exp(self.centre + np.array(each.knots)) for each in self.splines]

    @property
    def times(self) -> dict[str, Any]:
        """The centre and the knots, for a reader."""
        knots = zip(("baseline", TIME_VARYING), self.knot_times, strict=False)
        return {"centre": float(np.exp(self.centre)), **{name: k.tolist() for name, k in knots}}

    @property
    def special_cases(self) -> tuple[Start, ...]:
        return (Start(self.standard, self._straight),)

    def contains(self, other: Family) -> bool:
        if not isinstance(other, Spline) or other.link != self.link:
            return False
        pairs = zip(self.knot_times, other.knot_times, strict=False)
        return len(other.splines) <= len(self.splines) and all(
            len(theirs) == 2 or np.isclose(theirs[:, None], ours, 1e-9, 0).any(axis=1).all()
            for ours, theirs in pairs
        )

    def rough_values(self, spread: float, censored: float) -> dict[str, float]:
        return self._straight(self.shape_for_spread(spread))

    def _straight(self, slope: float) -> dict[str, float]:
        return dict(zip(self._names[0], slope * np.diff(self.splines[0].knots), strict=True))

    def placed(self, events: EventTimes, aic: Callable[[Family], float]) -> Family:
        centre = float(events.quantile(0.5))
        offered = [
            [
                NaturalSpline(tuple((k - centre).tolist()))
                for k in choices(events, asked, most, name)
            ]
            for asked, (_, _, name, most) in zip(self.asked, _PARTS, strict=False)
        ]
        splines = [each[0] for each in offered]

        def family(part: int, spline: NaturalSpline) -> Family:
            tried = (*splines[:part], spline, *splines[part + 1 :])
            return replace(self, centre=centre, splines=tried, is_placed=True)

        # The baseline's knots are chosen first, with the effects as simple as was asked.
        for part, options in enumerate(offered):
            if len(options) > 1:
                splines[part] = options[np.argmin([aic(family(part, each)) for each in options])]
        return family(0, splines[0])

    @property
    def state(self) -> dict[str, Any] | None:
        knots, chosen = [s.knots for s in self.splines], [each is None for each in self.asked]
        own = {"link": self.link, "knots": knots, "chosen by AIC": chosen}
        return (state := super().state) and state | own

    def with_state(self, state: Mapping[str, Any]) -> Family:
        splines = tuple(NaturalSpline(tuple(map(float, each))) for each in state["knots"])
        are_sound = all(
            1 <= s.size <= MOST_KNOTS + 1 and min(np.diff(s.knots)) > 0 for s in splines
        )
        if not (are_sound and 1 <= len(splines) <= len(_PARTS) and state["link"] in LINKS):
            raise ValueError("the spline's knots or link are wrong")
        pairs = zip(splines, state["chosen by AIC"], strict=True)
        asked = tuple(None if is_chosen else each.size - 1 for each, is_chosen in pairs)
        centred: Any = super().with_state(state)
        return replace(centred, link=state["link"], splines=splines, asked=asked)

    def reported(self) -> dict[str, dict[str, float]]:
        return {
            name: dict(zip(names, weights, strict=True))
            for names, spline in zip(self._names, self.splines, strict=True)
            for name, weights in zip(names, spline.to_textbook, strict=True)
        }

    def _basis(self, u: Real) -> tuple[list[FloatArray], list[FloatArray]]:
        """Return each parameter's function at u, and its slope."""
        parts = [each.basis(u) for each in self.splines]
        return [row for part in parts for row in part[0]], [r for part in parts for r in part[1]]

    def baseline(self, log_time: Real, *values: Real) -> FloatArray:
        is_end = np.isinf(log_time)
        functions = self._basis(np.where(is_end, 0, log_time - self.centre))[0]
        return np.where(is_end, log_time, _combined(functions, values))

    def log_slope(self, log_time: Real, *values: Real) -> FloatArray:
        inside = np.clip(log_time - self.centre, self._knots[0], self._knots[-1])
        return np.log(_combined(self._basis(inside)[1], values))

    @cached_property
    def _knots(self) -> FloatArray:
        return np.unique(np.concatenate([each.knots for each in self.splines]))

    def _at_knots(self, values: tuple[Real, ...], dimensions: int = 0) -> list[FloatArray]:
        """Return g and its slope at every knot, as the first axis."""
        column = (-1,) + (1,) * max(dimensions, *map(np.ndim, values))
        return [_combined(each, values) for each in self._basis(self._knots.reshape(column))]

    def inverse(self, baseline: Real, *values: Real) -> FloatArray:
        baseline = baseline + np.zeros(np.broadcast_shapes(*map(np.shape, values)))
        heights, slopes = self._at_knots(values, np.ndim(baseline))
        return self.centre + first_crossing(self._knots, heights, slopes, baseline)

    def negative_hazard_from(self, *values: Real) -> Real:
        return self.centre + first_fall(self._knots, *self._at_knots(values))

    def excess_jet(self, z: FloatArray, event: Real, rate: FloatArray, *values: Real) -> FloatArray:
        # Only the total hazard must be positive: an excess that has died away may dip below 0.
        predictor, *own = values
        w = self.transformation(z, 0.0, predictor, *own)
        sf = self.standard.standard_sf(w.value)
        density = self.standard.standard_density(w.value)
        log_hazard, first, second = (density[row] - sf[row] for row in (VALUE, Z, ZZ))
        hazard, slopes = np.exp(log_hazard), self._basis(z - self.centre)[1]
        excess, inner = hazard * _combined(slopes, tuple(own)), np.array([0 * z, *slopes]) * hazard
        total = w.jet_of(excess + rate, excess * first, excess * (second + first**2))
        total += jets.of_linear(0.0, 1.0, 0.0, inner)
        jets.add_outer(total, inner, w.gradient * first)
        jets.add_outer(total, w.gradient * first, inner)
        return w.jet_of(sf[VALUE], sf[Z], sf[ZZ]) + np.where(event, jets.log(total), 0)

    def transformation(
        self, log_time: FloatArray, event: Real, predictor: Real, *values: Real
    ) -> Transformation:
        functions, slopes = self._basis(log_time - self.centre)
        w, log_slope = predictor + _combined(functions, values), None
        if np.any(event):
            slope = np.where(event, _combined(slopes, values), 1)
            inner = np.array([np.zeros_like(w), *slopes]) * (event / slope)
            log_slope = jets.of_linear(np.log(slope), 1.0, -1.0, inner)
        return Transformation(w, np.array([np.ones_like(w), *functions]), {}, log_slope)


def _combined(functions: list[FloatArray], values: tuple[Real, ...]) -> Any:
    return sum(map(np.multiply, functions, values))
