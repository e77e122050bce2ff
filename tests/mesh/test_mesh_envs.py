"""What FDMesh-v0 adds to the contract that tests/envs holds every id to."""

import dataclasses
from unittest.mock import patch

import gymnasium as gym
import numpy as np
import pytest

import fdenv
from fdenv.envs.registration import MESH_ID
from fdenv.mesh import CORE, Fade, Transfer
from fdenv.mesh.batch import MeshBatch
from fdenv_agents.mesh.classical import Backpressure
from tests.mesh.small_meshes import RELAY, RELAY_SCHEDULE, line

BRIEF = {"stations": 10, "mesh_steps": 40, "fade_steps": 5, "fade_share": 0.2}


@pytest.mark.parametrize(
    "options", [{}, {"duplex": "half"}, {"scenario": "mesh-hidden"}, {"fixed_rows": True}]
)
def test_an_episode_earns_what_the_checker_scores(options):
    env, total, over = gym.make(MESH_ID, throughput_weight=2, **BRIEF, **options), 0, False
    given = {"instance": env.unwrapped._batch.instance(0)} if "fixed_rows" in options else None
    env.reset(seed=0, options=given)
    env.action_space.seed(0)
    while not over:
        _, reward, _, over, info = env.step(env.action_space.sample())
        total += reward
    score = fdenv.check(env.unwrapped._batch.instance(0), env.unwrapped.view.schedule())
    assert score.completed == info["completed"] > 2
    assert (info["on_time"], info["throughput_gbps"]) == pytest.approx((score.on_time, score.throughput_gbps))
    assert total == pytest.approx(score.completed_weight + 2 * score.throughput_gbps)


def test_a_rule_on_the_batched_view_plays_as_the_compiled_one():
    meshes = fdenv.draw(fdenv.mesh.MeshScenario(**BRIEF), 3, stream="train")
    policy = Backpressure()
    envs = gym.make_vec(MESH_ID, 3, instance=meshes, keep_schedules=True, **policy.env_options)
    observations, _ = envs.reset()
    for _ in range(40):
        np.testing.assert_array_equal(observations[:, :, 0], envs.view.mask)
        np.testing.assert_array_equal(envs.view.queue_mbit, [view.queue_mbit for view in envs.view])
        observations, *_, info = envs.step(policy.bind(envs.view).predict(observations)[0])
    assert [view.schedule() for view in envs.view] == [policy.plan(mesh) for mesh in meshes]
    assert info["on_time"].min() > 0


def test_the_last_state_stays_readable_under_same_step_reset():
    envs = gym.make_vec(
        MESH_ID, 2, autoreset_mode="SameStep", instance=[RELAY, dataclasses.replace(RELAY, steps=3)]
    )
    envs.reset()
    assert envs.final_view.step.tolist() == [0, 0]
    for _ in range(3):
        info = envs.step(np.zeros(envs.action_space.shape))[-1]
    assert (envs.view.step.tolist(), envs.final_view[1].step) == ([3, 0], 3)
    assert envs.final_view.queue_mbit[1].sum() == 5 != envs.view.queue_mbit[1].sum()
    assert info["final_obs"][1][:, 0].sum() == 2


def test_hops_of_ones_own_are_played_as_given():
    env, rows = gym.make(MESH_ID, instance=RELAY).unwrapped, RELAY_SCHEDULE.hops.numbers(RELAY)
    env.reset()
    for step in range(RELAY.steps):
        *_, over, info = env.step_hops(rows[rows[:, 0] == step, 1:])
    assert (over, info["completed_weight"]) == (True, fdenv.check(RELAY, RELAY_SCHEDULE).completed_weight)
    env.reset()
    with pytest.raises(fdenv.InputError, match="no link from station 0 to station 2"):
        env.step_hops([(0, 2, CORE)])


def test_a_copy_from_the_view_holds_nothing_of_the_future():
    now, later = Transfer("now", None, "s1", 0, 3), Transfer("later", None, "s1", 4, 1)
    env = gym.make(MESH_ID, instance=line(1, [now, later], steps=8, fades=[Fade("s0", "s1", 1, 7, 99)]))
    env.reset()
    ends = [
        [one.step(np.ones(one.action_space.shape)) for _ in range(8)][-1]
        for one in (env.unwrapped.view.copy_env(), env)
    ]
    assert [(info["completed"], observation.any()) for observation, *_, info in ends] == [
        (1, False),
        (0, True),
    ]


def test_a_scenarios_name_brings_its_options_unless_others_are_given():
    def hidden(**arguments):
        options = gym.make(MESH_ID, **arguments).unwrapped.view.options
        return options.sensing, options.lag_steps

    assert hidden(scenario="mesh-hidden") == ("on-use", 2)
    assert hidden(scenario=["mesh", "mesh-hidden"], lag_steps=0, sensing="on-use") == ("on-use", 0)
    with pytest.raises(fdenv.InputError, match="differ in the option lag_steps"):
        hidden(scenario=["mesh", "mesh-hidden"])


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.ones(3), r"shape \((2, )?48,?\)"),
        (1.0, r"shape \((2, )?48,?\)"),
        (np.full(48, np.nan), r"must be finite, not nan \((env 0, )?row 0\)"),
        ([np.inf] * 48, "must be finite, not inf"),
        (["heavy"] * 48, "must be numbers"),
    ],
)
def test_bad_weights_are_named_and_change_nothing(weights, message):
    single, vector = gym.make(MESH_ID, instance=RELAY).unwrapped, gym.make_vec(MESH_ID, 2, instance=RELAY)
    for env, wrong in ((single, weights), (vector, [weights] * 2)):
        env.reset()
        with pytest.raises(fdenv.InputError, match=message):
            env.step(wrong)
        assert not np.any(env.view.step)


def test_each_problem_refuses_the_others_instances():
    for env_id, wrong in ((MESH_ID, fdenv.draw("tiny", 1)), ("FDBackhaul-v0", RELAY)):
        with pytest.raises(fdenv.InputError, match="instance must be a file, an object of type"):
            gym.make(env_id, instance=wrong)


@pytest.mark.parametrize("agent", ["PPO", "SAC"])
def test_sb3_trains_unchanged_on_a_fixed_mesh(agent):
    import stable_baselines3

    env = gym.make(MESH_ID, instance=RELAY, fixed_rows=True)
    brief = (
        {"n_steps": 16, "batch_size": 16}
        if agent == "PPO"
        else {"learning_starts": 12, "batch_size": 4, "buffer_size": 99}
    )
    model = getattr(stable_baselines3, agent)(
        "MlpPolicy", env, policy_kwargs={"net_arch": [8]}, **brief
    ).learn(16)
    assert [episode["l"] for episode in model.ep_info_buffer] == [RELAY.steps] * 3


@pytest.mark.parametrize("rows_grow", [False, True])
def test_a_step_allocates_only_the_observation_that_it_returns(rows_grow):
    env = gym.make(MESH_ID, instance=RELAY).unwrapped
    env.reset()
    env._batch.rows_grow = rows_grow
    with patch.object(MeshBatch, "new_observations", wraps=env._batch.new_observations) as allocate:
        env.step(np.ones(env.action_space.shape))
    assert allocate.call_count == 1
