"""Checking that one model is a special case of another, fitted to the same rows."""

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.data.sample import Sample
from arcsurv.errors import ArcSurvError, option
from arcsurv.families import Family
from arcsurv.families.transformed import TransformedFamily
from arcsurv.fitting.model import Model
from arcsurv.inference.analysis import Analysis

_PURPOSE = "The likelihood-ratio test"


def require_nested(larger: Analysis, smaller: Analysis) -> None:
    """Refuse two fits whose likelihoods cannot be compared by a ratio."""
    require_same_rows(larger, smaller, _PURPOSE)
    large, small = larger.fit, smaller.fit
    if large.parameter_count <= small.parameter_count:
        raise ArcSurvError(
            f"The other model has {small.parameter_count} parameters and this one "
            f"{large.parameter_count}, so it is not smaller. Call larger.lr_test(smaller)."
        )
    if not _distribution_contains(large.model, small.model) or not _design_contains(
        larger, smaller
    ):
        raise ArcSurvError(
            "The models are not nested: the smaller is not a special case of the larger, in its "
            "family, its fixed values or its terms. Compare their aic instead."
        )


def require_same_rows(one: Analysis, other: Analysis, purpose: str) -> None:
    """Refuse two fits whose likelihoods are of different data."""
    trainings = [analysis.rows(purpose) for analysis in (one, other)]
    marks = [np.sum(each.samples.map(_fingerprint), axis=0) for each in trainings]
    if not np.allclose(marks[0][:-1], marks[1][:-1], rtol=1e-11, atol=0):
        if len({(each.spec.rounding, each.spec.resolution) for each in (one, other)}) > 1:
            raise ArcSurvError(
                f"The two models read the times differently. Fit both with the same "
                f"{option('rounding')} and {option('resolution')}."
            )
        sizes = " and ".join(f"{s.spec.row_counts.used:,}" for s in (one, other))
        raise ArcSurvError(
            f"The two models were fitted to different rows, times or weights ({sizes} rows). Drop "
            "the rows with a missing value in either model, and fit both to what remains."
        )
    if not np.isclose(marks[0][-1], marks[1][-1], rtol=1e-6, atol=0):
        raise ArcSurvError(
            "The two models allow for different background mortality, so their likelihoods do not "
            f"compare. Fit both with the same {option('background')}."
        )


def _fingerprint(sample: Sample) -> FloatArray:
    """Return sums that differ between data sets, but not with the order of the rows."""
    bounds = np.nan_to_num([sample.lower, sample.upper, *sample.window()], posinf=0)
    rates = sample.background.hazard(sample.lower) if sample.background else 0 * sample.lower
    return np.sqrt([*bounds, rates]) @ sample.filled(sample.weight, 1)


def _distribution_contains(large: Model, small: Model) -> bool:
    if not small.reduced.wrappers <= large.reduced.wrappers:
        return False
    if isinstance(large.family, TransformedFamily):
        return _transformed_contains(large, large.family, small)
    if not small.family.has_time_scale:
        return False
    # A family without ν is as one with ν fixed at infinity.
    nu, own_nu = (None if "nu" in m.places else m.fixed.get("nu", np.inf) for m in (small, large))
    shape = small.fixed.get("shape")
    if own_nu not in (None, nu) or large.fixed.get("shape") not in (None, shape):
        return False

    def log_sf(family: Family) -> FloatArray:
        values = {"shape": shape or 1.3, "nu": nu or 1.7}
        family = family.at(values["nu"])
        with np.errstate(all="ignore"):
            arguments = [values.get(each.name, 0.6) for each in family.parameters]
            return family.log_sf(np.array([-0.7, 0.9]), *arguments)

    # A special case that ties the shape to another parameter needs one free shape for all rows.
    can_tie = "shape" in large.places and "shape" not in small.bases
    cases = [c.source for c in large.family.special_cases if can_tie or c.values(2)["shape"] == 2]
    # Two families that agree at an arbitrary point are the same there, whatever their names.
    return any(
        np.allclose(log_sf(each.family), log_sf(small.family)) for each in [large.family, *cases]
    )


def _transformed_contains(large: Model, family: TransformedFamily, small: Model) -> bool:
    shape = large.fixed.get("shape")
    if not small.family.has_time_scale:
        return family.contains(small.family) and shape in (None, small.fixed.get("shape"))
    # With a shape for each group, common time ratios are not common hazard ratios.
    cases = (Model(each.source, {}, {}) for each in family.special_cases)
    plain = Model(small.family, {}, small.fixed)
    is_case = any(_distribution_contains(each, plain) for each in cases)
    return is_case and not shape and "shape" not in small.bases


def _design_contains(larger: Analysis, smaller: Analysis) -> bool:
    directions = {each.fit.family.direction for each in (larger, smaller)}
    if len(directions) > 1 and smaller.design_spec.offsets.terms:
        return False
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
    designs = [
        {
            name: m.design_bases[name].matrix.T @ rows.covariates.designs[name]
            for name in m.design_bases
        }
        for m, rows in ((larger.fit.model, one), (smaller.fit.model, other))
    ]
    designs[1]["scale"] = np.vstack([designs[1]["scale"], offset])
    ones = np.ones((1, len(one)))
    names = {
        each.design or name
        for name, each in smaller.fit.model.parameters.items()
        if name in smaller.fit.model.places
    }
    return all(_spans(*(each.get(name, ones) for each in designs)) for name in names)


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
