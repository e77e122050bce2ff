"""The graph of a mesh says what the view, the gains and the schedule say, and nothing that is hidden."""

import copy
import dataclasses
import pickle
import re
import runpy
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

import fdenv
from fdenv.benchmark import evaluate
from fdenv.envs.registration import ADMIT_ID, MESH_ID
from fdenv.mesh import MeshScenario, Transfer
from fdenv.mesh.gains import Gains
from fdenv_agents import SB3VecEnv
from tests.envs.cases import actions, larger, small
from tests.mesh.small_meshes import RELAY, line, with_hidden_differences

BRIEF = {
    "stations": 8,
    "mesh_steps": 14,
    "quiet_steps": 0,
    "load_gbps": 40,
    "fade_share": 0.3,
    "fade_steps": 4,
}
RADIOS = {"antenna": "8x8", "panels": 3, "half_duplex_share": 0.4, "buffer_mbit": 30, "height_m": (3, 30)}


class Read:
    """A graph by its names."""

    def __init__(self, env, graph):
        self.env, self.graph = env, graph

    def nodes(self, kind):
        return np.flatnonzero(self.graph["node_type"] == self.env.node_types.index(kind))

    def column(self, kind, name, nodes=None):
        column = self.env.node_feature_names[kind].index(name)
        return self.graph["x"][self.nodes(kind) if nodes is None else nodes, column]

    def edges(self, kind):
        return self.graph["edge_index"][:, self.graph["edge_type"] == self.env.edge_types.index(kind)]

    def follow(self, kind, nodes):
        targets = dict(self.edges(kind).T.tolist())
        return np.array([targets.get(node, -1) for node in nodes], int)


def episode(mesh, settings=(), **options):
    env = fdenv.GraphObservation(gym.make(MESH_ID, instance=mesh, **options), **dict(settings))
    yield Read(env, env.reset(seed=0)[0])
    for action in actions(env, mesh.steps):
        yield Read(env, env.step(np.abs(action) * ([1, 20] if action.ndim == 2 else 1))[0])


def with_a_user():
    (mesh,) = fdenv.draw(MeshScenario(**BRIEF, **RADIOS), 1)
    user = dataclasses.replace(mesh.stations[-1], user=True, duplex="half")
    return dataclasses.replace(mesh, stations=[*mesh.stations[:-1], user], shared_power=False)


