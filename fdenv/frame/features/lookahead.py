"""The feature set "lookahead-v1": "outlook-v1", and how the round would end with and without the offer.

Both endings come from one greedy pass over the later offers, as in a rollout algorithm. No time passes in it.
Its set of flows stands in the trial fields of `air`, and in the entries after those on air.

A released feature set never changes. docs/reference/envs/frame-admit.md gives each feature's meaning.
"""

import math
from typing import NamedTuple

from fdenv.core.arrays import Observation, write
from fdenv.core.compiled import as_bool, inlined, internal
from fdenv.core.rates import bits_per_slot
from fdenv.frame.engine.air import may_join
from fdenv.frame.engine.outlook import weighted_rate
from fdenv.frame.engine.records import NO_FLOW
from fdenv.frame.engine.state import FrameState, slots_left
from fdenv.frame.features.basic import softsign
from fdenv.frame.features.offers import OUTLOOK_NAMES, observe_outlook
from fdenv.frame.physics import contend, flows_conflict, interference

_LEAST_GAIN = 0.2  # for a later offer to join, in units of the weighted rate
_PLACES = 128  # of the queue that a pass reads, so that a step's time does not grow with the flows


class Ending(NamedTuple):
    """Sums over the flows that are on air when a round closes."""

    links: float
    weighted_rate: float  # in its unit
    priced_rate: float  # in undisturbed links, with flows longer than the marginal one discounted
    done: float
    on_time: float


class Progress(NamedTuple):
    done: float
    started: float
    queue_progress: float


class Lookahead(NamedTuple):
    looked_ahead: float
    round_gain: float
    round_net_gain: float
    round_priced_gain: float
    round_links_gain: float
    round_done_gain: float
    round_on_time_gain: float
    round_worth: float
    round_priced_rate: float
    round_rate_kept: float
    round_slots: float


@inlined
def _done(frame: FrameState, f: int) -> float:
    return 1.0 - frame.progress[f].bits_left / frame.net.flows[f].need_bits


@inlined
def _rate(frame: FrameState, f: int, noise_rise: float) -> float:
    return bits_per_slot(frame.net.constants, frame.net.flows[f].snr / noise_rise)


@inlined
def _noise_rise(frame: FrameState, size: int, f: int) -> float:
    """Of flow `f`, beside the set."""
    noise_rise = 1.0
    for i in range(size):
        noise_rise += interference(frame.net, frame.air[i].flow, f)
    return noise_rise


@inlined
def _fits(frame: FrameState, size: int, f: int) -> bool:
    """Whether the flows that the pass has added would let `f` be offered."""
    net, sigma, half_duplex = frame.net, frame.rules.sigma, frame.rules.half_duplex
    for i in range(frame.status.on_air, size):
        g = frame.air[i].flow
        if flows_conflict(net, f, g, half_duplex) or (sigma < math.inf and contend(net, f, g, sigma, False)):
            return False
    return True


@inlined
def _gains(frame: FrameState, size: int, f: int, least: float) -> bool:
    """Whether flow `f` would add more than `least` to the set's weighted rate."""
    gain = weighted_rate(frame, f, _rate(frame, f, _noise_rise(frame, size, f)))
    for i in range(size):
        if gain <= least:
            break
        g, member = frame.air[i].flow, frame.air[i]
        slowed = _rate(frame, g, member.trial_noise_rise + interference(frame.net, f, g))
        gain += weighted_rate(frame, g, slowed) - weighted_rate(frame, g, member.trial_rate)
    return gain > least


@internal
def _join(frame: FrameState, size: int, f: int) -> int:
    """Returns the set's new size."""
    own = frame.air[size]
    own.flow, own.trial_noise_rise = f, _noise_rise(frame, size, f)
    own.trial_rate = _rate(frame, f, own.trial_noise_rise)
    for i in range(size):
        member = frame.air[i]
        member.trial_noise_rise += interference(frame.net, f, member.flow)
        member.trial_rate = _rate(frame, member.flow, member.trial_noise_rise)
    return size + 1


