"""The labels of coefficients and terms without the formula's notation."""

import ast
import re
from collections import Counter

from arcsurv.formula import syntax
from arcsurv.formula.design import Design, DesignTerm
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.formula.expression import Expression
from arcsurv.formula.factors import Factor

# What a basis is called as a whole, and what goes before the number of one of its columns.
_BASES = {**dict.fromkeys(["bs", "cr", "cs", "cc"], "spline"), "poly": "polynomial"}
_COLUMNS_OF = {"spline": "spline", "polynomial": "degree"}
_CONTRASTS = {"S": "sum", "H": "Helmert", "D": "difference"}
_TRENDS = {".L": "linear trend", ".Q": "quadratic trend", ".C": "cubic trend"}


def readable(design_spec: DesignSpec, label: str) -> str:
    """Return a label of ``table()`` or ``anova()`` as a reader would write it.

    "C(rx, Treatment('Obs'))[T.Lev]:age" becomes "rx: Lev × age". Other labels stay as they are.
    """
    return readable_labels(design_spec).get(label, label)


def readable_labels(design_spec: DesignSpec) -> dict[str, str]:
    """Return the readable form of every coefficient's and term's label. No two are the same."""
    found: dict[str, str] = {}
    for parameter, design in design_spec.designs.items():
        prefix = "" if parameter == "scale" else f"{parameter}: "
        for label, plain in _of_design(design).items():
            found.setdefault(prefix + label, prefix + plain)
    # The table's other rows, such as "shape", keep their names too.
    others = [*design_spec.designs, "shape", "nu"]
    # A label that is restored may in turn be the readable form of another.
    while True:
        uses = Counter([*found.values(), *others])
        clashing = [label for label, plain in found.items() if uses[plain] > 1 and plain != label]
        if not clashing:
            return found
        found |= {label: label for label in clashing}


def _of_design(design: Design) -> dict[str, str]:
    found, names = {}, [factor_name(each.expression) for each in design.factors]
    for term in design.terms:
        if not term.factors:
            continue
        widest = max(term.products, key=len)
        found[term.label] = " × ".join(
            f"{name} ({basis})" if basis else name
            for name, basis in (names[place] for place, _ in widest)
        )
        found |= {label: _of_column(design, names, term, label) for label in term.names}
    return found


def _of_column(design: Design, names: list[tuple[str, str]], term: DesignTerm, label: str) -> str:
    parts = column_parts(design, term, label)
    return (
        " × ".join(f"{names[at][0]}: {field}" if field else names[at][0] for at, field in parts)
        or label
    )


def column_parts(design: Design, term: DesignTerm, label: str) -> list[tuple[int, str]]:
    """Return the place of each factor in a column, with its level or the like, or else ""."""
    for product in term.products:
        factors = [design.factors[place] for place, _ in product]
        pattern = ":".join(re.escape(f.expression.label) + r"(?:\[(.*?)\])?" for f in factors)
        if factors and (match := re.fullmatch(pattern, label, re.DOTALL)):
            parts = zip(product, match.groups(), strict=True)
            return [
                (at, _field(design.factors[at], field, reduced)) for (at, reduced), field in parts
            ]
    return []


def _field(factor: Factor, field: str | None, reduced: bool) -> str:
    """Return what tells one of a factor's columns from the others."""
    if field is None:
        return ""
    if basis := factor_name(factor.expression)[1]:
        return f"{_COLUMNS_OF[basis]} {field}"
    if not reduced or len(factor.levels or ()) < 2:
        return field
    kind, _, level = field.partition(".")
    if kind in _CONTRASTS:
        return f"{level} ({_CONTRASTS[kind]} contrast)"
    return level if kind == "T" else _TRENDS.get(field, f"contrast {field}")


def factor_name(expression: Expression) -> tuple[str, str]:
    """Return an expression without a call that only says how to code it, and its basis if any."""
    if name := expression.bare_column:
        return name, ""
    match expression.tree:
        case ast.Call(func=ast.Name(id=basis), args=[syntax.ColumnReference(name=name), *_]) if (
            basis in _BASES
        ):
            return name, _BASES[basis]
        case ast.Call(func=ast.Name(id="I")):
            return expression.text[2:-1].replace("`", ""), ""
        case ast.Call(func=ast.Name(id="strata")):
            return expression.text[len("strata(") : -1].replace("`", ""), ""
    return expression.text.replace("`", "").replace("np.", ""), ""
