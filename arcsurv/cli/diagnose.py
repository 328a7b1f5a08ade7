"""``arcsurv diagnose``."""

from typing import Any

import click

from arcsurv.cli.console import stage
from arcsurv.cli.fit import fitted, model_flags, require_quoted
from arcsurv.cli.options import output_flags, reader_flags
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
@click.option("--save", metavar="PATH", help="Write the best model as JSON, for arcsurv predict.")
@output_flags
@click.option("--scheduler", metavar="ADDRESS", help="Fit Parquet files on this Dask cluster.")
@reader_flags
def diagnose(
    file: str,
    formula: str,
    save: str | None,
    format: str,
    output: str | None,
    **flags: Any,
) -> None:
    """Say why the standard model does not fit, and whether that matters.

    It ranks the rival explanations: another distribution, a cured fraction, a varying shape and
    wrong times. FILE, FORMULA and the model's flags are those of arcsurv fit.
    """
    require_quoted(formula)

    from arcsurv.cli.formats import diagnosis_result

    outputs = {"--output": output, "--save": save}
    with fitted(file, formula, flags, outputs, format) as (results, _, progress):
        with stage("Diagnosing", progress):
            result = diagnosis_result(results, format)
        deliver(result, format, output)
        if save is not None:
            results.diagnose().best.save(save)
