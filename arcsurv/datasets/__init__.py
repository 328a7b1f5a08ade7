"""Small published survival data sets, and a simulator of contaminated ones."""

from importlib import resources

import pandas as pd

from arcsurv.datasets.simulation import simulate
from arcsurv.errors import ArcSurvError, suggestion

__all__ = ["credits", "load", "simulate"]

_KM = "Klein and Moeschberger (1997)"
_ME = "Meeker and Escobar (1998)"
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
    data.attrs["credit"] = "{}: {}, from the R package {}.".format(*_CREDITS[name])
    return data
