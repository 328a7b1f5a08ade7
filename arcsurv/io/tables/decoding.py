"""From text in any encoding, with any line ends, to UTF-8 with line feeds."""

import codecs

from arcsurv.errors import ArcSurvError, option

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Each byte that is not UTF-8 gets a character of its own, so a wrong guess at the code page
# can misspell a level but cannot join two.
WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, bool]:
    """Return the text, ending in a line feed, and whether its code page is a guess."""
    encoding = encoding or _wide_encoding(data)
    guessed = False
    if encoding:
        data = _recode(data, encoding)
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data, guessed = data.decode(errors="surrogateescape").translate(WESTERN).encode(), True
    # DOS programs end a file with Ctrl-Z.
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (position := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, position) + 1
        raise ArcSurvError(
            f"Line {line} holds a NUL byte, so the file is damaged or in no format that arcsurv "
            f"reads. Save it again as CSV, or name its encoding with {option('encoding')}."
        )
    return data if data.endswith(b"\n") else data + b"\n", guessed


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every digit and separator.
    head = data[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError as error:
        raise ArcSurvError(
            f"There is no text encoding called {encoding!r}. {option('encoding')} takes names "
            "such as utf-8, cp1250, cp1251 and shift_jis."
        ) from error
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise ArcSurvError(
            f"Line {line} is not valid {encoding}. Save the file again as UTF-8, or name the "
            f"right encoding with {option('encoding')}."
        ) from error
