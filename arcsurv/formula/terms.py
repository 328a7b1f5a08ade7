"""The right side of a formula, as terms made of expressions."""

import keyword
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.tokenize import tokenize

from arcsurv.errors import ArcSurvError, option
from arcsurv.formula import syntax
from arcsurv.formula.expression import Expression

MOST_COLUMNS = 1000
# The parser lists every product before it merges equal ones, so this bounds its work.
_MOST_PRODUCTS = 50 * MOST_COLUMNS
_SPECIALS = ("offset", "strata", "cluster")
# Even in backticks, formulaic takes columns of these names for the intercept, '.' or Python.
_RESERVED = ("1", ".", *keyword.kwlist)
_ALIASES = {name: f"_reserved_{place}_" for place, name in enumerate(_RESERVED)}

#: The + or - between two terms, and not the sign of a number or of its exponent.
SIGNS = r"(?<![-+*/:<>=])(?<![-+*/:<>=] )(?<!\b\d[eE])(?<!\.\d\d[eE])[-+]"

# The factors that are multiplied; the intercept has none.
Term: TypeAlias = tuple[Expression, ...]


@dataclass(frozen=True)
class RightSide:
    """Ordinary terms, and the calls of offset(), strata() and cluster() by name."""

    terms: tuple[Term, ...]
    specials: dict[str, list[Expression]]


def too_many_columns(cause: str) -> ArcSurvError:
    """Return the error for a design that is too wide."""
    return ArcSurvError(
        f"{cause}, and a model may have at most {MOST_COLUMNS:,} columns. Merge rare levels or "
        "drop interactions; if a factor identifies subjects or sites, pass it as "
        f"{option('cluster')}."
    )


def read_right_side(text: str, available: Collection[str] | None, dot: list[str]) -> RightSide:
    """Parse a right side, in which '.' stands for the columns in ``dot``."""
    specials: dict[str, list[Expression]] = {name: [] for name in _SPECIALS}
    if available is not None and is_sum_of_names(text):
        # The commonest formula needs no parser, which takes as long as a small fit.
        names = dict.fromkeys(name.strip() for name in text.split("+"))
        if len(names) < MOST_COLUMNS and all(name in available for name in names):
            return RightSide(((), *((Expression.of_column(name),) for name in names)), specials)
    terms = []
    for name, alias in _ALIASES.items():
        text = text.replace(f"`{name}`", f"`{alias}`")
    for parsed in _parse(text, [_ALIASES.get(name, name) for name in dot]):
        term = tuple(_expression(each, available) for each in parsed.factors if each.expr != "1")
        called = [name for name in map(_called, term) if name in _SPECIALS]
        if called and len(term) > 1:
            raise ArcSurvError(
                f"{called[0]}() cannot be part of the interaction {parsed}. Add it alone."
            )
        if called:
            specials[called[0]].append(term[0])
        else:
            terms.append(term)
    if len(terms) > MOST_COLUMNS:
        raise too_many_columns(f"The formula has {len(terms):,} terms")
    # A subtracted name leaves no term, but misspelt it would leave its column in the model.
    for name in bare_names(text) if available is not None and "-" in text else ():
        if name not in _ALIASES.values():
            Expression.read(syntax.quote(name), available)
    return RightSide(tuple(terms), specials)


def is_sum_of_names(text: str) -> bool:
    """Return whether a side is names joined by +, and nothing else."""
    return all(syntax.is_plain_name(name.strip()) for name in text.split("+"))


def bracketed(text: str) -> str | None:
    """Return what is inside, if the whole text is in one pair of brackets."""
    text = text.strip()
    return text[1:-1] if re.fullmatch(r"\(_*\)", syntax.top_level(text)) else None


def term_texts(text: str) -> list[list[str]]:
    """Return the text of each factor of each term but the intercept, or none if that fails."""
    try:
        terms = [[each for each in term.factors if each.expr != "1"] for term in _parse(text, [])]
    except ArcSurvError:
        return []
    return [
        [f.expr if f.eval_method.value == "python" else syntax.spelt(f.expr) for f in term]
        for term in terms
        if term
    ]


