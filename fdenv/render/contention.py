"""The contention graph: as a ring of flows while that can be read, and as a matrix beyond."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fdenv.render.style import INK, ORANGE, PALE, literal

if TYPE_CHECKING:
    import networkx as nx

MOST_IN_RING = 24
_MOST_LABELS = 60
_MOST_PIXELS = 2000
_BEAM = ("same beam", "#d0d0d0", "-")
_REASONS = {
    "same transmitter": _BEAM,
    "same receiver": _BEAM,
    "half duplex": ("half duplex", "#3f7fbf", ":"),
    "self-interference": ("self-interference", ORANGE, "-."),
    "interference": ("interference", INK, "--"),
}

Edges = dict[tuple[str, str, str], list[tuple[int, int]]]


def _edges_by_look(graph: "nx.Graph", flows: list[str]) -> Edges:
    number = {flow: i for i, flow in enumerate(flows)}
    edges: Edges = {look: [] for look in _REASONS.values()}
    for one, other, reason in graph.edges(data="reason"):
        edges[_REASONS[reason]].append((number[one], number[other]))
    return {look: pairs for look, pairs in edges.items() if pairs}


def draw_ring(axes: Axes, graph: "nx.Graph", flows: list[str]) -> list[Artist]:
    """Returns the legend's entries, as `draw_matrix` does."""
    angles = np.linspace(0, 2 * np.pi, len(flows), endpoint=False)
    places = np.column_stack([np.sin(angles), np.cos(angles)])
    legend: list[Artist] = []
    for (label, colour, line), pairs in _edges_by_look(graph, flows).items():
        style: dict[str, Any] = {"color": colour, "linestyle": line, "linewidth": 1.2}
        axes.add_collection(LineCollection(list(places[np.array(pairs)]), **style))
        legend.append(Line2D([], [], label=label, **style))
    axes.plot(*places.T, "o", color=INK, markerfacecolor=PALE, markersize=9)
    for flow, (x, y) in zip(flows, places * 1.17, strict=True):
        tx, rx = (literal(graph.nodes[flow][end], 10) for end in ("tx", "rx"))
        axes.text(x, y, f"{literal(flow, 16)}\n{tx}→{rx}", ha="center", va="center", size=8)
    axes.set(xlim=(-1.35, 1.35), ylim=(-1.35, 1.35), aspect=1)
    axes.set_axis_off()
    return legend


def draw_matrix(axes: Axes, graph: "nx.Graph", flows: list[str]) -> list[Artist]:
    side = min(len(flows), _MOST_PIXELS)
    image, legend = np.ones((side, side, 3), np.float32), list[Artist]()
    for (label, colour, _), pairs in _edges_by_look(graph, flows).items():
        one, other = np.array(pairs).T * side // len(flows)
        image[one, other] = image[other, one] = to_rgb(colour)
        legend.append(Patch(color=colour, label=label))
    axes.imshow(image, interpolation="nearest")
    labels = [literal(flow, 16) for flow in flows] if len(flows) <= _MOST_LABELS else []
    axes.set_xticks(range(len(labels)), labels, rotation=90, size=7)
    axes.set_yticks(range(len(labels)), labels, size=7)
    axes.set(xlabel="flows, by sending station", ylabel="flows, by sending station")
    return legend
