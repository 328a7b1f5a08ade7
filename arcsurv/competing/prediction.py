"""Predictions for new rows and averages over rows, with intervals from the joint covariance."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.competing import quantities
from arcsurv.competing.joint import JointFit
from arcsurv.competing.quantities import Quantity, Rows
from arcsurv.competing.status import Value, as_list, cause_named
from arcsurv.data.identity import combinations
from arcsurv.errors import ArcSurvError, option, rows_named, suggestion, warn
from arcsurv.families.distribution import rows_of
from arcsurv.formula.table import Column, Source, Table
from arcsurv.inference.wald import normal_quantile
from arcsurv.prediction.extrapolation import FollowUp, named
from arcsurv.prediction.marginal import (
    Estimates,
    Link,
    link_for,
    with_intervals,
    with_setting,
)
from arcsurv.prediction.population import Averaging, Request
from arcsurv.prediction.predictor import COLUMNS, MEDIAN, Predictor, indexed, require_room
from arcsurv.prediction.rows import rows_to_predict
from arcsurv.progress import chunks
from arcsurv.report.text.misfit import warn_of_misfit
from arcsurv.selection.extrapolation import follow_up

#: What can be averaged. The first two are of one cause.
QUANTITIES = ("incidence", "time lost", "survival")
INDEPENDENCE = (
    "Removing a cause assumes that the causes are independent, so that the others' hazards stay as "
    "they are. The data cannot show whether that holds."
)
# Each of the times takes a panel of the quadrature, which has some twenty more.
_PANELS_AT_ONCE, _OTHER_PANELS = 6000, 20
_INCIDENCE = Link(
    lambda v: np.log(-np.log1p(-v)),
    lambda x: -np.expm1(-np.exp(x)),
    lambda v: -1 / ((1 - v) * np.log1p(-v)),
)


@dataclass(frozen=True)
class Question:
    """One quantity, of one cause or of the first event, at some times or shares."""

    joint: JointFit
    #: One of ``QUANTITIES``, or "quantile".
    quantity: str
    cause: Value | None
    grid: FloatArray

    def of(self, rows: Rows, given: Real) -> Quantity:
        if self.cause is None:
            is_quantile = self.quantity == "quantile"
            maker = quantities.log_remaining_quantile if is_quantile else quantities.survival
            return maker(rows, self.grid, given)
        is_integrated = self.quantity == "time lost"
        return quantities.incidence(rows, self.grid, given, self._place, is_integrated)

    def spared(self, rows: Rows) -> BoolArray:
        """Return the rows whose incidence of 0 is on a boundary, where it has no standard error."""
        if self.cause is None:
            return np.all([each.is_spared for each in rows.causes], axis=0)
        return rows.causes[self._place].is_spared

    def chunks(self, count: int) -> Iterator[slice]:
        stride = max(1, _PANELS_AT_ONCE // (len(self.grid) + _OTHER_PANELS))
        return chunks("Integrating", self.joint.first.progress, count, stride)

    def link(self, contrast: str | None, given: Real = 0.0) -> Link:
        if self.quantity == "time lost":
            return link_for("rmst", contrast, self.grid - given)
        is_incidence = self.quantity == "incidence" and not contrast
        return _INCIDENCE if is_incidence else link_for("survival", contrast, 1.0)

    @property
    def _place(self) -> int:
        return list(self.joint.causes).index(self.cause)  # type: ignore[arg-type]


def _causes(joint: JointFit, quantity: str, cause: Any, without: Any) -> list[Any]:
    """Return the causes that are asked about: all if none is named, or None for the first event."""
    remaining = joint.without(without).causes
    if quantity not in QUANTITIES[:2]:
        if cause is not None:
            raise ArcSurvError(
                f"The {quantity} is that of the first event of any cause, so leave out "
                f"{option('cause')}. To remove a cause, give {option('without')}."
            )
        return [None]
    if cause is None:
        return list(remaining)
    if (name := cause_named(cause, joint.causes)) not in remaining:
        raise ArcSurvError(f"The cause {name!r} is removed, so it has no {quantity}.")
    return [name]


def _predictor(joint: JointFit) -> Predictor:
    """Return what reads times and conditions on the clock of the fit."""
    return Predictor(joint.first.fit, joint.first.design_spec, joint.first.spec.in_days)


def _finished(table: pd.DataFrame, without: Any) -> pd.DataFrame:
    if without is not None and as_list(without):
        table.attrs["note"] = INDEPENDENCE
    return table


def _has_each(causes: list[Any], asked: Any) -> bool:
    """Return whether a table has a line for each cause, because none was named."""
    return asked is None and causes != [None]


def _follow_up(joint: JointFit) -> FollowUp:
    """Return where the data end. A time that any cause finds wrong does not count."""
    return min(map(follow_up, joint.causes.values()))


def _warn_of_extrapolation(
    limit: FollowUp, shares: FloatArray, quantity: str, grid: FloatArray
) -> None:
    def described(_: int, column: int) -> str:
        if quantity == "quantile":
            return named(quantity, grid[column])
        return f"the time up to {grid[column]:,.6g}"

    if message := limit.message(shares, described):
        warn(f"{message.removesuffix('.')}, for each cause.")


def predict(
    joint: JointFit,
    quantity: str,
    new: Any,
    at: Any,
    *,
    cause: Any = None,
    without: Any = None,
    given: Any = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Return a line for each row of ``new``, each cause if none is named, and each of ``at``."""
    cut_off, causes = normal_quantile(alpha), _causes(joint, quantity, cause, without)
    limit = _follow_up(joint)
    joint, predictor = joint.without(without), _predictor(joint)
    source = Source(rows_to_predict(joint.first, new, given))
    level, grid = None, np.array([0.5])
    if at is not MEDIAN:
        level, grid = predictor.checked_grid(at, "q" if quantity == "quantile" else "times")
    table, survived = source.table(joint.first.design_spec.columns), predictor.given(source, given)
    known = joint.first.design_spec.complete(table) & ~np.isnan(survived)
    table, survived, places = table.take(known), rows_of(survived, known), np.flatnonzero(known)

    require_room(len(known), len(causes) * len(grid))
    cells = np.full((len(known), len(causes), len(grid), len(COLUMNS)), np.nan)
    for column, name in enumerate(causes):
        question = Question(joint, quantity, name, grid)
        for part in question.chunks(len(places)):
            since = survived[part, None] if np.ndim(survived) else survived
            cells[places[part], column] = _cells(question, table[part], since, cut_off)
    _warn_of_blanks(joint, causes, cells[known], "predictions for {}", table.labels)
    since = survived[:, None] if np.ndim(survived) else survived
    if quantity == "quantile":
        shares = limit.share_of_time(cells[known, 0, :, 0], since)
        _warn_of_extrapolation(limit, shares, quantity, grid)
    elif grid.max() > limit.end and len(table):
        at_end = _cells(Question(joint, "survival", None, np.r_[limit.end]), table, since, cut_off)
        shares = limit.share_of_survival(grid, since, at_end[..., 0])
        _warn_of_extrapolation(limit, shares, quantity, grid)
    by_cause = pd.Index(causes, name="cause") if _has_each(causes, cause) else None
    index = indexed(indexed(source.labels, by_cause), level)
    return _finished(pd.DataFrame(cells.reshape(-1, len(COLUMNS)), index, COLUMNS), without)


