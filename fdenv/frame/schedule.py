"""A schedule, and the score that the checker gives it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdenv.core.errors import InputError, at, shown
from fdenv.core.settings import Checked, setting, text, whole
from fdenv.frame.instance import Instance
from fdenv.radio.stations import duplex_mode

_slot = whole(-(2**62), 2**62)  # a slot outside the frame is for the checker to name


class Run(NamedTuple):
    """A flow's id and a run of slots in which it is on air, counted from 0, both ends included."""

    flow: str
    first_slot: int
    last_slot: int


def check_run(row: Any) -> Run:
    if not isinstance(row, list | tuple) or len(row) != 3:
        raise InputError(f"expected (flow, first_slot, last_slot), not {shown(row)}")
    run = Run(text("flow", row[0]), _slot("first_slot", row[1]), _slot("last_slot", row[2]))
    if run.last_slot < run.first_slot:
        raise InputError(f"last_slot {run.last_slot} comes before first_slot {run.first_slot}")
    return run


def _runs(name: str, rows: Any) -> tuple[Run, ...]:
    if not isinstance(rows, Iterable):
        raise InputError(f"{name} must be rows of (flow, first_slot, last_slot), not {shown(rows)}")
    runs = []
    for i, row in enumerate(rows):
        with at(f"{name}[{i}]"):
            runs.append(check_run(row))
    return tuple(runs)


@dataclass(frozen=True)
class Schedule(Checked):
    """Which flows are on air in which slots. A flow may have several runs."""

    runs: tuple[Run, ...] = setting(_runs, "rows of (flow, first_slot, last_slot)")
    duplex: str = setting(duplex_mode, "the radios that the schedule is meant for", "full")

    @classmethod
    def from_numbers(cls, instance: Instance, runs: Iterable[Iterable[int]], duplex: str) -> "Schedule":
        """From rows of plain integers that give each flow by its number in `instance`. They are trusted."""
        schedule, flows, new = cls((), duplex), instance.flows, tuple.__new__
        vars(schedule)["runs"] = tuple([new(Run, (flows[f].id, first, last)) for f, first, last in runs])
        return schedule


@dataclass(frozen=True, eq=False)
class Score:
    """What a schedule achieves."""

    completed: int
    """The number of flows whose demand is met."""
    throughput_gbps: float
    """All delivered bits, of unfinished flows too, over the length of the frame."""
    delivered_gbps: NDArray[np.float64] = field(repr=False)
    """(flows,): each flow's bits over the length of the frame."""
    completion_slot: NDArray[np.int64] = field(repr=False)
    """(flows,): the slot in which each flow completes, or −1."""
    completed_weight: float = field(default=math.nan, repr=False)
    """The sum of the completed flows' weights."""
