"""The feature set "outlook-v1": "basic-v1", and the offered flow against the rest of the frame.

A released feature set never changes. docs/reference/envs/frame-admit.md gives each feature's meaning.
"""

from typing import NamedTuple

from fdenv.core.arrays import Observation, write
from fdenv.core.compiled import inlined, internal
from fdenv.frame.engine.outlook import update_outlook, weighted_rate
from fdenv.frame.engine.state import FrameState
from fdenv.frame.features.basic import BASIC_NAMES, observe_basic, softsign
from fdenv.frame.features.moves import Outlook, beam_load, outlook_features


class Standing(NamedTuple):
    gain: float
    own_worth: float
    size_to_marginal: float
    tx_load: float
    rx_load: float


@inlined
def _standing(frame: FrameState, f: int) -> Standing:
    """After `try_out`."""
    status, link = frame.status, frame.net.flows[f]
    gain = own = weighted_rate(frame, f, frame.air[status.on_air].trial_rate)
    for i in range(status.on_air):
        g, before, after = frame.air[i].flow, frame.air[i].rate, frame.air[i].trial_rate
        gain += weighted_rate(frame, g, after) - weighted_rate(frame, g, before)
    return Standing(
        gain=softsign(gain, 0.7 * status.unit_weighted_rate),
        own_worth=softsign(own, 1.5 * status.unit_weighted_rate),
        size_to_marginal=softsign(2 * (link.xi - status.marginal_xi), status.marginal_xi),
        tx_load=beam_load(frame, frame.beams[link.tx].send_load),
        rx_load=beam_load(frame, frame.beams[link.rx].receive_load),
    )


OUTLOOK_NAMES = (*BASIC_NAMES, *Outlook._fields, *Standing._fields)
_BASIC_SIZE = len(BASIC_NAMES)


@internal
def observe_outlook(frame: FrameState, out: Observation) -> None:
    if frame.status.round_decisions == 0:
        update_outlook(frame)
    observe_basic(frame, out)
    write(_standing(frame, frame.status.offered), out, write(outlook_features(frame), out, _BASIC_SIZE))
