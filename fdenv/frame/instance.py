"""An instance: one frame's stations, flows and radios, with nothing left to chance."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdenv.core.errors import InputError, expect, shown
from fdenv.core.settings import Checked, index_by, number, optional, records, section, setting, text
from fdenv.radio.parameters import Frame, Radio
from fdenv.radio.stations import MAX_LOSSES, Blockage, Loss, Station, check_pairs, check_sites

MAX_STATIONS = 5_000
MAX_FLOWS = 100_000

demand = number(0, 1e6, above=True)


@dataclass(frozen=True)
class Flow(Checked):
    """A demand from the station `tx` to the station `rx`, over one hop."""

    id: str = setting(text, "name")
    tx: str = setting(text, "the station that sends")
    rx: str = setting(text, "the station that receives")
    demand_gbps: float = setting(demand, "throughput q that completes the flow")
    weight: float = setting(number(0, 1e6, above=True), "what completing it earns", 1.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tx == self.rx:
            raise InputError(f"flow {shown(self.id)} goes from station {shown(self.tx)} to itself")


def _frozen(values: Sequence[Any], dtype: type) -> NDArray[Any]:
    array: NDArray[Any] = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


@dataclass(frozen=True, repr=False)
class Instance(Checked):
    """A scheduling problem. An instance and a schedule settle the score.

    Stations and flows are numbered by their place in `stations` and `flows`.
    """

    stations: Sequence[Station] = setting(records(Station, MAX_STATIONS), "the sites")
    flows: Sequence[Flow] = setting(records(Flow, MAX_FLOWS), "the demands")
    radio: Radio = setting(section(Radio), "radio parameters", Radio())
    frame: Frame = setting(section(Frame), "frame parameters", Frame())
    name: str = setting(text, "name in results", "unnamed")
    losses: Sequence[Loss] = setting(records(Loss, MAX_LOSSES), "extra losses", ())
    blockage: Blockage | None = setting(optional(section(Blockage)), "blocked pairs", None)

    def __post_init__(self) -> None:
        super().__post_init__()
        known, _ = self.station_index, self.flow_index
        check_sites([(s.x_m, s.y_m) for s in self.stations], self.losses, known)
        check_pairs("flows", [(flow.tx, flow.rx) for flow in self.flows], known)

    def __repr__(self) -> str:
        return f"Instance({self.name!r}, {len(self.stations)} stations, {len(self.flows)} flows)"

    @cached_property
    def station_index(self) -> dict[str, int]:
        """Each station's number, by its id."""
        return index_by("stations", [station.id for station in self.stations], "id")

    @cached_property
    def flow_index(self) -> dict[str, int]:
        """Each flow's number, by its id."""
        return index_by("flows", [flow.id for flow in self.flows], "id")

    @cached_property
    def positions_m(self) -> NDArray[np.float64]:
        """(stations, 2): x and y."""
        return _frozen([(s.x_m, s.y_m) for s in self.stations], np.float64).reshape(-1, 2)

    @cached_property
    def tx(self) -> NDArray[np.int64]:
        """(flows,): the number of each flow's transmitter."""
        return _frozen([self.station_index[flow.tx] for flow in self.flows], np.int64)

    @cached_property
    def rx(self) -> NDArray[np.int64]:
        """(flows,): the number of each flow's receiver."""
        return _frozen([self.station_index[flow.rx] for flow in self.flows], np.int64)

    @cached_property
    def demand_gbps(self) -> NDArray[np.float64]:
        """(flows,): the throughput that completes each flow."""
        return _frozen([flow.demand_gbps for flow in self.flows], np.float64)

    @cached_property
    def weight(self) -> NDArray[np.float64]:
        """(flows,): what completing each flow earns."""
        return _frozen([flow.weight for flow in self.flows], np.float64)


def expect_instance(given: object, for_a_mesh: str = "") -> None:
    """Refuse what is not a frame's instance. `for_a_mesh` says what to call with one of those."""
    advice = for_a_mesh and f"for a mesh, {for_a_mesh}"
    expect("instance", given, Instance, "fdenv.read_instance(file)", advice)
