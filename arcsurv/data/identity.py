"""Which rows are one subject: as ``id=`` says, or as far as the rows themselves make certain."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from arcsurv.arrays import BoolArray, FloatArray, IntArray, Real
from arcsurv.data.sample import Sample
from arcsurv.errors import ArcSurvError, counted, listed, option

# Times that were computed in two ways, as a row's start and the last one's stop, differ so little.
_ROUND_OFF = 1e-9
# Rows are taken to continue one another if so many would meet by chance less often than this.
_CHANCE = 1e-4


def same_time(first: FloatArray, second: Real) -> BoolArray:
    """Return where two finite times agree but for round-off."""
    return np.abs(first - second) <= _ROUND_OFF * second


def combinations(columns: list[Any]) -> IntArray:
    """Return a number for each distinct combination of values. Absent columns are passed over."""
    first, *others = (column for column in columns if column is not None)
    codes = pd.factorize(first, use_na_sentinel=False)[0]
    for column in others:
        if codes.max(initial=-1) + 1 == len(codes):
            break
        own, values = pd.factorize(column, use_na_sentinel=False)
        codes = pd.factorize(codes * len(values) + own)[0]
    return codes


def with_subjects(sample: Sample, label: str) -> Sample:
    """Mark each subject's first and last rows, refusing rows that cannot be one subject's."""
    before, after = _neighbours(sample, sample.subject)

    def refuse(faulty: BoolArray, fault: str, remedy: str) -> None:
        if faulty.any():
            subjects = pd.unique(sample.subject[after[faulty]])
            rows = sample.table.labels[np.column_stack([before, after])[faulty].ravel()].unique()
            raise ArcSurvError(
                f"{fault} for {counted(len(subjects), 'subject')} ({label!r} is "
                f"{listed(subjects)}; the rows labelled {listed(rows, 6)}). {remedy}"
            )

    as_cluster = f"give {_as_option('cluster', label)} in place of {option('id')}"
    refuse(
        _overlap(sample, before, after),
        "Rows overlap in time",
        'If they are pieces of one follow-up, give their starts, as in "Surv(start, stop, event) '
        f'~ x", and remove any duplicates. If each has its own clock, as the gaps between '
        f"recurrent events do, {as_cluster}.",
    )
    if (limit := sample.right_truncation) is not None:
        refuse(
            np.minimum(limit[before], limit[after]) < np.inf,
            "Right-truncated follow-up is split into several rows",
            "The truncation applies to the whole of it: give each subject one row.",
        )
    if (frequency := sample.frequency) is not None:
        refuse(
            frequency[before] != frequency[after],
            "The frequency weight changes from row to row",
            f"Give all of a subject's rows one weight. Only {option('sampling_weights')} may vary.",
        )
    return _marked(sample, sample.subject, before, after)


def _as_option(keyword: str, label: str) -> str:
    """Return an option with the identifiers' column, unless they were given as an array."""
    return option(keyword, None if label == "id=" else label)


def _neighbours(sample: Sample, groups: Any) -> tuple[IntArray, IntArray]:
    """Return the rows that have a next in their group, and those next rows."""
    codes = pd.factorize(groups)[0]
    order = np.lexsort((sample.lower, sample.window()[0], codes))
    same = codes[order[:-1]] == codes[order[1:]]
    return order[:-1][same], order[1:][same]


def _exit(sample: Sample) -> FloatArray:
    last_bound = np.where(sample.upper < np.inf, sample.upper, sample.lower)
    return last_bound if sample.recorded is None else np.fmin(sample.recorded, last_bound)


def _overlap(sample: Sample, before: IntArray, after: IntArray) -> BoolArray:
    left, entered = _exit(sample)[before], sample.window()[0][after]
    return (left > entered) & ~same_time(left, entered)


def _marked(sample: Sample, subject: Any, before: IntArray, after: IntArray) -> Sample:
    is_first, is_last = np.ones((2, len(sample)), dtype=bool)
    is_first[after] = is_last[before] = False
    return replace(sample, subject=subject, is_first=is_first, is_last=is_last)


