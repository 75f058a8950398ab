"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

from femheat.errors import InputError
from femheat.files.tables.cells import Row, is_missing, is_value, make_row, tidy
from femheat.inputs import describe

SPACES = " "

# In order of preference, where two fit a line equally well.
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_SAMPLE_LINES = 60

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}

# A quoted phrase; a unit in brackets; or a word with the unit or the AM or PM that follows it.
_BRACKETS = r"[(\[][^()\[\]]{0,40}[)\]]"
_WORD = re.compile(
    rf'"([^"]*)"|({_BRACKETS}(?![^ \t])|[^ \t]+(?: {_BRACKETS}|(?<=:\d\d) [AaPp][Mm]\b)?)'
)


def decode(content: bytes, encoding: str | None, name: str) -> str:
    """The text of a file, with ``\\n`` ending every line."""
    chosen = _detect_encoding(content) if encoding is None else encoding
    try:
        is_patchy = encoding is None and chosen == "cp1252"
        text = _decode_by_line(content) if is_patchy else content.decode(chosen)
    except (LookupError, TypeError):
        raise InputError(
            f"encoding is {describe(encoding)}: give the name of one, such as 'cp1252'."
        ) from None
    except ValueError as error:
        raise InputError(
            f"{name} is not {chosen} text ({error}): give its encoding=, or save it as UTF-8."
        ) from None
    # A logger that loses power may leave zeros after the text, and DOS left a Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        row = 1 + text.count("\n", 0, text.index("\0"))
        raise InputError(
            f"{name}, row {row} holds zero bytes, so it is damaged or is not {chosen} text: "
            "remove them, save the file as .csv or .xlsx, or give its encoding=."
        )
    return text


def _decode_by_line(content: bytes) -> str:
    """Windows-1252, except in lines that are UTF-8: two programs may have written one file."""
    lines = []
    for line in content.splitlines(keepends=True):
        try:
            lines.append(line.decode("utf-8"))
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252"))
    return "".join(lines)


def _detect_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:2000].rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def split(
    text: str, delimiter: str | None, decimal: str | None, name: str
) -> tuple[list[Row], str]:
    """The rows of a text, and the delimiter that parts their cells."""
    if hint := re.match(r'"?sep=([^"\n])"?\n', text):  # Excel's own note of the delimiter
        text, delimiter = text[hint.end() - 1 :], delimiter or hint[1]
    lines = text.split("\n")
    delimiter = delimiter or _detect_delimiter(lines, decimal)
    if delimiter == SPACES:
        return list(_spaced_rows(lines)), delimiter
    return list(_delimited_rows(text, delimiter, name)), delimiter


def _detect_delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter that most lines of data vote for."""
    lines = [line[:2000] for line in lines if line.strip()]
    sample = lines[:: len(lines) // _SAMPLE_LINES + 1]
    votes: Counter[str] = Counter()
    for line in sample:
        scores = {mark: _score(line, mark, decimal) for mark in _DELIMITERS}
        best = max(_DELIMITERS, key=scores.__getitem__)
        votes[best] += scores[best] > 0
    if votes.total():
        return max(_DELIMITERS, key=votes.__getitem__)
    # No line has two values: the file has one column, or dates that only time_format explains.
    present = [mark for mark in _DELIMITERS if sum(mark in x for x in sample) > len(sample) / 2]
    return present[0] if present else ";"


def _score(line: str, delimiter: str, decimal: str | None) -> int:
    """How many of a line's digits are part of a value, if it is split at `delimiter`."""
    if delimiter == SPACES:
        if is_value(tidy(line)):
            return 0
        cells = _words(line)
    else:
        cells = [tidy(cell) for cell in next(_reader(line, delimiter))]
    values = [cell for cell in cells if is_value(cell)]
    if delimiter == ",":
        # "0,5 200,5" is two numbers with decimal commas, not three with "5 200" among them.
        values = [cell for cell in values if not re.fullmatch(r"[\d ]+ \d+", cell)]
        if decimal == "," and '"' not in line:
            return 0
    known = len(values) + sum(map(is_missing, cells))
    if known < 2 or (delimiter == SPACES and known < len(cells) / 2):
        return 0
    return sum(character.isdigit() for cell in values for character in cell)


def _reader(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _delimited_rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    number = 1
    try:
        for cells in _reader(text, delimiter):
            inner_lines = [line for cell in cells if "\n" in cell for line in cell.split("\n")[1:]]
            if any(_score(line[:2000], delimiter, None) for line in inner_lines if line):
                raise csv.Error
            cells = [tidy(cell) for cell in cells]
            if any(cells):
                yield make_row(number, cells)
            number += 1 + len(inner_lines)
    except csv.Error:
        raise InputError(
            f"{name}, row {number}: a cell runs on without end, as after a quotation mark that "
            "is never closed. Close it, or remove it."
        ) from None


def _spaced_rows(lines: list[str]) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        if line := line.strip():
            _, (line,), is_comment, _ = make_row(number, [line])
            yield Row(number, _words(line), is_comment, line)


def _words(line: str) -> list[str]:
    return [tidy(quoted or word) for quoted, word in _WORD.findall(line)]
