"""The name and colour of a level, which are the same in every plot of a model."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from arcsurv.diagnostics.groups import MOST_GROUPS, written
from arcsurv.errors import ArcSurvError, suggestion
from arcsurv.inference.analysis import Analysis
from arcsurv.report.plots import canvas
from arcsurv.report.ratios import Labels
from arcsurv.report.text.labels import factor_name

UserLabels = Mapping[str, str] | None
_LONGEST, _LINE = 40, 44


class LevelStyle(NamedTuple):
    """How a group or a curve is shown."""

    #: "arm: Placebo", and "Placebo".
    name: str
    alone: str
    colour: str


def of_column(
    analysis: Analysis, column: str | None, levels: Sequence[str], labels: UserLabels = None
) -> list[LevelStyle]:
    """Return how to show some levels of a column."""
    words = Labels({} if labels is None else labels)
    names = [named(words, column, each) for each in levels]
    require_known(analysis, words)
    paired = zip(names, colours(analysis, column, levels), strict=True)
    return [LevelStyle(*each, colour) for each, colour in paired]


def of_settings(
    analysis: Analysis, values: Mapping[str, list[Any]], labels: UserLabels
) -> list[LevelStyle]:
    """Return how to show each combination of some columns' values."""
    if (count := len(settings := list(product(*values.values())))) > len(canvas.COLOURS):
        raise ArcSurvError(
            f"The plot has room for {len(canvas.COLOURS)} curves, not {count:,}. Choose which "
            "values to draw."
        )
    words = Labels({} if labels is None else labels)
    names = [setting(words, values, each) for each in settings]
    require_known(analysis, words)
    # A column that is held at one value does not tell the curves apart.
    varied = [column for column, own in values.items() if len(own) > 1]
    found: Sequence[str] = canvas.COLOURS
    if len(varied) == 1:
        found = colours(analysis, varied[0], [written(each) for each in values[varied[0]]])
    return [LevelStyle(name, name, colour) for name, colour in zip(names, found, strict=False)]


def named(words: Labels, column: str | None, level: str) -> tuple[str, str]:
    """Return a level's name with its column's, and alone."""
    prefix = f"{canvas.shortened(words.of(column, column), _LONGEST)}: " if column else ""
    alone = canvas.shortened(words.of(level, f"{column}: {level}" if column else level), _LONGEST)
    return prefix + alone, alone


def setting(words: Labels, columns: Iterable[str], values: Iterable[Any]) -> str:
    """Return "temp: 130, volts: 200"."""
    pairs = zip(columns, values, strict=True)
    return canvas.shortened(", ".join(named(words, c, written(v))[0] for c, v in pairs), 2 * _LINE)


def in_legend(name: str, note: str = "") -> str:
    """Return a name, and a note that is never split, on lines that fit a journal's column."""
    if "\n" in name:
        return name
    text = textwrap.fill(name, _LINE, break_on_hyphens=False) if len(name) > _LINE else name
    fits = len(text.rpartition("\n")[2]) + len(note) < _LINE
    return (" " if fits else "\n").join([text, note]) if note else text


def colours(analysis: Analysis, column: str | None, levels: Sequence[str]) -> list[str]:
    """Return each level's colour, by its place among all the column's. Others get spare ones.

    A single curve has the first colour, since colours then tell the models apart.
    """
    known = _levels(analysis, column) if column and len(levels) > 1 else []
    own = dict(zip(map(written, known), canvas.COLOURS, strict=False))
    found = [own.pop(each, None) for each in levels]
    spare = iter(
        sorted((c for c in canvas.COLOURS if c not in found), key=list(own.values()).count)
    )
    return [each or next(spare) for each in found]


def _levels(analysis: Analysis, column: str) -> Sequence[Any]:
    """Return all of a column's levels, in an order that does not depend on the reference."""
    for factor in analysis.design_spec.factors:
        if factor.levels and factor.expression.bare_column == column:
            return factor.levels
    columns = analysis.training.at_hand.table.columns if analysis.training else {}
    values = pd.factorize(columns[column], sort=True)[1] if column in columns else []
    return list(values) if len(values) <= MOST_GROUPS else []


def require_known(analysis: Analysis, words: Labels) -> None:
    """Refuse a misspelt label. One for another covariate passes, so one dict serves throughout."""
    if words.given.keys() <= words.names.keys():
        return
    design_spec, known = analysis.design_spec, list(words.names)
    known += [term.label for each in design_spec.designs.values() for term in each.terms]
    for factor in design_spec.factors:
        name = factor_name(factor.expression)[0]
        known += [name, factor.expression.label, *(f"{name}: {v}" for v in factor.levels or ())]
    known += design_spec.columns
    # A prediction may set a measurement to any value.
    factors = {each.expression.bare_column for each in design_spec.factors if each.levels}
    measured = tuple(f"{column}: " for column in design_spec.columns if column not in factors)
    if unknown := [n for n in words.given if n not in known and not n.startswith(measured)]:
        raise ArcSurvError(
            f"labels= names {unknown[0]!r}, which is no covariate or level of the model or the "
            f"plot. {suggestion(unknown[0], dict.fromkeys(known))}"
        )
