"""What users get in each direction and at each hop count: the numbers, their tables, and a CSV of users."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fdenv.benchmark.reporting.scores import policy_column
from fdenv.benchmark.reporting.standings import Standings, conditions, grids_in, mean_of
from fdenv.benchmark.reporting.statistics import Estimate, Scores, estimate
from fdenv.benchmark.reporting.tables import Column, Sheet, interval_text
from fdenv.benchmark.results import SOURCE, Results, source_of
from fdenv.core.errors import InputError, shown
from fdenv.io.files import StrPath
from fdenv.io.tables import write_table
from fdenv.mesh.scoring.users import SATISFIED_PERCENT, USER_PERCENTS, percentiles, satisfied_share
from fdenv.problems.metrics import Metric
from fdenv.problems.per_user import DIRECTIONS, PER_USER, PerUser, Traffic, read_per_user
from fdenv.problems.users import SATISFIED, THROUGHPUT, UNFINISHED

DELAY = Metric("mean_delay_ms", title="Mean delay", unit="ms", higher_is_better=False)
_METRICS = SATISFIED, *THROUGHPUT, DELAY, UNFINISHED
NO_DATA = "Users' figures need meshes with users or without deadlines."


class Group(NamedTuple):
    """The users that have transfers in one direction: all, or those at one hop count."""

    direction: str
    hops: int | None = None


def _members(users: PerUser, group: Group) -> Traffic:
    traffic = users.traffic[group.direction]
    kept = (traffic.transfers > 0) & ((users.hops == group.hops) | (group.hops is None))
    return Traffic(*(values[kept] for values in traffic))


def _values(traffic: Traffic) -> list[float]:
    """Of `_METRICS`, on one mesh."""
    transfers, completed = traffic.transfers.sum(), traffic.completed.sum()
    return [
        satisfied_share(traffic.due, traffic.on_time),
        *percentiles(traffic.mbps, *USER_PERCENTS),
        np.nansum(traffic.delay_ms * traffic.completed) / completed if completed else math.nan,
        1 - completed / transfers if transfers else math.nan,
    ]


class Breakdown:
    """A comparison's users. A policy is in it only if all its rows have them."""

    def __init__(self, comparison: Standings) -> None:
        self.comparison, grids = comparison, grids_in(comparison)
        self._users = {
            policy: [[read_per_user(getattr(row, PER_USER)) for row in rows] for rows in grid]
            for policy, grid in grids.items()
            if all(getattr(row, PER_USER, None) for rows in grid for row in rows)
        }
        self.policies = list(self._users)
        self._scores: dict[tuple[str, Group], Scores] = {}
        self._meshes = next(iter(self._users.values()), [[]])[0]
        self.directions = [way for way in DIRECTIONS if any(self._sizes(Group(way)))]

    def _sizes(self, group: Group) -> list[int]:
        """(meshes,): the group's users, which are the same for every policy."""
        return [len(_members(users, group).mbps) for users in self._meshes]

    def by_hops(self, direction: str) -> list[Group]:
        found = {int(hops) for users in self._meshes for hops in users.hops}
        return [group for hops in sorted(found) if any(self._sizes(group := Group(direction, hops)))]

    def pooled(self, policy: str, group: Group) -> Traffic:
        """The group's users on all meshes, and for all training seeds."""
        parts = [_members(users, group) for seed in self._users[policy] for users in seed]
        return Traffic(*map(np.concatenate, zip(*parts, strict=True)))

    def scores(self, policy: str, group: Group, metric: Metric) -> Scores:
        """(seeds, meshes): NaN where a mesh has no value."""
        if (policy, group) not in self._scores:
            found = [[_values(_members(users, group)) for users in seed] for seed in self._users[policy]]
            self._scores[policy, group] = np.array(found)
        return self._scores[policy, group][:, :, _METRICS.index(metric)]

    def interval(self, policy: str, group: Group, metric: Metric) -> Estimate:
        """The paired difference from the reference, or for a policy that is alone, its own mean."""
        scores, reference = self.scores(policy, group, metric), self.comparison.reference
        if len(self.comparison.standings) == 1:
            return estimate(scores)
        if policy == reference or reference not in self.policies:
            return Estimate(math.nan, math.nan, math.nan)
        return estimate(scores, self.scores(reference, group, metric))

    def sizes_note(self, groups: Sequence[Group]) -> str:
        counted, parts = self.comparison.results.problem.counted, []
        for group in groups:
            sizes, where = self._sizes(group), "" if group.hops is None else f" at hop {group.hops}"
            parts.append(f"{sum(sizes):,}{where} on {counted(sum(map(bool, sizes)))}")
        return f"Users with such transfers: {'; '.join(parts)}."

    @property
    def missing_note(self) -> list[str]:
        """One sentence if the results should have users' figures, and some policies lack them."""
        lacking = [policy for policy in self.comparison.standings if policy not in self.policies]
        if not (lacking and hasattr(self.comparison.results.rows[0], PER_USER)):
            return []
        whose = f" for {', '.join(lacking)}" if self.policies else ""
        return [f"These results lack each user's figures{whose}; evaluate again to get them."]


