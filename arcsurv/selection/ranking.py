"""The candidates that have been fitted to some subjects, in the order of their criteria."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np
from scipy import special

from arcsurv.data.subjects import Subjects
from arcsurv.diagnostics import records, thresholds
from arcsurv.diagnostics.cure import cured_shares
from arcsurv.diagnostics.gaps import Gaps
from arcsurv.diagnostics.goodness_of_fit import GoodnessOfFit, check_fit
from arcsurv.diagnostics.groups import covariate_names
from arcsurv.diagnostics.records import Candidate, GoodnessOfFitCheck, ModelOptions, Standing
from arcsurv.errors import ArcSurvError
from arcsurv.families import family_named
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.selection.candidates import Candidates
from arcsurv.selection.criterion import Criterion
from arcsurv.selection.exclusions import exclusion
from arcsurv.wrappers.cure import CURE
from arcsurv.wrappers.gross_errors import LONG, SHORT

_DOUBTED_CURES = "undetermined", "forced plateau", "few cured"
_ARCSINH = {"exponential": "aexp", "gamma": "agamma"}


class Ranking:
    """The record and the fit of each candidate that was tried."""

    def __init__(self, candidates: Candidates, subjects: Subjects, gaps: Gaps) -> None:
        self.candidates, self.subjects, self.gaps = candidates, subjects, gaps
        family = candidates.analysis.fit.family
        family = family.light_tailed if family.has_time_scale else family_named("weibull")
        self.standard = candidates.completed(ModelOptions(family.name, shape=candidates.own.shape))
        if not candidates.admits(self.standard):
            self.standard = replace(self.standard, family="spline", knots=0, link="hazard")
        arcsinh = _ARCSINH.get(family.name, "aweibull")
        shape = self.standard.shape if family_named(arcsinh).parent == family else None
        self.arcsinh = candidates.completed(ModelOptions(arcsinh, shape=shape))
        #: The user's model, or the simpler one at which it ended.
        self.own = _simplest(candidates.own, candidates.analysis.fit)
        self.tried: dict[ModelOptions, Candidate] = {}
        self._fits: dict[ModelOptions, Analysis] = {}
        self._checks: dict[ModelOptions, GoodnessOfFitCheck] = {}
        robust = self.regular(candidates.completed(ModelOptions("loglogistic")))
        self.criterion = Criterion.of(
            self.rows_of(robust) if robust else subjects, robust.fit if robust else None
        )
        last = subjects.last
        self.events = float(last.filled(last.frequency, 1)[last.upper < np.inf].sum())

    @property
    def ordered(self) -> list[Candidate]:
        """Every candidate, with the ranked ones first and the best at their head."""
        found = sorted(self.tried.values(), key=score)
        cures = [each for each in found if each.options.cure_formula and not each.reason]
        doubted = min((score(c) for c in found if c.reason == "undetermined"), default=np.inf)
        if cures and score(cures[0]) > doubted + thresholds.CLOSE:
            # These level off only because their light tails force them to.
            forced: dict[str, Any] = {"status": "set aside", "reason": "forced plateau"}
            found = [replace(each, **forced) if each in cures else each for each in found]
        return sorted(found, key=lambda each: get_args(Standing).index(each.status))

    @property
    def best(self) -> Candidate | None:
        """The best supported model, if any could be fitted."""
        return next((each for each in self.ordered[:1] if each.status == "ranked"), None)

    @property
    def plausible(self) -> list[Candidate]:
        """The models that the data do not rule out. A cure that is not shown may still be true."""
        limit = score(self.ordered[0]) + thresholds.CLOSE
        counted = (c for c in self.ordered if c.status == "ranked" or c.reason in _DOUBTED_CURES)
        return sorted((each for each in counted if score(each) < limit), key=score)

    def fitted(self, options: ModelOptions) -> Analysis:
        """Return a model's fit, which is made once."""
        if options not in self._fits:
            self._fits[options] = self.candidates.fit(options)
        return self._fits[options]

    def regular(self, options: ModelOptions) -> Analysis | None:
        """Return a model's fit, if it is regular."""
        fitted = self.fitted(options) if self.candidates.admits(options) else None
        return fitted if fitted and fitted.fit.is_regular else None

    def rows_of(self, fitted: Analysis) -> Subjects:
        """Return the subjects with a fit's own design matrices."""
        return replace(self.subjects, sample=fitted.rows("A diagnosis").at_hand)

    def add(self, options: ModelOptions) -> Candidate:
        """Fit a model and give it its place, unless that has been done."""
        # The user's own limit stays as it is, though a cure that vanished took a covariate along.
        options = options if options == self.own else self.candidates.completed(options)
        if options not in self.tried:
            terms, changes = self.candidates.terms, options.changes
            self.tried[options] = Candidate(
                options,
                self.causes(options),
                "ranked",
                formula=terms.formula(changes) if changes else None,
                time_varying=terms.time_varying(options.time_varying, changes),
            )
            try:
                self.amend(options, **self._outcome(options))
            except ArcSurvError as error:
                self.amend(options, status="failed", reason="failed", details=(str(error),))
        return self.tried[options]

    def amend(self, options: ModelOptions, **fields: Any) -> None:
        """Change a candidate's record."""
        self.tried[options] = replace(self.tried[options], **fields)

    def _outcome(self, options: ModelOptions) -> dict[str, Any]:
        if not self.candidates.admits(options):
            return {"status": "skipped", "reason": "other scale"}
        is_needed = options in (self.standard, self.candidates.own, self.own)
        # A model needs two events to spare. The shares of errors need none: they can end at 0.
        needed = self.candidates.model(options).size - 2 * options.gross_errors + 2
        if not is_needed and self.events < needed:
            return {"status": "skipped", "reason": "few events"}
        fit = (fitted := self.fitted(options)).fit
        if not fit.is_regular:
            return {"status": "failed", "reason": fit.status.cause, "details": fit.status.details}
        last, size = self.rows_of(fitted).last, fit.parameter_count
        if (simpler := _simplest(options, fit)) != options:
            self.add(simpler)
        # Without knots or a varying effect, a spline is a family that is ranked under its name.
        is_straight = options.knots == 0 and not (
            options.time_varying or self.standard.link or is_needed
        )
        reason = "limit" if simpler != options or is_straight else exclusion(fit, last, self.gaps)
        if reason == "undetermined" and options.link and self._has_plateau:
            # A spline cannot show the plateau for itself, as it can level off without a cure.
            reason = None
        return {
            "status": "set aside" if reason else "ranked",
            "reason": reason,
            "llf": fit.llf,
            "parameters": size,
            "criterion": self.criterion.value(fit.llf, size, self.penalty(options)),
            "cure_fraction": cured_shares(fit, last)[0] if simpler.cure_formula else None,
        }

    @property
    def _has_plateau(self) -> bool:
        return any(c.cure_fraction and not (c.reason or c.options.link) for c in self.ordered)

    def causes(self, options: ModelOptions) -> tuple[str, ...]:
        """Return how a model departs from the standard one."""
        standard = family_named(self.standard.family)
        within = [each.source.family.name for each in standard.special_cases]
        is_standard = (options.family, options.shape) == (standard.name, self.standard.shape)
        # An effect that varies changes the form of some group's hazard, with as many knots.
        is_implied = standard.name in ("weibull", "spline") and (options.link, options.knots) == (
            "hazard",
            options.time_varying_knots or 0,
        )
        departs = {
            records.GROSS_ERRORS: options.gross_errors,
            records.CURE: options.cure_formula,
            records.DISTRIBUTION: not (is_standard or is_implied or options.family in within),
            records.VARYING_SHAPE: options.shape_formula,
            records.TIME_VARYING: options.time_varying,
            records.COVARIATE_FORM: options.forms,
        }
        return tuple(cause for cause, present in departs.items() if present)

    @property
    def covariate_penalty(self) -> float:
        """What a change to one covariate pays: Bonferroni's price for the choice is in it."""
        terms = self.candidates.terms
        choices = max(len(terms.covariates) + len(terms.measurements), 2)
        return thresholds.PENALTY + 2 * float(np.log(choices))

    def penalty(self, options: ModelOptions) -> float:
        """Return what a model pays, beyond AIC, for departing from the standard one."""
        causes, terms = set(self.causes(options)), self.candidates.terms
        general = causes & {records.GROSS_ERRORS, records.CURE, records.DISTRIBUTION}
        imitates = records.DISTRIBUTION in causes and bool(
            options.knots or options.family == "gompertz"
        )
        last_resorts = options.gross_errors + imitates + len(options.forms)
        varying = terms.within("time_varying", options.time_varying)
        chosen = len(varying) + len(options.forms) + bool(options.shape_formula)
        return (
            thresholds.PENALTY * len(general)
            + thresholds.LAST_RESORT * last_resorts
            + self.covariate_penalty * chosen
        )

    def check(self, options: ModelOptions) -> GoodnessOfFitCheck:
        """Return the worst of a model's tests of goodness of fit: overall and by each covariate."""
        if options not in self._checks:
            fitted = self.fitted(options)
            sample = self.rows_of(fitted).sample
            self._checks[options] = _worst(*check_fit(fitted.fit, sample, covariate_names(fitted)))
        return self._checks[options]


def score(candidate: Candidate) -> float:
    """Return a candidate's criterion; inf if it has none."""
    return np.inf if candidate.criterion is None else candidate.criterion


def _worst(overall: GoodnessOfFit, *by_covariate: GoodnessOfFit) -> GoodnessOfFitCheck:
    """Return the test with the least p-value, among those that fail if any do."""
    tests = [(each.pvalue, each) for each in (overall, *by_covariate) if each.df]
    if overall.pvalue < thresholds.STRICT:
        # A misfit of all the rows shows in any groups, which must then show more than that.
        tests[1:] = [
            (special.chdtrc(max(t.df - overall.df, 1), max(t.statistic - overall.statistic, 0)), t)
            for _, t in tests[1:]
        ]
    tests.sort(key=lambda pair: pair[0])
    # A gap takes time to find, so only those of the first test and of rejections are found.
    checks = [
        GoodnessOfFitCheck(float(min(p * len(tests), 1)), each.gap, each.by)
        for place, (p, each) in enumerate(tests)
        if not place or p * len(tests) < thresholds.STRICT
    ]
    return min(checks, key=lambda each: bool(each.passed), default=GoodnessOfFitCheck(None))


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
