"""Draws meshes from a scenario. Mesh k depends on the stream's key and on k alone."""

import dataclasses
import math
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fdenv.core.arrays import Records
from fdenv.core.errors import InputError
from fdenv.core.settings import whole
from fdenv.core.streams import stream_key
from fdenv.mesh.arrays import BITS_PER_MBIT, COUPLING, FADE, LOSS, NO_DEADLINE, STATION, TRANSFER, MeshArrays
from fdenv.mesh.conversion import station_row
from fdenv.mesh.parts import MAX_FADES, MAX_LINKS, MAX_TRANSFERS, Coupling, Fade, Link, MeshStation, Transfer
from fdenv.mesh.scenarios.iab import drop_users, plan_backhaul, user_station
from fdenv.mesh.scenarios.load import estimated_gbps
from fdenv.mesh.scenarios.mixture import ASPECTS, settings_for
from fdenv.mesh.scenarios.radios import fit_radios, spread_self_interference, unused_name
from fdenv.mesh.scenarios.scenario import USUAL_BEAMS, MeshScenario, as_mesh_scenario
from fdenv.mesh.scenarios.sources import Sources, sources_of
from fdenv.mesh.scenarios.topology import draw_layout, subkey, uniforms
from fdenv.mesh.scenarios.traffic import (
    ARRIVAL,
    draw_arrivals,
    draw_fades,
    endless_transfers,
    write_transfers,
)
from fdenv.mesh.types import Mesh
from fdenv.radio.antennas import Beam
from fdenv.radio.constants import constants_of
from fdenv.radio.stations import Loss

# Each quantity has a key of its own, so that a sweep over one leaves the others' draws as they are.
_LAYOUT, _CANCELLATION, _TRAFFIC, _FADES, _RADIOS, _KIND, _BACKHAUL, _USERS = range(8)
_CANCELLATION_DB = (80.0, 90.0)
_LEAST_OF_LOAD = 0.74
_MOST_BURSTS = 50_000_000
Part = TypeVar("Part", Loss, Coupling)


def _kept(scenario: MeshScenario, name: str, make: Callable[[], Any]) -> Any:
    if name not in scenario.memo:
        scenario.memo[name] = make()
    return scenario.memo[name]


def _sources(scenario: MeshScenario, mesh: MeshArrays) -> Sources:
    if scenario.layout == "grid":  # whose gateways differ between draws
        return sources_of(scenario, mesh)
    return _kept(scenario, "sources", lambda: sources_of(scenario, mesh))


def _filled(kind: Any, expected: float, most: int, what: str, fill: Callable[[Records], int]) -> Records:
    """The records that `fill` writes, given more room until it has enough."""
    room = min(int(1.2 * expected) + 64, most) if expected <= most else 0
    while room:
        rows = np.zeros(room, kind)
        if (count := fill(rows)) >= 0:
            return rows[:count]
        room = min(2 * room, most) if room < most else 0
    raise InputError(f"a mesh would have about {expected:,.0f} {what}; the limit is {most:,}")


def _transfers(scenario: MeshScenario, sources: Records, key: np.uint64) -> tuple[Records, NDArray[np.int32]]:
    if scenario.full_buffer:
        return endless_transfers(sources), sources["traffic_class"]
    steps = max(scenario.steps - scenario.quiet_steps, 1)
    if scenario.classes and steps * len(sources) > _MOST_BURSTS:
        bursty = sources[sources["on_share"] < 1]
        if steps * (bursty["on_share"] / bursty["on_steps"]).sum() > _MOST_BURSTS:
            raise InputError(f"a mesh would have over {_MOST_BURSTS:,} bursts; raise on_steps")
    expected = steps * float(sources["per_step"].sum())
    what = "transfers (lower load_gbps or mesh_steps, or raise the classes' mbit)"
    arrivals = _filled(
        ARRIVAL, expected, MAX_TRANSFERS, what, lambda r: draw_arrivals(key, sources, steps, r)
    )
    order, transfers = arrivals["time"].argsort(), np.zeros(len(arrivals), TRANSFER)
    write_transfers(sources, arrivals, order, transfers)
    return transfers, sources["traffic_class"][arrivals["source"][order]]


