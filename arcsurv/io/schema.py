"""An Analysis as plain data and back: version 1 of the format in docs/saved-models.md.

The keys are the format. They are spelt out here so that renaming a field cannot change it.
"""

from typing import Any

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import RowCounts
from arcsurv.families import family_named
from arcsurv.fitting.basis import Basis
from arcsurv.fitting.estimate import Estimate, Rival
from arcsurv.fitting.likelihood import Parameters
from arcsurv.fitting.problem import Coordinates
from arcsurv.formula.design import Design, DesignTerm
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.formula.expression import Expression
from arcsurv.formula.factors import Factor
from arcsurv.inference.analysis import Analysis, Specification, Suspects
from arcsurv.inference.fit import Fit

_DESCRIPTION = (
    *("formula", "shape_formula", "time_label", "in_days", "cov_type", "clusters"),
    *("freq_weights", "sampling_weights", "resist_leverage", "zero_bound"),
)
_TALLY = (
    *("supplied", "missing", "zero_weight", "never_at_risk", "zero_bounded", "discounted"),
    *("delayed", "right_truncated", "exact", "right_censored", "left_censored"),
    *("interval_censored", "missing_by_column"),
)
_SUSPECTS = ("too_long", "too_short", "unusual", "whole_tail_is_heavy", "apart")
_DESIGNS = ("scale", "shape", "offsets")
# No transform within its limits learns more numbers than this.
_LARGEST_STATE = 20_000


def _pick(owner: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: getattr(owner, key) for key in keys}


def encode(analysis: Analysis) -> dict[str, Any]:
    """Return all that an analysis holds apart from its rows."""
    design_spec, coordinates = analysis.design_spec, analysis.fit.estimate.parameters.coordinates
    designs = design_spec.designs | {"offsets": design_spec.offsets}
    return {
        "description": _pick(analysis.spec, _DESCRIPTION),
        "rows": _pick(analysis.spec.row_counts, _TALLY),
        "designs": {key: _encode_design(designs.get(key, Design((), ()))) for key in _DESIGNS},
        "text_columns": design_spec.text_columns,
        "unrepeatable": design_spec.unrepeatable,
        "duration_columns": design_spec.duration_columns,
        "coordinates": {
            "scale": _pick(coordinates.scale, ("matrix", "constant", "redundant")),
            "shape": _pick(coordinates.shape, ("matrix", "constant", "redundant")),
            **_pick(coordinates, ("escape", "unbounded")),
        },
        "fit": _encode_fit(analysis.fit),
        "comparators": {
            name: fit if isinstance(fit, str) else _encode_fit(fit)
            for name, fit in analysis.comparators.items()
        },
        "nu_intervals": [[alpha, *limits] for alpha, limits in analysis.nu_intervals.items()],
        "suspects": analysis.suspects and _pick(analysis.suspects, _SUSPECTS),
    }


def decode(saved: dict[str, Any]) -> Analysis:
    """Return the analysis. Malformed data raise KeyError, TypeError, ValueError or IndexError."""
    scale, shape, offsets = (_decode_design(saved["designs"][key]) for key in _DESIGNS)
    lists = (tuple(saved[key]) for key in ("text_columns", "unrepeatable", "duration_columns"))
    design_spec = DesignSpec(
        {"scale": scale} | ({"shape": shape} if shape.terms else {}), offsets, *lists
    )
    stored, width = saved["coordinates"], len(scale.names)
    coordinates = Coordinates(
        _decode_basis(stored["scale"], scale.names),
        _decode_basis(stored["shape"], shape.names or ["Intercept"]),
        _array(stored["escape"], width),
        _array(stored["unbounded"], width, None),
    )
    row_counts = RowCounts(**{key: saved["rows"][key] for key in _TALLY})
    return Analysis(
        Specification(
            row_counts=row_counts, **{key: saved["description"][key] for key in _DESCRIPTION}
        ),
        design_spec,
        _decode_fit(saved["fit"], coordinates),
        training=None,
        comparators={
            name: fit if isinstance(fit, str) else _decode_fit(fit, coordinates)
            for name, fit in saved["comparators"].items()
        },
        nu_intervals={
            alpha: (float(low), float(high)) for alpha, low, high in saved["nu_intervals"]
        },
        suspects=saved["suspects"] and Suspects(*(saved["suspects"][key] for key in _SUSPECTS)),
    )


