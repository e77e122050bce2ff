"""Sets of instances with a hash, and the frozen ones that ship with the package."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from fdenv.errors import InputError, shown
from fdenv.io.instances import document_of
from fdenv.model.instance import Instance
from fdenv.model.scenario import Scenario


def lines_of(instances: Sequence[Instance]) -> bytes:
    """What `write_instances` writes."""
    return "".join(json.dumps(document_of(i), separators=(",", ":")) + "\n" for i in instances).encode()


@dataclass(frozen=True, repr=False)
class Suite:
    """Instances on which policies are compared."""

    name: str
    instances: Sequence[Instance]
    scenario: Scenario | None = None
    """Where the instances came from, if that is known."""
    policy_parameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By the name of a built-in policy: what takes the place of its defaults on this suite."""

    def __post_init__(self) -> None:
        if not self.instances or not all(isinstance(instance, Instance) for instance in self.instances):
            raise InputError(f"a suite needs one instance or more, not {shown(self.instances)}")
        seen: set[str] = set()
        for instance in self.instances:
            if instance.name in seen:
                raise InputError(f"two instances are named {shown(instance.name)}; results need one each")
            seen.add(instance.name)

    def __repr__(self) -> str:
        return f"Suite({self.name!r}, {len(self.instances)} instances)"

    @cached_property
    def hash(self) -> str:
        """The first 16 digits of the SHA-256 of the instances as JSON Lines."""
        return hashlib.sha256(lines_of(self.instances)).hexdigest()[:16]
