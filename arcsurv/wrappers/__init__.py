"""Mixtures that wrap any distribution, and add parameters of their own."""

from typing import Any

from arcsurv.families.distribution import Distribution, TimeDistribution
from arcsurv.wrappers.cure import Cure
from arcsurv.wrappers.gross_errors import GrossErrors

#: By their names in a saved model.
WRAPPERS: dict[str, Any] = {"cure": Cure, "gross errors": GrossErrors}


def wrapped(
    family: TimeDistribution, cure: bool = False, gross_errors: bool = False
) -> Distribution:
    """Return a family with a cure fraction, gross errors, both or neither."""
    true_times = Cure(family) if cure else family
    return GrossErrors(true_times) if gross_errors else true_times
