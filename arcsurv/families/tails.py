"""The two ways to give a parent family a heavy tail.

Each replaces the x in the parent's exp(-x) by ν·G(v), where v = log(x/ν). G follows exp(v)
in the body and grows only linearly in the tail, which turns exponential decay into a power law.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from arcsurv.arrays import FloatArray, Real
from arcsurv.families.special import LINEAR, asinh_exp, log1mexp, log_beta, log_sinh


class Bend(NamedTuple):
    """G and log G', each with its first two derivatives."""

    value: FloatArray
    slope: FloatArray
    curvature: FloatArray
    log_slope: FloatArray
    log_slope_d1: FloatArray
    log_slope_d2: FloatArray


class Tail(ABC):
    """The function G."""

    #: The family leaves its parent like 1/ν**power.
    power: int

    @abstractmethod
    def value(self, v: Real) -> FloatArray:
        """Return G(v)."""

    @abstractmethod
    def inverse(self, g: Real) -> FloatArray:
        """Return the v at which G is g."""

    @abstractmethod
    def bend(self, v: Real) -> Bend:
        """Return G(v) with its derivatives."""

    def log_moment(self, order: Real, a: Real, b: Real) -> FloatArray:
        """Return log E exp(order·v) when exp(-power·G(v)) is Beta(a, b); inf if it diverges."""
        left, right = a - order / self.power, b + order
        moment = log_beta(left, right) - log_beta(a, b) - order * np.log(self.power)
        return np.where((left > 0) & (right > 0), moment, np.inf)


class ArcsinhTail(Tail):
    """G = asinh(eᵛ): Baker's families."""

    power = 2

    def value(self, v: Real) -> FloatArray:
        return asinh_exp(v)

    def inverse(self, g: Real) -> FloatArray:
        return log_sinh(g)

    def bend(self, v: Real) -> Bend:
        clipped = np.minimum(v, LINEAR)
        sinh = np.exp(clipped)
        square = sinh * sinh
        cosh_squared = 1 + square
        cosh, sech_squared = np.sqrt(cosh_squared), 1 / cosh_squared
        tanh = sinh / cosh
        curvature = tanh * sech_squared
        return Bend(
            # This is asinh, whose own routine would work out cosh again.
            value=np.log1p(sinh + square / (1 + cosh)) + np.maximum(v - LINEAR, 0),
            slope=tanh,
            curvature=curvature,
            log_slope=clipped - np.log(cosh),
            log_slope_d1=sech_squared,
            log_slope_d2=-2 * tanh * curvature,
        )


class ParetoTail(Tail):
    """G = log(1 + eᵛ): the classical Lomax, Burr and F."""

    power = 1

    def value(self, v: Real) -> FloatArray:
        return np.logaddexp(0, v)

    def inverse(self, g: Real) -> FloatArray:
        return g + log1mexp(-g)

    def bend(self, v: Real) -> Bend:
        clipped = np.minimum(v, LINEAR)
        odds = np.exp(clipped)
        softplus = np.log1p(odds)
        remainder = 1 / (1 + odds)
        slope = odds * remainder
        curvature = slope * remainder
        return Bend(
            value=softplus + np.maximum(v - LINEAR, 0),
            slope=slope,
            curvature=curvature,
            log_slope=clipped - softplus,
            log_slope_d1=remainder,
            log_slope_d2=-curvature,
        )


ARCSINH, PARETO = ArcsinhTail(), ParetoTail()
