"""FDMesh-v0, as a single and as a native vector env."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box

from fdenv.core.errors import InputError
from fdenv.core.streams import any_seed, warn_of_test_instances
from fdenv.envs.base import BatchEnv, Flags, Observations, Scores, SingleEnv, only
from fdenv.envs.base_vector import NativeVectorEnv, Outcome
from fdenv.io.env_arguments import one_instance, split_arguments
from fdenv.mesh.batch import MeshBatch
from fdenv.mesh.options import ACTION_BACKOFF_DB, MeshOptions
from fdenv.mesh.scenarios.scenario import SCENARIO_OPTIONS, MeshScenario, as_mesh_scenario
from fdenv.mesh.types import Mesh
from fdenv.mesh.view import MeshView

_OPTIONS = frozenset(MeshOptions.__dataclass_fields__)
Step = tuple[Observations, float, bool, bool, dict[str, Any]]


def _with_scenario_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's name may bring options, such as what is hidden. Those that are given win."""
    scenarios = given if isinstance(given := arguments.get("scenario"), list | tuple) else [given]
    brought = [SCENARIO_OPTIONS.get(name, {}) if isinstance(name, str) else {} for name in scenarios]
    wanted = {name: value for options in brought for name, value in options.items()}
    for name in sorted(wanted.keys() - arguments.keys()):
        if any(options.get(name) != wanted[name] for options in brought):
            raise InputError(f"the scenarios differ in the option {name}, so it must be given")
    return wanted | dict(arguments)


class _OneView(MeshView):
    def copy_env(self, future_seed: int | None = None, scenario: Any = None) -> "MeshEnv":
        """A single env to simulate on. It holds only what is known: nothing more arrives, and fades last.

        With `future_seed`, arrivals and fades after the last report are drawn afresh, from the scenario that
        drew the mesh. A fixed mesh, as in an evaluation, has none, so give one as `scenario`.
        """
        if future_seed is not None:
            any_seed("future_seed", future_seed)
        elif scenario is not None:
            raise InputError("scenario would have no effect, because there is no future_seed")
        scenario = None if scenario is None else as_mesh_scenario(scenario)
        return MeshEnv._around(self._batch.known_copy(self._own_env("copy_env()"), future_seed, scenario))


class _Views(_OneView):
    """`view[i]` is that of env i."""

    @cached_property
    def _each(self) -> list[_OneView]:
        return [_OneView(self._batch, env) for env in range(len(self))]

    def __len__(self) -> int:
        return self._batch.envs

    def __getitem__(self, env: Any) -> Any:
        return self._each[env]

    def __iter__(self) -> Iterator[_OneView]:
        return iter(self._each)


