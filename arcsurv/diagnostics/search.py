"""The search among the explanations of the data.

Each departure from the parent is tried alone. The leading models are then changed in one respect
at a time, wherever the fits so far show that the change could win.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from arcsurv.diagnostics.gaps import Gaps
from arcsurv.diagnostics.ranking import PLAUSIBLE, Ranking
from arcsurv.diagnostics.records import CONSTANT, ModelOptions
from arcsurv.diagnostics.rivals import Rivals
from arcsurv.diagnostics.screening import log_tails
from arcsurv.diagnostics.shape_terms import shape_terms
from arcsurv.diagnostics.subjects import Subjects
from arcsurv.families import family_named

_WEIBULL, _LOGNORMAL, _LOGLOGISTIC, _GAMMA, _GENGAMMA = map(
    ModelOptions, ("weibull", "lognormal", "loglogistic", "gamma", "gengamma")
)
_MOST_ROUNDS = 4
# A cure that saves less deviance than this is not worth combining with anything.
_PROMISING = 3.0
# With more columns, a cure by all of them is slow and overfits, so a constant one must lead first.
_WIDE = 20
# Errors are tried beside another departure if some time's adjusted p-value is below this.
_EXTREME = 0.1


def rank(rivals: Rivals, subjects: Subjects, gaps: Gaps) -> Ranking:
    """Return the ranking of every model that could explain these subjects best."""
    ranking, expanded = Ranking(rivals, subjects, gaps), set[ModelOptions]()
    for options in _single_departures(ranking):
        ranking.add(options)
    # If the cures are set aside, other models lead, and get their turn.
    for _ in range(2):
        _expand(ranking, expanded)
        ranking.doubt_worse_cures()
    ranking.admit_worse_cures()
    cured = replace(ranking.parent, cure_formula=CONSTANT)
    if not _has_survivors(ranking):
        ranking.skip(cured, "no survivors")
    elif rivals.all_terms:
        ranking.skip(replace(cured, cure_formula=rivals.all_terms), "no sign")
    return ranking


def _expand(ranking: Ranking, expanded: set[ModelOptions]) -> None:
    for _ in range(_MOST_ROUNDS):
        for leader in [each for each in _leaders(ranking) if each not in expanded]:
            expanded.add(leader)
            for options in _neighbours(ranking, leader):
                ranking.add(options)
        # A cure that leads but does not level off in one family may do so in another.
        best = min(ranking.tried.values(), key=lambda each: each.criterion)
        for each in _families(ranking, best.options) if best.reason == "undetermined" else ():
            ranking.add(each)


def _single_departures(ranking: Ranking) -> Iterator[ModelOptions]:
    """Like the other generators here, it counts on each model being fitted before it goes on."""
    parent, rivals = ranking.parent, ranking.rivals
    yield from (parent, rivals.own, ranking.own, ranking.arcsinh)
    yield from (_WEIBULL, _LOGNORMAL, _LOGLOGISTIC, _GAMMA, _GENGAMMA)
    # A parent with a long tail would hide what the Weibull's light one brings out.
    bases = list(dict.fromkeys([parent, _WEIBULL]))
    for each in bases:
        yield replace(each, gross_errors=True)
        yield from [replace(each, cure_formula=CONSTANT)] * _has_survivors(ranking)
        yield from _with_shape(ranking, each, at_least_one=True)
    is_worthwhile = _cure_is_promising(ranking) or _leaders(ranking) != [parent]
    for each in bases if _has_survivors(ranking) and is_worthwhile else ():
        yield from _with_cure_by_terms(ranking, each)


def _leaders(ranking: Ranking) -> list[ModelOptions]:
    """Return the best model and, unless that is the parent, the next if it is plausible."""
    ranked = ranking.ranked[:2]
    if ranked and ranked[0].options == ranking.parent:
        return [ranking.parent]
    return [each.options for each in ranked if each.criterion < ranked[0].criterion + PLAUSIBLE]


def _neighbours(ranking: Ranking, options: ModelOptions) -> Iterator[ModelOptions]:
    if options.shape_formula or options.cure_formula or options.gross_errors:
        yield replace(options, shape_formula=None)
        yield replace(options, cure_formula=None)
        yield replace(options, gross_errors=False)
        yield from _families(ranking, options)
    yield from _with_cure(ranking, options)
    yield from _with_shape(ranking, options)
    yield from _with_errors(ranking, options)


def _families(ranking: Ranking, options: ModelOptions) -> list[ModelOptions]:
    families = [ranking.parent, _WEIBULL, _LOGNORMAL, _LOGLOGISTIC]
    families += [] if options.gross_errors else [ranking.arcsinh]
    return [_in_family(options, each) for each in families]


def _in_family(options: ModelOptions, other: ModelOptions) -> ModelOptions:
    if options.shape_formula and (other.shape or not family_named(other.family).has_shape):
        other = _WEIBULL
    return replace(options, family=other.family, nu=None, shape=other.shape)


def _with_shape(
    ranking: Ranking, options: ModelOptions, at_least_one: bool = False
) -> Iterator[ModelOptions]:
    """Yield the model with the two likeliest shape formulas, if they could pay their way."""
    fitted = ranking.regular(options)
    if not fitted or "shape" not in fitted.fit.model.places or "shape" in fitted.fit.model.bases:
        return
    for place, (term, statistic) in enumerate(shape_terms(ranking.rivals, fitted)[:2]):
        shaped = replace(options, shape_formula=term)
        # The statistic only approximates the gain, so it may fall somewhat short of the cost.
        needed = ranking.charge(shaped) - ranking.charge(options) - 1
        if statistic / ranking.criterion.design_effect > needed or (at_least_one and not place):
            yield shaped


def _with_cure(ranking: Ranking, options: ModelOptions) -> Iterator[ModelOptions]:
    if not _has_survivors(ranking):
        return
    # A cure that does little for the Weibull does less for a heavier tail, unless errors hid it.
    may_be_lighter = options.family == "gengamma" and options == ranking.ranked[0].options
    if (
        options.cure_formula
        or options.gross_errors
        or may_be_lighter
        or _cure_is_promising(ranking)
    ):
        yield replace(options, cure_formula=CONSTANT)
    if options.cure_formula or _some_cure_pays(ranking):
        yield from _with_cure_by_terms(ranking, options)


def _with_cure_by_terms(ranking: Ranking, options: ModelOptions) -> Iterator[ModelOptions]:
    if not ranking.rivals.all_terms:
        return
    constant = ranking.tried.get(replace(options, cure_formula=CONSTANT))
    is_wide = ranking.rivals.training.bases["scale"].size > _WIDE
    if not is_wide or (constant and any(constant is each for each in ranking.ranked[:2])):
        yield replace(options, cure_formula=ranking.rivals.all_terms)


def _with_errors(ranking: Ranking, options: ModelOptions) -> Iterator[ModelOptions]:
    if options.gross_errors or not _has_extreme_times(ranking, options):
        return
    # A heavy tail may have won only by absorbing the errors.
    yield (simplest := replace(_in_family(options, ranking.parent), gross_errors=True))
    # Errors that stand in for the cure in one family do so in the others.
    if not options.cure_formula or ranking.tried[simplest].reason not in ("cap", "unseen"):
        yield replace(options, gross_errors=True)
        yield replace(_in_family(options, _LOGNORMAL), gross_errors=True)


def _has_survivors(ranking: Ranking) -> bool:
    return bool((ranking.subjects.last.bounds()[1] == np.inf).any())


def _cure_is_promising(ranking: Ranking) -> bool:
    cured, plain = map(ranking.regular, (replace(_WEIBULL, cure_formula=CONSTANT), _WEIBULL))
    if not cured or not plain:
        return True
    return 2 * (cured.fit.llf - plain.fit.llf) / ranking.criterion.unit > _PROMISING


def _some_cure_pays(ranking: Ranking) -> bool:
    """Return whether any model with a cure has beaten the same model without one."""
    pairs = (
        (each, ranking.tried.get(replace(options, cure_formula=None)))
        for options, each in ranking.tried.items()
    )
    return any(without and each.criterion < without.criterion for each, without in pairs)


def _has_extreme_times(ranking: Ranking, options: ModelOptions) -> bool:
    """Return whether some time is so far out that a model could gain by calling it wrong."""
    if not (fitted := ranking.regular(options)):
        return False
    subjects = ranking.subjects_in(fitted)
    if ranking.gaps.apart(subjects.last).any():
        return True
    tails = log_tails(fitted.fit.distributions(subjects.sample.covariates), subjects)
    count = subjects.last.filled(subjects.last.frequency, 1).sum()
    return bool(np.min(tails) + np.log(2 * count) < np.log(_EXTREME))
