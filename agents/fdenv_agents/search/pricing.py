"""Local search for sets of links with a high worth, Σ price × speed."""

from typing import NamedTuple

import numpy as np

from fdenv.compiled import allocating, compiled, inlined
from fdenv.model.links import Floats, Numbers
from fdenv_agents.search.links import Links, noise_from, speed

_LEAST_GAIN = 1e-9  # relative


class Climb(NamedTuple):
    """What a search maximises, and the set at which it stands."""

    price: Floats  # (links,)
    wanted: Floats  # (links,) speed above this earns nothing
    members: Numbers  # (links,) the set, at the front
    noise: Floats  # (links,) interference at each member
    worth: Floats  # (links,) of each member
    work: Numbers  # (1,) rates worked out so far


@allocating
def new_climb(price: Floats) -> Climb:
    n = len(price)
    return Climb(price, np.ones(n), np.zeros(n, np.int64), np.zeros(n), np.zeros(n), np.zeros(1, np.int64))


@inlined
def _worth(links: Links, climb: Climb, link: int, noise: float) -> float:
    climb.work[0] += 1
    return climb.price[link] * min(climb.wanted[link], speed(links, link, max(noise, 0.0)))


@inlined
def _measure(links: Links, climb: Climb, size: int) -> float:
    total = 0.0
    for i in range(size):
        climb.noise[i] = noise_from(links, climb.members, size, climb.members[i])
        climb.worth[i] = _worth(links, climb, climb.members[i], climb.noise[i])
        total += climb.worth[i]
    return total


@inlined
def _gain_of_adding(links: Links, climb: Climb, size: int, link: int) -> float:
    """The change in worth if `link` joins and those that clash with it leave; 0 if a gain is unlikely."""
    first = second = -1
    noise = gain = 0.0
    for i in range(size):
        member = climb.members[i]
        noise += links.noise[member, link]
        if links.clash[link, member]:
            if member == link:
                return 0.0
            first, second = member, first
            gain -= climb.worth[i]
    own = _worth(links, climb, link, noise)
    if own < -0.5 * gain:
        return 0.0
    gain += own
    for i in range(size):
        member = climb.members[i]
        if member != first and member != second:
            change = links.noise[link, member]
            change -= links.noise[first, member] if first >= 0 else 0.0
            change -= links.noise[second, member] if second >= 0 else 0.0
            if abs(change) > 1e-3 * climb.noise[i]:
                gain += _worth(links, climb, member, climb.noise[i] + change) - climb.worth[i]
    return gain


@inlined
def _gain_of_dropping(links: Links, climb: Climb, size: int, place: int) -> float:
    gain = -climb.worth[place]
    for i in range(size):
        change = links.noise[climb.members[place], climb.members[i]]
        if change > 1e-3 * climb.noise[i]:
            gain += _worth(links, climb, climb.members[i], climb.noise[i] - change) - climb.worth[i]
    return gain


@inlined
def _add(links: Links, climb: Climb, size: int, link: int) -> int:
    kept = 0
    for i in range(size):
        if not links.clash[link, climb.members[i]]:
            climb.members[kept] = climb.members[i]
            kept += 1
    climb.members[kept] = link
    return kept + 1


@compiled
def improve(links: Links, climb: Climb, size: int, first_link: int) -> tuple[int, float]:
    """Add, swap and drop links while that pays, trying them from `first_link` on. Returns size and worth.

    Moves are judged by estimates, so a sweep that leaves the true worth no higher ends the search.
    """
    count = len(climb.price)
    worth, before = _measure(links, climb, size), -1.0
    while worth > before * (1 + _LEAST_GAIN):
        before = worth
        for step in range(count):
            link = (first_link + step) % count
            if climb.price[link] > 0 and _gain_of_adding(links, climb, size, link) > _LEAST_GAIN * worth:
                size = _add(links, climb, size, link)
                worth = _measure(links, climb, size)
        for place in range(size - 1, -1, -1):
            if climb.worth[place] <= 0 or _gain_of_dropping(links, climb, size, place) > _LEAST_GAIN * worth:
                size -= 1
                climb.members[place] = climb.members[size]
                worth = _measure(links, climb, size)
    return size, worth


@compiled
def speeds_of(links: Links, members: Numbers, size: int, speeds: Floats) -> None:
    """Write each member's speed into `speeds`, which has a place for every link."""
    for i in range(size):
        speeds[members[i]] = speed(links, members[i], noise_from(links, members, size, members[i]))


@allocating
def better_columns(
    links: Links, price: Floats, starts: Floats, draws: Numbers, least: float
) -> tuple[Floats, int]:
    """Different sets worth more than `least`, as rows of speeds, and the work that it took.

    Each row of `draws` makes one search. It names a row of `starts`, then links to force into that set.
    Every fourth search starts from the empty set instead.
    """
    climb = new_climb(price)
    found, worths, count = np.zeros((len(draws), len(price))), np.zeros(len(draws)), 0
    for k in range(len(draws)):
        size = 0
        for link in range(len(price)):
            if k % 4 and starts[draws[k, 0], link] > 0 and price[link] > 0:
                climb.members[size] = link
                size += 1
        for forced in range(1, 2 + k % (draws.shape[1] - 1)):
            size = _add(links, climb, size, draws[k, forced])
        size, worth = improve(links, climb, size, draws[k, 1])
        is_new = worth > least
        for other in range(count):
            is_new = is_new and abs(worth - worths[other]) > 1e-12 * worth
        if is_new:
            speeds_of(links, climb.members, size, found[count])
            worths[count] = worth
            count += 1
    return found[:count], climb.work[0]
