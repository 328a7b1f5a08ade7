"""The whole diagnosis, in the order of the steps in docs/diagnostics.md."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from arcsurv.data.leverage import Leverage
from arcsurv.data.rounding import as_recorded, at_upper_bounds
from arcsurv.data.subjects import Subjects, subjects_of
from arcsurv.diagnostics import thresholds
from arcsurv.diagnostics.gaps import Gaps
from arcsurv.diagnostics.groups import Groups, covariate_names
from arcsurv.diagnostics.influential import influential
from arcsurv.diagnostics.medians import columns_of
from arcsurv.diagnostics.records import (
    GROSS_ERRORS,
    Candidate,
    Diagnosis,
    ModelOptions,
    Observed,
    Outliers,
)
from arcsurv.errors import ArcSurvError
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.cache import Cached
from arcsurv.inference.covariance import with_covariance
from arcsurv.nonparametric.curves import Times, observed_curve
from arcsurv.nonparametric.net_survival import net_curve
from arcsurv.parallel import LocalParts, Part, counting_passes, one_blas_thread
from arcsurv.selection.bounded_sample import (
    MOST_ROWS,
    bounded_sample,
    in_parts,
    joined,
    with_rows_added,
)
from arcsurv.selection.candidates import Candidates
from arcsurv.selection.contrasts import comparison_times, contrasts
from arcsurv.selection.ranking import Ranking, score
from arcsurv.selection.rounding import with_likeliest_rounding
from arcsurv.selection.screening import Fallback, Flagged, Screen, ScreeningFits
from arcsurv.selection.search import rank

_MOST_LABELS, _MOST_ADDED, _STEPS = 5, 25, 160


@Cached
def diagnosis(analysis: Analysis) -> Diagnosis | None:
    """Return the diagnosis, made once. It is None for a saved model that did not keep one."""
    if not analysis.training:
        return None
    with counting_passes("Diagnosing", analysis.progress), one_blas_thread():
        return _selection(analysis).record()


def best_analysis(analysis: Analysis) -> Analysis:
    """Return the best supported model, fitted to all the rows."""
    found = diagnosis(analysis)
    if found and found.own_is_best and not analysis.training:
        return analysis
    return selection(analysis, "Fitting the best model").best


def selection(analysis: Analysis, purpose: str) -> "ModelSelection":
    """Return the fits behind the diagnosis, which need the training rows."""
    analysis.rows(purpose)
    return _selection(analysis)


@Cached
def _selection(analysis: Analysis) -> "ModelSelection":
    with counting_passes("Diagnosing", analysis.progress), one_blas_thread():
        return ModelSelection(analysis)


def without_rows(analysis: Analysis) -> Analysis:
    """Return a fit with its designs alone."""
    return Analysis(analysis.spec, analysis.design_spec, analysis.fit, None)


class ModelSelection:
    """The candidates fitted to the subjects, or to a sample, and the screen of them all."""

    def __init__(self, given: Analysis) -> None:
        #: The user's fit, and the same model on the likelihood that the candidates share.
        self.given = given
        self.analysis = analysis = with_likeliest_rounding(given)
        self.training = training = analysis.rows("A diagnosis")
        whole = subjects_of(training.at_hand) if training.in_memory else None
        self.parts = training.samples.transformed(subjects_of) if whole is None else in_parts(whole)
        rows, events, self.count, split = np.sum(self.parts.map(_sizes), axis=0)
        self.is_sampled, self.is_split = bool(rows > MOST_ROWS), bool(split)
        if self.is_sampled:
            whole = Subjects(bounded_sample(self.parts, whole, analysis.fit, rows, events))
        elif whole is None:
            whole = subjects_of(joined(training.samples.map(_itself)))
            # A subject's rows may lie in several partitions, and have only now come together.
            self.parts, self.is_split, self.count = (
                in_parts(whole),
                whole.is_split,
                _sizes(whole)[2],
            )
        self.gaps = Gaps.find(self.parts)
        self._rank_and_screen(whole)
        wrong, best = self.flagged.wrong_times, self.ranking.best
        if self.is_sampled and len(wrong) and best and not best.options.gross_errors:
            # A few wrong times among many rows escape the sample, but not the screen.
            self._rank_and_screen(Subjects(with_rows_added(whole.sample, wrong)))
        self.without_outliers = self._without_outliers()
        if self.without_outliers and not self.without_outliers.options.forms:
            for each in [c for c in self.ranking.ordered if c.options.forms and not c.reason]:
                self.ranking.amend(each.options, status="set aside", reason="outliers")

    def _ranked(self, subjects: Subjects, gaps: Gaps) -> Ranking:
        is_own = subjects.sample is self.training.at_hand
        training = self.training if is_own else self.training.with_rows(subjects.sample)
        return rank(Candidates(self.analysis, training), subjects, gaps)

    def _rank_and_screen(self, subjects: Subjects) -> None:
        analysis, self.subjects = self.analysis, subjects
        self.ranking = ranking = self._ranked(subjects, self.gaps)

        def regular(*models: ModelOptions) -> list[Analysis]:
            found = map(ranking.regular, models)
            # Two that ended at the same limit are one.
            return list({round(m.fit.llf, 6): without_rows(m) for m in found if m}.values())

        # The standard model is not asked to explain what a better formula would.
        changes = (ranking.best or ranking.tried[ranking.standard]).options.changes
        standard, arcsinh = (
            replace(m, changes=changes) for m in (ranking.standard, ranking.arcsinh)
        )
        robust = regular(arcsinh, replace(standard, gross_errors=True)) or regular(standard)
        plausible = regular(*(each.options for each in ranking.plausible))
        models, fallback = (
            ScreeningFits(robust, plausible, regular(ModelOptions("exponential"))),
            None,
        )
        if self.is_sampled and models.constant_hazard:
            own = [without_rows(analysis)] if analysis.fit.is_regular else []
            unit = ranking.candidates.training.rows.unit
            fallback = Fallback(ScreeningFits(own, own), models.constant_hazard[0].fit, unit)
        leverage = Leverage.learn(
            analysis.design_spec, subjects.last.table, subjects.last.frequency
        )
        count = max(self.count, len(subjects))
        self.screen = Screen(analysis.design_spec, models, self.gaps, leverage, count, fallback)
        self.flagged: Flagged = self.screen.run(self.parts, thresholds.STRICT, _MOST_ADDED)

    def _without_outliers(self) -> Candidate | None:
        """Return the best model for the other subjects, if the outliers may have misled."""
        best, (*times, unusual) = self.ranking.best, self.flagged.counts
        causes = set(best.causes if best else ())
        is_absorbed = best and sum(times) and GROSS_ERRORS not in causes
        # A wrong covariate can make a sound time look wrong.
        suspect = causes - {GROSS_ERRORS} if sum(times) else causes
        if not is_absorbed and not (unusual and suspect):
            return None
        places = self.screen.run(LocalParts([self.subjects]), thresholds.STRICT, None).places
        others = self.subjects.take(np.delete(np.arange(len(self.subjects)), places))
        try:
            found = self._ranked(others, Gaps()).best
        except ArcSurvError:
            return None
        # Unusual covariates are a cause only if another one goes away with them.
        matters = found and (is_absorbed or set(found.causes) < suspect)
        return replace(found, criterion=0.0) if found and matters else None

    @cached_property
    def best(self) -> Analysis:
        """The best model's analysis on all the rows."""
        analysis, ranking = self.analysis, self.ranking
        if not (best := ranking.best):
            raise ArcSurvError(
                "No candidate model could be fitted, so there is no best one. The diagnosis lists "
                "the reasons."
            )
        if best.options == ranking.candidates.own:
            return analysis
        fitted = ranking.fitted(best.options)
        if ranking.candidates.training is not self.training:
            with counting_passes(f"Fitting {best.options.family}", analysis.progress):
                fitted = Candidates(analysis, self.training).fit(best.options)
        return _with_covariance(fitted, analysis.spec.cov_type)

    def record(self) -> Diagnosis:
        """Return what was found, as plain data."""
        ranking, flagged, spec = self.ranking, self.flagged, self.analysis.spec
        least, places = score(ranking.ordered[0]), [each.options for each in ranking.ordered]
        labels = tuple(map(str, flagged.wrong_times.table.labels[:_MOST_LABELS]))
        too_long, too_short, unusual = map(int, flagged.counts)
        named = set(map(str, flagged.subjects.last.table.labels))
        found = Diagnosis(
            tuple(
                c if c.criterion is None else replace(c, criterion=c.criterion - least)
                for c in ranking.ordered
            ),
            places.index(ranking.own),
            places.index(ranking.standard),
            None,
            (),
            Outliers(too_long, too_short, unusual, float(self.count), self.is_split, labels),
            tuple(influential(self.analysis, self.parts, named)),
            len(self.subjects) if self.is_sampled else None,
            ranking.criterion.design_effect if spec.sampling_weights or spec.clusters else None,
            self.without_outliers,
        )
        if self.analysis is not self.given:
            found = replace(found, rounding=spec.rounding, resolution=spec.resolution)
        if not (best := found.best):
            return found
        check = ranking.check(best.options)
        observed = self._observed(check.column) if check.passed is False else ()
        found = replace(found, check=check, fits_data=check.passed, observed=observed)
        return self._with_contrasts(found, best.options)

    @cached_property
    def _times(self) -> tuple[float, float]:
        return comparison_times(at_upper_bounds(self.subjects.last))

    def _observed(self, missed: str | None) -> tuple[Observed, ...]:
        """Return the estimates by the formula's first covariate, and by the one that is missed."""
        sample, found, kind = at_upper_bounds(self.subjects.sample), [], None
        if sample.background is not None:
            is_net = sample.background.table and Times.of(sample).suit_kaplan_meier
            kind = "net" if is_net else "all-cause"
        columns = dict.fromkeys(filter(None, [*covariate_names(self.given)[:1], missed]))
        for by, members in [Groups.of(sample, each) for each in columns] or [Groups.whole(sample)]:
            for name, rows in members:
                window = (times := Times.of(sample).take(rows)).window()
                seen = [t for t in self._times if window.since < t <= times.last_seen.max()]
                if kind == "net":
                    own = self.subjects.sample.take(rows)
                    survival = [net_curve(own, window.since, t, _STEPS).survival[-1] for t in seen]
                else:
                    survival = observed_curve(times, window).at(np.array(seen)).tolist()
                group = f"{by} {name}" if by else name
                found += [
                    Observed(group, t, float(s), kind) for t, s in zip(seen, survival, strict=True)
                ]
        return tuple(dict.fromkeys(found))

    def _with_contrasts(self, found: Diagnosis, best: ModelOptions) -> Diagnosis:
        ranking, given = self.ranking, self.given
        if best == ranking.own == ranking.standard and not found.rounding:
            return found
        # Each model is taken from all the rows wherever that is at hand.
        plain = given.spec.cure_formula is None and not ranking.standard.changes
        whole = {} if found.rounding else {ranking.own: given}
        standard = whole.get(ranking.standard)
        if not standard and plain and not (given.spec.shape_formula or found.parent.options.link):
            standard = replace(without_rows(given), fit=given.comparator(ranking.standard.family))
        models = [whole.get(best), given, standard]
        is_sampled = [self.is_sampled and each is None for each in models]
        cov_type = "sandwich" if self.is_sampled else given.spec.cov_type
        for place, options in ((0, best), (2, ranking.standard)):
            if not models[place] and (fitted := ranking.regular(options)):
                models[place] = _with_covariance(fitted, cov_type)
        models = [each if each and each.fit.is_regular else None for each in models]
        if not models[0] or not (columns := covariate_names(models[0])):
            return found
        (early, late), design_spec = self._times, models[0].design_spec
        varying = columns_of(design_spec, "time_varying") + columns_of(design_spec, "shape")
        first = as_recorded(self.subjects.first)
        at_early = contrasts(first, early, varying if early < late else [], models, is_sampled)
        return replace(
            found,
            time=late,
            contrasts=tuple(contrasts(first, late, columns, models, is_sampled)),
            early_contrasts=tuple(replace(each, time=early, cure=None) for each in at_early),
        )


def _with_covariance(fitted: Analysis, cov_type: str) -> Analysis:
    """Return a candidate with the standard errors that its rows call for."""
    fit = with_covariance(fitted.fit, training := fitted.rows("A diagnosis"), cov_type)
    return Analysis(fitted.spec, fitted.design_spec, fit, training, fitted.progress)


def _itself(part: Part) -> Part:
    return part


def _sizes(subjects: Subjects) -> tuple[float, ...]:
    """Return the numbers of rows, events and subjects, and whether any follow-up is split."""
    last = subjects.last
    count = len(last) if last.frequency is None else max(last.frequency.sum(), len(last))
    return len(subjects.sample), int(np.sum(last.upper < np.inf)), count, subjects.is_split
