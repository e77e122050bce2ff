"""One task of an evaluation: a policy plays a few instances, and the checker scores each schedule."""

import contextlib
import copy
import random
import traceback
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fdenv.benchmark.playing import Played, play
from fdenv.benchmark.policies import MadeElsewhere, plays_in_batches
from fdenv.core.errors import InputError, ScheduleError, shown
from fdenv.core.interrupts import raise_if_interrupted
from fdenv.problems import problem_of
from fdenv.problems.metrics import Metric

_MACHINERY = ("fdenv", "gymnasium", "importlib")
_warm: set[tuple[str, str]] = set()


class Task(NamedTuple):
    policy: Any
    fingerprint: str
    seed: int
    instances: Sequence[Any]
    env_options: Mapping[str, Any]
    with_flows: bool
    metrics: Sequence[Metric]


def _fresh(policy: Any) -> Any:
    """A copy, so that what a policy remembers cannot make a result depend on who ran which task."""
    with contextlib.suppress(Exception):
        return copy.deepcopy(policy)
    return policy


@contextlib.contextmanager
def _seeded(seed: int, instance: Any) -> Iterator[None]:
    """Seed the global generators, which is what a quickly written policy draws from."""
    states = random.getstate(), np.random.get_state()  # noqa: NPY002
    key = zlib.crc32(f"{seed} {instance.name}".encode(errors="replace"))
    random.seed(key)
    np.random.seed(key)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002


def warm_up(task: Task) -> None:
    """Play part of an instance, once in each process, so that no reported time includes compiling."""
    problem = problem_of(task.instances[0])
    if (key := (task.fingerprint, f"{problem} {task.env_options}")) not in _warm:
        _warm.add(key)
        few = problem.shortened(task.instances[0])
        # A fault will show on a real instance.
        with contextlib.suppress(Exception, SystemExit), _seeded(task.seed, few):
            problem.check(few, play(_fresh(task.policy), [few], task.env_options)[0].schedule)
        raise_if_interrupted()


def explained(error: BaseException) -> str:
    """The cause, and the policy's own part of the stack."""
    if isinstance(error, ScheduleError):
        return f"its schedule breaks a rule in {error}"
    theirs = traceback.StackSummary.extract(
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if (module := frame.f_globals.get("__name__", "")).partition(".")[0] not in _MACHINERY
        and not module.startswith(("fdenv_agents.cli", "fdenv_agents.specs"))
    )
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return f"{cause}\n{''.join(theirs.format())}".rstrip()


def _outcome(task: Task, instance: Any, played: Played, score: Any) -> dict[str, Any]:
    problem = problem_of(instance)
    values: dict[str, Any] = {name: text_of(score) for name, text_of in problem.histograms.items()}
    values |= {"decisions": played.decisions, "cpu_s": played.cpu_s, "duplex": played.schedule.duplex}
    values |= {name: it.text_of(instance, score) for name, it in problem.attachments(task.metrics).items()}
    for metric in task.metrics:
        try:
            values[metric.name] = metric.value(instance, score)
        except Exception as error:
            place = f"the metric {metric.name} failed on instance {shown(instance.name)}"
            raise InputError(f"{place}: {explained(error)}") from None
    return {"values": values, "items": problem.item_outcomes(score) if task.with_flows else None}


def run_task(task: Task) -> list[dict[str, Any]]:
    """For each instance, its values or its error."""
    warm_up(task)
    policy, together = _fresh(task.policy), None
    if plays_in_batches(policy):
        with contextlib.suppress(Exception):  # one at a time, the instance at fault is found
            together = play(policy, task.instances, task.env_options)
    outcomes = []
    for i, instance in enumerate(task.instances):
        try:
            with contextlib.nullcontext() if together else _seeded(task.seed, instance):
                played = together[i] if together else play(policy, [instance], task.env_options)[0]
            silent = isinstance(policy, MadeElsewhere) and bool(policy.silent_when_done)
            score = problem_of(instance).check(instance, played.schedule, silent)
        except (Exception, SystemExit) as error:
            raise_if_interrupted()
            outcomes.append({"error": explained(error)})
        else:
            outcomes.append(_outcome(task, instance, played, score))
    return outcomes
