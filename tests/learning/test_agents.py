import json
import shutil
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch

import fdenv
from fdenv.benchmark import compare, evaluate, load_suite
from fdenv.benchmark.frozen import SUITES
from fdenv_agents import load_policies, make_policy
from fdenv_agents.learning.models.shipped import FOLDER, SHIPPED
from fdenv_agents.learning.models.stored import read_agent
from fdenv_agents.learning.models.torch_policies import AdmitNetwork, SelectNetwork
from fdenv_agents.learning.settling import settle

FOR_FRAMES = tuple(name for name in SHIPPED if not name.endswith(("mesh", "iab")))


@pytest.mark.parametrize("name", FOR_FRAMES)
def test_torch_the_compiled_network_and_a_whole_frame_decide_alike(name):
    agent, instance = make_policy(name), fdenv.draw(fdenv.Scenario(), 1)[0]
    env = gym.make(agent.env_id, instance=instance, **agent.env_options)
    kind = AdmitNetwork if "admit" in name else SelectNetwork
    network = kind(env.observation_space.shape[0], agent.card.width)
    network.load_state_dict({key: torch.tensor(values) for key, values in agent.weights.items()})
    (observation, info), over = env.reset(), False
    while not over:
        logits = network(torch.tensor(observation)[None])[0][0].detach().numpy()
        action, _ = agent.predict(observation)
        assert logits[action] == pytest.approx(logits[info.get("action_mask", ...)].max(), abs=1e-4)
        observation, _, over, _, info = env.step(action)
    assert env.unwrapped.view.schedule() == agent.plan(instance)


@pytest.mark.parametrize("suite_name", [name for name in SUITES if SUITES[name].problem.name == "frame"])
def test_all_beat_the_papers_scheduler_on_every_suite(suite_name):
    suite = load_suite(suite_name)
    standings = compare(
        evaluate(load_policies([*FOR_FRAMES, "proposed-fd"], suite), suite, workers=1)
    ).standings
    assert all(standings[name].completed.difference.low > 0 for name in FOR_FRAMES)


def test_they_run_without_torch():
    instance = fdenv.draw(fdenv.Scenario(), 1)[0]
    expected = [str(len(make_policy(name).plan(instance).runs)) for name in FOR_FRAMES]
    script = (
        "import sys; sys.modules['torch'] = None; import fdenv; from fdenv_agents import make_policy;"
        f"print(*(len(make_policy(n).plan(fdenv.draw(fdenv.Scenario(), 1)[0]).runs) for n in {FOR_FRAMES}))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == expected


@pytest.mark.parametrize("name", SHIPPED)
def test_each_comes_with_the_settings_that_made_it(name):
    card, settings = make_policy(name).card, settle({}, FOLDER / name / "settings.toml")
    assert (card.env_options, card.width) == (settings.env, settings.training.width)
    assert card.training["budget_steps"] == settings.training.steps
    assert card.seed in settings.training.seeds
    # The settings of ppo-mesh are those of the last stage of benchmarks/ppo_mesh.py.
    made_by = {"ppo-mesh": "fdenv_agents.train", "learned-iab": "fdenv train --scenario iab"}
    assert made_by.get(name, f"{name}/settings.toml") in card.training["command"]


def test_other_options_or_features_are_refused_with_the_reason():
    agent = make_policy("ppo-admit")
    with pytest.raises(
        fdenv.InputError, match="trained with duplex='full', and cannot play with duplex='half'"
    ):
        evaluate({"agent": agent}, load_suite("tiny-v1"), env_options={"duplex": "half"})
    env = gym.make(agent.env_id)
    with pytest.raises(fdenv.InputError, match="trained with features='outlook-v1'"):
        agent.bind(env.unwrapped.view)
    with pytest.raises(fdenv.InputError, match="features outlook-v1"):
        agent.predict(env.reset()[0])


def edit_card(folder, **changes):
    (folder / "agent.json").write_text(json.dumps(json.loads((folder / "agent.json").read_text()) | changes))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: edit_card(folder, version=2), "agent.json.*version"),
        (lambda folder: edit_card(folder, width=7), "network of width 7"),
        (lambda folder: edit_card(folder, env_options={"features": "basic-v1"}), "on the features basic-v1"),
        (lambda folder: (folder / "agent.npz").write_bytes(b"PK\3\4"), "agent.npz.*cut off"),
        (lambda folder: np.savez(folder / "agent.npz", w=np.array([{}])), "not a file of plain arrays"),
    ],
)
def test_a_damaged_agent_is_refused_and_never_unpickled(tmp_path, damage, message):
    folder = shutil.copytree(FOLDER / "ppo-admit", tmp_path / "agent")
    damage(folder)
    with pytest.raises(fdenv.InputError, match=message):
        read_agent(folder)