def unrepeated(sample: Sample) -> BoolArray:
    """Return the rows whose columns are new for their subject: as many, however it was split."""
    return ~pd.Index(combinations([sample.subject, *sample.table.columns.values()])).duplicated()


class Recurrence(NamedTuple):
    """The subjects with rows after an event, as counts that add over the pieces of a table."""

    identifiers: tuple[Any, ...] = ()
    followed_after: int = 0
    several_events: int = 0
    #: Of the subjects with several rows and an event, those with a row that has none.
    partly_censored: int = 0

    @classmethod
    def of(cls, sample: Sample) -> "Recurrence":
        """Count them among some whole subjects."""
        is_event = sample.upper < np.inf
        if sample.is_last is None or sample.is_last[is_event].all():
            return cls()
        codes = pd.factorize(sample.subject)[0]
        events, rows = np.bincount(codes, is_event), np.bincount(codes)
        followed = pd.unique(sample.subject[is_event & ~sample.is_last])
        counts = np.sum(events > 1), np.sum((events > 0) & (events < rows))
        return cls(tuple(followed[:6]), len(followed), *map(int, counts))

    def warning(self, label: str) -> str:
        """Return the warning that the events are taken as recurrent, or refuse them."""
        fact = (
            f"Rows follow an event for {counted(self.followed_after, 'subject')} ({label!r} is "
            f"{listed(self.identifiers)})"
        )
        declare = _as_option("cluster", label)
        if not self.several_events:
            raise ArcSurvError(
                f"{fact}, though nobody has a second event. Remove those rows or, if the event "
                f"can recur, add {declare}."
            )
        if not self.partly_censored:
            raise ArcSurvError(
                f"{fact}, and every row of theirs is an event, as if the final status had been "
                f"copied to each. Mark only the last row or, if the events recur, add {declare}."
            )
        return (
            f"{fact}, so the events are taken as recurrent, and the standard errors are the "
            f"sandwich over subjects. Add {declare} to confirm that, or else remove those rows."
        )


def identified(sample: Sample) -> Sample:
    """Return a sample that came without identifiers, with its subjects if they are certain.

    They are if each cluster is one follow-up, or if every row that enters late takes over from
    one with the same covariates, and chance cannot account for that.
    """
    if sample.entry is None or sample.right_truncation is not None or not sample.entry.any():
        return sample
    if sample.cluster is not None:
        before, after = _neighbours(sample, sample.cluster)
        frequency = sample.filled(sample.frequency, 1)
        if (
            same_time(_exit(sample)[before], sample.entry[after]).any()
            and not _overlap(sample, before, after).any()
            and np.array_equal(frequency[before], frequency[after])
        ):
            return _marked(sample, sample.cluster, before, after)
    late, is_censored = int(np.count_nonzero(sample.entry)), sample.upper == np.inf
    if late > np.count_nonzero(is_censored) or not _meet(sample, is_censored).all():
        return sample
    meetings, alike = _AdjoiningRows(sample, is_censored), _alike(sample)
    if meetings.count(alike) < late or not meetings.beyond_chance(alike, late):
        return sample
    before, after = meetings.pairs(alike)
    first = np.arange(len(sample))
    first[after] = before
    while not np.array_equal(first, further := first[first]):
        first = further
    return _marked(sample, first, before, after)


