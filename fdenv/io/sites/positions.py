"""Each site's position: the columns that hold it, and whether they are metres or degrees."""

import dataclasses
import re
from typing import NamedTuple

import numpy as np

from fdenv.errors import InputError, at, shown
from fdenv.io.cells import is_blank, is_total, plain, words_of
from fdenv.io.sites import columns
from fdenv.io.sites.angles import MARKED, degrees
from fdenv.io.sites.coordinates import METRES_PER_UNIT, System
from fdenv.io.sites.options import Reading
from fdenv.io.sites.survey import GEOMETRY, Survey
from fdenv.io.tables import Row, Table
from fdenv.model.links import Floats

_PAIR = r"(?:SRID=\d+;)?(?:(?:MULTI)?POINT\s*Z?\s*)?[\[(\s]*[NS]?\s*[+-]?\d.*[,;\s]\s*[EW]?\s*[+-]?\d"
_LON_FIRST = re.compile(r"POINT|^\[", re.I)


class Positions(NamedTuple):
    rows: list[int]  # of the sites that have a position
    places: Floats  # (rows, 2), as `System.standard` gives them
    system: System
    chosen: dict[str, int | None]  # the column of each role


def split_pair(cell: str) -> list[str]:
    """The two coordinates in "POINT (1 2)", "[1, 2]", "1,5; 2,5" or "1° N 2° E". A height is dropped."""
    text = re.sub(r"^(?:SRID=\d+;)?(?:MULTI)?POINT\s*Z?", "", plain(cell), flags=re.I).strip("[]() ")
    for separator in (";", r",\s", r"(?<=[NS])\s+(?=\d)|\s+(?=[EW]\s*\d)", r"\s+", ","):
        if len(parts := re.split(separator, text)) in (2, 3):
            return [part.strip() for part in parts[:2]]
    raise InputError(f"expected two coordinates, not {shown(cell)}")


def _choose(table: Table, reading: Reading) -> dict[str, int | None]:
    """The columns of the first kind of position that the table has. Those that the user names come first."""
    named = {role for role, name in (reading.options.columns or {}).items() if name}
    kinds: list[tuple[str, ...]] = [("lon", "lat"), ("x", "y"), ("position",)]
    if set(GEOMETRY) <= set(table.header) and not any(named & set(kind) for kind in kinds):
        return {"x": table.header.index(GEOMETRY[0]), "y": table.header.index(GEOMETRY[1])}
    for roles in sorted(kinds, key=lambda kind: not named & set(kind)):
        content = _PAIR if roles == ("position",) else columns.NUMERIC
        chosen = {
            role: columns.choose(table, role, reading, content, plain_wins=role in "xy") for role in roles
        }
        if None not in chosen.values() and len(set(chosen.values())) == len(roles):
            return chosen
    raise InputError(
        f"{table.source}: no columns hold positions; name them with --column lat=NAME --column lon=NAME, "
        "or --column x=NAME --column y=NAME"
        if table.rows
        else f"{table.source}: lists no sites"
    )


def _pairs(table: Table, chosen: list[int], reading: Reading) -> tuple[list[int], Table]:
    """The rows that have a position, and a table of just their two coordinates."""
    numbers, rows, missing, totals = [], [], list[str](), list[str]()
    for number, row in enumerate(table.rows):
        cells = [row.cells[column] for column in chosen]
        if number == len(table.rows) - 1 and is_total(next(filter(None, row.cells), "")):
            totals.append(row.place)
        elif any(map(is_blank, cells)):
            missing.append(row.place)
        else:
            if len(cells) == 1:
                with table.at(row, chosen[0]):
                    cells = split_pair(cells[0])
            numbers.append(number)
            rows.append(Row(row.place, cells))
    reading.left_out("row", "of totals", totals)
    reading.left_out("site", "without a position", missing)
    header = [table.header[chosen[0]], table.header[chosen[-1]]]
    return numbers, dataclasses.replace(table, header=header, rows=rows, _marks={})


def _unit_in(title: str) -> str | None:
    words = words_of(title)
    if {"deg", "degrees", "wgs"} & set(words) or "°" in title:
        return "degrees"
    return next((word for word in words if word in METRES_PER_UNIT), None)


def _lengths(pairs: Table, metres_per_unit: float) -> Floats:
    """Both columns as numbers, in the file's unit."""

    def length(row: Row, column: int) -> float:
        value, unit = pairs.quantity(row, column)
        if unit and unit.lower() not in METRES_PER_UNIT:
            with pairs.at(row, column):
                raise InputError(f"expected a length, not {shown(row.cells[column])}")
        return value * METRES_PER_UNIT[unit.lower()] / metres_per_unit if unit else value

    return np.array([(length(row, 0), length(row, 1)) for row in pairs.rows]).reshape(-1, 2)


