"""Score policies at each value of one parameter, and write sweep.csv, sweep.png and sweep.pdf.

  fdenv sweep --vary beamwidth_deg=10,20,30,45 --out beams
  fdenv sweep --vary sigma=1e-4,1e-3,1e-2 --policy proposed-fd --policy mqis --flows 60 --out sigmas
  fdenv sweep --vary beta=2:4,2e3:4e3 --policy my_file:my_rule --baselines --out cancellation
  fdenv sweep --scenario mesh --vary load_gbps=12,18,24,30 --out load
  fdenv sweep --sites net.json --vary cancellation_db=60,80,100 --policy greedy --policy greedy:duplex=half \\
    --out net

KEY is a setting of the scenario, the radio or the frame, an env option, or a parameter of the policies.
A parameter varies in each policy that takes it and was not given a value for it. sigma is the policies';
write env.KEY or policy.KEY where a name could be either. If a policy plays in both full and half duplex,
duplex.csv, duplex.png and duplex.pdf give the paired gain.
"""

import argparse
import dataclasses
import functools
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

from fdenv.benchmark.evaluation import Job
from fdenv.benchmark.policies import members_of, options_for
from fdenv.benchmark.reporting.comparison import BEST_RULE
from fdenv.benchmark.reporting.panels import chosen_metrics
from fdenv.benchmark.reporting.sweeping.duplex import gain_table, gains_of, plot_gains, write_gains
from fdenv.benchmark.reporting.sweeping.sweeps import (
    Sweep,
    Value,
    plot_sweep,
    run_sweeps,
    sweep_tables,
    write_sweep,
)
from fdenv.benchmark.reporting.tables import as_text
from fdenv.core.errors import InputError, at, shown, unknown
from fdenv.problems import PROBLEMS, problem_of
from fdenv.problems.metrics import Metric
from fdenv.problems.problem import Problem
from fdenv.radio.changes import setting_names
from fdenv.render.axis_labels import axis_label
from fdenv.render.style import save_figure, sized
from fdenv_agents.cli import flags
from fdenv_agents.cli.outputs import add_output, claim, unfinished_work
from fdenv_agents.spec_text import Spec, parse_specs, parse_value
from fdenv_agents.specs import build_all, parameter_names

_MOST_VALUES = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vary",
        metavar="KEY=V1,V2,…",
        required=True,
        help="what to vary, and its values; a range is written 1:3",
    )
    flags.add_compared_policies(parser)
    add_output(parser, "DIR", "the folder to write to")
    flags.add_draws(parser, "instances at each value")
    flags.add_figure(parser)
    flags.add_details(parser)
    flags.add_workers(parser)
    flags.add_scenario(parser)
    flags.add_options(parser)


def _values(vary: str) -> tuple[str, dict[Value, Any]]:
    """The key, and each value under its x: the number itself, or else what was typed."""
    key, _, listed = vary.partition("=")
    words = [word.strip() for word in listed.split(",")]
    if not all(words) or len(words) > _MOST_VALUES:
        raise InputError(f"expected KEY=V1,V2,… with 1 to {_MOST_VALUES} values, not {shown(vary)}")
    values = {v if type(v := parse_value(word)) in (int, float) else word: v for word in words}
    if len(values) < len(words):
        raise InputError(f"a value is given twice in {shown(listed)}")
    return key.strip().replace("-", "_"), values


def _owner(key: str, specs: list[Spec], problem: Problem) -> str:
    """Whose setting `key` is: "scenario", "env" or "policy"."""
    free = [name for spec in specs for name in parameter_names(spec, problem) if name not in spec.parameters]
    options = problem.options_type.__dataclass_fields__
    owners = {
        **{prefix + name: "env" for name in options for prefix in ("", "env.") if prefix + name != "sigma"},
        **{prefix + name: "policy" for name in free for prefix in ("", "policy.")},
        **{name: "scenario" for name in setting_names(problem.scenario_type) if name != "sites"},
    }
    if key == "sigma" and key not in owners:
        raise InputError("no policy here has a sigma left to vary; the env's option is env.sigma")
    if key not in owners:
        for other in PROBLEMS.values():
            if key in (*setting_names(other.scenario_type), *other.options_type.__dataclass_fields__):
                raise InputError(f"{key} is for a {other.name}; give its --scenario or --sites")
        raise unknown("key", key, owners)
    return owners[key]


def varied(specs: Iterable[Spec], name: str, value: Any, problem: Problem) -> list[Spec]:
    """With `value` given to each policy that takes the parameter `name` and has no value for it."""
    return [
        spec._replace(parameters={name: value} | spec.parameters)
        if name in (*parameter_names(spec, problem), *problem.policy_options)
        else spec
        for spec in specs
    ]