def _fades(scenario: MeshScenario, links: NDArray[np.int64], key: np.uint64) -> Records:
    steps, mean, share = scenario.steps, scenario.fade_steps, scenario.fade_share
    expected = len(links) * share * (1 + steps / mean * (share < 1))
    what = "fades (lower fade_share or mesh_steps, or raise fade_steps)"
    fades = _filled(FADE, expected, MAX_FADES, what, lambda r: draw_fades(key, links, steps, mean, share, r))
    fades["loss_db"] = scenario.fade_db
    return fades


def _warn_of_lost_load(scenario: MeshScenario) -> None:
    """Nothing arrives in the quiet steps, and in a short episode those are most."""
    steps, sites, meant = scenario.steps, scenario.sites, scenario.offered_gbps
    busy = max(steps - scenario.quiet_steps, 1)
    if sites and sites.transfers and scenario.load_gbps is None and scenario.user_mbps is None:
        meant = sites.arrays.transfers["bits"].sum() / (sites.steps * sites.step_ms * 1e6)
    if (gbps := scenario.offered_gbps * busy / steps) < _LEAST_OF_LOAD * meant and not scenario.full_buffer:
        lost = f"{busy / steps:.0%} of their load"
        lost = lost if scenario.load_factor else f"{gbps:.3g} Gbps, not {meant:.3g}"
        warnings.warn(
            f"traffic arrives in only {busy:,} of the {steps:,} steps, so the meshes offer {lost}; "
            f"set quiet_steps=0 in place of {scenario.quiet_steps:,}, or raise mesh_steps",
            stacklevel=1,
        )


def _blank(scenario: MeshScenario) -> MeshArrays:
    """What all draws share: the sites under the scenario's settings, or stations that have no place yet."""
    _warn_of_lost_load(scenario)
    sites, radio = scenario.sites, scenario.radio
    if sites:
        own = dataclasses.replace(sites, transfers=(), fades=(), radio=radio, frame=scenario.frame).arrays
        beams = np.where(own.gateway, scenario.gateway_beams or own.beams, scenario.beams or own.beams)
        beams = np.where(own.stations["user"], own.beams, beams)
        return own._replace(beams=beams, steps=scenario.steps, step_slots=scenario.slots_per_step)
    to_draw: Any = dict.fromkeys(("losses", "gateway", "beams", "links", "transfers", "fades", "classes"))
    return MeshArrays(
        constants=constants_of(radio, scenario.frame, None, False),
        stations=np.array(
            [station_row(MeshStation("s", 0, 0, beta=0), radio, 0)] * scenario.stations, STATION
        ),
        steps=scenario.steps,
        step_slots=scenario.slots_per_step,
        radio=radio,
        antennas=(("the radio's beam", Beam(radio.beamwidth_deg)),),
        panels_deg=np.zeros((scenario.stations, 0)),
        couplings=np.zeros(0, COUPLING),
        only_couplings=False,
        shared_power=False,
        **to_draw,
    )


def _network(scenario: MeshScenario, key: np.uint64) -> MeshArrays:
    """With stations of its own, and their links."""
    blank = _kept(scenario, "blank", lambda: _blank(scenario))
    stations = blank.stations.view(np.uint8).copy().view(STATION)
    if scenario.sites:
        return blank._replace(stations=stations)
    layout = draw_layout(scenario, key)
    if len(layout.links) > MAX_LINKS:
        raise InputError(
            f"a mesh would have {len(layout.links):,} links; the limit is {MAX_LINKS:,}, so lower max_link_m"
        )
    stations["x_m"], stations["y_m"], losses = layout.x_m, layout.y_m, np.zeros(len(layout.shadowed), LOSS)
    if len(losses):
        (losses["a"], losses["b"]), losses["loss_db"] = layout.shadowed.T, scenario.corner_db
    beams = np.where(
        layout.gateway, *(getattr(scenario, name) or usual for name, usual in USUAL_BEAMS.items())
    )
    return blank._replace(
        stations=stations, losses=losses, gateway=layout.gateway, beams=beams, links=layout.links
    )


