"""Sheets of an .xlsx file that would fill the memory, found before they are loaded."""

import io
import re
import zipfile
from pathlib import PurePosixPath
from xml.etree import ElementTree

from arcsurv.errors import ArcSurvError
from arcsurv.io.tables import limits
from arcsurv.io.tables.layout import PREVIEW_ROWS
from arcsurv.io.tables.sources import ZIP

# A cell past column Z that has content; an empty one closes its own tag.
FAR_CELL = re.compile(rb' r="([A-Z]{2,3})\d+"[^>]*+(?<!/)>')
ROW_WITH_CELLS = re.compile(rb'<(\w+:|)row\b[^>]*? r="(\d+)"[^>]*+(?<!/)>')
SHARED_TEXT = re.compile(rb"<(?:\w+:)?si(?:/>|>.*?</(?:\w+:)?si>)", re.DOTALL)
SHARED_TEXT_CELL = re.compile(rb' t="s"[^>]*+>\s*<(?:\w+:)?v>(\d+)')
WORKBOOK, RELATIONS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"


def without_oversized_sheets(data: bytes) -> tuple[bytes, dict[str, ArcSurvError]]:
    """Return a workbook that is safe to load, and the error for each sheet that was cut short.

    Such a sheet keeps its opening rows where it can, to show whether it holds the table.
    """
    if not data.startswith(ZIP):
        return data, {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.namelist()
        if not {WORKBOOK, RELATIONS}.issubset(members):
            return data, {}
        shared = b"".join(archive.read(m) for m in members if m.lower() == "xl/sharedstrings.xml")
        lengths = [len(text) for text in SHARED_TEXT.findall(shared)]
        errors, shortened = {}, {}
        for member, name in _sheet_names(archive).items():
            xml = archive.read(member)
            if error := _over_limit(xml, lengths, len(data)):
                opening = _first_rows(xml, PREVIEW_ROWS)
                too_large = _over_limit(opening, lengths, len(data))
                errors[name], shortened[member] = (
                    error,
                    _first_rows(xml, 1) if too_large else opening,
                )
        if not errors:
            return data, {}
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as safe:
            for member in members:
                safe.writestr(member, shortened.get(member) or archive.read(member))
    return copy.getvalue(), errors


def _sheet_names(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return each sheet's name, by the member of the archive that holds its cells."""
    links = ElementTree.fromstring(archive.read(RELATIONS))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    names = {
        str(PurePosixPath("xl", targets.get(link, ""))).lstrip("/").lower(): sheet.get("name", "")
        for sheet in ElementTree.fromstring(archive.read(WORKBOOK)).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }
    return {
        member: names[member.lower()] for member in archive.namelist() if member.lower() in names
    }


def _over_limit(xml: bytes, text_lengths: list[int], file_size: int) -> ArcSurvError | None:
    try:
        # All the empty cells up to the farthest are loaded too.
        if far := set(FAR_CELL.findall(xml)):
            rows = max((int(number) for _, number in ROW_WITH_CELLS.findall(xml)), default=1)
            limits.check_shape(rows, max(map(_column_number, far)), sheet=True)
        # A text is stored once, but copied into every cell that holds it.
        if max(text_lengths, default=0) * xml.count(b't="s"') > limits.FREE_EXPANSION_BYTES:
            places = map(int, SHARED_TEXT_CELL.findall(xml))
            limits.check_expansion(sum(text_lengths[place] for place in places), file_size)
    except ArcSurvError as error:
        return error
    return None


def _first_rows(xml: bytes, count: int) -> bytes:
    for row in ROW_WITH_CELLS.finditer(xml):
        if int(row[2]) > count:
            return xml[: row.start()] + xml[xml.index(b"</%bsheetData" % row[1]) :]
    return xml


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**power for power, letter in enumerate(reversed(letters)))