def _array(values: Any, *shape: int | None) -> FloatArray:
    array = np.array(values, dtype=float)
    if array.ndim != len(shape) or any(
        n not in (None, m) for n, m in zip(shape, array.shape, strict=True)
    ):
        raise ValueError("an array has the wrong size")
    return array


def _decode_basis(saved: dict[str, Any], names: list[str]) -> Basis:
    matrix = _array(saved["matrix"], len(names), None)
    constant = _array(saved["constant"], matrix.shape[1])
    return Basis(tuple(names), matrix, constant, _array(saved["redundant"], len(names), None))


def _encode_fit(fit: Fit) -> dict[str, Any]:
    estimate = fit.estimate
    return {
        "family": estimate.family.name,
        "fixed_shape": estimate.parameters.fixed_shape,
        **_pick(
            estimate, ("theta", "nu", "nu_status", "llf", "converged", "trouble", "information")
        ),
        "covariance": fit.covariance,
        "rivals": [_pick(rival, ("nu", "llf", "theta", "is_regular")) for rival in estimate.rivals],
    }


def _decode_fit(saved: dict[str, Any], coordinates: Coordinates) -> Fit:
    parameters = Parameters(family_named(saved["family"]), coordinates, saved["fixed_shape"])
    size = parameters.size + (saved["nu_status"] == "estimated")
    rivals = (
        Rival(float(r["nu"]), float(r["llf"]), _array(r["theta"], parameters.size), r["is_regular"])
        for r in saved["rivals"]
    )
    estimate = Estimate(
        parameters,
        theta=_array(saved["theta"], parameters.size),
        nu=float(saved["nu"]),
        nu_status=saved["nu_status"],
        llf=float(saved["llf"]),
        information=_array(saved["information"], size, size),
        converged=saved["converged"],
        trouble=saved["trouble"],
        rivals=tuple(rivals),
    )
    return Fit(estimate, _array(saved["covariance"], size, size))


def _encode_design(design: Design) -> dict[str, Any]:
    factors = [
        {
            **_pick(factor.expression, ("text", "columns")),
            "levels": factor.levels,
            "states": factor.states,
        }
        for factor in design.factors
    ]
    terms = [_pick(term, ("label", "products", "names")) for term in design.terms]
    return {"factors": factors, "terms": terms}


def _decode_design(saved: dict[str, Any]) -> Design:
    factors = tuple(
        Factor(
            Expression(str(each["text"]), tuple(map(str, each["columns"]))),
            [_decode_state(state) for state in each["states"]],
            None if each["levels"] is None else tuple(each["levels"]),
        )
        for each in saved["factors"]
    )
    places = range(len(factors))
    terms = tuple(
        DesignTerm(
            str(each["label"]),
            tuple(tuple((places[at], bool(less)) for at, less in p) for p in each["products"]),
            tuple(map(str, each["names"])),
        )
        for each in saved["terms"]
    )
    return Design(factors, terms)


def _decode_state(state: Any) -> Any:
    """Restore what JSON loses of a transform's state: whole-number keys, and matrices."""
    if isinstance(state, dict):
        return {int(k) if str(k).isdecimal() else k: _decode_state(v) for k, v in state.items()}
    if isinstance(state, list):
        array = np.array(state, dtype=float)
        if array.size > _LARGEST_STATE:
            raise ValueError("a transform's state is too large")
        return state if array.ndim == 1 else array
    return float(state) if isinstance(state, str) else state