@pytest.mark.parametrize(
    "options",
    [{}, {"lag_steps": 2, "sensing": "on-use", "power": "agent"}, {"fixed_rows": True, "duplex": "half"}],
)
def test_it_agrees_with_the_view_the_mesh_and_the_schedule(options):
    mesh = with_a_user()
    stations, panels, most_scheduled = mesh.arrays.stations, Gains(mesh.arrays).panels, 0
    for read in episode(mesh, **options):
        view, hops, first = read.env.unwrapped.view, read.nodes("hop"), read.nodes("station")[0]
        assert read.graph in read.env.observation_space
        assert (hops.tolist(), first) == (np.flatnonzero(view.mask).tolist(), len(view.mask))
        links, queues, later = (read.follow(kind, hops) for kind in ("over", "takes_from", "adds_to"))
        firsts = read.edges("waits_in")[:, read.column("transfer", "place") == 0]
        heads = np.array([dict(firsts[::-1].T.tolist())[queue] for queue in queues], int)
        receivers, destinations = read.follow("rx", links), read.follow("destination", queues)
        is_limited = read.column("station", "has_buffer", receivers) * (receivers != destinations)
        found = {
            "tx": read.follow("tx", links) - first,
            "rx": receivers - first,
            "destination": np.where(destinations == read.nodes("core"), -1, destinations - first),
            "next_queue_mbit": read.column("queue", "queue_mbit", later),
            "head_mbit": read.column("transfer", "undelivered_mbit", heads),
            "head_weight": read.column("transfer", "weight", heads),
            "steps_left": read.column("transfer", "steps_left", heads),
            "room_mbit": np.where(is_limited, read.column("station", "room_mbit", receivers), np.inf),
            **{name: read.column("hop", name) for name in ("links_to_go", "links_saved")},
            **{name: read.column("queue", name, queues) for name in ("queue_mbit", "idle_steps")},
            **{name: read.column("link", name, links) for name in ("link_mbit", "loss_db", "loss_age_steps")},
        }
        for name, values in found.items():
            np.testing.assert_allclose(values, getattr(view, name)[hops], rtol=1e-6, err_msg=name)
        senders = np.where(mesh.arrays.gateway[found["tx"]], len(stations), found["tx"])
        assert (read.follow("waits_at", queues) - first).tolist() == senders.tolist()

        expected = {name: stations[name] for name in ("x_m", "y_m", "z_m", "user")}
        expected |= {
            "gateway": mesh.arrays.gateway,
            "half_duplex": stations["half_duplex"] | ("duplex" in options),
        }
        for name, values in expected.items():
            np.testing.assert_allclose(read.column("station", name), values, rtol=1e-6, err_msg=name)
        assert (read.edges("wired")[0] - first).tolist() == np.flatnonzero(mesh.arrays.gateway).tolist()
        assert read.column("panel", "beams").tolist() == panels.beams.tolist()
        assert (read.follow("panel_of", read.nodes("panel")) - first).tolist() == panels.station.tolist()
        for end in ("tx", "rx"):
            own = read.follow(f"{end}_panel", read.nodes("link")) - read.nodes("panel")[0]
            assert own.tolist() == getattr(panels, end).tolist()
        last = {
            mesh.link_index[h.tx, h.rx]: h.backoff_db for h in view.schedule().hops if h.step == view.step - 1
        }
        assert np.flatnonzero(read.column("link", "was_on")).tolist() == sorted(last)
        assert read.column("link", "backoff_db")[list(last)] == pytest.approx(list(last.values()))
        most_scheduled = read.column("queue", "scheduled_mbit").max(initial=most_scheduled)
    assert (most_scheduled > 0) == ("lag_steps" in options)
    assert len(hops) > 3


def test_a_queue_solved_on_paper():
    transfers = [
        Transfer("open", None, "s2", 0, 7),
        Transfer("soon", None, "s2", 0, 2.5, 8, 3),
        Transfer("late", None, "s2", 1, 4, 9),
    ]
    env = fdenv.GraphObservation(gym.make(MESH_ID, instance=line(2, transfers), lag_steps=1), transfers=3)
    env.reset()
    for _ in range(3):  # 1 Mbit is known to have left, and another is on its way
        read = Read(env, env.step(np.ones(48))[0])
    assert read.graph["x"][read.nodes("queue"), :3].tolist() == [[1, 12.5, 2], [0, 1, 4]]
    assert read.graph["x"][read.nodes("transfer"), :7].tolist() == [
        [0, 1.5, 2.5, 3, 1, 6, 4],
        [1, 4, 4, 1, 1, 7, 3],
        [2, 7, 7, 1, 0, 0, 4],
        [0, 1, 2.5, 3, 1, 6, 4],
    ]
    assert read.graph["x"][read.nodes("core"), :2].tolist() == [[1, 0]]


