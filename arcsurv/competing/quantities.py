"""What the causes' hazards imply together, for some rows, with the derivatives of each.

Every quantity is a function of the causes' hazards and cumulative hazards at some times. So one
cause's parameters can be shifted without working out the other causes again.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from arcsurv.arrays import BoolArray, FloatArray, Real
from arcsurv.competing.joint import JointFit
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.formula.design_spec import Covariates
from arcsurv.formula.table import Table
from arcsurv.prediction.delta import derivatives

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
# A panel is halved until its integral gives the fall in survival to this share of the fall so far.
_TOLERANCE, _ROUND_OFF = 1e-9, 1e-13
_MOST_HALVINGS, _MOST_PANELS = 30, 2000
# Before the first panel, the causes share the fall in survival as their cumulative hazards do.
# The relative error of that is no more than the total cumulative hazard there.
_NEGLIGIBLE = 1e-6
# Stands for an infinite hazard, so that differences and products stay defined.
_HUGE = 1e100
# The limits of a log time, and the halvings that bring them together to machine precision.
_LOG_LIMIT, _BISECTIONS = 500.0, 62


class Quantity(NamedTuple):
    """An array of rows by times or shares, as a function of each cause's part in it."""

    #: A cause's hazards and cumulative hazards wherever they are needed, side by side.
    part: Callable[[RowDistributions], FloatArray]
    whole: Callable[[list[FloatArray]], FloatArray]


class CauseRows(NamedTuple):
    """Some rows under one cause's fit."""

    fit: Fit
    covariates: Covariates
    #: As a column, to broadcast against times.
    fitted: RowDistributions
    #: The rows in which the estimated hazard is 0, as in a level with no events of this cause.
    is_spared: BoolArray
    #: The other rows that depend on a coefficient which the data could not determine.
    is_undetermined: BoolArray

    @classmethod
    def of(cls, fit: Fit, covariates: Covariates) -> "CauseRows":
        lost, basis = fit.undetermined(covariates), fit.model.bases["scale"]
        # The separation points towards longer survival.
        size = np.abs(basis.separation) @ np.abs(covariates.scale)
        spared = lost & (basis.separation @ covariates.scale > 1e-5 * size)
        fitted = fit.distributions(covariates).take(np.s_[:, None])
        return cls(fit, covariates, fitted, spared, lost & ~spared)

    def part(self, function: Callable, fitted: RowDistributions | None = None) -> FloatArray:
        """Return hazards or cumulative hazards, from these rows' distributions or shifted ones."""
        values = function(self.fitted if fitted is None else fitted)
        return np.where(self.is_spared[:, None], 0.0, values)


class Rows:
    """Some complete rows under every cause's fit. Callers silence NumPy's warnings."""

    def __init__(self, joint: JointFit, table: Table) -> None:
        self._joint = joint
        self.causes = [
            CauseRows.of(each.fit, each.design_spec.covariates(table))
            for each in joint.causes.values()
        ]
        self.is_undetermined = np.any([each.is_undetermined for each in self.causes], axis=0)

    def total(self, function: Callable[[RowDistributions], FloatArray]) -> FloatArray:
        """Return a hazard or cumulative hazard, summed over the causes."""
        return np.sum([each.part(function) for each in self.causes], axis=0)

    def negative_hazard_from(self) -> FloatArray:
        """Return, as a column, the time from which some cause's hazard is negative; mostly inf."""
        starts = (each.fitted.negative_hazard_from() for each in self.causes)
        return np.exp(np.min(np.broadcast_arrays(self.causes[0].fitted.log_scale, *starts)[1:], 0))

    def value(self, quantity: Quantity) -> FloatArray:
        value = quantity.whole([each.part(quantity.part) for each in self.causes])
        return np.where(self.is_undetermined[:, None], np.nan, value)

    def standard_error(self, quantity: Quantity) -> FloatArray:
        """Return each cell's error, by the delta method."""
        slopes = self._slopes(quantity)
        gradient = np.concatenate([design[..., None] * slope for design, slope in slopes])
        return standard_error(gradient, self._joint.covariance)

    def summed_gradient(self, quantity: Quantity, weights: FloatArray) -> FloatArray:
        """Return the gradient (first axis) of the weighted sum over the rows."""
        return np.vstack([(design * weights) @ slope for design, slope in self._slopes(quantity)])

    def _slopes(self, quantity: Quantity) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Yield each parameter's design, and the derivative in its linear predictor, in order."""
        parts = [each.part(quantity.part) for each in self.causes]

        def with_shifted(place: int, fitted: RowDistributions) -> FloatArray:
            own = self.causes[place].part(quantity.part, fitted)
            return quantity.whole([*parts[:place], own, *parts[place + 1 :]])

        for place, (fit, covariates, fitted, *_) in enumerate(self.causes):
            slopes = derivatives(fit, fitted, partial(with_shifted, place))
            # Gross errors have parameters too, on which no prediction depends.
            unmoved = np.zeros_like(slopes["scale"])
            for name, design in fit.designs(covariates).items():
                yield design, slopes.get(name, unmoved)


