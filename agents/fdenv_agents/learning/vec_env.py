"""The native vector env as Stable-Baselines3's `VecEnv`."""

from collections.abc import Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from fdenv.envs.kinds import ADMIT_ID, kind_of
from fdenv.envs.vector import BackhaulVectorEnv


class SB3VecEnv(VecEnv):
    """`num_envs` frames stepped in one compiled call. It takes the arguments of `gym.make_vec`."""

    def __init__(self, env_id: str = ADMIT_ID, num_envs: int = 256, **arguments: Any) -> None:
        kind_of(env_id)
        envs = gym.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
        self.envs = cast(BackhaulVectorEnv, envs)
        self.view = self.envs.view
        self._seed: int | None = None
        self._actions = np.zeros(num_envs, np.int64)
        super().__init__(num_envs, envs.single_observation_space, envs.single_action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """One seed for the next reset. SB3's seed + i would make the runs of nearby seeds overlap."""
        self._seed = seed
        return [seed] * self.num_envs

    def reset(self) -> NDArray[np.float32]:
        observations, _ = self.envs.reset(seed=self._seed)
        self._seed = None
        self._reset_options()
        self.reset_infos = [{"completed": 0, "throughput_gbps": 0.0} for _ in range(self.num_envs)]
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        report = self.envs.advance(self._actions)
        infos: list[dict[str, Any]] = [
            {"completed": completed, "throughput_gbps": gbps, "TimeLimit.truncated": False}
            for completed, gbps in zip(
                report.completed.tolist(), report.throughput_gbps.tolist(), strict=True
            )
        ]
        for row in np.flatnonzero(report.terminated):
            infos[row]["terminal_observation"] = np.zeros_like(report.observation[row])
        return report.observation, report.reward.astype(np.float32), report.terminated, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[NDArray[Any] | None]:
        return self.envs.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "view":
            return [self.view[row] for row in self._get_indices(indices)]
        own = f"single_{attr_name}" if attr_name in ("observation_space", "action_space") else attr_name
        return [getattr(self.envs, own) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}: an env's options are fixed when it is made")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name != "action_masks":
            raise AttributeError(f"the envs share one batch, and have no method {method_name!r} of their own")
        masks = getattr(self.envs, method_name)()
        return [masks[row] for row in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
