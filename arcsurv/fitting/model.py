"""A distribution whose parameters are each regressed, the same in every row, or fixed."""

from collections.abc import Mapping

import numpy as np

from arcsurv.arrays import FloatArray, Real
from arcsurv.families import Family
from arcsurv.families.distribution import Distribution
from arcsurv.families.parameters import NU
from arcsurv.fitting.basis import INTERCEPT, Basis


class Model:
    """What is estimated, and where each parameter lies in theta, the vector of coordinates.

    A parameter in ``fixed`` has that value. Any other is regressed if it or its design is in
    ``bases``. Other names are passed over, so one set of bases serves every family.
    """

    def __init__(
        self, distribution: Distribution, bases: Mapping[str, Basis], fixed: Mapping[str, float]
    ) -> None:
        self.distribution = distribution
        self.family: Family = distribution.family
        self.parameters = {each.name: each for each in (self.family.main, *distribution.parameters)}
        self.fixed: dict[str, float] = {
            name: value
            for name, each in self.parameters.items()
            if (value := fixed.get(name) if each.fixed is None else each.fixed) is not None
        }
        #: What computes the distribution, now that some parameters may be at their limits.
        self.reduced = distribution.given(self.fixed)
        # ν comes last, because the search treats it apart.
        free = sorted((n for n in self.parameters if n not in self.fixed), key=NU.name.__eq__)
        designs = {name: self.parameters[name].design or name for name in free}
        #: The basis of each regressed parameter, and the name of its design.
        self.bases = {
            name: basis for name in free if (basis := bases.get(name) or bases.get(designs[name]))
        }
        self.designs = {name: designs[name] for name in self.bases}
        self.places: dict[str, slice] = {}
        #: For each entry of theta, its parameter's place among the variables of a jet.
        self.variables: tuple[int, ...] = ()
        self._arguments = self.reduced.parameters
        order = ["scale", *(each.name for each in self._arguments)]
        for name in free:
            start = len(self.variables)
            self.variables += (order.index(name),) * self.basis(name).size
            self.places[name] = slice(start, len(self.variables))
        self.size = len(self.variables)
        self._held: dict[tuple[tuple[str, float], ...], Model] = {}

    def basis(self, name: str) -> Basis:
        """Return a parameter's basis, which is an intercept unless it is regressed."""
        return self.bases.get(name, INTERCEPT)

    @property
    def design_bases(self) -> dict[str, Basis]:
        """The bases by the names of their designs."""
        return {self.designs[name]: basis for name, basis in self.bases.items()}

    @property
    def spread(self) -> slice | None:
        """The place of the shape β, which narrows log time; None if there is none to estimate."""
        return self.places.get("shape") if self.family.has_time_scale else None

    def with_distribution(self, distribution: Distribution) -> "Model":
        """Return another distribution's model, with the fixed values that mean the same there."""
        links = {each.name: each.link for each in distribution.parameters}
        fixed = {n: v for n, v in self.fixed.items() if links.get(n) == self.parameters[n].link}
        return Model(distribution, self.bases, fixed)

    def holding(self, values: Mapping[str, float]) -> "Model":
        """Return the model with more of its parameters fixed."""
        if values.items() <= self.fixed.items():
            return self
        if (key := tuple(values.items())) not in self._held:
            self._held[key] = Model(self.distribution, self.bases, {**self.fixed, **values})
        return self._held[key]

    def linked(self, name: str, theta: FloatArray, designs: Mapping[str, FloatArray]) -> Real:
        """Return an estimated parameter's linear predictor: a number, or one for each row."""
        place = self.places[name]
        return theta[place].dot(designs[name]) if name in self.bases else theta[place.start]

    def values(self, theta: FloatArray, designs: Mapping[str, FloatArray]) -> list[Real]:
        """Return the arguments that ``reduced`` takes, given designs in working coordinates."""
        return [
            self.fixed[each.name]
            if each.name in self.fixed
            else each.link.inverse(self.linked(each.name, theta, designs))
            for each in self._arguments
        ]

    def split(self, theta: FloatArray) -> dict[str, FloatArray]:
        """Return each estimated parameter's coordinates."""
        return {name: theta[place] for name, place in self.places.items()}

    def join(self, coordinates: Mapping[str, FloatArray]) -> FloatArray:
        """Return theta from each estimated parameter's coordinates."""
        return np.concatenate([coordinates[name] for name in self.places])

    def constant(self, name: str, value: float) -> FloatArray:
        """Return the coordinates that give a parameter this value in every row."""
        return self.parameters[name].link.forward(value) * self.basis(name).constant
