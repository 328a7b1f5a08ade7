"""Maximum likelihood: from a model and its rows to a Fit, with its convergence status."""

from functools import partial
from typing import Any

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.errors import ArcSurvError, counted, option
from arcsurv.families.base import NU_FLOOR
from arcsurv.fitting.fit import Fit, OtherMaximum, Status
from arcsurv.fitting.likelihood import Constraint
from arcsurv.fitting.model import Model
from arcsurv.fitting.nu_search import Maximum
from arcsurv.fitting.placement import placed_fit
from arcsurv.fitting.search import search
from arcsurv.fitting.solver import ON_BOUNDARY, flat_directions
from arcsurv.fitting.start import Coordinates
from arcsurv.fitting.training import TrainingData
from arcsurv.parallel import one_blas_thread


def maximum_likelihood(
    model: Model,
    data: TrainingData,
    start: Coordinates | None = None,
    constraint: Constraint | None = None,
) -> Fit:
    """Fit a model. The covariance is the inverse of the information.

    ``start`` holds coordinates of some parameters, which are used if they beat the usual start.
    """
    if model.family.state is None:
        maximise = partial(maximum_likelihood, data=data, start=start, constraint=constraint)
        return placed_fit(model, data, maximise)
    with one_blas_thread():
        best, *others = search(model, data, start, constraint)
    found, unit = best.likelihood.light, best.likelihood.rows.unit
    coordinates, boundary = _on_boundaries(model, best)
    entries = [np.arange(found.size)[found.places[name]] for name in coordinates]
    if "nu" in model.places and "nu" not in boundary:
        coordinates["nu"], entries = np.log([best.nu]), [*entries, np.array([found.size])]
    kept = np.concatenate(entries)
    information = -best.point.evaluation.hessian[kept[:, None], kept]

    bases = {name: data.bases[design] for name, design in model.designs.items()}
    for name in bases.keys() & coordinates.keys() if best.value > -np.inf else ():
        if model.parameters[name].boundaries:
            bases[name] = bases[name].separated(*_unbounded(best, name))
    model = Model(model.distribution, bases, model.fixed)
    status = _status(model.holding(boundary), best, information)
    regular = status.cause == "regular"
    return Fit(
        model,
        boundary,
        np.concatenate(list(coordinates.values())),
        float(best.value * unit),
        information * unit,
        np.linalg.inv(information * unit) if regular and not constraint else information * np.nan,
        status,
        converged=regular or (status.cause == "floor" and best.converged),
        other_maxima=tuple(
            OtherMaximum(other.nu, other.value * unit, other.theta, other.is_regular)
            for other in others
            if not (other.nu == best.nu or abs(other.nu / best.nu - 1) < 0.05)
        ),
    )


def checked_nu(nu: Any) -> float:
    """Return a value at which ν can be fixed."""
    if not isinstance(nu, int | float | np.number) or not (1e-4 <= nu <= 1e12 or nu == np.inf):
        raise ArcSurvError(f"nu must be a number from 1e-4 to 1e12, or inf, not {nu!r}.")
    return float(nu)


def require_enough_events(model: Model, data: TrainingData, events: float) -> None:
    """Refuse a model with more parameters than events. One that can end at a limit is free."""
    needed = sum(
        model.basis(name).size - bool(model.parameters[name].boundaries) for name in model.places
    )
    if max(events, data.rows.events) < needed:
        raise ArcSurvError(
            f"There are too few events: {counted(events, 'event')} for {needed} parameters. Use "
            f"fewer covariates, or fix the shape with {option('shape')}."
        )


def _on_boundaries(model: Model, best: Maximum) -> tuple[Coordinates, dict[str, float]]:
    """Return the coordinates of the parameters inside their ranges, and the others' values."""
    found = best.likelihood.light
    coordinates = found.split(best.theta)
    boundary = {name: found.fixed[name] for name in model.places if name in found.fixed}
    if "nu" in boundary and best.nu < np.inf:
        del boundary["nu"]
    if best.at_floor:
        boundary["nu"] = NU_FLOOR
    for name, place in found.places.items():
        if (
            place.start in best.likelihood.boundaries
            and abs(coordinates[name][0]) > ON_BOUNDARY / 2
        ):
            end = np.inf * coordinates.pop(name)[0]
            boundary[name] = float(model.parameters[name].link.inverse(end))
    return coordinates, boundary


def _unbounded(best: Maximum, name: str) -> tuple[FloatArray, FloatArray]:
    """Return the separation of a parameter that has reached a boundary in some of the rows."""
    place = best.likelihood.light.places[name]
    flat = flat_directions(-best.point.evaluation.hessian[place, place], 1.0)
    direction = flat @ (best.theta[place] @ flat)
    # Where the rows say nothing at all, the ridge penalty has left the coefficients near 0.
    return direction * (np.linalg.norm(direction) > 1), flat


def _status(interior: Model, best: Maximum, information: FloatArray) -> Status:
    if best.value == -np.inf:
        return Status("overflow")
    if best.point.runaway:
        return Status("runaway", (best.point.runaway,))
    if best.at_floor:
        return Status("floor")
    flat = _flat_parameters(interior, best, information)
    for name, part in best.likelihood.light.split(best.theta).items():
        # Censoring can hide the last stretch to the limit, so the likelihood levels off early.
        if f"the {name}" in flat and abs(part[0]) > interior.parameters[name].largest / 4:
            return Status("runaway", (name,))
    if "the shape" in flat and best.point.evaluation.mean_shape > 1:
        return Status("runaway", ("shape",))
    if flat:
        return Status("flat", tuple(flat))
    return Status("regular" if best.converged else "stalled")


def _flat_parameters(interior: Model, best: Maximum, information: FloatArray) -> list[str]:
    """Return the names along any direction that the likelihood does not hold."""
    model = interior.holding({"nu": np.inf})
    information = information[: model.size, : model.size].copy()
    for name, place in model.places.items():
        # These are reported on their own, and leave the other coefficients sound.
        basis = model.basis(name)
        if model.parameters[name].boundaries:
            information[place, place] += np.eye(basis.size)
        elif basis.unbounded.size:
            axes = np.linalg.qr(basis.working(basis.unbounded))[0]
            information[place, place] += axes @ axes.T
    if best.likelihood.constraint and best.likelihood.subspace:
        # Nor need the likelihood hold the directions that a constraint does.
        place, matrix = best.likelihood.constraint.place(model), best.likelihood.constraint.matrix
        free = np.eye(model.size)
        free[place, place] -= np.linalg.pinv(matrix) @ matrix
        information = free @ information @ free + np.eye(model.size) - free
    weak = flat_directions(information, best.point.evaluation.mean_shape)
    if not weak.size:
        return []
    involved = model.split(np.linalg.norm(weak, axis=1) > 0.2)
    scale = model.bases["scale"]
    names = np.array(scale.names)[~scale.aliased][involved.pop("scale")].tolist()
    others = (name for name, entries in involved.items() if entries.any())
    # A spline's coefficients are numbered, and are at fault together.
    names += dict.fromkeys(f"the {name.rstrip('0123456789 ')}" for name in others)
    return names or ["several coefficients"]
