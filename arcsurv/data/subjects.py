"""Subjects with their rows put together, and sums over whatever is independent."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray, IntArray
from arcsurv.data.identity import combinations, identified, same_time
from arcsurv.data.sample import Sample


@dataclass(frozen=True)
class Subjects:
    """Rows in order of subject, which has several only for a change of covariates or a gap.

    Where events recur, each stretch of follow-up that ends in one stands here as a subject.
    """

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


def subjects_of(sample: Sample) -> Subjects:
    """Join each row to the one that it continues. The likelihood of any model stays the same."""
    if sample.subject is None:
        # Without id=, a Dask DataFrame's rows have not been searched for subjects.
        if (found := identified(sample)).subject is None:
            return Subjects(sample)
        subjects = subjects_of(found)
        unmarked = replace(subjects.sample, subject=None, is_first=None, is_last=None)
        return replace(subjects, sample=unmarked)
    codes, entry = pd.factorize(sample.subject)[0], sample.window()[0]
    order = np.lexsort((entry, codes))
    before, after = order[:-1], order[1:]
    goes_on = (codes[before] == codes[after]) & (sample.upper[before] == np.inf)
    if not goes_on.any():
        return Subjects(sample)
    covariates = sample.covariates
    traits = [x for design in covariates.designs.values() for x in design]
    alike = combinations([codes, *traits, covariates.offset, sample.weight, sample.cluster])
    joins = goes_on & (alike[before] == alike[after])
    joins &= same_time(sample.lower[before], entry[after])
    opens, closes = np.r_[True, ~joins], np.r_[~joins, True]
    entry = entry[order[opens]]
    joined = replace(
        sample.take(order[closes]),
        # An interval may reach back before its row's own entry.
        lower=np.maximum(sample.lower, sample.window()[0])[order[closes]],
        entry=entry if entry.any() else None,
        is_first=None if sample.is_first is None else sample.is_first[order[opens]],
    )
    starts = np.flatnonzero(np.r_[True, ~goes_on][opens])
    return Subjects(joined, None if len(starts) == len(joined) else starts, is_split=True)


def sums_by(groups: Any, values: FloatArray) -> FloatArray:
    """Return the sums over the last axis for each group, in the order of ``pd.unique``."""
    codes, distinct = pd.factorize(groups)
    sums = [np.bincount(codes, each, len(distinct)) for each in np.atleast_2d(values)]
    return np.reshape(sums, (*values.shape[:-1], len(distinct)))


def cluster_products(sample: Sample, values: FloatArray) -> FloatArray:
    """Return the cross-product of the sums by cluster, or else by subject: a sandwich's meat.

    ``values`` has a weighted score or influence for each row along its last axis.
    """
    values = np.atleast_2d(values)
    if sample.cluster is not None:
        values = sums_by(sample.cluster, values)
        return values @ values.T
    if sample.frequency is not None:
        # A row of frequency f is f independent subjects, each with 1/f of its value.
        values = values / np.sqrt(sample.frequency)
    if sample.subject is not None:
        values = sums_by(sample.subject, values)
    return values @ values.T
