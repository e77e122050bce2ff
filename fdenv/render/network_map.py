"""The stations seen from above, with flows as lines and the beams that are on air."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from fdenv.core.arrays import Floats, Numbers
from fdenv.frame.instance import Instance
from fdenv.frame.links import LinkBudget
from fdenv.mesh.types import Mesh
from fdenv.render.labels import MOST_LABELS, label_stations
from fdenv.render.style import BLUE, GREY, INK, ORANGE, PALE, RED

Network = Instance | Mesh
"""A mesh's directed links stand for flows."""
_STATION: dict[str, Any] = {"marker": "o", "linestyle": "", "color": INK, "markerfacecolor": "white"}
_DUPLEX: dict[str, Any] = _STATION | {"markerfacecolor": INK}
_HALF_DUPLEX: dict[str, Any] = _STATION | {"marker": "D", "label": "half duplex"}
_USER: dict[str, Any] = {"marker": "o", "linestyle": "", "color": "#7b3294", "label": "user"}
_BLOCKED: dict[str, Any] = {"marker": "x", "color": RED, "markeredgewidth": 1.6}
_LOSSY: dict[str, Any] = {"marker": "v", "color": GREY, "markeredgewidth": 0}
_MARKED_LOSS_DB = 10
_MOST_HOPS = 6  # that have a colour each
_SENDING: dict[str, Any] = {"facecolor": BLUE, "edgecolor": "none", "alpha": 0.35}
_RECEIVING: dict[str, Any] = {"facecolor": "none", "edgecolor": BLUE, "linewidth": 0.6}


def span_m(instance: Network) -> float:
    return float(np.ptp(instance.positions_m, axis=0).max() if len(instance.stations) else 0) or 1.0


def _text_size() -> float:
    """Smaller in a figure that is `sized` for a column."""
    return 8 if rcParams["font.size"] > 8 else 6


def _kinds(instance: Network) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """(stations,) each: the users, and the other stations that are half duplex."""
    if not isinstance(instance, Mesh):
        return np.zeros(len(instance.stations), bool), np.zeros(len(instance.stations), bool)
    stations = instance.arrays.stations
    return stations["user"], stations["half_duplex"] & ~stations["user"]


def marker_size(instance: Network) -> float:
    return (7 if np.count_nonzero(~_kinds(instance)[0]) <= MOST_LABELS else 4) * _text_size() / 8


def _ends(instance: Network, flows: Sequence[int]) -> Floats:
    """(flows, 2, 2): the positions of each flow's transmitter and receiver."""
    return instance.positions_m[np.column_stack([instance.tx, instance.rx])[list(flows)]]


def _draw_users(axes: Axes, places: Floats, hops: Numbers | None, size: float) -> None:
    """Coloured by their hop counts, if those are given and differ."""
    look: dict[str, Any] = _USER | {
        "markersize": (0.5 if len(places) <= MOST_LABELS else 0.42) * size,
        "zorder": 3.8,
    }
    counts = np.zeros(0) if hops is None else np.unique(hops.clip(max=_MOST_HOPS))
    if hops is None or len(counts) < 2:
        axes.plot(*places.T, **look)
        return
    for count, colour in zip(counts, colormaps["plasma"](np.linspace(0.8, 0.1, len(counts))), strict=True):
        label = f"user at hop {count:g}" + "+" * bool(count == _MOST_HOPS and hops.max() > count)
        look |= {"color": colour, "label": label}
        axes.plot(*places[hops.clip(max=_MOST_HOPS) == count].T, **look)


def draw_stations(axes: Axes, instance: Network, hops: Numbers | None = None) -> None:
    """Users are named only if there is room to name all stations. `hops` is (stations,), from a gateway."""
    places, size, (user, half) = instance.positions_m, marker_size(instance), _kinds(instance)
    axes.plot(*places[~user & ~half].T, **_STATION, markersize=size, zorder=4)
    if half.any():
        axes.plot(*places[half].T, **_HALF_DUPLEX, markersize=0.9 * size, zorder=4)
    if user.any():
        _draw_users(axes, places[user], None if hops is None else hops[user], size)
    named = np.flatnonzero(~user | (len(places) <= MOST_LABELS)).tolist()
    has_panels = isinstance(instance, Mesh) and instance.arrays.panels_deg.size > 0
    ids = [instance.stations[i].id for i in named]
    label_stations(axes, places[named], ids, _text_size(), 0.8 * size * has_panels)
    x, y = (places.min(axis=0) + places.max(axis=0)) / 2 if len(places) else (0, 0)
    reach = 0.58 * span_m(instance)
    axes.set(
        xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), xlabel="x (m)", ylabel="y (m)", aspect=1
    )
    axes.tick_params(labelsize=_text_size())


def draw_lines(axes: Axes, instance: Network, flows: Sequence[int], **style: Any) -> Artist:
    style = {"color": PALE, "linewidth": 0.8, "zorder": 1, **style}
    pairs = np.unique(np.sort(np.column_stack([instance.tx, instance.rx])[list(flows)]), axis=0)
    return axes.add_collection(LineCollection(list(instance.positions_m[pairs]), **style), autolim=False)


