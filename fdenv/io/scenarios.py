"""A scenario from what a user gives: a name, a file of sites and single settings."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

from fdenv.core.errors import InputError, shown, unknown
from fdenv.core.settings import section
from fdenv.frame.instance import Instance
from fdenv.frame.scenario import SCENARIOS, Scenario
from fdenv.io.instances import read_instance
from fdenv.mesh.scenarios.scenario import MESH_SCENARIOS, MeshScenario
from fdenv.mesh.types import Mesh

_PLAYED: dict[type, str] = {Scenario: "frames", MeshScenario: "meshes"}


def _on_sites(sites: Any, kind: type | None) -> Scenario | MeshScenario:
    if isinstance(sites, str | os.PathLike):
        sites = read_instance(sites)
    elif not isinstance(sites, Instance | Mesh):
        sites = section(Mesh if kind is MeshScenario else Instance)("sites", sites)
    if not isinstance(sites, Mesh):
        return Scenario.on_sites(sites)
    own = {"transfer": len(sites.transfers), "fade": len(sites.fades)}
    if listed := " and ".join(f"{count:,} {noun}{'s' * (count > 1)}" for noun, count in own.items() if count):
        warnings.warn(
            f"sites draws fresh traffic and fades for each episode, and sets aside the {listed} of "
            f"{shown(sites.name)}; to replay those, give it as instance=, or as --instances",
            stacklevel=3,
        )
    return MeshScenario.on_sites(sites)


def _mesh_of(sites: Any) -> Mesh:
    is_file = isinstance(sites, str | os.PathLike)
    return read_instance(sites, Mesh) if is_file else section(Mesh)("sites", sites)


def make_scenario(base: Any, settings: Mapping[str, Any], kind: type | None = Scenario) -> Any:
    """`base`, a scenario or its name, with `settings` changed. `sites`, or their file, is a base of its own.

    `kind` is `Scenario` or `MeshScenario`, and the other is refused. With `None`, the base settles it.
    """
    settings, given = dict(settings), "scenario"
    named_mesh: Any = MESH_SCENARIOS.get(base) if isinstance(base, str) else base
    if (sites := settings.pop("sites", None)) is not None and getattr(named_mesh, "users", None):
        base, given = named_mesh.moved_to(_mesh_of(sites)), "sites"
    elif sites is not None:
        if base is not None:
            raise InputError(
                "give scenario or sites, not both: sites brings its own radio and frame, "
                "unless the scenario drops users, as iab does"
            )
        base, given = _on_sites(sites, kind), "sites"
    elif isinstance(base, str):
        named: dict[str, Any] = {**SCENARIOS, **MESH_SCENARIOS}
        if base not in named:
            raise unknown("scenario", base, (name for name in named if kind in (None, type(named[name]))))
        base, given = named[base], f"the scenario {base!r}"
    elif not isinstance(base, Scenario | MeshScenario):
        base = section(kind or Scenario)("scenario", {} if base is None else base)
    if kind is not None and not isinstance(base, kind):
        found = _PLAYED[MeshScenario if kind is Scenario else Scenario]
        raise InputError(f"{given} gives {found}, where {_PLAYED[kind]} are needed")
    return base.changed(settings)
