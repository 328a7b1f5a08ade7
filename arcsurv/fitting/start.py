"""Starting values: from least squares on rough log times, or from another distribution's fit."""

from collections.abc import Mapping

import numpy as np

from arcsurv.arrays import FloatArray
from arcsurv.families.distribution import Start
from arcsurv.families.special import LOG_2
from arcsurv.fitting.model import Model
from arcsurv.fitting.nu_search import Maximum
from arcsurv.fitting.solver import ON_BOUNDARY
from arcsurv.fitting.training import Rows

Coordinates = dict[str, FloatArray]
# A censored time says less of where the true one lies.
_CENSORED_WEIGHT = 0.3


def from_least_squares(model: Model, rows: Rows) -> tuple[Coordinates, float]:
    """Return starting coordinates for a model whose ν is infinite, and the shape in them."""
    events, censored = rows.products / rows.products[:, -1, -1].sum()
    # Where some times are infinite, the censored rows say little of the scale.
    products = events + (0 if model.reduced.is_defective else _CENSORED_WEIGHT) * censored
    products /= products[-1, -1]
    size = model.bases["scale"].size
    gram, moments = products[:size, :size] + 1e-12 * np.eye(size), products[:size, size]
    median = np.linalg.solve(gram, moments)
    variance = products[size, size] - moments @ median
    spread = np.sqrt(variance) if variance > 1e-10 else 1.0
    values = _completed(model, model.reduced.rough_values(spread, censored[-1, -1]))
    coordinates = {name: model.constant(name, values[name]) for name in model.places}
    coordinates["scale"] = median - _median(model, values) * model.bases["scale"].constant
    return coordinates, values["shape"]


def from_other_fit(model: Model, start: Start, other: Maximum, rough: Coordinates) -> Coordinates:
    """Return starting coordinates from another distribution's maximum; ``rough`` fills any gaps."""
    source, shape = other.likelihood.light, other.point.evaluation.mean_shape
    taken = source.split(other.theta)
    taken = {name: part for name, part in taken.items() if np.abs(part).max() < ON_BOUNDARY / 2}
    theirs = {name: float(np.ravel(each)[0]) for name, each in _constants(source, taken).items()}
    theirs = _completed(source, theirs | {"shape": shape})
    changed = start.values(shape)
    ours = _completed(model, theirs | changed)
    coordinates = rough | taken
    coordinates |= {name: model.constant(name, ours[name]) for name in changed if name in rough}
    if "shape" in taken and "shape" in model.places:
        coordinates["shape"] = taken["shape"] + model.constant("shape", ours["shape"] / shape)
    shift = _median(source, theirs) - _median(model, ours)
    coordinates["scale"] = coordinates["scale"] + shift * model.bases["scale"].constant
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


def _median(model: Model, values: Mapping[str, float]) -> FloatArray:
    """Return the median of Z under the family alone."""
    family = model.reduced.family
    with np.errstate(all="ignore"):
        return family.log_quantile(-LOG_2, *(values[each.name] for each in family.parameters))
