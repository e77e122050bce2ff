"""The tables that `make pages` puts into docs/reference/leaderboard.md. Run it to draw their figures."""

from pathlib import Path
from statistics import fmean

from fdenv.benchmark import load_leaderboard
from fdenv.benchmark.frozen import SUITES
from fdenv.benchmark.leaderboard import Leaderboard, leaderboard_path
from fdenv.benchmark.reporting.ladder import ladder_table, plot_ladder, ranked
from fdenv.benchmark.reporting.markup import as_markdown
from fdenv.benchmark.reporting.standings import policy_label
from fdenv.benchmark.reporting.tables import Column, Sheet
from fdenv.problems import FRAME, MESH
from fdenv.problems.problem import Problem
from fdenv.render.style import save_figure

DOCS = Path(__file__).parents[1] / "docs"
MAIN_SUITE, MAIN_MESH_SUITE = "paper-90-v1", "mesh-v1"


def boards_of(problem: Problem) -> list[Leaderboard]:
    """A suite that has no leaderboard yet is left out."""
    names = [name for name, frozen in SUITES.items() if frozen.problem is problem]
    return [load_leaderboard(name) for name in names if leaderboard_path(name).exists()]


def overview(problem: Problem, main_suite: str) -> Sheet:
    """A cell is empty where a leaderboard lacks that row. Suites with another headline are left out."""
    boards = [board for board in boards_of(problem) if board.headline == problem.headline]
    entries = [entry for board in (load_leaderboard(main_suite), *boards) for entry in ranked(board)]
    labels = {entry.policy: policy_label(entry.policy, 1, entry.clairvoyant) for entry in entries}
    titles = [problem.bound_name, "best known", *labels.values(), f"{problem.plural} solved"]
    columns, text = [Column("Policy", titles, numeric=False)], problem.headline.text
    for board in boards:
        means = {entry.policy: text(entry.mean) for entry in board.entries}
        marks = [text(fmean(scores)) if scores else "" for scores in (board.upper_bound, board.best_known)]
        solved = f"{board.solved}/{len(board.instances)}" if board.upper_bound else ""
        columns.append(Column(board.suite, [*marks, *(means.get(label, "") for label in labels), solved]))
    caption = f"Mean {problem.headline.label.lower()} on every suite."
    return Sheet(f"{caption} Each suite's own table states who plays under which options.", columns)


def tables() -> str:
    sheets = ladder_table(load_leaderboard(MAIN_SUITE)), overview(FRAME, MAIN_SUITE)
    meshes = [overview(MESH, MAIN_MESH_SUITE), *map(ladder_table, boards_of(MESH))]
    picture = f"![On-time share against CPU time on {MAIN_MESH_SUITE}](../images/leaderboard-mesh.png)"
    parts = ["### Frames", *map(as_markdown, sheets), "### Meshes", picture, *map(as_markdown, meshes)]
    return "".join(f"\n{part}\n" for part in parts)


if __name__ == "__main__":
    for name, file in ((MAIN_SUITE, "leaderboard.png"), (MAIN_MESH_SUITE, "leaderboard-mesh.png")):
        save_figure(plot_ladder(load_leaderboard(name)), DOCS / "images" / file)
