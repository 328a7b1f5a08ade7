"""``marginal()``: which rows are averaged over, what is set in them, and the table of answers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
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
from arcsurv.prediction.extrapolation import UNKNOWN, FollowUp, named
from arcsurv.prediction.marginal import (
    CONTRASTS,
    QUANTITIES,
    Estimates,
    Standardisation,
    Totals,
    settings,
)
from arcsurv.prediction.negative_hazard import warn_of_negative_hazard
from arcsurv.prediction.predictor import Predictor, flat_series
from arcsurv.prediction.rows import first_rows

#: A column of numbers with more distinct values is a measurement, whose values must be chosen.
MOST_VALUES = 6
_MOST_ANSWERS = 100_000


class People(NamedTuple):
    """Some rows of a population."""

    table: Table
    weights: FloatArray | None

    def take(self, rows: Any) -> "People":
        return People(self.table[rows], None if self.weights is None else self.weights[rows])


class Request(NamedTuple):
    """The arguments of ``marginal()``, apart from the contrast."""

    at: Any
    times: Any
    quantity: str = "survival"
    data: Any = None
    weights: Any = None
    alpha: float = 0.05
    given: Any = None
    discount: Any = 0
    period: Any = 1
    net: bool = False

    def predicting(self, analysis: Analysis) -> Analysis:
        """Return a model with the background mortality that this request needs, if any."""
        return analysis.for_predictions(self.net, self.quantity == "cure" and not self.given)


def marginal_tables(
    analysis: Analysis, request: Request, contrasts: list[str | None], follow_up: FollowUp = UNKNOWN
) -> list[pd.DataFrame]:
    """Return a table for each of ``contrasts``, indexed by the values that were set, then time."""
    analysis = request.predicting(analysis)
    averaging = Averaging(analysis, request, contrasts)
    found, beyond = averaging.estimates(analysis, follow_up)
    if message := averaging.extrapolation(follow_up, beyond):
        warn(message)
    return list(map(averaging.table, found, contrasts))


class Averaging:
    """A checked request, with the rows to average over. It can be put to any fit of those rows."""

    def __init__(
        self,
        analysis: Analysis,
        request: Request,
        contrasts: list[str | None],
        others: Sequence[Analysis] = (),
    ) -> None:
        for contrast in contrasts:
            check_choices(request.quantity, contrast)
        check_alpha(request.alpha)
        self._request, self._contrasts, self._has_counted = request, contrasts, False
        self._level, self.question = _question(analysis, request)
        self._values = values = chosen_values(analysis, request.at, request.data)
        size, times = prod(map(len, values.values())), len(self.question.times)
        if size * times > _MOST_ANSWERS:
            raise ArcSurvError(
                f"{counted(size, 'setting')} by {counted(times, 'time')} is past the limit of "
                f"{_MOST_ANSWERS:,} averages. Ask for fewer values or times."
            )
        if (contrast := contrasts[-1]) and size < 2:
            raise ArcSurvError(
                f"A {contrast} compares values with the first, so {option('at')} needs at "
                "least two."
            )
        self.question = replace(self.question, settings=settings(values))
        used = dict.fromkeys(c for each in (analysis, *others) for c in each.design_spec.columns)
        columns = [name for name in used if name not in values]
        self._given_rows = None
        if request.data is not None:
            self._given_rows = population(analysis, columns, request.data, request.weights)

    def estimates(
        self, analysis: Analysis, follow_up: FollowUp
    ) -> tuple[list[Estimates], FloatArray]:
        """Return a fit's answer for each contrast, and the shares beyond the follow-up."""
        question, alpha = self.question, self._request.alpha
        count, end = len(question.times), max(follow_up.end, question.given)
        # What the answers are when the follow-up ends comes from the same pass over the rows.
        is_beyond = question.times.max() > end
        times = np.r_[question.times, end] if is_beyond else question.times
        question = replace(
            question, fit=analysis.fit, design_spec=analysis.design_spec, times=times
        )
        pieces = self._pieces(question, analysis)
        found = [question.estimates(pieces, each, alpha) for each in self._contrasts]
        shares = np.zeros((1, count))
        if is_beyond:
            value = question.estimates(pieces, self._followed, alpha).estimate
            shares = self._shares(follow_up, value[:, :count], value[:, count:])
        return [each.at_first(count) for each in found], shares

    def extrapolation(self, follow_up: FollowUp, shares: FloatArray) -> str:
        """Return the warning, if any, on the shares that ``estimates`` found."""
        name, times = self._followed or self.question.quantity, self.question.times
        # The settings stand together, as one answer.
        return follow_up.message(
            shares.max(axis=0, keepdims=True), lambda _, at: named(name, times[at])
        )

    def table(self, found: Estimates, contrast: str | None) -> pd.DataFrame:
        """Return some answers under the values that were set, then the time."""
        levels = dict(self._values)
        index: pd.Index = pd.RangeIndex(1) if self._level is None else self._level
        if levels and self._level is not None:
            index = pd.MultiIndex.from_product(
                [*levels.values(), index], names=[*levels, index.name]
            )
        elif levels:
            index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
            index = index if len(levels) > 1 else index.get_level_values(0)
        cells = {name: each.ravel() for name, each in found._asdict().items() if each is not None}
        return pd.DataFrame(cells, index[len(self.question.times) * bool(contrast) :])

    @property
    def _followed(self) -> str | None:
        """The contrast whose course is followed past the end, or None for the averages."""
        is_gain = self.question.quantity == "rmst" and self._contrasts[-1] == "difference"
        return "difference" if is_gain else None

    def _shares(self, follow_up: FollowUp, value: FloatArray, at_end: FloatArray) -> FloatArray:
        times, given = self.question.times * ~np.isnan(value), self.question.given
        if self.question.quantity == "hazard":
            return follow_up.share_of_time(times, given)
        if self.question.quantity == "survival":
            return follow_up.share_of_survival(times, given, at_end)
        before = 0 if self._followed else self.question.least
        return follow_up.share_of_area(times * (times > given), value - before, at_end - before)

    def totals(self, question: Any, analysis: Analysis) -> list[Any]:
        """Return a question's sums over each piece of the rows that has any complete ones."""
        people = self._given_rows or population(analysis, [], None, self._request.weights)
        with counting_passes("Averaging", analysis.progress):
            parts, used, incomplete = zip(*people.map(partial(totals_of, question)), strict=True)
        if not sum(used):
            raise ArcSurvError("There is no complete row of positive weight to average over.")
        if sum(incomplete) and not self._has_counted:
            self._has_counted = True
            warn(
                f"The average is over {counted(sum(used), 'row')}, and leaves out "
                f"{sum(incomplete):,} with a missing value."
            )
        return list(filter(None, parts))

    def _pieces(self, question: Standardisation, analysis: Analysis) -> list[Totals]:
        pieces = self.totals(question, analysis)
        if any(np.isnan(each.value).all() for piece in pieces for each in piece.numerators):
            warn(
                "Some averages are NaN: they include rows that depend on a coefficient that the "
                "training data could not determine. Merge the levels concerned, or average over "
                f"other rows with {advice('data=', 'another data file')}."
            )
        warn_of_negative_hazard(np.concatenate([each.negative_from for each in pieces]), np.inf)
        return pieces


