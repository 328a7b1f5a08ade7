"""The families in 80-digit arithmetic, from their textbook forms on the time scale.

Each function returns the logarithms of the density, the survival and the distribution function.
The generalised gamma takes log ν as its Q, so every family has the same arguments and jets.
"""

from itertools import count

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 80


def log_complement(log_p):
    if log_p < -1e4:
        return mp.zero
    return mp.log1p(-mp.exp(log_p)) if log_p < -1 else mp.log(-mp.expm1(log_p))


def from_sf(log_pdf, log_sf):
    return log_pdf, log_sf, log_complement(log_sf)


def log_incomplete_beta(a, b, log_x, log_rest):
    """Sum the continued fraction of DLMF 8.17.22, since mpmath's series stalls at a = 1e8."""
    x, fraction, upper, lower = mp.exp(log_x), mp.one, mp.one, mp.zero
    for k in count(1):
        m = k // 2
        term = x * (-(a + m) * (a + b + m) if k % 2 else m * (b - m)) / ((a + k - 1) * (a + k))
        upper, lower = 1 + term / upper, 1 / (1 + term * lower)
        fraction *= upper * lower
        if k % 2 and abs(upper * lower - 1) < 1e-60:
            return a * log_x + b * log_rest - mp.log(a * mp.beta(a, b) * fraction)


def beta_tails(a, b, log_q):
    """Return log I(q; a, b) and the log of its complement."""
    log_rest = log_complement(log_q)
    if mp.exp(log_q) < (a + 1) / (a + b + 2):
        below = log_incomplete_beta(a, b, log_q, log_rest)
        return below, log_complement(below)
    above = log_incomplete_beta(b, a, log_rest, log_q)
    return log_complement(above), above


def aweibull(x, beta, nu):
    log_sf = -nu * mp.asinh(x**beta / nu)
    return from_sf(mp.log(beta * x ** (beta - 1) / mp.hypot(1, x**beta / nu)) + log_sf, log_sf)


def agamma(x, beta, nu):
    angle = mp.asinh(x / nu)
    factor = (2 / nu) ** beta * x ** (beta - 1) / mp.hypot(1, x / nu) / mp.beta(nu / 2, beta)
    return mp.log(factor) - (beta + nu - 1) * angle, *beta_tails(nu / 2, beta, -2 * angle)


def aexp2(x, beta, nu):
    angle = mp.asinh(x / nu)
    log_sf = -nu * angle + mp.log1p(nu * mp.expm1(-2 * angle) / (2 * nu + 2))
    return from_sf(mp.log((nu + 2) / (nu + 1)) - (nu + 1) * angle, log_sf)


def weibull(x, beta, nu):
    return from_sf(mp.log(beta * x ** (beta - 1)) - x**beta, -(x**beta))


def gamma(x, beta, nu):
    log_pdf = (beta - 1) * mp.log(x) - x - mp.loggamma(beta)
    if x > beta:
        return from_sf(log_pdf, mp.log(mp.gammainc(beta, x, mp.inf, regularized=True)))
    log_cdf = mp.log(mp.gammainc(beta, 0, x, regularized=True))
    return log_pdf, log_complement(log_cdf), log_cdf


def burr(x, beta, nu):
    log_base = mp.log1p(x**beta / nu)
    return from_sf(mp.log(beta * x ** (beta - 1)) - (nu + 1) * log_base, -nu * log_base)


def f(x, beta, nu):
    log_base = mp.log1p(x / nu)
    log_pdf = mp.log((x / nu) ** (beta - 1) / nu / mp.beta(nu, beta)) - (nu + beta) * log_base
    return log_pdf, *beta_tails(nu, beta, -log_base)


def lognormal(x, beta, nu):
    w = beta * mp.log(x)
    small = mp.log(mp.ncdf(-abs(w)))
    tails = small, log_complement(small)
    return mp.log(mp.npdf(w) * beta / x), *(tails if w > 0 else tails[::-1])


def gengamma(x, beta, nu):
    w, q = beta * mp.log(x), mp.log(nu)
    if q == 0:
        return lognormal(x, beta, nu)
    k, y = q**-2, mp.exp(q * w) / q**2
    log_pdf = mp.log(abs(q)) + k * mp.log(y) - y - mp.loggamma(k)
    if k < 1e4:
        tails = gamma(y, k, nu)[1:]
        return log_pdf + mp.log(beta / x), *(tails if q > 0 else tails[::-1])
    # mpmath's series stall here, so integrate the density outwards, over 150 units of its log.
    side, slope = (1 if w > 0 else -1), abs((y - k) * q)
    unit = side / (slope + mp.exp(q * w / 2))
    area = mp.quad(
        lambda t: mp.exp(k * q * unit * t - y * mp.expm1(q * unit * t)),
        [0, 8, 30, 150],
        method="gauss-legendre",
        maxdegree=5,
    )
    outer = log_pdf + mp.log(abs(unit) * area)
    return log_pdf + mp.log(beta / x), *(outer, log_complement(outer))[::side]


FORMS = {
    "aexp": aweibull,
    "aweibull": aweibull,
    "agamma": agamma,
    "aexp2": aexp2,
    "exponential": weibull,
    "weibull": weibull,
    "gamma": gamma,
    "lomax": burr,
    "burr": burr,
    "f": f,
    "lognormal": lognormal,
    "loglogistic": lambda x, beta, nu: burr(x, beta, mp.one),
    "gengamma": gengamma,
}


def last(family, nu):
    """Return the family's own value for the parameter that ν stands for here."""
    return np.log(nu) if family.parameters[-1].name == "Q" else nu


def logs(name, x, beta, nu):
    return FORMS[name](mp.mpf(x), mp.mpf(beta), mp.mpf(nu))


def log_probability(name, kind, z, width, beta, nu):
    """Return the value of one of a family's jets."""
    log_pdf, log_sf, log_cdf = logs(name, mp.exp(z), beta, nu)
    if kind != "interval":
        return {"density": log_pdf + z, "sf": log_sf, "cdf": log_cdf}[kind]
    _, end_sf, end_cdf = logs(name, mp.exp(mp.mpf(z) + width), beta, nu)
    larger, smaller = (log_sf, end_sf) if log_sf < end_cdf else (end_cdf, log_cdf)
    return larger + log_complement(smaller - larger)


def jet(name, kind, z, width, beta, nu):
    """Return a jet in (z, log β, log ν), by differences that are exact to double precision."""
    h = mp.mpf("1e-15")

    def at(dz, ds, du):
        return log_probability(
            name, kind, z + dz * h, width, beta * mp.exp(ds * h), nu * mp.exp(du * h)
        )

    centre = at(0, 0, 0)

    def along(*step):
        forward, back = at(*step), at(*(-each for each in step))
        return (forward - back) / (2 * h), (forward - 2 * centre + back) / h**2

    (d_z, zz), (d_s, ss), (d_u, uu) = along(1, 0, 0), along(0, 1, 0), along(0, 0, 1)
    zs = (along(1, 1, 0)[1] - zz - ss) / 2
    zu = (along(1, 0, 1)[1] - zz - uu) / 2
    su = (along(0, 1, 1)[1] - ss - uu) / 2
    return [float(each) for each in (centre, d_z, d_s, zz, zs, ss, d_u, zu, su, uu)]
