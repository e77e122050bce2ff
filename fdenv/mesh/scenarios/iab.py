"""Integrated access and backhaul (IAB): sites choose their parents, and users attach to sites."""

import heapq
import math

import numpy as np

from fdenv.core.arrays import Floats, Numbers
from fdenv.mesh.arrays import STATION, MeshArrays
from fdenv.mesh.conversion import station_row
from fdenv.mesh.gains import Gains
from fdenv.mesh.parts import MeshStation
from fdenv.mesh.scenarios.channel import as_losses, extra_loss_db, pairs_from, planned_loss_db
from fdenv.mesh.scenarios.radios import unused_name
from fdenv.mesh.scenarios.scenario import MeshScenario
from fdenv.mesh.scenarios.topology import subkey, uniforms
from fdenv.radio.antennas import Direction, antenna_setting, wrapped
from fdenv.radio.propagation import path_loss_db

_CHANNEL, _PLANNED, _PLACES = range(3)


def chosen_links(links: Numbers, strength: Floats, gateways: Numbers, parents: int, by_hops: bool) -> Numbers:
    """The places in `links` of those to parents.

    Sites join one at a time, as in Prim's method: over the strongest link to one that has joined, or with
    `by_hops`, the strongest of those nearest to a gateway. A second parent is the next best of those.
    """
    neighbours: dict[int, list[tuple[int, int]]] = {}
    for link, (a, b) in enumerate(links.tolist()):
        neighbours.setdefault(a, []).append((b, link))
        neighbours.setdefault(b, []).append((a, link))
    hops, chosen = dict[int, int](), list[int]()
    offers = [(-1, 0.0, gateway, 0) for gateway in gateways.tolist()]  # rank, −strength, site, its hops
    while offers:
        *_, site, depth = heapq.heappop(offers)
        if site in hops:
            continue
        ranked = sorted((by_hops * hops[n], -strength[k], k) for n, k in neighbours[site] if n in hops)
        chosen += [link for *_, link in ranked[: parents if depth else 0]]
        hops[site] = depth
        for other, link in neighbours[site]:
            heapq.heappush(offers, (by_hops * depth, -strength[link], other, depth + 1))
    return np.array(sorted(chosen))


def plan_backhaul(scenario: MeshScenario, mesh: MeshArrays, key: np.uint64) -> MeshArrays:
    """The layout's sites with the channel between them, and only the links to their parents."""
    if scenario.channel:
        planned = as_losses(mesh.links, planned_loss_db(mesh, mesh.links, subkey(key, _PLANNED)))
        mesh = mesh._replace(losses=planned)
    if scenario.parents:
        strength, by_hops = Gains(mesh).snr[::2], scenario.parent_choice == "hops"
        kept = chosen_links(mesh.links, strength, np.flatnonzero(mesh.gateway), scenario.parents, by_hops)
        mesh = mesh._replace(links=mesh.links[kept])
        mesh = mesh._replace(losses=mesh.losses[kept]) if scenario.channel else mesh
    if scenario.channel:
        pairs, (a, b) = pairs_from(0, len(mesh.stations)), np.sort(mesh.links).T
        loss_db = extra_loss_db(mesh, pairs, subkey(key, _CHANNEL))
        loss_db[b * (b - 1) // 2 + a] = mesh.losses["loss_db"]
        mesh = mesh._replace(losses=as_losses(pairs, loss_db))
    return mesh


def user_station(
    scenario: MeshScenario, name: str, x_m: float, y_m: float, antenna: str | None
) -> MeshStation:
    return MeshStation(
        name,
        x_m,
        y_m,
        z_m=scenario.user_height_m,
        tx_power_dbm=scenario.user_power_dbm,
        noise_figure_db=scenario.user_noise_figure_db,
        antenna=antenna,
        user=True,
    )


def _with_users(scenario: MeshScenario, mesh: MeshArrays, key: np.uint64) -> MeshArrays:
    """Uniformly over a ring round each site, and with no links yet."""
    sites, count = mesh.stations, scenario.user_count
    area, turn = uniforms(key, 2 * count).reshape(-1, 2).T
    (near_m, far_m), site = scenario.user_range_m, np.arange(count) % len(sites)
    offset = np.sqrt(near_m**2 + area * (far_m**2 - near_m**2)) * np.exp(2j * math.pi * turn)
    row = station_row(user_station(scenario, "user", 0, 0, None), mesh.radio, len(mesh.antennas))
    users = np.repeat(np.array([row], STATION), count)
    users["x_m"], users["y_m"] = sites["x_m"][site] + offset.real, sites["y_m"][site] + offset.imag
    antenna = unused_name("user", dict(mesh.antennas)), antenna_setting("user_antenna", scenario.user_antenna)
    return mesh._replace(
        stations=np.concatenate([sites, users], dtype=STATION),
        gateway=np.append(mesh.gateway, np.zeros(count, np.bool_)),
        beams=np.append(mesh.beams, np.ones(count, np.int64)),
        antennas=(*mesh.antennas, antenna),
        panels_deg=np.vstack([mesh.panels_deg, np.full((count, mesh.panels_deg.shape[1]), np.nan)]),
    )


def _received_dbm(mesh: MeshArrays, sites: int) -> Floats:
    """(sites, users): at an isotropic antenna, from the site's nearest panel when that aims at the user."""
    site, user = mesh.stations[:sites], mesh.stations[sites:]
    east_m, north_m, up_m = (user[name] - site[name][:, None] for name in ("x_m", "y_m", "z_m"))
    ground_m, bearing_deg = np.hypot(east_m, north_m), np.degrees(np.arctan2(east_m, north_m))
    level_dbm = 10 * np.log10(site["power_mw"])[:, None] - path_loss_db(mesh.radio, np.hypot(ground_m, up_m))
    for i, panels_deg in enumerate(mesh.panels_deg[:sites]):
        off_deg = wrapped(bearing_deg[i, :, None] - panels_deg[np.isfinite(panels_deg)])
        nearest = np.abs(off_deg).argmin(axis=1)[:, None] if off_deg.size else None
        across = 0 * up_m[i, :, None] if nearest is None else np.take_along_axis(off_deg, nearest, axis=1)
        aim = Direction(across, np.degrees(np.arctan2(up_m[i], ground_m[i]))[:, None])
        level_dbm[i] += np.ravel(mesh.antennas[site["antenna"][i]][1](aim, aim))
    access = mesh.losses[(mesh.losses["a"] < sites) & (mesh.losses["b"] >= sites)]
    level_dbm[access["a"], access["b"] - sites] -= access["loss_db"]
    return level_dbm


def drop_users(scenario: MeshScenario, mesh: MeshArrays, key: np.uint64) -> MeshArrays:
    """With users behind the sites, each linked to the site that it hears best."""
    sites, mesh = len(mesh.stations), _with_users(scenario, mesh, subkey(key, _PLACES))
    if scenario.channel:
        pairs = pairs_from(sites, len(mesh.stations))
        losses = as_losses(pairs, extra_loss_db(mesh, pairs, subkey(key, _CHANNEL)))
        mesh = mesh._replace(losses=np.concatenate([mesh.losses, losses]))
    access = np.column_stack(
        [_received_dbm(mesh, sites).argmax(axis=0), np.arange(sites, len(mesh.stations))]
    )
    return mesh._replace(links=np.concatenate([mesh.links, access]))
