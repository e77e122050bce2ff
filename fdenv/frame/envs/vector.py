"""The native vector env of frames: one compiled call steps them all."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdenv.core.compiled import fixed_entry_point
from fdenv.core.errors import InputError, shown
from fdenv.core.threads import over_envs
from fdenv.envs.base_vector import NativeVectorEnv, Outcome
from fdenv.frame.engine.stepping import new_report
from fdenv.frame.envs.single import FrameEnv
from fdenv.frame.envs.views import FrameViews


class BackhaulVectorEnv(FrameEnv, NativeVectorEnv):
    """`num_envs` frames of FDBackhaul-v0. Env i plays instances i, i + num_envs, i + 2·num_envs …

    Actions, observations, rewards and ends are those of `BackhaulEnv`, with a row for each env. `view` gives
    the state as batched arrays, and `final_view` that of the episodes that have just ended.

    Args:
        autoreset_mode: "NextStep", "SameStep" or "Disabled", as in Gymnasium.
        max_episode_steps: truncate an episode after this many steps.
        threads: the number of threads that share a step; the results are the same.
        keep_schedules: lets each `view[i].schedule()` work.
        arguments: those of `BackhaulEnv`.
    """

    view: FrameViews
    """The state of all frames, as arrays with the env as their first axis."""

    def _link(self) -> None:
        super()._link()
        arguments = np.zeros(1, np.int64), True, 0, 0, new_report(np.empty((1, 1), np.float32))
        self._step = fixed_entry_point(self._stepper.step_envs, self._batch.arrays, *arguments)

    def _checked(self, actions: Any) -> NDArray[np.int64]:
        given = np.asarray(actions)
        if given.dtype.kind == "f" and np.isin(given, range(self._actions)).all():
            given = given.astype(np.int64)
        if given.size == self.num_envs and given.dtype.kind in "biu":
            numbers = given.astype(np.int64).ravel()
            if np.maximum.reduce(numbers.view(np.uint64)) < self._actions:  # a negative one turns huge
                return numbers
        wanted = f"{self.num_envs} whole numbers from 0 to {self._actions - 1}"
        raise InputError(f"actions must be {wanted}, not {shown(actions)}")

    def _play(self, actions: Any) -> Outcome:
        numbers, batch, resets = self._checked(actions), self._batch, self._next_step
        if resets and batch.function:
            batch.line_up(batch.status["awaits_reset"] & ~batch.status["guest_waits"])
        arrays, report = batch.arrays, new_report(np.empty(self._shape, np.float32))
        over_envs(
            lambda a, b: self._step(arrays, numbers, resets, a, b, report), self.num_envs, self._threads
        )
        truncated = np.zeros(self.num_envs, np.bool_)
        return Outcome(report.observation, report.reward, report.terminated, truncated, self._scores(report))
