"""Power control by the env, by an agent, and by stations that decide alone."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import fdenv
from fdenv import Radio
from fdenv.mesh import Hop, MeshScenario, Transfer, check, draw, link_rates, parallel_env
from fdenv_agents import make_policy
from tests.mesh.small_meshes import line


def deaf_relay():
    """At its whole power, the relay hears itself 3 dB above what it gets from the gateway."""
    radio = Radio(mcs=[[10, 1000]], mui_factor=0)
    mesh = line(2, [Transfer("t", None, "s2", 0, 9, 13)], steps=14, radio=radio)
    snr = 10 ** (link_rates(mesh, fdenv.mesh.MeshSchedule([(0, "s0", "s1", "s2")])).sinr_db[0] / 10)
    assert snr > 1000
    return dataclasses.replace(mesh, stations=[dataclasses.replace(s, beta=2 * snr) for s in mesh.stations])


@pytest.mark.parametrize("name", ["greedy", "srpt", "oldest-first"])
def test_with_power_control_a_deaf_relay_works_in_full_duplex(name):
    mesh = deaf_relay()
    loud, controlled = (
        make_policy(name, problem="mesh").play([mesh], power=p).schedule(0) for p in ("full", "auto")
    )
    assert (check(mesh, loud).completed, check(mesh, controlled).completed) == (0, 1)
    assert not loud.backoff_db.any()
    assert {hop.tx for hop in controlled.hops if hop.backoff_db > 13} == {"s1"}
    assert link_rates(mesh, controlled).sinr_db.min() >= 10


@pytest.mark.parametrize(("backoff_db", "completed"), [(0, 0), (12, 0), (15, 1)])
def test_an_agents_backoff_reaches_the_air_and_the_schedule(backoff_db, completed):
    env = gym.make("FDMesh-v0", instance=deaf_relay(), power="agent")
    env.reset()
    view = env.unwrapped.view
    assert env.action_space.shape == (48, 2)
    for _ in range(14):
        info = env.step(np.stack([1.0 * view.mask, backoff_db * (view.tx == 1)], axis=1))[4]
    assert info["completed"] == check(deaf_relay(), view.schedule()).completed == completed
    assert {hop.backoff_db for hop in view.schedule().hops if hop.tx == "s1"} == {backoff_db}


def test_a_station_of_the_parallel_env_sets_its_own_backoff():
    env = parallel_env(instance=deaf_relay(), power="agent")
    observations, _ = env.reset()
    while env.agents:
        actions = {
            name: (int(own["action_mask"][1]), [15.0 * (name == "s1")]) for name, own in observations.items()
        }
        observations, _, _, _, infos = env.step(actions)
    assert infos["s0"]["completed"] == 1


@pytest.mark.parametrize("power", ["full", "auto", "agent"])
def test_the_checker_accepts_local_decisions_on_real_radios(power):
    radios = {"half_duplex_share": 0.4, "buffer_mbit": 20, "shared_power": True, "height_m": (3, 20)}
    env = parallel_env(scenario="mesh-hard", stations=8, mesh_steps=40, quiet_steps=0, power=power, **radios)
    (observations, _), random = env.reset(seed=0), np.random.default_rng(0)
    while env.agents:
        actions = {
            name: random.choice(np.flatnonzero(own["action_mask"])) for name, own in observations.items()
        }
        actions = {
            name: (a, random.uniform(0, 6, 1)) if power == "agent" else a for name, a in actions.items()
        }
        observations, _, _, _, infos = env.step(actions)
    score = check(env.central._batch.instance(0), env.central.view.schedule())
    assert score.completed == infos["s0"]["completed"] > 3


@pytest.mark.long
@pytest.mark.parametrize(("cancellation_db", "most_missed"), [((65, 75), 0.8), ((80, 90), 1.0)])
def test_power_control_saves_a_fifth_of_the_missed_weight_where_self_interference_is_strong(
    cancellation_db, most_missed
):
    meshes, greedy = (
        draw(MeshScenario(cancellation_db=cancellation_db), 200),
        make_policy("greedy", problem="mesh"),
    )
    full, auto = (
        1 - greedy.play(meshes, power=power).scores()["on_time"].mean() for power in ("full", "auto")
    )
    assert auto <= most_missed * full


def test_a_hop_with_a_backoff_still_unpacks_into_four_values():
    step, tx, rx, destination = hop = Hop(3, "a", "b", None, backoff_db=2.5)
    assert (step, tx, rx, destination, hop.backoff_db) == (3, "a", "b", None, 2.5)
    assert hop != Hop(3, "a", "b", None) == (3, "a", "b", None)


@pytest.mark.parametrize(
    ("play", "message"),
    [
        (lambda env: env.step(np.tile([1, -2], (48, 1))), "row 0: backoff_db must be from 0"),
        (lambda env: env.step(np.ones(48)), "a priority and a backoff_db for each row"),
        (lambda env: env.step_hops([(0, 1, 2)], [1, 2]), "one for each of 1 hops"),
        (lambda env: env.step_hops([(0, 1, 2), (0, 1, 1)], [1, 2]), "backoff_db"),
        (lambda env: env.step_hops(None), "hops"),
        (lambda env: env.step_hops([(0, 1, 2), (1, 2)]), "hops"),
    ],
)
def test_bad_actions_are_named_and_nothing_moves(play, message):
    env = gym.make("FDMesh-v0", instance=deaf_relay(), power="agent").unwrapped
    env.reset()
    with pytest.raises(fdenv.InputError, match=message):
        play(env)
    assert env.view.step == 0
    env.step_hops(zip([0], [1], [2], strict=True))
    assert len(env.view.schedule().hops) == 1


@pytest.mark.parametrize("power", ["full", "auto"])
@pytest.mark.parametrize("least", [1e-6, 1e-12, 1e-30])
def test_a_link_that_costs_nothing_goes_on_air_however_low_its_priority(power, least):
    transfers = [Transfer("down", None, "s1", 0, 9), Transfer("up", "s1", None, 0, 9)]
    env = gym.make("FDMesh-v0", instance=line(1, transfers, steps=1), power=power)
    env.reset()
    view = env.unwrapped.view
    env.step(np.where(view.tx == 0, 1.0, least) * view.mask)
    assert sorted(hop.tx for hop in view.schedule().hops) == ["s0", "s1"]
