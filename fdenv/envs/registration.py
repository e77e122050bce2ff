"""The env ids. An id's behaviour and defaults never change; new behaviour gets a new version."""

import gymnasium as gym

from fdenv.envs.kinds import ADMIT_ID, SELECT_ID


def register_envs() -> None:
    gym.register(
        ADMIT_ID,
        entry_point="fdenv.envs.single:BackhaulEnv",
        vector_entry_point="fdenv.envs.vector:BackhaulVectorEnv",
    )
    gym.register(
        SELECT_ID,
        entry_point="fdenv.envs.select:SelectEnv",
        vector_entry_point="fdenv.envs.select:SelectVectorEnv",
    )
