"""The mesh as a PettingZoo parallel env."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from fdenv.core.errors import InputError
from fdenv.core.settings import choice
from fdenv.envs.base import RENDER_MODES
from fdenv.mesh.envs import MeshEnv
from fdenv.mesh.multiagent.decisions import STATION_ROWS, LocalDecisions, station_beams
from fdenv.mesh.multiagent.rows import STATION_FEATURES

ByStation = dict[str, Any]


class MeshParallelEnv(ParallelEnv):
    """See `fdenv.mesh.parallel_env`."""

    metadata = {  # noqa: RUF012
        "name": "fdmesh_v0",
        "render_modes": RENDER_MODES,
        "render_fps": 8,
        "is_parallelizable": True,
    }
    feature_names = STATION_FEATURES

    def __init__(self, reward: str = "team", station_rows: int = STATION_ROWS, **arguments: Any) -> None:
        if arguments.get("selection", "fast") != "fast":
            raise InputError("selection would have no effect, because the stations choose the links")
        self._local = choice("team", "local")("reward", reward) == "local"
        for name in sorted(arguments.keys() & {"throughput_weight", "waiting_cost"}) * self._local:
            raise InputError(f"{name} would have no effect, because it is part of the team's reward")
        self.central = MeshEnv(**arguments)
        """The FDMesh-v0 underneath. Its `view.schedule()` goes to the checker."""
        self.render_mode, batch = self.central.render_mode, self.central._batch
        meshes = [batch._draw(0, i).mesh() for i in range(len(batch.origins))]
        stations, beams = (
            [s for mesh in meshes for s in mesh.stations if not s.user],
            max(station_beams(mesh.arrays)[~mesh.arrays.stations["user"]].max() for mesh in meshes),
        )
        self._stations = LocalDecisions(self.central, station_rows, int(beams))
        self.choices = self._stations.choices
        """(actions, station_rows): the rows that each action asks for."""
        self.possible_agents, self.agents = list(dict.fromkeys(s.id for s in stations)), list[str]()
        self.observation_spaces, self.action_spaces = {}, {}
        for name in self.possible_agents:
            self.observation_spaces[name], self.action_spaces[name] = self._stations.station_spaces()
        self.state_space = Box(-1.0, 1.0, (batch.rows * len(self.central.feature_names),), np.float32)

    @property
    def np_random(self) -> np.random.Generator:
        """Seeded by `reset`, for wrappers such as SuperSuit's frame skip. Meshes are not drawn from it."""
        return self.central.np_random

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[ByStation, ByStation]:
        observations, info = self._stations.reset(seed=seed, options=options)
        self.agents = []
        if len(self._stations.choices) > len(self.choices) or observations.keys() - self.possible_agents:
            raise InputError(
                "this mesh has other stations, or more beams, than those that the env was made for"
            )
        self.agents = list(observations)
        return observations, {name: dict(info) for name in self.agents}

    def step(self, actions: ByStation) -> tuple[ByStation, ByStation, ByStation, ByStation, ByStation]:
        self.central._need_start("step")
        if not (agents := self.agents):
            return {}, {}, {}, {}, {}
        observations, reward, over, info = self._stations.decide(actions, self._local)
        rewards = dict(zip(agents, np.broadcast_to(reward, len(agents)).astype(float).tolist(), strict=True))
        self.agents = [] if over else agents
        ends = dict.fromkeys(agents, False), dict.fromkeys(agents, over)
        return observations, rewards, *ends, {name: dict(info) for name in agents}

    def state(self) -> NDArray[np.float32]:
        """The observation of FDMesh-v0, flattened: all that a central scheduler knows."""
        self.central._need_start("state")
        return self.central._batch.observe().ravel()

    def render(self) -> Any:
        return self.central.render()

    def close(self) -> None:
        self.central.close()
