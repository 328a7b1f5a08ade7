"""The flags of background mortality."""

import os
from pathlib import Path
from typing import Any

import click

from arcsurv.cli.options import choice, together

# What ends like one of these is a file, even if it is not there.
_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet", ".dta", ".sav", ".sas7bdat")

background_flags = together(
    click.option(
        "--background",
        metavar="FILE|COLUMN",
        help="Fit the hazard in excess of a life table's, or of that in a column.",
    ),
    choice(
        "--time-unit", ("days", "weeks", "months", "years"), "The times' unit, for a life table."
    ),
    click.option(
        "--life-table-column",
        multiple=True,
        metavar="ITS=OURS",
        help="The data's name for a column of the life table, as in year=diagnosed (repeatable).",
    ),
)
net_flag = click.option("--net", is_flag=True, help="Leave out the background mortality.")


def background_of(flags: dict[str, Any], named: list[str]) -> tuple[Any, list[str], list[str]]:
    """Take those flags. Return the background, the data's columns for it, and its file.

    ``named`` holds the columns that the model names, whose spelling the table's then take.
    """
    given, unit, pairs = map(flags.pop, ("background", "time_unit", "life_table_column"))
    is_file = given and (os.path.isfile(given) or Path(given).suffix.lower() in _ENDINGS)
    if not is_file:
        if unit or pairs:
            raise click.UsageError(
                "--time-unit and --life-table-column describe a life table. Give its file as "
                "--background FILE."
            )
        return given, [given] if given else [], []
    if unit is None:
        raise click.UsageError(
            "A life table needs the unit of the times, as in --time-unit months."
        )
    if not all("=" in each for each in pairs):
        raise click.UsageError("--life-table-column takes ITS=OURS, as in year=diagnosed.")
    from arcsurv import LifeTable, read_table
    from arcsurv.data.background import columns_of
    from arcsurv.io.tables.words import fold

    columns = {its.strip(): ours.strip() for its, _, ours in (p.partition("=") for p in pairs)}
    table = LifeTable(read_table(given), time_unit=unit, columns=columns)
    # Names match the file's whatever their case, so sex and Sex would be one column read twice.
    spelt = {fold(name): name for name in named}
    table._columns = {
        own: name if name in named else spelt.get(fold(name), name)
        for own, name in table._columns.items()
    }
    return table, columns_of(table), [given]


def of_background(results: Any, net: bool) -> str:
    """Return what a title says of the background mortality, if the model has any."""
    from arcsurv.loading import described

    if described(results).spec.background is None:
        return ""
    return " (net of background mortality)" if net else " (all causes of death)"
