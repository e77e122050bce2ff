"""Whole figures. Each function returns its figure, and saves it too if it is given a path."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from fdenv.core.errors import InputError, expect
from fdenv.core.settings import number, whole
from fdenv.frame.checker import check
from fdenv.frame.contention import PAPER_SIGMA, contention_graph
from fdenv.frame.instance import Instance
from fdenv.frame.links import LinkBudget
from fdenv.frame.schedule import Schedule
from fdenv.io.files import StrPath
from fdenv.mesh.schedule import MeshSchedule
from fdenv.mesh.types import Mesh
from fdenv.radio.antennas import Antenna, antenna_setting
from fdenv.render.style import BLUE, COLUMN_IN, ORANGE, literal, new_figure, save_figure, sized

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _finished(figure: "Figure", path: StrPath | None) -> "Figure":
    if path is not None:
        save_figure(figure, path)
    return figure


def _busiest_slot(instance: Instance, schedule: Schedule) -> int:
    changes = np.zeros(instance.frame.slots + 1, np.int64)
    for run in schedule.runs:
        changes[run.first_slot] += 1
        changes[run.last_slot + 1] -= 1
    on_air = changes.cumsum()
    first = int(on_air.argmax())
    return first + int((on_air[first:] < on_air[first]).argmax()) // 2


def plot_schedule(
    instance: Instance | Mesh,
    schedule: Schedule | MeshSchedule,
    path: StrPath | None = None,
    *,
    slot: int | None = None,
    step: int | None = None,
    title: str | None = None,
) -> "Figure":
    """The timeline, beside the beams in `slot`: by default one with the most flows on air.

    For a mesh, the traffic over time, beside the links on air, fades and queues in `step`: by default the
    middle one of those with the most links on air.
    """
    from fdenv.render.frame_picture import FramePicture
    from fdenv.render.mesh_picture import schedule_figure

    if (slot if isinstance(instance, Mesh) else step) is not None:
        raise InputError("slot chooses the moment of a frame, and step that of a mesh")
    if isinstance(instance, Mesh):
        return _finished(schedule_figure(instance, cast(MeshSchedule, schedule), step, title), path)
    schedule = cast(Schedule, schedule)
    check(instance, schedule)
    if slot is None:
        slot = _busiest_slot(instance, schedule)
    slot = whole(0, instance.frame.slots - 1)("slot", slot)
    on_air = [instance.flow_index[flow] for flow, first, last in schedule.runs if first <= slot <= last]
    picture = FramePicture(instance, instance.name if title is None else title, offers=False)
    picture.draw(schedule, slot, on_air, None)
    return _finished(picture.figure, path)


def _frame_map(figure: "Figure", instance: Instance) -> None:
    from fdenv.render.network_map import draw_directions, draw_lines, draw_losses, draw_stations

    axes = figure.subplots()
    draw_stations(axes, instance)
    fits = LinkBudget(instance).xi <= instance.frame.slots
    for label, kept, colour, line in (("can complete", fits, BLUE, "-"), ("cannot", ~fits, ORANGE, "--")):
        flows = np.flatnonzero(kept).tolist()
        draw_lines(axes, instance, flows, color=colour, linestyle=line, label=f"{label} alone: {len(flows)}")
        draw_directions(axes, instance, flows, colour)
    draw_losses(axes, instance)
    axes.set_title(f"{literal(instance.name, 40)}: {len(instance.stations)} stations, {len(fits)} flows")


def plot_network(instance: Instance | Mesh, path: StrPath | None = None, *, column: bool = False) -> "Figure":
    """The stations, and the flows with their direction. A flow that could not complete even alone is dashed.

    For a mesh, its gateways, half-duplex stations, panels and links, and its users by their hop count. A link
    without a rate is dashed. A cross marks a blocked pair, and a triangle an extra loss of 10 dB or more,
    unless every pair has one, as under a channel model. With `column`, it fits one column of a paper.
    """
    from fdenv.render.mesh_picture import draw_mesh

    if not isinstance(instance, Mesh):
        expect("instance", instance, Instance, "fdenv.read_instance(file)")
    with sized(column):
        figure = new_figure(*((COLUMN_IN, 3.8) if column else (6.4, 6.8)))
        if isinstance(instance, Mesh):
            draw_mesh(figure, instance)
        else:
            _frame_map(figure, instance)
        spacing = {"columnspacing": 0.8, "handlelength": 1.4, "handletextpad": 0.4} if column else {}
        across = 3 if column else 4
        legend = figure.legend(loc="outside lower center", ncols=across, frameon=False, **spacing)
        further_rows = (len(legend.texts) - 1) // across  # without more room, they push the title out
        figure.set_figheight(figure.get_figheight() + (0.16 if column else 0.3) * max(further_rows, 0))
        return _finished(figure, path)


def plot_contention(
    instance: Instance, path: StrPath | None = None, *, sigma: float = PAPER_SIGMA, duplex: str = "full"
) -> "Figure":
    """The contention graph, with each edge's reason: a ring up to 24 flows, and a matrix beyond."""
    from fdenv.render.contention import MOST_IN_RING, draw_matrix, draw_ring

    graph = contention_graph(instance, sigma, duplex)
    flows = [instance.flows[f].id for f in np.lexsort((instance.rx, instance.tx))]
    figure = new_figure(6.4, 6.8)
    axes = figure.subplots()
    legend = (draw_ring if len(flows) <= MOST_IN_RING else draw_matrix)(axes, graph, flows)
    edges = f"{graph.number_of_edges():,} contentions at σ = {sigma:g}, {duplex} duplex"
    axes.set_title(f"{literal(instance.name, 40)}\n{edges}", size=11)
    if legend:
        figure.legend(handles=legend, loc="outside lower center", ncols=4, frameon=False)
    return _finished(figure, path)


def plot_antenna(
    antenna: Antenna | Mapping[str, Any] | str,
    path: StrPath | None = None,
    *,
    bearing_deg: float = 0.0,
    elevation_deg: float = 0.0,
    title: str | None = None,
    column: bool = False,
) -> "Figure":
    """The gain in a horizontal and a vertical cut through the aim, with each one's half-power beamwidth.

    Args:
        antenna: one of a mesh's `antennas`, its keys as in a file, an array such as "8x8", or your own.
        bearing_deg: of the aim, clockwise from the way that the panel faces.
        elevation_deg: of the aim, above the horizontal.
    """
    from fdenv.render.antenna_picture import draw_antenna

    antenna = antenna_setting("antenna", antenna)
    aim_deg = number(-180, 180)("bearing_deg", bearing_deg), number(-90, 90)("elevation_deg", elevation_deg)
    with sized(column):
        figure = new_figure(*((COLUMN_IN, 2.3) if column else (7.2, 4.4)))
        draw_antenna(figure, antenna, *aim_deg)
        if title is not None:
            figure.suptitle(literal(title), weight="bold")
        return _finished(figure, path)
