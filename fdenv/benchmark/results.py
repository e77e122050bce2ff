"""Results: a row for each policy, training seed and instance."""

import dataclasses
import functools
import json
from collections import namedtuple
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any, cast

import fdenv
from fdenv.core.errors import InputError, shown
from fdenv.io.cells import key_of
from fdenv.problems import FRAME
from fdenv.problems.metrics import Measured, Metric
from fdenv.problems.problem import Problem

VERSION = 1
KEYS = "policy", "seed", "instance"
SETTINGS = "decisions", "cpu_s", "duplex", "options", "parameters", "versions"
SOURCE = "format_version", "suite", "suite_hash"
ABOUT = "radio", "suite_instances", "expected_rows", "metrics", "problem"
_OF_STANDINGS = "seeds", "frame_s", "decision_s"
_OF_SWEEPS = "x", "instances", "reference", "varied"


def _restored(kind: tuple[Any, ...], values: tuple[Any, ...]) -> Any:
    return _row_type(*kind)(*values)


@functools.cache
def _row_type(name: str, fields: tuple[str, ...], problem: Problem, metrics: tuple[Metric, ...]) -> Any:
    """A named tuple that knows its problem and metrics, so that rows can be filtered and joined freely."""
    kind = cast(Any, namedtuple)(name, fields)
    kind._problem, kind._metrics = problem, metrics
    kind.__reduce__ = lambda row: (_restored, ((name, fields, problem, metrics), tuple(row)))
    return kind


def _typed(
    name: str, problem: Problem, metrics: Sequence[Metric], start: Any, middle: Any, end: Any = ()
) -> Any:
    """Further metrics come last, so that the fields of a problem keep their places."""
    names, own = [metric.name for metric in metrics], len(problem.metrics)
    declared = tuple(dataclasses.replace(metric, of=None) for metric in metrics)
    return _row_type(name, (*start, *names[:own], *middle, *names[own:], *end), problem, declared)


def result_type(problem: Problem, metrics: Sequence[Metric]) -> Any:
    """`metrics` start with the problem's own."""
    attached = problem.attachments(metrics)
    others = *KEYS, *SETTINGS, *SOURCE, *ABOUT, *_OF_STANDINGS, *_OF_SWEEPS, *problem.histograms, *attached
    taken = set(map(key_of, others))
    for metric in metrics:
        if key_of(metric.name) in taken:
            raise InputError(
                f"results already have a column {shown(metric.name)}; give the metric another name"
            )
        taken.add(key_of(metric.name))
    return _typed("Result", problem, metrics, KEYS, (*SETTINGS, *problem.histograms), attached)


def standing_type(problem: Problem, metrics: Sequence[Metric]) -> Any:
    return _typed("Standing", problem, metrics, ("policy", "seeds"), _OF_STANDINGS[1:])


def _merged(first: Metric, second: Metric) -> Metric:
    """Files may differ in how prominent a metric is, since an earlier release had other headlines."""
    if dataclasses.replace(second, show=first.show, headline=first.headline) != first:
        raise InputError(f"two different metrics have the name {shown(first.name)}")
    return max(first, second, key=lambda metric: (metric.headline, metric.show == "paired"))


Result: Any = result_type(FRAME, FRAME.metrics)


@dataclass(frozen=True, repr=False)
class Results(Measured):
    """What policies achieved on one suite."""

    suite: str
    suite_hash: str
    rows: Sequence[Result]
    """Named tuples with the CSV's columns: `policy`, `seed`, `instance`, each metric, and the settings."""
    flows: Sequence[Any] = ()
    """What each flow or transfer got. Empty unless asked for."""
    radio: str = ""
    """The instances' radio, in words."""
    suite_instances: int | None = None
    """The number of instances in the suite, if it is known."""
    expected_rows: Mapping[str, int] = field(default_factory=dict)
    """For each policy that failed, the number of rows that it should have."""

    def __repr__(self) -> str:
        return f"Results({self.suite!r}, {len(self.rows)} rows)"

    @property
    def problem(self) -> Problem:
        return getattr(self.rows[0], "_problem", FRAME) if self.rows else FRAME

    @property
    def metrics(self) -> tuple[Metric, ...]:
        """Every `Metric` that a row has."""
        found = {metric.name: metric for metric in self.problem.metrics}
        for kind in dict.fromkeys(map(type, self.rows)):
            for metric in getattr(kind, "_metrics", ()):
                found[metric.name] = _merged(found.get(metric.name, metric), metric)
        return tuple(found.values())


def source_of(results: Results) -> dict[str, Any]:
    return dict(zip(SOURCE, (VERSION, results.suite, results.suite_hash), strict=True))


def as_text(settings: Mapping[str, Any]) -> str:
    """Such as "preemptive=true sigma=0.01"."""
    return " ".join(
        f"{key}={value if isinstance(value, str) else json.dumps(value, default=str)}"
        for key, value in settings.items()
    )


@functools.cache
def versions() -> str:
    """Ours is that of the code: an editable install's metadata keeps the version that it was made with."""
    others = {name: metadata.version(name) for name in ("numpy", "numba", "gymnasium")}
    return as_text({"fdenv": fdenv.__version__} | others)
