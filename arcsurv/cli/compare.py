"""``arcsurv compare``."""

from functools import partial
from math import prod
from typing import TYPE_CHECKING, Any

import click

from arcsurv.cli.background import net_flag, of_background
from arcsurv.cli.competing import is_competing
from arcsurv.cli.console import stage, warnings_so_far
from arcsurv.cli.covariates import at_flag, typed_values, with_distinct_names
from arcsurv.cli.discounting import condition, discount_flags
from arcsurv.cli.effect import contrast_flag, given_flag
from arcsurv.cli.fit import fitted, model_flags, require_quoted
from arcsurv.cli.options import (
    POSITIVE,
    TIME,
    alpha_flag,
    choice,
    listing,
    output_flags,
    reader_flags,
)
from arcsurv.cli.outputs import deliver
from arcsurv.cli.plots import image_format, write_plot
from arcsurv.errors import ArcSurvError

if TYPE_CHECKING:
    import pandas as pd

    from arcsurv.comparison.results import Comparison
    from arcsurv.prediction.population import Request

EXAMPLES = """\b
Examples:
  arcsurv compare trial.csv "years + died ~ treat" --plot models.png --horizon 30
  arcsurv compare trial.csv "years + died ~ treat" --at treat --times 30 --quantity rmst \\
    --discount 0.035 --report models.html
  arcsurv compare trial.csv "years + died ~ treat" --models "weibull,gompertz,spline 2"
"""


@click.command(epilog=EXAMPLES, context_settings={"allow_extra_args": True})
@click.argument("file")
@click.argument("formula")
@click.option(
    "--models",
    default="all",
    show_default=True,
    metavar="NAME,NAME,...",
    help="The families to set beside --family. 'spline 2' has two interior knots.",
)
@at_flag("The covariate to set for everyone; alone, to each of its levels. Repeatable.")
@listing("--times", TIME, "The times of the survival or hazard, or the ends of restricted means.")
@choice("--quantity", ("survival", "rmst", "hazard"), "What to average.  [default: survival]")
@contrast_flag
@given_flag
@discount_flags
@net_flag
@alpha_flag
@click.option("--by", metavar="COLUMN", help="Check and draw these groups.  [default: --at]")
@click.option(
    "--horizon",
    type=POSITIVE,
    metavar="TIME",
    help="The end of the plot.  [default: the last of --times, or 3 times the follow-up]",
)
@click.option("--plot", metavar="PATH", help="Draw survival and hazard: PNG, PDF or SVG.")
@click.option("--report", metavar="PATH", help="Write an HTML page with the tables and the plot.")
@model_flags
@output_flags
@click.option("--scheduler", metavar="ADDRESS", help="Fit Parquet files on this Dask cluster.")
@reader_flags
def compare(
    file: str,
    formula: str,
    models: str,
    at: tuple[str, ...],
    times: list[float],
    contrast: str | None,
    horizon: float | None,
    plot: str | None,
    report: str | None,
    format: str,
    output: str | None,
    **flags: Any,
) -> None:
    """Rank the standard models, and extrapolate with each and with their average.

    FILE, FORMULA and the model's flags are those of arcsurv fit. With --times it adds each model's
    predictions, averaged over the subjects. In CSV, the last table stands alone.
    """
    require_quoted(formula)
    keywords = "quantity", "alpha", "given", "discount", "period", "net"
    asked = {name: flags.pop(name) for name in keywords}
    by = flags.pop("by")
    if is_competing(flags):
        raise click.UsageError('Compare one cause at a time, as in "time + (status == 2) ~ age".')
    if not times and (at or contrast or any(map(asked.get, ("quantity", "given", "discount")))):
        raise click.UsageError("Give the times at which to compare, as in --times 365,1825.")
    if plot is not None:
        image_format(plot)

    from arcsurv.cli.formats import prediction_grid
    from arcsurv.comparison.page import write_report
    from arcsurv.prediction.population import Request, chosen_values
    from arcsurv.results import ArcSurvResults

    outputs = {"--output": output, "--plot": plot, "--report": report}
    with fitted(file, formula, flags, outputs, format, by) as (results, data, progress):
        if not isinstance(results, ArcSurvResults):
            raise ArcSurvError("There are no events, so there are no models to compare.")
        analysis = results._analysis
        values = chosen_values(analysis, typed_values(analysis.design_spec, at))
        by, horizon = by or next(iter(values), None), horizon or max(times, default=0) or None
        by = by if by is None or by in analysis.design_spec.columns else data[by]
        asked["quantity"] = asked["quantity"] or "survival"
        request = Request(values, times, **asked)
        with stage("Comparing", progress):
            comparison = results.compare([each.strip() for each in models.split(",")])
            tables = (
                _predicted(comparison, request, contrast, of_background(results, request.net))
                if times
                else {}
            )
            result = _result(comparison, by, tables, format)
        deliver(result, format, output)
        with stage("Drawing", progress):
            if plot is not None:
                write_plot(partial(comparison.plot, horizon, by=by, net=request.net), plot)
            if report is not None:
                grids = [(title, prediction_grid(table)) for title, table in tables.values()]
                write_report(
                    comparison._models, report, horizon, by, request.net, grids, warnings_so_far()
                )


def _predicted(
    comparison: "Comparison", request: "Request", contrast: str | None, causes: str
) -> dict[str, tuple[str, "pd.DataFrame"]]:
    """Return the estimates and any contrasts with their titles, each led by the average."""
    from arcsurv.comparison.predictions import marginals
    from arcsurv.report.plots.standardised import CONTRAST_NAMES, NAMES
    from arcsurv.report.text.numbers import level

    contrast = contrast or ("difference" if prod(map(len, request.at.values())) > 1 else "none")
    contrasts: list[str | None] = [None] if contrast == "none" else [None, contrast]
    first = ", ".join(f"{name} = {each[0]}" for name, each in request.at.items())
    terms = condition(request.given, request.discount, request.period)
    titles = {
        "estimates": f"Standardised {NAMES[request.quantity]}{causes}{terms}",
        "contrasts": f"{CONTRAST_NAMES.get(contrast)} {first}",
    }
    weights, tables = comparison._criteria["weight"], {}
    found = marginals(comparison._own, comparison._usable, request, contrasts)
    for (name, title), each in zip(titles.items(), found, strict=False):
        average = {"average": each.averaged(weights)} if weights.notna().all() else {}
        table = each._replace(tables=average | each.tables).side_by_side()
        tables[name] = f"{title}, with {level(request.alpha)} intervals", with_distinct_names(table)
    return tables


def _result(
    comparison: "Comparison", by: Any, tables: dict[str, tuple[str, "pd.DataFrame"]], format: str
) -> str:
    from arcsurv.cli.formats import _rendered, prediction_result
    from arcsurv.comparison.ranking import ranking_grid, ranking_notes
    from arcsurv.report.document import Document
    from arcsurv.report.text.narrative import rows_used

    ranking = comparison.ranking(by)
    parts = {name: prediction_result(*each, format) for name, each in tables.items()}
    if format == "json":
        parts = {"ranking": prediction_result("", ranking, format), **parts}
        return "{\n" + ",\n".join(f'"{name}": {part}' for name, part in parts.items()) + "\n}"
    notes = ranking_notes(comparison._models, ranking, by)
    document = Document([rows_used(comparison._own), ranking_grid(ranking), notes], ranking)
    every = [_rendered(document, format), *parts.values()]
    return every[-1] if format == "csv" else "\n\n".join(every)
