"""What an IAB scenario draws."""

import dataclasses
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import fdenv
from fdenv import InputError
from fdenv.io.scenarios import make_scenario
from fdenv.mesh import MESH_SCENARIOS, draw
from fdenv.mesh.gains import Gains
from fdenv.mesh.scenarios.generator import draw_arrays, drawn_mesh
from fdenv.mesh.scenarios.iab import chosen_links
from fdenv.radio.antennas import Direction, PlanarArray
from fdenv.radio.propagation import path_loss_db
from fdenv.radio.street_canyon import line_of_sight_chance, street_canyon_loss_db
from tests.mesh.small_meshes import line

IAB = MESH_SCENARIOS["iab"].changed({"mesh_steps": 800})
# From Sionna 2.2's UMiScenario and PanelArray, for a site at 10 m and these distances along the ground.
GROUND_M = np.array([12, 18, 40, 105, 200, 600.0])
SIONNA_LOSS_DB = {  # by carrier, the other end's height, and line of sight
    (30, 1.5, True): [86.4595, 89.2211, 95.7871, 104.4172, 110.2723, 120.2845],
    (30, 1.5, False): [95.0747, 99.7168, 110.7539, 125.2607, 135.1029, 151.933],
    (30, 10, True): [84.6052, 88.3031, 95.5857, 104.3874, 110.2641, 120.2836],
    (30, 10, False): [89.4078, 95.6238, 107.8654, 122.6607, 132.539, 149.3814],
    (60, 1.5, False): [101.4866, 106.1288, 117.1659, 131.6727, 141.5148, 158.3449],
}
SIONNA_GAIN_DBI = {  # by the bearing and elevation of the aim, and of the direction
    ((0, 0), (0, 0)): 32.0824,
    ((40, -8), (40, -8)): 27.3562,
    ((40, -8), (43, -6)): 23.9572,
    ((20, -5), (-33, -15)): -22.6204,
    ((-55, 0), (150, 3)): -23.6202,
}


def drawn(**settings):
    return draw(IAB.changed(settings), 1)[0]


@pytest.mark.parametrize(("case", "expected"), SIONNA_LOSS_DB.items())
def test_the_path_loss_is_sionnas(case, expected):
    carrier_ghz, height_m, in_sight = case
    found = street_canyon_loss_db(np.hypot(GROUND_M, 10 - height_m), height_m, carrier_ghz, in_sight)
    assert found == pytest.approx(expected, abs=1e-4)


def test_the_chance_of_a_line_of_sight_is_sionnas():
    expected = [1, 1, 0.631056, 0.216266, 0.093518, 0.03]
    assert line_of_sight_chance(GROUND_M) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("directions", "expected"), SIONNA_GAIN_DBI.items())
def test_the_arrays_gain_is_sionnas(directions, expected):
    aim, towards = (Direction(*np.array(angles, float)) for angles in directions)
    assert PlanarArray(16, 16)(towards, aim) == pytest.approx(expected, abs=1e-3)


def test_drawn_losses_have_the_mean_and_spread_of_the_street_canyon():
    mesh = drawn().arrays
    losses = mesh.losses[mesh.stations["user"][mesh.losses["b"]]]
    a, b = mesh.stations[losses["a"]], mesh.stations[losses["b"]]
    ground_m = np.hypot(a["x_m"] - b["x_m"], a["y_m"] - b["y_m"])
    distance_m, chance = np.hypot(ground_m, a["z_m"] - b["z_m"]), line_of_sight_chance(ground_m)
    direct, hidden = (street_canyon_loss_db(distance_m, 1.5, 30, in_sight) for in_sight in (True, False))
    variance = chance * 4**2 + (1 - chance) * 7.82**2 + chance * (1 - chance) * (hidden - direct) ** 2
    found = path_loss_db(mesh.radio, distance_m) + losses["loss_db"]
    standard = (found - chance * direct - (1 - chance) * hidden) / np.sqrt(variance)
    assert len(standard) == 190 * 19 + 190 * 189 // 2
    assert (standard.mean(), standard.std()) == pytest.approx((0, 1), abs=0.02)


def test_the_sites_form_trees_from_the_donors_and_each_user_has_one_site():
    mesh = drawn()
    kinds = Counter((s.gateway, s.user, len(s.panels_deg or ())) for s in mesh.stations)
    assert kinds == {(True, False, 3): 3, (False, False, 3): 16, (False, True, 0): 190}
    graph = nx.Graph(mesh.arrays.links.tolist())
    assert nx.is_forest(graph)
    assert [mesh.arrays.gateway[list(tree)].sum() for tree in nx.connected_components(graph)] == [1, 1, 1]
    assert {graph.degree[user] for user in range(19, 209)} == {1}
    assert 190 + 16 < len(drawn(parents=2).links) <= 190 + 32


