"""Reading the Python expressions inside a formula: which names are columns, and what is safe."""

import ast
import re
from collections.abc import Callable, Collection, Iterator
from unicodedata import normalize

from arcsurv.errors import ArcSurvError, suggestion
from arcsurv.formula.functions import CONTRASTS, FOR_R_FUNCTION, FUNCTIONS, MODULES, SAFE_NAMES
from arcsurv.formula.table import no_such_column

LONGEST_FORMULA = 50_000
_QUOTED = re.compile(r"""(`[^`]*`|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')""")
# Stands for a backticked name, which Python cannot parse; the name's bytes follow in hex.
_ALIAS = "_quoted_"


def outside_quotes(text: str, change: Callable[[str], str]) -> str:
    """Apply a change to the parts of a formula that are not in quotes or backticks."""
    pieces = _QUOTED.split(text)
    pieces[::2] = map(change, pieces[::2])
    return "".join(pieces)


def blank_quotes(text: str) -> str:
    """Return the text with spaces over everything in quotes or backticks."""
    return _QUOTED.sub(lambda quoted: " " * len(quoted[0]), text)


def sides(formula: str) -> tuple[str, str]:
    """Return the text on each side of the ~; without one, it is all right side."""
    if not isinstance(formula, str) or len(formula) > LONGEST_FORMULA:
        raise ArcSurvError(
            f"A formula must be text of at most {LONGEST_FORMULA:,} characters, such as "
            '"time + event ~ age + treat".'
        )
    # R's power is ^, which in Python is exclusive-or and binds less tightly than +.
    text = outside_quotes(formula, lambda s: s.replace("^", "**").replace("\n", " "))
    # A ~ inside brackets is Python's "not".
    depth = 0
    for place, character in enumerate(blank_quotes(text)):
        depth += (character in "([{") - (character in ")]}")
        if character == "~" and depth == 0:
            return text[:place], text[place + 1 :]
    return "", text


def refuse_r_functions(text: str) -> None:
    """Refuse a call of one of R's functions, saying what to write instead."""
    for name in re.findall(r"(?<![\w.])([\w.]+)\(", blank_quotes(text)):
        if name in FOR_R_FUNCTION:
            raise ArcSurvError(f"A formula has no function {name!r}. Write {FOR_R_FUNCTION[name]}.")


def quote(name: str) -> str:
    """Return the expression that is exactly this column."""
    return f"`{name}`" if "`" not in name else f"Q({name!r})"


