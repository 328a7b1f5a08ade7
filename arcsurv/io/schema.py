"""An Analysis as plain data and back: version 3 of the format in docs/saved-models.md.

The keys are the format. They are spelt out here so that renaming a field cannot change it.
"""

from typing import Any

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.data.life_table import LifeTable, from_state
from arcsurv.data.sample import RowCounts
from arcsurv.families import family_named
from arcsurv.families.distribution import Distribution
from arcsurv.fitting.basis import Basis
from arcsurv.fitting.fit import Fit, OtherMaximum, Status
from arcsurv.fitting.model import Model
from arcsurv.formula.design import Design, DesignTerm
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.formula.expression import Expression
from arcsurv.formula.factors import Factor
from arcsurv.inference.analysis import Analysis, Specification
from arcsurv.io.saved_diagnosis import decode_diagnosis, encode_diagnosis
from arcsurv.selection.diagnosis import diagnosis
from arcsurv.wrappers import WRAPPERS

_DESCRIPTION = (
    *("formula", "shape_formula", "time_label", "in_days", "cov_type", "clusters"),
    *("freq_weights", "sampling_weights", "resist_leverage", "zero_bound"),
    *("cure_formula", "gross_errors"),
    *("id", "entry", "rounding", "resolution", "coded_one_two", "time_varying"),
)
_ROW_COUNTS = (
    *("supplied", "missing", "zero_weight", "never_at_risk", "zero_bounded", "discounted"),
    *("delayed", "right_truncated", "exact", "right_censored", "left_censored"),
    *("interval_censored", "missing_by_column", "later_rows", "recurrences"),
)
_BASIS = ("matrix", "constant", "redundant")
# No transform within its limits learns more numbers than this.
_LARGEST_STATE = 20_000


def _pick(owner: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: getattr(owner, key) for key in keys}


def encode(analysis: Analysis) -> dict[str, Any]:
    """Return all that an analysis holds apart from its rows."""
    design_spec, background = analysis.design_spec, analysis.spec.background
    return {
        "description": _pick(analysis.spec, _DESCRIPTION),
        "background": background._state() if isinstance(background, LifeTable) else background,
        "rows": _pick(analysis.spec.row_counts, _ROW_COUNTS),
        "designs": {name: _encode_design(each) for name, each in design_spec.designs.items()},
        "offsets": _encode_design(design_spec.offsets),
        **_pick(design_spec, ("text_columns", "unrepeatable", "duration_columns")),
        "bases": {
            name: _pick(each, _BASIS) for name, each in analysis.fit.model.design_bases.items()
        },
        "fit": _encode_fit(analysis.fit),
        "comparators": {name: _encode_fit(fit) for name, fit in analysis.comparators.items()},
        "nu_intervals": [[alpha, *limits] for alpha, limits in analysis.nu_intervals.items()],
        "checks": analysis.checks,
        "diagnosis": (found := diagnosis.known(analysis)) and encode_diagnosis(found),
    }


def decode(saved: dict[str, Any]) -> Analysis:
    """Return the analysis. Malformed data raise KeyError, TypeError, ValueError or IndexError."""
    designs = {name: _decode_design(each) for name, each in saved["designs"].items()}
    lists = (tuple(saved[key]) for key in ("text_columns", "unrepeatable", "duration_columns"))
    design_spec = DesignSpec(designs, _decode_design(saved["offsets"]), *lists)
    row_counts = RowCounts(**{key: saved["rows"][key] for key in _ROW_COUNTS})
    described = {key: saved["description"][key] for key in _DESCRIPTION}
    background = saved["background"]
    described["background"] = from_state(background) if isinstance(background, dict) else background
    fit = _decode_fit(saved["fit"], saved["bases"], design_spec)
    analysis = Analysis(
        Specification(row_counts=row_counts, **described),
        design_spec,
        fit,
        training=None,
        comparators={
            # Version 1 kept only the error of a fit that failed.
            name: Fit.failed(Model(family_named(name), fit.model.bases, {}), each)
            if isinstance(each, str)
            else _decode_fit(each, saved["bases"], design_spec)
            for name, each in saved["comparators"].items()
        },
        nu_intervals={
            alpha: (float(low), float(high)) for alpha, low, high in saved["nu_intervals"]
        },
        checks=dict(saved["checks"]),
    )
    if saved["diagnosis"]:
        diagnosis.keep(analysis, decode_diagnosis(saved["diagnosis"]))
    return analysis


def _array(values: Any, *shape: int | None) -> FloatArray:
    array = np.array(values, dtype=float)
    if array.ndim != len(shape) or any(
        n not in (None, m) for n, m in zip(shape, array.shape, strict=True)
    ):
        raise ValueError("an array has the wrong size")
    return array


def _decode_basis(saved: dict[str, Any], names: list[str]) -> Basis:
    matrix = _array(saved["matrix"], len(names), None)
    return Basis(
        tuple(names),
        matrix,
        _array(saved["constant"], matrix.shape[1]),
        _array(saved["redundant"], len(names), None),
        _array(saved["separation"], len(names)),
        _array(saved["unbounded"], len(names), None),
    )


def _encode_fit(fit: Fit) -> dict[str, Any]:
    bases = fit.model.design_bases
    return {
        "family": fit.family.name,
        "state": fit.family.state,
        "wrappers": [
            name for name, kind in WRAPPERS.items() if kind in fit.model.distribution.wrappers
        ],
        "regressed": {name: _pick(bases[name], ("separation", "unbounded")) for name in bases},
        "fixed": fit.model.fixed,
        **_pick(fit, ("boundary", "theta", "llf", "information", "covariance", "converged")),
        "status": _pick(fit.status, ("cause", "details")),
        "other_maxima": [_pick(m, ("nu", "llf", "theta", "is_regular")) for m in fit.other_maxima],
    }


def _decode_fit(saved: dict[str, Any], bases: dict[str, Any], design_spec: DesignSpec) -> Fit:
    regressed = {
        name: _decode_basis(bases[name] | separation, design_spec.designs[name].names)
        for name, separation in saved["regressed"].items()
    }
    fixed, boundary = (
        {k: float(v) for k, v in saved[key].items()} for key in ("fixed", "boundary")
    )
    family, state = family_named(saved["family"]), saved.get("state")
    distribution: Distribution = family.with_state(state) if state else family
    for name in saved["wrappers"]:
        distribution = WRAPPERS[name](distribution)
    model = Model(distribution, regressed, fixed)
    size = model.holding(boundary).size
    return Fit(
        model,
        boundary,
        _array(saved["theta"], size),
        float(saved["llf"]),
        _array(saved["information"], size, size),
        _array(saved["covariance"], size, size),
        Status(saved["status"]["cause"], tuple(map(str, saved["status"]["details"]))),
        saved["converged"],
        tuple(
            OtherMaximum(float(m["nu"]), float(m["llf"]), _array(m["theta"], None), m["is_regular"])
            for m in saved["other_maxima"]
        ),
    )


def _encode_design(design: Design) -> dict[str, Any]:
    factors = [
        {
            **_pick(factor.expression, ("text", "columns", "date_orders")),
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
            Expression.from_saved(each),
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
