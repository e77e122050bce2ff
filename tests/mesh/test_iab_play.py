"""IAB in play: the delay of one queue, the cost of waiting, the users' features, and the field's rules."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test

import fdenv
from fdenv import InputError
from fdenv.benchmark import Suite, evaluate, load_leaderboard
from fdenv.benchmark.reporting.statistics import relative_gain
from fdenv.mesh import MESH_SCENARIOS, Transfer, draw, parallel_env
from fdenv.mesh.gains import Gains
from fdenv.mesh.scoring.users import satisfied_users, user_mbps
from fdenv.problems import MESH
from fdenv_agents import make_policy
from fdenv_agents.mesh.objectives import objective, outcomes
from tests.mesh.small_meshes import line, star, started
from tests.mesh.test_hop_features import assert_shown, features_of

SMALL = {"stations": 7, "gateways": 1, "users": 3, "mesh_steps": 400, "user_mbps": 400, "quiet_steps": 0}


def rule(name, **parameters):
    return make_policy(name, problem="mesh", **parameters)


def with_users(mesh, first):
    """Its stations from number `first` on become users."""
    users = [dataclasses.replace(s, user=True, beta=None, duplex="half") for s in mesh.stations[first:]]
    return dataclasses.replace(mesh, stations=[*mesh.stations[:first], *users])


def senders(policy, mesh):
    """For each step, the stations that send."""
    hops = policy.plan(mesh).hops
    return [sorted({hop.tx for hop in hops if hop.step == step}) for step in range(mesh.steps)]


def test_one_user_on_one_link_has_the_mean_delay_of_an_m_d_1_queue():
    settings = {"stations": 2, "gateways": 1, "users": 1, "uplink_share": 0, "mesh_steps": 400_000}
    (mesh,) = draw(MESH_SCENARIOS["iab"].changed(settings | {"user_mbps": 1200}), 1)
    donor, user = next(s for s in mesh.stations if s.gateway), mesh.stations[2]
    near = dataclasses.replace(user, x_m=donor.x_m, y_m=donor.y_m + 50)
    files = [t for t in mesh.transfers if t.destination == user.id]
    alone = {"links": [fdenv.mesh.Link(donor.id, user.id)], "losses": (), "couplings": (), "transfers": files}
    mesh = dataclasses.replace(mesh, stations=[donor, near], **alone)
    service_ms = 4 / Gains(mesh.arrays).solo_gbps[0]
    load = 1200 / 4e3 * service_ms
    delay_ms = rule("oldest-first").play([mesh]).scores()["mean_delay_ms"][0]
    assert 0.4 < load < 0.6
    assert delay_ms == pytest.approx(service_ms * (1 + load / (2 * (1 - load))), abs=mesh.step_ms)


def test_the_cost_of_waiting_sums_to_the_weighted_steps_on_the_way():
    transfers = [
        Transfer("done", None, "s2", 0, 2, weight=3),  # in 3 steps
        Transfer("dropped", "s2", None, 4, 9, 5, weight=5),  # after 2
        Transfer("left", None, "s1", 6, 9, weight=7),  # 2
    ]
    arguments = {"instance": line(2, transfers, steps=8), "throughput_weight": 0, "waiting_cost": 0.5}
    expected = [-1.5, -1.5, 3 - 1.5, 0, -2.5, -2.5, -3.5, -3.5]
    env, envs = gym.make("FDMesh-v0", **arguments), gym.make_vec("FDMesh-v0", 2, **arguments)
    env.reset(), envs.reset()
    assert [env.step(np.ones(48))[1] for _ in range(8)] == expected
    assert [envs.step(np.ones((2, 48)))[1].tolist() for _ in range(9)] == [[r, r] for r in (*expected, 0)]
    with pytest.raises(InputError, match="waiting_cost would have no effect"):
        parallel_env(reward="local", waiting_cost=1)


def test_tdd_lets_even_and_odd_depths_send_in_turn():
    both_ways = [Transfer("down", None, "s2", 0, 99), Transfer("up", "s2", None, 0, 99)]
    mesh = line(2, both_ways, steps=8)
    assert senders(rule("tdd"), mesh)[:4] == [[], ["s0"], ["s1"], ["s0"]]
    turns = senders(rule("tdd", split=0.75), line(2, both_ways[:1], steps=8))
    assert turns == [[], ["s0"], ["s0"], ["s0"], ["s1"], ["s0"], ["s0"], ["s0"]]
    assert senders(rule("tdd"), line(2, both_ways[1:], steps=3)) == [[], ["s2"], ["s1"]]
    assert rule("tdd").plan(mesh).duplex == "half"


def test_proportional_fairness_by_user_serves_the_user_who_has_fared_worse():
    # s1 has had more bits, but slowly, since it waited for s2.
    transfers = [
        Transfer("quick", None, "s2", 0, 1),
        Transfer("slow", None, "s1", 0, 3),
        *(Transfer(name, None, name, 6, 1) for name in ("s1", "s2")),
    ]
    mesh = with_users(star(2, transfers, steps=7), 1)
    assert rule("proportional-fair").plan(mesh).hops[-1].rx == "s2"
    assert rule("proportional-fair", by_user=True).plan(mesh).hops[-1].rx == "s1"
    with pytest.raises(InputError, match="start_mbit would have no effect"):
        rule("proportional-fair", by_user=True, start_mbit=5)


@pytest.mark.parametrize("scenario", ["iab", "iab-xr"])
def test_the_trainers_scores_are_the_checkers(scenario):
    (mesh,) = draw(MESH_SCENARIOS[scenario].changed(SMALL), 1)
    shuffled = dataclasses.replace(mesh, transfers=mesh.transfers[::-1])
    batch = rule("max-weight").play([shuffled])
    score, (arrays, bits, steps) = fdenv.check(shuffled, batch.schedule(0)), outcomes(batch)
    assert 0.3 < score.on_time < 1
    if scenario == "iab":
        assert np.nanpercentile(user_mbps(arrays, bits, steps), 5) == pytest.approx(score.p5_user_mbps)
        assert objective(batch) < objective(rule("srpt").play([mesh]))
    else:
        assert 0 < satisfied_users(arrays, steps) == score.satisfied_users < 1
        assert objective(batch) == pytest.approx((score.satisfied_users + score.on_time) / 2)


def test_users_are_no_agents_and_their_uplink_is_served_all_the_same():
    mesh = with_users(line(2, [Transfer("up", "s2", None, 0, 1)], steps=2), 2)
    env = parallel_env(instance=mesh, reward="local")
    assert list(env.reset()[0]) == env.possible_agents == ["s0", "s1"]
    assert env.step({})[1] == {"s0": 0, "s1": 0}
    _, rewards, _, _, infos = env.step({"s1": 1})
    assert (rewards, infos["s0"]["completed"]) == ({"s0": 0, "s1": 1}, 1)


@pytest.mark.long
def test_each_of_the_users_features_has_its_value():
    transfers = [
        Transfer("done", None, "s1", 0, 1),  # in its second step
        Transfer("dropped", "s1", None, 0, 1, 0),
        Transfer("waits", "s1", None, 0, 2),
        Transfer("other", None, "s2", 1, 4),
    ]
    batch, view = started(with_users(star(2, transfers), 1), features="users-v1")
    for hops in ([], [(0, 1, 1)], []):
        batch.step_hops(0, hops)
        batch.observe()
    own, other = (1 / 2 + 0 + 2 / (3 + 2)) / 3, 4 / (2 + 4)
    expected = {
        "from_user": 255,
        "head_age": 3 / 8,
        "head_throughput": 255 * 2 / (3 + 2),
        "user_links": 1,
        "user_throughput": 255 * own,
        "user_standing": 32 * own / ((own + other) / 2),
        "least_standing": 32 * own / ((own + other) / 2),
        "user_ended": 2,
        "user_waiting": 1,
        "user_dropped": 1,
        "user_dropped_share": 255 / 3,
    }
    assert_shown(features_of(batch, view, 1, -1), expected)
    assert tuple(expected) == batch.feature_names[-len(expected) :]


@pytest.mark.long
@pytest.mark.parametrize("scenario", ["iab", "iab-xr", "iab-line"])
def test_the_contract_tests_of_gymnasium_and_pettingzoo_pass(scenario):
    env = gym.make("fdenv:FDMesh-v0", scenario=scenario)
    assert env.action_space.shape == (16 * 19 + 4 * 190,) or scenario != "iab"
    check_env(env.unwrapped, skip_render_check=True)
    parallel_api_test(parallel_env(scenario=scenario, mesh_steps=400), 400)


@pytest.mark.long
def test_the_local_baseline_plays_the_same_with_users_through_the_parallel_env():
    (mesh,), policy = draw(MESH_SCENARIOS["iab"].changed(SMALL), 1), rule("local-longest-queue")
    env = parallel_env(instance=mesh)
    observations, _ = env.reset()
    while env.agents:
        observations = env.step(policy.predict(observations))[0]
    assert env.central.view.schedule().hops == policy.plan(mesh).hops


@pytest.mark.parametrize("name", ["srpt", "least-laxity", "tdd", "greedy"])
def test_a_transfer_without_a_deadline_is_never_given_up_however_large(name):
    mesh = line(1, [Transfer("endless", None, "s1", 0, 1e9)], steps=4)
    assert len(rule(name).plan(mesh).hops) == (2 if name == "tdd" else 4)


def test_the_shipped_agent_lifts_the_fifth_percentile_by_a_tenth_and_keeps_the_median():
    entries = {entry.spec: entry for entry in load_leaderboard("iab-v1").entries}
    agent = entries.pop("learned-iab")
    for other in entries.values():
        gain = relative_gain(np.array(agent.scores), np.array(other.scores))
        assert (gain.mean >= 0.1, gain.low > 0) == (True, True), other.spec
        assert agent.means["p50_user_mbps"] >= other.means["p50_user_mbps"], other.spec


def test_a_policy_keeps_its_own_features_on_a_suite_that_brings_others():
    meshes = draw(MESH_SCENARIOS["iab"].changed(SMALL), 1)
    suite = Suite("small", meshes, env_options=MESH.scenario_options["iab"])
    brought, plain = (
        evaluate({"agent": rule("learned-mesh")}, given, env_options={"power": "auto"}, workers=1).rows[0]
        for given in (suite, meshes)
    )
    assert "features=users-v1" not in brought.options
    assert brought.p50_user_mbps == plain.p50_user_mbps > 0