def split_warning(sample: Sample) -> str | None:
    """Return a warning if rows seem to continue one another, but their subjects are unknown."""
    if sample.subject is not None or sample.entry is None or not sample.entry.any():
        return None
    # Where events recur, a row takes over from one that ended in an event.
    if not _meet(sample, everyone := np.ones(len(sample), dtype=bool)).any():
        return None
    meetings = _AdjoiningRows(sample, everyone)
    clusters = None if sample.cluster is None else combinations([sample.cluster])
    for group in (clusters, _alike(sample)):
        if (count := meetings.count(group)) and meetings.beyond_chance(group, count):
            before, after = meetings.pairs(group)
            wrong = "averages, counts and BIC"
            if np.mean(sample.upper[before] < np.inf) > 0.5:
                wrong = f"standard errors, {wrong}"
            return (
                "The follow-up seems to be split: another row ends at the very entry time of "
                f"{counted(count, 'row')} (labelled {listed(sample.table.labels[after])}). If "
                f"subjects have several rows, the {wrong} are wrong, since each row counts as "
                f"one. Name the column of subjects with {option('id')}."
            )
    return None


def _meet(sample: Sample, leaving: BoolArray) -> BoolArray:
    """Return whether any of some rows ends at the time of each late entry."""
    entry = sample.window()[0]
    return pd.Index(entry[entry > 0]).isin(_exit(sample)[leaving])


def _alike(sample: Sample) -> IntArray | None:
    """Return a number for each kind of row, or None if they are all of one kind."""
    traits = [*sample.table.columns.values(), sample.frequency, sample.sampling, sample.cluster]
    return combinations(traits) if any(each is not None for each in traits) else None


class _AdjoiningRows:
    """The rows that enter just as another leaves, within a ``group``; None is one for all."""

    def __init__(self, sample: Sample, leaving: BoolArray) -> None:
        entry, end = sample.window()[0], _exit(sample)
        self.late, self.leaving = np.flatnonzero(entry), np.flatnonzero(leaving)
        times = np.sort(pd.unique(np.r_[0, entry, end]))
        # Times are counted in the least step between any two.
        step = np.diff(times)[~same_time(times[:-1], times[1:])].min()
        self.entry, self.exit = np.rint(entry / step), np.rint(end / step)

    def _keys(self, group: Any, shift: int) -> list[IntArray]:
        """Return numbers for the late rows and for the leaving, which are equal where they meet."""
        times = np.r_[self.entry[self.late] - shift, self.exit[self.leaving]]
        groups = None if group is None else group[np.r_[self.late, self.leaving]]
        return np.split(combinations([times, groups]), [len(self.late)])

    def count(self, group: Any, shift: int = 0) -> int:
        """Return how many rows could take over from another, ``shift`` steps later."""
        if group is not None and group.max() + 1 == len(group):
            return 0  # No two rows are in one group.
        size = len(self.late) + len(self.leaving)
        sides = (np.bincount(keys, minlength=size) for keys in self._keys(group, shift))
        return int(np.minimum(*sides).sum())

    def pairs(self, group: Any) -> tuple[IntArray, IntArray]:
        """Return the rows that leave and those that take over."""
        # Equal rows are paired off in turn.
        entering, leaving = (
            pd.DataFrame({"key": keys, "turn": pd.Series(keys).groupby(keys).cumcount(), "row": at})
            for keys, at in zip(self._keys(group, 0), (self.late, self.leaving), strict=True)
        )
        pairs = entering.merge(leaving, on=["key", "turn"])
        return pairs["row_y"].to_numpy(), pairs["row_x"].to_numpy()

    def beyond_chance(self, group: Any, count: int) -> bool:
        """Return whether so many pairs are too many for unrelated people."""
        cuts, late = np.sort(pd.unique(self.entry[self.late])), len(self.late)
        following = np.r_[cuts, np.inf][np.searchsorted(cuts, self.entry, "right")]
        if 2 * count > late and np.all(self.exit <= following):
            # Everyone's follow-up was cut at the same times.
            return True
        # By chance, rows would miss each other by one step as often as they meet.
        near = max(self.count(group, -1), self.count(group, 1))
        if near > 0.75 * count:
            # The numbers who leave vary this much from one step to the next.
            return False
        # With no near miss, the share of the steps that are taken sets the chance.
        chance = max(near / late, min(len(self.leaving) / self.exit.max(), 1 / (late + 1)))
        return bool(special.bdtrc(count - 1, late, chance) < _CHANCE)
