"""The feature set "outlook-v1": "basic-v1", and the offered flow against those still to come.

A released feature set never changes. docs/environment.md gives each feature's meaning.
"""

from typing import NamedTuple

from fdenv.compiled import inlined, internal
from fdenv.engine.candidates import list_candidates
from fdenv.engine.features import BASIC_NAMES, Observation, observe_basic, share, write
from fdenv.engine.move_features import Outlook, beam_load, outlook_features
from fdenv.engine.outlook import worth
from fdenv.engine.state import FrameState
from fdenv.model.physics import share_radio


class Standing(NamedTuple):
    gain: float
    lead: float
    best_later: float
    best_blocked: float
    size_to_marginal: float
    tx_load: float
    rx_load: float


@inlined
def _standing(frame: FrameState, f: int) -> Standing:
    """After `try_out`."""
    status, link, unit = frame.status, frame.net.links[f], 0.7 * frame.status.unit_worth
    gain = later = blocked = 0.0
    for i in range(status.on_air + 1):
        entry = frame.air[i]
        gain += worth(frame, entry.flow, entry.trial_rate) - worth(frame, entry.flow, entry.rate)
    for i in range(status.listed):
        other = frame.candidates[i]
        if frame.net.links[other.flow].xi > link.xi:
            later = max(later, other.gain)
            if share_radio(frame.net, f, other.flow, frame.rules.half_duplex):
                blocked = max(blocked, other.gain)
    return Standing(
        gain=share(gain, unit),
        lead=share(gain - later, unit),
        best_later=share(later, unit),
        best_blocked=share(blocked, unit),
        size_to_marginal=share(2 * (link.xi - status.marginal_xi), status.marginal_xi),
        tx_load=beam_load(frame, frame.beams[link.tx].send_load),
        rx_load=beam_load(frame, frame.beams[link.rx].receive_load),
    )


OUTLOOK_NAMES = (*BASIC_NAMES, *Outlook._fields, *Standing._fields)
_BASIC_SIZE = len(BASIC_NAMES)


@internal
def observe_outlook(frame: FrameState, out: Observation) -> None:
    status = frame.status
    if status.round_decisions == 0 or status.listed_beside != status.on_air:
        list_candidates(frame, status.cursor, False)
    observe_basic(frame, out)
    write(_standing(frame, status.offered), out, write(outlook_features(frame), out, _BASIC_SIZE))
