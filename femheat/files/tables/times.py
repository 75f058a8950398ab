"""Columns of times: numbers in some unit, clock times, or dates."""

import re
from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np

from femheat.arrays import Floats
from femheat.files.tables import units
from femheat.files.tables.cells import CLOCK, DATE, STAMP, Row, Typed, is_missing, is_numeric
from femheat.files.tables.layout import Layout
from femheat.files.tables.numbers import converted, read_numbers, unit_factor

_DAY = 86400
_MICRO = 1_000_000
_MONTHS = "january february march april may june july august september october november december"

# Dates written as numbers: the seconds in one unit, and the range from 1990 to 2060.
_NUMBERED_DATES = {"serial": (_DAY, 32874, 58441), "unix": (1, 6.3e8, 2.9e9)}
NAMED_FORMATS = (*_NUMBERED_DATES, *units.SECONDS)

_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?")

_EXAMPLE = 'time_format=, such as "%d/%m/%Y %H:%M:%S"'


class _Entry(NamedTuple):
    """A time that is not missing. `text` has the date too, where that is in the next column."""

    row: Row
    text: str


def read_times(
    layout: Layout, index: int, decimal: str | None, time_format: str | None, *, is_log: bool = True
) -> Floats:
    """A column's times in seconds, with NaN where one is missing.

    In a logger's file (`is_log`), numbers that look like dates are refused.
    """
    present = np.array([not is_missing(row.cell(index)) for row in layout.data])
    rows = [row for row, is_present in zip(layout.data, present, strict=True) if is_present]
    are_typed = all(isinstance(row.cell(index), Typed) for row in rows)
    is_dated = are_typed and not any(is_numeric(row.cell(index)) for row in rows)
    pattern = time_format if time_format and "%" in time_format and not is_dated else None
    if not rows or (not pattern and is_numeric(rows[0].cell(index))):
        numbers = read_numbers(layout, index, decimal)
        return _from_numbers(layout, index, numbers, time_format, is_log)
    entries = _entries(layout, rows, index)
    if pattern:
        micros = _by_pattern(layout, index, entries, pattern)
    elif CLOCK.fullmatch(entries[0].text):
        micros = _from_clocks(layout, index, entries)
    else:
        micros = _from_dates(layout, index, entries)
    backwards = np.flatnonzero(np.diff(micros) < 0)
    if backwards.size:
        raise layout.error(
            rows[backwards[0] + 1],
            index,
            "is earlier than the row above, and times count from the first row. Sort the rows, "
            f"mend a change of the clocks, or give another {_EXAMPLE}.",
        )
    seconds = np.full(len(present), np.nan)
    seconds[present] = (micros - micros[0]) / _MICRO
    return seconds


def _from_numbers(
    layout: Layout, index: int, numbers: Floats, time_format: str | None, is_log: bool
) -> Floats:
    known = numbers[~np.isnan(numbers)]
    if not known.size:
        return numbers
    if time_format in _NUMBERED_DATES:
        return converted(layout, index, numbers - known[0], _NUMBERED_DATES[time_format][0])
    if time_format in units.SECONDS:
        return converted(layout, index, numbers, units.SECONDS[time_format])
    factor = _named_factor(layout, index)
    if is_log:
        _require_no_dates(layout, index, known, factor)
    return converted(layout, index, numbers, factor or 1.0)


def _named_factor(layout: Layout, index: int) -> float | None:
    """The seconds in the column's unit, or None if the file names none."""
    repair = 'Give the unit as time_format="s", "ms", "min", "h" or "d".'
    heading = layout.header.cell(index) if layout.header else ""
    factor = unit_factor(layout, index, units.SECONDS, repair)
    if factor := factor or units.SECONDS.get(units.fold(heading)):
        return factor
    preamble = "\n".join(" ".join(row.cells) for row in layout.preamble)
    unit = units.mentioned_time_unit(heading or layout.title) or units.stated_time_unit(preamble)
    if unit:
        raise layout.error(layout.data[0], index, f"may or may not be in {unit!r}. {repair}")
    return None


