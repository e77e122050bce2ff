"""The Python owner of a batch of meshes: which it plays, its steps, and its envs as meshes and schedules."""

import copy
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdenv.core.arrays import Floats
from fdenv.core.compiled import call
from fdenv.core.errors import InputError, shown
from fdenv.core.numbering import NumberedBatch
from fdenv.core.streams import stream_key
from fdenv.core.threads import over_envs
from fdenv.mesh.arrays import CORE
from fdenv.mesh.features.sets import feature_set
from fdenv.mesh.features.signals import Signals
from fdenv.mesh.options import MeshOptions
from fdenv.mesh.origins import Classes, Loaded, MeshOrigins, drawn_classes, numbered_mesh
from fdenv.mesh.parts import backoff
from fdenv.mesh.scenarios.future import fitted, later_fades
from fdenv.mesh.scenarios.generator import draw_traffic
from fdenv.mesh.scenarios.scenario import MeshScenario
from fdenv.mesh.schedule import MeshSchedule, check_backoffs
from fdenv.mesh.simulator.hops import checked_hops, write_hops
from fdenv.mesh.simulator.loading import load, make_room, new_storage, reserve
from fdenv.mesh.simulator.state import KNOWN, TRUE, Arrays
from fdenv.mesh.simulator.storage import Storage
from fdenv.mesh.stepping import (
    CHOSEN,
    CRAMPED,
    CROWDED,
    SCORES,
    SELECTIONS,
    STAY,
    Observations,
    stepper,
    take_priorities,
    write_scores,
)
from fdenv.mesh.types import Mesh

ROWS_PER_STATION, ROWS_PER_USER = 16, 4
_FEW_ENVS = 100  # whose memory is not worth a look ahead
_NO_OBSERVATIONS: Observations = np.zeros((0, 0, 0), np.float32)
_NO_BACKOFFS = np.zeros((0, 0))


class MeshState(NamedTuple):
    loaded: Loaded
    options: MeshOptions
    storage: Storage  # of one env


