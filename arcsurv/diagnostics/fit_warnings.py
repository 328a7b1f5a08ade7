"""What a user must be told about a fit: warned of at once, and repeated in its summary."""

from itertools import compress

import numpy as np

from arcsurv.diagnostics.cure import cure_warnings
from arcsurv.diagnostics.gross_errors import error_warnings
from arcsurv.diagnostics.missed_errors import missed_error_warnings
from arcsurv.errors import advice, counted, listed
from arcsurv.families.base import NU_FLOOR
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.convergence import explain

# An irregular edge of the likelihood this far above the estimate is more than small-sample luck.
_MUCH_HIGHER = 8.0


def fit_warnings(analysis: Analysis) -> list[str]:
    """Return the messages."""
    fit, row_counts = analysis.fit, analysis.spec.row_counts
    scale = fit.model.bases["scale"]
    messages = []
    if row_counts.never_at_risk:
        messages.append(
            f"Dropped {counted(row_counts.never_at_risk, 'row')} whose exit time equals the entry "
            "time: they were never at risk."
        )
    aliased = [
        term if name == "scale" else f"{name}: {term}"
        for name, basis in fit.model.bases.items()
        for term in compress(basis.names, basis.aliased)
    ]
    if aliased:
        messages.append(
            f"Constant or collinear with earlier columns, so left out with a NaN coefficient: "
            f"{listed(aliased, 20)}. Remove them from the formula."
        )
    if unbounded := list(compress(scale.names, np.ravel(scale.unbounded.any(axis=1)))):
        messages.append(
            f"No finite estimate exists for {listed(unbounded, 20)}: the rows that would "
            "decide it are all censored on one side, as in a level with no events. Merge that "
            "level with another, or leave its rows out."
        )
    clusters = analysis.spec.clusters
    if clusters and clusters <= scale.size and analysis.spec.cov_type != "hessian":
        messages.append(
            f"{clusters} clusters are too few for {scale.size} coefficients: the "
            "standard errors are far too small. Use finer clusters, or make them a covariate."
        )
    elif lone := _resting_on_one_unit(analysis):
        messages.append(
            f"The sandwich standard errors of {listed(lone, 20)} are far too small: they rest on a "
            f"single {'cluster' if clusters else 'row'}, which shows no variation. Merge the rare "
            "level with another."
        )
    if not fit.is_regular:
        messages.append(explain(fit))
    elif edges := [r for r in fit.other_maxima if r.llf > fit.llf + _MUCH_HIGHER]:
        edge = max(edges, key=lambda each: each.llf)
        where = f"the floor nu = {NU_FLOOR}" if edge.nu <= NU_FLOOR else f"nu = {edge.nu:.3g}"
        messages.append(
            f"This is the highest regular maximum, but the log-likelihood is "
            f"{edge.llf - fit.llf:.1f} higher towards {where}, so the family may not suit "
            f"the data. Look at {advice('nu_path() and plot.qq()', 'the plots of --report')}."
        )
    of_errors = *error_warnings(analysis), *missed_error_warnings(analysis)
    return [*analysis.checks.get("recording", ()), *messages, *cure_warnings(analysis), *of_errors]


def _resting_on_one_unit(analysis: Analysis) -> list[str]:
    """Return the coefficients along any direction in which every row's or cluster's score is 0."""
    fit = analysis.fit
    basis = fit.model.bases["scale"]
    if analysis.spec.cov_type != "sandwich" or not fit.is_regular or basis.unbounded.size:
        return []
    information = fit.information[: basis.size]
    information = information / np.abs(information).max()
    meat = information @ analysis.fit.covariance @ information.T
    values, vectors = np.linalg.eigh(meat)
    moved = np.linalg.norm(basis.matrix @ vectors[:, values < 1e-8 * values[-1]], axis=1)
    return np.array(basis.names)[moved > 0.01 * np.linalg.norm(basis.matrix, axis=1)].tolist()