def _require_no_dates(layout: Layout, index: int, known: Floats, factor: float | None) -> None:
    """Refuse numbers that look like dates."""
    if factor is None and all(_PACKED_DATE.fullmatch(f"{t:.17g}") for t in known):
        raise layout.error(
            layout.data[0],
            index,
            'could be a date. Give a time_format such as "%Y%m%d%H%M%S", or "s" for seconds '
            "since the start.",
        )
    for kind, (_, earliest, latest) in _NUMBERED_DATES.items():
        scale = 1 if kind == "serial" else factor or (1e-3 if known[0] > 1e11 else 1)
        low, high = known.min() * scale, known.max() * scale
        is_candidate = kind == "unix" or factor is None
        if is_candidate and earliest < low < high < min(latest, 1.01 * low):
            raise layout.error(
                layout.data[0],
                index,
                'could be a date. Give time_format="serial" for a spreadsheet\'s days, "unix" '
                'for seconds since 1970, or "s" for seconds since the start.',
            )


def _entries(layout: Layout, rows: list[Row], index: int) -> list[_Entry]:
    """The times' texts, joined to their other half where date and clock have a column each."""

    def day(row: Row, column: int) -> str:
        cell = row.cell(column)  # a spreadsheet's date is that day's midnight
        return cell.removesuffix(" 00:00:00") if isinstance(cell, Typed) else cell

    pairs = [(index - 1, index), (index, index + 1), (index + 1, index), (index, index - 1)]
    columns = range(len(rows[0].cells))
    dated = [column for column in columns if DATE.fullmatch(day(rows[0], column))]
    timed = [column for column in columns if CLOCK.fullmatch(rows[0].cell(column))]
    if len(dated) == len(timed) == 1 and index in dated + timed:  # however far apart
        pairs.append((dated[0], timed[0]))
    for days, clocks in pairs:
        if min(days, clocks) >= 0 and all(
            DATE.fullmatch(day(row, days)) and CLOCK.fullmatch(row.cell(clocks))
            for row in (rows[0], rows[-1])
        ):
            return [_Entry(row, f"{day(row, days)} {row.cell(clocks)}") for row in rows]
    return [_Entry(row, row.cell(index)) for row in rows]


def _by_pattern(layout: Layout, index: int, entries: list[_Entry], pattern: str) -> np.ndarray:
    has_day = re.search("%[djcx]", pattern)
    if not has_day:
        entries = [_Entry(row, row.cell(index)) for row, _ in entries]
    micros = []
    for row, text in entries:
        try:
            micros.append(_parse(text, pattern))
        except (ValueError, re.error):
            raise layout.error(
                row, index, f"does not fit time_format={pattern!r}, read as {text!r}. Correct one."
            ) from None
    return np.array(micros) if has_day or not re.search("%[HIX]", pattern) else _unwrapped(micros)


def _parse(text: str, pattern: str) -> int:
    # A stopwatch runs past 59 minutes and 23 hours, where strptime stops.
    if pattern in ("%M:%S", "%H:%M") and (match := re.fullmatch(r"(\d{1,5}):([0-5]\d)", text)):
        return (int(match[1]) * 60 + int(match[2])) * (60 if pattern == "%H:%M" else 1) * _MICRO
    moment = datetime.strptime(text, pattern)
    since = moment.replace(tzinfo=moment.tzinfo or UTC) - datetime(1900, 1, 1, tzinfo=UTC)
    return since // since.resolution


def _all_matched(
    layout: Layout, index: int, entries: list[_Entry], form: re.Pattern[str]
) -> list[re.Match[str]]:
    found: list[re.Match[str]] = []
    for row, text in entries:
        match = form.fullmatch(text)
        if match is None or (found and bool(match["zone"]) != bool(found[0]["zone"])):
            what = "a time like the first row's" if found else "a number, clock time or date"
            raise layout.error(
                row,
                index,
                f"is not {what}. Correct it, start the row with # to leave it out, or give "
                f"{_EXAMPLE}.",
            )
        if match["hour"] and int(match["hour"]) > (12 if match["half"] else np.inf):
            raise layout.error(row, index, "has an hour past 12 before AM or PM. Correct it.")
        if form is STAMP and match["hour"] and int(match["hour"]) > 24:
            raise layout.error(row, index, "has an hour past 24. Correct it.")
        found.append(match)
    return found


