"""The call, or the command's flags, that fits the diagnosis's best model."""

import json
from typing import Any

from arcsurv.data.life_table import LifeTable
from arcsurv.diagnostics.records import Diagnosis
from arcsurv.errors import ON_COMMAND_LINE, advice, joined, option
from arcsurv.formula import syntax
from arcsurv.inference.analysis import Analysis
from arcsurv.report.markup import Code

OPTIMISM = (
    "Intervals and p-values from a model that was chosen on the same data are optimistic: report "
    "the choice, and the model that you planned."
)


def call_sentences(analysis: Analysis, found: Diagnosis) -> list[str]:
    """Return how to fit the best model, unless that has been done. The call itself is ``Code``."""
    if not found.best or found.own_is_best:
        return []
    lead = advice(
        "The best model is diagnose().best. It is this, fitted with the same data and options:",
        "To fit the best model, run arcsurv fit with the same data and options, and this model:",
    )
    return [lead, best_call(analysis, found), f"{kept_options(analysis)} {OPTIMISM}".strip()]


def kept_options(analysis: Analysis) -> str:
    """Return the reminder of the fit's own options, which the best model's call needs too."""
    spec, counts = analysis.spec, analysis.spec.row_counts
    table = spec.background if isinstance(spec.background, LifeTable) else None
    given = {
        "entry": spec.entry or (counts.delayed and "Surv(" not in spec.formula),
        "right_truncation": counts.right_truncated,
        "id": spec.id,
        "freq_weights": spec.freq_weights,
        "sampling_weights": spec.sampling_weights,
        "cluster": spec.clusters and not (counts.recurrences or "cluster(" in spec.formula),
        "rounding": spec.rounding,
        "resolution": spec.resolution != 1,
        "background": spec.background is not None,
        "time_unit": table and ON_COMMAND_LINE.get(),
        "life_table_column": table and ON_COMMAND_LINE.get() and table._is_renamed,
        "resist_leverage": spec.resist_leverage,
        "zero_bound": counts.zero_bounded,
    }
    names = [option(name) for name, is_given in given.items() if is_given]
    return f"Give it this fit's {joined(names)} too." if names else ""


def best_call(analysis: Analysis, found: Diagnosis) -> Code:
    """Return the call or the flags that give the best model."""
    best = found.candidates[0]
    model, formula = best.options.arguments, best.formula or analysis.spec.formula
    model |= {"time_varying": best.time_varying} if best.time_varying else {}
    fit: dict[str, Any] = {"rounding": found.rounding} if found.rounding else {}
    if found.rounding and found.resolution != 1:
        fit["resolution"] = found.resolution

    def keywords(given: dict[str, Any]) -> str:
        return ", ".join(f"{name}={_literal(value)}" for name, value in given.items())

    call = f"ArcSurvReg({_literal(formula)}, {keywords(model)})"
    flags = [syntax.pasteable(formula)] if best.formula else []
    flags += [option(name, value) for name, value in (model | fit).items()]
    return Code(advice(f"{call}.fit(data, {keywords(fit)})" if fit else call, " ".join(flags)))


def _literal(value: Any) -> str:
    """Return a value as Python code, with text in the quotes that need no escape."""
    if not isinstance(value, str) or '"' in value:
        return repr(value)
    return json.dumps(value, ensure_ascii=False)
