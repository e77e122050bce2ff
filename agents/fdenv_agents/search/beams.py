"""What the beams allow, whatever the interference: a flow holds two of them for at least ⌈ξ⌉ slots."""

from typing import NamedTuple

import numpy as np

from fdenv.model.links import Floats, Numbers
from fdenv_agents.search.links import Flags, Queues


class Branch(NamedTuple):
    """The flows that must complete, and those that may."""

    must: Flags
    may: Flags


class BeamRows(NamedTuple):
    """Limits that hold whatever the interference: Σ weight·z ≤ limit, over the flows of one beam."""

    rows: Numbers  # (flows, 4) the rows in which a flow stands
    weights: Floats  # (flows, 4)
    limits: Floats  # (rows,)


def whole_slots(queues: Queues) -> Floats:
    """⌈ξ⌉, never too high through rounding."""
    return np.ceil(queues.xi * (1 - 1e-12)).clip(max=queues.slots + 1)


def beam_rows(queues: Queues) -> BeamRows:
    slots, beams = whole_slots(queues), queues.beams[queues.link]
    count = beams.max() + 1
    used, fitting = np.zeros(count), np.zeros(count)
    for f in np.argsort(slots):
        used[beams[f]] += slots[f]
        fitting[beams[f]] += used[beams[f]] <= queues.slots
    shares, ones = slots / queues.slots, np.ones(len(slots))
    weights = np.column_stack([shares, shares, ones, ones])
    return BeamRows(np.hstack([beams, beams + count]), weights, np.concatenate([np.ones(count), fitting]))


def root_of(queues: Queues) -> Branch:
    """Every flow may complete that fits in the frame after the shorter ones on its link."""
    ends = np.concatenate([[0], whole_slots(queues).cumsum()])
    return Branch(np.zeros(len(queues.xi), bool), ends[1:] - ends[queues.start[queues.link]] <= queues.slots)
