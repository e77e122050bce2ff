"""All in which one problem differs from another, for the benchmark and the commands."""

import abc
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from fdenv.problems.metrics import Lead, Measured, Metric, MetricSet


class Attachment(NamedTuple):
    """A column of results that holds more than a number. A file may lack it."""

    text_of: Callable[[Any, Any], str]  # from an instance and its score
    read: Callable[[str], Any]  # raises an InputError if the text is damaged


class Problem(Measured, abc.ABC):
    """An "instance" is a frame's instance or a mesh, and an "item" is one of its flows or transfers."""

    name: str
    singular: str
    """What one of its instances is called."""
    plural: str
    metrics: tuple[Metric, ...] = ()
    """Those that every row of results has."""
    tails: ClassVar[Sequence[str]] = ()
    """The names of the metrics of those who fare worst."""
    leads: ClassVar[Mapping[str, Lead]] = {}
    """By the name of each further metric that may be the headline."""
    note: str
    """What a reader of the details needs to know."""
    histograms: ClassVar[Mapping[str, Callable[[Any], str]]] = {}
    """Further columns of results, each with the function that makes its text from a score."""

    instance_type: Any
    schedule_type: Any
    scenario_type: Any
    options_type: Any
    item_type: Any
    """A row of results for one item. It starts with policy, seed and instance."""

    scenarios: ClassVar[Mapping[str, Any]]
    scenario_options: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """The env options that a named scenario brings."""
    default_count: int
    """Instances that a command draws unless it is told."""

    env_ids: ClassVar[Sequence[str]]
    rules: ClassVar[Sequence[str]]
    """The env options that change what a policy may do or know, which tables state."""
    policy_options: ClassVar[Sequence[str]]
    """The env options that any policy takes as parameters."""
    reference: str
    """The policy that others are compared with, if it is there."""
    heuristics: ClassVar[Sequence[str]]
    """The built-in rules, which neither learn nor search. Reports take the best as their reference."""
    bound_name: str
    """What tables call the upper bound on the headline."""
    best_case: str
    """The rules under which a leaderboard's best scores were reached."""
    hides_future: bool
    """Whether a planner knows more than a policy that plays the env."""

    def __reduce__(self) -> str:
        return self.name.upper()

    def __repr__(self) -> str:
        return self.name.upper()

    @abc.abstractmethod
    def check(self, instance: Any, schedule: Any, silent_when_done: bool = False) -> Any:
        """The checker's score."""

    @abc.abstractmethod
    def draw(self, scenario: Any, count: int, seed: int = 0, stream: str = "test") -> list[Any]: ...

    @abc.abstractmethod
    def further_metrics(self, instances: Sequence[Any]) -> list[Metric]:
        """Those that only some sets of instances have."""

    @abc.abstractmethod
    def items(self, instance: Any) -> Sequence[Any]: ...

    @abc.abstractmethod
    def item_outcomes(self, score: Any) -> list[list[Any]]:
        """What each item got, as columns in JSON's types."""

    @abc.abstractmethod
    def item_rows(self, instance: Any, outcomes: list[list[Any]]) -> Iterator[tuple[Any, ...]]:
        """The fields of `item_type` after the first three."""

    @abc.abstractmethod
    def shortened(self, instance: Any) -> Any:
        """A small part of an instance, enough to make a policy compile."""

    @abc.abstractmethod
    def summary(self, instance: Any, score: Any) -> dict[str, str]:
        """One score for the terminal."""

    @property
    def problem(self) -> "Problem":
        return self

    def measured(self, instances: Sequence[Any], own: Sequence[Metric] = ()) -> MetricSet:
        """All the metrics of these instances, with a user's `own`."""
        return MetricSet(self, (*self.metrics, *self.further_metrics(instances), *own))

    def attachments(self, metrics: Sequence[Metric]) -> Mapping[str, Attachment]:
        """By column, those of results with these metrics."""
        return {}

    def counted(self, count: int) -> str:
        return f"{count} {self.singular if count == 1 else self.plural}"

    def is_heuristic(self, spec: str) -> bool:
        """Whether a text such as "srpt:power=auto" names a built-in rule."""
        return re.split(r"[:,]\s*\w+\s*=", spec)[0] in self.heuristics

    def default_env(self, policy: Any) -> str:
        """The env of a policy that names none."""
        return self.env_ids[0]

    def lift_limits(self, env: Any) -> None:
        """Let a single env show all that there is to decide, to a policy that takes every size."""
        return

    def ends_at_once(self, view: Any) -> bool:
        """Whether an episode has nothing to decide."""
        return False
