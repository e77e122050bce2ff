"""The mesh's speed beside CartPole, its growth with size, and its fast selection beside the exact one.

python benchmarks/mesh.py [REPEATS]
"""

import itertools
import sys
from typing import Any

import gymnasium as gym
import numpy as np
from stepping import random_actions, single_trial, vector_trial
from timing import Trial, best_of, cpu_s, judge, show

from fdenv import GraphObservation
from fdenv.core.selection.table import rates_of
from fdenv.mesh import MESH_SCENARIOS, MeshScenario, draw
from fdenv.mesh.batch import MeshBatch
from fdenv.mesh.options import MeshOptions
from fdenv.mesh.scenarios.generator import draw_arrays
from fdenv.mesh.simulator.exact import choose_exact, posed
from fdenv.mesh.view import MeshView
from fdenv_agents import make_policy
from fdenv_agents.mesh import CLASSICAL, MESH_POLICIES

ENV_ID, ENVS, STEPS = "fdenv:FDMesh-v0", 16, MeshScenario().steps
CARTPOLE, POSITIVE = ("CartPole-v1", ""), ("positive random weights", f"{2 * ENVS} envs")
POWERS = "full", "auto"
GROWING = "deadline-first", "greedy"
COMPILED = [name for name in MESH_POLICIES if name != "planner"]


def rule_trial(name: str, stations: int, meshes: int) -> Trial:
    """Drawing and loading the meshes is timed too."""
    policy = make_policy(name, problem="mesh")
    batch = MeshBatch([MeshScenario(stations=stations)], policy.options({}), 1, "test", keep_schedules=False)

    def trial() -> float:
        batch.seed(0)
        return cpu_s(lambda: [policy.run(batch) for _ in range(meshes)]) / (meshes * STEPS)

    return trial


def actions_for(env: Any, calls: int, name: str) -> list[Any]:
    """Uniform weights from the action space, or a rule's."""
    observation, _ = env.reset(seed=0)
    env.action_space.seed(0)
    policy, actions = make_policy(name, problem="mesh").bind(env.unwrapped.view) if name else None, []
    for _ in range(calls):
        actions.append(policy.predict(observation)[0] if policy else env.action_space.sample())
        observation = env.step(actions[-1])[0]
    return actions