def _time_of_day(match: re.Match[str], *, in_minutes: bool = False) -> int:
    """The microseconds since midnight UTC, or since a stopwatch started."""
    if not match["hour"]:
        return 0
    hour, minute = int(match["hour"]), int(match["minute"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "pm")
    seconds = (hour * 60 + minute) * (1 if in_minutes else 60) + int(match["second"] or 0)
    if match["zone"] and match["zone"][0] in "+-":
        digits = match["zone"][1:].replace(":", "").ljust(4, "0")
        seconds -= int(match["zone"][0] + "1") * (int(digits[:2]) * 3600 + int(digits[2:]) * 60)
    fraction = float("0." + match["fraction"][1:]) if match["fraction"] else 0
    return seconds * _MICRO + round(
        fraction * _MICRO * (1 if match["second"] or in_minutes else 60)
    )


def _from_clocks(layout: Layout, index: int, entries: list[_Entry]) -> np.ndarray:
    clocks = _all_matched(layout, index, entries, CLOCK)
    short = [clock for clock in clocks if not clock["second"] and not clock["half"]]
    named = " ".join(layout.units(index))
    in_minutes = bool(re.search(r"(?<![\w:])m+(in)?:s", named)) or any(c["fraction"] for c in short)
    # A stopwatch starts near zero or passes 23, and could show hours or minutes first.
    is_stopwatch = short and (int(short[0]["hour"]) < 5 or max(int(c["hour"]) for c in short) > 23)
    is_stopwatch = is_stopwatch or (short and units.SECONDS.get(named, 3600) < 3600)
    if is_stopwatch and not in_minutes and not re.search(r"h+:m", named):
        raise layout.error(
            entries[clocks.index(short[0])].row,
            index,
            'could be hours and minutes, or minutes and seconds. Give time_format="%H:%M" or '
            '"%M:%S".',
        )
    micros = [_time_of_day(c, in_minutes=in_minutes and not c["second"]) for c in clocks]
    return np.array(micros) if in_minutes else _unwrapped(micros)


def _unwrapped(micros: list[int]) -> np.ndarray:
    """Times of day, carried past midnight. A fall of half a day or less is left as a fault."""
    times = np.array(micros)
    day = _DAY * _MICRO
    return times + day * np.cumsum(np.diff(times, prepend=times[0]) < -day // 2)


def _from_dates(layout: Layout, index: int, entries: list[_Entry]) -> np.ndarray:
    stamps = _all_matched(layout, index, entries, STAMP)
    clocks = np.array([_time_of_day(stamp) for stamp in stamps])
    written = [stamp.group("a", "b", "c") for stamp in stamps]
    if len(stamps[0]["a"]) == 4 and stamps[0]["a"].isdigit():
        orders = ["ymd"]
    else:
        orders = ["dmy", "mdy"] + ["ymd"] * (stamps[0]["mark"] != "." and stamps[0]["b"].isdigit())
    readings, failures = {}, []
    for order in orders:
        known = {parts: _day_number(parts, order) for parts in set(written)}
        days = [known[parts] for parts in written]
        if None in days:
            failures.append(days.index(None))
        else:
            micros = np.array(days) * (_DAY * _MICRO) + clocks
            readings[order] = micros - micros[0]
    if not readings:
        raise layout.error(
            entries[max(failures)].row, index, f"is not a date. Correct it, or give {_EXAMPLE}."
        )
    first, *others = readings.values()
    differs = np.any([first != other for other in others], axis=0)
    if differs.any():
        place = differs.argmax()
        options = " or ".join(f'"{_pattern(stamps[place], order)}"' for order in readings)
        raise layout.error(
            entries[place].row,
            index,
            f"is ambiguous, as the day or the month could come first. Give time_format={options}.",
        )
    return first


def _day_number(parts: tuple[str, ...], order: str) -> int | None:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    names = [name[: len(month)] for name in _MONTHS.split()]
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        number = int(month) if month.isdigit() else names.index(month.lower()) + 1
        century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000
        return date(century + int(year), number, int(day)).toordinal()
    except ValueError:
        return None


def _pattern(stamp: re.Match[str], order: str) -> str:
    """The time_format that reads this stamp with its date in the given order."""
    has_century = len(stamp["abc"[order.index("y")]]) == 4
    codes = {"y": "%Y" if has_century else "%y", "m": "%m", "d": "%d"}
    parts = {group: codes[letter] for group, letter in zip("abc", order, strict=True)}
    parts |= {"hour": "%I" if stamp["half"] else "%H", "minute": "%M", "second": "%S"}
    parts |= {"fraction": (stamp["fraction"] or ".")[0] + "%f", "half": "%p", "zone": "%z"}
    pattern = stamp[0]
    for group, code in reversed(parts.items()):
        if stamp[group]:
            pattern = pattern[: stamp.start(group)] + code + pattern[stamp.end(group) :]
    return pattern
