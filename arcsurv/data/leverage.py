"""Row weights that discount unusual values of the continuous covariates.

The weights never look at the times, so the weighted fit stays consistent. Each covariate's median
and deciles map it to a normal score, on a log scale along a skewed side. A value that over a
quarter of the rows share is never unusual.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from arcsurv.arrays import FloatArray
from arcsurv.formula.dates import looks_like_dates
from arcsurv.formula.defining_rows import stateless_parts
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.formula.expression import Expression
from arcsurv.formula.factors import Factor, Numbers
from arcsurv.formula.table import Table

# A variable with fewer distinct values is a code or a small count, not a measurement.
FEWEST_DISTINCT = 8
_DECILE = float(special.ndtri(0.9))


@dataclass(frozen=True)
class _RobustScale:
    """Maps one variable, however skewed, to about a standard normal."""

    factor: Factor
    median: float
    below: float
    above: float
    skew: float
    #: A value that many rows share, such as the zero of a count. It is never unusual.
    point_mass: float

    @classmethod
    def learn(cls, factor: Factor, x: FloatArray, weights: FloatArray) -> "_RobustScale | None":
        values, codes = np.unique(x, return_inverse=True)
        if len(values) < FEWEST_DISTINCT:
            return None
        mass, point_mass = np.bincount(codes, weights), np.nan
        if mass.max() > mass.sum() / 4:
            point_mass, mass[mass.argmax()] = values[mass.argmax()], 0
        # The mean of the two one-sided quantiles, which treats x and -x alike.
        share = np.cumsum(mass) / mass.sum()
        low, median, high = values[
            np.searchsorted(share, np.add.outer([-1e-9, 1e-9], [0.1, 0.5, 0.9]))
        ].mean(0)
        step = np.median(np.diff(values))
        below, above = max(median - low, step), max(high - median, step)
        skew = np.log(above / below) / _DECILE
        # Shrink the skewness by about a standard error, so that noise cannot hide outliers.
        skew = np.sign(skew) * max(abs(skew) - 1.3 / np.sqrt(mass.sum()), 0)
        return cls(factor, median, below, above, skew, point_mass)

    def scores(self, x: FloatArray) -> FloatArray:
        gap = x - self.median
        deciles = np.abs(gap) / np.where(gap > 0, self.above, self.below)
        scores = _DECILE * deciles
        if g := abs(self.skew):
            # The long side is read on the log scale of a lognormal with these deciles.
            logged = np.log1p(np.expm1(g * _DECILE) * deciles) / g
            scores = np.where(gap * self.skew > 0, logged, scores)
        return np.where(x == self.point_mass, 0, np.sign(gap) * scores)


@dataclass(frozen=True)
class Leverage:
    """A robust distance over the continuous covariates, and the weights that follow from it."""

    scales: tuple[_RobustScale, ...]
    precision: FloatArray

    @classmethod
    def learn(
        cls, design_spec: DesignSpec, table: Table, frequency: FloatArray | None
    ) -> "Leverage":
        """Measure where the bulk of these rows lies."""
        weights = np.ones(len(table)) if frequency is None else frequency
        found = (
            _RobustScale.learn(f, _values(f, table), weights)
            for f in _variables(design_spec, table)
        )
        scales = tuple(filter(None, found))
        # Clipping keeps wrong values from shaping the correlations that are to expose them.
        scores = np.clip(cls(scales, np.eye(0))._scores(table), -2, 2)
        products = (scores * weights) @ scores.T
        spread = np.sqrt(np.diag(products))
        # Shrinking keeps nearly collinear variables from making every row look far away.
        correlation = 0.9 * products / np.outer(spread, spread) + 0.1 * np.eye(len(scales))
        return cls(scales, np.linalg.inv(correlation))

    @property
    def cut_off(self) -> float:
        """The squared distance within which 99% of normal rows lie."""
        return float(special.chdtri(len(self.scales), 0.01))

    def _scores(self, table: Table) -> FloatArray:
        scores = [scale.scores(_values(scale.factor, table)) for scale in self.scales]
        return np.array(scores).reshape(len(self.scales), len(table))

    def squared_distances(self, table: Table) -> FloatArray:
        """Return each row's squared distance, which is about χ² for ordinary rows."""
        scores = self._scores(table)
        return np.einsum("ij,ij->j", scores, self.precision @ scores)

    def distances_beyond(self, table: Table, limit: float) -> FloatArray:
        """Return the squared distances that are above a limit, and 0 for the other rows."""
        # A score's square is at most that of the straight-line score, plus the decile's.
        bound = np.full(len(table), len(self.scales) * _DECILE**2)
        for scale in self.scales:
            line = _values(scale.factor, table) - scale.median
            line *= _DECILE / min(scale.below, scale.above)
            bound += np.square(line, out=line)
        rows = np.flatnonzero(bound * np.linalg.eigvalsh(self.precision)[-1] > limit)
        distances = np.zeros(len(table))
        if len(rows) and all(scale.factor.expression.is_row_wise for scale in self.scales):
            distances[rows] = self.squared_distances(table[rows])
        elif len(rows):
            distances = self.squared_distances(table)
        return np.where(distances > limit, distances, 0)

    def weights(self, table: Table) -> FloatArray:
        """Return 1 up to the 99% cut-off, falling smoothly to 0 at twice that distance."""
        if not self.scales or not len(table):
            return np.ones(len(table))
        excess = np.clip(np.sqrt(self.squared_distances(table) / self.cut_off) - 1, 0, 1)
        return (1 - excess**2) ** 2


def _values(factor: Factor, table: Table) -> FloatArray:
    return factor.values(table).encode(False)[0]


def _variables(design_spec: DesignSpec, table: Table) -> list[Factor]:
    """Return each numeric covariate once: as first transformed, but bare under a spline."""
    variables: dict[tuple[str, ...], Factor] = {}
    first_row = table[:1]
    for factor in (each for design in design_spec.designs.values() for each in design.factors):
        values = factor.values(table if design_spec.unrepeatable else first_row)
        if isinstance(values, Numbers) and values.width == 1:
            variables.setdefault(factor.expression.columns, factor)
        elif isinstance(values, Numbers):
            for each in _under_spline(factor.expression, design_spec, table):
                variables.setdefault(each.columns, Factor(each, [], None))
    return list(variables.values())


def _under_spline(spline: Expression, design_spec: DesignSpec, table: Table) -> list[Expression]:
    """Return a spline's columns or, where those may be dates or have gaps, its input."""
    columns = [table.columns[name] for name in spline.columns]
    if spline.absorbs_missing or any(c.dtype.kind == "M" or looks_like_dates(c) for c in columns):
        return stateless_parts(spline)
    names = [name for name in spline.columns if name not in design_spec.text_columns]
    return [Expression.of_column(name) for name in names]