def standard_error(gradient: FloatArray, covariance: FloatArray) -> FloatArray:
    """Return the errors of values whose gradients lie along the first axis."""
    return np.sqrt(np.abs(np.sum(gradient * np.tensordot(covariance, gradient, 1), axis=0)))


def _cumulative_hazard(log_time: Real, log_given: Real, fitted: RowDistributions) -> FloatArray:
    rise = np.clip(fitted.log_sf(log_given) - fitted.log_sf(log_time), 0, _HUGE)
    return rise * (log_time > log_given)


def _hazard(log_time: Real, fitted: RowDistributions) -> FloatArray:
    """Return the hazard of log time."""
    return np.minimum(np.exp(fitted.log_hazard(log_time)), _HUGE)


def survival(rows: Rows, times: FloatArray, given: Real) -> Quantity:
    """Return the chance of no event of any cause."""
    part = partial(_cumulative_hazard, np.log(times)[None], np.log(given))
    return Quantity(part, lambda parts: np.exp(-np.sum(parts, axis=0)))


def log_remaining_quantile(rows: Rows, shares: FloatArray, given: Real) -> Quantity:
    """Return the log of the time from ``given`` by which these shares have had a first event."""
    target, log_given = -np.log1p(-shares)[None], np.log(given)

    def earliest(cumhazard: FloatArray) -> FloatArray:
        def reached(cause: CauseRows) -> FloatArray:
            log_time = cause.fitted.log_quantile(cause.fitted.log_sf(log_given) - cumhazard)
            return np.where(cause.is_spared[:, None], np.inf, log_time)

        return np.clip(np.min([*map(reached, rows.causes)], axis=0), -_LOG_LIMIT, _LOG_LIMIT)

    # The total is reached no later than by one cause alone, and no sooner than its equal share.
    low, high = earliest(target / len(rows.causes)), earliest(target)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_early = rows.total(partial(_cumulative_hazard, middle, log_given)) < target
        low, high = np.where(is_early, middle, low), np.where(is_early, high, middle)
    part, remaining = partial(_cumulative_hazard, high, log_given), np.exp(high) - given
    reached, rate = rows.total(part), rows.total(partial(_hazard, high)) * remaining / np.exp(high)

    def whole(parts: list[FloatArray]) -> FloatArray:
        # The root moves with the parameters as the implicit function theorem says.
        moved = np.log(remaining) - (np.sum(parts, axis=0) - reached) / rate
        return np.where(high >= _LOG_LIMIT, np.inf, moved)

    return Quantity(part, whole)


