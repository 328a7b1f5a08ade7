"""The log-likelihood with its gradient and Hessian: one chain rule for every model."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from arcsurv.arrays import FloatArray, IntArray, Real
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
    #: The rows' mean shape β, which tells how narrow the distribution is; 1 if it has none.
    mean_shape: float


class _Layout(NamedTuple):
    """Where a jet's rows go in a matrix that holds the gradient and then the Hessian, as rows."""

    #: For each cell, the row of the jet.
    rows: IntArray
    #: A jet's first variable shortens survival, so derivatives odd in it may change sign.
    signs: FloatArray


@lru_cache(maxsize=32)
def _layout(variables: tuple[int, ...], direction: int) -> _Layout:
    """Return the layout, given the jet's variable for each entry of theta."""
    gradient = [jets.first(each) for each in variables]
    hessian = {
        one: [jets.second(*sorted((one, other))) for other in variables] for one in {*variables}
    }
    sign = np.where(np.equal(variables, 0), -direction, 1.0)
    rows = np.array([gradient, *(hessian[one] for one in variables)])
    return _Layout(rows, np.outer([1, *sign], sign))


def _jet(
    model: Model, theta: FloatArray, block: Block
) -> tuple[FloatArray, dict[str, FloatArray], Real]:
    """Return a block's jet, each regressed parameter's design, and the rows' shapes."""
    designs = {name: block.designs[design] for name, design in model.designs.items()}
    values = model.values(theta, designs)
    jet = block.jet(model.reduced, model.linked("scale", theta, designs), values)
    return jet, designs, values[0] if model.family.has_time_scale else 1.0


def sums(model: Model, theta: FloatArray, blocks: list[Block]) -> Evaluation:
    """Return the blocks' log-likelihood and derivatives, and the sum of their shapes."""
    rows, signs = _layout(model.variables, model.family.direction)
    value, shapes, derivatives = 0.0, 0.0, np.zeros(rows.shape)
    with np.errstate(all="ignore"):
        for block in blocks:
            jet, designs, shape = _jet(model, theta, block)
            totals = jet.sum(axis=1)
            value += totals[jets.VALUE] + block.jacobian
            shapes += shape.sum() if isinstance(shape, np.ndarray) else shape * len(block.rows)
            # Plain sums are right wherever neither parameter is regressed.
            terms = totals.take(rows)
            for name in model.bases:
                place = model.places[name]
                products = _chain_rule(model, jet, rows[:, place.start], designs, name)
                terms[:, place], terms[1:][place] = products, products[1:].T
            derivatives += terms
        derivatives *= signs
    return Evaluation(value, derivatives[0], derivatives[1:], shapes)


def _chain_rule(
    model: Model, jet: FloatArray, rows: IntArray, designs: dict[str, FloatArray], name: str
) -> FloatArray:
    """Return a regressed parameter's gradient and, below it, its columns of the Hessian."""
    factors = np.empty((len(rows), jet.shape[1]))
    factors[0] = jet[rows[0]]
    for other, place in model.places.items():
        crossed, out = jet[rows[1 + place.start]], factors[1 + place.start : 1 + place.stop]
        if other in model.bases:
            np.multiply(crossed, designs[other], out=out)
        else:
            out[0] = crossed
    return cross_products(factors, designs[name])


def row_values(model: Model, theta: FloatArray, block: Block) -> FloatArray:
    """Return each row's weighted log-likelihood, on the scale of log time."""
    with np.errstate(all="ignore"):
        return _jet(model, theta, block)[0][jets.VALUE]


def scores(model: Model, theta: FloatArray, blocks: list[Block], rows: int) -> FloatArray:
    """Return each row's weighted share of the gradient, as columns."""
    result, layout = np.zeros((model.size, rows)), _layout(model.variables, model.family.direction)
    with np.errstate(all="ignore"):
        for block in blocks:
            jet, designs, _ = _jet(model, theta, block)
            slopes = jet[layout.rows[0]] * layout.signs[0, :, None]
            for name in model.bases:
                slopes[model.places[name]] *= designs[name]
            result[:, block.rows] += slopes
    return result


class Constraint(NamedTuple):
    """Holds ``matrix @ coordinates`` at ``values``, for coordinates that end with a parameter's."""

    parameter: str
    matrix: FloatArray
    values: Real

    def place(self, model: Model) -> slice:
        """Return the entries of theta that it concerns."""
        stop = model.places[self.parameter].stop
        return slice(stop - self.matrix.shape[1], stop)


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
    #: Whether its maxima serve only as starts.
    is_rough: bool = False

    def on(self, rows: Rows) -> "Likelihood":
        """Return the same function of other rows."""
        return replace(self, rows=rows)

    def holding(self, values: dict[str, float]) -> "Likelihood":
        """Return the likelihood of the model with more of its parameters fixed."""
        return replace(self, model=self.model.holding(values))

    @cached_property
    def light(self) -> Model:
        """The model at ν = ∞, which lays out theta."""
        return self.model.holding({"nu": np.inf}) if self.model.family.parent else self.model

    @cached_property
    def _heavy(self) -> Model:
        if "nu" in (model := self.model).places:
            return model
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
        model = self.light
        return {
            model.places[name].start: np.sign(each.link.forward(each.boundaries)).tolist()
            for name, each in model.parameters.items()
            if each.boundaries and name in model.places and name not in model.bases
        }

    @cached_property
    def subspace(self) -> tuple[FloatArray, FloatArray] | None:
        """An origin and orthonormal axes of the thetas that meet any constraint."""
        if self.constraint is None or self.constraint.parameter not in self.light.places:
            return None
        _, matrix, values = self.constraint
        place, held = self.constraint.place(self.light), len(matrix)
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
