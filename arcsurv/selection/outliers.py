"""The rows that no plausible model explains."""

from operator import methodcaller

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.data.leverage import Leverage
from arcsurv.data.rounding import as_recorded
from arcsurv.data.sample import Sample
from arcsurv.data.subjects import Subjects
from arcsurv.diagnostics.gaps import Gaps
from arcsurv.diagnostics.influential import refitted_slopes
from arcsurv.diagnostics.residuals import observed_time
from arcsurv.diagnostics.slopes import slope_contrasts, slope_map
from arcsurv.errors import ArcSurvError
from arcsurv.families.special import LOG_2
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.training import TrainingData
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.convergence import explain
from arcsurv.inference.wald import check_alpha
from arcsurv.parallel import Parts, counting_passes, one_blas_thread
from arcsurv.selection.bounded_sample import WHOLE_UP_TO_ROWS, in_parts
from arcsurv.selection.diagnosis import selection, without_rows
from arcsurv.selection.screening import KINDS, Flagged, Screen, ScreeningFits
from arcsurv.selection.terms import with_designs

#: A Dask fit lists no more rows than this unless it is asked to.
DISTRIBUTED_TOP = 1000
# The first rows of a list are refitted without; the rest get the one-step approximation.
_REFITTED = 20


def outliers(
    analysis: Analysis, alpha: float, top: int | None, against: str = "all"
) -> pd.DataFrame:
    """Return the rows that no plausible model explains, or the parent alone, worst first."""
    check_alpha(alpha)
    if top is not None and (not isinstance(top, int | np.integer) or top < 1):
        raise ArcSurvError(f"top= must be a whole number from 1, not {top!r}.")
    if not isinstance(against, str) or against not in ("all", "parent"):
        raise ArcSurvError(f"against= must be 'all' or 'parent', not {against!r}.")
    training, fit = analysis.rows("outliers()"), analysis.fit
    if against == "parent":
        analysis.require_standard_errors('outliers(against="parent")')
        screen, parts = _against_parent(analysis, training)
    else:
        found = selection(analysis, "outliers()")
        # Where the times are rounded, the rows are screened as the intervals that they are.
        screen, parts, analysis = found.screen, found.parts, found.analysis
        fit = analysis.fit
        if not screen.models.standard and not screen.models.plausible:
            raise ArcSurvError(f"outliers() needs a regular fit of some model. {explain(fit)}")
    with counting_passes("Looking for outliers", analysis.progress), one_blas_thread():
        flagged = screen.run(parts, alpha, top or (None if training.in_memory else DISTRIBUTED_TOP))
        shift, shifted = _pulls_on_parent(analysis, parts, flagged)
    rows = flagged.subjects.last
    # A time that spoils the fit is set beside what the best model expects.
    model = analysis if fit.is_regular else (screen.models.plausible or screen.models.standard)[0]
    with np.errstate(all="ignore"):
        own_rows = with_designs(rows, analysis.design_spec, model.design_spec)
        typical = np.exp(log_typical_time(model.fit, own_rows))
        weight = relative_weight(fit, rows) if fit.is_regular else np.nan
    rows = as_recorded(rows)
    censoring = np.select(
        [rows.lower == rows.upper, rows.upper == np.inf, rows.lower == 0],
        ["none", "right", "left"],
        "interval",
    )
    columns = {
        "kind": np.array(KINDS)[flagged.kinds],
        "observed": observed_time(rows),
        "censoring": censoring,
        "typical": typical,
        "weight": weight,
        "p": np.exp(flagged.log_p),
        "shift": shift,
        "shifted": shifted,
    }
    return pd.DataFrame(columns, rows.table.labels)


def _against_parent(analysis: Analysis, training: TrainingData) -> tuple[Screen, Parts[Subjects]]:
    """Return the screen of each row against the fit's own estimates, with ν infinite."""
    preview, design_spec = training.preview(), analysis.design_spec
    leverage = Leverage.learn(design_spec, preview.table, preview.frequency)
    count = max(analysis.spec.row_counts.subjects, analysis.spec.row_counts.used)
    screen = Screen(design_spec, ScreeningFits([without_rows(analysis)]), Gaps(), leverage, count)
    if training.in_memory:
        return screen, in_parts(Subjects(training.at_hand))
    return screen, training.samples.transformed(Subjects)


def _pulls_on_parent(
    analysis: Analysis, parts: Parts[Subjects], flagged: Flagged
) -> tuple[FloatArray, np.ndarray]:
    """Return the most that each subject moves a slope of the parent's fit, and which slope."""
    names, contrasts = slope_contrasts(analysis.fit)
    if not names:
        names, contrasts = analysis.fit.names[:1], np.eye(1, len(analysis.fit.names))
    count, training = len(flagged.subjects), analysis.rows("outliers()")
    if not count or not (parent := analysis.comparator(analysis.parent_name)).is_regular:
        return np.full(count, np.nan), np.repeat(names[:1], count)
    scores = flagged.subjects.total(parent.scores(flagged.subjects.sample))
    matrix, errors = slope_map(parent, contrasts)
    moves = matrix @ np.linalg.solve(parent.information, scores)
    if training.in_memory and len(training.at_hand) <= WHOLE_UP_TO_ROWS:
        # One step greatly understates the pull of a gross outlier, which hides behind its effect.
        for column, place in enumerate(flagged.places[:_REFITTED]):
            others = parts.map(methodcaller("without", place))[0]
            if (without := refitted_slopes(parent, others, contrasts)) is not None:
                moves[:, column] = matrix @ parent.theta - without
    shifts = np.nan_to_num(moves / errors[:, None], nan=0)
    most = np.abs(shifts).argmax(axis=0)
    return shifts[most, np.arange(count)], np.array(names)[most]


def relative_weight(fit: Fit, sample: Sample) -> FloatArray:
    """Return the robust hazard over the parent's, at each row's time, times any leverage weight.

    A long time pulls on the coefficients in proportion to its hazard.
    """
    log_time = np.log(np.where(sample.lower > 0, sample.lower, observed_time(sample)))
    fitted = fit.distributions(sample.covariates)
    robust, parent = (each.log_hazard(log_time) for each in (fitted, fitted.light_tailed))
    return np.fmin(np.exp(robust - parent), 1) * sample.filled(sample.leverage, 1)


def log_typical_time(fit: Fit, sample: Sample) -> FloatArray:
    """Return the log median, given the truncation window."""
    fitted = fit.distributions(sample.covariates)
    at_entry, at_limit = (fitted.log_sf(np.log(each)) for each in sample.window())
    return fitted.log_quantile(np.logaddexp(at_entry, at_limit) - LOG_2)
