"""Screening every subject against some fitted models."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from arcsurv.arrays import FloatArray, IntArray
from arcsurv.data.leverage import Leverage
from arcsurv.data.sample import Sample
from arcsurv.diagnostics.bounded_sample import joined
from arcsurv.diagnostics.gaps import Gaps
from arcsurv.diagnostics.residuals import Tails
from arcsurv.diagnostics.rivals import with_designs
from arcsurv.diagnostics.subjects import Subjects
from arcsurv.families.special import log1mexp
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.row_distributions import RowDistributions
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.parallel import Parts

TOO_LONG, TOO_SHORT, UNUSUAL = KINDS = ("too long", "too short", "unusual covariates")
# While subjects are screened, a kind is its place in KINDS.
_LONG, _SHORT, _UNUSUAL = range(len(KINDS))
# A robust fit has itself discounted the longest times, so their tail probabilities run small.
DEFAULT_ALPHA = 0.01


class Judge(NamedTuple):
    """A fit to set the rows against. It holds no rows, so it can be sent to other machines."""

    fit: Fit
    design_spec: DesignSpec


class Flagged(NamedTuple):
    """The worst subjects, most extreme first, and the count of each kind in all."""

    subjects: Subjects
    #: Their places among the subjects of their part.
    places: IntArray
    log_p: FloatArray
    kinds: IntArray
    counts: IntArray

    @property
    def wrong_places(self) -> IntArray:
        """The places of those whose times are too long or too short."""
        return self.places[self.kinds != _UNUSUAL]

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

    They are that the parent cannot explain it, that no plausible model can, and that it stands
    apart from all the other times. Without ``plausible`` the first is enough.
    """

    design_spec: DesignSpec
    #: Fits whose light-tailed part is the parent. One that rejects a time is enough.
    parents: list[Judge]
    plausible: list[Judge] | None
    gaps: Gaps
    leverage: Leverage
    #: The number of subjects, for Bonferroni's bound.
    count: float

    def run(self, parts: Parts[Subjects], alpha: float, top: int | None) -> Flagged:
        """Return the subjects whose adjusted p-value is below alpha."""
        pieces = parts.map(lambda subjects: self._part(subjects, np.log(alpha), top))
        subjects, *columns, counts = zip(*pieces, strict=True)
        places, log_p, kinds = map(np.concatenate, columns)
        order = np.argsort(log_p, kind="stable")[:top]
        worst = _together(list(subjects)).take(order)
        return Flagged(worst, places[order], log_p[order], kinds[order], np.sum(counts, axis=0))

    def _part(self, subjects: Subjects, limit: float, top: int | None) -> Flagged:
        tails = np.full((2, len(subjects)), np.inf)
        for judge in self.parents:
            tails = np.fmin(tails, self._adjusted(judge, subjects, light_tailed=True))
        if self.plausible is not None:
            apart = self.gaps.apart(subjects.last)
            places = np.flatnonzero(((tails < limit) | apart).any(axis=0))
            if len(places):
                doubted = subjects.take(places)
                others = [self._adjusted(judge, doubted) for judge in self.plausible]
                kindest = np.fmax.reduce(others) if others else np.inf
                here = tails[:, places]
                tails[:, places] = np.where(
                    apart[:, places], np.fmin(here, kindest), np.fmax(here, kindest)
                )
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

    def _adjusted(self, judge: Judge, subjects: Subjects, light_tailed: bool = False) -> FloatArray:
        """Return the log tail probabilities with Bonferroni's bound, over subjects and tails."""
        sample = with_designs(subjects.sample, self.design_spec, judge.design_spec)
        fitted = judge.fit.distributions(sample.covariates)
        tails = log_tails(fitted.light_tailed if light_tailed else fitted, subjects)
        if self.plausible is not None and judge.fit.model.bases["scale"].redundant.size:
            # A sample may lack a rare level, and then says nothing of its rows.
            tails[:, subjects.total(1.0 * judge.fit.undetermined(sample.covariates)) > 0] = 0
        return tails + np.log(2 * self.count)


def _together(pieces: list[Subjects]) -> Subjects:
    sample = joined([each.sample for each in pieces])
    if all(each.starts is None for each in pieces):
        return Subjects(sample)
    sizes = np.concatenate([each.total(np.ones(len(each.sample), dtype=int)) for each in pieces])
    return Subjects(sample, np.cumsum(sizes) - sizes)
