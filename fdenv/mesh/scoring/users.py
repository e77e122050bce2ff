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

SATISFIED_PERCENT = 99
USER_PERCENTS = 5, 50, 95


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


def _station_sums(mesh: MeshArrays, values: Floats | NDArray[np.bool_]) -> Floats:
    """(stations,): the sum of `values` over each one's transfers."""
    sent, received = (
        np.bincount(mesh.transfers[end] - CORE, values, len(mesh.stations) - CORE)
        for end in ("source", "destination")
    )
    return (sent + received)[-CORE:].astype(np.float64)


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
    """(stations,): each user's mean of `transfer_mbps`. NaN for a site, and for a user without transfers.

    In a mesh without users, every station counts as one.
    """
    means = station_means(mesh, transfer_mbps(mesh, delivered_bits, completion_step))
    is_user = mesh.stations["user"]
    return np.where(is_user | ~is_user.any(), means, math.nan)


def satisfied_users(mesh: MeshArrays, completion_step: Numbers) -> float:
    """Of the users with transfers that fall due, the share who get at least 99% of those on time, or NaN.

    A transfer that is due after the last step counts neither way, even if it is complete: the others of its
    kind have not had their time. Weights play no part.
    """
    deadline = mesh.transfers["deadline_step"]
    is_due = deadline < mesh.steps
    due = _station_sums(mesh, is_due)
    on_time = _station_sums(mesh, is_due & (completion_step >= 0) & (completion_step <= deadline))
    judged = mesh.stations["user"] & (due > 0)
    satisfied = 100 * on_time >= SATISFIED_PERCENT * due  # whole numbers, so exactly 99% is enough
    return float(satisfied[judged].mean()) if judged.any() else math.nan


def user_scores(mesh: MeshArrays, delivered_bits: Floats, completion_step: Numbers) -> UserScores:
    p5, p50, p95 = percentiles(user_mbps(mesh, delivered_bits, completion_step), *USER_PERCENTS)
    return UserScores(p5, p50, p95, satisfied_users(mesh, completion_step))
