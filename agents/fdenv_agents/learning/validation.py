"""Scoring a policy on a run's validation instances, to draw curves and to choose the best agent."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from statistics import fmean
from typing import Any

from fdenv.benchmark.tasks import explained
from fdenv.core.errors import InputError, unknown
from fdenv.problems import MESH
from fdenv.problems.metrics import Metric, MetricSet
from fdenv_agents.learning.instance_sets import validation_tasks
from fdenv_agents.learning.settings import Settings

Scores = dict[str, float]


class Validation(MetricSet):
    """Every run with these settings uses the same instances. Its metrics are the paired ones."""

    def __init__(self, settings: Settings) -> None:
        self.settings, problem, tasks = settings, settings.problem, validation_tasks(settings)
        self.instances = [task.origin for task in tasks]
        self._by_options: dict[Any, list[Any]] = defaultdict(list)
        for instance, options in tasks:
            self._by_options[options].append(instance)
        known = {m.name: m for m in problem.measured(self.instances).metrics}
        if own := settings.code.metric:
            if own.name in (*known, "steps", "cpu_s"):
                raise InputError(f"metric: the name {own.name!r} is taken; give yours another")
            known[own.name] = own
        elif name := settings.training.metric:
            if name not in known:
                raise unknown("metric", name, known)
            known = {key: dataclasses.replace(m, headline=key == name) for key, m in known.items()}
        super().__init__(problem, (m for m in known.values() if m.show == "paired" or m.headline))

    @property
    def mean_weight(self) -> float:
        """Of the flows or transfers."""
        items = self.settings.problem.items
        return fmean([item.weight for instance in self.instances for item in items(instance)] or [1])

    @cached_property
    def latest_steps(self) -> int | None:
        """The most steps that a transfer has. None for frames, and if some have no deadline."""
        meshes = self.instances if self.settings.problem is MESH else ()
        transfers = [transfer for mesh in meshes for transfer in mesh.transfers]
        if any(transfer.deadline_step is None for transfer in transfers):
            return None
        return max((t.deadline_step - t.arrival_step + 1 for t in transfers), default=None)

    def _value(self, metric: Metric, instance: Any, score: Any) -> float:
        try:
            return metric.value(instance, score)
        except Exception as error:
            raise InputError(
                f"the metric {metric.name} failed on {instance.name}: {explained(error)}"
            ) from None

    def scores(self, policy: Any) -> Scores:
        """Each metric's mean where it has a value. The checker runs only for those that the engine lacks."""
        values: dict[str, list[float]] = {metric.name: [] for metric in self.metrics}
        for options, instances in self._by_options.items():
            batch = policy.play(instances, **self.settings.rules(options))
            counted = batch.scores()
            others = [metric for metric in self.metrics if metric.of or metric.name not in counted]
            for name in values.keys() - {metric.name for metric in others}:
                values[name] += counted[name].tolist()
            for env, instance in enumerate(instances if others else ()):
                score = self.settings.problem.check(instance, batch.schedule(env))
                for metric in others:
                    values[metric.name].append(self._value(metric, instance, score))
        return {
            k: fmean([v for v in found if not math.isnan(v)] or [math.nan]) for k, found in values.items()
        }

    def stored_point(self, row: Sequence[float]) -> dict[str, float]:
        """A checkpoint's steps, scores and CPU time, by name. An earlier release kept no users' metrics."""
        names = kept = ["steps", *(metric.name for metric in self.metrics), "cpu_s"]
        if len(row) < len(names):
            is_chosen = self.settings.code.metric or self.settings.training.metric
            further = {m.name for m in self.metrics} - {m.name for m in self.problem.metrics}
            kept = [n for n in names if n not in further or (is_chosen and n == self.headline.name)]
        return dict.fromkeys(names, math.nan) | dict(zip(kept, row, strict=True))

    def rank(self, scores: Mapping[str, float]) -> list[float]:
        """The headline decides which agent is best, and the other metrics break ties."""
        signed = (metric.sign * scores[metric.name] for metric in (self.headline, *self.metrics))
        return [-math.inf if math.isnan(value) else value for value in signed]
