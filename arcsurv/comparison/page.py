"""The comparison as one HTML file."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Any

from arcsurv.comparison import plot
from arcsurv.comparison.models import ComparedModel
from arcsurv.comparison.ranking import ranking, ranking_grid, ranking_notes
from arcsurv.io.atomic import write_atomically
from arcsurv.report.markup import Grid
from arcsurv.report.render.figures import Image, _address
from arcsurv.report.render.page import render
from arcsurv.report.text.narrative import rows_used

_CAPTION = (
    "The black lines are the data alone. Beyond the dotted line no data tell the models apart, so "
    "judge them there by what is known from elsewhere. Each model's weight is in brackets."
)


def write_report(
    models: dict[str, ComparedModel],
    path: str | os.PathLike[str],
    horizon: Any,
    by: Any,
    net: bool,
    tables: Sequence[tuple[str, Grid | None]] = (),
    warnings: Sequence[str] = (),
) -> None:
    """Write the ranking, the plot and any tables and warnings of the command."""
    own, table = next(iter(models.values())).analysis, ranking(models, by)
    usable = {name: models[name].analysis for name in table.index if not models[name].fault}
    image = None
    if usable and own.training and own.training.in_memory:
        # A column of background hazards says nothing of later times.
        net = net or isinstance(own.spec.background, str)
        draw = partial(plot.draw, own, usable, table["weight"], horizon, by, net)
        image = Image("Survival and hazard", _CAPTION, _address(draw, plot.HEIGHT))
    page = render(
        "comparison.html",
        title=f"Models of {own.spec.formula}",
        rows_used=rows_used(own),
        ranking=ranking_grid(table),
        notes=ranking_notes(models, table, by),
        image=image,
        tables=tables,
        warnings=warnings,
    )
    write_atomically(path, page)
