"""PPO alone on the mesh: `HopPolicy` by itself, and as the trainer uses it."""

import copy
import dataclasses
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.logger import Logger

import fdenv
from fdenv.benchmark import Suite, evaluate
from fdenv.io.files import read_archive
from fdenv.mesh import MeshScenario, Transfer, draw
from fdenv_agents import HopBuffer, HopPolicy, LostWeight, SB3VecEnv, load_policies, make_policy, train
from fdenv_agents.learning.learner import Learner
from fdenv_agents.learning.models.card import Card
from fdenv_agents.learning.models.torch_agent import TorchAgent
from fdenv_agents.learning.own_code import OwnCode
from fdenv_agents.learning.settings_file import write_settings
from fdenv_agents.learning.settling import settle
from fdenv_agents.learning.training_env import TrainingEnv
from fdenv_agents.mesh.agent import MeshAgent
from tests.mesh.small_meshes import line, started

SMALL = {"stations": 6, "mesh_steps": 24, "quiet_steps": 0, "load_gbps": 14}
BRIEF = {"agent": "mesh", "method": "ppo", "steps": 512, "envs": 8, "n_steps": 16, "batch_size": 64, **SMALL}


def learner(**given):
    made = Learner(settle(BRIEF | given), 0, 1.0)
    made.model.set_logger(Logger(None, []))
    made.start()
    return made


@pytest.mark.parametrize("options", [{}, {"features": "hops-v2", "power": "agent"}], ids=str)
def test_a_saved_model_plays_meshes_of_another_size_with_the_options_of_its_training(options, tmp_path):
    model = PPO(HopPolicy, gym.make("FDMesh-v0", **SMALL, **options), n_steps=32, batch_size=32, seed=0)
    model.learn(64).save(tmp_path / "model.zip")
    (mesh,) = draw(MeshScenario(**SMALL | {"stations": 14, "load_gbps": 30}), 1)
    env = gym.make("FDMesh-v0", instance=mesh, **options)
    (observation, _), over = env.reset(), False
    while not over:
        action = model.predict(observation, deterministic=True)[0]
        assert action in env.action_space
        observation, _, _, over, info = env.step(action)
    (row,) = evaluate(load_policies([str(tmp_path / "model.zip")], [mesh]), [mesh], workers=1).rows
    assert (row.completed, row.throughput_gbps) == pytest.approx((info["completed"], info["throughput_gbps"]))
    assert row.throughput_gbps > 0.5
    own, other = ("hops-v2", "hops-v1") if options else ("hops-v1", "hops-v2")
    with pytest.raises(fdenv.InputError, match=f"was trained with features={own}, not {other}"):
        load_policies([f"{tmp_path / 'model.zip'}:features={other}"], [mesh])


def test_an_agent_under_a_wrapper_is_played_by_the_network_that_trained_it():
    made = learner()
    made.iterate()
    card = Card("mesh-v1", 32, settle(BRIEF).env, 0)
    meshes = draw(MeshScenario(**SMALL), 2)
    in_torch = TorchAgent(card, made.weights, OwnCode(None, (gym.vector.VectorWrapper,), None))
    own, wanted = (it.play(meshes).scores() for it in (in_torch, MeshAgent(made.weights, card.env_options)))
    assert own["throughput_gbps"] == pytest.approx(wanted["throughput_gbps"], rel=1e-3)


def test_the_small_buffer_gives_the_updates_of_the_usual_one():
    def trained(buffer):
        envs = SB3VecEnv("FDMesh-v0", 4, **SMALL)
        model = PPO(
            HopPolicy, envs, n_steps=16, batch_size=64, n_epochs=2, rollout_buffer_class=buffer, seed=0
        )
        return model.learn(64).predict(envs.reset(), deterministic=True)[0]

    usual, small = trained(RolloutBuffer), trained(HopBuffer)
    assert usual[usual > 0].std() > 1e-3
    np.testing.assert_allclose(small, usual, atol=2e-5)


def test_groups_of_envs_play_one_mesh_at_a_time_and_are_each_others_baseline():
    made = learner()
    seen = []
    for _ in range(3):
        made.iterate()
        seen.append(made._env._batch.status[["index", "step"]].tolist())
    assert seen == [
        [pair] * 4 + [other] * 4 for pair, other in [((0, 16), (3, 4)), ((2, 8), (3, 20)), ((4, 0), (5, 12))]
    ]
    advantages = made.model.rollout_buffer.advantages.reshape(16, 2, 4)
    assert abs(advantages.sum(2)).max() < 1e-4 < abs(advantages).mean()


@pytest.mark.parametrize("power", ["full", "agent"])
def test_the_compiled_agent_acts_as_the_policy_that_was_trained(power):
    made = learner(power=power, learning_rate=0.02)
    for _ in range(2):
        made.iterate()
    agent = MeshAgent(made.weights, settle(BRIEF | {"power": power}).env)
    (mesh,) = draw(MeshScenario(**SMALL), 1)
    batch, view = started(mesh, **agent.env_options)
    while not batch.over[0]:
        own, wanted = (it.predict(batch.observe(), deterministic=True)[0] for it in (agent, made.model))
        own, wanted = (np.atleast_3d(it) for it in (own, wanted))
        np.testing.assert_allclose(own[..., 0] / max(own[..., 0].max(), 1e-9), wanted[..., 0], atol=1e-3)
        np.testing.assert_allclose(own[..., 1:], wanted[..., 1:], atol=1e-3)
        batch.step(agent.predict(batch.observe())[0])
    assert view.schedule().backoff_db.any() == (power == "agent")
    assert [tuple(hop) for hop in view.schedule().hops] == [tuple(hop) for hop in agent.plan(mesh).hops]


