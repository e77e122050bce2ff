"""Policies side by side on the same instances."""

from collections.abc import Mapping
from dataclasses import dataclass

from fdenv.benchmark.reporting.scores import short_table
from fdenv.benchmark.reporting.standings import Grid, Standings, best_rule, grids_of, standing_of
from fdenv.benchmark.reporting.tables import as_text
from fdenv.benchmark.results import Results, standing_type
from fdenv.core.errors import InputError, at, expect, shown, unknown
from fdenv.core.settings import number

BEST_RULE = "best-rule"
_ROUNDING = 1e-5  # of a bound or a score that has been through a file


@dataclass(frozen=True, repr=False)
class Comparison(Standings):
    """Each policy's standing, by its name. `str` gives a table for the terminal.

    A standing is a named tuple of `policy`, `seeds`, a `Measure` for each paired metric and the mean of each
    other one, and the CPU times `frame_s` and `decision_s`.
    """

    def __str__(self) -> str:
        return as_text(short_table(self))

    __repr__ = __str__


def _chosen_reference(results: Results, grids: Mapping[str, Grid], wants_best: bool) -> str:
    if wants_best and len(grids) == 2:
        full, half = sorted(grids, key=len)
        if half in (f"{full}:duplex=half", f"{full},duplex=half"):
            return half
    best = best_rule(results, grids) if wants_best else None
    return best or min(grids, key=lambda p: (p != results.problem.reference, "duplex=half" not in p))


def checked_bounds(results: Results, bounds: Mapping[str, float]) -> dict[str, float]:
    """Those of the results' instances. One that a policy exceeds must be for something else."""
    expect("bounds", bounds, Mapping, "a dict from each instance's name to its upper_bound")
    headline, checked = results.problem.headline, {}
    if headline not in results.shown:
        raise InputError(f"a bound is on {headline.name}, but the headline is {results.headline.name}")
    for row in results.rows:
        with at(f"{results.problem.singular} {shown(row.instance)}"):
            if row.instance not in bounds:
                raise InputError("has results, but no bound")
            checked[row.instance] = bound = number(0, 2**53)("its bound", bounds[row.instance])
            if (score := getattr(row, headline.name)) > bound + _ROUNDING:
                raise InputError(f"{shown(row.policy)} scores {score:g}, above the bound of {bound:g}")
    return checked


def compare(
    results: Results, reference: str | None = None, *, bounds: Mapping[str, float] | None = None
) -> Comparison:
    """Each policy against `reference`: a policy's name, or "best-rule", which is the commands' default.

    "best-rule" is the built-in rule with the best headline in `results`; of one policy in full and in half
    duplex, it is the second. Without a rule, and by default, the reference is proposed-fd on frames and
    max-weight on meshes, or else the first policy that is named with duplex=half, or else the first of all.

    Tables give the gap to `bounds`, which has each instance's `upper_bound` by its name. A frozen suite's
    come from its leaderboard.
    """
    expect("results", results, Results, "evaluate(...) or read_results(file)")
    instances, found = grids_of(results)
    grids = {policy: grid for policy, grid in found.items() if grid}
    if not grids:
        raise InputError("no policy has a result on every instance; evaluate again to get the missing rows")
    if reference is None or (reference == BEST_RULE and reference not in found):
        reference = _chosen_reference(results, grids, reference == BEST_RULE)
    elif reference not in found:
        raise unknown("reference policy", reference, found)
    elif reference not in grids:
        raise InputError(f"the reference {shown(reference)} lacks a result on some instance")
    bounds = None if bounds is None else checked_bounds(results, bounds)
    kind = standing_type(results.problem, results.metrics)
    standings = {p: standing_of(grid, grids[reference], kind) for p, grid in grids.items()}
    left_out = [p for p in {**found, **results.expected_rows} if p not in grids]
    return Comparison(results, reference, instances, standings, left_out, bounds)
