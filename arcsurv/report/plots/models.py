"""The models that a plot sets side by side."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from arcsurv.data.sample import Sample
from arcsurv.errors import ArcSurvError
from arcsurv.fitting.fit import Fit
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.convergence import explain
from arcsurv.report.plots import canvas
from arcsurv.report.plots.cohorts import FITTED
from arcsurv.selection.diagnosis import best_analysis


class PlottedModel(NamedTuple):
    """A fit, its name in a legend, and its own copy of the rows if it has one."""

    fit: Fit
    label: str
    sample: Sample | None = None


def chosen_models(analysis: Analysis, models: Any) -> list[PlottedModel]:
    """Return the fits that ``models=`` asks for."""
    if models is None:
        return [PlottedModel(*each) for each in canvas.fit_and_standard(analysis)]
    if isinstance(models, Mapping):
        found = [
            _model(analysis, each)._replace(label=canvas.shortened(name))
            for name, each in models.items()
        ]
    else:
        listed = models if isinstance(models, list | tuple | np.ndarray) else [models]
        found = [_model(analysis, each) for each in listed]
    if len(found) > len(FITTED):
        raise ArcSurvError(f"The plot has room for {len(FITTED)} models, not {len(found)}.")
    labels = [each.label for each in found]
    return [
        each._replace(label=f"{each.label} ({place})") if labels.count(each.label) > 1 else each
        for place, each in enumerate(found, 1)
    ]


def _model(analysis: Analysis, given: Any) -> PlottedModel:
    if isinstance(given, str) and given == "best":
        found = _model(analysis, best_analysis(analysis))
        return found._replace(label=f"{found.label} (best)")
    if isinstance(given, str):
        if (fit := analysis.comparator(given)).status.cause == "failed":
            raise ArcSurvError(f"The {given} fit failed. {explain(fit)}")
        return PlottedModel(fit, given + _cure(analysis))
    if not isinstance(other := getattr(given, "_analysis", given), Analysis):
        raise ArcSurvError(
            "models= takes names of families, 'best' and fitted results, not a "
            f"{type(given).__name__}."
        )
    sample = other.sample("Another model in a plot")
    if not sample.table.labels.equals(analysis.sample("A plot").table.labels):
        raise ArcSurvError(
            "The models in a plot must be fitted to the same rows. Drop the rows that any of "
            "them lacks, and fit them again."
        )
    if (other.spec.background is None) != (analysis.spec.background is None):
        raise ArcSurvError("The models in a plot must all have a background, or all have none.")
    return PlottedModel(
        other.fit, other.own_name + _cure(other), None if other is analysis else sample
    )


def _cure(analysis: Analysis) -> str:
    return " + cure" * (analysis.spec.cure_formula is not None)
