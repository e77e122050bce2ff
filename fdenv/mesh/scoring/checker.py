"""Replays a mesh's schedule step by step. It shares the gains with the simulator, and no other code."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdenv.core.arrays import Floats, Numbers
from fdenv.core.errors import expect
from fdenv.mesh.schedule import MeshSchedule
from fdenv.mesh.scoring.channel import Channel
from fdenv.mesh.scoring.replay import Queues
from fdenv.mesh.scoring.rules import Air, beam_faults, duplex_faults, hop_faults
from fdenv.mesh.scoring.score import MeshScore, score_of
from fdenv.mesh.types import Mesh
from fdenv.radio.propagation import rate_gbps

_MOST_PAIRS = 100_000  # of hops in the same step that are held at once, which keeps memory flat


class LinkRates(NamedTuple):
    """Each link on air in each step, by rising step. Stations are numbered as in `mesh.stations`."""

    step: Numbers
    tx: Numbers
    rx: Numbers
    sinr_db: Floats
    """Under the step's fades and powers, with every other link on air."""
    rate_gbps: Floats
    """What the link could carry while on air, whether or not it had bits to send."""


def _stretches(step: NDArray[np.int32], most_on_air: int) -> Iterator[slice]:
    """Cut hops, which are by rising step, into runs of whole steps that hold few pairs of hops."""
    starts = np.append(np.flatnonzero(np.append(True, step[1:] != step[:-1])), len(step))
    sizes = np.diff(starts)
    pairs = (sizes * sizes.clip(max=most_on_air)).cumsum() // _MOST_PAIRS
    cuts = starts[np.flatnonzero(np.diff(pairs, prepend=-1))].tolist()
    return (slice(first, stop) for first, stop in pairwise([*cuts, len(step)]) if first < stop)


def hops_by_step(mesh: Mesh, schedule: MeshSchedule) -> tuple[NDArray[np.int32], Floats]:
    """(hops, 4): step, tx, rx and destination, in the order of service. And (hops,): their backoffs."""
    expect("mesh", mesh, Mesh, "fdenv.read_instance(file)")
    expect("schedule", schedule, MeshSchedule, "fdenv.mesh.MeshSchedule(hops)")
    numbers = schedule.hops.numbers(mesh)
    in_order = (numbers[1:, 0] >= numbers[:-1, 0]).all()
    order = slice(None) if in_order else np.argsort(numbers[:, 0], kind="stable")
    return numbers[order], schedule.backoff_db[order]


def _checked(
    channel: Channel, numbers: NDArray[np.int32], backoff_db: Floats, duplex: str
) -> Iterator[tuple[Numbers, Air, Numbers]]:
    """Runs of whole steps that break no rule: their hops, their links on air, and each hop's place there."""
    mesh, links = channel.mesh, 2 * len(channel.mesh.links)
    for stretch in _stretches(numbers[:, 0], links):
        hops, own_db = numbers[stretch].astype(np.int64), backoff_db[stretch]
        link = channel.link[hops[:, 1], hops[:, 2]]
        listed, uneven = link >= 0, np.zeros(len(hops), np.int64)
        keys, first, on_air = np.unique((hops[:, 0] * links + link)[listed], True, True)
        air = Air(keys // links, keys % links, own_db[listed][first])
        uneven[listed] = own_db[listed] != air.backoff_db[on_air]
        faults = [*hop_faults(mesh, hops, link, uneven), *beam_faults(mesh, channel.gains.panels, air)]
        if faults := [*faults, *duplex_faults(mesh, air, duplex)]:
            raise min(faults, key=lambda fault: fault.step)
        yield hops, air, on_air


def replay(
    channel: Channel, queues: Queues, numbers: NDArray[np.int32], backoff_db: Floats, duplex: str
) -> None:
    """Check and serve some whole steps of `hops_by_step`."""
    mesh = channel.mesh
    for hops, air, on_air in _checked(channel, numbers, backoff_db, duplex):
        gbps = rate_gbps(mesh.radio, channel.sinr(air))
        queues.serve(hops, on_air, gbps * mesh.step_slots * mesh.frame.slot_us * 1e3)


def check(mesh: Mesh, schedule: MeshSchedule) -> MeshScore:
    """The score of `schedule`. Raises a `ScheduleError`, with its `step`, for the first rule that it breaks.

    Any hop on a listed link is accepted, whatever routes an env would offer.
    """
    (hops, backoff_db), queues = hops_by_step(mesh, schedule), Queues(mesh)
    replay(Channel(mesh), queues, hops, backoff_db, schedule.duplex)
    queues.end(mesh.steps - 1)
    return score_of(mesh, queues.delivered, queues.dropped, queues.waiting(), queues.completion_step)


def link_rates(mesh: Mesh, schedule: MeshSchedule) -> LinkRates:
    """The checker's SINR and rate for every link on air in every step. It raises what `check` raises."""
    (hops, backoff_db), channel = hops_by_step(mesh, schedule), Channel(mesh)
    parts = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
    for _, air, _ in _checked(channel, hops, backoff_db, schedule.duplex):
        parts.append((air.step, air.link, channel.sinr(air)))
    step, link, sinr = map(np.concatenate, zip(*parts, strict=True))
    with np.errstate(divide="ignore"):
        return LinkRates(step, mesh.tx[link], mesh.rx[link], 10 * np.log10(sinr), rate_gbps(mesh.radio, sinr))
