"""Libraries that only `make ecosystem` installs."""

import gymnasium as gym
import pytest
import torch

import fdenv
from fdenv.envs.registration import MESH_ID
from fdenv.mesh import parallel_env
from tests.envs.cases import every_id, small


@every_id
@pytest.mark.long
def test_torchrl_rolls_out_an_episode(env_id):
    torchrl = pytest.importorskip("torchrl.envs")
    rollout = torchrl.GymEnv(f"fdenv:{env_id}", **small(env_id)).rollout(500)
    assert rollout["next", "done"].ravel().tolist() == [False] * (len(rollout) - 1) + [True]


def test_the_parallel_env_has_a_generator_that_reset_seeds():
    pytest.importorskip("pettingzoo")
    env = parallel_env(stations=4, mesh_steps=2, quiet_steps=0)
    draws = [(env.reset(seed=seed), env.unwrapped.np_random.random())[1] for seed in (0, 1, 0)]
    assert draws[0] == draws[2] != draws[1]


@pytest.mark.long
def test_supersuit_skips_frames():
    supersuit = pytest.importorskip("supersuit")
    env, steps = supersuit.frame_skip_v0(parallel_env(mesh_steps=20, quiet_steps=0), 4), 0
    env.reset(seed=0)
    while env.agents:
        env.step(dict.fromkeys(env.agents, 1))
        steps += 1
    assert steps == 5


@pytest.mark.long
def test_pytorch_geometric_batches_the_graphs_of_a_mesh_as_they_are():
    pyg = pytest.importorskip("torch_geometric")
    envs = fdenv.GraphObservation(gym.make_vec(MESH_ID, 3, stations=6))
    graphs, _ = envs.reset(seed=0)
    each = [pyg.data.Data(**{name: torch.as_tensor(it[i]) for name, it in graphs.items()}) for i in range(3)]
    batch, layer = pyg.data.Batch.from_data_list(each), pyg.nn.RGCNConv(8, 4, len(envs.edge_types))
    assert batch.validate()
    together, *apart = (layer(one.x, one.edge_index, one.edge_type) for one in (batch, *each))
    torch.testing.assert_close(together, torch.cat(apart), atol=1e-3, rtol=1e-4)
