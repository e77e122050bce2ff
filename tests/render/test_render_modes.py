import copy
import pickle

import gymnasium as gym
import matplotlib
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import RecordVideo

SMALL = {"id": "fdenv:FDBackhaul-v0", "stations": 3, "flows": 3}


@pytest.mark.filterwarnings("ignore:no window can be opened")
def test_gymnasium_accepts_every_render_mode():
    matplotlib.use("agg")
    env = gym.make(**SMALL, render_mode="ansi").unwrapped
    assert set(env.metadata["render_modes"]) == {"ansi", "human", "rgb_array"}
    check_env(env)


def test_the_text_follows_an_episode_to_its_score():
    env = gym.make(**SMALL | {"stations": 6, "flows": 20}, render_mode="ansi", preemptive=True)
    env.reset(seed=1)
    done = False
    while not done:
        assert "offered" in env.render()
        _, _, done, _, info = env.step(1)
    score = f"{info['completed']} of 20 flows completed, {info['throughput_gbps']:.2f} Gbps"
    assert env.render().startswith(f"end of the frame; {score}")


def test_a_copy_of_an_env_that_has_drawn_draws_the_same():
    env = gym.make(**SMALL, render_mode="rgb_array")
    env.reset(seed=1)
    env.step(1)
    picture = env.render()
    for same in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert (same.render() == picture).all()


def test_an_episode_can_be_recorded(tmp_path):
    imageio_ffmpeg = pytest.importorskip("imageio_ffmpeg")
    env = RecordVideo(
        gym.make(**SMALL, render_mode="rgb_array"), str(tmp_path / "videos"), disable_logger=True
    )
    env.reset(seed=1)
    steps = 1
    while not env.step(1)[2]:
        steps += 1
    env.close()
    frames, _ = imageio_ffmpeg.count_frames_and_secs(tmp_path / "videos/rl-video-episode-0.mp4")
    assert frames >= steps + 1