@pytest.mark.parametrize("most", [0, 3, 1000])
@pytest.mark.parametrize("radios", [{}, RADIOS])
def test_the_strongest_interferers_are_those_of_the_gains_under_the_fades(radios, most):
    (mesh,) = fdenv.draw(MeshScenario(**BRIEF, **radios), 1)
    gains, tx, rx, half = Gains(mesh.arrays), mesh.tx, mesh.rx, mesh.arrays.stations["half_duplex"]
    clash = (tx[:, None] == rx) & half[rx]
    clash = clash | clash.T
    for end in (gains.panels.tx, gains.panels.rx):
        clash |= (end[:, None] == end) & (gains.panels.beams[end] == 1)
    for step, read in zip(range(mesh.steps), episode(mesh, {"interferers": most}), strict=False):
        gain = np.ones((8, 8))
        for a, b, first, last, loss_db in mesh.arrays.fades.tolist():
            gain[[a, b], [b, a]] *= 10 ** (-loss_db / 10 * (first <= step <= last))
        inr = gains.table() * gain[tx[:, None], rx] * ~clash
        interferer, victim = read.edges("interferes") - read.nodes("link")[0]
        levels = 10 ** (read.graph["edge_attr"][read.graph["edge_type"] == 13, 0] / 10)
        np.testing.assert_allclose(levels, inr[interferer, victim], rtol=1e-5)
        strongest = -np.sort(-inr, axis=0)[:most].T
        np.testing.assert_allclose(levels, strongest[strongest >= 0.01], rtol=1e-5)
        inr[interferer, victim] = 0
        np.testing.assert_allclose(read.column("link", "others_db"), 10 * np.log10(1 + inr.sum(0)), atol=1e-4)
        np.testing.assert_allclose(
            10 ** (read.column("link", "snr_db") / 10), gains.snr * gain[tx, rx], rtol=1e-5
        )


def first_difference(meshes, **options):
    graphs = zip(*(episode(mesh, **options) for mesh in meshes), strict=True)
    return [data_equivalence(a.graph, b.graph, exact=True) for a, b in graphs].index(False)


@pytest.mark.parametrize("lag_steps", [0, 3])
def test_nothing_shows_before_it_is_reported(lag_steps):
    plain, other = with_hidden_differences(10)
    arrivals, fades = dataclasses.replace(other, fades=()), dataclasses.replace(plain, fades=other.fades)
    for mesh in (arrivals, fades):
        assert first_difference([plain, mesh], lag_steps=lag_steps) == 10 + lag_steps
    # No hop uses the faded pairs, so they wait for the frame's sensing, after 20 of these steps.
    slow = [dataclasses.replace(mesh, step_slots=100) for mesh in (plain, fades)]
    assert first_difference(slow, lag_steps=lag_steps, sensing="on-use") == 20 + lag_steps


def test_a_fade_on_a_busy_link_shows_only_with_its_report():
    plain, _ = with_hidden_differences(10)
    faded = dataclasses.replace(plain, fades=[fdenv.mesh.Fade("s0", "s1", 10, 29, 90)])
    assert first_difference([plain, faded], lag_steps=3, sensing="on-use") == 14


@pytest.mark.parametrize("mode", AutoresetMode)
def test_on_the_vector_env_it_is_that_of_the_single_envs(mode):
    wrapper = partial(fdenv.GraphObservation, nodes=400, edges=2000, features=True)
    ours = wrapper(gym.make_vec(MESH_ID, 3, autoreset_mode=mode, **small(MESH_ID)))
    theirs = gym.make_vec(MESH_ID, 3, "sync", {"autoreset_mode": mode}, [wrapper], **small(MESH_ID))
    assert ours.observation_space == theirs.observation_space
    first = {"seed": [1, 2, 3], "options": {"instance": larger(MESH_ID)}}
    assert data_equivalence(ours.reset(**first), theirs.reset(**first), exact=True)
    for row in actions(ours, 30):
        step = ours.step(row)
        assert data_equivalence(step, theirs.step(row), exact=True)
        if mode == AutoresetMode.DISABLED and step[3].any():
            [envs.reset(options={"reset_mask": step[3]}) for envs in (ours, theirs)]


def test_it_follows_specs_copies_and_snapshots():
    env = fdenv.GraphObservation(gym.make(MESH_ID, **BRIEF), interferers=np.int64(3))
    assert "fdenv.envs.graph:GraphObservation" in env.spec.to_json()  # as in the specs of the first release
    assert data_equivalence(gym.make(EnvSpec.from_json(env.spec.to_json())).reset(seed=0), env.reset(seed=0))
    state, twins = env.unwrapped.get_state(), [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env]
    steps = tuple(env.step(action) for action in actions(env, 8))
    env.unwrapped.set_state(state)
    for twin in twins:
        assert data_equivalence(tuple(twin.step(action) for action in actions(env, 8)), steps, exact=True)
    with pytest.warns(UserWarning, match="different from the unwrapped"):
        check_env(env, skip_render_check=True)
    envs = SB3VecEnv(MESH_ID, 2, [fdenv.GraphObservation], instance=RELAY, max_episode_steps=1)
    envs.reset()
    assert envs.step(np.ones((2, 48)))[-1][0]["terminal_observation"] in envs.observation_space