def files_of(folder: str, stem: str) -> list[Path]:
    return [Path(folder) / f"{stem}.{ending}" for ending in ("csv", "png", "pdf")]


def _save_figure(plot: Callable[[], Any], paths: Sequence[Path], column: bool) -> None:
    with sized(column):
        figure = plot()
        for path in paths:
            save_figure(figure, path)


def save_sweep(sweep: Sweep, folder: str, stem: str, metrics: Sequence[Metric], column: bool) -> None:
    table, *pictures = files_of(folder, stem)
    write_sweep(table, sweep)
    _save_figure(lambda: plot_sweep(sweep, metrics, column), pictures, column)


def _duplex_pairs(specs: Sequence[Spec], key: str) -> dict[str, str]:
    """For each policy in full duplex, the label of the one that differs from it only in being half duplex."""

    def rest(spec: Spec) -> tuple[str, dict[str, Any]]:
        return spec.source.replace("proposed-hd", "proposed-fd"), spec.parameters | {"duplex": None}

    # The paper's pair is in any sweep, but only these keys ask about it.
    by_name = key in ("beta", "cancellation_db")
    halves = [
        s for s in specs if s.parameters.get("duplex") == "half" or (by_name and s.source == "proposed-hd")
    ]
    fulls = [spec for spec in specs if spec not in halves and spec.source not in ("proposed-hd", "mqis")]
    return {full.label: half.label for full in fulls for half in halves if rest(full) == rest(half)}


def _warn_if_idle(name: str, jobs: Collection[Job]) -> None:
    played = set()
    for job in jobs:
        policies = (members_of(given)[0] for given in job.policies.values())
        played.add(tuple(options_for(p, job.env_options, job.suite.problem).get(name) for p in policies))
    if len(played) == 1 < len(jobs):
        warnings.warn(f"no policy here plays by the env's {name}, so the curves are flat", stacklevel=1)


def _plan(arguments: argparse.Namespace) -> tuple[str, dict[Value, Job], dict[str, str]]:
    """The key, the job at each x, and the pairs of full and half duplex."""
    scenario, metrics = flags.scenario_of(arguments), flags.metrics_of(arguments)
    problem = problem_of(scenario)
    specs = parse_specs(flags.compared_policies(arguments, problem))
    options = flags.options_of(arguments, problem)
    if arguments.reference not in (None, BEST_RULE, *(labels := [spec.label for spec in specs])):
        raise unknown("reference policy", arguments.reference, labels)
    suite_for = functools.cache(functools.partial(flags.drawn_suite, arguments))
    with at("--vary"):
        key, values = _values(arguments.vary)
        owner, name = _owner(key, specs, problem), key.rpartition(".")[2]
        scenarios = {x: scenario.changed({key: v} if owner == "scenario" else {}) for x, v in values.items()}
    plan = {}
    for x, value in values.items():
        suite, wanted = suite_for(scenarios[x]), options | ({name: value} if owner == "env" else {})
        chosen = varied(specs, name, value, problem) if owner == "policy" else specs
        policies = build_all(chosen, suite, None, wanted, metrics)
        flags.refuse_idle_options(options, policies, problem)
        plan[x] = Job(policies, suite, wanted, metrics=metrics)
    if owner == "env":
        _warn_if_idle(name, plan.values())
    in_full = name != "duplex" and options.get("duplex") != "half"
    return key, plan, _duplex_pairs(specs, key) if in_full else {}


def run(arguments: argparse.Namespace) -> None:
    claim(files_of(arguments.out, "sweep"), arguments.force, [arguments.sites])
    key, plan, pairs = _plan(arguments)
    table, *pictures = files_of(arguments.out, "duplex")
    claim([table, *pictures] if pairs else [], arguments.force, [arguments.sites])
    metrics = chosen_metrics(next(iter(plan.values())).measured, arguments.panel)
    with unfinished_work(Path(arguments.out) / "sweep") as store:
        (sweep,) = run_sweeps({key: plan}, arguments.workers, store, arguments.reference)
        sweep = dataclasses.replace(sweep, words=axis_label(key))
        save_sweep(sweep, arguments.out, "sweep", metrics, arguments.column)
        sheets = sweep_tables(sweep, arguments.details)
        if gains := gains_of(sweep, pairs, metrics):
            write_gains(table, sweep, gains)
            _save_figure(lambda: plot_gains(sweep, gains, arguments.column), pictures, arguments.column)
            sheets.append(gain_table(sweep, gains))
    print(*map(as_text, sheets), sep="\n\n")
    if not arguments.details:
        print("--details shows the other metrics.")
    print(f"\nWrote sweep{' and duplex' * bool(gains)} (.csv, .png, .pdf) in {arguments.out}")
