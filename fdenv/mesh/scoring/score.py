"""What a schedule achieves on a mesh."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fdenv.core.arrays import Floats, Numbers
from fdenv.mesh.arrays import BITS_PER_MBIT
from fdenv.mesh.grouping import group_transfers
from fdenv.mesh.scoring import users
from fdenv.mesh.types import Mesh


@dataclass(frozen=True, eq=False)
class MeshScore:
    """What a schedule achieves on a mesh. A share or a delay of no transfers at all is NaN.

    Rates are bits over the length of all steps. A station's transfers are those from it and those for it.
    """

    completed: int
    """Transfers whose bits were all delivered."""
    completed_weight: float
    """The sum of their weights."""
    on_time: float
    """That sum over the weight of all transfers, those due after the last step included."""
    throughput_gbps: float
    """Bits that reached their destination, of unfinished transfers too."""
    mean_delay_ms: float
    """Of completed transfers: (completion step − arrival step + 1) × a step's length."""
    p50_delay_ms: float = field(repr=False)
    """The median of those delays."""
    p95_delay_ms: float = field(repr=False)
    """Their 95th percentile."""
    p99_delay_ms: float = field(repr=False)
    """Their 99th percentile."""
    offered_gbps: float = field(repr=False)
    """All transfers' bits: throughput, dropped and waiting together."""
    dropped_gbps: float = field(repr=False)
    """Bits that were dropped at their deadline, or on arrival at a full buffer."""
    waiting_gbps: float = field(repr=False)
    """Bits that are still in a queue at the end."""
    wasted_gbps: float = field(repr=False)
    """The throughput of transfers that never complete."""
    fairness: float = field(repr=False)
    """Jain's index of the stations' on-time shares: 1 if they are equal, and 1/n if one of n has it all."""
    worst_station_on_time: float = field(repr=False)
    """The lowest of those shares."""
    station_on_time: dict[str, float] = field(repr=False)
    """`on_time` for each station that has transfers, by its id."""
    class_on_time: dict[str, float] = field(repr=False)
    """`on_time` for each of `mesh.classes`."""
    class_delay_ms: dict[str, float] = field(repr=False)
    """`mean_delay_ms` for each of `mesh.classes`."""
    delivered_mbit: Floats = field(repr=False)
    """(transfers,): what reached each one's destination."""
    dropped_mbit: Floats = field(repr=False)
    """(transfers,): what was dropped of each."""
    waiting_mbit: Floats = field(repr=False)
    """(transfers,): what is still in a queue at the end."""
    completion_step: Numbers = field(repr=False)
    """(transfers,): the step in which each completes, or −1."""
    delay_ms: Floats = field(repr=False)
    """(transfers,): each one's delay, or NaN."""
    p5_user_mbps: float = field(repr=False)
    """The 5th percentile of `station_mbps` over the users, or over all of it in a mesh without users."""
    p50_user_mbps: float = field(repr=False)
    """Their median."""
    p95_user_mbps: float = field(repr=False)
    """Their 95th percentile."""
    station_mbps: dict[str, float] = field(repr=False)
    """The mean of `transfer_mbps` for each station that has transfers, by its id."""
    transfer_mbps: Floats = field(repr=False)
    """(transfers,): delivered bits over the time from arrival to completion, deadline or the last step."""
    satisfied_users: float = field(repr=False)
    """Of the users with transfers due by the last step, the share who get at least 99% of those on time."""


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def _means(group: NDArray[np.integer], values: Floats, weights: Floats, count: int) -> list[float]:
    """The weighted mean of `values` in each of `count` groups."""
    return list(map(_ratio, np.bincount(group, values * weights, count), np.bincount(group, weights, count)))


def _by_id(mesh: Mesh, values: Floats) -> dict[str, float]:
    """Of the stations that have a value."""
    return {s.id: v for s, v in zip(mesh.stations, values.tolist(), strict=True) if not math.isnan(v)}


def score_of(
    mesh: Mesh, delivered: Floats, dropped: Floats, waiting: Floats, completion: Numbers
) -> MeshScore:
    """From each transfer's bits and completion step."""
    transfers, bits_per_gbps = mesh.arrays.transfers, mesh.steps * mesh.step_ms * 1e6
    done, weight = completion >= 0, transfers["weight"]
    counted = done.astype(np.float64)
    delay_ms = np.where(done, (completion - transfers["arrival_step"] + 1) * mesh.step_ms, math.nan)
    p50, p95, p99 = users.percentiles(delay_ms, 50, 95, 99)
    stations = _by_id(mesh, users.station_means(mesh.arrays, counted, weight))
    shares = np.array(list(stations.values()))
    names, places = group_transfers(mesh.transfers)
    kind = np.array(places, np.int64)
    transfer_mbps = users.transfer_mbps(mesh.arrays, delivered, completion)
    return MeshScore(
        completed=int(done.sum()),
        completed_weight=float(weight[done].sum()),
        on_time=_ratio(weight[done].sum(), weight.sum()),
        throughput_gbps=float(delivered.sum()) / bits_per_gbps,
        mean_delay_ms=_ratio(delay_ms[done].sum(), done.sum()),
        p50_delay_ms=p50,
        p95_delay_ms=p95,
        p99_delay_ms=p99,
        offered_gbps=float(transfers["bits"].sum()) / bits_per_gbps,
        dropped_gbps=float(dropped.sum()) / bits_per_gbps,
        waiting_gbps=float(waiting.sum()) / bits_per_gbps,
        wasted_gbps=float(delivered[~done].sum()) / bits_per_gbps,
        fairness=_ratio(shares.sum() ** 2, len(shares) * (shares**2).sum()),
        worst_station_on_time=min(stations.values(), default=math.nan),
        station_on_time=stations,
        class_on_time=dict(zip(names, _means(kind, counted, weight, len(names)), strict=True)),
        class_delay_ms=dict(
            zip(names, _means(kind, np.nan_to_num(delay_ms), counted, len(names)), strict=True)
        ),
        delivered_mbit=delivered / BITS_PER_MBIT,
        dropped_mbit=dropped / BITS_PER_MBIT,
        waiting_mbit=waiting / BITS_PER_MBIT,
        completion_step=completion,
        delay_ms=delay_ms,
        **users.user_scores(mesh.arrays, delivered, completion)._asdict(),
        station_mbps=_by_id(mesh, users.station_means(mesh.arrays, transfer_mbps)),
        transfer_mbps=transfer_mbps,
    )
