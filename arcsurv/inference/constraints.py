"""Reading a linear hypothesis about the coefficients, as a matrix R and values for R @ β."""

import ast
import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.errors import ArcSurvError, suggestion


def read_constraints(
    hypothesis: Any, names: list[str], terms: Mapping[str, list[str]]
) -> tuple[FloatArray, FloatArray]:
    """Return R and the values. ``terms`` gives the coefficients that each term's name tests."""
    statements = [hypothesis] if isinstance(hypothesis, str) else hypothesis
    is_list = isinstance(statements, list | tuple | pd.Index | np.ndarray)
    if is_list and np.iterable(statements) and {isinstance(s, str) for s in statements} == {True}:
        return _from_text(", ".join(statements), names, terms)
    is_pair = isinstance(hypothesis, tuple) and len(hypothesis) == 2 and np.ndim(hypothesis[0])
    given, targets = hypothesis if is_pair else (hypothesis, 0)
    try:
        matrix = np.atleast_2d(np.asarray(_by_name(given, names), dtype=float))
        values = np.broadcast_to(np.asarray(targets, float), len(matrix))
        finite = np.isfinite(matrix.sum() + values.sum())
        if matrix.size and matrix.shape[1:] == (len(names),) and finite:
            return matrix, values
    except (TypeError, ValueError):
        pass
    raise ArcSurvError(
        'A hypothesis is text such as "age = 0, a = b", a matrix R with a column for each of the '
        f"{len(names)} coefficients, or a pair (R, values)."
    )


def _by_name(matrix: Any, names: list[str]) -> Any:
    """Put a labelled matrix in the coefficients' order; those left out count for 0."""
    frame = matrix.to_frame().T if isinstance(matrix, pd.Series) else matrix
    if not isinstance(frame, pd.DataFrame) or isinstance(frame.columns, pd.RangeIndex):
        return matrix
    if not set(frame.columns) <= set(names):
        raise ValueError("a label is not a coefficient")
    return frame.reindex(columns=names, fill_value=0)


def _from_text(
    text: str, names: list[str], terms: Mapping[str, list[str]]
) -> tuple[FloatArray, FloatArray]:
    # Each side becomes rows of the coefficients' multipliers, and last a constant.
    units = np.eye(len(names) + 1)
    meanings = {**terms, **{name: [name] for name in names}}
    known = sorted(meanings, key=len, reverse=True)
    rows: dict[str, FloatArray] = {}

    def alias(found: re.Match[str]) -> str:
        # Names such as C(g)[T.b] would be read as arithmetic.
        rows[f"_{found.start()}_"] = units[[names.index(name) for name in meanings[found[1]]]]
        return f"_{found.start()}_"

    def side(node: ast.expr) -> FloatArray:
        match node:
            case ast.Name(id=name):
                return rows[name]
            case ast.Constant(value=int(number) | float(number)):
                return number * units[-1:]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op):
                return side(node.operand) * (-1 if isinstance(op, ast.USub) else 1)
            case ast.BinOp(op=ast.Add() | ast.Sub() as op):
                return side(node.left) + side(node.right) * (-1 if isinstance(op, ast.Sub) else 1)
            case ast.BinOp(op=ast.Mult() | ast.Div() as op):
                left, right = side(node.left), side(node.right)
                if not right[:, :-1].any():
                    return left * float(right[0, -1]) ** (-1 if isinstance(op, ast.Div) else 1)
                if isinstance(op, ast.Mult) and not left[:, :-1].any():
                    return left[0, -1] * right
        raise ValueError("it is not linear")

    def differences(node: ast.expr) -> list[FloatArray]:
        if isinstance(node, ast.Compare) and all(isinstance(op, ast.Eq) for op in node.ops):
            return [a - b for a, b in pairwise(map(side, [node.left, *node.comparators]))]
        return [side(node)]

    plain = re.sub(rf"(?<![\w.])`?({'|'.join(map(re.escape, known))})`?(?![\w.])", alias, text)
    try:
        tree: Any = ast.parse(f"[{re.sub('=+', '==', plain)}]", mode="eval").body
        with np.errstate(all="raise"):
            found = np.vstack([each for node in tree.elts for each in differences(node)])
        if np.isfinite(found).all():
            return found[:, :-1], -found[:, -1]
    except (SyntaxError, LookupError, ValueError, AttributeError, ArithmeticError, RecursionError):
        pass
    raise ArcSurvError(
        f"Cannot read the hypothesis {text!r}: it must be linear in the coefficients, as in "
        f'"a = 0, b = 2 * c". {suggestion(text.partition("=")[0], names)}'
    )
