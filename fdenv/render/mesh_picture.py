"""A mesh's map beside its traffic so far: the picture of a schedule, and of an env."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from fdenv.core.arrays import Numbers
from fdenv.core.settings import whole
from fdenv.mesh.arrays import BITS_PER_MBIT
from fdenv.mesh.gains import Gains
from fdenv.mesh.panels import panels_of
from fdenv.mesh.schedule import MeshSchedule
from fdenv.mesh.scoring.checker import check, hops_by_step
from fdenv.mesh.scoring.users import hop_counts
from fdenv.mesh.types import Mesh
from fdenv.radio.antennas import wrapped
from fdenv.render import network_map
from fdenv.render.antenna_picture import beamwidth_deg
from fdenv.render.blitting import Blitter
from fdenv.render.labels import MOST_LABELS
from fdenv.render.mesh_playback import Playback
from fdenv.render.style import BLUE, GREY, INK, ORANGE, RED, literal, new_figure

_GREEN = "#009e73"
_GATEWAY: dict[str, Any] = {"marker": "s", "linestyle": "", "color": _GREEN}
_PANEL: dict[str, Any] = {"linestyle": "", "color": INK, "markeredgewidth": 1.5, "zorder": 4}
_ACCESS: dict[str, Any] = {"color": "#c4c4c4", "linewidth": 0.5}
_BACKED_OFF = "#56b4e9"
_BACKOFF: dict[str, Any] = {
    "size": 7,
    "color": BLUE,
    "ha": "center",
    "va": "center",
    "zorder": 6,
    "in_layout": False,
}
_BACKOFF["bbox"] = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
_MOST_BACKOFFS = 20  # that get a label
_SHORTEST_LABELLED = 0.15  # of the map
_FADE: dict[str, Any] = {"color": RED, "linewidth": 2.2, "linestyle": ":"}
_QUEUE: dict[str, Any] = {"color": ORANGE, "alpha": 0.55, "linewidth": 0}
_TRAFFIC = {"delivered": BLUE, "dropped": GREY, "waiting": ORANGE}
_LARGEST_QUEUE = 16  # times the legend's; a larger circle would hide the map


def _draw_sites(axes: Axes, mesh: Mesh, hops: Numbers | None = None) -> None:
    size = network_map.marker_size(mesh)
    gateways_m = mesh.positions_m[mesh.arrays.gateway]
    axes.plot(*gateways_m.T, **_GATEWAY, markersize=1.7 * size, zorder=3.9, label="gateway")
    network_map.draw_stations(axes, mesh, hops)
    panels_deg = mesh.arrays.panels_deg
    for bearing_deg in np.unique(panels_deg[np.isfinite(panels_deg)].round()):
        places_m = mesh.positions_m[(panels_deg.round() == bearing_deg).any(axis=1)]
        arc = MarkerStyle(Path.arc(65 - bearing_deg, 115 - bearing_deg), "none")
        # Matplotlib scales a marker so that its largest coordinate is half its size.
        across = 2.7 * size * np.abs(arc.get_path().vertices).max()
        axes.plot(*places_m.T, **_PANEL, marker=arc, markersize=across)
    if panels_deg.size:
        centred = MarkerStyle(Path.arc(65, 115).transformed(Affine2D().translate(0, -1)), "none")
        axes.plot([], [], **_PANEL, marker=centred, markersize=1.2 * size, label="panel")


def _access_links(mesh: Mesh) -> NDArray[np.bool_]:
    """(links,): those of a user."""
    return np.asarray(mesh.arrays.stations["user"][mesh.arrays.links].any(axis=1))


def _most_mbit(mesh: Mesh) -> float:
    """What the sites' beams could send and receive. An endless transfer has far more, and would dwarf it."""
    gains = Gains(mesh.arrays)
    beams = gains.panels.beams[~mesh.arrays.stations["user"][gains.panels.station]].sum()
    return float(2 * beams * gains.solo_gbps.max(initial=0) * mesh.steps * mesh.step_ms) or math.inf


