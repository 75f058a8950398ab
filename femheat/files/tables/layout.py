"""Where the header, the units and the data are among a file's rows."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from femheat.errors import InputError
from femheat.files.tables import units
from femheat.files.tables.cells import CLOCK, DATE, Row, is_missing, is_value, tidy
from femheat.files.tables.text import SPACES
from femheat.inputs import describe, unknown_name

# A column's header, or its position from 0.
Key: TypeAlias = str | int

_MOST_TITLE_ROWS = 1000


@dataclass
class Layout:
    """A table in a file. `delimiter` is None in a workbook."""

    name: str
    delimiter: str | None
    data: list[Row]
    header: Row | None = None
    notes: list[Row] = field(default_factory=list)  # between the header and the data
    title: str = ""  # the line above data that have no header
    preamble: list[Row] = field(default_factory=list)  # everything above the data

    def label(self, index: int) -> str:
        """A column, in the words of a message."""
        heading = self.header.cell(index) if self.header else ""
        return f"column {heading!r}" if heading else f"column {index}"

    def error(self, row: Row, index: int, complaint: str) -> InputError:
        """The error for one cell."""
        return InputError(
            f"{self.name}, row {row.number}, {self.label(index)}: "
            f"{describe(row.cell(index))} {complaint}"
        )

    def units(self, index: int) -> list[str]:
        """What the header and the rows below it give as a column's unit."""
        named = [units.split_unit(self.header.cell(index))[1]] if self.header else []
        for row in self.notes:
            text = row.cell(index)
            if units.is_unit(text) or (not row.is_comment and _is_units_row(row)):
                named.append(units.fold(text))
            elif not row.is_comment:
                named.append(units.split_unit(text)[1])
        return [unit for unit in dict.fromkeys(named) if re.search(r"\w", unit)]


def matches(header: Row, name: str) -> list[int]:
    """The columns that `name` fits best: as it is, without a unit, then in any case."""
    name = " ".join(tidy(name).split())
    whole = [" ".join(cell.split()) for cell in header.cells]
    bare = [units.split_unit(cell)[0] for cell in whole]
    simplifications: list[Callable[[str], str]] = [str, str.casefold, _squeezed]
    for simple in simplifications:
        for headings in (whole, bare):
            found = [i for i, text in enumerate(headings) if text and simple(text) == simple(name)]
            if found:
                return found
    return []


def _squeezed(text: str) -> str:
    return text.casefold().replace(" ", "")


def header_candidates(rows: list[Row], delimiter: str | None) -> list[Row]:
    """The rows that may be a header: true rows before comments."""
    found = []
    for row in rows[:_MOST_TITLE_ROWS]:
        if not all(is_value(cell) or is_missing(cell) for cell in row.cells):
            found.append(_respaced(row, rows) if delimiter == SPACES else row)
    return sorted(found, key=lambda row: (row.is_comment, row.number * -row.is_comment))


def _respaced(header: Row, rows: list[Row]) -> Row:
    """A header whose names hold single spaces, split at its wider gaps if that fits the data."""
    last = next((row for row in reversed(rows) if not row.is_comment), header)
    names = re.split(r"\s{2,}|\t", header.line)
    widths = (len(last.cells), len(_with_whole_stamps(last).cells))
    return (
        header._replace(cells=names) if len(names) in widths and '"' not in header.line else header
    )


def locate(
    rows: list[Row], keys: Sequence[Key], delimiter: str | None, name: str
) -> tuple[Layout, list[int]]:
    """The table that has these columns, and their positions. The first is the abscissa."""
    names = [key for key in keys if isinstance(key, str)]
    if not names:
        indices = [int(key) for key in keys]
        return checked(by_position(rows, indices, delimiter, name), indices), indices
    candidates = header_candidates(rows, delimiter)
    counts = [sum(bool(matches(row, key)) for key in names) for row in candidates]
    if not any(counts):
        header = by_position(rows, [0], delimiter, name).header
        if header is None:
            raise InputError(
                f"{name} has no header with a column {names[0]!r}: give each column's position, "
                "counted from 0, or the delimiter= that parts the columns."
            )
        raise unknown_column(names[0], header, name)
    header = candidates[counts.index(max(counts))]
    indices = [_index(header, key, name) if isinstance(key, str) else key for key in keys]
    return checked(below(rows, header, indices, delimiter, name), indices), indices


