"""The feature sets "list-v1" and "lookahead-v1": a flow against the others that are still waiting.

A released feature set never changes. docs/environment.md gives each feature's meaning.
"""

from typing import NamedTuple

from fdenv.compiled import inlined, internal
from fdenv.engine.candidates import pace
from fdenv.engine.features import (
    BASIC_NAMES,
    FlowFeatures,
    FrameFeatures,
    Observation,
    flow_features,
    frame_features,
    observe_basic,
    share,
    write,
)
from fdenv.engine.state import CANDIDATES, FrameState, slots_left
from fdenv.model.network import Record
from fdenv.model.physics import bits_per_slot, interference, share_radio

_BUSY_SINR = 3000.0  # about what a link keeps when the air is full, in the paper's setting


class Manners(NamedTuple):
    noisiness: float
    fragility: float


class Outlook(NamedTuple):
    flows_that_fit: float
    marginal_size: float


class Worth(NamedTuple):
    size_to_marginal: float
    priced_gain: float
    work_gain: float
    tx_load: float
    rx_load: float
    overlap_gain: float


class Company(NamedTuple):
    best_beside: float
    sum_beside: float
    best_blocked: float
    best_spoiled: float


@inlined
def _rate_lost(frame: FrameState, source: int, victim: int) -> float:
    """In bits per slot, when the victim already hears a busy network."""
    snr = frame.net.links[victim].snr
    return bits_per_slot(
        frame.net.constants, snr / (1.0 + snr / _BUSY_SINR + interference(frame.net, source, victim))
    )


