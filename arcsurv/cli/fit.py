"""``arcsurv fit``."""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from typing import Any

import click

from arcsurv.cli.background import background_flags, background_of
from arcsurv.cli.competing import competing_flags, competing_model, fit_extras
from arcsurv.cli.console import NOT_CONVERGED, stage, wants_progress
from arcsurv.cli.extras import extra_flags
from arcsurv.cli.options import (
    FINITE,
    POSITIVE,
    Number,
    cause_flag,
    choice,
    output_flags,
    reader_flags,
    together,
    without_flag,
)
from arcsurv.cli.outputs import check_outputs, deliver
from arcsurv.errors import flag_for, warn
from arcsurv.formula.syntax import pasteable

EXAMPLES = """\b
Examples:
  arcsurv fit trial.csv "time + event ~ age + treat"
  arcsurv fit trial.xlsx "time + (status == 2) ~ age" --report trial.html
  arcsurv fit fans.csv "hours + failed ~ 1" --quantiles 0.1 --plot probability fans.png
  arcsurv fit homes.dta "exit + died ~ sex" --entry entry --cluster home
  arcsurv fit visits.csv "Surv(start, stop, died) ~ dose" --id patient
  arcsurv fit registry.csv "months + died ~ stage" --rounding down
  arcsurv fit registry.csv "months + status ~ stage" --competing-risks --censored alive
  cat trial.csv | arcsurv fit - "Interval(left, right) ~ ." --format json
  arcsurv fit claims/ "time + event ~ age" --scheduler tcp://127.0.0.1:8786
"""

PER_ROW = {
    "entry": "When each row came under observation.",
    "right_truncation": "By when a row's event had to happen to be seen.",
    "freq_weights": "How many subjects each row stands for.",
    "sampling_weights": "Inverse probabilities of selection.",
    "cluster": "Groups of rows that are not independent.",
    "id": "Which rows are one subject, where follow-up is split.",
}
FIT_KEYWORDS = (
    *PER_ROW,
    *("cov_type", "resist_leverage", "rounding", "resolution", "zero_bound", "missing", "start"),
)
MODEL_KEYWORDS = (
    *("family", "nu", "shape", "shape_formula", "cure_formula", "gross_errors"),
    *("knots", "link", "time_varying", "time_varying_knots"),
)


