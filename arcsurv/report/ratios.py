"""Each covariate's ratio, interval and p-value, as rows for a paper's table."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from arcsurv.errors import ArcSurvError, advice, option, suggestion
from arcsurv.fitting.basis import intercepts
from arcsurv.formula.design import Design, DesignTerm
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.hypotheses import wald_test
from arcsurv.inference.wald import coefficient_table
from arcsurv.prediction.hazard_ratios import hazard_ratios
from arcsurv.report.text.labels import column_parts, factor_name

REFERENCE, VARYING, CURVED, UNKNOWN = (
    "Reference",
    "Changes with time",
    "No single ratio",
    "Not estimable",
)


class Row(NamedTuple):
    """A covariate or one of its levels. ``remark`` stands in place of the interval."""

    term: str
    level: str = ""
    estimate: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    p: float = math.nan
    remark: str = ""


class Section(NamedTuple):
    """The rows of one formula, and what their figures are: "Time ratio", say."""

    measure: str
    rows: list[Row]


@dataclass
class Labels:
    """The user's words for covariates and levels, and the names that could have been given one."""

    given: Mapping[str, str]
    names: dict[str, None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        pairs = self.given.items() if isinstance(self.given, Mapping) else [(None, None)]
        if not all(isinstance(each, str) for pair in pairs for each in pair):
            raise ArcSurvError(
                "labels= is a dict of text, as in {'trt': 'Treatment', 'trt: 1': 'Standard'}."
            )

    def of(self, default: str, *names: str) -> str:
        """Return the label for the first of the names that has one."""
        self.names |= dict.fromkeys(names)
        return next((self.given[name] for name in names if name in self.given), default)

    def require_all_used(self) -> None:
        """Refuse a name that matched nothing, which would leave its row as it was."""
        if unknown := [name for name in self.given if name not in self.names]:
            raise ArcSurvError(
                f"{advice('labels=', '--label')} names {unknown[0]!r}, which is not in the table. "
                f"{suggestion(unknown[0], self.names)}"
            )


def has_changing_ratios(analysis: Analysis) -> bool:
    """Return whether it is a spline or Gompertz with no cure, in which some effect changes."""
    fit, design_spec = analysis.fit, analysis.design_spec
    is_suited = not (fit.family.has_time_scale or fit.interior.reduced.is_defective)
    return is_suited and any(map(design_spec.changes_shape, design_spec.scale.terms))


def sections(
    analysis: Analysis, labels: Mapping[str, str], limits: pd.DataFrame, alpha: float, times: Any
) -> list[Section]:
    """Return the main formula's rows, with these limits for its coefficients, then the cure's."""
    analysis.require_standard_errors("A table of ratios")
    if times is not None and not has_changing_ratios(analysis):
        raise ArcSurvError(
            f"In a table of ratios, {option('times')} is for a spline or Gompertz with an effect "
            "that changes with time, and no cure. Leave it out, or use "
            + advice("hazard_ratios(times=).", "--hazard-ratios.")
        )
    at_times = None if times is None else hazard_ratios(analysis, alpha, np.atleast_1d(times))
    fit, words, found = analysis.fit, Labels(labels), []
    for name in (each for each in ("scale", "cure") if each in fit.interior.bases):
        table, ratio = coefficient_table(fit, alpha, name), fit.model.parameters[name].ratio
        ratio = ratio if times is None else "hazard_ratio"
        table = table.assign(**limits) if name == "scale" else table
        table = table[~intercepts(fit.model.bases[name])]
        rows = [
            row
            for term in analysis.design_spec.designs[name].terms
            for row in _rows(analysis, name, term, table, words, at_times)
        ]
        measure = (ratio or "coefficient").replace("_", " ").capitalize()
        if name == "scale" and ratio == "hazard_ratio" and analysis.spec.background is not None:
            measure = "Excess hazard ratio"
        found.append(Section(f"{measure} of cure" if name == "cure" else measure, rows))
    if not any(each.rows for each in found):
        raise ArcSurvError(
            f"The model compares no covariates, so it has no ratios. See "
            f"{advice('table()', option('format', 'csv'))} for its parameters."
        )
    # With nobody cured the cure formula has no rows, and its labels are no mistake.
    if "cure" in fit.interior.bases or "cure" not in fit.model.bases:
        words.require_all_used()
    return [each for each in found if each.rows]


def _rows(
    analysis: Analysis,
    parameter: str,
    term: DesignTerm,
    table: pd.DataFrame,
    words: Labels,
    at_times: pd.DataFrame | None,
) -> Iterator[Row]:
    design, fit = analysis.design_spec.designs[parameter], analysis.fit
    if not (names := [name for name in term.names if name in table.index]):
        return

    def named(place: int) -> str:
        expression = design.factors[place].expression
        name, basis = factor_name(expression)
        label = words.of(name, name, expression.label)
        return f"{label} ({basis})" if basis else label

    def level(place: int, value: str) -> str:
        return words.of(value, f"{factor_name(design.factors[place].expression)[0]}: {value}")

    places = [place for place, _ in max(term.products, key=len)]
    title = words.of(" × ".join(map(named, places)), term.label)
    levels: dict[str | None, str] = {
        name: " × ".join(
            level(at, value) for at, value in column_parts(design, term, name) if value
        )
        for name in names
    }
    reference = _reference(design, term)
    if reference is not None:
        levels = {None: level(places[0], reference), **levels}
    is_curve = len(names) > 1 and any(factor_name(design.factors[p].expression)[1] for p in places)
    is_main = parameter == "scale" and not fit.family.has_time_scale
    # On the other links, no hazard ratio is constant.
    all_vary = at_times is not None and fit.family.main.ratio != "hazard_ratio"
    varies = is_main and (all_vary or analysis.design_spec.changes_shape(term))
    if varies and (at_times is None or is_curve or not all(n in at_times.index for n in names)):
        yield Row(title, remark=VARYING)
    elif is_curve:
        yield Row(title, p=_joint_p(analysis, parameter, term, table), remark=CURVED)
    else:
        on_scale = np.exp if varies or fit.model.parameters[parameter].ratio else np.positive
        for name, text in levels.items():
            if name is None:
                yield Row(title, text, on_scale(0.0), remark=REFERENCE)
            elif varies and at_times is not None:
                for time, row in at_times.loc[name].iterrows():
                    shown = f"{time:.12g}" if isinstance(time, float) else time
                    when = f"{text}, at time {shown}" if text else f"At time {shown}"
                    figures = row[["estimate", "lower", "upper", "p"]]
                    yield Row(title, when, *figures)._replace(remark=UNKNOWN * figures.hasnans)
            elif not np.isfinite(table.at[name, "estimate"]):
                yield Row(title, text, remark=UNKNOWN)
            else:
                with np.errstate(over="ignore"):
                    estimate, lower, upper = on_scale(
                        table.loc[name, ["estimate", "lower", "upper"]]
                    )
                yield Row(title, text, estimate, lower, upper, table.at[name, "p"])


def _reference(design: Design, term: DesignTerm) -> str | None:
    """Return the level that a factor's others are compared with, if its contrasts have one."""
    factor = design.factors[min(term.factors)]
    if len(term.factors) > 1 or factor.levels is None:
        return None
    coded = {f"{factor.expression.label}[T.{each}]": str(each) for each in factor.levels}
    left_out = [level for name, level in coded.items() if name not in term.names]
    return left_out[0] if len(left_out) == 1 < len(coded) else None


def _joint_p(analysis: Analysis, parameter: str, term: DesignTerm, table: pd.DataFrame) -> float:
    if not np.isfinite(table["estimate"].reindex(term.names)).all():
        return math.nan
    prefix = "" if parameter == "scale" else f"{parameter}: "
    return wald_test(analysis, prefix + term.label).pvalue
