"""The figure of one comparison: means, paired differences, delays and users."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fdenv.benchmark.reporting.panels import (
    PAGE_IN,
    add_legend,
    chosen_metrics,
    distinct_styles,
    from_zero,
    grid_of,
    legend_shape,
    noted_figure,
    panels_of,
    short_name,
)
from fdenv.benchmark.reporting.standings import (
    Standings,
    conditions,
    grids_in,
    marks_for,
    paired_measures,
    policy_label,
    scores_of,
    tails_of,
)
from fdenv.benchmark.reporting.statistics import Estimate
from fdenv.benchmark.reporting.user_figures import (
    USER_PANELS,
    draw_users,
    offered_panels,
    user_grid,
    user_panels,
)
from fdenv.benchmark.reporting.users import Breakdown
from fdenv.benchmark.results import Results
from fdenv.core.errors import InputError, shown
from fdenv.problems.mesh import DELAYS, NEVER
from fdenv.problems.metrics import Metric
from fdenv.render.style import COLUMN_IN, GREY, INK, PALE, literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DELAY_PANEL, DIFFERENCE_PANEL = "delays", "differences"


def labels_of(comparison: Standings) -> dict[str, str]:
    seers = comparison.clairvoyant
    return {p: policy_label(short_name(p), s.seeds, p in seers) for p, s in comparison.standings.items()}


def delay_curve(results: Results, policy: str) -> tuple[list[float], list[float]]:
    """Delays in ms, and the share of all the policy's transfers that complete within each."""
    counts = Counter[float]()
    for row in (row for row in results.rows if row.policy == policy):
        try:
            for delay, count in (word.split("=") for word in getattr(row, DELAYS).split() or [""]):
                counts[np.inf if delay == NEVER else float(delay)] += int(count)
        except ValueError:
            raise InputError(
                f"{DELAYS} of {shown(policy)} on {shown(row.instance)} is not as fdenv wrote it"
            ) from None
    delays = sorted(counts.keys() - {np.inf})
    return delays, (np.cumsum([counts[delay] for delay in delays]) / max(counts.total(), 1)).tolist()