def _cells(question: Question, table: Table, given: Real, cut_off: float) -> FloatArray:
    """Return the estimate, error and limits (last axis) for each row and each grid value."""
    with np.errstate(all="ignore"):
        rows = Rows(question.joint, table)
        quantity = question.of(rows, given)
        value, se = rows.value(quantity), rows.standard_error(quantity)
        se[question.spared(rows)] = np.nan
        if question.quantity == "quantile":
            lower, upper = (given + np.exp(value + sign * cut_off * se) for sign in (-1, 1))
            found = given + np.exp(value), np.exp(value) * se, lower, upper
        else:
            found = with_intervals(value, se, question.link(None, given), cut_off)[:4]
        reach = found[0] if question.quantity == "quantile" else question.grid
        is_invalid = reach > rows.negative_hazard_from()
    return np.where(is_invalid[..., None], np.nan, np.stack(found, axis=-1))


def _warn_of_blanks(
    joint: JointFit, causes: list[Any], cells: FloatArray, what: str, labels: pd.Index | None
) -> None:
    """Say why estimates or errors are NaN. The cells are by row, cause, time and column."""

    def where(blank: Any) -> str:
        if labels is None:
            return "some settings"
        return rows_named(labels[blank])

    if (blank := np.isnan(cells[..., 0]).any(axis=(1, 2))).any():
        warn(
            f"There are NaN {what.format(where(blank))}: they depend on a coefficient that the "
            "training data could not determine, or on times at which a fitted hazard is negative."
        )
    if np.isnan(joint.covariance).any():
        return
    for name, own in zip(causes, np.moveaxis(cells, 1, 0), strict=True):
        if (blank := (np.isfinite(own[..., 0]) & np.isnan(own[..., 1])).any(axis=1)).any():
            events = "events" if name is None else f"events of the cause {name!r}"
            warn(
                f"The {what.format(where(blank))} have no interval: the training data have no "
                f"{events} in such rows, so the estimated hazard is 0."
            )


class WeightedSums(NamedTuple):
    """Weighted sums over some rows, by setting and time. The gradient's first axis is theta."""

    value: FloatArray
    gradient: FloatArray
    #: By setting, the weight of the rows that the cause does not spare.
    exposed: FloatArray
    weight: float


