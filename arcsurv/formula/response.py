"""The left side of a formula, as the bounds (lower, upper] of each time."""

import ast
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from arcsurv.arrays import BoolArray, FloatArray
from arcsurv.errors import ArcSurvError, advice, counted, listed, option
from arcsurv.formula import syntax
from arcsurv.formula.expression import Expression, add_missing
from arcsurv.formula.table import Column, Table, as_numbers, is_text

_EVENT_WORDS = {"yes": 1, "no": 0, "true": 1, "false": 0, "1": 1, "0": 0}
_FORMS = (
    'Write "time + event", "time", "Interval(lower, upper)", "Surv(time, status)" or '
    '"Surv(start, stop, status)".'
)
# What the arguments of R's Surv are, for each of its types.
_SURV_ROLES = {
    ("right", 1): ("time",),
    ("right", 2): ("time", "event"),
    ("left", 2): ("time", "event"),
    ("counting", 3): ("entry", "time", "event"),
    ("interval2", 2): ("lower", "upper"),
    ("interval", 3): ("time", "upper", "code"),
}


@dataclass(frozen=True)
class Response:
    """The left side's expressions by role: time, event, entry, lower, upper or code."""

    parts: dict[str, Expression]
    left_censored: bool = False
    #: Surv() takes 1/2 status codes, as in R. A table in pieces settles this for all of them.
    from_surv: bool = False
    coded_one_two: bool | None = None
    #: The rest of the formula, for messages that suggest another left side.
    right_side: str = "..."

    @classmethod
    def read(cls, text: str, available: Collection[str] | None) -> "Response":
        """Parse a left side."""
        if available is not None and text.strip() in available:
            return cls({"time": Expression.of_column(text.strip())})
        tree, kind = syntax.parse(text), None
        match tree:
            case ast.Call(func=ast.Name(id="Surv")):
                kind, nodes = _surv_arguments(tree)
            case ast.Call(func=ast.Name(id="Interval")):
                bounds = _arguments(tree, ("lower", "upper"))
                if len(bounds) != 2:
                    raise ArcSurvError(f"Interval() takes a lower and an upper bound. {_FORMS}")
                nodes = dict(zip(("lower", "upper"), bounds, strict=True))
            case ast.BinOp(op=ast.Add()):
                nodes = {"time": tree.left, "event": tree.right}
            case ast.Compare() | ast.Tuple() | ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                raise ArcSurvError(
                    f"The left side {text.strip()!r} is not a time. Put a comparison in "
                    f'brackets, as in "time + (status == 2)". {_FORMS}'
                )
            case _:
                nodes = {"time": tree}
        parts = {role: Expression.read(syntax.unparse(n), available) for role, n in nodes.items()}
        for role, part in parts.items():
            if role == "event" and syntax.called_name(part.tree) in ("factor", "C"):
                raise _several_causes("A factor as the event")
            if not part.columns:
                raise ArcSurvError(
                    f"The {role}, {part.text}, is a constant, not a column. To add a number to "
                    f"the time, write I(time + 1). {_FORMS}"
                )
        return cls(parts, left_censored=kind == "left", from_surv=kind is not None)

    @property
    def time_label(self) -> str:
        """What to call the time in messages and on axes."""
        return self.parts["time"].label if "time" in self.parts else "time"

    def with_event(self, event: str, time: str | None = None) -> str:
        """Return the whole formula with another event, in quotes, for a message."""
        time = time or self.parts["time"].text
        if self.from_surv:
            entry = [self.parts["entry"].text] if "entry" in self.parts else []
            kind = ["type='left'"] if self.left_censored else []
            left = f"Surv({', '.join([*entry, time, event, *kind])})"
        else:
            left = f"{syntax.as_operand(time)} + {syntax.as_operand(event)}"
        return syntax.pasteable(f"{left} ~ {self.right_side}")

    def incomplete(self, table: Table) -> dict[str, BoolArray]:
        """Return, for each column, the rows that cannot be used because it is missing."""
        missing = {role: part.missing(table) for role, part in self.parts.items()}
        if "lower" in missing:
            missing["lower"] &= missing.pop("upper")
        elif "code" in missing:
            missing["upper"] &= np.asarray(self.parts["code"].column(table) == 3)
        found: dict[str, BoolArray] = {}
        for role, rows in missing.items():
            add_missing(found, self.parts[role], rows, table)
        return found

    def uses_code_two(self, table: Table, complete: BoolArray | None = None) -> bool:
        """Return whether a Surv() status of 2 occurs, which means that 1 is censored.

        A 2 in an incomplete row counts too, unless a 0 shows it to be a stray value.
        """
        if not self.from_surv or "event" not in self.parts or not len(table):
            return False
        status = self.statuses(table)
        counts = True if complete is None or not np.any(status == 0) else complete
        return bool(np.any((status == 2) & counts))

    def times(self, table: Table) -> dict[str, Column]:
        """Return the parts that are times, still with their own type."""
        return {r: p.column(table) for r, p in self.parts.items() if r not in ("event", "code")}

    def bounds(self, table: Table, times: dict[str, Column]) -> tuple[FloatArray, FloatArray]:
        """Return new arrays of lower and upper bounds, which are equal for an exact time."""
        if "lower" in self.parts:
            lower = self._open_bound("lower", table, times, 0.0)
            upper = self._open_bound("upper", table, times, np.inf)
        else:
            time = as_numbers(times["time"], self.time_label)
            check_times(time, self.time_label, table)
            if "code" in self.parts:
                code = self._interval_code(table)
                end = self._open_bound("upper", table, times, np.inf)
                lower = np.where(code == 2, 0.0, time)
                upper = np.select([code == 0, code == 3], [np.inf, end], time)
            elif "event" not in self.parts:
                return time.copy(), time.copy()
            elif self.left_censored:
                return np.where(self._events(table, time), time, 0.0), time.copy()
            else:
                return time.copy(), np.where(self._events(table, time), time, np.inf)
        table.refuse(
            lower > upper,
            f"The lower bound is above the upper bound {self.parts['upper'].label!r}",
            "Correct those rows, or swap the two arguments.",
        )
        return lower, upper

    def _open_bound(
        self, role: str, table: Table, times: dict[str, Column], default: float
    ) -> FloatArray:
        part = self.parts[role]
        bound = as_numbers(times[role], part.label)
        lacking = part.missing(table)
        for call in part.calls("np.where") if lacking.any() else ():
            # A missing bound is an open one, which a row of unknown status must not pass for.
            table.refuse(
                lacking & part.part(call.args[0]).missing(table),
                f"{part.text!r} makes a bound out of a missing value",
                "Remove those rows, or compute the bound as a column of the data.",
            )
        is_open = lacking | (bound == (np.inf if default else -np.inf))
        check_times(np.where(is_open, 0.0, bound), part.label, table)
        return np.where(is_open, default, bound)

    def _interval_code(self, table: Table) -> FloatArray:
        part = self.parts["code"]
        code = as_numbers(part.column(table), part.label)
        table.refuse(
            ~np.isin(code, (0, 1, 2, 3)),
            f"The status {part.label!r} is not 0, 1, 2 or 3",
            "Use 0 for right-censored, 1 for exact, 2 for left- and 3 for interval-censored.",
        )
        return code

    def statuses(self, table: Table) -> Column:
        """Return the event column as numbers, which are NaN for a word that is not yes or no."""
        column = self.parts["event"].column(table)
        if not is_text(column):
            is_whole = column.dtype.kind in "bi"
            return column if is_whole else as_numbers(column, self.parts["event"].label)
        words = [str(level).strip().lower() for level in column.categories]
        # The last entry serves the code -1, of a missing value.
        return np.array([*(_EVENT_WORDS.get(w, np.nan) for w in words), np.nan])[column.codes]

    def _events(self, table: Table, time: FloatArray) -> BoolArray:
        status = self.statuses(table)
        one_two = self.uses_code_two(table) if self.coded_one_two is None else self.coded_one_two
        event = status == 1 + one_two
        valid = event | (status == int(one_two))
        if valid.all():
            return event
        column = self.parts["event"].column(table)
        self.parts["event"].require_defined(column, table)
        raise self._unclear_event(pd.Series(column), valid, time, table)

    def _unclear_event(
        self, status: pd.Series, valid: BoolArray, time: FloatArray, table: Table
    ) -> ArcSurvError:
        part, counts = self.parts["event"], status.value_counts().sort_index()
        name, counts = part.label, counts[counts > 0]
        if len(counts) > 3 and np.isin(time, (0, 1, 2)).all():
            return ArcSurvError(
                f"{self.time_label!r} looks like the event and {name!r} like the time, so they are "
                "the wrong way round. The time comes first: "
                f"{self.with_event(self.parts['time'].text, time=part.text)}."
            )
        if len(counts) > 3 and status.dtype.kind in "if" and (status >= time).all():
            formula = f"Interval({self.parts['time'].text}, {part.text}) ~ {self.right_side}"
            return ArcSurvError(
                f"{name!r} looks like an upper bound of the time, not like the event. For "
                f"interval censoring write {syntax.pasteable(formula)}."
            )
        held = [f"{value!r} ({counted(count, 'row')})" for value, count in counts[:8].items()]
        if set(counts.index) == {0, 1, 2}:
            # Either 0 or 2 is the stray one, whichever coding the status was taken to have.
            valid = (status != counts[[0, 2]].idxmin()).to_numpy()
        # A guess at the event's value could reverse the outcome, so only R's 1/2 gets one.
        value = "2" if set(counts.index) == {1, 2} else "..."
        formula = self.with_event(f"{syntax.as_operand(part.text)} == {value}")
        return ArcSurvError(
            f"{name!r} holds {', '.join(held)}{', ...' if len(counts) > 8 else ''}, so it is "
            "unclear what marks an event: use 0/1, true/false or yes/no. The first other value is "
            f"in the row labelled {listed(table.labels[~valid][:1])}. Or give the value that means "
            f"the event happened, as in {formula}.{self._causes_advice(list(counts.index))}"
        )

    def _causes_advice(self, values: list[object]) -> str:
        if self.left_censored or not 3 <= len(values) <= 8:
            return ""
        censored = (
            option("censored", 0) if 0 in values else option("censored") + advice("...", " ...")
        )
        formula = self.with_event(self.parts["event"].text)
        call = advice(f"CompetingRisks({formula}, {censored})", f"--competing-risks {censored}")
        return f" If the values are competing causes, fit them together with {call}."


