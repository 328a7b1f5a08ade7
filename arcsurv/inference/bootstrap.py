"""The bootstrap, by subject or by cluster."""

import time
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.data.subjects import subjects_of
from arcsurv.errors import ArcSurvError, warn
from arcsurv.fitting.estimation import maximum_likelihood
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.model import Model
from arcsurv.fitting.training import TrainingData
from arcsurv.formula.table import Table
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.wald import normal_quantile
from arcsurv.parallel import one_blas_thread, without_threads, worker_count
from arcsurv.progress import progress_bar
from arcsurv.seeds import generator_from

# Starting worker processes takes about this long.
_START_UP_SECONDS = 1.5


@dataclass(frozen=True)
class Bootstrap:
    """The coefficients of resampled fits.

    Attributes
    ----------
    replicates
        One row for each replicate that succeeded, one column for each coefficient.
    failures
        How many replicates failed, by cause.
    cure
        The same for the coefficients of a cure model, if the fit has any that are finite.
    """

    replicates: pd.DataFrame
    failures: dict[str, int]
    cure: "Bootstrap | None" = None

    @property
    def n_failed(self) -> int:
        """The number of replicates that failed."""
        return sum(self.failures.values())

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of each coefficient; inf if any replicate's is infinite."""
        infinite = np.isinf(self.replicates)
        return self.replicates.mask(infinite).std().mask(infinite.any(), np.inf)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return percentile intervals."""
        normal_quantile(alpha)
        # A resample in which nobody is cured has infinite log odds, which cannot be interpolated.
        how = "nearest" if np.isinf(self.replicates).any(axis=None) else "linear"
        limits = self.replicates.quantile([alpha / 2, 1 - alpha / 2], interpolation=how)
        return limits.T.set_axis(["lower", "upper"], axis=1)

    def __repr__(self) -> str:
        causes = "".join(f"; {count} {cause}" for cause, count in self.failures.items())
        heading = (
            f"Bootstrap: {len(self.replicates)} replicates used, {self.n_failed} failed{causes}"
        )
        table = self._table()
        if self.cure:
            table = pd.concat([table, self.cure._table().add_prefix("cure: ", axis=0)])
        return f"{heading}\n{table}"

    def _table(self) -> pd.DataFrame:
        return self.conf_int().assign(se=self.bse)[["se", "lower", "upper"]]


def bootstrap(analysis: Analysis, n: int, seed: Any, progress: bool | None) -> Bootstrap:
    """Refit n resamples. Each has its own random stream, so the cores do not affect the result."""
    if not isinstance(n, int | np.integer) or n < 2:
        raise ArcSurvError(f"The number of replicates must be a whole number from 2, not {n!r}.")
    sample, fit = analysis.sample("bootstrap()"), analysis.fit
    sample = subjects_of(sample).sample
    cluster, subject = (
        None if each is None else pd.factorize(each)[0] for each in (sample.cluster, sample.subject)
    )
    unlabelled = Table({}, pd.RangeIndex(len(sample)))
    sample = replace(sample, cluster=cluster, subject=subject, table=unlabelled)
    streams = generator_from(seed).spawn(n)

    with progress_bar("Bootstrap", progress, total=n) as bar:
        started = time.perf_counter()
        outcomes = _replicates(sample, fit, streams[:1])
        bar.update()
        slow = (time.perf_counter() - started) * n > 2 * _START_UP_SECONDS
        workers = worker_count() if slow else 1
        size = -(-n // (20 * workers))
        from joblib import Parallel, delayed

        batches = (streams[at : at + size] for at in range(1, n, size))
        tasks = (delayed(without_threads)(_replicates, sample, fit, b) for b in batches)
        for batch in Parallel(workers, return_as="generator")(tasks):
            outcomes += batch
            bar.update(len(batch))

    failures = Counter(each for each in outcomes if isinstance(each, str))
    rows = [each for each in outcomes if not isinstance(each, str)]

    def of(name: str, cure: Bootstrap | None = None) -> Bootstrap:
        names = list(fit.model.basis(name).names)
        replicates = pd.DataFrame([row[name] for row in rows], columns=names, dtype=float)
        return Bootstrap(replicates, dict(failures), cure)

    result = of("scale", of("cure") if "cure" in fit.interior.places else None)
    if result.n_failed > n / 20:
        warn(
            f"{result.n_failed} of {n} bootstrap replicates failed (mostly: they "
            f"{failures.most_common(1)[0][0]}), so the rest may understate the uncertainty. "
            "Simplify the model, or fix nu."
        )
    return result


def _replicates(
    sample: Sample, fit: Fit, streams: list[np.random.Generator]
) -> list[dict[str, FloatArray] | str]:
    with one_blas_thread():
        return [_refit(_resample(sample, stream), fit) for stream in streams]


def _resample(sample: Sample, stream: np.random.Generator) -> Sample:
    frequency = sample.filled(sample.frequency, 1)
    if sample.cluster is None:
        subject = np.arange(len(sample)) if sample.subject is None else sample.subject
        counts = frequency[np.unique(subject, return_index=True)[1]]
        frequency = 1.0 * stream.multinomial(round(counts.sum()), counts / counts.sum())[subject]
    else:
        count = sample.cluster.max() + 1
        frequency = frequency * stream.multinomial(count, np.full(count, 1 / count))[sample.cluster]
    return replace(sample, frequency=frequency).take(frequency > 0)


def _refit(sample: Sample, original: Fit) -> dict[str, FloatArray] | str:
    """Return a resample's coefficients, or why it has none."""
    model = original.model
    try:
        data = TrainingData.prepare(
            sample, {name: b.names for name, b in model.design_bases.items()}
        )
    except ArcSurvError:
        return "had no events"
    start = data.bases["scale"].working(model.bases["scale"].matrix @ original.coordinates["scale"])
    fit = maximum_likelihood(
        Model(model.distribution, data.bases, model.fixed), data, {"scale": start}
    )
    if not fit.is_regular:
        return "reached the floor of nu" if fit.nu_status == "floor" else "did not converge"
    known = np.isfinite(original.coefficients())
    if not np.isfinite(fit.coefficients()[known]).all():
        return "had a coefficient with no finite estimate"
    others = {name: fit.coefficients(name) for name in model.places}
    return others | {"scale": np.where(known, fit.coefficients(), np.nan)}
