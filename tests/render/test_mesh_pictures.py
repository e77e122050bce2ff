import dataclasses
import re

import numpy as np
import pytest
from PIL import Image

import fdenv
from fdenv.mesh import Coupling, Fade, MeshSchedule, Transfer
from fdenv.render import animate_schedule, plot_antenna, plot_network, plot_schedule
from fdenv.render.viewer import Viewer
from tests.mesh.small_meshes import RELAY, RELAY_SCHEDULE

FADED = dataclasses.replace(RELAY, fades=[Fade("s0", "s1", 2, 2, 3)], name="$x_$")


def test_the_text_shows_queues_links_and_fades_and_follows_any_change_of_course():
    viewer = Viewer("ansi")
    lines = viewer.render_mesh(FADED, RELAY_SCHEDULE, 3).splitlines()
    assert lines[0] == "step 2: 2 on air, 1 faded; 2 transfers arrived, 0 completed, 0 expired"
    assert lines[1].endswith("0.0 -> s1 (s1 faded 3 dB)")
    assert lines[2].endswith("#|     3.0 -> s2")
    assert "1 completed, 1 expired" in viewer.render_mesh(FADED, RELAY_SCHEDULE, 5)
    assert "0 completed, 2 expired" in viewer.render_mesh(FADED, MeshSchedule([]), 5)
    assert viewer.render_mesh(FADED, RELAY_SCHEDULE, 3).splitlines() == lines


def test_pixels_leave_no_trace_of_earlier_steps():
    viewer = Viewer("rgb_array")
    first, second, again = (viewer.render_mesh(FADED, RELAY_SCHEDULE, played) for played in (0, 3, 0))
    assert (first.shape, first.dtype) == ((480, 1120, 3), np.uint8)
    assert (first != second).any()
    assert (first == again).all()


def test_figures_of_a_mesh_and_its_schedule():
    captions = [text.get_text() for axes in plot_schedule(FADED, RELAY_SCHEDULE).axes for text in axes.texts]
    assert {"step 2: 2 on air, 1 faded", "2 transfers arrived, 1 completed, 1 expired"} <= set(captions)
    broken = dataclasses.replace(RELAY, losses=[fdenv.Loss("s1", "s2", 300)])
    keys = [text.get_text() for text in plot_network(broken).legends[0].texts]
    assert keys == ["gateway", "links: 1", "without a rate: 1", "extra loss: 1"]
    with pytest.raises(fdenv.InputError, match="step that of a mesh"):
        plot_schedule(RELAY, RELAY_SCHEDULE, slot=1)


def test_an_animation_has_a_picture_for_each_step(tmp_path):
    animate_schedule(FADED, RELAY_SCHEDULE, tmp_path / "relay.gif")
    with Image.open(tmp_path / "relay.gif") as image:
        assert (image.n_frames, image.size) == (5, (1120, 480))
    with pytest.raises(fdenv.InputError, match="steps must be from 0 to 4"):
        animate_schedule(RELAY, RELAY_SCHEDULE, tmp_path / "relay.gif", steps=range(9))


@pytest.mark.parametrize(("ending", "pictures"), [("png", 1), ("gif", 5)])
def test_the_command_draws_or_animates_by_the_ending(run, ending, pictures):
    fdenv.write_instance("relay.json", RELAY)
    run(f"schedule relay.json --policy greedy --plot relay.{ending}")
    with Image.open(f"relay.{ending}") as image:
        assert image.n_frames == pictures


