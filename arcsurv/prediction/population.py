"""``marginal()``: which rows are averaged over, what is set in them, and the table of answers."""

from collections.abc import Iterable, Mapping
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray
from arcsurv.data.observations import checked_weights
from arcsurv.data.sample import Sample
from arcsurv.errors import ArcSurvError, advice, counted, listed, option, suggestion, warn
from arcsurv.fitting.blocks import BLOCK_ROWS
from arcsurv.formula.design_spec import DesignSpec
from arcsurv.formula.table import Source, Table, as_column, is_distributed
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.wald import check_alpha
from arcsurv.parallel import LocalParts, Parts, counting_passes
from arcsurv.prediction.marginal import CONTRASTS, QUANTITIES, Standardisation, Totals, settings
from arcsurv.prediction.predictor import Predictor, flat_series

#: A column of numbers with more distinct values is a measurement, whose values must be chosen.
MOST_VALUES = 6
_MOST_ANSWERS = 100_000


class People(NamedTuple):
    """Some rows of a population."""

    table: Table
    weights: FloatArray | None

    def take(self, rows: Any) -> "People":
        return People(self.table[rows], None if self.weights is None else self.weights[rows])


def marginal_table(
    analysis: Analysis,
    at: Any,
    times: Any,
    quantity: str,
    contrast: str | None,
    data: Any,
    weights: Any,
    alpha: float,
) -> pd.DataFrame:
    """Return the averages or their contrasts, indexed by the values that were set, then time."""
    return marginal_tables(analysis, at, times, quantity, [contrast], data, weights, alpha)[0]


def marginal_tables(
    analysis: Analysis,
    at: Any,
    times: Any,
    quantity: str,
    contrasts: list[str | None],
    data: Any,
    weights: Any,
    alpha: float,
) -> list[pd.DataFrame]:
    """Return a table for each of ``contrasts``, from one pass over the rows."""
    for contrast in contrasts:
        check_choices(quantity, contrast)
    check_alpha(alpha)
    fit, design_spec = analysis.fit, analysis.design_spec
    level, grid = Predictor(fit, design_spec, analysis.spec.in_days).times(times)
    values = chosen_values(analysis, at, data)
    if (size := prod(map(len, values.values()))) * len(grid) > _MOST_ANSWERS:
        raise ArcSurvError(
            f"{counted(size, 'setting')} by {counted(len(grid), 'time')} is past the limit of "
            f"{_MOST_ANSWERS:,} averages. Ask for fewer values or times."
        )
    if (contrast := contrasts[-1]) and size < 2:
        raise ArcSurvError(
            f"A {contrast} compares values with the first, so {option('at')} needs at least two."
        )
    people = _population(
        analysis, [c for c in design_spec.columns if c not in values], data, weights
    )
    question = Standardisation(fit, design_spec, settings(values), grid, quantity)
    with counting_passes("Averaging", analysis.progress):
        pieces, used, incomplete = zip(*people.map(partial(_totals, question)), strict=True)
    if not sum(used):
        raise ArcSurvError("There is no complete row of positive weight to average over.")
    if sum(incomplete):
        warn(
            f"The average is over {counted(sum(used), 'row')}, and leaves out {sum(incomplete):,} "
            "with a missing value."
        )
    if any(np.isnan(each.value).all() for piece in filter(None, pieces) for each in piece[0]):
        warn(
            "Some averages are NaN: they include rows that depend on a coefficient that the "
            "training data could not determine. Merge the levels concerned, or average over "
            f"other rows with {advice('data=', 'another data file')}."
        )
    index = pd.MultiIndex.from_product([*values.values(), level], names=[*values, level.name])

    def table(contrast: str | None) -> pd.DataFrame:
        found = question.estimates(pieces, contrast, alpha)._asdict()
        cells = {name: each.ravel() for name, each in found.items() if each is not None}
        return pd.DataFrame(cells, index[len(grid) * bool(contrast) :] if values else level)

    return [table(each) for each in contrasts]


def check_choices(quantity: str, contrast: str | None) -> None:
    """Refuse an unknown quantity or contrast."""
    for name, value, known in (
        ("quantity", quantity, QUANTITIES),
        ("contrast", contrast or CONTRASTS[0], CONTRASTS),
    ):
        if not isinstance(value, str) or value not in known:
            raise ArcSurvError(f"There is no {name} {value!r}. {suggestion(value, known)}")


def chosen_values(analysis: Analysis, at: Any, data: Any = None) -> dict[str, list[Any]]:
    """Return the values that ``at`` gives each column. A name alone stands for all of its own."""
    if isinstance(at, str):
        at = {at: None}
    elif isinstance(at, list | tuple) and all(isinstance(each, str) for each in at):
        at = dict.fromkeys(at)
    elif at is not None and not isinstance(at, Mapping):
        raise ArcSurvError(
            f"at must be a column's name, or a dict such as {{'age': [50, 70]}}, not {at!r}."
        )
    chosen, columns = {}, analysis.design_spec.columns
    for name, given in (at or {}).items():
        if name not in columns:
            hint = suggestion(name, columns) if columns else "It has no covariates."
            raise ArcSurvError(f"The model does not use a column {name!r}. {hint}")
        if given is None:
            chosen[name] = _own_values(analysis, name, data)
            continue
        series = flat_series(given, f"The values of {name!r}")
        if series.isna().any() or series.duplicated().any():
            raise ArcSurvError(
                f"The values of {name!r} must be distinct and not missing, unlike {listed(series)}."
            )
        chosen[name] = list(pd.Series(as_column(series, name)))
        _check_values(analysis, name, chosen[name])
    return chosen


