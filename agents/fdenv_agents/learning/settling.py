"""From what a user gives, in a file and with flags or keywords, to the settings of a run."""

import contextlib
import dataclasses
import os
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from fdenv.benchmark.suites import Suite
from fdenv.core.errors import InputError, at, unknown
from fdenv.core.settings import from_mapping, to_mapping, whole
from fdenv.core.streams import draw_from
from fdenv.frame.envs.kinds import kind_of
from fdenv.io.files import StrPath
from fdenv.io.instances import read_instances
from fdenv.io.scenarios import make_scenario
from fdenv.problems import FRAME, MESH, PROBLEMS, problem_of
from fdenv.problems.metrics import Metric, as_metrics
from fdenv.problems.problem import Problem
from fdenv.radio.antennas import STORED_ANTENNAS
from fdenv.radio.changes import setting_names
from fdenv_agents.learning.models.card import ENV_IDS, problem_of_network
from fdenv_agents.learning.own_code import OwnCode, listed, names_of, own_code
from fdenv_agents.learning.runs import load_agents
from fdenv_agents.learning.settings import (
    DEFAULTS,
    DEFAULTS_WITH_USERS,
    ENV_DEFAULTS,
    FINE_TUNING_RATE,
    NETWORK_OF,
    Settings,
    Training,
    kind_of_training,
)
from fdenv_agents.learning.settings_file import Given, checked, read_given
from fdenv_agents.specs import load_metrics

_SOURCES = "generator", "instances", "scenario", "sites"
_HELD_OUT = "validation_instances", "test_instances"
_OPTIONS = {name for problem in PROBLEMS.values() for name in problem.options_type.__dataclass_fields__}
_SCENARIO_SETTINGS = {name for problem in PROBLEMS.values() for name in setting_names(problem.scenario_type)}


class _Origin(NamedTuple):
    origin: Any
    brought: Mapping[str, Any] = {}
    """The env options that a scenario's name brings."""
    own: Mapping[str, Any] = {}
    """Those in its table."""


def _refuse_foreign(given: Mapping[str, Any], known: Collection[str], problem: Problem) -> None:
    for name in sorted(given.keys() - known):
        advice = "; for meshes, give --agent mesh" * (problem is FRAME)
        raise InputError(f"{name} does not apply to a {problem.name}{advice}")


def _inherit(training: dict[str, Any], env: Mapping[str, Any]) -> dict[str, Any]:
    """Give `training` what the agent to start from settles, and return that agent's env options."""
    card = load_agents(training["start_from"], OwnCode())[0].card
    agent = next(name for name, network in NETWORK_OF.items() if network == card.network)
    features = card.env_options.features or ("hops-v1" if agent == "mesh" else None)
    inherited = {"agent": agent, "width": card.width, "features": features}
    if card.width == 0 and training.get("method"):  # it gets hidden layers, which at first add nothing
        del inherited["width"]
    for name, own in inherited.items():
        wanted = (env.get(name) or own) if name == "features" else training.setdefault(name, own)
        if wanted != own:
            raise InputError(f"start_from: {training['start_from']} has {name}={own!r}, not {wanted!r}")
    if card.code and not (training.get("wrappers") or training.get("network")):
        raise InputError(f"start_from: {training['start_from']} needs its own {', '.join(card.code)} again")
    training.setdefault("learning_rate", FINE_TUNING_RATE)
    return to_mapping(card.env_options)


def _scenarios(
    tables: Mapping[str, Mapping[str, Any]], changes: Mapping[str, Any], problem: Problem | None
) -> list[_Origin]:
    """Each as many times as its weight."""
    found = []
    for place, table in tables.items():
        with at(place) if place.strip() else contextlib.nullcontext():
            own = {key: value for key, value in table.items() if key not in ("base", "weight", "env")}
            scenario = make_scenario(
                base := table.get("base"), own, problem.scenario_type if problem else None
            )
            problem = problem_of(scenario)
            if "env" in table and problem is not MESH:
                raise InputError("only a mesh scenario takes env options of its own; put them under [env]")
            brought = problem.scenario_options.get(base, {}) if isinstance(base, str) else {}
            options = checked(problem.options_type, table.get("env", {}))
            weight = whole(1, 100)("weight", table.get("weight", 1))
        _refuse_foreign(changes, setting_names(problem.scenario_type), problem)
        scenario = scenario.changed(changes)
        if not isinstance(getattr(scenario, "antenna", None), (*STORED_ANTENNAS, type(None))):
            raise InputError("antenna: a run's files cannot hold a function; draw the meshes in a generator")
        found += [_Origin(scenario, brought, options)] * weight
    return found


