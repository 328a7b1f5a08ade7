"""Working coordinates, in which a design's columns are orthonormal.

The solver then sees the same problem whatever the covariates' units, and redundant columns
come to light on the way.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from arcsurv.arrays import BoolArray, FloatArray
from arcsurv.errors import ArcSurvError
from arcsurv.fitting.products import cross_products

# A column is redundant when earlier ones explain all but this share of its spread, or of its size.
_SPREAD_TOLERANCE, _SIZE_TOLERANCE = 1e-6, 1e-13


class Moments(NamedTuple):
    """The weighted means and centred cross-products of some columns."""

    weight: float
    mean: FloatArray
    products: FloatArray

    @classmethod
    def of(cls, design: FloatArray, weights: FloatArray | None) -> "Moments":
        total = design.shape[1] if weights is None else weights.sum()
        mean = (design.sum(axis=1) if weights is None else design @ weights) / (total or 1)
        centred = design - mean[:, None]
        weighted = centred if weights is None else centred * weights
        return cls(total, mean, cross_products(weighted, centred))

    @classmethod
    def pooled(cls, parts: list["Moments"]) -> "Moments":
        if len(parts) == 1:
            return parts[0]
        means, weights = np.array([p.mean for p in parts]), np.array([p.weight for p in parts])
        between = cls.of(means.T, weights.astype(float))
        return between._replace(products=between.products + sum(p.products for p in parts))


@dataclass(frozen=True)
class Basis:
    """A design's coefficients are ``matrix @ theta`` for the working coordinates theta."""

    names: tuple[str, ...]
    matrix: FloatArray
    #: The working coordinates of the function that is 1 in every row, or of the nearest to it.
    constant: FloatArray
    #: Each column is a change of the coefficients that alters no training row.
    redundant: FloatArray
    #: The direction of separation, along which the likelihood only rises; usually zero.
    separation: FloatArray
    #: Each column is a change of the coefficients in which there is no finite maximum.
    unbounded: FloatArray

    @property
    def size(self) -> int:
        """The number of working coordinates."""
        return self.matrix.shape[1]

    @cached_property
    def aliased(self) -> BoolArray:
        """Which columns are left out, because earlier ones determine them."""
        return np.logical_not(self.matrix.any(axis=1))

    @classmethod
    def orthonormal(cls, names: list[str], moments: Moments) -> "Basis":
        """Orthonormalise the columns in order, leaving out the redundant ones as R does."""
        covariance = moments.products / moments.weight
        spread = np.sqrt(np.diag(covariance))
        if not np.isfinite(spread).all():
            name = names[np.argmin(np.isfinite(spread))]
            raise ArcSurvError(f"{name!r} has values too large to square. Rescale or correct it.")
        # A small matrix with the design's cross-products, formed without squaring the means.
        stand_in = np.concatenate(
            [moments.mean[None], _correlation_root(covariance, spread) * spread]
        )
        size = np.hypot(moments.mean, spread)

        kept, axes = _independent(stand_in, _SPREAD_TOLERANCE * spread + _SIZE_TOLERANCE * size)
        if not kept:
            raise ArcSurvError("Every column of the formula is zero. Add an intercept.")
        coordinates = axes @ stand_in
        matrix = np.zeros((len(names), len(kept)))
        matrix[kept] = lapack.dtrtri(np.triu(coordinates[:, kept]))[0]
        redundant = np.empty((len(names), 0))
        if len(kept) < len(names):
            redundant = np.delete(np.eye(len(names)) - matrix @ coordinates, kept, axis=1)
            redundant = _without_noise(redundant, size)
        no_separation = np.zeros(len(names)), np.empty((len(names), 0))
        return cls(tuple(names), matrix, axes[:, 0], redundant, *no_separation)

    def working(self, coefficients: FloatArray) -> FloatArray:
        """Return the working coordinates of some coefficients."""
        kept = ~self.aliased
        return np.linalg.solve(self.matrix[kept], coefficients[kept])

    def separated(self, direction: FloatArray, unbounded: FloatArray) -> "Basis":
        """Return the basis with a separation, which is given in working coordinates."""
        size = np.ones(len(self.names))
        size[~self.aliased] = np.linalg.norm(np.linalg.inv(self.matrix[~self.aliased]), axis=0)
        directions = _without_noise(self.matrix @ np.column_stack([direction, unbounded]), size)
        return replace(self, separation=directions[:, 0], unbounded=directions[:, 1:])

    def coefficients(self, theta: FloatArray) -> FloatArray:
        """Return the coefficients: NaN for a redundant column, and ±inf where none is finite."""
        values = self.matrix @ theta
        values[self.unbounded.any(axis=1) | self.aliased] = np.nan
        return np.where(self.separation != 0, np.copysign(np.inf, self.separation), values)


