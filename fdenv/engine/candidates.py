"""Pick a candidate or commit the round: the decisions of FDBackhaulSelect-v0."""

from fdenv.compiled import inlined, internal
from fdenv.engine.air import admit, may_join, try_out
from fdenv.engine.rounds import advance
from fdenv.engine.state import CANDIDATES, FrameState, slots_left

COMMIT = CANDIDATES


@inlined
def pace(frame: FrameState, f: int, rate: float) -> float:
    """About the flows per frame that this rate completes, if they are the size of flow `f`."""
    return frame.net.constants.slots * rate / (frame.net.links[f].need_bits + rate)


@inlined
def pace_gain(frame: FrameState, f: int) -> float:
    """The change in the sum of paces on air, if flow `f` is admitted."""
    try_out(frame, f)
    gain = 0.0
    for i in range(frame.status.on_air + 1):
        entry = frame.air[i]
        per_bit = frame.net.constants.slots / (
            frame.net.links[entry.flow].need_bits + max(entry.rate, entry.trial_rate)
        )
        gain += (entry.trial_rate - entry.rate) * per_bit
    return gain


@internal
def list_candidates(frame: FrameState, first_place: int) -> None:
    """List the best flows that may join, from this place in the queue on.

    Flows that could finish if they were alone come first, and among equals the larger `pace_gain`.
    """
    status, best, slots = frame.status, frame.candidates, frame.net.constants.slots
    status.listed = 0
    for place in range(first_place, status.queued):
        if not may_join(frame, frame.queue[place]):
            continue
        f = frame.queue[place].flow
        link = frame.net.links[f]
        too_long = frame.progress[f].bits_left * link.xi > link.need_bits * slots_left(frame)
        handicap = too_long * slots * (len(frame.net.stations) + 1.0)  # more than any two gains differ by
        full = status.listed == CANDIDATES
        if full and slots / (link.xi + 1.0) - handicap <= best[CANDIDATES - 1].rank:
            continue  # not even its pace alone would do
        gain = pace_gain(frame, f)
        if full and gain - handicap <= best[CANDIDATES - 1].rank:
            continue
        i = min(status.listed, CANDIDATES - 1)
        while i and best[i - 1].rank < gain - handicap:
            best[i] = best[i - 1]
            i -= 1
        trial = frame.air[status.on_air]
        best[i].flow, best[i].rank, best[i].gain = f, gain - handicap, gain
        best[i].noise, best[i].rate = trial.trial_noise, trial.trial_rate
        status.listed += not full


@inlined
def list_next(frame: FrameState) -> None:
    """List the candidates, running forward through rounds that have none."""
    status = frame.status
    while not status.over:
        list_candidates(frame, status.cursor)
        if status.listed:
            return
        advance(frame)
    status.listed = 0


@inlined
def answer_list(frame: FrameState, action: int) -> None:
    """Admit that candidate. Any action beyond the list commits the round. Call `list_next` afterwards."""
    frame.status.decisions += 1
    frame.status.round_decisions += 1
    if action < frame.status.listed:
        admit(frame, frame.candidates[action].flow)
    else:
        advance(frame)
