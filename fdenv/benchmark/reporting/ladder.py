"""The leaderboard as a table and a figure."""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

import numpy as np

from fdenv.benchmark.leaderboard import Entry, Leaderboard
from fdenv.benchmark.reporting.conditions import condition_notes
from fdenv.benchmark.reporting.gaps import Marks, marks_of
from fdenv.benchmark.reporting.markup import as_latex, as_markdown
from fdenv.benchmark.reporting.panels import distinct_styles, noted_figure, short_name
from fdenv.benchmark.reporting.rows import write_rows
from fdenv.benchmark.reporting.standings import policy_label
from fdenv.benchmark.reporting.tables import Column, Sheet, duration_text, fitted, paragraph, signed
from fdenv.core.errors import InputError
from fdenv.io.files import StrPath, write_text
from fdenv.problems import FRAME
from fdenv.radio.parameters import Frame
from fdenv.render.style import GREY, literal, policy_style, save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDINGS = ".png", ".pdf", ".svg", ".md", ".tex", ".csv"
_OFF_SCALE = 2  # times the best known score


def ranked(board: Leaderboard) -> list[Entry]:
    return sorted(board.entries, key=lambda entry: -entry.mean)


def _marks(board: Leaderboard) -> Marks:
    return marks_of(board.problem, board.instances, board)


def _conditions(board: Leaderboard) -> list[str]:
    """Pre-emption has a column of its own, and version 1 recorded no other option."""
    known = [entry for entry in board.entries if entry.options is not None]
    options = {entry.policy: (entry.options or "").replace("preemptive=true", "").strip() for entry in known}
    notes = condition_notes(options, [e.policy for e in board.entries if e.clairvoyant], board.problem)
    if unknown := [entry.policy for entry in board.entries if entry.options is None]:
        whose = f" for {', '.join(unknown)}" if known else ""
        notes.insert(0, f"Env options are not recorded{whose}.")
    specs = {entry.policy: " and ".join((entry.spec, *entry.further_specs)) for entry in board.entries}
    return paragraph(notes + [f"{label} is {spec}." for label, spec in specs.items() if label != spec])


def _caption(board: Leaderboard) -> str:
    marks, instances, text = _marks(board), board.problem.counted(len(board.instances)), board.headline.text
    caption = f"{board.suite}: best known {text(fmean(board.best_known))}"
    if marks.bound is None:
        caption += f" on {instances}."
    else:
        effort = "" if board.bound_effort is None else f" (at effort {board.bound_effort:g})"
        caption += f", {marks.bound_name} {text(marks.bound)}{effort}"
        caption += f", {board.solved} of {instances} solved.{marks.caution}"
    reference = board.best_rule
    return caption + (f" Gains are over {reference.policy}, the best built-in rule." if reference else "")


def ladder_table(board: Leaderboard, short: bool = False) -> Sheet:
    """If `short`, with only as many columns after the gap to the bound as fit a terminal."""
    entries, headline, problem, reference = ranked(board), board.headline, board.problem, board.best_rule
    means, base = [entry.mean for entry in entries], reference.mean if reference else 0.0
    names = [policy_label(entry.policy, len(entry.scores), entry.clairvoyant) for entry in entries]
    columns = [Column("Policy", names, numeric=False)]
    if "preemptive" in problem.rules:
        columns.append(Column("Pre-empts", ["yes" if e.preempts else "no" for e in entries], numeric=False))
    gains = [signed(e.mean / base - 1, ".1%") if base and e is not reference else "" for e in entries]
    gaps = _marks(board).columns(means)
    columns += [
        Column("mean", [*map(headline.text, means)], headline.label),
        Column("gain", gains, headline.label),
        *(gaps[-1:] if short else gaps),
    ]
    beside = [
        Column(m.short_label, [m.text((e.means or {}).get(m.name, np.nan)) for e in entries], m.group or "")
        for m in board.beside_headline
    ]
    pairs = list(zip(board.beside_headline, beside, strict=True))
    first = [column for metric, column in pairs if metric.show == "paired"]
    shares = [column for metric, column in pairs if metric.show != "paired" and column.group]
    amounts = [column for metric, column in pairs if metric.show != "paired" and not column.group]
    gbps = Column("Gbps", [f"{entry.throughput_gbps:.2f}" for entry in entries])
    cpu = Column(f"CPU per {problem.name}", [duration_text(entry.frame_s) for entry in entries])
    if short:
        singles = *amounts, cpu._replace(title="CPU"), gbps
        blocks = [*([column] for column in first), shares[:1], shares[1:], *([column] for column in singles)]
        return fitted(Sheet(_caption(board), columns, _conditions(board)), blocks)
    return Sheet(_caption(board), [*columns, *first, *shares, *amounts, gbps, cpu], _conditions(board))


