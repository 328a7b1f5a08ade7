"""The mathematics of each family, and the registry of their names."""

from arcsurv.errors import ArcSurvError
from arcsurv.families.aexp2 import SecondExponential
from arcsurv.families.base import Family
from arcsurv.families.gamma import Gamma, HeavyGamma
from arcsurv.families.gengamma import GeneralisedGamma
from arcsurv.families.gompertz import Gompertz
from arcsurv.families.spline import Spline
from arcsurv.families.symmetric import Loglogistic, Lognormal
from arcsurv.families.tails import ARCSINH, PARETO
from arcsurv.families.weibull import HeavyWeibull, Weibull
from arcsurv.habits import no_family

_EXPONENTIAL = Weibull("exponential", has_shape=False)
_WEIBULL = Weibull("weibull", title="Weibull")
_GAMMA = Gamma("gamma")
#: The families whose hazards are proportional when only the scale varies.
WEIBULL_TYPES = (_EXPONENTIAL, _WEIBULL)

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        HeavyWeibull("aexp", False, _EXPONENTIAL, ARCSINH, "arcsinh exponential"),
        HeavyWeibull("aweibull", True, _WEIBULL, ARCSINH, "arcsinh Weibull"),
        HeavyGamma("agamma", True, _GAMMA, ARCSINH, "arcsinh gamma"),
        SecondExponential("aexp2", False, _EXPONENTIAL, ARCSINH, "second arcsinh exponential"),
        _EXPONENTIAL,
        _WEIBULL,
        _GAMMA,
        HeavyWeibull("lomax", False, _EXPONENTIAL, PARETO, "Lomax"),
        HeavyWeibull("burr", True, _WEIBULL, PARETO, "Burr"),
        HeavyGamma("f", True, _GAMMA, PARETO, "F"),
        Lognormal("lognormal", title="log-normal"),
        Loglogistic("loglogistic", title="log-logistic"),
        GeneralisedGamma("gengamma", title="generalised gamma"),
        Gompertz("gompertz", title="Gompertz"),
        Spline("spline"),
    )
}


def family_named(name: str) -> Family:
    """Return a family, or say which names exist."""
    if not isinstance(name, str):
        raise ArcSurvError(
            f"A family is a name such as 'aweibull', not a {type(name).__name__}. The data go to "
            "fit(), as in ArcSurvReg(formula).fit(data)."
        )
    if name not in FAMILIES:
        raise no_family(name, FAMILIES)
    return FAMILIES[name]