#: The basis of a parameter that is the same in every row.
INTERCEPT = Basis(
    ("Intercept",), np.ones((1, 1)), np.ones(1), np.empty((1, 0)), np.zeros(1), np.empty((1, 0))
)


def _correlation_root(covariance: FloatArray, spread: FloatArray) -> FloatArray:
    """Return a matrix whose cross-products are the correlations; a constant's are immaterial."""
    unit = np.where(spread > 0, spread, 1)
    correlation = covariance / unit / unit[:, None]
    correlation.flat[:: len(unit) + 1] = 1
    root, is_singular = lapack.dpotrf(correlation)
    if not is_singular and root.diagonal().min() > 1e-3:
        return root
    values, vectors = np.linalg.eigh(correlation)
    return np.sqrt(values.clip(0))[:, None] * vectors.T


def _independent(columns: FloatArray, least: FloatArray) -> tuple[list[int], FloatArray]:
    """Return the columns that add at least this length to earlier ones, and their axes as rows."""
    packed, reflections = lapack.dgeqrf(columns)[:2]
    if (np.abs(packed.diagonal()) > least).all():
        rotation = lapack.dorgqr(packed, reflections)[0]
        return list(range(len(least))), (rotation * np.sign(packed.diagonal())).T
    # QR cannot pass over a redundant column, so the axes are built one at a time.
    axes = np.zeros(columns.T.shape)
    kept: list[int] = []
    for place, column in enumerate(columns.T):
        earlier = axes[: len(kept)]
        for _ in range(2):  # The second pass removes the first one's rounding error.
            column = column - (earlier @ column) @ earlier
        if (length := np.sqrt(column @ column)) > least[place]:
            axes[len(kept)] = column / length
            kept.append(place)
    return kept, axes[: len(kept)]


def weak_directions(products: FloatArray, least: float) -> FloatArray:
    """Return, as columns, a symmetric matrix's eigenvectors with eigenvalues below ``least``."""
    # Usually there are none, which a Cholesky factor shows much sooner.
    if not lapack.dpotrf(products - least * np.eye(len(products)))[1]:
        return np.empty((len(products), 0))
    values, vectors = np.linalg.eigh(products)
    return vectors[:, values < least]


def _without_noise(directions: FloatArray, size: FloatArray) -> FloatArray:
    """Return directions with their rounding errors set to 0, given the size of each column."""
    effect = np.abs(directions) * np.where(size > 0, size, 1)[:, None]
    return np.where(effect > 1e-6 * effect.max(axis=0, initial=0), directions, 0)


def intercepts(basis: Basis) -> BoolArray:
    """Return the columns that add up to 1: the intercept or, in "0 + a", one for each level."""
    if "Intercept" in basis.names:
        return np.array(basis.names) == "Intercept"
    spans_constant = abs(basis.constant @ basis.constant - 1) < 1e-9
    return spans_constant & (np.abs(basis.matrix @ basis.constant - 1) < 1e-6)
