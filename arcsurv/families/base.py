"""A named family of distributions."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import ClassVar

import numpy as np

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.families import jets
from arcsurv.families.distribution import Start, TimeDistribution
from arcsurv.families.parameters import NO_SHAPE, NU, SHAPE, Parameter
from arcsurv.families.tails import Tail

#: Estimates of ν stop here. Below it the families near a Pareto with a threshold.
NU_FLOOR = 0.01
# Beyond this ν a family is its parent wherever survival is above exp(-1e30), and x/ν would
# underflow where x does not.
_NU_AS_INFINITE = 1e40


@dataclass(frozen=True)
class Family(TimeDistribution):
    """A distribution with a shape β and, if it has a parent, a tail parameter ν.

    A family without a shape is given ``shape=1``, and one without a tail ignores a ν. ν is finite:
    ``at`` gives the family to use when it may not be.
    """

    #: Whether β is a power of time. Untruncated, the likelihood then has one maximum at each ν.
    shape_is_power: ClassVar[bool] = False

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
