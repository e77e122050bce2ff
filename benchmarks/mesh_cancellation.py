"""For docs/explanation/full-duplex.md: the gain against cancellation, with and without power control.

python benchmarks/mesh_cancellation.py [FIGURE]      (it needs fdenv[raytrace])
"""

import itertools
import sys
from typing import Any

import numpy as np
from mesh_duplex import COUNT, DUPLEXES, STEPS, gain, played, with_even_traffic

from fdenv import raytrace
from fdenv.benchmark.reporting.statistics import relative_gain
from fdenv.mesh import Mesh, MeshScenario, capacity, draw
from fdenv.render.style import BLUE, ORANGE, new_figure, save_figure

CANCELLATIONS_DB = np.arange(50, 95, 5)
POWERS = {"full": "full power", "auto": "power control"}
QUANTITIES = {"capacity": "capacity", "on_time": "greedy's on-time share"}
FLAT = MeshScenario(stations=10, load_gbps=0, fade_share=0)
ARRAYS = FLAT.changed({"antenna": "8x8", "panels": 3, "gateway_beams": 1, "self_interference_spread_db": 8.4})
LOAD = 1.3  # times each mesh's capacity in half duplex at full power
EFFORT = 0.1

Curves = dict[tuple[str, str, str], np.ndarray]
"""(meshes, cancellations), by quantity, duplex and power."""


def networks() -> dict[str, list[Mesh]]:
    munich = [raytrace(FLAT, "munich", seed=seed, fallback_material="concrete") for seed in range(COUNT)]
    return {"flat beam": draw(FLAT, COUNT), "arrays": draw(ARRAYS, COUNT), "Munich": munich}


def measure(sites: Mesh, seed: int) -> Curves:
    """For one mesh. Its traffic and fades are the same at every cancellation."""
    load_gbps = LOAD * capacity(with_even_traffic(sites), "half", EFFORT).capacity_gbps
    rows: dict[tuple[str, str, str], list[float]] = {}
    for i, level_db in enumerate(CANCELLATIONS_DB):
        scenario = MeshScenario(sites=sites, cancellation_db=level_db, load_gbps=load_gbps, mesh_steps=STEPS)
        mesh = with_even_traffic(draw(scenario.changed({"load_gbps": 0}), 1)[0])
        for duplex, power in itertools.product(DUPLEXES if i == 0 else ["full"], POWERS):
            found, scores = (
                capacity(mesh, duplex, EFFORT, power),
                played(scenario, seed, "greedy", duplex, power),
            )
            values = {
                "capacity": found.capacity_gbps,
                "ceiling": found.upper_bound_gbps,
                "on_time": scores["on_time"],
            }
            for quantity, value in values.items():
                rows.setdefault((quantity, duplex, power), []).append(value)
    return {key: np.broadcast_to(row, CANCELLATIONS_DB.shape) for key, row in rows.items()}


def curves_of(meshes: list[Mesh]) -> Curves:
    rows = [measure(mesh, seed) for seed, mesh in enumerate(meshes)]
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def worth_db(curves: Curves, quantity: str, level_db: float, meshes: np.ndarray) -> float:
    """The further cancellation that full duplex needs at full power, for the gain of power control."""
    plain, controlled = (
        curves[quantity, "full", power][meshes].mean(axis=0) / curves[quantity, "half", power][meshes].mean()
        for power in POWERS
    )
    target = np.interp(level_db, CANCELLATIONS_DB, controlled)
    return np.interp(target, np.maximum.accumulate(plain), CANCELLATIONS_DB, right=np.inf) - level_db


def print_tables(measured: dict[str, Curves]) -> None:
    shown = np.flatnonzero(CANCELLATIONS_DB % 10 == 0)
    print(f"| network | power | half duplex | {' | '.join(f'{c} dB' for c in CANCELLATIONS_DB[shown])} |")
    for quantity, (name, curves), power in itertools.product(QUANTITIES, measured.items(), POWERS):
        half, full = (curves[quantity, duplex, power] for duplex in DUPLEXES)
        gains = " | ".join(gain(full[:, i], half[:, i]) for i in shown)
        print(f"| {name} | {POWERS[power]} | {half.mean():.2f} | {gains} |")
    print("\n| worth of power control, dB | capacity at 60 dB | 70 dB | on-time share at 70 dB |")
    resamples = np.random.default_rng(0).integers(COUNT, size=(2000, COUNT))
    for name, curves in measured.items():
        cells = []
        for quantity, level_db in (("capacity", 60), ("capacity", 70), ("on_time", 70)):
            samples = [worth_db(curves, quantity, level_db, meshes) for meshes in resamples]
            low, high = np.percentile(samples, [2.5, 97.5], method="nearest")
            cells.append(
                f"{worth_db(curves, quantity, level_db, np.arange(COUNT)):.1f} ({low:.1f} to {high:.1f})"
            )
        print(f"| {name} | {' | '.join(cells)} |")
    for name, curves in measured.items():
        gap = max(
            (curves["ceiling", *key].sum(axis=0) / curves["capacity", *key].sum(axis=0)).max() - 1
            for key in itertools.product(DUPLEXES, POWERS)
        )
        print(f"{name}: each mean capacity is within {gap:.1%} of its ceiling")


def plot(measured: dict[str, Curves], path: str) -> None:
    figure = new_figure(10, 5.4)
    grid: Any = figure.subplots(len(QUANTITIES), len(measured), sharex=True, sharey="row")
    for axes, (quantity, name) in zip(grid.flat, itertools.product(QUANTITIES, measured), strict=True):
        for power, colour, line in zip(POWERS, (BLUE, ORANGE), ("o-", "s--"), strict=True):
            half, full = (measured[name][quantity, duplex, power].T[:, None] for duplex in DUPLEXES)
            mean, low, high = 100 * np.transpose(list(map(relative_gain, full, half)))
            axes.plot(CANCELLATIONS_DB, mean, line, color=colour, markersize=4, label=POWERS[power])
            axes.fill_between(CANCELLATIONS_DB, low, high, color=colour, alpha=0.15, linewidth=0)
        axes.set(
            xlabel="Cancellation (dB)", ylabel=f"Gain in {QUANTITIES[quantity]} (%)".replace("on-", "\non-")
        )
        axes.set_title(name[0].upper() + name[1:] if quantity == "capacity" else "")
        axes.label_outer()
    grid[0, 0].legend(frameon=False)
    save_figure(figure, path)


if __name__ == "__main__":
    measured = {name: curves_of(meshes) for name, meshes in networks().items()}
    print_tables(measured)
    if sys.argv[1:]:
        plot(measured, sys.argv[1])
