"""What the likelihood, and what a prediction, asks of a distribution."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.families import jets
from arcsurv.families.jets import VALUE
from arcsurv.families.parameters import Parameter
from arcsurv.families.special import LOG_2

# An interval that holds less than this share of its tail is integrated, not subtracted.
_NARROW = 1e-3
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class Start(NamedTuple):
    """A starting point for the search: the fit of a simpler distribution, with the same median."""

    source: "Distribution"
    #: Takes that fit's shape to starting values, by the names of the parameters.
    values: Callable[[float], dict[str, float]]


class Distribution(ABC):
    """The distribution of log time, given the main linear predictor and the other parameters.

    Each method takes log time and that predictor in the form that ``Family.located`` gives them:
    as z = log(t/τ) if the family has a time scale, and otherwise one after the other. Then it
    takes a value for each of ``parameters``, in their order: a number, or one for each row. A
    jet's variables are the main predictor and then the linked parameters, in that order too.
    Overflow to ±inf is meant, so callers silence NumPy's floating-point warnings.
    """

    @property
    def is_defective(self) -> bool:
        """Whether some times are infinite."""
        return False

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters, apart from the main one."""

    @property
    @abstractmethod
    def family(self) -> Any:
        """The named family inside any wrappers."""

    @property
    @abstractmethod
    def predictive(self) -> "TimeDistribution":
        """The distribution of the true times, which predictions describe."""

    @property
    def starts(self) -> tuple[Start, ...]:
        """Where the search should begin, if least squares is not enough."""
        return ()

    @property
    def wrappers(self) -> set[type]:
        """The kinds of wrapper around the family."""
        return set()

    @property
    def limits(self) -> dict[str, float]:
        """The values at which a wrapper becomes the distribution that it wraps."""
        return {}

    @abstractmethod
    def rough_values(self, spread: float, censored: float) -> dict[str, float]:
        """Return starting values, from the spread of the log times and the share censored."""

    @abstractmethod
    def given(self, fixed: Mapping[str, float]) -> "Distribution":
        """Return the simplest distribution that computes this one with these values fixed."""

    @abstractmethod
    def density_jet(self, z: FloatArray, *values: Real) -> FloatArray:
        """Return the jet of the log density."""

    @abstractmethod
    def sf_jet(self, z: FloatArray, *values: Real) -> FloatArray:
        """Return the jet of log P(Z > z)."""

    @abstractmethod
    def cdf_jet(self, z: FloatArray, *values: Real) -> FloatArray:
        """Return the jet of log P(Z <= z)."""

    def censored_jet(self, z: FloatArray, event: FloatArray, *values: Real) -> FloatArray:
        """Return the jet of the log density where ``event`` is 1, and of log P(Z > z) where 0."""
        exact = event > 0
        density = self.density_jet(z[exact], *(rows_of(each, exact) for each in values))
        jet = np.empty((len(density), len(z)))
        jet[:, exact] = density
        jet[:, ~exact] = self.sf_jet(z[~exact], *(rows_of(each, ~exact) for each in values))
        return jet

    def excess_jet(self, z: FloatArray, event: Real, rate: FloatArray, *values: Real) -> FloatArray:
        """Return ``censored_jet`` when events also come at a known ``rate`` in log time."""
        other_cause = self.sf_jet(z, *values)
        other_cause[VALUE] += np.log(np.where(event, rate, 1))
        own = self.density_jet(z, *values)
        own[VALUE] = np.where(event, own[VALUE], -np.inf)
        return jets.added(own, other_cause)

    def interval_jet(self, z: FloatArray, width: FloatArray, *values: Real) -> FloatArray:
        """Return the jet of log P(z < Z <= z + width)."""
        larger, smaller = self.sf_jet(z, *values), self.sf_jet(z + width, *values)
        if (low := smaller[VALUE] > -LOG_2).any():
            chosen = [rows_of(each, low) for each in values]
            larger[:, low] = self.cdf_jet((z + width)[low], *chosen)
            smaller[:, low] = self.cdf_jet(z[low], *chosen)
        jet = jets.difference(larger, smaller)

        if (narrow := larger[VALUE] - smaller[VALUE] < _NARROW).any():
            start, half = z[narrow], width[narrow] / 2
            chosen = [rows_of(each, narrow) for each in values]
            densities = [self.density_jet(start + half * (1 + node), *chosen) for node in _NODES]
            jet[:, narrow] = jets.mixture(densities, _WEIGHTS)
            jet[VALUE, narrow] += np.log(half)
        return jet


class TimeDistribution(Distribution):
    """A distribution that can predict. In these methods the arguments broadcast."""

    @property
    def predictive(self) -> "TimeDistribution":
        return self

    @abstractmethod
    def log_density(self, z: Real, *values: Real) -> FloatArray:
        """Return the log density of Z; that of T is less by log t."""

    @abstractmethod
    def log_sf(self, z: Real, *values: Real) -> FloatArray:
        """Return log P(Z > z)."""

    @abstractmethod
    def log_cdf(self, z: Real, *values: Real) -> FloatArray:
        """Return log P(Z <= z)."""

    def log_hazard(self, z: Real, *values: Real) -> FloatArray:
        """Return the log hazard of Z; that of T is less by log t."""
        return self.log_density(z, *values) - self.log_sf(z, *values)

    @abstractmethod
    def log_quantile(self, log_sf: Real, *values: Real) -> FloatArray:
        """Return the z with this log survival, which is precise in both tails."""

    @abstractmethod
    def log_moment(self, order: Real, *values: Real) -> FloatArray:
        """Return log E (T/τ)**order; inf where it diverges."""

    def draw(self, rng: np.random.Generator, *values: Real) -> FloatArray:
        """Return one random Z for each element of the first parameter."""
        return self.log_quantile(-rng.standard_exponential(values[0].shape), *values)


def rows_of(parameter: Real, chosen: BoolArray) -> Real:
    """Return a parameter's values in the chosen rows, whether it is shared or per row."""
    return np.broadcast_to(parameter, chosen.shape)[chosen] if np.ndim(parameter) else parameter
