"""``arcsurv predict``."""

from typing import TYPE_CHECKING, Any

import click

from arcsurv.cli.console import stage, wants_progress
from arcsurv.cli.covariates import at_flag, combinations, with_distinct_names
from arcsurv.cli.options import SHARE, TIME, alpha_flag, choice, listing, output_flags, reader_flags
from arcsurv.cli.outputs import STANDARD_STREAM, check_outputs, deliver
from arcsurv.errors import ArcSurvError, counted, listed, warn

if TYPE_CHECKING:
    import pandas as pd

    from arcsurv.results import ArcSurvResults

EXAMPLES = """\b
Examples:
  arcsurv predict trial.json patients.csv
  arcsurv predict trial.json patients.csv --times 30,180,365 --id patient
  arcsurv predict trial.json patients.csv --quantiles 0.1,0.9 --given followed
  arcsurv predict trial.json patients.csv --quantity rmst --times 365 --format csv
  arcsurv predict motors.json --at temp=130,150 --quantiles 0.1
"""

# Each quantity's title, and the flag that says where it is taken.
QUANTITIES = {
    "median": ("Median time", None),
    "mean": ("Mean time", None),
    "quantile": ("Time by which the share q has had the event", "--quantiles"),
    "survival": ("Probability of surviving beyond each time", "--times"),
    "rmst": ("Mean time, restricted to each time", "--times"),
    "hazard": ("Hazard", "--times"),
    "cumhazard": ("Cumulative hazard", "--times"),
    "cure": ("Probability of never having the event", None),
}


def _time_or_column(ctx: click.Context, param: click.Parameter, given: str | None) -> Any:
    if given is None:
        return None
    try:
        float(given)
    except ValueError:
        return given
    return TIME.convert(given, param, ctx)


@click.command(epilog=EXAMPLES)
@click.argument("model")
@click.argument("file", required=False)
@at_flag("Predict at these values of a covariate, in place of FILE. Repeatable.")
@choice(
    "--quantity",
    tuple(QUANTITIES),
    "What to predict.  [default: survival with --times, quantile with --quantiles, else median]",
)
@listing("--times", TIME, "The times for survival, rmst, hazard or cumhazard.")
@listing("--quantiles", SHARE, "The shares that have had the event, such as 0.25,0.75.")
@click.option(
    "--given",
    metavar="TIME|COLUMN",
    callback=_time_or_column,
    help="Condition on survival to this time. All times still count from 0.",
)
@alpha_flag
@click.option("--id", "identifier", metavar="COLUMN", help="Copy this column to the result.")
@output_flags
@reader_flags
def predict(
    model: str,
    file: str | None,
    at: tuple[str, ...],
    quantity: str | None,
    times: list[float],
    quantiles: list[float],
    given: float | str | None,
    alpha: float,
    identifier: str | None,
    format: str,
    output: str | None,
    progress: bool | None,
    **reading: Any,
) -> None:
    """Predict for each row of a file, with intervals.

    MODEL was written by arcsurv fit --save. FILE holds its covariates, in any format that fit
    reads; - is standard input. Each line of the result starts with the row's number in FILE.
    Without FILE, give the covariates with --at; a model that has none needs neither.
    """
    quantity = _chosen(quantity, {"--times": times, "--quantiles": quantiles})
    if model == STANDARD_STREAM:
        raise click.UsageError("MODEL must be a file; only FILE can be standard input.")
    if file is not None and at:
        raise click.UsageError("Give the covariates in FILE or with --at, not both.")
    if file is None and (identifier is not None or isinstance(given, str)):
        raise click.UsageError("--id and --given COLUMN name columns of FILE, so give one.")
    check_outputs({"--output": output}, [model] if file is None else [model, file])

    from arcsurv import load
    from arcsurv.cli.formats import prediction_result
    from arcsurv.cli.inputs import size_of

    results = load(model)
    design_spec = results._analysis.design_spec
    if file is None:
        new = combinations(design_spec, at) if at else None
    else:
        progress = wants_progress(progress, size_of([file]))
        new = _read(file, design_spec, given, identifier, {**reading, "progress": progress})
    with stage("Predicting", progress):
        title, table = predictions(results, quantity, new, times or quantiles, given, alpha)
        if identifier is not None and new is not None:
            table = _identified(table, new[identifier])
        result = prediction_result(title, table, format)
    deliver(result, format, output)


def predictions(
    results: "ArcSurvResults",
    quantity: str,
    new: "pd.DataFrame | None",
    points: list[float],
    given: float | str | None,
    alpha: float,
) -> tuple[str, "pd.DataFrame"]:
    """Return a quantity's title and its table. Without ``new`` there is no row to name."""
    method = getattr(results, f"predict_{quantity}")
    table = method(new, *filter(None, [points]), given=given, alpha=alpha)
    if new is None:
        table = table.droplevel(0) if points else table.set_axis([quantity]).rename_axis("quantity")
    condition = "" if given is None else f", given survival to {given}"
    title = f"{QUANTITIES[quantity][0]}{condition}, with {100 * (1 - alpha):.10g}% intervals"
    return title, with_distinct_names(table)


def _read(
    file: str,
    design_spec: Any,
    given: float | str | None,
    identifier: str | None,
    reading: dict[str, Any],
) -> "pd.DataFrame":
    from arcsurv import read_table
    from arcsurv.cli.inputs import is_folder

    if is_folder(file):
        raise ArcSurvError(f"'{file}' is a folder. Predict for one of its files at a time.")
    needed = [*design_spec.columns, *([given] if isinstance(given, str) else [])]
    identifiers = [] if identifier is None else [identifier]
    # A few new rows cannot show that a column is text: they may all have the level 1.
    reading["text"] = [*reading["text"], *design_spec.text_columns, *_besides(identifiers, needed)]
    new = read_table(file, columns=[*needed, *identifiers], **reading)
    _warn_of_missing(new, design_spec, given)
    return new


def _chosen(quantity: str | None, points: dict[str, list[float]]) -> str:
    """Return the quantity to predict, having checked that the flags suit it."""
    quantity = quantity or (
        "survival" if points["--times"] else "quantile" if points["--quantiles"] else "median"
    )
    for flag, values in points.items():
        if flag == QUANTITIES[quantity][1] and not values:
            raise click.UsageError(f"--quantity {quantity} needs {flag}.")
        if flag != QUANTITIES[quantity][1] and values:
            raise click.UsageError(
                f"{flag} does not apply to the {quantity}. Predict one quantity in each run."
            )
    return quantity


def _besides(names: list[str], others: list[str]) -> list[str]:
    from arcsurv.io.tables.words import fold

    return [name for name in names if fold(name) not in map(fold, others)]


def _warn_of_missing(new: "pd.DataFrame", design_spec: Any, given: float | str | None) -> None:
    import pandas as pd

    from arcsurv.formula.table import Source

    lacking = design_spec.missing(Source(new).table(design_spec.columns))
    lacking |= {given: new[given].isna().to_numpy()} if isinstance(given, str) else {}
    missing = pd.DataFrame(lacking, new.index)
    if len(rows := new.index[missing.any(axis=1)]):
        warn(
            f"No prediction for {counted(len(rows), 'row')} ({listed(rows)}), where a value of "
            f"{listed(missing.columns[missing.any()])} is missing."
        )


def _identified(table: "pd.DataFrame", identifiers: "pd.Series") -> "pd.DataFrame":
    """Put each row's identifier after its number. It is called id, to clash with no other name."""
    row, *point = table.index.names
    flat = table.reset_index()
    flat["id"] = identifiers.loc[flat[row]].array
    return flat.set_index([row, "id", *point])
