"""The text of a formula: its quotes and brackets, and the Python expressions inside it."""

import ast
import keyword
import re
from collections.abc import Callable, Mapping
from copy import copy
from typing import Any

from arcsurv.errors import ArcSurvError, advice, in_shell

LONGEST_FORMULA = 50_000
_QUOTED = re.compile(r"""(`[^`]*`|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')""")
# Stands for a backticked name, which Python cannot parse; the name's bytes follow in hex.
_ALIAS = "_quoted_"


def outside_quotes(text: str, change: Callable[[str], str]) -> str:
    """Apply a change to the parts of a formula that are not in quotes or backticks."""
    pieces = _QUOTED.split(text)
    pieces[::2] = map(change, pieces[::2])
    return "".join(pieces)


def hide_quotes(text: str) -> str:
    """Return the text with underscores over everything in quotes or backticks."""
    return _QUOTED.sub(lambda quoted: "_" * len(quoted[0]), text)


def top_level(text: str) -> str:
    """Return the text with underscores over its quotes, and over all that its brackets hold."""
    pieces, depth = [], 0
    for piece in re.split(r"([][(){}])", hide_quotes(text)):
        depth -= piece in (")", "]", "}")
        pieces.append("_" * len(piece) if depth > 0 else piece)
        depth += piece in ("(", "[", "{")
    return "".join(pieces)


def closing_bracket(text: str, opening: int) -> int:
    """Return the place of the bracket that closes the one at ``opening``, or the text's length."""
    found = re.search(r"[])}]", top_level(text[opening:]))
    return opening + found.start() if found else len(text)


def split(text: str, pattern: str) -> list[str]:
    """Split at a pattern outside quotes and brackets. Every second piece is what matched."""
    cuts = [place for match in re.finditer(pattern, top_level(text)) for place in match.span()]
    return [text[start:end] for start, end in zip([0, *cuts], [*cuts, len(text)], strict=True)]


def require_text(formula: Any) -> None:
    """Refuse a formula that is not text, or is too long."""
    if not isinstance(formula, str) or len(formula) > LONGEST_FORMULA:
        raise ArcSurvError(
            f"A formula must be text of at most {LONGEST_FORMULA:,} characters, such as "
            '"time + event ~ age + treat".'
        )


def sides(formula: str) -> tuple[str, str]:
    """Return the text on each side of the ~; without one, it is all right side."""
    require_text(formula)
    # R's power is ^, which in Python is exclusive-or and binds less tightly than +.
    text = outside_quotes(formula, lambda s: s.replace("^", "**").replace("\n", " "))
    # Inside brackets or straight after an operator, ~ is Python's "not".
    tildes = re.finditer(r"([+&|]\s*)?~", top_level(text))
    place = next((each.start() for each in tildes if not each[1]), None)
    return ("", text) if place is None else (text[:place], text[place + 1 :])


def is_plain_name(name: str) -> bool:
    """Return whether a column's name needs no backticks. It may have dots, as in R."""
    return all(part.isidentifier() and not keyword.iskeyword(part) for part in name.split("."))


def quote(name: str) -> str:
    """Return the expression that is exactly this column."""
    return f"`{name}`" if "`" not in name else f"Q({name!r})"


def spelt(name: str) -> str:
    """Return a column's name as a user would type it in a formula."""
    return name if is_plain_name(name) else quote(name)


def as_operand(text: str) -> str:
    """Return an expression in brackets, unless it is one name or call."""
    return text if re.fullmatch(r"[\w.()]+", top_level(text)) else f"({text})"


def pasteable(formula: str) -> str:
    """Return a formula in quotes that suit Python or, for the command's users, the shell."""
    in_python = repr(formula) if re.search(r'["\\]', formula) else f'"{formula}"'
    return advice(in_python, in_shell(formula))


def parse(text: str) -> ast.expr:
    """Return an expression's syntax tree."""

    def alias(match: re.Match[str]) -> str:
        return _ALIAS + match[0][1:-1].encode().hex() if match[0][0] == "`" else match[0]

    try:
        if "#" in hide_quotes(text):
            raise ValueError("Python would ignore all that follows the #")
        return ast.parse(_QUOTED.sub(alias, text).strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise ArcSurvError(
            f"Cannot read {text.strip()[:200]!r} in the formula ({getattr(error, 'msg', error)}). "
            "Put a name with spaces or symbols in backticks, as in `tumour size`."
        ) from None


class ColumnReference(ast.expr):
    """A tree node for a column of the data."""

    _fields = ("name",)
    name: str


def unparse(node: ast.expr, replacements: Mapping[Any, str] | None = None) -> str:
    """Return the text of a tree, with other text in place of some of its nodes."""

    def plain(part: Any) -> Any:
        if isinstance(part, list):
            return [plain(each) for each in part]
        if isinstance(part, ColumnReference):
            return ast.Name((replacements or {}).get(part) or spelt(part.name))
        if isinstance(part, ast.AST):
            part = copy(part)
            for field, value in ast.iter_fields(part):
                setattr(part, field, plain(value))
        return part

    text = ast.unparse(plain(node))
    return re.sub(rf"{_ALIAS}[0-9a-f]*", lambda name: quote(_unalias(name[0])), text)


def _unalias(name: str) -> str:
    if name.startswith(_ALIAS) and re.fullmatch(rf"{_ALIAS}([0-9a-f]{{2}})*", name):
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


def method_call(node: ast.AST) -> tuple[ast.expr, str] | None:
    """Return the owner and name of a column's method: g and '.str.lower' for g.str.lower()."""
    if not isinstance(node, ast.Call) or dotted_name(node.func):
        return None
    match node.func:
        case ast.Attribute(value=ast.Attribute(value=owner, attr="str" | "dt" as kind), attr=name):
            return owner, f".{kind}.{name}"
        case ast.Attribute(value=owner, attr=name):
            return owner, f".{name}"
    return None


def called_name(node: ast.AST) -> str | None:
    """Return the name of the function or method that a node calls, if it is a call."""
    if method := method_call(node):
        return method[1]
    return dotted_name(node.func) if isinstance(node, ast.Call) else None
