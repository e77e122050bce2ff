"""Layouts: where a drawn mesh's stations stand, which are gateways, and which pairs have a link."""

import functools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdenv.core.arrays import Floats, Numbers, record_type
from fdenv.core.compiled import as_int, compiled, internal
from fdenv.core.errors import InputError
from fdenv.core.streams import random_bits, uniform

if TYPE_CHECKING:
    from fdenv.mesh.scenarios.scenario import MeshScenario

_GATEWAY_LINKS = 3
_PLACE = record_type(x_m="f8", y_m="f8", draws="i8", links="i8", parent="i8", group="i8", crowded="?")
# Past this size, next to no layout that is drawn whole meets every condition.
_MOST_STATIONS_DRAWN_WHOLE = 40
_WHOLE_DRAWS = 300
_MEDOID_PASSES = 4
_PAIRS_TRIED = 300_000_000
_NO_PAIRS = np.zeros((0, 2), np.int64)


class Layout(NamedTuple):
    x_m: Floats  # (stations,)
    y_m: Floats  # (stations,)
    gateway: NDArray[np.bool_]  # (stations,)
    links: Numbers  # (links, 2)
    shadowed: Numbers = _NO_PAIRS  # (pairs, 2) that lose `corner_db`, in rising order


@compiled
def _fill(key: np.uint64, low: float, high: float, values: Floats) -> None:
    for i in range(len(values)):
        values[i] = low + (high - low) * uniform(key, i)


def uniforms(key: np.uint64, count: int, ends: tuple[float, float] = (0.0, 1.0)) -> Floats:
    """The first `count` numbers of `key`, between `ends`."""
    values = np.empty(count)
    _fill(key, ends[0], ends[1], values)
    return values


def normals(key: np.uint64, count: int) -> Floats:
    """Standard normal numbers, by the method of Box and Muller."""
    radius, turn = uniforms(key, 2 * count).reshape(-1, 2).T
    return np.sqrt(-2 * np.log1p(-radius)) * np.cos(2 * math.pi * turn)


def subkey(key: np.uint64, number: int) -> np.uint64:
    return np.uint64(random_bits(key, number))


@internal
def _root(places: NDArray[np.void], i: int) -> int:
    while places[i].parent != i:
        places[i].parent = places[places[i].parent].parent
        i = places[i].parent
    return i


@internal
def _survey(places: NDArray[np.void], near_m: float, far_m: float) -> int:
    """Count links and mark the later of two stations too close. Returns the largest group's root."""
    for i in range(len(places)):
        place = places[i]
        place.links, place.parent, place.group, place.crowded = 0, i, 0, False
        for j in range(i):
            squared = (place.x_m - places[j].x_m) ** 2 + (place.y_m - places[j].y_m) ** 2
            if squared <= far_m * far_m:
                place.crowded |= squared < near_m * near_m
                place.links += 1
                places[j].links += 1
                places[_root(places, j)].parent = i
    largest = 0
    for i in range(len(places)):
        root = _root(places, i)
        places[root].group += 1
        if places[root].group > places[largest].group:
            largest = root
    return largest


