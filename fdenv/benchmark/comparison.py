"""Policies side by side on the same instances."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdenv.benchmark.results import Result, Results
from fdenv.benchmark.statistics import Estimate, Scores, estimate
from fdenv.errors import InputError, expect, shown, unknown

DEFAULT_REFERENCE = "proposed-fd"
METRICS = {"completed": "Completed flows", "throughput_gbps": "Throughput (Gbps)"}
_TIE = 1e-9


class Measure(NamedTuple):
    """One metric of one policy."""

    value: Estimate
    difference: Estimate  # from the reference, instance by instance
    gain: float | None  # the difference as a share of the reference's mean, unless that is 0
    wins: int  # instances on which the mean over seeds is above the reference's
    ties: int
    losses: int


class Standing(NamedTuple):
    policy: str
    seeds: int
    completed: Measure
    throughput_gbps: Measure
    fairness: float
    wasted_gbps: float
    frame_s: float | None  # CPU time
    decision_s: float | None


@dataclass(frozen=True, repr=False)
class Comparison:
    """Each policy's standing, by its name. `str` gives a table for the terminal."""

    results: Results
    reference: str
    instances: Sequence[str]
    standings: Mapping[str, Standing]
    left_out: Sequence[str]
    """Policies that lack a result on some instance."""

    def __str__(self) -> str:
        from fdenv.benchmark.tables import as_text, main_table

        return as_text(main_table(self))

    __repr__ = __str__


def grids_of(results: Results) -> tuple[list[str], dict[str, list[list[Result]] | None]]:
    """The instances, and each policy's rows as (seeds, instances), or None if some are missing."""
    instances = list(dict.fromkeys(row.instance for row in results.rows))
    found: dict[str, dict[int, dict[str, Result]]] = {}
    for row in results.rows:
        found.setdefault(row.policy, {}).setdefault(row.seed, {})[row.instance] = row
    return instances, {
        policy: [[rows[name] for name in instances] for rows in seeds.values()]
        if all(len(rows) == len(instances) for rows in seeds.values())
        else None
        for policy, seeds in found.items()
    }


def scores_of(grid: list[list[Result]], field: str) -> Scores:
    """NaN where a row has no value."""
    return np.array([[getattr(row, field) for row in rows] for rows in grid], np.float64)


def _measure(grid: list[list[Result]], reference: list[list[Result]], metric: str) -> Measure:
    scores, base = scores_of(grid, metric), scores_of(reference, metric)
    difference = Estimate(0.0, 0.0, 0.0) if grid is reference else estimate(scores, base)
    gaps, slack = scores.mean(axis=0) - base.mean(axis=0), _TIE * base.mean(axis=0)
    wins, losses = int((gaps > slack).sum()), int((gaps < -slack).sum())
    gain = difference.mean / float(base.mean()) if base.any() else None
    return Measure(estimate(scores), difference, gain, wins, len(gaps) - wins - losses, losses)


def _standing(policy: str, grid: list[list[Result]], reference: list[list[Result]]) -> Standing:
    fairness, wasted_gbps, cpu_s, decisions = (
        float(scores_of(grid, field).mean()) for field in ("fairness", "wasted_gbps", "cpu_s", "decisions")
    )
    return Standing(
        policy,
        len(grid),
        _measure(grid, reference, "completed"),
        _measure(grid, reference, "throughput_gbps"),
        fairness,
        wasted_gbps,
        cpu_s if cpu_s >= 0 else None,
        cpu_s / decisions if cpu_s >= 0 and decisions > 0 else None,
    )


def compare(results: Results, reference: str | None = None) -> Comparison:
    """Each policy against `reference`: by default proposed-fd if it is there, else the first policy."""
    expect("results", results, Results, "evaluate(...) or read_results(file)")
    instances, found = grids_of(results)
    grids = {policy: grid for policy, grid in found.items() if grid}
    if not grids:
        raise InputError("no policy has a result on every instance")
    if reference is None:
        reference = DEFAULT_REFERENCE if DEFAULT_REFERENCE in grids else next(iter(grids))
    elif reference not in found:
        raise unknown("reference policy", reference, found)
    elif reference not in grids:
        raise InputError(f"the reference {shown(reference)} lacks a result on some instance")
    standings = {policy: _standing(policy, grid, grids[reference]) for policy, grid in grids.items()}
    return Comparison(results, reference, instances, standings, [p for p in found if p not in grids])
