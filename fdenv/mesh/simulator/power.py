"""Choosing a step's links where their powers vary: under power control, or with a station's power shared."""

import numpy as np

from fdenv.core.compiled import inlined, internal, unsigned
from fdenv.core.records import Table
from fdenv.core.selection.greedy import take_beams
from fdenv.core.selection.power import Sender, aim_at, carried_at, raise_powers, settle
from fdenv.mesh.simulator.choosing import (
    STALE,
    choose_fast,
    list_candidates,
    priority_and_wanted,
    put_on_air,
    take_best,
)
from fdenv.mesh.simulator.state import Known

_STEP = 0.5  # by which a target is lowered at a time
_MOST_STEPS = 8
_STRONG = 0.5  # the share of a link's noise and interference that makes another its main interferer
_SET, _TRIAL, _BEST = range(3)  # of `senders`


@inlined
def _copy(source: Table[Sender], copy: Table[Sender], size: int) -> None:
    for i in range(size):
        copy[i] = source[i]  # type: ignore[index]


@inlined
def _enter(known: Known, size: int, link: int, priority: float, wanted: float, backoff_db: float) -> float:
    """Put the link behind the set, silent. Returns its SINR at its most power, if the others kept theirs."""
    members, own, sharing = known.senders[_SET], known.senders[_SET][size], 1
    own.link, own.priority, own.wanted, own.power, own.heard = link, priority, wanted, 0.0, 0.0
    for i in range(size):
        own.heard += members[i].power * known.table.interference[unsigned(members[i].link), unsigned(link)]
        sharing += known.status.shared_power and known.links[members[i].link].tx == known.links[link].tx
    own.most, own.target = (10.0 ** (-backoff_db / 10.0) if backoff_db else 1.0) / sharing, np.inf
    return own.most * known.table.snr[unsigned(link)] / (1.0 + own.heard)


@inlined
def _start_trial(known: Known, size: int) -> None:
    """The set with its newcomer, which may take a share of its station's power from some members."""
    trial = known.senders[_TRIAL][: size + 1]
    _copy(known.senders[_SET], trial, size + 1)
    station, sharing = known.links[trial[size].link].tx, 0
    for i in range(size if known.status.shared_power else 0):
        sharing += known.links[trial[i].link].tx == station
    for i in range(size if sharing else 0):
        if known.links[trial[i].link].tx == station:
            trial[i].most *= sharing / (sharing + 1.0)


@inlined
def _main_interferer(known: Known, size: int) -> int:
    """The place of the member that the newcomer hears above all else, or −1."""
    members, own = known.senders[_SET], known.senders[_SET][size]
    for i in range(size):
        if members[i].power * known.table.interference[members[i].link, own.link] > _STRONG * (1 + own.heard):
            return i
    return -1


@internal
def _best_trial(known: Known, size: int, sinr: float, value: float) -> float:
    """The highest value found for the set with its newcomer, which then stands in `_BEST`.

    The newcomer's target falls step by step while it costs the members anything. Then its main interferer's
    does: on a relay, that trades the rate out against the rate in.
    """
    table, members, best = known.table, known.senders[_SET], -1.0
    own, trial, controls = members[size], known.senders[_TRIAL][: size + 1], known.status.auto_power
    for _ in range(_MOST_STEPS):
        _start_trial(known, size)
        if controls:
            aim_at(table, trial[size], sinr)
        if controls and value + own.priority * trial[size].carried <= best:
            break
        sinr, found = trial[size].target * _STEP, settle(table, trial)
        if found > best:
            best = found
            _copy(trial, known.senders[_BEST], size + 1)
        if not controls:
            return best
    loud, most_sinr = _main_interferer(known, size), own.most * table.snr[own.link]
    lowered = members[max(loud, 0)].target
    for _ in range(_MOST_STEPS if loud >= 0 else 0):
        _start_trial(known, size)
        aim_at(table, trial[loud], lowered * _STEP)
        lowered, lost = (
            trial[loud].target,
            trial[loud].priority * (members[loud].carried - trial[loud].carried),
        )
        if lowered == 0 or value - lost + own.priority * carried_at(table, own, most_sinr) <= best:
            break
        relief = (1 - lowered / members[loud].target) * members[loud].power
        heard = own.heard - relief * table.interference[members[loud].link, own.link]
        aim_at(table, trial[size], most_sinr / (1.0 + heard))
        found = settle(table, trial) if value - lost + own.priority * trial[size].carried > best else best
        if found > best:
            best = found
            _copy(trial, known.senders[_BEST], size + 1)
    return best


