"""The status of a competing-risks formula: which values are causes, and which are censored."""

import ast
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import IntArray
from arcsurv.errors import (
    ON_COMMAND_LINE,
    ArcSurvError,
    advice,
    counted,
    listed,
    option,
    suggestion,
    warn,
)
from arcsurv.formula import syntax
from arcsurv.formula.event_names import may_mean_no_event
from arcsurv.formula.model_formula import ModelFormula
from arcsurv.formula.response import Response
from arcsurv.formula.table import Column, Source, is_text, occurring_levels

#: A status with more values is some other column, such as a time or free text.
MOST_CAUSES = 20
_FACTOR = re.compile(r"(?<![\w.])(?:as[._]factor|factor|C)\s*\(")
_MULTI_STATE = re.compile(r""",\s*type\s*=\s*["']mstate["']""")

Value = int | float | str


@dataclass(frozen=True)
class LeftSide:
    """A left side with R's ``factor(status, levels, labels)`` reduced to the status."""

    text: str
    is_factor: bool = False
    #: The name of each level that the factor declares, in its order.
    labels: dict[Value, Value] | None = None

    @classmethod
    def read(cls, formula: str) -> "LeftSide":
        text = _MULTI_STATE.sub("", syntax.sides(formula)[0]).strip()
        if not (call := _FACTOR.search(syntax.hide_quotes(text))):
            return cls(text)
        close = syntax.closing_bracket(text, call.end() - 1)
        status, *arguments = syntax.split(text[call.end() : close], ",")[::2]
        plain = text[: call.start()] + syntax.as_operand(status.strip()) + text[close + 1 :]
        return cls(plain, True, _declared(arguments) if arguments else None)


def _declared(arguments: list[str]) -> dict[Value, Value]:
    """Return the labels of a factor's levels, from its arguments after the first."""
    given = {}
    for role, argument in zip(("levels", "labels", "other"), arguments, strict=False):
        named = re.fullmatch(r"\s*(\w+)\s*=(.*)", argument)
        given[named[1] if named else role] = (named[2] if named else argument).strip()
    try:
        if "levels" not in given or not given.keys() <= {"levels", "labels"}:
            raise ValueError
        levels = _vector(given["levels"])
        labels = dict(zip(levels, _vector(given.get("labels", given["levels"])), strict=True))
        if len(set(labels.values())) < len(levels):
            raise ValueError
    except (ValueError, SyntaxError, TypeError):
        raise ArcSurvError(
            "A status in factor() takes its levels, the censored one first, and then a different "
            "label for each, as in factor(status, 0:2, c('censored', 'relapse', 'death'))."
        ) from None
    return labels


def _vector(text: str) -> list[Value]:
    if span := re.fullmatch(r"(\d{1,2})\s*:\s*(\d{1,2})", text):
        return list(range(int(span[1]), int(span[2]) + 1))
    values = list(ast.literal_eval(re.sub(r"^c\((.*)\)$", r"[\1]", text)))
    if not all(isinstance(each, Value) for each in values):
        raise ValueError
    return values


@dataclass(frozen=True)
class Status:
    """What the status of some data holds."""

    response: Response
    #: The value that marks each cause, by the cause's name.
    causes: dict[Value, Value]
    censored: list[Value]
    #: The place of each row's cause among them; -1 if it is censored or missing.
    codes: IntArray

    @classmethod
    def read(cls, left: LeftSide, source: Source, censored: Any) -> "Status":
        response = ModelFormula.read(f"{left.text} ~ 1", available=source.names).response
        if "event" not in response.parts or response.left_censored:
            raise ArcSurvError(
                'Competing risks need a time and a status, as in "time + status ~ x" or '
                '"Surv(start, stop, status) ~ x". For times that are known only to within a '
                f"step, give {option('rounding')}."
            )
        part = response.parts["event"]
        column = part.column(source.table(part.columns))
        values = _values(column, part.label)
        labels = left.labels or {each: each for each in values}
        if stray := [each for each in values if each not in labels]:
            raise ArcSurvError(
                f"{part.label!r} holds {listed(stray)}, which factor() does not list among its "
                "levels. Add them, or correct those rows."
            )
        ends = _censored_values(left, labels, column, part.label, censored)
        causes = {name: value for value, name in labels.items() if value not in ends}
        if not causes:
            raise ArcSurvError(
                f"There are no events: no row of {part.label!r} holds a cause. Check how the "
                "table was read, and how the status is coded."
            )
        if doubtful := [name for name in causes if _looks_censored(name)] * bool(ends):
            both = advice(option("censored", [*ends, *doubtful]), option("censored", doubtful[0]))
            warn(
                f"{part.label!r} holds {listed(doubtful)}, taken as a cause. If it means no event, "
                f"{advice('give', 'add')} {both}; if it means unknown, make it blank."
            )
        codes = np.full(len(column), -1)
        for place, value in enumerate(causes.values()):
            if value in values:
                codes[np.asarray(column == value)] = place
        return cls(response, causes, [labels[each] for each in ends], codes)

    def left_side(self, causes: Iterable[Value]) -> str:
        """Return the left side whose event is any of these causes."""
        parts = self.response.parts
        status = syntax.as_operand(parts["event"].text)
        tests = [f"{status} == {self.causes[each]!r}" for each in causes]
        event = tests[0] if len(tests) == 1 else " | ".join(f"({each})" for each in tests)
        if not self.response.from_surv:
            return f"{syntax.as_operand(parts['time'].text)} + ({event})"
        times = [parts[role].text for role in ("entry", "time") if role in parts]
        return f"Surv({', '.join([*times, event])})"


