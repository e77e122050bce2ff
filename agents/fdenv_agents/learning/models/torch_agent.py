"""An agent that was trained under a user's wrappers or with their network, and so runs in torch."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from fdenv.core.errors import InputError
from fdenv.core.settings import from_mapping, to_mapping
from fdenv.problems import MESH
from fdenv_agents.learning.models.agent import RULES_OF_PLAY
from fdenv_agents.learning.models.card import ENV_IDS, Card, problem_of_network
from fdenv_agents.learning.models.hop_network import HopNetwork
from fdenv_agents.learning.models.networks import Weights
from fdenv_agents.learning.models.torch_policies import one_thread, policy_for, set_weights
from fdenv_agents.learning.own_code import OwnCode
from fdenv_agents.learning.training_env import action_space_for, guarded


class TorchAgent:
    """Plays all instances side by side in a vector env, inside its wrappers."""

    def __init__(self, card: Card, weights: Weights, code: OwnCode) -> None:
        for name, array in weights.items():
            if not np.isfinite(array).all():
                raise InputError(f"{name} has values that are not finite")
        self.card, self.weights, self._code = card, weights, OwnCode(None, code.wrappers, code.network)
        self.seed, self.env_id = card.seed, ENV_IDS[card.network]
        on_mesh = problem_of_network(card.network) is MESH
        self._needed: tuple[str, ...] = (
            ("detour_links", "rows", "fixed_rows", "features") if on_mesh else RULES_OF_PLAY
        )
        self._needed += ("power",) * (on_mesh and card.env_options.power == "agent")
        needed = {name: getattr(card.env_options, name) for name in self._needed}
        self.env_options = {name: value for name, value in needed.items() if value != "full"}

    def options(self, wanted: Mapping[str, Any]) -> Any:
        options = from_mapping(type(self.card.env_options), {**self.env_options, **wanted})
        self.card.refuse_others(to_mapping(options), self._needed)
        return options

    def under(self, **options: Any) -> "TorchAgent":
        """The same network under other env options than it was trained with."""
        changed = dataclasses.replace(self.card.env_options, **options)
        return TorchAgent(dataclasses.replace(self.card, env_options=changed), self.weights, self._code)

    def play(self, instances: Sequence[Any], **env_options: Any) -> Any:
        """The finished episodes of `instances`, an env each."""
        arguments = to_mapping(self.options(env_options))
        arguments.update(instance=list(instances), stream="test")
        native: Any = gym.make_vec(
            self.env_id, len(instances), autoreset_mode="Disabled", keep_schedules=True, **arguments
        )
        envs = native
        for wrapper in self._code.wrappers:
            envs = guarded(wrapper, envs)
        card, ppo_alone = self.card, HopNetwork.has_exported(self.weights)
        kind, keywords = policy_for(
            card.network, card.width, self._code.network, envs.single_observation_space, ppo_alone
        )
        policy = kind(envs.single_observation_space, action_space_for(envs), lambda _: 0.0, **keywords)
        set_weights(policy, self.weights, exported=True)
        (observations, _), over = envs.reset(seed=0), np.zeros(len(instances), np.bool_)
        with one_thread():
            while not over.all():
                masks = {"action_masks": native.action_masks()} if self.card.network == "select-v1" else {}
                actions, _ = policy.predict(observations, deterministic=True, **masks)
                observations, _, terminated, truncated, _ = envs.step(actions)
                over |= terminated | truncated
        return native._batch
