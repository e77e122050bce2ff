"""The feature set "moves-v1": the frame, then what each candidate's move would do.

A released feature set never changes. docs/reference/envs/frame-select.md gives each feature's meaning.
"""

from typing import NamedTuple

from fdenv.core.arrays import Observation, write
from fdenv.core.compiled import inlined, internal
from fdenv.frame.engine.moves import stays
from fdenv.frame.engine.records import CANDIDATES
from fdenv.frame.engine.shortlist import row_of
from fdenv.frame.engine.state import FrameState, slots_left
from fdenv.frame.features.basic import FrameFeatures, frame_features, softsign
from fdenv.frame.physics import flows_conflict


class Outlook(NamedTuple):
    flows_that_fit: float
    marginal_size: float
    flows_waiting: float


class Own(NamedTuple):
    listed: float
    joins: float
    gain: float
    behind_best: float
    best_blocked: float
    own_worth: float
    size_to_marginal: float
    done: float
    slots_shared: float
    can_finish: float
    rate_kept: float
    tx_load: float
    rx_load: float
    sequel_gain: float
    sequel_slots: float


class Others(NamedTuple):
    rate_gain: float
    priced_gain: float
    flows_doomed: float
    tightest_finish: float
    worst_slowdown: float
    leavers: float
    leaver_done: float
    leaver_slots: float
    leaver_rate: float
    leaver_load: float
    soonest_end: float


@inlined
def outlook_features(frame: FrameState) -> Outlook:
    status, stations = frame.status, len(frame.net.stations)
    return Outlook(
        flows_that_fit=min(1.0, status.flows_that_fit / (4.0 * stations)),
        marginal_size=softsign(4.0 * status.marginal_xi, frame.net.constants.slots),
        flows_waiting=softsign(status.queued, 5.0 * stations),
    )


@inlined
def beam_load(frame: FrameState, slots: float) -> float:
    return softsign(slots, 0.4 * slots_left(frame))


@inlined
def _own(frame: FrameState, place: int, column: int) -> Own:
    status, short, best = frame.status, frame.shortlist[0], frame.candidates
    f, rate, blocked = best[place].flow, short.rate[column] * 1.0, 0.0
    link, bits_left = frame.net.flows[f], frame.progress[f].bits_left
    for i in range(status.listed):
        conflict = (i != place) & flows_conflict(frame.net, f, best[i].flow, frame.rules.half_duplex)
        blocked = max(blocked, conflict * best[i].rank)
    later, left = frame.progress[best[place].lookahead], slots_left(frame)
    return Own(
        listed=1.0,
        joins=1.0 * short.joins[column],
        gain=softsign(short.gain[column], 0.7),
        behind_best=softsign(best[0].rank - best[place].rank, 0.7),
        best_blocked=softsign(blocked, 0.7),
        own_worth=softsign(short.weighted_rate[column], 1.5),
        size_to_marginal=softsign(2 * (link.xi - status.marginal_xi), status.marginal_xi),
        done=1.0 - bits_left / link.need_bits,
        slots_shared=softsign(bits_left, rate * left),
        can_finish=1.0 * (bits_left <= rate * left),
        rate_kept=min(1.0, rate * link.xi / link.need_bits),
        tx_load=beam_load(frame, frame.beams[link.tx].send_load),
        rx_load=beam_load(frame, frame.beams[link.rx].receive_load),
        sequel_gain=softsign(best[place].lookahead_gain, 0.7),
        sequel_slots=(best[place].lookahead != f)
        * softsign(later.bits_left, short.rate[later.column] * left),
    )


@inlined
def _others(frame: FrameState, f: int, column: int) -> Others:
    net, status, short, left = frame.net, frame.status, frame.shortlist[0], float(slots_left(frame))
    rate = 1.0 * short.joins[column] * short.rate[column]
    own = net.flows[f]
    rate_gain, priced = rate, rate * min(own.xi, status.marginal_xi) / own.need_bits
    soonest = frame.progress[f].bits_left / (rate * left + 1e-300)
    doomed = tightest = slowdown = leavers = done = slots = kept = load = 0.0
    for i in range(status.on_air):
        entry, trial_rate = frame.air[i], 1.0 * row_of(frame, i).rate[column]
        change, on_time = trial_rate - entry.rate, entry.bits_left <= entry.rate * left
        rate_gain += change
        priced += change * min(entry.xi, status.marginal_xi) / entry.need_bits
        if stays(short, column, i):
            needed = entry.bits_left / (trial_rate * left + 1e-300)
            doomed += 1.0 * on_time - 1.0 * (needed <= 1)
            tightest, soonest = max(tightest, on_time * min(needed, 1e9)), min(soonest, needed)
            slowdown = max(slowdown, -change / (entry.rate + 1e-300))
        else:
            leavers += 1.0
            done = max(done, 1.0 - entry.bits_left / entry.need_bits)
            slots = max(slots, softsign(entry.bits_left, entry.rate * left))
            kept += min(1.0, entry.rate * entry.xi / entry.need_bits)
            load += frame.beams[entry.tx].send_load + frame.beams[entry.rx].receive_load
    return Others(
        rate_gain=softsign(rate_gain, 0.3 * own.need_bits / own.xi),
        priced_gain=softsign(priced, 0.3),
        flows_doomed=softsign(doomed, 1.0),
        tightest_finish=softsign(tightest, 1.0),
        worst_slowdown=slowdown,
        leavers=leavers / 2,
        leaver_done=done,
        leaver_slots=slots,
        leaver_rate=kept / max(leavers, 1.0),
        leaver_load=beam_load(frame, load / max(2 * leavers, 1.0)),
        soonest_end=softsign(min(soonest, 1e9), 0.2),
    )


_FRAME_NAMES, _CANDIDATE_NAMES = FrameFeatures._fields + Outlook._fields, Own._fields + Others._fields
FRAME_SIZE, CANDIDATE_SIZE = len(_FRAME_NAMES), len(_CANDIDATE_NAMES)
MOVE_NAMES = (*_FRAME_NAMES, *(f"{name}[{i}]" for i in range(CANDIDATES) for name in _CANDIDATE_NAMES))


@internal
def observe_moves(frame: FrameState, out: Observation) -> None:
    status = frame.status
    end = write(outlook_features(frame), out, write(frame_features(frame), out, 0))
    for place in range(status.listed):
        f = frame.candidates[place].flow
        end = write(_own(frame, place, frame.progress[f].column), out, end)
        end = write(_others(frame, f, frame.progress[f].column), out, end)
    for i in range(end, len(out)):
        out[i] = 0.0
