"""The evaluator: every policy plays the same instances, and the checker gives every score."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from fdenv.benchmark.cluster import RayCluster
from fdenv.benchmark.frozen import as_suite
from fdenv.benchmark.identity import UNPICKLABLE, by_seed, fingerprint_of, parameters_of
from fdenv.benchmark.policies import (
    AnyPolicy,
    bare,
    checked_options,
    kind_of_policy,
    members_of,
    plays_in_batches,
    sees_all,
)
from fdenv.benchmark.results import Results, as_text, result_type, versions
from fdenv.benchmark.suites import Suite, radio_text
from fdenv.benchmark.tasks import Task, run_task, warm_up
from fdenv.benchmark.workers import Workers, map_tasks
from fdenv.core.errors import InputError, at, shown
from fdenv.core.interrupts import interrupts_kept
from fdenv.core.settings import from_mapping, text, to_mapping
from fdenv.io.files import StrPath
from fdenv.problems.metrics import Metric, Metrics, MetricSet, as_metrics

# Fixed, so that the tasks are the same for any number of workers.
_INSTANCES_PER_TASK = {"compiled": 100, "stepped": 10, "planner": 1, "stored": 10_000}
_FOR_LEARNING = "features", "waiting_cost"  # a suite's are defaults, since they change no rule of play
_MOST_ITEMS_PER_TASK = 20_000
_ALONE_S = 2.0


class PolicyError(RuntimeError):
    """A policy raised, or made a schedule that breaks a rule. `results` holds every row that finished."""

    def __init__(self, message: str, results: Results) -> None:
        super().__init__(message, results)
        self.results = results

    def __str__(self) -> str:
        return str(self.args[0])


class Job(NamedTuple):
    policies: Mapping[str, Any]
    suite: Suite
    env_options: Mapping[str, Any]
    with_flows: bool = False
    metrics: Sequence[Metric] = ()  # the user's

    @property
    def measured(self) -> MetricSet:
        return self.suite.problem.measured(self.suite.instances, self.metrics)


def _options(policy: Any, wanted: Mapping[str, Any], suite: Suite) -> str:
    options = checked_options(policy, wanted, suite.problem)
    for name in () if sees_all(policy) else (key for key in suite.env_options if key not in _FOR_LEARNING):
        sets_own_power = (name, wanted[name], getattr(options, name)) == ("power", "auto", "agent")
        if getattr(options, name) != wanted[name] and not sets_own_power:
            raise InputError(
                f"sets {name} for itself, but on {suite.name} all play with {name}={wanted[name]}"
            )
    return as_text({k: v for k, v in to_mapping(options, defaults=False).items() if k != "duplex"})


def _tasks(job: Job) -> Iterator[tuple[str, str, Task]]:
    """Each task with its policy's name and its key."""
    if not isinstance(job.policies, Mapping) or not job.policies:
        raise InputError(f"policies must map names to policies, not {shown(job.policies)}")
    suite, problem, instances = job.suite, job.suite.problem, job.suite.instances
    options = from_mapping(problem.options_type, {**suite.env_options, **job.env_options})
    wanted = to_mapping(options, defaults=False) | {
        name: getattr(options, name) for name in suite.env_options
    }
    metrics = job.measured.metrics
    columns = result_type(problem, metrics)._fields, [fingerprint_of(metric.of) for metric in job.metrics]
    shared = f"{suite.hash} {wanted} {job.with_flows} {columns} {versions()}"
    most = max(1, _MOST_ITEMS_PER_TASK // max(1, *(len(problem.items(instance)) for instance in instances)))
    for name, given in job.policies.items():
        with at(text("a policy's name", name)):
            for seed, policy in by_seed(given).items():
                kind = "compiled" if plays_in_batches(policy) else kind_of_policy(policy)
                size, fingerprint = min(most, _INSTANCES_PER_TASK[kind]), fingerprint_of(policy)
                key = f"{fingerprint} {seed} {_options(policy, wanted, suite)} {shared}"
                for i in range(0, len(instances), size):
                    part = instances[i : i + size]
                    task = Task(policy, fingerprint, seed, part, wanted, job.with_flows, metrics)
                    yield name, f"{key} {i}", task


def _gathered(job: Job, tasks: Sequence[tuple[str, str, Task]], outcomes: Mapping[str, Any]) -> Results:
    suite, problem = job.suite, job.suite.problem
    kind, rows, items, faults = result_type(problem, tasks[0][2].metrics), [], [], dict[str, list[str]]()
    for name, key, task in tasks:
        options, parameters = _options(task.policy, task.env_options, suite), parameters_of(bare(task.policy))
        settings = {"options": options, "parameters": parameters, "versions": versions()}
        for instance, outcome in zip(task.instances, outcomes[key], strict=True):
            if "error" in outcome:
                faults.setdefault(name, []).append(f"instance {shown(instance.name)}: {outcome['error']}")
                continue
            rows.append(kind(name, task.seed, instance.name, **outcome["values"], **settings))
            for got in problem.item_rows(instance, outcome["items"]) if job.with_flows else ():
                items.append(problem.item_type(name, task.seed, instance.name, *got))
    count, radio = len(suite.instances), radio_text(instance.radio for instance in suite.instances)
    expected = {name: count * len(members_of(job.policies[name])) for name in faults}
    results = Results(suite.name, suite.hash, rows, items, radio, count, expected)
    if faults:
        lines = (
            f"{name} failed on {f'{len(found)} instances, first ' * (len(found) > 1)}{found[0]}"
            for name, found in faults.items()
        )
        raise PolicyError("\n".join(lines), results)
    return results


def _out_of_their_duplex(job: Job) -> Iterator[str]:
    """A mesh's agent plays in either duplex, so one trained in half gets full unless somebody says."""
    for name, given in job.policies.items():
        for policy in members_of(given):
            trained = getattr(getattr(bare(policy), "card", None), "env_options", None)
            stated = {*job.suite.env_options, *job.env_options, *getattr(policy, "env_options", ())}
            if getattr(trained, "duplex", None) == "half" and "duplex" not in stated:
                yield name


@interrupts_kept()
def run_jobs(
    jobs: Sequence[Job], workers: Workers = None, store: StrPath | None = None, progress: bool = False
) -> list[Results]:
    """Several evaluations through one set of workers. Tasks that are the same are run once."""
    listed = [list(_tasks(job)) for job in jobs]
    for name in dict.fromkeys(name for job in jobs for name in _out_of_their_duplex(job)):
        warnings.warn(
            f"{name} was trained in half duplex, but plays in full; give it the parameter duplex=half, "
            "or duplex=full if that is meant",
            stacklevel=2,
        )
    tasks = {key: task for of_job in listed for _, key, task in of_job}
    for task in tasks.values():
        warm_up(task)  # compile here once, so that workers find the code on disk
    if any(UNPICKLABLE in key for key in tasks):
        if isinstance(workers, RayCluster):
            raise InputError("a policy or a metric cannot be pickled, so it cannot be sent to a cluster")
        workers = 1
    outcomes = map_tasks(
        run_task,
        tasks,
        workers=workers,
        store=store,
        progress="Evaluating" if progress else None,
        alone_s=_ALONE_S,
        keep=lambda found: not any("error" in outcome for outcome in found),
    )
    return [_gathered(job, of_job, outcomes) for job, of_job in zip(jobs, listed, strict=True)]


def _warn_of_untuned(policies: Any, suite: Suite) -> None:
    """A baseline that lacks its suite's parameters is a straw man."""
    for name, tuned in suite.policy_parameters.items():
        policy = bare(policies.get(name)) if isinstance(policies, Mapping) else None
        if any(getattr(policy, key, value) != value for key, value in tuned.items()):
            warnings.warn(
                f"{name} does not have the parameters that are tuned for {suite.name} ({as_text(tuned)}); "
                "load_policies([...], suite) gives it those",
                stacklevel=3,
            )


def _warn_of_overruled(job: Job) -> None:
    """Of options that were asked for, and that a policy sets otherwise for itself."""
    asked = from_mapping(job.suite.problem.options_type, {**job.suite.env_options, **job.env_options})
    for key in job.env_options if isinstance(job.policies, Mapping) else ():
        names, wanted = dict[str, list[str]](), getattr(asked, key)
        for name, given in job.policies.items():
            for own in (getattr(policy, "env_options", {}) for policy in members_of(given)[:1]):
                if own.get(key, wanted) != wanted:
                    names.setdefault(as_text({key: own[key]}), []).append(str(name))
        if names:
            kept = "; ".join(f"{', '.join(listed)} with {own}" for own, listed in names.items())
            warnings.warn(f"{as_text({key: wanted})} gives way to a policy's own: {kept}", stacklevel=3)


def evaluate(
    policies: Mapping[str, AnyPolicy | Sequence[AnyPolicy]],
    suite: Suite | str | Any,
    *,
    env_options: Mapping[str, Any] | None = None,
    metrics: Metrics = (),
    flows: bool = False,
    workers: Workers = None,
    store: StrPath | None = None,
    progress: bool = False,
) -> Results:
    """Score each policy on each instance or mesh of a suite, which may be a name, a list, or only one.

    `policies` maps a name to a policy, or to a list with one for each training seed. `metrics` are your own:
    each is a `Metric`, or a function of an instance and its score, in a list or by name. A function that
    comes first becomes the headline. With `flows`, the results also say what each flow or transfer got.
    `workers` is a number of processes, by default all cores, or a `RayCluster`. Finished work is kept in the
    folder `store`, if one is given, and a later call continues from it. Raises `PolicyError` if a policy
    fails, after all else has been played.
    """
    suite = as_suite(suite)
    _warn_of_untuned(policies, suite)
    job = Job(policies, suite, env_options or {}, flows, as_metrics(metrics))
    _warn_of_overruled(job)
    return run_jobs([job], workers, store, progress)[0]
