"""A mesh and its schedule as they were first released. Never regenerate them."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import fdenv

V1 = Path(__file__).with_name("mesh-v1")


def test_a_mesh_and_its_schedule_keep_their_score():
    mesh = fdenv.read_instance(V1 / "mesh.json")
    score = fdenv.mesh.check(mesh, fdenv.read_schedule(V1 / "schedule.csv", mesh))
    assert (len(mesh.fades), len(mesh.losses), mesh.stations[0].beams) == (1, 1, 2)
    assert score.class_on_time == {"video": 1, "weight 1 in 2 steps": 0}
    assert (score.on_time, score.throughput_gbps, score.mean_delay_ms) == pytest.approx((2 / 3, 0.8, 4))


def test_a_mesh_with_real_radios_and_its_backoffs_keep_their_score():
    folder = V1.with_name("mesh-v2")
    mesh = fdenv.read_instance(folder / "mesh.json")
    schedule = fdenv.read_schedule(folder / "schedule.csv", mesh)
    score, links = fdenv.mesh.check(mesh, schedule), fdenv.mesh.link_rates(mesh, schedule)
    assert (len(mesh.antennas), len(mesh.couplings), mesh.stations[1].buffer_mbit) == (3, 2, 12)
    assert (score.on_time, score.throughput_gbps, score.p5_user_mbps) == pytest.approx(
        (0.25, 0.976594, 583.8987)
    )
    assert links.sinr_db[:4] == pytest.approx([21.83978, 4.110435, 11.5119, 20.98117])


def episode(scenario, features, **settings):
    """The sum of each feature over the rows, and the reward, under weights that need no policy."""
    env = gym.make("FDMesh-v0", scenario=scenario, features=features, stations=12, mesh_steps=60, **settings)
    (observation, _), rows, over = env.reset(seed=0), [], False
    while not over:
        following, reward, _, over, _ = env.step(np.cos(np.arange(len(observation))) + 0.8)
        rows.append([*observation.sum(axis=0), reward])
        observation = following
    return np.array(rows, np.float32)


@pytest.mark.parametrize(("features", "file"), [("hops-v1", "episodes"), ("hops-v2", "episodes-hops-v2")])
@pytest.mark.parametrize("scenario", ["mesh", "mesh-hidden"])
def test_the_env_and_its_feature_sets_never_change(scenario, features, file):
    with np.load(V1 / f"{file}.npz") as stored:
        np.testing.assert_allclose(episode(scenario, features), stored[scenario], atol=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("scenario", ["iab", "iab-xr"])
def test_iab_and_its_feature_set_never_change(scenario):
    with np.load(V1.with_name("mesh-v2") / "episodes-users-v1.npz") as stored:
        np.testing.assert_allclose(episode(scenario, "users-v1", quiet_steps=0), stored[scenario], atol=1e-3)
