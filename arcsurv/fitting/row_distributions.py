"""The fitted distributions of some rows' times."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from arcsurv.arrays import FloatArray, Real
from arcsurv.families.distribution import TimeDistribution


class RowDistributions(NamedTuple):
    """A distribution with values for its parameters. Arrays have a row for each, and broadcast."""

    distribution: TimeDistribution
    log_scale: Real
    #: By the names of the parameters.
    values: dict[str, Real]

    @property
    def arguments(self) -> list[Real]:
        """The values in the order in which the distribution takes them."""
        return [self.values[each.name] for each in self.distribution.parameters]

    @property
    def family_alone(self) -> "RowDistributions":
        """The rows' distributions under the family inside any wrapper."""
        return self._replace(distribution=self.distribution.family)

    @property
    def light_tailed(self) -> "RowDistributions":
        """The rows' distributions with ν infinite, and all else the same."""
        return self._replace(distribution=self.distribution.given({"nu": np.inf}).predictive)

    def take(self, index: Any) -> "RowDistributions":
        """Index each array. ``np.s_[:, None]`` makes a column, to broadcast against times."""
        values = {
            name: each[index] if np.ndim(each) else each for name, each in self.values.items()
        }
        return RowDistributions(self.distribution, self.log_scale[index], values)

    def shifted(self, name: str, step: float) -> "RowDistributions":
        """Return the distributions with a step added to one parameter's linear predictor."""
        if name == "scale":
            return self._replace(log_scale=self.log_scale + step)
        link = next(each.link for each in self.distribution.parameters if each.name == name)
        value = link.inverse(link.forward(self.values[name]) + step)
        return self._replace(values=self.values | {name: value})

    def log_sf(self, log_time: Real) -> FloatArray:
        return self._tail(self.distribution.log_sf, log_time, 0.0, -np.inf)

    def log_cdf(self, log_time: Real) -> FloatArray:
        return self._tail(self.distribution.log_cdf, log_time, -np.inf, 0.0)

    def log_hazard(self, log_time: Real) -> FloatArray:
        """Return the log hazard of log time."""
        return self.distribution.log_hazard(log_time - self.log_scale, *self.arguments)

    def log_quantile(self, log_sf: Real) -> FloatArray:
        return self.log_scale + self.distribution.log_quantile(log_sf, *self.arguments)

    def log_mean(self) -> FloatArray:
        return self.log_scale + self.distribution.log_moment(1.0, *self.arguments)

    def _tail(self, method: Callable, log_time: Real, at_zero: float, at_infinity: float) -> Real:
        inside, ends = np.isfinite(log_time), np.where(log_time < 0, at_zero, at_infinity)
        if not inside.any():
            return ends
        z = np.where(inside, log_time - self.log_scale, 0)
        return np.where(inside, method(z, *self.arguments), ends)
