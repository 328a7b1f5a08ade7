"""The models that differ from a fitted one in one respect.

Score tests choose the covariate to change, and spare the fits that could not win.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from arcsurv.arrays import FloatArray
from arcsurv.diagnostics import thresholds
from arcsurv.diagnostics.records import CONSTANT, Candidate, ModelOptions
from arcsurv.diagnostics.score_tests import ScoreTests
from arcsurv.families import family_named
from arcsurv.selection.ranking import Ranking, score
from arcsurv.selection.screening import log_tails

# The others have a tail or a third parameter that would trade against a cure or errors.
_SIMPLE, _OTHERS = ("weibull", "lognormal", "loglogistic"), ("gamma", "gengamma")
_LINKS = {"hazard": "odds", "odds": "hazard"}
# A factor with more columns would take too long to give a shape or a spline for each.
_MOST_KNOTS, _MOST_COLUMNS = 5, 20


class Neighbours:
    """The changes that are worth a fit, given those in the ranking so far."""

    def __init__(self, ranking: Ranking) -> None:
        self.ranking, self.terms = ranking, ranking.candidates.terms

    def of(self, leader: Candidate) -> Iterator[ModelOptions]:
        """Yield each change to one part of a model."""
        options, tests = leader.options, score_tests(self.ranking, leader)
        added = tuple(change for change in options.changes if not change[0])
        found = [replace(options, gross_errors=False), replace(options, changes=added)]
        if options.link:
            found += [*self.in_other_splines(options), *self.with_varying_effect(leader, tests)]
        else:
            found += [replace(options, cure_formula=None), replace(options, shape_formula=None)]
            found += [*self.in_other_families(options), *self._with_shape(leader, tests)]
        found += self._with_form(leader, tests)
        # A spline with errors is slow to fit, and seldom wins from behind.
        if not options.link or score(leader) <= score(self.ranking.ordered[0]):
            found += self._with_errors(options)
        yield from found
        if options.family in (*_SIMPLE, self.ranking.standard.family) or options.cure_formula:
            yield from self.with_cure(options)

    def in_other_families(self, options: ModelOptions) -> Iterator[ModelOptions]:
        """Yield a model that is no spline in each family that suits its other parts."""
        standard, arcsinh = self.ranking.standard, self.ranking.arcsinh
        if options.link:
            return
        yield in_family(options, standard.family, standard.shape)
        yield from (in_family(options, family) for family in _SIMPLE)
        if not options.gross_errors:
            yield in_family(options, arcsinh.family, arcsinh.shape)
        if not (options.gross_errors or options.cure_formula or options.shape_formula):
            yield from (in_family(options, family) for family in _OTHERS)

    def in_other_splines(self, options: ModelOptions) -> Iterator[ModelOptions]:
        """Yield a spline on the other scale, and with the nearest other numbers of knots."""
        knots, own = options.knots, options.time_varying_knots
        if not isinstance(knots, int) or isinstance(own, tuple):
            return
        yield replace(options, link=_LINKS.get(options.link or "", "hazard"))
        most = self.allowed_knots(options, _MOST_KNOTS)
        if own is None:
            yield from (
                replace(options, knots=k)
                for k in (knots - 1, knots + 1, knots + 2)
                if 0 < k <= most
            )
            return
        if knots:
            yield replace(options, time_varying=None, time_varying_knots=None)
        most_baseline = self.allowed_knots(replace(options, time_varying=None), _MOST_KNOTS)
        for effect in range(max(own - 1, 0), min(own + 1, most) + 1):
            nested = [k for k in range(most_baseline + 1) if effect in nested_knots(k)]
            fewer, more = [k for k in nested if k < knots], [k for k in nested if k > knots]
            near = [knots] if effect != own and knots in nested else [*fewer[-1:], *more[:1]]
            yield from (replace(options, knots=k, time_varying_knots=effect) for k in near)

    def allowed_knots(self, options: ModelOptions, wanted: int | None = None) -> int:
        """Return as many of the wanted knots as the events bear, in every spline of a model."""
        varying = options.time_varying and self.terms.design("time_varying", options.time_varying)
        splines = 1 + len(varying.names if varying else ())
        borne = self.ranking.criterion.events / (splines * max(thresholds.EVENTS_A_COEFFICIENT, 1))
        return int(np.clip(borne - 1, 0, thresholds.AMPLE_KNOTS if wanted is None else wanted))

    def with_cure(self, options: ModelOptions) -> Iterator[ModelOptions]:
        """Yield the model with a constant cure and, if that promises more, one by all the terms."""
        if np.isfinite(self.ranking.subjects.last.bounds()[1]).all():
            return
        constant = self.ranking.add(replace(options, cure_formula=CONSTANT))
        yield constant.options
        if self.terms.all and constant.reason in (None, "undetermined"):
            columns = {
                self.terms.right_side("cure", self.terms.all): self.terms.columns(self.terms.all)
            }
            tests = score_tests(self.ranking, constant)
            if by_all := self._likeliest(constant, tests, ["cure"], columns, price=0):
                yield replace(options, cure_formula=by_all)

    def _with_shape(self, base: Candidate, tests: ScoreTests | None) -> Iterator[ModelOptions]:
        model = self.ranking.fitted(base.options).fit.model
        is_free = model.spread is not None and "shape" not in model.bases
        if is_free and (term := self._likeliest(base, tests, ["shape"], self._covariates)):
            yield replace(base.options, shape_formula=self.terms.right_side("shape", [term]))

    def with_varying_effect(
        self, base: Candidate, tests: ScoreTests | None
    ) -> Iterator[ModelOptions]:
        """Yield a spline in which the likeliest further effect varies with time."""
        options, model = base.options, self.ranking.fitted(base.options).fit.model
        varying = self.terms.within("time_varying", options.time_varying)
        baseline = [name for name in model.places if name.startswith("spline")]
        others = {
            term: columns for term, columns in self._covariates.items() if term not in varying
        }
        if not set(varying) <= set(self.terms.covariates):
            return
        if not (term := self._likeliest(base, tests, baseline, others)):
            return
        options = replace(
            options, time_varying=self.terms.right_side("time_varying", [*varying, term])
        )
        if varying:
            yield options
            return
        most = self.allowed_knots(options, 1)
        # The baseline keeps its knots only if they have paid their way.
        if score(base) < score(self.ranking.tried[self.ranking.standard]):
            own = most if most in nested_knots(options.knots) else 0
            yield replace(options, time_varying_knots=own)
        for knots in range(most + 1):
            yield replace(options, knots=knots, time_varying_knots=knots, link="hazard")

    def with_trend(self, spline: ModelOptions, shape_formula: str) -> Iterator[ModelOptions]:
        """Yield a Weibull in which the effects of a shape's covariates are linear in log time."""
        varying = self.terms.within("shape", shape_formula)
        if set(varying) <= set(self.terms.covariates):
            trend = self.terms.right_side("time_varying", varying)
            yield replace(spline, knots=0, link="hazard", time_varying=trend, time_varying_knots=0)

    def _with_form(self, base: Candidate, tests: ScoreTests | None) -> Iterator[ModelOptions]:
        options = base.options
        curves = {
            t: columns for t, columns in self._curves.items() if t not in dict(options.changes)
        }
        if term := self._likeliest(base, tests, ["scale"], curves):
            for form in self.terms.forms(term):
                yield replace(options, changes=(*options.changes, (term, form)))

    def _with_errors(self, options: ModelOptions) -> Iterator[ModelOptions]:
        """Yield models with errors, if some time is so far out that one could gain by them."""
        ranking, fitted = self.ranking, self.ranking.fitted(options)
        subjects = ranking.rows_of(fitted)
        tails = log_tails(fitted.fit.distributions(subjects.sample.covariates), subjects)
        count = subjects.last.filled(subjects.last.frequency, 1).sum()
        is_extreme = 2 * count * np.exp(np.min(tails)) < thresholds.STRICT
        if options.gross_errors or not (is_extreme or ranking.gaps.apart(subjects.last).any()):
            return
        yield (options := replace(options, gross_errors=True))
        if not options.link and options.family != "weibull":
            # A heavy tail may have won only by absorbing the errors.
            yield from (in_family(options, family) for family in ("weibull", "lognormal"))

    def _likeliest(
        self,
        base: Candidate,
        tests: ScoreTests | None,
        parameters: list[str],
        columns: dict[str, FloatArray],
        price: float | None = None,
    ) -> str | None:
        """Return the term with the least p-value, of those whose gain could put a model ahead."""
        if tests is None:
            return None
        ranking, found = self.ranking, []
        price = ranking.covariate_penalty if price is None else price
        # The splines compete among themselves, since several changes may be needed to lead.
        behind = 0 if base.options.link else score(base) - score(ranking.ordered[0])
        needed = max(price + behind, 0)
        for term, matrix in columns.items():
            statistic, df = tests.statistic(parameters, matrix)
            if (statistic := statistic / ranking.criterion.design_effect) > needed + df - 1:
                found.append((special.chdtrc(df, statistic), -statistic, term))
        return min(found)[2] if found else None

    @cached_property
    def _covariates(self) -> dict[str, FloatArray]:
        """The columns of each covariate that has several events at every level."""
        sample = self.ranking.subjects.sample
        is_event, found = sample.upper < np.inf, {}
        count = sample.filled(sample.frequency, 1)[is_event]
        for term in self.terms.covariates:
            if (
                len(self.terms.design("", self.terms.right_side("", [term])).names)
                > 1 + _MOST_COLUMNS
            ):
                continue
            columns = self.terms.columns([term])
            if _largest_leverage(columns[:, is_event], count) * thresholds.SEVERAL < 1 + 1e-6:
                found[term] = columns
        return found

    @cached_property
    def _curves(self) -> dict[str, FloatArray]:
        """Each measurement's rank and its square, which no single far value can sway."""
        sample, found = self.ranking.subjects.sample, {}
        for term in self.terms.measurements:
            codes = np.unique(self.terms.columns([term])[0], return_inverse=True)[1]
            mass = np.bincount(codes, sample.frequency)
            ranks = ((np.cumsum(mass) - mass / 2) / mass.sum() - 0.5)[codes]
            found[term] = np.array([ranks, ranks**2])
        return found