def speed(repeats: int) -> None:
    peer = gym.make("CartPole-v1")
    trials = {CARTPOLE: single_trial(peer, random_actions(peer, 5000))}
    trials |= {(name, "compiled"): rule_trial(name, 20, 12) for name in COMPILED}
    trials |= {(name, "compiled, 200 stations"): rule_trial(name, 200, 1) for name in GROWING}
    for name in ("", "greedy"):
        env, envs, label = gym.make(ENV_ID), gym.make_vec(ENV_ID, ENVS), name or "random weights"
        trials[label, "gym.make"] = single_trial(env, actions_for(env, STEPS, name))
        trials[label, f"{ENVS} envs"] = vector_trial(envs, actions_for(envs, 3 * STEPS // 2, name))
    actions = actions_for(envs, 3 * STEPS // 2, "greedy")
    for label, wrapped in {
        "signals": gym.make_vec(ENV_ID, ENVS, signals=True),
        "GraphObservation": GraphObservation(gym.make_vec(ENV_ID, ENVS)),
    }.items():
        trials["greedy", f"{ENVS} envs, {label}"] = vector_trial(wrapped, actions)
    envs = gym.make_vec(ENV_ID, 2 * ENVS)
    positive = np.random.default_rng(0).uniform(0.01, 1, (3 * STEPS // 2, *envs.action_space.shape))
    trials[POSITIVE] = vector_trial(envs, list(positive.astype(np.float32)))
    step_s = best_of(trials, repeats)
    ratio = {key: step_s[CARTPOLE] / s for key, s in step_s.items()}
    rows = ((*key, f"{s * 1e6:.1f}", f"{ratio[key]:.2f}") for key, s in step_s.items())
    show("Meshes of the reference scenario", ("policy", "played as", "µs a step", "× CartPole"), rows)
    for name in CLASSICAL:
        judge(
            f"{name}, at least 1× CartPole", f"{ratio[name, 'compiled']:.2f}×", ratio[name, "compiled"] >= 1
        )
    for label in ("random weights", "greedy"):
        found = ratio[label, f"{ENVS} envs"]
        judge(f"{ENVS} envs, {label}, at least 0.4× CartPole", f"{found:.2f}×", found >= 0.4)
    kept = step_s["greedy", f"{ENVS} envs"] / step_s["greedy", f"{ENVS} envs, GraphObservation"]
    judge(f"{ENVS} envs keep a quarter of their speed with the graph", f"{kept:.2f}×", kept >= 0.25)
    judge(
        f"{', '.join(POSITIVE[::-1])}, at least 0.35× CartPole",
        f"{ratio[POSITIVE]:.2f}×",
        ratio[POSITIVE] >= 0.35,
    )
    for name in GROWING:
        growth = step_s[name, "compiled, 200 stations"] / step_s[name, "compiled"]
        judge(f"{name}, ten times the stations, at most 30× a step", f"{growth:.1f}×", growth <= 30)


def iab(repeats: int) -> None:
    """The time of playing has drawing and loading in it. Drawing has making the `Mesh` in it."""
    scenario, policy, peer = (
        MESH_SCENARIOS["iab"],
        make_policy("srpt", problem="mesh"),
        gym.make("CartPole-v1"),
    )
    batches = {
        p: MeshBatch([scenario], policy.options({"power": p}), 1, keep_schedules=False) for p in POWERS
    }
    trials = {f"srpt, power={p}": lambda b=b: cpu_s(lambda: policy.run(b)) for p, b in batches.items()}
    trials["drawing, for an env"] = lambda: cpu_s(lambda: draw_arrays(scenario, np.uint64(0), 0))
    trials["drawing, as a Mesh"] = lambda: cpu_s(lambda: draw(scenario, 1))
    seconds = best_of({**trials, "CartPole": single_trial(peer, random_actions(peer, 5000))}, repeats)
    ratio = {name: seconds["CartPole"] * scenario.steps / seconds[name] for name in trials}
    rows = ((name, f"{seconds[name] * 1e3:.0f}", f"{ratio[name]:.2f}") for name in trials)
    show("A mesh of iab", ("", "ms a mesh", "× CartPole"), rows)
    played = ratio["srpt, power=auto"]
    judge("srpt on iab, at least 0.1× CartPole", f"{played:.2f}×", played >= 0.1)
    for name in ("drawing, for an env", "drawing, as a Mesh"):
        judge(f"{name}, takes less than playing", f"{played / ratio[name]:.2f}×", played < ratio[name])


def power_control(repeats: int, meshes: int = 200) -> None:
    policy, rows = make_policy("greedy", problem="mesh"), []
    for levels_db in ((65, 75), (80, 90)):
        drawn = draw(MeshScenario(cancellation_db=levels_db), meshes)
        full, auto = (policy.play(drawn, power=power).scores()["on_time"].mean() for power in POWERS)
        trials = {p: lambda p=p, some=drawn[:10]: cpu_s(lambda: policy.play(some, power=p)) for p in POWERS}
        seconds = best_of(trials, repeats)
        saved, slower = 1 - (1 - auto) / (1 - full), seconds["auto"] / seconds["full"]
        rows.append(
            ("{} to {} dB".format(*levels_db), f"{full:.3f}", f"{auto:.3f}", f"{saved:.0%}", f"{slower:.1f}")
        )
    show("greedy with power control", ("cancellation", *POWERS, "less weight missed", "× the time"), rows)


def value_of_last_step(batch: MeshBatch, table: Any, selection: Any) -> float:
    links = np.unique(batch.arrays.hops["link"][0, 0, : batch.arrays.hop_counts[0, 0]])
    rates = np.zeros(len(table.snr))
    rates_of(table, links.astype(np.int64), len(links), rates)
    return float(selection.weight @ np.minimum(selection.wanted, rates))


def nearness(name: str, meshes: int = 10, every: int = 10) -> tuple[str, ...]:
    """Σ weight × min(bits waiting, rate) of the fast set over that of the exact one, on the same steps."""
    policy, shares = make_policy(name, problem="mesh"), []
    batch = MeshBatch([MeshScenario(fade_share=0)], MeshOptions(**policy.env_options), 1, "test")
    policy.bind(MeshView(batch))
    for _, step in itertools.product(range(meshes), range(STEPS)):
        if step == 0:
            batch.start(0)
        weights = policy.predict(np.zeros((1, 1, 1)))[0]
        sampled = step % every == every - 1 and weights.max() > 0
        if sampled:
            problem, best = posed(batch.arrays, 0), choose_exact(batch.arrays, 0)
        batch.step(weights)
        if sampled:
            shares.append(value_of_last_step(batch, *problem) / best)
    return name, f"{np.mean(shares):.3f}", f"{np.quantile(shares, 0.01):.3f}"


def main(repeats: int = 5) -> None:
    speed(repeats)
    iab(repeats)
    power_control(repeats)
    rows = map(nearness, ("max-weight", "deadline-first", "greedy"))
    show("The fast selection's share of the exact one's value", ("weights", "mean", "lowest 1%"), rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