def parse(text: str) -> ast.expr:
    """Return an expression's syntax tree."""

    def alias(match: re.Match[str]) -> str:
        return _ALIAS + match[0][1:-1].encode().hex() if match[0][0] == "`" else match[0]

    try:
        return ast.parse(_QUOTED.sub(alias, text).strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise ArcSurvError(
            f"Cannot read {text.strip()[:200]!r} in the formula ({getattr(error, 'msg', error)}). "
            "Put a name with spaces or symbols in backticks, as in `tumour size`."
        ) from None


def unparse(node: ast.expr) -> str:
    """Return the text of part of a tree from ``parse``."""
    return re.sub(rf"{_ALIAS}[0-9a-f]*", lambda name: quote(_unalias(name[0])), ast.unparse(node))


def _unalias(name: str) -> str:
    if re.fullmatch(rf"{_ALIAS}([0-9a-f]{{2}})*", name):
        return bytes.fromhex(name.removeprefix(_ALIAS)).decode(errors="replace")
    return name


def dotted_name(node: ast.AST) -> str | None:
    """Return 'a.b' for the expression a.b, and None for anything but a name."""
    match node:
        case ast.Name(id=name):
            return _unalias(name)
        case ast.Attribute(value=owner, attr=attribute) if prefix := dotted_name(owner):
            return f"{prefix}.{attribute}"
    return None


class ColumnReference(ast.expr):
    """A tree node for a column of the data."""

    _fields = ("name",)
    name: str


class _FindColumns(ast.NodeTransformer):
    """A name is a function where it is called and a column elsewhere, so neither hides the other.

    Without a list of the available columns, every name that could be one is taken for one.
    """

    def __init__(self, available: Collection[str] | None) -> None:
        self.available = available

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = dotted_name(node.func) or ""
        match node.args:
            case [ast.Constant(value=str(quoted))] if name == "Q":
                return self._column(quoted)
        if isinstance(node.func, ast.Name) and name not in FUNCTIONS:
            raise ArcSurvError(
                f"A formula has no function {name!r}. {suggestion(name, FUNCTIONS)} NumPy's are "
                "there as np.sin and so on; for anything else, add a column to the data."
            )
        if name.partition(".")[0] not in MODULES and not isinstance(node.func, ast.Name):
            node.func = self.generic_visit(node.func)  # type: ignore[assignment]
        node.args = [self.visit(each) for each in node.args]
        node.keywords = [self.visit(each) for each in node.keywords]
        return node

    def visit_Attribute(self, node: ast.Attribute | ast.Name) -> ast.AST:
        name = dotted_name(node)
        if name is None:
            return self.generic_visit(node)
        root, dot, _ = name.partition(".")
        if self.available is None or name not in self.available:
            if name in CONTRASTS or (dot and root in MODULES):
                return node
            if self.available and isinstance(node, ast.Attribute) and root in self.available:
                return self.generic_visit(node)
        return self._column(name)

    visit_Name = visit_Attribute

    def _column(self, name: str) -> ColumnReference:
        if self.available is not None and name not in self.available:
            # Python reads the micro sign in a name as the Greek letter, and so on.
            alike = [each for each in self.available if normalize("NFKC", each) == name]
            if len(alike) != 1:
                raise no_such_column(name, self.available)
            name = alike[0]
        return ColumnReference(name=name)  # type: ignore[call-arg]


def resolve(text: str, available: Collection[str] | None) -> ast.expr:
    """Return an expression's tree, with each column as a ``ColumnReference`` node."""
    try:
        return _FindColumns(available).visit(parse(text))
    except RecursionError:
        raise ArcSurvError(
            "An expression in the formula is nested too deeply. Simplify it."
        ) from None


_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow)


def unsafe_parts(node: ast.AST, literals: bool = False) -> Iterator[str]:
    """Yield whatever is not on the allow-list of syntax and functions.

    Text and lists (``literals``) are kept out of arithmetic, where "a" * 10**12 takes the memory.
    """
    match node:
        case ColumnReference() | ast.Constant(value=None | int() | float()):
            return
        case ast.Constant(value=str()) if literals:
            return
        case ast.List(elts=parts) | ast.Tuple(elts=parts) if literals:
            pass
        case ast.Dict(keys=keys, values=values) if literals and all(keys):
            parts = [*filter(None, keys), *values]
        case ast.Name() | ast.Attribute() if dotted_name(node) in SAFE_NAMES:
            return
        case ast.UnaryOp(operand=operand):
            parts, literals = [operand], False
        case ast.BinOp(op=op) if isinstance(op, (*_ARITHMETIC, ast.BitAnd, ast.BitOr)):
            parts, literals = [node.left, node.right], False
        case ast.Compare(left=left, comparators=others):
            parts, literals = [left, *others], True
        case ast.Call(func=function, args=arguments, keywords=keywords):
            name = dotted_name(function)
            if name not in SAFE_NAMES:
                yield name or f".{getattr(function, 'attr', '')}()"
            given = (each.arg or "_" for each in keywords)
            yield from (f"{k}=" for k in given if k.startswith("_") or k in ("out", "where"))
            parts = [*arguments, *(each.value for each in keywords)]
            literals = name not in ("I", "offset", "cluster")
        case _:
            yield dotted_name(node) or f"Python's {type(node).__name__} syntax"
            return
    for part in parts:
        yield from unsafe_parts(part, literals)
