"""One file that holds all that training needs to continue. It has no pickle in it."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from fdenv.errors import InputError, at
from fdenv.io.documents import body_of
from fdenv_agents.learning.arrays import read_arrays, write_arrays
from fdenv_agents.learning.networks import Weights
from fdenv_agents.learning.training_env import TrainingEnv

FORMAT, VERSION = "fdenv-checkpoint", 1
CHECKPOINT_FILE = "checkpoint.npz"
_ADAM = ("step", "exp_avg", "exp_avg_sq")


def weights_of(model: OnPolicyAlgorithm) -> Weights:
    return {name: values.numpy().copy() for name, values in model.policy.mlp_extractor.state_dict().items()}


def set_weights(model: OnPolicyAlgorithm, weights: Weights) -> None:
    try:
        model.policy.mlp_extractor.load_state_dict({name: torch.tensor(w) for name, w in weights.items()})
    except RuntimeError as error:
        raise InputError(f"the weights do not fit the network: {' '.join(str(error).split())}") from None


def write_checkpoint(
    path: Path, model: OnPolicyAlgorithm, env: TrainingEnv, progress: dict[str, Any]
) -> None:
    """Between two rollouts. Generators are not stored, since each rollout seeds them afresh."""
    arrays: dict[str, Any] = {"header": json.dumps({"format": FORMAT, "version": VERSION, **progress})}
    arrays |= {f"env/{name}": values for name, values in env.state().items()}
    arrays |= {f"weights/{name}": values for name, values in weights_of(model).items()}
    for name, parameter in model.policy.mlp_extractor.named_parameters():
        arrays |= {f"{key}/{name}": model.policy.optimizer.state[parameter][key].numpy() for key in _ADAM}
    write_arrays(path, arrays)


def read_checkpoint(
    path: Path, model: OnPolicyAlgorithm, env: TrainingEnv, seed: int, training: dict[str, Any]
) -> dict[str, Any]:
    """Put the model and the envs back as they were, and return the progress that was stored."""
    arrays = read_arrays(path)

    def group(prefix: str) -> dict[str, Any]:
        return {name.partition("/")[2]: a for name, a in arrays.items() if name.startswith(f"{prefix}/")}

    with at(path):
        progress = body_of(json.loads(str(arrays.get("header", "{}"))), FORMAT, VERSION)
        for name, value in progress["training"].items():
            if training[name] != value:
                raise InputError(
                    f"was made with {name} = {value}, but the run's settings now say {training[name]}"
                )
        set_weights(model, group("weights"))
    for name, parameter in model.policy.mlp_extractor.named_parameters():
        model.policy.optimizer.state[parameter] = {key: torch.tensor(group(key)[name]) for key in _ADAM}
    model._last_obs = env.restore(seed, group("env"))
    model._last_episode_starts = np.asarray(group("env")["age"] == 0)
    return progress
