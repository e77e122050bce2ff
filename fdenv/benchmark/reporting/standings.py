"""Each policy's standing: its means, and its paired differences from a reference."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fdenv.benchmark.leaderboard import leaderboard_for
from fdenv.benchmark.reporting.conditions import condition_notes, options_played
from fdenv.benchmark.reporting.gaps import Marks, marks_of
from fdenv.benchmark.reporting.statistics import Estimate, Scores, estimate
from fdenv.benchmark.results import Result, Results
from fdenv.problems.metrics import Metric

Grid = list[list[Result]]
"""(seeds, instances)."""
_TIE = 1e-9


class Measure(NamedTuple):
    """One metric of one policy."""

    value: Estimate
    difference: Estimate  # from the reference, instance by instance
    gain: float | None  # the ratio of the two means less 1, unless the reference's is 0
    wins: int  # instances on which the mean over seeds is better than the reference's
    ties: int
    losses: int


def grids_of(results: Results) -> tuple[list[str], dict[str, Grid]]:
    """The instances, and each policy's rows, or none if some are missing."""
    instances = list(dict.fromkeys(row.instance for row in results.rows))
    found: dict[str, dict[int, dict[str, Result]]] = {}
    for row in results.rows:
        found.setdefault(row.policy, {}).setdefault(row.seed, {})[row.instance] = row
    whole = {p: seeds for p, seeds in found.items() if all(len(r) == len(instances) for r in seeds.values())}
    return instances, {p: [[rows[i] for i in instances] for rows in whole.get(p, {}).values()] for p in found}


def scores_of(grid: Grid, field: str) -> Scores:
    """NaN where a row has no value."""
    return np.array([[getattr(row, field, None) for row in rows] for rows in grid], np.float64)


def mean_of(values: Scores) -> float:
    """Of those that are there."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else math.nan


def measure_of(grid: Grid, reference: Grid, metric: Metric) -> Measure:
    scores, base = scores_of(grid, metric.name), scores_of(reference, metric.name)
    difference = Estimate(0.0, 0.0, 0.0) if grid is reference else estimate(scores, base)
    gaps, slack = metric.sign * (scores.mean(axis=0) - base.mean(axis=0)), _TIE * abs(base.mean(axis=0))
    counts = (int(outcome.sum()) for outcome in (gaps > slack, abs(gaps) <= slack, gaps < -slack))
    level = abs(mean_of(base[:, ~np.isnan(gaps)]))
    return Measure(estimate(scores), difference, difference.mean / level if level > 0 else None, *counts)


def standing_of(grid: Grid, reference: Grid, kind: Any) -> Any:
    cpu_s, decisions = (float(scores_of(grid, field).mean()) for field in ("cpu_s", "decisions"))
    values = {
        m.name: measure_of(grid, reference, m) if m.show == "paired" else mean_of(scores_of(grid, m.name))
        for m in kind._metrics
    }
    return kind(
        grid[0][0].policy,
        len(grid),
        frame_s=cpu_s if cpu_s >= 0 else None,
        decision_s=cpu_s / decisions if cpu_s >= 0 and decisions > 0 else None,
        **values,
    )


def best_rule(results: Results, grids: Mapping[str, Grid]) -> str | None:
    """Of the labels that name a built-in rule, the one with the best headline.

    The paired metrics beside it settle a tie, such as that of rules which all starve their worst users.
    """
    order = [results.headline, *(metric for metric in results.beside_headline if metric.show == "paired")]
    rules = filter(results.problem.is_heuristic, grids)
    merits = {rule: [m.sign * mean_of(scores_of(grids[rule], m.name)) for m in order] for rule in rules}
    scored = [rule for rule, merit in merits.items() if not math.isnan(merit[0])]
    return max(scored, key=merits.__getitem__, default=None)


def policy_label(policy: str, seeds: int, clairvoyant: bool) -> str:
    return policy + f" ({seeds} seeds)" * (seeds > 1) + " (clairvoyant)" * clairvoyant


@dataclass(frozen=True, repr=False)
class Standings:
    """The numbers of a `Comparison`, from which its tables and figures are made."""

    results: Results
    reference: str
    instances: Sequence[str]
    standings: Mapping[str, Any]
    left_out: Sequence[str]
    """Policies that lack a result on some instance."""
    bounds: Mapping[str, float] | None = None
    """The upper bound on each instance, if `compare` was given those."""

    def measures(self, metric: Metric) -> dict[str, Any]:
        """By policy."""
        return {policy: getattr(standing, metric.name) for policy, standing in self.standings.items()}

    def estimates(self, metric: Metric) -> dict[str, Estimate]:
        """Each policy's mean, with its interval if the metric is paired."""
        measures = self.measures(metric).items()
        return {p: m.value if isinstance(m, Measure) else Estimate(m, np.nan, np.nan) for p, m in measures}

    @property
    def clairvoyant(self) -> set[str]:
        """The planners and the schedules made elsewhere, on a problem that hides the future from the rest."""
        rows = self.results.rows if self.results.problem.hides_future else ()
        return {row.policy for row in rows if row.decisions is None} & set(self.standings)


def grids_in(comparison: Standings) -> dict[str, Grid]:
    return {policy: grid for policy, grid in grids_of(comparison.results)[1].items() if grid}


def paired_measures(comparison: Standings, metric: Metric) -> dict[str, Measure]:
    """By policy, with intervals even for a metric of which standings hold only the mean."""
    if metric.show == "paired":
        return comparison.measures(metric)
    grids = grids_in(comparison)
    return {policy: measure_of(grid, grids[comparison.reference], metric) for policy, grid in grids.items()}


def tails_of(results: Results) -> list[Metric]:
    """The metrics of those who fare worst. Reports give them intervals, as they give the paired ones."""
    return [m for m in results.shown if m.name in results.problem.tails and m.show != "paired"]


def conditions(comparison: Standings) -> list[str]:
    """Who played under which options."""
    problem, grids = comparison.results.problem, grids_in(comparison)
    options = {policy: options_played(itertools.chain(*grid), problem) for policy, grid in grids.items()}
    planners = [policy for policy, grid in grids.items() if grid[0][0].decisions is None]
    return condition_notes(options, planners, problem)


def marks_for(comparison: Standings) -> Marks:
    results = comparison.results
    board = leaderboard_for(results.suite_hash)
    return marks_of(results.problem, comparison.instances, board, comparison.bounds)
