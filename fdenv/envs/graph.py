"""An env's state as a graph, for users' own graph networks. Each problem says what its graph holds."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Dict
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from fdenv.core.errors import InputError, shown
from fdenv.envs.base import BatchEnv
from fdenv.frame.envs.graph import FrameGraph


class _Graphs:
    """What the single and the vector wrapper share."""

    node_feature_names: Any = FrameGraph.node_feature_names
    """The columns of a frame's `nodes`. On a mesh, a dict with those of `x` for each of `node_types`."""
    node_types: tuple[str, ...]
    """On a mesh, the names of the numbers in `node_type`."""
    edge_types: tuple[str, ...]
    """On a mesh, the names of the numbers in `edge_type`."""

    def _set_up(self, env: Any, settings: dict[str, Any]) -> None:
        if not isinstance(base := getattr(env, "unwrapped", None), BatchEnv):
            raise InputError(
                f"GraphObservation wraps one env of fdenv, or a native vector env, not {shown(env)}"
            )
        self._base: Any = base
        self._graph = base._graph({name: value for name, value in settings.items() if value is not None})
        for name in ("node_feature_names", "node_types", "edge_types"):
            if hasattr(self._graph, name):
                setattr(self, name, getattr(self._graph, name))

    def _with_features(self, features: Any, graph: dict[str, Any]) -> dict[str, Any]:
        return {"features": features, **graph} if self._graph.keeps_features else graph

    def _one(self, features: Any, batch: Any, env: int) -> dict[str, Any]:
        graphs = self._graph.describe(batch, env, 1)
        return self._with_features(features, {name: arrays[0] for name, arrays in graphs.items()})


class GraphObservation(_Graphs, gym.ObservationWrapper[dict[str, Any], Any, Any], RecordConstructorArgs):
    """Observes a frame or a mesh as a graph. Around a native vector env, every array is batched.

    On a frame it adds `nodes` flows (32) and their pairwise interference to the observation. The flows on
    offer come first, then those on air, then those waiting by rising ξ. Rows without a flow are zero.
    `flows` gives each row's flow, or −1.

    On a mesh it gives `x`, `node_type`, `edge_index`, `edge_type` and `edge_attr`, as PyTorch Geometric names
    them: hops, stations, panels, links, queues and transfers, with what is known of them in physical units.
    Node i is the hop in row i of the action. The other arguments are for meshes alone.

    Args:
        nodes: the arrays are padded to this many nodes; by default enough for a usual mesh of the env's size.
        edges: and to this many edges. What does not fit is left out, with one warning.
        interferers: how many of a link's strongest interferers get an edge, if they reach −20 dB; 12 by
            default.
        transfers: how many of a queue's first transfers get a node; 4 by default.
        features: keep the env's own observation too, as `features`.
    """

    def __new__(cls, env: Any = None, *arguments: Any, **named: Any) -> Any:
        if cls is GraphObservation and isinstance(env, VectorEnv):
            return VectorGraphObservation(env, *arguments, **named)
        return super().__new__(cls)

    def __init__(self, env: gym.Env[Any, Any], nodes: int | None = None, **settings: Any) -> None:
        self._set_up(env, {"nodes": nodes} | settings)
        plain = {name: np.asarray(value).item() for name, value in ({"nodes": nodes} | settings).items()}
        RecordConstructorArgs.__init__(self, **plain)
        super().__init__(env)
        self.observation_space = Dict(self._with_features(env.observation_space, self._graph.spaces))

    @property
    def flows(self) -> Any:
        return self._graph.flows[0]

    def observation(self, observation: Any) -> dict[str, Any]:
        return self._one(observation, self._base._batch, 0)


class VectorGraphObservation(_Graphs, VectorWrapper):
    """What `GraphObservation` gives for a native vector env, in any mode of autoreset."""

    def __init__(self, env: VectorEnv, nodes: int | None = None, **settings: Any) -> None:
        super().__init__(env)
        self._set_up(env, {"nodes": nodes} | settings)
        spaces = self._with_features(env.single_observation_space, self._graph.spaces)
        self.single_observation_space = Dict(spaces)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)

    @property
    def flows(self) -> Any:
        flows = self._graph.flows  # of one env until the first reset
        return flows if len(flows) == self.num_envs else flows.repeat(self.num_envs, 0)

    def observations(self, observations: Any) -> dict[str, Any]:
        return self._with_features(observations, self._graph.describe(self._base._batch, 0, self.num_envs))

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return self.observations(observations), info

    def step(self, actions: Any) -> Any:
        observations, *rest, info = self.env.step(actions)
        for env in np.flatnonzero(info.get("_final_obs", ())).tolist():
            info["final_obs"][env] = self._one(info["final_obs"][env], self._base._final, env)
        return self.observations(observations), *rest, info
