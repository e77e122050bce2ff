"""A mesh: stations, links, transfers and fades over a number of steps, with nothing left to chance."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fdenv.core.arrays import Floats, Numbers
from fdenv.core.errors import InputError, shown, unknown
from fdenv.core.settings import Checked, flag, index_by, records, section, setting, text
from fdenv.frame.instance import Flow, Instance
from fdenv.mesh.arrays import CORE, MeshArrays
from fdenv.mesh.conversion import arrays_of
from fdenv.mesh.grouping import group_transfers
from fdenv.mesh.parts import (
    MAX_COUPLINGS,
    MAX_FADES,
    MAX_LINKS,
    MAX_STATIONS,
    MAX_TRANSFERS,
    Coupling,
    Fade,
    Link,
    MeshStation,
    Transfer,
    slot_count,
    step_count,
)
from fdenv.radio.antennas import Antenna, Antennas, check_antennas
from fdenv.radio.parameters import Frame, Radio
from fdenv.radio.stations import MAX_LOSSES, Loss, Station, check_pairs, check_sites

STATION_KEYS_2 = "z_m", "noise_figure_db", "antenna", "panels_deg", "duplex", "user", "buffer_mbit"
MESH_KEYS_2 = "antennas", "couplings", "only_couplings", "shared_power"
"""The keys that version 2 of the format adds."""


def _stations(name: str, given: Any) -> tuple[MeshStation, ...]:
    """A frame's station counts as one with a single beam that is no gateway."""
    if isinstance(given, list | tuple):
        given = [vars(station) if type(station) is Station else station for station in given]
    return records(MeshStation, MAX_STATIONS)(name, given)


def _couplings(name: str, given: Any) -> tuple[Coupling, ...]:
    if isinstance(given, list | tuple):
        given = [
            {"from_" if k == "from" else k: v for k, v in c.items()} if isinstance(c, dict) else c
            for c in given
        ]
    return records(Coupling, MAX_COUPLINGS)(name, given)


def step_ms(frame: Frame, step_slots: int) -> float:
    """The length of a step, with its share of the scheduling phase."""
    return step_slots * frame.length_us / frame.slots / 1e3


def links_to_gateway(stations: Sequence[MeshStation], links: Iterable[Link]) -> dict[str, int]:
    """The fewest links to a gateway, by id, for each station that reaches one other than through a user."""
    neighbours: dict[str, list[str]] = {}
    for link in links:
        neighbours.setdefault(link.a, []).append(link.b)
        neighbours.setdefault(link.b, []).append(link.a)
    reached = [station.id for station in stations if station.gateway]
    distance, users = dict.fromkeys(reached, 0), {station.id for station in stations if station.user}
    for station in reached:
        for other in () if station in users else neighbours.get(station, ()):
            if other not in distance:
                distance[other] = distance[station] + 1
                reached.append(other)
    return distance


