import csv

import numpy as np
import pytest

import fdenv
from fdenv.benchmark import load_leaderboard
from fdenv.benchmark.frozen import SUITES
from fdenv.benchmark.reporting.statistics import estimate
from fdenv.mesh import Fade, Link, Mesh, MeshScenario, Transfer, check, draw
from fdenv_agents import make_policy
from fdenv_agents.mesh import MESH_POLICIES
from tests.mesh.small_meshes import ONE_GBPS, line, star, started

(MESH,) = draw(MeshScenario(stations=12, mesh_steps=80), 1)


def rule(name, **parameters):
    return make_policy(name, problem="mesh", **parameters)


@pytest.mark.parametrize(
    ("name", "parameters", "weights"),
    [
        ("max-weight", {}, lambda view: view.queue_mbit),
        ("backpressure", {}, lambda view: view.queue_mbit - view.next_queue_mbit),
        (
            "biased-backpressure",
            {"bias_mbit": 30},
            lambda view: view.queue_mbit - view.next_queue_mbit + 30 * view.links_saved,
        ),
        ("oldest-first", {}, lambda view: view.age_steps),
        ("deadline-first", {}, lambda view: 1 / view.steps_left),
        ("proportional-fair", {"start_mbit": 5}, lambda view: view.mask / (view.sent_mbit + 5)),
        ("srpt", {"drop_hopeless": False}, lambda view: view.head_weight / (view.head_mbit + 0.1)),
        (
            "srpt",
            {"drop_hopeless": False, "weighted": False, "exponent": 2},
            lambda view: view.mask / (view.head_mbit + 0.1) ** 2,
        ),
        ("deadline-first", {"weighted": True}, lambda view: view.head_weight / view.steps_left),
        ("round-robin", {}, lambda view: view.idle_steps),
    ],
)
def test_a_classical_rule_is_its_one_line(name, parameters, weights):
    policy = rule(name, **parameters)
    batch, view = started(MESH, **policy.env_options)
    policy.bind(view)
    while not batch.over[0]:
        own, wanted = policy.predict(batch.observe(0)[0])[0], weights(view)
        if wanted.any():
            np.testing.assert_allclose(own / np.abs(own).max(), wanted / np.abs(wanted).max(), atol=1e-7)
        batch.step(policy.priorities())
    assert view.schedule() == policy.plan(MESH)


@pytest.mark.parametrize("name", [name for name in MESH_POLICIES if name != "planner"])
@pytest.mark.parametrize("options", [{}, {"duplex": "half", "sensing": "on-use", "lag_steps": 1}])
def test_every_policy_makes_schedules_that_the_checker_scores_alike(name, options):
    batch = rule(name).play([MESH, line(2)], **options)
    assert check(MESH, batch.schedule(0)).completed == batch.scores()["completed"][0] > 5
    assert batch.schedule(0).duplex == options.get(
        "duplex", "half" if name in ("proposed-hd", "tdd") else "full"
    )
    assert not batch.schedule(1).hops


def test_the_papers_rule_takes_short_hops_first_and_skips_hopeless_and_contending_ones():
    sizes = {"s1": (3, 9), "s2": (2, 9), "s3": (1.5, 0), "s4": (4, 9)}
    mesh = star(4, [Transfer(to, None, to, 0, mbit, due) for to, (mbit, due) in sizes.items()], 2, steps=1)
    assert [hop.rx for hop in rule("proposed-fd").plan(mesh).hops] == ["s2", "s1"]
    assert [hop.rx for hop in rule("proposed-fd", sigma=1e-30).plan(mesh).hops] == ["s2"]


def test_the_order_of_service_on_one_beam():
    sizes = {"s1": (1, 19), "s2": (2, 12), "s3": (3, 6), "s4": (30, 9)}
    mesh = star(4, [Transfer(to, None, to, 0, mbit, due) for to, (mbit, due) in sizes.items()], steps=7)
    shortest, tightest, in_turn = (
        " ".join(hop.rx for hop in rule(name).plan(mesh).hops)
        for name in ("srpt", "least-laxity", "round-robin")
    )
    assert (shortest, tightest) == ("s1 s2 s2 s3 s3 s3", "s3 s3 s3 s2 s2 s1")
    first, second = in_turn.split()[:4], in_turn.split()[4:]
    assert (sorted(first), second) == ([*sizes], [to for to in first if to != "s1"])