def _starting_values(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> Any:
    named = [each.rpartition("=") for each in given if "=" in each]
    if not named:
        return [FINITE.convert(n, param, ctx) for each in given for n in each.split(",")] or None
    if len(named) < len(given):
        raise click.BadParameter("give the numbers all in order, or all by name.")
    return {name.strip(): FINITE.convert(number, param, ctx) for name, _, number in named}


def _knots(ctx: click.Context, param: click.Parameter, given: str | None) -> Any:
    if given is None or given.strip().isdecimal():
        return given and int(given)
    return [POSITIVE.convert(each, param, ctx) for each in given.rstrip(", ").split(",")]


def require_quoted(formula: str) -> None:
    """Refuse the extra arguments that the command has let through."""
    if extra := click.get_current_context().args:
        raise click.UsageError(_unquoted(formula, extra))


def _unquoted(formula: str, extra: list[str]) -> str:
    """Return the message for extra arguments, which are most often an unquoted formula's words."""
    # The shell has put the home folder in place of ~, and the names of files in place of *.
    signs = {os.path.expanduser("~"): "~", **dict.fromkeys(glob.glob("*"), "*")}
    words = [word for word, _ in groupby(signs.get(each, each) for each in [formula, *extra])]
    whole = " ".join(words)
    if "~" not in whole or ("~" in formula and " " in formula and words[1][0] not in "+-*"):
        return f"Got unexpected extra arguments ({' '.join(extra)})."
    return f"The formula must be in quotes, or the shell splits it. Write {pasteable(whole)}."


model_flags = together(
    click.option(
        "--family",
        default="aweibull",
        show_default=True,
        metavar="NAME",
        help="Robust: aweibull, aexp, agamma, aexp2. Standard: weibull, exponential, gamma. "
        "Others: burr, lomax, f, lognormal, loglogistic, gengamma, gompertz, spline.",
    ),
    click.option(
        "--nu",
        type=Number("a number above 0, or inf", lambda x: x > 0),
        help="Fix the tail parameter. Smaller is heavier; inf is the standard model.",
    ),
    click.option("--shape", type=FINITE, help="Fix the shape."),
    click.option("--shape-formula", metavar="TERMS", help='Regress the shape, as in "~ treat".'),
    click.option(
        "--cure-formula", metavar="TERMS", help='Let some never have the event: "~ 1", "~ treat".'
    ),
    click.option("--gross-errors", is_flag=True, help="Let a few times be far too long or short."),
    click.option(
        "--knots",
        metavar="N|TIMES",
        callback=_knots,
        help="The spline's interior knots: a number, or times such as 90,365 or 90.0.  "
        "[default: by AIC]",
    ),
    choice("--link", ("hazard", "odds", "normal"), "The spline's scale.", default="hazard"),
    click.option(
        "--time-varying", metavar="TERMS", help='Let a spline\'s effects change, as in "~ treat".'
    ),
    click.option(
        "--time-varying-knots", metavar="N|TIMES", callback=_knots, help="Their knots, likewise."
    ),
    *(
        click.option(flag_for(keyword), metavar="COLUMN", help=meaning)
        for keyword, meaning in PER_ROW.items()
    ),
    background_flags,
    choice(
        "--cov-type",
        ("hessian", "sandwich"),
        "The standard errors.  [default: sandwich with clusters, sampling weights or "
        "--resist-leverage]",
    ),
    click.option("--resist-leverage", is_flag=True, help="Also discount unusual covariates."),
    choice("--rounding", ("down", "up", "nearest"), "How the event times were rounded."),
    click.option(
        "--resolution",
        type=POSITIVE,
        default=1,
        show_default=True,
        metavar="TIME",
        help="The step to which they were rounded.",
    ),
    click.option(
        "--zero-bound", type=POSITIVE, metavar="TIME", help="Events at time 0 happened by then."
    ),
    choice(
        "--missing", ("drop", "raise"), "For incomplete rows.", default="drop", show_default=True
    ),
    click.option(
        "--start",
        multiple=True,
        metavar="TERM=N",
        callback=_starting_values,
        help="A starting coefficient (repeatable), or all of them as N,N,... None is needed.",
    ),
    competing_flags,
)


@contextmanager
def fitted(
    file: str,
    formula: str,
    flags: dict[str, Any],
    outputs: dict[str, str | None],
    format: str,
    extra_column: str | None = None,
) -> Iterator[tuple[Any, Any, bool | None]]:
    """Check the outputs, then yield the results, the table, and whether to show progress."""
    from arcsurv import ArcSurvReg
    from arcsurv.cli.inputs import Request, files_of, size_of, training_data
    from arcsurv.families import family_named
    from arcsurv.loading import described
    from arcsurv.report.text.narrative import rows_used

    if flags["shape"] is not None and family_named(flags["family"]).has_time_scale:
        context = click.get_current_context()
        flag = next(each for each in context.command.params if each.name == "shape")
        POSITIVE.convert(flags["shape"], flag, context)
    given = {keyword: flags.pop(keyword) for keyword in MODEL_KEYWORDS}
    model = competing_model(formula, given, flags) or ArcSurvReg(formula, **given)
    options = {keyword: flags.pop(keyword) for keyword in FIT_KEYWORDS}
    columns = [*(options[each] for each in PER_ROW), extra_column]
    reserved = [each for each in columns if each is not None]
    options["background"], matched, life_table = background_of(
        flags, Request(model, reserved).named
    )
    request = Request(model, reserved if life_table else reserved + matched, matched)
    inputs = files_of(file)
    check_outputs(outputs, [*inputs, *life_table])
    progress = wants_progress(flags.pop("progress"), size_of(inputs))
    scheduler = flags.pop("scheduler")

    with training_data(file, request, flags, scheduler, progress) as data:
        results = model.fit(data, **options, progress=progress)
        if results.n_dropped and format in ("json", "csv"):  # The other formats say so in words.
            warn(rows_used(described(results)))
        yield results, data, progress


@click.command(epilog=EXAMPLES, context_settings={"allow_extra_args": True})
@click.argument("file")
@click.argument("formula")
@model_flags
@extra_flags
@cause_flag
@without_flag
@click.option("--report", metavar="PATH", help="Write an HTML page with the tables and plots.")
@click.option("--save", metavar="PATH", help="Write the model as JSON, for arcsurv predict.")
@output_flags
@click.option("--scheduler", metavar="ADDRESS", help="Fit Parquet files on this Dask cluster.")
@reader_flags
def fit(
    file: str,
    formula: str,
    report: str | None,
    save: str | None,
    format: str,
    output: str | None,
    **flags: Any,
) -> None:
    """Fit a robust regression, and show it beside the standard model.

    FILE is CSV, TSV, Excel, Parquet, Stata, SPSS or SAS; a folder of Parquet files; or - for
    standard input. FORMULA goes in quotes: "time + event ~ age + treat". A positive coefficient
    means longer survival, but shorter in the gompertz and spline families.
    """
    require_quoted(formula)
    extras = fit_extras(flags)
    extras.check(format, report is not None)

    from arcsurv.loading import described

    outputs = {"--output": output, "--save": save, "--report": report, **extras.paths}
    with fitted(file, formula, flags, outputs, format, extras.by) as (results, data, progress):
        with stage("Summarising", progress):
            result = extras.result(results, format)
        deliver(result, format, output)
        if save is not None:
            results.save(save)
        is_kept = extras.by is None or extras.by in described(results).design_spec.columns
        by = extras.by if is_kept else data[extras.by]
        extras.write_plots(results, by)
        if report is not None:
            with stage("Writing the report", progress):
                extras.write_report(results, report, by)
    if not results.converged:
        raise click.exceptions.Exit(NOT_CONVERGED)
