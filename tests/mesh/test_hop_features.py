"""Every feature of one hop, worked out on paper."""

import dataclasses

import numpy as np
import pytest

from fdenv import LinkBudget, Radio
from fdenv.mesh import Fade, Link, MeshScenario, Transfer, draw
from fdenv.mesh.features.hops_v1 import NAMES as HOP_NAMES
from tests.mesh.small_meshes import line, star, started

YES = 255


def shown(quantities):
    return {name: np.sign(x) * min(1, np.log2(1 + abs(x)) / 8) for name, x in quantities.items()}


def features_of(batch, view, tx, destination):
    (row,) = batch.observe()[0][view.mask & (view.tx == tx) & (view.destination == destination)]
    return dict(zip(batch.feature_names, row.tolist(), strict=True))


def assert_shown(found, quantities):
    assert {name: found[name] for name in quantities} == pytest.approx(shown(quantities), abs=1e-4)


def test_each_feature_has_the_value_that_the_docs_give():
    transfers = [
        Transfer("gone", "s2", None, 0, 1, 0, 1),
        Transfer("big", None, "s2", 0, 5, 4, 1),  # hopeless: 4 steps left for 5 Mbit over two links
        Transfer("small", None, "s2", 1, 0.5, 20, 3),
        Transfer("near", None, "s1", 1, 2, 10, 1),
        Transfer("up", "s1", None, 1, 1, 5, 4),
    ]
    batch, view = started(line(2, transfers))
    batch.step_hops(0, [(0, 1, 2)])
    big, small, near, up = 0.5 / 5.05, 1.5 / 0.55, 0.5 / 2.05, 2 / 1.05  # the mean weight is 2
    budget = LinkBudget(view.network.instance)
    demand, use = 0.5 / 20 + 2 / 10, 1 / 32
    expected = {
        "present": YES,
        "queue": 4 * 4.5,
        "next_queue": 4 * 1,
        "scheduled": 0,
        "steps_left": 4,
        "head_size": 4 * 5,
        "head_share": 15 * 4 / 5,
        "head_density": 16 * big,
        "head_slack": 4 - 5 - 1,
        "head_hopeless": YES,
        "density": 64 * small * 0.5 / 4.5,
        "front_size": 4 * 4.5,
        "first_density": 0,
        "weight": 8 * small * 0.5,
        "demand": 32 * 0.5 / 20,
        "slack": 20 - 4.5 - 1,
        "links_to_go": 1,
        "detour": 0,
        "from_core": YES,
        "to_core": 0,
        "other_routes": 0,
        "rate": 8,
        "relay_rate": 8,
        "snr": 0.01 * budget.signal_mw[0] / budget.instance.radio.noise_mw,
        "loss_age": 0,
        "airtime": 2,
        "extra_airtime": 0,
        "congestion": 4 * ((0.25 + demand + demand) + (0.25 + 1 / 5 + 0)),
        "extra_congestion": 0,
        "delay": 4 * use / (1.1 - use),
        "extra_delay": 0,
        "link_weight": 4 * near * 2,
        "next_density": 0,
        "tx_use": 2 * use,
        "tx_demand": 16 * demand,
        "tx_density": 16 * small * 0.5 / 4.5,
        "tx_receiving": 0,
        "rx_sending": 0,
        "rx_use": 2 * use,
        "rx_waiting": 2 * 2,
        "rx_inbound": 16 * demand,
        "rx_rival": 16 * small * 0.5 / 4.5,
        "rx_density": 16 * up,
        "recent_drops": 64 * (1 / 2) / 32,
    }
    assert features_of(batch, view, 0, 2) == pytest.approx(shown(expected), abs=1e-4)


