"""The flags that discount a restricted mean, and their place in a title."""

import click

from arcsurv.cli.options import FINITE, POSITIVE, together

discount_flags = together(
    click.option(
        "--discount",
        type=FINITE,
        default=0,
        metavar="RATE",
        help="Discount a restricted mean by this rate each period, such as 0.035.",
    ),
    click.option(
        "--period",
        type=POSITIVE,
        default=1,
        show_default=True,
        metavar="TIME",
        help="The length of that period: 365.25 for a year, if times are in days.",
    ),
)


def condition(given: float | str | None, discount: float, period: float) -> str:
    """Return what a title must add about the time survived and the discount."""
    survived = "" if given is None else f", given survival to {given}"
    step = "per unit of time" if period == 1 else f"every {period}"
    return survived + (f", discounted by {100 * discount:.6g}% {step}" if discount else "")
