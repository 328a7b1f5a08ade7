"""Numbers that stand in the place of a time: 9999 for "unknown", or 10000 for "never"."""

from typing import NamedTuple

import numpy as np
from scipy import special

from arcsurv.arrays import BoolArray, FloatArray
from arcsurv.data.sample import Sample
from arcsurv.errors import counted, listed, option
from arcsurv.formula import syntax
from arcsurv.formula.expression import Expression
from arcsurv.formula.response import Response

# As in 99, 999.9, 9998 and 8888.
_USUAL_CODES = np.unique(
    [
        *(99.0, 99.9, 99.99),
        *(float("9" * n + end) for n in range(2, 9) for end in ("6", "7", "8", "9", "9.9", "9.99")),
        *(float(digit * n) for n in range(3, 10) for digit in "78"),
    ]
)
# A value stands apart if it is this many times any lower one. Less will do for a usual code.
_APART, _APART_IF_USUAL = 3.0, 1.5
# Codes for "refused", "unknown" and the like lie side by side at the top.
_MOST_CODES = 4
_CHANCE = 1e-6


class Code(NamedTuple):
    """A suspect value, in words that leave room for its rows."""

    fact: str
    rows: BoolArray
    remedy: str

    def warning(self, sample: Sample, is_whole: bool, labelled: bool) -> str:
        """Return the message. One that a saved model keeps must not be ``labelled``."""
        where = counted(int(self.rows.sum()), "row")
        if not is_whole:
            where += f" of a random {len(sample):,}"
        if labelled:
            where += f" (labelled {listed(sample.table.labels[self.rows])})"
        return f"{self.fact} in {where}, {self.remedy}"


def suspect_codes(sample: Sample, response: Response) -> list[Code]:
    """Return the repeated values that are likelier codes than times."""
    if not len(sample):
        return []
    never = _never(sample, response) if "upper" in response.parts else []
    times = sample.lower if sample.recorded is None else np.fmax(sample.recorded, 0)
    is_event = sample.upper < np.inf
    if sample.is_last is not None:
        # The cuts of split follow-up are no recorded times.
        times = np.where(sample.is_last | is_event, times, 0)
    if response.left_censored:
        times = sample.upper if sample.recorded is None else np.fmin(sample.recorded, sample.upper)
    elif "upper" in response.parts:
        # Inspections are shared by many, and may be far apart.
        is_event = sample.is_rounded | (sample.lower == sample.upper)
    part = response.parts.get("time") or response.parts["lower"]
    found = sorted({*_apart(times, is_event, sample.frequency), *_heaped(times, is_event)})
    return never + [_code(part, value, times == value) for value in found]


def _code(time: Expression, value: float, rows: BoolArray) -> Code:
    how = f"in {listed(time.columns)}"
    if time.is_column:
        how = f"as with {option('na_values', f'{value:.12g}')} in reading the file"
    return Code(
        f"{time.label!r} is {value:.12g}",
        rows,
        f"which looks like a code and not a time. If it means unknown, make it missing, {how}. If "
        "it means no event, give the last time seen and mark the rows censored.",
    )


def _count(rows: BoolArray, frequency: FloatArray | None) -> float:
    return float(np.count_nonzero(rows) if frequency is None else frequency[rows].sum())


def _apart(times: FloatArray, is_event: BoolArray, frequency: FloatArray | None) -> list[float]:
    """Return the repeated values at the top that lie far beyond all the others."""
    tops, found = [float(times.max())], list[float]()
    # One wild time above a code must not hide it.
    while len(tops) <= _MOST_CODES and tops[-1] > 0:
        tops.append(float(times.max(where=times < tops[-1], initial=0)))
    for place, value in enumerate(tops[:-1]):
        if tops[-1] * _APART_IF_USUAL > value or _count(times == value, frequency) < 2:
            continue
        is_usual = value in _USUAL_CODES
        below = [each for each in tops[place + 1 :] if each not in _USUAL_CODES]
        if not below or not 0 < below[0] * (_APART_IF_USUAL if is_usual else _APART) <= value:
            continue
        # Those censored together at an ordinary number mark the end of the study.
        rows = times == value
        if (is_usual and _count(rows, frequency) >= 2) or (
            _count(rows & is_event, frequency) >= 3 and len(np.unique(times)) >= 10
        ):
            found.append(value)
    return found


def _heaped(times: FloatArray, is_event: BoolArray) -> list[float]:
    """Return the usual codes among the times at which far more have events than near by."""
    found = []
    for value in _USUAL_CODES[times.max() >= _USUAL_CODES]:
        if (count := np.count_nonzero((times == value) & is_event)) < 5:
            continue
        counts = np.unique(times[is_event & (times != value)], return_counts=True)
        near = counts[1][np.argsort(np.abs(counts[0] - value))[:10]]
        if len(near) == 10 and special.pdtrc(count - 1, 2 * near.max()) < _CHANCE:
            found.append(float(value))
    return found


def _never(sample: Sample, response: Response) -> list[Code]:
    """Return a last upper bound that lies far beyond any time at which somebody was seen."""
    bounded = (sample.lower < sample.upper) & (sample.upper < np.inf) & ~sample.is_rounded
    value = float(sample.upper.max(where=bounded, initial=0))
    rows = bounded & (sample.upper == value)
    seen = max(sample.lower.max(), sample.upper.max(where=sample.upper < value, initial=0))
    is_usual = value in _USUAL_CODES or (value >= 1000 and np.log10(value) % 1 == 0)
    if not 0 < seen * (_APART_IF_USUAL if is_usual else _APART) <= value:
        return []
    # Inspections may all be as far apart, at 1, 10, 100 and 1000.
    others = bounded & ~rows & (sample.lower > 0)
    spacing = np.median(sample.upper[others] / sample.lower[others]) if others.any() else 1
    if _count(rows, sample.frequency) < 2 or value <= seen * spacing:
        return []
    upper = response.parts["upper"]
    remedy = "mark those rows right-censored"
    if "lower" in response.parts:
        opened = f"np.where({upper.text} == {value:.12g}, np.inf, {upper.text})"
        formula = f"Interval({response.parts['lower'].text}, {opened}) ~ {response.right_side}"
        remedy = f"leave it blank or inf, as in {syntax.pasteable(formula)}"
    return [
        Code(
            f"The upper bound {upper.label!r} is {value:.12g}",
            rows,
            f"far beyond any other time. The fit takes them all to have had the event by then. If "
            f"it stands for no event, {remedy}.",
        )
    ]
