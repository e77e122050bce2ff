"""Filling the leaderboard: bounds for a whole suite, and an entry for each policy."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fdenv.benchmark import Suite, evaluate, load_suite
from fdenv.benchmark.leaderboard import (
    DIGITS,
    Entry,
    Leaderboard,
    leaderboard_path,
    load_leaderboard,
    write_leaderboard,
)
from fdenv.benchmark.policies import members_of, options_for, sees_all
from fdenv.benchmark.reporting.conditions import options_played
from fdenv.benchmark.reporting.standings import grids_of, scores_of
from fdenv.benchmark.results import versions
from fdenv.benchmark.workers import map_tasks
from fdenv.core.errors import InputError, at, unknown
from fdenv.io.files import StrPath
from fdenv.mesh.options import MeshOptions
from fdenv.problems import FRAME, MESH
from fdenv.problems.problem import Problem
from fdenv_agents.bounds import upper_bound
from fdenv_agents.frame.search.bound import DEFAULT_EFFORT
from fdenv_agents.frame.search.budget import effort_level
from fdenv_agents.names import BUILT_IN
from fdenv_agents.spec_text import parse_spec
from fdenv_agents.specs import load_policies

BOUND = "bound"
_FURTHER = {
    FRAME: ("greedy:preemptive=false", "anneal:preemptive=false"),
    MESH: (
        f"random:detour_links={MeshOptions.detour_links}",  # on the env's default routes
        "deadline-first:weighted=true,drop_hopeless=true,exponent=2",  # most suites keep it plain by default
    ),
}


def upper_bounds(suite: Suite, duplex: str, effort: float, **how: Any) -> list[Any]:
    """One for each instance. `how` is for `map_tasks`."""
    tasks = {f"bound {suite.hash} {i.name} {duplex} {effort} {versions()}": i for i in suite.instances}
    bound = functools.partial(upper_bound, duplex=duplex, effort=effort)
    return list(map_tasks(bound, tasks, progress="Bounding", alone_s=2.0, **how).values())


def _entry(label: str, specs: Sequence[str], given: Any, suite: Suite, **how: Any) -> Entry:
    results, problem = evaluate({label: given}, suite, progress=True, **how), suite.problem
    grid, headline, policy = grids_of(results)[1][label], results.headline.name, members_of(given)[0]
    means = {m.name: round(float(np.nanmean(scores_of(grid, m.name))), 4) for m in results.beside_headline}
    return Entry(
        label,
        specs[0],
        options_for(policy, {}, problem).get("preemptive", False),
        round(float(scores_of(grid, "throughput_gbps").mean()), 4),
        float(f"{scores_of(grid, 'cpu_s').mean():.3g}"),
        tuple(tuple(row.completed for row in rows) for rows in grid),
        None if headline == "completed" else scores_of(grid, headline).round(DIGITS).tolist(),
        means or None,
        problem.hides_future and sees_all(policy),
        options_played(results.rows, problem),
        tuple(specs[1:]),
    )


def _by_label(specs: Iterable[str]) -> dict[str, list[str]]:
    """The bound stands under its name, whatever its parameters."""
    groups: dict[str, list[str]] = {}
    for typed in dict.fromkeys(specs):
        spec = parse_spec(typed)
        groups.setdefault(BOUND if spec.source == BOUND else spec.label, []).append(typed)
    return groups


def _bound_effort(specs: Sequence[str], stored: float | None) -> float:
    with at(BOUND):
        if len(specs) > 1:
            raise InputError("is given twice")
        parameters = parse_spec(specs[0]).parameters
        for key in parameters.keys() - {"effort"}:
            raise unknown("parameter", key, ["effort"])
        return effort_level("effort", parameters.get("effort", DEFAULT_EFFORT if stored is None else stored))


def _rounded_up(bound: float) -> float:
    return bound if isinstance(bound, int) else math.ceil(bound * 10**DIGITS) / 10**DIGITS


def _wanted(
    problem: Problem, entries: Mapping[str, Entry], skipped: Sequence[str], is_bounded: bool
) -> dict[str, list[str]]:
    """Every built-in policy, every stored entry as it was made, and the bound.

    The bound and the planner aim at the problem's own headline, so a suite with another has neither.
    """
    wanted = _by_label([*BUILT_IN[problem], *_FURTHER[problem], BOUND])
    wanted |= {label: [entry.spec, *entry.further_specs] for label, entry in entries.items()}
    for label in skipped:
        if label not in wanted:
            raise unknown("entry to skip", label, wanted)
    unwanted = {*skipped, *(() if is_bounded else {BOUND, "planner"} - entries.keys())}
    return {label: specs for label, specs in wanted.items() if label not in unwanted}


def update(
    name: str, specs: Sequence[str], folder: StrPath | None, skipped: Sequence[str] = (), **how: Any
) -> None:
    """Score `specs` on a frozen suite, and keep the other entries. "bound" redoes the bounds.

    No specs means everything but the labels in `skipped`. A folder that lacks the suite starts from the
    shipped leaderboard. The file is written after each entry, so a job that stops keeps those that it has.
    """
    suite = load_suite(name)
    found = [load_leaderboard(name, f) for f in (folder, None) if leaderboard_path(name, f).exists()]
    entries = {entry.policy: entry for entry in found[0].entries} if found else {}
    bounds, effort = (found[0].upper_bound, found[0].bound_effort) if found else ((), None)
    headline, bounded = suite.problem.measured(suite.instances).headline, suite.problem.headline
    wanted = _by_label(specs) or _wanted(suite.problem, entries, skipped, headline == bounded)
    if BOUND in wanted and headline != bounded:
        raise InputError(f"the bound is on {bounded.name}, but {name} is ranked by {headline.name}")
    new_effort = _bound_effort(wanted.pop(BOUND), effort) if BOUND in wanted else None
    if not (wanted or entries):
        raise InputError(f"{name} has no leaderboard yet; give a policy too")
    policies = {label: load_policies(typed, suite)[label] for label, typed in wanted.items()}
    names = tuple(instance.name for instance in suite.instances)
    metrics = tuple(suite.problem.further_metrics(suite.instances))

    def write(bounds: tuple[float, ...], effort: float | None) -> None:
        board = Leaderboard(name, suite.hash, names, bounds, tuple(entries.values()), metrics, effort)
        write_leaderboard(board, folder)

    for label, given in policies.items():
        entries[label] = _entry(label, wanted[label], given, suite, **how)
        write(bounds, effort)
    if new_effort is not None:
        write(tuple(map(_rounded_up, upper_bounds(suite, "full", new_effort, **how))), new_effort)
