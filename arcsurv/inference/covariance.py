"""The covariance of an estimate, in working coordinates."""

from functools import partial

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.errors import ArcSurvError
from arcsurv.fitting.estimate import Estimate
from arcsurv.inference.training import TrainingData

# Each part of a distributed table sends one sum for each of its clusters.
MOST_CLUSTER_SUMS = 5_000_000


def inverse_information(estimate: Estimate) -> FloatArray:
    """Return the inverse of the information; NaN where standard errors are withheld."""
    if estimate.trouble:
        return np.full_like(estimate.information, np.nan)
    return np.linalg.inv(estimate.information)


def covariance(estimate: Estimate, training: TrainingData, cov_type: str) -> FloatArray:
    """Return the "hessian" or "sandwich" covariance."""
    bread = inverse_information(estimate)
    if estimate.trouble:
        return bread
    if cov_type == "hessian":
        if training.at_hand.sampling is None:
            return bread
        # Only the ratios of sampling weights mean anything.
        weight, subjects = np.sum(training.samples.map(_sampling_totals), axis=0)
        return bread * weight / subjects
    # The sandwich is the cross-product of the influences, in which the weights' scale cancels.
    if training.at_hand.cluster is None:
        return np.sum(training.samples.map(partial(_influence_products, estimate, bread)), axis=0)
    sums = pd.concat(training.samples.map(partial(_cluster_sums, estimate)))
    influences = sums.groupby(level=0, sort=False).sum().to_numpy() @ bread
    return influences.T @ influences


def row_scores(estimate: Estimate, sample: Sample) -> FloatArray:
    """Return each row's weighted share of the gradient, as columns."""
    parameters = estimate.parameters
    blocks = parameters.coordinates.blocks(sample)
    scores = parameters.scores(estimate.theta, estimate.nu, blocks, len(sample))
    return scores[: len(estimate.information)]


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


def _influence_products(estimate: Estimate, bread: FloatArray, sample: Sample) -> FloatArray:
    influences = bread @ row_scores(estimate, sample)
    # A row of frequency f is f independent subjects, each with 1/f of its score.
    return (influences / sample.filled(sample.frequency, 1)) @ influences.T


def _cluster_sums(estimate: Estimate, sample: Sample) -> pd.DataFrame:
    scores = pd.DataFrame(row_scores(estimate, sample).T, pd.Index(sample.cluster, dtype=object))
    return scores.groupby(level=0, sort=False).sum()
