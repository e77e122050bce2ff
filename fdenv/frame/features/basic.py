"""The feature set "basic-v1": what admitting one flow would do, in numbers free of the network's size.

A released feature set never changes. docs/reference/envs/frame-admit.md gives each feature's meaning.
"""

from typing import NamedTuple

from fdenv.core.arrays import Observation, write
from fdenv.core.compiled import inlined, internal
from fdenv.core.simd import LANES, Lanes, group, highest, lowest, total, where
from fdenv.frame.engine.air import try_out
from fdenv.frame.engine.state import FrameState, slots_left
from fdenv.frame.engine.waiting import pressure


class FrameFeatures(NamedTuple):
    time_left: float
    links_on_air: float
    next_completion: float
    last_completion: float
    air_pace: float
    air_rate: float
    air_progress: float
    queue_size: float


class FlowFeatures(NamedTuple):
    size: float
    slots_alone: float
    slots_shared: float
    can_finish: float
    rate_kept: float
    rate_taken: float
    worst_slowdown: float
    flows_doomed: float
    tightest_finish: float
    pace_gain: float
    pace_kept: float
    finish_gain: float
    tx_rivals: float
    rx_rivals: float


@inlined
def softsign(part: Lanes, rest: Lanes) -> Lanes:
    """part / (part + |rest|), kept within ±1: a squashed ratio that is 0.5 where the two are equal."""
    return part / (abs(part) + abs(rest) + 1e-300)


@inlined
def frame_features(frame: FrameState) -> FrameFeatures:
    net, on_air, left = frame.net, frame.status.on_air, slots_left(frame)
    soonest, latest, pace, rate, progress = 1.0, 0.0, 0.0, 0.0, 0.0
    for first in range(0, on_air, LANES):
        air = group(frame.air, first, on_air)
        needed, per_bit = softsign(air.bits_left, air.rate * left), 1.0 / (air.need_bits + air.rate)
        soonest, latest = min(soonest, lowest(needed)), max(latest, highest(needed))
        pace += total(air, air.rate * per_bit)
        rate += total(air, min(1.0, air.rate * air.xi * per_bit))
        progress += total(air, where(needed <= 0.5, (air.need_bits - air.bits_left) * per_bit, 0.0))
    stations = len(net.stations)
    return FrameFeatures(
        time_left=left / net.constants.slots,
        links_on_air=on_air / stations,
        next_completion=min(soonest, latest),
        last_completion=latest,
        air_pace=softsign(pace * net.constants.slots, 4.0 * on_air),
        air_rate=rate / stations,
        air_progress=progress / stations,
        queue_size=softsign(4.0 * net.flows[frame.status.typical].xi, net.constants.slots),
    )


@internal
def flow_features(frame: FrameState, f: int) -> FlowFeatures:
    try_out(frame, f)
    net, on_air, left = frame.net, frame.status.on_air, float(slots_left(frame))
    link = frame.air[on_air]
    rate, bits_left, solo_rate = link.trial_rate, link.bits_left, link.need_bits / link.xi
    slowdown = doomed = tightest = pace_lost = finish_lost = 0.0
    for first in range(0, on_air, LANES):
        air = group(frame.air, first, on_air)
        lost, on_time = air.rate - air.trial_rate, air.bits_left <= air.rate * left
        slowdown = max(slowdown, highest(lost / (air.rate + 1e-300)))
        pace_lost += total(air, lost / (air.need_bits + air.rate))
        finish_lost += total(air, lost / (air.bits_left + air.rate))
        doomed += total(air, where(on_time & (air.bits_left > air.trial_rate * left), 1.0, 0.0))
        tightest = max(tightest, highest(where(on_time, softsign(air.bits_left, air.trial_rate * left), 0.0)))
    pace_gain = rate / (link.need_bits + rate) - pace_lost
    own = pressure(frame, link)
    return FlowFeatures(
        size=softsign(4.0 * link.xi, net.constants.slots),
        slots_alone=softsign(bits_left, solo_rate * left),
        slots_shared=softsign(bits_left, rate * left),
        can_finish=1.0 if bits_left <= rate * left else 0.0,
        rate_kept=min(1.0, rate / solo_rate),
        rate_taken=softsign(frame.status.sum_rate + rate - frame.status.trial_sum_rate, rate),
        worst_slowdown=slowdown,
        flows_doomed=softsign(doomed, 1.0),
        tightest_finish=tightest,
        pace_gain=softsign(pace_gain * net.constants.slots, 4.0),
        pace_kept=softsign(pace_gain * (link.xi + 1.0), 1.0),
        finish_gain=softsign((rate / (bits_left + rate) - finish_lost) * left, 4.0),
        tx_rivals=softsign(max(0.0, frame.beams[link.tx].send_pressure - own), 4.0 * own),
        rx_rivals=softsign(max(0.0, frame.beams[link.rx].receive_pressure - own), 4.0 * own),
    )


BASIC_NAMES = (*FrameFeatures._fields, *FlowFeatures._fields, "place_in_round")


@inlined
def observe_basic(frame: FrameState, out: Observation) -> None:
    end = write(frame_features(frame), out, 0)
    end = write(flow_features(frame, frame.status.offered), out, end)
    out[end] = (frame.status.cursor - 1) / frame.status.queued