@dataclass(frozen=True)
class Standardisation:
    """A question averaged over rows, under each setting. The sums of a table's pieces add up."""

    question: Question
    settings: list[dict[str, Column]]

    def complete(self, table: Table) -> BoolArray:
        """Return the rows that have covariates under every setting."""
        complete = self.question.joint.first.design_spec.complete
        return np.all([complete(with_setting(table, each)) for each in self.settings], axis=0)

    def totals(self, table: Table, weights: FloatArray | None = None) -> WeightedSums | None:
        """Return the sums over some complete rows, or None if there are none."""
        if not len(table):
            return None
        # Equal rows, of which there are often many, need one integral between them.
        others = [each for name, each in table.columns.items() if name not in self.settings[0]]
        codes = combinations([np.zeros(len(table)), *others])
        table, weights = table[np.unique(codes, return_index=True)[1]], np.bincount(codes, weights)
        sums = (self._sums(with_setting(table, each), weights) for each in self.settings)
        value, gradient, exposed = map(np.array, zip(*sums, strict=True))
        return WeightedSums(value, np.moveaxis(gradient, 0, 1), exposed, weights.sum())

    def estimates(self, pieces: Any, contrast: str | None, alpha: float) -> Estimates:
        """Return the averages over all the pieces, or their contrasts with the first setting."""
        sums = WeightedSums(*_added(filter(None, pieces)))
        value = sums.value / sums.weight
        gradient = np.where(sums.exposed[:, None], sums.gradient / sums.weight, np.nan)
        with np.errstate(all="ignore"):
            if contrast == "ratio":
                relative, value = gradient / value, value[1:] / value[0]
                gradient = value * (relative[:, 1:] - relative[:, :1])
            elif contrast:
                value, gradient = value[1:] - value[0], gradient[:, 1:] - gradient[:, :1]
            se = quantities.standard_error(gradient, self.question.joint.covariance)
            found = with_intervals(value, se, self.question.link(contrast), normal_quantile(alpha))
        return found if contrast else found._replace(p=None)

    def _sums(self, table: Table, weights: FloatArray) -> list[Any]:
        def of_chunk(part: slice) -> tuple[FloatArray, ...]:
            rows, weight = Rows(question.joint, table[part]), weights[part]
            quantity = question.of(rows, np.float64(0))
            is_invalid = question.grid > rows.negative_hazard_from()
            value = weight @ np.where(is_invalid, np.nan, rows.value(quantity))
            return value, rows.summed_gradient(quantity, weight), weight @ ~question.spared(rows)

        question = self.question
        with np.errstate(all="ignore"):
            return _added(map(of_chunk, question.chunks(len(table))))


def _added(pieces: Any) -> list[Any]:
    return [sum(each) for each in zip(*pieces, strict=True)]


class _CauseAveraging(Averaging):
    """The rows and settings of an ordinary request, with questions about the causes put to them."""

    def answers(self, question: Question, contrasts: list[str | None]) -> list[Estimates]:
        """Return the averages over the rows, or their contrasts."""
        average = Standardisation(question, self.question.settings)
        pieces = self.totals(average, question.joint.first)
        return [average.estimates(pieces, each, self._request.alpha) for each in contrasts]


def marginal_tables(
    joint: JointFit,
    at: Any,
    times: Any,
    quantity: str,
    contrasts: list[str | None],
    data: Any,
    weights: Any,
    alpha: float,
    cause: Any = None,
    without: Any = None,
) -> list[pd.DataFrame]:
    """Return a table for each of ``contrasts``, by the values that were set, cause and time."""
    if not isinstance(quantity, str) or quantity not in QUANTITIES:
        raise ArcSurvError(f"There is no quantity {quantity!r}. {suggestion(quantity, QUANTITIES)}")
    causes, limit = _causes(joint, quantity, cause, without), _follow_up(joint)
    request = Request(at, times, "survival", data, weights, alpha)
    joint, averaging = joint.without(without), _CauseAveraging(joint.first, request, contrasts)
    grid = averaging.question.times
    answers = [averaging.answers(Question(joint, quantity, c, grid), contrasts) for c in causes]
    cells = np.stack([np.stack(each[0][:4], axis=-1) for each in answers], axis=1)
    _warn_of_blanks(joint, causes, cells, "averages for {}", None)
    for name, each in joint.causes.items():
        columns = list(averaging.question.settings[0])
        warn_of_misfit(each, columns, f"The model of the cause {name!r}")
    if grid.max() > limit.end:
        [at_end] = averaging.answers(Question(joint, "survival", None, np.r_[limit.end]), [None])
        shares = limit.share_of_survival(grid, 0, at_end.estimate).max(axis=0, keepdims=True)
        _warn_of_extrapolation(limit, shares, quantity, grid)

    def table(contrast: str | None, by_cause: Any) -> pd.DataFrame:
        frames = [averaging.table(each, contrast) for each in by_cause]
        if not _has_each(causes, cause):
            return _finished(frames[0], without)
        frame = pd.concat(frames, keys=causes, names=["cause"])
        # The cause goes between the settings and the time.
        order = np.arange(len(frame)).reshape(len(causes), -1, len(grid)).swapaxes(0, 1).ravel()
        last = frame.index.nlevels - 1
        return _finished(frame.iloc[order].reorder_levels([*range(1, last), 0, last]), without)

    return list(map(table, contrasts, zip(*answers, strict=True)))
