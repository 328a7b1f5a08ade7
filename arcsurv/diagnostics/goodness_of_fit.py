"""Whether a model fits: the events observed against those expected, by interval and group.

This is the score test for a multiplier of the hazard in each cell.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from arcsurv.arrays import BoolArray, FloatArray, IntArray
from arcsurv.data.sample import Sample
from arcsurv.diagnostics.goodness_of_fit_counts import Exposures, interval_edges
from arcsurv.diagnostics.goodness_of_fit_score import SubjectScores
from arcsurv.diagnostics.groups import Groups, divide
from arcsurv.errors import ArcSurvError
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.convergence import explain
from arcsurv.wrappers.gross_errors import GrossErrors

#: More rows than this are sampled, which bounds the memory.
MOST_ROWS = 100_000
# The counts are made once, in so many narrow intervals, which each group then merges.
_NARROW_INTERVALS, _MOST_INTERVALS = 20, 10
# A cell has about this many events or more. A group with under half of it is not tested.
_EVENTS_IN_A_CELL = 10
# The cells' covariance is estimated from the clusters, so few of them bear few cells.
_CLUSTERS_FOR_A_CELL = 5
# Survival is compared where this many are at risk.
_ENOUGH_AT_RISK = 10
_MOST_STEPS, _SETTLED = 50, 1e-4


class Cell(NamedTuple):
    """The events of one group in the times (start, end]."""

    group: str
    start: float
    end: float
    observed: float
    expected: float
    #: The standard error of their difference; NaN where there is nothing to test.
    se: float


@dataclass(frozen=True, repr=False)
class GoodnessOfFit:
    """A model's expected events beside the observed ones.

    Attributes
    ----------
    statistic, df, pvalue
        The chi-squared statistic, its degrees of freedom and its p-value. With too few events
        or clusters, ``df`` is 0 and ``pvalue`` is NaN.
    gap
        The largest difference between a group's observed and fitted survival probability.
    by
        The name of the column that made the groups, if any.
    sampled
        The number of rows checked, if they were a sample of all.
    """

    statistic: float
    df: int
    pvalue: float
    by: str | None
    cells: tuple[Cell, ...]
    _gap: Callable[[], float] | float = field(compare=False)
    sampled: int | None = None

    @cached_property
    def gap(self) -> float:
        return self._gap() if callable(self._gap) else self._gap

    def __getstate__(self) -> dict[str, Any]:
        # The gap's function holds the rows.
        return {"_gap": self.gap} | {k: v for k, v in vars(self).items() if k != "_gap"}

    def to_frame(self) -> pd.DataFrame:
        """Return the events observed and expected, and their difference in standard errors.

        With a background, they are the excess deaths.
        """
        table = pd.DataFrame(self.cells, columns=Cell._fields).set_index(["group", "start", "end"])
        errors = table.pop("se")
        return table.assign(z=(table["observed"] - table["expected"]) / errors)

    def __repr__(self) -> str:
        heading = "Goodness of fit" + (f" by {self.by}" if self.by else "")
        if self.sampled:
            heading += f", on a sample of {self.sampled:,} rows"
        if not self.df:
            return f"{heading}: too little information to test"
        figures = f"statistic {self.statistic:.2f} on {self.df} df, p = {self.pvalue:.3g}"
        return f"{heading}: {figures}; largest gap in survival {self.gap:.3f}"


def goodness_of_fit(analysis: Analysis, by: Any) -> GoodnessOfFit:
    """Check a model on its training rows, overall or in the groups that ``by`` asks for."""
    training = analysis.rows("goodness_of_fit()")
    if not np.isfinite(analysis.fit.llf):
        raise ArcSurvError(f"goodness_of_fit() needs an estimate. {explain(analysis.fit)}")
    sample = analysis.sample("by= with a value for each row") if np.ndim(by) else training.at_hand
    groups = divide(analysis, sample, False if by is None else by)
    [found] = check_groups(analysis.fit, sample, [groups])
    is_part = len(sample) < analysis.spec.row_counts.used
    return replace(found, sampled=found.sampled or len(sample)) if is_part else found


def check_fit(fit: Fit, sample: Sample, columns: Iterable[str] = ()) -> list[GoodnessOfFit]:
    """Return the check of all the rows, and then the check by each column."""
    divisions = [Groups.whole(sample), *(Groups.of(sample, name) for name in columns)]
    return check_groups(fit, sample, divisions)


def check_groups(
    fit: Fit, sample: Sample, divisions: list[Groups], most_rows: int = MOST_ROWS
) -> list[GoodnessOfFit]:
    """Return the check of each division into groups."""
    if not np.any(sample.upper < np.inf):
        return [GoodnessOfFit(0.0, 0, np.nan, each.name, (), np.nan) for each in divisions]
    if sample.weight is not None and not (kept := sample.weight > 0).all():
        return check_groups(fit, sample.take(kept), [d.among(kept) for d in divisions], most_rows)
    if len(sample) > most_rows:
        kept, drawn = _subsample(sample, most_rows)
        checks = check_groups(fit, drawn, [each.among(kept) for each in divisions], len(drawn))
        return [replace(each, sampled=len(drawn)) for each in checks]
    checks = list(map(_EventCounts(fit, sample).test, divisions))
    if not (sound := _sound_rows(fit, sample)).all():
        # The mixture supposes that more errors hide among the censored rows. None do if censoring
        # times are mistyped too, so the model also passes if it fits the rows that look sound.
        divisions = [each.among(sound) for each in divisions]
        others = check_groups(_without_errors(fit), sample.take(sound), divisions, most_rows)
        checks = [b if b.pvalue > a.pvalue else a for a, b in zip(checks, others, strict=True)]
    return checks


def _subsample(sample: Sample, size: int) -> tuple[BoolArray, Sample]:
    """Draw about so many rows, weighted to stand for all. Rare events get up to half of them."""
    is_event = sample.upper < np.inf
    events = int(np.count_nonzero(is_event))
    wanted = max(size * events / len(sample), min(events, size / 2))
    chance = np.where(is_event, wanted / events, (size - wanted) / max(len(sample) - events, 1))
    kept = np.random.default_rng(0).uniform(size=len(sample)) < chance
    drawn = sample.take(kept)
    # A subject's rows are drawn apart, which is sound because their scores are uncorrelated.
    return kept, replace(
        drawn, sampling=drawn.filled(drawn.sampling, 1) / chance[kept], subject=None
    )


def _sound_rows(fit: Fit, sample: Sample) -> BoolArray:
    """Return the rows of the subjects whose time is more likely right than wrong."""
    is_wrong = fit.error_probability(sample).sum(axis=0) > 0.5
    if sample.subject is None or sample.is_last is None or not is_wrong.any():
        return ~is_wrong
    ends = is_wrong & ((sample.upper < np.inf) | sample.is_last)
    return ~pd.Index(sample.subject).isin(sample.subject[ends])


def _without_errors(fit: Fit) -> Fit:
    """Return the same estimates, with the shares of gross errors at 0."""
    shares = {each.name: 0.0 for each in GrossErrors.own_parameters}
    theta = fit.interior.holding(shares).join(fit.coordinates)
    return replace(fit, boundary=fit.boundary | shares, theta=theta)


class _EventCounts:
    """A fit's events, observed and expected, in each row: the work that all groupings share."""

    def __init__(self, fit: Fit, sample: Sample) -> None:
        self._weight = sample.filled(sample.weight, 1)
        self._subject_weight = sample.filled(sample.subject_weight, 1)
        self._edges = interval_edges(sample, _NARROW_INTERVALS)
        with np.errstate(all="ignore"):
            self._exposures = Exposures.of(fit, sample, self._edges)
            self._observed, self._expected = self._exposures.counts()
        self._residuals = (self._observed - self._expected) * self._weight
        self._events = self._observed.sum(axis=0).clip(0)
        self._score_test = SubjectScores(fit, sample)

    def test(self, groups: Groups) -> GoodnessOfFit:
        """Return the check of these groups."""
        most = self._score_test.clusters / _CLUSTERS_FOR_A_CELL / len(groups.members)
        with np.errstate(all="ignore"):
            parts = [self._cells(rows, most) for _, rows in groups.members]
            table, merging, information, is_tested = map(np.concatenate, zip(*parts, strict=True))
            sizes, errors = [len(each[0]) for each in parts], np.full(len(table), np.nan)
            group = np.repeat(np.arange(len(sizes)), sizes)
            belongs = np.zeros((len(sizes), len(self._weight)), dtype=bool)
            for mask, (_, rows) in zip(belongs, groups.members, strict=True):
                mask[rows] = True
            scores = merging[is_tested] @ self._residuals
            scores *= belongs[group[is_tested]]
            statistic, df, errors[is_tested] = self._score_test(scores, information[is_tested])
        names = [groups.members[each][0] for each in group]
        figures = np.column_stack([table, errors]).tolist()
        return GoodnessOfFit(
            statistic,
            df,
            float(special.chdtrc(df, statistic)) if df else np.nan,
            groups.name,
            tuple(Cell(name, *each) for name, each in zip(names, figures, strict=True)),
            lambda: max(self._gap(rows) for _, rows in groups.members),
        )

    def _cells(self, rows: IntArray, most: float) -> tuple[np.ndarray, ...]:
        """Return a group's cells: figures, narrow intervals, information, and whether to test."""
        weight = np.zeros(len(self._weight))
        weight[rows] = self._weight[rows]
        counts = np.column_stack([self._observed @ weight, self._expected @ weight])
        events = counts.mean(axis=1).clip(0) / self._unit(rows)
        starts = _merged(events, np.clip(most, 2, _MOST_INTERVALS))
        spans = np.sort(self._edges[np.column_stack([starts, np.r_[starts[1:], -1]])])
        order = np.argsort(spans[:, 0])
        merging = np.add.reduceat(np.eye(len(events)), starts)[order]
        own = self._subject_weight * (weight > 0)
        curvature = self._exposures.curvature(merging, own * weight)
        information = curvature - merging @ (self._residuals @ own)
        is_tested = np.full(len(starts), events.sum() >= _EVENTS_IN_A_CELL / 2)
        return np.hstack([spans[order], merging @ counts]), merging, information, is_tested

    def _unit(self, rows: IntArray) -> float:
        """Return the weight that is worth one event, by Kish's effective sample size."""
        events = self._events[rows] * self._weight[rows]
        return float(
            np.average(self._subject_weight[rows], weights=events if events.any() else None)
        )

    def _gap(self, rows: IntArray) -> float:
        """Return how far survival moves when the hazard in each interval is fitted to the rows."""
        weight, expected = self._weight[rows], self._expected[:, rows]
        with np.errstate(all="ignore"):
            at_risk = np.nan_to_num(expected / self._exposures.whole[:, rows], posinf=0) @ weight
            least = min(_ENOUGH_AT_RISK * self._unit(rows), at_risk.max() / 2)
            hazard = np.where(at_risk > least, expected @ weight / at_risk, 0).clip(0)
            multipliers, survival = np.ones(len(hazard)), np.exp(-np.cumsum(hazard))
            fitted = survival
            # The EM algorithm, which ends in one step unless there are intervals or a background.
            for _ in range(_MOST_STEPS):
                counts = self._exposures.take(rows, multipliers[:, None]).counts()
                observed, expected = (each @ weight for each in counts)
                multipliers *= np.where(expected > 0, observed / expected, 1)
                previous, survival = survival, np.exp(-np.cumsum(hazard * multipliers))
                if not np.abs(survival - previous).max() > _SETTLED:
                    break
        return float(np.abs(survival - fitted).max())


def _merged(events: FloatArray, most: float) -> IntArray:
    """Return the first narrow interval of each cell. More events bear more cells, slowly."""
    total = np.cumsum(events)
    count = int(np.clip(min(total[-1] / _EVENTS_IN_A_CELL, total[-1] ** 0.4), 1, most))
    shares = np.arange(1, count) / count + 1e-9
    starts, taken = [0], 0.0
    for last in np.abs(total - total[-1] * shares[:, None]).argmin(axis=1):
        if min(total[last] - taken, total[-1] - total[last]) >= _EVENTS_IN_A_CELL / 2 - 1e-9:
            starts.append(last + 1)
            taken = total[last]
    return np.array(starts)
