"""From the rows of a site list to stations: merged, cut, projected and named."""

from dataclasses import dataclass

import numpy as np

from fdenv.errors import InputError, at, shown
from fdenv.io.cells import Names, quantity
from fdenv.io.sites import columns
from fdenv.io.sites.angles import degrees
from fdenv.io.sites.coordinates import projected
from fdenv.io.sites.equipment import equipment_columns, equipment_of
from fdenv.io.sites.naming import distinct_ids, id_column, tidy
from fdenv.io.sites.options import Reading, counted, some
from fdenv.io.sites.positions import Positions, positions_of, split_pair
from fdenv.io.sites.survey import Survey
from fdenv.io.tables import Table
from fdenv.model.instance import MAX_STATIONS, Station
from fdenv.model.links import Floats, Numbers
from fdenv.model.scenario import Scenario

_FARTHEST_M = 1e6  # from the middle; the projection's error reaches 0.4% there


@dataclass
class Sites:
    stations: list[Station]
    station_of_row: list[str | None]
    """The station that each row of the file became, or None if the row was left out."""
    names: list[str]
    """Each row's own name."""
    positions: Positions


class Directory:
    """Finds the station that a name in a table of flows stands for. None is a site that was left out."""

    def __init__(self, sites: Sites, names: list[str]) -> None:
        self._stations: dict[str, set[str | None]] = {}
        for name, station in zip(names, sites.station_of_row, strict=True):
            if name:
                self._stations.setdefault(name, set()).add(station)
        for made in sites.stations:
            self._stations.setdefault(made.id, {made.id})
        self._names = Names("site", self._stations)

    def find(self, name: str) -> str | None:
        stations = self._stations[self._names.find(name)]
        if len(stations) > 1:
            raise InputError(f"several sites are named {shown(name)}; rename them, or give --column id=NAME")
        return next(iter(stations))


def _leaders(points: Floats, merge_m: float) -> Numbers:
    """For each point, the first point of its group."""
    from scipy.spatial import KDTree

    distinct, first, inverse = np.unique(points, axis=0, return_index=True, return_inverse=True)
    tree, leader = KDTree(distinct), np.arange(len(distinct))
    crowded = np.flatnonzero(tree.query(distinct, k=2)[0][:, 1] <= merge_m)
    free = np.ones(len(distinct), bool)
    for i in crowded[np.argsort(first[crowded])]:
        if free[i]:
            group = [j for j in tree.query_ball_point(distinct[i], merge_m) if free[j]]
            leader[group], free[group] = i, False
    return first[leader][inverse.ravel()]


def _centre(near: str, positions: Positions, names: list[str]) -> Floats:
    known = Names("site", filter(None, names))
    if near in known or "," not in near:
        return positions.places[names.index(known.find(near))]
    first, second = split_pair(near)
    if positions.system.in_degrees:
        return np.array([degrees(second, "longitude"), degrees(first, "latitude")])
    pair = [quantity(cell, {"."})[0] for cell in (first, second)]
    return positions.system.standard(np.array([pair]))[0]


def _cut(
    leaders: Numbers, points: Floats, positions: Positions, names: list[str], reading: Reading
) -> Numbers:
    """The leaders that are kept, in the file's order."""
    count, near = reading.options.nearest, reading.options.near
    if count is None:
        if len(leaders) > MAX_STATIONS:
            raise InputError(
                f"{len(leaders):,} sites are more than the limit of {MAX_STATIONS:,}; "
                "cut the list with --nearest N --near POINT"
            )
        return leaders
    with at("--near"):
        centre = np.median(positions.places, axis=0) if near is None else _centre(near, positions, names)
    distances_m = np.linalg.norm(points[leaders] - positions.system.in_space(centre[None]), axis=1)
    order = np.argsort(distances_m, kind="stable")[:count]
    where = "the sites' median (--near)" if near is None else shown(near)
    if len(leaders) > count:
        beyond = f"beyond {distances_m[order[-1]]:,.0f} m of {where}"
        reading.say("Left out", f"{counted(len(leaders) - count, 'site')} {beyond}")
    if distances_m[order[0]] > 5000:
        form = "LAT,LON" if positions.system.in_degrees else "X,Y"
        reading.say(
            "Warning", f"no site is within {distances_m[order[0]] / 1e3:,.0f} km of {where}; it is {form}"
        )
    return np.sort(leaders[order])


