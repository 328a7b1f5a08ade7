"""Event times that were rounded, as the intervals in which they happened."""

from dataclasses import replace
from typing import Any

import numpy as np

from arcsurv.arrays import BoolArray, FloatArray
from arcsurv.data.identity import same_time
from arcsurv.data.sample import Sample
from arcsurv.errors import option

#: How far after its recorded time an event may have happened, in steps.
DIRECTIONS = {"down": 1.0, "up": 0.0, "nearest": 0.5}

# A grid shows in far fewer rows than this.
_ENOUGH_ROWS = 20_000
_FEWEST_EVENTS = 20
# Rounding matters once a step is this share of the spread of the log times.
_COARSE = 0.1


def intervals(
    lower: FloatArray, upper: FloatArray, entry: FloatArray | None, rounding: str, resolution: float
) -> dict[str, Any]:
    """Return a Sample's bounds and recorded times. Censored rows keep their bounds."""
    is_exact, end = lower == upper, upper + DIRECTIONS[rounding] * resolution
    start = np.where(same_time(end, resolution), 0, end - resolution)
    start = np.clip(start, 0 if entry is None else entry, end)
    return {
        "lower": np.where(is_exact, start, lower),
        "upper": np.where(is_exact, end, upper),
        "recorded": np.where(is_exact | (upper == np.inf), lower, np.nan),
    }


def rounded(
    sample: Sample, rounding: str, resolution: float, zero_bound: float | None = None
) -> Sample:
    """Return the same rows under another account of how their times were rounded.

    ``zero_bound`` is where the fit left-censored any events at time 0.
    """
    written = as_recorded(sample)
    lower, upper = written.lower, written.upper
    if zero_bound is not None:
        upper = np.where((lower == 0) & (upper == zero_bound), 0, upper)
    parts = intervals(lower, upper, sample.entry, rounding, resolution)
    if zero_bound is not None:
        parts["upper"][parts["upper"] == 0] = zero_bound
    sample = replace(sample, **parts)
    lower, upper = sample.bounds()
    sample.table.refuse(
        sample.is_rounded & (lower >= upper),
        f"With {option('rounding', rounding)}, an event lies outside the time at risk",
        "Check how the times were rounded.",
    )
    return sample


def as_recorded(sample: Sample) -> Sample:
    """Return the rows with the exact times that were written down, which may be 0."""
    if sample.recorded is None:
        return sample
    exact = _with_exact_times(sample, sample.recorded)
    if sample.entry is None:
        return exact
    # An event in the very step of entry was at risk, however briefly.
    just_before = np.nextafter(exact.lower, 0)
    return replace(
        exact, entry=np.where(sample.is_rounded, np.fmin(sample.entry, just_before), sample.entry)
    )


def at_upper_bounds(sample: Sample) -> Sample:
    """Return the rows with each rounded event at the end of its interval.

    There Kaplan-Meier's curve has counted all the events of the step, and estimates survival.
    """
    if sample.recorded is None:
        return sample
    # The end of a step must tie with those who leave or enter then, whatever the round-off.
    others = np.unique(np.r_[sample.lower[sample.upper == np.inf], sample.window()[0], 0])
    end = np.where(sample.is_rounded, sample.bounds()[1], 0)
    before = others[np.searchsorted(others, end, "right") - 1]
    return _with_exact_times(sample, np.where(same_time(before, end), before, end))


def _with_exact_times(sample: Sample, times: FloatArray) -> Sample:
    lower, upper = (np.where(sample.is_rounded, times, b) for b in (sample.lower, sample.upper))
    return replace(sample, lower=lower, upper=upper, recorded=None)