class MeshBatch(NumberedBatch):
    """`envs` meshes side by side. Env i plays meshes i, i + envs, i + 2·envs … of `origins`."""

    origin_options: Sequence[MeshOptions] = ()
    """Each origin's own, for a trainer. `options` must then be their `covering`."""

    def __init__(
        self,
        origins: MeshOrigins,
        options: MeshOptions,
        envs: int,
        stream: str = "train",
        keep_schedules: bool = True,
    ) -> None:
        self.origins, self.options, self.envs, self.stream = tuple(origins), options, envs, stream
        self.storage = new_storage(envs, options, feature_set(options.features).scratch, keep_schedules)
        self.feature_names, self.version = feature_set(options.features).names, 0
        """The version changes whenever any env does."""
        self.loaded: list[Any] = [None] * envs
        self._fixed_routes, self._warned = b"", False
        self.power_varies = options.power != "full"
        """Whether it may in any env, so that the code for it must be compiled."""
        self.seed(0)
        self.rows, self.rows_grow = options.rows or self._default_rows(), False
        """With `rows_grow`, `observe` adds rows whenever more hops wait."""
        self.signals = Signals(envs, self.most_stations(), self._class_names()) if options.signals else None
        if envs > _FEW_ENVS:
            reserve(self.storage, self._draw(0, 0).arrays, envs * self.new_observations(1).nbytes)

    @property
    def arrays(self) -> Arrays:
        return self.storage.arrays

    @property
    def action_shape(self) -> tuple[int, ...]:
        """Of one env."""
        return (self.rows, 2) if self.options.power == "agent" else (self.rows,)

    def _default_rows(self) -> int:
        if self.options.fixed_rows:
            self.start(0, self._draw(self.status["stream"][0], 0).mesh())
            self.status["over"] = True
            return max(1, int(self.status["routes"][0]))
        return max(ROWS_PER_STATION * sites + ROWS_PER_USER * users for sites, users in self._sizes())

    def _sizes(self) -> Iterator[tuple[int, int]]:
        """The sites and the users of each origin. A generator's first mesh stands for all of its."""
        for i, origin in enumerate(self.origins):
            if isinstance(origin, MeshScenario):
                yield origin.station_count - origin.user_count, origin.user_count
            else:
                is_user = self._draw(0, i).arrays.stations["user"]
                yield int((~is_user).sum()), int(is_user.sum())

    def most_stations(self) -> int:
        return max(map(sum, self._sizes()))

    def _class_names(self) -> list[str]:
        return [name for i in range(len(self.origins)) for name in self._draw(0, i).classes.names]

    def _draw(self, key: Any, index: int) -> Loaded:
        return numbered_mesh(self.origins, key, index, self.drawn_name(key, index))

    def start(self, env: int, mesh: Mesh | Loaded | None = None) -> None:
        """Open step 0 of the env's next mesh, or of this one."""
        status, options = self.status[env], self.options
        if mesh is None:
            if self.origin_options:
                options = self.origin_options[status["next_index"] % len(self.origins)]
            mesh = self._draw(status["stream"], int(status["next_index"]))
            status["index"] = status["next_index"]
            status["next_index"] += status["stride"]
        loaded = self.loaded[env] = mesh if isinstance(mesh, Loaded) else Loaded(mesh.arrays, mesh)
        self.version += 1
        self.power_varies |= loaded.arrays.shared_power
        load(self.storage, env, loaded.arrays, options)
        if self.options.fixed_rows:
            self._keep_rows_fixed(env)

    def _keep_rows_fixed(self, env: int) -> None:
        routes = self.arrays.routes[env, : self.status["routes"][env]]
        ends = (self.arrays.links[end][env, routes["link"]] for end in ("tx", "rx"))
        found = np.stack([*ends, routes["destination"]]).tobytes()
        self._fixed_routes = self._fixed_routes or found
        if found != self._fixed_routes:
            self.status["over"][env] = True
            raise InputError(
                "fixed_rows needs the same routes in every episode, but this mesh has others; "
                "give one mesh as instance, or as sites for fresh traffic"
            )

    def _call(self, first: int, rows: int, rewards: Floats, out: Observations) -> None:
        features, storage = feature_set(self.options.features), self.storage
        step = stepper(*SELECTIONS[self.power_varies], features.survey, features.describe)
        is_charged = self.options.waiting_cost and rows != STAY
        waiting = self._waiting_weight(slice(first, first + len(rewards))) if is_charged else None
        call(step, storage.arrays, storage.scratch, int(first), rows, rewards, out)
        if waiting is not None:
            rewards -= self.options.waiting_cost * waiting

    def _waiting_weight(self, envs: slice) -> Floats:
        """As a step opens. Over an episode, it sums to Σ weight × a transfer's steps on its way."""
        tally = self.arrays.tally[envs, TRUE]
        waiting = tally["offered_weight"] - tally["completed_weight"] - tally["dropped_weight"]
        return waiting * (~self.status["over"][envs] & (tally["ended"] < tally["arrived"]))

    def new_observations(self, envs: int) -> Observations:
        return np.empty((envs, self.rows, len(self.feature_names)), np.float32)

    def observe(self, env: int | None = None) -> Observations:
        """(envs, rows, features), or (1, rows, features) of one env."""
        if self.rows_grow and (most := int(self.status["rows"].max())) > self.rows:
            self.rows, self.version = most, self.version + 1
        out = self.new_observations(self.envs if env is None else 1)
        self._call(env or 0, STAY, np.empty(len(out)), out)
        return out

    def _take(self, weights: Any) -> bool:
        """Returns whether some hops have no row."""
        try:
            numbers = np.array(weights, np.float64, order="C")
        except (TypeError, ValueError):
            raise InputError(f"priorities must be numbers, not {shown(weights)}") from None
        if numbers.shape != (shape := (self.envs, *self.action_shape)):
            raise InputError(f"priorities must have the shape {shape}, not {numbers.shape}")
        priorities, backoff_db = (
            (numbers, _NO_BACKOFFS) if numbers.ndim == 2 else numbers.transpose(2, 0, 1).copy()
        )
        answer = call(take_priorities, self.arrays, priorities, backoff_db)
        if answer >= 0:
            place = f"env {answer // self.rows}, " * (self.envs > 1) + f"row {answer % self.rows}"
            if np.isfinite(priorities.flat[answer]):
                backoff(f"{place}: backoff_db", float(backoff_db.flat[answer]))
            raise InputError(f"priorities must be finite, not {priorities.flat[answer]} ({place})")
        for env in np.flatnonzero(~self.over).tolist() if ~answer & CRAMPED else ():
            make_room(self.storage, env, self.status["rows"][env])
        return bool(~answer & CROWDED)

    def step(self, weights: Any, out: Observations = _NO_OBSERVATIONS, threads: int = 1) -> Floats:
        """Step each env that is not over, and return the rewards.

        `out`, from `new_observations`, gets the next observations, which is quicker than `observe`.
        """
        is_crowded = self._take(weights)
        rewards, rows, arrays = np.empty(self.envs), self.rows, self.arrays
        if is_crowded and not self._warned:
            self._warned, most = True, self.status["rows"].max()
            advice = "left_out counts them, and the env option rows (--rows) makes room"
            warnings.warn(f"{most} hops wait, so some do not fit in {rows} rows: {advice}", stacklevel=3)
        if self.options.selection == "exact":
            from fdenv.mesh.simulator.exact import choose_exact

            for env in np.flatnonzero(~self.over).tolist():
                choose_exact(arrays, env)
                self.status["left_out"][env] += max(0, self.status["rows"][env] - rows)
            rows = CHOSEN
        self.version += 1
        over_envs(lambda a, b: self._call(a, rows, rewards[a:b], out[a:b]), self.envs, threads)
        return rewards

    def step_chosen(self, env: int) -> float:
        """Step one env whose hops stand in the arrays."""
        reward, self.version = np.empty(1), self.version + 1
        self._call(env, CHOSEN, reward, _NO_OBSERVATIONS)
        return float(reward[0])

    def step_hops(self, env: int, hops: Any, backoff_db: Any = None) -> float:
        """Step one env with rows of (tx, rx, destination), as stations' numbers and CORE, in that order."""
        if self.status["over"][env]:
            return 0.0
        links, destinations = checked_hops(self.loaded[env].arrays, hops, self.options.duplex)
        if backoff_db is not None and self.options.power != "agent":
            raise InputError(f"backoff_db needs an env with power='agent', not {self.options.power!r}")
        backoff_db = check_backoffs(0.0 if backoff_db is None else backoff_db, len(links))
        make_room(self.storage, env, len(links))
        write_hops(self.arrays, env, links, destinations, backoff_db)
        return self.step_chosen(env)

    def scores(self) -> dict[str, NDArray[Any]]:
        """(envs,) each, of the steps so far. `on_time` is a share of the whole mesh's weight."""
        table = np.empty((len(SCORES), self.envs))
        call(write_scores, self.arrays, table)
        scores: dict[str, Any] = dict(zip(SCORES, table, strict=True))
        return scores | {name: scores[name].astype(np.int64) for name in ("completed", "left_out")}

    def mesh_of(self, env: int) -> Loaded:
        if self.loaded[env] is None:
            raise InputError("there is no mesh yet; call reset first")
        return self.loaded[env]

    def instance(self, env: int) -> Mesh:
        return self.mesh_of(env).mesh()

    def schedule(self, env: int) -> MeshSchedule:
        """The steps that have passed."""
        mesh, status, arrays = self.instance(env), self.status[env], self.arrays
        if not status["keeps_schedule"]:
            raise RuntimeError("this vector env keeps no schedules; make it with keep_schedules=True")
        log = arrays.log[env, : status["logged"]]
        destinations = np.where(log["destination"] == status["stations"], CORE, log["destination"])
        hops = np.column_stack([log["step"], mesh.tx[log["link"]], mesh.rx[log["link"]], destinations])
        return MeshSchedule.from_numbers(mesh, hops, self.options.duplex, log["backoff_db"])

    def get_state(self, env: int) -> MeshState:
        return MeshState(self.mesh_of(env), self.options, self.storage.copied(slice(env, env + 1)))

    def set_state(self, env: int, state: MeshState) -> None:
        if not isinstance(state, MeshState) or state.options != self.options:
            raise InputError("the state must come from get_state of a mesh env with the same options")
        self.power_varies |= state.loaded.arrays.shared_power
        self.storage.paste(env, state.storage)
        self.loaded[env], self.version = state.loaded, self.version + 1

    def spare(self) -> "MeshBatch":
        """A batch like this one, for `copy_to`."""
        return copy.deepcopy(self)

    def copy_to(self, other: "MeshBatch", chosen: NDArray[np.bool_]) -> None:
        for env in np.flatnonzero(chosen).tolist():
            other.set_state(env, self.get_state(env))

    def known_copy(
        self, env: int, seed: int | None = None, scenario: MeshScenario | None = None
    ) -> "MeshBatch":
        """A batch of one that holds only what the scheduler knows: nothing more arrives, and fades last.

        With a seed, arrivals and fades after the last report are drawn from `scenario`, or the mesh's own.
        """
        from fdenv.mesh.simulator.forgetting import catch_up, forget_hidden

        state, twin = self.get_state(env), copy.copy(self)
        network = state.loaded.network
        loaded = Loaded(network.arrays, network, scenario=state.loaded.scenario)
        twin.origins, twin.envs, twin.loaded, twin.storage = (network,), 1, [loaded], state.storage
        loaded.network = network
        forget_hidden(twin.arrays)
        if self.signals:
            names, places = state.loaded.classes
            twin.signals, loaded.classes = (
                self.signals.like(1),
                Classes(names, places[: twin.status["transfers"][0]]),
            )
        if seed is not None:
            twin._draw_future(loaded.scenario if scenario is None else fitted(scenario, network), seed)
        catch_up(twin.storage)
        return twin

    def _draw_future(self, scenario: MeshScenario | None, seed: int) -> None:
        from fdenv.mesh.simulator.forgetting import add_arrivals, add_fades, known_losses_db

        if scenario is None:
            raise InputError("no scenario drew this mesh, so a future needs one: give scenario= as well")
        loaded, key, step = (
            self.loaded[0],
            stream_key(seed, "policy"),
            int(self.arrays.tally["step"][0, KNOWN]),
        )
        mesh, rng = loaded.arrays, np.random.default_rng(key)
        transfers, places = draw_traffic(scenario, mesh, key)
        added = add_arrivals(self.storage, transfers)
        add_fades(
            self.storage, mesh, later_fades(scenario, mesh, step, known_losses_db(self.arrays, mesh), rng)
        )
        if self.signals:
            past, later = loaded.classes, drawn_classes(scenario, mesh, transfers, places)
            joined = np.concatenate([past.places, len(past.names) + later.places[added]])
            loaded.classes = Classes(past.names + later.names, joined)

    def __copy__(self) -> "MeshBatch":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), loaded=list(self.loaded))
        return twin

    def __deepcopy__(self, memo: Any) -> "MeshBatch":
        twin = copy.copy(self)
        twin.storage, twin.signals = self.storage.copied(), copy.copy(self.signals)
        return twin

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Ray unpickles arrays as views of read-only memory, and compiled code writes without asking.
        vars(self).update(state, storage=state["storage"].copied())