def keys_of(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def real_radios():
    """The gateway s0 has a narrow beam and two panels, s1 is half duplex, and s2 is a user."""
    changes = (
        {"antenna": "dish", "panels_deg": (90, 270)},
        {"duplex": "half", "buffer_mbit": 9},
        {"user": True},
    )
    stations = [dataclasses.replace(s, **new) for s, new in zip(RELAY.stations, changes, strict=True)]
    mesh = dataclasses.replace(RELAY, stations=stations, antennas={"dish": {"beamwidth_deg": 8}})
    return mesh, MeshSchedule([(0, "s0", "s1", "s2", 6), (1, "s1", "s2", "s2", 0)])


def test_a_map_shows_users_half_duplex_stations_and_panels():
    figure = plot_network(real_radios()[0])
    assert keys_of(figure) == ["gateway", "half duplex", "user", "panel", "access: 1", "backhaul: 1"]
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    assert [lines[key].get_xdata().tolist() for key in ("half duplex", "user")] == [[90], [180]]
    arcs = [
        line for line in lines.values() if hasattr(line.get_marker(), "vertices") and len(line.get_xdata())
    ]
    bearings_deg = [np.degrees(np.arctan2(*arc.get_marker().vertices.mean(axis=0))) for arc in arcs]
    assert bearings_deg == pytest.approx([90, -90])


def test_a_map_of_iab_colours_users_by_hop_count_and_marks_no_loss_of_its_channel(run):
    run("generate --scenario iab-line --mesh-steps 20 --count 1 --out line.jsonl --plot line.png")
    figure = plot_network(mesh := fdenv.read_instance("line.jsonl"))
    assert [key for key in keys_of(figure) if "user" not in key] == [
        "gateway",
        "panel",
        "access: 25",
        "backhaul: 4",
    ]
    users = {line.get_label(): len(line.get_xdata()) for line in figure.axes[0].lines}
    for depth in range(5):
        attached = [link for link in mesh.links if link.a == f"s{depth}" and link.b.startswith("u")]
        assert users[f"user at hop {depth + 1}"] == len(attached)
    with Image.open("line.png") as image:
        assert np.asarray(image)[0].min() == 255, "the title is cut off"
    assert "must end in .png" in run("generate --out more.jsonl --plot more.jpg", 2)


def test_an_endless_transfer_does_not_dwarf_what_is_delivered():
    endless = dataclasses.replace(RELAY, transfers=[Transfer("t", None, "s2", 0, 1e9)])
    assert plot_schedule(endless, RELAY_SCHEDULE).axes[1].get_ylim()[1] == pytest.approx(1.02 * 30)


def test_a_step_shows_backoffs_and_each_stations_own_beam():
    mesh, schedule = real_radios()
    axes = plot_schedule(mesh, schedule, step=0).axes[0]
    assert {"−6 dB", "step 0: 1 on air, 1 backed off, 0 faded"} <= {text.get_text() for text in axes.texts}
    lobes = [c.get_paths()[0].vertices for c in axes.collections if type(c).__name__ == "PolyCollection"]
    widths_deg = [np.degrees(2 * np.arctan(np.abs(np.divide(*(v[1] - v[0])[::-1])))) for v in lobes]
    assert widths_deg == pytest.approx([8, 30], abs=0.25)
    assert not any("dB" in text.get_text() for text in plot_schedule(mesh, schedule, step=1).axes[0].texts)
    lines = Viewer("ansi").render_mesh(mesh, schedule, 1).splitlines()
    assert [line[:4] for line in lines[1:4]] == ["s0 G", "s1 H", "s2 U"]
    assert lines[1].endswith("-> s1 at -6 dB")
    assert lines[0].endswith("0 dropped")


def test_an_extra_loss_is_not_blockage_and_a_coupling_replaces_it():
    lossy = dataclasses.replace(RELAY, losses=[fdenv.Loss("s1", "s0", 12), fdenv.Loss("s1", "s2", 9)])
    assert keys_of(plot_network(lossy))[-1] == "extra loss: 1"
    assert keys_of(plot_network(lossy.instance))[-1] == "extra loss: 1"
    signals = [Coupling(link, link, -70) for link in (("s0", "s1"), ("s1", "s0"))]
    assert keys_of(plot_network(dataclasses.replace(lossy, couplings=signals))) == ["gateway", "links: 2"]
    blocked = fdenv.draw(fdenv.Scenario(stations=2, flows=1, blockage_probability=1), 1)[0]
    assert keys_of(plot_network(blocked))[-1] == "blocked pairs: 1"


SLOPE = [min(angle, 2 * (360 - angle), 40) for angle in range(360)]  # 3 dB at +3° and at −1.5°


@pytest.mark.parametrize(
    ("antenna", "bearing_deg", "peak_dbi", "widths_deg"),
    [
        ({"beamwidth_deg": 12}, 30, 23.8, (12, 12)),
        ("8x32", 0, 32.1, (101.5 / 32, 101.5 / 8)),  # 0.886 λ over the aperture, in radians
        ("32x32", 60, 27.9, (101.5 / 16, 101.5 / 32)),  # the elements lose 10.2 dB, and the beam doubles
        ({"gain_dbi": 30, "horizontal_db": SLOPE}, 0, 30, (4.5, 180)),
    ],
)
def test_an_antennas_picture_gives_its_peak_and_beamwidths(antenna, bearing_deg, peak_dbi, widths_deg):
    figure = plot_antenna(antenna, bearing_deg=bearing_deg)
    found = np.array([re.findall(r"[\d.]+", axes.get_title()) for axes in figure.axes], float)
    assert found[1, 0] == pytest.approx(peak_dbi, abs=0.1)
    assert found[:, 1] == pytest.approx(widths_deg, rel=0.04)
    angle, gain_db = figure.axes[0].lines[0].get_data()
    assert np.degrees(angle[gain_db.argmax()]) == pytest.approx(bearing_deg, abs=1.5)


def test_a_bad_antenna_is_refused():
    with pytest.raises(fdenv.InputError, match="rows and columns"):
        plot_antenna("dish")
    with pytest.raises(fdenv.InputError, match="NaN"):
        plot_antenna(lambda towards, aim: np.nan)
