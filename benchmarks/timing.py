"""What every benchmark shares: interleaved repeats in CPU time, and a table that judges each target."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

Trial = Callable[[], float]
"""Does some work, and returns the CPU seconds for one unit of it."""


def _timed(clock: Callable[[], float], work: Callable[..., Any], *arguments: Any) -> float:
    start = clock()
    work(*arguments)
    return clock() - start


cpu_s = partial(_timed, time.process_time)
"""Of all the threads of this process."""
wall_s = partial(_timed, time.perf_counter)


def best_of(trials: Mapping[Any, Trial], repeats: int) -> dict[Any, float]:
    """Each trial's least time. They take turns, so that a busy spell of the machine hits them all."""
    rounds = [{name: trial() for name, trial in trials.items()} for _ in range(repeats)]
    return {name: min(times[name] for times in rounds) for name in trials}


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table that also reads well in a terminal."""
    table = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    table.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    print(f"\n{title}\n")
    for first, *rest in table:
        print(f"| {' | '.join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])} |")
    print(flush=True)


def judge(target: str, figure: str, met: bool) -> None:
    print(f"{'met   ' if met else 'MISSED'}  {target}: {figure}", flush=True)
