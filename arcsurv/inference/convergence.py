"""A fit's convergence status in words, with the remedy."""

import numpy as np

from arcsurv.errors import listed, option
from arcsurv.families.base import NU_FLOOR
from arcsurv.fitting.fit import Fit


def explain(fit: Fit) -> str:
    """Say why a fit is not regular."""
    cause, details = fit.status
    simplify = f"Simplify the model, or fix {option('shape')} or {option('nu')}."
    if cause == "failed":
        return details[0]
    if cause == "floor":
        return (
            f"The likelihood only climbs towards the floor nu = {NU_FLOOR}, a Pareto distribution "
            "with a threshold, where standard errors mean nothing; they are withheld. This is "
            "common in small samples, and where most subjects never have the event. Fix the tail "
            f"instead, for example with {option('nu', 2)}, or try {option('cure_formula', '~ 1')}."
        )
    if cause == "overflow":
        reason = (
            "the likelihood overflows, because some times lie too far in the tail. Check the "
            f"extreme times and any offset, or use {option('family', 'aweibull')}."
        )
    elif cause == "runaway":
        reason = _runaway_shape(fit) if details == ("shape",) else _runaway(fit, details[0])
    elif cause == "flat":
        reason = (
            f"the likelihood is flat, or keeps rising, in {listed(details)}, so there is no finite "
            f"estimate. {simplify}"
        )
    else:
        where = f" at nu = {fit.nu:.3g}" if fit.family.parent else ""
        reason = f"it stopped on a ridge of the likelihood{where}. {simplify}"
    return f"The fit did not converge: {reason}"


def _runaway(fit: Fit, name: str) -> str:
    side = "infinity" if fit.coefficients(name)[0] > 0 else "minus infinity"
    return (
        f"{name} has no finite estimate, and runs away to {side}, where the distribution ends "
        "abruptly at its last or first time. Standard errors are withheld. Try another family."
    )


def _runaway_shape(fit: Fit) -> str:
    cause = f"a line in {listed(fit.names)} passes through all the times or intervals"
    if (shape := fit.model.basis("shape")).size > 1:
        cause += f" of one group in {listed(shape.names)}"
    if not fit.family.shape_is_power and fit.nu < np.inf:
        cause = f"the short times are rarer than this family allows, or {cause}"
    return (
        f"the shape has no finite estimate, and runs away to infinity. This happens when {cause}. "
        f"Standard errors are withheld. Fix {option('shape')}, or try another family."
    )
