"""The instance of docs/explanation/frame-model.md, worked out from the paper's equations with only `math`."""

import math

import pytest

import fdenv
from fdenv import Flow, Instance, Station
from fdenv_agents import make_policy

CORNER = Instance(
    [Station("A", 0, 0, beta=3), Station("B", 50, 0, beta=3), Station("C", 0, 100, beta=3)],
    [Flow("ab", "A", "B", 6), Flow("ba", "B", "A", 7), Flow("ac", "A", "C", 4)],
)
SNR_AT_50_M = (
    (299_792_458 / 60e9 / (4 * math.pi * 50)) ** 2
    * 1000
    * (1.6162 / math.sin(math.radians(15))) ** 4
    / (10**-13.4 * 1200)
)
# Twice the distance, and a β of 3, each divide the SINR by 4.
FAST, SLOW = (0.5 * 1200 * 18 * math.log2(1 + sinr) for sinr in (SNR_AT_50_M, SNR_AT_50_M / 4))
BITS_PER_GBPS = 36_850_000


def test_the_slots_that_each_flow_needs_alone():
    xi = [6 * BITS_PER_GBPS / FAST, 7 * BITS_PER_GBPS / FAST, 4 * BITS_PER_GBPS / SLOW]
    assert fdenv.LinkBudget(CORNER).xi == pytest.approx(xi)
    assert xi == pytest.approx([977.6, 1140.6, 720.6], abs=0.05)


def test_full_duplex_completes_all_three():
    assert math.ceil(7 * BITS_PER_GBPS / SLOW) == 1261
    assert math.ceil((6 * BITS_PER_GBPS - 540 * SLOW) / FAST) == 490
    schedule = make_policy("proposed-fd").plan(CORNER)
    assert schedule.runs == (("ac", 0, 720), ("ba", 0, 1260), ("ab", 721, 1750))
    score, bits = fdenv.check(CORNER, schedule), (721 + 1261 + 540) * SLOW + 490 * FAST
    assert (score.completed, score.throughput_gbps) == (3, pytest.approx(bits / BITS_PER_GBPS))


def test_half_duplex_completes_two():
    schedule = make_policy("proposed-hd").plan(CORNER)
    assert schedule.runs == (("ac", 0, 720), ("ab", 721, 1698), ("ba", 1699, 1999))
    assert fdenv.check(CORNER, schedule).completion_slot.tolist() == [1698, -1, 720]


@pytest.mark.parametrize(
    ("settings", "others"),
    [
        ({}, {}),
        ({"duplex": "half"}, {("ab", "ba"): "half duplex", ("ba", "ac"): "half duplex"}),
        ({"sigma": 1e-4}, {("ba", "ac"): "interference"}),
        ({"sigma": 1e-6}, {("ab", "ba"): "self-interference", ("ba", "ac"): "interference"}),
    ],
)
def test_edges_say_why_flows_contend(settings, others):
    graph = fdenv.contention_graph(CORNER, **settings)
    reasons = {(f, g): reason for f, g, reason in graph.edges(data="reason")}
    assert reasons == {("ab", "ac"): "same transmitter", **others}
    if reasons.get(("ab", "ba")) == "self-interference":
        assert graph.edges["ab", "ba"]["relative_interference"] == pytest.approx(4 / SNR_AT_50_M)