def _event_times(sample: Sample) -> tuple[FloatArray, FloatArray]:
    """Return the distinct recorded times of the events, and how many happened at each."""
    is_exact: BoolArray = sample.is_rounded | (sample.lower == sample.upper)
    rows = np.flatnonzero(is_exact)
    rows = rows[:: len(rows) // _ENOUGH_ROWS + 1]
    times = (sample.lower if sample.recorded is None else sample.recorded)[rows]
    values, places = np.unique(times, return_inverse=True)
    counts = np.bincount(places, None if sample.frequency is None else sample.frequency[rows])
    if len(values) < 2:
        return values, counts
    # Differences of decimal dates give one time in several spellings.
    starts = np.flatnonzero(np.r_[True, ~same_time(values[:-1], values[1:])])
    return values[starts], np.add.reduceat(counts, starts)


def _step(values: FloatArray, counts: FloatArray) -> float | None:
    """Return the usual gap between tied times, if most gaps are multiples of it."""
    if len(values) < 3 or 2 * counts[counts > 1].sum() < counts.sum():
        return None
    gaps, weights = np.diff(values), np.minimum(counts[:-1], counts[1:])
    order = np.argsort(gaps)
    usual = gaps[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 3)]]
    # Months that were turned into whole days, or into years to two decimals, vary a little.
    steps = np.maximum(np.rint(gaps / usual), 1)
    fits = np.abs(gaps / usual - steps) < 0.15
    if weights[fits].sum() < 2 / 3 * weights.sum():
        return None
    single = fits & (steps == 1)
    return float(f"{gaps[single].mean():.6g}")


def grid_step(sample: Sample) -> float | None:
    """Return the step of the grid on which the recorded event times lie, if ties show one."""
    return _step(*_event_times(sample))


def coarse_grid(sample: Sample) -> float | None:
    """Return the step of the recorded event times, if taking them as exact would bias a fit.

    On the log scale, rounding moves a time t by about step / t. That matters if its mean is a
    good share of the spread of the log times, and also beyond their sampling error.
    """
    values, counts = _event_times(sample)
    if counts.sum() < _FEWEST_EVENTS or (step := _step(values, counts)) is None:
        return None
    shares, logs = counts / counts.sum(), np.log(np.maximum(values, step / 2))
    spread = np.sqrt(shares @ np.square(logs - shares @ logs))
    moved = shares @ (step / np.maximum(values, step))
    return step if moved > spread * max(_COARSE, 2 / np.sqrt(counts.sum())) else None


def _resolution(step: float | None) -> str:
    return option("resolution", int(step) if step and step % 1 == 0 else step)


def are_middles(sample: Sample, step: float) -> bool:
    """Return whether the event times are the middles of steps, as 0.5, 1.5 and so on are."""
    return bool(np.all(np.abs(_event_times(sample)[0] / step % 1 - 0.5) < 0.1))


def how_to_declare(step: float | None, has_zeros: bool = False) -> str:
    """Return the advice to name the rounding, with options that can be pasted."""
    resolution = ""
    if step is None:
        resolution = f", and to what step with {option('resolution')}"
    elif step != 1:
        resolution = f", each with {_resolution(step)}"
    down, up, nearest = (option("rounding", each) for each in DIRECTIONS)
    up = "" if has_zeros else f"{up} for the step in which the event fell, "
    return f"Say how they were rounded: {down} for completed steps, {up}or {nearest}{resolution}."


def _has_no_ties(sample: Sample) -> bool:
    """Return whether exact times plainly lie on no grid, which is far quicker to see."""
    times = np.sort(sample.lower[sample.lower == sample.upper][:_ENOUGH_ROWS])
    return sample.frequency is None and not same_time(times[:-1], times[1:]).any()


def rounding_warning(sample: Sample, label: str, resolution: float | None) -> str | None:
    """Return a warning if the times' grid is coarse and undeclared, or is not as declared."""
    if resolution is None and _has_no_ties(sample):
        return None
    step = coarse_grid(sample)
    if resolution is None:
        if step is None:
            return None
        remedy = how_to_declare(step)
        if are_middles(sample, step):
            size = "" if step == 1 else f" and {_resolution(step)}"
            remedy = f"They are the middles of steps: give {option('rounding', 'nearest')}{size}."
        return (
            f"The event times in {label!r} lie on a grid with a step of {step:g}, which is coarse "
            f"enough to bias a fit that takes them as exact. {remedy}"
        )
    if step and step > 1.5 * resolution:
        return (
            f"The event times in {label!r} lie on a grid with a step of {step:g}, but the "
            f"resolution is {resolution:g}. Give {_resolution(step)}."
        )
    values, counts = _event_times(sample)
    if counts[1:][np.diff(values) < 0.85 * resolution].sum() > 0.1 * counts.sum():
        step = _step(values, counts)
        remedy = f"Give their step, in their own unit, as {_resolution(step)}"
        return (
            f"Many event times in {label!r} are closer together than the resolution, "
            f"{resolution:g}, so they were not rounded to it. {remedy}, or leave "
            f"{option('rounding')} out."
        )
    return None
