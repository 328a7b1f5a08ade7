"""Every estimated parameter on the scale of its link, with their joint covariance."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.fitting.fit import Fit


class Coefficients(NamedTuple):
    """Some coefficients, with their derivatives in theta as rows."""

    labels: list[str]
    values: FloatArray
    gradient: FloatArray

    def covariance(self, fit: Fit) -> FloatArray:
        covariance = self.gradient @ fit.covariance @ self.gradient.T
        return (covariance + covariance.T) / 2


def own_label(name: str, taken: list[str]) -> str:
    """Return the label of a row that is not a coefficient, bracketed if a coefficient has it."""
    return own_label(f"({name})", taken) if name in taken else name


def linked_coefficients(fit: Fit, names: list[str] | None = None) -> Coefficients:
    """Return those of some parameters or, left out, of all that are not on a boundary."""
    parts = [_of_parameter(fit, name) for name in (fit.interior.places if names is None else names)]
    labels, values, gradients = zip(*parts, strict=True)
    return Coefficients(
        [x for each in labels for x in each], np.hstack(values), np.vstack(gradients)
    )


def full_params(fit: Fit) -> pd.Series:
    """Return the main coefficients, and then the other parameters' on the scales of their links."""
    found = linked_coefficients(fit)
    return pd.Series(found.values, found.labels)


def full_covariance(fit: Fit) -> pd.DataFrame:
    """Return their covariance."""
    found = linked_coefficients(fit)
    return pd.DataFrame(found.covariance(fit), found.labels, found.labels)


def _of_parameter(fit: Fit, name: str) -> Coefficients:
    model, basis = fit.interior, fit.interior.basis(name)
    values, gradient = np.zeros(len(basis.names)), np.zeros((len(basis.names), model.size))
    for other, weight in fit.family.reported().get(name, {name: 1.0}).items():
        values += weight * fit.coefficients(other)
        gradient[:, model.places[other]] = weight * basis.matrix
    gradient[~np.isfinite(values)] = np.nan
    if name == "scale":
        return Coefficients(fit.names, values, gradient)
    label = model.parameters[name].link.label.format(name)
    labels = [f"{label}: {each}" for each in basis.names] if name in model.bases else [label]
    return Coefficients([own_label(each, fit.names) for each in labels], values, gradient)
