"""The flows on air: who may join them, and what that does to the rates.

Interference is only ever added to. After a removal it is summed again, because subtracting a strong
interferer would wipe out the noise.
"""

import math

import numpy as np

from fdenv.compiled import inlined, internal
from fdenv.engine.state import NO_FLOW, NOBODY, FrameState
from fdenv.model.network import Record
from fdenv.model.physics import bits_per_slot, contend, interference


@internal
def contends_with_air(frame: FrameState, f: int, sigma: float, half_duplex: bool) -> bool:
    """Whether the contention graph has an edge from flow `f` to a flow on air."""
    i = 0
    while i < frame.status.on_air and not contend(frame.net, f, frame.air[i].flow, sigma, half_duplex):
        i += 1
    return i < frame.status.on_air


@inlined
def may_join(frame: FrameState, waiting: Record) -> bool:
    """Whether the beams, and the option `sigma`, allow an entry of the queue on air."""
    if (frame.beams[waiting.tx].sending != NOBODY) | (frame.beams[waiting.rx].receiving != NOBODY):
        return False
    sigma = frame.rules.sigma
    return sigma == math.inf or not contends_with_air(frame, waiting.flow, sigma, False)


@inlined
def _cell(frame: FrameState, source: int, victim: int) -> np.uint64:
    links = frame.net.links
    return np.uint64(links[victim].tx * len(frame.net.stations) + links[source].tx)


@inlined
def _measure(frame: FrameState, source: int, victim: int) -> float:
    power = interference(frame.net, source, victim)
    if len(frame.heard):
        frame.heard[_cell(frame, source, victim)] = power
    return power


@inlined
def _recall(frame: FrameState, source: int, victim: int) -> float:
    return (
        frame.heard[_cell(frame, source, victim)]
        if len(frame.heard)
        else interference(frame.net, source, victim)
    )


@internal
def _work_out_trial(frame: FrameState, f: int) -> None:
    net, status = frame.net, frame.status
    noise, sum_rate = 1.0, 0.0
    for i in range(status.on_air):
        other = frame.air[i]
        noise += _measure(frame, other.flow, f)
        other.trial_noise = other.noise + _measure(frame, f, other.flow)
    own = frame.air[status.on_air]
    own.flow, own.rate, own.trial_noise = f, 0.0, noise
    for i in range(status.on_air + 1):
        entry = frame.air[i]
        entry.trial_rate = bits_per_slot(net.constants, net.links[entry.flow].snr / entry.trial_noise)
        sum_rate += entry.trial_rate
    status.tried, status.trial_sum_rate = f, sum_rate


@inlined
def try_out(frame: FrameState, f: int) -> None:
    """Fill the trial fields of `air[: on_air + 1]`, and `trial_sum_rate`, as if flow `f` were admitted.

    The beams must allow it.
    """
    if frame.status.tried != f:
        _work_out_trial(frame, f)


@inlined
def _take_beams(frame: FrameState, place: int) -> None:
    link = frame.net.links[frame.air[place].flow]
    sender, receiver = frame.beams[link.tx], frame.beams[link.rx]
    sender.sending = receiver.receiving = place
    if frame.rules.half_duplex:
        sender.receiving = receiver.sending = place


@inlined
def admit(frame: FrameState, f: int) -> None:
    """Put flow `f`, which the beams must allow, on air."""
    try_out(frame, f)
    status = frame.status
    status.on_air += 1
    for i in range(status.on_air):
        entry = frame.air[i]
        entry.noise, entry.rate = entry.trial_noise, entry.trial_rate
    status.sum_rate, status.tried = status.trial_sum_rate, NO_FLOW
    _take_beams(frame, status.on_air - 1)


@internal
def keep_on_air(frame: FrameState, count: int) -> None:
    """Leave only the first `count` entries of `air`, and work out their beams and rates afresh."""
    net, status = frame.net, frame.status
    status.on_air, status.sum_rate, status.tried = count, 0.0, NO_FLOW
    for i in range(len(net.stations)):
        frame.beams[i].sending = frame.beams[i].receiving = NOBODY
    for i in range(count):
        entry, noise = frame.air[i], 1.0
        for j in range(count):
            if j != i:
                noise += _recall(frame, frame.air[j].flow, entry.flow)
        entry.noise = noise
        entry.rate = bits_per_slot(net.constants, net.links[entry.flow].snr / noise)
        status.sum_rate += entry.rate
        _take_beams(frame, i)