@pytest.mark.parametrize("limit", [{"nodes": 140}, {"nodes": 170}, {"edges": 100}])
def test_what_does_not_fit_is_left_out_with_a_warning_but_not_in_an_evaluation(limit):
    mesh = with_a_user()
    *_, whole = episode(mesh)
    with pytest.warns(UserWarning, match="more nodes or edges") as caught:
        *_, cut = episode(mesh, limit)
    assert len(caught) == 1
    assert cut.graph in cut.env.observation_space
    kept, real = len(cut.graph["x"]) - 1, np.flatnonzero(cut.graph["edge_type"])
    np.testing.assert_array_equal(cut.graph["x"][:kept], whole.graph["x"][:kept])
    np.testing.assert_array_equal(cut.graph["edge_index"][:, real], whole.graph["edge_index"][:, real])
    assert cut.graph["node_type"][cut.graph["edge_index"][:, real]].all()
    assert (np.delete(cut.graph["edge_index"], real, 1) == kept).all()
    edges = []
    policy = SimpleNamespace(
        predict=lambda graph: edges.append(np.count_nonzero(graph["edge_type"])) or np.ones(116),
        wrap_env=partial(fdenv.GraphObservation, **limit),
        takes_any_rows=True,
    )
    evaluate({"p": policy}, [mesh], workers=1)
    assert max(edges) > len(real)


@pytest.mark.parametrize(
    ("env_id", "settings", "message"),
    [
        (ADMIT_ID, {"edges": 9}, "edges is for the graph of a mesh"),
        (MESH_ID, {"transfer": 1}, "did you mean 'transfers'"),
        (MESH_ID, {"nodes": 32}, "nodes must be from 321"),
        (MESH_ID, {"edges": 10**9}, "above the limit of 8 GB"),
    ],
)
def test_bad_settings_are_named(env_id, settings, message):
    with pytest.raises(fdenv.InputError, match=message):
        fdenv.GraphObservation(gym.make(env_id), **settings)


def test_the_docs_list_every_column_in_order_and_every_edge():
    env = fdenv.GraphObservation(gym.make(MESH_ID, instance=RELAY))
    page = (Path(__file__).parents[2] / "docs" / "reference/envs/mesh.md").read_text(encoding="utf-8")
    page = page.partition("\n## Graph\n")[2]
    columns = [
        (kind, str(i), name) for kind, own in env.node_feature_names.items() for i, name in enumerate(own)
    ]
    assert re.findall(r"^\| `(\w+)` \| (\d) \| `(\w+)` \|", page, re.M) == columns
    assert tuple(re.findall(r"^\| \d+ \| `(\w+)` \|", page, re.M)) == env.node_types + env.edge_types


@pytest.mark.long
def test_the_examples_ppo_learns_and_plays_alike_in_an_evaluation(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["example", "20000"])
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "mesh_graph_ppo.py"))
    torch.manual_seed(0)
    agent, meshes = example["train"](), fdenv.draw(MeshScenario(mesh_steps=100), 3)
    envs = gym.make_vec(MESH_ID, 3, instance=meshes, stream="test")
    policies = {"trained": example["Trained"](agent), "even": lambda view: 1.0 * view.mask}
    scores = np.reshape([row.on_time for row in evaluate(policies, meshes, workers=1).rows], (2, 3)).mean(1)
    assert scores[0] == pytest.approx(example["validate"](agent, example["as_graph"](envs)), abs=0.01)
    assert scores[0] > scores[1] + 0.05