@dataclass(frozen=True, repr=False)
class Mesh(Checked):
    """A network that relays transfers to and from gateways. A mesh and a schedule settle the score.

    Stations, links and transfers are numbered by their place in their lists. Chain interference is on,
    whatever the radio says.
    """

    stations: Sequence[MeshStation] = setting(_stations, "the sites")
    links: Sequence[Link] = setting(records(Link, MAX_LINKS), "the pairs that can send to each other")
    transfers: Sequence[Transfer] = setting(records(Transfer, MAX_TRANSFERS), "the traffic", ())
    fades: Sequence[Fade] = setting(records(Fade, MAX_FADES), "extra losses that come and go", ())
    losses: Sequence[Loss] = setting(records(Loss, MAX_LOSSES), "extra losses that stay", ())
    radio: Radio = setting(section(Radio), "radio parameters", Radio())
    frame: Frame = setting(section(Frame), "frame parameters", Frame())
    step_slots: int = setting(slot_count, "slots in a step", 50)
    steps: int = setting(step_count, "steps in an episode", 400)
    name: str = setting(text, "name in results", "unnamed")
    antennas: Mapping[str, Antenna] = setting(check_antennas, "those that the stations name", Antennas())
    couplings: Sequence[Coupling] = setting(
        _couplings, "measured or traced gains, in place of the geometry", ()
    )
    only_couplings: bool = setting(
        flag, "whether signal and interference are zero unless listed there", False
    )
    shared_power: bool = setting(flag, "whether a station's links on air divide its power", False)

    def __post_init__(self) -> None:
        super().__post_init__()
        known = self.station_index
        for name in ("links", "fades"):
            check_pairs(name, [(pair.a, pair.b) for pair in getattr(self, name)], known)
        index_by("links", [(min(k.a, k.b), max(k.a, k.b)) for k in self.links], "pair of stations")
        check_sites([(s.x_m, s.y_m, s.z_m) for s in self.stations], self.losses, known)
        for i, station in enumerate(self.stations):
            if station.antenna not in (None, *self.antennas):
                raise InputError(f"stations[{i}]: {unknown('antenna', station.antenna, self.antennas)}")
        self._check_reach()
        self._check_couplings()
        self._check_transfers()

    def _check_reach(self) -> None:
        reached = links_to_gateway(self.stations, self.links)
        if not reached:
            raise InputError('stations: none is a gateway; mark at least one with "gateway": true')
        if cut_off := [i for i, station in enumerate(self.stations) if station.id not in reached]:
            others = f", nor can {len(cut_off) - 1} more" if len(cut_off) > 1 else ""
            name = shown(self.stations[cut_off[0]].id)
            others += "; a user relays nothing" * any(station.user for station in self.stations)
            raise InputError(f"stations[{cut_off[0]}]: {name} cannot reach a gateway over the links{others}")
        if not self.links:
            raise InputError("links: a mesh needs at least one")

    def _check_couplings(self) -> None:
        for i, coupling in enumerate(self.couplings):
            for tx, rx in (link for link in (coupling.from_, coupling.to) if link not in self.link_index):
                raise InputError(f"couplings[{i}]: there is no link from {shown(tx)} to {shown(rx)}")
        index_by("couplings", [(coupling.from_, coupling.to) for coupling in self.couplings], "pair of links")

    def _check_transfers(self) -> None:
        end = self.end_index
        for i, t in enumerate(self.transfers):
            if t.source not in end or t.destination not in end:
                missing = t.destination if t.source in end else t.source
                fault = f"{unknown('station', missing, self.station_index)} (the core is written null)"
            elif end[t.source] == end[t.destination] == CORE:
                fault = f"{shown(t.id)} goes from the core to the core; a gateway's id means the core too"
            elif t.source == t.destination:
                fault = f"{shown(t.id)} goes from station {shown(t.source)} to itself"
            elif t.arrival_step >= self.steps:
                fault = f"arrival_step {t.arrival_step} is after the mesh's last step, {self.steps - 1}"
            else:
                continue
            raise InputError(f"transfers[{i}]: {fault}")
        index_by("transfers", [t.id for t in self.transfers], "id")

    def __repr__(self) -> str:
        sizes = f"{len(self.stations)} stations, {len(self.links)} links, {len(self.transfers)} transfers"
        return f"Mesh({self.name!r}, {sizes}, {self.steps} steps)"

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def instance(self) -> Instance:
        """The stations and radios as a frame's instance, for `LinkBudget`.

        Flow 2k goes over link k from a to b, and flow 2k + 1 goes back. Their demands mean nothing.
        """
        if self.version > 1:
            raise InputError(f"{self.name!r} has radios that a frame cannot hold; use fdenv.link_table(mesh)")
        flows = [Flow(str(k), tx, rx, 1.0) for k, (tx, rx) in enumerate(self.link_index)]
        radio = dataclasses.replace(self.radio, chain_interference=True)
        return Instance(self.stations, flows, radio, self.frame, self.name, self.losses)

    @cached_property
    def station_index(self) -> dict[str, int]:
        """Each station's number, by its id."""
        return index_by("stations", [station.id for station in self.stations], "id")

    @cached_property
    def link_index(self) -> dict[tuple[str, str], int]:
        """Each directed link's number, by (tx, rx). 2k goes over link k from a to b, and 2k + 1 back."""
        ends = (pair for link in self.links for pair in ((link.a, link.b), (link.b, link.a)))
        return {pair: number for number, pair in enumerate(ends)}

    @cached_property
    def version(self) -> int:
        """The oldest file version that can hold it: 2 if it uses anything that came with real radios."""
        changed = (
            getattr(s, key) != getattr(MeshStation, key) for s in self.stations for key in STATION_KEYS_2
        )
        return 1 + (any(changed) or any(getattr(self, key) for key in MESH_KEYS_2))

    @cached_property
    def positions_m(self) -> Floats:
        """(stations, 2): x and y."""
        return np.array([(station.x_m, station.y_m) for station in self.stations])

    @property
    def tx(self) -> Numbers:
        """(directed links,): each one's sender, by number."""
        return self.arrays.tx

    @property
    def rx(self) -> Numbers:
        """(directed links,): each one's receiver."""
        return self.arrays.rx

    @cached_property
    def end_index(self) -> dict[str | None, int]:
        """The number of each source or destination: a station's own, or −1 for `None` and for a gateway."""
        return {None: CORE, **{s.id: CORE if s.gateway else i for i, s in enumerate(self.stations)}}

    @property
    def step_ms(self) -> float:
        """The length of a step: step_slots·(Ts + M·Δt) / M."""
        return step_ms(self.frame, self.step_slots)

    @cached_property
    def classes(self) -> tuple[str, ...]:
        """The classes of its transfers: those stated, then groups by weight and deadline for the rest."""
        return group_transfers(self.transfers)[0]

    @cached_property
    def arrays(self) -> MeshArrays:
        """The form that compiled code reads."""
        return arrays_of(self)
