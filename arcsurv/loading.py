"""Results of any kind: reading them from a file, and finding what they describe."""

import os
from typing import Any

from arcsurv import no_failures
from arcsurv.competing import saved as competing
from arcsurv.competing.results import CompetingRisksResults
from arcsurv.inference.analysis import Analysis
from arcsurv.io import saved
from arcsurv.results import ArcSurvResults


def load(path: str | os.PathLike[str]) -> Any:
    """Read the results that ``save`` wrote. No code from the file is run."""
    return saved.load(path, _results)


def _results(version: int, model: dict[str, Any]) -> Any:
    if model.get("kind") == competing.KIND:
        return CompetingRisksResults(competing.decoded(version, model))
    if model.get("kind") == no_failures.KIND:
        return no_failures.NoFailuresResults(saved.decoded(version, model))
    return ArcSurvResults(saved.decoded(version, model))


def described(results: Any) -> Analysis:
    """Return what describes the rows and covariates of results of any kind. Ignore its fit."""
    if isinstance(results, CompetingRisksResults):
        return results._joint.first
    if isinstance(results, no_failures.NoFailuresResults):
        return results._limits
    return results._analysis
