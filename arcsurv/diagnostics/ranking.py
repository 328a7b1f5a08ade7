"""The rival models that have been fitted to some subjects, in the order of their criteria."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args

import numpy as np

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
    Standing,
)
from arcsurv.diagnostics.rivals import Rivals
from arcsurv.diagnostics.screening import Judge, Judges
from arcsurv.diagnostics.subjects import Subjects
from arcsurv.errors import ArcSurvError
from arcsurv.families import family_named
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.wrappers.cure import CURE
from arcsurv.wrappers.gross_errors import LONG, SHORT

#: A model is plausible if its criterion is within this of the best's.
PLAUSIBLE = 6.0
_DOUBTED_CURES = "undetermined", "forced plateau", "few cured"
_ARCSINH = {"exponential": "aexp", "gamma": "agamma"}


@dataclass
class Tried:
    """A candidate, with its fit and its criterion if it has them."""

    options: ModelOptions
    analysis: Analysis | None = None
    criterion: float = np.inf
    status: Standing = "ranked"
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
            self.subjects_in(robust),
            robust.fit if robust.fit.is_regular else None,
        )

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
            and (each.status == "ranked" or each.reason in _DOUBTED_CURES)
        ]

    @property
    def judges(self) -> Judges:
        """The fits that the rows are set against."""
        plausible = [
            _judge(each.analysis, (each.cure_fraction or 1) < SMALL_CURE)
            for each in self._plausible()
            if each.analysis
        ]
        guarded = self._judges(self.arcsinh, replace(self.parent, gross_errors=True))
        # Two that ended at the parent itself are one.
        parents = {round(each.fit.llf, 6): each for each in guarded or self._judges(self.parent)}
        constant = ModelOptions("exponential")
        self._fit(constant)
        return Judges(list(parents.values()), plausible, self._judges(constant))

    def _judges(self, *models: ModelOptions) -> list[Judge]:
        return [_judge(each) for each in map(self.regular, models) if each]

    @property
    def own(self) -> ModelOptions:
        """The user's model, or the simpler one at which it ended."""
        return _simplest(self.rivals.own, self.rivals.analysis.fit)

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
        statuses = get_args(Standing)
        tried = sorted(self.tried.values(), key=lambda t: (statuses.index(t.status), t.criterion))
        return [self._record(each, tried[0].criterion) for each in tried]

    def _record(self, each: Tried, best: float) -> Candidate:
        fit = each.analysis.fit if each.analysis and each.criterion < np.inf else None
        return Candidate(
            each.options,
            self.causes(each.options),
            each.status,
            each.reason,
            each.details,
            llf=fit.llf if fit else None,
            parameters=fit.parameter_count if fit else None,
            criterion=each.criterion - best if fit else None,
            cure_fraction=each.cure_fraction,
        )

    def regular(self, options: ModelOptions) -> Analysis | None:
        """Return a model's fit, if it has been made and is regular."""
        fitted = self._fits.get(options)
        return fitted if fitted and fitted.fit.is_regular else None

    def subjects_in(self, fitted: Analysis) -> Subjects:
        """Return the subjects with a fit's own design matrices."""
        return replace(self.subjects, sample=fitted.rows("A diagnosis").at_hand)

    def skip(self, options: ModelOptions, reason: str) -> None:
        """Record why a model was not fitted, unless it was."""
        self.tried.setdefault(options, Tried(options, status="skipped", reason=reason))

    def _fit(self, options: ModelOptions) -> Analysis:
        if options not in self._fits:
            self._fits[options] = self.rivals.fit(options)
        return self._fits[options]

    def add(self, options: ModelOptions) -> None:
        """Fit a model and give it its place, unless that has been done."""
        if options in self.tried:
            return
        self.tried[options] = tried = Tried(options)
        try:
            size = self.rivals.model(options).size
        except ArcSurvError as error:
            tried.status, tried.reason, tried.details = "failed", "failed", (str(error),)
            return
        is_needed = options in (self.parent, self.rivals.own, self.own)
        # A model needs two events to spare. The shares of errors need none: they can end at 0.
        if not is_needed and self._events < size - 2 * options.gross_errors + 2:
            tried.status, tried.reason = "skipped", "few events"
            return
        tried.analysis = fitted = self._fit(options)
        if not fitted.fit.is_regular:
            tried.status, (tried.reason, tried.details) = "failed", fitted.fit.status
            return
        tried.criterion = self.criterion.value(fitted.fit.llf, size, self.charge(options))
        if (simpler := _simplest(options, fitted.fit)) != options:
            tried.status, tried.reason, tried.details = "set aside", "limit", ()
            self.add(simpler)
            return
        last = self.subjects_in(fitted).last
        tried.reason, tried.cure_fraction, is_hidden = review(fitted, last, self.gaps)
        tried.criterion += CHARGES[GROSS_ERRORS] * is_hidden
        tried.status = "set aside" if tried.reason else "ranked"

    def doubt_worse_cures(self) -> None:
        """Set every cure aside, if the clearly best cure model does not level off.

        The others then level off only because their light tails force them to.
        """
        doubted = (each.criterion for each in self.tried.values() if each.reason == "undetermined")
        limit = min(doubted, default=np.inf) + CLOSE
        cures = [each for each in self.ranked if each.options.cure_formula]
        for each in cures if cures and cures[0].criterion > limit else ():
            each.status, each.reason = "set aside", "forced plateau"

    def admit_worse_cures(self) -> None:
        """Rank the cures that do not level off, if a better one that does has shown the plateau."""
        ranked = self.ranked
        if ranked and ranked[0].options.cure_formula:
            for each in self.tried.values():
                if each.reason == "undetermined" and each.criterion > ranked[0].criterion:
                    each.status, each.reason = "ranked", None

    def waive_charge_for_errors(self) -> None:
        """Let gross errors compete on equal terms, since the screen has found wrong times."""
        for options, each in self.tried.items():
            each.criterion -= CHARGES[GROSS_ERRORS] * options.gross_errors

    @cached_property
    def _events(self) -> float:
        last = self.subjects.last
        return float(last.filled(last.frequency, 1)[last.upper < np.inf].sum())

    def charge(self, options: ModelOptions) -> float:
        """Return what a model pays, beyond AIC, for departing from the parent."""
        charge = sum(CHARGES[cause] for cause in self.causes(options))
        if options.cure_formula not in (None, CONSTANT):
            charge += CURE_COVARIATES
        if options.shape_formula:
            # Bonferroni's price for having picked the covariate.
            charge += 2 * np.log(max(len(self.rivals.covariates), 1))
        return float(charge)


def _simplest(options: ModelOptions, fit: Fit) -> ModelOptions:
    """Return a model without the parts whose fit ended at their limits."""
    fixed = fit.interior.fixed if fit.is_regular else {}
    if fixed.get("nu") == np.inf:
        options = replace(options, family=fit.family.light_tailed.name, nu=None)
    if fixed.get(CURE.name) == 0:
        options = replace(options, cure_formula=None)
    if fixed.get(LONG.name) == fixed.get(SHORT.name) == 0:
        options = replace(options, gross_errors=False)
    return options


def _judge(fitted: Analysis, has_small_cure: bool = False) -> Judge:
    return Judge(fitted.fit, fitted.design_spec, has_small_cure)
