"""Letting a family learn from the event times, as a spline does its knots."""

from collections.abc import Callable
from functools import cache

import numpy as np

from arcsurv.data.sample import Sample
from arcsurv.errors import ArcSurvError
from arcsurv.families import Family
from arcsurv.families.event_times import EventTimes
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.model import Model
from arcsurv.fitting.training import TrainingData
from arcsurv.wrappers.base import with_family
from arcsurv.wrappers.gross_errors import GrossErrors

# Where some times are wrong, the outer knots stand at these quantiles. At the extremes, a wild
# time would move one, and the spline would bend to meet it.
_TRUSTED = 0.05, 0.9


def placed_fit(model: Model, data: TrainingData, maximise: Callable[[Model], Fit]) -> Fit:
    """Return the fit of a model whose family has yet to see the event times."""
    sample, preview = data.at_hand, cache(data.preview)
    # Only the ratios of sampling weights mean anything.
    unit = 1.0 if sample.sampling is None else np.average(sample.sampling, weights=sample.frequency)

    @cache
    def fitted(family: Family) -> Fit:
        return maximise(
            Model(with_family(model.distribution, family), model.design_bases, model.fixed)
        )

    def aic(family: Family) -> float:
        fit = fitted(family)
        if not fit.is_regular or _has_negative_hazard(fit, preview()):
            return np.inf
        return 2 * (fit.parameter_count - fit.llf / unit)

    events = _event_times(sample)
    if isinstance(model.reduced, GrossErrors):
        fit = fitted(model.family.placed(events._replace(trusted=_TRUSTED), aic))
        if fit.is_regular and np.any(fit.error_probability(sample).sum(axis=0) > 0.5):
            return fit
    return fitted(model.family.placed(events, aic))


def _event_times(sample: Sample) -> EventTimes:
    """Return the events' times, with each interval at its middle."""
    if not (rows := sample.upper < np.inf).any():
        raise ArcSurvError(
            "The rows drawn from the partitions hold no event on which to place knots. Fit the "
            "events and a weighted sample of the other rows in memory."
        )
    lower, upper = sample.lower[rows], sample.upper[rows]
    frequency = None if sample.frequency is None else sample.frequency[rows]
    return EventTimes.of(lower + (upper - lower) / 2, frequency)


def _has_negative_hazard(fit: Fit, sample: Sample) -> bool:
    """Return whether any row's hazard turns negative before it is last seen."""
    last_seen = np.where(sample.upper < np.inf, sample.upper, sample.lower)
    with np.errstate(all="ignore"):
        start = fit.distributions(sample.covariates).negative_hazard_from()
        return bool(np.any(start < np.log(last_seen)))