class _LogTimePanels:
    """Gauss-Legendre panels in log time, each cut off below at a row's ``given``."""

    def __init__(self, edges: FloatArray, given: Real) -> None:
        self.log_given = np.log(given)
        self.edges = np.maximum(edges[None], self.log_given)
        half = np.diff(self.edges)[..., None] / 2
        self.nodes = self.edges[:, :-1, None] + half * (1 + _NODES)
        self.weights = half * _WEIGHTS

    def part(self, fitted: RowDistributions) -> FloatArray:
        nodes = self.nodes.reshape(len(self.nodes), -1)
        cumulative = _cumulative_hazard(np.hstack([self.edges, nodes]), self.log_given, fitted)
        return np.hstack([cumulative, _hazard(nodes, fitted)])

    def split(self, part: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the cumulative hazard at the edges and at the nodes, and the hazard there."""
        count = self.edges.shape[1]
        at_nodes = part[:, count:].reshape(len(part), 2, -1, len(_NODES))
        return part[:, :count], at_nodes[:, 0], at_nodes[:, 1]

    def rough(self, total: FloatArray) -> BoolArray:
        """Return the panels whose integral of the density misses some row's fall in survival."""
        at_edges, at_nodes, hazard = self.split(total)
        fallen = -np.expm1(-at_edges)
        missed = np.sum(self.weights * hazard * np.exp(-at_nodes), axis=-1) - np.diff(fallen)
        return np.any(np.abs(missed) > _TOLERANCE * fallen[:, 1:] + _ROUND_OFF, axis=0)


def _edges(rows: Rows, log_times: FloatArray, given: Real) -> FloatArray:
    """Return the edges of panels that suit all the rows, and include these rising log times."""
    depths = 2.0 ** np.arange(11)
    early = rows.total(partial(_cumulative_hazard, log_times[:1, None] - depths, np.log(given)))
    # The time lost has a factor t, which needs panels of its own whatever the hazards.
    needed = 1 + max(int(np.sum((early > _NEGLIGIBLE).any(axis=0))), 4)
    between = (np.linspace(a, b, 2 + int((b - a) / 2)) for a, b in pairwise(log_times))
    edges = np.unique(np.concatenate([log_times[0] - depths[:needed], log_times, *between]))
    for _ in range(_MOST_HALVINGS):
        panels = _LogTimePanels(edges, given)
        rough = panels.rough(rows.total(panels.part)[~rows.is_undetermined])
        if not rough.any() or len(edges) > _MOST_PANELS + len(log_times):
            break
        edges = np.unique(np.r_[edges, (edges[:-1] + edges[1:])[rough] / 2])
    return edges


def incidence(rows: Rows, times: FloatArray, given: Real, cause: int, integrated: bool) -> Quantity:
    """Return the integral of a cause's hazard times the survival or, integrated, the time lost.

    The fall in survival over a panel is known exactly, so the quadrature only has to share it
    among the causes. That keeps every incidence in range, and their sum at 1 - S. The panels are
    in log time because, unlike a survival curve, a hazard may be infinite at 0.
    """
    log_times = np.log(np.where(times > 0, times, times.max() or 1))
    edges = _edges(rows, np.unique(log_times), given)
    panels, ends = _LogTimePanels(edges, given), np.searchsorted(edges, log_times)
    nodes = np.exp(panels.nodes)

    def whole(parts: list[FloatArray]) -> FloatArray:
        at_edges, at_nodes, hazard = panels.split(np.sum(parts, axis=0))
        own_at_edges, _, own_hazard = panels.split(parts[cause])
        falls = np.diff(-np.expm1(-at_edges), prepend=0)
        weights = panels.weights * np.exp(-at_nodes)
        masses = _share(weights * own_hazard, np.sum(weights * hazard, axis=-1, keepdims=True))
        masses *= falls[:, 1:, None]
        before = falls[:, :1] * _share(own_at_edges[:, :1], at_edges[:, :1])
        value = np.cumsum(np.hstack([before, masses.sum(axis=-1)]), axis=1)[:, ends]
        if integrated:
            moments = [before * np.exp(panels.edges[:, :1]), np.sum(masses * nodes, axis=-1)]
            value = times * value - np.cumsum(np.hstack(moments), axis=1)[:, ends]
        return np.where(times > given, np.maximum(value, 0), 0)

    return Quantity(panels.part, whole)


def _share(part: FloatArray, whole: FloatArray) -> FloatArray:
    return np.where(whole == 0, 0, part / whole)
