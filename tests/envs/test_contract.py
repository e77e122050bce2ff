"""What Gymnasium, Stable-Baselines3 and their users expect of every id."""

import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as sb3_check_env
from stable_baselines3.common.env_util import make_vec_env

import fdenv
from fdenv.envs.kinds import KINDS

pytestmark = pytest.mark.parametrize("env_id", KINDS)


def play(env, steps):
    return [(o.tolist(), r, over) for o, r, over, _, _ in (env.step(i % 2) for i in range(steps))]


@pytest.mark.filterwarnings("error")
def test_both_checkers_pass_without_warnings(env_id):
    check_env(gym.make(env_id).unwrapped, skip_render_check=True)  # tests/render does the rest
    sb3_check_env(gym.make(env_id))
    assert gym.spec(env_id).max_episode_steps is None
    assert isinstance(gym.spec(env_id).entry_point, str)


def test_steps_give_fresh_arrays_plain_types_and_the_same_keys(env_id):
    env = gym.make(env_id)
    observation, first_info = env.reset(seed=2**64 - 1, options={"unheard_of": 1})
    observations, over = [observation], False
    actions = (1, np.int32(0), np.array(1), np.array([0]), np.True_)
    while not over:
        observation, reward, over, truncated, info = env.step(actions[len(observations) % len(actions)])
        assert (type(reward), type(over), truncated) == (float, bool, False)
        assert {k: type(v) for k, v in info.items()} == {k: type(v) for k, v in first_info.items()}
        assert not np.shares_memory(observation, observations[-1])
        observations.append(observation)
    assert (type(info["completed"]), type(info["throughput_gbps"])) == (int, float)
    assert info["completed"] > 0


@pytest.mark.parametrize("action", [-1, 7, 0.5, "1", None, [0, 1]])
def test_what_is_no_action_is_refused(env_id, action):
    env, envs = gym.make(env_id).unwrapped, gym.make_vec(env_id, 3)
    for one, wrong in ((env, action), (envs, [action] * 3)):
        one.reset()
        with pytest.raises(fdenv.InputError, match="whole number"):
            one.step(wrong)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alike_and_apart(env_id, duplicate):
    env = gym.make(env_id)
    env.reset(seed=1)
    play(env, 20)
    twin, slot = duplicate(env), env.unwrapped.view.slot
    expected = play(env, 20)
    assert twin.unwrapped.view.slot == slot < env.unwrapped.view.slot
    assert play(twin, 20) == expected
    np.testing.assert_array_equal(twin.reset()[0], env.reset()[0])


@pytest.mark.parametrize("settings", [{"flows": 0}, {"mcs": "802.11ad", "tx_power_dbm": -100}])
def test_a_frame_with_nothing_to_offer_ends_on_any_action(env_id, settings):
    env = gym.make(env_id, **settings)
    observation, _ = env.reset(seed=0)
    assert observation in env.observation_space
    assert env.step(1)[1:4] == (0.0, True, False)


def test_make_vec_env_works_without_a_display(env_id):
    envs = make_vec_env(f"fdenv:{env_id}", 2, seed=0)
    assert envs.reset().shape == (2, *envs.observation_space.shape)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"flow": 3}, "did you mean 'flows'"),
        ({"duplex": "ful"}, "did you mean 'full'"),
        ({"features": "x"}, "unknown feature set"),
        ({"max_hold_slots": 0}, "max_hold_slots must be"),
        ({"instance": "absent.json"}, "absent.json: cannot be read"),
        ({"instance": "absent.json", "flows": 3}, "flows would have no effect"),
    ],
)
def test_bad_arguments_are_named(env_id, arguments, message):
    with pytest.raises(fdenv.InputError, match=message):
        gym.make(env_id, **arguments)


def test_stepping_loads_neither_torch_nor_matplotlib_nor_the_agents(env_id):
    gym.make(env_id)  # compiles for the other process
    script = (
        f"import sys, gymnasium as gym; env = gym.make('fdenv:{env_id}', render_mode='rgb_array');"
        "env.reset(); env.step(0);"
        "print(*{'torch', 'matplotlib', 'fdenv_agents', 'fdenv'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["fdenv"]