def _drawn_twice(generator: Any) -> Any:
    kinds = tuple(problem.instance_type for problem in PROBLEMS.values())
    (first,), (again,) = (draw_from(generator, 1, 0, "validation", kinds) for _ in range(2))
    if first != again:
        raise InputError("the generator must take all its randomness from the rng that it is given")
    return first


def _defaults(training: Mapping[str, Any]) -> dict[str, Any]:
    return DEFAULTS[kind_of_training(training["agent"], training.get("method"))]


def _hold_out(training: dict[str, Any], count: int) -> None:
    """A tenth of a file each, unless the user says otherwise."""
    for name in _HELD_OUT:
        usual = _defaults(training).get(name, getattr(Training, name))
        training[name] = whole(1, 100_000)(name, training.get(name, min(usual, max(1, count // 10))))
    if (held := sum(training[name] for name in _HELD_OUT)) >= count:
        raise InputError(
            f"{training['instances']}: validation and the test need {held} of its {count} instances, "
            "so none is left to train on" + "; to train on one network, give it as sites" * (count == 1)
        )


def _plan(training: dict[str, Any], has_users: bool) -> Training:
    in_torch = training.get("wrappers") or training.get("network")
    without = {
        "generations": in_torch,
        "imitation_steps": training.get("start_from") or training.get("network"),
    }
    kind = kind_of_training(training["agent"], training.get("method"))
    evolves, defaults = kind == "mesh", _defaults(training)
    if has_users:  # a user's own parts are trained only by PPO
        defaults = defaults | DEFAULTS_WITH_USERS[kind] | ({"steps": defaults["steps"]} if in_torch else {})
    zeros = {name: 0 for name, lacking in without.items() if lacking and evolves}
    plan = from_mapping(Training, defaults | zeros | training | names_of(training))
    for name in plan.idle:
        if name in training:
            method = f" with the method {plan.method!r}" * bool(plan.method)
            raise InputError(f"{name} would have no effect on the agent {plan.agent!r}{method}")
    if zeros.get("generations", plan.generations) != plan.generations:
        raise InputError("generations must be 0: evolution strategies play without your wrappers and network")
    if zeros.get("imitation_steps", plan.imitation_steps) != plan.imitation_steps:
        raise InputError("imitation_steps must be 0 with start_from or with your own network")
    return plan


def _own_metric(given: Any) -> Metric | None:
    """A bare name is of one of the problem's."""
    if given is None or (isinstance(given, str) and given.isidentifier()):
        return None
    (metric,) = load_metrics([given]) if isinstance(given, str) else as_metrics([given])
    return dataclasses.replace(metric, headline=True, show="paired")


def _merged(stored: Given, given: Mapping[str, Any]) -> Given:
    """The file, with the training settings of `given`. What to train on is replaced as a whole."""
    training, tables = dict(stored.training), stored.scenarios
    if given.keys() & _SOURCES:
        training = {key: value for key, value in training.items() if key not in _SOURCES}
        sites = {"sites": given["sites"]} if "sites" in given else {}
        bases = listed(given.get("scenario")) or [None] * len(sites)
        tables = {" " * i: {"base": base, **sites} for i, base in enumerate(bases)}  # with no place in a file
    for key in given.keys() & Training.__dataclass_fields__.keys():
        value = os.fspath(given[key]) if isinstance(given[key], os.PathLike) else given[key]
        training |= {key: value} if key in OwnCode._fields else checked(Training, {key: value})
    return Given(training, stored.env, tables)


def _origins(
    training: dict[str, Any], tables: Mapping[str, Any], changes: Mapping[str, Any], code: OwnCode
) -> list[_Origin]:
    """Also gives `training` the agent, if it names none, and what a file holds out."""
    problem = problem_of_network(NETWORK_OF[training["agent"]]) if "agent" in training else None
    sources = [key for key in ("generator", "instances") if training.get(key)]
    if sources and (idle := [*sources[1:], *["a scenario"] * bool(tables), *changes]):
        raise InputError(f"{idle[0]} would have no effect, because {sources[0]} settles what is played")
    if code.generator:
        origins = [_Origin(code.generator)]
    elif sources:
        origins = [*map(_Origin, Suite("", read_instances(training["instances"])).instances)]
    else:
        origins = _scenarios(tables or {"": {}}, changes, problem)
    played = problem_of(_drawn_twice(code.generator) if code.generator else origins[0].origin)
    if problem not in (None, played):
        raise InputError(f"the agent {training['agent']!r} cannot play the {played.plural} of {sources[0]}")
    training.setdefault("agent", "mesh" if played is MESH else "admit")
    if training.get("instances"):
        _hold_out(training, len(origins))
    return origins


def settle(
    given: Mapping[str, Any], file: StrPath | None = None, objects: Mapping[str, Any] = {}
) -> Settings:
    """`given` has settings of the training, the env and the scenario side by side, and overrides the file.

    `objects` are the parts of a user's code that the file names, where they are at hand.
    """
    given = {key: value for key, value in given.items() if value is not None or key not in _SOURCES}
    for key in given.keys() - {*Training.__dataclass_fields__, *_OPTIONS, *_SCENARIO_SETTINGS, *_SOURCES}:
        raise unknown("setting", key, (*Training.__dataclass_fields__, *_OPTIONS, *_SCENARIO_SETTINGS))
    merged = _merged(read_given(file) if file else Given(), given)
    training, flags = dict(merged.training), {key: given[key] for key in given.keys() & _OPTIONS}
    parts = {**training, **objects}
    code = own_code(parts)._replace(metric=_own_metric(parts.get("metric")))
    inherited = _inherit(training, {**merged.env, **flags}) if training.get("start_from") else {}
    changes = {key: value for key, value in given.items() if key in _SCENARIO_SETTINGS - {"sites"}}
    origins = _origins(training, merged.scenarios, changes, code)

    agent, options = training["agent"], []
    problem = problem_of_network(NETWORK_OF[agent])
    _refuse_foreign(flags, problem.options_type.__dataclass_fields__, problem)
    with at(f"{file}: [env]"):
        env = checked(problem.options_type, dict(merged.env))
    defaults = ENV_DEFAULTS[agent]
    if problem is FRAME and (code.wrappers or code.network):  # written for the env as `gym.make` gives it
        defaults = defaults | {"features": None}
    for _, brought, own in origins:
        named = {**env, **brought} if "scenario" in given else {**brought, **env}  # flags override the file
        values = {**defaults, **inherited, **named, **own, **flags}
        if problem is FRAME:
            values["features"] = kind_of(ENV_IDS[NETWORK_OF[agent]]).features_name(values.get("features"))
        options.append(from_mapping(problem.options_type, values))
    if problem is MESH:
        used = [it.features for it in options] + [inherited.get("features")] * bool(inherited)
        if len({name or "hops-v1" for name in used}) > 1:
            raise InputError(
                "features must be the same in every scenario and as in start_from; none means hops-v1"
            )
        sets_power = {
            it.get("power") == "agent" for it in [*map(vars, options), *[inherited] * bool(inherited)]
        }
        if len(sets_power) > 1:
            raise InputError("power must be 'agent' in every scenario and in start_from, or in none of them")
        if any(sets_power) and not training.get("method"):
            raise InputError("only --method ppo learns to set the power; with this method, use --power auto")
    has_users = any(getattr(origin, "user_count", 0) for origin, _, _ in origins)
    return Settings(
        _plan(training, has_users), tuple(origin for origin, _, _ in origins), tuple(options), code
    )
