"""The built-in policies, and the settings of training."""

from collections.abc import Iterator
from pkgutil import resolve_name
from typing import Any, NamedTuple

from docgen.docstrings import own_docstring
from docgen.tables import code, settings_in, settings_table, table
from fdenv.problems import FRAME
from fdenv_agents.learning.settings import DEFAULTS, Training
from fdenv_agents.names import BUILT_IN


class BuiltIn(NamedTuple):
    name: str
    title: str
    text: str
    parameters: str
    kind: Any


def built_in(problem: Any) -> Iterator[BuiltIn]:
    for name, path in BUILT_IN[problem].items():
        kind, twice = resolve_name(path), problem is not FRAME and name in BUILT_IN[FRAME]
        parameters = settings_table(kind, "parameter") if settings_in(kind) else ""
        yield BuiltIn(name, f"{name} on meshes" if twice else name, own_docstring(kind), parameters, kind)


def _training(kind: str) -> Training:
    agent, _, method = kind.partition("-")
    return Training(agent=agent, method=method or None, **DEFAULTS[kind])


def _title(kind: str) -> str:
    return kind.replace("-", ", ")


def training_table() -> str:
    """A cell is empty where the setting means nothing to that agent."""
    plans = [_training(kind) for kind in DEFAULTS]
    rows = [
        (
            f"`{f.name}`",
            f.metadata["help"],
            *("" if f.name in p.idle else code(getattr(p, f.name)) for p in plans),
        )
        for f in settings_in(Training)
    ]
    return table(("setting", "meaning", *map(_title, DEFAULTS)), rows)
