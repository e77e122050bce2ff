"""The learning curve: scores on the validation instances, as a table and as a figure."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace

from fdenv.io.tables import read_table, write_table
from fdenv.problems.metrics import Metric
from fdenv.render.style import literal, new_figure, policy_style, save_figure

CURVE_FILE, VERSION = "curve.csv", 1
Point = SimpleNamespace
"""`steps`, the mean of each metric, and `cpu_s`."""


def write_curve(folder: Path, curve: Sequence[Point]) -> None:
    rows = [(*vars(point).values(), VERSION) for point in curve]
    write_table(folder / CURVE_FILE, (*vars(curve[0]), "format_version"), rows)


def read_curve(folder: Path) -> list[Point]:
    table = read_table(folder / CURVE_FILE, ("steps", "cpu_s"))
    columns, rows = table.header[1:-1], (row.cells[:-1] for row in table.rows)
    return [Point(steps=int(row[0]), **dict(zip(columns, map(float, row[1:]), strict=True))) for row in rows]


def plot_curves(
    path: Path,
    metrics: Sequence[Metric],
    curves: Sequence[Sequence[Point]],
    baselines: Mapping[str, Mapping[str, float]],
) -> None:
    """A curve for each seed, over a level line for each baseline."""
    figure = new_figure(2 + 4 * len(metrics), 4)
    end = max(curve[-1].steps for curve in curves) / 1e6 or 1.0
    style = {"color": "black", "marker": "o", "markersize": 3, "zorder": 3}
    for axes, metric in zip(figure.subplots(1, len(metrics)), metrics, strict=True):
        for order, curve in enumerate(curves):
            label = "_" if order else "agent" + f", {len(curves)} seeds" * (len(curves) > 1)
            points = [(point.steps / 1e6, getattr(point, metric.name, math.nan)) for point in curve]
            axes.plot(*zip(*points, strict=True), label=label, **style)
        for other, scores in baselines.items():
            axes.plot([0, end], [scores[metric.name]] * 2, label=literal(other), **policy_style(other))
        axes.set(xlabel="training steps (millions)", ylabel=literal(metric.label))
        axes.grid(alpha=0.25)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.suptitle("Means on the validation instances")
    save_figure(figure, path)
