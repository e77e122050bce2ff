"""What can be scored: a policy that plays an env, a planner, or schedules that were made elsewhere."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from fdenv.benchmark.normalizing import lacks_statistics
from fdenv.core.errors import InputError, shown
from fdenv.core.settings import from_mapping
from fdenv.problems import PROBLEMS, problem_of
from fdenv.problems.problem import Problem

_PLANNERS_FIRST = ("instance", "mesh")


class Policy(Protocol):
    """Plays an env step by step. A function whose first argument is named `view` can stand in for one.

    Optional attributes: `env_id`, `env_options` (they override the evaluation's), `seed` (of its training),
    `bind(view)` (called before each episode), `wrap_env(env)` (gives the env inside its wrappers) and
    `takes_any_rows` (on a mesh, it gets more than the default `rows` whenever more hops wait).
    """

    def predict(self, observation: Any, /, *args: Any, **kwargs: Any) -> Any:
        """The action, or (action, state). It is given those of Stable-Baselines3's arguments that it names:
        `state`, `episode_start`, `deterministic` and `action_masks`.
        """


class Planner(Protocol):
    """Sees the whole instance or mesh. A function whose first argument is `instance` can stand in for one."""

    def plan(self, instance: Any, /, *args: Any, **kwargs: Any) -> Any:
        """The instance's schedule. It is given the evaluation's `duplex` and `power` if it names them."""


AnyPolicy = Policy | Planner | Callable[..., Any]


@dataclass(eq=False)
class MadeElsewhere:
    """Finished schedules, by the names of their instances, in the place of a policy."""

    schedules: Mapping[str, Any]
    silent_when_done: bool | None = None

    @property
    def has_backoffs(self) -> bool:
        """Whether they were made with power control, which nothing else about them tells."""
        return any(np.any(getattr(schedule, "backoff_db", 0)) for schedule in self.schedules.values())


@dataclass(eq=False)
class WithOptions:
    """Any policy, held to further env options, such as half duplex."""

    policy: Any
    options: Mapping[str, Any]

    @property
    def env_options(self) -> dict[str, Any]:
        return {**getattr(self.policy, "env_options", {}), **self.options}

    def __getattr__(self, name: str) -> Any:
        if name not in ("env_id", "seed", "preempts", "is_quick", "bind", "predict", "wrap_env"):
            raise AttributeError(name)
        return getattr(self.policy, name)

    def plan(self, instance: Any, duplex: str | None = None) -> Any:
        """The schedule of a built-in policy or a planner."""
        options = {"duplex": duplex or "full", **self.options}
        if kind_of_policy(self.policy) == "compiled":
            checked_options(self, {}, problem_of(instance))
            return self.policy.play([instance], **options).schedule(0)
        return self.policy.plan(
            instance, **{"duplex": options["duplex"]} | plan_arguments(self.policy, options)
        )


def bare(policy: Any) -> Any:
    return policy.policy if isinstance(policy, WithOptions) else policy


def members_of(given: Any) -> list[Any]:
    """A list holds one policy for each training seed."""
    return list(given) if isinstance(given, list | tuple) else [given]


def argument_names(function: Callable[..., Any]) -> list[str]:
    try:
        return list(inspect.signature(function).parameters)
    except ValueError:
        return []


def plan_arguments(policy: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options that a planner is told."""
    named = argument_names(getattr(bare(policy), "plan", bare(policy)))
    return {name: options[name] for name in ("duplex", "power") if name in named and name in options}


def kind_of_policy(policy: Any) -> str:
    """One of "compiled", "stepped", "planner" and "stored"."""
    policy = bare(policy)
    if isinstance(policy, MadeElsewhere):
        return "stored"
    if inspect.isclass(policy):
        raise InputError(f"{policy.__name__} is a class; give an object of it, such as {policy.__name__}()")
    if hasattr(policy, "play") and hasattr(policy, "options"):
        return "compiled"
    if hasattr(policy, "predict"):
        return "stepped"
    if hasattr(policy, "plan"):
        return "planner"
    first = next(iter(argument_names(policy)), None) if callable(policy) else None
    if first in ("view", *_PLANNERS_FIRST):
        return "stepped" if first == "view" else "planner"
    raise InputError(
        f"{shown(policy)} is not a policy: it needs a method predict or plan, "
        "or must be a function whose first argument is named view or instance"
    )


def sees_all(policy: Any) -> bool:
    return kind_of_policy(policy) in ("planner", "stored")


def takes_any_rows(policy: Any) -> bool:
    """As it says, or as an SB3 model's network does. A bare function of the view is taken to."""
    reads_view = not hasattr(policy, "predict") and not hasattr(policy, "wrap_env")
    network = getattr(policy, "policy", None)
    return getattr(policy, "takes_any_rows", getattr(network, "takes_any_rows", reads_view))


def env_id_of(policy: Any, problem: Problem) -> str:
    return getattr(policy, "env_id", None) or problem.default_env(bare(policy))


def options_for(policy: Any, wanted: Mapping[str, Any], problem: Problem) -> dict[str, Any]:
    """The env options with which `policy` plays: its own override those that are `wanted`."""
    if sees_all(policy):
        planned = {"duplex": wanted.get("duplex", "full"), "preemptive": getattr(policy, "preempts", False)}
        if kind_of_policy(policy) == "planner":
            planned |= plan_arguments(policy, wanted)
        elif bare(policy).has_backoffs:
            planned["power"] = "auto"
        wanted = {name: value for name, value in planned.items() if name in problem.rules}
    return {**wanted, **getattr(policy, "env_options", {})}


def checked_options(policy: Any, wanted: Mapping[str, Any], problem: Problem) -> Any:
    """A policy that cannot play with these options, or this problem, is refused before any work is done."""
    env_id = env_id_of(policy, problem).removeprefix("fdenv:")
    for other in PROBLEMS.values():
        if other is not problem and env_id in other.env_ids:
            raise InputError(
                f"plays {env_id}, so it cannot schedule a {problem.name}; "
                f"if it is built in, give load_policies the suite, or make_policy problem={problem.name!r}"
            )
    given, policy = options_for(policy, wanted, problem), bare(policy)
    if lacks_statistics(policy) and not hasattr(policy, "wrap_env"):
        raise InputError(
            "was trained under VecNormalize, whose statistics it lacks; "
            "load it with env=VecNormalize.load(file, venv), or normalize its observations in wrap_env"
        )
    is_compiled = kind_of_policy(policy) == "compiled"
    return policy.options(given) if is_compiled else from_mapping(problem.options_type, given)


def plays_in_batches(policy: Any) -> bool:
    """A compiled rule does, and a planner with `is_quick`, which alone would be timed on cold caches."""
    return kind_of_policy(policy) == "compiled" or getattr(policy, "is_quick", False)