@internal
def _learn_manners(frame: FrameState) -> None:
    """Once a frame: how each flow gets on with the shortest ones, which are the likeliest to be on air."""
    net, status = frame.net, frame.status
    likely = min(status.queued, 5 * len(net.stations) // 2)
    for place in range(status.queued):
        f = frame.queue[place].flow
        theirs = own = count = 0.0
        for other in range(likely):
            g = frame.queue[other].flow
            if not share_radio(net, f, g, frame.rules.half_duplex):
                theirs += _rate_lost(frame, f, g)
                own += _rate_lost(frame, g, f)
                count += 1.0
        undisturbed = count * bits_per_slot(net.constants, _BUSY_SINR)
        frame.progress[f].noisiness = min(1.0, 2.0 * max(0.0, undisturbed - theirs) / (undisturbed + 1e-300))
        frame.progress[f].fragility = min(1.0, 2.0 * max(0.0, undisturbed - own) / (undisturbed + 1e-300))


@inlined
def _manners(frame: FrameState, f: int) -> Manners:
    return Manners(float(frame.progress[f].noisiness), float(frame.progress[f].fragility))


@inlined
def _book(frame: FrameState, f: int, room: float) -> float:
    link, status = frame.net.links[f], frame.status
    slots = link.xi * frame.progress[f].bits_left / link.need_bits
    if slots > slots_left(frame) or room <= 0:
        return room
    part = min(1.0, room / slots)
    status.flows_that_fit += part
    status.marginal_xi = slots
    frame.beams[link.tx].send_load += part * slots
    frame.beams[link.rx].receive_load += part * slots
    return room - slots


@internal
def _fill_the_frame(frame: FrameState) -> None:
    """Once a round: which flows would fit, if the network were one pool of slots. Started flows go first."""
    status, stations = frame.status, len(frame.net.stations)
    status.flows_that_fit = status.marginal_xi = 0.0
    for i in range(stations):
        frame.beams[i].send_load = frame.beams[i].receive_load = 0.0
    room = 0.36 * stations * slots_left(frame)
    for started in (True, False):
        for place in range(status.queued):
            f = frame.queue[place].flow
            if (frame.progress[f].bits_left < frame.net.links[f].need_bits) == started:
                room = _book(frame, f, room)


@inlined
def _outlook(frame: FrameState) -> Outlook:
    return Outlook(
        min(1.0, frame.status.flows_that_fit / (4.0 * len(frame.net.stations))),
        share(4.0 * frame.status.marginal_xi, frame.net.constants.slots),
    )


@internal
def _worth(frame: FrameState, f: int) -> Worth:
    status, link = frame.status, frame.net.links[f]
    priced = work = overlap = 0.0
    duration = frame.progress[f].bits_left / (frame.air[status.on_air].trial_rate + 1e-300)
    for i in range(status.on_air + 1):
        entry = frame.air[i]
        other = frame.net.links[entry.flow]
        gain = (entry.trial_rate - entry.rate) * other.xi / other.need_bits
        work += gain
        gain *= min(1.0, status.marginal_xi / other.xi)
        priced += gain
        overlap += gain * min(
            1.0, frame.progress[entry.flow].bits_left / (entry.trial_rate * duration + 1e-300)
        )
    return Worth(
        size_to_marginal=share(2 * (link.xi - status.marginal_xi), status.marginal_xi),
        priced_gain=share(priced, 0.5),
        work_gain=share(work, 0.5),
        tx_load=share(frame.beams[link.tx].send_load, 0.4 * slots_left(frame)),
        rx_load=share(frame.beams[link.rx].receive_load, 0.4 * slots_left(frame)),
        overlap_gain=share(overlap, 0.5),
    )


@inlined
def _pace_lost(frame: FrameState, source: Record, victim: Record) -> float:
    noise = victim.noise + interference(frame.net, source.flow, victim.flow)
    rate = bits_per_slot(frame.net.constants, frame.net.links[victim.flow].snr / noise)
    return pace(frame, victim.flow, victim.rate) * (1.0 - rate / (victim.rate + 1e-300))


@inlined
def _note_neighbour(candidate: Record, gain: float, lost: float) -> None:
    candidate.best_beside = max(candidate.best_beside, gain - lost)
    candidate.sum_beside += max(0.0, gain - lost)
    candidate.best_spoiled = max(candidate.best_spoiled, min(gain, lost))


@internal
def _compare_candidates(frame: FrameState) -> None:
    """What each candidate leaves of the others' gains."""
    for i in range(frame.status.listed):
        one = frame.candidates[i]
        one.best_beside = one.sum_beside = one.best_blocked = one.best_spoiled = 0.0
        for j in range(i):
            other = frame.candidates[j]
            if one.gain <= 0 and other.gain <= 0:
                continue
            if share_radio(frame.net, one.flow, other.flow, frame.rules.half_duplex):
                one.best_blocked = max(one.best_blocked, other.gain)
                other.best_blocked = max(other.best_blocked, one.gain)
            else:
                lost = _pace_lost(frame, one, other) + _pace_lost(frame, other, one)
                _note_neighbour(one, other.gain, lost)
                _note_neighbour(other, one.gain, lost)


_CANDIDATE_NAMES = ("listed", *FlowFeatures._fields, *Worth._fields, *Manners._fields, *Company._fields)
LIST_NAMES = (
    *FrameFeatures._fields,
    *Outlook._fields,
    *(f"{name}[{i}]" for i in range(CANDIDATES) for name in _CANDIDATE_NAMES),
)
LOOKAHEAD_NAMES = (*BASIC_NAMES, *Manners._fields)
FRAME_SIZE, CANDIDATE_SIZE, _BASIC_SIZE = (
    len(FrameFeatures._fields) + len(Outlook._fields),
    len(_CANDIDATE_NAMES),
    len(BASIC_NAMES),
)


@internal
def observe_list(frame: FrameState, out: Observation) -> None:
    if frame.status.decisions == 0:
        _learn_manners(frame)
    if frame.status.round_decisions == 0:
        _fill_the_frame(frame)
    _compare_candidates(frame)
    end = write(frame_features(frame), out, 0)
    end = write(_outlook(frame), out, end)
    for i in range(frame.status.listed):
        candidate = frame.candidates[i]
        out[end] = 1.0
        end = write(flow_features(frame, candidate.flow), out, end + 1)
        end = write(_worth(frame, candidate.flow), out, end)
        end = write(_manners(frame, candidate.flow), out, end)
        company = Company(
            best_beside=share(candidate.best_beside, 4.0),
            sum_beside=share(candidate.sum_beside, 12.0),
            best_blocked=share(candidate.best_blocked, 4.0),
            best_spoiled=share(candidate.best_spoiled, 4.0),
        )
        end = write(company, out, end)
    for i in range(end, len(out)):
        out[i] = 0.0


@internal
def observe_lookahead(frame: FrameState, out: Observation) -> None:
    if frame.status.decisions == 0:
        _learn_manners(frame)
    observe_basic(frame, out)
    write(_manners(frame, frame.status.offered), out, _BASIC_SIZE)
