"""Policies and values as people type them: `proposed-fd:sigma=1e-2`, `my_file:my_rule`, a run's folder."""

import dataclasses
import functools
import importlib
import inspect
import json
import os
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fdenv.benchmark.playing import kind_of_policy
from fdenv.benchmark.suites import Suite
from fdenv.benchmark.tasks import explained
from fdenv.errors import InputError, at, shown, unknown
from fdenv.model.settings import from_mapping
from fdenv_agents.names import POLICIES, make_policy

_PARAMETER = re.compile(r"[:,]\s*([A-Za-z_]\w*)\s*=")
_WORDS = {"true": True, "false": False, "none": None, "null": None}


def parse_value(typed: str) -> Any:
    """A number, true, false, none, a range such as 1:3, a JSON list, or else the text itself."""
    typed = typed.strip()
    if typed.lower() in _WORDS:
        return _WORDS[typed.lower()]
    for parse in (int, float, json.loads):
        try:
            return parse(typed)
        except (ValueError, RecursionError):
            continue
    try:
        return [float(end) for end in re.split("[:,]", typed)]
    except ValueError:
        return typed


class Spec(NamedTuple):
    source: str
    parameters: dict[str, Any]
    label: str


def parse_spec(typed: str) -> Spec:
    source, *rest = _PARAMETER.split(typed.strip())
    values = dict(zip(rest[::2], rest[1::2], strict=True))
    if 2 * len(values) < len(rest):
        raise InputError(f"{typed}: a parameter is given twice")
    label = values.pop("label", "").strip() or typed.strip()
    return Spec(source, {key: parse_value(value) for key, value in values.items()}, label)


def _imported(source: str) -> Any:
    place, _, attribute = source.rpartition(":")
    folder, name = os.getcwd(), place
    if place.endswith(".py"):
        if not os.path.isfile(place):
            raise InputError(f"there is no file {place}")
        folder, name = str(Path(place).resolve().parent), Path(place).stem
    if folder not in sys.path:
        sys.path.insert(0, folder)  # it stays there, for the workers
    importlib.invalidate_caches()
    try:
        found = importlib.import_module(name)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise InputError(f"no module {shown(name)} is installed or in the current folder") from None
        raise InputError(f"importing {shown(name)} raised {explained(error)}") from None
    for part in attribute.split("."):
        if not hasattr(found, part):
            raise unknown("attribute", part, (key for key in dir(found) if not key.startswith("_")))
        found = getattr(found, part)
    return found


def _with_parameters(found: Any, parameters: Mapping[str, Any]) -> Any:
    """An object of a class, a function with its keywords filled in, or a changed copy of a dataclass."""
    if not inspect.isclass(found) and not parameters:
        return found
    if not inspect.isclass(found) and not inspect.isfunction(found):
        if not dataclasses.is_dataclass(found):
            raise InputError("only a class, a function or a dataclass takes parameters")
        return from_mapping(
            type(found),
            {f.name: getattr(found, f.name) for f in dataclasses.fields(found)} | dict(parameters),
        )
    taken = list(inspect.signature(found).parameters.values())[inspect.isfunction(found) :]
    if not any(argument.kind is argument.VAR_KEYWORD for argument in taken):
        for key in parameters:
            if key not in [argument.name for argument in taken]:
                raise unknown("parameter", key, (argument.name for argument in taken))
    if inspect.isfunction(found):
        policy = functools.partial(found, **parameters)
        vars(policy).update(vars(found))  # such as env_options
        return policy
    try:
        return found(**parameters)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"making a {found.__name__} raised {explained(error)}") from None


def build(spec: Spec, suite: Suite | None = None) -> Any:
    """The policy, or a list with one for each training seed."""
    source, parameters = spec.source, spec.parameters
    if source in POLICIES:
        return make_policy(
            source, **{**(suite.policy_parameters.get(source, {}) if suite else {}), **parameters}
        )
    with at(source):
        if source.lower().endswith(".zip"):
            from fdenv_agents.saved_models import SavedModel

            return SavedModel.named(source, parameters)
        if ":" in source:
            found = _imported(source)
            members = found if isinstance(found, list | tuple) else [found]
            members = [_with_parameters(member, parameters) for member in members]
            for member in members:
                kind_of_policy(member)
            return members if isinstance(found, list | tuple) else members[0]
        if source.endswith(".py"):
            raise InputError(f"name the policy in the file too, as in {source}:my_policy")
        if os.sep in source:
            raise InputError("there is no such folder")
    raise unknown("policy", source, POLICIES)


def load_policies(specs: Iterable[str], suite: Suite | None = None) -> dict[str, Any]:
    """Policies by label, as `evaluate` takes them, from what `--policy` takes.

    Built-in policies get the parameters that `suite` holds for them.
    """
    policies: dict[str, Any] = {}
    for spec in map(parse_spec, dict.fromkeys([specs] if isinstance(specs, str) else specs)):
        if spec.label in policies:
            raise InputError(f"two policies have the label {shown(spec.label)}")
        policies[spec.label] = build(spec, suite)
    return policies
