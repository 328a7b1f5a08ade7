"""A competing-risks fit as plain data and back. Each cause is in the ordinary format."""

from collections.abc import Callable
from typing import Any

import numpy as np

from arcsurv.competing.joint import JointFit
from arcsurv.competing.status import Value
from arcsurv.competing.summary import wrong_times
from arcsurv.inference.analysis import Analysis
from arcsurv.io import saved, schema

KIND = "competing risks"


def encoded(joint: JointFit) -> dict[str, Any]:
    """Return all that a fit holds apart from its rows, with what its summary needs."""
    wrong_times(joint)
    return _parts(joint, saved.encoded) | {"first": schema.encode(joint.first)}


def decoded(version: int, model: dict[str, Any]) -> JointFit:
    """Return the fit. Malformed data raise KeyError, TypeError, ValueError or IndexError."""
    return _joint(model, lambda each: saved.decoded(version, each))


def pickled(joint: JointFit) -> dict[str, Any]:
    """Return the fit with its rows, in no class of ours."""
    return _parts(joint, saved.pickled) | {"first": saved.pickled(joint.first)}


def unpickled(state: dict[str, Any]) -> JointFit:
    """Return the fit from what ``pickled`` gave."""
    return _joint(state, lambda each: saved.unpickled(*each))


def _parts(joint: JointFit, encode: Callable[[Analysis], Any]) -> dict[str, Any]:
    # A list, because a cause's name may be a number, which the key of a JSON object may not.
    causes = [
        {"name": name, "model": encode(each), "simplified": joint.simplified.get(name)}
        for name, each in joint.causes.items()
    ]
    return {
        "kind": KIND,
        "formula": joint.formula,
        "causes": causes,
        "censored": joint.censored,
        "covariance": joint.covariance,
    }


def _joint(model: dict[str, Any], decode: Callable[[Any], Analysis]) -> JointFit:
    causes = {each["name"]: decode(each["model"]) for each in model["causes"]}
    covariance = np.array(model["covariance"], dtype=float)
    size = sum(len(each.fit.theta) for each in causes.values())
    if covariance.shape != (size, size) or not all(isinstance(each, Value) for each in causes):
        raise ValueError("the causes do not match their covariance")
    notes = {
        each["name"]: str(each["simplified"]) for each in model["causes"] if each["simplified"]
    }
    first = decode(model["first"])
    return JointFit(
        str(model["formula"]), first, causes, covariance, list(model["censored"]), notes
    )
