import itertools

import numpy as np
import pytest
from matplotlib.text import Text

import fdenv
from fdenv.render import plot_network, policy_style
from fdenv.render.axis_labels import axis_label

MESH = (
    "max-weight backpressure biased-backpressure oldest-first deadline-first proportional-fair learned-mesh"
)
MESH += " tdd learned-iab srpt least-laxity round-robin ppo-mesh"
FRAME = "mqis fdp tdma anneal planner quick-planner learned-planner ppo-admit ppo-admit-v2 ppo-select"
FRAME += " ppo-street"


@pytest.mark.parametrize("own", [MESH, FRAME])
def test_the_policies_of_a_problem_have_filled_markers_of_their_own(own):
    styles = [policy_style(name) for name in f"{own} proposed-fd proposed-hd random greedy".split()]
    assert len({style["marker"] for style in styles}) == len(styles)
    assert not any("markerfacecolor" in style for style in styles)


@pytest.mark.parametrize("name", ["greedy", "proposed-hd", "mine.py:rule"])
def test_a_policy_keeps_its_style_with_parameters(name):
    plain, tuned, half = (policy_style(name + more) for more in ("", ":sigma=auto", ":sigma=1,duplex=half"))
    for style in (tuned, half):
        assert (style["color"], style["marker"]) == (plain["color"], plain["marker"])
    assert plain["linestyle"] == tuned["linestyle"] != half["linestyle"]
    assert tuned != plain == policy_style(name + ":duplex=full")


def test_axes_are_labelled_in_words_with_units():
    assert axis_label("radio.tx_power_dbm") == "Transmit power (dBm)"
    assert axis_label("oxygen_db_per_km") == "Absorption by oxygen (dB/km)"
    assert axis_label("my_gap_ms") == "My gap (ms)"
    assert axis_label("Number of flows") == "Number of flows"


@pytest.mark.parametrize("column", [False, True])
def test_the_names_of_twenty_stations_do_not_collide(column):
    for instance in fdenv.draw(fdenv.Scenario(stations=20, flows=10), 2):
        stations = [fdenv.Station(f"pole-{i}", s.x_m, s.y_m, 2) for i, s in enumerate(instance.stations)]
        figure = plot_network(fdenv.Instance(stations, []), column=column)
        figure.canvas.draw()
        boxes = [Text.get_window_extent(text) for text in figure.axes[0].texts]
        assert len(boxes) == 20
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
        assert (figure.get_figwidth() == 3.5) == column


def test_the_map_shows_direction_and_blockage():
    stations = [fdenv.Station("a", 0, 0, 2), fdenv.Station("b", 100, 0, 2), fdenv.Station("c", 0, 50, 2)]
    flows = [fdenv.Flow("f", "b", "a", 1), fdenv.Flow("g", "a", "c", 1)]
    axes = plot_network(fdenv.Instance(stations, flows, losses=[fdenv.Loss("c", "a", 12)])).axes[0]
    (arrows,) = (part for part in axes.collections if hasattr(part, "U"))
    assert np.column_stack([arrows.U, arrows.V]).tolist() == [[0, 1], [-1, 0]]
    assert axes.lines[-1].get_xydata().tolist() == [[0, 25]]
