"""Tune the mesh's rules on validation meshes. It starts from, and prints, what `frozen.py` holds for each.

python benchmarks/mesh_tuning.py [SCENARIO ...] [--only RULE ...]

The score is the scenario's headline, or for `p5_user_mbps` its logarithm. With users, each rule's score at
full power follows, to show what power control brings.
The classical rules try a grid; on the first four scenarios, `deadline-first` stays as it was released.
`greedy` follows paired random changes to the logarithms of its parameters.
"""

import argparse
import dataclasses
import functools
import itertools
from typing import Any

import numpy as np

from fdenv.benchmark.frozen import parameters_for
from fdenv.mesh.batch import MeshBatch
from fdenv.mesh.scoring.users import user_scores
from fdenv.problems import MESH
from fdenv_agents import make_policy
from fdenv_agents.mesh import MESH_POLICIES
from fdenv_agents.mesh.classical import DeadlineFirst
from fdenv_agents.mesh.greedy import Powers
from fdenv_agents.mesh.objectives import outcomes

SCENARIOS = "mesh", "mesh-grid", "mesh-100", "mesh-hidden", "mesh-hard", "mesh-mixed", "iab", "iab-xr"
GRID = {
    "split": (0.4, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.9),
    "within": ("srpt", "proportional-fair", "round-robin", "oldest-first", "deadline-first", "max-weight"),
    "detour_links": (0, 1, 2),
    "bias_mbit": (3, 10, 30, 100, 300, 1000),
    "start_mbit": (1, 10, 100, 1000, 10_000),
    "sigma": (0.01, 0.03, 0.1, 0.3, 1, 100),
    "exponent": (0.5, 1, 1.5, 2, 3, 6, 10, 20),
    "offset_mbit": (0.01, 0.1, 1, 4, 10),
    "weighted": (False, True),
    "drop_hopeless": (False, True),
}
IDLE = {"iab": {"detour_links", "weighted", "drop_hopeless"}, "iab-xr": {"detour_links", "weighted"}}
"""A tree has no detours, and these have one weight."""
STATIONS_PLAYED = 800  # for each score: 40 meshes of 20 stations
MESHES = {"mesh-mixed": 60, "iab": 8, "iab-xr": 6}
LEAST_GAIN = 0.001
GENERATIONS, NOISE, RATE = 40, 0.4, 0.07


def headline(batch: MeshBatch, scenario: str) -> float:
    if not MESH.scenarios[scenario].users:
        return batch.scores()["on_time"][0]
    scores = user_scores(*outcomes(batch))
    return np.log(1 + scores.p5_user_mbps) if np.isnan(scores.satisfied_users) else scores.satisfied_users


@functools.cache
def score(policy: Any, scenario: str, first: int, count: int, **given: Any) -> float:
    options = policy.options({**MESH.scenario_options.get(scenario, {}), **given})
    batch, total = MeshBatch([MESH.scenarios[scenario]], options, 1, "validation", keep_schedules=False), 0.0
    batch.status["next_index"] = first
    for _ in range(count):
        policy.run(batch)
        total += headline(batch, scenario)
    return total / count


def best_of(start: Any, others: list[Any], scenario: str, count: int) -> Any:
    """`start`, unless another gains more than chance would."""
    return max(start, *others, key=lambda p: score(p, scenario, 0, count) + LEAST_GAIN * (p is start))


def from_grid(best: Any, scenario: str, count: int) -> Any:
    """One parameter at a time, until none moves."""
    start, is_released = None, type(best) is DeadlineFirst and scenario in SCENARIOS[:4]
    names = ["detour_links"] if is_released else [name for name in GRID if hasattr(best, name)]
    idle = IDLE.get(scenario, set()) | ({"start_mbit"} if getattr(best, "by_user", False) else set())
    while best != start:
        start = best
        for name in (name for name in names if name not in idle):
            others = [dataclasses.replace(best, **{name: value}) for value in GRID[name]]
            best = best_of(best, others, scenario, count)
    return best


def climbed(start: Any, scenario: str, count: int) -> Any:
    def at(point: np.ndarray) -> Any:
        values = (float(f"{value:.3g}") for value in np.exp(point))
        return dataclasses.replace(start, **dict(zip(Powers._fields, values, strict=True)))

    point, momentum, random = np.log(start.parameters()), 0.0, np.random.default_rng(0)
    meshes = itertools.count(count)
    for generation in range(GENERATIONS):
        changes = random.standard_normal((count // 2, len(point)))
        gains = np.array(
            [
                np.subtract(*(score(at(point + by * change), scenario, k, 1) for by in (NOISE, -NOISE)))
                for change, k in zip(changes, meshes, strict=False)
            ]
        )
        slope = (gains / (np.linalg.norm(gains) + 1e-12)) @ changes
        momentum = 0.7 * momentum + 0.3 * slope
        point += RATE * (1 - generation / GENERATIONS) * momentum
    return best_of(start, [at(point)], scenario, 2 * count)


def tuned(name: str, default: Any, scenario: str, count: int) -> Any:
    start = dataclasses.replace(default, **parameters_for(scenario).get(name, {}))
    if name == "proportional-fair" and scenario in IDLE:  # by queue and by user, each at its best
        by_queue, by_user = (dataclasses.replace(default, by_user=flag) for flag in (False, True))
        return best_of(
            from_grid(by_user, scenario, count), [from_grid(by_queue, scenario, count)], scenario, count
        )
    return from_grid(climbed(start, scenario, count) if name == "greedy" else start, scenario, count)


def main(scenarios: list[str], only: list[str]) -> None:
    for scenario in scenarios:
        count = MESHES.get(scenario) or STATIONS_PLAYED // MESH.scenarios[scenario].station_count
        print(scenario)
        for name in only:
            default = make_policy(name, problem="mesh")
            if hasattr(default, "rule") and dataclasses.fields(default) and not hasattr(default, "card"):
                best = tuned(name, default, scenario, count)
                values, scores = dataclasses.asdict(best), [score(best, scenario, 0, count)]
                scores += [score(best, scenario, 0, count, power="full")] if scenario in IDLE else []
                changed = {key: value for key, value in values.items() if value != getattr(default, key)}
                print(f"  {name!r}: {changed},  #", *(f"{value:.4f}" for value in scores), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--only", nargs="+", default=list(MESH_POLICIES))
    main(**vars(parser.parse_args()))
