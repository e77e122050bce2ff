"""Write the stored leaderboard into docs/leaderboard.md, below its heading "Suites", and draw its figure."""

from pathlib import Path

from fdenv.benchmark import load_leaderboard
from fdenv.benchmark.frozen import SUITES
from fdenv.benchmark.ladder import ladder_table, plot_ladder
from fdenv.benchmark.markup import as_markdown
from fdenv.io.files import write_text
from fdenv.render.style import save_figure

DOCS = Path(__file__).parents[1] / "docs"
HEADING = "\n## Suites\n"
MAIN_SUITE = "paper-90-v1"


def tables() -> str:
    names = dict.fromkeys([MAIN_SUITE, *SUITES])
    return "".join(f"\n### {name}\n\n{as_markdown(ladder_table(load_leaderboard(name)))}\n" for name in names)


if __name__ == "__main__":
    page = DOCS / "leaderboard.md"
    write_text(page, page.read_text(encoding="utf-8").partition(HEADING)[0] + HEADING + tables())
    save_figure(plot_ladder(load_leaderboard(MAIN_SUITE)), DOCS / "images" / "leaderboard.png")
