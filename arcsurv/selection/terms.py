"""The user's terms, from which the candidates' formulas and designs are put together."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.formula import syntax
from arcsurv.formula.design import Design, DesignTerm
from arcsurv.formula.design_spec import Covariates, DesignSpec
from arcsurv.formula.expression import Expression, columns_of
from arcsurv.inference.analysis import Analysis

#: Each term that is replaced, with its new form. An added term replaces "".
Changes = tuple[tuple[str, str], ...]
# A curve is a natural spline with this many knots. With one value more, levels cost much the same.
_CURVE_KNOTS = 4


class Terms:
    """Terms go by their text. ``others`` holds the user's right side for each other design."""

    def __init__(self, analysis: Analysis, sample: Sample, others: Mapping[str, str]) -> None:
        self._analysis, self._sample, self._others = analysis, sample, others
        self._designs = designs = analysis.design_spec.designs
        self._pool = main = designs["scale"]
        in_main = set(columns_of(each.expression for each in main.factors))
        #: The terms whose covariates the main formula lacks, with the design that has each.
        self.elsewhere: dict[str, str] = {}
        for name in others:
            for text, term in _by_text(designs[name]).items():
                if not in_main >= _columns(designs[name], term) and text not in self.elsewhere:
                    self.elsewhere[text] = name
                    self._pool = _with_term(self._pool, designs[name], term)
        self._terms = _by_text(self._pool)
        self.all = list(self._terms)
        self._crossed = {text: _factors(term) for text, term in self._terms.items()}
        singles = {
            _written(factor.expression): (place,)
            for place, factor in enumerate(self._pool.factors)
            if (place,) in self._crossed.values() or factor.expression.is_row_wise
        }
        #: Each covariate alone.
        self.covariates, self._crossed = list(singles), singles | self._crossed
        self._made: dict[tuple[str, str], Design] = {}

    def right_side(self, name: str, terms: Iterable[str]) -> str:
        """Return a design's formula, in the user's own spelling if it is theirs."""
        terms = set(terms)
        if name in self._others and terms == set(self.within(name, self._others[name])):
            return self._others[name]
        return "~ " + " + ".join(each for each in self._crossed if each in terms)

    def within(self, name: str, right_side: str | None) -> list[str]:
        """Return the terms of such a formula."""
        return list(_by_text(self.design(name, right_side))) if right_side else []

    def design(self, name: str, right_side: str) -> Design:
        """Return the design of such a formula."""
        if right_side == self._others.get(name):
            return self._designs[name]
        if (name, right_side) not in self._made:
            crossed = tuple(self._crossed[each] for each in _summands(right_side.lstrip("~")))
            design = self._pool.selected(crossed, self._sample.table)
            # The baseline stands in for the intercept of the time-varying effects.
            is_varying = name == "time_varying"
            self._made[name, right_side] = design.without_intercept() if is_varying else design
        return self._made[name, right_side]

    def columns(self, terms: Iterable[str]) -> FloatArray:
        """Return the columns of some terms in the rows, without an intercept."""
        design = self.design("", self.right_side("", terms))
        return _matrix(design, self._designs["scale"], self._sample)[1:]

    @cached_property
    def measurements(self) -> list[str]:
        """The main formula's terms that are one slope in a measurement that no other uses."""
        main, found = self._designs["scale"], []
        for text, term in _by_text(main).items():
            (column, *more), factor = _columns(main, term), main.factors[min(term.factors)]
            is_slope = len(term.names) == len(term.factors) == 1 and not (more or factor.levels)
            is_alone = sum(column in _columns(main, each) for each in main.terms) == 1
            is_number = self._sample.table.columns[column].dtype.kind in "iuf"
            is_plain = is_slope and is_alone and is_number and factor.expression.is_row_wise
            if is_plain and len(pd.unique(self._sample.table.columns[column])) > 2:
                found.append(text)
        return found

    def forms(self, measurement: str) -> list[str]:
        """Return the log of a measurement, and its levels or else a curve."""
        expression = self._pool.factors[self._crossed[measurement][0]].expression
        least = partial(_least_values, column := expression.columns[0])
        # The models of a sample must have a value in every row.
        values = np.unique(np.concatenate(self._analysis.rows("A diagnosis").samples.map(least)))
        at_hand, found = len(least(self._sample)), []
        if expression.is_column and values[0] >= 0:
            found.append(f"log({measurement}{'' if values[0] else ' + 1'})")
        if at_hand == len(values) <= _CURVE_KNOTS + 1:
            found.append(f"C({syntax.spelt(column)})")
        elif at_hand > _CURVE_KNOTS:
            found.append(f"cr({measurement}, df={_CURVE_KNOTS})")
        return found

    def main_design(self, changes: Changes) -> Design:
        """Return the design of the main formula with some changes."""
        design, table = self._designs["scale"], self._sample.table
        for old, new in changes:
            if not old:
                design = _with_term(design, self._pool, self._terms[new])
                continue
            if ("scale", new) not in self._made:
                terms = (), (Expression.read(new, list(table.columns)),)
                self._made["scale", new] = Design.learn(terms, table)[0]
            source = self._made["scale", new]
            design = _with_term(design, source, source.terms[1], _by_text(design)[old])
        return design

    def time_varying(self, right_side: str | None, changes: Changes) -> str | None:
        """Return it as a user must write it, with I() round any term that the formula lacks."""
        if not right_side:
            return None
        main = {*_by_text(self._designs["scale"]), *(new for _, new in changes)} - {*dict(changes)}
        terms = self.within("time_varying", right_side)
        spelt = [t if t in main or t.startswith("I(") else f"I({t})" for t in terms]
        return right_side if spelt == terms else "~ " + " + ".join(spelt)

    def formula(self, changes: Changes) -> str:
        """Return the user's formula with those changes."""
        left, right = syntax.sides(self._analysis.spec.formula)
        parts = [each for each in _summands(right) if each != "1"]
        for old, new in changes:
            spellings = ["".join(each.split()).strip("`") for each in (old, *parts)]
            if spellings[0] in spellings[1:]:
                parts[spellings[1:].index(spellings[0])] = new
            else:
                parts.append(f"{new} - {old}" if old else new)
        return f"{left.strip()} ~ {' + '.join(parts)}"


