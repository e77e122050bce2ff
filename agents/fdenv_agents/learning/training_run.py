"""A whole training run: its folder, its seeds, its curves and its closing table."""

import dataclasses
import importlib.util
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fdenv.benchmark import Comparison, Suite, compare, write_results
from fdenv.benchmark.cluster import RayCluster
from fdenv.benchmark.evaluation import Job, run_jobs
from fdenv.benchmark.frozen import SUITES
from fdenv.benchmark.workers import Workers, map_tasks
from fdenv.core.errors import InputError
from fdenv.core.streams import warn_of_test_instances
from fdenv.frame.envs.kinds import kind_of
from fdenv.io.files import StrPath
from fdenv.io.locks import hold, holding
from fdenv.problems import FRAME
from fdenv_agents.learning.checkpoints import CHECKPOINT_FILE, difference, read_checkpoint
from fdenv_agents.learning.curves import CURVE_FILE, plot_curves, read_curve
from fdenv_agents.learning.instance_sets import closing_suite, identity
from fdenv_agents.learning.own_code import OwnCode
from fdenv_agents.learning.runs import (
    SETTINGS_FILE,
    Owner,
    claim_folder,
    command_of,
    describe_run,
    load_agents,
    seed_folder,
)
from fdenv_agents.learning.settings import Settings
from fdenv_agents.learning.settings_file import write_settings
from fdenv_agents.learning.settling import settle
from fdenv_agents.learning.validation import Validation
from fdenv_agents.names import BASELINES
from fdenv_agents.spec_text import parse_spec
from fdenv_agents.specs import build_all, parameter_names

_TUNING_INSTANCES = 50


class TrainingRun(NamedTuple):
    """What `train` made."""

    folder: Path
    """The run's folder, as `--policy` takes it."""
    agents: list[Any]
    """The best of each seed, as `evaluate` takes them."""
    comparison: Comparison
    """The closing table, in which they are named "agent"."""


def _new_run(out: StrPath | None, settings: Settings, command: str) -> Path:
    """What can be refused without training is refused before the folder is made."""
    plan = settings.training
    if plan.tensorboard and not importlib.util.find_spec("tensorboard"):
        raise InputError("tensorboard is not installed; install fdenv with its extra 'tensorboard'")
    if settings.problem is FRAME and settings.scenario:
        envs = max(plan.envs, plan.validation_instances)
        kind_of(settings.env_id).batch(settings.origins, settings.env, envs)  # refuses one that is too large
    if plan.metric or plan.wrappers or plan.network or plan.device != "cpu":
        from fdenv_agents.learning.trainer import rehearse  # loads torch

        rehearse(settings)
    if plan.instances:
        warn_of_test_instances(settings.origins)
        for suite in {instance.name.rpartition("-")[0] for instance in settings.origins} & SUITES.keys():
            warnings.warn(f"training on instances of {suite} makes its scores too high", stacklevel=2)
    if plan.steps and not settings.ppo_env:
        warnings.warn("PPO plays only the scenarios that have the env options of the first", stacklevel=2)
    folder = claim_folder(out)
    write_settings(folder, settings)
    describe_run(folder, command)
    return folder


def open_run(
    out: StrPath | None, file: StrPath | None, resume: bool, given: Mapping[str, Any], command: str
) -> tuple[Path, Settings]:
    """The run's folder, and the settings as they stand there, with its own copies of what it starts from."""
    if not resume:
        folder = _new_run(out, wanted := settle(given, file), command)
    elif not out:
        raise InputError("--resume needs the run's folder")
    elif not ((folder := Path(out)) / SETTINGS_FILE).is_file():
        raise InputError(f"{folder}: there is no run to resume: it has no {SETTINGS_FILE}")
    else:
        hold(folder / SETTINGS_FILE)
        wanted = settle(given, file or folder / SETTINGS_FILE)
    # Objects stand in for the names in the file, which may not find them: a script would run again.
    objects = {key: given[key] for key in OwnCode._fields if given.get(key)}
    saved = settle({}, folder.resolve() / SETTINGS_FILE, objects)
    if resume:
        old, new = (
            identity(it) | {"seeds": it.training.seeds, "start_from": bool(it.training.start_from)}
            for it in (saved, wanted)
        )
        if name := difference(old, new):
            raise InputError(
                f"{folder}: a resumed run cannot change its {name}; use --start-from for a new run"
            )
        for checkpoint in folder.glob(f"seed-*/{CHECKPOINT_FILE}"):
            read_checkpoint(checkpoint.parent, identity(saved))
    return folder, saved


