"""``arcsurv diagnose``."""

from typing import Any

import click

from arcsurv.cli.competing import diagnoses, is_competing, of_cause
from arcsurv.cli.console import stage
from arcsurv.cli.fit import fitted, model_flags, require_quoted
from arcsurv.cli.options import cause_flag, output_flags, reader_flags
from arcsurv.cli.outputs import deliver

EXAMPLES = """\b
Examples:
  arcsurv diagnose trial.csv "time + event ~ age + treat"
  arcsurv diagnose trial.csv "time + event ~ age + treat" --save best.json
  arcsurv diagnose rats.csv "time + status ~ rx" --cluster litter --format csv
"""


@click.command(epilog=EXAMPLES, context_settings={"allow_extra_args": True})
@click.argument("file")
@click.argument("formula")
@model_flags
@cause_flag
@click.option("--save", metavar="PATH", help="Write the best model as JSON, for arcsurv predict.")
@output_flags
@click.option("--scheduler", metavar="ADDRESS", help="Fit Parquet files on this Dask cluster.")
@reader_flags
def diagnose(
    file: str,
    formula: str,
    cause: str | None,
    save: str | None,
    format: str,
    output: str | None,
    **flags: Any,
) -> None:
    """Say why the standard model does not fit, and whether that matters.

    It ranks the rival explanations: another distribution, a cured fraction, a varying shape,
    a time-varying effect, the form of a covariate, and rounded or wrong times. FILE, FORMULA and
    the model's flags are those of arcsurv fit.
    """
    require_quoted(formula)
    of_each = is_competing(flags) and cause is None
    if cause is not None and not is_competing(flags):
        raise click.UsageError("--cause is for --competing-risks.")
    if of_each and save is not None:
        raise click.UsageError("--save writes one cause's best model, so name it with --cause.")

    from arcsurv.cli.formats import diagnosis_result

    outputs = {"--output": output, "--save": save}
    with fitted(file, formula, flags, outputs, format) as (results, _, progress):
        results = results if cause is None else of_cause(results, cause)
        with stage("Diagnosing", progress):
            result = (diagnoses if of_each else diagnosis_result)(results, format)
        deliver(result, format, output)
        if save is not None:
            results.diagnose().best.save(save)