@inlined
def _summed(frame: FrameState, size: int) -> Ending:
    weighted = priced = done = on_time = 0.0
    for i in range(size):
        f, rate = frame.air[i].flow, frame.air[i].trial_rate
        link = frame.net.flows[f]
        weighted += weighted_rate(frame, f, rate)
        priced += rate * min(link.xi, frame.status.marginal_xi) / link.need_bits
        done += _done(frame, f)
        on_time += 1.0 * (frame.progress[f].bits_left <= rate * slots_left(frame))
    return Ending(1.0 * size, weighted / frame.status.unit_weighted_rate, priced, done, on_time)


@internal
def _ending(frame: FrameState, admits: bool) -> Ending:
    """Answer the offer so, and then go through the later ones: first those that have started."""
    status, size = frame.status, frame.status.on_air
    status.tried = NO_FLOW
    for i in range(size):
        member = frame.air[i]
        member.trial_noise_rise, member.trial_rate = member.noise_rise, member.rate
    if admits:
        size = _join(frame, size, status.offered)
    least = _LEAST_GAIN * status.unit_weighted_rate
    for started in (True, False):
        for place in range(status.cursor, min(status.queued, status.cursor + _PLACES)):
            f = frame.queue[place].flow
            in_turn = (frame.progress[f].bits_left < frame.net.flows[f].need_bits) == started
            is_offered = in_turn and may_join(frame, frame.queue[place]) and _fits(frame, size, f)
            if is_offered and _gains(frame, size, f, least):
                size = _join(frame, size, f)
    return _summed(frame, size)


@inlined
def _lookahead(frame: FrameState, f: int) -> Lookahead:
    link, stations = frame.net.flows[f], len(frame.net.stations)
    skipped, admitted = _ending(frame, as_bool(False)), _ending(frame, as_bool(True))
    rate = frame.air[frame.status.on_air].trial_rate
    gain, links = admitted.weighted_rate - skipped.weighted_rate, admitted.links - skipped.links
    return Lookahead(
        looked_ahead=1.0,
        round_gain=softsign(gain, 0.5),
        round_net_gain=softsign(gain - _LEAST_GAIN * links, 0.2),
        round_priced_gain=softsign(admitted.priced_rate - skipped.priced_rate, 0.3),
        round_links_gain=softsign(links, 2.0),
        round_done_gain=softsign(admitted.done - skipped.done, 0.5),
        round_on_time_gain=softsign(admitted.on_time - skipped.on_time, 2.0),
        round_worth=softsign(max(admitted.weighted_rate, skipped.weighted_rate), stations),
        round_priced_rate=max(admitted.priced_rate, skipped.priced_rate) / stations,
        round_rate_kept=min(1.0, rate * link.xi / link.need_bits),
        round_slots=softsign(frame.progress[f].bits_left, rate * slots_left(frame)),
    )


@inlined
def _progress(frame: FrameState, f: int) -> Progress:
    progress = 0.0
    for place in range(min(frame.status.queued, _PLACES)):
        progress += _done(frame, frame.queue[place].flow)
    done = _done(frame, f)
    return Progress(done, 1.0 * (done > 0), softsign(progress, 0.3 * len(frame.net.stations)))


LOOKAHEAD_NAMES = (*OUTLOOK_NAMES, *Progress._fields, *Lookahead._fields)
_OUTLOOK_SIZE, _GAIN, _SIZE = len(OUTLOOK_NAMES), OUTLOOK_NAMES.index("gain"), len(LOOKAHEAD_NAMES)


@internal
def observe_lookahead(frame: FrameState, out: Observation) -> None:
    observe_outlook(frame, out)
    end = write(_progress(frame, frame.status.offered), out, _OUTLOOK_SIZE)
    if out[_GAIN] > 0:
        end = write(_lookahead(frame, frame.status.offered), out, end)
    for i in range(end, _SIZE):
        out[i] = 0.0
