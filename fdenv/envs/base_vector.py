"""What every native vector env shares: autoreset, time limits and Gymnasium's form of `info`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from fdenv.core.errors import InputError, shown, unknown
from fdenv.core.settings import flag, optional, whole
from fdenv.core.streams import any_seed, warn_of_test_instances
from fdenv.envs.base import BatchEnv, Flags, Observations, Scores

MAX_ENVS = 1_000_000


class Outcome(NamedTuple):
    """What a step tells of each env."""

    observation: Observations
    reward: NDArray[np.float64]
    terminated: Flags
    truncated: Flags
    scores: Scores  # before any reset in the same step
    final_observation: Observations | None = None  # of just the envs that were reset in the same step
    next_scores: Scores | None = None  # after that reset

    @property
    def completed(self) -> NDArray[np.int64]:
        return self.scores["completed"]

    @property
    def throughput_gbps(self) -> NDArray[np.float64]:
        return self.scores["throughput_gbps"]


def _info(scores: Scores, present: Flags) -> dict[str, Any]:
    info = {}
    for name, values in scores.items():
        info[name], info["_" + name] = values, present.copy()
    return info


class NativeVectorEnv(BatchEnv, VectorEnv):
    """`num_envs` episodes in one batch. A problem adds `_play`."""

    metadata = BatchEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        keep_schedules: bool = False,
        render_mode: str | None = None,
        stream: str = "train",
        max_episode_steps: int | None = None,
        **arguments: Any,
    ) -> None:
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            raise unknown("autoreset_mode", autoreset_mode, (mode.value for mode in AutoresetMode)) from None
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.num_envs = envs = whole(1, MAX_ENVS)("num_envs", num_envs)
        self._threads = min(whole(1, 1024)("threads", threads), envs)
        limit = None if max_episode_steps == -1 else max_episode_steps  # as in `gym.make`
        self._limit = optional(whole(1, 2**62))("max_episode_steps", limit)
        keep_schedules = flag("keep_schedules", keep_schedules) or render_mode is not None
        self._set_up(self._new_batch(arguments, envs, stream, keep_schedules), render_mode)
        if stream == "train":
            warn_of_test_instances(self._batch.origins)
        self.single_observation_space, self.single_action_space = spaces = self._spaces()
        self.observation_space, self.action_space = (batch_space(space, envs) for space in spaces)
        self._all, self.view = np.ones(envs, np.bool_), self._view_of(self._batch, None)
        self._next_step, self._final = self.autoreset_mode == AutoresetMode.NEXT_STEP, None
        self.final_view = self.view
        """Like `view`, of the state in which each env's episode ended in the last step, whatever the mode."""
        if self.autoreset_mode == AutoresetMode.SAME_STEP:
            self._final = self._batch.spare()
            self.final_view = self._view_of(self._final, None)

    def _play(self, actions: Any) -> Outcome:
        """Step every env, and set `awaits_reset` where it ends. With `_next_step`, reset those instead."""
        raise NotImplementedError

    def _seed(self, seed: int | Sequence[int | None] | None, chosen: Flags) -> None:
        if not self._started:
            self._seed_at_random()
        if isinstance(seed, list | tuple | np.ndarray):
            if len(seed) != self.num_envs:
                raise InputError(f"seed must be one number or {self.num_envs} of them, not {len(seed)}")
            for env, own_seed in enumerate(seed):
                if chosen[env] and own_seed is not None:
                    self._batch.seed_env(env, own_seed)
        elif seed is not None:
            super().reset(seed=any_seed("seed", seed))
            self._batch.seed(seed, chosen)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Any = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start new episodes. With a list of seeds, each env plays what a single env with its seed plays.

        `options` are a single env's, for all envs or as a list with those of each. `reset_mask` chooses envs.
        """
        each = isinstance(options, list | tuple)
        if each and len(options) != self.num_envs:
            raise InputError(f"options must be one dict or {self.num_envs} of them, not {len(options)}")
        chosen = np.array(options.get("reset_mask", self._all) if isinstance(options, Mapping) else self._all)
        if chosen.dtype != np.bool_ or chosen.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be {self.num_envs} booleans, not {shown(chosen)}")
        if not (self._started or chosen.all()):
            raise gym.error.ResetNeeded("the first reset must cover every env")
        self._seed(seed, chosen)
        guests, sent, status = dict[int, Any](), np.zeros(self.num_envs, np.bool_), self._batch.status
        for env, own in enumerate(options if each else [options]):
            if own:
                envs = np.arange(self.num_envs) == env if each else chosen
                guests |= self._follow(own, envs)
                sent |= envs & (own.get("index") is not None and own.get("instance") is None)
        observations, scores = self._start(chosen, guests, None)
        if not each and sent.any():  # envs that share a stream would stay together ever after
            sent &= status["stride"] > 1
            status["next_index"][sent] = status["index"][sent] + 1 + np.flatnonzero(sent)
        self._begin()
        if self.render_mode == "human":
            self.render()
        return observations, _info(scores, chosen)

    def _begin(self) -> None:
        """After a reset. All of `final_view` can be read from the first on, and is as wide as `view`."""
        if self._final is not None:
            self._batch.copy_to(self._final, self._all != self._started)
        self._started = True

    def advance(self, actions: Any) -> Outcome:
        """`step` without the `info`, for adapters to other libraries."""
        self._need_start("step")
        outcome, batch = self._play(actions), self._batch
        if self._limit:
            outcome.truncated[batch.status["decisions"] >= self._limit] = True
            batch.status["awaits_reset"] |= outcome.truncated
        if self.render_mode == "human":
            self.render()
        if self._final is not None and np.count_nonzero(ended := outcome.terminated | outcome.truncated):
            batch.copy_to(self._final, ended)
            last, arrays = outcome.observation[ended], batch.arrays
            observations, scores = self._start(ended, {}, outcome.observation)
            if batch.arrays is not arrays:
                self._begin()
            return Outcome(observations, *outcome[1:5], last, scores)
        return outcome

    def step(self, actions: Any) -> tuple[Observations, NDArray[np.float64], Flags, Flags, dict[str, Any]]:
        observations, rewards, terminated, truncated, scores, last, next_scores = self.advance(actions)
        info = _info(next_scores or scores, self._all)
        if last is not None:
            ended, final_obs = terminated | truncated, np.full(self.num_envs, None, object)
            for env, observation in zip(np.flatnonzero(ended), last, strict=True):
                final_obs[env] = observation
            final_info = _info({name: (values.T * ended).T for name, values in scores.items()}, ended)
            info |= _info({"final_obs": final_obs, "final_info": final_info}, ended)  # type: ignore[dict-item]
        return observations, rewards, terminated, truncated, info

    def get_state(self) -> list[Any]:
        """A snapshot of each env, for `set_state` here or in a single env."""
        self._need_start("get_state")
        return [self._batch.get_state(env) for env in range(self.num_envs)]

    def set_state(self, states: list[Any]) -> Observations:
        """Put each env in a state from `get_state`, also of a single env, and return the observations."""
        if not isinstance(states, list) or len(states) != self.num_envs:
            raise InputError(f"set_state needs a list of {self.num_envs} states, one for each env")
        for env, state in enumerate(states):
            self._batch.set_state(env, state)
        self._begin()
        return self._start(~self._all, {}, None)[0]

    def render(self) -> tuple[Any, ...] | None:
        return self._pictures() or None
