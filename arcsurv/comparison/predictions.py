"""Each compared model's predictions, and their average."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arcsurv.arrays import FloatArray, Real
from arcsurv.errors import ArcSurvError, warn
from arcsurv.formula.table import Source, is_distributed
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.wald import normal_quantile
from arcsurv.prediction import quantities
from arcsurv.prediction.marginal import Link, link_for, with_intervals
from arcsurv.prediction.population import Averaging, Request
from arcsurv.prediction.predictor import Maker, Predictor
from arcsurv.prediction.quadrature import discounted
from arcsurv.prediction.rows import rows_and_points, rows_to_predict
from arcsurv.selection.extrapolation import follow_up


class ModelTables(NamedTuple):
    """The same table under each model."""

    tables: dict[str, pd.DataFrame]
    #: The scale of the intervals, for the tables' lines in order.
    link: Link
    alpha: float

    def side_by_side(self) -> pd.DataFrame:
        """Return one table, whose first level is the model."""
        return pd.concat(self.tables, names=["model"])

    def averaged(self, weights: pd.Series) -> pd.DataFrame:
        """Return the weighted mean, whose variance includes the spread between the models."""
        first, weight = next(iter(self.tables.values())), weights[list(self.tables)].to_numpy()
        values, errors = (
            np.array([table[column] for table in self.tables.values()])[weight > 0]
            for column in ("estimate", "se")
        )
        with np.errstate(all="ignore"):
            # Rounding must not take the mean outside a range in which all the models lie.
            mean = np.clip(weight[weight > 0] @ values, values.min(axis=0), values.max(axis=0))
            se = np.sqrt(weight[weight > 0] @ (errors**2 + (values - mean) ** 2))
            found = with_intervals(mean, se, self.link, normal_quantile(self.alpha))
        return pd.DataFrame({name: getattr(found, name) for name in first}, first.index)


def predictions(
    own: Analysis,
    models: dict[str, Analysis],
    maker: Maker,
    new: Any,
    times: Any,
    given: Any,
    alpha: float,
    net: bool,
    discount: Any = 0,
    period: Any = 1,
) -> ModelTables:
    """Return each model's survival or restricted means for some rows."""
    new, times = rows_and_points(new, times, "times")
    if is_distributed(new):
        raise ArcSurvError("A comparison predicts for rows in memory. Give it new.compute().")
    models = {name: each.for_predictions(net) for name, each in models.items()}
    widest = max(models.values(), key=lambda each: len(each.design_spec.columns))
    new, end = rows_to_predict(widest, new, given), follow_up(own)
    shared = Predictor(own.fit, own.design_spec, own.spec.in_days).discounting(
        discount, period, times
    )
    tables, messages = {}, []
    for name, each in models.items():
        predictor = replace(
            shared, fit=each.fit, design_spec=each.design_spec, follow_up=end._replace(model=name)
        )
        tables[name], message = predictor.predict_with_warning(maker, new, times, given, alpha)
        messages.append(message)
    _warn_once(messages)
    grid, rows = shared.times(times)[1], len(Source(new).labels)
    since = np.minimum(np.reshape(shared.given(Source(new), given), (-1, 1)), grid)
    least, largest = (_by_line(discounted(each, shared.rate), rows, grid) for each in (since, grid))
    is_mean = maker is quantities.rmst
    link = link_for("rmst", None, largest, least) if is_mean else link_for("survival", None, 1.0)
    return ModelTables(tables, link, alpha)


def marginals(
    own: Analysis, models: dict[str, Analysis], request: Request, contrasts: list[str | None]
) -> list[ModelTables]:
    """Return each model's averages over the same rows, for each contrast."""
    models, end = {name: request.predicting(each) for name, each in models.items()}, follow_up(own)
    averaging = Averaging(request.predicting(own), request, contrasts, list(models.values()))
    tables, messages = {}, []
    for name, each in models.items():
        found, shares = averaging.estimates(each, end)
        tables[name] = list(map(averaging.table, found, contrasts))
        messages.append(averaging.extrapolation(end._replace(model=name), shares))
    _warn_once(messages)
    question, by_contrast = averaging.question, []
    for place, contrast in enumerate(contrasts):
        own_tables = {name: each[place] for name, each in tables.items()}
        settings = len(question.settings) - bool(contrast)
        ends = (
            _by_line(each, settings, question.times) for each in (question.largest, question.least)
        )
        by_contrast.append(
            ModelTables(own_tables, link_for(question.quantity, contrast, *ends), request.alpha)
        )
    return by_contrast


def _by_line(values: Real, rows: int, times: FloatArray) -> FloatArray:
    return np.broadcast_to(values, (rows, len(times))).ravel()


def _warn_once(messages: list[str]) -> None:
    """Give the warning of extrapolation for the best of the models that have one."""
    if message := next(filter(None, messages), None):
        warn(message)