def scenario_for(scenario: MeshScenario, stream: np.uint64, index: int) -> MeshScenario:
    """That of one mesh of a stream: `scenario` itself, unless it is a mixture."""
    if not scenario.mixture:
        return scenario
    key = subkey(subkey(np.uint64(stream), int(index)), _KIND)
    settings = settings_for(scenario.mixture, uniforms(key, ASPECTS))
    return _kept(scenario, repr(settings), lambda: dataclasses.replace(scenario, mixture=None, **settings))


def _loaded(scenario: MeshScenario, mesh: MeshArrays) -> Records:
    """The sources, at the scenario's load for this mesh."""
    sources = _sources(scenario, mesh).table
    if scenario.load_factor is None or not len(sources):
        return sources
    frame, sources = scenario.frame, sources.copy()
    gbps = estimated_gbps(mesh, sources) * frame.slots * frame.slot_us / frame.length_us
    sources["per_step"] *= scenario.load_factor * float(f"{gbps:.3g}") / scenario.offered_gbps
    return sources[sources["per_step"] > 0]


def draw_traffic(
    scenario: MeshScenario, mesh: MeshArrays, key: np.uint64
) -> tuple[Records, NDArray[np.int32]]:
    """Transfers for this network, in order of arrival, and each one's place in `class_names`."""
    return _transfers(scenario, _loaded(scenario, mesh), key)


def class_names(scenario: MeshScenario, mesh: MeshArrays) -> tuple[str | None, ...]:
    return _sources(scenario, mesh).class_names


def draw_arrays(scenario: MeshScenario, stream: np.uint64, index: int) -> MeshArrays:
    """Mesh number `index` of the stream whose key is `stream`, without building a `Mesh`."""
    scenario, key = scenario_for(scenario, stream, index), subkey(np.uint64(stream), int(index))
    mesh = fit_radios(scenario, _network(scenario, subkey(key, _LAYOUT)), subkey(key, _RADIOS))
    if scenario.beta or scenario.cancellation_db or not scenario.sites:
        ends, stations = scenario.beta or scenario.cancellation_db or _CANCELLATION_DB, mesh.stations
        levels = uniforms(subkey(key, _CANCELLATION), len(stations), ends)
        stations["beta"], stations["cancellation_db"] = (levels, math.nan) if scenario.beta else (0.0, levels)
    if not scenario.sites:
        mesh = plan_backhaul(scenario, mesh, subkey(key, _BACKHAUL))
    if scenario.users:
        mesh = drop_users(scenario, mesh, subkey(key, _USERS))
    if len(mesh.links) > MAX_LINKS:
        raise InputError(
            f"a mesh would have {len(mesh.links):,} links; the limit is {MAX_LINKS:,}, so lower users"
        )
    mesh = spread_self_interference(scenario, mesh, subkey(key, _RADIOS))
    transfers, classes = draw_traffic(scenario, mesh, subkey(key, _TRAFFIC))
    fades = _fades(scenario, mesh.links, subkey(key, _FADES))
    return mesh._replace(transfers=transfers, fades=fades, classes=classes)


