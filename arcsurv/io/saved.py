"""Saving a model as JSON, loading it, and pickling it."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from arcsurv import __version__
from arcsurv.data.background import Background
from arcsurv.data.identity import identified
from arcsurv.data.sample import Sample
from arcsurv.diagnostics.medians import median_ratios
from arcsurv.diagnostics.standard import standard_fit
from arcsurv.diagnostics.steps import steps
from arcsurv.errors import ArcSurvError, advice
from arcsurv.fitting.training import TrainingData
from arcsurv.formula.design_spec import Covariates
from arcsurv.formula.table import Table
from arcsurv.inference.analysis import Analysis
from arcsurv.inference.parameters import parameter_table
from arcsurv.io import schema, strict_json
from arcsurv.io.atomic import write_atomically
from arcsurv.io.migrations import upgraded
from arcsurv.prediction.hazard_ratios import reference_row
from arcsurv.selection.extrapolation import follow_up
from arcsurv.selection.findings import findings

FORMAT, VERSION = "arcsurv-model", 3
LARGEST_FILE = 256 * 2**20


def save(analysis: Analysis, path: str | os.PathLike[str]) -> None:
    """Write a model, with all that its summary needs."""
    write(encoded(analysis), path)


def encoded(analysis: Analysis) -> dict[str, Any]:
    """Return a model as the data of a file, refusing one that would not be safe to load."""
    _require_safe(analysis)
    _work_out_summary(analysis)
    return schema.encode(analysis)


def decoded(version: int, model: dict[str, Any]) -> Analysis:
    """Return the model that a file of some version holds."""
    analysis = schema.decode(upgraded(version, model))
    _require_safe(analysis)
    return analysis


def write(model: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Write encoded results, with the format's version and their checksum."""
    model = strict_json.plain(model)
    envelope = {"format": FORMAT, "version": VERSION, "written_by": f"arcsurv {__version__}"}
    text = strict_json.dumps({**envelope, "sha256": _checksum(model), "model": model}) + "\n"
    if len(text) > LARGEST_FILE:
        raise ArcSurvError(
            f"The model would take {len(text) / 2**20:,.0f} MB, past the limit of "
            f"{LARGEST_FILE // 2**20} MB for a saved one. Use fewer columns, or pickle it."
        )
    write_atomically(path, text)


def load(
    path: str | os.PathLike[str], decode: Callable[[int, dict[str, Any]], Any] = decoded
) -> Any:
    """Read a model, or name what is wrong with the file."""
    saved = _read_json(path)
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise ArcSurvError(f"'{path}' is not an arcsurv model. {_give_a_model()}")
    require_known(saved.get("version"), f"'{path}'")
    try:
        analysis = decode(saved["version"], saved["model"])
        if saved["sha256"] != _checksum(saved["model"]):
            raise ValueError("its contents have changed since it was saved")
    except (
        KeyError,
        SyntaxError,
        TypeError,
        ValueError,
        IndexError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise _damaged(path, cause) from None
    return analysis


def _read_json(path: str | os.PathLike[str]) -> Any:
    def refuse(constant: str) -> None:
        raise ValueError(f"it holds {constant}")

    try:
        with Path(path).expanduser().open("rb") as file:
            oversized = os.fstat(file.fileno()).st_size > LARGEST_FILE
            content = b"" if oversized else file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise ArcSurvError(f"Cannot read '{path}': {error.strerror}. Check the path.") from error
    if oversized or len(content) > LARGEST_FILE:
        raise ArcSurvError(
            f"'{path}' is too large to be a saved model, whose limit is {LARGEST_FILE // 2**20} "
            "MB. Check the path."
        )
    try:
        return json.loads(content, parse_constant=refuse)
    except (ValueError, RecursionError) as error:
        if content.strip() and b"{" not in content[:100]:
            raise ArcSurvError(
                f"'{path}' is not an arcsurv model: it is not valid JSON. {_give_a_model()}"
            ) from None
        raise _damaged(path, f"it is not valid JSON ({error})") from None


def _give_a_model() -> str:
    return f"Give a file written by {advice('save()', 'arcsurv fit --save')}."


def _damaged(path: str | os.PathLike[str], cause: str) -> ArcSurvError:
    return ArcSurvError(
        f"The saved model '{path}' is damaged: {cause}. Use another copy, or fit and save it again."
    )


def require_known(version: Any, what: str) -> None:
    if type(version) is not int or version < 1:
        raise ArcSurvError(f"{what} is damaged: its format version is {version!r}. Save it again.")
    if version > VERSION:
        raise ArcSurvError(
            f"{what} has format version {version}, newer than the {VERSION} that arcsurv "
            f"{__version__} reads. Upgrade arcsurv."
        )


def _checksum(model: Any) -> str:
    """Hash the contents, not the layout: spacing, key order and 1 for 1.0 make no difference."""
    floats = json.loads(json.dumps(model), parse_int=float)
    return hashlib.sha256(json.dumps(floats, sort_keys=True).encode()).hexdigest()


def _require_safe(analysis: Analysis) -> None:
    for factor in analysis.design_spec.factors:
        factor.expression.require_safe("in a saved model")


def _work_out_summary(analysis: Analysis) -> None:
    """Fill in what the summary computes on first use, while the rows are still at hand."""
    if analysis.training:
        parameter_table(analysis)
        findings(analysis)
        follow_up(analysis)
        standard_fit(analysis)
        median_ratios(analysis)
        reference_row(analysis)
        for name in analysis.fit.model.bases.keys() & {"scale", "cure"}:
            steps(analysis, name)
        for name in analysis.usual_comparators:
            analysis.comparator(name)


def pickled(analysis: Analysis) -> tuple[int, dict[str, Any], dict[str, Any] | None]:
    """Return the saved format plus the rows, in no class of ours, so that pickles outlast them."""
    if not (analysis.training and analysis.training.in_memory):
        _work_out_summary(analysis)
        return VERSION, schema.encode(analysis), None
    sample = analysis.training.at_hand
    rows = {each.name: getattr(sample, each.name) for each in fields(sample)}
    covariates = sample.covariates.designs | {"offset": sample.covariates.offset}
    rows |= {"covariates": covariates, "table": vars(sample.table)}
    rows["background"] = sample.background and sample.background.traits
    # The rows can name the outliers again, which the saved format does not. A copy has no
    # diagnosis.
    return VERSION, schema.encode(replace(analysis)), rows


def unpickled(version: int, model: dict[str, Any], rows: dict[str, Any] | None) -> Analysis:
    """Return the analysis from what ``pickled`` gave."""
    require_known(version, "The pickle")
    analysis = schema.decode(upgraded(version, model))
    if rows:
        parts: dict[str, Any] = {
            "covariates": Covariates(
                {name: rows["covariates"][name] for name in analysis.design_spec.designs},
                rows["covariates"]["offset"],
            ),
            "table": Table(**rows["table"]),
        }
        if traits := rows.get("background"):
            table = analysis.spec.background
            parts["background"] = Background(None if isinstance(table, str) else table, traits)
        sample = Sample(**rows | parts)
        if version < 3 and (sample := identified(sample)).subject is not None:
            # Those releases counted each row of split follow-up as a subject.
            row_counts = sample.count(analysis.spec.row_counts)
            analysis.spec, analysis.checks = replace(analysis.spec, row_counts=row_counts), {}
        analysis.training = TrainingData.prepare(sample, analysis.fit.model.design_bases)
    return analysis
