"""Baker's arcsinh distributions for ``scipy.stats``, and the functions that they are built on."""

import numpy as np

from arcsurv.arrays import FloatArray, Real
from arcsurv.distributions.family import FamilyDistribution, FrozenDistribution
from arcsurv.families import FAMILIES, properties
from arcsurv.families.tails import ARCSINH

__all__ = ["aexp", "aexp2", "agamma", "aweibull", "exp_nu", "log_nu"]


def exp_nu(x: Real, nu: Real) -> FloatArray:
    """Return the generalised exponential, exp(ν·asinh(x/ν)).

    Parameters
    ----------
    x : array_like
        Any real numbers.
    nu : array_like
        Positive; inf gives ``exp``. Other values give NaN.
    """
    x, nu = np.asarray(x, float), _positive(nu)
    with np.errstate(all="ignore"):
        size = np.where(nu == np.inf, np.abs(x), nu * ARCSINH.value(np.log(np.abs(x)) - np.log(nu)))
        return np.exp(np.copysign(size, x))


def log_nu(x: Real, nu: Real) -> FloatArray:
    """Return the generalised logarithm, ν·sinh(log(x)/ν), which is the inverse of ``exp_nu``.

    Parameters
    ----------
    x : array_like
        Numbers that are not negative. Others give NaN.
    nu : array_like
        Positive; inf gives ``log``. Other values give NaN.
    """
    nu = _positive(nu)
    with np.errstate(all="ignore"):
        log_x = np.log(np.asarray(x, float))
        size = np.exp(np.log(nu) + ARCSINH.inverse(np.abs(log_x) / nu))
        return np.where(nu == np.inf, log_x, np.copysign(size, log_x))[()]


def _positive(nu: Real) -> FloatArray:
    return np.where(np.greater(nu, 0), nu, np.nan)


class _FrozenExponential(FrozenDistribution):
    def mgf(self, t: Real) -> FloatArray:
        """Return the moment generating function, E exp(t·X)."""
        return self.dist.mgf(t, *self.args, **self.kwds)


class _Exponential(FamilyDistribution):
    """The arcsinh exponential distribution, ``aexp(nu, loc=0, scale=1)``.

    Its survival function is exp(-ν·asinh(x/ν)): exponential in the body, and falling like
    x**-ν in the tail. ``nu=inf`` gives ``scipy.stats.expon``. Beside the methods of every SciPy
    distribution it has ``hazard``, ``cumhazard``, ``mode`` and ``mgf``.

    References
    ----------
    R. D. Baker, Application of some new heavy-tailed survival distributions, section 3.

    Examples
    --------
    >>> print(aexp.mean(nu=[1, 2, np.inf]).round(3))
    [  inf 1.333 1.   ]
    """

    frozen_type = _FrozenExponential

    def mgf(self, t: Real, *args: Real, **kwds: Real) -> FloatArray:
        """Return E exp(t·X), which is inf for every t > 0 unless ν is infinite.

        Parameters
        ----------
        t : array_like
            Any real numbers.
        *args, **kwds : array_like
            ``nu``, ``loc`` and ``scale``.
        """
        shapes, loc, scale = self._parameters(args, kwds)
        t = np.asarray(t, float)
        log_mgf = self._apply(np.vectorize(properties.log_mgf, excluded={0}), [t * scale], shapes)
        with np.errstate(all="ignore"):
            log_mgf = np.where(
                np.isposinf(shapes[0]), -np.log1p(-np.minimum(t * scale, 1)), log_mgf
            )
            return np.exp(np.where(loc == 0, 0, t * loc) + log_mgf)


class _FrozenWeibull(FrozenDistribution):
    def hazard_peak(self) -> FloatArray:
        """Return the time at which the hazard is highest."""
        return self.dist.hazard_peak(*self.args, **self.kwds)


class _Weibull(FamilyDistribution):
    """The arcsinh Weibull distribution, ``aweibull(beta, nu, loc=0, scale=1)``.

    Its survival function is exp(-ν·asinh(x**β/ν)): Weibull in the body, and falling like
    x**(-βν) in the tail. ``nu=inf`` gives ``scipy.stats.weibull_min``. Beside the methods of
    every SciPy distribution it has ``hazard``, ``cumhazard``, ``mode`` and ``hazard_peak``.

    References
    ----------
    R. D. Baker, Application of some new heavy-tailed survival distributions, section 4.

    Examples
    --------
    >>> lifetime = aweibull(beta=2, nu=4, scale=100)
    >>> print(lifetime.median().round(1), lifetime.hazard_peak())
    83.5 200.0
    """

    frozen_type = _FrozenWeibull

    def hazard_peak(self, *args: Real, **kwds: Real) -> FloatArray:
        """Return the time at which the hazard is highest. The arguments are those of ``mean``.

        It is ``loc`` if β <= 1, where the hazard never rises, and otherwise inf if ν is infinite.
        """
        (beta, nu), loc, scale = self._parameters(args, kwds)
        beta = np.asarray(beta, float)
        with np.errstate(all="ignore"):
            peak = np.where(beta > 1, (nu * np.sqrt(beta - 1)) ** (1 / beta), 0.0)
        return np.where(self._argcheck(beta, nu), loc + scale * peak, np.nan)[()]


class _Gamma(FamilyDistribution):
    """The arcsinh gamma distribution, ``agamma(beta, nu, loc=0, scale=1)``.

    exp(-2·asinh(X/ν)) has the Beta(ν/2, β) distribution, so survival falls like x**-ν in the
    tail. ``nu=inf`` gives ``scipy.stats.gamma``, and ``beta=1`` gives ``aexp``. Beside the
    methods of every SciPy distribution it has ``hazard``, ``cumhazard`` and ``mode``.

    References
    ----------
    R. D. Baker, Application of some new heavy-tailed survival distributions, section 5.
    """


class _SecondExponential(FamilyDistribution):
    """The second arcsinh exponential distribution, ``aexp2(nu, loc=0, scale=1)``.

    Its density is (ν+2)/(ν+1)·exp(-(ν+1)·asinh(x/ν)), so survival falls like x**-ν in the tail.
    ``nu=inf`` gives ``scipy.stats.expon``. Beside the methods of every SciPy distribution it has
    ``hazard``, ``cumhazard`` and ``mode``.

    References
    ----------
    R. D. Baker, Application of some new heavy-tailed survival distributions, section 6.
    """


aexp = _Exponential(FAMILIES["aexp"])
aweibull = _Weibull(FAMILIES["aweibull"])
agamma = _Gamma(FAMILIES["agamma"])
aexp2 = _SecondExponential(FAMILIES["aexp2"])
