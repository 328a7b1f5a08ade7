"""The stepwise search among the candidates: first the named families, and then the splines.

A leading model is changed in one respect at a time, until no change leads.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from arcsurv.data.subjects import Subjects
from arcsurv.diagnostics import thresholds
from arcsurv.diagnostics.gaps import Gaps
from arcsurv.diagnostics.records import (
    CAUSES,
    DISTRIBUTION,
    TIME_VARYING,
    VARYING_SHAPE,
    Candidate,
    ModelOptions,
)
from arcsurv.selection.candidates import Candidates
from arcsurv.selection.neighbours import Neighbours, in_family, nested_knots, score_tests
from arcsurv.selection.ranking import Ranking, score

_MOST_STEPS = 20


def rank(candidates: Candidates, subjects: Subjects, gaps: Gaps) -> Ranking:
    """Return the ranking of every model that could explain these subjects best."""
    search = _Search(ranking := Ranking(candidates, subjects, gaps))
    search.among_families()
    search.among_splines()
    if ranking.best:
        search.give_ample_knots(ranking.best)
    return ranking


class _Search:
    def __init__(self, ranking: Ranking) -> None:
        self.ranking, self.neighbours, self.add = ranking, Neighbours(ranking), ranking.add
        self.changed: set[ModelOptions] = set()

    def among_families(self) -> None:
        ranking, standard = self.ranking, self.ranking.standard
        self._add_all(self.neighbours.in_other_families(standard))
        # A standard model with a long tail would hide what the Weibull's light one brings out.
        for options in dict.fromkeys([standard, weibull := in_family(standard, "weibull")]):
            self.add(replace(options, gross_errors=True))
            self._change(self.add(options))
        cured = next(self.neighbours.with_cure(weibull), None)
        if cured and ranking.tried[cured].reason not in ("limit", "few cured"):
            self._add_all(self.neighbours.with_cure(in_family(standard, "loglogistic")))
        if ranking.own.link is None:
            self.add(ranking.candidates.own)
        self._climb()

    def among_splines(self) -> None:
        ranking = self.ranking
        # The Gompertz can level off too.
        if not (best := ranking.best) or not best.options.cure_formula:
            self.add(ModelOptions("gompertz", changes=best.options.changes if best else ()))
        leader = best.options if (best := ranking.best) else ranking.standard
        plain = ModelOptions("spline", changes=leader.changes)
        mixed = replace(plain, cure_formula=leader.cure_formula, gross_errors=leader.gross_errors)
        # A spline can imitate a cure or wrong times. So a model with either meets splines only if
        # it is rejected, and a cure gives way to one only if it still does not fit.
        is_open = mixed == plain or (ranking.check(leader).pvalue or 0) < thresholds.STRICT
        if is_open:
            self._from_first_spline(mixed)
        if is_open and mixed != plain and (not leader.cure_formula or self._best_fails()):
            self._from_first_spline(plain)
        self.add(ranking.candidates.own)
        self.add(ranking.own)
        self._climb()
        # A varying shape is a rigid account of an effect that changes, so the splines go on.
        if shape := ranking.ordered[0].options.shape_formula:
            self._add_all(self.neighbours.with_trend(plain, shape))
        if shape or self._best_fails():
            self._climb(is_thorough=True)

    def _best_fails(self) -> bool:
        return not (best := self.ranking.best) or self.ranking.check(best.options).passed is False

    def _from_first_spline(self, start: ModelOptions) -> None:
        """Start from ample knots, or as many as tied times allow, on both scales."""
        for knots in range(self.neighbours.allowed_knots(start), -1, -1):
            first = self.add(start := replace(start, knots=knots, link="hazard"))
            if first.reason != "failed":
                break
        if start.knots:
            first = min(first, self.add(replace(start, link="odds")), key=score)
        self._add_all(self.neighbours.with_varying_effect(first, score_tests(self.ranking, first)))
        self._climb()

    def give_ample_knots(self, best: Candidate) -> None:
        """Put a spline with ample knots in the place of the best, if that is or may be a spline."""
        ranking = self.ranking
        if best.options.shape_formula or best.options.time_varying:
            # Unless the data say otherwise, an effect that varies is called so, and no more.
            rest = {TIME_VARYING, *best.causes} - {VARYING_SHAPE}
            varying = [
                each
                for each in ranking.plausible
                if TIME_VARYING in each.causes and rest - {DISTRIBUTION} <= set(each.causes) <= rest
                if not each.reason and self.neighbours.allowed_knots(each.options)
            ]
            best = min(varying, key=lambda each: len(each.causes), default=best)
            steady = [
                each.causes
                for each in ranking.plausible
                if not (each.reason or {TIME_VARYING, VARYING_SHAPE} & set(each.causes))
            ]
            if steady and all(DISTRIBUTION in causes for causes in steady):
                # A steady effect does as well, but only with another baseline.
                causes = tuple(c for c in CAUSES if c in (*best.causes, DISTRIBUTION))
                best = replace(best, causes=causes)
        # Where ample knots fail, as by a negative hazard, fewer may do.
        for ample in self._with_ample_knots(best.options):
            if self.add(ample).status == "ranked":
                ranking.amend(ample, criterion=score(ranking.ordered[0]), causes=best.causes)
                ranking.tried = {ample: ranking.tried[ample]} | ranking.tried
                break
        # The user's spline pays no more for ample knots than the best does.
        own = ranking.tried[ranking.own]
        for each in (each for each in ranking.ordered if each.status == own.status == "ranked"):
            if score(each) < score(own) and own.options in self._with_ample_knots(each.options):
                ranking.amend(own.options, criterion=score(each))
                break

    def _with_ample_knots(self, options: ModelOptions) -> Iterator[ModelOptions]:
        """Yield a spline with ample knots, and then with ever fewer down to its own."""
        if not isinstance(knots := options.knots, int) or not (knots or options.time_varying):
            return
        for wanted in range(self.neighbours.allowed_knots(options), -1, -1):
            ample = replace(options, knots=(baseline := max(knots, wanted)))
            if isinstance(own := options.time_varying_knots, int):
                offered = [each for each in nested_knots(baseline) if each >= own] or [own]
                ample = replace(
                    ample, time_varying_knots=min(offered, key=lambda k: abs(k - wanted))
                )
            yield ample

    def _climb(self, is_thorough: bool = False) -> None:
        """Change the leaders until none is new. If thorough, the best spline counts as one."""
        ranking, neighbours = self.ranking, self.neighbours
        for _ in range(_MOST_STEPS):
            ranked = [each for each in ranking.plausible if not each.reason]
            splines = [c for c in (ranking.ordered if is_thorough else ranked) if c.options.link]
            count = len(ranking.tried)
            # A model that would lead but is set aside may be sound in another family or spline.
            for reason in ("undetermined", "negative hazard"):
                ahead = next((each for each in ranking.ordered if each.reason == reason), None)
                if ahead and score(ahead) < score(ranking.ordered[0]):
                    self._add_all(neighbours.in_other_families(ahead.options))
                    self._add_all(neighbours.in_other_splines(ahead.options))
            for each in (*ranked[:2], *splines[:1]):
                self._change(each)
            if count == len(ranking.tried):
                return

    def _change(self, leader: Candidate) -> None:
        if leader.options not in self.changed and leader.status == "ranked":
            self.changed.add(leader.options)
            self._add_all(self.neighbours.of(leader))

    def _add_all(self, models: Iterable[ModelOptions]) -> None:
        for options in models:
            self.add(options)
