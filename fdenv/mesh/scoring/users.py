"""What a mesh's users get, as plain functions of its arrays and of each transfer's outcome.

`delivered_bits` and `completion_step` are (transfers,), and the step is −1 for one that never completes.
A station's transfers are those from it and those for it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdenv.core.arrays import Floats, Numbers
from fdenv.mesh.arrays import CORE, MeshArrays
from fdenv.mesh.types import Mesh, links_to_gateway

SATISFIED_PERCENT = 99
USER_PERCENTS = 5, 50, 95
Flags = NDArray[np.bool_]


class UserScores(NamedTuple):
    """As `MeshScore` has them."""

    p5_user_mbps: float
    p50_user_mbps: float
    p95_user_mbps: float
    satisfied_users: float


def percentiles(values: Floats, *percents: int) -> list[float]:
    """NumPy's linear ones, of the values that are not NaN. They are NaN if there is none."""
    known = values[~np.isnan(values)]
    return np.percentile(known, percents).tolist() if len(known) else [math.nan] * len(percents)


def counted_users(mesh: MeshArrays) -> Flags:
    """(stations,). In a mesh without users, every station counts as one, but for the gateways."""
    return mesh.stations["user"] if mesh.stations["user"].any() else ~mesh.gateway


def hop_counts(mesh: Mesh) -> Numbers:
    """(stations,): the fewest links from a gateway, through no user."""
    hops = links_to_gateway(mesh.stations, mesh.links)
    return np.array([hops[station.id] for station in mesh.stations])


def sums_at(mesh: MeshArrays, end: str, values: Floats | Flags) -> Floats:
    """(stations,): the sum of `values` over the transfers whose "source" or "destination" each one is."""
    return np.bincount(mesh.transfers[end] - CORE, values, len(mesh.stations) - CORE)[-CORE:].astype(
        np.float64
    )


def _station_sums(mesh: MeshArrays, values: Floats | Flags) -> Floats:
    """(stations,): the sum of `values` over each one's transfers."""
    return sums_at(mesh, "source", values) + sums_at(mesh, "destination", values)


def station_means(mesh: MeshArrays, values: Floats, weights: Floats | None = None) -> Floats:
    """(stations,): the weighted mean of `values` over each one's transfers, or NaN if it has none."""
    weights = np.ones(len(values)) if weights is None else weights
    with np.errstate(invalid="ignore"):
        return _station_sums(mesh, values * weights) / _station_sums(mesh, weights)


def transfer_mbps(mesh: MeshArrays, delivered_bits: Floats, completion_step: Numbers) -> Floats:
    """(transfers,): delivered bits over the time from arrival to completion, deadline or the last step."""
    step_us = mesh.step_slots * mesh.constants["bits_per_gbps"] / mesh.constants["slots"] / 1e3
    given_up = mesh.transfers["deadline_step"].clip(max=mesh.steps - 1)
    steps = np.where(completion_step >= 0, completion_step, given_up) - mesh.transfers["arrival_step"] + 1
    return delivered_bits / (steps * step_us)


def user_mbps(mesh: MeshArrays, delivered_bits: Floats, completion_step: Numbers) -> Floats:
    """(stations,): each one's mean of `transfer_mbps`. NaN but for `counted_users` that have transfers."""
    means = station_means(mesh, transfer_mbps(mesh, delivered_bits, completion_step))
    return np.where(counted_users(mesh), means, math.nan)


def deadlines_met(mesh: MeshArrays, completion_step: Numbers) -> tuple[Flags, Flags]:
    """(transfers,) each: those that are due by the last step, and those of them that are on time.

    One that is due later counts neither way, even if complete: others like it have not had their time.
    """
    deadline = mesh.transfers["deadline_step"]
    is_due = deadline < mesh.steps
    return is_due, is_due & (completion_step >= 0) & (completion_step <= deadline)


def satisfied_share(due: Floats, on_time: Floats) -> float:
    """From each user's counts of transfers. NaN if nothing is due."""
    satisfied = 100 * on_time >= SATISFIED_PERCENT * due  # whole numbers, so exactly 99% is enough
    return float(satisfied[due > 0].mean()) if due.any() else math.nan


def satisfied_users(mesh: MeshArrays, completion_step: Numbers) -> float:
    """Of the users with transfers that fall due, the share who get at least 99% of those on time, or NaN."""
    counts = (_station_sums(mesh, flags) for flags in deadlines_met(mesh, completion_step))
    return satisfied_share(*(count[mesh.stations["user"]] for count in counts))


def user_scores(mesh: MeshArrays, delivered_bits: Floats, completion_step: Numbers) -> UserScores:
    p5, p50, p95 = percentiles(user_mbps(mesh, delivered_bits, completion_step), *USER_PERCENTS)
    return UserScores(p5, p50, p95, satisfied_users(mesh, completion_step))
