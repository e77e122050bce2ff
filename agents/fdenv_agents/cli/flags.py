"""Flags that several commands share: what to play, who plays, and where."""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fdenv.benchmark.cluster import RayCluster
from fdenv.benchmark.frozen import SUITES, load_suite, parameters_for
from fdenv.benchmark.policies import members_of, options_for
from fdenv.benchmark.results import as_text
from fdenv.benchmark.suites import Suite
from fdenv.core.errors import InputError
from fdenv.core.settings import to_mapping, whole
from fdenv.io.instances import read_instances
from fdenv.problems import FRAME, MESH, draw, problem_of
from fdenv.problems.metrics import Metric
from fdenv.problems.problem import Problem
from fdenv_agents.cli.setting_flags import add_options as add_options
from fdenv_agents.cli.setting_flags import add_scenario as add_scenario
from fdenv_agents.cli.setting_flags import add_settings as add_settings
from fdenv_agents.cli.setting_flags import options_of as options_of
from fdenv_agents.cli.setting_flags import scenario_changes as scenario_changes
from fdenv_agents.cli.setting_flags import scenario_of as scenario_of
from fdenv_agents.cli.setting_flags import settings_of as settings_of
from fdenv_agents.names import BASELINES, BUILT_IN
from fdenv_agents.specs import load_metrics

_MOST_ITEMS = 5_000_000


def add_suite(parser: argparse.ArgumentParser) -> None:
    """`--suite NAME` or `--instances FILE`."""
    group = parser.add_mutually_exclusive_group(required=True)
    group.add_argument("--suite", metavar="NAME", help=f"a frozen suite: {', '.join(SUITES)}")
    group.add_argument(
        "--instances", metavar="FILE", help="a file of instances or meshes, as JSON or JSON Lines"
    )


def suite_around(name: str, instances: Sequence[Any]) -> Suite:
    """A lone instance is a user's network, so `sigma=auto` can tune on it with other traffic."""
    problem = problem_of(instances[0])
    lone = len(instances) == 1 and problem.items(instances[0])
    return Suite(name, instances, problem.scenario_type.on_sites(instances[0]) if lone else None)


def suite_of(arguments: argparse.Namespace) -> Suite:
    if arguments.suite is not None:
        if arguments.suite not in SUITES and Path(arguments.suite).suffix:
            raise InputError(
                f"--suite takes a frozen suite's name; give a file as --instances {arguments.suite}"
            )
        return load_suite(arguments.suite)
    suite = suite_around(Path(arguments.instances).name, read_instances(arguments.instances))
    # A frozen suite that was written to a file still brings its env options and tuned parameters.
    return next((load_suite(name) for name, frozen in SUITES.items() if frozen.hash == suite.hash), suite)


def add_draws(parser: argparse.ArgumentParser, what: str) -> None:
    default = f"{FRAME.default_count}, or {MESH.default_count} meshes"
    parser.add_argument("--count", type=int, metavar="N", help=f"{what} (default: {default})")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="seed of the draws (default: 0)")


def drawn(arguments: argparse.Namespace, origin: Any) -> list[Any]:
    """From a scenario or a generator function. Too many are refused after the first."""
    (first,) = draw(origin, 1, arguments.seed, "test")
    problem = problem_of(first)
    count = (
        problem.default_count if arguments.count is None else whole(1, 1_000_000)("--count", arguments.count)
    )
    if count * (size := len(problem.items(first))) > _MOST_ITEMS:
        items = f"{size:,} {problem.item_type._fields[3]}s"
        raise InputError(f"{count:,} {problem.plural} of {items} exceed the limit of {_MOST_ITEMS:,} in all")
    return draw(origin, count, arguments.seed, "test")


def described(scenario: Any) -> dict[str, Any]:
    """The settings that differ from their defaults, with any sites by their name."""
    return to_mapping(scenario, defaults=False) | ({"sites": scenario.sites.name} if scenario.sites else {})


