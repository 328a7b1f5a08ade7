"""Families in which a rising function of time, plus the main predictor, has a fixed distribution.

With w = η + g(log t), survival is that of W at w. If W has the extreme value distribution, w is
the log cumulative hazard. So any model with proportional hazards can be written this way.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from arcsurv.arrays import FloatArray, Real
from arcsurv.families import jets, properties
from arcsurv.families.base import Family
from arcsurv.families.jets import VALUE, ZZ, Z
from arcsurv.families.parameters import IDENTITY, Parameter
from arcsurv.families.power import PowerFamily
from arcsurv.families.special import LOG_2
from arcsurv.families.symmetric import Loglogistic, Lognormal
from arcsurv.families.weibull import Weibull

#: For each link, the family that gives W at a shape of 1, and what exp(coefficient) is.
LINKS: dict[str, tuple[PowerFamily, str | None]] = {
    "hazard": (Weibull("weibull", title="Weibull"), "hazard_ratio"),
    "odds": (Loglogistic("loglogistic", title="log-logistic"), "odds_ratio"),
    "normal": (Lognormal("lognormal", title="log-normal"), None),
}


class Transformation(NamedTuple):
    """w at some times, with its derivatives in the main predictor and the linked parameters."""

    value: FloatArray
    gradient: FloatArray
    #: The second derivatives that are not 0, by their rows in a jet.
    curvature: dict[int, FloatArray]
    #: The jet of log(dw/d log t), if it was asked for.
    log_slope: FloatArray | None

    def jet_of(self, value: Real, slope: Real, curvature: Real) -> FloatArray:
        """Return the jet of a function of w, from its own value and derivatives."""
        jet = jets.of_linear(value, slope, curvature, self.gradient)
        for row, each in self.curvature.items():
            jet[row] += slope * each
        return jet


@dataclass(frozen=True)
class TransformedFamily(Family):
    """A subclass gives g, its slope, its inverse and their derivatives.

    The methods take log time, the main predictor η and then the parameters.
    """

    has_time_scale = False
    direction = -1

    link: str = "hazard"
    #: The log of the median event time, which makes the search the same in any unit of time.
    centre: float = 0.0
    is_placed: bool = field(default=False, compare=False)

    @abstractmethod
    def baseline(self, log_time: Real, *values: Real) -> FloatArray:
        """Return g."""

    @abstractmethod
    def log_slope(self, log_time: Real, *values: Real) -> FloatArray:
        """Return the log of g's derivative in log time."""

    @abstractmethod
    def inverse(self, baseline: Real, *values: Real) -> FloatArray:
        """Return the log time at which g reaches a value; inf if it never does."""

    @abstractmethod
    def transformation(
        self, log_time: FloatArray, event: Real, predictor: Real, *values: Real
    ) -> Transformation:
        """Return w with its derivatives. The log slope is needed only where ``event`` is 1."""

    def error_scale(
        self, log_time: FloatArray, event: Real, predictor: Real, *values: Real
    ) -> Transformation:
        """Return the scale on which a time is far too long or too short. It has no bounds."""
        return self.transformation(log_time, event, predictor, *values)

    def contains(self, other: Family) -> bool:
        """Return whether another family without a time scale is this one, or a special case."""
        return type(other) is type(self)

    @property
    def standard(self) -> PowerFamily:
        """The family that has this link when g is a straight line."""
        return LINKS[self.link][0]

    @property
    def main(self) -> Parameter:
        return Parameter("scale", IDENTITY, start=0.0, ratio=LINKS[self.link][1])

    def located(self, predictor: Real) -> tuple[Real, tuple[Real, ...]]:
        return 0.0, (predictor,)

    def predictor_for(self, log_median: FloatArray, one: FloatArray, *values: float) -> FloatArray:
        slope = np.exp(self.log_slope(self.centre, *values))
        level = self.standard.log_quantile(-LOG_2, 1.0) - self.baseline(self.centre, *values)
        return level * one - slope * (log_median - self.centre * one)

    @property
    def state(self) -> dict[str, Any] | None:
        return {"centre": self.centre} if self.is_placed else None

    def with_state(self, state: Mapping[str, Any]) -> Family:
        return replace(self, centre=float(state["centre"]), is_placed=True)

    def shape_for_spread(self, spread: float) -> float:
        return self.standard.shape_for_spread(spread)

    def log_sf(self, z: Real, predictor: Real, *values: Real) -> FloatArray:
        return self.standard.log_sf(predictor + self.baseline(z, *values), 1.0)

    def log_cdf(self, z: Real, predictor: Real, *values: Real) -> FloatArray:
        return self.standard.log_cdf(predictor + self.baseline(z, *values), 1.0)

    def log_density(self, z: Real, predictor: Real, *values: Real) -> FloatArray:
        w = predictor + self.baseline(z, *values)
        density = self.standard.log_density(w, 1.0) + self.log_slope(z, *values)
        return np.where(w == np.inf, -np.inf, density)

    def log_hazard(self, z: Real, predictor: Real, *values: Real) -> FloatArray:
        w = predictor + self.baseline(z, *values)
        if self.link == "odds":
            # The difference of the log density and log survival would cancel in the tail.
            return special.log_expit(w) + self.log_slope(z, *values)
        return self.standard.log_hazard(w, 1.0) + self.log_slope(z, *values)

    def log_quantile(self, log_sf: Real, predictor: Real, *values: Real) -> FloatArray:
        return self.inverse(self.standard.log_quantile(log_sf, 1.0) - predictor, *values)

    def log_moment(self, order: Real, *values: Real) -> FloatArray:
        return properties.log_moment_by_quadrature(self, order, *values)

    def density_jet(self, z: FloatArray, *values: Real) -> FloatArray:
        w = self.transformation(z, 1.0, *values)
        return self._jet(w, self.standard.standard_density(w.value))

    def sf_jet(self, z: FloatArray, *values: Real) -> FloatArray:
        w = self.transformation(z, 0.0, *values)
        return self._jet(w, self.standard.standard_sf(w.value))

    def cdf_jet(self, z: FloatArray, *values: Real) -> FloatArray:
        w = self.transformation(z, 0.0, *values)
        return self._jet(w, self.standard.standard_cdf(w.value))

    def censored_jet(self, z: FloatArray, event: FloatArray, *values: Real) -> FloatArray:
        w = self.transformation(z, event, *values)
        return self._jet(w, self.standard.standard_censored(w.value, event))

    def _jet(self, w: Transformation, rows: tuple[Real, ...]) -> FloatArray:
        jet = w.jet_of(rows[VALUE], rows[Z], rows[ZZ])
        if w.log_slope is not None:
            jet += w.log_slope
        return jet
