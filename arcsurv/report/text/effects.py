"""The slopes of a fit in a reader's terms: what each compares, and over how many units."""

from typing import NamedTuple

from arcsurv.diagnostics.medians import columns_of
from arcsurv.diagnostics.steps import Step, steps
from arcsurv.fitting.basis import intercepts
from arcsurv.formula.design import DesignTerm
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.formula.factors import Factor
from arcsurv.inference.analysis import Analysis
from arcsurv.report.text.labels import readable_labels
from arcsurv.report.text.numbers import amount


class Effect(NamedTuple):
    """One slope."""

    name: str
    #: The name without the formula's notation: 'grade: 2' for 'C(grade)[T.2]'.
    plain: str
    #: The change in the covariate over which the slope is shown.
    step: float
    #: What its ratio compares; None if it has no meaning apart from other coefficients.
    meaning: str | None
    #: Without an intercept each level has its own, which is no ratio and differs by family.
    is_intercept: bool = False

    @property
    def per(self) -> str:
        """What follows the name: the step, or that this is no ratio."""
        if self.is_intercept:
            return " (time scale)"
        return "" if self.step == 1 else f" (per {amount(self.step)})"


def effects(analysis: Analysis, parameter: str = "scale") -> list[Effect]:
    """Return each coefficient of a regressed parameter but the intercept."""
    design_spec, basis = analysis.design_spec, analysis.fit.model.bases[parameter]
    design, sizes = design_spec.designs[parameter], steps(analysis, parameter)
    prefix, labels = "" if parameter == "scale" else f"{parameter}: ", readable_labels(design_spec)
    is_intercept, found = dict(zip(basis.names, intercepts(basis), strict=True)), []
    for term in design.terms:
        factors = [design.factors[place] for place in term.factors]
        has_units = any(each.levels is None for each in factors)
        for name in term.names if factors else ():
            plain, meaning = labels[prefix + name].removeprefix(prefix), None
            if stands_alone(design_spec, parameter, term) and not is_intercept[name]:
                meaning = (
                    _of_number(plain, sizes[name])
                    if has_units
                    else _of_level(plain, name, term, factors[0])
                )
            step = sizes[name].size if has_units and not is_intercept[name] else 1.0
            found.append(Effect(name, plain, step, meaning, bool(is_intercept[name])))
    return found


def _of_level(plain: str, name: str, term: DesignTerm, factor: Factor) -> str | None:
    levels = {f"{term.label}[T.{level}]": level for level in factor.levels or ()}
    references = [level for column, level in levels.items() if column not in term.names]
    return f"{plain}, against {references[0]}" if name in levels and len(references) == 1 else None


def _of_number(plain: str, step: Step) -> str:
    if step.start is None:
        return f"{plain} higher by {amount(step.size)}"
    return f"{plain}: {step.start + step.size:g}, against {step.start:g}"


def is_joint(design_spec: DesignSpec, parameter: str, term: DesignTerm) -> bool:
    """Return whether a term's slopes must be read with others, as in a spline or interaction."""
    design = design_spec.designs[parameter]
    factors = [design.factors[place] for place in term.factors]
    if len(factors) > 1 or (len(term.names) > 1 and not factors[0].levels):
        return True
    own = {column for each in factors for column in each.expression.columns}
    others = [design.factors[p] for each in design.terms if each is not term for p in each.factors]
    return any(not own.isdisjoint(each.expression.columns) for each in others)


def stands_alone(design_spec: DesignSpec, parameter: str, term: DesignTerm) -> bool:
    """Return whether each of a term's ratios tells the whole effect on its part of the model."""
    factors = [design_spec.designs[parameter].factors[place] for place in term.factors]
    elsewhere = set()
    if parameter == "scale":
        offsets = [c for each in design_spec.offsets.factors for c in each.expression.columns]
        varying = (columns_of(design_spec, name) for name in ("shape", "time_varying"))
        elsewhere = set(offsets).union(*varying)
    shared = any(not elsewhere.isdisjoint(each.expression.columns) for each in factors)
    return not shared and not is_joint(design_spec, parameter, term)
