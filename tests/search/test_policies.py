import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fdenv
from fdenv import Scenario
from fdenv.model.scenario import SCENARIOS
from fdenv_agents import make_policy
from fdenv_agents.names import PAPER_POLICIES
from fdenv_agents.search import budget, planner
from fdenv_agents.search.bound import upper_bound
from tests.strategies import instances

LADDER = [
    make_policy("proposed-fd"),
    make_policy("greedy"),
    make_policy("anneal", iterations=100),
    make_policy("planner", effort=0.25),
]
OTHERS = [
    *map(make_policy, (*PAPER_POLICIES[1:], "random")),
    make_policy("greedy", preemptive=False),
    make_policy("anneal", iterations=20, preemptive=False),
]
AGENTS = [make_policy("ppo-admit"), make_policy("ppo-select")]
PAPER = fdenv.draw(Scenario(), 4, 7, "validation")


def score(policy, instance, duplex="full"):
    schedule = policy.plan(instance, duplex)
    assert duplex == "full" or schedule.duplex == "half"
    return fdenv.check(instance, schedule)


@given(instances(most_flows=14), st.sampled_from(["full", "half"]))
def test_no_policy_exceeds_the_bound(instance, duplex):
    policies = LADDER + OTHERS + AGENTS * (duplex == "full")
    completed = [score(policy, instance, duplex).completed for policy in policies]
    assert max(completed) <= upper_bound(instance, duplex, effort=0.2)
    assert completed[1] <= completed[2]


@pytest.mark.parametrize(("scenario", "duplex"), [("paper", "full"), ("chain", "full"), ("paper", "half")])
def test_each_rung_is_above_the_last(scenario, duplex):
    drawn = fdenv.draw(SCENARIOS[scenario], 4, 7, "validation")
    totals = [sum(score(policy, instance, duplex).completed for instance in drawn) for policy in LADDER]
    assert totals == sorted(set(totals))


@pytest.mark.parametrize("scenario", ["large", "street"])
def test_all_three_beat_the_paper_on_other_networks(scenario):
    instance = fdenv.draw(SCENARIOS[scenario], 1, 7, "validation")[0]
    policies = [*LADDER[:2], make_policy("anneal", iterations=3), LADDER[3]]
    paper, *ours = [score(policy, instance).completed for policy in policies]
    assert paper < min(ours) <= max(ours) <= upper_bound(instance, effort=0.1)


@pytest.mark.parametrize("preemptive", [True, False])
def test_greedy_decides_alike_through_predict_and_in_later_frames(preemptive):
    policy = make_policy("greedy", preemptive=preemptive)
    env = gym.make("fdenv:FDBackhaul-v0", flows=150, **policy.env_options)
    view = env.unwrapped.view
    policy.bind(view)
    for seed in (0, None):
        observation, over = env.reset(seed=seed)[0], False
        while not over:
            observation, _, over, _, _ = env.step(policy.predict(observation)[0])
        runs = view.schedule().runs
        assert runs == policy.plan(view.instance).runs
        assert (len({run.flow for run in runs}) < len(runs)) == preemptive


def test_greedy_takes_over_in_mid_frame():
    env = gym.make("fdenv:FDBackhaul-v0", instance=PAPER[0])
    observation, _ = env.reset(seed=0)
    observation, _, over, _, info = env.step(1)
    policy = make_policy("greedy", preemptive=False).bind(env.unwrapped.view)
    while not over:
        observation, _, over, _, info = env.step(policy.predict(observation)[0])
    assert info["completed"] > score(LADDER[0], PAPER[0]).completed


@pytest.mark.parametrize(("name", "limit"), [("anneal", {"iterations": 50}), ("planner", {"effort": 0.1})])
def test_a_seed_settles_the_schedule(name, limit):
    plans = [make_policy(name, seed=seed, **limit).plan(PAPER[0]).runs for seed in (1, 1, 2)]
    assert plans[0] == plans[1] != plans[2]


def test_the_planner_has_a_schedule_with_no_budget():
    none, no_time = make_policy("planner", effort=0), make_policy("planner", effort=1e6, time_limit_s=0)
    assert none.plan(PAPER[0]) == no_time.plan(PAPER[0])
    assert score(none, PAPER[0]).completed > score(LADDER[0], PAPER[0]).completed


def test_the_clock_stops_the_planner(monkeypatch):
    ticks = iter(range(10**9))
    monkeypatch.setattr(budget.time, "monotonic", lambda: next(ticks))
    assert score(make_policy("planner", effort=1e6, time_limit_s=200), PAPER[0]).completed > 0
    assert 200 <= next(ticks) < 250


def test_the_planner_keeps_the_shortest_links_of_too_many(monkeypatch):
    monkeypatch.setattr(planner, "MOST_LINKS", 1)
    flows = [PAPER[0].flow_index[run.flow] for run in LADDER[3].plan(PAPER[0]).runs]
    assert len({(PAPER[0].tx[f], PAPER[0].rx[f]) for f in flows}) == 1
    assert flows[0] == np.argmin(PAPER[0].demand_gbps / fdenv.LinkBudget(PAPER[0]).solo_gbps)


def test_the_planner_works_after_highs_ran_on_several_threads():
    script = """
import highspy, fdenv, fdenv_agents
lp = highspy.Highs(); lp.silent(); lp.setOptionValue("threads", 2); lp.addVariable(0, 1); lp.run()
instance = fdenv.draw(fdenv.Scenario(), 1, 7, "validation")[0]
print(fdenv.check(instance, fdenv_agents.make_policy("planner", effort=0.25).plan(instance)).completed)
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert int(printed.stdout) == score(LADDER[3], PAPER[0]).completed
