"""Screening every subject against some fitted models."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from arcsurv.arrays import BoolArray, FloatArray, IntArray
from arcsurv.data.identity import combinations
from arcsurv.data.leverage import Leverage
from arcsurv.data.sample import Sample
from arcsurv.data.subjects import Subjects
from arcsurv.diagnostics import thresholds
from arcsurv.diagnostics.gaps import Gaps
from arcsurv.diagnostics.residuals import Tails
from arcsurv.families.special import log1mexp
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.inference.analysis import Analysis
from arcsurv.parallel import Parts
from arcsurv.selection.bounded_sample import joined
from arcsurv.selection.terms import with_designs

TOO_LONG, TOO_SHORT, UNUSUAL = KINDS = ("too long", "too short", "unusual covariates")
# While subjects are screened, a kind is its place in KINDS.
_LONG, _SHORT, _UNUSUAL = range(len(KINDS))
DEFAULT_ALPHA = thresholds.STRICT


class ScreeningFits(NamedTuple):
    """The fits that a screen consults. They hold no rows, so they can be sent to other machines."""

    #: Robust fits of the standard model, taken without their tails. One that rejects is enough.
    standard: list[Analysis]
    #: One that explains a time is enough. None leaves everything to the standard model.
    plausible: list[Analysis] | None = None
    #: Early events often have a cause of their own, so a constant hazard may explain a short time.
    constant_hazard: Sequence[Analysis] = ()


class Fallback(NamedTuple):
    """For rows of which a sample says little, such as those of a rare level."""

    #: The user's own fit to all the rows.
    models: ScreeningFits
    #: The exponential's fit to the sample, and the weight of an event there.
    fit: Fit
    unit: float

    def is_needed(self, subjects: Subjects) -> BoolArray:
        """Return the subjects whose time scale rests on few of the sample's events."""
        covariates, place = subjects.sample.covariates, self.fit.interior.places["scale"]
        root = np.linalg.cholesky(self.fit.information[place, place] / self.unit)
        whitened = np.linalg.solve(root, self.fit.model.bases["scale"].matrix.T) @ covariates.scale
        # In an exponential model, this is 1 over the number of events behind the row's scale.
        variance = np.einsum("ij,ij->j", whitened, whitened)
        is_thin = variance * thresholds.EVENTS_A_COEFFICIENT > 1
        return subjects.total(1.0 * (is_thin | self.fit.undetermined(covariates))) > 0


class Flagged(NamedTuple):
    """The worst subjects, most extreme first, and the count of each kind in all."""

    subjects: Subjects
    #: Their places among the subjects of their part.
    places: IntArray
    log_p: FloatArray
    kinds: IntArray
    counts: IntArray

    @property
    def wrong_times(self) -> Sample:
        """The last rows of those whose times are too long or too short."""
        return self.subjects.last.take(self.kinds != _UNUSUAL)


def log_tails(fitted: RowDistributions, subjects: Subjects) -> FloatArray:
    """Return each subject's log chance of a time so long, and below that of one so short."""
    sample, (lower, upper) = subjects.sample, subjects.sample.bounds()
    with np.errstate(all="ignore"):
        long, short = Tails.at(fitted, sample, lower).above, Tails.at(fitted, sample, upper).below
        if subjects.starts is not None:
            # To reach its last row, a subject had to outlast all the earlier ones.
            is_earlier = np.ones(len(sample), dtype=bool)
            is_earlier[subjects.ends] = False
            earlier = subjects.total(np.where(is_earlier, long, 0))
            long = earlier + long[subjects.ends]
            short = np.logaddexp(log1mexp(earlier), earlier + short[subjects.ends])
    return np.array([long, short])


