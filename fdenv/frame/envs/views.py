"""The state of a vector env's frames, as batched arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdenv.core.arrays import Records
from fdenv.core.compiled import compiled, entry_point
from fdenv.frame.engine.batch import FrameBatch
from fdenv.frame.engine.records import NO_FLOW
from fdenv.frame.envs.view import FrameView


@compiled
def _gather(
    column: NDArray[Any], status: Records, templates: Records, by_slot: bool, seen: Any, out: NDArray[Any]
) -> None:
    """A field of large records is slow to read, so only the envs that have changed since `seen` are."""
    for env in range(len(status)):
        now = status[env].starts << 32 | status[env].slot * by_slot
        if seen[env] != now:
            seen[env], flows = now, templates[status[env].template].flows
            for f in range(out.shape[1]):
                out[env, f] = column[env, f] if f < flows else 0


def _by_flow(array: str, field: str, meaning: str) -> Any:
    def read(views: "FrameViews") -> NDArray[Any]:
        batch = views._batch
        if field not in batch.columns:
            column = getattr(batch.arrays, array)[field]
            seen, out = np.zeros(batch.envs, np.int64), np.zeros(column.shape, column.dtype)
            arguments = column, batch.status, batch.arrays.generator.templates, array == "progress", seen, out
            batch.columns[field] = entry_point(_gather, *arguments), arguments
        gather, arguments = batch.columns[field]
        gather(*arguments)
        return arguments[-1].copy()

    return property(read, doc=f"(envs, flows): {meaning}")


def _by_env(field: str, meaning: str) -> Any:
    return property(lambda views: views._batch.status[field].copy(), doc=f"(envs,): {meaning}")


class FrameViews(tuple[FrameView, ...]):
    """A vector env's frames as they stand: `view[i]` is env i's `FrameView`, and its arrays are here batched.

    Every array is a copy. It is as wide as the largest instance so far, and 0 beyond an env's own flows.
    """

    @property
    def _batch(self) -> FrameBatch:
        return self[0]._batch

    bits_left: NDArray[np.float64] = _by_flow(
        "progress", "bits_left", "the bits that each flow still needs; 0 for a completed one."
    )
    demand_gbps: NDArray[np.float64] = _by_flow("flows", "demand_gbps", "what completes each flow.")
    weight: NDArray[np.float64] = _by_flow("flows", "weight", "what completing each flow earns.")
    xi: NDArray[np.float64] = _by_flow("flows", "xi", "the slots that each flow's whole demand needs alone.")
    tx: NDArray[np.int64] = _by_flow("flows", "tx", "the number of the station that sends.")
    rx: NDArray[np.int64] = _by_flow("flows", "rx", "the number of the station that receives.")
    slot: NDArray[np.int64] = _by_env("slot", "the slot that the round decides.")
    offered: NDArray[np.int64] = _by_env("offered", "the flow to admit or skip, or −1.")
    completed_weight: NDArray[np.float64] = _by_env(
        "completed_weight", "the weight of the flows completed so far."
    )

    @property
    def slots_left(self) -> NDArray[np.int64]:
        """(envs,): the slots left in the frame, with the one that the round decides."""
        return self._batch.arrays.generator.constants["slots"][self._batch.status["template"]] - self.slot

    @property
    def candidates(self) -> NDArray[np.int64]:
        """(envs, 6): in the select env, the flow of each action's move, or −1."""
        flows = self._batch.arrays.candidates["flow"]
        return np.where(np.arange(flows.shape[1]) < self._batch.status["listed"][:, None], flows, NO_FLOW)

    @property
    def rates_gbps(self) -> NDArray[np.float64]:
        """(envs, flows): each flow's present rate; 0 if it is not on air."""
        arrays, rates = self._batch.arrays, np.zeros(self._batch.arrays.flows.shape)
        envs, places = np.nonzero(np.arange(arrays.air.shape[1]) < arrays.status["on_air"][:, None])
        slot_us = arrays.generator.templates["slot_us"][arrays.status["template"][envs]]
        rates[envs, arrays.air["flow"][envs, places]] = arrays.air["rate"][envs, places] / (slot_us * 1e3)
        return rates
