"""``arcsurv effect``."""

import os
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import click

from arcsurv.cli.console import stage, wants_progress
from arcsurv.cli.covariates import at_flag, typed_values, with_distinct_names
from arcsurv.cli.options import TIME, alpha_flag, choice, listing, output_flags, reader_flags
from arcsurv.cli.outputs import STANDARD_STREAM, check_outputs, deliver
from arcsurv.cli.plots import image_format, write_plot

EXAMPLES = """\b
Examples:
  arcsurv effect trial.json trial.csv --at treat --times 365,1825
  arcsurv effect trial.json trial.csv --at treat --times 1825 --quantity rmst --plot rmst.pdf
  arcsurv effect trial.json registry.csv --at age=50,70 --times 365 --contrast ratio
"""

QUANTITIES = ("survival", "rmst", "hazard")


@click.command(epilog=EXAMPLES)
@click.argument("model")
@click.argument("file")
@at_flag("The covariate to set for everyone; alone, to each of its levels. Repeatable.")
@listing("--times", TIME, "The times of the survival or hazard, or the ends of restricted means.")
@choice("--quantity", QUANTITIES, "What to average.", default="survival", show_default=True)
@choice(
    "--contrast",
    ("difference", "ratio", "none"),
    "How to compare each value with the first.  [default: difference, if there are several]",
)
@click.option("--weights", metavar="COLUMN", help="How many each row of FILE stands for.")
@alpha_flag
@click.option("--plot", metavar="PATH", help="Draw the curves to the last time: PNG, PDF or SVG.")
@output_flags
@reader_flags
def effect(
    model: str,
    file: str,
    at: tuple[str, ...],
    times: list[float],
    quantity: str,
    contrast: str | None,
    weights: str | None,
    alpha: float,
    plot: str | None,
    format: str,
    output: str | None,
    progress: bool | None,
    **reading: Any,
) -> None:
    """Compare survival with a covariate set for everyone.

    MODEL was written by arcsurv fit --save. Its predictions are averaged over the rows of FILE,
    most often the data that it was fitted to, whose other covariates stay as they are. FILE is
    in any format that fit reads.
    """
    if not times:
        raise click.UsageError("Give the times at which to compare, as in --times 365,1825.")
    if model == STANDARD_STREAM:
        raise click.UsageError("MODEL must be a file; only FILE can be standard input.")
    if plot is not None:
        image_format(plot)

    from arcsurv import load
    from arcsurv.cli.formats import prediction_result
    from arcsurv.cli.inputs import files_of, size_of
    from arcsurv.prediction.population import chosen_values, marginal_tables
    from arcsurv.report.numbers import level
    from arcsurv.report.plots.standardised import CONTRAST_NAMES, NAMES, times_to

    inputs = files_of(file)
    check_outputs({"--output": output, "--plot": plot}, [model, *inputs])
    results, progress = load(model), wants_progress(progress, size_of(inputs))
    analysis = results._analysis
    typed = typed_values(analysis.design_spec, at)
    columns = [name for name in analysis.design_spec.columns if not typed.get(name)]
    text = [name for name in columns if name in analysis.design_spec.text_columns]
    data = _population(file, [*columns, *filter(None, [weights])], text, reading, progress)

    with stage("Averaging", progress):
        values = chosen_values(analysis, typed, data)
        contrast = contrast or ("difference" if prod(map(len, values.values())) > 1 else "none")
        contrast = None if contrast == "none" else contrast
        contrasts = list(dict.fromkeys([None, contrast]))
        tables = marginal_tables(analysis, values, times, quantity, contrasts, data, weights, alpha)
    first = ", ".join(f"{name} = {each[0]}" for name, each in values.items())
    titles = [
        f"Standardised {NAMES[quantity]}",
        f"{CONTRAST_NAMES.get(contrast)} {first}",
    ]
    parts = [
        prediction_result(
            f"{title}, with {level(alpha)} intervals", with_distinct_names(table), format
        )
        for title, table in zip(titles, tables, strict=False)
    ]
    deliver(parts[-1] if format in ("csv", "json") else "\n\n".join(parts), format, output)
    if plot is not None:
        draw = partial(
            results.plot.marginal,
            quantity=quantity,
            contrast=contrast,
            weights=weights,
            alpha=alpha,
        )
        with stage("Drawing", progress):
            write_plot(partial(draw, values, times_to(max(times), quantity), data=data), plot)


def _population(
    file: str, columns: list[str], text: list[str], reading: dict[str, Any], progress: Any
) -> Any:
    from arcsurv import read_table
    from arcsurv.cli.folders import read_parquet_files
    from arcsurv.cli.inputs import is_folder, refuse_reader_flags
    from arcsurv.io.tables.layout import place_of

    if not is_folder(file):
        reading["text"] = [*reading["text"], *text]
        return read_table(file, columns=list(dict.fromkeys(columns)), progress=progress, **reading)

    def matched(header: list[str]) -> dict[str, str]:
        return {name: header[place_of(name, header)] for name in columns}

    refuse_reader_flags(reading)
    return read_parquet_files(Path(os.path.expanduser(file)), matched, lambda name: False)
