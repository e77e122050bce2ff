"""What the graph's messages, the engineered features and power control each bring on `mesh-hard`.

python benchmarks/mesh_ablation.py [STEPS] [SEED] [ARM ...]

Each agent learns by PPO from scratch for the same steps. Inputs are compared in examples/mesh_graph_ppo.py,
the only trainer that reads the graph, and power in `fdenv train`, the only one that learns it. Each arm's
scores go to a file in runs/mesh-ablation, and a later call does what is left: delete them to start again.
"""

import contextlib
import dataclasses
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import gymnasium as gym
import numpy as np
import torch
from mesh_tuning import climbed, from_grid
from timing import show

import fdenv
from fdenv.benchmark import Results, evaluate, load_suite, read_results, write_results
from fdenv.benchmark.policies import MadeElsewhere
from fdenv.benchmark.reporting.statistics import estimate
from fdenv.mesh.options import MeshOptions
from fdenv.problems import MESH
from fdenv_agents import load_policies, train
from fdenv_agents.mesh.agent import MeshAgent

sys.path.append(str(Path(__file__).parents[1] / "examples"))
import mesh_graph_ppo as example

STEPS = int(sys.argv[1]) if sys.argv[1:] else 184_320
SEED = int(sys.argv[2]) if sys.argv[2:] else 0
WHOLE_ROLLOUTS = 6144  # steps, of both trainers
FOLDER = Path(f"runs/mesh-ablation/{STEPS}-steps-seed-{SEED}")
MESHES = {"scenario": "mesh-hard", "rows": 480}
TUNING_MESHES = 40
TEST_MESHES, TEST_SEED = 40, 1000  # no frozen suite has this seed
SUITE = dataclasses.replace(  # with the rules' tuned parameters
    load_suite("mesh-hard-v1"),
    name="mesh-hard",
    instances=fdenv.draw("mesh-hard", TEST_MESHES, TEST_SEED),
    env_options={},
)
RAW_PACK = example.pack


class WithoutMessages(example.Agent):
    """A hop reads its own link, stations and queues, and hears nothing of other hops or of interferers."""

    def __init__(self, sample: example.Batch) -> None:
        super().__init__(sample)
        for layer in (self.message["sends"], self.message["receives"], self.message["siblings"], self.hear):
            layer.weight.requires_grad_(False).zero_()


def pack_with_features(env: Any, graphs: Any) -> example.Batch:
    """The features follow a hop's raw columns. Times 8, they are logarithms on about the same scale."""
    batch = RAW_PACK(env, graphs)
    features = 8 * torch.from_numpy(graphs["features"])[batch.hop_places]
    return batch._replace(x=batch.x | {"hop": torch.cat([batch.x["hop"], features], 1)})


def played(policy: Any, power: str) -> Results:
    return evaluate({"arm": policy}, SUITE, env_options={"power": power}, workers=1)


@torch.no_grad()
def schedules_of(agent: example.Agent, options: dict[str, Any]) -> MadeElsewhere:
    """All meshes are played side by side, since one at a time would take half as long as the training."""
    meshes, kept = SUITE.instances, {"autoreset_mode": "Disabled", "keep_schedules": True, "stream": "test"}
    envs = example.as_graph(gym.make_vec("FDMesh-v0", len(meshes), instance=meshes, **kept, **options))
    graphs, _ = envs.reset(seed=0)
    for _ in range(meshes[0].steps):
        batch = example.pack(envs, graphs)
        graphs = envs.step(example.weights_of(batch, agent(batch)[0]))[0]
    return MadeElsewhere({mesh.name: envs.unwrapped._batch.schedule(i) for i, mesh in enumerate(meshes)})


def on_graph(messages: bool = False, features: str | None = None) -> Results:
    """The example, with some of its parts replaced. Interferers that nobody hears would only cost time."""
    options = {"features": features, "power": "auto", "rows": MESHES["rows"]}
    sizes = {"transfers": example.TRANSFERS, "interferers": example.INTERFERERS * messages}
    parts = {
        "Agent": example.Agent if messages else WithoutMessages,
        "as_graph": partial(fdenv.GraphObservation, **sizes, features=bool(features)),
        "pack": pack_with_features if features else RAW_PACK,
        "MESHES": MESHES | options,
    }
    torch.manual_seed(SEED)
    with patch.multiple(example, **parts, TOTAL_STEPS=STEPS, SEED=SEED, VALIDATE_EVERY=STEPS):
        return played(schedules_of(example.train(), options), "auto")


