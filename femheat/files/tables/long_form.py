"""Finding the columns of a file that has one reading in each row."""

from femheat.errors import InputError
from femheat.files.tables import layout as layouts
from femheat.files.tables import units
from femheat.files.tables.cells import Row, is_value
from femheat.files.tables.layout import Key, Layout

AXES = ("x", "y", "r", "z")
TIME_NAMES = ("t", "time", "timestamp", "datetime")
_OTHER_AXIS_NAMES = ("depth", "height", "radius")

# Each role's names, best first. The temperature comes before the time, as both may be "T".
_NAMES = {
    "temperature": ("temperature", "temp", "T"),
    "t": TIME_NAMES,
    **{axis: (axis,) for axis in AXES},
    "sigma": ("sigma",),
}


def locate(
    time: Key | None, rows: list[Row], delimiter: str | None, name: str
) -> tuple[Layout, dict[str, int]]:
    """The table, and the position of each of t, the axes, temperature and sigma that it has."""
    for header in layouts.header_candidates(rows, delimiter):
        roles = _roles(header, time, name)
        if "temperature" in roles and roles.keys() & AXES:
            indices = list(roles.values())
            layout = layouts.below(rows, header, indices, delimiter, name)
            _check(layouts.checked(layout, indices), roles, time)
            return layout, roles
    layout = layouts.by_position(rows, [0, 1, 2, 3, 4], delimiter, name)
    if layout.header or time not in (None, 0) or {row.filled for row in layout.data} - {4} != {5}:
        raise InputError(
            f"{name} does not have the columns t, x, y, z and temperature. Head them so, leaving "
            "out axes that the body lacks. For a file with a column for each sensor, give "
            "sensors={column: point}."
        )
    roles = {"t": 0, "x": 1, "y": 2, "z": 3, "temperature": 4}
    return layouts.checked(layout, list(roles.values())), roles


def _roles(header: Row, time: Key | None, name: str) -> dict[str, int]:
    roles = {"t": time} if isinstance(time, int) else {}
    wanted = {"t": (time,)} if isinstance(time, str) else {}
    for role, names in (wanted | {r: n for r, n in _NAMES.items() if r not in wanted}).items():
        for heading in names:
            found = [i for i in layouts.matches(header, heading) if i not in roles.values()]
            if len(found) > 1 and "temperature" in roles and layouts.matches(header, "x"):
                raise InputError(
                    f"{name}, row {header.number}: {heading!r} fits the columns at positions "
                    f"{found}. Keep one, and rename the others."
                )
            if len(found) == 1 and role not in roles:
                roles[role] = found[0]
            if role in roles:
                break
    return roles


def _check(layout: Layout, roles: dict[str, int], time: Key | None) -> None:
    if "r" in roles and roles.keys() & {"x", "y"}:
        raise InputError(
            f"{layout.name} has a column r beside x or y: keep the columns of one set of axes."
        )
    if _is_time(layout, roles):
        raise layout.error(
            layout.data[0],
            roles["temperature"],
            "could be a time, and no other column holds the temperature. Head one temperature.",
        )
    for index, heading in enumerate(layout.header.cells if layout.header else ()):
        # Leaving out an axis that is headed "depth" would move every point.
        is_length = any(unit in units.METRES for unit in layout.units(index))
        is_place = is_length or units.split_unit(heading)[0].casefold() in _OTHER_AXIS_NAMES
        if is_place and index not in roles.values():
            raise layout.error(
                layout.data[0], index, "could be a coordinate. Head it x, y, z or r, or remove it."
            )
    if "t" in roles:
        return
    if time is not None and layout.header:
        raise layouts.unknown_column(str(time), layout.header, layout.name)
    require_no_time(layout, list(roles.values()))


def _is_time(layout: Layout, roles: dict[str, int]) -> bool:
    """Whether the column that was taken for T is t, by its unit or else by its case."""
    index = roles["temperature"]
    if named := layout.units(index):
        return any(unit in units.SECONDS for unit in named)
    return "t" not in roles and layout.header is not None and layout.header.cell(index) == "t"


def require_no_time(layout: Layout, used: list[int]) -> None:
    """Refuse to call readings steady while a column that was not chosen could be their time."""
    first = layout.data[0]
    for index, cell in enumerate(first.cells):
        if index not in used and is_value(cell):
            raise layout.error(
                first,
                index,
                "could be the time. Name the time's column with time=; or, if the readings are "
                "steady, add a column t that holds inf.",
            )
