"""A scenario's traffic as sources: one for each class, source and destination."""

import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdenv.core.arrays import Floats, Numbers, Records
from fdenv.mesh.arrays import BITS_PER_MBIT, CORE, NO_DEADLINE, MeshArrays
from fdenv.mesh.scenarios.scenario import MeshScenario
from fdenv.mesh.scenarios.traffic import SOURCE
from fdenv.mesh.types import Mesh

_UPLINK_SHARE = 0.35


class Sources(NamedTuple):
    table: Records  # (sources,) SOURCE
    class_names: tuple[str | None, ...]


def demands_of(transfers: Records) -> tuple[Numbers, Floats]:
    """Each pair of a source and a destination that has transfers, (pairs, 2), and its share of the bits."""
    ends = np.column_stack([transfers["source"], transfers["destination"]]).astype(np.int64)
    pairs, pair = np.unique(ends, axis=0, return_inverse=True)
    return pairs, np.bincount(pair.ravel(), transfers["bits"]) / transfers["bits"].sum()


def even_demands(gateway: NDArray[np.bool_], uplink_share: float | None = None) -> tuple[Numbers, Floats]:
    """Like `demands_of`, for the same traffic from and to the core at every station but the gateways."""
    stations, up = np.flatnonzero(~gateway), _UPLINK_SHARE if uplink_share is None else uplink_share
    down = np.column_stack([np.full_like(stations, CORE), stations])
    return np.concatenate([down, down[:, ::-1]]), np.repeat([1 - up, up], len(stations)) / len(stations)


def _recurring(sites: Mesh, mbit_per_step: float) -> Sources:
    transfers = sites.arrays.transfers
    names = {name: i for i, name in enumerate(dict.fromkeys(t.traffic_class for t in sites.transfers))}
    table = np.zeros(len(transfers), SOURCE)
    table["name"], table["on_share"] = np.arange(len(table)), 1.0
    for field in ("source", "destination", "weight"):
        table[field] = transfers[field]
    table["traffic_class"] = [names[t.traffic_class] for t in sites.transfers]
    never = transfers["deadline_step"] == NO_DEADLINE
    table["deadline_steps"] = np.where(
        never, NO_DEADLINE, transfers["deadline_step"] - transfers["arrival_step"]
    )
    table["low_mbit"] = table["high_mbit"] = [t.mbit for t in sites.transfers]
    table["per_step"] = mbit_per_step / table["low_mbit"].sum()
    return Sources(table[table["per_step"] > 0], tuple(names))


def sources_of(scenario: MeshScenario, mesh: MeshArrays) -> Sources:
    """Where there are users, only they have traffic, unless the transfers of `sites` say otherwise."""
    sites, classes, user = scenario.sites, scenario.traffic_classes, mesh.stations["user"]
    mbit_per_step = scenario.offered_gbps * scenario.step_ms * 1e6 / BITS_PER_MBIT
    if sites and sites.transfers and scenario.uplink_share is None and not scenario.users:
        if scenario.classes is None and not scenario.full_buffer:
            return _recurring(sites, mbit_per_step)
        pairs, shares = demands_of(sites.arrays.transfers)
    else:
        pairs, shares = even_demands(~user if user.any() else mesh.gateway, scenario.uplink_share)
    table = np.zeros((len(classes), len(pairs)), SOURCE)
    table["source"], table["destination"] = pairs.T
    mbit_per_share = mbit_per_step / sum(kind.load_share for kind in classes)
    for i, (rows, kind) in enumerate(zip(table, classes, strict=True)):
        rows["name"] = zlib.crc32(ascii(kind.name).encode()) << 24 | (pairs[:, 0] + 1) << 12 | pairs[:, 1] + 1
        rows["traffic_class"], rows["weight"] = i, kind.weight
        rows["deadline_steps"] = NO_DEADLINE if kind.deadline_steps is None else kind.deadline_steps
        rows["low_mbit"], rows["high_mbit"] = kind.mbit
        rows["per_step"] = shares * (mbit_per_share * kind.load_share / (sum(kind.mbit) / 2))
        rows["periodic"], rows["on_steps"] = kind.arrivals == "periodic", kind.on_steps
        rows["sigma_mbit"], rows["jitter_steps"] = kind.sigma_mbit, kind.jitter_steps
        rows["on_share"] = kind.on_share if kind.arrivals == "on-off" else 1.0
    return Sources(table[table["per_step"] > 0], tuple(kind.name for kind in classes))
