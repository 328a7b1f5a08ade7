"""Dividing the rows into the few groups that a check compares or a plot can show."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arcsurv.arrays import BoolArray, IntArray
from arcsurv.data.sample import Sample
from arcsurv.errors import ArcSurvError, counted, listed, suggestion
from arcsurv.formula.table import Column, as_column
from arcsurv.inference.analysis import Analysis
from arcsurv.nonparametric.quantiles import weighted_quantiles

MOST_GROUPS = 6


class Groups(NamedTuple):
    """What the rows were divided by, and the positions of each group's rows."""

    name: str | None
    members: list[tuple[str, IntArray]]

    @classmethod
    def whole(cls, sample: Sample) -> "Groups":
        """Return one group of all the rows."""
        return cls(None, [("all rows", np.arange(len(sample)))])

    @classmethod
    def of(cls, sample: Sample, name: str) -> "Groups":
        """Return a column's levels or, for a measurement, its thirds."""
        return cls(name, _members(sample.table.columns[name], sample))

    def among(self, kept: BoolArray) -> "Groups":
        """Return the groups of the rows that a mask keeps."""
        places = np.cumsum(kept) - 1
        members = ((name, places[rows[kept[rows]]]) for name, rows in self.members)
        return Groups(self.name, [(name, rows) for name, rows in members if len(rows)])


def divide(analysis: Analysis, sample: Sample, by: Any) -> Groups:
    """Return the groups that ``by`` asks for; None picks a column, and False makes one group."""
    columns = {name: sample.table.columns[name] for name in covariate_names(analysis)}
    if by is None:
        sizes = {name: len(pd.unique(each)) for name, each in columns.items()}
        varying = [name for name, size in sizes.items() if size > 1]
        by = min(varying, key=lambda name: min(sizes[name], MOST_GROUPS + 1), default=False)
    if by is False:
        return Groups.whole(sample)
    if isinstance(by, str):
        if by not in sample.table.columns:
            hint = f"{suggestion(by, columns)} " if columns else ""
            raise ArcSurvError(
                f"The model keeps no column {by!r}. {hint}For any other, give its values, as in "
                f"by=data[{by!r}]."
            )
        return Groups.of(sample, by)
    values = _one_a_row(by, sample, analysis.spec.row_counts.supplied)
    name = None if values.name is None else str(values.name)
    return Groups(name, _members(as_column(values, "by"), sample))


def written(level: Any) -> str:
    """Return a covariate's value in few characters."""
    if isinstance(level, np.datetime64):
        return str(level.astype("datetime64[D]"))
    if isinstance(level, float | np.floating):
        return f"{level:.0f}" if 1000 <= abs(float(level)) < 1e9 else f"{level:.4g}"
    return str(level)


def covariate_names(analysis: Analysis) -> list[str]:
    """Return the columns of all the formulas. An offset makes no group of interest."""
    factors = [each for design in analysis.design_spec.designs.values() for each in design.factors]
    return list(dict.fromkeys(name for factor in factors for name in factor.expression.columns))


def _one_a_row(by: Any, sample: Sample, supplied: int) -> pd.Series:
    labels = sample.table.labels
    if isinstance(by, pd.Series) and not by.index.equals(labels):
        if not by.index.is_unique:
            raise ArcSurvError(
                "The Series given as by= repeats its labels, so it cannot be matched to the rows "
                "used. Fit to data.reset_index(), or give one value for each row used."
            )
        if (absent := ~labels.isin(by.index)).any():
            raise ArcSurvError(
                f"The Series given as by= has no value for the rows labelled "
                f"{listed(labels[absent])}. Index it as the data were."
            )
        return by.reindex(labels)
    if np.ndim(by) != 1 or len(by) != len(labels):
        dropped = " Some were dropped, so give a pandas Series, which is matched by label."
        raise ArcSurvError(
            f"by= has shape {np.shape(by)}, but the fit used {counted(len(labels), 'row')}. Give "
            f"a column's name, or one value a row.{dropped * (supplied > len(labels))}"
        )
    return pd.Series(by.to_numpy() if hasattr(by, "to_arrow") else by)


def _members(column: Column, sample: Sample) -> list[tuple[str, IntArray]]:
    codes, levels = pd.factorize(column, sort=True)
    known, weight = codes >= 0, sample.filled(sample.population_weight, 1)
    if sample.is_first is not None and (known & sample.is_first).any():
        weight = weight * sample.is_first
    names = [written(level) for level in levels[: MOST_GROUPS + 1]]
    if len(levels) > MOST_GROUPS and isinstance(column, pd.Categorical):
        sizes = np.bincount(codes[known], weight[known])
        largest = np.sort(np.argsort(-sizes, kind="stable")[: MOST_GROUPS - 1])
        places = np.full(len(levels), len(largest))
        places[largest] = np.arange(len(largest))
        names = [written(levels[each]) for each in largest]
        names.append(f"{len(levels) - len(largest):,} others")
        codes = np.where(codes < 0, -1, places[codes])
    elif len(levels) > MOST_GROUPS:
        thirds = weighted_quantiles(codes[known], weight[known], np.array([1 / 3, 2 / 3]))
        cuts = np.unique(thirds.clip(max=len(levels) - 2))
        names = [
            " to ".join(dict.fromkeys([written(levels[below + 1]), written(levels[top])]))
            for below, top in pairwise([-1, *cuts, len(levels) - 1])
        ]
        codes = np.where(codes < 0, -1, np.searchsorted(cuts, codes))
    found = [(name, np.flatnonzero(codes == code)) for code, name in enumerate(names)]
    found.append(("missing", np.flatnonzero(codes < 0)))
    return [(name, rows) for name, rows in found if len(rows)]
