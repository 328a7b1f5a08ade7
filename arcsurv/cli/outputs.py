"""Where results go, checked before any long work."""

import os
import shlex
import sys
import tempfile
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from arcsurv.cli.console import show_result
from arcsurv.errors import ArcSurvError, warn
from arcsurv.io.atomic import write_atomically

STANDARD_STREAM = "-"
_TEXT_FLAGS = {"--output": "text", "--save": "JSON", "--report": "HTML"}
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
# No program that opens such a file can read text in it.
_BINARY = (
    *_WORKBOOKS,
    *(".docx", ".doc", ".odt", ".pptx", ".pdf", ".png", ".jpg", ".jpeg", ".parquet", ".feather"),
    *(".dta", ".sav", ".sas7bdat", ".xpt", ".rds", ".pkl", ".pickle", ".zip", ".gz", ".bz2", ".xz"),
)
_FORMATS = {".csv": "csv", ".json": "json", ".md": "markdown", ".tex": "latex"}


def check_outputs(outputs: Mapping[str, str | None], inputs: Iterable[str | Path]) -> None:
    """Refuse paths, given by flag, that cannot be written or that would replace another file."""
    taken = {
        _stream_identity(sys.stdin) if path == STANDARD_STREAM else _identity(path): (
            "standard input" if path == STANDARD_STREAM else f"the input '{path}'"
        )
        for path in inputs
    }
    files = {flag: path for flag, path in outputs.items() if path is not None}
    if files.get("--output", STANDARD_STREAM) == STANDARD_STREAM:
        files.pop("--output", None)
        taken.setdefault(_stream_identity(sys.stdout), "standard output")
    for flag, path in files.items():
        if (identity := _identity(path)) in taken:
            raise ArcSurvError(
                f"{flag} '{path}' is the same file as {taken[identity]}. Choose another name."
            )
        if obstacle := _obstacle(path) or _misnamed(flag, path):
            raise ArcSurvError(f"Cannot write {flag} '{path}': {obstacle}.")
        taken[identity] = f"{flag} '{path}'"


def deliver(result: str, format: str, output: str | None) -> None:
    """Write a result to its file, or to stdout."""
    text = result.removesuffix("\n") + "\n"
    if output is None or output == STANDARD_STREAM:
        show_result(text, for_people=format == "text")
    else:
        write_atomically(output, text)
        if (named := _FORMATS.get(Path(output).suffix.lower(), format)) != format:
            warn(f"'{output}' is written as {format}, despite its name. Add --format {named}.")


def _misnamed(flag: str, path: str) -> str | None:
    suffix = Path(path).suffix.lower()
    if flag not in _TEXT_FLAGS or suffix not in _BINARY:
        return None
    remedy = "Give it another ending"
    if flag == "--output" and suffix in _WORKBOOKS:
        csv = shlex.quote(str(Path(path).with_suffix(".csv")))
        remedy = f"Write --format csv -o {csv}, or use --table of arcsurv fit for a workbook"
    return f"it would hold {_TEXT_FLAGS[flag]}, which is no {suffix} file. {remedy}"


def _real(path: str | Path) -> str:
    return os.path.realpath(os.path.expanduser(path))


def _identity(path: str | Path) -> Hashable:
    """Return what is equal for all the names of one file, whether or not it exists yet."""
    try:
        status = os.stat(_real(path))
    except OSError:
        return os.path.normcase(_real(path))
    return status.st_dev, status.st_ino


def _stream_identity(stream: object) -> Hashable:
    with suppress(OSError, ValueError, AttributeError):
        status = os.fstat(stream.fileno())  # type: ignore[attr-defined]
        return status.st_dev, status.st_ino
    return None


def _obstacle(path: str) -> str | None:
    target = _real(path)
    if path in ("", STANDARD_STREAM) or path.endswith(("/", os.sep)) or os.path.isdir(target):
        return "that is not the name of a file. Give one"
    if os.path.lexists(target) and not os.path.isfile(target):
        return "it is not an ordinary file. Name one that is"
    if os.path.exists(target) and not os.access(target, os.W_OK):
        return "it is read-only. Choose another name"
    try:
        with suppress(FileNotFoundError):
            os.stat(target)  # Fails for a name that is too long.
        tempfile.TemporaryFile(dir=os.path.dirname(target)).close()
    except OSError as error:
        return f"{error.strerror}. Check that its folder exists and that you may write there"
    return None
