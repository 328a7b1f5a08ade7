"""Bringing what an earlier release saved or pickled up to the present format."""

import ast
import math
import re
from typing import Any

# How version 1 worded each convergence status.
_CAUSES = {
    "the likelihood overflows": ("overflow", []),
    "the shape has no finite estimate": ("runaway", ["shape"]),
    "towards the floor": ("floor", []),
    "stopped on a ridge": ("stalled", []),
}


def upgraded(version: int, model: dict[str, Any]) -> dict[str, Any]:
    """Return a saved model of any version in the present format."""
    for step in (_from_version_1, _from_version_2)[version - 1 :]:
        model = step(model)
    return model


def _from_version_2(model: dict[str, Any]) -> dict[str, Any]:
    unrecorded = dict.fromkeys(("id", "entry", "rounding", "coded_one_two", "time_varying"))
    return model | {
        "description": model["description"] | unrecorded | {"resolution": 1.0},
        "background": None,
        "rows": model["rows"] | {"later_rows": 0, "recurrences": 0},
    }


def _from_version_1(model: dict[str, Any]) -> dict[str, Any]:
    stored, designs = model["coordinates"], dict(model["designs"])
    offsets = designs.pop("offsets")
    if not designs["shape"]["terms"]:
        del designs["shape"]
    separations = {"scale": {"separation": stored["escape"], "unbounded": stored["unbounded"]}}
    if "shape" in designs:
        columns = len(stored["shape"]["matrix"])
        separations["shape"] = {"separation": [0] * columns, "unbounded": [[]] * columns}
    comparators, suspects = model["comparators"].items(), model["suspects"]
    return {
        **{key: model[key] for key in model if key != "coordinates"},
        "description": model["description"] | {"cure_formula": None, "gross_errors": False},
        "designs": designs,
        "offsets": offsets,
        "bases": {name: stored[name] for name in designs},
        "fit": _fit(model["fit"], separations),
        "comparators": {name: _fit(fit, separations) for name, fit in comparators},
        "checks": {"beyond the parent": suspects["too_long"] + suspects["too_short"]}
        if suspects
        else {},
        "diagnosis": None,
    }


def _fit(fit: dict[str, Any] | str, separations: dict[str, Any]) -> dict[str, Any] | str:
    if isinstance(fit, str):
        return fit
    nu, nu_status = float(fit["nu"]), fit["nu_status"]
    fixed = {"shape": fit["fixed_shape"]} if fit["fixed_shape"] else {}
    return {
        **{key: fit[key] for key in ("family", "llf", "converged", "information", "covariance")},
        "wrappers": [],
        "regressed": {name: each for name, each in separations.items() if name not in fixed},
        "fixed": fixed | ({"nu": nu} if nu_status == "fixed" else {}),
        "boundary": {"nu": nu} if nu_status in ("infinite", "floor") else {},
        "theta": [*fit["theta"], *([math.log(nu)] if nu_status == "estimated" else [])],
        "status": _status(fit["trouble"]),
        "other_maxima": fit["rivals"],
    }


def _status(message: str | None) -> dict[str, Any]:
    cause, details = "regular", []
    if flat := re.fullmatch(
        r".*?keeps rising, in (.*?)(?:, \.\.\.)?, so there is.*", message or ""
    ):
        cause, details = "flat", ast.literal_eval(f"[{flat[1]}]")
    elif message:
        cause, details = _CAUSES[min((w for w in _CAUSES if w in message), key=message.index)]
    return {"cause": cause, "details": details}
