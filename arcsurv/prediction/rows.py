"""The rows that a prediction is for, and those that an average is over."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.arrays import BoolArray
from arcsurv.data.identity import identified, split_warning
from arcsurv.data.observations import observe, unidentified
from arcsurv.errors import ArcSurvError, advice, counted, listed, option, warn
from arcsurv.formula.expression import Expression
from arcsurv.formula.model_formula import ModelFormula
from arcsurv.formula.syntax import sides
from arcsurv.formula.table import Source, as_numbers, is_distributed
from arcsurv.inference.analysis import Analysis


def rows_to_predict(analysis: Analysis, new: Any, given: Any = None) -> Any:
    """Return ``new`` or, if it is left out, the training rows or a model's only kind of row."""
    if new is not None and not (isinstance(new, Mapping) and not new):
        return new
    columns, training = analysis.design_spec.columns, analysis.training
    if isinstance(given, str) and given not in columns:
        raise ArcSurvError(
            f"The model keeps no column {given!r}. Give a table that has it as "
            f"{advice('new', 'FILE')}."
        )
    if not columns:
        return pd.DataFrame(index=range(1))
    if new is None and training and training.in_memory:
        table = training.at_hand.table
        return pd.DataFrame({name: table.columns[name] for name in columns}, table.labels)
    cause = ""
    if new is None:
        cause = "The training rows are on Dask. " if training else "A saved model holds no rows. "
    raise ArcSurvError(
        f"{cause}The predictions depend on {listed(columns, 12)}: give "
        + advice("a table of them as new.", f"a FILE of them, or --at {columns[0]}=VALUE for each.")
    )


def subject_columns(analysis: Analysis) -> list[str]:
    """Return the columns by which ``first_rows`` finds the subjects, where a table has them."""
    spec = analysis.spec
    if not (spec.id or spec.row_counts.later_rows):
        return []
    outcome = _outcome(analysis, None)
    return [*filter(None, [spec.id, spec.entry]), *(outcome.columns if outcome else ())]


def first_rows(analysis: Analysis, data: Any, weights: Any = None) -> tuple[Any, Any]:
    """Return a table and its weights, cut to each subject's first row if the fit had subjects."""
    spec = analysis.spec
    if not (spec.id or spec.row_counts.later_rows):
        return data, weights
    if is_distributed(data):
        return _first_rows_on_dask(analysis, data, weights), weights
    source = Source(data)
    if (chosen := _is_first(analysis, source)).all():
        return data, weights
    if weights is not None and not isinstance(weights, str):
        weights = source.aligned(weights, "weights").to_numpy()[chosen]
    wanted = [*analysis.design_spec.columns, *([weights] if isinstance(weights, str) else [])]
    columns = {name: source.series(name).array[chosen] for name in wanted if name in source.names}
    return pd.DataFrame(columns, source.labels[chosen]), weights


def _first_rows_on_dask(analysis: Analysis, data: Any, weights: Any) -> Any:
    from arcsurv.integrations.dask import with_whole_subjects

    names = [str(name) for name in data.columns]
    known = [name for name in subject_columns(analysis) if name in names]
    if analysis.spec.id not in names:
        if known:
            _warn_of_unknown_subjects(analysis)
        return data
    wanted = {*known, *analysis.design_spec.columns, weights if isinstance(weights, str) else None}
    data = data[[key for key in data.columns if str(key) in wanted]]
    data = with_whole_subjects(data, str(analysis.spec.id))
    # Workers need the formula, but not the training rows.
    bare = Analysis(analysis.spec, analysis.design_spec, analysis.fit, None)
    return data.map_partitions(partial(_cut_to_first, bare), meta=data._meta)


def _cut_to_first(analysis: Analysis, frame: pd.DataFrame) -> pd.DataFrame:
    return frame[_is_first(analysis, Source(frame))] if len(frame) else frame


def _outcome(analysis: Analysis, names: list[str] | None) -> ModelFormula | None:
    """Return the formula's left side alone, read against any of its columns that are here."""
    left = f"{sides(analysis.spec.formula)[0]} ~ 1"
    for available in (names, None):
        with suppress(ArcSurvError):
            formula = ModelFormula.read(left, None, available)
            if analysis.training is None:
                formula.require_safe("in a saved model")
            return formula.with_date_orders([analysis.design_spec.date_orders])
    return None


def _is_first(analysis: Analysis, source: Source) -> BoolArray:
    spec, outcome = analysis.spec, _outcome(analysis, source.names)
    covariates = source.table(name for name in analysis.design_spec.columns if name in source.names)
    everyone = np.ones(len(covariates), dtype=bool)
    entry = outcome.response.parts.get("entry") if outcome else None
    entry = Expression.of_column(spec.entry) if spec.entry else entry
    if entry and not set(entry.columns) <= set(source.names):
        entry = None
    if spec.id is not None and spec.id in source.names:
        identifiers = source.series(spec.id)
        start = np.zeros(len(covariates))
        if entry:
            start = as_numbers(entry.column(source.table(entry.columns)), entry.label)
        # As in the fit, a subject begins with its first complete row.
        order = np.lexsort((start, covariates.missing(covariates.columns)))
        everyone[order] = ~identifiers.iloc[order].duplicated().to_numpy()
        if (unknown := unidentified(identifiers)).any():
            warn(f"The average leaves out {counted(unknown.sum(), 'row')} without {spec.id!r}.")
        if entry is None and not everyone[~unknown].all():
            warn(
                "The data do not say when each row starts, so each subject is taken from the row "
                "that stands first. Include the column of entry times."
            )
        return everyone & ~unknown
    if outcome and entry and set(outcome.columns) <= set(source.names):
        options = spec.row_options({"entry": spec.entry} if spec.entry else {})
        observed = observe(source, outcome, options)
        sample = identified(replace(observed.sample([], options), table=covariates[observed.kept]))
        if sample.is_first is not None:
            everyone[observed.kept] = sample.is_first
        elif split_warning(sample):
            _warn_of_unknown_subjects(analysis)
    elif spec.row_counts.later_rows and (entry or len(everyone) == spec.row_counts.supplied):
        _warn_of_unknown_subjects(analysis)
    return everyone


def _warn_of_unknown_subjects(analysis: Analysis) -> None:
    column = analysis.spec.id
    remedy = f"include the column {column!r}" if column else f"name a column with {option('id')}"
    warn(
        "The model was fitted to split follow-up, but each of these rows counts as a subject. If "
        f"they are split too, give one row for each subject, or {remedy}"
        + ("." if column else " in the fit.")
    )


def rows_and_points(new: Any, points: Any, name: str) -> tuple[Any, Any]:
    """Return the table and the times or shares, which come first if the table is left out."""
    if points is not None:
        return new, points
    is_row = isinstance(new, pd.Series) and any(isinstance(each, str) for each in new.index)
    has_fields = isinstance(new, np.ndarray) and new.dtype.names
    if new is None or is_row or has_fields or isinstance(new, Mapping) or hasattr(new, "columns"):
        example = "0.1" if name == "q" else "[30, 365]"
        raise TypeError(f"This prediction needs {name}, as in {name}={example}.")
    return None, new