def _round_number(least: float) -> float:
    """The next of 1, 2, 5, 10, 20 and so on."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least)


def draw_mesh(figure: Figure, mesh: Mesh) -> None:
    """The stations, gateways and links. A link that has no rate even alone is dashed."""
    axes = figure.subplots()
    _draw_sites(axes, mesh, hop_counts(mesh))
    alive = (Gains(mesh.arrays).solo_gbps > 0).reshape(-1, 2).all(axis=1)
    access, users = _access_links(mesh), int(mesh.arrays.stations["user"].sum())
    between_sites = {"linewidth": 0.3 * network_map.marker_size(mesh), "zorder": 2} if users else {}
    for label, kept, look in (
        ("access", alive & access, _ACCESS),
        ("backhaul" if users else "links", alive & ~access, {"color": BLUE, **between_sites}),
        ("without a rate", ~alive, {"color": ORANGE, "linestyle": "--"}),
    ):
        if flows := (2 * np.flatnonzero(kept)).tolist():
            network_map.draw_lines(axes, mesh, flows, **look, label=f"{label}: {len(flows)}")
    network_map.draw_losses(axes, mesh)
    count = len(mesh.stations)
    sizes = f"{count - users} sites, {users} user{'s' * (users > 1)}" if users else f"{count} stations"
    axes.set_title(f"{literal(mesh.name, 40)}: {sizes}, {len(mesh.transfers):,} transfers")


class MeshPicture:
    """What depends on the mesh alone is drawn once, which makes later pictures quick."""

    def __init__(self, mesh: Mesh, title: str) -> None:
        self.mesh, places = mesh, mesh.positions_m
        self.figure = new_figure(11.2, 4.8)
        self._map, self._traffic = self.figure.subplots(1, 2)
        self._blitter = Blitter(self.figure)
        self.figure.suptitle(literal(title), size=11, weight="bold")
        for axes in (self._map, self._traffic):
            axes.set_title(" ", size=10)  # keeps room for the captions
        _draw_sites(self._map, mesh)
        network_map.draw_lines(self._map, mesh, range(0, 2 * len(mesh.links), 2))
        if (access := _access_links(mesh)).any():
            backhaul = (2 * np.flatnonzero(~access)).tolist()
            network_map.draw_lines(self._map, mesh, backhaul, color=GREY, linewidth=1.4)
        mbit = mesh.arrays.transfers["bits"] / BITS_PER_MBIT
        self._traffic.set(xlim=(0, mesh.steps), ylim=(0, 1.02 * min(mbit.sum(), _most_mbit(mesh)) or 1))
        self._traffic.set(xlabel=f"Steps of {mesh.step_ms:.3g} ms", ylabel="Traffic so far (Mbit)")
        self._traffic.tick_params(labelsize=8)
        self._queue_mbit = _round_number(3 * mbit.mean()) if len(mbit) else 1.0
        self._queue_area = 8000 / max(len(mesh.stations), 20)  # in square points
        queue = Line2D([], [], marker="o", markersize=self._queue_area**0.5, markeredgewidth=0, **_QUEUE)
        queue.set_label(f"{self._queue_mbit:g} Mbit waiting")
        handles = [
            *self._map.get_legend_handles_labels()[0],
            Line2D([], [], color=BLUE, marker=">", markersize=5, label="on air"),
            network_map.air_legend()[-1],
            Line2D([], [], **_FADE, label="fade"),
            queue,
            *(Patch(color=colour, label=label) for label, colour in _TRAFFIC.items()),
        ]
        spacing: dict[str, Any] = {"columnspacing": 0.9, "handletextpad": 0.4} if len(handles) > 8 else {}
        self.figure.legend(
            handles=handles,
            loc="outside lower center",
            ncols=len(handles),
            frameon=False,
            fontsize=9,
            **spacing,
        )
        facing_deg, (east_m, north_m) = (
            panels_of(mesh.arrays).facing_deg,
            (places[mesh.rx] - places[mesh.tx]).T,
        )
        self._aim_deg = wrapped(np.degrees(np.arctan2(east_m, north_m)) - facing_deg).round()
        self._widths_deg: dict[tuple[int, float], float] = {}

    def _width_deg(self, link: int) -> float:
        """Of the beam that the directed link sends with. An array's widens as it is steered."""
        arrays = self.mesh.arrays
        number, aim_deg = key = int(arrays.stations["antenna"][arrays.tx[link]]), float(self._aim_deg[link])
        if key not in self._widths_deg:
            self._widths_deg[key] = beamwidth_deg(arrays.antennas[number][1], aim_deg)
        return self._widths_deg[key]

    def _draw_air(self, backoff_db: dict[int, float]) -> list[Artist]:
        """With `only_couplings` there are no beams, since the mesh does not say where they point."""
        axes, mesh, links = self._map, self.mesh, list(backoff_db)
        lowered = [link for link in links if backoff_db[link]]
        artists = network_map.draw_duplex(axes, mesh, links)
        if links and not mesh.only_couplings:
            widths_deg = np.array([(self._width_deg(link), self._width_deg(link ^ 1)) for link in links])
            artists += network_map.draw_beams(axes, mesh, links, widths_deg)
        for some, colour in ((lowered, _BACKED_OFF), ([k for k in links if not backoff_db[k]], BLUE)):
            artists += [network_map.draw_arrows(axes, mesh, some, colour)] if some else []
        is_crowded = len(lowered) > _MOST_BACKOFFS or mesh.arrays.stations["user"].sum() > MOST_LABELS
        for link in () if is_crowded else lowered:
            ends_m = mesh.positions_m[[mesh.tx[link], mesh.rx[link]]]
            if math.dist(*ends_m) > _SHORTEST_LABELLED * network_map.span_m(mesh):
                x_m, y_m = (0.6, 0.4) @ ends_m
                artists.append(axes.text(x_m, y_m, f"−{float(f'{backoff_db[link]:.2g}'):g} dB", **_BACKOFF))
        return artists

    def draw(self, now: Playback, history: Playback | None = None) -> list[Artist]:
        """The map at `now`, and the traffic up to there, or as far as `history` has played."""
        places, history = self.mesh.positions_m, history or now
        faded = places[np.column_stack([now.fades["a"], now.fades["b"]])]
        areas = self._queue_area * (now.waiting_mbit / self._queue_mbit).clip(max=_LARGEST_QUEUE)
        steps, *totals = np.transpose(history.history)
        captions = {self._map: now.air_summary(), self._traffic: history.score_summary()}
        return [
            self._map.scatter(*places.T, s=areas, **_QUEUE, zorder=1.5),
            self._map.add_collection(LineCollection(list(faded), **_FADE, zorder=3.5), autolim=False),
            *self._draw_air(now.on_air),
            *self._traffic.stackplot(steps, *totals, colors=_TRAFFIC.values(), linewidth=0),
            self._traffic.axvline(now.played, color=INK, linewidth=1, linestyle="--"),
            *(
                axes.text(0.5, 1.02, text, transform=axes.transAxes, ha="center", in_layout=False)
                for axes, text in captions.items()
            ),
        ]

    def pixels(self, now: Playback) -> NDArray[np.uint8]:
        """(height, width, 3). The figure is left as it was."""
        return self._blitter.pixels(lambda: self.draw(now), on_top=[*self._map.lines, *self._map.texts])


def schedule_figure(mesh: Mesh, schedule: MeshSchedule, step: int | None, title: str | None) -> Figure:
    check(mesh, schedule)
    if step is None:
        on_air = np.bincount(
            np.unique(hops_by_step(mesh, schedule)[0][:, :3], axis=0)[:, 0], minlength=mesh.steps
        )
        busiest = np.flatnonzero(on_air == on_air.max())
        step = int(busiest[len(busiest) // 2])
    now = Playback(mesh).go_to(schedule, whole(0, mesh.steps - 1)("step", step) + 1)
    picture = MeshPicture(mesh, mesh.name if title is None else title)
    picture.draw(now, Playback(mesh).go_to(schedule, mesh.steps))
    return picture.figure
