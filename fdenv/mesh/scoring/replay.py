"""The checker's queues: arrivals, service and deadlines.

A place is a station's number, or CORE for the core and all its gateways. As an index, CORE is the last.
Transfers are numbered by their rank in the order of service: by deadline, arrival and place in the file.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdenv.core.arrays import Floats, Numbers, Records
from fdenv.core.compiled import call, compiled, internal
from fdenv.core.records import dtype_of
from fdenv.mesh.arrays import CORE
from fdenv.mesh.scoring.heaps import NONE, Segment, merged, without_root
from fdenv.mesh.types import Mesh
from fdenv.radio.parameters import TOLERANCE


class _Counts:
    arrived: int  # transfers
    expired: int
    unused: int  # segments


class _State(NamedTuple):
    transfers: Records  # (ranks,)
    by_arrival: Numbers  # (transfers,) of ranks
    place: Numbers  # (stations,)
    buffer_bits: Floats  # (places,)
    held_bits: Floats  # (places,)
    root: NDArray[np.int32]  # (destinations, places)
    pool: Any  # (segments,) Segment
    unused: Numbers  # (segments,), a stack of places in the pool
    moving: Numbers  # (segments,), those that have been sent in this step
    counts: Any  # (1,) _Counts
    delivered: Floats  # (ranks,)
    dropped: Floats
    completion_step: Numbers


@internal
def _new_segment(state: _State, rank: int, place: int, bits: float) -> int:
    state.counts[0].unused -= 1
    number = int(state.unused[state.counts[0].unused])
    segment = state.pool[number]
    segment.rank, segment.place, segment.bits = rank, place, bits
    segment.left = segment.right = NONE
    return number


@internal
def _discard(state: _State, number: int) -> None:
    state.pool[number].bits = 0.0
    state.unused[state.counts[0].unused] = number
    state.counts[0].unused += 1


@internal
def _enqueue(state: _State, number: int) -> None:
    segment = state.pool[number]
    roots = state.root[state.transfers[segment.rank].destination]
    root = int(roots[segment.place])
    if root != NONE and state.pool[root].rank == segment.rank:
        state.pool[root].bits += segment.bits
        _discard(state, number)
    else:
        roots[segment.place] = merged(state.pool, root, number)


@internal
def _drop(state: _State, step: int) -> None:
    """Drop everything whose deadline is before `step`. It stands at the head of its queues."""
    counts = state.counts[0]
    while counts.expired < len(state.transfers) and state.transfers[counts.expired].deadline_step < step:
        rank, roots = counts.expired, state.root[state.transfers[counts.expired].destination]
        for place in range(len(roots)):
            while roots[place] != NONE and state.pool[roots[place]].rank == rank:
                number = int(roots[place])
                roots[place] = without_root(state.pool, number)
                state.dropped[rank] += state.pool[number].bits
                state.held_bits[place] -= state.pool[number].bits
                _discard(state, number)
        counts.expired += 1


@internal
def _begin(state: _State, step: int) -> None:
    """Go on to the start of `step`, with its arrivals. One that does not fit whole is dropped."""
    counts = state.counts[0]
    while counts.arrived < len(state.transfers):
        rank = state.by_arrival[counts.arrived]
        transfer = state.transfers[rank]
        if transfer.arrival_step > step:
            break
        _drop(state, int(transfer.arrival_step))
        counts.arrived, source = counts.arrived + 1, int(transfer.source)
        if state.held_bits[source] + transfer.bits > (1 + TOLERANCE) * state.buffer_bits[source]:
            state.dropped[rank] = transfer.bits
        else:
            state.held_bits[source] += transfer.bits
            _enqueue(state, _new_segment(state, rank, source, transfer.bits))
    _drop(state, step)


@internal
def _send(state: _State, hop: Numbers, budget: float, moving: int) -> tuple[float, int]:
    """Returns what the hop's link can still carry, and the number of segments that move in this step."""
    sender, receiver, roots = state.place[hop[1]], state.place[hop[2]], state.root[hop[3]]
    buffer_bits = math.inf if receiver == hop[3] else state.buffer_bits[receiver]
    while roots[sender] != NONE and budget > 0 and state.held_bits[receiver] < (1 - TOLERANCE) * buffer_bits:
        number = int(roots[sender])
        head = state.pool[number]
        bits = min(head.bits, budget, buffer_bits - state.held_bits[receiver])
        if bits < head.bits:
            head.bits -= bits
            number = _new_segment(state, head.rank, sender, bits)
        else:
            roots[sender] = without_root(state.pool, number)
        if receiver != hop[3]:
            state.held_bits[receiver] += bits
        state.pool[number].next_place = receiver
        state.moving[moving], moving, budget = number, moving + 1, budget - bits
    return budget, moving


