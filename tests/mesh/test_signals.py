"""The signals of each step add up to the checker's score, and tell nothing before it is known."""

import copy
import dataclasses
import pickle
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import fdenv
from fdenv.envs.registration import MESH_ID
from fdenv.mesh import MeshScenario, Transfer
from tests.mesh.small_meshes import RELAY, RELAY_SCHEDULE, line, with_hidden_differences

BRIEF = {"stations": 10, "mesh_steps": 50, "load_gbps": 30}
UNSTATED = line(2, [Transfer("up", "s2", "s1", 3, 0.5, 9, 3), *RELAY.transfers], steps=60)


def episode(env):
    infos, over = [env.reset(seed=0)[1]], False
    while not over:
        *_, over, info = env.step(np.ones(env.action_space.shape))
        infos.append(info)
    return {name: np.array([info[name] for info in infos]) for name in info}


@pytest.mark.parametrize(
    "arguments",
    [
        BRIEF,
        BRIEF | {"buffer_mbit": 20, "lag_steps": 3, "sensing": "on-use"},
        {"instance": UNSTATED},
        {"scenario": MeshScenario(sites=UNSTATED, load_gbps=1)},
    ],
)
def test_they_add_up_to_the_checkers_score(arguments):
    env = gym.make(MESH_ID, signals=True, **arguments).unwrapped
    steps, mesh = episode(env), env._batch.instance(0)
    total, score = (
        {name: values.sum(0) for name, values in steps.items()},
        fdenv.check(mesh, env.view.schedule()),
    )
    for group, names in (("station", [s.id for s in mesh.stations]), ("class", env.class_names)):
        done, offered = (total[f"{group}_{what}_weight"] for what in ("completed", "offered"))
        shares = {name: done[i] / offered[i] for i, name in enumerate(names) if offered[i]}
        assert shares == pytest.approx(getattr(score, f"{group}_on_time"))
    delays = zip(env.class_names, total["class_delay_ms"], total["class_completed"], strict=True)
    for name, delay_ms, count in delays:
        assert not count or delay_ms / count == pytest.approx(score.class_delay_ms[name])
    delay_steps = np.rint(score.delay_ms[score.completion_step >= 0] / mesh.step_ms).astype(int)
    assert total["completed_by_delay"].tolist() == np.bincount(delay_steps, minlength=128).tolist()
    transfers = mesh.arrays.transfers
    for i in range(len(mesh.stations)):
        own = (transfers["source"] == i) | (transfers["destination"] == i)
        assert total["station_dropped_weight"][i] == transfers["weight"][own & (score.dropped_mbit > 0)].sum()
        assert total["station_delay_ms"][i] == pytest.approx(np.nansum(score.delay_ms[own]))
    assert steps["on_time_so_far"][-1] == steps["on_time"][-1] > 0
    assert total["class_dropped_weight"].sum() == steps["dropped_weight"][-1] > 0
    after_the_end = env.step(np.ones(env.action_space.shape))[-1]
    assert not any(np.any(values) for values in after_the_end.values() if np.ndim(values))


@pytest.mark.parametrize("lag_steps", [0, 1])
def test_a_relay_solved_on_paper(lag_steps):
    mesh, hops = dataclasses.replace(RELAY, steps=7), RELAY_SCHEDULE.hops.numbers(RELAY)
    env = gym.make(MESH_ID, instance=mesh, signals=True, lag_steps=lag_steps).unwrapped
    infos = [env.reset()[1], *(env.step_hops(hops[hops[:, 0] == step, 1:])[-1] for step in range(7))]
    found = {
        (name, step - lag_steps): info[name].tolist()
        for step, info in enumerate(infos)
        for name in info
        if name.startswith("station") and info[name].any()
    }
    assert found == {
        ("station_offered_weight", 0): [0, 0, 2],
        ("station_offered_weight", 2): [0, 1, 0],
        ("station_completed_weight", 4): [0, 0, 2],
        ("station_completed", 4): [0, 0, 1],
        ("station_delay_ms", 4): [0, 0, 4],
        ("station_dropped_weight", 5): [0, 1, 0],
    }


def test_the_share_so_far_leaves_out_what_is_still_to_come():
    transfers = [Transfer("now", None, "s1", 0, 1), Transfer("later", None, "s1", 3, 9, weight=3)]
    steps = episode(gym.make(MESH_ID, instance=line(1, transfers, steps=4)))
    assert steps["on_time_so_far"].tolist() == [0, 1, 1, 0.25, 0.25]
    assert steps["on_time"].tolist() == [0, 0.25, 0.25, 0.25, 0.25]


@pytest.mark.parametrize(("lag_steps", "sensing"), [(0, "all"), (3, "on-use")])
def test_nothing_is_told_before_it_is_reported(lag_steps, sensing):
    options = {"signals": True, "lag_steps": lag_steps, "sensing": sensing}
    one, other = (
        episode(gym.make(MESH_ID, instance=mesh, **options)) for mesh in with_hidden_differences(10)
    )
    told = [name for name in one if one[name].ndim == 2] + ["on_time_so_far"]
    differs = [any(np.any(one[name][step] != other[name][step]) for name in told) for step in range(31)]
    assert differs.index(True) == 10 + lag_steps


def test_a_class_has_the_same_column_in_every_env_and_copy():
    meshes = [
        line(count, [Transfer("t", None, "s1", 1, 1, weight=count, traffic_class=name)])
        for count, name in ((1, "voice"), (2, "video"), (3, "guest"))
    ]
    envs = gym.make_vec(MESH_ID, 3, instance=meshes[:2], signals=True)
    assert envs.reset()[1]["station_completed"].shape == (3, 3)
    envs.reset(seed=0, options=[{}, {}, {"instance": meshes[2]}])
    for twin in (copy.deepcopy(envs), pickle.loads(pickle.dumps(envs)), envs):
        info = twin.step(np.ones(envs.action_space.shape))[-1]
        assert twin.class_names == ("voice", "video", "guest")
        assert info["class_offered_weight"].tolist() == np.diag([1, 2, 3]).tolist()
    assert info["station_offered_weight"].shape == (3, 4)
    simulated = envs.view[1].copy_env().step(np.ones(48))[-1]
    assert data_equivalence(simulated["class_completed_weight"], np.array([0.0, 2, 0]))


def test_every_key_of_info_is_in_the_docs():
    page = (Path(__file__).parents[2] / "docs" / "reference/envs/mesh.md").read_text(encoding="utf-8")
    section = page.partition("\n## Info\n")[2].partition("\n## ")[0]
    described = re.findall(r"`(\w+)`", "".join(re.findall(r"^- (.*?):", section, re.M)))
    assert set(described) == set(gym.make(MESH_ID, instance=RELAY, signals=True).reset()[1])
