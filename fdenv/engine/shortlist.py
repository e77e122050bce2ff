"""The flows that the select env weighs, and their interference with each flow on air.

A flow keeps its column until it completes, so what was worked out for it stays valid.
"""

import numpy as np

from fdenv.compiled import inlined, internal
from fdenv.engine.outlook import ON_TIME
from fdenv.engine.state import NO_FLOW, SHORTLISTED, FrameState, slots_left
from fdenv.model.network import Record
from fdenv.model.physics import interference, share_radio

_FEWEST, _PER_STATION = 72, 6  # a longer list costs time and completes no more flows
_LARGEST = 1e30  # sums of these still fit in float32


@inlined
def _couple(frame: FrameState, row: Record, column: int, f: int) -> None:
    if share_radio(frame.net, row.flow, f, frame.rules.half_duplex):
        row.heard[column], row.caused[column] = 0.0, np.inf  # so the flow that leaves gets no rate
    else:
        row.heard[column] = min(interference(frame.net, row.flow, f), _LARGEST)
        row.caused[column] = min(interference(frame.net, f, row.flow), _LARGEST)


@inlined
def row_of(frame: FrameState, place: int) -> Record:
    """Of the flow at this place in `air`."""
    return frame.couplings[np.uint64(frame.net.links[np.uint64(frame.air[place].flow)].tx)]


@internal
def couple_with_air(frame: FrameState) -> None:
    short = frame.shortlist[0]
    for place in range(frame.status.on_air):
        row = row_of(frame, place)
        if row.flow != frame.air[place].flow:
            row.flow = frame.air[place].flow
            for column in range(short.size):
                _couple(frame, row, column, short.flow[column])


@inlined
def _enter(frame: FrameState, column: int, f: int) -> None:
    short, link = frame.shortlist[0], frame.net.links[f]
    short.flow[column], short.tx[column], short.rx[column] = f, link.tx, link.rx
    short.snr[column], frame.progress[f].column = min(link.snr, _LARGEST), column


@inlined
def _remove(frame: FrameState, column: int) -> None:
    short = frame.shortlist[0]
    short.size -= 1
    if column < short.size:
        _enter(frame, column, short.flow[short.size])
        for i in range(len(frame.net.stations)):
            row = frame.couplings[i]
            row.heard[column], row.caused[column] = row.heard[short.size], row.caused[short.size]


@internal
def update_shortlist(frame: FrameState) -> None:
    """When a round opens: hold the first flows of the queue, at the prices of `look_ahead`."""
    short, stations = frame.shortlist[0], len(frame.net.stations)
    if frame.status.decisions == 0:
        short.size = 0
        for i in range(stations):
            frame.couplings[i].flow = NO_FLOW
    for column in range(short.size - 1, -1, -1):
        if frame.progress[short.flow[column]].bits_left == 0:
            _remove(frame, column)
    while short.size < min(frame.status.queued, max(_FEWEST, _PER_STATION * stations), SHORTLISTED):
        f = frame.queue[short.size].flow
        _enter(frame, short.size, f)
        for i in range(stations):
            if frame.couplings[i].flow != NO_FLOW:
                _couple(frame, frame.couplings[i], short.size, f)
        short.size += 1
    per_unit, per_slot = 1.0 / frame.status.unit_worth, ON_TIME / slots_left(frame)
    for column in range(short.size):
        progress = frame.progress[np.uint64(short.flow[column])]
        short.price[column], short.least_rate[column] = (
            progress.price * per_unit,
            progress.bits_left * per_slot,
        )
        short.left[column] = 0