@dataclass(frozen=True)
class Screen:
    """A time is flagged on two of three grounds.

    They are that the standard model cannot explain it, that no plausible model can, and that it
    stands apart from all the other times.
    """

    design_spec: DesignSpec
    models: ScreeningFits
    gaps: Gaps
    leverage: Leverage
    #: The number of subjects, for Bonferroni's bound.
    count: float
    #: Present if the models were fitted to a sample.
    fallback: Fallback | None = None

    def run(self, parts: Parts[Subjects], alpha: float, top: int | None) -> Flagged:
        """Return the subjects whose adjusted p-value is below alpha."""
        pieces = parts.map(lambda subjects: self._part(subjects, np.log(alpha), top))
        subjects, *columns, counts = zip(*pieces, strict=True)
        places, log_p, kinds = map(np.concatenate, columns)
        order = np.argsort(log_p, kind="stable")[:top]
        worst = _together(list(subjects)).take(order)
        return Flagged(worst, places[order], log_p[order], kinds[order], np.sum(counts, axis=0))

    def _tails(self, subjects: Subjects, limit: float, models: ScreeningFits) -> FloatArray:
        """Return the adjusted log p-values of both tails; only those below the limit are exact."""
        tails = np.full((2, len(subjects)), np.inf)
        for model in models.standard:
            tails = np.fmin(tails, self._adjusted(model, subjects, light_tailed=True))
        if models.plausible is None:
            return tails
        apart = self.gaps.apart(subjects.last)
        if len(places := np.flatnonzero(((tails < limit) | apart).any(axis=0))):
            doubted, standard = subjects.take(places), tails[:, places]
            others = [self._adjusted(model, doubted) for model in models.plausible]
            largest = np.fmax.reduce(others) if others else np.inf
            both = np.fmax(standard, largest)
            for model in models.constant_hazard:
                both[_SHORT] = np.fmax(both[_SHORT], self._adjusted(model, doubted)[_SHORT])
            either = np.fmin(standard, largest)
            if others:
                # On the log scale the first of many early events often stands apart.
                either[_SHORT] = np.fmax.reduce(others)[_SHORT]
            tails[:, places] = np.where(apart[:, places], either, both)
        return np.where(_in_whole_groups(subjects.last, tails.min(axis=0) < limit), np.inf, tails)

    def _part(self, subjects: Subjects, limit: float, top: int | None) -> Flagged:
        tails = self._tails(subjects, limit, self.models)
        if self.fallback and len(places := np.flatnonzero(self.fallback.is_needed(subjects))):
            tails[:, places] = self._tails(subjects.take(places), limit, self.fallback.models)
        log_p, kinds = tails.min(axis=0), np.where(tails[0] < tails[1], _LONG, _SHORT)
        if self.leverage.scales and len(subjects):
            distances = self.leverage.distances_beyond(
                subjects.sample.table, 4 * self.leverage.cut_off
            )
            if subjects.starts is not None:
                distances = np.maximum.reduceat(distances, subjects.starts)
            far = np.flatnonzero(distances)
            with np.errstate(divide="ignore"):
                chance = special.chdtrc(len(self.leverage.scales), distances[far])
                log_far = np.log(self.count * chance)
            far, log_far = far[log_far < limit], log_far[log_far < limit]
            # A wrong covariate makes the time look wrong too, so it is named first.
            kinds[far], log_p[far] = _UNUSUAL, np.minimum(log_p[far], log_far)
        flagged = np.flatnonzero(log_p < limit)
        worst = flagged[np.argsort(log_p[flagged], kind="stable")[:top]]
        counts = np.bincount(kinds[flagged], minlength=len(KINDS))
        return Flagged(subjects.take(worst), worst, log_p[worst], kinds[worst], counts)

    def _adjusted(
        self, model: Analysis, subjects: Subjects, light_tailed: bool = False
    ) -> FloatArray:
        """Return the log tail probabilities with Bonferroni's bound, over subjects and tails."""
        sample = with_designs(subjects.sample, self.design_spec, model.design_spec)
        fitted = model.fit.distributions(sample.covariates)
        tails = log_tails(fitted.light_tailed if light_tailed else fitted, subjects)
        if sample.background is not None:
            # An early death may be of any cause.
            every = model.fit.distributions(sample.all_causes)
            tails[_SHORT] = log_tails(every.light_tailed if light_tailed else every, subjects)[
                _SHORT
            ]
        # A sizeable cure excuses a late event too, since even the cured die of something.
        if not light_tailed and 0 < _typical_cure(model.fit) < thresholds.RARE:
            is_event = subjects.last.upper < np.inf
            tails[_LONG, is_event] = log_tails(fitted.family_alone, subjects)[_LONG, is_event]
        return tails + np.log(2 * self.count)


def _typical_cure(fit: Fit) -> float:
    if "cure" not in fit.interior.places:
        return 0.0
    return float(special.expit(fit.model.basis("cure").constant @ fit.coordinates["cure"]))


def _in_whole_groups(last: Sample, is_flagged: BoolArray) -> BoolArray:
    """Return the rows of any group that is mostly flagged: there the formula is at fault."""
    if is_flagged.sum() < max(thresholds.SEVERAL, 1):
        return np.zeros(len(last), dtype=bool)
    design = last.covariates.scale
    # Only a row that shares its sum with a flagged one can share its covariates.
    rows = np.flatnonzero(np.isin(total := design.sum(axis=0), total[is_flagged]))
    groups = combinations(list(design[:, rows]))
    flagged, size = np.bincount(groups, is_flagged[rows]), np.bincount(groups)
    is_whole = (flagged >= thresholds.SEVERAL) & (2 * flagged > size)
    return np.isin(np.arange(len(last)), rows[is_whole[groups]])


def _together(pieces: list[Subjects]) -> Subjects:
    sample = joined([each.sample for each in pieces])
    if all(each.starts is None for each in pieces):
        return Subjects(sample)
    sizes = np.concatenate([each.total(np.ones(len(each.sample), dtype=int)) for each in pieces])
    return Subjects(sample, np.cumsum(sizes) - sizes)
