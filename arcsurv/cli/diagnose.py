"""``arcsurv diagnose``."""

from typing import Any

import click

from arcsurv.cli.console import stage, wants_progress
from arcsurv.cli.fit import FIT_KEYWORDS, MODEL_KEYWORDS, PER_ROW, model_flags, require_quoted
from arcsurv.cli.options import output_flags, reader_flags
from arcsurv.cli.outputs import check_outputs, deliver
from arcsurv.errors import warn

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
    progress: bool | None,
    scheduler: str | None,
    **flags: Any,
) -> None:
    """Say why the standard model does not fit, and whether that matters.

    It ranks the rival explanations: another distribution, a cured fraction, a varying shape and
    wrong times. FILE, FORMULA and the model's flags are those of arcsurv fit.
    """
    require_quoted(formula)

    from arcsurv import ArcSurvReg
    from arcsurv.cli.formats import diagnosis_result
    from arcsurv.cli.inputs import Request, files_of, size_of, training_data
    from arcsurv.report.narrative import rows_used

    model = ArcSurvReg(formula, **{keyword: flags.pop(keyword) for keyword in MODEL_KEYWORDS})
    options = {keyword: flags.pop(keyword) for keyword in FIT_KEYWORDS}
    request = Request(model, [options[each] for each in PER_ROW if options[each] is not None])
    inputs = files_of(file)
    check_outputs({"--output": output, "--save": save}, inputs)
    progress = wants_progress(progress, size_of(inputs))

    with training_data(file, request, flags, scheduler, progress) as data:
        results = model.fit(data, **options, progress=progress)
        if results.n_dropped and format in ("json", "csv"):  # The other formats say so in words.
            warn(rows_used(results._analysis))
        with stage("Diagnosing", progress):
            result = diagnosis_result(results, format)
        deliver(result, format, output)
        if save is not None:
            results.diagnose().best.save(save)
