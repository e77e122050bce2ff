"""Local decisions on a mesh: each station asks to send, and a rule settles who gets a contested receiver."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Dict, Discrete, Space, Tuple
from numpy.typing import NDArray

from fdenv.core.arrays import Floats
from fdenv.core.errors import InputError, shown, unknown
from fdenv.core.settings import whole
from fdenv.envs.base import only
from fdenv.mesh.arrays import MeshArrays
from fdenv.mesh.multiagent.rows import STATION_FEATURES, Reports, no_reports, queues_now, rows_of
from fdenv.mesh.options import ACTION_BACKOFF_DB
from fdenv.mesh.panels import panels_of
from fdenv.mesh.parts import backoff
from fdenv.mesh.simulator.records import NONE
from fdenv.mesh.simulator.state import TRUE

STATION_ROWS = 12
_MOST_ACTIONS = 100_000


def choices_of(rows: int, beams: int) -> NDArray[np.bool_]:
    """(actions, rows): the rows that each action asks for. 0 is idle, 1 + i is row i, then come pairs …"""
    sizes = range(min(beams, rows) + 1)
    if (count := sum(math.comb(rows, size) for size in sizes)) > _MOST_ACTIONS:
        raise InputError(
            f"{rows} station_rows and {beams} beams make {count:,} actions; the limit is {_MOST_ACTIONS:,}"
        )
    choices = np.zeros((count, rows), np.bool_)
    for action, chosen in enumerate(c for size in sizes for c in itertools.combinations(range(rows), size)):
        choices[action, list(chosen)] = True
    return choices


def station_beams(mesh: MeshArrays) -> NDArray[np.int64]:
    """(stations,): over all panels."""
    return mesh.beams.astype(np.int64) * np.count_nonzero(~np.isnan(mesh.panels_deg), axis=1).clip(min=1)


class LocalDecisions(gym.Wrapper[Any, Any, Any, Any]):
    """FDMesh-v0 with an observation and an action for each station, by its id, and the team's reward.

    Users have neither. Each asks by itself for the neighbours that most of its bits wait for, one a beam.
    """

    def __init__(self, env: gym.Env[Any, Any], station_rows: int = STATION_ROWS, beams: int = 1) -> None:
        """There are actions for `beams` rows at once, or more once a mesh has more."""
        super().__init__(env)
        self._base: Any = env.unwrapped
        self._station_rows = whole(1, 10_000)("station_rows", station_rows)
        self._allow(beams)

    def _allow(self, beams: int) -> None:
        self.beams, self.choices = beams, choices_of(self._station_rows, beams)
        self._sizes, self._chosen = self.choices.sum(1), [np.flatnonzero(c).tolist() for c in self.choices]
        self._reach = np.array([max(chosen, default=-1) for chosen in self._chosen])

    def station_spaces(self) -> tuple[Dict, Space[Any]]:
        """New ones, of one station's observations and actions."""
        observation = Box(0.0, 1.0, (self._station_rows, len(STATION_FEATURES)), np.float32)
        mask = Box(0, 1, (len(self.choices),), np.int8)
        action: Space[Any] = Discrete(len(self.choices))
        if self._base._batch.options.power == "agent":
            action = Tuple([action, Box(0.0, ACTION_BACKOFF_DB, (1,), np.float32)])
        return Dict({"observation": observation, "action_mask": mask}), action

    def _observe(self) -> dict[str, dict[str, NDArray[Any]]]:
        rows = self._rows = rows_of(self._base._batch, self._reports)
        fits, stations = rows.place < self._station_rows, len(self._beams)
        self._left_out += int(np.count_nonzero(~fits))
        observations = np.zeros((stations, self._station_rows, len(STATION_FEATURES)), np.float32)
        observations[rows.tx[fits], rows.place[fits]] = rows.features[fits]
        counts = np.bincount(rows.tx, minlength=stations)
        self._masks = (self._reach < counts[:, None]) & (self._sizes <= self._beams[:, None])
        self._first_rows, masks = (counts.cumsum() - counts).tolist(), self._masks.astype(np.int8)
        return {
            name: {"observation": observations[i], "action_mask": masks[i]}
            for name, i in self._numbers.items()
        }

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        _, info = self.env.reset(seed=seed, options=options)
        network, batch = self._base.view.network, self._base._batch
        self._numbers = {station.id: i for i, station in enumerate(network.stations) if not station.user}
        self._is_user = network.arrays.stations["user"]
        self._panels = panels_of(network.arrays)
        self._half = network.arrays.stations["half_duplex"] | (batch.options.duplex == "half")
        self._beams, self._reports, self._left_out = station_beams(network.arrays), no_reports(batch), 0
        if (most := int(self._beams[~self._is_user].max())) > self.beams:
            self._allow(most)
        return self._observe(), info

    def _asked(self, actions: Mapping[str, Any]) -> NDArray[np.int64]:
        """The rows that the stations ask for. One without an action, or with a forbidden one, stays idle."""
        if not isinstance(actions, Mapping):
            raise InputError(
                f"actions must be a dict with an action for each station's id, not {shown(actions)}"
            )
        rows, count = self._rows, len(self.choices)
        is_first = (rows.place < self._beams[rows.tx]) & (rows.links_saved > 0)
        asked = np.flatnonzero(self._is_user[rows.tx] & is_first).tolist()
        for name, action in actions.items():
            if (station := self._numbers.get(name)) is None:
                raise unknown("station", name, self._numbers)
            if type(action) not in (int, np.int64) or not 0 <= action < count:
                plain = action.item() if np.size(action) == 1 and hasattr(action, "item") else action
                action = whole(0, count - 1)(f"the action of {name}", plain)
            if self._masks[station, action]:
                asked += [self._first_rows[station] + place for place in self._chosen[action]]
        return np.array(asked, np.int64)

    def _granted(self, asked: NDArray[np.int64]) -> list[int]:
        """By the earliest deadline, then the most bits, then the lowest station, while the beams allow."""
        rows, panels = self._rows, self._panels
        order = asked[np.lexsort((asked, -rows.bits[asked], rows.deadline_step[asked]))]
        ends = rows.tx[order], rows.rx[order], panels.tx[rows.link[order]], panels.rx[rows.link[order]]
        sending, receiving, half = panels.beams.tolist(), panels.beams.tolist(), self._half.tolist()
        links, senders, receivers, granted = set(), set(), set(), []
        for row, tx, rx, out, into in np.column_stack([order, *ends]).tolist():
            clashes = (half[tx] and tx in receivers) or (half[rx] and rx in senders)
            if (tx, rx) not in links and sending[out] and receiving[into] and not clashes:
                sending[out], receiving[into] = sending[out] - 1, receiving[into] - 1
                links.add((tx, rx))
                senders.add(tx)
                receivers.add(rx)
            if (tx, rx) in links:
                granted.append(row)
        return granted

    def _without_backoffs(self, actions: Any) -> tuple[Any, Floats | None]:
        """The rows asked for, and each station's backoff if the actions have one."""
        if self._base._batch.options.power != "agent" or not isinstance(actions, Mapping):
            return actions, None
        choices, backoff_db = dict(actions), np.zeros(len(self._beams))
        for name, action in actions.items():
            if name in self._numbers and isinstance(action, tuple | list) and len(action) == 2:
                choices[name], own = action
                own = np.ravel(own).tolist()[0] if np.size(own) == 1 else own
                backoff_db[self._numbers[name]] = backoff(f"the backoff_db of {name}", own)
        return choices, backoff_db

    def decide(
        self, actions: Mapping[str, Any], local: bool = False
    ) -> tuple[Any, Any, bool, dict[str, Any]]:
        """One step: the observations, the team's reward or each station's `local` one, the end, the info."""
        self._base._need_start("step")
        actions, backoff_db = self._without_backoffs(actions)
        batch, rows, asked = self._base._batch, self._rows, self._asked(actions)
        granted = self._granted(asked)
        hops = rows.hops[[hop for row in granted for hop in range(rows.first_hop[row], rows.stop_hop[row])]]
        refused = np.zeros_like(self._reports.refused)
        refused[rows.link[asked]], refused[rows.link[granted]] = True, False
        requests = np.bincount(rows.rx[asked], minlength=len(self._beams))
        self._reports = Reports(*queues_now(batch), requests, refused)
        before = _Queues(batch, hops) if local and not batch.over[0] else None
        reward = batch.step_hops(0, hops, None if backoff_db is None else backoff_db[hops[:, 0]])
        if batch.options.features == "hops-v2":
            batch.observe()  # its averages advance only in steps that are observed
        if self._base.render_mode == "human":
            self._base.render()
        if local:
            saved = np.repeat(rows.links_saved[granted], (rows.stop_hop - rows.first_hop)[granted])
            reward = np.bincount(
                hops[:, 0], saved * (before.moved(batch) if before else 0), len(self._beams)
            )[~self._is_user]
        info = only(self._base._scores()) | {"left_out": self._left_out}
        return self._observe(), reward, bool(batch.over[0]), info

    def step(self, action: Mapping[str, Any]) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observations, reward, over, info = self.decide(action)
        return observations, reward, False, over, info


