"""A whole model formula, read against the columns of a table."""

import ast
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from arcsurv.arrays import BoolArray
from arcsurv.errors import ArcSurvError, advice, listed, option
from arcsurv.families.spline import TIME_VARYING
from arcsurv.formula import dates, syntax
from arcsurv.formula.corrections import corrected_left, corrected_right
from arcsurv.formula.expression import Expression, add_missing, columns_of
from arcsurv.formula.response import Response
from arcsurv.formula.syntax import sides
from arcsurv.formula.table import Table
from arcsurv.formula.terms import RightSide, Term, read_right_side
from arcsurv.formula.translation import quote_names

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
    #: The text of each right side, the scale's first.
    right_sides: tuple[str, ...] = ()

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
        texts = {"scale": formula, **(others or {})}
        for text in texts.values():
            syntax.require_text(text)
        columns = None if available is None else tuple(available)
        return _read_or_correct(tuple(texts.items()), columns, tuple(reserved))

    @cached_property
    def covariates(self) -> list[Expression]:
        """The expressions that a prediction needs."""
        groups = (*self.terms.values(), self.offsets)
        return list({each: None for terms in groups for term in terms for each in term})

    @cached_property
    def covariate_columns(self) -> list[str]:
        """The columns that a prediction needs."""
        return columns_of(self.covariates)

    @cached_property
    def expressions(self) -> list[Expression]:
        """Every expression in it."""
        return [*self.response.parts.values(), *self.covariates, *filter(None, [self.cluster])]

    @cached_property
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

    def missing(self, table: Table) -> dict[str, BoolArray]:
        """Return, for each column, the rows that have no covariates because it is missing."""
        found: dict[str, BoolArray] = {}
        for expression in (*self.covariates, *filter(None, [self.cluster])):
            add_missing(found, expression, expression.missing(table), table)
        return found

    @cached_property
    def date_columns(self) -> list[str]:
        """The columns that it reads as dates if they hold text."""
        return sorted({name for each in self.expressions for name in each.date_columns})

    def evident_date_orders(self, table: Table) -> dict[str, set[str]]:
        """Return, for each column of text dates, the orders of day and month that it shows."""
        columns = {name: table.columns[name] for name in self.date_columns}
        return {n: dates.evident_orders(c) for n, c in columns.items() if dates.looks_like_dates(c)}

    def with_strata_as_terms(self) -> "ModelFormula":
        """Return the formula with a main coefficient for each stratum, if it has none yet."""
        main = self.terms["scale"]
        for strata in self.terms.get("shape", ()):
            if not any(len(t) == 1 and [t[0].bare_column] == columns_of(strata) for t in main):
                main = (*main, strata)
        return replace(self, terms=self.terms | {"scale": main})

    def with_status_coding(self, one_two: bool) -> "ModelFormula":
        """Return the formula with the coding of Surv()'s status fixed, as 1/2 or as 0/1."""
        return replace(self, response=replace(self.response, coded_one_two=one_two))

    def with_date_orders(self, pieces: Iterable[dict[str, set[str]]]) -> "ModelFormula":
        """Return the formula with the orders that the pieces of a table show between them.

        They are then fixed, so that a date is read alike in any partition and in new data.
        """
        evidence: dict[str, set[str]] = {}
        for piece in pieces:
            for name, found in piece.items():
                evidence.setdefault(name, set()).update(found)
        if not (orders := dates.settle_orders(evidence)):
            return self

        def fixed(expression: Expression) -> Expression:
            own = tuple(pair for pair in orders.items() if pair[0] in expression.date_columns)
            return replace(expression, date_orders=expression.date_orders or own)

        def fixed_terms(terms: tuple[Term, ...]) -> tuple[Term, ...]:
            return tuple(tuple(map(fixed, term)) for term in terms)

        parts = {role: fixed(part) for role, part in self.response.parts.items()}
        return replace(
            self,
            response=replace(self.response, parts=parts),
            terms={name: fixed_terms(terms) for name, terms in self.terms.items()},
            offsets=fixed_terms(self.offsets),
        )


# Simulations and cross-validation fit one formula many times.
@lru_cache(maxsize=32)
def _read_or_correct(
    formulas: tuple[tuple[str, str], ...],
    available: tuple[str, ...] | None,
    reserved: tuple[str, ...],
) -> ModelFormula:
    """Read the formula of each parameter, or else refuse them with a correction that reads."""
    texts = dict(formulas)
    if not sides(texts["scale"])[0].strip():
        raise ArcSurvError(
            f'The formula {texts["scale"]!r} has no left side. Write it as "time + event ~ age".'
        )
    corrected, reasons = _corrected(texts, available)
    if not reasons:
        try:
            return _read(texts, available, reserved)
        except ArcSurvError as error:
            message = str(error)
    attempts = [(corrected, reasons)] if reasons else []
    quoted = {name: quote_names(text, available) for name, text in texts.items()}
    if quoted != texts:
        corrected, others = _corrected(quoted, available)
        backticks = "A name with spaces or symbols, or one that Python reserves, needs backticks."
        attempts.insert(0, (corrected, [backticks, *others]))
    for attempt, its_reasons in attempts:
        why = " ".join(dict.fromkeys(its_reasons))
        try:
            _read(attempt, available, reserved)
        except ArcSurvError as error:
            is_explained = "no function" in why and "no function" in str(error)
            message = why if is_explained else f"{why} {error}"
            continue
        changed = [
            _as_argument(name, text) for name, text in attempt.items() if text != texts[name]
        ]
        raise ArcSurvError(f"{why} Write {' and '.join(changed)}.")
    raise ArcSurvError(message)


