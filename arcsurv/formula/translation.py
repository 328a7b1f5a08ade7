"""Rewriting the expressions of R, Stata, SAS and plain Python as a formula needs them.

Nothing is rewritten behind the user's back: the result is offered in an error message.
"""

import ast
import keyword
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial, reduce

import numpy as np

from arcsurv.errors import ArcSurvError
from arcsurv.formula import syntax
from arcsurv.formula.functions import ELEMENTWISE, FUNCTIONS
from arcsurv.habits import in_place_of_function


def _nested(function: str, *arguments: str) -> str:
    first, second, *others = arguments
    return reduce(lambda text, each: f"{function}({text}, {each})", [second, *others], first)


def _extreme(name: str, first: str, second: str, *others: str, na_rm: str = "False") -> str:
    return _nested(f"np.f{name}" if na_rm == "True" else f"np.{name}imum", first, second, *others)


def _cut(x: str, breaks: str, right: str = "True") -> str:
    low, *inner, high = breaks.removeprefix("[").removesuffix("]").split(", ")
    above, below = (">", "<=") if right == "True" else (">=", "<")
    groups = f"np.digitize({x}, [{', '.join(inner)}], right={right})"
    if (low, high) == ("-np.inf", "np.inf"):
        return f"C({groups})"
    return f"C(np.where(({x} {above} {low}) & ({x} {below} {high}), {groups}, np.nan))"


def _difftime(time1: str, time2: str, units: str = "'days'") -> str:
    factors = {"days": "", "weeks": " / 7", "hours": " * 24", "mins": " * 1440", "secs": " * 86400"}
    return f"I(({time1} - {time2}){factors[units[1:-1]]})"


# Each takes the text of the arguments. Stata's and SAS's min and max skip missing values.
_TRANSLATIONS: dict[str, Callable[..., str]] = {
    **dict.fromkeys(
        ("ifelse", "if_else", "cond", "ifn", "ifc"),
        lambda test, yes, no: f"np.where({test}, {yes}, {no})",
    ),
    **dict.fromkeys(("is_na", "missing", "mi"), lambda x: f"pd.isna({x})"),
    **dict.fromkeys(("as_numeric", "as_double"), lambda x: f"I({x})"),
    **{name: partial(_extreme, name[1:]) for name in ("pmin", "pmax")},
    **{name: partial(_extreme, name, na_rm="True") for name in ("min", "max")},
    **{name: partial("date({1}, {0!r})".format, name) for name in ("dmy", "mdy", "ymd")},
    **{name: partial("I({1}.dt.{0})".format, name) for name in ("year", "month")},
    **{
        name: partial(lambda name, *x: f"np.{name}({', '.join(x)})", name)
        for name in ("round", "sign", "trunc", "sin", "cos", "tan", "tanh")
    },
    "c": lambda *values: f"[{', '.join(values)}]",
    "as_factor": lambda x: f"C({x})",
    "as_integer": lambda x: f"np.trunc(1 * {x})",
    "as_Date": lambda x, format=None: f"date({x}, {format})" if format else f"date({x})",
    "ln": lambda x: f"log({x})",
    "relevel": lambda x, ref: f"C({re.sub(r'^(?:C|factor)(?=[(])', '', x)}, Treatment({ref}))",
    "cut": _cut,
    "difftime": _difftime,
    "coalesce": lambda *x: reduce("{}.fillna({})".format, x),
    "inlist": lambda x, *values: f"np.isin({x}, [{', '.join(values)}])",
    "inrange": lambda x, low, high: f"{x}.between({low}, {high})",
    "between": lambda x, left, right: f"{x}.between({left}, {right})",
}
_SPELLINGS = {
    r"\b(is|as)\.(?=\w+\()": r"\1_",
    r"\bna\.rm\b": "na_rm",
    r"\b(survival|splines|base|stats|dplyr|lubridate)::": "",
    r"(?<![\w.])(\d+)L\b": r"\1",
    r"(?<![\w.])[A-Za-z][\w.]*\$(?=[A-Za-z])": "",
    r"%in%\s*(\d+):(\d{1,3})\b": lambda at: f" in {list(range(int(at[1]), int(at[2]) + 1))}",
    # Stata's and SAS's missing value, which in Stata is above all numbers.
    r"([\w.]+)\s*(==|>=|(?<![<>!~*])=)\s*\.(?=\s*[&|,)])": r"pd.isna(\1)",
    r"([\w.]+)\s*(!=|~=|\*\*=|<)\s*\.(?=\s*[&|,)])": r"pd.notna(\1)",
    "%in%": " in ",
    "%%": "%",
    "%/%": "//",
    r"~=|\*\*=|<>": "!=",
    **{
        rf"(?<=[\w)] ){word}(?= )": sign
        for word, sign in dict(eq="==", ne="!=", lt="<", le="<=", gt=">", ge=">=").items()  # noqa: C408
    },
    r"([&|])\1": r"\1",
}
_CONSTANTS = {"TRUE": "True", "FALSE": "False", "Inf": "np.inf"}
# These are also common names of columns.
_SHORT_CONSTANTS = {"T": "True", "F": "False", "NA": "np.nan"}
_ASSOCIATIVE = (
    "minimum",
    "maximum",
    "fmin",
    "fmax",
    "add",
    "multiply",
    "logical_and",
    "logical_or",
)
_OTHER_CALLS = ("Surv", "Interval", "Q")
_RESPELT = "Some of the formula is in the notation of another language."


