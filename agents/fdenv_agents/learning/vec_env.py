"""A native vector env as Stable-Baselines3's `VecEnv`."""

import functools
import time
from collections.abc import Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorObservationWrapper, VectorWrapper
from gymnasium.wrappers.vector import NormalizeObservation
from numpy.typing import NDArray
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from fdenv.core.errors import InputError, shown, unknown
from fdenv.envs.base_vector import NativeVectorEnv, Outcome
from fdenv.envs.registration import ADMIT_ID, ENV_CLASSES

_TRUNCATED = "TimeLimit.truncated"


def _rows(observations: Any, index: Any) -> Any:
    if isinstance(observations, dict):
        return {name: _rows(part, index) for name, part in observations.items()}
    return observations[index].copy()


def _infos_of(info: Any, envs: Any = slice(None)) -> list[dict[str, Any]]:
    """Each of these envs' entries of a vector env's `info`, which a wrapper may have listed already."""
    if not isinstance(info, dict):
        return [dict(info[env]) for env in np.arange(len(info))[envs]]
    columns = zip(info["completed"][envs].tolist(), info["throughput_gbps"][envs].tolist(), strict=True)
    infos = [{"completed": count, "throughput_gbps": gbps} for count, gbps in columns]
    for name, values in info.items():
        is_wanted = name not in infos[0] and name != "action_mask" and not name.startswith("_")
        if is_wanted and getattr(values, "ndim", 0):
            for own, value in zip(
                infos, values[envs].tolist() if values.ndim == 1 else values[envs], strict=True
            ):
                own[name] = value
    return infos


def _reset_some(wrapper: NormalizeObservation, *, seed: Any = None, options: Any = None) -> Any:
    """Gymnasium refuses this, since the envs that go on would count twice. Here none counts."""
    updates = wrapper.update_running_mean
    wrapper.update_running_mean = updates and "reset_mask" not in (options or ())
    try:
        return VectorObservationWrapper.reset(wrapper, seed=seed, options=options)
    finally:
        wrapper.update_running_mean = updates


class SB3VecEnv(VecEnv):
    """`num_envs` frames or meshes, stepped in one compiled call. It takes the arguments of `gym.make_vec`.

    It reports each episode's return and length, as under SB3's `Monitor`.

    Args:
        wrappers: functions that each put a Gymnasium vector wrapper around the env, innermost first. They
            see an episode's last state, since the reset then comes as a call of its own, with `reset_mask`.
    """

    def __init__(
        self, env_id: str = ADMIT_ID, num_envs: int = 256, wrappers: Any = (), **arguments: Any
    ) -> None:
        if env_id.removeprefix("fdenv:") not in ENV_CLASSES:
            raise unknown("env", env_id, ENV_CLASSES)
        # Every wrapper takes next-step reset, and with `reset_mask` that next step never comes.
        mode = AutoresetMode.NEXT_STEP if wrappers else AutoresetMode.SAME_STEP
        self.wrapped = gym.make_vec(env_id, num_envs, autoreset_mode=mode, **arguments)
        self.envs = cast(NativeVectorEnv, self.wrapped)
        for wrapper in wrappers:
            self.wrapped = wrapper(self.wrapped)
            if not isinstance(self.wrapped, VectorEnv):
                raise InputError(f"wrappers must each give a Gymnasium vector env, not {shown(self.wrapped)}")
        layer = self.wrapped
        while isinstance(layer, VectorWrapper):
            if isinstance(layer, NormalizeObservation):
                vars(layer)["reset"] = functools.partial(_reset_some, layer)
            layer = layer.env
        self.view, self.final_view = self.envs.view, self.envs.final_view
        self._seed: int | None = None
        self._actions: NDArray[Any] = np.zeros(num_envs, np.int64)
        self._returns, self._lengths, self._began = np.zeros(num_envs), np.zeros(num_envs, int), time.time()
        super().__init__(num_envs, self.wrapped.single_observation_space, self.wrapped.single_action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """One seed for the next reset. SB3's seed + i would make the runs of nearby seeds overlap."""
        self._seed = super().seed(seed)[0]
        return [self._seed] * self.num_envs

    def reset(self) -> Any:
        alike = all(own == self._options[0] for own in self._options) and len(self._options) == self.num_envs
        options: Any = (self._options[0] or None) if alike else self._options
        observations, info = self.wrapped.reset(seed=self._seed, options=options)
        self._seed, self.reset_infos = None, _infos_of(info)
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def _advance(self) -> Outcome:
        """One step through the wrappers, with the reset of the envs that ended."""
        if self.wrapped is self.envs:
            return self.envs.advance(self._actions)
        observations, rewards, terminated, truncated, info = self.wrapped.step(self._actions)
        last, first_info, ended = None, None, terminated | truncated
        if ended.any():
            last = _rows(observations, ended)
            observations, first_info = self.wrapped.reset(options={"reset_mask": ended})
        return Outcome(observations, rewards, terminated, truncated, info, last, first_info)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, scores, last, next_scores = self._advance()
        infos, ended, seconds = _infos_of(scores), terminated | truncated, time.time() - self._began
        for own in infos:
            own[_TRUNCATED] = False
        first_infos = _infos_of(next_scores, ended) if next_scores else []
        self._returns += rewards
        self._lengths += 1
        for place, env in enumerate(ended.nonzero()[0].tolist()):
            infos[env]["episode"] = {"r": self._returns.item(env), "l": self._lengths.item(env), "t": seconds}
            infos[env]["terminal_observation"] = _rows(last, place)
            infos[env][_TRUNCATED] = not terminated[env]
            self.reset_infos[env], self._returns[env], self._lengths[env] = first_infos[place], 0, 0
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.wrapped.close()

    def get_images(self) -> Sequence[NDArray[Any] | None]:
        return self.envs.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "view":
            return [self.view[env] for env in self._get_indices(indices)]
        if attr_name in ("observation_space", "action_space"):
            return [getattr(self, attr_name) for _ in self._get_indices(indices)]
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}: an env's options are fixed when it is made")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call `action_masks`, `render` or `get_state`; or `set_scenario`, for all envs of a mesh at once."""
        if method_name == "set_scenario":
            if set(self._get_indices(indices)) != set(range(self.num_envs)):
                raise InputError("the envs share one scenario, so set_scenario takes no indices")
            return [getattr(self.envs, method_name)(*args, **kwargs)] * self.num_envs
        if method_name not in ("action_masks", "render", "get_state"):
            raise AttributeError(f"the envs share one batch, and have no method {method_name!r} of their own")
        answers = getattr(self.envs, method_name)()
        return [None if answers is None else answers[env] for env in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        """SB3 reads `info["episode"]` only under a `Monitor`."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
