"""What it would do to the air if one flow joined it, in place of those on its beams, or left it."""

from typing import NamedTuple

import numpy as np

from fdenv.compiled import inlined, internal
from fdenv.engine.air import admit, keep_on_air
from fdenv.engine.outlook import worth
from fdenv.engine.state import NOBODY, FrameState
from fdenv.model.physics import interference, rough_bits_per_slot

_LARGEST = float(np.finfo(np.float32).max)


class Move(NamedTuple):
    flow: int
    joins: bool  # or else it is on air, and leaves
    leaves: int  # places in `air`, or NOBODY
    leaves_too: int


@inlined
def move_of(frame: FrameState, f: int) -> Move:
    link = frame.net.links[f]
    first, second = frame.beams[link.tx].sending, frame.beams[link.rx].receiving
    joins = first == NOBODY or frame.air[first].flow != f
    return Move(f, joins, first, second if second != first else NOBODY)


@inlined
def stays(move: Move, place: int) -> bool:
    return (place != move.leaves) & (place != move.leaves_too)


@inlined
def _coupling(frame: FrameState, on_air: int, f: int) -> tuple[float, float]:
    """The interference from a flow on air at flow `f`, and back. Lists ask for the same pairs often."""
    net = frame.net
    if not len(frame.couplings):
        return interference(net, on_air, f), interference(net, f, on_air)
    known = frame.couplings[np.uint64(f * len(net.stations) + net.links[on_air].tx)]
    if known.other != on_air:
        known.other = on_air
        known.heard = min(interference(net, on_air, f), _LARGEST)
        known.caused = min(interference(net, f, on_air), _LARGEST)
    return known.heard, known.caused


@inlined
def forget_couplings(frame: FrameState) -> None:
    for i in range(len(frame.couplings)):
        frame.couplings[i].other = NOBODY


@inlined
def newcomer_rate(frame: FrameState, move: Move) -> float:
    """Also leaves in `trial_noise` what the newcomer would add to each flow that stays."""
    noise = 1.0
    for i in range(frame.status.on_air):
        entry = frame.air[i]
        entry.trial_noise = 0.0
        if move.joins and stays(move, i):
            heard, entry.trial_noise = _coupling(frame, entry.flow, move.flow)
            noise += heard
    return (
        rough_bits_per_slot(frame.net.constants, frame.net.links[move.flow].snr / noise)
        if move.joins
        else 0.0
    )


@inlined
def worth_of_those_who_stay(frame: FrameState, move: Move) -> float:
    """After `newcomer_rate`. Sets each `trial_rate`, to 0 for those who leave.

    These rates only rank and describe moves, so subtracting an interferer is precise enough here.
    """
    total = 0.0
    for i in range(frame.status.on_air):
        entry = frame.air[i]
        entry.trial_rate = 0.0
        if stays(move, i):
            noise = entry.noise
            for place in (move.leaves, move.leaves_too):
                if place != NOBODY:
                    noise -= _coupling(frame, frame.air[place].flow, entry.flow)[0]
            sinr = frame.net.links[entry.flow].snr / (max(noise, 1.0) + entry.trial_noise)
            entry.trial_rate = rough_bits_per_slot(frame.net.constants, sinr)
            total += worth(frame, entry.flow, entry.trial_rate)
    return total


@internal
def make_move(frame: FrameState, move: Move) -> None:
    status, kept = frame.status, 0
    for i in range(status.on_air):
        f = frame.air[i].flow
        if stays(move, i):
            frame.air[kept].flow = f
            kept += 1
        else:
            frame.progress[f].left_in_slot = status.slot
    if kept < status.on_air:
        keep_on_air(frame, kept)
    if move.joins:
        admit(frame, move.flow)
