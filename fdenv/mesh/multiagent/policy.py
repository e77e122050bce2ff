"""How a multi-agent policy meets the evaluator."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym


@dataclass(eq=False)
class LocalPolicy:
    """A policy of `parallel_env`, in the form that `evaluate` and `fdenv evaluate` score.

    Args:
        act: a function from the stations' observations to their actions, both dicts by station id.
        station_rows: the rows of a station's observation, as in the env that it was made for.
        beams: the most beams that a station had there, if that is more than in the meshes to be scored.
        env_options: the options that it needs, such as `{"detour_links": 0}`.
    """

    act: Callable[[dict[str, Any]], Mapping[str, Any]]
    station_rows: int = 12
    beams: int = 1
    env_options: Mapping[str, Any] = field(default_factory=dict)
    env_id = "FDMesh-v0"

    def wrap_env(self, env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
        from fdenv.mesh.multiagent.decisions import (
            LocalDecisions,  # the simulator is loaded only when it is needed
        )

        return LocalDecisions(env, self.station_rows, self.beams)

    def predict(self, observations: dict[str, Any]) -> Mapping[str, Any]:
        return self.act(observations)