def _metric_columns(users: Breakdown, rows: Sequence[tuple[Group, str]], metric: Metric) -> list[Column]:
    means = [mean_of(users.scores(policy, group, metric)) for group, policy in rows]
    fitted, is_alone = metric.fitted(means), len(users.comparison.standings) == 1
    cells = [fitted.text(mean, "z") for mean in means]
    if metric is UNFINISHED:
        return [Column("unfinished", cells, DELAY.label)]
    found = (users.interval(policy, group, metric) for group, policy in rows)
    intervals = [interval_text(ends, "" if is_alone else "+", fitted.digits) for ends in found]
    label = f"Mbps at {metric.title}" if metric in THROUGHPUT else metric.label
    return [
        Column("mean", cells, label),
        Column("95% interval" if is_alone else "diff., 95%", intervals, label),
    ]


def _table(users: Breakdown, groups: Sequence[Group]) -> Sheet:
    comparison, by_hops = users.comparison, groups[0].hops is not None
    rows = [(group, policy) for group in groups for policy in users.policies]
    labels = dict(zip(comparison.standings, policy_column(comparison).cells, strict=True))
    keys = [Column("Hops", [str(group.hops) for group, _ in rows], numeric=False)] * by_hops
    keys.append(Column("Policy", [labels[policy] for _, policy in rows], numeric=False))
    has_delays = any(row.completed for row in comparison.results.rows)  # endless transfers have none
    metrics = [metric for metric in _METRICS if has_delays or metric not in (DELAY, UNFINISHED)]
    columns = [column for metric in metrics for column in _metric_columns(users, rows, metric)]
    caption = f"{groups[0].direction.capitalize()}{', by the hops from a gateway to the user' * by_hops}: "
    caption += "percentiles of user throughput on each mesh, averaged over the meshes."
    caption += " Delays are of completed transfers, and unfinished is the share of the others." * has_delays
    if any(columns[0].cells):
        caption += f" A satisfied user gets {SATISFIED_PERCENT}% of these transfers on time."
    if len(comparison.standings) > 1:
        caption += f" In brackets is the paired 95% interval of the difference from {comparison.reference}."
    notes = [users.sizes_note(groups), *users.missing_note, *conditions(comparison)]
    shares = (users.scores(policy, group, UNFINISHED) for group, policy in rows)
    if has_delays and (starved := sum(int((unfinished == 1).sum()) for unfinished in shares)):
        notes.append(f"Means of delays omit the {starved} cases in which a mesh completed no such transfer.")
    return Sheet(caption, [*keys, *(c for c in columns if any(c.cells))], [" ".join(notes)], len(keys))


def user_tables(users: Breakdown, by_hops: bool = True) -> dict[str, Sheet]:
    """By title: one for each direction that has traffic, and one for each by hop count."""
    groups = {way.capitalize(): [Group(way)] for way in users.directions}
    groups |= {f"{way.capitalize()} by hop count": users.by_hops(way) for way in users.directions if by_hops}
    return {title: _table(users, listed) for title, listed in groups.items() if listed}


def _user_rows(results: Results) -> Iterator[list[Any]]:
    for row in results.rows:
        users = read_per_user(getattr(row, PER_USER))
        for direction, traffic in users.traffic.items():
            for name, *values in zip(
                users.user, users.hops.tolist(), *np.array(traffic).tolist(), strict=True
            ):
                hops, *got = (None if math.isnan(v) else int(v) if v.is_integer() else v for v in values)
                yield [*row[:3], name, hops, direction, *got, *source_of(results).values()]


def write_users(path: StrPath, results: Results) -> None:
    """A CSV with a row for each policy, seed, mesh, user and direction."""
    if lacking := [row.policy for row in results.rows if not getattr(row, PER_USER, None)]:
        cure = "Evaluate again to get them." if hasattr(results.rows[0], PER_USER) else NO_DATA
        raise InputError(f"the results of {shown(lacking[0])} lack each user's figures. {cure}")
    header = "policy", "seed", "instance", "user", "hops", "direction", *Traffic._fields, *SOURCE
    write_table(path, header, _user_rows(results))
