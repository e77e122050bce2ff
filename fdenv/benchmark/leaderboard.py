"""The leaderboard's data: for each instance of a frozen suite, each policy's headline, and a bound."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fdenv.benchmark.frozen import SUITES
from fdenv.benchmark.results_file import declared
from fdenv.core.errors import InputError, at, shown, unknown
from fdenv.core.settings import (
    Check,
    Checked,
    flag,
    from_mapping,
    number,
    optional,
    section,
    setting,
    text,
    to_mapping,
    whole,
)
from fdenv.io.documents import read_document
from fdenv.io.files import StrPath, write_text
from fdenv.problems import FRAME
from fdenv.problems.metrics import Measured, Metric
from fdenv.problems.problem import Problem

FORMAT, VERSION = "fdenv-leaderboard", 2
DIGITS = 5
"""Of a stored share. A bound is rounded up."""
FOLDER = Path(__file__).parent / "data" / "leaderboard"


def _list_of(inner: Check, least: int = 1) -> Check:
    def check(name: str, values: Any) -> tuple[Any, ...]:
        if not isinstance(values, list | tuple) or len(values) < least:
            raise InputError(f"{name} must be a list{' that is not empty' * least}, not {shown(values)}")
        return tuple(inner(f"{name}[{i}]", value) for i, value in enumerate(values))

    return check


_counts, _finite = _list_of(whole(0, 2**53)), number(-1e300, 1e300)


def _bound(name: str, value: Any) -> float:
    """A count of flows, or a share."""
    return (whole(0, 2**53) if isinstance(value, int) else number(0, 2**53))(name, value)


def _options(name: str, value: Any) -> str:
    return value if value == "" else text(name, value)


def _means(name: str, values: Any) -> dict[str, float]:
    if not isinstance(values, Mapping):
        raise InputError(f"{name} must map metrics to numbers, not {shown(values)}")
    return {key: _finite(key, value) for key, value in values.items()}


@dataclass(frozen=True)
class Entry(Checked):
    """One policy on one suite."""

    policy: str = setting(text, "its label")
    spec: str = setting(text, "what --policy takes to make it")
    preempts: bool = setting(flag, "whether it may take a running flow off the air")
    throughput_gbps: float = setting(number(0, 1e300), "mean")
    frame_s: float = setting(number(0, 1e300), "mean CPU time")
    completed: tuple[tuple[int, ...], ...] = setting(_list_of(_counts), "(training seeds, instances)")
    headline: tuple[tuple[float, ...], ...] | None = setting(
        optional(_list_of(_list_of(_finite))), "likewise, where the headline is not `completed`", None
    )
    means: Mapping[str, float] | None = setting(optional(_means), "of the metrics beside the headline", None)
    clairvoyant: bool = setting(flag, "whether it sees what the env hides", False)
    options: str | None = setting(
        optional(_options), "its env options that are not the defaults, if known", None
    )
    further_specs: tuple[str, ...] = setting(_list_of(text, least=0), "those of its other seeds", ())

    @property
    def scores(self) -> tuple[tuple[float, ...], ...]:
        """(training seeds, instances) of the headline."""
        return self.headline or self.completed

    @property
    def mean(self) -> float:
        return float(np.mean(self.scores))


@dataclass(frozen=True, repr=False)
class Leaderboard(Checked, Measured):
    """One suite, under its own env options. Every score comes from the checker."""

    suite: str = setting(text, "its name")
    suite_hash: str = setting(text, "its hash")
    instances: tuple[str, ...] = setting(_list_of(text), "their names")
    upper_bound: tuple[float, ...] = setting(
        _list_of(_bound, least=0), "(instances,) the headline that no schedule exceeds; empty if unknown"
    )
    entries: tuple[Entry, ...] = setting(_list_of(section(Entry)), "one for each policy")
    further_metrics: tuple[Metric, ...] = setting(
        _list_of(section(Metric), least=0), "those of this suite alone, such as each class's", ()
    )
    bound_effort: float | None = setting(optional(number(0, 1e9)), "that of `upper_bound`, if known", None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.upper_bound and self.headline != self.problem.headline:
            raise InputError(f"upper_bound is on {self.problem.headline.name}, not on {self.headline.name}")
        rows: list[tuple[str, Any]] = [(entry.policy, row) for entry in self.entries for row in entry.scores]
        rows = [("upper_bound", self.upper_bound)] * bool(self.upper_bound) + rows
        for name, row in rows:
            if len(row) != len(self.instances):
                raise InputError(f"{shown(name)} has {len(row)} values for {len(self.instances)} instances")
            for instance, score, bound in zip(self.instances, row, self.upper_bound, strict=False):
                if score > bound:
                    raise InputError(f"{shown(name)} exceeds the bound of {bound} on {shown(instance)}")

    def __repr__(self) -> str:
        return f"Leaderboard({self.suite!r}, {len(self.entries)} policies)"

    @property
    def problem(self) -> Problem:
        return SUITES[self.suite].problem if self.suite in SUITES else FRAME

    @property
    def metrics(self) -> tuple[Metric, ...]:
        return *self.problem.metrics, *self.further_metrics

    @property
    def best_known(self) -> tuple[float, ...]:
        """(instances,) the best headline that any of the policies reaches."""
        return tuple(map(max, zip(*(row for entry in self.entries for row in entry.scores), strict=True)))

    @property
    def best_rule(self) -> Entry | None:
        """The built-in rule with the highest mean, over which gains are given."""
        rules = [entry for entry in self.entries if self.problem.is_heuristic(entry.spec)]
        return max(rules, key=lambda entry: entry.mean, default=None)

    @property
    def solved(self) -> int:
        """The number of instances on which a checked schedule reaches the bound."""
        pairs = zip(self.best_known, self.upper_bound, strict=False)
        return sum(bound - best < 1.5 * 10**-DIGITS for best, bound in pairs)


def leaderboard_path(suite: str, folder: StrPath | None = None) -> Path:
    if suite not in SUITES:
        raise unknown("suite", suite, SUITES)
    return Path(FOLDER if folder is None else folder) / f"{suite}.json"


def load_leaderboard(suite: str, folder: StrPath | None = None) -> Leaderboard:
    """The leaderboard of a frozen suite: the one that ships with the package, or the one in `folder`."""
    path = leaderboard_path(suite, folder)
    if not path.exists():
        command = f"fdenv leaderboard --update --suite {suite}" + f" --folder {folder}" * (folder is not None)
        raise InputError(f"{path}: there is no such leaderboard; make it with {command}")
    body = read_document(path, FORMAT, VERSION)
    with at(path):
        board = from_mapping(Leaderboard, body)
        if (board.suite, board.suite_hash) != (suite, SUITES[suite].hash):
            raise InputError(f"is for {shown(board.suite)} with hash {shown(board.suite_hash)}, not {suite}")
    return board


def leaderboard_for(suite_hash: str) -> Leaderboard | None:
    """The shipped leaderboard of the suite with this hash, if there is one."""
    names = (name for name, frozen in SUITES.items() if frozen.hash == suite_hash)
    return next((load_leaderboard(name) for name in names if leaderboard_path(name).exists()), None)


def write_leaderboard(board: Leaderboard, folder: StrPath | None = None) -> None:
    """With a line for each policy, so that a change to one shows as one line."""
    document = {"format": FORMAT, "version": VERSION, **to_mapping(board, defaults=False)}
    if board.further_metrics:
        document["further_metrics"] = declared(board.further_metrics)
    packed = json.dumps(document, separators=(",", ":"))
    # A quote within a text is escaped, so only keys match.
    for start in ('"instances":', '"upper_bound":', '{"policy":', '"further_metrics":'):
        packed = packed.replace(start, f"\n{start}")
    write_text(leaderboard_path(board.suite, folder), packed + "\n")