def _draw_delays(figure: Any, comparison: Standings, across: int) -> None:
    (axes,), labels = panels_of(figure, 1, True), labels_of(comparison)
    curves = {policy: delay_curve(comparison.results, policy) for policy in labels}
    styles = distinct_styles(labels)
    every = [delay for delays, _ in curves.values() for delay in delays] or [1.0]
    for i, (policy, (delays, shares)) in enumerate(curves.items()):
        xs, ys = [min(every), *delays, 1.05 * max(every)], [0, *shares, max(shares, default=0)]
        stride = max(1, len(xs) // 6)
        style = styles[policy] | {
            "markevery": (1 + i % stride, stride),
            "markersize": 4,
            "linewidth": 1.1,
        }
        axes.step(xs, ys, where="post", label=labels[policy], **style)
    if max(every) > 100 * min(every):
        axes.set_xscale("log")
    else:
        axes.set_xlim(left=0)
    axes.set(xlabel="Delay (ms)", ylabel="Share of all transfers\ncompleted within it", ylim=(0, 1.02))
    axes.grid(color=PALE, linewidth=0.6)
    add_legend(figure, axes, across)


def _worst_first(comparison: Standings) -> list[str]:
    headline = comparison.results.headline
    ranks = comparison.estimates(headline)
    return sorted(ranks, key=lambda policy: np.nan_to_num(headline.sign * ranks[policy].mean, nan=-np.inf))


def _draw_rows(axes: Any, comparison: Standings, estimates: dict[str, Estimate], column: bool) -> None:
    """A row for each policy, from the foot up."""
    labels, styles = labels_of(comparison), distinct_styles(comparison.standings)
    for y, (policy, (mean, low, high)) in enumerate(estimates.items()):
        style = styles[policy] | {"linestyle": "", "capsize": 3 if column else 4}
        axes.errorbar(mean, y, xerr=np.abs([[mean - low], [high - mean]]), **style)
    axes.set_yticks(range(len(estimates)), [labels[policy] for policy in estimates])
    axes.set_ylim(-0.6, len(estimates) - 0.4)
    axes.grid(axis="y", color=PALE, linewidth=0.6)
    axes.tick_params(axis="y", length=0)


def _draw_means(figure: Any, comparison: Standings, metrics: Sequence[Metric], column: bool) -> None:
    policies, marks = _worst_first(comparison), marks_for(comparison)
    for axes, metric in zip(panels_of(figure, len(metrics), column, sharey=True), metrics, strict=True):
        measures = paired_measures(comparison, metric)
        axes.axvline(measures[comparison.reference].value.mean, c=GREY, lw=0.8)
        if marks.bound is not None and metric == marks.metric:
            axes.axvline(marks.bound, c=INK, lw=0.8, linestyle="--")
            place = {"xycoords": ("data", "axes fraction"), "ha": "right", "va": "bottom", "size": "small"}
            axes.annotate(marks.bound_name, (marks.bound, 1.01), **place)
        _draw_rows(axes, comparison, {policy: measures[policy].value for policy in policies}, column)
        axes.set_xlabel(literal(metric.label), wrap=True)
        if metric not in tails_of(comparison.results):  # deadlines make those nearly equal
            axes.set_xlim(from_zero(axes.dataLim.intervalx, axes.get_xlim()))


def _draw_differences(figure: Any, comparison: Standings, column: bool) -> None:
    """The headline less the reference's: a tick for each instance, and the mean with its paired interval."""
    (axes,), results, grids = panels_of(figure, 1, True), comparison.results, grids_in(comparison)
    means = {policy: scores_of(grid, results.headline.name).mean(axis=0) for policy, grid in grids.items()}
    policies = [policy for policy in _worst_first(comparison) if policy != comparison.reference]
    axes.axvline(0, c=GREY, lw=0.8)
    for y, policy in enumerate(policies):
        differences = means[policy] - means[comparison.reference]
        axes.vlines(differences, y - 0.42, y - 0.24, color=GREY, alpha=0.5, linewidth=0.7)
    measures = comparison.measures(results.headline)
    _draw_rows(axes, comparison, {policy: measures[policy].difference for policy in policies}, column)
    words = f"{literal(results.headline.label)}: difference from {short_name(comparison.reference)}"
    axes.set_xlabel(f"{words}\n(a tick for each {results.problem.singular})", wrap=True)


def plot_comparison(comparison: Standings, panels: Sequence[str] = (), column: bool = False) -> "Figure":
    """Means with 95% intervals and a line at the reference's, paired differences, delays and users."""
    count, has_delays = len(comparison.standings), DELAYS in comparison.results.problem.histograms
    if count == 1 and DIFFERENCE_PANEL in panels:
        raise InputError(f"the panel {DIFFERENCE_PANEL} needs two policies or more")
    others = [DIFFERENCE_PANEL] * (count > 1) + [DELAY_PANEL] * has_delays
    users = Breakdown(comparison)
    metrics = chosen_metrics(comparison.results, panels, [*others, *offered_panels(users, panels)])
    metrics += [] if panels else tails_of(comparison.results)
    of_users = panels or USER_PANELS
    if not panels and users.directions and not any(row.completed for row in comparison.results.rows):
        # As with endless transfers: every panel of delays would be empty.
        metrics = [metric for metric in metrics if not metric.name.endswith("delay_ms")]
        of_users, has_delays = [name for name in USER_PANELS if not name.endswith("delay")], False
    width = COLUMN_IN if column else PAGE_IN
    across, legend_in = legend_shape(list(labels_of(comparison).values()), width, column)
    rows_in = 0.6 + 0.17 * count if column else 0.9 + 0.22 * count
    parts: list[tuple[float, Callable[[Any], None]]] = []
    if metrics:
        means_in = grid_of(len(metrics), column)[0] * rows_in
        parts.append((means_in, lambda part: _draw_means(part, comparison, metrics, column)))
    if DIFFERENCE_PANEL in (panels or others):
        parts.append((rows_in, lambda part: _draw_differences(part, comparison, column)))
    if has_delays and DELAY_PANEL in (panels or others):
        delays_in = (2.1 if column else 3.4) + legend_in
        parts.append((delays_in, lambda part: _draw_delays(part, comparison, across)))
    if drawn := user_panels(users, of_users):
        labels = {name: label for name, label in labels_of(comparison).items() if name in users.policies}
        users_in = user_grid(len(drawn), column)[0] * (2.1 if column else 2.9) + legend_in
        parts.append((users_in, lambda part: draw_users(part, drawn, labels, column, across)))
    heights = [height for height, _ in parts]
    key = f"Bars are 95% intervals, and a grey line marks {comparison.reference}."
    has_bars = bool(metrics) or DIFFERENCE_PANEL in panels
    notes = [key] * (has_bars and not column) + conditions(comparison)  # a paper's own caption gives the key
    notes += users.missing_note * bool(drawn)
    figure, body = noted_figure(width, sum(heights), notes)
    places = body.subfigures(len(parts), height_ratios=heights, squeeze=False).flat
    for place, (_, draw) in zip(places, parts, strict=True):
        draw(place)
    return figure