def summands(text: str) -> Iterator[tuple[str, str, str]]:
    """Yield the text before, the sign and the text of each part of a sum, in brackets or not."""
    pieces = ["", "+", *syntax.split(text, SIGNS)]
    for place in range(2, len(pieces), 2):
        yield "".join(pieces[2 : place - 1]), pieces[place - 1], pieces[place].strip()
        for operand in syntax.split(pieces[place], r"[*:/]+")[::2]:
            if inner := bracketed(operand):
                yield from summands(inner)


def bare_names(text: str) -> list[str]:
    """Return the names in a right side that stand outside any call."""
    return [t.token for t in tokenize(text) if t.kind.value == "name" and t.token != "."]


def _parse(text: str, dot: list[str]) -> SimpleFormula:
    context = {"__formulaic_variables_available__": dot}
    try:
        tokens = list(tokenize(text))
        _refuse_subtracted_offsets(tokens)
        if any(set(each.token) & set("*:/%") for each in tokens if each.kind.value == "operator"):
            tree = DefaultFormulaParser().get_ast(text, context=context)
            if _count_products(tree, len(dot)) > _MOST_PRODUCTS:
                raise too_many_columns(f"The formula expands to over {_MOST_PRODUCTS:,} products")
        formula = Formula(text, _context=context)
    except (FormulaicError, SyntaxError, RecursionError) as error:
        raise ArcSurvError(
            f"Cannot read the right side {text.strip()[:200]!r}: "
            f"{str(error).splitlines()[0].rstrip('.')}. Put arithmetic and comparisons inside "
            "I(), as in I(age > 60), and a name with spaces or symbols in backticks."
        ) from None
    if not isinstance(formula, SimpleFormula):
        raise ArcSurvError("The right side has several parts. Join its terms with +, not |.")
    return formula


def _refuse_subtracted_offsets(tokens: list[Any]) -> None:
    for operator, term in pairwise(tokens):
        if operator.token == "-" and term.token.startswith("offset("):
            raise ArcSurvError(
                f"In a formula - removes a term, so - {term.token} would do nothing. Put the "
                "sign inside, as in + offset(-x)."
            )


def _count_products(tree: Any, dot: int) -> float:
    """Return how many products the parser would list, without listing them."""
    nodes = [tree]
    for node in nodes:
        nodes.extend(getattr(node, "args", ()))
    counts: dict[int, float] = {}
    for node in reversed(nodes):
        sizes = [counts[id(each)] for each in getattr(node, "args", ())]
        match getattr(getattr(node, "operator", None), "symbol", None), sizes:
            case ".", _:
                count = float(dot)
            case "*", [left, right]:
                count = left + right + left * right
            case ":", [left, right]:
                count = left * right
            case "**", [left, _]:
                power = str(getattr(node.args[1], "token", ""))
                count = max(left, 2) ** min(int(power), 32) if power.isdigit() else left
            case _:
                count = sum(sizes) or 1
        counts[id(node)] = min(count, _MOST_PRODUCTS + 1)
    return counts[id(tree)]


def _expression(factor: Any, available: Collection[str] | None) -> Expression:
    if factor.eval_method.value == "literal":
        raise ArcSurvError(
            f"The number {factor.expr} is not a term. Put arithmetic inside I(), as in I(2 * age)."
        )
    text, is_python = factor.expr, factor.eval_method.value == "python"
    tick = "`" * is_python
    text = re.sub(r"`?_reserved_(\d+)_`?", lambda at: tick + _RESERVED[int(at[1])] + tick, text)
    if is_python:
        return Expression.read(text, available)
    if available is not None and text in available:
        return Expression.of_column(text)
    return Expression.read(syntax.quote(text), available)


def _called(expression: Expression) -> str | None:
    return None if expression.is_column else syntax.called_name(expression.tree)
