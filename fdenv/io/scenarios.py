"""A scenario from what a user gives: a name, a file of sites and single settings."""

import os
from collections.abc import Mapping
from typing import Any

from fdenv.errors import InputError
from fdenv.io.instances import read_instance
from fdenv.model.instance import Instance
from fdenv.model.scenario import Scenario, as_scenario
from fdenv.model.settings import section


def make_scenario(base: Scenario | str | None, settings: Mapping[str, Any]) -> Scenario:
    """`base` with `settings` changed. `sites`, an instance or its file, is a base of its own."""
    settings = dict(settings)
    if (sites := settings.pop("sites", None)) is not None:
        if base is not None:
            raise InputError("give scenario or sites, not both: sites brings its own radio and frame")
        is_path = isinstance(sites, str | os.PathLike)
        base = Scenario.on_sites(read_instance(sites) if is_path else section(Instance)("sites", sites))
    return as_scenario(base or Scenario()).changed(settings)
