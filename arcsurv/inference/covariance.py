"""The sandwich covariance of a fit, in working coordinates."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.data.subjects import cluster_products, sums_by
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
    if training.in_memory and training.at_hand.subject is not None:
        # The parts of a sample in memory may divide a subject's rows.
        return replace(fit, covariance=_influence_products(fit, training.at_hand))
    if training.at_hand.cluster is None:
        products = training.samples.map(partial(_influence_products, fit))
        return replace(fit, covariance=np.sum(products, axis=0))
    clusters, sums = zip(*training.samples.map(partial(_cluster_sums, fit)), strict=True)
    influences = fit.covariance @ sums_by(np.concatenate(clusters), np.hstack(sums))
    return replace(fit, covariance=influences @ influences.T)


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
    pieces = training.samples.map(lambda sample: pd.unique(sample.cluster).astype(object))
    count = len(pd.unique(np.concatenate(pieces)))
    if count < 2:
        raise ArcSurvError(
            "All the rows are in one cluster, so no standard error can be estimated. Check the "
            "cluster column, or leave it out."
        )
    return count


def _sampling_totals(sample: Sample) -> tuple[float, float]:
    sample = sample.first_rows()
    subjects = sample.filled(sample.frequency, 1)
    return float(subjects @ sample.filled(sample.sampling, 1)), float(subjects.sum())


def _influence_products(fit: Fit, sample: Sample) -> FloatArray:
    return cluster_products(sample, fit.covariance @ fit.scores(sample))


def _cluster_sums(fit: Fit, sample: Sample) -> tuple[Any, FloatArray]:
    # As objects, identifiers that two partitions store differently do not meet as floats.
    return pd.unique(sample.cluster).astype(object), sums_by(sample.cluster, fit.scores(sample))
