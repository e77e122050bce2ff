import copy
import pickle
import subprocess
import sys

import matplotlib
import numpy as np
import pytest

import fdenv
from fdenv import Flow, InputError, Instance, Schedule, Station
from fdenv.render import plot_contention, plot_network, plot_schedule, policy_style
from fdenv.render.style import literal, new_figure, save_figure
from fdenv.render.viewer import Viewer

MATH = r"$\nosuch{$"
CHAIN = Instance(
    [Station(MATH, 0, 0, 2), Station("_b", 40, 30, 3), Station("站\x1b", 90, 0, 3)],
    [Flow(MATH, MATH, "_b", 1.5), Flow("g", "_b", "站\x1b", 99), Flow("h", "_b", MATH, 1)],
    name=MATH,
)
SCHEDULE = Schedule([(MATH, 0, 244), ("g", 244, 999)])
NOTHING = Schedule([])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")])
def test_a_schedule_is_saved_by_its_ending_whatever_its_names(tmp_path, ending, start):
    figure = plot_schedule(CHAIN, SCHEDULE, tmp_path / f"s.{ending}")
    assert [path.read_bytes()[: len(start)] for path in tmp_path.iterdir()] == [start]
    network, timeline = figure.axes
    assert network.texts[-1].get_text() == "slot 244: 2 on air"
    assert timeline.texts[-1].get_text().startswith("1 of 3 flows completed")
    assert timeline.lines[0].get_xydata().tolist() == [[245, 0]]  # the completion
    assert network.lines[1].get_xydata().tolist() == [[40, 30]]  # the station that sends and receives


def test_a_wrong_ending_or_schedule_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"must end in \.png"):
        save_figure(new_figure(1, 1), tmp_path / "s.csv")
    with pytest.raises(fdenv.ScheduleError, match="outside the frame"):
        plot_schedule(CHAIN, Schedule([("g", 0, 5000)]))


def test_the_map_tells_hopeless_flows_apart(tmp_path):
    legend = plot_network(CHAIN, tmp_path / "n.png").legends[0]
    assert [text.get_text() for text in legend.texts] == ["can complete alone: 2", "cannot alone: 1"]


def test_the_contention_graph_shows_every_edge(tmp_path):
    ring = plot_contention(CHAIN, tmp_path / "c.png", duplex="half").axes[0]
    assert [len(lines.get_segments()) for lines in ring.collections] == [1, 2]
    large = fdenv.draw(fdenv.Scenario(flows=30), 1)[0]
    matrix = plot_contention(large).axes[0].images[0].get_array()
    assert (matrix < 1).any(axis=2).sum() == 2 * fdenv.contention_graph(large).number_of_edges()


@pytest.mark.filterwarnings("error")
def test_an_empty_instance_can_be_drawn(tmp_path):
    empty = Instance([], [])
    for figure in (plot_network(empty), plot_contention(empty), plot_schedule(empty, NOTHING)):
        save_figure(figure, tmp_path / "e.svg")
    assert "0 of 0 flows" in Viewer("ansi").render(empty, NOTHING, 0, [], None)


def test_policies_differ_without_their_colours():
    names = [
        "proposed-fd",
        "proposed-hd",
        "mqis",
        "fdp",
        "tdma",
        "random",
        "greedy",
        "anneal",
        "planner",
        "ppo-admit",
        "ppo-select",
    ]
    assert len({policy_style(name)["marker"] for name in names}) == len(names)
    assert policy_style("mine:rule") != policy_style("mine:other")
    assert policy_style("mine:rule")["markerfacecolor"] == "white"


def test_a_name_with_a_leading_underscore_stays_in_the_legend():
    axes = new_figure(1, 1).subplots()
    axes.plot([], label=literal("_mine"), **policy_style("_mine"))
    assert len(axes.legend().texts) == 1


def test_a_picture_depends_on_the_state_alone_and_a_copy_draws_the_same():
    viewer = Viewer("rgb_array")
    first = viewer.render(CHAIN, NOTHING, 0, [], 0)
    later = viewer.render(CHAIN, SCHEDULE, 1000, [1], None)
    assert (first.shape, first.dtype) == ((480, 1120, 3), np.uint8)
    assert (first != later).any()
    for same in (viewer, copy.deepcopy(viewer), pickle.loads(pickle.dumps(viewer))):
        assert (same.render(CHAIN, NOTHING, 0, [], 0) == first).all()


def test_text_shows_the_timeline_and_no_control_characters():
    lines = Viewer("ansi").render(CHAIN, SCHEDULE, 1000, [1], None).splitlines()
    assert lines[0].startswith("slot 1000: 1 on air; 1 of 3 flows completed")
    assert lines[1] == f"{MATH} |{'=' * 6}*{'.' * 18}{' ' * 25}|"
    assert lines[2].endswith(f"_b |......{'-' * 19}{' ' * 25}| g -> 站")


def test_with_no_display_a_human_gets_text(capsys):
    matplotlib.use("agg")
    viewer = Viewer("human")
    with pytest.warns(UserWarning, match="no window"):
        assert viewer.render(CHAIN, NOTHING, 0, [], 2) is None
    viewer.close()
    assert "h offered" in capsys.readouterr().out


def test_matplotlib_is_not_loaded_before_something_is_drawn():
    code = "import sys, fdenv.render.viewer as v; v.Viewer('human'); assert 'matplotlib' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_an_empty_schedule_keeps_the_layout(tmp_path):
    full, empty = (plot_schedule(CHAIN, schedule, tmp_path / "s.png") for schedule in (SCHEDULE, NOTHING))
    assert empty.axes[1].get_position().width == pytest.approx(full.axes[1].get_position().width, rel=0.05)
