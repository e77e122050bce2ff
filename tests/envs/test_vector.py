import multiprocessing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import DummyVecEnv

import fdenv
from fdenv.envs.kinds import ADMIT_ID, KINDS
from fdenv_agents import SB3VecEnv

SMALL = {"stations": 4, "flows": 5}


def actions_for(envs, steps):
    return np.random.default_rng(0).integers(2, size=(steps, envs.num_envs))


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("env_id", KINDS)
@pytest.mark.parametrize("settings", [SMALL, {"flows": 0}])
def test_it_does_what_gymnasiums_own_does_with_single_envs(env_id, mode, settings):
    ours = gym.make_vec(env_id, 3, autoreset_mode=mode, **settings)
    theirs = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **settings)
    assert ours.metadata["autoreset_mode"] == mode
    assert data_equivalence(ours.reset(seed=[5, 6, 7]), theirs.reset(seed=[5, 6, 7]), exact=True)
    episodes = 0
    for actions in actions_for(ours, 60):
        step = ours.step(actions)
        assert data_equivalence(step, theirs.step(actions), exact=True)
        episodes += step[2].sum()
        if mode == AutoresetMode.DISABLED and step[2].any():
            observations = [envs.reset(options={"reset_mask": step[2]})[0] for envs in (ours, theirs)]
            np.testing.assert_array_equal(*observations)
    assert episodes > 6


@pytest.mark.parametrize("env_id", KINDS)
def test_it_does_what_sb3s_own_does_with_single_envs(env_id):
    instances = fdenv.draw(fdenv.Scenario(**SMALL), 6)
    ours = SB3VecEnv(f"fdenv:{env_id}", 3, instance=instances)
    theirs = DummyVecEnv([lambda i=i: gym.make(env_id, instance=instances[i::3]) for i in range(3)])
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    assert ours.has_attr("action_masks") == theirs.has_attr("action_masks") == (env_id != ADMIT_ID)
    episodes = 0
    for actions in actions_for(ours, 60):
        (*arrays, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        assert data_equivalence(tuple(arrays), tuple(expected), exact=True)
        for info, expected_info in zip(infos, expected_infos, strict=True):
            expected_info.pop("action_mask", None)
            assert data_equivalence(info, expected_info, exact=True)
        if ours.has_attr("action_masks"):
            np.testing.assert_array_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))
        episodes += arrays[2].sum()
    assert episodes > 6


def networks(instances):
    return [(instance.stations, instance.flows) for instance in instances]


@pytest.mark.parametrize("count", [1, 4])
def test_instance_k_depends_on_the_seed_and_k_alone(count):
    envs, played = gym.make_vec(ADMIT_ID, count, **SMALL), []
    envs.reset(seed=2**63 + 1)
    while len(played) < 8:
        played += [view.instance for view in envs.view]
        envs.step(np.full(count, len(played) % 3 == 0))
        envs.reset()
    assert networks(played) == networks(fdenv.draw(fdenv.Scenario(**SMALL), 8, 2**63 + 1, "train"))


def test_nearby_seeds_and_other_streams_share_no_instance():
    drawn = [
        network
        for seed in (1, 2)
        for stream in ("train", "validation", "test")
        for network in networks(fdenv.draw(fdenv.Scenario(**SMALL), 30, seed, stream))
    ]
    assert len(set(drawn)) == len(drawn)


def test_reset_goes_to_an_index_or_plays_a_guest_once():
    env, drawn = gym.make(ADMIT_ID, **SMALL), fdenv.draw(fdenv.Scenario(**SMALL), 4, 9, "train")
    guest, played = fdenv.draw(fdenv.Scenario(), 1)[0], []
    for arguments in ({"seed": 9, "options": {"index": 2}}, {"options": {"instance": guest}}, {}):
        env.reset(**arguments)
        played.append(env.unwrapped.view.instance)
    assert networks(played) == networks([drawn[2], guest, drawn[3]])


def rewards_with(threads):
    envs = gym.make_vec(ADMIT_ID, 7, threads=threads, **SMALL)
    envs.reset(seed=0)
    return [envs.step(actions)[1].tolist() for actions in actions_for(envs, 50)]


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_threads_change_nothing_and_survive_a_fork():
    assert rewards_with(3) == rewards_with(1)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(rewards_with, (3,)).get(60) == rewards_with(1)


def test_a_batch_too_large_is_refused_at_once():
    with pytest.raises(fdenv.InputError, match="above the limit of 8 GB"):
        gym.make_vec(ADMIT_ID, 100_000, flows=100_000)
