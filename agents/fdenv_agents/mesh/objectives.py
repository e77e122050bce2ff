"""The scores of a finished episode that training and tuning climb, from the simulator and not the checker."""

import numpy as np

from fdenv.core.arrays import Floats, Numbers
from fdenv.mesh.arrays import NO_DEADLINE, MeshArrays
from fdenv.mesh.batch import MeshBatch
from fdenv.mesh.scoring.users import satisfied_users, user_mbps
from fdenv.mesh.simulator.state import TRUE

_TAIL, _MIDDLE = (0.02, 0.09), (0.3, 0.7)  # the shares of the users that stand for two percentiles
_TAIL_SHARE, _DELAY_POWER = 0.7, 0.15
_LEAST_MBPS = 1.0
_LEAST_MISSED = 0.03


def outcomes(batch: MeshBatch, env: int = 0) -> tuple[MeshArrays, Floats, Numbers]:
    """The mesh, each transfer's delivered bits, and its completion step or −1. A dropped one has no bits."""
    mesh, arrays = batch.mesh_of(env).arrays, batch.arrays
    transfers = mesh.transfers.take(mesh.transfers["arrival_step"].argsort(kind="stable"))
    ended = arrays.outcomes[env, TRUE, : arrays.tally["ended"][env, TRUE]]
    number, is_complete = ended["transfer"], ended["delay_steps"] > 0
    bits = transfers["bits"] - arrays.undelivered[env, TRUE, : len(transfers)]
    bits[number] *= is_complete
    steps = np.full(len(transfers), -1)
    steps[number] = np.where(is_complete, transfers["arrival_step"][number] + ended["delay_steps"] - 1, -1)
    return mesh._replace(transfers=transfers), bits, steps


def waited_steps(mesh: MeshArrays, completion_step: Numbers) -> Numbers:
    """(transfers,): each one's delay. One that never completes counts until the episode ends."""
    return np.where(completion_step < 0, mesh.steps - 1, completion_step) - mesh.transfers["arrival_step"] + 1


def objective(batch: MeshBatch, env: int = 0) -> float:
    """`on_time`, or with users a smooth stand-in for their headline.

    Without deadlines, that is a mean of the logarithm of the throughput round the 5th and the 50th
    percentile. Alone, the 5th would be bought with everyone else's throughput. The mean delay counts
    a little too, since a transfer that is left waiting for ever costs its user hardly more than a slow one.
    """
    on_time = float(batch.scores()["on_time"][env])
    if not batch.mesh_of(env).arrays.stations["user"].any():
        return on_time
    mesh, bits, steps = outcomes(batch, env)
    if (mesh.transfers["deadline_step"] != NO_DEADLINE).any():
        return (float(np.nan_to_num(satisfied_users(mesh, steps))) + on_time) / 2
    mbps = user_mbps(mesh, bits, steps)
    if not len(levels := np.log(_LEAST_MBPS + mbps[~np.isnan(mbps)])):
        return 0.0
    tail, middle = (np.quantile(levels, np.linspace(*shares, 15)).mean() for shares in (_TAIL, _MIDDLE))
    delay_steps = waited_steps(mesh, steps)
    return float(_TAIL_SHARE * tail + (1 - _TAIL_SHARE) * middle - _DELAY_POWER * np.log(delay_steps.mean()))


def noise_of(batch: MeshBatch, score: float) -> float:
    """The relative size of chance differences in the `objective`: more where much is missed."""
    return (
        1.0 if batch.mesh_of(0).arrays.stations["user"].any() else float(np.sqrt(1 + _LEAST_MISSED - score))
    )
