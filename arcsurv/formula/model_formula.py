"""A whole model formula, read against the columns of a table."""

import ast
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from arcsurv.errors import ArcSurvError
from arcsurv.formula import syntax
from arcsurv.formula.expression import Expression
from arcsurv.formula.response import Response
from arcsurv.formula.syntax import sides
from arcsurv.formula.terms import RightSide, Term, read_right_side

# The one column that '.' stands for while the real ones are unknown.
_STAND_IN = "<other columns>"


@dataclass(frozen=True)
class ModelFormula:
    """What is observed, and the terms of each regressed parameter and of the offset."""

    response: Response
    #: By parameter: "scale", and any other that has more than an intercept.
    terms: dict[str, tuple[Term, ...]]
    offsets: tuple[Term, ...]
    cluster: Expression | None

    @classmethod
    def read(
        cls,
        formula: str,
        others: Mapping[str, str] | None = None,
        available: Collection[str] | None = None,
        reserved: Collection[str] = (),
    ) -> "ModelFormula":
        """Parse the formulas. Without ``available``, any name is taken to be a column.

        ``others`` holds a right side for each parameter but the scale that is regressed.
        '.' stands for the available columns that are not reserved and have no other role.
        """
        left, right = sides(formula)
        if not left.strip():
            raise ArcSurvError(
                f'The formula {formula!r} has no left side. Write it as "time + event ~ age".'
            )
        response = Response.read(left, available)
        taken = {*reserved, *columns_of(response.parts.values())}

        def read_side(text: str) -> RightSide:
            free = [name for name in available or [_STAND_IN] if name not in taken]
            side = read_right_side(text, available, free)
            special = {n for group in side.specials.values() for e in group for n in e.columns}
            if special - taken:
                taken.update(special)
                return read_side(text)
            return side

        side = read_side(right)
        if not side.terms:
            raise ArcSurvError('The formula has no terms. For no covariates, write "time ~ 1".')
        terms = {"scale": side.terms}
        if strata := side.specials["strata"]:
            # With no intercept, each stratum's coefficient is its own log shape.
            terms["shape"] = (tuple(strata),)
        for name, text in (others or {}).items():
            other = read_side(_only_right(name, text))
            _require_ordinary_terms(name, other, name in terms)
            if other.terms != ((),):
                terms[name] = other.terms
        return cls(
            response,
            terms,
            tuple((each,) for each in side.specials["offset"]),
            _cluster(side.specials["cluster"]),
        )

    @property
    def covariates(self) -> list[Expression]:
        """The expressions that a prediction needs."""
        groups = (*self.terms.values(), self.offsets)
        return [each for terms in groups for term in terms for each in term]

    @property
    def expressions(self) -> list[Expression]:
        """Every expression in it."""
        return [*self.response.parts.values(), *self.covariates, *filter(None, [self.cluster])]

    @property
    def columns(self) -> list[str]:
        """Every column that it reads."""
        return columns_of(self.expressions)

    @property
    def awaits_columns(self) -> bool:
        """Whether it has a '.' and was read without the available columns."""
        return _STAND_IN in self.columns

    @property
    def named_columns(self) -> list[str]:
        """Its columns, less the stand-in for those that a '.' awaits."""
        return [name for name in self.columns if name != _STAND_IN]

    def require_safe(self, purpose: str) -> None:
        """Refuse a formula that could run arbitrary code."""
        for expression in self.expressions:
            expression.require_safe(purpose)


def columns_of(expressions: Collection[Expression]) -> list[str]:
    """Return the columns that these expressions read, each once."""
    return list({name: None for each in expressions for name in each.columns})


def _only_right(name: str, formula: str) -> str:
    left, right = sides(formula)
    if left.strip():
        raise ArcSurvError(f'{name}_formula= takes a right side only, such as "~ treat".')
    return right


def _cluster(calls: list[Expression]) -> Expression | None:
    """Return the column inside cluster()."""
    match [syntax.resolve(call.text, call.columns) for call in calls]:
        case []:
            return None
        case [ast.Call(args=[syntax.ColumnReference(name=name)], keywords=[])]:
            return Expression.of_column(name)
    raise ArcSurvError(
        "A formula takes one cluster(), of one column. Make that column in the data."
    )


def _require_ordinary_terms(name: str, side: RightSide, has_strata: bool) -> None:
    if has_strata or side.specials["strata"]:
        raise ArcSurvError(
            f"{name}_formula= takes ordinary terms only, and replaces strata(). For a {name} in "
            f'each group g as well as a slope in x, write {name}_formula="C(g) + x".'
        )
    if any(side.specials.values()) or not side.terms:
        raise ArcSurvError(
            f'{name}_formula= takes ordinary terms only, such as "~ 1" or "~ treat". Put offset() '
            "and cluster() in the main formula."
        )
