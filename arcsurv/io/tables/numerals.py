"""Numbers as they are written in different countries."""

import re
import unicodedata
from collections.abc import Iterable

# From here on a float cannot tell neighbouring integers apart.
EXACT_INTEGERS = 2**53
# Beside whole numbers this large, 1,204 looks like thousands, whatever other columns show.
HUNDREDS = 100
OTHER_MARK = {".": ",", ",": "."}
SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})


def _pattern(decimal: str) -> re.Pattern[str]:
    mark, group = re.escape(decimal), re.escape(OTHER_MARK[decimal])
    thousands = rf"[1-9]\d{{0,2}}(?P<gap>[{group} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:{group}\d\d)+,\d{{3}}" if decimal == "." else "(?!)"
    plain = rf"(?:\d+(?:{mark}\d*)?|{mark}\d+)(?:e[+-]?\d+)?"
    return re.compile(
        rf"[+-]?(?:{plain}|(?:{thousands}|{lakhs})(?:{mark}\d*)?|inf|infinity)", re.I | re.A
    )


PATTERNS = {decimal: _pattern(decimal) for decimal in OTHER_MARK}
# A cheap first test, which spares the others in a column of names.
may_be_number = re.compile(r"(?=\D*+\d)[\W\deE]*+|[+−-]?(?i:inf|infinity)").fullmatch
# Such as '72 days', '5 mg/m2', '<0.5', '$1,200', 'USD 12', '45%', '(12)' and '12-'.
is_quantity = re.compile(
    r"(?:[<>≤≥=~≈$€£¥('+−-]*|USD|EUR|GBP|CHF|R\$|kr)\s*\d[\d.,\s]*+"
    r"(?:[^\W\d]|[%°$€£¥/*+)\s.-]){0,12}(?:(?<=m)[23])?"
).fullmatch


def parse(cell: str, decimal: str) -> int | float | None:
    """Return the number that a cell stands for under a decimal mark, if it stands for one."""
    cell = _in_ascii(cell)
    if not PATTERNS[decimal].fullmatch(cell):
        return None
    plain = cell.replace(OTHER_MARK[decimal], "").replace(" ", "").replace("'", "")
    plain = plain.replace(",", ".")
    return int(plain) if len(plain) < 300 and plain.lstrip("+-").isdigit() else float(plain)


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return _fits(cell, ".") or _fits(cell, ",")


def proofs(cells: Iterable[str]) -> dict[str, str]:
    """Return, for each decimal mark, the first cell that is a number under that mark alone."""
    found: dict[str, str] = {}
    for cell in cells:
        marks = [mark for mark in OTHER_MARK if _fits(cell, mark)]
        if len(marks) == 1:
            found.setdefault(marks[0], cell)
    return found


def _fits(cell: str, decimal: str) -> bool:
    return PATTERNS[decimal].fullmatch(_in_ascii(cell)) is not None


def _in_ascii(cell: str) -> str:
    if cell.isascii():
        return cell
    # Only wide digits and odd spaces are plain ones in disguise: 10² is not 102.
    return "".join(
        unicodedata.normalize("NFKC", c) if c.isspace() or "！" <= c <= "～" else c for c in cell
    ).translate(SIGNS)
