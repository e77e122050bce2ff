"""What a policy on a mesh may read: the known state, as an array for each quantity."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdenv.core.arrays import Record, Records, record_type
from fdenv.core.compiled import call, compiled, inlined
from fdenv.core.errors import InputError
from fdenv.mesh.arrays import BITS_PER_MBIT, CORE
from fdenv.mesh.batch import MeshBatch
from fdenv.mesh.features.outlook import age_steps, bits_in, idle_steps, loss_age_steps, steps_left
from fdenv.mesh.options import MeshOptions
from fdenv.mesh.schedule import MeshSchedule
from fdenv.mesh.simulator.records import Row
from fdenv.mesh.simulator.state import KNOWN, Arrays, Known, known_of
from fdenv.mesh.stepping import place_of
from fdenv.mesh.types import Mesh

_NUMBERS = "tx", "rx", "destination", "links_to_go", "links_saved"
_STEPS = "age_steps", "loss_age_steps", "idle_steps"
_AMOUNTS = "queue_mbit", "next_queue_mbit", "sent_mbit", "steps_left", "head_mbit", "head_weight", "link_mbit"
_HOP = record_type(
    mask="?",
    **dict.fromkeys((*_NUMBERS, *_STEPS), "i4"),
    **dict.fromkeys((*_AMOUNTS, "loss_db", "room_mbit"), "f8"),
)


@inlined
def _tell(known: Known, pairs: Records, row: Row, hop: Record) -> None:
    route, backlog, traffic = known.routes[row.route], known.backlogs[row.backlog], known.traffic
    head, stations = traffic.segments[backlog.head].transfer, known.status.stations
    hop.mask, hop.tx, hop.rx = True, known.links[row.link].tx, known.links[row.link].rx
    hop.destination = CORE if route.destination == stations else route.destination
    hop.links_to_go, hop.links_saved = route.links_to_go, route.links_saved
    hop.queue_mbit = backlog.bits / BITS_PER_MBIT
    hop.next_queue_mbit = bits_in(known, route.next_queue) / BITS_PER_MBIT
    hop.idle_steps = idle_steps(known, route.queue)
    hop.sent_mbit = traffic.queues[route.queue].sent_bits / BITS_PER_MBIT
    hop.steps_left, hop.age_steps = steps_left(known, backlog), age_steps(known, backlog)
    hop.head_mbit = max(traffic.undelivered[head], traffic.segments[backlog.head].bits) / BITS_PER_MBIT
    hop.head_weight, hop.link_mbit = traffic.transfers[head].weight, known.solo[row.link] / BITS_PER_MBIT
    hop.loss_db = pairs[min(hop.tx, hop.rx) * stations + max(hop.tx, hop.rx)].applied_db
    hop.loss_age_steps, hop.room_mbit = loss_age_steps(known, row.link), row.room / BITS_PER_MBIT


@compiled
def _fill(arrays: Arrays, first: int, out: Records) -> None:
    for env in range(first, first + len(out)):
        known, hops = known_of(arrays, env), out[env - first]
        for place in range(len(hops)):
            hops[place].steps_left = math.inf
        for row in range(min(known.status.rows, len(hops))):
            _tell(known, arrays.pairs[env, KNOWN], known.rows[row], hops[place_of(known, row)])


def _column(name: str, meaning: str) -> Any:
    return property(lambda view: view._hops()[name].copy(), doc=meaning)


class MeshView:
    """What the scheduler of a mesh knows. It follows the env, and every array that it gives is a copy.

    An array has an entry for each row of the observation: (rows,), or (envs, rows) in a vector env. Rows
    without a hop are 0, but for `steps_left`. A rule is a function from the view to a priority for each row.
    Stations are numbered as in `network.stations`. A hop's *queue* is what waits at its sender for its
    destination.
    """

    def __init__(self, batch: MeshBatch, env: int | None = None) -> None:
        self._batch, self._env, self._version = batch, env, -1

    def _hops(self) -> Records:
        batch, env = self._batch, self._env
        if self._version != batch.version:
            batch.mesh_of(env or 0)  # which refuses before the first reset
            out = np.zeros((batch.envs if env is None else 1, batch.rows), _HOP)
            call(_fill, batch.arrays, int(env or 0), out)
            self._table, self._version = out if env is None else out[0], batch.version
        return self._table

    mask: NDArray[np.bool_] = _column("mask", "Whether the row holds a hop with bits waiting.")
    tx: NDArray[np.int32] = _column("tx", "The station that would send.")
    rx: NDArray[np.int32] = _column("rx", "The station that would receive.")
    destination: NDArray[np.int32] = _column("destination", "The station that the bits are for, or `CORE`.")
    links_to_go: NDArray[np.int32] = _column(
        "links_to_go", "The links of the shortest route from the receiver."
    )
    links_saved: NDArray[np.int32] = _column(
        "links_saved", "How much nearer the hop leads: 1 on a shortest route, 0 sideways, −1 backwards."
    )
    queue_mbit: NDArray[np.float64] = _column(
        "queue_mbit", "Q: what waits at the sender for the destination."
    )
    next_queue_mbit: NDArray[np.float64] = _column("next_queue_mbit", "Q′: the same at the receiver.")
    sent_mbit: NDArray[np.float64] = _column("sent_mbit", "What has left the queue in this episode.")
    steps_left: NDArray[np.float64] = _column(
        "steps_left", "The steps to the queue's first deadline, this one included; infinite if it has none."
    )
    age_steps: NDArray[np.int32] = _column(
        "age_steps", "The age of the queue's oldest bits, this step included."
    )
    idle_steps: NDArray[np.int32] = _column(
        "idle_steps", "The steps since bits left the queue, this one included."
    )
    head_mbit: NDArray[np.float64] = _column(
        "head_mbit", "What is undelivered of the queue's first transfer."
    )
    head_weight: NDArray[np.float64] = _column("head_weight", "The weight of the queue's first transfer.")
    link_mbit: NDArray[np.float64] = _column("link_mbit", "What the link carries in a step, alone.")
    loss_db: NDArray[np.float64] = _column("loss_db", "The known fade on the link.")
    loss_age_steps: NDArray[np.int32] = _column(
        "loss_age_steps", "The steps since the link's loss was sensed."
    )
    room_mbit: NDArray[np.float64] = _column(
        "room_mbit",
        "What the receiver can still take in this step; infinite with no limit, or as destination.",
    )

    @property
    def step(self) -> Any:
        """The step to decide, counted from 0: a number, or (envs,)."""
        steps = self._batch.status["step"]
        return steps.copy() if self._env is None else int(steps[self._env])

    @property
    def options(self) -> MeshOptions:
        """The env's options."""
        return self._batch.options

    def _own_env(self, what: str) -> int:
        if self._env is None:
            raise InputError(f"{what} belongs to one env: take view[i].{what}")
        return self._env

    @property
    def network(self) -> Mesh:
        """The mesh without its transfers and fades, which would tell the future."""
        return self._batch.mesh_of(self._own_env("network")).network

    def schedule(self) -> MeshSchedule:
        """The steps that have passed: the whole schedule once the episode is over."""
        return self._batch.schedule(self._own_env("schedule()"))