def test_so_do_those_of_detours_and_of_stale_reports():
    mesh = line(2, [Transfer("t", "s2", None, 0, 3, 200)], fades=[Fade("s0", "s2", 0, 99, 200)])
    mesh = dataclasses.replace(mesh, links=[*mesh.links, Link("s0", "s2")])
    batch, view = started(mesh, lag_steps=1)
    for hops in ([(2, 1, -1)], [(2, 1, -1)]):
        batch.step_hops(0, hops)
    rows = {
        int(rx): dict(zip(HOP_NAMES, row.tolist(), strict=True))
        for row, tx, rx in zip(batch.observe()[0], view.tx, view.rx, strict=True)
        if tx == 2
    }
    density, use = 1 / 3.05, 1 / 32
    demand = {1: 1 / 199, 2: 2 / 199}
    round_about = (0.25 + demand[2] + demand[2] / 2) + (0.25 + demand[1] + demand[1] + demand[2] / 2)
    direct = 50 * (0.25 + demand[2] + demand[1] + demand[2] / 2)
    wait = use / (1.1 - use)
    both = {"scheduled": 4, "loss_age": 1, "to_core": YES, "other_routes": 1, "first_density": 16 * density}
    expected = {
        1: both | {"detour": YES, "airtime": 2, "extra_airtime": 0, "next_density": 64 * density},
        0: both | {"detour": 0, "rate": 0, "airtime": 50, "extra_airtime": 4 * 48},
    }
    expected[0] |= {"extra_congestion": 8 * (direct - round_about), "extra_delay": 4 * 49 * wait}
    for rx, quantities in expected.items():
        assert_shown(rows[rx], quantities)


def deafened_relay():
    """Its link from the gateway falls to a quarter of its rate while it sends."""
    mesh = line(2, [Transfer("t", None, "s2", 0, 9)], radio=Radio(mcs=[[-20, 250], [10, 1000]], mui_factor=0))
    loud = dataclasses.replace(mesh.stations[1], beta=None, cancellation_db=70)
    return dataclasses.replace(mesh, stations=[mesh.stations[0], loud, mesh.stations[2]])


def test_and_those_of_a_relay_that_deafens_itself():
    batch, view = started(deafened_relay())
    for hop in ((0, 1, 2), (0, 1, 2), (1, 2, 2)):
        batch.step_hops(0, [hop])
    received, sent = (31 / 32 + 1) * 31 / 32**2, 1 / 32
    delay = received / (1.1 - received) + 4 * 0.75 * sent + sent / (1.1 - sent)
    for tx, quantities in enumerate(
        [{"relay_rate": 2, "rx_sending": 2 * sent, "delay": 4 * delay}, {"tx_receiving": 2 * received}]
    ):
        assert_shown(features_of(batch, view, tx, 2), quantities)


def test_admission_refuses_the_transfer_that_is_worth_least_for_its_work():
    transfers = [
        Transfer("far", None, "s2", 0, 4, 7),
        Transfer("short", None, "s1", 0, 2, 4),
        Transfer("long", None, "s1", 0, 6, 9),
    ]
    batch, view = started(line(2, transfers), features="hops-v2")
    usable, cost = 1 - 0.28 * 0.3, 0.15 + 2 * 0.3**2
    first, spare = 1 + 4 * usable - 2, 1 + 9 * usable - 8  # after "short", and after "long"
    ahead, urgency = 2 / 6 + 6 / 11, 2 / 4 + 6 / 3  # the slacks are 3 and 2
    link = {"routed": 3, "link_urgency": 32 * urgency, "tx_rivals": 0, "rx_rivals": 0, "rx_busy": 0.6}
    link |= {"tx_load": 4 * (ahead + 4 / 9), "rx_load": 4 * (ahead + 4 / 9), "extra_cost": 0}
    link |= {"rx_spare": spare, "rx_spare_late": 1 + 31 * usable - 8, "was_on": 0, "lag": 0}
    admitted = {
        "admitted": 4 * 8,
        "margin": first,
        "load_ahead": 0,
        "overload": 0,
        "laxity": spare,
        "refused": 0,
        "work_density": 32 / 2.05,
        "likely_density": 64 / 2.05 * (0.5 + 0.5 * first / (2 + first)),
        "urgency": 512 / 2.05 / 16,
        "admitted_urgency": 128 / 2.05 / (1 + spare / 2),
        "turn_slack": 0.5 * 3,
        "turn_lateness": 0,
        "turn_urgency": 256 / 2.05 / 7**2,
        "cost": 4 * cost,
        "unscheduled": 8 * 8,
    }
    refused = {
        "admitted": 0,
        "margin": spare - 4,
        "load_ahead": 8 * ahead,
        "overload": 8 * (ahead - 0.6),
        "likely_density": 64 / 4.05 * (0.5 - 0.5 * (4 - spare) / (6 - spare)),
        "admitted_urgency": 0,
        "turn_slack": 0.5 * (8 - 12 - 1),
        "turn_lateness": 5,
        "turn_urgency": 256 / 4.05 / (1 + 0.4 * 5**2),
        "cost": 8 * cost,
    }
    assert_shown(features_of(batch, view, 0, 1), link | admitted)
    assert_shown(features_of(batch, view, 0, 2), link | refused)


