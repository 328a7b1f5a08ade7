"""The search among the explanations of the data.

Each departure from the parent is tried alone. The leading models are then changed in one respect
at a time, wherever the fits so far show that the change could win.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arcsurv.data.sample import Sample
from arcsurv.diagnostics.criterion import CHARGES, CURE_COVARIATES, Criterion
from arcsurv.diagnostics.gaps import Gaps
from arcsurv.diagnostics.objections import SMALL_CURE, review
from arcsurv.diagnostics.records import (
    CAUSES,
    CLOSE,
    CONSTANT,
    GROSS_ERRORS,
    Candidate,
    ModelOptions,
)
from arcsurv.diagnostics.rivals import Rivals
from arcsurv.diagnostics.screening import Judge, Judges, log_tails
from arcsurv.diagnostics.shape_terms import shape_terms
from arcsurv.diagnostics.subjects import Subjects
from arcsurv.errors import ArcSurvError
from arcsurv.families import family_named
from arcsurv.inference.analysis import Analysis
from arcsurv.wrappers.cure import CURE
from arcsurv.wrappers.gross_errors import LONG, SHORT

#: A model is plausible if its criterion is within this of the best's.
PLAUSIBLE = 6.0
_ARCSINH = {"exponential": "aexp", "gamma": "agamma"}
_TWO_PARAMETERS = ("weibull", "lognormal", "loglogistic")
_MOST_ROUNDS, _LEADERS = 4, 2
# A cure that saves less deviance than this is not worth combining with anything.
_PROMISING = 3.0


@dataclass
class Tried:
    """A candidate, with its fit and its criterion if it has them."""

    options: ModelOptions
    analysis: Analysis | None = None
    criterion: float = np.inf
    status: str = "ranked"
    reason: str | None = None
    details: tuple[str, ...] = ()
    cure_fraction: float | None = None


class Ranking:
    """The candidates that were tried on some subjects."""

    def __init__(self, rivals: Rivals, subjects: Subjects, gaps: Gaps) -> None:
        self.rivals, self.subjects, self.gaps = rivals, subjects, gaps
        own = rivals.own
        family = family_named(own.family).light_tailed
        self.parent = ModelOptions(family.name, shape=own.shape)
        self.arcsinh = replace(self.parent, family=_ARCSINH.get(family.name, "aweibull"))
        if family_named(self.arcsinh.family).parent != family:
            self.arcsinh = ModelOptions("aweibull")
        self.tried: dict[ModelOptions, Tried] = {}
        self._fits: dict[ModelOptions, Analysis] = {}
        robust = self._fit(ModelOptions("loglogistic"))
        self.criterion = Criterion.of(
            replace(subjects, sample=self._rows(robust)),
            robust.fit if robust.fit.is_regular else None,
        )
        self._search()

    @property
    def ranked(self) -> list[Tried]:
        """The candidates that count, with the best first."""
        found = (each for each in self.tried.values() if each.status == "ranked")
        return sorted(found, key=lambda each: each.criterion)

    @property
    def plausible(self) -> list[Analysis]:
        """The fits that the data do not rule out, with the best first."""
        return [each.analysis for each in self._plausible() if each.analysis]

    def _plausible(self) -> list[Tried]:
        limit = min((each.criterion for each in self.ranked), default=np.inf) + PLAUSIBLE
        return [
            each
            for each in sorted(self.tried.values(), key=lambda each: each.criterion)
            if each.criterion < limit
            # A cure that the follow-up does not establish is no cause, but may still be the truth.
            and (each.status == "ranked" or each.reason in ("undetermined", "few cured"))
        ]

    @property
    def judges(self) -> Judges:
        """The fits that the rows are set against."""
        plausible = [
            _judge(each.analysis, (each.cure_fraction or 1) < SMALL_CURE)
            for each in self._plausible()
            if each.analysis
        ]
        guarded = self._regular(self.arcsinh, replace(self.parent, gross_errors=True))
        # Two that ended at the parent itself are one.
        parents = {round(each.fit.llf, 6): each for each in guarded or self._regular(self.parent)}
        constant = ModelOptions("exponential")
        self._fit(constant)
        return Judges(list(parents.values()), plausible, self._regular(constant))

    def _regular(self, *models: ModelOptions) -> list[Judge]:
        found = (self._fits[each] for each in models if each in self._fits)
        return [_judge(each) for each in found if each.fit.is_regular]

    @property
    def own(self) -> ModelOptions:
        """The user's model, or the simpler one at which it ended."""
        return self._simplest(self.rivals.own)

    def causes(self, options: ModelOptions) -> tuple[str, ...]:
        """Return how a model departs from the parent."""
        family, parent = family_named(options.family), family_named(self.parent.family)
        within = [each.source.family.name for each in parent.special_cases]
        is_parent = family == parent and options.shape == self.parent.shape
        departs = (
            options.gross_errors,
            options.cure_formula,
            not is_parent and family.name not in within,
            options.shape_formula,
        )
        return tuple(cause for cause, present in zip(CAUSES, departs, strict=True) if present)

    def candidates(self) -> list[Candidate]:
        """Return the record of each candidate, with the ranked ones first."""
        statuses = ["ranked", "set aside", "failed", "skipped"]
        tried = sorted(self.tried.values(), key=lambda t: (statuses.index(t.status), t.criterion))
        return [self._record(each, tried[0].criterion) for each in tried]

    def _record(self, each: Tried, best: float) -> Candidate:
        fit = each.analysis.fit if each.analysis and each.criterion < np.inf else None
        return Candidate(
            each.options,
            self.causes(each.options),
            each.status,  # type: ignore[arg-type]
            each.reason,
            each.details,
            llf=fit.llf if fit else None,
            parameters=fit.parameter_count if fit else None,
            criterion=each.criterion - best if fit else None,
            cure_fraction=each.cure_fraction,
        )

    def _search(self) -> None:
        parent = self.parent
        others = [ModelOptions(name) for name in (*_TWO_PARAMETERS, "gamma", "gengamma")]
        for options in (parent, self.rivals.own, self.arcsinh, *others):
            self._try(options)
        self._try(replace(parent, gross_errors=True))
        if self._has_survivors:
            self._try(replace(parent, cure_formula=CONSTANT))
        else:
            cured = replace(parent, cure_formula=CONSTANT)
            self.tried.setdefault(cured, Tried(cured, status="skipped", reason="no survivors"))
        for options in self._with_shape(parent, at_least_one=True):
            self._try(options)
        if self._has_survivors and self.rivals.all_terms:
            cured = replace(parent, cure_formula=self.rivals.all_terms)
            if self._gain(parent) > _PROMISING or self._leaders()[:1] != [parent]:
                self._try(cured)
            self.tried.setdefault(cured, Tried(cured, status="skipped", reason="no sign"))
        expanded = set()
        for _ in range(_MOST_ROUNDS):
            if not (leaders := [each for each in self._leaders() if each not in expanded]):
                break
            expanded.update(leaders)
            for leader in leaders:
                for options in self._neighbours(leader):
                    self._try(options)

    def _leaders(self) -> list[ModelOptions]:
        """Return the best model, and the next if it is close and offers another explanation."""
        ranked = self.ranked
        return [
            each.options
            for each in ranked[:_LEADERS]
            if each is ranked[0]
            or (
                each.criterion < ranked[0].criterion + PLAUSIBLE
                and ranked[0].options != self.parent
            )
        ]

    def _neighbours(self, options: ModelOptions) -> Iterator[ModelOptions]:
        plain = replace(options, shape_formula=None, cure_formula=None, gross_errors=False)
        if options != plain:
            yield replace(options, shape_formula=None)
            yield replace(options, cure_formula=None)
            yield replace(options, gross_errors=False)
            families = [self.parent, *map(ModelOptions, _TWO_PARAMETERS)]
            families += [] if options.gross_errors else [self.arcsinh]
            yield from (self._in_family(options, each) for each in families)
        yield from self._with_cure(options)
        yield from self._with_shape(options)
        if not options.gross_errors and self._has_extreme_times(options):
            # A heavy tail may have won only by absorbing the errors.
            yield (simplest := replace(self._in_family(options, self.parent), gross_errors=True))
            # Errors that stand in for the cure in one family do so in the others.
            if not options.cure_formula or self.tried[simplest].reason not in ("cap", "unseen"):
                yield replace(options, gross_errors=True)
                lognormal = self._in_family(options, ModelOptions("lognormal"))
                yield replace(lognormal, gross_errors=True)

    def _in_family(self, options: ModelOptions, other: ModelOptions) -> ModelOptions:
        if options.shape_formula and (other.shape or not family_named(other.family).has_shape):
            other = ModelOptions("weibull")
        return replace(options, family=other.family, nu=None, shape=other.shape)

    def _with_shape(
        self, options: ModelOptions, at_least_one: bool = False
    ) -> Iterator[ModelOptions]:
        """Yield the model with the two likeliest shape formulas, if they could pay their way."""
        fitted = self._fits.get(options)
        if self.rivals.has_strata or options.shape_formula or not fitted:
            return
        if not fitted.fit.is_regular:
            return
        if "shape" not in fitted.fit.model.places:
            yield from self._with_shape(ModelOptions("weibull"), at_least_one)
            return
        for place, (term, statistic) in enumerate(shape_terms(self.rivals, fitted)[:2]):
            # The statistic only approximates the gain, so it may fall a little short of the cost.
            cost = self._charge(shaped := replace(options, shape_formula=term)) - self._charge(
                options
            )
            if statistic / self.criterion.design_effect > cost - 1 or (at_least_one and not place):
                yield shaped

    def _with_cure(self, options: ModelOptions) -> Iterator[ModelOptions]:
        if not self._has_survivors:
            return
        constant = replace(options, cure_formula=CONSTANT)
        without = replace(options, cure_formula=None)
        # A cure that does little for the parent's light tail does less for a heavier one.
        may_be_lighter = options.family == "gengamma" and options == self.ranked[0].options
        is_promising = may_be_lighter or self._gain(self.parent) > _PROMISING
        if options.cure_formula or options.gross_errors or is_promising:
            yield constant
        if self.rivals.all_terms and (options.cure_formula or self._cure_helps):
            yield replace(without, cure_formula=self.rivals.all_terms)

    @property
    def _cure_helps(self) -> bool:
        """Whether some model with a cure has beaten the one without a cure."""
        return any(
            each.criterion < self.tried[without].criterion
            for options, each in self.tried.items()
            if options.cure_formula
            and (without := replace(options, cure_formula=None)) in self.tried
        )

    def _gain(self, options: ModelOptions) -> float:
        """Return the deviance that a constant cure saves a model; inf if that is not known."""
        pair = [self._fits.get(o) for o in (replace(options, cure_formula=CONSTANT), options)]
        larger, smaller = (each.fit.llf if each and each.fit.is_regular else None for each in pair)
        if larger is None or smaller is None:
            return np.inf
        return 2 * (larger - smaller) / self.criterion.unit

    def _has_extreme_times(self, options: ModelOptions) -> bool:
        """Return whether some time is so far out that a model could gain by calling it wrong."""
        fitted = self._fits[options]
        subjects = replace(self.subjects, sample=self._rows(fitted))
        if self.gaps.apart(subjects.last).any():
            return True
        tails = log_tails(fitted.fit.distributions(subjects.sample.covariates), subjects)
        count = subjects.last.filled(subjects.last.frequency, 1).sum()
        return bool(np.min(tails) + np.log(2 * count) < np.log(0.1))

    @cached_property
    def _has_survivors(self) -> bool:
        return bool((self.subjects.last.bounds()[1] == np.inf).any())

    @staticmethod
    def _rows(fitted: Analysis) -> Sample:
        return fitted.rows("A diagnosis").at_hand

    def _fit(self, options: ModelOptions) -> Analysis:
        if options not in self._fits:
            self._fits[options] = self.rivals.fit(options)
        return self._fits[options]

    def _try(self, options: ModelOptions) -> None:
        if options in self.tried and self.tried[options].reason != "no sign":
            return
        self.tried[options] = tried = Tried(options)
        try:
            size = self.rivals.model(options).size
        except ArcSurvError as error:
            tried.status, tried.reason, tried.details = "failed", "failed", (str(error),)
            return
        is_needed = options in (self.parent, self.rivals.own)
        if not is_needed and self._events < size - 2 * options.gross_errors + 2:
            tried.status, tried.reason = "skipped", "few events"
            return
        tried.analysis = fitted = self._fit(options)
        if not fitted.fit.is_regular:
            tried.status, (tried.reason, tried.details) = "failed", fitted.fit.status
            return
        tried.criterion = self.criterion.value(fitted.fit.llf, size, self._charge(options))
        if (simpler := self._simplest(options)) != options:
            tried.status, tried.reason, tried.details = "set aside", "limit", ()
            self._try(simpler)
            return
        subjects = replace(self.subjects, sample=self._rows(fitted))
        tried.reason, tried.cure_fraction, is_hidden = review(fitted, subjects.last, self.gaps)
        tried.criterion += CHARGES[GROSS_ERRORS] * is_hidden
        tried.status = "set aside" if tried.reason else "ranked"
        self._doubt_worse_cures()

    def _doubt_worse_cures(self) -> None:
        """A light tail may level off by force, where a clearly better cure model does not."""
        doubted = (each.criterion for each in self.tried.values() if each.reason == "undetermined")
        limit = min(doubted, default=np.inf) + CLOSE
        if all(each.criterion > limit for each in self.ranked if each.options.cure_formula):
            for each in self.ranked:
                if each.options.cure_formula:
                    each.status, each.reason = "set aside", "undetermined"

    @cached_property
    def _events(self) -> float:
        last = self.subjects.last
        return float(last.filled(last.frequency, 1)[last.upper < np.inf].sum())

    def _charge(self, options: ModelOptions) -> float:
        charge = sum(CHARGES[cause] for cause in self.causes(options))
        if options.cure_formula not in (None, CONSTANT):
            charge += CURE_COVARIATES
        if options.shape_formula:
            # Bonferroni's price for having picked the covariate.
            charge += 2 * np.log(max(len(self.rivals.covariates), 1))
        return float(charge)

    def _simplest(self, options: ModelOptions) -> ModelOptions:
        """Return a model without the parts whose fit ended at their limits."""
        fitted = self._fits.get(options)
        if not fitted or not fitted.fit.is_regular:
            return options
        fixed = fitted.fit.interior.fixed
        if fixed.get("nu") == np.inf:
            options = replace(options, family=fitted.fit.family.light_tailed.name, nu=None)
        if fixed.get(CURE.name) == 0:
            options = replace(options, cure_formula=None)
        if fixed.get(LONG.name) == fixed.get(SHORT.name) == 0:
            options = replace(options, gross_errors=False)
        return options


def _judge(fitted: Analysis, has_small_cure: bool = False) -> Judge:
    return Judge(fitted.fit, fitted.design_spec, has_small_cure)
