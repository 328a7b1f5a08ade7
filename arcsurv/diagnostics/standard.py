"""The standard fit: the parent family with no protection against extreme rows."""

from dataclasses import replace

from arcsurv.data.sample import Sample
from arcsurv.fitting.fit import Fit
from arcsurv.fitting.training import TrainingData
from arcsurv.inference.analysis import Analysis

# Its name among the comparators, where leverage weights make it differ from the parent's fit.
_UNPROTECTED = "without leverage weights"


def standard_fit(analysis: Analysis) -> Fit | None:
    """Return it, with the model's own shape and cure formulas. It may be the fit itself.

    Version 1 of the saved format lacks it where the fit has leverage weights.
    """
    parent, spec = analysis.comparator(analysis.parent_name), analysis.spec
    if not spec.resist_leverage:
        return parent
    if _UNPROTECTED not in analysis.comparators and (training := analysis.training):
        samples = training.samples.transformed(_without_leverage)
        rows = TrainingData.prepare(_without_leverage(training.at_hand), training.bases, samples)
        cov_type = spec.cov_type if spec.clusters or spec.sampling_weights else "hessian"
        unprotected = replace(analysis, spec=replace(spec, cov_type=cov_type), training=rows)
        analysis.comparators[_UNPROTECTED] = unprotected.fit_model(parent.model)
    return analysis.comparators.get(_UNPROTECTED)


def _without_leverage(sample: Sample) -> Sample:
    return replace(sample, leverage=None)
