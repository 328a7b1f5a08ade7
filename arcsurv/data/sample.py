"""The checked rows that a model is fitted to, and the account of those left out."""

from collections import Counter
from dataclasses import dataclass, field, fields, replace
from operator import add
from typing import Any, NamedTuple

import numpy as np

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.data.background import Background
from arcsurv.formula.design_spec import Covariates
from arcsurv.formula.table import Table


class DroppedRows(NamedTuple):
    """The outcomes of the rows with missing values, as sums that add over the pieces of a table."""

    labels: tuple[Any, ...] = ()
    without_outcome: int = 0
    events: int = 0
    censored: int = 0
    #: How many have a time above 0, with the sum of the logs and of their squares.
    times: int = 0
    log_sum: float = 0
    log_squares: float = 0


@dataclass(frozen=True)
class RowCounts:
    """What became of the rows. Those of the pieces of a table add up."""

    supplied: int = 0
    missing: int = 0
    zero_weight: int = 0
    never_at_risk: int = 0
    zero_bounded: int = 0
    discounted: int = 0
    #: Only a subject's first row counts as a delayed entry.
    delayed: int = 0
    right_truncated: int = 0
    #: The rows that are not their subject's first.
    later_rows: int = 0
    # These five include frequency weights. Only a subject's last row counts as right-censored.
    #: The events with a time, even a rounded one.
    exact: float = 0
    right_censored: float = 0
    left_censored: float = 0
    interval_censored: float = 0
    #: The events after which the subject was followed further.
    recurrences: float = 0
    missing_by_column: dict[str, int] = field(default_factory=dict)
    #: Only for the warning at the time of the fit, and so not saved.
    dropped: DroppedRows = field(default=DroppedRows(), compare=False, repr=False)

    def __add__(self, other: "RowCounts") -> "RowCounts":
        by_column = Counter(self.missing_by_column) + Counter(other.missing_by_column)
        counts = [getattr(self, f.name) + getattr(other, f.name) for f in fields(self)[:-2]]
        dropped = DroppedRows(*map(add, self.dropped, other.dropped))
        dropped = dropped._replace(labels=dropped.labels[:6])
        return replace(RowCounts(*counts), missing_by_column=dict(by_column), dropped=dropped)

    @property
    def used(self) -> int:
        """The number of rows in the fit."""
        return self.supplied - self.missing - self.zero_weight - self.never_at_risk

    @property
    def events(self) -> float:
        """The number of events known to have happened."""
        return self.exact + self.left_censored + self.interval_censored

    @property
    def subjects(self) -> float:
        """The number of subjects in the fit."""
        return self.events + self.right_censored - self.recurrences


