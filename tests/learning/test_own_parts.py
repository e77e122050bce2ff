import csv
import dataclasses
import re
import runpy
import sys
from pathlib import Path

import gymnasium as gym
import pytest

import fdenv
from fdenv.problems.metrics import Metric
from fdenv_agents import train
from fdenv_agents.learning.curves import read_curve
from fdenv_agents.learning.instance_sets import closing_suite, training_tasks, validation_tasks
from fdenv_agents.learning.runs import load_agents
from fdenv_agents.learning.settling import settle
from tests.learning.stopping import assert_same_runs, stopped_after

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_problem.py"
BRIEF = {"steps": 512, "envs": 8, "n_steps": 16, "batch_size": 64, "validations": 4}
BRIEF |= {"validation_instances": 6, "test_instances": 4, "workers": 1}
FLAGS = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in BRIEF.items())
PARTS = """
import random
import gymnasium as gym
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from fdenv import Flow, GraphObservation, Instance, Station

def traffic(rng):
    stations = [Station(f"s{i}", *rng.uniform(0, 100, 2), beta=3) for i in range(rng.integers(3, 6))]
    pairs = [rng.choice(len(stations), 2, replace=False) for _ in range(9)]
    flows = [Flow(f"f{i}", f"s{a}", f"s{b}", 4, 1 + i % 2) for i, (a, b) in enumerate(pairs)]
    return Instance(stations, flows)

def careless(rng):
    return Instance([Station("a", random.random(), 0, beta=3)], [])

def graph(envs):
    return GraphObservation(envs, nodes=4)

class Pooled(BaseFeaturesExtractor):
    def __init__(self, space):
        super().__init__(space, 5)
        self.layer, self.unused = torch.nn.Linear(8, 5), torch.nn.Linear(1, 1)
    def forward(self, graphs):
        return self.layer(graphs["nodes"]).mean(1)

def missed(instance, score):
    return len(instance.flows) - score.completed

def failing(instance, score):
    return 1 / 0

single, running = gym.wrappers.RecordEpisodeStatistics, gym.wrappers.vector.NormalizeReward
"""


@pytest.fixture
def parts(run, monkeypatch):
    Path("parts.py").write_text(PARTS)
    monkeypatch.delitem(sys.modules, "parts", raising=False)
    yield
    sys.modules.pop("parts", None)


def scores_in(file, policy):
    rows = csv.DictReader(Path(file).read_text().splitlines())
    return [row["throughput_gbps"] for row in rows if row["policy"] == policy]


@pytest.mark.parametrize("agent", ["admit", "select"])
def test_all_parts_at_once_resume_exactly_and_score_again_from_the_folder(run, parts, agent):
    flags = f"{FLAGS} --agent {agent} --generator parts:traffic --wrappers parts.py:graph"
    flags += " --network parts.py:Pooled --metric parts.py:missed:higher_is_better=false"
    printed = run(f"train {flags} --out whole")
    assert "--policy whole:run_code=true" in printed
    curve = read_curve(Path("whole/seed-0"))
    assert [point.missed for point in curve] == pytest.approx([9 - point.completed for point in curve])
    assert curve[-1].completed_weight >= curve[-1].completed
    assert load_agents("whole", True)[0].card.training["kept_at"]["missed"] == min(p.missed for p in curve)

    with stopped_after(2):
        run(f"train {flags} --out broken", 130)
    run("train --resume broken --workers 1")
    assert_same_runs("whole", "broken")

    run("generate --generator parts.py:traffic --count 4 --out test.jsonl")
    del sys.modules["parts"]
    assert "add :run_code=true" in run("evaluate --instances test.jsonl --policy whole", 2)
    assert "parts" not in sys.modules
    run("evaluate --instances test.jsonl --policy whole:run_code=true,label=agent --out again.csv")
    assert scores_in("again.csv", "agent") == scores_in("whole/results.csv", "agent")

    del sys.modules["parts"]
    Path("parts.py").write_text(PARTS.replace("0, 100", "0, 1000"))
    assert "was made with another generator" in run("train --resume whole", 2)


