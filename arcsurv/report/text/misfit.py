"""The warning that a model contradicts the events in the groups that an effect compares."""

from collections.abc import Iterable

import numpy as np

from arcsurv.diagnostics import thresholds
from arcsurv.diagnostics.goodness_of_fit import check_groups
from arcsurv.diagnostics.groups import Groups
from arcsurv.errors import advice, warn
from arcsurv.inference.analysis import Analysis

_MOST_ROWS = 10_000


def warn_of_misfit(analysis: Analysis, columns: Iterable[str], model: str = "The model") -> None:
    """Check the fit by each column, or overall if there is none, on a bounded number of rows."""
    if analysis.training is None or not np.isfinite(analysis.fit.llf):
        return
    sample, rows = analysis.training.at_hand, analysis.spec.row_counts
    divisions = [Groups.of(sample, name) for name in columns] or [Groups.whole(sample)]
    # Where few have the event, a smaller gap matters.
    least_gap = thresholds.GAP_IN_SURVIVAL * min(rows.events / rows.subjects, 1)
    for check in check_groups(analysis.fit, sample, divisions, _MOST_ROWS):
        if check.pvalue < thresholds.STRICT / len(divisions) and check.gap > least_gap:
            where = f" in the groups of {check.by!r}" if check.by else ""
            p = "p < 0.001" if check.pvalue < 0.001 else f"p = {check.pvalue:.3f}"
            warn(
                f"{model} contradicts the events observed{where}: its survival is off by up to "
                f"{check.gap:.2g} ({p}), so these figures may be wrong. Look for a model that "
                f"fits with {advice('diagnose()', 'arcsurv diagnose')}."
            )
            return
