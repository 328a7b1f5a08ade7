"""The flags that several commands share, and the types of their values."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

FORMATS = ("text", "json", "csv", "markdown", "latex")


@dataclass
class Number(click.ParamType):
    """A number that meets a condition. Unlike click's ranges, it refuses NaN."""

    need: str
    holds: Callable[[float], bool]
    name: str = "number"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        try:
            number = float(value)
        except ValueError:
            number = math.nan
        if not self.holds(number):
            self.fail(f"{value!r} is not {self.need}.", param, ctx)
        return int(number) if number.is_integer() and abs(number) < 2**53 else number


TIME = Number("a finite time from 0, such as 365 or 0.5", lambda x: 0 <= x < math.inf)
POSITIVE = Number("a finite number above 0, such as 0.5", lambda x: 0 < x < math.inf)
SHARE = Number("between 0 and 1, such as 0.05", lambda x: 0 < x < 1)
FINITE = Number("a finite number", math.isfinite)
ROW = Number("a row number from 1", lambda x: x >= 1 and x.is_integer())


def listing(flag: str, kind: Number, help: str) -> Decorator:
    """Return a flag that takes numbers separated by commas, and may be repeated."""

    def split(ctx: click.Context, param: click.Parameter, lists: tuple[str, ...]) -> list[float]:
        for each in lists:
            if re.search(r",0\d", each):
                raise click.BadParameter(
                    f"commas separate the numbers in {each!r}, so write 1000 for a thousand "
                    "and 0.05 for a decimal."
                )
        items = chain.from_iterable(each.split(",") for each in lists)
        return list(dict.fromkeys(kind.convert(item, param, ctx) for item in items))

    return click.option(flag, multiple=True, metavar="N,N,...", callback=split, help=help)


def choice(flag: str, choices: tuple[str, ...], help: str, **settings: Any) -> Decorator:
    """Return a flag that takes one of a few words."""
    return click.option(flag, type=click.Choice(choices), help=help, **settings)


def together(*decorators: Decorator) -> Decorator:
    """Return the decorators as one, with their flags in this order in the help."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


alpha_flag = click.option(
    "--alpha", type=SHARE, default=0.05, show_default=True, help="0.05 gives 95% intervals."
)

cause_flag = click.option("--cause", metavar="CAUSE", help="Of competing risks, only this one.")
without_flag = click.option(
    "--without",
    multiple=True,
    metavar="CAUSE",
    help="Remove a competing cause, taking the causes to be independent. Repeatable.",
)

output_flags = together(
    choice("--format", FORMATS, "The form of the result.", default="text", show_default=True),
    click.option("-o", "--output", metavar="PATH", help="Write the result here, not to stdout."),
    click.option(
        "--progress/--no-progress",
        default=None,
        help="Show progress on stderr.  [default: on a terminal, for slow work]",
    ),
)

# Each is a keyword of read_table.
reader_flags = together(
    click.option("--sep", metavar="CHARACTER", help="What separates cells; or 'tab' or 'space'."),
    choice("--decimal", (".", ","), "The decimal mark."),
    click.option("--encoding", metavar="NAME", help="The text encoding, such as cp1250."),
    click.option("--sheet", metavar="NAME", help="A workbook's sheet, or its number from 1."),
    click.option("--header", type=ROW, metavar="ROW", help="The row that names the columns."),
    listing("--skip-rows", ROW, "Rows to leave out, numbered as in a spreadsheet."),
    click.option(
        "--na-values", multiple=True, metavar="WORD", help="Also means missing. Repeatable."
    ),
    click.option(
        "--keep-values", multiple=True, metavar="WORD", help="Is data, such as NA. Repeatable."
    ),
    click.option(
        "--text", multiple=True, metavar="COLUMN", help="Read it as categories. Repeatable."
    ),
    choice("--similar-levels", ("merge", "keep"), "For levels such as Drug and drug."),
    choice("--duplicates", ("number",), "Call columns of one name age, age_2, ..."),
    choice("--ragged", ("pad", "drop"), "For rows with too few or too many cells."),
)
