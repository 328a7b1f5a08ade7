"""The levels of a column of text or of labelled codes."""

from numbers import Real
from typing import Any

import pandas as pd

from arcsurv.errors import ArcSurvError, option, warn
from arcsurv.io.tables import numerals
from arcsurv.io.tables.cells import Cells
from arcsurv.io.tables.options import Options
from arcsurv.io.tables.words import fold

ANSWERS = {"yes", "no", "true", "false"}


def levels_of(cells: Cells, present: list[Any], options: Options) -> dict[Any, str]:
    """Return the level that each value stands for."""
    levels = {value: value if isinstance(value, str) else _spelling(value) for value in present}
    if options.similar_levels == "keep":
        return levels
    keys = list(map(fold, levels.values()))
    if len(set(keys)) == len(keys):
        return levels
    groups: dict[str, list[Any]] = {}
    for key, value in zip(keys, levels, strict=True):
        groups.setdefault(key, []).append(value)
    counts = pd.Series(cells.translated({value: value for value in levels}, object)).value_counts()
    # 'Yes' and 'YES' can only be the same answer.
    merge = options.similar_levels == "merge" or ANSWERS.issuperset(groups)
    for group in groups.values():
        spellings = list({levels[value]: value for value in group}.values())
        if len(spellings) > 1 and not merge:
            raise ArcSurvError(
                f"Column {cells.name!r} has {cells.cite(spellings[0])} and "
                f"{cells.cite(spellings[1])}, which differ only in case, spacing or a full "
                f"stop. Make them one with {option('similar_levels', 'merge')}, or keep them "
                f"apart with {option('similar_levels', 'keep')}."
            )
        levels |= dict.fromkeys(group, levels[max(group, key=counts.get)])
    return levels


def categorical(cells: Cells, present: list[Any], keep_order: bool, options: Options) -> Any:
    """Return the cells as categories: in stored order, or sorted, as numbers if they are."""
    levels = levels_of(cells, present, options)
    levels = {value: level for value, level in levels.items() if level not in options.na_values}
    order = list(dict.fromkeys(levels.values()))
    if not keep_order:
        numbers = {level: numerals.parse(level, ".") for level in order}
        numeric = None not in numbers.values()
        order.sort(key=lambda level: (numbers[level] if numeric else 0, level))
    return pd.Categorical(cells.translated(levels, object), categories=order)


def labelled(column: pd.Series, labels: dict[object, str]) -> Any:
    """Return value labels in the order of their codes."""
    codes, distinct = pd.factorize(column.mask(column.isin([""])), sort=True)
    names = [labels.get(code, "").strip() or _spelling(code) for code in distinct.tolist()]
    if len(set(names)) < len(names):
        names = [f"{name} ({_spelling(c)})" for name, c in zip(names, distinct, strict=True)]
    return pd.Categorical.from_codes(codes, names)


def warn_of_codes(name: str, column: pd.Series, labels: dict[object, str]) -> None:
    """Warn of what is probably a factor. With two codes, a slope and a contrast fit alike."""
    codes = column.dropna().unique().tolist()
    if len(codes) > 2 and all(isinstance(code, Real) and code in labels for code in codes):
        pairs = ", ".join(f"{_spelling(code)} = {labels[code]!r}" for code in sorted(codes)[:3])
        warn(
            f"Column {name!r} is read as numbers, though each has a label ({pairs}"
            f"{', ...' if codes[3:] else ''}). If they are categories, read the labels with "
            f"{option('text', name)}."
        )


def _spelling(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