def _angles(pairs: Table, swapped: bool) -> Floats:
    def angle(row: Row, column: int) -> float:
        with pairs.at(row, column):
            return degrees(row.cells[column], "latitude" if column != swapped else "longitude")

    return np.array([(angle(row, 0), angle(row, 1)) for row in pairs.rows]).reshape(-1, 2)


def _could_be_degrees(values: Floats) -> bool:
    """In range, and so close together that as metres the sites would touch."""
    from scipy.spatial import KDTree

    typical = np.sort(np.median(np.abs(values), axis=0))
    distinct = np.unique(values, axis=0)
    if typical[0] > 90 or typical[1] > 360 or len(distinct) < 2:
        return False
    gaps = KDTree(distinct).query(distinct, k=2)[0][:, 1]
    return bool(np.ptp(values, axis=0).max() < 5 or np.median(gaps) < 0.5)


def _system_shown(pairs: Table, original: str, reading: Reading) -> str:
    """What columns such as x and y hold, by their names and cells. `original` is a cell as it was typed."""
    first, one_column = pairs.rows[0].cells[0], pairs.header[0] == pairs.header[1]
    title = "".join(words_of(pairs.header[0]))
    order = re.search("(lat).*(?:lon|lng)|(?:lon|lng).*lat", title) if one_column else None
    if order or MARKED.search(first):
        if re.search("[NSEW]", first) or order or not one_column:
            return "lat-lon" if re.search("[NS]", first) or (order and order[1]) else "degrees"
    elif (units := {_unit_in(title) for title in pairs.header} - {None}) and len(units) == 1:
        return str(units.pop())
    elif len(units) > 1:
        raise InputError(f"{pairs.source}: {' and '.join(map(shown, pairs.header))} have different units")
    elif re.search(r"[a-z]$", first):  # the unit is in the cells
        return "metres"
    elif not _could_be_degrees(_lengths(pairs, 1.0)):
        reading.say(
            "Assumed", "positions are metres on a plane (--coordinates for feet, km or a map projection)"
        )
        return "metres"
    if one_column and _LON_FIRST.search(original) and ("coord" in title or original[0] != "["):
        reading.say("Assumed", f"{shown(pairs.header[0])} is longitude, then latitude (--coordinates)")
        return "degrees"
    names = " and ".join(map(shown, dict.fromkeys(pairs.header)))
    raise InputError(
        f"{pairs.source}: {names} could be degrees, as in ({', '.join(pairs.rows[0].cells)}); give "
        "--coordinates degrees if longitude comes first, lat-lon if latitude does, or metres"
    )


def _without_null_island(positions: Positions, table: Table, reading: Reading) -> Positions:
    """Exports put sites of unknown position at 0° N 0° E."""
    rows, places = np.array(positions.rows), positions.places
    at_zero = ~places.any(axis=1)
    if not positions.system.in_degrees or at_zero.all() or np.abs(places[~at_zero]).max(axis=1).min() < 1:
        return positions
    reading.left_out("site", "at 0° N 0° E, far from the rest", [table.rows[i].place for i in rows[at_zero]])
    return positions._replace(rows=rows[~at_zero].tolist(), places=places[~at_zero])


def positions_of(survey: Survey, reading: Reading) -> Positions:
    table = survey.sites
    chosen = _choose(table, reading)
    used = [column for column in chosen.values() if column is not None]
    rows, pairs = _pairs(table, used, reading)
    if len(rows) < 2:
        raise InputError(f"{table.source}: needs at least two sites with a position, and has {len(rows)}")
    name = reading.options.coordinates or ("degrees" if "lat" in chosen else survey.coordinates)
    name = name or _system_shown(pairs, table.rows[rows[0]].cells[used[0]], reading)
    with at(table.source):
        system = System.named(name)
    values = _angles(pairs, system.swapped) if system.in_degrees else _lengths(pairs, system.metres_per_unit)
    places = system.standard(values)
    for i in np.flatnonzero(~(np.abs(places) <= 1e8).all(axis=1))[:1]:
        raise InputError(
            f"{table.source}: {pairs.rows[i].place}: the position is out of range for {system.name}"
        )
    return _without_null_island(Positions(rows, places, system, chosen), table, reading)
