"""The sandwich covariance of a fit, in working coordinates."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.errors import ArcSurvError
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.training import TrainingData

# Each part of a distributed table sends one sum for each of its clusters.
MOST_CLUSTER_SUMS = 5_000_000


def with_covariance(fit: Fit, training: TrainingData, cov_type: str) -> Fit:
    """Return a new fit with the "hessian" or "sandwich" covariance that its rows call for."""
    if not fit.is_regular or (cov_type == "hessian" and training.at_hand.sampling is None):
        return fit
    if cov_type == "hessian":
        # Only the ratios of sampling weights mean anything.
        weight, subjects = np.sum(training.samples.map(_sampling_totals), axis=0)
        return replace(fit, covariance=fit.covariance * weight / subjects)
    # The sandwich is the cross-product of the influences, in which the weights' scale cancels.
    if training.at_hand.cluster is None:
        products = training.samples.map(partial(_influence_products, fit))
        return replace(fit, covariance=np.sum(products, axis=0))
    sums = pd.concat(training.samples.map(partial(_cluster_sums, fit)))
    influences = sums.groupby(level=0, sort=False).sum().to_numpy() @ fit.covariance
    return replace(fit, covariance=influences.T @ influences)


def count_clusters(training: TrainingData) -> int | None:
    """Return the number of clusters, refusing too few or too many."""
    if training.at_hand.cluster is None:
        return None
    sums = sum(training.samples.map(lambda sample: len(pd.unique(sample.cluster))))
    if sums > MOST_CLUSTER_SUMS and not training.in_memory:
        raise ArcSurvError(
            f"The partitions hold {sums:,} pieces of clusters, past the limit of "
            f"{MOST_CLUSTER_SUMS:,}. Sort the data by cluster, or use coarser clusters."
        )
    count = len(pd.unique(np.concatenate(training.samples.map(lambda s: pd.unique(s.cluster)))))
    if count < 2:
        raise ArcSurvError(
            "All the rows are in one cluster, so no standard error can be estimated. Check the "
            "cluster column, or leave it out."
        )
    return count


def _sampling_totals(sample: Sample) -> tuple[float, float]:
    subjects = sample.filled(sample.frequency, 1)
    return float(subjects @ sample.filled(sample.sampling, 1)), float(subjects.sum())


def _influence_products(fit: Fit, sample: Sample) -> FloatArray:
    influences = fit.covariance @ fit.scores(sample)
    # A row of frequency f is f independent subjects, each with 1/f of its score.
    return (influences / sample.filled(sample.frequency, 1)) @ influences.T


def _cluster_sums(fit: Fit, sample: Sample) -> pd.DataFrame:
    scores = pd.DataFrame(fit.scores(sample).T, pd.Index(sample.cluster, dtype=object))
    return scores.groupby(level=0, sort=False).sum()
