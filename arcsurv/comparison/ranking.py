"""The compared models in order of AIC, with their weights and their goodness of fit."""

from typing import Any

import numpy as np
import pandas as pd

from arcsurv.comparison.models import ComparedModel
from arcsurv.diagnostics.goodness_of_fit import goodness_of_fit
from arcsurv.report.markup import Grid
from arcsurv.report.text.numbers import fixed, p_value


def criteria(models: dict[str, ComparedModel]) -> pd.DataFrame:
    """Return each model's AIC, BIC and Akaike weight, the best first and those with faults last."""
    rows = [
        (each.fit.parameter_count, each.fit.llf, *each.criteria(each.fit), fault)
        for each, fault in models.values()
    ]
    columns = ["parameters", "llf", "aic", "bic", "note"]
    table = pd.DataFrame(rows, pd.Index(models, name="model"), columns)
    aic = table["aic"].where(table["note"] == "")
    support = np.exp((aic.min() - aic) / 2)
    # Without a true likelihood no model has a weight. Otherwise one with a fault has none to share.
    table.insert(4, "weight", (support / support.sum()).fillna(0 if aic.notna().any() else np.nan))
    order = np.lexsort((table["aic"], table["note"] != ""))
    return table.iloc[order]


def ranking(models: dict[str, ComparedModel], by: Any) -> pd.DataFrame:
    """Return those criteria with the check against the observed events, where there are rows."""
    table = criteria(models)
    checks = [_check(models[name], next(iter(models.values())), by) for name in table.index]
    table[["fit_pvalue", "gap"]] = checks
    return table[[*table.columns.drop("note"), "note"]]


def _check(model: ComparedModel, own: ComparedModel, by: Any) -> tuple[float, float]:
    analysis = model.analysis
    if model.fault or analysis.training is None:
        return np.nan, np.nan
    if isinstance(by, str) and by not in analysis.training.at_hand.table.columns:
        # A model that lacks the column is still checked in its groups.
        table = own.analysis.sample("A check by groups").table
        by = pd.Series(table.columns[by], table.labels, name=by) if by in table.columns else by
    found = goodness_of_fit(analysis, by)
    return found.pvalue, found.gap


def ranking_grid(table: pd.DataFrame) -> Grid:
    """Return the ranking for people."""
    rows = [
        [
            str(name),
            str(row["parameters"]),
            *(fixed(row[each], 1) for each in ("llf", "aic", "bic")),
            "" if row["note"] else fixed(row["weight"], 3),
            p_value(row["fit_pvalue"]),
            fixed(row["gap"], 3),
        ]
        for name, row in table.iterrows()
    ]
    header = ["model", "parameters", "log-likelihood", "AIC", "BIC", "weight", "fit p", "gap"]
    return Grid(header, rows)


def ranking_notes(models: dict[str, ComparedModel], table: pd.DataFrame, by: Any) -> list[str]:
    """Return how to read the ranking, and why any model is left out of the predictions."""
    name = by if isinstance(by, str) else getattr(by, "name", None)
    groups = "" if name is None else f" in the groups of {name!r}"
    notes = [
        "The weight is the model's share of the average, by AIC. A small fit p means that it "
        f"contradicts the events observed{groups}; the gap is its largest error in survival."
    ]
    causes = (each.analysis.spec.pseudo_likelihood for each in models.values())
    if cause := next(filter(None, causes), None):
        notes.append(
            f"With {cause} the likelihood is not a true one, so there is no AIC or weight."
        )
    checked = table["fit_pvalue"].dropna()
    if len(checked) and checked.max() < 0.01:
        notes.append("Every model fails that check at 1%, and averaging cannot mend what all miss.")
    return notes + [f"{name} is left out. {note}" for name, note in table["note"].items() if note]
