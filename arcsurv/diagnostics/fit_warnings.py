"""What a user must be told about a fit: warned of at once, and repeated in its summary."""

import numpy as np

from arcsurv.errors import counted, listed
from arcsurv.families.base import NU_FLOOR
from arcsurv.inference.analysis import Analysis

# An irregular edge of the likelihood this far above the estimate is more than small-sample luck.
_MUCH_HIGHER = 8.0


def fit_warnings(analysis: Analysis) -> list[str]:
    """Return each concern as a message."""
    estimate, row_counts = analysis.fit.estimate, analysis.spec.row_counts
    coordinates = estimate.parameters.coordinates
    messages = []
    if row_counts.never_at_risk:
        messages.append(
            f"Dropped {counted(row_counts.never_at_risk, 'row')} whose exit time equals the entry "
            "time: they were never at risk."
        )
    names = np.array(coordinates.scale.names)
    aliased = [*names[coordinates.scale.aliased]]
    if not estimate.parameters.fixed_shape:
        in_shape = np.array(coordinates.shape.names)[coordinates.shape.aliased]
        aliased += [f"shape: {name}" for name in in_shape]
    if aliased:
        messages.append(
            f"Constant or collinear with earlier columns, so left out with a NaN coefficient: "
            f"{listed(aliased, 20)}. Remove them from the formula."
        )
    if (unbounded := coordinates.unbounded.any(axis=1)).any():
        messages.append(
            f"No finite estimate exists for {listed(names[unbounded], 20)}: the rows that would "
            "decide it are all censored on one side, as in a level with no events. Merge that "
            "level with another, or leave its rows out."
        )
    clusters = analysis.spec.clusters
    if clusters and clusters <= coordinates.scale.size and analysis.spec.cov_type != "hessian":
        messages.append(
            f"{clusters} clusters are too few for {coordinates.scale.size} coefficients: the "
            "standard errors are far too small. Use finer clusters, or make them a covariate."
        )
    elif lone := _resting_on_one_unit(analysis):
        messages.append(
            f"The sandwich standard errors of {listed(lone, 20)} are far too small: they rest on a "
            f"single {'cluster' if clusters else 'row'}, which shows no variation. Merge the rare "
            "level with another."
        )
    if estimate.trouble:
        messages.append(estimate.trouble)
    elif edges := [r for r in estimate.rivals if r.llf > estimate.llf + _MUCH_HIGHER]:
        edge = max(edges, key=lambda rival: rival.llf)
        where = f"the floor nu = {NU_FLOOR}" if edge.nu <= NU_FLOOR else f"nu = {edge.nu:.3g}"
        messages.append(
            f"This is the highest regular maximum, but the log-likelihood is "
            f"{edge.llf - estimate.llf:.1f} higher towards {where}, so the family may not suit "
            "the data. Look at nu_path() and plot.qq()."
        )
    return messages


def _resting_on_one_unit(analysis: Analysis) -> list[str]:
    """Return the coefficients along any direction in which every row's or cluster's score is 0."""
    estimate = analysis.fit.estimate
    coordinates = estimate.parameters.coordinates
    if analysis.spec.cov_type != "sandwich" or estimate.trouble or coordinates.unbounded.size:
        return []
    basis, information = coordinates.scale, estimate.information[: coordinates.scale.size]
    information = information / np.abs(information).max()
    meat = information @ analysis.fit.covariance @ information.T
    values, vectors = np.linalg.eigh(meat)
    moved = np.linalg.norm(basis.matrix @ vectors[:, values < 1e-8 * values[-1]], axis=1)
    return np.array(basis.names)[moved > 0.01 * np.linalg.norm(basis.matrix, axis=1)].tolist()