def test_a_wrappers_reward_is_what_is_learned(run):
    class PayForSkips(gym.vector.VectorWrapper):
        def step(self, actions):
            observations, _, *rest = self.env.step(actions)
            return observations, sign * (1.0 - 2 * actions), *rest

    completed = []
    for sign in (1, -1):  # noqa: B007
        given = BRIEF | {"steps": 1024, "learning_rate": 0.02, "gamma": 0}
        folder = train(scenario="tiny", wrappers=[PayForSkips], **given).folder
        completed.append(read_curve(folder / "seed-0")[-1].completed)
    assert completed[0] == 0 < completed[1]
    assert "give the object itself" in run(f"train --resume {folder}", 2)
    assert train(folder, resume=True, wrappers=[PayForSkips], workers=1).folder == folder


def delivered(instance, score):
    return score.delivered_gbps.sum()


def test_a_metric_object_is_never_resumed_as_its_bare_function(run):
    train("r", scenario="tiny", metric=Metric("delivered", delivered, higher_is_better=False), **BRIEF)
    assert "give the object itself" in run("train --resume r", 2)


def test_the_examples_metric_has_paired_intervals(run, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [EXAMPLE.name, "1"])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    table = capsys.readouterr().out.partition("Saved")[2]
    assert table.index("urgent_done") < table.index("Completed")
    (row,) = [line for line in table.splitlines() if line.startswith("greedy ")][:1]
    assert row.split()[3].startswith("[+")


def test_a_file_is_split_the_same_for_all_seeds_and_shuffled_by_each(run):
    instances = fdenv.draw("tiny", 30, stream="train")
    fdenv.write_instances("many.jsonl", instances)
    settings = settle({"instances": Path("many.jsonl")})
    first, other = ([task.origin.name for task in training_tasks(settings, seed)] for seed in (0, 1))
    validation, test = [task.origin.name for task in validation_tasks(settings)], closing_suite(settings)
    assert (len(validation), len(test.instances)) == (3, 3)
    assert sorted([*first, *validation, *(i.name for i in test.instances)]) == sorted(
        i.name for i in instances
    )
    assert first != other
    assert sorted(first) == sorted(other)


@pytest.mark.parametrize(
    ("flag", "ending"),
    [("", r"\. An interval needs more --test-instances\."), ("--test-instances 2", r" \[\S+\d, \S+\d\]\.")],
)
def test_a_small_file_holds_out_one_test_instance_which_gives_no_interval(run, flag, ending):
    fdenv.write_instances("few.jsonl", fdenv.draw("tiny", 16, stream="train"))
    printed = run(f"train --instances few.jsonl --steps 16 --envs 4 --n-steps 4 --workers 1 {flag}")
    assert re.search(rf"^Difference from greedy in completed: [-+]\d\.\d\d{ending}$", printed, re.M)


@pytest.mark.parametrize(("name", "warning"), [("test-0", "of the test stream"), ("tiny-v1", "of tiny-v1")])
def test_training_on_test_instances_warns_and_the_run_keeps_its_copy(run, name, warning):
    drawn = enumerate(fdenv.draw("tiny", 12))
    fdenv.write_instances("many.jsonl", [dataclasses.replace(it, name=f"{name}-{k}") for k, it in drawn])
    with pytest.warns(UserWarning, match=warning):
        train("r", instances="many.jsonl", **BRIEF)
    Path("many.jsonl").unlink()
    copy = Path("r/instances.jsonl")
    copy.write_text("".join(copy.read_text().splitlines(keepends=True)[1:]))
    assert "was made with other instances" in run("train --resume r", 2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--generator parts.py:careless", "all its randomness from the rng"),
        ("--generator parts.py:traffic --scenario tiny", "a scenario would have no effect"),
        ("--generator traffic", "as in mine.py:my_name"),
        ("--wrappers parts.py:single", "must wrap a vector env"),
        ("--wrappers parts.py:running", "keeps running statistics"),
        ("--network parts.py:graph", "BaseFeaturesExtractor"),
        ("--metric parts.py:failing", "the metric failing failed on validation-0-0: ZeroDivisionError"),
        ("--start-from ppo-admit --wrappers parts.py:graph", "the parameters do not fit"),
        ("--agent mesh --wrappers parts.py:graph --generations 3", "generations must be 0"),
    ],
)
def test_a_part_that_cannot_serve_is_refused_before_a_folder_is_made(run, parts, flags, message):
    assert message in run(f"train {flags}", 2)
    assert not Path("runs").exists()