def _looks_censored(name: Value) -> bool:
    return may_mean_no_event(name) if isinstance(name, str) else name < 0


def _values(column: Column, label: str) -> list[Value]:
    """Return the values that occur, in a categorical's order or else sorted."""
    if isinstance(column, pd.Categorical):
        values = occurring_levels(column)
    else:
        values = np.unique(column[~pd.isna(column)]).tolist()
    if len(values) > MOST_CAUSES or column.dtype.kind in "mM":
        raise ArcSurvError(
            f"The status {label!r} holds {counted(len(values), 'different value')} "
            f"({listed(values)}), past the limit of {MOST_CAUSES}. The time comes first, as in "
            '"time + status ~ x". If these are causes, merge the rare ones.'
        )
    return [int(v) if isinstance(v, float) and v.is_integer() else v for v in values]


def _censored_values(
    left: LeftSide, labels: dict[Value, Value], column: Column, label: str, censored: Any
) -> list[Value]:
    """Return the values that mean no event. One that is not in the data is never guessed at."""
    wanted = [] if censored is None else as_list(censored)
    if wanted == ["none"] and "none" not in [*labels, *labels.values()] and ON_COMMAND_LINE.get():
        return []
    by_label = {name: value for value, name in labels.items()}
    matches = (by_label.get(matching(each, by_label), matching(each, labels)) for each in wanted)
    if (found := [each for each in matches if each is not None]) or not wanted or not labels:
        # Of several, one may be absent from these rows, or be misspelt and so leave a false cause.
        if absent := [e for e in wanted if matching(e, [*labels, *by_label]) is None] * bool(found):
            warn(f"No row of {label!r} holds {listed(absent)}, given in {option('censored')}.")
        return list(dict.fromkeys(found))
    is_default, first = wanted in ([0], ["0"]), next(iter(labels))
    # In R, a factor's first level is the censored one.
    if is_default and left.is_factor and (left.labels or may_mean_no_event(str(first))):
        return [first]
    likely = next((each for each in labels if may_mean_no_event(str(each))), None)
    example = option("censored", likely) if likely else option("censored")
    none = advice("censored=None", "--censored none")
    fact = f"{label!r} holds {listed(labels, MOST_CAUSES)}, but no {listed(wanted)}"
    if pd.isna(column).any():
        filler = "'none'" if is_text(column) else "0"
        raise ArcSurvError(
            f"{fact}, and has blanks. If a blank means no event, write the status as "
            f"{syntax.spelt(label)}.fillna({filler}), with "
            f"{option('censored', ast.literal_eval(filler))}. Otherwise say which value does with "
            f"{example}, or that none does with {none}."
        )
    remedy = f"Say which value means no event with {example}, or that none does with {none}."
    if not is_default or is_text(column) or left.is_factor:
        raise ArcSurvError(f"{fact}. {remedy}")
    warn(f"{fact}, so every row is taken to have had an event. {remedy}")
    return []


def called(cause: Value) -> str:
    """Return a cause's name for a heading, where a bare number would say nothing."""
    return cause if isinstance(cause, str) and not cause.isdecimal() else f"cause {cause}"


def as_list(values: Any) -> list[Any]:
    """Return one value, or a collection of them, as a list."""
    return list(values) if pd.api.types.is_list_like(values) else [values]


def matching(given: Any, known: Collection[Value]) -> Any:
    """Return the known value that is meant, as 1 is by 1.0 or "1"; None if there is none."""
    if not pd.api.types.is_scalar(given):
        return None
    equal = (each for each in known if each == given)
    return next(equal, next((each for each in known if str(each) == str(given)), None))


def cause_named(given: Any, causes: Collection[Value]) -> Value:
    """Return the cause that is meant, or say which there are."""
    if (found := matching(given, causes)) is None:
        raise ArcSurvError(f"There is no cause {given!r}. {suggestion(given, causes)}")  # type: ignore[arg-type]
    return found
