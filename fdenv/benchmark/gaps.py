"""Any policy's gaps to the leaderboard's best known score and to its bound."""

from collections.abc import Sequence

import numpy as np

from fdenv.benchmark.comparison import Comparison
from fdenv.benchmark.leaderboard import leaderboard_for
from fdenv.benchmark.tables import Column, Sheet, policy_column


def _gaps(means: Sequence[float], mark: float) -> list[str]:
    return [f"{1 - mean / mark:.1%}" if mark else "" for mean in means]


def gap_columns(means: Sequence[float], best: float, bound: float) -> list[Column]:
    return [
        Column("best known", _gaps(means, best), "Gap to"),
        Column("bound", _gaps(means, bound), "Gap to"),
    ]


def gap_tables(comparison: Comparison) -> list[Sheet]:
    """One table if the results are from a suite with a leaderboard, and otherwise none."""
    board = leaderboard_for(comparison.results.suite_hash)
    if board is None or not set(comparison.instances) <= set(board.instances):
        return []
    kept = np.isin(board.instances, comparison.instances)
    best, bound = (float(np.array(values)[kept].mean()) for values in (board.best_known, board.upper_bound))
    means = [standing.completed.value.mean for standing in comparison.standings.values()]
    caption = (
        f"The best known schedules complete {best:.2f} flows, and no schedule can exceed {bound:.2f} "
        "(means, in full duplex with pre-emption). A gap is the share of each that a policy misses."
    )
    return [Sheet(caption, [policy_column(comparison), *gap_columns(means, best, bound)])]
