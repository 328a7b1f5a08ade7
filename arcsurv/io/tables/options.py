"""The options of read_table, checked."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from arcsurv.errors import ArcSurvError, listed, option

CHOICES = {
    "decimal": (".", ","),
    "similar_levels": ("merge", "keep"),
    "duplicates": ("number",),
    "ragged": ("pad", "drop"),
}
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class Options:
    """The checked keywords of `read_table`."""

    columns: tuple[str, ...] | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    header: int | None = None
    skip_rows: tuple[int, ...] = ()
    na_values: tuple[str, ...] = ()
    keep_values: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    similar_levels: str | None = None
    duplicates: str | None = None
    ragged: str | None = None
    progress: bool | None = None
    #: Names that help to find the sheet and the header when all columns are read.
    expected: tuple[str, ...] = ()

    @classmethod
    def from_keywords(cls, **given: Any) -> "Options":
        """Take the keywords as callers give them: one value or several, numbers for words."""
        for name in ("columns", "text", "expected"):
            if given.get(name) is not None or name != "columns":
                given[name] = tuple(map(str, several(given.get(name))))
        for name in ("na_values", "keep_values"):
            given[name] = tuple(str(word).strip() for word in several(given.get(name)))
        given["skip_rows"] = several(given.get("skip_rows"))
        if isinstance(sep := given.get("sep"), str):
            given["sep"] = SEPARATOR_NAMES.get(sep, sep)
        return cls(**given)

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                raise ArcSurvError(f"{option(name)} takes one of {listed(choices)}, not {value!r}.")
        sep = self.sep
        if sep is not None and not (
            isinstance(sep, str) and len(sep) == 1 and sep.isascii() and sep not in '"\r\n\0'
        ):
            raise ArcSurvError(
                f"{option('sep')} takes one ASCII character, 'tab' or 'space', not {sep!r}."
            )
        header = () if self.header is None else (self.header,)
        for name, rows in (("header", header), ("skip_rows", self.skip_rows)):
            for row in rows:
                if isinstance(row, bool) or not isinstance(row, Integral) or row < 1:
                    raise ArcSurvError(
                        f"{option(name)} counts rows from 1, as a spreadsheet does; got {row!r}."
                    )


def several(values: Any) -> tuple[Any, ...]:
    """Return a tuple from nothing, one value or many."""
    if values is None:
        return ()
    return (
        tuple(values) if isinstance(values, Iterable) and not isinstance(values, str) else (values,)
    )


def excerpt(cell: object) -> str:
    """Quote a cell or a line, cut to a length that suits a message."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