def plot_ladder(board: Leaderboard) -> "Figure":
    """The headline against CPU time, with the bound, and for frames the scheduling phase."""
    figure, body = noted_figure(8.6, max(4.6, 0.23 * len(board.entries) + 0.7), _conditions(board))
    axes, phase_us, marks = body.subplots(), Frame().scheduling_us, _marks(board)
    top, title = fmean(board.best_known), literal(board.suite)
    if marks.bound is not None and marks.bound > _OFF_SCALE * top:
        title += f" (the {marks.bound_name} of {board.headline.text(marks.bound)} is off the scale)"
    elif marks.bound is not None:
        top = marks.bound
        line: dict[str, Any] = policy_style("bound") | {"marker": "", "linewidth": 1}
        axes.axhline(marks.bound, label=f"{marks.bound_name}, {board.headline.text(marks.bound)}", **line)
    styles = distinct_styles(entry.policy for entry in board.entries)
    for entry in ranked(board):
        label = policy_label(short_name(entry.policy), len(entry.scores), entry.clairvoyant)
        label += " (pre-empts)" * entry.preempts
        style = styles[entry.policy] | {"linestyle": ""}
        axes.plot(entry.frame_s, entry.mean, markersize=9, label=label, **style)
    if board.problem is FRAME:
        axes.axvline(phase_us * 1e-6, color=GREY, linewidth=1, label=f"scheduling phase, {phase_us:g} µs")
    axes.set(xscale="log", xlabel=f"CPU time per {board.problem.name}", ylabel=board.headline.label)
    axes.set_ylim(0, 1.06 * top or 1)
    axes.xaxis.set_major_formatter(lambda seconds, _: duration_text(seconds).replace(".0 ", " "))
    low, high = axes.get_xlim()
    if high < 100 * low:  # whole decades, or the axis might have no label
        axes.set_xlim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
    axes.xaxis.set_minor_formatter("")
    axes.set_title(title, loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    body.legend(loc="outside right center", frameon=False)
    return figure


def _rows(board: Leaderboard) -> Iterator[dict[str, Any]]:
    marks, rule, headline = _marks(board), board.best_rule, board.headline.name
    for entry in ranked(board):
        gaps = marks.gaps(entry.mean)
        yield {
            "policy": entry.policy,
            "seeds": len(entry.scores),
            headline: entry.mean,
            f"{headline}_gain": entry.mean / rule.mean - 1 if rule and rule.mean else None,
            "reference": rule.policy if rule else None,
            "gap_to_best_known": gaps.get("best known"),
            "upper_bound": marks.bound,
            "gap_to_bound": gaps.get(marks.bound_name),
            **(entry.means or {}),
            "throughput_gbps": entry.throughput_gbps,
            "cpu_s": entry.frame_s,
            "clairvoyant": int(entry.clairvoyant),
            "options": "not recorded" if entry.options is None else entry.options,
            "suite": board.suite,
            "suite_hash": board.suite_hash,
        }


def check_ladder_ending(path: StrPath) -> str:
    if (ending := Path(path).suffix.lower()) not in _ENDINGS:
        raise InputError(f"{path}: a leaderboard's file must end in {', '.join(_ENDINGS)}")
    return ending


def write_ladder(path: StrPath, board: Leaderboard) -> None:
    """By the ending: a table as Markdown, LaTeX or CSV, or the figure."""
    ending = check_ladder_ending(path)
    if ending == ".csv":
        write_rows(path, list(_rows(board)))
    elif ending == ".md":
        write_text(path, as_markdown(ladder_table(board)) + "\n")
    elif ending == ".tex":
        write_text(path, as_latex(ladder_table(board), f"tab:leaderboard-{board.suite}") + "\n")
    else:
        save_figure(plot_ladder(board), path)