def quote_names(text: str, available: Collection[str] | None) -> str:
    """Put backticks round the names that need them; without the columns, round likely ones."""
    if available is None:
        taken = "|".join(("and", "or", "not", "in", "if", "else", "eq", "ne", "[lg][te]"))
        word = rf"(?!(?:{taken})\b)\w[\w.]*"
        reserved = "|".join(w for w in keyword.kwlist if w.islower() and not re.fullmatch(taken, w))
        # A unit in brackets, as in Voltage (kV), follows a word that is no function.
        calls = "|".join(map(re.escape, (*FUNCTIONS, *_TRANSLATIONS, *_OTHER_CALLS)))
        with_unit = rf"(?!(?:{calls}|np\.\w+) )(?:{word} )+[([][^][(),]+[])]"
        pattern = rf"{with_unit}|{word}(?: {word})+|(?:{reserved})(?:\.\w+)*(?!\()"
    else:
        names = [n for n in available if re.search(r"[^\W\d]", n) and not syntax.is_plain_name(n)]
        pattern = "|".join(map(re.escape, sorted(names, key=len, reverse=True))) or "(?!)"
    found = re.compile(rf"(?<![\w.])(?:{pattern})(?![\w.])")
    return syntax.outside_quotes(text, lambda part: found.sub(lambda n: syntax.quote(n[0]), part))


def respell(text: str, available: Collection[str] | None, reasons: list[str]) -> str:
    """Replace the operators and constants of other languages."""
    constants = _CONSTANTS | ({} if available is None else _SHORT_CONSTANTS)
    constants = {name: value for name, value in constants.items() if name not in (available or ())}

    def change(part: str) -> str:
        for pattern, replacement in _SPELLINGS.items():
            part = re.sub(pattern, replacement, part)  # type: ignore[call-overload]
        if available is None:
            part = re.sub(r"(?<=, )NA(?=[,)])", "np.nan", part)
        return re.sub(r"(?<![\w.])\w+(?![\w.(])", lambda at: constants.get(at[0], at[0]), part)

    respelt = syntax.outside_quotes(text, change)
    if respelt != text:
        reasons.append(_RESPELT)
    return respelt


def translate(text: str, reasons: list[str]) -> str:
    """Return an expression as it must be written, adding the reason for any change."""
    found: list[str] = []
    python = _equality(_negation(text, found), found)
    # Python's "and" and "or" bind as & and | do in R, Stata and SAS.
    as_in_r = syntax.outside_quotes(python, lambda s: s.replace("&", " and ").replace("|", " or "))
    try:
        as_written = syntax.parse(python)
        tree = syntax.parse(as_in_r)
    except ArcSurvError:
        return text
    try:
        meant = syntax.unparse(_Translator(found).visit(tree))
        if not found and meant != syntax.unparse(as_written):
            found.append(
                "Conditions are joined by &, | and ~, each in brackets: in Python these bind more "
                "tightly than a comparison."
            )
    except RecursionError:
        return text
    reasons += found
    return meant if found else text


def _negation(text: str, reasons: list[str]) -> str:
    """Write R's ! as Python's "not", which also reaches as far as the next & or |."""
    for mark in reversed(list(re.finditer(r"!(?!=)", syntax.hide_quotes(text)))):
        rest = text[mark.end() :]
        end = len(syntax.split(rest, r"[&|,]")[0])
        # A closing bracket with no opening one ends it too.
        end = min(end, syntax.closing_bracket(f"({rest}", 0) - 1)
        text = f"{text[: mark.start()]}(not {rest[:end]}){rest[end:]}"
        reasons.append("Negation is written ~, not !.")
    return text


