"""Putting split follow-up back together, so that subjects are judged and not their rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from arcsurv.arrays import BoolArray, FloatArray, IntArray
from arcsurv.data.sample import Sample
from arcsurv.fitting.blocks import BLOCK_ROWS
from arcsurv.parallel import LocalParts, Parts

WHOLE_UP_TO_ROWS = 100_000


@dataclass(frozen=True)
class Subjects:
    """Rows in order of subject. A subject has several only where its covariates change."""

    sample: Sample
    #: The place of each subject's first row; None if each has one row.
    starts: IntArray | None = None
    #: Whether any subject came in several rows.
    is_split: bool = False

    def __len__(self) -> int:
        return len(self.sample if self.starts is None else self.starts)

    @cached_property
    def ends(self) -> IntArray:
        """The place of each subject's last row."""
        if self.starts is None:
            return np.arange(len(self))
        return np.r_[self.starts, len(self.sample)][1:] - 1

    @cached_property
    def last(self) -> Sample:
        """Each subject's last row, which holds its outcome and gives it its label."""
        return self.sample if self.starts is None else self.sample.take(self.ends)

    @property
    def first(self) -> Sample:
        """Each subject's first row, with the covariates that it had on entering."""
        return self.sample if self.starts is None else self.sample.take(self.starts)

    def total(self, values: FloatArray) -> FloatArray:
        """Return the sums over each subject's rows, which are the last axis."""
        if self.starts is None or not len(self):
            return values
        return np.add.reduceat(values, self.starts, axis=-1)

    def take(self, places: IntArray) -> "Subjects":
        """Return some of the subjects."""
        if self.starts is None:
            return replace(self, sample=self.sample.take(places))
        sizes = (self.ends + 1 - self.starts)[places]
        starts = np.cumsum(sizes) - sizes
        rows = np.arange(sizes.sum()) + np.repeat(self.starts[places] - starts, sizes)
        return replace(self, sample=self.sample.take(rows), starts=starts)

    def part(self, start: int, stop: int) -> "Subjects":
        """Return a run of subjects, without a copy where that is possible."""
        if self.starts is None:
            return replace(self, sample=self.sample.take(slice(start, stop)))
        return self.take(np.arange(start, min(stop, len(self))))

    def without(self, place: int) -> Sample:
        """Return the rows of all the other subjects."""
        return self.take(np.delete(np.arange(len(self)), place)).sample


def in_parts(subjects: Subjects) -> Parts[Subjects]:
    """Return subjects in memory as parts. Few enough to refit without one of them stay whole."""
    if len(subjects.sample) <= WHOLE_UP_TO_ROWS:
        return LocalParts([subjects])
    starts = range(0, len(subjects), BLOCK_ROWS)
    return LocalParts([subjects.part(start, start + BLOCK_ROWS) for start in starts])


def subjects_of(sample: Sample) -> Subjects:
    """Join each row to the one that it continues. The likelihood of any model stays the same."""
    if sample.entry is None or sample.right_truncation is not None:
        return Subjects(sample)
    is_late, is_open = sample.entry > 0, sample.upper == np.inf
    continues = np.isin(sample.entry[is_late], sample.lower[is_open])
    # Without identifiers, a few rows that meet by chance are different people.
    if not continues.any() or (sample.cluster is None and not continues.all()):
        return Subjects(sample)
    weights = [each for each in (sample.frequency, sample.sampling) if each is not None]
    designs, offset = sample.covariates.designs.values(), sample.covariates.offset
    traits = [*(x for each in designs for x in each), *([] if offset is None else [offset])]
    clusters = [] if sample.cluster is None else [pd.factorize(sample.cluster)[0]]
    alike = _codes([*traits, *weights, *clusters])
    previous = _previous(sample, alike)
    if clusters:
        # Covariates may change along the follow-up of a cluster that is one subject.
        loose = _previous(sample, clusters[0])
        is_one_subject = np.bincount(clusters[0], loose < 0) == 1
        previous = np.where(is_one_subject[clusters[0]], loose, previous)
    elif (previous[is_late] < 0).any():
        return Subjects(sample)
    if (previous < 0).all():
        return Subjects(sample)
    subject = _first_rows(previous)
    order = np.lexsort((sample.entry, subject))
    is_first = previous[order] < 0
    opens = is_first | (alike[order] != alike[previous[order]])
    closes = np.r_[opens[1:], True]
    joined = replace(sample.take(order[closes]), entry=sample.entry[order[opens]])
    if not sample.entry[order[opens]].any():
        joined = replace(joined, entry=None)
    starts = np.flatnonzero(is_first[opens])
    return Subjects(joined, None if len(starts) == len(joined) else starts, is_split=True)


def _codes(columns: list[FloatArray]) -> IntArray:
    """Return a number for each distinct combination of the columns' values."""
    codes = np.zeros(len(columns[0]), dtype=int)
    for column in columns:
        own, values = pd.factorize(column)
        codes = pd.factorize(codes * len(values) + own)[0]
    return codes


def _previous(sample: Sample, group: IntArray) -> IntArray:
    """Return the row of the same group that is censored as each one enters, or -1."""

    def keys(rows: BoolArray, time: FloatArray) -> pd.DataFrame:
        frame = pd.DataFrame({"group": group[rows], "time": time[rows]})
        # Equal rows are paired off in turn.
        turn = frame.groupby(["group", "time"], sort=False).cumcount()
        return frame.assign(turn=turn, row=np.flatnonzero(rows))

    entry = sample.window()[0]
    pairs = keys(entry > 0, entry).merge(
        keys(sample.upper == np.inf, sample.lower), on=["group", "time", "turn"]
    )
    previous = np.full(len(sample), -1)
    previous[pairs["row_x"]] = pairs["row_y"]
    return previous


def _first_rows(previous: IntArray) -> IntArray:
    first = np.where(previous < 0, np.arange(len(previous)), previous)
    while not np.array_equal(first, further := first[first]):
        first = further
    return first
