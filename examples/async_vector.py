"""Gymnasium's AsyncVectorEnv and the native vector env, under the same vector wrappers.

python examples/async_vector.py

The native one is far faster. The other is for wrappers that need a single env.
"""

import gymnasium as gym
import numpy as np
from gymnasium.wrappers.vector import DictInfoToList, NormalizeObservation, RecordEpisodeStatistics


def returns(mode):
    envs = gym.make_vec("fdenv:FDBackhaul-v0", 2, vectorization_mode=mode, flows=30)
    envs = DictInfoToList(NormalizeObservation(RecordEpisodeStatistics(envs)))
    envs.reset(seed=[1, 2])
    found = []
    for actions in np.random.default_rng(0).integers(2, size=(300, 2)):
        *_, infos = envs.step(actions)
        found += [float(info["episode"]["r"]) for info in infos if "episode" in info]
    envs.close()
    return found


if __name__ == "__main__":
    native, in_processes = returns("vector_entry_point"), returns("async")
    assert native == in_processes
    print(f"Both played the same {len(native)} episodes, with a mean return of {np.mean(native):.1f}")
