"""From the command's arguments to the table that a model needs."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from arcsurv.cli.outputs import STANDARD_STREAM
from arcsurv.cli.scheduler import cluster
from arcsurv.competing.model import CompetingRisks
from arcsurv.errors import ArcSurvError, flag_for, listed, warn
from arcsurv.formula.model_formula import ModelFormula, sides
from arcsurv.formula.terms import bare_names
from arcsurv.io.tables import layout
from arcsurv.io.tables.folders import read_parquet_files, visible_files
from arcsurv.io.tables.options import Options
from arcsurv.io.tables.reading import read_chosen
from arcsurv.io.tables.words import fold
from arcsurv.model import ArcSurvReg

ALLOW_LIST = "on the command line"
# What the readers call a column without a name, which most often holds row numbers.
NAMELESS = re.compile(r"unnamed_\d+|__index_level_\d+__")


class Request:
    """The columns that a fit asks of its file. Making one puts the formula to the allow-list."""

    def __init__(
        self, model: ArcSurvReg | CompetingRisks, per_row: list[str], matched: Sequence[str] = ()
    ) -> None:
        #: A life table's columns, which may be covariates too.
        self._matched = matched
        self._models = model._models() if isinstance(model, CompetingRisks) else [model]
        self._per_row, self._formulas = per_row, list[ModelFormula]()
        self._check(None)
        self.wants_all = any(each.awaits_columns for each in self._formulas)
        named = [name for each in self._formulas for name in each.named_columns]
        if self.wants_all:
            # In ". - id" the name leaves no term, yet it has to match a column to take it out.
            for each in self._models:
                for text in (each.formula, *each._other_formulas.values()):
                    named += bare_names(sides(text)[1])
        #: The columns that '. - id' takes out, once the file's names are known.
        self.left_out: list[str] = []
        self.named = list(dict.fromkeys([*named, *per_row]))
        #: Whether columns beside those may be wanted.
        self.wants_others = self.wants_all or not set(matched) <= set(self.named)

    def matched(self, header: list[str]) -> dict[str, str]:
        """Return the header's name for each wanted column, by the name that the formula uses."""
        # If a life table's column is absent, the fit says so, and knows the remedy.
        present = [name for name in self._matched if fold(name) in map(fold, header)]
        spelt = {name: header[layout.place_of(name, header)] for name in [*self.named, *present]}
        if self.wants_all:
            others = [name for name in header if name not in spelt.values()]
            if nameless := list(filter(NAMELESS.fullmatch, others)):
                warn(f"The '.' leaves out {listed(nameless)}, having no name in the file.")
            spelt |= {name: name for name in others if name not in nameless}
            spelt = dict(sorted(spelt.items(), key=lambda pair: header.index(pair[1])))
        # With the real names, a.b may turn from a column into an attribute of the column a.
        self._check(list(spelt))
        used = {
            *(name for each in self._formulas for name in each.columns),
            *self._per_row,
            *self._matched,
        }
        self.left_out = [name for name in spelt if name not in used]
        return {name: stored for name, stored in spelt.items() if name in used}

    def completed(self, table: Any) -> Any:
        """Add a blank for each column that was left unread, which the formula still names."""
        for name in self.left_out:
            table[name] = np.nan
        return table

    def needs_order(self, name: str) -> bool:
        """Tell whether a column is a covariate whose reference level the formula leaves open."""
        texts = [name, f"C({name})", f"factor({name})"]
        covariates = (each for formula in self._formulas for each in formula.covariates)
        return any(each.label.replace("`", "") in texts for each in covariates)

    def _check(self, names: list[str] | None) -> None:
        self._formulas = [
            ModelFormula.read(each.formula, each._other_formulas, names, self._per_row)
            for each in self._models
        ]
        for formula in self._formulas:
            formula.require_safe(ALLOW_LIST)


def is_folder(file: str) -> bool:
    """Tell whether the argument names a folder."""
    return file != STANDARD_STREAM and os.path.isdir(os.path.expanduser(file))


def files_of(file: str) -> list[Any]:
    """Return the files that an argument stands for."""
    return visible_files(Path(file).expanduser()) if is_folder(file) else [file]


def size_of(files: list[Any]) -> int:
    """Return the total size of those that exist."""
    return sum(map(os.path.getsize, filter(os.path.isfile, map(os.path.expanduser, files))))


@contextmanager
def training_data(
    file: str,
    request: Request,
    reading: dict[str, Any],
    scheduler: str | None,
    progress: bool | None,
) -> Iterator[Any]:
    """Yield a table to fit: in memory or, for a folder or a scheduler, as Dask partitions."""
    if scheduler is None and not is_folder(file):
        columns = None if request.wants_others else request.named
        options = Options.from_keywords(
            columns=columns, expected=request.named, progress=progress, **reading
        )
        yield request.completed(read_chosen(file, options, request.matched))
        return
    refuse_reader_flags(reading)
    data = read_parquet_files(Path(os.path.expanduser(file)), request.matched, request.needs_order)
    with cluster(scheduler):
        yield request.completed(data)


def refuse_reader_flags(reading: dict[str, Any]) -> None:
    """Refuse flags that reading on Dask would ignore."""
    if flags := [flag_for(keyword) for keyword, value in reading.items() if value]:
        raise ArcSurvError(
            f"Parquet files on Dask are read as they are stored, so leave out {', '.join(flags)}. "
            "To take a column of codes as categories, write C(column) in the formula."
        )
