"""What every wrapper has in common."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from arcsurv.families import Family
from arcsurv.families.distribution import Distribution, Start
from arcsurv.families.parameters import Parameter


@dataclass(frozen=True)
class Wrapper(Distribution):
    """A distribution with further parameters, at whose limits it is the one that it wraps."""

    own_parameters: ClassVar[tuple[Parameter, ...]]

    base: Any

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.base.parameters, *self.own_parameters)

    @property
    def family(self) -> Family:
        return self.base.family

    @property
    def is_defective(self) -> bool:
        return self.base.is_defective

    @property
    def wrappers(self) -> set[type]:
        return {type(self), *self.base.wrappers}

    @property
    def limits(self) -> dict[str, float]:
        return {each.name: each.boundaries[0] for each in self.own_parameters}

    @property
    def starts(self) -> tuple[Start, ...]:
        return tuple(Start(type(self)(each.source), each.values) for each in self.base.starts)

    def rough_values(self, spread: float, censored: float) -> dict[str, float]:
        return self.base.rough_values(spread, censored)

    def given(self, fixed: Mapping[str, float]) -> Distribution:
        base = self.base.given(fixed)
        return base if self.limits.items() <= fixed.items() else replace(self, base=base)


def with_family(distribution: Distribution, family: Family) -> Distribution:
    """Return the same wrappers around another family."""
    if not isinstance(distribution, Wrapper):
        return family
    return replace(distribution, base=with_family(distribution.base, family))
