"""Checking that one model is a special case of another, fitted to the same rows."""

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.errors import ArcSurvError
from arcsurv.fitting.estimate import Estimate
from arcsurv.inference.analysis import Analysis

_PURPOSE = "The likelihood-ratio test"


def require_nested(larger: Analysis, smaller: Analysis) -> None:
    """Refuse two fits whose likelihoods cannot be compared by a ratio."""
    trainings = [analysis.rows(_PURPOSE) for analysis in (larger, smaller)]
    marks = [np.sum(each.samples.map(_fingerprint), axis=0) for each in trainings]
    if not np.allclose(marks[0], marks[1], rtol=1e-11, atol=0):
        sizes = " and ".join(f"{s.spec.row_counts.used:,}" for s in (larger, smaller))
        raise ArcSurvError(
            f"The two models were fitted to different rows, times or weights ({sizes} rows). Drop "
            "the rows with a missing value in either model, and fit both to what remains."
        )
    large, small = larger.fit.estimate, smaller.fit.estimate
    if large.parameter_count <= small.parameter_count:
        raise ArcSurvError(
            f"The other model has {small.parameter_count} parameters and this one "
            f"{large.parameter_count}, so it is not smaller. Call larger.lr_test(smaller)."
        )
    if not _family_contains(large, small) or not _design_contains(larger, smaller):
        raise ArcSurvError(
            "The models are not nested: the smaller is not a special case of the larger, in its "
            "family, its fixed values or its terms. Compare their aic instead."
        )


def _fingerprint(sample: Sample) -> FloatArray:
    """Return sums that differ between data sets, but not with the order of the rows."""
    bounds = np.nan_to_num([sample.lower, sample.upper, *sample.window()], posinf=0)
    return np.sqrt(bounds) @ sample.filled(sample.weight, 1)


def _family_contains(large: Estimate, small: Estimate) -> bool:
    shape = small.parameters.fixed_shape
    if large.fixed_nu not in (None, small.fixed_nu):
        return False
    if large.parameters.fixed_shape not in (None, shape):
        return False
    # Two families that agree at an arbitrary point are the same there, whatever their names.
    z, nu = np.array([-0.7, 0.9]), small.fixed_nu or 1.7
    with np.errstate(all="ignore"):
        one, other = (each.family.at(nu).log_sf(z, shape or 1.3, nu) for each in (large, small))
    return np.allclose(one, other)


def _design_contains(larger: Analysis, smaller: Analysis) -> bool:
    if not (larger.rows(_PURPOSE).in_memory and smaller.rows(_PURPOSE).in_memory):
        big, little = larger.design_spec, smaller.design_spec
        same_offsets = big.offsets.names == little.offsets.names
        return same_offsets and all(
            name in big.designs and set(design.names) <= set(big.designs[name].names)
            for name, design in little.designs.items()
        )
    one, other = larger.sample(_PURPOSE), smaller.sample(_PURPOSE)
    shared = [name for name in other.table.columns if name in one.table.columns]
    if not (np.array_equal(one.lower, other.lower) and one.table.labels.equals(other.table.labels)):
        one, other = _in_common_order(one, other, shared)
    offset = other.filled(other.covariates.offset, 0) - one.filled(one.covariates.offset, 0)
    outer, inner = larger.fit.predictors(one.covariates), smaller.fit.predictors(other.covariates)
    outer_shape, inner_shape = (
        np.ones((1, len(one))) if each.shape_design is None else each.shape_design
        for each in (outer, inner)
    )
    scale_fits = _spans(outer.scale_design, np.vstack([inner.scale_design, offset]))
    return scale_fits and _spans(outer_shape, inner_shape)


def _in_common_order(one: Sample, other: Sample, columns: list[str]) -> tuple[Sample, Sample]:
    """Match the rows by label if that matches the times, and otherwise by what they hold."""
    if other.table.labels.is_unique and one.table.labels.nlevels == other.table.labels.nlevels:
        places = other.table.labels.get_indexer(one.table.labels)
        if places.min() >= 0 and np.array_equal(one.lower, other.lower[places]):
            return one, other.take(places)

    def ordered(sample: Sample) -> Sample:
        values = [sample.lower, sample.upper, *(sample.table.columns[name] for name in columns)]
        frame = pd.DataFrame(dict(enumerate(values)))
        return sample.take(frame.sort_values(list(frame)).index.to_numpy())

    return ordered(one), ordered(other)


def _spans(design: FloatArray, targets: FloatArray) -> bool:
    coefficients = np.linalg.lstsq(design @ design.T, design @ targets.T)[0]
    left_over = np.linalg.norm(targets - coefficients.T @ design, axis=1)
    return bool(np.all(left_over <= 1e-5 * np.linalg.norm(targets, axis=1)))
