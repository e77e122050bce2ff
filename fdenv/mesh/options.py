"""The options that set the rules of an episode on a mesh."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

from fdenv.core.errors import InputError
from fdenv.core.settings import Checked, choice, flag, interval, number, optional, setting, whole
from fdenv.radio.stations import duplex_mode

MAX_LAG_STEPS = 1000
ACTION_BACKOFF_DB = 30
"""The most in the action space. A larger backoff is taken too."""
detour = optional(whole(0, 1000))


def _lag(name: str, given: Any) -> Any:
    low, high = interval(whole(0, MAX_LAG_STEPS))(name, given)
    return low if low == high else (low, high)


@dataclass(frozen=True)
class MeshOptions(Checked):
    """What `gym.make("fdenv:FDMesh-v0")` takes besides the meshes to play."""

    duplex: str = setting(duplex_mode, "full or half", "full")
    detour_links: int | None = setting(
        detour, "offer routes this many links longer than the shortest; none offers all routes", 1
    )
    selection: str = setting(
        choice("fast", "exact"), "how priorities become links: fast (one greedy pass) or exact", "fast"
    )
    sensing: str = setting(
        choice("all", "on-use"), "all, or on-use: losses are learned on air and once a frame", "all"
    )
    lag_steps: int | tuple[int, int] = setting(
        _lag, "queues and losses are known this many steps late; a range gives each mesh its own", 0
    )
    throughput_weight: float = setting(
        number(0, 1e6), "reward for 1 Gbps, where a transfer earns its weight", 0.25
    )
    rows: int | None = setting(
        optional(whole(1, 10_000_000)),
        "hops in an observation; by default 16 for each site and 4 for each user",
        None,
    )
    fixed_rows: bool = setting(flag, "give every hop of a fixed mesh a row of its own", False)
    features: str | None = setting(
        optional(choice("hops-v1", "hops-v2", "users-v1")),
        "name of the feature set: hops-v1, hops-v2 or users-v1",
        None,
    )
    power: str = setting(
        choice("full", "auto", "agent"),
        "each link's power: full, auto (power control), or agent (in the action)",
        "full",
    )
    backup_routes: bool = setting(flag, "let detours first lead farther from the destination", False)
    signals: bool = setting(
        flag, "add each step's outcomes by station and class to info, for wrappers", False
    )
    waiting_cost: float = setting(
        number(0, 1e6), "taken from a step's reward for each unit of weight that is still on its way", 0.0
    )

    @property
    def lag_range(self) -> tuple[int, int]:
        return self.lag_steps if isinstance(self.lag_steps, tuple) else (self.lag_steps, self.lag_steps)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.selection == "exact" and self.power != "full":
            raise InputError(f"exact selection needs power=full, not power={self.power}")
        if self.backup_routes and self.detour_links in (0, 1):
            raise InputError(
                "backup_routes needs detour_links of 2 or more: a hop away adds two links to a path"
            )
        if self.fixed_rows and self.rows is not None:
            raise InputError("rows would have no effect, because fixed_rows gives every hop a row")


def covering(options: Sequence[MeshOptions]) -> MeshOptions | None:
    """Those of a batch that can play under each of these, if they differ only in these four."""
    shared = {
        "duplex": options[0].duplex,
        "power": min(own.power for own in options),  # "agent" before "auto" before "full"
        "sensing": max(own.sensing for own in options),  # "on-use" before "all"
        "lag_steps": (min(own.lag_range[0] for own in options), max(own.lag_range[1] for own in options)),
    }
    if len({own.selection for own in options}) > 1:
        return None
    found = {dataclasses.replace(own, **cast(Any, shared)) for own in options}
    return found.pop() if len(found) == 1 else None
