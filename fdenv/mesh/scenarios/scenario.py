"""A mesh scenario: the distribution that random meshes come from."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fdenv.core.errors import InputError, unknown
from fdenv.core.settings import Checked, choice, flag, interval, number, optional, section, setting, whole
from fdenv.mesh.parts import (
    MAX_PANELS,
    MAX_STATIONS,
    MAX_STEPS,
    beam_count,
    slot_count,
    step_count,
    transfer_mbit,
)
from fdenv.mesh.scenarios.classes import (
    FILES,
    FULL_BUFFER,
    REFERENCE_CLASSES,
    XR_FRAMES,
    TrafficClass,
    check_classes,
)
from fdenv.mesh.scenarios.mixture import DRAWN, HARD_RADIOS, most_stations
from fdenv.mesh.types import Mesh, step_ms
from fdenv.radio.antennas import Antenna, PlanarArray, antenna_setting
from fdenv.radio.changes import with_settings
from fdenv.radio.parameters import Frame, Radio, power_dbm
from fdenv.radio.presets import NR_28_GHZ, STREET
from fdenv.radio.stations import beta_level, decibels

_RADIO, _FRAME = dataclasses.replace(STREET, rain_mm_per_h=0), Frame()
_GBPS_PER_STATION = 1.2
USUAL_BEAMS = {"gateway_beams": 3, "beams": 1}
_length = number(0.01, 1e7)
_LAYOUT_SETTINGS = {
    "random": ("area_m", "max_link_m", "min_link_m"),
    "grid": ("spacing_m", "corner_db", "max_link_m"),
    "line": ("spacing_m", "bend_deg"),
    "tree": ("spacing_m", "branches"),
    "hex": ("spacing_m",),
}
_SHAPES = {name for names in _LAYOUT_SETTINGS.values() for name in names}
_NETWORK_SETTINGS = _SHAPES | {"layout", "stations", "gateways", "parents", "parent_choice"}
_USER_SETTINGS = {"user_range_m", "user_height_m", "user_antenna", "user_power_dbm", "user_noise_figure_db"}
_LOADS = "load_gbps", "load_factor", "user_mbps"
_OFFERED = *_LOADS, "classes", "quiet_steps"


@dataclass(frozen=True)
class MeshScenario(Checked):
    """Stations in a layout, traffic to and from the core, and links that fade, each on its own.

    Gateways, area and load grow with `stations` unless they are given. With `sites`, the stations, links,
    losses, radio, frame and steps are those of that mesh. So is the traffic's pattern, if it has transfers:
    each of them recurs as a Poisson process, unless `classes` or `uplink_share` asks for other traffic.
    """

    layout: str = setting(choice(*_LAYOUT_SETTINGS), "random, grid (of streets), line, tree or hex", "random")
    stations: int = setting(
        whole(2, MAX_STATIONS), "number of stations, with the gateways but not the users", 20
    )
    gateways: int | None = setting(
        optional(whole(1, MAX_STATIONS)), "number of gateways; one in ten, or 1 in a line or a tree", None
    )
    gateway_beams: int | None = setting(
        optional(beam_count), "beams of a gateway; 3, or those of sites", None
    )
    beams: int | None = setting(
        optional(beam_count), "beams of any other station; 1, or those of sites", None
    )
    area_m: float | None = setting(optional(_length), "side of the square; 400 for 20 stations", None)
    max_link_m: float = setting(_length, "pairs this close have a link", 140.0)
    min_link_m: float = setting(_length, "no two stations are closer", 15.0)
    spacing_m: tuple[float, float] = setting(
        interval(_length), "range of a grid's blocks, or of the links of a line, tree or hex", (80.0, 120.0)
    )
    corner_db: float = setting(decibels, "loss between stations of a grid that share no street", 40.0)
    bend_deg: tuple[float, float] = setting(
        interval(number(0, 80)), "range of a line's angles off its axis, left and right in turn", (20.0, 40.0)
    )
    branches: int = setting(whole(2, 16), "stations that each station of a tree feeds", 2)
    cancellation_db: tuple[float, float] | None = setting(
        optional(interval(decibels)), "range of the cancellation; 80 to 90, or that of sites", None
    )
    beta: tuple[float, float] | None = setting(
        optional(interval(beta_level)), "range of the self-interference β, in place of cancellation_db", None
    )
    load_gbps: float | None = setting(
        optional(number(0, 1e9)), "traffic offered in all; 1.2 for each station, or that of sites", None
    )
    uplink_share: float | None = setting(
        optional(number(0, 1)), "share of the traffic that goes to the core; 0.35, or that of sites", None
    )
    classes: tuple[TrafficClass, ...] | None = setting(
        optional(check_classes), "classes of traffic, each as NAME:mbit=1..7,deadline_steps=10,weight=2", None
    )
    fade_db: float = setting(decibels, "loss in a fade", 20.0)
    fade_steps: float = setting(number(1, 1e9), "mean length of a fade", 300.0)
    fade_share: float = setting(number(0, 1), "share of the time that a link is faded", 0.07)
    mesh_steps: int | None = setting(
        optional(step_count), "steps in an episode; 400, or those of sites", None
    )
    quiet_steps: int = setting(whole(0, MAX_STEPS), "steps at the end in which nothing arrives", 10)
    step_slots: int | None = setting(optional(slot_count), "slots in a step; 50, or those of sites", None)
    sites: Mesh | None = setting(optional(section(Mesh)), "a mesh whose stations and links are kept", None)
    radio: Radio = setting(section(Radio), "radio parameters", _RADIO)
    frame: Frame = setting(section(Frame), "frame parameters", _FRAME)
    height_m: tuple[float, float] | None = setting(
        optional(interval(number(0, 1e4))), "range of the stations' heights; 0, or those of sites", None
    )
    antenna: Antenna | str | None = setting(
        optional(antenna_setting),
        "an array such as 8x8, in place of the radio's beam or those of sites",
        None,
    )
    panels: int | None = setting(
        optional(whole(1, MAX_PANELS)),
        "panels of a station, evenly spaced from north; each has its beams",
        None,
    )
    self_interference_spread_db: float = setting(
        number(0, 30), "σ of the self-interference over pairs of beams; 8.4 has been measured", 0.0
    )
    half_duplex_share: float = setting(number(0, 1), "share of the stations that are made half duplex", 0.0)
    buffer_mbit: float | None = setting(
        optional(transfer_mbit), "room at each station but the gateways; no limit, or that of sites", None
    )
    shared_power: bool | None = setting(
        optional(flag), "divide a station's power among its links on air; no, or as in sites", None
    )
    load_factor: float | None = setting(
        optional(number(0, 100)), "the load as a multiple of a quick estimate of each mesh's capacity", None
    )
    mixture: str | None = setting(
        optional(choice("training", "test")),
        "vary the kind of mesh; test adds kinds that training lacks",
        None,
    )
    channel: str | None = setting(
        optional(choice("street-canyon")),
        "street-canyon: TR 38.901's path loss, line of sight and shadowing; with sites, only for the users",
        None,
    )
    parents: int | None = setting(
        optional(whole(1, 2)),
        "of its links towards a gateway, a site keeps 1 or 2; none keeps all links",
        None,
    )
    parent_choice: str = setting(
        choice("hops", "strength"),
        "parents are the nearest to a gateway in hops, or of the most strength",
        "hops",
    )
    users: int = setting(whole(0, MAX_STATIONS), "users dropped round each site; each joins its strongest", 0)
    user_range_m: tuple[float, float] = setting(
        interval(_length), "range of a user's distance from the site that it is dropped round", (10.0, 105.0)
    )
    user_height_m: float = setting(number(0, 1e4), "height of a user", 1.5)
    user_antenna: Antenna | str = setting(antenna_setting, "a user's array", PlanarArray(4, 4))
    user_power_dbm: float = setting(power_dbm, "a user's transmit power", 23.0)
    user_noise_figure_db: float = setting(number(0, 60), "a user's noise figure", 13.0)
    user_mbps: float | None = setting(
        optional(number(0, 1e9)), "the load as the traffic offered for each user, down and up together", None
    )
    full_buffer: bool = setting(flag, "every source always has bits to send, in place of any load", False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.beta and self.cancellation_db:
            raise InputError("beta and cancellation_db both set the self-interference; give only one")
        if len(loads := [name for name in _LOADS if getattr(self, name) is not None]) > 1:
            raise InputError(f"{loads[0]} and {loads[1]} both set the load; give only one")
        if self.mixture:
            unused, reason = (
                _SHAPES | DRAWN | {"sites", "load_gbps", "users", "channel", "full_buffer"},
                "the mixture chooses the kind of each mesh",
            )
        elif self.sites is None:
            unused, reason = _SHAPES - {*_LAYOUT_SETTINGS[self.layout]}, f"the layout is {self.layout}"
        else:
            unused, reason = _NETWORK_SETTINGS, "sites has the stations and links"
            for name, default in (("radio", _RADIO), ("frame", _FRAME)):
                if getattr(self, name) is default:
                    object.__setattr__(self, name, getattr(self.sites, name))
        if self.sites and self.sites.only_couplings and (self.antenna or self.height_m):
            name = "antenna" if self.antenna else "height_m"
            raise InputError(f"{name} would have no effect, because the couplings of sites give every gain")
        self._refuse(unused, reason)
        self._check_layout()
        self._check_users()

    def _refuse(self, unused: Iterable[str], reason: str) -> None:
        for name in sorted(unused):
            if getattr(self, name) != getattr(MeshScenario, name):
                raise InputError(f"{name} would have no effect, because {reason}")

    def _check_users(self) -> None:
        if not self.parents:
            self._refuse(["parent_choice"], "parents is not set")
        if self.full_buffer:
            self._refuse(_OFFERED, "full_buffer sets the traffic")
        if not self.users:
            self._refuse(_USER_SETTINGS | ({"channel"} if self.sites else set()), "no users are dropped")
        if not self.user_count:
            self._refuse(["user_mbps"], "there are no users")
        if self.channel and self.layout == "grid":
            self._refuse(["corner_db"], "channel sets the losses")
        if (
            self.users
            and self.sites
            and (self.sites.only_couplings or self.sites.arrays.stations["user"].any())
        ):
            cause = "couplings give every gain" if self.sites.only_couplings else "they have users already"
            raise InputError(f"users cannot be dropped round these sites, because {cause}")
        if self.station_count > MAX_STATIONS:
            raise InputError(
                f"sites and users would be {self.station_count:,}; the limit is {MAX_STATIONS:,}"
            )

    def _check_layout(self) -> None:
        most = {"line": 2, "tree": 1}.get(self.layout, MAX_STATIONS)
        if self.gateway_count > most:
            raise InputError(f"gateways must be at most {most} in a {self.layout}, not {self.gateways}")
        if self.gateway_count >= self.station_count:
            raise InputError(
                f"all {self.station_count} stations would be gateways, so none could have traffic"
            )
        if self.gateway_count > self.site_count:
            raise InputError(f"gateways must be at most stations, which is {self.site_count}")
        if self.layout == "random" and self.min_link_m >= self.max_link_m:
            raise InputError(f"min_link_m must be below max_link_m, which is {self.max_link_m:g}")
        if self.layout == "grid" and self.spacing_m[1] > self.max_link_m:
            raise InputError(f"spacing_m must be at most max_link_m, which is {self.max_link_m:g}")

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @classmethod
    def on_sites(cls, sites: Mesh) -> "MeshScenario":
        """Episodes on a user's own mesh, with fresh traffic and fades."""
        return cls(sites=sites)

    def moved_to(self, sites: Mesh) -> "MeshScenario":
        """These radios, users and traffic on other sites, which keep any heights, antennas and panels."""
        stated = {"height_m": "z_m", "antenna": "antenna", "panels": "panels_deg"}
        own = [name for name, key in stated.items() if any(getattr(s, key) for s in sites.stations)]
        usual = {name: getattr(MeshScenario, name) for name in (*_NETWORK_SETTINGS, *own)}
        return dataclasses.replace(self, sites=dataclasses.replace(sites, transfers=(), fades=()), **usual)

    def changed(self, settings: Mapping[str, Any]) -> "MeshScenario":
        """A copy with other values, whose keys are as in `Scenario.changed`."""
        start, settings = self, dict(settings)
        if "sites" in settings:  # which bring their radio and frame, unless those were changed before
            old = self.sites or MeshScenario
            fresh: dict[str, Any] = {"radio": _RADIO, "frame": _FRAME}
            fresh = {name: it for name, it in fresh.items() if getattr(self, name) == getattr(old, name)}
            start = dataclasses.replace(self, sites=settings.pop("sites"), **fresh)
        replaced = _LOADS if any(settings.get(name) is not None for name in _LOADS) else ()
        for name in _OFFERED if settings.get("full_buffer") else replaced:
            settings.setdefault(name, getattr(MeshScenario, name))
        changed = with_settings(start, settings)
        if not changed.radio.chain_interference and any("chain_interference" in key for key in settings):
            raise InputError("chain_interference is always on in a mesh")
        return changed

    @cached_property
    def site_count(self) -> int:
        """The stations that there are before any users are dropped."""
        if self.mixture:
            return most_stations(self.mixture)
        return len(self.sites.stations) if self.sites else self.stations

    @cached_property
    def station_count(self) -> int:
        return self.site_count * (1 + self.users)

    @cached_property
    def user_count(self) -> int:
        """Those that are dropped, or else those of `sites`."""
        return self.site_count * self.users or sum(
            s.user for s in (self.sites.stations if self.sites else ())
        )

    @cached_property
    def gateway_count(self) -> int:
        if self.sites:
            return sum(station.gateway for station in self.sites.stations)
        return self.gateways or (1 if self.layout in ("line", "tree") else (self.stations + 5) // 10 or 1)

    @property
    def side_m(self) -> float:
        """`area_m`, or what stands for it."""
        return self.area_m or 400 * math.sqrt(self.stations / 20)

    @property
    def steps(self) -> int:
        """`mesh_steps`, or what stands for it."""
        return self.mesh_steps or (self.sites or Mesh).steps

    @property
    def slots_per_step(self) -> int:
        """`step_slots`, or what stands for it."""
        return self.step_slots or (self.sites or Mesh).step_slots

    @property
    def step_ms(self) -> float:
        return step_ms(self.frame, self.slots_per_step)

    @cached_property
    def offered_gbps(self) -> float:
        """`load_gbps`, or what stands for it: the mean rate of arrivals until the quiet steps."""
        if self.load_gbps is not None:
            return self.load_gbps
        if self.user_mbps is not None:
            return self.user_mbps * self.user_count / 1e3
        if not (self.sites and self.sites.transfers):
            return _GBPS_PER_STATION * self.site_count
        transfers = self.sites.arrays.transfers
        steps = max(self.sites.steps - self.quiet_steps, int(transfers["arrival_step"].max()) + 1)
        return float(transfers["bits"].sum()) / (steps * self.sites.step_ms * 1e6)

    @property
    def traffic_classes(self) -> tuple[TrafficClass, ...]:
        """`classes`, or the reference's."""
        return FULL_BUFFER if self.full_buffer else self.classes or REFERENCE_CLASSES

    @cached_property
    def memo(self) -> dict[str, Any]:
        """Where the generator keeps what all draws share."""
        return {}


_IAB = MeshScenario(
    layout="hex",
    stations=19,
    gateways=3,
    spacing_m=(200, 200),
    parents=1,
    users=10,
    channel="street-canyon",
    radio=dataclasses.replace(
        NR_28_GHZ, carrier_ghz=30, tx_power_dbm=33, oxygen_db_per_km=0, rain_mm_per_h=0
    ),
    frame=Frame(slots=80, slot_us=125, scheduling_us=0),
    step_slots=1,
    height_m=(10, 10),
    antenna="16x16",
    panels=3,
    gateway_beams=1,
    beams=1,
    cancellation_db=(94, 94),
    self_interference_spread_db=8.4,
    fade_share=0,
    classes=FILES,
    user_mbps=50,
    uplink_share=0.2,
    mesh_steps=8000,
    quiet_steps=80,
)
MESH_SCENARIOS = {
    "mesh": MeshScenario(),
    "mesh-grid": MeshScenario(layout="grid"),
    "mesh-100": MeshScenario(stations=100),
    "mesh-hidden": MeshScenario(fade_db=40, fade_share=0.15, fade_steps=100),
    "mesh-line": MeshScenario(layout="line", stations=6, load_gbps=4),
    "mesh-tree": MeshScenario(layout="tree", stations=15, load_gbps=9),
    "mesh-hard": MeshScenario(**HARD_RADIOS, load_factor=1.3),
    "mesh-mixed": MeshScenario(mixture="training"),
    "iab": _IAB,
    "iab-xr": dataclasses.replace(
        _IAB, gateways=1, users=11, classes=XR_FRAMES, user_mbps=30, uplink_share=0, mesh_steps=16_000
    ),
    "iab-line": dataclasses.replace(_IAB, layout="line", stations=5, gateways=1, users=5, user_mbps=30),
}
SCENARIO_OPTIONS: dict[str, dict[str, Any]] = {
    "mesh-hidden": {"sensing": "on-use", "lag_steps": 2},
    "mesh-hard": {"power": "auto"},
    "mesh-mixed": {"power": "auto", "lag_steps": (0, 2)},
    "iab": {"power": "auto", "features": "users-v1", "waiting_cost": 0.125},
    "iab-xr": {"power": "auto", "features": "users-v1"},
    "iab-line": {"power": "auto", "features": "users-v1", "waiting_cost": 0.125},
}
"""The env options that come with a scenario's name."""


def as_mesh_scenario(given: MeshScenario | str) -> MeshScenario:
    if not isinstance(given, str):
        return section(MeshScenario)("scenario", given)
    if given not in MESH_SCENARIOS:
        raise unknown("mesh scenario", given, MESH_SCENARIOS)
    return MESH_SCENARIOS[given]
