"""A move that pushes flows off the air frees their other beams. Its *sequel* is the best flow for those.

Such pairs of moves are most of what single moves miss.
"""

import numpy as np

from fdenv.compiled import inlined, internal
from fdenv.engine.moves import column_of, worth_at
from fdenv.engine.records import SEQUEL_SEATS
from fdenv.engine.state import FrameState
from fdenv.model.network import Record
from fdenv.model.physics import interference, rough_rates, share_radio

_ZERO = np.float32(0)


@inlined
def _cell(tx_seat: int, rx_seat: int) -> np.uint64:
    return np.uint64(
        (tx_seat * SEQUEL_SEATS + rx_seat) * ((tx_seat < SEQUEL_SEATS) & (rx_seat < SEQUEL_SEATS))
    )


@inlined
def _cells_after(short: Record, column: int) -> tuple[np.uint64, np.uint64, np.uint64]:
    """The flow that sent to the newcomer's receiver frees a transmit beam, and the other a receive beam."""
    differ = short.tx_seat[column] != short.rx_seat[column]
    tx_seat, rx_seat = short.rx_seat[column] * differ, short.tx_seat[column] * differ
    return _cell(tx_seat, rx_seat), _cell(tx_seat, 0), _cell(0, rx_seat)


@internal
def tabulate_sequels(frame: FrameState) -> None:
    """After `rate_moves`. By the seats that hold its beams: the flow that gains most once they are empty."""
    short, seats = frame.shortlist[0], frame.status.on_air + 1
    for tx_seat in range(min(seats, SEQUEL_SEATS)):
        for rx_seat in range(min(seats, SEQUEL_SEATS)):
            short.sequel_gain[tx_seat * SEQUEL_SEATS + rx_seat] = _ZERO
    for place in range(frame.status.on_air):
        short.relief[place + 1] = short.gain[column_of(frame, place)]
    for k in range(short.size):
        cell = _cell(short.tx_seat[k], short.rx_seat[k])
        gain = short.gain[k] - short.relief[short.tx_seat[k]] - short.relief[short.rx_seat[k]]
        if (gain > short.sequel_gain[cell]) & (short.left[k] == 0) & (cell > 0):
            short.sequel_gain[cell], short.sequel[cell] = gain, k


@inlined
def hoped_for(short: Record, column: int) -> np.float32:
    """The sequel's gain, if it and the newcomer did not disturb each other."""
    both, first, second = _cells_after(short, column)
    return max(short.sequel_gain[both], short.sequel_gain[first], short.sequel_gain[second])


@inlined
def sequel_of(frame: FrameState, column: int) -> tuple[float, int]:
    """The sequel's gain, less what it and the newcomer cost each other, and its column; or 0 and `column`."""
    short, net, best, chosen = frame.shortlist[0], frame.net, 0.0, column
    cells = _cells_after(short, column)
    for i in range(len(cells)):
        gain, other = short.sequel_gain[cells[i]] * 1.0, short.sequel[cells[i]]
        if gain <= best or other == chosen:
            continue
        f, g = short.flow[column], short.flow[other]
        if not share_radio(net, f, g, frame.rules.half_duplex):
            short.pair[0] = short.snr[column] / (short.noise[column] + interference(net, g, f))
            short.pair[1] = short.snr[other] / (short.noise[other] + interference(net, f, g))
            rough_rates(net.constants, short.pair, len(short.pair))
            gain += (
                worth_at(short.price[column], short.least_rate[column], short.pair[0]) - short.worth[column]
            )
            gain += worth_at(short.price[other], short.least_rate[other], short.pair[1]) - short.worth[other]
            if gain > best:
                best, chosen = gain, other
    return best, chosen