@compiled
def _scatter(
    key: np.uint64, places: NDArray[np.void], gateways: int, side_m: float, near_m: float, far_m: float
) -> bool:
    """Draw whole layouts until one meets the conditions, or else draw again each station that breaks one."""
    count = len(places)
    whole_draws = _WHOLE_DRAWS if count <= _MOST_STATIONS_DRAWN_WHOLE else 1
    largest = 0
    for attempt in range(min(2 * _PAIRS_TRIED // count**2, 100_000)):
        moved = False
        for i in range(count):
            place = places[i]
            lonely = i < gateways and place.links < min(_GATEWAY_LINKS, count - 1)
            place.group = attempt == 0 or place.crowded or lonely or _root(places, i) != largest
            moved |= place.group == 1
        if not moved:
            return True
        for i in range(count):
            place = places[i]
            if place.group or attempt < whole_draws:
                own = random_bits(key, place.draws << 32 | i)
                place.x_m, place.y_m = side_m * uniform(own, as_int(0)), side_m * uniform(own, as_int(1))
                place.draws += 1
        largest = _survey(places, near_m, far_m)
    return False


def _pairs_within(x_m: Floats, y_m: Floats, reach_m: float) -> NDArray[np.bool_]:
    """(stations, stations), true only above the diagonal."""
    numbers = np.arange(len(x_m))
    near = (x_m[:, None] - x_m) ** 2 + (y_m[:, None] - y_m) ** 2 <= reach_m * reach_m
    return near & (numbers[:, None] < numbers)


def _listed(pairs: NDArray[np.bool_]) -> Numbers:
    return np.column_stack(np.divmod(pairs.ravel().nonzero()[0], len(pairs)))


def _random(scenario: "MeshScenario", key: np.uint64) -> Layout:
    count, gateways = scenario.stations, scenario.gateway_count
    places = np.zeros(count, _PLACE)
    if not _scatter(key, places, gateways, scenario.side_m, scenario.min_link_m, scenario.max_link_m):
        crowded = places["crowded"].any()
        raise InputError(
            f"found no way to connect {count} stations in a square of {scenario.side_m:g} m, at least "
            f"{scenario.min_link_m:g} m apart and with links of at most {scenario.max_link_m:g} m; "
            + ("raise area_m or lower min_link_m" if crowded else "lower area_m or raise max_link_m")
        )
    x_m, y_m = places["x_m"], places["y_m"]
    return Layout(
        x_m, y_m, np.arange(count) < gateways, _listed(_pairs_within(x_m, y_m, scenario.max_link_m))
    )


def _grid(scenario: "MeshScenario", key: np.uint64) -> Layout:
    """Stations on the crossings, row by row. Gateways are random ones, with three links where possible."""
    count, columns = scenario.stations, math.ceil(math.sqrt(scenario.stations))
    row, column = np.divmod(np.arange(count), columns)
    blocks_m = (uniforms(subkey(key, axis), columns, scenario.spacing_m) for axis in range(2))
    x_m, y_m = (np.append(0.0, m.cumsum())[street] for m, street in zip(blocks_m, (column, row), strict=True))
    same_street = (row[:, None] == row) | (column[:, None] == column)
    links = _listed(_pairs_within(x_m, y_m, scenario.max_link_m * (1 + 1e-9)) & same_street)
    lonely = np.bincount(links.ravel(), minlength=count) < _GATEWAY_LINKS
    gateway = np.zeros(count, np.bool_)
    gateway[np.argsort(lonely + uniforms(subkey(key, 2), count))[: scenario.gateway_count]] = True
    return Layout(x_m, y_m, gateway, links, _listed(np.triu(~same_street)))


def _grown(scenario: "MeshScenario", key: np.uint64, parent: Numbers, bearing: Floats) -> Layout:
    """Station i + 1 stands one link from station `parent[i]`, on `bearing[i]`. Station 0 is a gateway."""
    offsets = uniforms(subkey(key, 0), len(parent), scenario.spacing_m) * np.exp(1j * bearing)
    places = [0j]
    for start, offset in zip(parent.tolist(), offsets.tolist(), strict=True):
        places.append(places[start] + offset)
    gateway = np.arange(len(places)) == 0
    gateway[-1] = scenario.gateway_count == 2
    return Layout(
        np.real(places), np.imag(places), gateway, np.column_stack([parent, np.arange(1, len(places))])
    )


def _line(scenario: "MeshScenario", key: np.uint64) -> Layout:
    parent = np.arange(scenario.stations - 1)
    bend_deg = uniforms(subkey(key, 1), len(parent), scenario.bend_deg)
    return _grown(scenario, key, parent, np.radians(bend_deg) * (-1) ** parent)


def _tree(scenario: "MeshScenario", key: np.uint64) -> Layout:
    """Filled level by level. A station's sector of bearings is shared out among those that it feeds."""
    parent, branch = np.divmod(np.arange(scenario.stations - 1), scenario.branches)
    start, width = [0.0], [2 * math.pi]
    for above, place in zip(parent.tolist(), branch.tolist(), strict=True):
        width.append(width[above] / scenario.branches)
        start.append(start[above] + place * width[-1])
    within = uniforms(subkey(key, 1), len(parent), (0.25, 0.75))
    return _grown(scenario, key, parent, np.add(start[1:], within * width[1:]))


@functools.cache
def _hexagon(count: int, gateways: int) -> tuple[NDArray[np.complex128], NDArray[np.bool_]]:
    """The points of a hexagonal lattice nearest its centre, at a spacing of 1, and which are gateways.

    Those are medoids: each in turn moves to the point that most lowers the sum of squared distances to them.
    """
    steps = np.arange(-math.isqrt(count), math.isqrt(count) + 1)
    points = (steps[:, None] + steps * np.exp(1j * math.pi / 3)).ravel()
    points = points[np.lexsort((np.angle(points).round(9), np.abs(points).round(9)))[:count]]
    squared, medoids = np.rint(np.abs(points[:, None] - points) ** 2), list[int]()
    for _ in range(_MEDOID_PASSES * gateways):
        medoids = medoids[len(medoids) == gateways :]
        nearest = squared[medoids].min(axis=0, initial=np.inf)
        medoids.append(int(np.minimum(squared, nearest).sum(axis=1).argmin()))
    return points, np.isin(np.arange(count), medoids)


def _hexagonal(scenario: "MeshScenario", key: np.uint64) -> Layout:
    """Each site has a link to its six neighbours. Three panels from north have two of them each."""
    points, gateway = _hexagon(scenario.stations, scenario.gateway_count)
    places = points * uniforms(key, 1, scenario.spacing_m)
    return Layout(places.real, places.imag, gateway, _listed(_pairs_within(points.real, points.imag, 1.01)))


def draw_layout(scenario: "MeshScenario", key: np.uint64) -> Layout:
    layouts = {"random": _random, "grid": _grid, "line": _line, "tree": _tree, "hex": _hexagonal}
    return layouts[scenario.layout](scenario, key)
