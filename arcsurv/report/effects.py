"""The slopes of a fit in a reader's terms: what each compares, and over how many units."""

from typing import NamedTuple

import numpy as np

from arcsurv.formula.design import DesignTerm
from arcsurv.formula.factors import Factor
from arcsurv.inference.analysis import Analysis

# A covariate whose spread lies between these is best read one unit at a time.
_ORDINARY_SPREAD = (0.01, 4.0)


class Effect(NamedTuple):
    """One slope."""

    name: str
    #: The name without the formula's notation: 'grade 2' for 'C(grade)[T.2]'.
    plain: str
    #: The change in the covariate over which the slope is shown.
    step: float
    #: What its time ratio compares; None if it has no meaning apart from other coefficients.
    meaning: str | None
    #: Without an intercept each level has its own, which is no ratio and differs by family.
    is_intercept: bool = False

    @property
    def per(self) -> str:
        """What follows the name: the step, or that this is no ratio."""
        if self.is_intercept:
            return " (time scale)"
        return "" if self.step == 1 else f" (per {self.step:,g})"


def effects(analysis: Analysis) -> list[Effect]:
    """Return every coefficient but the intercept. It needs no training rows."""
    design, basis = analysis.design_spec.scale, analysis.fit.model.bases["scale"]
    # The basis standardises the columns, so its rows hold the inverses of their spreads.
    sizes = dict(zip(design.names, np.linalg.norm(basis.matrix, axis=1), strict=True))
    found = []
    for term in design.terms:
        factors = [design.factors[place] for place in term.factors]
        has_units = any(each.levels is None for each in factors)
        for name in term.names if factors else ():
            step = _round_step(1 / sizes[name]) if has_units and sizes[name] else 1.0
            effect = Effect(name, name, step, None)
            if len(factors) == 1 and not has_units:
                effect = _of_level(effect, term, factors[0])
            elif len(factors) == len(term.names) == 1:
                effect = _of_number(effect, analysis)
            found.append(effect if _stands_alone(analysis, term) else effect._replace(meaning=None))
    return found


def _round_step(spread: float) -> float:
    """Return the power of ten nearest to a spread, unless one unit will do."""
    low, high = _ORDINARY_SPREAD
    return 1.0 if low <= spread <= high else float(10 ** np.round(np.log10(spread)))


def _of_level(effect: Effect, term: DesignTerm, factor: Factor) -> Effect:
    if len(term.names) == len(factor.levels or ()) > 1:
        return effect._replace(is_intercept=True)
    levels = {f"{term.label}[T.{level}]": level for level in factor.levels or ()}
    references = [level for column, level in levels.items() if column not in term.names]
    if effect.name not in levels or len(references) != 1:
        return effect
    bare = (c for c in factor.expression.columns if term.label.startswith((f"C({c})", f"C({c},")))
    plain = f"{next(bare, term.label)} {levels[effect.name]}"
    return effect._replace(plain=plain, meaning=f"{plain}, against {references[0]}")


def _of_number(effect: Effect, analysis: Analysis) -> Effect:
    """A column of two values is read from one to the other, where the rows are there to show it."""
    training = analysis.training
    if training and training.in_memory and effect.name in training.at_hand.table.columns:
        values = training.at_hand.covariates.scale[analysis.fit.names.index(effect.name)]
        low, high = values.min(), values.max()
        if low < high and np.all((values == low) | (values == high)):
            meaning = f"{effect.name} {high:g}, against {low:g}"
            return effect._replace(step=float(high - low), meaning=meaning)
    return effect._replace(meaning=f"{effect.name} higher by {effect.step:,g}")


def _stands_alone(analysis: Analysis, term: DesignTerm) -> bool:
    """Return whether the term's columns act on the time through no other part of the model."""
    design_spec, design = analysis.design_spec, analysis.design_spec.scale
    own = {column for place in term.factors for column in design.factors[place].expression.columns}
    others = [design.factors[p] for each in design.terms if each is not term for p in each.factors]
    others += design_spec.factors[len(design.factors) :]
    return all(own.isdisjoint(each.expression.columns) for each in others)
