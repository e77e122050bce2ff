"""What the figures of comparisons, sweeps and leaderboards share: panels, legends, styles and notes."""

import itertools
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from fdenv.core.errors import unknown
from fdenv.problems.metrics import Measured, Metric
from fdenv.render.style import COLUMN_IN, literal, new_figure, policy_style

PAGE_IN = 9.0
_MOST_ACROSS = 3
_SPARE_MARKERS = "osD^vphdP<>X*"
_SPARE_LINES = "-", "--", "-.", ":", (0, (4, 1.2, 1, 1.2, 1, 1.2)), (0, (1, 4)), (0, (3, 4))
_LONGEST = 40
_UNFILLED = tuple("x+1234|_")


def _shape(style: dict[str, Any]) -> tuple[Any, str]:
    """What is left of a point in a print without colour."""
    halved = "fillstyle" in style and isinstance(style["marker"], str)  # Matplotlib halves only named markers
    fill = "none" if "markerfacecolor" in style else style["fillstyle"] if halved else "full"
    return style["marker"], "none" if style["marker"] in _UNFILLED else fill


def distinct_styles(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Each label's `policy_style`, with a spare marker or line where two would have the same."""
    styles = {label: policy_style(label) for label in labels}
    wanted, taken = {_shape(style) for style in styles.values()}, set()
    markers = itertools.chain(_SPARE_MARKERS, (f"${number}$" for number in itertools.count(1)))
    spares = (marker for marker in markers if (marker, "none") not in wanted)
    lines = set()
    # Built-in policies choose first, then other names, then those in half duplex, then other parameters.
    turns = {k: ("fillstyle" in look, "=" in k, "markerfacecolor" in look, k) for k, look in styles.items()}
    for label in sorted(styles, key=turns.__getitem__):
        style = styles[label]
        if _shape(style) in taken:
            style |= {"marker": next(spares), "fillstyle": "full", "markerfacecolor": "white"}
        free = (line for line in (style["linestyle"], *_SPARE_LINES) if (style["color"], line) not in lines)
        style["linestyle"] = next(free, style["linestyle"])
        taken.add(_shape(style))
        lines.add((style["color"], style["linestyle"]))
    return styles


def short_name(label: str) -> str:
    """For a figure. A long one keeps both its ends, since paths and parameters tend to differ at the last."""
    return literal(label if len(label) <= _LONGEST else f"{label[:15]}…{label[16 - _LONGEST :]}")


def noted_figure(width_in: float, height_in: float, notes: Sequence[str]) -> tuple[Any, Any]:
    """A figure with the notes at its foot, and the part above them to draw in."""
    points = 6.5 if width_in <= COLUMN_IN else 8.5
    letters = int(width_in * 72 / (0.56 * points))
    lines = textwrap.wrap(literal(" ".join(notes), 2000), letters, break_on_hyphens=False)
    notes_in = (len(lines) * 1.25 * points / 72 + 0.12) * bool(lines)
    figure: Any = new_figure(width_in, height_in + notes_in)
    if not lines:
        return figure, figure
    body, foot = figure.subfigures(2, height_ratios=[height_in, notes_in], hspace=0)
    foot.text(0.01, 0.5, "\n".join(lines), size=points, va="center", color="#555555")
    return figure, body


def chosen_metrics(measured: Measured, panels: Sequence[str], others: Sequence[str] = ()) -> list[Metric]:
    """Those that `panels` name, or without any the paired ones. `others` are panels of no metric."""
    known = {metric.name: metric for metric in measured.metrics}
    for name in panels:
        if name not in (*known, *others):
            raise unknown("panel", name, (*known, *others))
    paired = [
        m for m in (measured.headline, *measured.beside_headline, *measured.paired) if m.show == "paired"
    ]
    return list(dict.fromkeys([known[name] for name in panels if name in known] if panels else paired))


def grid_of(count: int, column: bool) -> tuple[int, int]:
    """Rows and columns for `count` panels."""
    across = 1 if column else 2 if count == 4 else min(count, _MOST_ACROSS)
    return -(-count // max(across, 1)), across


def panels_of(figure: Any, count: int, column: bool, **how: Any) -> list[Any]:
    panels = list(figure.subplots(*grid_of(count, column), squeeze=False, **how).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def legend_shape(labels: Sequence[str], width_in: float, column: bool) -> tuple[int, float]:
    """The columns of a legend above the panels, and its height in inches."""
    letters = width_in * (17 if column else 11.5)
    across = max(1, min(6, int(letters // (min(40, max(map(len, labels))) + 7))))
    return across, -(-len(labels) // across) * (0.17 if column else 0.23) + 0.1


def add_legend(figure: Any, axes: Any, across: int) -> None:
    how = {"loc": "outside upper center", "frameon": False, "handlelength": 2.6, "columnspacing": 1.2}
    figure.legend(*axes.get_legend_handles_labels(), ncols=across, **how)


def from_zero(drawn: Any, limits: tuple[float, float]) -> tuple[float, float]:
    """An axis's `limits`, made to include 0. `drawn` is the range of its data."""
    return (limits[0] if drawn[0] < 0 else 0), (1.04 * limits[1] if limits[1] > 0 else 0)
