"""The fitted distributions of some rows' times."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from arcsurv.arrays import FloatArray, Real
from arcsurv.data.background import Background
from arcsurv.families.distribution import TimeDistribution
from arcsurv.families.special import log1mexp

# sinh of this is a log time near the end of the floats.
_REACH, _BISECTIONS = 7.2, 54


class RowDistributions(NamedTuple):
    """A distribution with values for its parameters. Arrays have a row for each, and broadcast."""

    distribution: TimeDistribution
    #: The main linear predictor. It is log τ only if the family has a time scale.
    log_scale: Real
    #: By the names of the parameters.
    values: dict[str, Real]
    #: The hazards to which the distribution's is an excess; None for net survival.
    background: Background | None = None

    @property
    def arguments(self) -> list[Real]:
        """What the distribution takes after the time, in order."""
        leading = self.distribution.family.located(self.log_scale)[1]
        return [*leading, *(self.values[each.name] for each in self.distribution.parameters)]

    @property
    def shift(self) -> Real:
        """What to take from log time before giving it to the distribution."""
        return self.distribution.family.located(self.log_scale)[0]

    @property
    def family_alone(self) -> "RowDistributions":
        """The rows' distributions under the family inside any wrapper, with no background."""
        return self._replace(distribution=self.distribution.family, background=None)

    @property
    def net(self) -> "RowDistributions":
        """The rows' distributions with no background."""
        return self._replace(background=None)

    @property
    def light_tailed(self) -> "RowDistributions":
        """The rows' distributions with ν infinite, and all else the same."""
        return self._replace(distribution=self.distribution.given({"nu": np.inf}).predictive)

    def take(self, index: Any) -> "RowDistributions":
        """Index each array. ``np.s_[:, None]`` makes a column, to broadcast against times."""
        values = {
            name: each[index] if np.ndim(each) else each for name, each in self.values.items()
        }
        background = self.background and self.background[index]
        return RowDistributions(self.distribution, self.log_scale[index], values, background)

    def shifted(self, name: str, step: float) -> "RowDistributions":
        """Return the distributions with a step added to one parameter's linear predictor."""
        if name == "scale":
            return self._replace(log_scale=self.log_scale + step)
        link = next(each.link for each in self.distribution.parameters if each.name == name)
        value = link.inverse(link.forward(self.values[name]) + step)
        return self._replace(values=self.values | {name: value})

    def log_sf(self, log_time: Real) -> FloatArray:
        own = self._tail(self.distribution.log_sf, log_time, 0.0, -np.inf)
        return own - self.background.cumulative(np.exp(log_time)) if self.background else own

    def log_cdf(self, log_time: Real) -> FloatArray:
        if self.background:
            return log1mexp(self.log_sf(log_time))
        return self._tail(self.distribution.log_cdf, log_time, -np.inf, 0.0)

    def log_hazard(self, log_time: Real) -> FloatArray:
        """Return the log hazard of log time."""
        own = self.distribution.log_hazard(log_time - self.shift, *self.arguments)
        if not self.background:
            return own
        return np.logaddexp(own, np.log(self.background.hazard(np.exp(log_time))) + log_time)

    def log_quantile(self, log_sf: Real) -> FloatArray:
        if self.background:
            return self._all_cause_quantile(log_sf)
        return self.shift + self.distribution.log_quantile(log_sf, *self.arguments)

    def _all_cause_quantile(self, log_sf: Real) -> FloatArray:
        """Bisect in asinh of log time, which keeps the precision at any size."""
        size = np.broadcast_shapes(np.shape(log_sf), np.shape(self.log_scale))
        low, high = np.full(size, -_REACH), np.full(size, _REACH)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            has_passed = self.log_sf(np.sinh(middle)) <= log_sf
            low, high = np.where(has_passed, low, middle), np.where(has_passed, middle, high)
        return np.select([np.isnan(log_sf + low), high == _REACH], [np.nan, np.inf], np.sinh(high))

    def log_mean(self) -> FloatArray:
        """Return the log of the mean, with no background."""
        return self.shift + self.distribution.log_moment(1.0, *self.arguments)

    def negative_hazard_from(self) -> Real:
        """Return the log time at which each row's hazard first is negative; inf if it never is."""
        family = self.distribution.family
        return family.negative_hazard_from(*(self.values[each.name] for each in family.parameters))

    def _tail(self, method: Callable, log_time: Real, at_zero: float, at_infinity: float) -> Real:
        inside, ends = np.isfinite(log_time), np.where(log_time < 0, at_zero, at_infinity)
        if not inside.any():
            return ends
        z = np.where(inside, log_time - self.shift, 0)
        return np.where(inside, method(z, *self.arguments), ends)
