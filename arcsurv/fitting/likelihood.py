"""The log-likelihood with its gradient and Hessian: one chain rule for every model."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from arcsurv.arrays import FloatArray, Real
from arcsurv.families import jets
from arcsurv.fitting.blocks import Block
from arcsurv.fitting.model import Model
from arcsurv.fitting.products import cross_products
from arcsurv.fitting.training import Rows

# Ridge penalties on the squared coordinates. The first holds a coefficient that has no finite
# maximum, and is too slight to matter elsewhere. A pilot sample may lack a rare level altogether.
_RIDGE, _PILOT_RIDGE = 1e-8, 1e-4


class Evaluation(NamedTuple):
    """The log-likelihood and its derivatives in theta."""

    value: float
    gradient: FloatArray
    hessian: FloatArray
    #: The rows' mean shape, which tells how wide the distribution is.
    mean_shape: float


def _variables(model: Model) -> list[tuple[int, str, slice]]:
    """Return each estimated parameter's place among a jet's variables, name and place in theta."""
    names = ["scale", *(each.name for each in model.reduced.parameters)]
    return [(at, name, model.places[name]) for at, name in enumerate(names) if name in model.places]


def _jet(model: Model, theta: FloatArray, block: Block) -> tuple[FloatArray, Real]:
    """Return a block's jet, and its rows' shapes."""
    values = model.values(theta, block.designs)
    return block.jet(model.reduced, model.linked("scale", theta, block.designs), values), values[0]


def sums(model: Model, theta: FloatArray, blocks: list[Block]) -> Evaluation:
    """Return the blocks' log-likelihood and derivatives, and the sum of their shapes."""
    variables, value, shapes = _variables(model), 0.0, 0.0
    gradient, hessian = np.zeros(model.size), np.zeros((model.size, model.size))
    with np.errstate(all="ignore"):
        for block in blocks:
            jet, shape = _jet(model, theta, block)
            totals = jet.sum(axis=1).tolist()
            value += totals[jets.VALUE] + block.jacobian
            shapes += shape.sum() if "shape" in model.bases else shape * len(block.rows)
            designs = {name: block.designs[name] for name in model.bases}
            for count, (one, name, place) in enumerate(variables):
                left, row = designs.get(name), jets.first(one)
                gradient[place] += totals[row] if left is None else left.dot(jet[row])
                for other, other_name, other_place in variables[count:]:
                    right, row = designs.get(other_name), jets.second(one, other)
                    if left is None:
                        term = totals[row] if right is None else right.dot(jet[row])
                    elif right is None:
                        term = left.dot(jet[row])[:, None]
                    else:
                        term = cross_products(left * jet[row], right)
                    hessian[place, other_place] += term
                    if other != one:
                        hessian[other_place, place] = hessian[place, other_place].T
    # z falls as log τ rises, so a derivative that is odd in z changes sign.
    sign = np.ones(model.size)
    sign[model.places["scale"]] = -1
    return Evaluation(value, gradient * sign, hessian * sign * sign[:, None], shapes)


def scores(model: Model, theta: FloatArray, blocks: list[Block], rows: int) -> FloatArray:
    """Return each row's weighted share of the gradient, as columns."""
    result = np.zeros((model.size, rows))
    with np.errstate(all="ignore"):
        for block in blocks:
            jet = _jet(model, theta, block)[0]
            jet[jets.Z] *= -1
            for variable, name, place in _variables(model):
                design = block.designs[name] if name in model.bases else 1.0
                result[place, block.rows] += jet[jets.first(variable)] * design
    return result


class Constraint(NamedTuple):
    """Holds ``matrix @ (one parameter's coordinates)`` at ``values``."""

    parameter: str
    matrix: FloatArray
    values: Real


@dataclass(frozen=True)
class Likelihood:
    """A model's log-likelihood on some rows, for events of mean weight 1.

    The search moves ν apart from the other parameters, so here theta leaves ν out. Wherever ν is
    finite, the derivatives have one more entry, for log ν.
    """

    model: Model
    rows: Rows
    #: A shape above this has run away.
    shape_ceiling: float = np.inf
    constraint: Constraint | None = None

    def on(self, rows: Rows) -> "Likelihood":
        """Return the same function of other rows."""
        return replace(self, rows=rows)

    @cached_property
    def light(self) -> Model:
        """The model at ν = ∞, which lays out theta."""
        return self.model.holding({"nu": np.inf})

    @cached_property
    def _heavy(self) -> Model:
        model = self.model
        others = {name: value for name, value in model.fixed.items() if name != "nu"}
        return Model(model.distribution, model.bases, others)

    @cached_property
    def ridges(self) -> list[tuple[slice, float]]:
        """The places in theta that have a ridge penalty, with its size."""
        return [
            (self.light.places[name], _PILOT_RIDGE if self.rows.is_pilot else _RIDGE)
            for name, basis in self.model.bases.items()
            if self.rows.is_pilot or basis.unbounded.size or self.model.parameters[name].boundaries
        ]

    @cached_property
    def boundaries(self) -> dict[int, list[float]]:
        """The entries of theta that may end on a boundary, and on which sides (±1) these lie."""
        with np.errstate(divide="ignore"):
            return {
                self.light.places[name].start: np.sign(each.link.forward(each.boundaries)).tolist()
                for name, each in self.light.parameters.items()
                if each.boundaries and name in self.light.places and name not in self.light.bases
            }

    @cached_property
    def subspace(self) -> tuple[FloatArray, FloatArray] | None:
        """An origin and orthonormal axes of the thetas that meet any constraint."""
        if self.constraint is None or self.constraint.parameter not in self.light.places:
            return None
        name, matrix, values = self.constraint
        place, held = self.light.places[name], len(matrix)
        rotation, triangle = np.linalg.qr(matrix.T, mode="complete")
        origin, axes = np.zeros(self.light.size), np.eye(self.light.size)
        origin[place] = rotation[:, :held] @ np.linalg.solve(triangle[:held].T, values)
        axes[place, place] = rotation
        return origin, np.delete(axes, slice(place.start, place.start + held), axis=1)

    def nearest(self, theta: FloatArray) -> FloatArray:
        """Return the nearest theta that meets the constraint."""
        if self.subspace is None:
            return theta
        origin, axes = self.subspace
        return origin + axes @ (theta @ axes)

    def __call__(self, theta: FloatArray, nu: float) -> Evaluation:
        if nu == np.inf:
            task = partial(sums, self.light, theta)
        else:
            task = partial(sums, self._heavy, np.concatenate([theta, [np.log(nu)]]))
        parts: list[Any] = self.rows.blocks.map(task)
        if len(parts) > 1 or self.rows.unit != 1:
            with np.errstate(all="ignore"):
                *totals, shapes = map(sum, zip(*parts, strict=True))
                parts = [(*(each / self.rows.unit for each in totals), shapes)]
        value, gradient, hessian, shapes = parts[0]
        for place, ridge in self.ridges:
            value -= ridge * (theta[place] @ theta[place]) / 2
            gradient[place] -= ridge * theta[place]
            hessian[place, place] -= ridge * np.eye(place.stop - place.start)
        return Evaluation(value, gradient, hessian, shapes / self.rows.count)