def _corrected(
    texts: dict[str, str], available: Collection[str] | None
) -> tuple[dict[str, str], list[str]]:
    """Return the formulas as they were probably meant, and the reasons for any changes."""
    corrected, reasons = dict(texts), list[str]()
    for name, text in texts.items():
        count, (left, right) = len(reasons), sides(text)
        try:
            left = corrected_left(left, available, reasons) if left.strip() else ""
            right = corrected_right(right, available, reasons)
        except RecursionError:
            raise ArcSurvError("The formula is nested too deeply. Simplify it.") from None
        if len(reasons) > count:
            corrected[name] = f"{left.strip()} ~ {right.strip()}".strip()
    return corrected, reasons


def _argument(name: str) -> str:
    return option(name if name == TIME_VARYING else f"{name}_formula")


def _as_argument(name: str, text: str) -> str:
    """Return a parameter's formula as it is passed in Python or on the command line."""
    prefix = "" if name == "scale" else _argument(name) + advice("", " ")
    return prefix + syntax.pasteable(text)


def _read(
    texts: dict[str, str], available: Collection[str] | None, reserved: Collection[str]
) -> ModelFormula:
    left, right = sides(texts["scale"])
    response = replace(Response.read(left, available), right_side=right.strip())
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
    others = {name: _only_right(name, text) for name, text in texts.items() if name != "scale"}
    for name, text in others.items():
        other = read_side(text)
        _require_ordinary_terms(name, other, name in terms)
        if name == TIME_VARYING:
            terms[name] = _time_varying(other.terms, side.terms, texts["scale"])
        elif other.terms != ((),):
            terms[name] = other.terms
    offsets = tuple((each,) for each in side.specials["offset"])
    cluster = _cluster(side.specials["cluster"])
    return ModelFormula(response, terms, offsets, cluster, (right, *others.values()))


def _time_varying(
    terms: tuple[Term, ...], main: tuple[Term, ...], formula: str
) -> tuple[Term, ...]:
    """Return terms of the main formula, after an intercept that gives their reference levels."""
    if not (slopes := [term for term in terms if term]):
        raise ArcSurvError(
            f"{_argument(TIME_VARYING)} takes the terms whose effects change with time, such as "
            '"~ treat". The baseline always does.'
        )
    # A column stands for its term however that is coded: arm for C(arm, Treatment('B')).
    known = {frozenset(map(_uncoded, term)): term for term in main}
    known |= {frozenset(term): term for term in main}
    # I(age) asks for just that, beside another form such as a curve in age.
    columns = set(columns_of(each for term in main for each in term))
    known |= {
        frozenset(term): term
        for term in slopes
        if len(term) == 1 and term[0].text.startswith("I(") and columns >= set(term[0].columns)
    }
    if not (absent := [term for term in slopes if frozenset(term) not in known]):
        return (), *dict.fromkeys(known[frozenset(term)] for term in slopes)
    spelt = list(map(_spelt, absent))
    remedy = syntax.pasteable(" + ".join([formula.strip(), *spelt]))
    # Adding a column that is there in another form could repeat it.
    forms = {frozenset(columns_of(term)): term for term in reversed(main)}
    if all(frozenset(columns_of(term)) in forms for term in absent):
        meant = [known.get(frozenset(t)) or forms[frozenset(columns_of(t))] for t in slopes]
        remedy = _as_argument(TIME_VARYING, "~ " + " + ".join(map(_spelt, meant)))
    raise ArcSurvError(
        f"{listed(spelt)} is in {_argument(TIME_VARYING)} but is no term of the formula. "
        f"Write {remedy}."
    )


def _uncoded(expression: Expression) -> Expression:
    return Expression.of_column(name) if (name := expression.bare_column) else expression


def _spelt(term: Term) -> str:
    return ":".join(syntax.spelt(each.label) if each.is_column else each.text for each in term)


def _only_right(name: str, formula: str) -> str:
    left, right = sides(formula)
    if left.strip():
        raise ArcSurvError(f'{_argument(name)} takes a right side only, such as "~ treat".')
    return right


def _cluster(calls: list[Expression]) -> Expression | None:
    """Return the column inside cluster()."""
    match [call.tree for call in calls]:
        case []:
            return None
        case [ast.Call(args=[syntax.ColumnReference(name=name)], keywords=[])]:
            return Expression.of_column(name)
    raise ArcSurvError(
        "A formula takes one cluster(), of one column. Make that column in the data."
    )


def _require_ordinary_terms(name: str, side: RightSide, has_strata: bool) -> None:
    argument = _argument(name)
    if name == "shape" and (has_strata or side.specials["strata"]):
        raise ArcSurvError(
            f"{argument} takes ordinary terms only, and replaces strata(). For a {name} in each "
            f"group g as well as a slope in x, write {_as_argument(name, 'C(g) + x')}."
        )
    if any(side.specials.values()) or not side.terms:
        raise ArcSurvError(
            f'{argument} takes ordinary terms only, such as "~ 1" or "~ treat". Put offset(), '
            "strata() and cluster() in the main formula."
        )
