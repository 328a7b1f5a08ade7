"""Errors that say what to write here, for the habits of other packages.

``names`` has every such name. None is an alias: each still raises its usual error. A formula that
needs rewriting gets that from ``formula.corrections``.
"""

import inspect
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from difflib import get_close_matches
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar

from arcsurv.errors import ArcSurvError, listed, option
from arcsurv.habits import names
from arcsurv.habits.names import ARGUMENTS, MEANINGS, MODEL, RESULTS, SYNONYMS

Class = TypeVar("Class", bound=type)


def no_family(name: str, known: Collection[str]) -> ArcSurvError:
    """Return the error for an unknown family, with the one that was probably meant."""
    key = re.sub(r"[\W_]", "", name.casefold()).removesuffix("fitter")
    meant = (
        [names.FAMILIES[key]] if key in names.FAMILIES else get_close_matches(key, known, 1, 0.7)
    )
    hint = f" Did you mean {option('family', meant[0])}?" if meant else ""
    if key in names.NEAREST_FAMILIES:
        hint = f" The nearest is {option('family', names.NEAREST_FAMILIES[key])}."
    return ArcSurvError(
        f"There is no family {name!r}.{hint} The families are {listed(known, len(known))}."
    )


def in_place_of_function(name: str, arguments: list[str]) -> str:
    """Return a sentence on what does the job of a function that formulas lack, or else ""."""
    if name in names.FUNCTIONS:
        return f"The nearest is {names.FUNCTIONS[name]}."
    if not (keyword := names.FUNCTIONS_AS_ARGUMENTS.get(name)):
        return ""
    value = " + ".join(arguments) or "x"
    remedy = option(keyword, value if keyword in ("background", "id") else f"~ {value}")
    if keyword == "time_varying":
        remedy = f"{option('family', 'spline')} and {remedy}"
    return f"Take it out, and give {remedy}."


def no_attribute(owner: Any, name: str, hints: Mapping[str, str]) -> AttributeError:
    """Return Python's own error, followed by what to write instead."""
    is_class = isinstance(owner, type)
    subject = f"type object {owner.__name__!r}" if is_class else f"{type(owner).__name__!r} object"
    if not is_class and isinstance(getattr(type(owner), name, None), property):
        # The property exists and itself failed, so its own error is the one to see.
        getattr(type(owner), name).fget(owner)
    message = f"{subject} has no attribute {name!r}"
    if name in hints:
        return AttributeError(f"{message}. Use {hints[name]}.")
    return AttributeError(message, name=name, obj=owner)


def hints_before_fit(results: Iterable[str]) -> dict[str, str]:
    """Return the hints for a model that is asked for its results, as in lifelines."""
    own = {name: name for name in results if not name.startswith("_")}
    start = "the results that fit() returns: fit = model.fit(data), and then "
    return {name: start + hint for name, hint in (own | RESULTS).items()} | MODEL


class ModelType(type):
    """Gives the hints for what is looked up on the model's class, such as ``from_formula``."""

    if not TYPE_CHECKING:

        def __getattr__(cls, name: str) -> Any:
            raise no_attribute(cls, name, MODEL)


def explaining_arguments(cls: Class) -> Class:
    """Make a class's constructor and public methods explain the keywords that they lack."""
    is_model = isinstance(cls, ModelType)
    for name, method in list(vars(cls).items()):
        if inspect.isfunction(method) and (name == "__init__" or not name.startswith("_")):
            setattr(cls, name, _explaining(method, is_model))
    return cls


def _explaining(method: Callable[..., Any], is_model: bool) -> Callable[..., Any]:
    known = inspect.signature(method).parameters

    @wraps(method)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords:
            if name not in known and (hint := _hint(name, list(known)[1:], is_model)):
                raise TypeError(
                    f"{method.__qualname__}() got an unexpected keyword argument {name!r}. "
                    f"Use {hint}."
                )
        return method(*arguments, **keywords)

    return checked


def _hint(name: str, known: list[str], is_model: bool) -> str | None:
    if is_model and name in ARGUMENTS:
        return ARGUMENTS[name]
    meant = [each for each in known if name in SYNONYMS.get(each, "").split()]
    meant += get_close_matches(name, known, 1, 0.75)
    return f"{meant[0]}={MEANINGS.get(meant[0], '')}" if meant else None