def levels_of(design_spec: DesignSpec, name: str) -> list[Any] | None:
    """Return a column's levels, the reference first, if the model has it as a factor."""
    for design in design_spec.designs.values():
        for factor in design.factors:
            if factor.levels and factor.expression.bare_column == name:
                label, names = factor.expression.label, "\n".join(design.names)
                return sorted(factor.levels, key=lambda level: f"{label}[T.{level}]" in names)
    return None


def _own_values(analysis: Analysis, name: str, data: Any) -> list[Any]:
    if levels := levels_of(analysis.design_spec, name):
        return levels
    people = _population(analysis, [name], None if analysis.training else data, None, quiet=True)
    pieces = [each for each in people.map(partial(_distinct, name)) if len(each)]
    values = pd.concat(pieces).drop_duplicates().sort_values() if pieces else pd.Series([])
    if name in analysis.design_spec.text_columns or 0 < len(values) <= MOST_VALUES:
        return list(values)
    example = [0, 1]
    if (
        analysis.training
        and (column := analysis.training.at_hand.table.columns[name]).dtype.kind in "if"
    ):
        example = np.nanquantile(column, [0.25, 0.75], method="nearest").tolist()
    shown = [f"{each:.6g}" for each in example]
    raise ArcSurvError(
        f"{name!r} is a measurement, so say which of its values to compare, as in "
        + advice(
            f"{{{name!r}: [{', '.join(shown)}]}}.", f"{option('at', name + '=' + ','.join(shown))}."
        )
    )


def _distinct(name: str, people: People) -> pd.Series:
    column = people.table.columns[name]
    values = pd.Series(pd.unique(column)).dropna()
    return values if isinstance(column, pd.Categorical) else values[: MOST_VALUES + 1]


def _check_values(analysis: Analysis, name: str, values: list[Any]) -> None:
    """Refuse a word that the model never saw, and warn of a number beyond those that it did."""
    known, training = levels_of(analysis.design_spec, name), analysis.training
    if known is None and training and name in analysis.design_spec.text_columns:
        known = _own_values(analysis, name, None)
    if known is not None:
        if unknown := [each for each in values if each not in known]:
            raise ArcSurvError(
                f"{name!r} has no level {listed(unknown)}. Its levels are {listed(known, 12)}."
            )
    elif training and training.in_memory and all(isinstance(v, int | float) for v in values):
        column = training.at_hand.table.columns[name]
        if column.dtype.kind in "if":
            low, high = np.nanmin(column), np.nanmax(column)
            if beyond := [each for each in values if not low <= each <= high]:
                warn(
                    f"{name!r} runs from {low:g} to {high:g} in the data, so the averages at "
                    f"{listed(beyond)} are extrapolations."
                )


def _population(
    analysis: Analysis, columns: list[str], data: Any, weights: Any, quiet: bool = False
) -> Parts[People]:
    spec = analysis.spec
    if data is None:
        if weights is not None:
            raise ArcSurvError(
                "weights= is for the rows of data=. The training rows keep the weights of the fit."
            )
        if analysis.training is None:
            raise ArcSurvError(
                "marginal() averages over rows, which a saved model does not hold. Give them as "
                f"{advice('data=', 'a data file')}."
            )
        counts = spec.row_counts
        if counts.delayed and spec.clusters and spec.clusters < counts.used and not quiet:
            warn(
                f"The average is over {counts.used:,} rows, not {spec.clusters:,} clusters. If "
                "those rows split subjects' follow-up, long survivors count too much: give one "
                f"row for each subject as {advice('data=', 'the data file')}."
            )
        return analysis.training.samples.transformed(_training_people)
    if weights is None and (spec.freq_weights or spec.sampling_weights) and not quiet:
        warn(
            "The fit was weighted, but these rows count equally in the average. If they too "
            f"stand for unequal numbers, name their weights with {option('weights')}."
        )
    if is_distributed(data):
        from arcsurv.integrations.dask import partitions_of

        if weights is not None and not isinstance(weights, str):
            raise ArcSurvError("With a Dask DataFrame, weights= must be a column's name.")
        frames = partitions_of(data, [*columns, *filter(None, [weights])])
        return frames.transformed(partial(_people_in, columns, weights))
    return LocalParts(list(_in_pieces(_people_in(columns, weights, data))))


def _training_people(sample: Sample) -> People:
    return People(sample.table, sample.population_weight)


def _people_in(columns: list[str], weights: Any, data: Any) -> People:
    source = Source(data)
    table = source.table(columns)
    if weights is None:
        return People(table, None)
    table.columns["weights="] = as_column(source.aligned(weights, "weights"), "weights")
    counts = checked_weights(table, "weights", weights if isinstance(weights, str) else "weights=")
    return People(table, counts).take(counts != 0)


def _in_pieces(people: People) -> Iterable[People]:
    for start in range(0, max(len(people.table), 1), BLOCK_ROWS):
        yield people.take(slice(start, start + BLOCK_ROWS))


def _totals(question: Standardisation, people: People) -> tuple[Totals | None, int, int]:
    """Return the sums over the complete rows, their number, and the number of the others."""
    complete = question.complete(people.table)
    if people.weights is not None:
        complete &= ~np.isnan(people.weights)
    used = people if complete.all() else people.take(complete)
    return question.totals(*used), len(used.table), len(people.table) - len(used.table)
