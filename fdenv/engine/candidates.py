"""Pick a candidate or commit the round: the decisions of FDBackhaulSelect-v0.

With `preemptive`, running flows stay on air when a round opens, and a candidate may push them off.
That reaches the same sets as filling an empty air, in a third of the decisions.
"""

import math

from fdenv.compiled import inlined, internal
from fdenv.engine.moves import (
    Move,
    forget_couplings,
    make_move,
    move_of,
    newcomer_rate,
    stays,
    worth_of_those_who_stay,
)
from fdenv.engine.outlook import look_ahead, worth
from fdenv.engine.rounds import advance
from fdenv.engine.state import CANDIDATES, NO_FLOW, NOBODY, FrameState
from fdenv.model.physics import contend

COMMIT = CANDIDATES

# A move that takes flows off the air is worked out only if the newcomer is worth this share of them,
_LEAST_RETURN = 0.6
# and is listed only if it loses at most this many units of worth.
_MOST_LOSS = 0.3


@inlined
def _breaks_sigma(frame: FrameState, move: Move) -> bool:
    if frame.rules.sigma == math.inf or not move.joins:
        return False
    found = False
    for i in range(frame.status.on_air):
        found = found or (
            stays(move, i) and contend(frame.net, move.flow, frame.air[i].flow, frame.rules.sigma, False)
        )
    return found


@inlined
def _insert(frame: FrameState, f: int, gain: float) -> None:
    status, best = frame.status, frame.candidates
    if status.listed == CANDIDATES and gain <= best[CANDIDATES - 1].gain:
        return
    status.listed = min(status.listed + 1, CANDIDATES)
    i = status.listed - 1
    while i and best[i - 1].gain < gain:
        best[i] = best[i - 1]
        i -= 1
    best[i].flow, best[i].gain = f, gain


@inlined
def _consider(frame: FrameState, f: int, air_worth: float, may_displace: bool) -> None:
    status, link, move = frame.status, frame.net.links[f], move_of(frame, f)
    displaces = (move.leaves != NOBODY) | (move.leaves_too != NOBODY)
    if displaces and not may_displace:
        return
    least = -math.inf
    if displaces and move.joins:
        least = _LEAST_RETURN * (frame.air[move.leaves].worth + frame.air[move.leaves_too].worth)
    elif move.joins and status.listed == CANDIDATES:
        least = frame.candidates[CANDIDATES - 1].gain
    if frame.progress[f].price * link.need_bits <= least * link.xi:
        return  # not even alone
    rate = newcomer_rate(frame, move)
    own = worth(frame, f, rate)
    if own <= least or frame.progress[f].left_in_slot == status.slot or _breaks_sigma(frame, move):
        return
    gain = own + worth_of_those_who_stay(frame, move) - air_worth
    if not displaces or gain > -_MOST_LOSS * status.unit_worth:
        _insert(frame, f, gain)


@internal
def list_candidates(frame: FrameState, first_place: int, may_displace: bool) -> None:
    """The moves that most raise the worth of the air, best first, from this place in the queue on."""
    status, air_worth = frame.status, 0.0
    if status.round_decisions == 0:
        look_ahead(frame)
    for i in range(status.on_air):
        entry = frame.air[i]
        entry.worth = worth(frame, entry.flow, entry.rate)
        air_worth += entry.worth
    status.listed, status.listed_beside, status.tried = 0, status.on_air, NO_FLOW
    for place in range(first_place, status.queued):
        _consider(frame, frame.queue[place].flow, air_worth, may_displace)


@inlined
def list_next(frame: FrameState) -> None:
    """List the candidates, running forward through rounds that have none."""
    status = frame.status
    if status.decisions == 0:
        forget_couplings(frame)
    while not status.over:
        list_candidates(frame, status.cursor, frame.rules.preemptive)
        if status.listed:
            return
        advance(frame, False)
    status.listed = 0


@inlined
def answer_list(frame: FrameState, action: int) -> None:
    """Make that candidate's move. Any action beyond the list commits. Call `list_next` afterwards."""
    frame.status.decisions += 1
    frame.status.round_decisions += 1
    if action < frame.status.listed:
        frame.status.tried = NO_FLOW
        make_move(frame, move_of(frame, frame.candidates[action].flow))
    else:
        advance(frame, False)
