"""A model that Stable-Baselines3 saved, as a policy. Opening its zip runs code that is stored there."""

import functools
import inspect
import io
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

import numpy as np

from fdenv.benchmark.playing import env_id_of
from fdenv.engine.options import EnvOptions
from fdenv.envs.kinds import kind_of
from fdenv.errors import InputError
from fdenv.io.files import read_archive, read_bytes
from fdenv.model.settings import from_mapping

# By the package of the saved buffer, or else of the network. PPO also opens the models of A2C and TRPO.
_ALGORITHMS = {
    "stable_baselines3.dqn": "stable_baselines3:DQN",
    "sb3_contrib.qrdqn": "sb3_contrib:QRDQN",
    "sb3_contrib.common.maskable": "sb3_contrib:MaskablePPO",
    "sb3_contrib.common.recurrent": "sb3_contrib:RecurrentPPO",
}


@functools.lru_cache(maxsize=16)
def _network(data: bytes) -> Any:
    try:
        saved = json.loads(read_archive(data).read("data"))
        package = (saved.get("rollout_buffer_class") or saved["policy_class"])["__module__"]
    except (KeyError, TypeError, AttributeError, json.JSONDecodeError):
        raise InputError("not a model saved by Stable-Baselines3") from None
    name = next((v for k, v in _ALGORITHMS.items() if package.startswith(k)), "stable_baselines3:PPO")
    try:
        return resolve_name(name).load(io.BytesIO(data), device="cpu").policy
    except Exception as error:
        raise InputError(f"{name} cannot load it ({error}); load it yourself, as module:attribute") from None


@dataclass(frozen=True)
class SavedModel:
    """Holds the file's bytes, so that a worker on another machine can open it too."""

    data: bytes = field(repr=False)
    path: str
    env_id: str
    env_options: Mapping[str, Any]

    @classmethod
    def named(cls, path: str, parameters: Mapping[str, Any]) -> "SavedModel":
        """`parameters` are the options of the env that it was trained on, which the zip does not hold."""
        if not os.path.isfile(path):
            raise InputError("there is no such file")
        options, data = from_mapping(EnvOptions, parameters), read_bytes(path)
        network = _network(data)
        env_id = env_id_of(network)
        observations, wanted = kind_of(env_id).spaces(options.features)
        if (network.observation_space.shape, network.action_space) != (observations.shape, wanted):
            raise InputError(
                f"was trained on observations of shape {network.observation_space.shape} and "
                f"{network.action_space}, but {env_id} has {observations.shape} and {wanted}; name its "
                "feature set with features=, or give it its wrappers with wrap_env"
            )
        return cls(data, path, env_id, dict(parameters))

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, action_masks: Any = None
    ) -> tuple[np.ndarray, Any]:
        network = _network(self.data)
        masked = "action_masks" in inspect.signature(network.predict).parameters
        masks = {"action_masks": action_masks} if masked else {}
        return network.predict(observation, state, episode_start, deterministic=True, **masks)