def drawn_suite(arguments: argparse.Namespace, scenario: Any) -> Suite:
    name = getattr(arguments, "scenario", None)
    title = as_text({"seed": arguments.seed} | described(scenario))
    options = problem_of(scenario).scenario_options.get(name or "", {})
    return Suite(title, drawn(arguments, scenario), scenario, parameters_for(name), options)


def add_policies(parser: argparse.ArgumentParser, purpose: str, **how: Any) -> None:
    how = how or {"action": "append", "default": []}
    parser.add_argument(
        "--policy",
        metavar="P",
        help=f"{purpose}: module:attribute, a run's folder, an SB3 .zip (opening one runs its code), "
        f"or a name. For frames: {', '.join(BUILT_IN[FRAME])}. For meshes: {', '.join(BUILT_IN[MESH])}. "
        "Parameters follow, as in proposed-fd:sigma=1e-2,label=loose or greedy:duplex=half",
        **how,
    )


def add_compared_policies(parser: argparse.ArgumentParser) -> None:
    add_policies(parser, "a policy to score, once for each (default: the baselines)")
    baselines = "add the paper's five schedulers, or on meshes the classical rules"
    parser.add_argument("--baselines", action="store_true", help=baselines)
    add_reference(parser)
    add_metrics(parser)


def add_reference(parser: argparse.ArgumentParser) -> None:
    default = f"best-rule, the best built-in rule; in a sweep, {FRAME.reference} or {MESH.reference}"
    parser.add_argument("--reference", metavar="P", help=f"the policy to compare with (default: {default})")


def add_details(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--details", action="store_true", help="print all tables, not only one screen's")


def compared_policies(arguments: argparse.Namespace, problem: Problem, others: bool = False) -> list[str]:
    """The baselines stand in where there is no policy, and none of the `others` either."""
    wanted = arguments.baselines or not (arguments.policy or others)
    return [*arguments.policy, *(BASELINES[problem] if wanted else ())]


def add_metrics(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--metric",
        metavar="M",
        action="append",
        default=[],
        help="your own metric, as my_file.py:function of an instance and its score. The first is the "
        "headline. Parameters follow, as in my_file.py:missed:higher_is_better=false,unit=flows",
    )


def metrics_of(arguments: argparse.Namespace) -> tuple[Metric, ...]:
    return load_metrics(arguments.metric)


def add_figure(parser: argparse.ArgumentParser, others: str = "") -> None:
    """`--panel` and `--column`."""
    what = f"draw only this metric{others}; may repeat (default: those with intervals)"
    parser.add_argument("--panel", metavar="NAME", action="append", default=[], help=what)
    parser.add_argument("--column", action="store_true", help="size figures for one column of a paper")


def refuse_idle_options(options: Mapping[str, Any], policies: Mapping[str, Any], problem: Problem) -> None:
    """An env option that every policy overrides is a mistake, most often `--sigma` for a baseline's σ."""
    members = [policy for given in policies.values() for policy in members_of(given)]
    for key, value in options.items():
        default = getattr(problem.options_type, key)
        if all(options_for(policy, options, problem).get(key, default) != value for policy in members):
            flag = f"--{'no-' * (value is False)}{key.replace('_', '-')}"
            advice = f"; for a policy's own, write --policy NAME:{as_text({key: value})}"
            raise InputError(
                f"{flag} would have no effect on any of these policies"
                + advice * any(hasattr(policy, key) for policy in members)
            )


class _Cluster(argparse.Action):
    def __call__(self, parser: Any, arguments: Any, address: Any, flag: str | None = None) -> None:
        arguments.workers = RayCluster(address)


def add_workers(parser: argparse.ArgumentParser) -> None:
    """`--workers N` or `--ray [ADDRESS]`, either as `workers`."""
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--workers", type=int, metavar="N", help="processes to use (default: all cores)")
    how: dict[str, Any] = {"dest": "workers", "nargs": "?", "const": "auto", "metavar": "HOST:PORT"}
    group.add_argument("--ray", action=_Cluster, help="use a running Ray cluster (default: any)", **how)
