"""``arcsurv effect``."""

import os
from contextlib import suppress
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import click

from arcsurv.cli.background import net_flag, of_background
from arcsurv.cli.console import stage, wants_progress
from arcsurv.cli.covariates import at_flag, typed_values, with_distinct_names
from arcsurv.cli.discounting import condition, discount_flags
from arcsurv.cli.options import (
    TIME,
    alpha_flag,
    cause_flag,
    choice,
    listing,
    output_flags,
    reader_flags,
    without_flag,
)
from arcsurv.cli.outputs import STANDARD_STREAM, check_outputs, deliver
from arcsurv.cli.plots import image_format, write_plot
from arcsurv.cli.predict import OF_A_CAUSE, cause_options, has_causes, of_causes
from arcsurv.errors import ArcSurvError

EXAMPLES = """\b
Examples:
  arcsurv effect trial.json trial.csv --at treat --times 365,1825
  arcsurv effect trial.json trial.csv --at treat --times 1825 --quantity rmst --plot rmst.pdf
  arcsurv effect trial.json registry.csv --at age=50,70 --times 365 --contrast ratio
  arcsurv effect trial.json trial.csv --at treat --times 30 --quantity rmst --discount 0.035
"""

QUANTITIES = ("survival", "rmst", "hazard", "cure", *OF_A_CAUSE)
contrast_flag = choice(
    "--contrast",
    ("difference", "ratio", "none"),
    "How to compare each value with the first.  [default: difference, if there are several]",
)
given_flag = click.option(
    "--given", type=TIME, metavar="TIME", help="Average those who survive to this time."
)


@click.command(epilog=EXAMPLES)
@click.argument("model")
@click.argument("file")
@at_flag("The covariate to set for everyone; alone, to each of its levels. Repeatable.")
@listing("--times", TIME, "The times of the survival or hazard, or the ends of restricted means.")
@choice(
    "--quantity",
    QUANTITIES,
    "What to average.  [default: survival, or incidence for competing risks]",
)
@cause_flag
@without_flag
@contrast_flag
@given_flag
@discount_flags
@net_flag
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
    quantity: str | None,
    cause: str | None,
    without: tuple[str, ...],
    contrast: str | None,
    given: float | None,
    discount: float,
    period: float,
    net: bool,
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
    most often the data that it was fitted to, whose other covariates stay as they are. After
    split follow-up, each subject counts once, from its first row. FILE is in any format that fit
    reads.
    """
    if not times and quantity != "cure":
        raise click.UsageError("Give the times at which to compare, as in --times 365,1825.")
    if model == STANDARD_STREAM:
        raise click.UsageError("MODEL must be a file; only FILE can be standard input.")
    if plot is not None:
        image_format(plot)
        if given or discount or quantity == "cure":
            raise click.UsageError(
                "--plot draws whole, undiscounted curves, so leave out --given, --discount and "
                "--quantity cure."
            )

    from arcsurv.cli.formats import prediction_result
    from arcsurv.cli.inputs import files_of, size_of
    from arcsurv.competing import prediction as competing
    from arcsurv.loading import described, load
    from arcsurv.prediction.population import Request, chosen_values, marginal_tables
    from arcsurv.prediction.rows import subject_columns
    from arcsurv.report.plots.standardised import CONTRAST_NAMES, NAMES, times_to
    from arcsurv.report.text.numbers import level
    from arcsurv.selection.extrapolation import follow_up

    inputs = files_of(file)
    check_outputs({"--output": output, "--plot": plot}, [model, *inputs])
    results, progress = load(model), wants_progress(progress, size_of(inputs))
    quantity = quantity or ("incidence" if has_causes(results) else "survival")
    options = cause_options(results, quantity, cause, without)
    quantity = quantity.replace("-", " ")
    analysis = described(results) if options else results._analysis
    request = Request(
        at, times or None, quantity, None, weights, alpha, given, discount, period, net
    )
    plain, analysis = analysis, request.predicting(analysis)
    if options and (given is not None or discount):
        raise ArcSurvError("Averages of competing risks take neither --given nor --discount.")
    typed = typed_values(analysis.design_spec, at)
    columns = [name for name in analysis.design_spec.columns if not typed.get(name)]
    text = [name for name in columns if name in analysis.design_spec.text_columns]
    columns += filter(None, [weights])
    data = read_population(file, columns, subject_columns(analysis), text, reading, progress)

    with stage("Averaging", progress):
        values = chosen_values(analysis, typed, data)
        contrast = contrast or ("difference" if prod(map(len, values.values())) > 1 else "none")
        contrast = None if contrast == "none" else contrast
        contrasts = list(dict.fromkeys([None, contrast]))
        if options:
            asked = values, times, quantity, contrasts, data, weights, alpha
            tables = competing.marginal_tables(results._joint, *asked, **options)
        else:
            request = request._replace(at=values, data=data)
            tables = marginal_tables(plain, request, contrasts, follow_up(plain))
    first = ", ".join(f"{name} = {each[0]}" for name, each in values.items())
    which, note = of_causes(results, options)
    which += "" if quantity == "cure" else of_background(results, net)
    name = "cured fraction" if quantity == "cure" else NAMES.get(quantity, quantity)
    titles = [
        f"Standardised {name}{which}{condition(given, discount, period)}",
        f"{CONTRAST_NAMES.get(contrast)} {first}",
    ]
    parts = [
        prediction_result(
            f"{title}, with {level(alpha)} intervals{end}", with_distinct_names(table), format
        )
        for title, end, table in zip(titles, [note, ""], tables, strict=False)
    ]
    deliver(parts[-1] if format in ("csv", "json") else "\n\n".join(parts), format, output)
    if plot is not None:
        draw = partial(
            results.plot.marginal,
            quantity=quantity,
            contrast=contrast,
            weights=weights,
            alpha=alpha,
            **options,
            **({"net": True} if net else {}),
        )
        with stage("Drawing", progress):
            write_plot(partial(draw, values, times_to(max(times), quantity), data=data), plot)


def read_population(
    file: str,
    columns: list[str],
    optional: list[str],
    text: list[str],
    reading: dict[str, Any],
    progress: Any,
) -> Any:
    from arcsurv.cli.inputs import is_folder, refuse_reader_flags
    from arcsurv.io.tables.folders import read_parquet_files
    from arcsurv.io.tables.layout import place_of
    from arcsurv.io.tables.options import Options
    from arcsurv.io.tables.reading import read_chosen

    def matched(header: list[str]) -> dict[str, str]:
        spelt = {name: header[place_of(name, header)] for name in columns}
        for name in optional:
            with suppress(ArcSurvError):
                spelt[name] = header[place_of(name, header)]
        return spelt

    if not is_folder(file):
        reading["text"] = [*reading["text"], *text]
        needed = list(dict.fromkeys(columns))
        options = Options.from_keywords(
            columns=None if optional else needed, expected=needed, progress=progress, **reading
        )
        return read_chosen(file, options, matched)
    refuse_reader_flags(reading)
    return read_parquet_files(Path(os.path.expanduser(file)), matched, lambda name: False)