def _equality(text: str, reasons: list[str]) -> str:
    """Write SAS's (status = 1) and I(sex = 1) with ==. In other calls, = names an argument."""
    pattern = r"((?<![\w.])(?:I|)\(\s*[\w.]+\s*)=(?!=)"
    for mark in reversed(list(re.finditer(pattern, syntax.hide_quotes(text)))):
        text = f"{text[: mark.end()]}={text[mark.end() :]}"
        reasons.append("Equality is written ==.")
    return text


def _joined(op: ast.operator, values: list[ast.expr]) -> ast.expr:
    return reduce(lambda left, right: ast.BinOp(left, op, right), values)


def _operand(node: ast.expr) -> str:
    """Return a node's text, in brackets unless it can stand anywhere without them."""
    text = ast.unparse(node)
    return f"({text})" if isinstance(node, ast.BinOp | ast.Compare) or text[0] == "~" else text


class _Translator(ast.NodeTransformer):
    def __init__(self, reasons: list[str]) -> None:
        self.reasons = reasons

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        values = [self.visit(each) for each in node.values]
        for place in range(1, len(values)):
            match values[place - 1 : place + 1]:
                # status == 1 | 2
                case [ast.Compare(left=left, ops=[ast.Eq()]), ast.Constant() as other]:
                    values[place] = ast.Compare(left, [ast.Eq()], [other])
        return _joined(ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr(), values)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        op = ast.Invert() if isinstance(node.op, ast.Not) else node.op
        return ast.UnaryOp(op, self.visit(node.operand))

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        sides = [self.visit(each) for each in (node.left, *node.comparators)]
        tests: list[ast.expr] = []
        for left, op, right in zip(sides, node.ops, sides[1:], strict=False):
            if isinstance(op, ast.In | ast.NotIn):
                self.reasons.append("A test for one of several values is written np.isin().")
                negation = "~" if isinstance(op, ast.NotIn) else ""
                tests.append(
                    syntax.parse(f"{negation}np.isin({_operand(left)}, {_operand(right)})")
                )
            else:
                tests.append(ast.Compare(left, [op], [right]))
        return _joined(ast.BitAnd(), tests)

    def visit_IfExp(self, node: ast.IfExp) -> ast.expr:
        self.reasons.append("A choice by row is written np.where(test, yes, no).")
        parts = [self.visit(each) for each in (node.test, node.body, node.orelse)]
        return syntax.parse(f"np.where({', '.join(map(_operand, parts))})")

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        name = syntax.dotted_name(node.func) or ""
        instead = in_place_of_function(name, list(map(syntax.unparse, node.args)))
        if name in _TRANSLATIONS or instead:
            return self._foreign(name, node, instead)
        if name.startswith("np.") or name in ELEMENTWISE:
            return self._numpy(name, node)
        return node

    def _foreign(self, name: str, node: ast.Call, instead: str) -> ast.expr:
        original = re.sub(r"^(is|as)_", r"\1.", name)
        self.reasons.append(f"A formula has no function {original!r}. {instead}".strip())
        options = {str(each.arg): _operand(each.value) for each in node.keywords}
        with suppress(KeyError, TypeError, ValueError):
            return syntax.parse(_TRANSLATIONS[name](*map(_operand, node.args), **options))
        return node

    def _numpy(self, name: str, node: ast.Call) -> ast.expr:
        """NumPy takes an extra argument for the place to put the result, or for an axis."""
        short = name.removeprefix("np.")
        function, arguments = getattr(np, short, None), list(map(_operand, node.args))
        if short in ("min", "max") and len(arguments) > 1 and arguments[1] != "0":
            self.reasons.append(f"{name}() is over the rows; across columns it is {name}imum().")
            return syntax.parse(_nested(f"{name}imum", *arguments))
        most = getattr(function, "nin", {"clip": 3, "round": 2, "isin": 2}.get(short, np.inf))
        if len(arguments) <= most:
            return node
        self.reasons.append(
            f"{name}() takes {most} argument{'s' * (most > 1)}, not {len(arguments)}."
        )
        if short == "isin":
            return syntax.parse(f"np.isin({arguments[0]}, [{', '.join(arguments[1:])}])")
        if short == "log" and len(arguments) == 2:
            return syntax.parse(f"log({', '.join(arguments)})")
        if short not in _ASSOCIATIVE:
            raise ArcSurvError(f"{self.reasons[-1]} Remove the others from {syntax.unparse(node)}.")
        return syntax.parse(_nested(name, *arguments))
