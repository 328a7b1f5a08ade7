"""What the name of an event column says about its coding."""

import ast
import re
from functools import lru_cache

from arcsurv.errors import ArcSurvError
from arcsurv.formula import syntax
from arcsurv.formula.response import Response

# These say "no event" when they are the whole name. As part of one they need not: active_tb.
_NO_EVENT = re.compile(
    r"alive|living|lived|surviv(ed|or|ing)|running|working|operating|functioning|active|ongoing|"
    r"suspen(ded|sion)|susp|runout|unfailed|intact|inservice|employed|retained|stayed|"
    r"\w+free|(no|not)(event|dead|died|death|failed|failure)"
)
_FILLERS = {
    *("is", "was", "has", "still", "flag", "fl", "ind", "indicator", "status", "yn"),
    *("at", "end", "last", "fu", "unit", "patient", "os"),
}


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


@lru_cache(maxsize=64)
def means_no_event(name: str) -> bool:
    """Return whether a name says that 1 is censored, as CNSR and is_alive do."""
    words = _words(name)
    if re.search(r"(?<!un)(?<!non)(?<!not)(censored|cnsr)", "".join(words)):
        return True
    return bool(_NO_EVENT.fullmatch("".join(word for word in words if word not in _FILLERS)))


def may_mean_no_event(name: str) -> bool:
    """Return whether some data sets use the name for censoring; cens is used both ways."""
    endings = ("cens", "censor", "censoring", "censure", "cen", "csr")
    return means_no_event(name) or any(word.endswith(endings) for word in _words(name))


def plain_event_column(response: Response) -> str | None:
    """Return the column whose own coding marks the events, unless the formula recodes it."""
    event = response.parts.get("event")
    if event is None or len(event.columns) != 1:
        return None
    if event.is_column:
        return event.label
    node = event.tree
    while True:
        match node:
            case syntax.ColumnReference():
                return node.name
            case ast.Call(func=ast.Name(id="I"), args=[inner]):
                node = inner
            case ast.Call(func=ast.Attribute(value=inner, attr="astype" | "fillna")):
                node = inner
            case _:
                return None


def coding_note(formula: str) -> str | None:
    """Return a sentence on how the event column was read, if its name leaves that in doubt."""
    try:
        response = Response.read(syntax.sides(formula)[0], None)
    except ArcSurvError:
        # The left side is one column, whose name is no expression.
        return None
    name = plain_event_column(response)
    if name is None or not may_mean_no_event(name):
        return None
    one_two = " (or, if it holds a 2, as 2 = event and 1 = censored)" if response.from_surv else ""
    return f"{name!r} was read as 1 = event and 0 = censored{one_two}."