def _baselines(settings: Settings, suite: Suite, validation: Validation) -> dict[str, Any]:
    """With a frozen suite's parameters on its scenario, and elsewhere a tuned σ, so that they are fair."""
    problem, names = settings.problem, [*BASELINES[settings.problem], "greedy"]
    names += ["greedy:preemptive=false"] * (problem is FRAME and not settings.env.preemptive)
    specs = [*map(parse_spec, names)]
    if frozen := next((known for known in SUITES.values() if known.settings == suite.scenario), None):
        suite = dataclasses.replace(suite, policy_parameters=frozen.policy_parameters)
    else:
        fair = {"sigma": "auto", "drop_hopeless": True}
        for spec in specs:
            spec.parameters.update({key: fair[key] for key in fair if key in parameter_names(spec, problem)})
    tuning = None if suite.scenario else Suite("validation", validation.instances[:_TUNING_INSTANCES])
    return build_all(specs, suite, tuning, settings.rules(settings.env), settings.code.metrics)


def _train_seeds(
    folder: Path, settings: Settings, validation: Validation, baselines: dict[str, Any], workers: Workers
) -> None:
    import joblib

    from fdenv_agents.learning.trainer import SeedJob, train_seed  # loads torch

    seeds, place = settings.training.seeds, folder.resolve()
    levels = {name: validation.scores(policy) for name, policy in baselines.items()}
    cores = 1 if isinstance(workers, RayCluster) else workers or joblib.cpu_count()
    shared = settings, validation, place, command_of(folder), levels["greedy"], Owner(place)
    jobs = {str(seed): SeedJob(*shared, max(1, cores // len(seeds)), seed) for seed in seeds}
    try:
        map_tasks(train_seed, jobs, workers=workers, progress="Seeds" if seeds[1:] else None)
    finally:
        started = [seed_folder(folder, seed) for seed in seeds]
        if curves := [read_curve(own) for own in started if (own / CURVE_FILE).exists()]:
            plot_curves(folder / "curve.png", validation.shown, curves, levels)


def _verdict(comparison: Comparison, settings: Settings) -> str:
    """The table's differences are from its reference, and the real opponent is `greedy`."""
    headline = comparison.results.headline
    from_reference, from_greedy = (
        getattr(it.standings["agent"], headline.name).difference
        for it in (comparison, compare(comparison.results, "greedy"))
    )
    mean, low, high = (headline.text(value, "+z") for value in from_greedy)
    interval = f" [{low}, {high}]." if low else ". An interval needs more --test-instances."
    words = f"Difference from greedy in {headline.name}: {mean or 'no value'}{interval}"
    if headline.sign * from_reference.mean < 0:
        budget = "--generations" if settings.training.iterations > settings.training.rollouts else "--steps"
        words += f"\nIt is behind {comparison.reference}: train with more {budget}, or use --start-from."
    return words


def finish_run(folder: Path, settings: Settings, workers: Workers) -> TrainingRun:
    """Train what is left, and print the closing table."""
    print(f"Training in {folder}.", flush=True)
    suite, validation = closing_suite(settings), Validation(settings)
    baselines = _baselines(settings, suite, validation)
    _train_seeds(folder, settings, validation, baselines, workers)
    agents, rules = load_agents(folder, settings.code), settings.rules(settings.env)
    policies, metrics = {"agent": agents, **baselines}, settings.code.metrics
    (results,) = run_jobs([Job(policies, suite, rules, metrics=metrics)], workers, progress=True)
    write_results(folder / "results.csv", results)
    needs_duplex = settings.env.duplex == "half" and "duplex" not in agents[0].env_options
    parameters = ["duplex=half"] * needs_duplex + ["run_code=true"] * bool(agents[0].card.code)
    comparison, policy = compare(results), f"{folder}{':' * bool(parameters)}{','.join(parameters)}"
    print(
        f"\nSaved {folder}; use it with --policy {policy}\n\n{comparison}\n\n{_verdict(comparison, settings)}"
    )
    return TrainingRun(folder, agents, comparison)


def train(
    out: StrPath | None = None,
    *,
    settings: StrPath | None = None,
    resume: bool = False,
    workers: Workers = None,
    **given: Any,
) -> TrainingRun:
    """Do what `fdenv train` does: train in the folder `out`, and print a table against the baselines.

    The keywords are the command's flags with underscores, such as `agent="mesh"`, `steps=1e6`, `seeds=[0, 1]`
    or `scenario="street"`. They take precedence over `settings`, a TOML file. Your own parts are objects:
    `generator`, a function from a NumPy `Generator` to an instance or a mesh; `wrappers`, a list of Gymnasium
    vector wrappers, innermost first; `network`, a features extractor's class of Stable-Baselines3; and
    `metric`, a `Metric` or a function of an instance and its score, which chooses the best agent and leads
    the table. With `resume`, the run in `out` continues.
    """
    if "seed" in given:
        given = {"seeds": given.pop("seed"), **given}
    with holding():
        return finish_run(*open_run(out, settings, resume, given, "fdenv_agents.train"), workers)
