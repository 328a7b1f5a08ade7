"""Writing a plot to a file."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from arcsurv.io.atomic import write_atomically

IMAGE_FORMATS = ("png", "pdf", "svg")


def image_format(path: str) -> str:
    """Return the format that a file's name asks for."""
    if (suffix := Path(path).suffix[1:].lower()) not in IMAGE_FORMATS:
        raise click.UsageError(
            f"The name of a plot must end in .png, .pdf or .svg, unlike {path!r}."
        )
    return suffix


def write_plot(draw: Callable[[], Any], path: str) -> None:
    """Save the figure of a plot's axes, with no need of a display."""
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure, image = draw().figure, io.BytesIO()
    try:
        figure.savefig(image, format=image_format(path), dpi=200)
    finally:
        pyplot.close(figure)
    write_atomically(path, image.getvalue())