def test_it_tells_what_stands_before_the_first_admitted_bits_and_who_else_wants_the_beam():
    transfers = [
        Transfer("hopeless", None, "s1", 0, 5, 2),
        Transfer("behind", None, "s1", 0, 1, 9),
        Transfer("rival", None, "s2", 0, 2, 63),
    ]
    batch, view = started(star(2, transfers), features="hops-v2")
    expected = {
        "refused": 4 * 5,
        "steps_behind": 7,
        "routed": 3 / 6,
        "tx_rivals": 32 * 2 / 63,
        "rx_rivals": 0,
    }
    expected["margin"] = (
        2 + 4 * 2 * (1 - 0.28 * 0.3) - 1
    )  # the latest deadline makes a horizon two steps long
    assert_shown(features_of(batch, view, 0, 1), expected)


def test_a_link_remembers_what_interference_cost_and_how_it_was_used():
    batch, view = started(deafened_relay(), features="hops-v2")
    for hops in ([(0, 1, 2)], [(0, 1, 2), (1, 2, 2), (1, 2, 1)]):
        batch.observe()
        batch.step_hops(0, hops)
    busy = 1 - 0.7 * (31 / 32) ** 2
    assert_shown(features_of(batch, view, 0, 2), {"slowdown": 8 * 0.3, "harm": 0, "rx_busy": 2 * busy})
    assert_shown(features_of(batch, view, 1, 2), {"slowdown": 0, "harm": 16 * 0.075, "was_on": YES})


def test_under_lag_they_count_what_was_sent_since_the_report():
    batch, view = started(line(2, [Transfer("t", None, "s2", 0, 5, 50)]), features="hops-v2", lag_steps=1)
    for _ in range(3):
        batch.step(np.ones((1, batch.rows)))
    at_gateway = {"lag": 1, "unscheduled": 8 * 3, "inflow": 0, "next_inflow": 4, "next_scheduled": 0}
    assert_shown(features_of(batch, view, 0, 2), at_gateway)
    assert_shown(features_of(batch, view, 1, 2), {"inflow": 4, "inflow_density": 16 / 5.05, "next_inflow": 0})
    batch.step(np.ones((1, batch.rows)))
    assert_shown(features_of(batch, view, 0, 2), {"next_scheduled": 4})


@pytest.mark.parametrize("options", [{}, {"lag_steps": 2, "sensing": "on-use"}, {"detour_links": None}])
def test_the_second_set_extends_the_first_and_observing_twice_changes_nothing(options):
    (mesh,) = draw(MeshScenario(stations=9, mesh_steps=50, fade_share=0.3, fade_db=90), 1)
    old, once, twice = (started(mesh, features=f"hops-v{v}", rows=600, **options)[0] for v in (1, 2, 2))
    for _ in range(50):
        twice.observe()
        found = once.observe()
        np.testing.assert_array_equal(found, twice.observe())
        np.testing.assert_array_equal(found[..., : len(HOP_NAMES)], old.observe())
        assert np.abs(found).max() <= 1
        for batch in (old, once, twice):
            batch.step(found[..., 1])
