"""What the envs' pages take from the code: docstrings, arguments, features and graphs."""

import inspect
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from docgen.docstrings import arguments, sections
from docgen.tables import code, settings_in, table
from fdenv.envs.registration import ENV_CLASSES, MESH_ID
from fdenv.frame.envs.graph import NodeFeatures
from fdenv.frame.envs.kinds import KINDS
from fdenv.mesh import MeshView
from fdenv.mesh.features.graph import EDGE_TYPES, NODE_FEATURES
from fdenv.mesh.features.sets import FEATURE_SETS
from fdenv.mesh.multiagent.rows import STATION_FEATURES
from fdenv.problems import FRAME, MESH

MEANINGS = tomllib.loads(Path(__file__).with_name("features.toml").read_text(encoding="utf-8"))


def _meaning(part: str, name: str) -> Any:
    found = MEANINGS[part]
    try:
        for key in name.split("."):
            found = found[key]
    except KeyError:
        raise LookupError(f"docgen/features.toml: [{part}] must say what {name} means") from None
    return found


def _defaults(kind: type) -> dict[str, Any]:
    makers = [vars(base)["__init__"] for base in reversed(kind.__mro__) if "__init__" in vars(base)]
    return {name: p.default for maker in makers for name, p in inspect.signature(maker).parameters.items()}


def arguments_table(thing: Any, defaults: Mapping[str, Any] = {}) -> str:
    """The `Args` of its docstring. Where None stands for something, the meaning says what."""
    known = {name: it for name, it in defaults.items() if it not in (None, inspect.Parameter.empty)}
    rows = [
        (f"`{name}`", code(getattr(known[name], "value", known[name])) if name in known else "", meaning)
        for name, meaning in arguments(thing).items()
        if name != "arguments"
    ]
    if not known:
        return table(("argument", "meaning"), [row[::2] for row in rows])
    return table(("argument", "default", "meaning"), rows)


class Env:
    def __init__(self, env_id: str) -> None:
        self.id, (self.single, self.vector) = env_id, map(resolve_name, ENV_CLASSES[env_id])
        self.doc, self._on_mesh = sections(self.single), env_id == MESH_ID
        sets = FEATURE_SETS if self._on_mesh else KINDS[env_id].feature_sets
        self.feature_sets: dict[str, Sequence[str]] = {name: it.names for name, it in sets.items()}

    def arguments(self) -> str:
        options = settings_in((MESH if self._on_mesh else FRAME).options_type)
        if missing := {option.name for option in options} - arguments(self.single).keys():
            raise LookupError(f"the Args of {self.single.__name__} lack {', '.join(sorted(missing))}")
        defaults = _defaults(self.single) | {option.name: option.default for option in options}
        return arguments_table(self.single, defaults | {"features": next(iter(self.feature_sets))})

    def vector_arguments(self) -> str:
        return arguments_table(self.vector, _defaults(self.vector))

    def features(self, name: str) -> str:
        """A set that starts with all of another lists only what it adds. One that repeats is listed once."""
        names = tuple(self.feature_sets[name])
        starts = [(len(it), key) for key, it in self.feature_sets.items() if names[:-1][: len(it)] == it]
        shared, base = max(starts, default=(0, None))
        columns: dict[str, int] = {}
        for column in range(shared, len(names)):
            columns.setdefault(names[column].partition("[")[0], column)
        part, last = ("mesh", "factor") if self._on_mesh else ("frame", "scale")
        rows = [(column, f"`{feature}`", *_meaning(part, feature)) for feature, column in columns.items()]
        lead = f"It has {len(names)} columns" + (f": the {shared} of `{base}`, and these." if base else ".")
        return f"{lead}\n\n{table(('column', 'feature', 'quantity', last), rows)}"


def _columns_table(part: str, names: Sequence[str]) -> str:
    rows = [(column, f"`{name}`", _meaning(part, name)) for column, name in enumerate(names)]
    return table(("column", "feature", "quantity"), rows)


def flow_nodes_table() -> str:
    return _columns_table("frame-graph", NodeFeatures._fields)


def station_table() -> str:
    return _columns_table("station", STATION_FEATURES)


def nodes_table() -> str:
    rows = [(i, f"`{kind}`", _meaning("nodes", kind)) for i, kind in enumerate(NODE_FEATURES)]
    return table(("number", "type", "one for each"), rows)


def node_columns_table() -> str:
    rows = [
        (f"`{kind}`", column, f"`{name}`", _meaning("columns", f"{kind}.{name}"))
        for kind, names in NODE_FEATURES.items()
        for column, name in enumerate(names)
    ]
    return table(("type", "column", "name", "meaning"), rows)


def edges_table() -> str:
    rows = [(i, f"`{kind}`", *_meaning("edges", kind)) for i, kind in enumerate(EDGE_TYPES)]
    return table(("number", "type", "from", "to"), rows)


def view_table() -> str:
    members = [(name, it) for name, it in vars(MeshView).items() if name[0] != "_" and it.__doc__]
    rows = [(f"`{name}{'()' * callable(it)}`", it.__doc__) for name, it in members]
    return table(("member", "meaning"), rows)