def test_a_run_goes_on_from_its_state_as_if_it_had_not_stopped():
    straight, resumed = learner(), learner()
    for _ in range(2):
        straight.iterate()
    resumed.restore(copy.deepcopy(straight.state()), straight.iteration, straight.steps)
    for made in (straight, straight, resumed, resumed):
        made.iterate()
    for name, values in straight.weights.items():
        np.testing.assert_array_equal(resumed.weights[name], values)


def test_whitening_and_new_hidden_layers_keep_the_scores_of_the_agent_to_start_from():
    made = learner(start_from="learned-mesh", learning_rate=1e-9)
    made.iterate()
    assert made.model.policy.mlp_extractor.is_whitened
    assert made.weights["first.weight"].shape == (32, 78)
    for name in ("direct.weight", "direct.bias"):
        np.testing.assert_allclose(made.weights[name], make_policy("learned-mesh").weights[name], atol=1e-3)


def test_each_scenario_of_a_mix_is_played_under_its_own_options(tmp_path):
    tables = '[[scenario]]\nenv = {duplex = "half"}\n[[scenario]]\nenv = {power = "auto", lag_steps = 2}\n'
    (tmp_path / "mix.toml").write_text(tables)
    env = TrainingEnv(settle(BRIEF, tmp_path / "mix.toml"))
    env.reset()
    assert env._batch.status[["auto_power", "lag_steps"]].tolist() == [(False, 0)] * 4 + [(True, 2)] * 4
    assert (env._batch.arrays.half_duplex[:, 0] >= 0).tolist() == [True] * 4 + [False] * 4


def test_only_weight_without_a_deadline_has_a_holding_cost():
    mesh = line(1, [Transfer("a", None, "s1", 0, 2, None, 3), Transfer("b", "s1", None, 0, 9, 8, 5)], steps=9)
    envs = LostWeight(gym.make_vec("FDMesh-v0", 1, instance=mesh, throughput_weight=0), holding_cost=0.1)
    envs.reset()
    assert [envs.step(np.ones((1, 32)))[1][0] for _ in range(3)] == pytest.approx([-0.3, 0, 0])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"generations": 5}, "generations would have no effect on the agent 'mesh' with the method 'ppo'"),
        ({"envs": 6}, "envs must be a multiple of envs_per_mesh"),
        ({"method": None, "power": "agent"}, "only --method ppo learns to set the power"),
        ({"start_from": "learned-mesh", "power": "agent"}, "power must be 'agent' in every scenario"),
        ({"device": "cuda:99"}, "device: torch cannot use 'cuda:99'"),
    ],
)
def test_a_setting_that_cannot_be_honoured_is_refused(given, message):
    with pytest.raises(fdenv.InputError, match=message):
        learner(**given)


def test_the_command_trains_with_power_and_gives_the_rules_power_control(run):
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in BRIEF.items())
    scoring = "--validations 1 --validation-instances 2 --test-instances 2 --workers 1"
    run(f"train {flags} {scoring} --power agent --out r")
    options = {row.policy: row.options for row in fdenv.benchmark.read_results("r/results.csv").rows}
    assert "power=agent" in options["agent"]
    assert "power=auto" in options["greedy"]
    suite = Suite("controlled", draw(MeshScenario(**SMALL), 1), env_options={"power": "auto"})
    assert "power=agent" in evaluate(load_policies(["r"], suite), suite, workers=1).rows[0].options
    run("generate --scenario mesh-line --count 1 --out line.jsonl")
    assert "model.zip" in run("evaluate --instances line.jsonl --policy r/seed-0/model.zip --workers 1")
    assert b'"_last_obs"' not in read_archive(Path("r/seed-0/model.zip").read_bytes()).read("data")


@pytest.mark.long
def test_an_agent_learns_the_backoff_without_which_a_relay_deafens_itself():
    """The relay must send 6 dB below the gateway. At full power only the first transfer is on time."""
    mesh = line(2, [Transfer(f"t{k}", None, "s2", k, 1, k + 1) for k in range(15)], steps=16)
    gateway, relay, last = mesh.stations
    mesh = dataclasses.replace(mesh, stations=[gateway, dataclasses.replace(relay, beta=10**5.4), last])
    given = {name: value for name, value in BRIEF.items() if name not in SMALL}
    settings = settle(given | {"generator": lambda _: mesh, "power": "agent", "steps": 16_384, "envs": 16})

    def on_time(seed):
        made = Learner(settings, seed, 1.0)
        made.model.set_logger(Logger(None, []))
        for _ in range(settings.training.rollouts):
            made.iterate()
        return MeshAgent(made.weights, settings.env).play([mesh]).scores()["on_time"][0]

    assert make_policy("greedy", problem="mesh").play([mesh]).scores()["on_time"][0] < 0.1
    assert any(on_time(seed) > 0.9 for seed in range(3))


@pytest.mark.parametrize("scenario", fdenv.mesh.MESH_SCENARIOS)
def test_a_runs_settings_file_holds_any_named_scenario(scenario, tmp_path):
    settings = settle({"agent": "mesh", "method": "ppo", "scenario": scenario})
    write_settings(tmp_path, settings)
    assert settle({}, tmp_path / "settings.toml") == settings


def test_an_antenna_that_no_file_can_hold_is_refused_before_a_folder_is_made(tmp_path):
    with pytest.raises(fdenv.InputError, match=r"antenna.*generator"):
        train(tmp_path / "run", antenna=lambda towards, aim: 0 * towards.bearing_deg, **BRIEF)
    assert not (tmp_path / "run").exists()
