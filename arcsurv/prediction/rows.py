"""The rows that a prediction is for, when the caller names none."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from arcsurv.errors import ArcSurvError, advice, listed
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
