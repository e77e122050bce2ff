"""The stations seen from above, with flows as lines and the beams that are on air."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fdenv.model.instance import Instance
from fdenv.model.links import Floats
from fdenv.render.style import BLUE, INK, ORANGE, PALE, literal

_MOST_LABELS = 40
_STATION: dict[str, Any] = {"marker": "o", "linestyle": "", "color": INK, "markerfacecolor": "white"}
_DUPLEX: dict[str, Any] = _STATION | {"markerfacecolor": INK}
_LABEL: dict[str, Any] = {
    "textcoords": "offset points",
    "ha": "center",
    "size": 8,
    "zorder": 7,
    "in_layout": False,
    "bbox": {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5},
}
_SENDING: dict[str, Any] = {"facecolor": BLUE, "edgecolor": "none", "alpha": 0.35}
_RECEIVING: dict[str, Any] = {"facecolor": "none", "edgecolor": BLUE, "linewidth": 0.6}


def _span_m(instance: Instance) -> float:
    return float(np.ptp(instance.positions_m, axis=0).max()) if len(instance.stations) > 1 else 1.0


def _marker_size(instance: Instance) -> float:
    return 7 if len(instance.stations) <= _MOST_LABELS else 4


def _ends(instance: Instance, flows: Sequence[int]) -> Floats:
    """(flows, 2, 2): the positions of each flow's transmitter and receiver."""
    return instance.positions_m[np.column_stack([instance.tx, instance.rx])[list(flows)]]


def draw_stations(axes: Axes, instance: Instance) -> None:
    places = instance.positions_m
    axes.plot(*places.T, **_STATION, markersize=_marker_size(instance), zorder=4)
    if len(places) <= _MOST_LABELS:
        for station in instance.stations:
            axes.annotate(literal(station.id, 16), (station.x_m, station.y_m), (0, 6), **_LABEL)
    x, y = (places.min(axis=0) + places.max(axis=0)) / 2 if len(places) else (0, 0)
    half = 0.58 * _span_m(instance)
    axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half), xlabel="x (m)", ylabel="y (m)", aspect=1)
    axes.tick_params(labelsize=8)


def draw_lines(axes: Axes, instance: Instance, flows: Sequence[int], **style: Any) -> Artist:
    style = {"color": PALE, "linewidth": 0.8, "zorder": 1, **style}
    pairs = np.unique(np.sort(np.column_stack([instance.tx, instance.rx])[list(flows)]), axis=0)
    return axes.add_collection(LineCollection(list(instance.positions_m[pairs]), **style), autolim=False)


def _lobes(instance: Instance, ends: Floats, reach: float) -> list[Floats]:
    """Sectors as wide as the half-power beamwidth, from the first of each pair of ends to the second."""
    start, stop = (ends @ np.array([1, 1j])).T
    radius = np.minimum(0.45 * np.abs(stop - start), reach * _span_m(instance))
    angles = np.angle(stop - start)[:, None] + np.radians(instance.radio.beamwidth_deg) * np.linspace(
        -0.5, 0.5, 9
    )
    outline = np.column_stack([start, start[:, None] + radius[:, None] * np.exp(1j * angles)])
    return list(np.stack([outline.real, outline.imag], axis=-1))


def _arrows(axes: Axes, instance: Instance, flows: Sequence[int], colour: str) -> Artist:
    start, stop = _ends(instance, flows).transpose(1, 0, 2)
    arrows = (*start.T, *(stop - start).T * 0.97)
    return axes.quiver(*arrows, angles="xy", scale_units="xy", scale=1, color=colour, width=0.005, zorder=3)


def draw_air(axes: Axes, instance: Instance, on_air: Sequence[int], offered: int | None) -> list[Artist]:
    """The flows on air with their beams, and the offered flow."""
    artists = [] if offered is None else [_arrows(axes, instance, [offered], ORANGE)]
    if on_air:
        ends = _ends(instance, on_air)
        both = np.intersect1d(instance.tx[list(on_air)], instance.rx[list(on_air)])
        artists += [
            axes.add_collection(PolyCollection(_lobes(instance, ends, 0.2), **_SENDING), autolim=False),
            axes.add_collection(
                PolyCollection(_lobes(instance, ends[:, ::-1], 0.12), **_RECEIVING), autolim=False
            ),
            _arrows(axes, instance, on_air, BLUE),
            *axes.plot(*instance.positions_m[both].T, **_DUPLEX, markersize=_marker_size(instance), zorder=5),
        ]
    return artists


def air_legend() -> list[Artist]:
    return [
        Patch(**_SENDING, label="transmit beam"),
        Patch(**_RECEIVING, label="receive beam"),
        Line2D([], [], **_DUPLEX, label="sends and receives"),
    ]