def test_greedy_goes_round_a_broken_link_and_wastes_nothing_on_what_cannot_finish():
    transfers = [Transfer("fits", None, "s1", 0, 2, 5), Transfer("too large", None, "s2", 0, 9, 5)]
    pair = star(2)
    links, fades = [*pair.links, Link("s1", "s2")], [Fade("s0", "s1", 0, 9, 200)]
    mesh = Mesh(pair.stations, links, transfers, fades=fades, steps=6, **ONE_GBPS)
    score = check(mesh, rule("greedy").plan(mesh))
    assert (score.completed, score.wasted_gbps) == (1, 0)
    assert check(mesh, rule("greedy", detour_links=0).plan(mesh)).completed == 0


def test_the_rules_are_no_weaker_than_the_reference_prototypes(shared):
    meshes, shares = fdenv.read_instances(shared / "reference" / "meshes.jsonl"), {}
    for row in csv.DictReader((shared / "reference" / "meshes-scores.csv").read_text().splitlines()):
        shares.setdefault(row["policy"], []).append(
            float(row["completed_weight"]) / float(row["offered_weight"])
        )
    least = {name: np.mean(found) - 0.015 for name, found in shares.items() if name in MESH_POLICIES}
    assert len(least) >= 5
    for name, mark in (least | {"greedy": 0.90}).items():
        assert rule(name).play(meshes).scores()["on_time"].mean() >= mark, name


def test_the_shipped_agent_decides_alike_from_observations_and_compiled():
    agent = rule("learned-mesh")
    batch, view = started(MESH, **agent.env_options)
    while not batch.over[0]:
        batch.step(agent.predict(batch.observe())[0])
    assert view.schedule() == agent.plan(MESH)
    with pytest.raises(fdenv.InputError, match=r"hops-v2.*env_options"):
        agent.predict(started(MESH)[0].observe())
    with pytest.raises(fdenv.InputError, match="hops-v2"):
        agent.finish(started(MESH)[0], 0)


def test_the_shipped_agent_reaches_its_mark_on_the_reference_meshes(shared):
    meshes = fdenv.read_instances(shared / "reference" / "meshes.jsonl")
    agent, greedy = (rule(name).play(meshes).scores()["on_time"] for name in ("learned-mesh", "greedy"))
    assert agent.mean() >= 0.945
    assert estimate(agent[None], greedy[None]).low > 0
    assert 1 - agent.mean() <= 0.75 * (1 - greedy.mean())


@pytest.mark.parametrize("suite", [name for name in SUITES if name.startswith("mesh")])
def test_the_shipped_agent_is_above_every_rule_on_each_leaderboard(suite):
    scores = {e.spec: np.array(e.scores) for e in load_leaderboard(suite).entries if not e.clairvoyant}
    linear, general = scores.pop("learned-mesh"), scores.pop("ppo-mesh")
    for agent in [general] if suite == "mesh-mixed-v1" else [general, linear]:
        assert min(estimate(agent, other).low for other in scores.values()) > 0


def test_the_hard_suite_has_room_between_the_best_rule_the_agent_and_the_planner():
    board = load_leaderboard("mesh-hard-v1")
    scores = {entry.spec: np.array(entry.scores[0]) for entry in board.entries}
    planner, agent, linear = (scores.pop(name) for name in ("planner", "ppo-mesh", "learned-mesh"))
    best = max(scores.values(), key=np.mean)
    assert np.mean((best >= 0.5) & (best <= 0.9)) >= 0.9
    assert planner.mean() >= best.mean() + 0.05
    assert agent.mean() >= max(best.mean() + 0.03, linear.mean())
    assert (planner <= np.array(board.upper_bound)).all()


def test_the_shipped_agent_serves_transfers_that_have_no_deadline():
    meshes = draw(MeshScenario(classes="file:mbit=4..28", load_gbps=12, mesh_steps=200), 3)
    assert rule("learned-mesh").play(meshes).scores()["on_time"].mean() > 0.8
    meshes = draw(MeshScenario(classes="file:mbit=4..28", mesh_steps=200), 5)
    agent, greedy = (rule(name).play(meshes).scores()["on_time"] for name in ("learned-mesh", "greedy"))
    assert agent.mean() > max(0.8 * greedy.mean(), 0.7)
