"""Robust survival regression with heavy-tailed arcsinh distributions."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from arcsurv.errors import ArcSurvError, ArcSurvWarning

if TYPE_CHECKING:
    from arcsurv import datasets, distributions
    from arcsurv.competing.model import CompetingRisks
    from arcsurv.competing.results import CompetingRisksResults
    from arcsurv.data.life_table import LifeTable
    from arcsurv.io.tables import read_table
    from arcsurv.loading import load
    from arcsurv.model import ArcSurvReg
    from arcsurv.results import ArcSurvResults

__version__ = "0.1.0"
__all__ = [
    "ArcSurvError",
    "ArcSurvReg",
    "ArcSurvResults",
    "ArcSurvWarning",
    "CompetingRisks",
    "CompetingRisksResults",
    "LifeTable",
    "datasets",
    "distributions",
    "load",
    "read_table",
]

# Imported on first use, so that `arcsurv --help` does not wait for SciPy and pandas.
_HOMES = {
    "ArcSurvReg": "arcsurv.model",
    "ArcSurvResults": "arcsurv.results",
    "CompetingRisks": "arcsurv.competing.model",
    "CompetingRisksResults": "arcsurv.competing.results",
    "LifeTable": "arcsurv.data.life_table",
    "load": "arcsurv.loading",
    "read_table": "arcsurv.io.tables",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in __all__:
        return import_module(f"arcsurv.{name}")
    raise AttributeError(f"module 'arcsurv' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
