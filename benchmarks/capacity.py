"""How near a mesh's capacity is to its proven bound, and how soon: for docs/explanation/mesh-bounds.md."""

import argparse
import time

import numpy as np

from fdenv import Radio
from fdenv.mesh import MESH_SCENARIOS, MeshScenario, capacity, draw

CASES = {
    "`mesh`": (MESH_SCENARIOS["mesh"], 100),
    "`mesh-grid`": (MESH_SCENARIOS["mesh-grid"], 30),
    "`mesh-100`": (MESH_SCENARIOS["mesh-100"], 10),
    "`mesh` with the paper's radio": (MeshScenario(radio=Radio(), beta=(2, 4)), 10),
}
POWER_CASES = {
    "`mesh`": (MESH_SCENARIOS["mesh"], 8),
    "`mesh` with 65 to 75 dB of cancellation": (MeshScenario(cancellation_db=(65, 75)), 8),
}


def figures(scenario: MeshScenario, count: int, **options: str) -> str:
    rows = []
    for mesh in draw(scenario, count):
        started, found = time.process_time(), capacity(mesh, **options)
        gap = found.upper_bound_gbps / found.capacity_gbps - 1
        rows.append((found.capacity_gbps, gap, time.process_time() - started))
    gbps, gaps, seconds = np.transpose(rows)
    close = f"{np.count_nonzero(gaps <= 0.02)} of {count} | {gaps.max():.1%}"
    return f"{gbps.mean():.1f} | {close} | {np.median(seconds):.2f} s | {seconds.max():.1f} s"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--power", action="store_true", help="compare powers in full duplex, not duplexes")
    by_power = parser.parse_args().power
    option, values = ("power", ("full", "auto")) if by_power else ("duplex", ("full", "half"))
    compiling = draw(MeshScenario(layout="grid", stations=9, cancellation_db=65), 1)[0]
    capacity(compiling, effort=0.05, power="auto")
    print(f"| scenario | {option} | mean, Gbps | within 2% | widest gap | median time | longest |")
    for name, (scenario, count) in (POWER_CASES if by_power else CASES).items():
        for value in values:
            print(f"| {name} | {value} | {figures(scenario, count, **{option: value})} |", flush=True)
