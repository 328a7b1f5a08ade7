"""Small published survival data sets, and a simulator of contaminated ones."""

from importlib import resources

import pandas as pd

from arcsurv.datasets.simulation import simulate
from arcsurv.errors import ArcSurvError, suggestion

__all__ = ["credits", "load", "simulate"]

_KM = "Klein and Moeschberger (1997)"
_ME = "Meeker and Escobar (1998)"
_DICKMAN = "Dickman and colleagues"
# The study, its source, and the R package that it was exported from.
_CREDITS = {
    "veteran": (
        "Veterans' Administration lung cancer trial",
        "Kalbfleisch and Prentice (1980)",
        "survival",
    ),
    "lung": ("NCCTG lung cancer; status 2 is a death", "Loprinzi et al. (1994)", "survival"),
    "gbsg": ("German Breast Cancer Study Group", "Royston and Altman (2013)", "survival"),
    "colon": ("Adjuvant therapy for colon cancer", "Moertel et al. (1990)", "survival"),
    "rats": ("Tumours in litter-matched rats", "Mantel, Bohidar and Ciminera (1977)", "survival"),
    "ovarian": ("Ovarian cancer trial", "Edmonson et al. (1979)", "survival"),
    "capacitor": ("Glass capacitor life test", _ME, "survival"),
    "genfan": ("Diesel engine fans", _ME, "survival"),
    "imotor": ("Motor insulation at four temperatures", _ME, "survival"),
    "leuk": ("Leukaemia, uncensored", "Feigl and Zelen (1965)", "MASS"),
    "bcdeter": ("Breast cosmesis, interval-censored", _KM, "KMsurv"),
    "channing": ("Channing House residents, with delayed entry", _KM, "KMsurv"),
    "trace": ("Death after myocardial infarction, in years", "Jensen et al. (1997)", "timereg"),
    "leuksurv": (
        "Acute myeloid leukaemia in north-west England, in days",
        "Henderson, Shimakura and Gorst (2002)",
        "spBayesSurv",
    ),
    "stroke": ("Copenhagen Stroke Study, in days", "Jørgensen et al. (1996)", "pec"),
    "support": (
        "SUPPORT: seriously ill adults in hospital, in days",
        "Knaus et al. (1995), from the data sets of Vanderbilt Biostatistics",
        None,
    ),
    "unempdur": ("Spells of unemployment, in fortnights", "McCall (1996)", "Ecdat"),
    "e1684": ("Interferon in melanoma, relapse-free years", "Kirkwood et al. (1996)", "smcure"),
    "hirose": ("PET film at four voltages", "Hirose (1993)", "boot"),
    "registry": (
        "A sample of a teaching version of a colon cancer registry, in months",
        _DICKMAN,
        "rstpm2",
    ),
    "shock": ("Shock absorbers, with two failure modes", f"O'Connor (1985), in {_ME}", None),
    "finland": ("The registry's life table, in deaths a year", _DICKMAN, "rstpm2"),
}


def credits() -> pd.DataFrame:
    """Return each data set's study, its source, and the R package that it comes from."""
    return pd.DataFrame(_CREDITS.values(), list(_CREDITS), ["study", "source", "r_package"])


def load(name: str) -> pd.DataFrame:
    """Return one of the data sets in ``credits()``, with its credit in ``attrs["credit"]``."""
    if not isinstance(name, str) or name not in _CREDITS:
        raise ArcSurvError(f"There is no data set {name!r}. {suggestion(name, _CREDITS)}")
    with (resources.files(__name__) / f"{name}.csv").open("rb") as file:
        data = pd.read_csv(file)
    study, source, package = _CREDITS[name]
    origin = f", from the R package {package}" if package else ""
    data.attrs["credit"] = f"{study}: {source}{origin}."
    return data
