"""Algorithm 1 of the paper, applied in each step with the waiting hops as its flows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

from fdenv.core.compiled import inlined, internal
from fdenv.core.errors import InputError
from fdenv.core.selection.greedy import cost_of_joining, interference_from_set, join
from fdenv.core.selection.table import rate
from fdenv.core.settings import Checked, setting, threshold
from fdenv.mesh.features.outlook import steps_left
from fdenv.mesh.options import MeshOptions
from fdenv.mesh.simulator.choosing import list_candidates, priority_and_wanted, put_on_air, take_best
from fdenv.mesh.simulator.state import Known
from fdenv_agents.mesh.classical import routes
from fdenv_agents.mesh.policy import MeshRule


class _Parameters(NamedTuple):
    sigma: float


@inlined
def _contends(known: Known, size: int, link: int, sigma: float) -> bool:
    """RI = (N0·W + interference) / signal is above σ, in either direction, with a link on air."""
    table, found = known.table, False
    for i in range(size):
        other = known.chosen.members[i].link
        found |= 1.0 + table.interference[link, other] > sigma * table.snr[other]
        found |= 1.0 + table.interference[other, link] > sigma * table.snr[link]
    return found


@internal
def algorithm_1(known: Known, scratch: Any, env: int, parameters: _Parameters) -> None:
    """ξ is the steps that a hop's queue needs alone. A link that is admitted serves its hops by rising ξ."""
    for i in range(known.status.rows):
        row, backlog = known.rows[i], known.backlogs[known.rows[i].backlog]
        solo, head = known.solo[row.link], known.traffic.segments[backlog.head]
        hopeless = head.bits > solo * steps_left(known, backlog)  # line 3
        row.priority = 0.0 if hopeless else solo / backlog.bits
    table, chosen, size, count = known.table, known.chosen, 0, list_candidates(known)
    for i in range(count):
        known.candidates[i].value = priority_and_wanted(known, known.candidates[i].link)[0]
    while True:
        count = take_best(known, count) - 1  # line 4: by rising ξ
        if count < 0:
            break
        link = known.candidates[count].link
        if priority_and_wanted(known, link)[1] > 0 and not _contends(known, size, link, parameters.sigma):
            heard = interference_from_set(table, chosen, size, link)
            bits = rate(table, link, heard)
            if bits > cost_of_joining(table, chosen, size, link):  # line 11: the sum of rates rises
                join(table, chosen, size, link, 1.0, bits, heard)
                put_on_air(known, link, bits)
                size += 1


@dataclass(frozen=True)
class ProposedFD(MeshRule, Checked):
    """By rising ξ, admit each hop that has no contention with those on air and raises the sum of rates."""

    sigma: float = setting(threshold, "contention threshold σ", 0.3)
    detour_links: int | None = routes(0)
    rule = staticmethod(algorithm_1)
    chooses_links = True

    @property
    def env_options(self) -> Mapping[str, Any]:
        return {"detour_links": self.detour_links, "selection": MeshOptions.selection}

    def parameters(self) -> _Parameters:
        return _Parameters(self.sigma)

    def predict(self, *arguments: Any, **others: Any) -> NoReturn:
        raise InputError("the paper's schedulers choose links, not priorities; use plan(mesh), or evaluate")


@dataclass(frozen=True)
class ProposedHD(ProposedFD):
    """Proposed-FD where no station sends and receives at once."""

    sigma: float = setting(threshold, "contention threshold σ", 1.0)

    @property
    def env_options(self) -> Mapping[str, Any]:
        return {**super().env_options, "duplex": "half"}
