"""From the master's shares of the frame to whole slots, in which each flow stops when it completes."""

from typing import NamedTuple

import numpy as np

from fdenv.compiled import allocating, internal
from fdenv.model.links import Floats, Numbers
from fdenv_agents.search.links import Flags, Links, Queues
from fdenv_agents.search.pricing import Climb, improve, new_climb, speeds_of

_RESTARTS = 4  # of the search for each set


class Plan(NamedTuple):
    completed: int
    bits: float
    runs: list[tuple[int, int, int]]  # (flow's number in the instance, first slot, last slot)


class _Air(NamedTuple):
    """A frame being played."""

    left: Floats  # (flows,) slots that each flow still needs alone
    current: Numbers  # (links,) the flow that each link serves, or −1
    speeds: Floats  # (links,)
    climb: Climb


@internal
def _next_flow(queues: Queues, air: _Air, allowed: Flags, link: int) -> int:
    for f in range(queues.start[link], queues.start[link + 1]):
        if allowed[f] and air.left[f] > 0:
            return f
    return -1


@allocating
def _send(links: Links, queues: Queues, air: _Air, size: int, slot: int, stop: int, runs: list) -> int:
    """Keep the climb's set on air from `slot` until `stop` or a completion. Returns the next slot."""
    members = air.climb.members
    speeds_of(links, members, size, air.speeds)
    length = float(stop - slot)
    for link in members[:size]:
        length = min(length, np.ceil(air.left[air.current[link]] / air.speeds[link]))
    for link in members[:size]:
        f = air.current[link]
        # The same quotient decides the length and the completion, so rounding cannot split them.
        completes = air.left[f] / air.speeds[link] <= length
        air.left[f] -= length * air.speeds[link]
        air.left[f] = min(air.left[f], 0.0) if completes else max(air.left[f], 1e-300)
        runs.append((queues.flow[f], slot, slot + int(length) - 1))
    return slot + int(length)


@allocating
def _best_set(links: Links, climb: Climb) -> int:
    best, most = climb.members[:0].copy(), 0.0
    for restart in range(_RESTARTS):
        size, worth = improve(links, climb, 0, restart * len(climb.price) // _RESTARTS)
        if worth > most:
            best, most = climb.members[:size].copy(), worth
    for i in range(len(best)):
        climb.members[i] = best[i]
    return len(best)


@internal
def _set_prices(links: Links, queues: Queues, air: _Air, allowed: Flags, slots: int, urge: float) -> None:
    """Price each link at its flow's need to the power `urge`, or at its rate if `urge` is NaN."""
    for link in range(len(air.current)):
        f = air.current[link] = _next_flow(queues, air, allowed, link)
        air.climb.price[link] = 0.0
        if f >= 0:
            air.climb.wanted[link] = air.left[f]
            if np.isnan(urge):
                air.climb.price[link] = links.solo_bits[link]
            elif air.left[f] <= slots:
                # The root favours a flow that lacks only part of a slot, which `wanted` holds back.
                air.climb.price[link] = max(air.left[f], 1.0) ** urge / min(air.left[f], 1.0) ** 0.5


@allocating
def _play(
    links: Links, queues: Queues, chosen: Flags, columns: Floats, lengths: Numbers, urge: float
) -> tuple[Floats, list, int]:
    count = len(links.snr)
    air = _Air(queues.xi.copy(), np.zeros(count, np.int64), np.zeros(count), new_climb(np.zeros(count)))
    runs, slot = [(0, 0, 0)], 0
    for c in range(len(columns)):
        stop = min(slot + lengths[c], queues.slots)
        while slot < stop:
            size = 0
            for link in range(count):
                air.current[link] = _next_flow(queues, air, chosen, link) if columns[c, link] > 0 else -1
                if air.current[link] >= 0:
                    air.climb.members[size] = link
                    size += 1
            if size == 0:
                break
            slot = _send(links, queues, air, size, slot, stop, runs)
    everyone = np.ones(len(chosen), np.bool_)
    for allowed, power in ((chosen, urge), (everyone, -1.0), (everyone, np.nan)):
        while slot < queues.slots:
            _set_prices(links, queues, air, allowed, queues.slots - slot, power)
            size = _best_set(links, air.climb)
            if size == 0:
                break
            slot = _send(links, queues, air, size, slot, queues.slots, runs)
    return air.left, runs[1:], air.climb.work[0]


def whole_slot_plan(
    links: Links, queues: Queues, chosen: Flags, columns: Floats, times: Floats, urge: float
) -> tuple[Plan, int]:
    """A plan that tries to complete the `chosen` flows, and the work that it took.

    Each column gets its time rounded down. The slots that remain go to what the chosen flows still lack,
    then to other flows that can finish, then to throughput. A positive `urge` serves the chosen flows that
    lack most first, which suits finishing all of them; a negative one those that lack least.
    """
    lengths = (times * queues.slots + 1e-6).astype(np.int64)
    left, runs, work = _play(links, queues, chosen, columns, lengths, float(urge))
    bits = float((queues.xi - left) @ links.solo_bits[queues.link])
    return Plan(int(np.count_nonzero(left <= 0)), bits, runs), work