def draw_directions(axes: Axes, instance: Network, flows: Sequence[int], colour: str) -> None:
    """An arrowhead beyond the middle of each flow's line, so that the two of a pair stand apart."""
    if not flows:
        return
    start, stop = np.unique(_ends(instance, flows), axis=0).transpose(1, 0, 2)
    heading, size_in = (stop - start) / np.hypot(*(stop - start).T)[:, None], marker_size(instance) / 70
    head: dict[str, Any] = {"headwidth": 4, "headlength": 6, "headaxislength": 5, "pivot": "mid", "zorder": 2}
    head |= {"units": "inches", "scale_units": "inches", "scale": 1 / size_in, "width": size_in / 6}
    axes.quiver(*(start + 0.68 * (stop - start)).T, *heading.T, color=colour, **head)


def _lossy_links(mesh: Mesh) -> NDArray[np.bool_]:
    """(links,). A coupling that gives a link's signal takes the place of its extra loss.

    Where all of many pairs have a loss, those are a model of the channel, and none stands out.
    """
    if len(mesh.losses) == math.comb(len(mesh.stations), 2) > 2 * len(mesh.links):
        return np.zeros(len(mesh.links), np.bool_)
    lossy = {frozenset((loss.a, loss.b)) for loss in mesh.losses if loss.loss_db >= _MARKED_LOSS_DB}
    couplings, coupled = mesh.arrays.couplings, np.full(len(mesh.tx), mesh.only_couplings)
    coupled[couplings["victim"][couplings["interferer"] == couplings["victim"]]] = True
    return np.array([frozenset((k.a, k.b)) in lossy for k in mesh.links]) & ~coupled.reshape(-1, 2).all(
        axis=1
    )


def draw_losses(axes: Axes, instance: Network) -> list[Artist]:
    """On the pairs that have a flow: a cross where they are blocked, and a triangle for an extra loss."""
    if isinstance(instance, Mesh):
        pairs, lossy = instance.arrays.links, _lossy_links(instance)
        blocked = np.zeros_like(lossy)
    else:
        pairs, budget = (
            np.unique(np.sort(np.column_stack([instance.tx, instance.rx])), axis=0),
            LinkBudget(instance),
        )
        blocked = budget.is_blocked(*pairs.T)
        lossy = ~blocked & (budget.extra_loss_db(*pairs.T) >= _MARKED_LOSS_DB)
    artists: list[Artist] = []
    for label, kept, look in (("blocked pairs", blocked, _BLOCKED), ("extra loss", lossy, _LOSSY)):
        if kept.any():
            look = look | {"markersize": marker_size(instance), "label": f"{label}: {kept.sum()}"}
            artists += axes.plot(
                *instance.positions_m[pairs[kept]].mean(axis=1).T, linestyle="", zorder=3, **look
            )
    return artists


def _lobes(instance: Network, ends: Floats, widths_deg: Floats, reach: float) -> list[Floats]:
    """Sectors as wide as the half-power beamwidth, from the first of each pair of ends to the second."""
    start, stop = (ends @ np.array([1, 1j])).T
    radius = np.minimum(0.45 * np.abs(stop - start), reach * span_m(instance))
    angles = np.angle(stop - start)[:, None] + np.radians(widths_deg)[:, None] * np.linspace(-0.5, 0.5, 17)
    outline = np.column_stack([start, start[:, None] + radius[:, None] * np.exp(1j * angles)])
    return list(np.stack([outline.real, outline.imag], axis=-1))


def draw_arrows(axes: Axes, instance: Network, flows: Sequence[int], colour: str) -> Artist:
    start, stop = _ends(instance, flows).transpose(1, 0, 2)
    arrows = (*start.T, *(stop - start).T * 0.97)
    return axes.quiver(*arrows, angles="xy", scale_units="xy", scale=1, color=colour, width=0.005, zorder=3)


def draw_beams(axes: Axes, instance: Network, on_air: Sequence[int], widths_deg: Floats) -> list[Artist]:
    """`widths_deg` is (flows on air, 2): at the transmitter, and at the receiver."""
    ends = _ends(instance, on_air)
    sending = PolyCollection(_lobes(instance, ends, widths_deg[:, 0], 0.2), **_SENDING)
    receiving = PolyCollection(_lobes(instance, ends[:, ::-1], widths_deg[:, 1], 0.12), **_RECEIVING)
    return [axes.add_collection(lobes, autolim=False) for lobes in (sending, receiving)]


def draw_duplex(axes: Axes, instance: Network, on_air: Sequence[int]) -> list[Artist]:
    """Fill the stations that send and receive at once."""
    both = np.intersect1d(instance.tx[list(on_air)], instance.rx[list(on_air)])
    return [*axes.plot(*instance.positions_m[both].T, **_DUPLEX, markersize=marker_size(instance), zorder=5)]


def draw_air(axes: Axes, instance: Instance, on_air: Sequence[int], offered: int | None) -> list[Artist]:
    """A frame's flows on air with their beams, and the offered flow."""
    artists = [] if offered is None else [draw_arrows(axes, instance, [offered], ORANGE)]
    if on_air:
        artists += draw_beams(axes, instance, on_air, np.full((len(on_air), 2), instance.radio.beamwidth_deg))
        artists += [draw_arrows(axes, instance, on_air, BLUE), *draw_duplex(axes, instance, on_air)]
    return artists


def air_legend() -> list[Artist]:
    return [
        Patch(**_SENDING, label="transmit beam"),
        Patch(**_RECEIVING, label="receive beam"),
        Line2D([], [], **_DUPLEX, label="sends and receives"),
    ]
