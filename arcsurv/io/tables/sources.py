"""From a path or a stream to unpacked bytes, and what format those are in."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from arcsurv.errors import ArcSurvError, counted, listed, suggestion
from arcsurv.io.tables import limits

File = str | os.PathLike[str] | IO[bytes]

EMPTY_FILE = "The file is empty. Check that it was saved or exported completely."
BLOCK_BYTES = 1 << 24
ZIP = b"PK\x03\x04"
PACKERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
# The content decides, since extensions lie: many an ".xls" is tab-separated text.
SIGNATURES = {
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1[\x00-\x1f]",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01[\x00-\x01]",
    "sav": rb"\$FL[23]@",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
NOT_TABLES = {
    "a PDF document": rb"%PDF-",
    "an HTML or XML document": rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)",
    "JSON": rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"',
    "an R data file": rb"RD[XA][23]\n|X\n\x00\x00\x00",
}


def load(source: File) -> bytes:
    """Return the content of a file or stream, unpacked if it is compressed."""
    data = _unpack(_read(source))
    if not re.search(rb"\S", data):
        raise ArcSurvError(EMPTY_FILE)
    return data


def format_of(data: bytes) -> str:
    """Return a key of `SIGNATURES`, or 'text'."""
    for kind, signature in NOT_TABLES.items():
        if re.match(signature, data):
            raise ArcSurvError(f"The file is {kind}. Save the table as CSV or as a workbook.")
    return next((kind for kind, start in SIGNATURES.items() if re.match(start, data)), "text")


def _read(source: File) -> bytes:
    if isinstance(source, str) and source == "-":
        source = sys.stdin.buffer
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read") or not isinstance(source.read(0), bytes):
            raise ArcSurvError(
                "read_table takes a path, '-' or a file opened in binary mode ('rb'), "
                f"not a {type(source).__name__}."
            )
        return _drain(source, limits.check_bytes)
    path = Path(os.path.expanduser(source))
    try:
        with path.open("rb") as file:
            if not path.is_file():  # A pipe has no size to check beforehand.
                return _drain(file, limits.check_bytes)
            limits.check_bytes(path.stat().st_size)
            return file.read()
    except OSError as error:
        raise ArcSurvError(f"Cannot read '{source}': {error.strerror}. {_advice(path)}") from error


def _advice(path: Path) -> str:
    if not os.path.exists(path) and os.access(path.parent, os.R_OK) and path.parent.is_dir():
        nearest = suggestion(path.name, os.listdir(path.parent))
        if nearest.endswith("?"):
            return nearest
    return "Give the path of a file that you may read."


def _drain(stream: IO[bytes], check: Callable[[int], None]) -> bytes:
    content = io.BytesIO()
    while block := stream.read(BLOCK_BYTES):
        check(content.tell() + len(block))
        content.write(block)
    return content.getvalue()


def _unpack(data: bytes) -> bytes:
    def check(size: int) -> None:
        limits.check_expansion(size, len(data))

    try:
        for signature, opener in PACKERS.items():
            if re.match(signature, data):
                with opener(io.BytesIO(data)) as stream:
                    unpacked = _drain(stream, check)
                break
        else:
            unpacked = _unzip(data, check)
        if unpacked is not data and re.match(ZIP, unpacked):  # A workbook inside an archive.
            _unzip(unpacked, check)
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise ArcSurvError(
            f"The file cannot be unpacked ({error}). It may be damaged, cut short or locked "
            "by a password: save or copy it again."
        ) from error
    return unpacked


def _unzip(data: bytes, check: Callable[[int], None]) -> bytes:
    """Return the one file in an archive. Anything else, a workbook too, is returned as it is."""
    if not re.match(ZIP, data):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
        if {"[Content_Types].xml", "mimetype"}.intersection(names):
            return data
        if len(names) != 1:
            raise ArcSurvError(
                f"The archive holds {counted(len(names), 'file')} ({listed(names)}). "
                "Unpack it and name the one to read."
            )
        with archive.open(names[0]) as stream:
            return _drain(stream, check)
