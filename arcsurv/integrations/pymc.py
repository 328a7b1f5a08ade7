"""The arcsinh distributions for PyMC, as priors and as likelihoods.

Values and derivatives come from the same NumPy code as everything else in arcsurv, through two
PyTensor operations. PyTensor's own incomplete beta function underflows in the tails that matter.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np

from arcsurv import distributions
from arcsurv.arrays import FloatArray, Real
from arcsurv.errors import import_extra
from arcsurv.families import FAMILIES, jets
from arcsurv.families.jets import SS, SU, UU, VALUE, ZS, ZU, ZZ, S, U, Z

import_extra("pymc", "bayes", "arcsurv.integrations.pymc")

import pytensor.tensor as pt  # noqa: E402
from pymc.distributions.continuous import PositiveContinuous  # noqa: E402
from pymc.distributions.dist_math import check_icdf_value, check_parameters  # noqa: E402
from pymc.distributions.shape_utils import rv_size_is_none  # noqa: E402
from pytensor.gradient import DisconnectedType, grad_not_implemented  # noqa: E402
from pytensor.graph import Apply, Op  # noqa: E402
from pytensor.tensor.random.op import RandomVariable  # noqa: E402

__all__ = ["ArcExponential", "ArcGamma", "ArcWeibull"]

# A PyTensor variable, or anything that converts to one.
Tensor = Any

# For each row of a jet, the rows that hold its derivatives in z, log β and log ν.
_DERIVATIVES = {VALUE: (Z, S, U), Z: (ZZ, ZS, ZU), S: (ZS, SS, SU), U: (ZU, SU, UU)}


class _Elementwise(Op):
    """An operation whose inputs and outputs all have one shape."""

    outputs = 1

    def make_node(self, *inputs: Tensor) -> Apply:
        arrays = pt.broadcast_arrays(*(pt.as_tensor(each).astype("float64") for each in inputs))
        return Apply(self, list(arrays), [arrays[0].type() for _ in range(self.outputs)])

    def infer_shape(self, *graph_node_and_shapes: Any) -> list[Any]:
        return [graph_node_and_shapes[-1][0]] * self.outputs


class _Jet(_Elementwise):
    """The rows of a family's jet, as functions of z, log β and log ν."""

    __props__ = ("family", "kind")
    outputs = jets.size(3)

    def __init__(self, family: str, kind: Literal["density", "sf", "cdf"]) -> None:
        self.family, self.kind = family, kind

    def perform(self, node: Apply, inputs: list[FloatArray], storage: list[list[Any]]) -> None:
        jet = np.zeros((self.outputs, inputs[0].size))
        with np.errstate(all="ignore"):
            z, shape, nu = inputs[0].ravel(), np.exp(inputs[1].ravel()), np.exp(inputs[2].ravel())
            for family, rows in FAMILIES[self.family].split(nu):
                jet_of = getattr(family, f"{self.kind}_jet")
                part = jet_of(z[rows], _shared(shape[rows]), _shared(nu[rows]))
                jet[: len(part), rows] = part
        for cell, row in zip(storage, jet, strict=True):
            cell[0] = row.reshape(inputs[0].shape)

    def pullback(
        self, inputs: list[Tensor], jet: list[Tensor], seeds: list[Tensor]
    ) -> list[Tensor]:
        used = [
            row for row, seed in enumerate(seeds) if not isinstance(seed.type, DisconnectedType)
        ]
        if not set(used) <= set(_DERIVATIVES):
            return [grad_not_implemented(self, *each) for each in enumerate(inputs)]
        return [
            pt.add(*(seeds[row] * jet[_DERIVATIVES[row][variable]] for row in used))
            for variable in range(len(inputs))
        ]

    if not hasattr(Op, "pullback"):
        L_op = pullback  # Its name before PyTensor 3.


class _Quantile(_Elementwise):
    """A family's quantile, as a function of the probability, β and ν."""

    __props__ = ("family",)

    def __init__(self, family: str) -> None:
        self.family = family

    def perform(self, node: Apply, inputs: list[FloatArray], storage: list[list[Any]]) -> None:
        storage[0][0] = np.asarray(getattr(distributions, self.family).ppf(*inputs))


def _shared(parameter: FloatArray) -> Real:
    """Return one number if it serves every row, which the families compute much faster."""
    return parameter[0] if (parameter == parameter[0]).all() else parameter


def _checked(result: Tensor, beta: Tensor, nu: Tensor, scale: Tensor) -> Tensor:
    return check_parameters(result, beta > 0, nu > 0, scale > 0, msg="beta > 0, nu > 0, scale > 0")


