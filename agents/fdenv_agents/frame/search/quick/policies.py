"""`quick-planner` and `learned-planner`."""

import functools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fdenv.core.arrays import Floats
from fdenv.core.compiled import entry_point
from fdenv.core.settings import Checked, optional, seed_number, setting, text
from fdenv.frame.engine.batch import FrameBatch
from fdenv.frame.instance import Instance
from fdenv.frame.physics import network_of
from fdenv.frame.schedule import Schedule
from fdenv.problems import FRAME
from fdenv.radio.stations import duplex_mode
from fdenv_agents.compiled_policy import refuse_other_problem
from fdenv_agents.frame.search.budget import effort_level
from fdenv_agents.frame.search.greedy import Greedy
from fdenv_agents.frame.search.quick.dive import Style
from fdenv_agents.frame.search.quick.frame import TOO_LARGE, Request, plan_frame
from fdenv_agents.frame.search.quick.network import Weights
from fdenv_agents.frame.search.quick.stored import read_network
from fdenv_agents.frame.stopping import stoppable

SHIPPED = Path(__file__).with_name("trained")
_NO_NETWORK = Weights(*(np.zeros((0,) * axes, np.float32) for axes in (2, 3, 3, 2)))
_SHORT_WORK = 10_000  # effort × flows: up to this, a call is over too soon for Ctrl-C to matter
_MOST_STATIONS = 64  # beyond this the LP may need more than the effort to catch up with the greedy rule
_entry: list[Any] = []


class Plan(NamedTuple):
    weight: float  # of the flows that complete
    bits: float
    schedule: Schedule

    @classmethod
    def played(cls, batch: FrameBatch) -> "Plan":
        """Of the first frame of a batch."""
        return cls(batch.status["completed_weight"][0], batch.status["bits"][0], batch.schedule(0))


@dataclass(frozen=True)
class QuickPlanner(Checked):
    """Column generation in about a millisecond, aimed at the flows that are short and little in the way."""

    effort: float = setting(effort_level, "budget in work; the time is about in proportion", 1.5)
    seed: int = setting(seed_number, "seed of the search", 0)

    preempts: ClassVar[bool] = True
    tuning: ClassVar[tuple[Any, ...]] = 1.5, 0.13, 0.46, 0.8, 0.18, Style(16, 27.0, 4.7, 5, 0.5, 0.036)
    """The fields of a `Request` from `breadth` on."""

    @property
    def is_quick(self) -> bool:
        """Whether an evaluation should give it many instances at a time."""
        return self.effort <= 10

    @property
    def weights(self) -> Weights:
        return _NO_NETWORK

    def search(
        self, instance: Instance, duplex: str, most_s: float = math.inf, limit_s: float = math.inf
    ) -> tuple[Plan | None, Floats]:
        """A plan, or None if the network is too large for the LP, and the labels of `plan_frame`.

        `most_s` lowers the effort by an estimate that repeats; `limit_s` stops by the clock.
        """
        half, key = duplex_mode("duplex", duplex) == "half", self.seed % 2**63
        arguments = network_of(instance), Request(half, self.effort, most_s, key, *self.tuning), self.weights
        if not _entry:
            _entry.append(entry_point(plan_frame, *arguments, np.zeros(1, bool)))
        is_long = len(instance.flows) * max(self.effort, 10) > _SHORT_WORK
        weight, bits, runs, labels = stoppable(_entry[0], arguments, is_long, limit_s)
        if weight == TOO_LARGE:
            return None, labels
        return Plan(weight, bits, Schedule.from_numbers(instance, runs[1:], duplex)), labels

    def plan(self, instance: Instance, duplex: str = "full") -> Schedule:
        """The best schedule found. On a large network, that may be the greedy rule's."""
        refuse_other_problem(self, FRAME, instance)
        plans = [self.search(instance, duplex)[0]]
        if plans[0] is None or (len(instance.stations) > _MOST_STATIONS and instance.flows):
            plans.append(Plan.played(Greedy().play([instance], duplex=duplex)))
        return max(filter(None, plans), key=lambda plan: plan.weight).schedule


@functools.cache
def _shipped() -> Weights:
    return read_network(SHIPPED)


@dataclass(frozen=True)
class LearnedPlanner(QuickPlanner):
    """The quick planner, with a small graph network that says which flows to aim for, and at what prices."""

    network: str | None = setting(
        optional(text), "a folder from fdenv train-planner, or the shipped one", None
    )

    tuning: ClassVar[tuple[Any, ...]] = 1.13, 0.2, 0.43, 1.28, 0.18, Style(16, 27.0, 4.4, 5, 0.64, 0.012)

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["_weights"] = _shipped() if self.network is None else read_network(self.network)

    @property
    def weights(self) -> Weights:
        return vars(self)["_weights"]
