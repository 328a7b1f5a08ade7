"""The rows that the parent family cannot explain, judged from the robust fit."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from arcsurv.arrays import FloatArray, IntArray
from arcsurv.data.leverage import Leverage
from arcsurv.data.sample import Sample
from arcsurv.diagnostics.residuals import Tails, dfbeta, observed_time
from arcsurv.errors import ArcSurvError
from arcsurv.families.special import LOG_2
from arcsurv.fitting.blocks import make_blocks
from arcsurv.fitting.estimation import maximum_likelihood
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.model import Model
from arcsurv.fitting.search import likelihood_of
from arcsurv.fitting.solver import has_converged, maximise
from arcsurv.fitting.training import TrainingData
from arcsurv.inference.analysis import Analysis, Suspects
from arcsurv.inference.wald import check_alpha
from arcsurv.parallel import LocalParts, counting_passes, one_blas_thread

TOO_LONG, TOO_SHORT, UNUSUAL = KINDS = ("too long", "too short", "unusual covariates")
# While rows are screened, a kind is its place in KINDS.
_LONG, _SHORT, _UNUSUAL = range(len(KINDS))
# The robust fit has itself discounted the longest times, so their tail probabilities run small.
DEFAULT_ALPHA = 0.01
#: A Dask fit lists no more rows than this unless it is asked to.
DISTRIBUTED_TOP = 1000
# The first rows of a list are refitted without; the rest get the one-step approximation.
_REFITTED, _REFIT_UP_TO_ROWS = 20, 100_000
# More too-long rows than this are a tail, not slips.
A_FEW = 25
# Times beyond a gap of this ratio stand apart from all the others.
_GAP = 3.0


def outliers(analysis: Analysis, alpha: float, top: int | None) -> pd.DataFrame:
    """Return the suspect rows, most extreme first."""
    check_alpha(alpha)
    if top is not None and (not isinstance(top, int | np.integer) or top < 1):
        raise ArcSurvError(f"top= must be a whole number from 1, not {top!r}.")
    analysis.require_standard_errors("outliers()")
    training = analysis.rows("outliers()")
    rows, log_p, kinds, _ = _screen(
        analysis, alpha, top or (None if training.in_memory else DISTRIBUTED_TOP)
    )
    naive = analysis.parent()
    with np.errstate(all="ignore"):
        typical = np.exp(log_typical_time(analysis.fit, rows))
        weight = relative_weight(analysis.fit, rows)
    shifts = np.nan_to_num(
        _naive_shifts(naive, training, rows) / naive.bse.to_numpy()[:, None], nan=0
    )
    slopes = [place for place, name in enumerate(naive.names) if name != "Intercept"] or [0]
    most = np.array(slopes)[np.abs(shifts[slopes]).argmax(axis=0)]
    censoring = np.select(
        [rows.lower == rows.upper, rows.upper == np.inf, rows.lower == 0],
        ["none", "right", "left"],
        "interval",
    )
    columns = {
        "kind": np.array(KINDS)[kinds],
        "observed": observed_time(rows),
        "censoring": censoring,
        "typical": typical,
        "weight": weight,
        "p": np.exp(log_p),
        "shift": shifts[most, np.arange(len(rows))] if naive.is_regular else np.nan,
        "shifted": np.array(naive.names)[most],
    }
    return pd.DataFrame(columns, rows.table.labels)


def relative_weight(fit: Fit, sample: Sample) -> FloatArray:
    """Return the robust hazard over the parent's, at each row's time, times any leverage weight.

    A long time pulls on the coefficients in proportion to its hazard.
    """
    log_time = np.log(np.where(sample.lower > 0, sample.lower, observed_time(sample)))
    fitted = fit.distributions(sample.covariates)
    robust, parent = (each.log_hazard(log_time) for each in (fitted, fitted.light_tailed))
    return np.fmin(np.exp(robust - parent), 1) * sample.filled(sample.leverage, 1)


def suspects(analysis: Analysis) -> Suspects:
    """Count the suspect rows, and judge whether the heavy tail comes down to them."""
    if analysis.suspects is None:
        rows, _, kinds, counts = _screen(analysis, DEFAULT_ALPHA, A_FEW)
        too_long, too_short, unusual = map(int, counts)
        whole = analysis.fit.nu < np.inf and (
            not 0 < too_long + unusual <= A_FEW
            or _stays_heavy_without(analysis, rows.take(kinds != _SHORT))
        )
        long = rows.take(kinds == _LONG)
        apart = long.lower >= (_beyond_gap(analysis) if whole and too_long else np.inf)
        worst = tuple(map(str, long.table.labels[np.argsort(~apart, kind="stable")][:5]))
        analysis.suspects = Suspects(too_long, too_short, unusual, whole, int(apart.sum()), worst)
    return analysis.suspects


def _beyond_gap(analysis: Analysis) -> float:
    """Return the least of the few longest times that stand apart from the rest, or inf."""
    pieces = analysis.rows("Judging the tail").samples.map(lambda sample: _longest(sample.lower))
    times = _longest(np.concatenate(pieces))
    return times[1:][times[1:] > _GAP * times[:-1]].min(initial=np.inf)


def _longest(times: FloatArray) -> FloatArray:
    return np.sort(times[times > 0])[-(A_FEW + 1) :]


def _screen(
    analysis: Analysis, alpha: float, top: int | None
) -> tuple[Sample, FloatArray, IntArray, IntArray]:
    """Return the worst rows, their log p-values and kinds, and the count of each kind in all."""
    training = analysis.rows("Looking for suspect rows")
    preview = training.preview()
    leverage = Leverage.learn(analysis.design_spec, preview.table, preview.frequency)
    subjects = max(analysis.spec.row_counts.subjects, analysis.spec.row_counts.used)
    with counting_passes("Looking for suspect rows", analysis.progress):
        found = training.samples.map(
            partial(_screen_part, analysis.fit, leverage, subjects, alpha, top)
        )
    samples, log_ps, kinds, counts = zip(*found, strict=True)
    log_p = np.concatenate(log_ps)
    order = np.argsort(log_p, kind="stable")[:top]
    worst = Sample.join(list(samples)).take(order)
    return worst, log_p[order], np.concatenate(kinds)[order], np.sum(counts, axis=0)


def _screen_part(
    fit: Fit, leverage: Leverage, subjects: float, alpha: float, top: int | None, sample: Sample
) -> tuple[Sample, FloatArray, IntArray, IntArray]:
    parent, (lower, upper) = fit.distributions(sample.covariates).light_tailed, sample.bounds()
    with np.errstate(all="ignore"):
        long, short = Tails.at(parent, sample, lower).above, Tails.at(parent, sample, upper).below
        # Bonferroni's bound, over the rows and the two tails.
        log_p = np.minimum(long, short) + np.log(2 * subjects)
        kinds = np.where(long < short, _LONG, _SHORT)
        if leverage.scales and len(sample):
            distances = leverage.squared_distances(sample.table)
            far = np.flatnonzero(distances > 4 * leverage.cut_off)
            log_far = np.log(subjects * special.chdtrc(len(leverage.scales), distances[far]))
            far, log_far = (each[log_far < np.log(alpha)] for each in (far, log_far))
            # A wrong covariate makes the time look wrong too, so it is named first.
            kinds[far], log_p[far] = _UNUSUAL, np.minimum(log_p[far], log_far)
    flagged = np.flatnonzero(log_p < np.log(alpha))
    worst = flagged[np.argsort(log_p[flagged], kind="stable")[:top]]
    return sample.take(worst), log_p[worst], kinds[worst], np.bincount(kinds[flagged], minlength=3)


def log_typical_time(fit: Fit, sample: Sample) -> FloatArray:
    """Return the log median, given the truncation window."""
    fitted = fit.distributions(sample.covariates)
    at_entry, at_limit = (fitted.log_sf(np.log(each)) for each in sample.window())
    return fitted.log_quantile(np.logaddexp(at_entry, at_limit) - LOG_2)


def _positions(sample: Sample, rows: Sample) -> list[int]:
    """Find rows in the sample that they came from. Labels may repeat; equal rows are alike."""
    positions: list[int] = []
    for place in range(len(rows)):
        alike = np.flatnonzero(
            (sample.lower == rows.lower[place]) & (sample.upper == rows.upper[place])
        )
        gap = np.abs(sample.covariates.scale[:, alike] - rows.covariates.scale[:, [place]]).sum(0)
        positions.append(
            next(at for at in alike[np.argsort(gap, kind="stable")] if at not in positions)
        )
    return positions


def _naive_shifts(naive: Fit, training: TrainingData, rows: Sample) -> FloatArray:
    """Return each coefficient with a row (column), less that without it."""
    shifts = dfbeta(naive, rows)[0]
    sample = training.at_hand
    if not training.in_memory or len(sample) > _REFIT_UP_TO_ROWS or not naive.is_regular:
        return shifts
    # One step greatly understates the pull of a gross outlier, which hides behind its own effect.
    likelihood, basis = likelihood_of(naive.interior, training), training.bases["scale"]
    for place, position in enumerate(_positions(sample, rows.take(slice(_REFITTED)))):
        others = sample.take(np.arange(len(sample)) != position)
        blocks = LocalParts([make_blocks(others, training.bases)])
        without = replace(likelihood, rows=replace(likelihood.rows, blocks=blocks))
        with one_blas_thread():
            point = maximise(without, naive.theta, np.inf)
        if has_converged(without, point):
            change = (naive.theta - point.best)[: basis.size]
            shifts[:, place] = basis.matrix @ change
    return shifts


def _stays_heavy_without(analysis: Analysis, rows: Sample) -> bool:
    """Return whether the tail is still plainly heavy once these rows are left out."""
    training, own = analysis.rows("Judging the tail"), analysis.fit
    with np.errstate(all="ignore"):
        if np.mean(relative_weight(analysis.fit, training.preview()) < 0.5) < 0.25:
            return False
    if not training.in_memory:
        return True
    sample = training.at_hand
    others = sample.take(np.delete(np.arange(len(sample)), _positions(sample, rows)))
    try:
        data = training.with_rows(others)
    except ArcSurvError:
        return False
    model = Model(
        own.model.distribution,
        data.bases,
        {name: value for name, value in own.model.fixed.items() if name != "nu"},
    )
    heavy, light = (maximum_likelihood(m, data).llf for m in (model, model.holding({"nu": np.inf})))
    # The 1% point of the tail test, on the scale of unweighted rows where weights are relative.
    scale = data.rows.unit if analysis.spec.sampling_weights else 1
    return 2 * (heavy - light) / scale > special.chdtri(1, 0.02)
