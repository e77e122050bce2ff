"""FDBackhaulSelect-v0: the same frame, where a step picks one of the best candidates or commits the round."""

from typing import Any

import numpy as np

from fdenv.envs.base import Flags, Observations, Scores
from fdenv.envs.registration import SELECT_ID
from fdenv.frame.engine.candidates import COMMIT
from fdenv.frame.engine.stepping import Report
from fdenv.frame.envs.single import BackhaulEnv, FrameEnv
from fdenv.frame.envs.vector import BackhaulVectorEnv

_MASKS = np.array([[a < listed or a == COMMIT for a in range(COMMIT + 1)] for listed in range(COMMIT + 1)])
"""By the number of candidates listed."""


class _Select(FrameEnv):
    env_id = SELECT_ID

    def _scores(self, report: Report) -> Scores:
        return super()._scores(report) | {"action_mask": _MASKS[self._batch.status["listed"]]}


class SelectEnv(_Select, BackhaulEnv):
    """FDBackhaulSelect-v0: schedule one frame, by picking among the best few moves at a time.

    The frame and its rounds are those of FDBackhaul-v0, and so are the reward, the end and the arguments.
    The env lists up to six *candidates*: the moves that most raise the weighted sum of the rates on air. A
    move admits a flow. With `preemptive`, running flows stay on air when a round opens, and a move may also
    displace the flows that hold its beams, or just take one off, for the rest of the round.

    Action:
        `Discrete(7)`: i makes the move of candidate i, and 6 commits the round, so that time jumps to the
        next. `action_masks()` and `info["action_mask"]` mark the legal ones; any other commits.

    Observation:
        A float32 vector from −1 to 1, named by `feature_names`: 11 entries on the frame, then 26 for each
        candidate, which are zero where there is none. `view` gives the state itself.

    Info:
        - `action_mask`: true for the listed candidates and for the commit.

    Versions:
        - `v0`: since fdenv 0.1.0.
    """

    def action_masks(self) -> Flags:
        """(actions,): the legal ones. For `action_space.sample(mask=…)`, take `.astype(np.int8)`."""
        return _MASKS[self._batch.arrays.status["listed"][0]].copy()

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        result = super().step(action)
        result[-1]["action_mask"] = self.action_masks()
        return result


_Select._single = SelectEnv


class SelectVectorEnv(_Select, BackhaulVectorEnv):
    """`num_envs` frames of `SelectEnv`. It takes the arguments of `BackhaulVectorEnv`."""

    def action_masks(self) -> Flags:
        """(num_envs, actions): the legal ones."""
        return _MASKS[self._batch.status["listed"]]