@dataclass(frozen=True)
class Sample:
    """Each row's time lies in (lower, upper], or equals both; None means that a part is absent."""

    covariates: Covariates
    #: The row labels, and the columns that the covariates were made from.
    table: Table
    lower: FloatArray
    upper: FloatArray
    entry: FloatArray | None = None
    right_truncation: FloatArray | None = None
    frequency: FloatArray | None = None
    sampling: FloatArray | None = None
    leverage: FloatArray | None = None
    cluster: Any = None
    #: Each row's subject, and whether the row is its first or last. Absent, rows are subjects.
    subject: Any = None
    is_first: BoolArray | None = None
    is_last: BoolArray | None = None
    #: With rounding, the times as they were written down; NaN where an interval was.
    recorded: FloatArray | None = None
    #: The expected hazards, to which the model's is an excess.
    background: Background | None = None

    def __len__(self) -> int:
        return len(self.lower)

    def take(self, rows: Any) -> "Sample":
        """Return the rows in a slice, mask or list of positions."""
        parts = {each.name: getattr(self, each.name) for each in fields(self)[1:]}
        taken = {name: part[rows] for name, part in parts.items() if part is not None}
        return Sample(self.covariates.take(rows), **taken)

    def first_rows(self) -> "Sample":
        """Return the rows that begin a subject's follow-up, over which averages are taken."""
        return self if self.is_first is None else self.take(self.is_first)

    def last_rows(self) -> "Sample":
        """Return the rows that end a subject's follow-up."""
        return self if self.is_last is None else self.take(self.is_last)

    @classmethod
    def join(cls, pieces: list["Sample"]) -> "Sample":
        """Return the rows of several samples together, without their original columns."""

        def joined(owners: list[Any], name: str) -> Any:
            parts = [getattr(owner, name) for owner in owners]
            if isinstance(parts[0], Background):
                return Background.join(parts)
            return None if parts[0] is None else np.concatenate(parts, axis=-1)

        covariates = [piece.covariates for piece in pieces]
        designs = {
            name: np.hstack([each.designs[name] for each in covariates])
            for name in covariates[0].designs
        }
        return cls(
            Covariates(designs, joined(covariates, "offset")),
            Table({}, pieces[0].table.labels.append([piece.table.labels for piece in pieces[1:]])),
            *(joined(pieces, each.name) for each in fields(cls)[2:]),
        )

    @property
    def all_causes(self) -> Covariates:
        """The covariates with any background, which give the distributions of the times seen."""
        return replace(self.covariates, background=self.background)

    @property
    def subject_weight(self) -> FloatArray | None:
        """The weight of each one of a row's subjects."""
        return _product(self.sampling, self.leverage)

    @property
    def weight(self) -> FloatArray | None:
        """The multiplier of each row's log-likelihood."""
        return _product(self.frequency, self.subject_weight)

    @property
    def population_weight(self) -> FloatArray | None:
        """How many each row stands for. Leverage weights protect the fit, and count no one."""
        return _product(self.frequency, self.sampling)

    def filled(self, values: FloatArray | None, default: float) -> FloatArray:
        """Return an optional part, or its default in every row."""
        return np.full(len(self), default) if values is None else values

    @property
    def is_truncated(self) -> bool:
        """Whether the rows have truncation windows."""
        return self.entry is not None or self.right_truncation is not None

    @property
    def is_rounded(self) -> BoolArray:
        """The events whose interval stands for a rounded time."""
        if self.recorded is None:
            return np.zeros(len(self), dtype=bool)
        return ~np.isnan(self.recorded) & (self.upper < np.inf)

    def window(self) -> tuple[FloatArray, FloatArray]:
        """Return the times between which each row could have been seen."""
        return self.filled(self.entry, 0), self.filled(self.right_truncation, np.inf)

    def bounds(self) -> tuple[FloatArray, FloatArray]:
        """Return the bounds of each time, given also that it lies in the truncation window."""
        lower, upper = self.lower, self.upper
        if self.entry is not None:
            lower = np.maximum(lower, self.entry)
        if self.right_truncation is not None:
            upper = np.minimum(upper, self.right_truncation)
        return lower, upper

    def count(self, row_counts: RowCounts) -> RowCounts:
        """Return the counts with these rows counted by kind."""

        def subjects(rows: Real) -> Real:
            return np.count_nonzero(rows) if self.frequency is None else self.frequency[rows].sum()

        def rows_unlike(values: FloatArray | None, default: float) -> int:
            return 0 if values is None else int(np.count_nonzero(values != default))

        exact, open_ended, from_zero = (
            (self.lower == self.upper) | self.is_rounded,
            self.upper == np.inf,
            self.lower == 0,
        )
        last = np.True_ if self.is_last is None else self.is_last
        entry = self.entry if self.is_first is None else self.window()[0][self.is_first]
        return replace(
            row_counts,
            later_rows=rows_unlike(self.is_first, True),
            recurrences=float(subjects(~open_ended & ~last)),
            exact=float(subjects(exact)),
            right_censored=float(subjects(open_ended & last)),
            left_censored=float(subjects(from_zero & ~(open_ended | exact))),
            interval_censored=float(subjects(~(exact | open_ended | from_zero))),
            delayed=rows_unlike(entry, 0),
            right_truncated=rows_unlike(self.right_truncation, np.inf),
            discounted=rows_unlike(self.leverage, 1),
        )


def _product(left: FloatArray | None, right: FloatArray | None) -> FloatArray | None:
    return right if left is None else left if right is None else left * right