@inlined
def _gains(known: Known, size: int) -> bool:
    """Whether the best trial beats the set. By differences, or a low priority would be lost in rounding."""
    members, best, lost = known.senders[_SET], known.senders[_BEST], 0.0
    for i in range(size):
        lost += members[i].priority * (members[i].carried - best[i].carried)
    return best[size].carried > 0 and best[size].priority * best[size].carried > lost * (1 + 1e-9)


@inlined
def _accept(known: Known, size: int) -> None:
    """A member that no longer reaches its target takes that of what it still carries."""
    members = known.senders[_SET][: size + 1]
    _copy(known.senders[_BEST], members, size + 1)
    for i in range(size + 1 if known.status.auto_power else 0):
        own = members[i]
        sinr = own.power * known.table.snr[unsigned(own.link)] / (1.0 + own.heard)
        if sinr < own.target:
            aim_at(known.table, own, sinr)


@inlined
def _write_backoffs(known: Known, size: int) -> None:
    """Of power control, in hundredths of a dB."""
    members, hops = known.senders[_SET][:size], known.hops[known.status.step % len(known.hops)]
    for i in range(size):
        members[i].power = max(members[i].power, 1e-9 * members[i].most)
    raise_powers(known.table, members)
    for i in range(size):
        backoff_db = max(0.0, np.rint(1000.0 * np.log10(members[i].most / members[i].power)) / 100.0)
        for k in range(known.status.hops):
            if hops[k].link == members[i].link:
                hops[k].backoff_db = backoff_db


@internal
def choose_with_power(known: Known) -> None:
    """`choose_fast` for any power: one greedy pass, in which a link joins if the set's value rises."""
    if not known.status.power_varies:
        return choose_fast(known)
    table, size, value, count = known.table, 0, 0.0, list_candidates(known)
    while True:
        count = take_best(known, count)
        if count == 0:
            break
        best = known.candidates[count - 1]
        link, (priority, wanted) = best.link, priority_and_wanted(known, best.link)
        sinr = _enter(known, size, link, priority, wanted, known.rows[known.links[link].first_row].backoff_db)
        alone = priority * carried_at(table, known.senders[_SET][size], sinr)
        if 0 < alone < STALE * best.value:
            best.value = alone
            continue
        count -= 1
        found = _best_trial(known, size, sinr, value) if priority > 0 else 0.0
        if priority > 0 and _gains(known, size):
            _accept(known, size)
            take_beams(table, known.chosen, link)
            put_on_air(known, link, known.senders[_SET][size].carried)
            size, value = size + 1, found
    if known.status.auto_power:
        _write_backoffs(known, size)


@internal
def control_power(known: Known) -> None:
    """Set the backoffs of hops that were chosen in some other way, for the most bits in all."""
    hops, size, value = known.hops[known.status.step % len(known.hops)][: known.status.hops], 0, 0.0
    for i in range(len(hops) if known.status.auto_power else 0):
        wanted, is_first = 0.0, True
        for k in range(len(hops)):
            wanted += (hops[k].link == hops[i].link) * hops[k].expected
            is_first &= k >= i or hops[k].link != hops[i].link
        if is_first:
            value = _best_trial(known, size, _enter(known, size, hops[i].link, 1.0, wanted, 0.0), value)
            _accept(known, size)
            size += 1
    known.status.members = 0
    _write_backoffs(known, size)
