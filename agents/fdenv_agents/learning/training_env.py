"""The envs as the trainer steps them."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import Wrapper
from gymnasium.spaces import Box, Space
from gymnasium.vector import VectorEnv, VectorWrapper
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from fdenv.benchmark.tasks import explained
from fdenv.core.errors import InputError, shown
from fdenv.core.settings import to_mapping
from fdenv.mesh.arrays import NO_DEADLINE
from fdenv.mesh.simulator.state import TRUE
from fdenv.problems import MESH
from fdenv_agents.learning.instance_sets import training_tasks
from fdenv_agents.learning.settings import Settings
from fdenv_agents.learning.vec_env import SB3VecEnv


def guarded(wrapper: Any, envs: VectorEnv) -> VectorEnv:
    """`envs` inside a user's wrapper, unless the agent could not be scored under it."""
    name = getattr(wrapper, "__name__", shown(wrapper))
    is_single = isinstance(wrapper, type) and issubclass(wrapper, Wrapper)
    try:
        wrapped = None if is_single else wrapper(envs)
    except Exception as error:
        raise InputError(f"wrappers: making {name} raised {explained(error)}") from None
    if not isinstance(wrapped, VectorEnv):
        raise InputError(f"wrappers: {name} must wrap a vector env, as a gymnasium.vector.VectorWrapper does")
    if hasattr(wrapped, "obs_rms") or hasattr(wrapped, "return_rms"):
        raise InputError(f"wrappers: {name} keeps running statistics, which a run's files cannot hold")
    return wrapped


def action_space_for(envs: VectorEnv) -> Space[Any]:
    """SB3 clips a mesh's priorities to their space, where the env takes any."""
    space, most = envs.single_action_space, np.finfo(np.float32).max / 2
    return Box(-1.0, most, space.shape) if isinstance(space, Box) else space


class LostWeight(VectorWrapper):
    """On a mesh, charges weight when it is dropped, or still waits at the end, and pays none for completion.

    An episode's return moves by a constant, and no longer rises and falls with the arrivals. Transfers
    without a deadline are never dropped, so `holding_cost` charges that share of their weight in each step.
    """

    def __init__(self, env: VectorEnv, holding_cost: float = 0.0) -> None:
        super().__init__(env)
        self._holding_cost = holding_cost

    def _waiting_without_deadline(self, batch: Any) -> NDArray[Any]:
        """(envs,): the weight."""
        arrays, arrived = batch.arrays, batch.arrays.tally["arrived"][:, TRUE]
        waiting = np.zeros(batch.envs)
        for env in (env for env, loaded in enumerate(batch.loaded) if loaded.lacks_deadlines):
            transfers, left = (
                arrays.transfers[env, : arrived[env]],
                arrays.undelivered[env, TRUE, : arrived[env]],
            )
            waiting[env] = transfers["weight"] @ ((left > 0) & (transfers["deadline_step"] == NO_DEADLINE))
        return waiting

    def step(self, actions: Any) -> tuple[Any, ...]:
        batch = self.unwrapped._batch  # type: ignore[attr-defined]
        before = batch.scores()
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        after = batch.scores()
        settled = after["completed_weight"] + after["dropped_weight"]
        settled = np.where(terminated | truncated, batch.status["total_weight"], settled)
        rewards = rewards - (settled - before["completed_weight"] - before["dropped_weight"])
        if self._holding_cost:
            rewards -= self._holding_cost * self._waiting_without_deadline(batch)
        return observations, rewards, terminated, truncated, info


