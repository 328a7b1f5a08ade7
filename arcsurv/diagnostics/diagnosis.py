"""Why the parent does not fit, whether that matters, and which rows nothing explains."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from arcsurv.data.leverage import Leverage
from arcsurv.diagnostics.bounded_sample import MOST_ROWS, bounded_sample, joined, with_rows_added
from arcsurv.diagnostics.contrasts import Contender, comparison_time, contrasts
from arcsurv.diagnostics.gaps import Gaps
from arcsurv.diagnostics.influential import influential
from arcsurv.diagnostics.records import (
    GROSS_ERRORS,
    Candidate,
    Contrast,
    Diagnosis,
    ModelOptions,
    Outliers,
)
from arcsurv.diagnostics.rivals import Rivals
from arcsurv.diagnostics.screening import DEFAULT_ALPHA, Fallback, Flagged, Judge, Judges, Screen
from arcsurv.diagnostics.search import rank
from arcsurv.diagnostics.subjects import Subjects, in_parts, subjects_of
from arcsurv.errors import ArcSurvError
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.covariance import with_covariance
from arcsurv.parallel import LocalParts, Part, counting_passes, one_blas_thread

_MOST_LABELS, _MOST_ADDED = 5, 25


def diagnosis(analysis: Analysis) -> Diagnosis | None:
    """Return the diagnosis, made once. It is None for a saved model that did not keep one."""
    if analysis.diagnosis is None and analysis.training:
        with counting_passes("Diagnosing", analysis.progress), one_blas_thread():
            analysis.diagnosis = investigation(analysis, "A diagnosis").record()
    return analysis.diagnosis


def best_analysis(analysis: Analysis) -> Analysis:
    """Return the best supported model, fitted to all the rows."""
    found = diagnosis(analysis)
    if found and found.own_is_best and not analysis.training:
        return analysis
    return investigation(analysis, "Fitting the best model").best


def investigation(analysis: Analysis, purpose: str) -> "Investigation":
    """Return the fits behind the diagnosis, which need the training rows."""
    analysis.rows(purpose)
    if analysis.investigation is None:
        with counting_passes("Diagnosing", analysis.progress), one_blas_thread():
            analysis.investigation = Investigation(analysis)
    return analysis.investigation


class Investigation:
    """The rival models fitted to the subjects, or to a sample, and the screen of them all."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.training = training = analysis.rows("A diagnosis")
        whole = subjects_of(training.at_hand) if training.in_memory else None
        self.parts = training.samples.transformed(subjects_of) if whole is None else in_parts(whole)
        rows, events, self.count, split = np.sum(self.parts.map(_sizes), axis=0)
        self.gaps, self.is_split = Gaps.find(self.parts), bool(split)
        self.is_sampled = bool(rows > MOST_ROWS)
        if self.is_sampled:
            subjects = Subjects(bounded_sample(self.parts, whole, analysis.fit, rows, events))
        elif whole is None:
            subjects = subjects_of(joined(training.samples.map(_itself)))
            # A subject's rows may lie in several partitions, and have only now come together.
            self.parts, self.is_split = in_parts(subjects), subjects.is_split
            self.gaps, self.count = Gaps.find(self.parts), _sizes(subjects)[2]
        else:
            subjects = whole
        self._examine(subjects)
        wrong, best = self.flagged.wrong_times, self.ranking.ranked[:1]
        if self.is_sampled and len(wrong) and best and not best[0].options.gross_errors:
            # A few wrong times among many rows escape the sample, but not the screen.
            self._examine(Subjects(with_rows_added(subjects.sample, wrong)))
        if len(self.flagged.wrong_times):
            self.ranking.waive_charge_for_errors()

    def _examine(self, subjects: Subjects) -> None:
        analysis, training = self.analysis, self.training
        if subjects.sample is not training.at_hand:
            training = training.with_rows(subjects.sample)
        self.subjects = subjects
        self.ranking = ranking = rank(Rivals(analysis, training), subjects, self.gaps)
        judges, fallback = ranking.judges, None
        if self.is_sampled and judges.constant_hazard:
            own = [Judge(analysis.fit, analysis.design_spec)] * analysis.fit.is_regular
            fallback = Fallback(Judges(own, own), judges.constant_hazard[0].fit, training.rows.unit)
        self.screen = Screen(
            analysis.design_spec,
            judges,
            self.gaps,
            self._leverage,
            max(self.count, len(subjects)),
            fallback,
        )
        self.flagged: Flagged = self.screen.run(self.parts, DEFAULT_ALPHA, _MOST_ADDED)

    @cached_property
    def _leverage(self) -> Leverage:
        last = self.subjects.last
        return Leverage.learn(self.analysis.design_spec, last.table, last.frequency)

    @cached_property
    def best(self) -> Analysis:
        """The best model's analysis on the rows as they were given."""
        analysis, ranking = self.analysis, self.ranking
        if not ranking.ranked:
            raise ArcSurvError(
                "No candidate model could be fitted, so there is no best one. The diagnosis lists "
                "the reasons."
            )
        if (options := ranking.ranked[0].options) == ranking.rivals.own:
            return analysis
        fitted = ranking.ranked[0].analysis
        if not fitted or ranking.rivals.training is not self.training:
            with counting_passes(f"Fitting {options.family}", analysis.progress):
                fitted = Rivals(analysis, self.training).fit(options)
        training = fitted.rows("A diagnosis")
        fit = with_covariance(fitted.fit, training, analysis.spec.cov_type)
        return Analysis(fitted.spec, fitted.design_spec, fit, training, analysis.progress)

    def record(self) -> Diagnosis:
        """Return what was found, as plain data."""
        ranking, flagged, spec = self.ranking, self.flagged, self.analysis.spec
        candidates = ranking.candidates()
        places = {each.options: place for place, each in enumerate(candidates)}
        labels = tuple(map(str, flagged.wrong_times.table.labels[:_MOST_LABELS]))
        too_long, too_short, unusual = map(int, flagged.counts)
        named = set(map(str, flagged.subjects.last.table.labels))
        time, compared = self._contrasts()
        has_design = spec.sampling_weights or spec.clusters
        return Diagnosis(
            tuple(candidates),
            places[ranking.own],
            places[ranking.parent],
            time,
            tuple(compared),
            Outliers(too_long, too_short, unusual, float(self.count), self.is_split, labels),
            tuple(influential(self.analysis, self.parts, named)),
            len(self.subjects) if self.is_sampled else None,
            ranking.criterion.design_effect if has_design else None,
            self._without_outliers(),
        )

    def _without_outliers(self) -> Candidate | None:
        """Return the best model for the other subjects, if the outliers may have misled."""
        ranking, (*times, unusual) = self.ranking, self.flagged.counts
        if not ranking.ranked:
            return None
        causes = set(ranking.causes(ranking.ranked[0].options))
        is_absorbed = sum(times) and GROSS_ERRORS not in causes
        if not is_absorbed and not (unusual and causes - {GROSS_ERRORS}):
            return None
        places = self.screen.run(LocalParts([self.subjects]), DEFAULT_ALPHA, None).places
        others = self.subjects.take(np.delete(np.arange(len(self.subjects)), places))
        try:
            rivals = Rivals(self.analysis, self.training.with_rows(others.sample))
        except ArcSurvError:
            return None
        found = rank(rivals, others, Gaps()).candidates()[0]
        # Unusual covariates are a cause only if another one goes away with them.
        matters = is_absorbed or set(found.causes) < causes - {GROSS_ERRORS}
        return found if found.status == "ranked" and matters else None

    def _contrasts(self) -> tuple[float | None, list[Contrast]]:
        ranking = self.ranking
        designs = self.analysis.design_spec.designs.values()
        if not ranking.ranked or not any(each.factors for each in designs):
            return None, []
        models = ranking.ranked[0].options, ranking.own, ranking.parent
        contenders = {options: self._contender(options) for options in set(models)}
        best, own, parent = (contenders[options] for options in models)
        if len(contenders) == 1 or not best:
            return None, []
        time = comparison_time(self.subjects.last)
        return time, contrasts(self.subjects.first, time, best, own, parent)

    def _contender(self, options: ModelOptions) -> Contender | None:
        """Return a model's regular fit, from all the rows wherever that is at hand."""
        analysis, ranking = self.analysis, self.ranking
        bare = replace(
            ranking.rivals.own, family=ranking.parent.family, nu=None, gross_errors=False
        )
        if options == ranking.own:
            found = Contender(analysis.fit, analysis.design_spec)
        elif options == ranking.parent == bare:
            found = Contender(analysis.comparator(options.family), analysis.design_spec)
        elif fitted := ranking.tried[options].analysis:
            cov_type = "sandwich" if self.is_sampled else analysis.spec.cov_type
            fit = with_covariance(fitted.fit, fitted.rows("A diagnosis"), cov_type)
            found = Contender(fit, fitted.design_spec, self.is_sampled)
        else:
            return None
        return found if found.fit.is_regular else None


def _itself(part: Part) -> Part:
    return part


def _sizes(subjects: Subjects) -> tuple[float, ...]:
    """Return the numbers of rows, events and subjects, and whether any follow-up is split."""
    last = subjects.last
    count = len(last) if last.frequency is None else max(last.frequency.sum(), len(last))
    return len(subjects.sample), int(np.sum(last.upper < np.inf)), count, subjects.is_split