class _Queues:
    """The true queues that some hops are about to serve."""

    def __init__(self, batch: Any, hops: NDArray[np.int64]) -> None:
        arrays, core = batch.arrays, int(batch.status["stations"][0])
        gateway = batch.mesh_of(0).arrays.gateway
        self._step, self._segments = int(batch.status["step"][0]), arrays.segments[0, TRUE].copy()
        senders, destinations = np.where(gateway[hops[:, 0]], core, hops[:, 0]), hops[:, 2] % (core + 1)
        self._heads = arrays.queues["head"][0, TRUE, senders * (core + 1) + destinations].tolist()
        self._room = (
            np.where(hops[:, 1] == hops[:, 2], core, hops[:, 1]),
            arrays.buffers["room"][0, TRUE].copy(),
        )

    def moved(self, batch: Any) -> NDArray[np.float64]:
        """After the step, for each hop: Σ weight × the share of the transfer that it moved."""
        arrays, left, budgets = batch.arrays, self._segments["bits"], dict[int, float]()
        hops, moved = arrays.hops[0, self._step % arrays.hops.shape[1]], np.zeros(len(self._heads))
        receivers, room = self._room
        for i, number in enumerate(self._heads):
            link, capacity = hops[i][["link", "capacity"]].tolist()
            while number != NONE and min(budgets.setdefault(link, capacity), room[receivers[i]]) > 0:
                segment, bits = self._segments[number], min(left[number], budgets[link], room[receivers[i]])
                transfer = arrays.transfers[0, segment["transfer"]]
                moved[i] += transfer["weight"] * bits / transfer["bits"]
                left[number] -= bits
                room[receivers[i]] -= bits
                budgets[link], number = budgets[link] - bits, segment["next"]
        return moved
