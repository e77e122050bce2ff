"""For docs/explanation/learning.md: what learning buys over the mesh's rules, and where it loses.

python benchmarks/mesh_learning.py [FIGURE]
"""

import functools
import sys
from typing import Any

import numpy as np
from timing import show

from fdenv.benchmark import compare, evaluate, load_leaderboard
from fdenv.benchmark.frozen import SUITES, parameters_for
from fdenv.benchmark.reporting.statistics import estimate
from fdenv.mesh import MESH_SCENARIOS, draw
from fdenv.mesh.batch import MeshBatch
from fdenv.problems import MESH
from fdenv.radio.parameters import Radio
from fdenv.render.style import PALE, new_figure, policy_style, save_figure
from fdenv_agents import make_policy

COUNT, SEED = 60, 1
NAMES = CLASSICAL, GREEDY, LINEAR, AGENT = "srpt", "greedy", "learned-mesh", "ppo-mesh"
BLOCKAGE = {"fade_db": 40, "fade_steps": 100}
HIDDEN = MESH.scenario_options["mesh-hidden"]
SWEEPS = {
    "Load (Gbps)": {x: ({"load_gbps": x}, {}) for x in (12, 18, 24, 30, 36)},
    "Share of time that a link is blocked": {
        x: (BLOCKAGE | {"fade_share": x}, {}) for x in (0, 0.1, 0.2, 0.3)
    },
    "Lag (steps)": {x: ({}, {"lag_steps": x}) for x in (0, 1, 2, 3, 4)},
}
UNSEEN = {
    "half duplex": ({}, {"duplex": "half"}),
    "a line of 6": ({"layout": "line", "stations": 6}, {}),
    "a tree of 15": ({"layout": "tree", "stations": 15}, {}),
    "small, urgent transfers": ({"classes": "voice:mbit=0.2..1,deadline_steps=5"}, {}),
    "large, patient transfers": ({"classes": "file:mbit=20..100,deadline_steps=150"}, {}),
    "no deadlines": ({"classes": "file:mbit=4..28"}, {}),
    "the paper's radio, 48 Gbps": ({"radio": Radio(), "beta": (2, 4), "load_gbps": 48}, {}),
}


def on_time(policy: Any, settings: dict[str, Any], options: dict[str, Any]) -> np.ndarray:
    """(1, meshes), as the simulator counts it; the tests hold that equal to the checker's."""
    scenario, scores = MESH_SCENARIOS["mesh"].changed(settings), []
    batch = MeshBatch([scenario], policy.options(options), 1, "test", keep_schedules=False)
    batch.seed(SEED)
    for _ in range(COUNT):
        policy.run(batch)
        scores.append(batch.scores()["on_time"][0])
    return np.array([scores])


def scores_of(name: str, settings: dict[str, Any], options: dict[str, Any], **fixed: Any) -> np.ndarray:
    """A rule plays with its parameters for each of three scenarios, and keeps the best score."""
    tuned = (
        parameters_for(scenario).get(name, {}) | fixed for scenario in ("mesh", "mesh-hidden", "mesh-mixed")
    )
    different = {repr(parameters): parameters for parameters in tuned}.values()
    policies = (make_policy(name, problem="mesh", **parameters) for parameters in different)
    return max((on_time(policy, settings, options) for policy in policies), key=np.mean)


def against_greedy(label: str, scores: dict[str, np.ndarray]) -> list[str]:
    fewer = 1 - (1 - scores[AGENT].mean()) / (1 - scores[GREEDY].mean())
    paired = "{:+.3f} [{:+.3f}, {:+.3f}]".format(*estimate(scores[AGENT], scores[GREEDY]))
    return [label, *(f"{found.mean():.3f}" for found in scores.values()), paired, f"{fewer:.0%}"]


def all_scores(settings: dict[str, Any], options: dict[str, Any]) -> dict[str, np.ndarray]:
    return {name: scores_of(name, settings, options) for name in NAMES}


def sweeps(path: str) -> None:
    figure, rows = new_figure(10, 5.6), []
    for (top, bottom), (title, points) in zip(
        figure.subplots(2, 3, sharex="col").T, SWEEPS.items(), strict=True
    ):
        found = [all_scores(*point) for point in points.values()]
        rows += [against_greedy(f"{title}: {x}", scores) for x, scores in zip(points, found, strict=True)]
        for name in found[0]:
            top.plot([*points], [scores[name].mean() for scores in found], label=name, **policy_style(name))
        mean, low, high = np.transpose([estimate(scores[AGENT], scores[GREEDY]) for scores in found])
        bottom.fill_between([*points], low, high, color=policy_style(AGENT)["color"], alpha=0.2, linewidth=0)
        bottom.plot([*points], mean, **policy_style(AGENT))
        bottom.axhline(0, color="black", linewidth=0.8)
        bottom.set(xlabel=title, xticks=[*points])
        for axes in (top, bottom):
            axes.grid(color=PALE, linewidth=0.6)
    figure.axes[0].set_ylabel("On-time share")
    figure.axes[3].set_ylabel(f"{AGENT} less greedy")
    figure.legend(*top.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    save_figure(figure, path)
    show("Sweeps", HEADER, rows)


def detours() -> None:
    blocked, rows = BLOCKAGE | {"fade_share": MESH_SCENARIOS["mesh-hidden"].fade_share}, []
    for name in (GREEDY, AGENT):
        for label, options in (("all", {}), ("on use, 2 steps late", HIDDEN)):
            score = functools.partial(scores_of, name, options=options)
            clear, direct = (score(fades, detour_links=0).mean() for fades in ({"fade_share": 0}, blocked))
            free_clear, free = (score(fades).mean() for fades in ({"fade_share": 0}, blocked))
            won = 1 - (free_clear - free) / (clear - direct)
            rows.append([name, label, *(f"{x:.3f}" for x in (clear, direct, free_clear, free)), f"{won:.0%}"])
    columns = "shortest, clear", "shortest, blocked", "detours, clear", "detours, blocked", "loss won back"
    show("Detours", ("policy", "knows", *columns), rows)


def suites() -> None:
    """From the stored leaderboards."""
    rows = []
    for suite in (name for name, frozen in SUITES.items() if frozen.problem is MESH):
        stored = {entry.spec: np.array(entry.scores) for entry in load_leaderboard(suite).entries}
        rows.append(against_greedy(suite, {name: stored[name] for name in NAMES}))
    show("Frozen suites", HEADER, rows)


def local() -> None:
    names = "max-weight", "local-longest-queue", GREEDY, AGENT
    policies = {name: make_policy(name, problem="mesh") for name in names}
    print(compare(evaluate(policies, draw("mesh", COUNT // 3, SEED), workers=1)))


HEADER = "setting", *NAMES, "difference from greedy", "less weight missed"

if __name__ == "__main__":
    sweeps(sys.argv[1] if sys.argv[1:] else "docs/images/mesh-learning.png")
    suites()
    detours()
    show(
        "Other networks and traffic",
        HEADER,
        (against_greedy(label, all_scores(*x)) for label, x in UNSEEN.items()),
    )
    local()
