"""A comparison as one file: a web page, Markdown, LaTeX tables, a CSV or a figure."""

import base64
import io
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from fdenv.benchmark.reporting.comparison import Comparison
from fdenv.benchmark.reporting.details import (
    detail_table,
    gap_tables,
    scores_table,
    settings_table,
    tail_tables,
)
from fdenv.benchmark.reporting.figures import plot_comparison
from fdenv.benchmark.reporting.markup import (
    as_html,
    as_latex,
    as_markdown,
    html_text,
    latex_text,
    markdown_text,
)
from fdenv.benchmark.reporting.rows import standing_rows, write_rows
from fdenv.benchmark.reporting.standings import conditions
from fdenv.benchmark.reporting.tables import Sheet, as_text
from fdenv.benchmark.reporting.users import Breakdown, user_tables
from fdenv.core.errors import InputError, expect
from fdenv.io.files import StrPath, write_text
from fdenv.render.style import any_script, save_figure, sized

_TEXTS, _FIGURES = (".html", ".md", ".tex", ".csv"), (".png", ".pdf", ".svg")
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; }
main { max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; overflow-wrap: anywhere; }
h2 { font-size: 1.15rem; margin: 2rem 0 0; }
p { color: #555; margin: .4rem 0; overflow-wrap: anywhere; }
img { width: 100%; margin-top: 1.5rem; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; min-width: 100%; border-block: 2px solid #222; }
th, td { padding: .25rem .6rem; text-align: left; }
thead { border-bottom: 1px solid #222; }
tbody tr:nth-child(even) { background: #f4f4f4; }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }
.group { text-align: center; background: linear-gradient(#999 0 0) bottom / 94% 1px no-repeat; }
"""


def _joined(sheet: Sheet, write: Callable[[Sheet], str]) -> str:
    return "\n\n".join(map(write, sheet.parts()))


def _sections(comparison: Comparison, users: Breakdown | None = None) -> dict[str, Sheet]:
    return {
        "Scores": scores_table(comparison),
        **user_tables(users or Breakdown(comparison)),
        **dict(zip(["Gaps"], gap_tables(comparison), strict=False)),
        **dict(zip(["Tails"], tail_tables(comparison), strict=False)),
        "Details": detail_table(comparison),
        "Settings": settings_table(comparison),
    }


def terminal_text(comparison: Comparison, details: bool, directions: bool = False) -> str:
    """One table that fits a screen, or with `details` a report's, but for the settings.

    With `directions`, the tables of any users' downlink and uplink follow the first.
    """
    users = Breakdown(comparison)
    if details:
        sheets = [sheet for title, sheet in _sections(comparison, users).items() if title != "Settings"]
        return "\n\n".join([*map(as_text, sheets), *users.missing_note * (not users.policies)])
    if not users.directions:
        return "\n".join([str(comparison), *users.missing_note, "--details shows the other tables."])
    sheets = [*user_tables(users, by_hops=False).values()] if directions else []
    text = "\n\n".join([str(comparison), *map(as_text, sheets)])
    return (
        f"{text}\n--details shows the other tables, with the users by direction and hop count.\n"
        "A report in .html has them all, with the CDFs."
    )


def _page(comparison: Comparison, panels: Sequence[str]) -> str:
    picture = io.BytesIO()
    with any_script():
        plot_comparison(comparison, panels).savefig(picture, format="png", dpi=200)
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    parts = [f"<h2>{title}</h2>\n{_joined(sheet, as_html)}" for title, sheet in _sections(comparison).items()]
    parts.insert(
        1,
        f'<img alt="The means and paired differences of the table above, with 95% intervals" src="{source}">',
    )
    title = f"Results on {html_text(comparison.results.suite)}"
    head = (
        '<meta charset="utf-8">\n<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">\n<title>{title}</title>\n<style>{_STYLE}</style>'
    )
    body = "\n".join(["<main>", f"<h1>{title}</h1>", *parts, "</main>"])
    return f'<!doctype html>\n<html lang="en">\n<head>\n{head}\n</head>\n<body>\n{body}\n</body>\n</html>'


def _markdown(comparison: Comparison) -> str:
    parts = [f"## {title}\n\n{_joined(sheet, as_markdown)}" for title, sheet in _sections(comparison).items()]
    return "\n\n".join([f"# Results on {markdown_text(comparison.results.suite)}", *parts])


def _latex(comparison: Comparison) -> str:
    sheets = {t.lower(): s for t, s in _sections(comparison).items() if t not in ("Details", "Settings")}
    suite = re.sub(r"[^A-Za-z0-9]+", "-", comparison.results.suite)
    floats = []
    for name, sheet in sheets.items():
        caption = sheet.caption if name == "scores" else f"{comparison.results.suite}. {sheet.caption}"
        notes = sheet.notes or conditions(comparison)
        for i, part in enumerate(sheet.parts()):  # floats may drift apart, so each has the caption
            label = f"tab:{name.replace(' ', '-')}-{suite}" + f"-{i + 1}" * (i > 0)
            floats.append(as_latex(part._replace(caption=caption, notes=notes), label))
    tables = "\n\n".join(floats)
    return f"% Suite hash: {latex_text(comparison.results.suite_hash)}\n{tables}"


def check_report_ending(path: StrPath) -> str:
    ending = Path(path).suffix.lower()
    if ending not in (*_TEXTS, *_FIGURES):
        raise InputError(f"{path}: a report's file must end in {', '.join((*_TEXTS, *_FIGURES))}")
    return ending


def write_report(
    path: StrPath, comparison: Comparison, *, panels: Sequence[str] = (), column: bool = False
) -> None:
    """By the ending: a page (.html), Markdown (.md), LaTeX (.tex), a .csv or a figure (.png, .pdf, .svg).

    `panels` names the metrics to draw, "differences" for the headline's paired differences, or "delays" for a
    mesh's distribution of delays. Of users, "user-throughput" and "user-delay" are CDFs in each direction,
    "hop-throughput" and "hop-delay" are curves over the hop count, and "hop-cdfs" has a CDF of throughput for
    each hop count. With `column`, a figure's file fits one column of a paper.
    """
    expect("comparison", comparison, Comparison, "compare(results)")
    ending, panels = check_report_ending(path), [panels] if isinstance(panels, str) else panels
    if ending in _FIGURES:
        with sized(column):
            save_figure(plot_comparison(comparison, panels, column), path)
    elif ending == ".csv":
        write_rows(path, list(standing_rows(comparison)))
    elif ending == ".html":
        write_text(path, _page(comparison, panels) + "\n")
    else:
        write_text(path, (_markdown if ending == ".md" else _latex)(comparison) + "\n")