def trained(power: str) -> MeshAgent:
    """It is validated only untrained and at the end, so that the last agent is kept, as in the example."""
    run = FOLDER / f"train-{power}"
    given = {"agent": "mesh", "method": "ppo", "steps": STEPS, "seed": SEED, "features": "hops-v2"}
    scoring = {"validations": 1, "validation_instances": 4, "test_instances": 2}
    return train(run, resume=run.exists(), workers=1, power=power, **given, **scoring, **MESHES).agents[0]


def with_power(power: str) -> Results:
    return played(trained(power), power)


def without_backoffs() -> Results:
    """The agent that learned to set the power, less that output."""
    weights = trained("agent").weights
    kept = {name: own[:1] if name.startswith(("direct.", "score.")) else own for name, own in weights.items()}
    return played(MeshAgent(kept, MeshOptions(features="hops-v2"), SEED), "full")


def rule(name: str, power: str) -> Results:
    """The suite's parameters are tuned for power control, so at full power they are tuned again."""
    policy = load_policies([name], SUITE)[name]
    if power == "full":
        with patch.dict(MESH.scenario_options, {"mesh-hard": {"power": power}}):
            policy = climbed(policy, "mesh-hard", TUNING_MESHES) if name == "greedy" else policy
            policy = from_grid(policy, "mesh-hard", TUNING_MESHES)
    return played(policy, power)


class Arm(NamedTuple):
    label: str
    power: str
    results: Callable[[], Results]
    control: str = ""
    """The arm from which it differs in one thing."""


ARMS = {
    "raw": Arm("raw quantities, no messages", "auto", on_graph),
    "graph": Arm("raw graph, with messages", "auto", partial(on_graph, messages=True), "raw"),
    "v1": Arm("raw and `hops-v1`, no messages", "auto", partial(on_graph, features="hops-v1"), "raw"),
    "v2": Arm("raw and `hops-v2`, no messages", "auto", partial(on_graph, features="hops-v2"), "raw"),
    "ppo-full": Arm("`--method ppo`", "full", partial(with_power, "full")),
    "ppo-auto": Arm("`--method ppo`", "auto", partial(with_power, "auto"), "ppo-full"),
    "ppo-agent": Arm("`--method ppo`", "agent", partial(with_power, "agent"), "ppo-full"),
    "no-backoffs": Arm("that agent without its backoffs", "full", without_backoffs, "ppo-agent"),
    "srpt-full": Arm("`srpt`", "full", partial(rule, "srpt", "full")),
    "srpt-auto": Arm("`srpt`", "auto", partial(rule, "srpt", "auto"), "srpt-full"),
    "greedy-full": Arm("`greedy`", "full", partial(rule, "greedy", "full")),
    "greedy-auto": Arm("`greedy`", "auto", partial(rule, "greedy", "auto"), "greedy-full"),
}


def on_time(arm: str) -> np.ndarray:
    """(1, meshes)."""
    if not (path := FOLDER / f"{arm}.csv").exists():
        with contextlib.redirect_stdout(sys.stderr):
            write_results(path, ARMS[arm].results())
            print(f"Finished {arm}, at {time.process_time():.0f} s of CPU.", flush=True)
    by_mesh = {row.instance: row.on_time for row in read_results(path).rows}
    return np.array([[by_mesh[mesh.name] for mesh in SUITE.instances]])


def main(*arms: str) -> None:
    if STEPS <= 0 or STEPS % WHOLE_ROLLOUTS:
        sys.exit(f"STEPS must be a positive multiple of {WHOLE_ROLLOUTS}, so that both trainers take as many")
    if unknown := sorted(set(arms) - ARMS.keys()):
        sys.exit(f"{unknown[0]} is not one of the arms: {', '.join(ARMS)}")
    torch.set_num_threads(1)
    FOLDER.mkdir(parents=True, exist_ok=True)
    scores, rows = {arm: on_time(arm) for arm in arms or ARMS}, []

    def difference(arm: str, other: str) -> str:
        if other == arm or other not in scores:
            return ""
        return "{:+.3f} [{:+.3f}, {:+.3f}]".format(*estimate(scores[arm], scores[other]))

    for arm, own in scores.items():
        label, power, _, control = ARMS[arm]
        control = control if control in scores else ""
        differences = difference(arm, control), difference(arm, "greedy-auto")
        rows.append((arm, label, power, f"{own.mean():.3f}", control, *differences))
    title = f"{TEST_MESHES} test meshes of mesh-hard. {STEPS:,} steps, and only the seed {SEED}."
    show(title, ("arm", "policy", "power", "on time", "control", "less it", "less greedy-auto"), rows)


if __name__ == "__main__":
    main(*sys.argv[3:])
