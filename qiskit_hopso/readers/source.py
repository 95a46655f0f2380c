"""From a path to numbered lines of plain text, whatever program saved the file."""

import gzip
import io
import math
import os
import re
import unicodedata
import zlib
from typing import NamedTuple

from charset_normalizer import from_bytes

from .refusal import MAX_BYTES, MAX_LINES, Refusal, check_limit


class Text(NamedTuple):
    """A line, a cell or a token, and the number of the line that it stands on."""

    text: str
    line: int


_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_32", "cp1252"]
_NOT_TEXT = "this is not a text file in UTF-8, UTF-16, UTF-32 or Windows-1252"
_SAVE = "it is damaged or truncated, or has another encoding, so save it as UTF-8"
_BINARY = {
    b"PK\x03\x04": "this is a workbook or a zip archive: save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "this is an Office document: save the sheet as CSV",
    b"\x93NUMPY": "this is a NumPy array file: save it as text",
    b"\x89HDF": "this is an HDF5 file: save its content as text",
    b"%PDF": "this is a PDF document, not plain text",
    b"{\\rtf": "this is rich text: save it as plain text",
    **{
        bytes([0x80, protocol]): "this is a pickle, which could run code: save its content as text"
        for protocol in range(2, 6)
    },
}
_PLAIN = str.maketrans(
    {
        **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000\f\v", " "),
        **dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff\x1a", ""),
        **dict.fromkeys("\u2018\u2019", "'"),
        **dict.fromkeys("\u201c\u201d\u201e", '"'),
        **dict.fromkeys("\u2212\ufe63\uff0d", "-"),
        **dict.fromkeys("\x85\u2028\u2029", "\n"),
        **{chr(0xFEE0 + ord(sign)): sign for sign in "0123456789.,+"},  # Full-width forms.
        "\u2026": "...",
    }
)
# Between letters a dash belongs to a name.
_DASH_AS_MINUS = re.compile(r"[\u2010-\u2015](?![^\W\d])|(?<!\w)[\u2010-\u2015]")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")  # Left in by copying from a terminal.
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f-\x9f]")

# What a spreadsheet writes into a cell is no comment: an error value, or "#" as a column's name.
_HASH = r"\#(?!N/A|DIV/0|VALUE!|REF!|NAME\?|NUM!|NULL!|\#*[,;]|\t\w+\t)"
_COMMENT = re.compile(
    rf"""(?P<string> "(?:[^"\\\n]|\\.)*"? | (?<!\w)'[^'\n]*' )
    | (?<!\S) /\* (?s:.*?) (?: \*/ | (?P<unclosed>\Z) )
    | ^[ \t]* (?: {_HASH} | // | % | ! ) .*
    | (?<=[\s\d,\])}}]) (?: {_HASH}(?!\d) | // | (?<=[ ])%[ ] ) .*""",
    re.VERBOSE | re.MULTILINE,
)
_BLANK_OR_RULE = re.compile(r"""[\s,;|"]*|[\s|+:]*[-=_*~]{3}[-=_*~\s|+:,;]*|```\w*""")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return the file's content, unpacked if it is gzipped."""
    try:
        with open(path, "rb") as file:
            check_limit(os.fstat(file.fileno()).st_size, MAX_BYTES, "bytes")
            data = file.read(MAX_BYTES + 1)  # A pipe has no size.
    except OSError as error:
        raise Refusal(f"the file cannot be read: {error.strerror}") from error
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise Refusal("the gzip archive is damaged or truncated") from error
    check_limit(len(data), MAX_BYTES, "bytes")
    return data


def read_text(path: str | os.PathLike[str]) -> str:
    """Return the text of a problem's file."""
    data = read_bytes(path)
    if data.startswith(b"QISKIT") and b"\0" in data[:20]:
        raise Refusal("this is a QPY file, which holds a circuit and not a problem")
    return decode(data)


def decode(data: bytes) -> str:
    """Return the text with Unix line ends, and with ASCII for typographic signs."""
    for start, advice in _BINARY.items():
        if data.startswith(start):
            raise Refusal(advice)
    # The first encoding that fits wins. Left to judge what looks like prose, the library would take
    # UTF-8 tables of numbers for Windows-1252, so it gets one character to judge and no threshold.
    match = from_bytes(
        data,
        cp_isolation=_ENCODINGS,
        steps=1,
        chunk_size=1,
        threshold=math.inf,
        preemptive_behaviour=False,
    ).best()
    if match is None:
        raise Refusal(f"{_NOT_TEXT}: {_SAVE}")
    text = str(match).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = _COLOUR.sub("", text.rstrip("\x1a"))
    if not text.isascii():
        text = _DASH_AS_MINUS.sub("-", unicodedata.normalize("NFC", text).translate(_PLAIN))
    text = text.replace("\f", " ")
    if control := _CONTROL.search(text):
        cause = f"{_NOT_TEXT}, since it holds {control[0]!r}: {_SAVE}"
        raise Refusal(cause, line_at(text, control.start()))
    if not text.strip():
        raise Refusal("the file is empty")
    return text


def line_at(text: str, position: int) -> int:
    """Return the number of the line that holds this character."""
    return text.count("\n", 0, position) + 1


def line_breaks(match: re.Match[str]) -> str:
    """Return what replaces a match so that the lines after it keep their numbers."""
    return "\n" * match[0].count("\n")


def content_lines(text: str) -> list[Text]:
    """Return the lines without comments, blank rows and rules."""
    check_limit(text.count("\n"), MAX_LINES, "lines")
    text = without_comments(text)
    lines = [
        Text(line.strip(" "), number)  # A tab at either end may stand for an empty cell.
        for number, line in enumerate(text.split("\n"), start=1)
        if not _BLANK_OR_RULE.fullmatch(line)
    ]
    if not lines:
        raise Refusal("the file is empty but for comments and blank rows")
    return lines


def without_comments(text: str) -> str:
    """Return the text with as many lines, but no comments."""
    # No comment goes beyond the last marker's line, and most files have theirs at the top.
    last = max(map(text.rfind, "#/%!"))
    end = 0 if last < 0 else text.find("\n", last) + 1 or len(text)
    return _COMMENT.sub(_without_comment, text[:end]) + text[end:]


def _without_comment(match: re.Match[str]) -> str:
    if match["unclosed"] is not None:
        raise Refusal("this comment is never closed", line_at(match.string, match.start()))
    return match["string"] or line_breaks(match)