def unknown_column(key: str, header: Row, name: str) -> InputError:
    problem = unknown_name(key, "column", filter(None, header.cells))
    hint = "" if "".join(header.cells).isascii() else " If those look garbled, give encoding=."
    return InputError(f"{name}, row {header.number}: {problem}{hint}")


def _index(header: Row, key: str, name: str) -> int:
    found = matches(header, key)
    if not found:
        raise unknown_column(key, header, name)
    if len(found) > 1:
        raise InputError(
            f"{name}, row {header.number}: {key!r} fits the columns at positions {found}. "
            "Give the position of the one you mean."
        )
    return found[0]


def below(
    rows: list[Row], header: Row, indices: list[int], delimiter: str | None, name: str
) -> Layout:
    """The table in the rows below a known header. It starts with the first value."""
    above = [row for row in rows if row.number < header.number]
    rows = rows[len(above) + 1 :]
    start = len(rows)
    for place, row in enumerate(rows):
        cells = [row.cell(index) for index in indices]
        if not row.is_comment and any(is_value(c) or re.match(r"[-+]?\d+[.,: ]", c) for c in cells):
            start = place
            break
    data = [row for row in rows[start:] if not row.is_comment]
    return Layout(name, delimiter, data, header, rows[:start], preamble=above + rows[:start])


def by_position(rows: list[Row], indices: list[int], delimiter: str | None, name: str) -> Layout:
    """The table in a file whose columns are not named by the caller, and may have no names."""
    true_rows = [row for row in rows if not row.is_comment]
    start = _first_of_data(true_rows, indices)
    data = true_rows[start:]
    if not data:
        return Layout(name, delimiter, data)
    above = [row for row in rows if row.number < data[0].number]
    if delimiter == SPACES:
        above = [_respaced(row, data) for row in above]
    block: list[Row] = []
    for row in reversed(above):
        if _lines_up(row, data[0], indices, delimiter) or (not block and _is_units_row(row)):
            block.insert(0, row)
        elif not row.is_comment and (block or re.search(r"\w", "".join(row.cells))):
            break
    # The header is the last row to name the first column, unless that row holds units.
    named = [row for row in block if row.cell(indices[0]) and not _is_units_row(row)]
    header = next((row for row in reversed(named) if not row.is_comment), None)
    header = header or (named[-1] if named else None)
    notes = [row for row in block if header is None or row.number > header.number]
    title = " ".join(above[-1].cells) if above and not block else ""
    return Layout(name, delimiter, data, header, notes, title, above)


def _first_of_data(rows: list[Row], indices: list[int]) -> int:
    """The place of the first row of data, which may be damaged: it must not pass for a title."""
    first, others = indices[0], indices[1:]

    def has_readings(row: Row) -> bool:
        return any(is_value(row.cell(index)) for index in others)

    def has_abscissa(row: Row) -> bool:
        is_damaged = re.match(r"\W*\d|(nan)?$", row.cell(first), re.IGNORECASE)
        return is_value(row.cell(first)) or (bool(is_damaged) and has_readings(row))

    for place, row in enumerate(rows):
        is_followed = place + 1 == len(rows) or has_abscissa(rows[place + 1])
        values, filled = sum(map(is_value, row.cells)), sum(map(bool, row.cells))
        if has_abscissa(row) and is_followed and (has_readings(row) or 2 * values >= filled):
            return place
        if has_abscissa(row) and has_readings(row) and values == filled:
            return place
        is_under_header = place > 0 and rows[place - 1].filled == row.filled
        if has_readings(row) and is_under_header and (is_followed or has_abscissa(row)):
            is_numbered_header = all(row.cell(index).isdigit() for index in others)
            if not is_numbered_header and not any(map(is_value, rows[place - 1].cells)):
                return place
    return len(rows)