def _on_plane(positions: Positions, kept: Numbers, table: Table, reading: Reading) -> Floats:
    places, system = positions.places[kept], positions.system
    if not system.on_globe:
        reading.say("Read", f"positions in {system.name}")
        return places.round(6)
    metres, (lon, lat) = projected(places)
    if not np.hypot(*metres.T).max() <= _FARTHEST_M:
        odd = np.hypot(*(metres - np.median(metres, axis=0)).T).argmax()
        raise InputError(
            f"{table.source}: {table.rows[positions.rows[kept[odd]]].place}: lies over "
            f"{_FARTHEST_M / 1e3:,.0f} km from other sites; correct it, or cut the list with --nearest N"
        )
    reading.say("Read", f"positions in {system.name}, now metres east and north of {lat:.6f}, {lon:.6f}")
    return metres.round(3) + 0.0


def _default_equipment(scenario: Scenario, count: int, reading: Reading) -> dict[str, float]:
    key = "cancellation_db" if scenario.cancellation_db else "beta"
    value = sum(getattr(scenario, key)) / 2
    if count:
        reading.say(
            "Assumed", f"{key} = {value:g} at {counted(count, 'station')} (--beta, --cancellation-db)"
        )
    return {key: value}


def _tell_changes(names: list[str], ids: list[str], merged: list[str], reading: Reading) -> None:
    if merged:
        reading.say(
            "Changed",
            f"merged {counted(len(merged), 'site')} within {reading.options.merge_m:g} m of another "
            f"(--merge-m): {some(merged, 3)}",
        )
        reading.say(
            "Changed", "a station has one transmit and one receive beam, however many sites it stands for"
        )
    if renamed := [shown(new) for name, new in zip(names, ids, strict=True) if new != name]:
        reading.say(
            "Changed",
            f"new ids for {counted(len(renamed), 'site')} with no name or a repeated one: {some(renamed, 3)}",
        )


def sites_of(survey: Survey, mentioned: set[str], scenario: Scenario, reading: Reading) -> Sites:
    """`mentioned` are the names that flows use, which help to find the column of ids."""
    table, positions = survey.sites, positions_of(survey, reading)
    equipment = equipment_columns(table, reading)
    column = id_column(table, mentioned, {*positions.chosen.values(), *equipment.values()}, reading)
    columns.tell(table, {"id": column} | positions.chosen | equipment, reading, "sites")
    all_names = ["" if column is None else tidy(row.cells[column]) for row in table.rows]
    rows, names = [table.rows[i] for i in positions.rows], [all_names[i] for i in positions.rows]

    points = positions.system.in_space(positions.places)
    leaders = _leaders(points, reading.options.merge_m)
    with at(table.source):
        kept = _cut(np.unique(leaders), points, positions, names, reading)
        if len(kept) < 2:
            raise InputError("all sites stand in one place, and a network needs two")
    ids = dict(zip(kept.tolist(), distinct_ids([names[i] for i in kept], "s"), strict=True))

    fields: dict[int, dict[str, float]] = {i: {} for i in ids}
    station_of_row: list[str | None] = [None] * len(table.rows)
    merged = []
    for i in np.flatnonzero(np.isin(leaders, kept)):
        station_of_row[positions.rows[i]] = ids[leaders[i]]
        own = equipment_of(table, rows[i], equipment, reading)
        if i != leaders[i]:
            merged.append(f"{shown(names[i]) if names[i] else rows[i].place} into {shown(ids[leaders[i]])}")
            if own and fields[leaders[i]] and own != fields[leaders[i]]:
                reading.say(
                    "Warning", "merged sites differ in cancellation or power; the first one's are used"
                )
        fields[leaders[i]] = fields[leaders[i]] or own
    _tell_changes([names[i] for i in kept], list(ids.values()), merged, reading)

    lacking = [own for own in fields.values() if not {"beta", "cancellation_db"} & own.keys()]
    default = _default_equipment(scenario, len(lacking), reading)
    for own in lacking:
        own |= default
    stations = []
    for (i, name), (x_m, y_m) in zip(
        ids.items(), _on_plane(positions, kept, table, reading).tolist(), strict=True
    ):
        with table.at(rows[i]):
            stations.append(Station(name, x_m, y_m, **fields[i]))
    return Sites(stations, station_of_row, all_names, positions)
