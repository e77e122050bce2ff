"""The metrics of a mesh's users, and the sets of meshes that they head."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from fdenv.mesh.scoring.score import MeshScore
from fdenv.mesh.scoring.users import USER_PERCENTS, satisfied_users
from fdenv.mesh.types import Mesh
from fdenv.problems.metrics import Lead, Metric


def _unfinished_share(mesh: Mesh, score: MeshScore) -> float:
    return float(np.isnan(score.delay_ms).mean()) if mesh.transfers else math.nan


THROUGHPUT = [
    Metric(f"p{p}_user_mbps", title=f"{p}%", group="User throughput (Mbps) at", show="detail", digits=1)
    for p in USER_PERCENTS
]
SATISFIED = Metric("satisfied_users", title="Satisfied users", show="detail", digits=3)
UNFINISHED = Metric(
    "unfinished_share", _unfinished_share, title="Unfinished", higher_is_better=False, show="mean", digits=3
)
LEADS = {
    "p5_user_mbps": Lead(
        beside=("p5_user_mbps", "p50_user_mbps", "p95_user_mbps", "mean_delay_ms", "unfinished_share"),
        idle=("on_time", "worst_station_on_time", "fairness", "wasted_gbps"),
        note="Delays are of completed transfers. With no deadline, any that completes is on time.",
    ),
    "satisfied_users": Lead(beside=("satisfied_users", "on_time")),
}


def lack_deadlines(meshes: Sequence[Mesh]) -> bool:
    """Whether they have transfers, and none of those has a deadline."""
    transfers = (transfer for mesh in meshes for transfer in mesh.transfers)
    return any(mesh.transfers for mesh in meshes) and all(t.deadline_step is None for t in transfers)


def _has_users(mesh: Mesh) -> bool:
    return any(station.user for station in mesh.stations)


def _judges_users(mesh: Mesh) -> bool:
    """Whether `satisfied_users` has a value, which does not depend on the schedule."""
    return _has_users(mesh) and not math.isnan(satisfied_users(mesh.arrays, np.full(len(mesh.transfers), -1)))


def _paired(metric: Metric, headline: bool) -> Metric:
    return dataclasses.replace(metric, show="paired", headline=headline)


def user_metrics(meshes: Sequence[Mesh]) -> list[Metric]:
    """Without deadlines, throughput leads. With users and deadlines in every mesh, satisfied users do."""
    if lack_deadlines(meshes):
        return [*(_paired(metric, metric is THROUGHPUT[0]) for metric in THROUGHPUT), UNFINISHED]
    judged = [_judges_users(mesh) for mesh in meshes]
    satisfied = [_paired(SATISFIED, True) if all(judged) else SATISFIED] * any(judged)
    return [*THROUGHPUT, *satisfied] * any(map(_has_users, meshes))
