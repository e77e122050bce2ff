"""A run on meshes that was stopped in mid-PPO, and an agent, as first released. Never regenerate them."""

import shutil
from pathlib import Path

import pytest

from fdenv.benchmark import read_results
from fdenv_agents.learning.curves import read_curve


def test_its_agent_plays_as_it_did_and_its_checkpoint_resumes_through_both_stages(run):
    shutil.copytree(Path(__file__).with_name("mesh-run-v1"), "old")
    run("evaluate --instances old/mesh.jsonl --policy old/run --workers 1 --out now.csv")
    (now,), (then,) = (read_results(file).rows for file in ("now.csv", "old/results.csv"))
    assert (now.on_time, now.mean_delay_ms) == pytest.approx((then.on_time, then.mean_delay_ms))
    before = read_curve(Path("old/run/seed-0"))
    run("train --resume old/run --workers 1")
    after = read_curve(Path("old/run/seed-0"))
    assert after[:2] == before
    assert [point.steps for point in after] == [0, 20, 40, 160]


def test_a_linear_agent_on_the_second_feature_set_plays_as_it_did(run):
    folder = Path(__file__).parent
    shutil.copytree(folder / "mesh-agent-hops-v2", "agent")
    shutil.copy(folder / "mesh-run-v1" / "mesh.jsonl", "mesh.jsonl")
    run("evaluate --instances mesh.jsonl --policy agent --workers 1 --out now.csv")
    (now,) = read_results("now.csv").rows
    assert (now.completed, now.mean_delay_ms) == pytest.approx((33, 6.169583))
