"""A model that Stable-Baselines3 saved, as a policy. Opening its zip runs code that is stored there."""

import functools
import inspect
import io
import json
import os
import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

import numpy as np

from fdenv.benchmark.normalizing import lacks_statistics
from fdenv.core.errors import InputError
from fdenv.core.settings import from_mapping, text
from fdenv.frame.envs.kinds import KINDS
from fdenv.io.files import read_archive, read_bytes
from fdenv.problems import MESH
from fdenv.problems.problem import Problem

# By the package of the saved buffer, or else of the network. PPO also opens the models of A2C and TRPO.
_ALGORITHMS = {
    "stable_baselines3.dqn": "stable_baselines3:DQN",
    "stable_baselines3.sac": "stable_baselines3:SAC",
    "stable_baselines3.td3": "stable_baselines3:TD3",
    "sb3_contrib.qrdqn": "sb3_contrib:QRDQN",
    "sb3_contrib.common.maskable": "sb3_contrib:MaskablePPO",
    "sb3_contrib.common.recurrent": "sb3_contrib:RecurrentPPO",
}


@functools.lru_cache(maxsize=16)
def _model(data: bytes) -> Any:
    try:
        saved = json.loads(read_archive(data).read("data"))
        package = (saved.get("rollout_buffer_class") or saved["policy_class"])["__module__"]
    except (KeyError, TypeError, AttributeError, json.JSONDecodeError):
        raise InputError("not a model saved by Stable-Baselines3") from None
    name = next((v for k, v in _ALGORITHMS.items() if package.startswith(k)), "stable_baselines3:PPO")
    try:
        return resolve_name(name).load(io.BytesIO(data), device="cpu")
    except Exception as error:
        raise InputError(f"{name} cannot load it ({error}); load it yourself, as module:attribute") from None


def _trained_with(model: Any, problem: Problem) -> Mapping[str, Any]:
    """The env options that a zip tells. `HopPolicy` has them from its spaces, whoever trained it, and
    `fdenv train` saves an admit agent's with the model.
    """
    return getattr(model.policy if problem is MESH else model, "env_options", {})


def _statistics(given: Any, model: Any) -> Any:
    """What `VecNormalize.save` wrote to the file `given`, or None if observations stay as they are."""
    if given is None and lacks_statistics(model):
        raise InputError(
            "was trained under VecNormalize, whose statistics a zip does not hold; give the file that "
            "VecNormalize.save wrote as :vec_normalize=FILE, or :vec_normalize=false if it had norm_obs=False"
        )
    if given is None or given is False:
        return None
    data = read_bytes(text("vec_normalize", given))
    try:
        statistics = pickle.loads(data)
        shape = statistics.normalize_obs(model.observation_space.sample()).shape
    except Exception:
        shape = None
    if shape != model.observation_space.shape:
        raise InputError(f"{given}: not what VecNormalize.save wrote for this model's observations")
    return statistics


@dataclass(frozen=True)
class SavedModel:
    """Holds the file's bytes, so that a worker on another machine can open it too."""

    data: bytes = field(repr=False)
    path: str
    env_id: str
    env_options: Mapping[str, Any]
    vec_normalize: str | None
    statistics: Any = field(repr=False)

    @classmethod
    def named(cls, path: str, parameters: Mapping[str, Any], problem: Problem) -> "SavedModel":
        """`parameters` give what the zip does not hold: the env's options, and `vec_normalize`."""
        if not os.path.isfile(path):
            raise InputError("there is no such file")
        parameters = dict(parameters)
        normalize, data = parameters.pop("vec_normalize", None), read_bytes(path)
        network = _model(data).policy
        for name, own in _trained_with(_model(data), problem).items():
            if parameters.setdefault(name, own) != own:
                raise InputError(f"was trained with {name}={own}, not {parameters[name]}")
        options = from_mapping(problem.options_type, parameters)
        env_id = problem.default_env(network)
        if env_id in KINDS:
            observations, wanted = KINDS[env_id].spaces(options.features)
            if (network.observation_space.shape, network.action_space) != (observations.shape, wanted):
                raise InputError(
                    f"was trained on observations of shape {network.observation_space.shape} and "
                    f"{network.action_space}, but {env_id} has {observations.shape} and {wanted}; name its "
                    "feature set with features=, or give it its wrappers with wrap_env"
                )
        elif not network.action_space.shape:
            raise InputError(
                f"was trained on {network.action_space}, but {env_id} takes a priority for each row"
            )
        return cls(data, path, env_id, parameters, normalize or None, _statistics(normalize, _model(data)))

    @property
    def takes_any_rows(self) -> bool:
        return getattr(_model(self.data).policy, "takes_any_rows", False)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, action_masks: Any = None
    ) -> tuple[np.ndarray, Any]:
        network = _model(self.data).policy
        shape = network.observation_space.shape
        if np.shape(observation)[-2:] != shape and len(shape) == 2 and not self.takes_any_rows:
            raise InputError(
                f"was trained on observations of shape {shape}, not {np.shape(observation)}; "
                f"give the option that its env had, as {self.path}:fixed_rows=true or :rows={shape[0]}"
                + " or :features=hops-v2"
                * (shape[1] != np.shape(observation)[-1])
            )
        if self.statistics is not None:
            observation = self.statistics.normalize_obs(observation)
        masked = "action_masks" in inspect.signature(network.predict).parameters
        masks = {"action_masks": action_masks} if masked else {}
        return network.predict(observation, state, episode_start, deterministic=True, **masks)