class _OnMesh(BatchEnv):
    """The mesh's side of a single or a vector env."""

    _batch: MeshBatch
    _stated: frozenset[str] = frozenset()
    """The options that were given, and so win over those that a scenario's name brings."""

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The names of an observation's columns."""
        return self._batch.feature_names

    @property
    def class_names(self) -> tuple[str, ...]:
        """The classes of traffic, in the order of the signals' columns. It needs `signals=True`."""
        if self._batch.signals is None:
            raise AttributeError("class_names needs an env with signals=True")
        return tuple(self._batch.signals.columns)

    def set_scenario(self, scenario: Any = None, **settings: Any) -> None:
        """Draw each env's next episodes from another scenario, as a curriculum does. Running ones go on.

        It takes what `gym.make` takes to choose meshes. Settings alone change the present scenario.
        The env's options and spaces stay.
        """
        batch = self._batch
        for name in sorted(settings.keys() & {"stream", *_OPTIONS}):
            raise InputError(f"{name} is fixed when the env is made")
        if scenario is None and not settings.keys() & {"instance", "generator", "sites"}:
            if not isinstance(batch.origins[0], MeshScenario):
                raise InputError("the env has no scenario to change; give one")
            scenario = batch.origins
        stated = {name: getattr(batch.options, name) for name in self._stated}
        arguments = _with_scenario_options({"scenario": scenario} | settings | stated)
        for name in sorted(arguments.keys() & _OPTIONS):
            if arguments[name] != (own := getattr(batch.options, name)):
                raise InputError(
                    f"the scenario brings {name}={arguments[name]!r}, but the env has {own!r}; "
                    f"give {name} when the env is made"
                )
        batch.origins = tuple(split_arguments(arguments, Mesh, MeshScenario, MeshOptions)[0])
        if batch.stream == "train":
            warn_of_test_instances(batch.origins)

    def _new_batch(self, arguments: Mapping[str, Any], envs: int, stream: str, keep_schedules: bool) -> Any:
        self._stated = frozenset(arguments.keys() & _OPTIONS)
        origins, options = split_arguments(_with_scenario_options(arguments), Mesh, MeshScenario, MeshOptions)
        return MeshBatch(origins, options, envs, stream, keep_schedules)

    def _spaces(self) -> tuple[gym.Space[Any], gym.Space[Any]]:
        rows, columns = self._batch.rows, len(self.feature_names)
        observations = Box(-1.0, 1.0, (rows, columns), np.float32)
        if self._batch.options.power != "agent":
            return observations, Box(-1.0, 1.0, (rows,), np.float32)
        low, high = (
            np.tile(np.array(ends, np.float32), (rows, 1)) for ends in ([-1, 0], [1, ACTION_BACKOFF_DB])
        )
        return observations, Box(low, high)

    def _view_of(self, batch: Any, env: int | None) -> Any:
        return _Views(batch) if env is None else _OneView(batch, env)

    def _graph(self, settings: Mapping[str, Any]) -> Any:
        from fdenv.mesh.graph import MeshGraph

        return MeshGraph(self._batch, **settings)

    def _instance(self, given: Any) -> Mesh:
        return one_instance(given, Mesh)

    def _scores(self) -> Scores:
        batch = self._batch
        scores = batch.scores()
        del scores["mean_delay_ms"]  # NaN at first, which the libraries' checks of determinism cannot compare
        return scores | batch.signals.of(batch.arrays, batch.loaded) if batch.signals else scores

    def _start(
        self, chosen: Flags, guests: Mapping[int, Any], out: Observations | None
    ) -> tuple[Any, Scores]:
        batch = self._batch
        for env in np.flatnonzero(chosen).tolist():
            batch.start(env, guests.get(env))
            if out is not None:
                out[env] = batch.observe(env)[0]
        return batch.observe() if out is None else out, self._scores()

    def _picture(self, viewer: Any, env: int) -> Any:
        batch = self._batch
        return viewer.render_mesh(batch.instance(env), batch.schedule(env), int(batch.status["step"][env]))


