"""Paragraphs and tables in each output format. All text is escaped here, and only here."""

import csv
import html
import io
import re
import textwrap
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

WIDTH = 100


class Grid(NamedTuple):
    """A table of text. The first column names the rows; the others hold figures."""

    header: list[str]
    rows: list[list[str]]


class Code(str):
    """A line to be typed as it stands, which is never wrapped."""


class Indented(str):
    """The name of a row that belongs under the one above, as a level does under its factor."""


class Subheader(list[str]):
    """A row that names the columns anew, for the rows below it."""


def _ruled(block: Grid, lines: list[str], rule: str) -> list[str]:
    """Return the lines of a table, with a rule under its header and round each subheader."""
    ruled = [lines[0], rule]
    for row, line in zip(block.rows, lines[1:], strict=True):
        ruled += [rule, line, rule] if isinstance(row, Subheader) else [line]
    return ruled


def _indent(cell: str, indent: str) -> str:
    return indent if isinstance(cell, Indented) else ""


def printable(text: str) -> str:
    """Write out control characters, which could break a line or drive a terminal."""
    if text.isprintable():
        return text
    hidden = ("Cc", "Cs", "Zl", "Zp")
    return "".join(repr(c)[1:-1] if unicodedata.category(c) in hidden else c for c in text)


def display_width(text: str) -> int:
    """Return how many columns a text takes up."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(bool(unicodedata.combining(c)) for c in text)


def _padded(rows: list[list[str]]) -> list[list[str]]:
    widths = [max(map(display_width, column)) for column in zip(*rows, strict=True)]

    def pad(cell: str, place: int) -> str:
        space = " " * (widths[place] - display_width(cell))
        return space + cell if place else cell + space

    return [[pad(cell, place) for place, cell in enumerate(row)] for row in rows]


def as_text(block: Grid | str) -> str:
    if isinstance(block, Code):
        return f"    {printable(block)}"
    if isinstance(block, str):
        return textwrap.fill(
            printable(block), WIDTH, break_long_words=False, break_on_hyphens=False
        )
    rows = _padded(
        [
            [_indent(cell, "  ") + printable(cell) for cell in row]
            for row in (block.header, *block.rows)
        ]
    )
    too_wide = display_width("  ".join(rows[0])) > WIDTH
    # The table continues below, unless its names leave too little room for that to help.
    if too_wide and len(rows[0]) > 2 and display_width(rows[0][0]) <= WIDTH // 2:
        cut, whole = len(rows[0]) // 2 + 1, [block.header, *block.rows]
        halves = [row[:cut] for row in whole], [[row[0], *row[cut:]] for row in whole]
        return "\n\n".join(as_text(Grid(half[0], half[1:])) for half in halves)
    gap = "   " if display_width("   ".join(rows[0])) <= WIDTH else "  "
    lines = [gap.join(row) for row in rows]
    return "\n".join(line.rstrip() for line in _ruled(block, lines, "-" * display_width(lines[0])))


def _markdown(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", printable(text))
    return html.escape(text, quote=False)


def as_markdown(block: Grid | str) -> str:
    if isinstance(block, Code):
        return as_text(block)
    if isinstance(block, str):
        return _markdown(block)
    rule = [":--", *["--:"] * (len(block.header) - 1)]
    header, *rows = (
        [_indent(cell, "&emsp;") + _markdown(cell) for cell in row]
        for row in (block.header, *block.rows)
    )
    return "\n".join(f"| {' | '.join(row)} |" for row in _padded([header, rule, *rows]))


def as_html(block: Grid | str) -> str:
    def text(content: str) -> str:
        # Notebooks read text between dollar signs as mathematics, unless a tag divides it.
        return html.escape(printable(content)).replace("$", "<span>$</span>")

    if isinstance(block, Code):
        return f"<pre>{text(block)}</pre>"
    if isinstance(block, str):
        return f"<p>{text(block)}</p>"

    def line(row: list[str]) -> str:
        if isinstance(row, Subheader):
            return "<tr>" + "".join(f'<th scope="col">{text(cell)}</th>' for cell in row) + "</tr>"
        style = "text-align:left" + _indent(row[0], ";padding-left:1.5em")
        figures = "".join(f'<td style="text-align:right">{text(cell)}</td>' for cell in row[1:])
        return f'<tr><th scope="row" style="{style}">{text(row[0])}</th>{figures}</tr>'

    opening = f"<table><thead>{line(Subheader(block.header))}</thead><tbody>"
    return "\n".join([opening, *map(line, block.rows), "</tbody></table>"])


# pdfLaTeX stops at these, which are common in labels.
_SYMBOLS = dict(
    zip(
        "≤≥≠≈∞αβγδεζηθκλμνξπρστφχψωΓΔΘΛΣΦΩ",
        [
            "leq",
            "geq",
            "neq",
            "approx",
            "infty",
            "alpha",
            "beta",
            "gamma",
            "delta",
            "varepsilon",
            "zeta",
            "eta",
            "theta",
            "kappa",
            "lambda",
            "mu",
            "nu",
            "xi",
            "pi",
            "rho",
            "sigma",
            "tau",
            "phi",
            "chi",
            "psi",
            "omega",
            "Gamma",
            "Delta",
            "Theta",
            "Lambda",
            "Sigma",
            "Phi",
            "Omega",
        ],
        strict=True,
    )
)
_LATEX = str.maketrans(
    {
        **{sign: f"$\\{name}$" for sign, name in _SYMBOLS.items()},
        "−": "$-$",
        **{character: f"\\{character}" for character in "&%$#_{}"},
        # A row that began with [ or * would be read as an argument of the \\ before it.
        **{character: f"{{{character}}}" for character in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
    }
)


def _latex(text: str) -> str:
    # Two hyphens would join into a dash.
    return re.sub(r"-(?=-)", "-{}", printable(text).translate(_LATEX))


def as_latex(block: Grid | str) -> str:
    if isinstance(block, Code):
        return rf"\texttt{{{_latex(block)}}}"
    if isinstance(block, str):
        return _latex(block)

    def line(row: list[str]) -> str:
        name, *cells = map(_latex, row)
        figures = (re.sub(r"(^|(?<= to ))-", "$-$", cell) for cell in cells)
        return " & ".join([_indent(row[0], r"\quad ") + name, *figures]) + r" \\"

    opening = rf"\begin{{tabular}}{{l{'r' * (len(block.header) - 1)}}}"
    body = _ruled(block, list(map(line, (block.header, *block.rows))), r"\hline")
    return "\n".join([opening, r"\hline", *body, r"\hline", r"\end{tabular}"])


def spreadsheet_text(text: str) -> str:
    """Return text that a spreadsheet will not run, whether it splits on commas or semicolons."""
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", printable(text))


def as_csv(frame: pd.DataFrame) -> str:
    """Return a frame with its index as CSV, with numbers in full and text made safe."""

    def cells(values: Iterable[object]) -> list[object]:
        return [
            spreadsheet_text(v) if isinstance(v, str) else "" if pd.isna(v) else v for v in values
        ]

    names = [" ".join(name).strip() if isinstance(name, tuple) else name for name in frame.columns]
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [*levels, *(frame.iloc[:, place] for place in range(len(names)))]
    plain = (
        each.tolist() if each.dtype.kind in "iuf" and not each.hasnans else cells(each.tolist())
        for each in columns
    )
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(cells([*(name or "" for name in frame.index.names), *names]))
    writer.writerows(zip(*plain, strict=True))
    return output.getvalue()
