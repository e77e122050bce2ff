"""A metric: one number that a schedule earns, with all that a table or a figure needs to show it."""

import dataclasses
import keyword
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fdenv.core.errors import InputError, shown
from fdenv.core.settings import Checked, choice, flag, number, optional, setting, text, whole

_REAL: Any = numbers.Real | np.bool_


def _column_name(name: str, value: Any) -> str:
    if not text(name, value).isidentifier() or value.startswith("_") or keyword.iskeyword(value):
        raise InputError(
            f"a metric's name must be a Python name that starts with a letter, not {shown(value)}"
        )
    return value


@dataclass(frozen=True)
class Metric(Checked):
    """A number that each schedule earns, such as `Metric("missed", count_missed, higher_is_better=False)`.

    `of(instance, score)` gives its value from the checker's score, or NaN where it has none.
    """

    name: str = setting(_column_name, "its column in results, and its field in rows and standings")
    of: Callable[[Any, Any], float] | None = field(default=None, compare=False, repr=False)
    _: KW_ONLY
    title: str | None = setting(optional(text), "its words in tables and figures, if not the name", None)
    unit: str | None = setting(optional(text), "shown after the title", None)
    higher_is_better: bool = setting(flag, "settles wins, losses and ranks", True)
    headline: bool = setting(flag, "whether policies and checkpoints are ranked by it", False)
    show: str = setting(
        choice("paired", "mean", "detail"),
        "paired (with intervals), mean (only that, beside the headline) or detail (among the details)",
        "paired",
    )
    group: str | None = setting(optional(text), "words before the title, shared by neighbouring means", None)
    digits: int = setting(whole(0, 12), "decimals in tables; more are given for means below 0.1", 2)
    limits: tuple[float, float] | None = field(default=None, compare=False, repr=False)

    @property
    def short_label(self) -> str:
        return (self.title or self.name) + (f" ({self.unit})" if self.unit else "")

    @property
    def label(self) -> str:
        return f"{self.group} {self.short_label}" if self.group else self.short_label

    @property
    def sign(self) -> int:
        return 1 if self.higher_is_better else -1

    def value(self, instance: Any, score: Any) -> float:
        value = self.of(instance, score) if self.of else getattr(score, self.name)
        if not isinstance(value, _REAL) or math.isinf(value):
            raise InputError(f"a metric must give a finite number or NaN, not {shown(value)}")
        return value if type(value) is int else float(value)

    def check(self, name: str, value: Any) -> float:
        """A value from a file. Whole limits make it a count."""
        low, high = self.limits or (-1e300, 1e300)
        return (whole(int(low), high) if isinstance(high, int) else number(low, high))(name, value)

    def fitted(self, means: Iterable[float]) -> "Metric":
        """With enough digits for two of the largest mean, which might otherwise be shown as 0.00."""
        largest = max((abs(mean) for mean in means if not math.isnan(mean)), default=0) or 1
        return dataclasses.replace(
            self, digits=min(12, max(self.digits, 1 - math.floor(math.log10(largest))))
        )

    def text(self, value: float, sign: str = "") -> str:
        return "" if math.isnan(value) else f"{value:{sign}.{self.digits}f}"


Metrics = Iterable[Metric | Callable[[Any, Any], float]] | Mapping[str, Callable[[Any, Any], float]]


def as_metrics(given: Metrics) -> tuple[Metric, ...]:
    """A user's metrics. A plain function is named by its key or its name, and if it comes first, leads."""
    if isinstance(given, Mapping):
        named = list(given.items())
    else:
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        named = [(getattr(item, "__name__", None) or getattr(item, "name", ""), item) for item in listed]
    metrics: list[Metric] = []
    for name, item in named:
        if not callable(item.of if isinstance(item, Metric) else item):
            raise InputError(f"a metric needs a function of an instance and its score, not {shown(item)}")
        if name in ("", "<lambda>"):
            raise InputError("a metric needs a name: give metrics={'my_name': function}")
        metric = item if isinstance(item, Metric) else Metric(name, item, headline=not metrics)
        metrics.append(
            dataclasses.replace(metric, name=name, show="paired" if metric.headline else metric.show)
        )
    return tuple(metrics)


class Lead(NamedTuple):
    """What changes in tables and figures when a metric heads some instances in place of the problem's own."""

    beside: Sequence[str] = ()
    """The names of the metrics that come next to it."""
    idle: Sequence[str] = ()
    """Those that say little about such instances. Only rows and standings have them."""
    note: str = ""
    """In place of the problem's."""


class Measured:
    """A problem, or results of it."""

    @property
    def metrics(self) -> Sequence[Metric]:
        raise NotImplementedError

    @property
    def problem(self) -> Any:
        raise NotImplementedError

    @property
    def headline(self) -> Metric:
        """The last that claims to be, so that a user's takes the place of the problem's."""
        return [metric for metric in self.metrics if metric.headline][-1]

    @property
    def _lead(self) -> Lead:
        leads = self.problem.leads
        return next((leads[m.name] for m in self.metrics if m.headline and m.name in leads), Lead())

    @property
    def details_note(self) -> str:
        return self._lead.note or str(self.problem.note)

    @property
    def shown(self) -> list[Metric]:
        """Those that tables and figures have."""
        idle = self._lead.idle
        return [metric for metric in self.metrics if metric.name not in idle]

    @property
    def paired(self) -> list[Metric]:
        """Those that are shown with intervals."""
        return [metric for metric in self.shown if metric.show == "paired"]

    @property
    def beside_headline(self) -> list[Metric]:
        """Those that show at whose cost the headline was raised."""
        shown, headline = {metric.name: metric for metric in self.shown}, self.headline
        first = [shown[name] for name in self._lead.beside if name in shown]
        means = sorted((m for m in shown.values() if m.show == "mean"), key=lambda metric: not metric.group)
        return [metric for metric in dict.fromkeys([*first, *means]) if metric != headline]


class MetricSet(Measured):
    """The metrics of some instances, before anything has been played."""

    problem: Any = None
    metrics: Sequence[Metric] = ()

    def __init__(self, problem: Any, metrics: Iterable[Metric]) -> None:
        self.problem, self.metrics = problem, tuple(metrics)
