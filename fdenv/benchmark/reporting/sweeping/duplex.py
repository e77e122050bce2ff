"""What full duplex gains over half duplex along a sweep: the same policy on the same instances."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from fdenv.benchmark.reporting.rows import settings_of, write_rows
from fdenv.benchmark.reporting.standings import grids_of, scores_of
from fdenv.benchmark.reporting.statistics import Estimate, estimate, relative_gain
from fdenv.benchmark.reporting.sweeping.sweeps import Sweep, Value, plot_curves, x_text
from fdenv.benchmark.reporting.tables import Column, Sheet, signed
from fdenv.benchmark.results import source_of
from fdenv.io.files import StrPath
from fdenv.problems.metrics import Metric
from fdenv.render.style import literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Gain(NamedTuple):
    x: Value
    policy: str
    half_duplex_policy: str
    metric: Metric
    full: float
    half: float
    difference: Estimate
    relative: Estimate


def gains_of(sweep: Sweep, pairs: Mapping[str, str], metrics: Sequence[Metric]) -> list[Gain]:
    """`pairs` gives, for each policy in full duplex, the same in half duplex."""
    gains = []
    for x, comparison in sweep.points.items():
        grids = grids_of(comparison.results)[1]
        for policies in pairs.items():
            for metric in (metric for metric in metrics if metric in comparison.results.metrics):
                scores = [scores_of(grids[policy], metric.name) for policy in policies]
                full, half = (comparison.estimates(metric)[policy].mean for policy in policies)
                gains.append(
                    Gain(x, *policies, metric, full, half, estimate(*scores), relative_gain(*scores))
                )
    return gains


def write_gains(path: StrPath, sweep: Sweep, gains: Sequence[Gain]) -> None:
    rows = []
    for gain in gains:
        row: dict[str, Any] = dict(zip(Gain._fields[:6], gain, strict=False)) | {"metric": gain.metric.name}
        for name, ends in (("diff", gain.difference), ("gain", gain.relative)):
            row |= dict(zip((name, f"{name}_low", f"{name}_high"), ends, strict=True))
        results = sweep.points[gain.x].results
        options = settings_of(results.rows, gain.policy, "options")
        rows.append(row | {"varied": sweep.varied} | source_of(results) | {"options": options})
    write_rows(path, rows)


def gain_table(sweep: Sweep, gains: Sequence[Gain]) -> Sheet:
    """Of the first metric."""
    metric, columns = gains[0].metric, [Column(sweep.varied, [*map(x_text, sweep.points)], numeric=False)]
    for policy in dict.fromkeys(gain.policy for gain in gains):
        own = [gain for gain in gains if (gain.policy, gain.metric) == (policy, metric)]
        fitted = metric.fitted(gain.full for gain in own)
        shares = [[signed(end, ".1%") for end in gain.relative] for gain in own]
        columns += [
            Column("full", [fitted.text(gain.full) for gain in own], policy),
            Column("half", [fitted.text(gain.half) for gain in own], policy),
            Column("gain", [mean for mean, _, _ in shares], policy),
            Column("95% interval", [low and f"[{low}, {high}]" for _, low, high in shares], policy),
        ]
    caption = f"{metric.label} in full and in half duplex, on the same {sweep.first.results.problem.plural}."
    caption += " A gain is the ratio of the two means, less 1."
    return Sheet(caption, [column for column in columns if any(column.cells)])


def plot_gains(sweep: Sweep, gains: Sequence[Gain], column: bool = False) -> "Figure":
    panels: dict[str, dict[str, dict[Value, Estimate]]] = {}
    for gain in gains:
        words = " ".join(filter(None, (gain.metric.group, gain.metric.title or gain.metric.name)))
        title = f"{literal(words)}:\ngain from full duplex (%)"
        percent = Estimate(*(100 * end for end in gain.relative))
        panels.setdefault(title, {}).setdefault(gain.policy, {})[gain.x] = percent
    return plot_curves(sweep, panels, column)
