"""A named family of distributions."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, ClassVar

import numpy as np

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.families import jets
from arcsurv.families.distribution import Start, TimeDistribution
from arcsurv.families.event_times import EventTimes
from arcsurv.families.parameters import NO_SHAPE, NU, SCALE, SHAPE, Parameter
from arcsurv.families.special import LOG_2
from arcsurv.families.tails import Tail

#: Estimates of ν stop here. Below it the families near a Pareto with a threshold.
NU_FLOOR = 0.01
# Beyond this ν a family is its parent wherever survival is above exp(-1e30), and x/ν would
# underflow where x does not.
_NU_AS_INFINITE = 1e40


@dataclass(frozen=True)
class Family(TimeDistribution):
    """A named distribution. Unless a subclass says otherwise, covariates scale its time by τ, and
    it has a shape β and, if it has a parent, a tail parameter ν.

    A family without a shape is given ``shape=1``, and one without a tail ignores a ν. ν is finite:
    ``at`` gives the family to use when it may not be.
    """

    #: Whether β is a power of time. Untruncated, the likelihood then has one maximum at each ν.
    shape_is_power: ClassVar[bool] = False
    #: Whether the main linear predictor is log τ, as in an accelerated failure time model.
    has_time_scale: ClassVar[bool] = True
    #: 1 if a positive coefficient means longer survival, and -1 if shorter.
    direction: ClassVar[int] = 1

    name: str
    has_shape: bool = True
    #: The family at ν = ∞ and the way this one leaves it; None where there is no ν.
    parent: "Family | None" = None
    tail: Tail | None = None
    #: Its name as a paper would write it, if that differs.
    title: str | None = None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        shape = SHAPE if self.has_shape else NO_SHAPE
        return (shape, NU) if self.parent else (shape,)

    @property
    def main(self) -> Parameter:
        """The parameter of the main formula, which says what exp(coefficient) means."""
        return SCALE

    def located(self, predictor: Real) -> tuple[Real, tuple[Real, ...]]:
        """Return what the main predictor takes from log time, and the arguments that it adds."""
        return predictor, ()

    def predictor_for(self, log_median: FloatArray, one: FloatArray, *values: float) -> FloatArray:
        """Return about the main predictor that gives a median. ``one`` is 1 in the same terms."""
        return log_median - self.log_quantile(-LOG_2, *values) * one

    @property
    def state(self) -> dict[str, Any] | None:
        """What it has learnt from the event times, as plain data; None until it has."""
        return {}

    def with_state(self, state: Mapping[str, Any]) -> "Family":
        """Return the family with a saved state."""
        return self

    def placed(self, events: EventTimes, aic: Callable[["Family"], float]) -> "Family":
        """Return the family with its state learnt, choosing by ``aic`` if there is a choice."""
        return self

    def reported(self) -> dict[str, dict[str, float]]:
        """Return any coefficients that users see in other terms, as sums of the linked ones."""
        return {}

    def negative_hazard_from(self, *values: Real) -> Real:
        """Return the log time at which the hazard first is negative; inf if it never is."""
        return np.inf

    @property
    def family(self) -> "Family":
        return self

    @property
    def special_cases(self) -> tuple[Start, ...]:
        """The other families that this one contains, away from any boundary."""
        return ()

    @property
    def starts(self) -> tuple[Start, ...]:
        return self.special_cases

    @property
    def light_tailed(self) -> "Family":
        """The parent or, where there is no ν, the family itself."""
        return self.parent or self

    def at(self, nu: float) -> "Family":
        """Return the family that computes this one at the given ν."""
        return self.light_tailed if nu > _NU_AS_INFINITE else self

    def given(self, fixed: Mapping[str, float]) -> "Family":
        return self.at(fixed.get("nu", 1.0))

    def split(self, nu: FloatArray) -> list[tuple["Family", BoolArray]]:
        """Return each family that an array of ν calls for, with the elements that are its own."""
        light = nu > _NU_AS_INFINITE
        parts = (self, ~light), (self.light_tailed, light)
        return [(family, rows) for family, rows in parts if rows.any()]

    def tail_unit(self, shape: float) -> float:
        """Return the size of ν below which the tail reaches into the body."""
        return 1.0

    def quantile_jet(self, log_sf: FloatArray, *values: Real) -> FloatArray:
        """Return the jet of ``log_quantile``, whose derivatives in z are 0. Arguments broadcast.

        It comes from differentiating log S(quantile) = constant.
        """
        quantile = self.log_quantile(log_sf, *values)
        spread = (np.broadcast_to(v, quantile.shape).ravel() if np.ndim(v) else v for v in values)
        sf = self.sf_jet(quantile.ravel(), *spread).reshape(-1, *quantile.shape)
        jet = np.zeros_like(sf)
        jet[jets.VALUE] = quantile
        for one, other in combinations_with_replacement(range(1, len(values) + 1), 2):
            slopes = [-sf[jets.first(each)] / sf[jets.Z] for each in (one, other)]
            crossed = sf[jets.second(0, one)] * slopes[1] + sf[jets.second(0, other)] * slopes[0]
            curvature = sf[jets.second(one, other)] + crossed + sf[jets.ZZ] * slopes[0] * slopes[1]
            jet[jets.first(one)], jet[jets.second(one, other)] = slopes[0], -curvature / sf[jets.Z]
        return jet

    def rough_values(self, spread: float, censored: float) -> dict[str, float]:
        return {"shape": self.shape_for_spread(spread)}

    @abstractmethod
    def shape_for_spread(self, spread: float) -> float:
        """Return a rough β for log times with this standard deviation, were ν infinite."""