def _log_probability(jet: _Jet, value: Tensor, beta: Tensor, nu: Tensor, scale: Tensor) -> Tensor:
    beta, nu, scale, value = (pt.cast(each, "float64") for each in (beta, nu, scale, value))
    # A branch that is not taken must still have a finite gradient.
    log_time = pt.log(pt.switch((value <= 0) | pt.isinf(value), scale, value))
    inside = jet(log_time - pt.log(scale), pt.log(beta), pt.log(nu))[VALUE]
    if jet.kind == "density":
        inside -= log_time
        at_zero = pt.switch(pt.eq(beta, 1), -pt.log(scale), pt.switch(beta < 1, np.inf, -np.inf))
        below, above = pt.switch(value < 0, -np.inf, at_zero), -np.inf
    else:
        below, above = (0.0, -np.inf) if jet.kind == "sf" else (-np.inf, 0.0)
    result = pt.switch(value <= 0, below, pt.switch(pt.isinf(value), above, inside))
    return _checked(result, beta, nu, scale)


def _methods(family: str) -> tuple[Callable[..., Tensor], ...]:
    """Return the functions that PyMC looks for in the body of a distribution's class."""

    def icdf(value: Tensor, beta: Tensor, nu: Tensor, scale: Tensor) -> Tensor:
        quantile = check_icdf_value(scale * _Quantile(family)(value, beta, nu), value)
        return _checked(quantile, beta, nu, scale)

    def support_point(rv: Tensor, size: Tensor, beta: Tensor, nu: Tensor, scale: Tensor) -> Tensor:
        # The mean may not exist.
        median = scale * _Quantile(family)(0.5, beta, nu)
        return median if rv_size_is_none(size) else pt.full(size, median)

    return (
        partial(_log_probability, _Jet(family, "density")),
        partial(_log_probability, _Jet(family, "cdf")),
        partial(_log_probability, _Jet(family, "sf")),
        icdf,
        support_point,
    )


class _ArcsinhRV(RandomVariable):
    signature = "(),(),()->()"
    dtype = "floatX"

    @classmethod
    def rng_fn(cls, rng: Any, beta: Real, nu: Real, scale: Real, size: Any) -> FloatArray:
        distribution = getattr(distributions, cls.name)
        return np.asarray(distribution.rvs(beta, nu, scale=scale, size=size, random_state=rng))


class _ArcWeibullRV(_ArcsinhRV):
    name = "aweibull"
    _print_name = ("ArcWeibull", "\\operatorname{ArcWeibull}")


class _ArcGammaRV(_ArcsinhRV):
    name = "agamma"
    _print_name = ("ArcGamma", "\\operatorname{ArcGamma}")


class ArcWeibull(PositiveContinuous):
    """The arcsinh Weibull distribution, with survival exp(-ν·asinh((t/scale)**β/ν)).

    Parameters
    ----------
    beta : tensor_like of float
        The shape, which ``pm.Weibull`` calls ``alpha``.
    nu : tensor_like of float
        The tail parameter: survival falls like t**(-βν). inf gives the Weibull.
    scale : tensor_like of float, default 1
        The scale, which ``pm.Weibull`` calls ``beta``.
    """

    rv_op = _ArcWeibullRV()
    logp, logcdf, logccdf, icdf, support_point = _methods("aweibull")

    @classmethod
    def dist(cls, beta: Tensor, nu: Tensor, scale: Tensor = 1.0, **kwargs: Any) -> Tensor:
        """Return an unnamed variable, as ``pm.Censored`` and ``pm.logp`` take."""
        return super().dist([beta, nu, scale], **kwargs)


class ArcGamma(PositiveContinuous):
    """The arcsinh gamma distribution: gamma in the body, with a power-law tail.

    Parameters
    ----------
    beta : tensor_like of float
        The shape, which ``pm.Gamma`` calls ``alpha``.
    nu : tensor_like of float
        The tail parameter: survival falls like t**-ν. inf gives the gamma.
    scale : tensor_like of float, default 1
        The scale, which is 1/``beta`` in ``pm.Gamma``.
    """

    rv_op = _ArcGammaRV()
    logp, logcdf, logccdf, icdf, support_point = _methods("agamma")

    @classmethod
    def dist(cls, beta: Tensor, nu: Tensor, scale: Tensor = 1.0, **kwargs: Any) -> Tensor:
        """Return an unnamed variable, as ``pm.Censored`` and ``pm.logp`` take."""
        return super().dist([beta, nu, scale], **kwargs)


class ArcExponential(PositiveContinuous):
    """The arcsinh exponential distribution, which is ``ArcWeibull`` with β = 1.

    Parameters
    ----------
    nu : tensor_like of float
        The tail parameter: survival falls like t**-ν. inf gives the exponential.
    scale : tensor_like of float, default 1
        The scale, which is 1/``lam`` in ``pm.Exponential``.
    """

    @classmethod
    def dist(cls, nu: Tensor, scale: Tensor = 1.0, **kwargs: Any) -> Tensor:
        """Return an unnamed variable, as ``pm.Censored`` and ``pm.logp`` take."""
        return ArcWeibull.dist(1.0, nu, scale, **kwargs)
