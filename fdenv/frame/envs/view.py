"""The state that a policy may read."""

import copy
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdenv.core.arrays import Record
from fdenv.core.compiled import compiled
from fdenv.core.errors import InputError, shown
from fdenv.core.settings import whole
from fdenv.frame.contention import PAPER_SIGMA
from fdenv.frame.engine.air import contends_with_air, try_out
from fdenv.frame.engine.batch import FrameBatch
from fdenv.frame.engine.options import EnvOptions
from fdenv.frame.engine.records import NO_FLOW, NOBODY
from fdenv.frame.engine.state import Batch, frame_of
from fdenv.frame.instance import Instance
from fdenv.frame.schedule import Schedule


@compiled
def _try_out(batch: Batch, env: int, f: int) -> None:
    try_out(frame_of(batch, env), f)


@compiled
def _contends(batch: Batch, env: int, f: int, sigma: float) -> bool:
    return contends_with_air(frame_of(batch, env), f, sigma, batch.rules[0].half_duplex)


class FrameView:
    """One env's frame as it stands. It follows the env, and every array that it gives is a copy.

    Flows are numbered as in `instance.flows`.
    """

    def __init__(self, batch: FrameBatch, env: int, env_class: Any = None) -> None:
        self._batch, self._env, self._env_class = batch, env, env_class

    def __deepcopy__(self, memo: dict[int, Any]) -> "FrameView":
        return FrameView(copy.deepcopy(self._batch, memo), self._env, self._env_class)

    @property
    def _status(self) -> Record:
        return self._batch.arrays.status[self._env]

    @property
    def _flows(self) -> int:
        return int(self._batch.arrays.generator.templates["flows"][self._status["template"]])

    def _constant(self, name: str) -> Any:
        return self._batch.arrays.generator.constants[name][self._status["template"]]

    def _air(self, field: str, extra: int = 0) -> NDArray[Any]:
        return self._batch.arrays.air[field][self._env, : self._status["on_air"] + extra].copy()

    def _by_flow_gbps(self, field: str, extra: int) -> NDArray[np.float64]:
        rates = np.zeros(self._flows)
        slot_us = self._batch.arrays.generator.templates["slot_us"][self._status["template"]]
        rates[self._air("flow", extra)] = self._air(field, extra) / (slot_us * 1e3)
        return rates

    def _of_flows(self, field: str) -> NDArray[Any]:
        return self._batch.arrays.flows[field][self._env, : self._flows].copy()

    def _need_start(self) -> None:
        if not self._status["starts"]:
            raise InputError("there is no frame yet; call reset first")

    def _checked(self, flow: int | None) -> int:
        """`flow`, or else the offered one, if the beams allow it on air."""
        self._need_start()
        f = self.offered if flow is None else whole(0, self._flows - 1)("flow", flow)
        if f is None:
            raise InputError("no flow is on offer")
        link, beams = self._batch.arrays.flows[self._env, f], self._batch.arrays.beams[self._env]
        if beams["sending"][link["tx"]] != NOBODY or beams["receiving"][link["rx"]] != NOBODY:
            raise InputError(f"flow {f} cannot join: a beam that it needs is in use")
        return f

    @property
    def instance(self) -> Instance:
        """The stations, flows, radio and frame that are being played."""
        return self._batch.instance(self._env)

    @property
    def options(self) -> EnvOptions:
        """The env's options."""
        return self._batch.options

    @property
    def slot(self) -> int:
        """The slot that the round decides."""
        return int(self._status["slot"])

    @property
    def slots_left(self) -> int:
        """The slots left in the frame, with the one that the round decides."""
        return int(self._constant("slots")) - self.slot

    @property
    def new_round(self) -> bool:
        """Whether this is the first decision of its round."""
        return bool(self._status["round_decisions"] == 0)

    @property
    def offered(self) -> int | None:
        """The flow to admit or skip. None in the select env, and once the frame is over."""
        f = int(self._status["offered"])
        return None if f == NO_FLOW else f

    @property
    def candidates(self) -> list[int]:
        """In the select env, the flow that each action puts on air, or takes off if it is there."""
        listed = self._status["listed"] if self.offered is None else 0
        return self._batch.arrays.candidates["flow"][self._env, :listed].tolist()

    @property
    def on_air(self) -> list[int]:
        """The flows that are on air."""
        return self._air("flow").tolist()

    @property
    def waiting(self) -> list[int]:
        """Unfinished flows that are not on air, by rising ξ, without dead links."""
        on_air = set(self.on_air)
        queue = self._batch.arrays.queue["flow"][self._env, : self._status["queued"]]
        return [f for f in queue.tolist() if f not in on_air]

    @property
    def xi(self) -> NDArray[np.float64]:
        """(flows,): the slots that each flow's whole demand needs alone."""
        return self._of_flows("xi")

    @property
    def demand_gbps(self) -> NDArray[np.float64]:
        """(flows,): the throughput that completes each flow."""
        return self._of_flows("demand_gbps")

    @property
    def weight(self) -> NDArray[np.float64]:
        """(flows,): what completing each flow earns."""
        return self._of_flows("weight")

    @property
    def completed_weight(self) -> float:
        """The weight of the flows completed so far."""
        return float(self._status["completed_weight"])

    @property
    def bits_left(self) -> NDArray[np.float64]:
        """(flows,): the bits that each flow still needs; 0 for a completed one."""
        return self._batch.arrays.progress["bits_left"][self._env, : self._flows].copy()

    @property
    def rates_gbps(self) -> NDArray[np.float64]:
        """(flows,): each flow's present rate; 0 if it is not on air."""
        return self._by_flow_gbps("rate", 0)

    def rates_with(self, flow: int | None = None) -> NDArray[np.float64]:
        """(flows,): what `rates_gbps` would be with `flow`, by default the offered one, admitted."""
        _try_out(self._batch.arrays, self._env, self._checked(flow))
        return self._by_flow_gbps("trial_rate", 1)

    def contends(self, flow: int | None = None, sigma: float = PAPER_SIGMA) -> bool:
        """Whether `flow`, by default the offered one, has contention with a flow on air."""
        self._need_start()
        f = self._checked(None) if flow is None else whole(0, self._flows - 1)("flow", flow)
        if not (isinstance(sigma, numbers.Real) and sigma >= 0):
            raise InputError(f"sigma must be a number from 0 up, not {shown(sigma)}")
        return _contends(self._batch.arrays, self._env, f, float(sigma))

    def schedule(self) -> Schedule:
        """The slots that have passed: the whole schedule once the frame is over."""
        return self._batch.schedule(self._env)

    def copy_env(self) -> Any:
        """A single env in this state, without wrappers, to simulate on. This one stays as it is."""
        self._need_start()
        return self._env_class._around(self._batch.known_copy(self._env))