def with_designs(sample: Sample, own: DesignSpec, other: DesignSpec) -> Sample:
    """Return rows that have one model's design matrices with those of another."""
    if other is own:
        return sample
    designs = {
        name: sample.covariates.designs[name]
        if design is own.designs.get(name)
        else _matrix(design, own.scale, sample)
        for name, design in other.designs.items()
    }
    return replace(sample, covariates=Covariates(designs, sample.covariates.offset))


def _matrix(design: Design, main: Design, sample: Sample) -> FloatArray:
    """Take the columns that the main design has: in few rows, x - x.mean() comes out otherwise."""
    known = dict(zip(main.names, sample.covariates.scale, strict=True))
    known["Intercept"] = np.ones(len(sample))
    if not known.keys() >= set(design.names):
        known = dict(zip(design.names, design.matrix(sample.table), strict=True)) | known
    return np.array([known[name] for name in design.names])


def _with_term(
    design: Design, source: Design, term: DesignTerm, instead_of: DesignTerm | None = None
) -> Design:
    """Return a design with another's term, in place of a term of one factor or else at the end."""
    factors, places = list(design.factors), {}
    for place in term.factors:
        factor, known = source.factors[place], [each.expression for each in factors]
        if instead_of:
            factors[min(instead_of.factors)] = factor
        elif factor.expression not in known:
            factors.append(factor)
        places[place] = [each.expression for each in factors].index(factor.expression)
    products = tuple(tuple((places[at], less) for at, less in each) for each in term.products)
    term = replace(term, products=products)
    terms = [term if each is instead_of else each for each in design.terms]
    return Design(tuple(factors), tuple(terms if instead_of else [*terms, term]))


def _by_text(design: Design) -> dict[str, DesignTerm]:
    return {
        ":".join(_written(design.factors[at].expression) for at in _factors(term)): term
        for term in design.terms
        if term.factors
    }


def _factors(term: DesignTerm) -> tuple[int, ...]:
    return tuple(place for place, _ in max(term.products, key=len))


def _columns(design: Design, term: DesignTerm) -> set[str]:
    return set(columns_of(design.factors[place].expression for place in term.factors))


def _written(expression: Expression) -> str:
    return syntax.spelt(expression.label) if expression.is_column else expression.text


def _summands(text: str) -> list[str]:
    return [each.strip() for each in syntax.split(text, r"\+")[::2]]


def _least_values(column: str, sample: Sample) -> FloatArray:
    return np.sort(pd.unique(sample.table.columns[column]))[: _CURVE_KNOTS + 2]
