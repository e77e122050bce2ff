"""The radios of a drawn mesh: heights, antennas, duplex, buffers, and self-interference by beam pair."""

from collections.abc import Collection

import numpy as np

from fdenv.core.arrays import Records
from fdenv.core.errors import InputError
from fdenv.mesh.arrays import BITS_PER_MBIT, COUPLING, MeshArrays
from fdenv.mesh.parts import MAX_COUPLINGS
from fdenv.mesh.scenarios.scenario import MeshScenario
from fdenv.mesh.scenarios.topology import normals, subkey, uniforms

_HEIGHTS, _DUPLEX, _BEAM_PAIRS = range(3)


def unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "'"
    return name


def _beam_pairs(mesh: MeshArrays, spread_db: float, key: np.uint64) -> Records:
    """The couplings, with a new one from each link out of a full-duplex station to each link into it."""
    tx, rx, own = mesh.tx, mesh.rx, mesh.couplings
    interferer, victim = np.nonzero(tx[:, None] == rx)
    couplings = np.zeros(len(victim), COUPLING)
    couplings["interferer"], couplings["victim"] = interferer, victim
    couplings["gain_db"] = (spread_db * normals(key, len(victim))).round(2)
    others = own[tx[own["interferer"]] != rx[own["victim"]]]
    couplings = np.concatenate([others, couplings[~mesh.stations["half_duplex"][tx[interferer]]]])
    if len(couplings) > MAX_COUPLINGS:
        raise InputError(f"a mesh would have {len(couplings):,} couplings; the limit is {MAX_COUPLINGS:,}")
    return couplings


def fit_radios(scenario: MeshScenario, mesh: MeshArrays, key: np.uint64) -> MeshArrays:
    """`mesh` with what the scenario sets. It writes to `mesh.stations`. Users keep their own radios."""
    stations = mesh.stations
    sites = np.flatnonzero(~stations["user"])
    if scenario.height_m:
        stations["z_m"][sites] = uniforms(subkey(key, _HEIGHTS), len(sites), scenario.height_m)
    if scenario.half_duplex_share:
        order = uniforms(subkey(key, _DUPLEX), len(sites)).argsort()
        stations["half_duplex"][sites[order[: round(scenario.half_duplex_share * len(sites))]]] = True
    if scenario.buffer_mbit:
        stations["buffer_bits"][sites[~mesh.gateway[sites]]] = scenario.buffer_mbit * BITS_PER_MBIT
    if callable(scenario.antenna):
        name, stations["antenna"][sites] = unused_name("site", dict(mesh.antennas)), len(mesh.antennas)
        mesh = mesh._replace(antennas=(*mesh.antennas, (name, scenario.antenna)))
    if scenario.panels:
        panels_deg = np.full((len(stations), max(scenario.panels, mesh.panels_deg.shape[1])), np.nan)
        panels_deg[:, : mesh.panels_deg.shape[1]], panels_deg[sites] = mesh.panels_deg, np.nan
        panels_deg[sites, : scenario.panels] = np.arange(scenario.panels) * 360 / scenario.panels
        mesh = mesh._replace(panels_deg=panels_deg)
    if scenario.shared_power is not None:
        mesh = mesh._replace(shared_power=scenario.shared_power)
    return mesh


def spread_self_interference(scenario: MeshScenario, mesh: MeshArrays, key: np.uint64) -> MeshArrays:
    """Over the pairs of beams, once all links are there. `key` is that of `fit_radios`."""
    if spread_db := scenario.self_interference_spread_db:
        mesh = mesh._replace(couplings=_beam_pairs(mesh, spread_db, subkey(key, _BEAM_PAIRS)))
    return mesh
