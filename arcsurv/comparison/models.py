"""The models that ``compare()`` is asked for, each fitted to the same rows."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from arcsurv.errors import ArcSurvError
from arcsurv.families import Family
from arcsurv.families.spline import Spline
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.model import Model
from arcsurv.formula.syntax import sides
from arcsurv.inference.analysis import Analysis, model_name
from arcsurv.inference.convergence import explain
from arcsurv.inference.nesting import require_same_rows
from arcsurv.prediction.negative_hazard import negative_from
from arcsurv.wrappers import wrapped

#: The standard set of health technology assessment, and the arcsinh Weibull.
ALL = (
    *("exponential", "weibull", "gompertz", "lognormal", "loglogistic", "gamma", "gengamma"),
    *("aweibull", "spline 1", "spline 2", "spline 3"),
)
_SPLINE = re.compile(r"spline (\d{1,2})")


class ComparedModel(NamedTuple):
    """A model in a comparison."""

    analysis: Analysis
    #: Why it takes no part in the predictions, if it does not.
    fault: str = ""


def family_names(own: Analysis, families: Any) -> list[str] | None:
    """Return a request that is for families alone, whose coefficients can stand side by side."""
    entries = _entries(own.usual_comparators if families is None else families)
    are_plain = (
        isinstance(each, str) and each != "all" and not _SPLINE.fullmatch(each) and label is None
        for label, each in entries
    )
    return [str(each) for _, each in entries] if all(are_plain) else None


def compared_models(own: Analysis, families: Any) -> dict[str, ComparedModel]:
    """Return the fit itself and then the others, by name."""
    entries = _entries(own.usual_comparators if families is None else families)
    is_plain = family_names(own, families) is not None
    labels = (label for label, each in entries if getattr(each, "_analysis", None) is own)
    models = {next(labels, None) or (own.own_name if is_plain else _described(own, own)): own}
    for label, given in entries:
        for name, analysis in _fitted(own, given, is_plain):
            if not any(_is_same(analysis, each) for each in models.values()):
                name = stem = name if label is None else label
                while name in models:
                    name = f"{stem} ({sum(each.startswith(stem) for each in models) + 1})"
                models[name] = analysis
    return {name: ComparedModel(each, _fault(each)) for name, each in models.items()}


def _entries(families: Any) -> list[tuple[str | None, Any]]:
    if isinstance(families, Mapping):
        return [(str(label), each) for label, each in families.items()]
    is_one = isinstance(families, str) or not hasattr(type(families), "__iter__")
    return [(None, each) for each in ([families] if is_one else families)]


def _fitted(own: Analysis, given: Any, is_plain: bool) -> Iterator[tuple[str, Analysis]]:
    if not isinstance(given, str):
        if not isinstance(other := getattr(given, "_analysis", None), Analysis):
            raise ArcSurvError(
                'compare() takes "all", names of families and fitted results, not a '
                f"{type(given).__name__}."
            )
        require_same_rows(own, other, "Comparing fitted results")
        yield _described(other, own), other
        return
    errors, cure = own.spec.gross_errors and not is_plain, own.spec.cure_formula is not None
    for name in ALL if given == "all" else [str(given)]:
        fit, spec = _fit_of(own, name, errors), replace(own.spec, gross_errors=errors)
        other = Analysis(spec, own.design_spec, fit, own.training, own.progress)
        label = model_name(name, errors) + " + cure" * (cure and not is_plain)
        yield label, own if fit is own.fit else other


def _fit_of(own: Analysis, name: str, gross_errors: bool) -> Fit:
    """Fit a family with the same formulas, unless an offset would change its meaning."""
    if knots := _SPLINE.fullmatch(name):
        family = _spline_like(own.fit.family, int(knots[1]))
        distribution = wrapped(family, own.spec.cure_formula is not None, gross_errors)
        fit = own.fit_model(Model(distribution, own.rows("Fitting a spline").bases, {}))
    else:
        fit = own.comparator(name, gross_errors)
    direction = own.fit.family.direction
    if own.design_spec.offsets.names and fit.family.direction != direction:
        mine, theirs = ["log time", "the log hazard"][::direction]
        return Fit.failed(fit.model, f"The offset is of {mine}, but there it would be of {theirs}.")
    return fit


def _spline_like(own: Family, knots: int) -> Spline:
    """Return a spline with any link and effects that change with time of the fit's own."""
    if not isinstance(own, Spline):
        return Spline.of(knots)
    varying = [each.size - 1 for each in own.splines[1:]]
    return Spline.of(knots, own.link, bool(varying), *varying)


def _described(analysis: Analysis, own: Analysis) -> str:
    """Name a fitted model by its family, and by what sets it apart."""
    spec, family = analysis.spec, analysis.fit.family
    name = family.name
    if isinstance(family, Spline):
        name += f" {family.splines[0].size - 1}" + f" {family.link}" * (family.link != "hazard")
    parts = {
        "errors": spec.gross_errors,
        "cure": spec.cure_formula,
        "shape": spec.shape_formula and spec.shape_formula != own.spec.shape_formula,
        "time-varying": spec.time_varying and spec.time_varying != own.spec.time_varying,
    }
    name = " + ".join([name, *(part for part, is_there in parts.items() if is_there)])
    is_alike = analysis.fit.names == own.fit.names
    return name if is_alike else f"{name} ~ {sides(spec.formula)[1].strip()}"


def _is_same(one: Analysis, other: Analysis) -> bool:
    """Return whether two fits are of one model, which must not count twice in an average."""
    first, second = one.fit, other.fit
    return first is second or (
        (_kind(first), first.parameter_count) == (_kind(second), second.parameter_count)
        and first.names == second.names
        and first.model.distribution.wrappers == second.model.distribution.wrappers
        and abs(first.llf - second.llf) < 1e-7
    )


def _kind(fit: Fit) -> str:
    """Return a family's name. A straight spline is a family with a name of its own."""
    family = fit.family
    is_straight = isinstance(family, Spline) and family.splines[0].size == 1
    return (family.special_cases[0].source.family if is_straight else family).name


def _fault(analysis: Analysis) -> str:
    fit, training = analysis.fit, analysis.training
    if not fit.is_regular:
        return explain(fit)
    if training and not fit.family.has_time_scale:
        first = negative_from(fit, training.preview().covariates).min()
        if first < np.inf:
            return f"Its hazard is negative from time {first:.3g} in some rows, so survival rises."
    return ""