class TrainingEnv(SB3VecEnv):
    """Divides rewards by `unit` and by the number of stations, so that one critic fits every network.

    Under PPO alone on a mesh, whose critic sums over the hops, they are divided by `unit` only. Groups of
    envs then play the same meshes, and start spread over their episodes.

    Its state is each env's instance number and the actions taken there, which no change to the engine's
    layout can outdate.
    """

    def __init__(self, settings: Settings, seed: int = 0, unit: float = 1.0, threads: int = 1) -> None:
        plan, self._on_mesh = settings.training, settings.problem is MESH
        tasks = [
            task
            for task in training_tasks(settings, seed)
            if settings.ppo_env or task.options == settings.env
        ]
        origins, options = [task.origin for task in tasks], settings.ppo_env or settings.env
        played: dict[str, Any] = {"scenario": origins} if settings.scenario else {"generator": origins[0]}
        if plan.instances:
            played = {"instance": origins, "stream": "test"}  # the run has given any warning about them
        self._ppo_alone, self._group = plan.ppo_alone, plan.envs_per_mesh if plan.ppo_alone else 1
        lacks_cost = plan.ppo_alone and not options.waiting_cost
        lost_weight = functools.partial(LostWeight, holding_cost=(1 - plan.gamma) * lacks_cost)
        wrappers: list[Any] = [lost_weight] * self._on_mesh
        wrappers += [functools.partial(guarded, wrapper) for wrapper in settings.code.wrappers]
        played |= {"threads": threads} if plan.ppo_alone else {}
        super().__init__(settings.env_id, plan.envs, wrappers, **played, **to_mapping(options))
        self.action_space, self._batch = action_space_for(self.wrapped), self.envs._batch
        if plan.ppo_alone:
            self._batch.origin_options = [task.options for task in tasks]
        self._step_cost, self._unit, self._run_seed = plan.step_cost, np.float32(unit), seed
        self._history: list[NDArray[Any]] = []
        self._ages = np.zeros(self.num_envs, np.int64)
        # An episode's end is final here, so PPO reads no info, and filling them would take a fifth of a step.
        self._infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        self.seed(seed)

    def reset(self) -> Any:
        observations = super().reset()
        if not self._ppo_alone:
            return observations
        index, steps = np.arange(self.num_envs) // self._group, self._batch.status["steps"].min()
        ages, shape = index * steps // (index[-1] + 1), (self.num_envs, *(self.action_space.shape or ()))
        return self.restore(
            {"index": index, "age": ages, "actions": np.ones((ages.max(), *shape), np.float32)}
        )

    def _stations(self) -> NDArray[Any]:
        if self._ppo_alone:
            return np.ones(self.num_envs)
        if self._on_mesh:
            return self._batch.status["stations"]
        return self._batch.arrays.generator.templates["stations"][self._batch.status["template"]]

    def step_wait(self) -> VecEnvStepReturn:
        self._history.append(self._actions.astype(np.float32 if self._on_mesh else np.int8))
        if not self._on_mesh:
            self.opened_round = self._batch.status["round_decisions"] == 0
        scale, outcome = self._stations().astype(np.float32) * self._unit, self._advance()
        ended = outcome.terminated | outcome.truncated
        self._ages = (self._ages + 1) * ~ended
        rewards = (np.asarray(outcome.reward, np.float32) - self._step_cost * self._unit) / scale
        return outcome.observation, rewards, ended, self._infos

    def state(self) -> dict[str, NDArray[Any]]:
        del self._history[: len(self._history) - self._ages.max()]
        index = self._batch.status["index"].copy()
        return {"index": index, "age": self._ages.copy(), "actions": np.array(self._history)}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> Any:
        """Play each env's episode again up to where it stood. Returns the observations there."""
        self._history, self._ages = list(state["actions"]), state["age"].astype(np.int64)
        observations, _ = self.wrapped.reset(seed=self._run_seed)
        self._batch.status["stride"] //= self._group
        for age in range(len(self._history), -1, -1):
            if (starting := self._ages == age).any():
                self._batch.status["next_index"][starting] = state["index"][starting]
                observations, _ = self.wrapped.reset(options={"reset_mask": starting})
            if age:
                self._actions = self._history[-age]
                observations = self._advance().observation
        return observations
