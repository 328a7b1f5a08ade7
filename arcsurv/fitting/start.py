"""Starting values: from least squares on rough log times, or from another distribution's fit."""

from collections.abc import Mapping

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.families.distribution import Start
from arcsurv.fitting.model import Model
from arcsurv.fitting.nu_search import Maximum
from arcsurv.fitting.solver import ON_BOUNDARY
from arcsurv.fitting.training import Rows

Coordinates = dict[str, FloatArray]
# A censored time says less of where the true one lies.
_CENSORED_WEIGHT = 0.3


def from_least_squares(model: Model, rows: Rows) -> tuple[Coordinates, float]:
    """Return starting coordinates for a model whose ν is infinite, and the shape in them."""
    offset, median, spread, censored = _least_squares(model, rows)
    values = _completed(model, model.reduced.rough_values(spread, censored))
    coordinates = {name: model.constant(name, values[name]) for name in model.places}
    coordinates["scale"] = _predictor(model, median, values) - offset
    return coordinates, values["shape"] if model.family.has_time_scale else 1.0


def _least_squares(model: Model, rows: Rows) -> tuple[FloatArray, FloatArray, float, float]:
    """Return the fits to the offset and to log time, the spread left, and the share censored."""
    events, censored = rows.products / rows.products[:, -1, -1].sum()
    # Where some times are infinite, the censored rows say little of the scale.
    products = events + (0 if model.reduced.is_defective else _CENSORED_WEIGHT) * censored
    products /= products[-1, -1]
    size = model.bases["scale"].size
    gram, moments = products[:size, :size] + 1e-12 * np.eye(size), products[:size, size:-1]
    fitted = np.linalg.solve(gram, moments)
    less_offset = np.array([-model.family.direction, 1])
    variance = less_offset @ (products[size:-1, size:-1] - moments.T @ fitted) @ less_offset
    return (
        fitted[:, 0],
        fitted[:, 1],
        np.sqrt(variance) if variance > 1e-10 else 1.0,
        censored[-1, -1],
    )


def from_other_fit(model: Model, start: Start, other: Maximum, rough: Coordinates) -> Coordinates:
    """Return a start from the maximum of a family with a time scale; ``rough`` fills any gaps."""
    source, shape = other.likelihood.light, other.point.evaluation.mean_shape
    taken, one = source.split(other.theta), model.bases["scale"].constant
    taken = {name: part for name, part in taken.items() if np.abs(part).max() < ON_BOUNDARY / 2}
    theirs = {name: float(np.ravel(each)[0]) for name, each in _constants(source, taken).items()}
    theirs = _completed(source, theirs | {"shape": shape})
    changed = start.values(shape)
    ours = _completed(model, theirs | changed)
    coordinates = rough | taken
    coordinates |= {name: model.constant(name, ours[name]) for name in changed if name in rough}
    if "shape" in taken and model.spread:
        coordinates["shape"] = taken["shape"] + model.constant("shape", ours["shape"] / shape)
    offset = _least_squares(model, other.likelihood.rows)[0]
    median = coordinates["scale"] + offset - _predictor(source, 0 * one, theirs)
    coordinates["scale"] = _predictor(model, median, ours) - offset
    return coordinates


def _constants(model: Model, coordinates: Coordinates) -> Coordinates:
    """Return the values of the parameters that are the same in every row."""
    return {
        name: model.parameters[name].link.inverse(part)
        for name, part in coordinates.items()
        if name not in model.bases
    }


def _completed(model: Model, values: Mapping[str, float]) -> dict[str, float]:
    return {
        **{name: each.start for name, each in model.parameters.items()},
        **values,
        **model.fixed,
    }


def _predictor(model: Model, log_median: FloatArray, values: Mapping[str, float]) -> FloatArray:
    """Return the main coordinates that give these of the log median, under the family alone."""
    family, one = model.reduced.family, model.bases["scale"].constant
    with np.errstate(all="ignore"):
        return family.predictor_for(log_median, one, *(values[p.name] for p in family.parameters))
