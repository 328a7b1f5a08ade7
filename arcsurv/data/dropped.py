"""Whether the rows dropped for missing values differ in their outcome from the rows used."""

import numpy as np
import pandas as pd
from scipy import special

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import DroppedRows, RowCounts, Sample
from arcsurv.errors import ArcSurvError, counted, listed
from arcsurv.formula.response import Response
from arcsurv.formula.table import Table, as_numbers

# A difference must be both this significant and this large to be worth a warning.
_SIGNIFICANCE = 0.001
_ODDS_RATIO = 4.0
_STANDARD_DEVIATIONS = 1.0
_ENOUGH_TIMES = 50_000
# The share of the rows that may lack the time or the event itself without a warning.
_MOST_WITHOUT_OUTCOME = 0.1


def describe_dropped(response: Response, rows: Table) -> DroppedRows:
    """Return what is known of the outcomes of the dropped rows."""
    no_outcome = np.any([np.zeros(len(rows), bool), *response.incomplete(rows).values()], axis=0)
    try:
        events, times = _outcomes(response, rows)
    except ArcSurvError:
        # Rows that are dropped need not be valid.
        events = times = np.empty(0)
    return DroppedRows(tuple(rows.labels[:6]), int(no_outcome.sum()), *_sums(events, times))


def _outcomes(response: Response, rows: Table) -> tuple[FloatArray, FloatArray]:
    """Return each row's event (1, 0 or NaN) and time."""
    values = {r: as_numbers(column, r) for r, column in response.times(rows).items()}
    if "lower" in values:
        lower, upper = values["lower"], values["upper"]
        unknown = np.isnan(lower) & np.isnan(upper)
        return np.where(unknown, np.nan, upper < np.inf), _last_bound(lower, upper)
    if "code" in response.parts:
        events = np.minimum(as_numbers(response.parts["code"].column(rows), "code"), 1)
    elif "event" in response.parts and not response.left_censored:
        events = response.statuses(rows) - float(bool(response.coded_one_two))
    else:
        events = np.ones(len(rows))
    return events, values["time"]


def _last_bound(lower: FloatArray, upper: FloatArray) -> FloatArray:
    return np.where(upper < np.inf, upper, lower)


def _sums(events: FloatArray, times: FloatArray) -> tuple[int, int, int, float, float]:
    logs = np.log(times[(times > 0) & (times < np.inf)])
    counts = int(np.count_nonzero(events == 1)), int(np.count_nonzero(events == 0)), len(logs)
    return *counts, float(logs.sum()), float(logs @ logs)


def dropped_rows_warning(row_counts: RowCounts, sample: Sample) -> str | None:
    """Return a warning if dropping rows may have biased the fit. The sample may be a subset."""
    if not row_counts.missing:
        return None
    dropped = row_counts.dropped
    some = slice(None, None, len(sample) // _ENOUGH_TIMES + 1)
    times = _last_bound(sample.lower[some], sample.upper[some])
    used = DroppedRows((), 0, *_sums(sample.upper < np.inf, times))
    finding = _unlike_events(dropped, used) or _unlike_times(dropped, used)
    share = dropped.without_outcome / row_counts.supplied
    if not finding and dropped.without_outcome > 2 and share > _MOST_WITHOUT_OUTCOME:
        finding = f"The outcome itself is missing in {share:.0%} of all rows"
    if not finding and 2 * row_counts.missing > row_counts.supplied:
        finding = "That is most of the data"
    if not finding:
        return None
    causes = pd.Series(row_counts.missing_by_column).sort_values(ascending=False, kind="stable")
    remedy = (
        "If a blank stands for a subject with no event, fill it in the formula, as in "
        "death_day.fillna(last_seen) or (cause.fillna('none') == 'cancer')"
        if 2 * dropped.without_outcome > row_counts.missing
        else "Fill in those values, or leave the column out of the model"
    )
    return (
        f"Dropped {row_counts.missing:,} of {counted(row_counts.supplied, 'row')} (labelled "
        f"{listed(dropped.labels)}) where {listed(causes.index)} is missing. {finding}, so the "
        f"fit may be biased. {remedy}."
    )


def _unlike_events(dropped: DroppedRows, used: DroppedRows) -> str | None:
    known = dropped.events + dropped.censored
    if not known:
        # As when the event column holds 1 or a blank.
        only_events = used.events and not used.censored and dropped.times > 1
        return "No censored row is left" if only_events else None
    counts = np.array([[dropped.events, dropped.censored], [used.events, used.censored]])
    none_left = bool(np.any((counts[1] == 0) & (counts[0] > 0)))
    log_odds_ratio = np.diff(np.diff(np.log(counts + 0.5)), axis=0).item()
    if abs(log_odds_ratio) < np.log(_ODDS_RATIO):
        return None
    from scipy.stats import fisher_exact

    if fisher_exact(counts).pvalue > (0.05 if none_left else _SIGNIFICANCE):
        return None
    return (
        f"Of those, {dropped.censored / known:.0%} are censored, against "
        f"{used.censored / (used.events + used.censored):.0%} of the rows used"
    )


def _unlike_times(dropped: DroppedRows, used: DroppedRows) -> str | None:
    """Compare the mean log times by Student's t test."""
    if dropped.times < 3 or used.times < 3:
        return None
    groups, freedom = (dropped, used), dropped.times + used.times - 2
    difference = dropped.log_sum / dropped.times - used.log_sum / used.times
    variance = sum(each.log_squares - each.log_sum**2 / each.times for each in groups) / freedom
    size = abs(difference) / np.sqrt(max(variance, 1e-12))
    statistic = size / np.sqrt(1 / dropped.times + 1 / used.times)
    if size < _STANDARD_DEVIATIONS or 2 * special.stdtr(freedom, -statistic) > _SIGNIFICANCE:
        return None
    return f"Their times are typically {np.exp(difference):.2g} times those of the rows used"