def _stations(scenario: MeshScenario, arrays: MeshArrays) -> list[MeshStation]:
    rows = arrays.stations[
        ["x_m", "y_m", "z_m", "beta", "cancellation_db", "antenna", "half_duplex"]
    ].tolist()
    stations, sites = [], scenario.site_count
    for i, (x_m, y_m, z_m, beta, level_db, antenna, is_half) in enumerate(rows[:sites]):
        fields: dict[str, Any] = dict(vars(scenario.sites.stations[i])) if scenario.sites else {"id": f"s{i}"}
        fields |= {"x_m": x_m, "y_m": y_m, "z_m": z_m, "gateway": arrays.gateway[i], "beams": arrays.beams[i]}
        if scenario.beta or scenario.cancellation_db or not scenario.sites:
            fields["beta"], fields["cancellation_db"] = (beta, None) if scenario.beta else (None, level_db)
        fields["antenna"] = arrays.antennas[antenna][0] if antenna else None
        fields["panels_deg"] = [deg for deg in arrays.panels_deg[i].tolist() if not math.isnan(deg)] or None
        if is_half:
            fields["duplex"] = "half"
        if scenario.buffer_mbit and not (fields["gateway"] or fields.get("user")):
            fields["buffer_mbit"] = scenario.buffer_mbit
        stations.append(MeshStation(**fields))
    taken = {station.id for station in stations}
    for i, (x_m, y_m, *_, antenna, _) in enumerate(rows[sites:]):
        stations.append(
            user_station(scenario, unused_name(f"u{i}", taken), x_m, y_m, arrays.antennas[antenna][0])
        )
    return stations


def _unchecked(kind: type[Part], *columns: list[Any]) -> list[Part]:
    """Of values that are known to be sound. Checking each pair's loss would take longer than an episode."""
    parts, put = [object.__new__(kind) for _ in columns[0]], object.__setattr__
    for name, values in zip(kind.__dataclass_fields__, columns, strict=True):
        for part, value in zip(parts, values, strict=True):
            put(part, name, value)
    return parts


def _named(names: list[Any], numbers: NDArray[Any]) -> list[Any]:
    return [names[number] for number in numbers.tolist()]


def drawn_mesh(scenario: MeshScenario, arrays: MeshArrays, name: str) -> Mesh:
    """What `draw_arrays` drew from `scenario`, as a mesh. Its arrays are the same, but for `classes`."""
    stations = _stations(scenario, arrays)
    ids: list[Any] = [*(station.id for station in stations), None]  # so that CORE, as an index, gives None
    names, bits = class_names(scenario, arrays), arrays.transfers["bits"]
    short = np.round(bits / BITS_PER_MBIT, 6)
    sizes = np.where(short * BITS_PER_MBIT == bits, short, bits / BITS_PER_MBIT).tolist()
    transfers = [
        Transfer(
            f"t{t}", ids[a], ids[b], step, mbit, None if due == NO_DEADLINE else due, weight, names[kind]
        )
        for t, ((a, b, step, due, _, weight), mbit, kind) in enumerate(
            zip(arrays.transfers.tolist(), sizes, arrays.classes.tolist(), strict=True)
        )
    ]
    ends = [(ids[tx], ids[rx]) for tx, rx in zip(arrays.tx.tolist(), arrays.rx.tolist(), strict=True)]
    losses, coupled = arrays.losses, [_named(ends, arrays.couplings[end]) for end in ("interferer", "victim")]
    return Mesh(
        stations,
        [Link(ids[a], ids[b]) for a, b in arrays.links.tolist()],
        transfers,
        [Fade(ids[a], ids[b], *rest) for a, b, *rest in arrays.fades.tolist()],
        _unchecked(Loss, _named(ids, losses["a"]), _named(ids, losses["b"]), losses["loss_db"].tolist()),
        scenario.radio,
        scenario.frame,
        arrays.step_slots,
        arrays.steps,
        name,
        dict(arrays.antennas[1:]),
        _unchecked(Coupling, *coupled, arrays.couplings["gain_db"].tolist()),
        arrays.only_couplings,
        arrays.shared_power,
    )


def draw(scenario: MeshScenario | str, count: int, seed: int = 0, stream: str = "test") -> list[Mesh]:
    """The first `count` meshes that an env with this scenario, seed and stream plays.

    Envs play the stream "train" unless told otherwise, so by default no agent has seen these.
    """
    scenario, key = as_mesh_scenario(scenario), stream_key(seed, stream)
    return [
        drawn_mesh(scenario_for(scenario, key, k), draw_arrays(scenario, key, k), f"{stream}-{seed}-{k}")
        for k in range(whole(0, 1_000_000)("count", count))
    ]