def _lines_up(row: Row, first: Row, indices: list[int], delimiter: str | None) -> bool:
    """Whether a row above the data has a cell for each column, as a title has not."""
    if delimiter == SPACES:
        return len(row.cells) in (len(first.cells), len(_with_whole_stamps(first).cells))
    is_wide_enough = row.filled > max(indices) and not any(map(is_value, row.cells))
    return is_wide_enough or (len(row.cells) == len(first.cells) and row.filled > 1)


def _is_units_row(row: Row) -> bool:
    """Whether a row holds units. One letter is more likely a sensor's name, unless it is first."""
    cells = [cell for cell in row.cells if cell]
    known = [cell for cell in cells if units.is_unit(cell)]
    if not known or any(map(is_value, cells)):
        return False
    return known[0] == cells[0] or (2 * len(known) >= len(cells) and max(map(len, known)) > 1)


def checked(layout: Layout, indices: list[int]) -> Layout:
    """The layout, once its rows are known to line up with each other and to hold the columns."""
    if not layout.data:
        raise InputError(
            f"{layout.name} has no rows of numbers in the chosen columns: check the columns, "
            "and delimiter=."
        )
    twice = [index for index, count in Counter(indices).items() if count > 1]
    if twice:
        raise InputError(
            f"In {layout.name}, {layout.label(twice[0])} is chosen twice: choose each column once."
        )
    if layout.delimiter == SPACES and layout.header:
        if len(layout.header.cells) < len(layout.data[0].cells):
            layout.data = [_with_whole_stamps(row) for row in layout.data]
        layout.notes = [_respaced(row, layout.data) for row in layout.notes]
    width = max(len(row.cells) for row in [*layout.data, layout.header] if row)
    if max(indices) >= width:
        raise InputError(
            f"{layout.name} has no column {max(indices)}: its {width} columns are at positions "
            f"0 to {width - 1}. If it has more, give the delimiter= that parts them."
        )
    if layout.delimiter is not None:
        _check_widths(layout, max(indices))
    return layout


def _with_whole_stamps(row: Row) -> Row:
    """A row split at spaces, with each date joined again to the time that follows it."""
    cells = row.cells[:1]
    for cell in row.cells[1:]:
        if CLOCK.fullmatch(cell) and DATE.fullmatch(cells[-1]):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    return row._replace(cells=cells)


def _check_widths(layout: Layout, last_index: int) -> None:
    """Refuse a row whose cells may have slipped into the wrong columns."""
    usual = Counter(len(row.cells) for row in layout.data).most_common(1)[0][0]
    model = layout.header or next(row for row in layout.data if len(row.cells) == usual)
    width = len(model.cells)
    unit_rows = [row for row in layout.notes if _is_units_row(row) and not row.is_comment]
    for row in [*unit_rows * (layout.delimiter == SPACES), *layout.data]:
        count = len(row.cells)
        if count == width:
            continue
        if layout.delimiter == SPACES:
            repair = 'Write NaN for a missing reading, and put "quotes" round a name with spaces'
        elif count > width and row.filled > model.filled:
            repair = 'Put "quotes" round a cell that holds the delimiter, such as a decimal comma'
        elif count <= last_index:
            repair = f"Fill in {layout.label(last_index)}, with NaN if its reading is missing"
        else:
            continue
        raise InputError(
            f"{layout.name}, row {row.number} has {count} cell{'s' * (count != 1)} where row "
            f"{model.number} has {width}, so its columns are uncertain. {repair}; or start the "
            f"row with # to leave it out; or give another delimiter= than {layout.delimiter!r}."
        )
