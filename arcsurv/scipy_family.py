"""Where the first release kept classes that users' pickles still name."""

from arcsurv.distributions.family import FamilyDistribution, FrozenDistribution

__all__ = ["FamilyDistribution", "FrozenDistribution"]
