"""For docs/explanation/full-duplex.md: the street's tuned σ, and its gain by cancellation and beamwidth.

python benchmarks/street.py [FIGURE]
"""

import sys
from typing import Any

import numpy as np

from fdenv import Instance, Radio, Scenario, check, draw
from fdenv.benchmark.reporting.statistics import estimate
from fdenv.frame.scenario import SCENARIOS
from fdenv.render.style import new_figure, policy_style, save_figure
from fdenv_agents import make_policy

STREET = SCENARIOS["street"]
SIGMAS = (1e-4, 2e-4, 5e-4, 0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.5, 1, 10)
CANCELLATIONS_DB = (50, 60, 65, 70, 75, 80, 85, 90, 100, 120)
VALIDATION, TEST, PLANNED = 300, 200, 20
EIRP_DBM = 40


def completed(policy: Any, instances: list[Instance], duplex: str = "full") -> np.ndarray:
    return np.array([check(instance, policy.plan(instance, duplex)).completed for instance in instances])


def tuned(name: str, validation: list[Instance], **parameters: Any) -> Any:
    policies = [make_policy(name, sigma=sigma, **parameters) for sigma in SIGMAS]
    return max(policies, key=lambda policy: policy.play(validation).arrays.status["completed"].sum())


def gain(full: np.ndarray, half: np.ndarray) -> str:
    """Both means, and the paired difference with its 95% interval as shares of half duplex's mean."""
    mean, low, high = np.divide(estimate(full[None], half[None]), half.mean())
    return f"{full.mean():.1f} | {half.mean():.1f} | {mean:+.0%} ({low * 100:.0f} to {high * 100:.0f})"


def proposed(scenario: Scenario) -> list[np.ndarray]:
    """Proposed-FD and Proposed-HD, each with the σ that suits it in this scenario."""
    validation, test = draw(scenario, VALIDATION, 0, "validation"), draw(scenario, TEST)
    return [completed(tuned(name, validation), test) for name in ("proposed-fd", "proposed-hd")]


def planned(scenario: Scenario, duplex: str) -> np.ndarray:
    return completed(make_policy("planner", effort=0.5), draw(scenario, PLANNED), duplex)


def print_sigmas() -> None:
    validation = draw(STREET, VALIDATION, 0, "validation")
    print("| policy | tuned σ | completed | with σ = 0.001 |")
    for name in ("proposed-fd", "proposed-hd", "mqis", "fdp"):
        parameters = {} if name.startswith("proposed") else {"drop_hopeless": True}
        best, paper = tuned(name, validation, **parameters), make_policy(name, **parameters)
        means = [completed(policy, validation).mean() for policy in (best, paper)]
        print(f"| `{name}` | {best.sigma:g} | {means[0]:.1f} | {means[1]:.1f} |")


def print_settings() -> None:
    scenarios = {"paper": SCENARIOS["paper"], "chain": SCENARIOS["chain"], "street": STREET}
    for beamwidth_deg in (6, 20, 30):
        power_dbm = EIRP_DBM - Radio(beamwidth_deg=beamwidth_deg).peak_gain_db
        # The cancellation follows the power, so that only the beams differ.
        levels_db = np.add(STREET.cancellation_db or (), power_dbm - STREET.radio.tx_power_dbm)
        changes = {"beamwidth_deg": beamwidth_deg, "tx_power_dbm": power_dbm, "cancellation_db": levels_db}
        scenarios[f"street, {beamwidth_deg}° beams"] = STREET.changed(changes)
    print("\n| setting | Proposed-FD | Proposed-HD | gain | planner, full | planner, half | gain |")
    for label, scenario in scenarios.items():
        planners = gain(planned(scenario, "full"), planned(scenario, "half"))
        print(f"| {label} | {gain(*proposed(scenario))} | {planners} |", flush=True)


def print_cancellation() -> np.ndarray:
    """Returns (levels, 4): the means of Proposed-FD, Proposed-HD, and the planner in both modes."""
    half, means = planned(STREET, "half"), []  # half duplex has no self-interference
    print("\n| cancellation, dB | Proposed-FD | Proposed-HD | gain | planner, full | planner, half | gain |")
    for level_db in CANCELLATIONS_DB:
        scenario = STREET.changed({"cancellation_db": level_db})
        rules, full = proposed(scenario), planned(scenario, "full")
        print(f"| {level_db} | {gain(*rules)} | {gain(full, half)} |", flush=True)
        means.append([scores.mean() for scores in (*rules, full, half)])
    return np.array(means)


def plot(means: np.ndarray, path: str) -> None:
    figure = new_figure(6, 3.6)
    axes = figure.subplots()
    lines = {
        "planner, full duplex": (2, policy_style("planner")),
        "planner, half duplex": (3, policy_style("planner") | {"linestyle": ":"}),
        "proposed-fd": (0, policy_style("proposed-fd")),
        "proposed-hd": (1, policy_style("proposed-hd")),
    }
    for label, (column, style) in lines.items():
        axes.plot(CANCELLATIONS_DB, means[:, column], label=label, **style)
    axes.set(xlabel="self-interference cancellation (dB)", ylabel="completed flows of 90", ylim=(0, None))
    axes.legend(frameon=False, loc="lower right", ncols=2)
    save_figure(figure, path)


if __name__ == "__main__":
    print_sigmas()
    print_settings()
    by_level = print_cancellation()
    if sys.argv[1:]:
        plot(by_level, sys.argv[1])
