"""The package's errors and warnings, and the phrases that their messages share."""

import difflib
import re
import shlex
import sys
import warnings
from collections.abc import Collection, Iterable
from contextvars import ContextVar
from importlib import import_module
from itertools import islice
from types import FrameType, ModuleType

#: Set by the command, whose users need flags where Python's need keywords and methods.
ON_COMMAND_LINE: ContextVar[bool] = ContextVar("on_command_line", default=False)


class ArcSurvError(ValueError):
    """The root of every error that arcsurv raises on purpose."""


class ArcSurvWarning(UserWarning):
    """The root of every warning that arcsurv gives."""


class MissingExtraError(ArcSurvError, ImportError):
    """An optional dependency is not installed."""


def warn(message: str) -> None:
    """Give an ArcSurvWarning that points at the user's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("arcsurv.", "functools")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, ArcSurvWarning, stacklevel=level)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the package {module.partition('.')[0]}. Install arcsurv's "
            f"'{extra}' extra: pip install \".[{extra}]\" in a clone of arcsurv."
        ) from error


def joined(items: list[str]) -> str:
    """Return 'a, b and c'."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(number: float, noun: str) -> str:
    """Return '1 row' or '1,200 rows'."""
    return f"{number:,.12g} {noun}{'' if number == 1 else 's'}"


def listed(values: Iterable[object], most: int = 5) -> str:
    """Return the first few values, with text in quotes."""
    head = [repr(str(v)) if isinstance(v, str) else str(v) for v in islice(values, most + 1)]
    return ", ".join(head[:most]) + (", ..." if len(head) > most else "")


class TypedValues(str):
    """The label of a row that is in no table, since its values were typed: "--at dose=4"."""


def row_named(label: object) -> str:
    """Return 'the row labelled 4', or the values that were typed."""
    return str(label) if isinstance(label, TypedValues) else f"the row labelled {label}"


def rows_named(labels: Collection[object]) -> str:
    """Return '2 rows (labelled 4, 7)', or the values that were typed."""
    if all(isinstance(label, TypedValues) for label in labels):
        return " and ".join(map(str, islice(labels, 3))) + (
            " and others" if len(labels) > 3 else ""
        )
    return f"{counted(len(labels), 'row')} (labelled {listed(labels)})"


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence with the known names nearest to a misspelt one."""
    names = list(known)
    folded = {str(each).strip().casefold(): each for each in names}
    near = difflib.get_close_matches(str(name).strip().casefold(), folded, n=3)
    if near:
        return f"Did you mean {' or '.join(repr(folded[each]) for each in near)}?"
    return f"The choices are {listed(names, 12)}."


def flag_for(keyword: str) -> str:
    """Return the command's flag for a keyword: '--skip-rows' for 'skip_rows'."""
    return "--" + keyword.replace("_", "-")


def option(keyword: str, value: object = None) -> str:
    """Return an option as its reader would type it: "nu=2" in Python, "--nu 2" in the shell."""
    if not ON_COMMAND_LINE.get():
        return f"{keyword}={'' if value is None else repr(value)}"
    if value is None or value is True:
        return flag_for(keyword)
    quote = in_shell if "'" in str(value) else shlex.quote
    return f"{flag_for(keyword)} {quote(str(value))}"


def in_shell(text: str) -> str:
    """Return text in double quotes, unless a shell would read something within them."""
    return shlex.quote(text) if re.search(r'["\\`$]|!(?!=)', text) else f'"{text}"'


def advice(python: str, command: str) -> str:
    """Return the wording that its reader can follow."""
    return command if ON_COMMAND_LINE.get() else python