def nested_knots(knots: object) -> list[int]:
    """Return the numbers of knots that lie among the baseline's.

    With any others, a time-varying effect would depend on its covariate's origin or reference.
    """
    count = knots + 1 if isinstance(knots, int) else 1
    return [k for k in range(count) if count % (k + 1) == 0]


def score_tests(ranking: Ranking, base: Candidate) -> ScoreTests | None:
    """Return the score tests of a candidate, if its fit is regular."""
    if base.criterion is None:
        return None
    fitted = ranking.fitted(base.options)
    return ScoreTests(fitted.fit, ranking.rows_of(fitted).sample)


def in_family(options: ModelOptions, family: str, shape: float | None = None) -> ModelOptions:
    """Return a model in another family; the Weibull, if that cannot take its shape formula."""
    if options.shape_formula and (shape or not family_named(family).has_shape):
        family, shape = "weibull", None
    return replace(options, family=family, nu=None, shape=shape, knots=None, link=None)


def _largest_leverage(columns: FloatArray, count: FloatArray) -> float:
    """Return the largest hat value of a subject; inf if the columns are not independent."""
    centred = columns - columns @ count[:, None] / count.sum()
    centred /= np.abs(columns).max(axis=1, keepdims=True).clip(1e-300)
    variances, axes = np.linalg.eigh((centred * count) @ centred.T)
    if variances[0] < 1e-12 * max(variances[-1], 1):
        return np.inf
    return float(np.max((1 / variances) @ np.square(axes.T @ centred)) + 1 / count.sum())
