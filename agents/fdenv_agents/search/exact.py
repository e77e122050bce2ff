"""Branch and bound over sets of links: a proven ceiling on the worth of any set."""

from typing import NamedTuple

import numpy as np

from fdenv.compiled import allocating, inlined
from fdenv.model.links import Floats, Numbers
from fdenv_agents.search.links import Links, noise_from, speed
from fdenv_agents.search.pricing import speeds_of


class _Path(NamedTuple):
    """Row d describes the set of the first d members, and the links that may still join it."""

    price: Floats  # (links,)
    members: Numbers  # (depths,)
    worth: Floats  # (depths,)
    options: Numbers  # (depths, links)
    noise: Floats  # (depths, links) at each option, from the set
    headroom: Floats  # (depths, links + 1) the most that the options from this one on can add
    next: Numbers  # (depths,) the option to try next
    offered: Numbers  # (depths,) how many options there are
    best_on_beam: Floats  # (2, beams) scratch


@inlined
def _fill_headroom(links: Links, path: _Path, depth: int) -> None:
    """A beam serves one link, and a link is no faster in a larger set than beside this one."""
    for beam in range(path.best_on_beam.shape[1]):
        path.best_on_beam[0, beam] = path.best_on_beam[1, beam] = 0.0
    by_sender = by_receiver = path.headroom[depth, path.offered[depth]] = 0.0
    for i in range(path.offered[depth] - 1, -1, -1):
        link = path.options[depth, i]
        worth = path.price[link] * speed(links, link, path.noise[depth, i])
        sender, receiver = links.beams[link, 0], links.beams[link, 1]
        by_sender += max(0.0, worth - path.best_on_beam[0, sender])
        by_receiver += max(0.0, worth - path.best_on_beam[1, receiver])
        path.best_on_beam[0, sender] = max(worth, path.best_on_beam[0, sender])
        path.best_on_beam[1, receiver] = max(worth, path.best_on_beam[1, receiver])
        path.headroom[depth, i] = min(by_sender, by_receiver)


@inlined
def _descend(links: Links, path: _Path, depth: int) -> None:
    """Fill row `depth + 1`, for the set with the next option added."""
    link = path.members[depth] = path.options[depth, path.next[depth]]
    path.next[depth] += 1
    worth, count = 0.0, 0
    for i in range(depth + 1):
        member = path.members[i]
        worth += path.price[member] * speed(links, member, noise_from(links, path.members, depth + 1, member))
    for i in range(path.next[depth], path.offered[depth]):
        other = path.options[depth, i]
        if not links.clash[link, other]:
            path.options[depth + 1, count] = other
            path.noise[depth + 1, count] = path.noise[depth, i] + links.noise[link, other]
            count += 1
    path.worth[depth + 1], path.next[depth + 1], path.offered[depth + 1] = worth, 0, count
    _fill_headroom(links, path, depth + 1)


@allocating
def _root(links: Links, price: Floats, options: Numbers) -> _Path:
    beams = links.beams.max() + 1
    depths, count = min(len(options), beams // 2) + 2, len(options)
    path = _Path(
        price,
        np.zeros(depths, np.int64),
        np.zeros(depths),
        np.zeros((depths, count), np.int64),
        np.zeros((depths, count)),
        np.zeros((depths, count + 1)),
        np.zeros(depths, np.int64),
        np.zeros(depths, np.int64),
        np.zeros((2, beams)),
    )
    for i in range(count):
        path.options[0, i] = options[i]
    path.offered[0] = count
    _fill_headroom(links, path, 0)
    return path


@allocating
def _search(
    links: Links, price: Floats, options: Numbers, least: float, most_work: int
) -> tuple[float, Floats, int]:
    path = _root(links, price, options)
    best, speeds = least, np.zeros(len(price))
    depth = work = 0
    while depth >= 0 and work < most_work:
        at = path.next[depth]
        if at == path.offered[depth] or path.worth[depth] + path.headroom[depth, at] <= best:
            depth -= 1
            continue
        _descend(links, path, depth)
        depth += 1
        work += depth + path.offered[depth]
        if path.worth[depth] > best:
            best = path.worth[depth]
            speeds.fill(0.0)
            speeds_of(links, path.members, depth, speeds)
    for d in range(depth + 1):  # what is left unexplored when the work runs out
        best = max(best, path.worth[d] + path.headroom[d, path.next[d]])
    return best, speeds, work


def worth_ceiling(links: Links, price: Floats, least: float, most_work: int) -> tuple[float, Floats, int]:
    """A number, `least` or more, that no set's worth exceeds, however soon the work runs out.

    Also returns the speeds of the best set found above `least` (zeros if none), and the work done.
    """
    options = np.argsort(-price, kind="stable")[: np.count_nonzero(price > 0)]
    return _search(links, price, options, max(float(least), 0.0), int(most_work))