def test_no_other_site_would_give_a_user_a_stronger_signal():
    mesh = drawn(stations=7, gateways=1, users=4).arrays
    every = np.array([(site, user) for user in range(7, 35) for site in range(7)])
    snr = Gains(mesh._replace(links=every, couplings=mesh.couplings[:0])).snr[::2].reshape(28, 7)
    # A user's own array gains a little less from a site that is steeply above it.
    assert (snr[np.arange(28), mesh.links[6:, 0]] > snr.max(axis=1) * 10**-0.3).all()
    assert (mesh.links[6:, 0] != np.arange(28) % 7).any()


def test_parents_are_chosen_by_hops_or_by_strength():
    links, strength = np.array([(0, 1), (0, 2), (1, 2), (2, 3)]), np.array([9.0, 1, 5, 2])
    assert chosen_links(links, strength, np.array([0]), 1, by_hops=True).tolist() == [0, 1, 3]
    assert chosen_links(links, strength, np.array([0]), 1, by_hops=False).tolist() == [0, 2, 3]
    assert chosen_links(links, strength, np.array([0]), 2, by_hops=True).tolist() == [0, 1, 2, 3]


def test_a_drawn_mesh_is_whole_in_its_file(tmp_path):
    scenario = IAB.changed({"stations": 7, "gateways": 1, "users": 2})
    arrays = draw_arrays(scenario, np.uint64(5), 0)
    fdenv.write_instances(tmp_path / "iab.jsonl", [drawn_mesh(scenario, arrays, "iab")])
    again = fdenv.read_instance(tmp_path / "iab.jsonl").arrays
    assert again.transfers.tolist() == arrays.transfers.tolist()
    np.testing.assert_allclose(Gains(again).table(), Gains(arrays).table(), rtol=1e-12)


def test_files_offer_each_user_its_load_with_one_in_five_going_up():
    transfers = draw_arrays(MESH_SCENARIOS["iab"].changed({"user_mbps": 400}), np.uint64(0), 0).transfers
    assert set(transfers["bits"]) == {4e6}
    assert transfers["bits"].sum() / 190 / 0.99e6 == pytest.approx(400, rel=0.02)
    assert (transfers["source"] >= 19).mean() == pytest.approx(0.2, abs=0.01)
    assert np.maximum(transfers["source"], transfers["destination"]).min() == 19


def test_xr_frames_come_60_times_a_second_with_their_jitter_sizes_and_10_ms():
    transfers = draw_arrays(MESH_SCENARIOS["iab-xr"], np.uint64(0), 0).transfers
    assert set(transfers["deadline_step"] - transfers["arrival_step"] + 1) == {80}
    assert (transfers["bits"].mean(), transfers["bits"].std()) == pytest.approx((5e5, 5.25e4), rel=0.015)
    by_user = transfers[transfers["destination"].argsort(kind="stable")]
    gaps_ms = np.diff(by_user["arrival_step"])[np.diff(by_user["destination"]) == 0] / 8
    # A normal number that is cut at 2σ keeps 0.88 of its σ, and a gap has two of them.
    assert (gaps_ms.mean(), gaps_ms.std()) == pytest.approx((1000 / 60, 2 * 0.88 * 2**0.5), rel=0.015)


def test_a_full_buffer_gives_each_user_one_endless_transfer_each_way():
    transfers = drawn(full_buffer=True).transfers
    assert len({(t.source, t.destination) for t in transfers}) == len(transfers) == 380
    assert {(t.arrival_step, t.deadline_step, t.mbit) for t in transfers} == {(0, None, 1e9)}


def test_users_are_dropped_round_a_network_of_ones_own():
    sites = line(2)
    high = dataclasses.replace(sites, stations=[dataclasses.replace(s, z_m=25) for s in sites.stations])
    for own, height_m in ((sites, 10), (high, 25)):
        (mesh,) = draw(make_scenario("iab", {"sites": own, "users": 2, "mesh_steps": 800}, None), 1)
        assert [(s.x_m, s.z_m) for s in mesh.stations[:3]] == [(x_m, height_m) for x_m in (0, 90, 180)]
        assert [s.user for s in mesh.stations[3:]] == [True] * 6
        assert (mesh.links[:2], mesh.radio) == (sites.links, IAB.radio)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"users": 0}, "user_mbps would have no effect, because there are no users"),
        ({"users": 500}, "sites and users would be 9,519"),
        ({"full_buffer": True, "user_mbps": 9}, "user_mbps would have no effect, because full_buffer"),
        ({"load_gbps": 5, "user_mbps": 9}, "load_gbps and user_mbps both set the load"),
        ({"parents": None, "parent_choice": "strength"}, "parent_choice would have no effect"),
        ({"parents": 3}, "parents must be"),
        ({"gateways": 20}, "gateways must be at most stations"),
    ],
)
def test_settings_that_cannot_be_honoured_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        IAB.changed(settings)
