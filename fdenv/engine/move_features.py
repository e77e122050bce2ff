"""The feature set "moves-v1": the frame, then what each candidate's move would do.

A released feature set never changes. docs/environment.md gives each feature's meaning.
"""

from typing import NamedTuple

from fdenv.compiled import inlined, internal
from fdenv.engine.features import FrameFeatures, Observation, frame_features, share, write
from fdenv.engine.moves import Move, move_of, newcomer_rate, stays, worth_of_those_who_stay
from fdenv.engine.outlook import worth
from fdenv.engine.state import CANDIDATES, NO_FLOW, FrameState, slots_left
from fdenv.model.physics import share_radio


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
        marginal_size=share(4.0 * status.marginal_xi, frame.net.constants.slots),
        flows_waiting=share(status.queued, 5.0 * stations),
    )


@inlined
def beam_load(frame: FrameState, slots: float) -> float:
    return share(slots, 0.4 * slots_left(frame))


@inlined
def _own(frame: FrameState, place: int, move: Move, rate: float) -> Own:
    status, link, best = frame.status, frame.net.links[move.flow], frame.candidates
    bits_left, blocked = frame.progress[move.flow].bits_left, 0.0
    for i in range(status.listed):
        if i != place and share_radio(frame.net, move.flow, best[i].flow, frame.rules.half_duplex):
            blocked = max(blocked, best[i].gain)
    return Own(
        listed=1.0,
        joins=1.0 * move.joins,
        gain=share(best[place].gain, 0.7 * status.unit_worth),
        behind_best=share(best[0].gain - best[place].gain, 0.7 * status.unit_worth),
        best_blocked=share(blocked, 0.7 * status.unit_worth),
        own_worth=share(worth(frame, move.flow, rate), 1.5 * status.unit_worth),
        size_to_marginal=share(2 * (link.xi - status.marginal_xi), status.marginal_xi),
        done=1.0 - bits_left / link.need_bits,
        slots_shared=share(bits_left, rate * slots_left(frame)),
        can_finish=1.0 * (bits_left <= rate * slots_left(frame)),
        rate_kept=min(1.0, rate * link.xi / link.need_bits),
        tx_load=beam_load(frame, frame.beams[link.tx].send_load),
        rx_load=beam_load(frame, frame.beams[link.rx].receive_load),
    )


@inlined
def _others(frame: FrameState, move: Move, rate: float) -> Others:
    net, status, left = frame.net, frame.status, float(slots_left(frame))
    own = net.links[move.flow]
    rate_gain, priced = rate, rate * min(own.xi, status.marginal_xi) / own.need_bits
    soonest = frame.progress[move.flow].bits_left / (rate * left + 1e-300)
    doomed = tightest = slowdown = leavers = done = slots = kept = load = 0.0
    for i in range(status.on_air):
        entry = frame.air[i]
        link, bits_left = net.links[entry.flow], frame.progress[entry.flow].bits_left
        change, on_time = entry.trial_rate - entry.rate, bits_left <= entry.rate * left
        rate_gain += change
        priced += change * min(link.xi, status.marginal_xi) / link.need_bits
        if stays(move, i):
            needed = bits_left / (entry.trial_rate * left + 1e-300)
            doomed += 1.0 * on_time - 1.0 * (needed <= 1)
            tightest, soonest = max(tightest, on_time * min(needed, 1e9)), min(soonest, needed)
            slowdown = max(slowdown, -change / (entry.rate + 1e-300))
        else:
            leavers += 1.0
            done = max(done, 1.0 - bits_left / link.need_bits)
            slots = max(slots, share(bits_left, entry.rate * left))
            kept += min(1.0, entry.rate * link.xi / link.need_bits)
            load += frame.beams[link.tx].send_load + frame.beams[link.rx].receive_load
    return Others(
        rate_gain=share(rate_gain, 0.3 * own.need_bits / own.xi),
        priced_gain=share(priced, 0.3),
        flows_doomed=share(doomed, 1.0),
        tightest_finish=share(tightest, 1.0),
        worst_slowdown=slowdown,
        leavers=leavers / 2,
        leaver_done=done,
        leaver_slots=slots,
        leaver_rate=kept / max(leavers, 1.0),
        leaver_load=beam_load(frame, load / max(2 * leavers, 1.0)),
        soonest_end=share(min(soonest, 1e9), 0.2),
    )


_FRAME_NAMES, _CANDIDATE_NAMES = FrameFeatures._fields + Outlook._fields, Own._fields + Others._fields
FRAME_SIZE, CANDIDATE_SIZE = len(_FRAME_NAMES), len(_CANDIDATE_NAMES)
MOVE_NAMES = (*_FRAME_NAMES, *(f"{name}[{i}]" for i in range(CANDIDATES) for name in _CANDIDATE_NAMES))


@internal
def observe_moves(frame: FrameState, out: Observation) -> None:
    status = frame.status
    end = write(outlook_features(frame), out, write(frame_features(frame), out, 0))
    status.tried = NO_FLOW
    for place in range(status.listed):
        move = move_of(frame, frame.candidates[place].flow)
        rate = newcomer_rate(frame, move)
        worth_of_those_who_stay(frame, move)
        end = write(_own(frame, place, move, rate if move.joins else frame.air[move.leaves].rate), out, end)
        end = write(_others(frame, move, rate), out, end)
    for i in range(end, len(out)):
        out[i] = 0.0
