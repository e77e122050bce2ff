"""The random policy: the floor that any scheduler should clear."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fdenv.core.compiled import inlined
from fdenv.core.settings import Checked, number, seed_number, setting
from fdenv.core.streams import random_bits, stream_key, uniform
from fdenv.frame.engine.offers import ADMIT, SKIP
from fdenv.frame.engine.state import FrameState
from fdenv_agents.frame.rules import RulePolicy


class _Parameters(NamedTuple):
    key: np.uint64
    probability: float


@inlined
def toss(frame: FrameState, parameters: _Parameters, memory: Any) -> int:
    # The toss is a hash of the decision itself, so an instance's score does not depend on its batch.
    demand_gbps = frame.net.flows[frame.status.offered].demand_gbps
    key = random_bits(parameters.key, int(demand_gbps * 1e12))
    return ADMIT if uniform(key, frame.status.decisions) < parameters.probability else SKIP


@dataclass(frozen=True)
class Random(RulePolicy, Checked):
    """Admit each offered flow by chance."""

    seed: int = setting(seed_number, "seed of the random choices", 0)
    probability: float = setting(number(0, 1), "chance of admitting", 0.5)
    rule = staticmethod(toss)
    env_options = {}  # noqa: RUF012

    def parameters(self) -> _Parameters:
        return _Parameters(stream_key(self.seed, "policy"), self.probability)
