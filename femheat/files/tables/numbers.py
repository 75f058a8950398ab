"""Columns of numbers, with either decimal mark."""

import math
import re

import numpy as np

from femheat.arrays import Floats
from femheat.files.tables import units
from femheat.files.tables.cells import NUMBER, Row, Typed, is_missing, is_numeric
from femheat.files.tables.layout import Layout

_MARK_NAMES = {".": "point", ",": "comma"}
_TO_PYTHON = {
    ".": str.maketrans("", "", ", '’"),
    ",": str.maketrans(",", ".", ". '’"),
}
_GROUPED = re.compile(r"\d[.,]\d{3}[.,]\d")
_FRACTION = re.compile(r"\d+(?:[eE][-+]?\d+)?")


def read_numbers(layout: Layout, index: int, decimal: str | None) -> Floats:
    """A column's numbers, with NaN where one is missing."""
    mark = decimal or _decimal_mark(layout, index)
    numbers = np.full(len(layout.data), np.nan)
    for place, row in enumerate(layout.data):
        cell = row.cell(index)
        own_mark = "." if isinstance(cell, Typed) else mark
        if NUMBER[own_mark].fullmatch(cell):
            numbers[place] = number = float(cell.translate(_TO_PYTHON[own_mark]))
            if math.isfinite(number):
                continue
        elif is_missing(cell):
            continue
        elif is_numeric(cell) and re.search("[.,]", cell):
            raise layout.error(
                row,
                index,
                f"is not a number with a decimal {_MARK_NAMES[mark]}, as this column's are taken "
                "to be. Correct it, or give another decimal=.",
            )
        raise layout.error(
            row,
            index,
            "is not a finite number. Correct it, empty the cell if the reading is missing, or "
            "start the row with # to leave it out. If cells have run together, give delimiter=.",
        )
    return numbers


def require_unsplit(layout: Layout, chosen: list[int], decimal: str | None) -> None:
    """Refuse decimal commas that may have been taken for delimiters.

    Only ``decimal=","`` can show this: without it, 0,20,5 is as good a row of three integers.
    A header gives the number of columns, and a cell that holds a comma shows that they are quoted.
    """
    if not decimal == layout.delimiter == "," or layout.header:
        return
    if any("," in cell for row in layout.data for cell in row.cells):
        return
    for row in layout.data:
        for index in range(max(chosen) + 1) if row.filled > len(chosen) else ():
            whole, fraction = row.cell(index), row.cell(index + 1)
            if whole[-1:].isdigit() and _FRACTION.fullmatch(fraction):
                raise layout.error(
                    row,
                    index,
                    f"and the {fraction!r} after it could be one number, as commas both part the "
                    'columns and mark decimals. Export with semicolons, or put "quotes" round '
                    "each number; or leave out decimal= if they are all whole.",
                )


def converted(layout: Layout, index: int, numbers: Floats, factor: float) -> Floats:
    """Numbers times a unit's factor."""
    with np.errstate(over="ignore"):
        # Dividing gives 0.009 for 9 mm, where multiplying gives 0.009000000000000001.
        is_decimal_part = factor < 1 and math.log10(factor).is_integer()
        result = numbers / round(1 / factor) if is_decimal_part else numbers * factor
    if np.isinf(result).any():
        raise layout.error(layout.data[np.isinf(result).argmax()], index, "is too large.")
    return result


def unit_factor(layout: Layout, index: int, known: dict[str, float], repair: str) -> float | None:
    """The factor to SI for a column's unit, which must be `known`. None if it names no unit."""
    named = layout.units(index)
    factors = {known.get(unit) for unit in named}
    if len(factors) > 1 or None in factors:
        examples = "s, ms, min or h" if known is units.SECONDS else "m, cm or mm"
        raise layout.error(
            layout.data[0],
            index,
            f"is in {' and in '.join(map(repr, named))}, where one unit such as {examples} is "
            f"needed. {repair}",
        )
    return factors.pop() if factors else None


def _marked(layout: Layout, index: int) -> list[tuple[Row, str, str]]:
    """The cells of a column with a point or comma, each with the decimal marks it may have."""
    found = []
    for row in layout.data:
        cell = row.cell(index)
        if ("." in cell or "," in cell) and not isinstance(cell, Typed):
            marks = "".join(mark for mark, form in NUMBER.items() if form.fullmatch(cell))
            if marks:
                found.append((row, cell, marks))
    return found


def _decimal_mark(layout: Layout, index: int) -> str:
    """The column's decimal mark, where its own cells or else the other columns show it."""
    marked = _marked(layout, index)
    shown = [marks for _, _, marks in marked if len(marks) == 1]
    doubtful = [(row, cell) for row, cell, marks in marked if len(marks) == 2]
    if not doubtful:
        return max(".,", key=shown.count)
    cells = [cell for _, cell, _ in marked]
    if not shown:
        width = max(len(row.cells) for row in layout.data)
        marked = [each for column in range(width) for each in _marked(layout, column)]
        shown = [marks for _, _, marks in marked if len(marks) == 1]
        cells = [cell for _, cell, _ in marked]
        if len(set(shown)) == 2:
            shown = []
    mark = max(".,", key=shown.count)
    other = "," if mark == "." else "."
    # A mark is taken for thousands only beside a number that has both, such as 1,234.5.
    uses_thousands = bool(shown) and any(map(_GROUPED.search, cells))
    for row, cell in doubtful:
        if other in cell and not uses_thousands:
            raise _doubt(layout, row, index, other)
    # Semicolons go with decimal commas, so 600 followed by 1.200 is suspect.
    has_hundreds = any(re.fullmatch(r"\d{3}", row.cell(index)) for row in layout.data)
    if not shown and layout.delimiter == ";" and has_hundreds:
        raise _doubt(layout, doubtful[0][0], index, ".")
    return mark


def _doubt(layout: Layout, row: Row, index: int, mark: str) -> Exception:
    other = "," if mark == "." else "."
    return layout.error(
        row,
        index,
        f"is ambiguous, as its {_MARK_NAMES[mark]} could mark decimals or thousands. Give "
        f'decimal="{mark}" for decimals, or decimal="{other}" for thousands.',
    )
