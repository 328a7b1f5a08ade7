"""``arcsurv predict``."""

from typing import TYPE_CHECKING, Any

import click

from arcsurv.cli.background import net_flag, of_background
from arcsurv.cli.console import stage, wants_progress
from arcsurv.cli.covariates import as_typed, at_flag, combinations, with_distinct_names
from arcsurv.cli.discounting import condition, discount_flags
from arcsurv.cli.options import (
    SHARE,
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
from arcsurv.errors import ArcSurvError, counted, listed, warn

if TYPE_CHECKING:
    import pandas as pd

EXAMPLES = """\b
Examples:
  arcsurv predict trial.json patients.csv
  arcsurv predict trial.json patients.csv --times 30,180,365 --id patient
  arcsurv predict trial.json patients.csv --quantiles 0.1,0.9 --given followed
  arcsurv predict trial.json patients.csv --quantity rmst --times 365 --format csv
  arcsurv predict motors.json --at temp=130,150 --quantiles 0.1
  arcsurv predict causes.json patients.csv --times 60 --cause cancer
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
    "incidence": ("Cumulative incidence", "--times"),
    "time-lost": ("Mean time lost to the cause before each time", "--times"),
}
OF_A_CAUSE = ("incidence", "time-lost")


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
    "What to predict.  [default: survival with --times, or incidence for competing risks; "
    "quantile with --quantiles; else median]",
)
@listing("--times", TIME, "The times for survival, rmst, hazard or cumhazard.")
@listing("--quantiles", SHARE, "The shares that have had the event, such as 0.25,0.75.")
@click.option(
    "--given",
    metavar="TIME|COLUMN",
    callback=_time_or_column,
    help="Condition on survival to this time. All times still count from 0.",
)
@cause_flag
@without_flag
@discount_flags
@net_flag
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
    cause: str | None,
    without: tuple[str, ...],
    discount: float,
    period: float,
    net: bool,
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
    is_default = quantity is None
    quantity = _chosen(quantity, {"--times": times, "--quantiles": quantiles})
    if discount and quantity != "rmst":
        raise click.UsageError("--discount applies only to --quantity rmst.")
    if model == STANDARD_STREAM:
        raise click.UsageError("MODEL must be a file; only FILE can be standard input.")
    if file is not None and at:
        raise click.UsageError("Give the covariates in FILE or with --at, not both.")
    if file is None and (identifier is not None or isinstance(given, str)):
        raise click.UsageError("--id and --given COLUMN name columns of FILE, so give one.")
    check_outputs({"--output": output}, [model] if file is None else [model, file])

    from arcsurv.cli.formats import prediction_result
    from arcsurv.cli.inputs import size_of
    from arcsurv.loading import described, load

    results = load(model)
    design_spec = described(results).for_predictions(net, quantity == "cure").design_spec
    if is_default and times and has_causes(results):
        quantity = "incidence"
    options = cause_options(results, quantity, cause, without)
    options |= {"discount": discount, "period": period} if discount else {}
    options |= {"net": True} if net else {}
    if file is None:
        new = combinations(design_spec, at) if at else None
    else:
        progress = wants_progress(progress, size_of([file]))
        new = _read(file, design_spec, given, identifier, {**reading, "progress": progress})
    with stage("Predicting", progress):
        title, table = predictions(
            results,
            quantity,
            new,
            times or quantiles,
            given,
            alpha,
            is_typed=file is None,
            **options,
        )
        if identifier is not None and new is not None:
            table = _identified(table, new[identifier])
        result = prediction_result(title, table, format)
    deliver(result, format, output)


def has_causes(results: Any) -> bool:
    """Tell whether results are of competing risks."""
    return hasattr(type(results), "causes")


def cause_options(
    results: Any, quantity: str, cause: str | None, without: tuple[str, ...]
) -> dict[str, Any]:
    """Return the keywords that only competing risks take, refusing flags that do not apply."""
    if not has_causes(results):
        if cause is not None or without or quantity in OF_A_CAUSE:
            flag = f"--quantity {quantity}" if quantity in OF_A_CAUSE else "--cause or --without"
            raise ArcSurvError(
                f"The model has no causes, so leave out {flag}, or fit it with --competing-risks."
            )
        return {}
    if quantity in OF_A_CAUSE:
        return {"cause": cause, "without": without}
    if quantity not in ("survival", "quantile", "median"):
        raise ArcSurvError(
            f"Competing risks have no --quantity {quantity}. Ask for incidence or time-lost, or "
            "for the survival, quantile or median of the first event."
        )
    if cause is not None:
        raise ArcSurvError(
            f"The {quantity} is that of the first event of any cause, so leave out --cause. To "
            "remove a cause, give --without."
        )
    return {"without": without}


def of_causes(results: Any, options: dict[str, Any]) -> tuple[str, str]:
    """Return what a title says of the causes: before its intervals, and after them."""
    from arcsurv.competing.prediction import INDEPENDENCE

    if not has_causes(results):
        return "", ""
    which = "" if "cause" in options else "first event of any cause"
    which = which if options.get("cause") is None else f"cause {options['cause']}"
    without = " or ".join(options["without"])
    words = ", ".join(filter(None, [which, without and f"without {without}"]))
    return words and f" ({words})", without and f". {INDEPENDENCE}"


def predictions(
    results: Any,
    quantity: str,
    new: "pd.DataFrame | None",
    points: list[float],
    given: float | str | None,
    alpha: float,
    *,
    is_typed: bool,
    **options: Any,
) -> tuple[str, "pd.DataFrame"]:
    """Return a quantity's title and its table. Without ``new`` there is no row to name."""
    method = getattr(results, f"predict_{quantity.replace('-', '_')}")
    rows = as_typed(new) if is_typed and new is not None else new
    table = method(rows, *filter(None, [points]), given=given, alpha=alpha, **options)
    if is_typed and new is not None:
        levels = [table.index.get_level_values(at) for at in range(1, table.index.nlevels)]
        table = table.set_axis(new.index.repeat(len(table) // len(new)))
        table = table.set_index(levels, append=True) if points else table
    if new is None:
        table = table.droplevel(0) if points else table.set_axis([quantity]).rename_axis("quantity")
    terms = condition(given, options.get("discount", 0), options.get("period", 1))
    (which, note), level = of_causes(results, options), f"{100 * (1 - alpha):.10g}%"
    which += "" if quantity == "cure" else of_background(results, options.get("net", False))
    title = f"{QUANTITIES[quantity][0]}{which}{terms}, with {level} intervals{note}"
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
