"""The frame's table in docs/explanation/learning.md. It trains into runs/ablation, continuing what is there.

python benchmarks/ablation.py
"""

import contextlib
import sys
from pathlib import Path

import numpy as np
from timing import show

import fdenv
from fdenv.benchmark import compare, evaluate
from fdenv.frame.engine.candidates import COMMIT, LOOKAHEAD_SHARE
from fdenv.frame.features.lookahead import LOOKAHEAD_NAMES
from fdenv.frame.features.moves import MOVE_NAMES
from fdenv_agents import load_policies
from fdenv_agents.cli import main

SELECT = "--agent select --steps 1.5e6 --validations 3"
PLAIN = (
    "--lambda-per step --gae-lambda 0.95 --doubt 0 --n-steps 256 --batch-size 2048 --throughput-weight 0.25 "
    "--steps 4e6 --validations 3"
)
RUNS = {
    "select, under `sigma=0.001`, no pre-emption": f"{SELECT} --no-preemptive --sigma 1e-3",
    "admit, `basic-v1`, λ at every step": f"{PLAIN} --features basic-v1",
    "admit, `outlook-v1`, λ at every step": f"{PLAIN} --features outlook-v1",
    "select, no pre-emption": f"{SELECT} --no-preemptive",
    "select": SELECT,
    "admit, with pre-emption": "--preemptive",
}


class TunedThreshold:
    """No learning: make the best-ranked move while its rank is above 0.05, as tuned on validation."""

    env_id, env_options = "FDBackhaulSelect-v0", {"preemptive": True}

    def predict(self, observation: np.ndarray) -> int:
        squashed = observation[[MOVE_NAMES.index("gain[0]"), MOVE_NAMES.index("sequel_gain[0]")]]
        gain, sequel_gain = 0.7 * squashed / (1 + 1e-9 - np.abs(squashed, dtype=float))
        idle = observation[MOVE_NAMES.index("links_on_air")] == 0
        return 0 if idle or gain + LOOKAHEAD_SHARE * sequel_gain > 0.05 else COMMIT


class LookaheadThreshold:
    """No learning: admit if `round_net_gain` is above 0.3, as tuned on validation."""

    env_id, env_options = "FDBackhaul-v0", {"features": "lookahead-v1"}

    def predict(self, observation: np.ndarray) -> int:
        return int(observation[LOOKAHEAD_NAMES.index("round_net_gain")] > 0.3)


def trained(number: int, flags: str) -> str:
    folder = f"runs/ablation/{number}"
    brief = f"train {flags} --test-instances 2 --workers 1 --out {folder}".split()
    with contextlib.redirect_stdout(sys.stderr):
        if status := main([*brief, "--resume"] if Path(folder).exists() else brief):
            sys.exit(status)
    return f"{folder}:label={number}"


if __name__ == "__main__":
    agents = load_policies([trained(number, flags) for number, flags in enumerate(RUNS.values())])
    policies = dict(zip(RUNS, agents.values(), strict=True))
    policies["select, a tuned threshold on the ranking: no learning"] = TunedThreshold()
    policies["admit, a tuned threshold on the lookahead: no learning"] = LookaheadThreshold()
    policies |= load_policies(
        ["proposed-fd", "greedy:preemptive=false", "greedy", "ppo-admit-v2", "ppo-select"]
    )
    standings = compare(evaluate(policies, fdenv.draw(fdenv.Scenario(), 1000, seed=1))).standings
    rows = []
    for name, standing in sorted(standings.items(), key=lambda item: item[1].completed.value.mean):
        gain = "{:+.2f} [{:+.2f}, {:+.2f}]".format(*standing.completed.difference) * (name != "proposed-fd")
        rows.append((name, f"{standing.completed.value.mean:.2f}", gain))
    show("Ablation", ("design", "completed", "over `proposed-fd`"), rows)
