import csv
import dataclasses
import math
import pickle

import numpy as np
import pytest

import fdenv
from fdenv.mesh import Fade, Link, MeshSchedule, MeshStation, Transfer, check
from fdenv.mesh.scoring import channel, checker
from tests.mesh.small_meshes import RELAY, RELAY_SCHEDULE, line, star


def test_the_relay_solved_on_paper():
    score = check(RELAY, RELAY_SCHEDULE)
    assert (score.completed, score.completed_weight, score.completion_step.tolist()) == (1, 2, [3, -1])
    expected = {
        "on_time": 2 / 3,
        "throughput_gbps": 0.8,
        "wasted_gbps": 0.2,
        "dropped_gbps": 0.2,
        "waiting_gbps": 0,
        "offered_gbps": 1,
        "mean_delay_ms": 4,
        "p99_delay_ms": 4,
        "fairness": 0.5,
        "worst_station_on_time": 0,
        "station_on_time": {"s1": 0, "s2": 1},
        "class_on_time": {"weight 1 in 2 steps": 0, "weight 2 in 3 steps": 1},
        "delivered_mbit": [3, 1],
        "dropped_mbit": [0, 1],
    }
    for name, value in expected.items():
        assert getattr(score, name) == pytest.approx(value), name


@pytest.mark.parametrize(("most_pairs", "most_links"), [(200_000, 1000), (50, 0)])
def test_the_reference_cases_match(reference, monkeypatch, most_pairs, most_links):
    monkeypatch.setattr(channel, "_MOST_TABLED_LINKS", most_links)
    monkeypatch.setattr(checker, "_MOST_PAIRS", most_pairs)
    meshes = fdenv.read_instances(reference / "mesh-cases.jsonl")
    schedules = fdenv.read_schedules(reference / "mesh-cases-schedules.csv", meshes)
    rows = list(csv.DictReader((reference / "mesh-cases-expected.csv").read_text().splitlines()))
    for mesh, schedule, row in zip(meshes, schedules, rows, strict=True):
        score = check(mesh, schedule)
        assert row.pop("instance") == mesh.name
        assert {name: getattr(score, name) for name in row} == pytest.approx(
            {name: float(value) for name, value in row.items()}, rel=1e-9
        )
        fates = score.delivered_mbit + score.dropped_mbit + score.waiting_mbit
        np.testing.assert_allclose(fates, [transfer.mbit for transfer in mesh.transfers])


def test_a_queue_is_served_by_deadline_then_arrival_then_place():
    timing = {"never": (0, None), "late": (1, 9), "first": (0, 9), "second": (0, 9), "urgent": (1, 8)}
    mesh = line(1, [Transfer(name, None, "s1", at, 1, due) for name, (at, due) in timing.items()])
    score = check(mesh, MeshSchedule([(step, "s0", "s1", "s1") for step in range(2, 7)]))
    assert score.completion_step.tolist() == [6, 5, 3, 4, 2]
    assert (score.p50_delay_ms, score.mean_delay_ms) == pytest.approx((5, 4.6))


def test_a_long_queue_keeps_its_order_whatever_the_order_of_arrival():
    due = np.random.default_rng(0).permutation(500)
    mesh = line(1, [Transfer(f"t{i}", None, "s1", 0, 1, int(500 + i)) for i in due], steps=500)
    score = check(mesh, MeshSchedule([(step, "s0", "s1", "s1") for step in range(500)]))
    assert score.completion_step.tolist() == due.tolist()


def test_hops_share_their_link_in_the_order_given_and_bits_move_one_link_a_step():
    mesh = line(2, [Transfer("near", None, "s1", 0, 0.6), Transfer("far", None, "s2", 0, 0.6)])
    hops = [(0, "s0", "s1", "s2"), (0, "s0", "s1", "s1"), (0, "s1", "s2", "s2")]
    score = check(mesh, MeshSchedule(hops))
    assert [*score.delivered_mbit, *score.waiting_mbit] == pytest.approx([0.4, 0, 0.2, 0.6])