class MeshEnv(_OnMesh, SingleEnv):
    """FDMesh-v0: relay transfers through a mesh before their deadlines, by giving each hop a priority.

    An episode is one mesh, played a step at a time. A *transfer* is some bits with a source, a destination,
    a *weight* (what completing it counts for) and perhaps a deadline. A *hop* is a link, and a destination
    whose bits may take it. The agent gives each waiting hop a *priority*, and the env chooses the links.

    Action:
        `Box(-1, 1, (rows,))`: a priority for each row of the observation. Any finite number will do. Zero or
        less leaves the hop idle, and only the ratios of the others matter. Rows without a hop are not read.
        A link has the priority of its highest hop. The env puts on air a set of links with a high
        Σ priority × min(bits waiting, bits that the link can carry), and each link serves its hops by falling
        priority. `step_hops` takes the hops themselves instead.

        With `power="agent"` it is `(rows, 2)`: the priority, and a *backoff* from 0 to 30 dB, which is how
        far below its station's power the link sends. A link takes the backoff of its highest hop.

    Observation:
        `Box(-1, 1, (rows, features))`: a row for each hop that the routes allow and that has bits waiting,
        then zeros. `feature_names` names the columns, and the first is the mask. Both it and `view`, which
        gives the same rows in physical units, hold only what the scheduler knows.

    Reward:
        The weight of the transfers that completed in the step, plus `throughput_weight` times the step's
        share of the episode's throughput in Gbps, less `waiting_cost` times the weight that was on its way as
        the step opened. By Little's law, that last part sums to the transfers' delays.

    End:
        `truncated` after the mesh's last step, and never `terminated`.

    Info:
        - `on_time_so_far`: the completed weight over the weight that has arrived, both as last reported; 0
          before any has.
        - `on_time`: the completed weight over that of the whole episode, later arrivals included. The two
          agree at the end.
        - `completed`: the number of transfers whose bits have all been delivered.
        - `completed_weight`: their weight.
        - `dropped_weight`: the weight of the transfers that missed their deadline, or found their source's
          buffer full.
        - `throughput_gbps`: the delivered bits over the length of the whole episode.
        - `left_out`: the number of times that a hop did not fit in `rows`.

    Versions:
        - `v0`: since fdenv 0.2.0. The options `power`, `backup_routes` and `signals` came with 0.3.0. Since
          then the features use true shortest paths, so a few observations differ from those of 0.2.0.

    Args:
        scenario: a name, a `MeshScenario` or a list of them, to draw meshes from; by default "mesh". Any
            setting of a scenario, radio or frame may be given too, as in `load_gbps=30` or `sites=FILE`.
        instance: a file, a `Mesh` or a list of them, to play in turn instead.
        generator: a function from a NumPy `Generator` to a `Mesh`, to draw meshes from instead.
        duplex: "full" or "half".
        detour_links: offer routes this many links longer than the shortest; None offers all routes.
        backup_routes: let those routes first lead farther from the destination, as a failed link may need.
            It needs `detour_links` of 2 or more.
        selection: how priorities become a set of links: "fast", one greedy pass, or "exact".
        power: "full", or power control: "auto" by the selection, or "agent" by the action.
        sensing: "all", or "on-use": a link's loss is learned while it is on air, and once a frame.
        lag_steps: queues and losses are known as they were this many steps ago. With a range, each mesh has
            a lag of its own.
        throughput_weight: the reward for 1 Gbps.
        waiting_cost: what a unit of weight costs for each step that it is on its way; 0, or for the
            scenarios of IAB with files 0.125, which is 1 for each ms.
        rows: the rows of an observation and an action; by default 16 for each station, but 4 for a user.
            Hops that do not fit stay idle for the step, and the env warns once.
        fixed_rows: on a fixed mesh, give every hop a row of its own for good, as an `MlpPolicy` needs.
        features: the name of the feature set.
        signals: add to `info`, as arrays by station and by class, the step's offered, completed and dropped
            weight, and its delays. They are `lag_steps` late. `class_names` names the classes.
        stream: "train", "validation" or "test": which of a seed's random meshes to play.
        render_mode: "rgb_array", "human" or "ansi". Pictures show the true state.

    Reset options:
        `index` goes to that mesh of the stream, and `instance` plays the given one once.
    """

    view: _OneView
    """A `MeshView` of what the scheduler knows. Its `copy_env(future_seed)` gives an env to simulate on."""

    def _stepped(self, observations: Observations, reward: float) -> Step:
        if self.render_mode == "human":
            self.render()
        return observations[0], reward, False, bool(self._batch.status["over"][0]), only(self._scores())

    def step(self, action: Any) -> Step:
        """Play one step. Returns the observation, the reward, `terminated`, `truncated` and `info`."""
        self._need_start("step")
        batch = self._batch
        if getattr(action, "shape", None) != batch.action_shape:
            _refuse_shape(action, batch.action_shape)
        if batch.rows_grow:
            reward = float(batch.step([action])[0])
            return self._stepped(batch.observe(), reward)
        out = batch.new_observations(1)
        return self._stepped(out, float(batch.step([action], out)[0]))

    def step_hops(self, hops: Any, backoff_db: Any = None) -> Step:
        """Like `step`, with your own set selection: rows of (tx, rx, destination), in the order of service.

        They are stations' numbers, and `CORE` for the core. Any hops will do that the links and beams allow.
        With `power="agent"`, `backoff_db` is one number or one for each hop; with "auto", the env sets it.
        """
        self._need_start("step_hops")
        reward = self._batch.step_hops(0, hops, backoff_db)
        return self._stepped(self._batch.observe(), reward)


def _refuse_shape(action: Any, wanted: tuple[int, ...]) -> None:
    """Unless it is right after all, as that of a list may be."""
    shape = np.array(action, object).shape
    if shape != wanted:
        each = "one" if len(wanted) == 1 else "a priority and a backoff_db"
        raise InputError(f"priorities must have the shape {wanted}, {each} for each row, not {shape}")


class MeshVectorEnv(_OnMesh, NativeVectorEnv):
    """`num_envs` meshes of FDMesh-v0. Env i plays meshes i, i + num_envs, i + 2·num_envs …

    Actions, observations, rewards and ends are those of `MeshEnv`, with the env as the first axis. So are the
    arrays of `view`, and `view[i]` is that of env i. `final_view` is of the episodes that have just ended.

    Args:
        autoreset_mode: "NextStep", "SameStep" or "Disabled", as in Gymnasium.
        max_episode_steps: truncate an episode after this many steps, if its mesh has more.
        threads: the number of threads that share a step; the results are the same.
        keep_schedules: lets each `view[i].schedule()` work.
        arguments: those of `MeshEnv`.
    """

    def _play(self, actions: Any) -> Outcome:
        batch, out = self._batch, self._batch.new_observations(self.num_envs)
        rewards, due = batch.step(actions, out, self._threads), batch.status["awaits_reset"].copy()
        if self._next_step and due.any():
            rewards[due] = 0.0
            self._start(due, {}, out)
        batch.status["awaits_reset"] = truncated = batch.over
        return Outcome(out, rewards, np.zeros(self.num_envs, np.bool_), truncated, self._scores())
