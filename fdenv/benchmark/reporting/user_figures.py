"""The panels about users: CDFs of their throughput and delay, and both against the hop count."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from fdenv.benchmark.reporting.panels import add_legend, distinct_styles
from fdenv.benchmark.reporting.statistics import estimate
from fdenv.benchmark.reporting.users import DELAY, NO_DATA, Breakdown, Group
from fdenv.core.errors import InputError
from fdenv.problems.metrics import Metric
from fdenv.problems.users import THROUGHPUT
from fdenv.render.style import PALE

USER_PANELS = "user-throughput", "user-delay", "hop-throughput", "hop-delay"
HOP_CDFS = "hop-cdfs"
"""Drawn only if it is asked for, since it takes a row for each hop count."""
_MBPS, _MS = "User throughput (Mbps)", "A user's mean delay (ms)"
_LOGARITHMIC_FROM = 30  # largest delay over smallest
_MOST_POINTS = 1000  # of a curve, which keeps a PDF small

Styles = Mapping[str, dict[str, Any]]
Panel = Callable[[Any, Styles], None]


def user_cdf(users: Breakdown, policy: str, group: Group, field: str) -> tuple[Any, Any]:
    """Rising values, and the share of the users at or below each. One without a delay is never below."""
    values = getattr(users.pooled(policy, group), field)
    known = np.sort(values[~np.isnan(values)])
    return known, np.arange(1, len(known) + 1) / len(values)


def _set_title(axes: Any, group: Group) -> None:
    axes.set_title(group.direction.capitalize() + f", hop {group.hops}" * bool(group.hops), size="medium")


def _draw_cdf(users: Breakdown, group: Group, field: str, axes: Any, styles: Styles) -> None:
    for i, (policy, style) in enumerate(styles.items()):
        xs, ys = user_cdf(users, policy, group, field)
        kept = np.linspace(0, len(xs) - 1, min(len(xs), _MOST_POINTS)).round().astype(int)
        stride = max(1, len(kept) // 5)
        marked = {"markevery": (1 + i * stride // len(styles), stride)}
        axes.step([*xs[:1], *xs[kept]], [*0 * ys[:1], *ys[kept]], where="post", **style, **marked)
    low, high = axes.dataLim.intervalx
    if field == "delay_ms" and high > _LOGARITHMIC_FROM * low > 0:
        axes.set_xscale("log")
    else:
        axes.set_xlim(left=0)
    axes.set(xlabel=_MBPS if field == "mbps" else _MS, ylabel="CDF over users", ylim=(0, 1.02))
    _set_title(axes, group)


def _draw_by_hops(users: Breakdown, direction: str, metric: Metric, axes: Any, styles: Styles) -> None:
    groups = users.by_hops(direction)
    hops = np.array([group.hops for group in groups])
    for i, (policy, style) in enumerate(styles.items()):
        found = [estimate(users.scores(policy, group, metric)) for group in groups]
        mean, low, high = np.reshape(found, (-1, 3)).T
        apart = 0.2 * (i - (len(styles) - 1) / 2) / len(styles)  # so that no bar hides another
        axes.errorbar(hops + apart, mean, np.abs([mean - low, high - mean]), elinewidth=0.6, **style)
    means = np.concatenate([line.get_ydata() for line in axes.lines]).astype(float)
    means = means[~np.isnan(means)]
    if metric is DELAY and len(means) and means.max() > _LOGARITHMIC_FROM * means.min():
        axes.set_yscale("log")
    else:
        axes.set_ylim(bottom=0)
    axes.set_xticks(hops[:: max(1, len(hops) // 10)])
    words = metric.label if metric is DELAY else "Median user\nthroughput (Mbps)"
    axes.set(xlabel="Hops from a gateway", ylabel=words)
    _set_title(axes, Group(direction))


def user_panels(users: Breakdown, names: Sequence[str]) -> list[Panel]:
    """For each of `names` that is about users, one in each direction."""
    ways = users.directions
    by_hops = sorted(
        (group for way in ways for group in users.by_hops(way)), key=lambda group: group.hops or 0
    )
    known: dict[str, list[Panel]] = {
        "user-throughput": [partial(_draw_cdf, users, Group(way), "mbps") for way in ways],
        "user-delay": [partial(_draw_cdf, users, Group(way), "delay_ms") for way in ways],
        "hop-throughput": [partial(_draw_by_hops, users, way, THROUGHPUT[1]) for way in ways],
        "hop-delay": [partial(_draw_by_hops, users, way, DELAY) for way in ways],
        HOP_CDFS: [partial(_draw_cdf, users, group, "mbps") for group in by_hops],
    }
    return [panel for name in dict.fromkeys(names) for panel in known.get(name, ())]


def offered_panels(users: Breakdown, wanted: Sequence[str]) -> list[str]:
    """All or none. Asking for one that would be empty is an error."""
    names = [*USER_PANELS, HOP_CDFS]
    for name in () if users.directions else set(wanted) & set(names):
        raise InputError(f"the panel {name} would be empty. {(users.missing_note or [NO_DATA])[0]}")
    return names * bool(users.directions)


def user_grid(count: int, column: bool) -> tuple[int, int]:
    """Rows and columns. On a page, the two directions stand side by side."""
    across = 1 if column else min(count, 2)
    return -(-count // across), across


def draw_users(
    figure: Any, panels: Sequence[Panel], labels: Mapping[str, str], column: bool, across: int
) -> None:
    """`labels` are those of the policies to draw, and `across` is the legend's columns."""
    small = {"markersize": 4, "linewidth": 1.1}
    styles = {p: style | small | {"label": labels[p]} for p, style in distinct_styles(labels).items()}
    for i, draw in enumerate(panels):
        axes = figure.add_subplot(*user_grid(len(panels), column), i + 1)
        draw(axes, styles)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color=PALE, linewidth=0.6)
    add_legend(figure, figure.axes[0], across)
