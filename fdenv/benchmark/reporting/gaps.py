"""What a policy's mean is measured against: an upper bound, and a leaderboard's best scores."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fdenv.benchmark.leaderboard import Leaderboard
from fdenv.benchmark.reporting.tables import Column
from fdenv.problems.metrics import Metric
from fdenv.problems.problem import Problem

_LOOSE = 1.5
"""A bound that is more than this many times the best known score says little about the optimum."""


class Marks(NamedTuple):
    """Means of one metric over some instances. Each is None where it is not known."""

    metric: Metric
    bound_name: str
    bound: float | None = None
    best: float | None = None
    best_rule: tuple[str, float] | None = None  # the leaderboard's, by its label

    @property
    def caution(self) -> str:
        """A sentence to append, if the bound is loose."""
        loose = self.bound is not None and self.best is not None and self.bound > _LOOSE * self.best
        return f" The {self.bound_name} is far above the best known score, and may be loose." * loose

    def gaps(self, mean: float) -> dict[str, float]:
        """The shares of the best known score and of the bound that `mean` misses."""
        marks = {"best known": self.best, self.bound_name: self.bound}
        return {title: 1 - mean / mark for title, mark in marks.items() if mark}

    def columns(self, means: Sequence[float], only_bound: bool = False) -> list[Column]:
        titles = [title for title in self.gaps(0) if title == self.bound_name or not only_bound]
        return [Column(t, [f"{self.gaps(mean)[t]:z.1%}" for mean in means], "Gap to") for t in titles]


def marks_of(
    problem: Problem,
    instances: Sequence[str],
    board: Leaderboard | None,
    bounds: Mapping[str, float] | None = None,
) -> Marks:
    """`bounds`, by instance, are on the problem's own headline. They take the place of the leaderboard's.

    A leaderboard of another metric cannot be measured against them, and is then left out.
    """
    marks = Marks(problem.headline, problem.bound_name)
    if board and set(instances) <= set(board.instances) and not (bounds and board.headline != marks.metric):
        kept, rule = np.isin(board.instances, instances), board.best_rule
        marks = marks._replace(
            metric=board.headline,
            best=float(np.array(board.best_known)[kept].mean()),
            best_rule=(rule.policy, float(np.array(rule.scores)[:, kept].mean())) if rule else None,
        )
        bounds = bounds or dict(zip(board.instances, board.upper_bound, strict=False))
    return marks._replace(bound=float(np.mean([bounds[name] for name in instances])) if bounds else None)