def _question(analysis: Analysis, request: Request) -> tuple[pd.Index | None, Standardisation]:
    """Return the times as they were given, and what is asked of them, with no settings yet."""
    fit, design_spec, quantity = analysis.fit, analysis.design_spec, request.quantity
    predictor = Predictor(fit, design_spec, analysis.spec.in_days)
    if isinstance(request.given, str) or np.ndim(request.given):
        raise ArcSurvError(
            f"{option('given')} must be one time here: the average is of those who survive to it."
        )
    given = float(predictor.given(Source({}), request.given))
    if request.discount and quantity != "rmst":
        raise ArcSurvError(
            f"Only a restricted mean is discounted. Give {option('quantity', 'rmst')}, or leave "
            f"{option('discount')} out."
        )
    if quantity == "cure":
        require_cure(analysis)
        if request.times is not None:
            raise ArcSurvError(
                f"The cured fraction has no time, so leave {option('times')} out. For the "
                f"fraction among those who survive to a time, use {option('given')}."
            )
        return None, Standardisation(fit, design_spec, [], np.array([given]), quantity, given)
    if request.times is None:
        raise ArcSurvError(f"The {quantity} needs times, as in {option('times', 365)}.")
    level, grid = predictor.times(request.times)
    rate = predictor.discounting(request.discount, request.period, level).rate
    return level, Standardisation(fit, design_spec, [], grid, quantity, given, rate)


def require_cure(analysis: Analysis) -> None:
    """Refuse to predict a cure from a model without one."""
    if analysis.spec.cure_formula is None:
        raise ArcSurvError(
            f"This model has no cure fraction. Fit one with {option('cure_formula', '~ 1')}."
        )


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
    people = population(analysis, [name], None if analysis.training else data, None, every_row=True)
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


def population(
    analysis: Analysis, columns: list[str], data: Any, weights: Any, every_row: bool = False
) -> Parts[People]:
    """Return each subject's first row, from ``data`` or else from the training rows."""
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
        return analysis.training.samples.transformed(partial(_training_people, not every_row))
    if weights is None and (spec.freq_weights or spec.sampling_weights) and not every_row:
        warn(
            "The fit was weighted, but these rows count equally in the average. If they too "
            f"stand for unequal numbers, name their weights with {option('weights')}."
        )
    if not every_row:
        data, weights = first_rows(analysis, data, weights)
    if is_distributed(data):
        from arcsurv.integrations.dask import partitions_of

        if weights is not None and not isinstance(weights, str):
            raise ArcSurvError("With a Dask DataFrame, weights= must be a column's name.")
        frames = partitions_of(data, [*columns, *filter(None, [weights])])
        return frames.transformed(partial(_people_in, columns, weights))
    return LocalParts(list(_in_pieces(_people_in(columns, weights, data))))


def _training_people(as_subjects: bool, sample: Sample) -> People:
    sample = sample.first_rows() if as_subjects else sample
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


def totals_of(question: Any, people: People) -> tuple[Any, int, int]:
    """Return the sums over the complete rows, their number, and the number of the others."""
    complete = question.complete(people.table)
    if people.weights is not None:
        complete &= ~np.isnan(people.weights)
    used = people if complete.all() else people.take(complete)
    return question.totals(*used), len(used.table), len(people.table) - len(used.table)