@internal
def _land(state: _State, number: int, step: int) -> None:
    """Only now does a segment make room at its sender, and can it be sent on."""
    segment = state.pool[number]
    rank, transfer = segment.rank, state.transfers[segment.rank]
    state.held_bits[segment.place] -= segment.bits
    segment.place = segment.next_place
    if segment.place != transfer.destination:
        _enqueue(state, number)
        return
    state.delivered[rank] += segment.bits
    if state.delivered[rank] >= transfer.bits * (1 - TOLERANCE) and state.completion_step[rank] < 0:
        state.completion_step[rank] = step
    _discard(state, number)


@compiled
def _play(state: _State, hops: Numbers, link: Numbers, budget: Floats, last_step: int) -> None:
    i = 0
    while i < len(hops):
        step, moving = hops[i, 0], 0
        _begin(state, step)
        while i < len(hops) and hops[i, 0] == step:
            budget[link[i]], moving = _send(state, hops[i], budget[link[i]], moving)
            i += 1
        for number in state.moving[:moving]:
            _land(state, number, step)
    if last_step >= 0:
        _begin(state, last_step)
        _drop(state, last_step + 1)


class Queues:
    """Every queue of a mesh. The arrays that it gives are by the transfers' order in the file."""

    def __init__(self, mesh: Mesh) -> None:
        transfers, places = mesh.arrays.transfers, len(mesh.stations) - CORE
        ranked = np.lexsort((transfers["arrival_step"], transfers["deadline_step"]))
        self._rank = np.argsort(ranked)
        self._state = _State(
            transfers=transfers[ranked],
            by_arrival=self._rank[np.argsort(transfers["arrival_step"], kind="stable")],
            place=np.array([mesh.end_index[station.id] for station in mesh.stations], np.int64),
            buffer_bits=np.append(mesh.arrays.stations["buffer_bits"], math.inf),
            held_bits=np.zeros(places),
            root=np.full((places, places), NONE, np.int32),
            pool=np.zeros(0, dtype_of(Segment)),
            unused=np.zeros(0, np.int64),
            moving=np.zeros(0, np.int64),
            counts=np.zeros(1, dtype_of(_Counts)),
            delivered=np.zeros(len(transfers)),
            dropped=np.zeros(len(transfers)),
            completion_step=np.full(len(transfers), -1, np.int64),
        )

    def _reserve(self, hops: int) -> None:
        """An arrival takes one more segment, and so does a hop that moves part of one."""
        state = self._state
        size, unused = len(state.pool), int(state.counts["unused"][0])
        if (lacking := hops + len(state.transfers) - int(state.counts["arrived"][0]) - unused) > 0:
            more = max(lacking, size // 2)
            self._state = state._replace(
                pool=np.concatenate([state.pool, np.zeros(more, state.pool.dtype)], dtype=state.pool.dtype),
                unused=np.concatenate([np.arange(size, size + more), state.unused]),
                moving=np.zeros(size + more, np.int64),
            )
            state.counts["unused"] += more

    def serve(self, hops: Numbers, link: Numbers, budget: Floats, last_step: int = -1) -> None:
        """Play whole steps of `hops`, which is (hops, 4): step, tx, rx and destination.

        `link` gives each one's place in `budget`, the bits that a link can carry in a step.
        """
        self._reserve(len(hops))
        numbers = (np.array(given, np.int64, order="C") for given in (hops, link))
        call(_play, self._state, *numbers, np.array(budget, np.float64), int(last_step))

    def end(self, step: int) -> None:
        """Go on to the end of `step`, with its drops."""
        self.serve(np.zeros((0, 4), np.int64), np.zeros(0, np.int64), np.zeros(0), step)

    @property
    def delivered(self) -> Floats:
        return self._state.delivered[self._rank]

    @property
    def dropped(self) -> Floats:
        return self._state.dropped[self._rank]

    @property
    def completion_step(self) -> Numbers:
        return self._state.completion_step[self._rank]

    def _waiting_by(self, field: str, count: int) -> Floats:
        pool = self._state.pool
        return np.bincount(pool[field] % max(count, 1), pool["bits"], count).astype(np.float64)

    def waiting(self) -> Floats:
        """(transfers,): the bits of each that are in some queue."""
        return self._waiting_by("rank", len(self._rank))[self._rank]

    def waiting_at_stations(self) -> Floats:
        """(stations,): the bits in each one's queues. Every gateway has those of the core."""
        return self._waiting_by("place", len(self._state.root))[self._state.place]