def _several_causes(form: str) -> ArcSurvError:
    instead = advice("CompetingRisks(formula)", "--competing-risks")
    return ArcSurvError(f"{form} is R's form for competing causes. Fit them with {instead}.")


def check_times(times: FloatArray, name: str, table: Table) -> None:
    """Refuse times that are negative, infinite or undefined."""
    if len(times) and not 0 <= times.min() <= times.max() < np.inf:
        table.refuse(
            times < 0,
            f"The time {name!r} is negative",
            "Times count from 0: correct or remove those rows.",
        )
        table.refuse(
            ~np.isfinite(times),
            f"The time {name!r} is infinite or undefined",
            "For a subject with no event, give the last time seen and mark it censored.",
        )


def _arguments(call: ast.Call, names: tuple[str, ...]) -> list[ast.expr]:
    """Match arguments as R does: named ones first, then the rest in order."""
    named = {each.arg: each.value for each in call.keywords}
    free = [name for name in names if name not in named]
    if not set(named) <= set(names) or len(call.args) > len(free):
        raise ArcSurvError(f"Cannot read the arguments of {syntax.unparse(call)}. {_FORMS}")
    named |= dict(zip(free, call.args, strict=False))
    return [named[name] for name in names if name in named]


def _surv_arguments(call: ast.Call) -> tuple[str, dict[str, ast.expr]]:
    stated = [getattr(each.value, "value", "") for each in call.keywords if each.arg == "type"]
    call.keywords = [each for each in call.keywords if each.arg != "type"]
    arguments = _arguments(call, ("time", "time2", "event"))
    kind = str(stated[0]) if stated else "counting" if len(arguments) == 3 else "right"
    if kind == "mstate":
        raise _several_causes("Surv() of type 'mstate'")
    if (kind, len(arguments)) not in _SURV_ROLES:
        raise ArcSurvError(
            f"Surv() has no type {kind!r} with {len(arguments)} arguments. 'right', 'left' and "
            "'interval2' take two; 'counting' and 'interval' take three."
        )
    return kind, dict(zip(_SURV_ROLES[kind, len(arguments)], arguments, strict=True))