def test_bits_that_reach_one_gateway_can_leave_by_another():
    stations = [MeshStation(name, 90 * i, 0, beta=0, gateway=name in "gh") for i, name in enumerate("aghb")]
    parts = {"stations": stations, "links": [Link("a", "g"), Link("h", "b")]}
    mesh = dataclasses.replace(line(1), **parts, transfers=[Transfer("t", "a", "b", 0, 1)])
    hops = [(0, "a", "g", "b"), (0, "h", "b", "b"), (1, "h", "b", "b")]
    assert check(mesh, MeshSchedule(hops)).completion_step.tolist() == [1]


def test_overlapping_fades_add_up_and_end():
    mesh = line(1, [Transfer("t", None, "s1", 0, 100)], steps=6)
    margin_db = 10 * math.log10(fdenv.LinkBudget(mesh.instance).signal_mw[0] / mesh.radio.noise_mw) - 10
    fades = [Fade("s0", "s1", 0, 3, 0.6 * margin_db), Fade("s1", "s0", 2, 10**9, 0.6 * margin_db)]
    schedule = MeshSchedule([(step, "s0", "s1", "s1") for step in range(6)])
    assert check(dataclasses.replace(mesh, fades=fades), schedule).delivered_mbit == pytest.approx([4])


@pytest.mark.parametrize(
    ("hops", "duplex", "message"),
    [
        (
            [(3, 0, 1), (3, 0, 2), (3, 0, 3)],
            "full",
            "step 3: station 's0' has 2 transmit beams, but sends to",
        ),
        ([(3, 1, 0), (3, 2, 0), (3, 3, 0)], "full", "step 3: station 's0' has 2 receive beams"),
        ([(7, 0, 1), (7, 2, 0)], "half", "step 7: station 's0' is half duplex"),
        ([(9, 1, 2), (8, 0, 1), (8, 2, 0)], "half", "step 8: station 's0' is half duplex"),
        ([(9, 0, 1), (9, 2, 0), (8, 1, 2)], "half", "step 8: station 's1' sends to 's2', but they have no"),
        ([(0, 1, 1)], "full", "step 0: station 's1' sends to 's1', but they have no link"),
        ([(400, 0, 1)], "full", "step 400: .* outside the mesh's steps 0 to 399"),
        ([(5, 1, 2), (-1, 0, 1)], "full", "step -1: .* outside"),
    ],
)
def test_the_first_broken_rule_is_named(hops, duplex, message):
    mesh = star(3, beams=2)
    with pytest.raises(fdenv.ScheduleError, match=message) as raised:
        check(mesh, MeshSchedule.from_numbers(mesh, [(*hop, -1) for hop in hops], duplex))
    assert str(pickle.loads(pickle.dumps(raised.value))).startswith(f"step {raised.value.step}: ")


def test_a_schedule_that_is_not_the_meshs_is_refused():
    with pytest.raises(fdenv.InputError, match=r"hops\[1\]: unknown station 's9'"):
        check(RELAY, MeshSchedule([(0, "s0", "s1", None), (0, "s1", "s2", "s9")]))
    with pytest.raises(fdenv.InputError, match="schedule must be of type MeshSchedule"):
        check(RELAY, fdenv.Schedule([]))
    with pytest.raises(fdenv.InputError, match=r"hops\[0\].*no station's"):
        MeshSchedule.from_numbers(RELAY, [(0, -1, 1, 1)])
    with pytest.raises(fdenv.InputError, match=r"hops\[0\]: step must be a whole number"):
        MeshSchedule([(0.5, "s0", "s1", None)])


def test_shares_and_delays_of_nothing_are_nan():
    idle, empty = (check(mesh, MeshSchedule([])) for mesh in (RELAY, line(1)))
    assert (idle.on_time, idle.dropped_gbps, empty.throughput_gbps) == (0, pytest.approx(1), 0)
    assert all(map(math.isnan, (idle.mean_delay_ms, idle.p95_delay_ms, empty.on_time, empty.fairness)))


def test_many_kinds_of_transfer_are_grouped_in_ranges():
    transfers = [Transfer(f"t{due}", None, "s1", 0, 1, due) for due in range(4, 30)]
    transfers += [Transfer("v", None, "s1", 0, 1, traffic_class="voice"), Transfer("b", None, "s1", 0, 1)]
    ranges = (f"weight 1 in {low} to {2 * low - 1} steps" for low in (4, 8, 16))
    assert line(1, transfers).classes == ("voice", *ranges, "weight 1 no deadline")
