"""Who played under which env options. A table or a figure often travels alone, so each says so."""

import re
from collections.abc import Collection, Iterable, Mapping

from fdenv.benchmark.results import Result, as_text
from fdenv.problems.problem import Problem

CLAIRVOYANT = "A clairvoyant policy knows future arrivals and fades; at most duplex and power bind it."
DIFFERENT = "Policies played under different options."
_PLAIN = {"duplex=half": "In half duplex", "preemptive=true": "May pre-empt"}
_OF_PLANNERS = "duplex", "preemptive", "power"
"""A planner plays no env, so the other options do not bind it."""


def _pairs(options: str) -> dict[str, str]:
    """From such as "detour_links=0 lag_steps=[0, 2]"."""
    return dict(re.findall(r"(\w+)=(.*?)(?= \w+=|$)", options))


def _defaults(problem: Problem) -> dict[str, str]:
    """Of the options that change what a policy may do or know."""
    names = *problem.rules, *problem.policy_options
    return _pairs(as_text({name: getattr(problem.options_type, name) for name in names}))


def options_played(rows: Iterable[Result], problem: Problem) -> str:
    """One policy's options that are not the defaults. Values that vary between rows are joined by "or"."""
    played = [_pairs(options) for options in {f"duplex={row.duplex} {row.options}".strip() for row in rows}]
    found = {}
    for name, default in _defaults(problem).items():
        values = sorted({options.get(name, default) for options in played})
        if values != [default]:
            found[name] = " or ".join(values)
    return as_text(found)


def _option_notes(name: str, values: Mapping[str, str], default: str, is_rule: bool) -> list[str]:
    players: dict[str, list[str]] = {}
    for policy, value in values.items():
        players.setdefault(value, []).append(policy)
    if len(players) == 1 and (default in players or not is_rule):
        return []
    most = max(players, key=lambda value: (len(players[value]), value == default))
    notes = []
    for value in sorted(players, key=lambda value: value == most):
        who = ", ".join(players[value])
        if value == most and len(players[value]) > 2:
            who = "the others" if len(players) > 1 else "all"
        if not (value == most == default and is_rule):
            words = f"With {name}={value}".replace("=null", "=none") + " (the default)" * (value == default)
            notes.append(f"{_PLAIN.get(f'{name}={value}', words)}: {who}.")
    return notes


def condition_notes(options: Mapping[str, str], planners: Collection[str], problem: Problem) -> list[str]:
    """`options` gives each policy's `options_played`. A choice of routes is stated only if it differs."""
    notes, differ = [], False
    for name, default in _defaults(problem).items():
        bound = [policy for policy in options if policy not in planners or name in _OF_PLANNERS]
        values = {policy: _pairs(options[policy]).get(name, default) for policy in bound}
        differ = differ or len(set(values.values())) > 1
        notes += _option_notes(name, values, default, name in problem.rules) if values else []
    return [DIFFERENT] * differ + notes + [CLAIRVOYANT] * bool(planners and problem.hides_future)
