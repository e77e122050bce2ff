"""The table of a comparison's scores: whole for a report, and short for a terminal."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from fdenv.benchmark.reporting.gaps import Marks
from fdenv.benchmark.reporting.standings import (
    Measure,
    Standings,
    best_rule,
    conditions,
    grids_in,
    marks_for,
    policy_label,
    scores_of,
)
from fdenv.benchmark.reporting.tables import Column, Sheet, fitted, interval_text, paragraph, signed
from fdenv.benchmark.results import Results
from fdenv.problems.metrics import Metric


def policy_column(comparison: Standings) -> Column:
    seers = comparison.clairvoyant
    names = [policy_label(name, s.seeds, name in seers) for name, s in comparison.standings.items()]
    return Column("Policy", names, numeric=False)


def means_of(comparison: Standings, metric: Metric) -> list[float]:
    return [estimate.mean for estimate in comparison.estimates(metric).values()]


def against(reference: str, measures: Mapping[str, Measure], cell: Callable[[Measure], str]) -> list[str]:
    """Cells that are empty for the reference."""
    return ["" if policy == reference else cell(measure) for policy, measure in measures.items()]


def difference_columns(reference: str, measures: Mapping[str, Measure], metric: Metric) -> list[Column]:
    cells: dict[str, Callable[[Measure], str]] = {
        "diff.": lambda m: signed(m.difference.mean, f".{metric.digits}f"),
        "95% interval": lambda m: interval_text(m.difference, "+", metric.digits),
    }
    return [Column(title, against(reference, measures, cell), metric.label) for title, cell in cells.items()]


def mean_column(comparison: Standings, metric: Metric) -> Column:
    means = means_of(comparison, metric)
    cells = [metric.fitted(means).text(mean, "z") for mean in means]
    return Column(metric.short_label, cells, metric.group or "")


def metric_columns(comparison: Standings, metric: Metric) -> list[Column]:
    if metric.show != "paired":
        return [mean_column(comparison, metric)]
    means = mean_column(comparison, metric)._replace(title="mean", group=metric.label)
    measures, reference = comparison.measures(metric), comparison.reference
    metric = metric.fitted(means_of(comparison, metric))
    if len(measures) == 1:
        interval = interval_text(measures[reference].value, "", metric.digits)
        return [means, Column("95% interval", [interval], metric.label)]
    ratios = against(reference, measures, lambda m: "" if m.gain is None else signed(m.gain, ".1%"))
    title = "gain" if metric.higher_is_better else "change"  # a longer delay is no gain
    return [means, *difference_columns(reference, measures, metric), Column(title, ratios, metric.label)]


def _missing(comparison: Standings) -> Iterator[str]:
    """What a failed job left out must not pass for a whole table."""
    results, found = comparison.results, len(comparison.instances)
    count = max(results.suite_instances or 0, found)
    if found < count:
        plural = results.problem.plural
        yield f"{count - found} of the suite's {count} {plural} are missing, so these are not its scores."
    rows = Counter(row.policy for row in results.rows)
    seeds = Counter(policy for policy, _ in {(row.policy, row.seed) for row in results.rows})
    for name in dict.fromkeys([*comparison.left_out, *results.expected_rows]):
        expected = max(results.expected_rows.get(name, 0), count * seeds[name])
        if rows[name] < expected:
            fate = "is left out" if name in comparison.left_out else "failed"
            yield f"{name} {fate}: {expected - rows[name]} of its {expected} rows are missing."
    compared = [row for row in results.rows if row.policy in comparison.standings]
    for metric in results.paired:
        if lacking := int(np.isnan(scores_of([compared], metric.name)).sum()):
            yield f"{metric.label} has no value in {lacking} of {len(compared)} rows, which its means omit."


def _caption(comparison: Standings, marks: Marks) -> str:
    results, reference = comparison.results, comparison.reference
    caption = f"{results.suite}, {results.problem.counted(len(comparison.instances))}."
    if len(comparison.standings) > 1:
        is_best = reference == best_rule(results, grids_in(comparison))
        caption += f" Differences are from {reference}{', the best built-in rule here' * is_best}."
        caption += " A gain is the ratio of the two means, less 1."
    if marks.bound is not None:
        what = "" if marks.metric == results.headline else f" on {marks.metric.label.lower()}"
        if comparison.bounds is None and any(row.duplex == "half" for row in results.rows):
            what += " in full duplex"
        caption += f" The {marks.bound_name}{what} is {marks.metric.text(marks.bound)}"
        caption += f"; a gap is the share of it that is missed.{marks.caution}"
    if marks.best_rule and marks.best_rule[0] not in comparison.standings:
        label, mean = marks.best_rule
        what = "" if marks.metric == results.headline else f" in {marks.metric.label.lower()}"
        caption += f" The leaderboard's best rule, {label}, scores {marks.metric.text(mean)}{what}."
    return caption


def _table(comparison: Standings, others: Sequence[Metric]) -> Sheet:
    """The headline, the gap to the bound, and `others`."""
    marks = marks_for(comparison)
    columns = metric_columns(comparison, comparison.results.headline)
    gaps = marks.columns(means_of(comparison, marks.metric), only_bound=True)
    if marks.metric != comparison.results.headline:  # or the gap would pass for the headline's
        gaps = [gap._replace(group=f"{marks.metric.label}: gap to") for gap in gaps]
    columns += gaps
    columns += [column for metric in others for column in metric_columns(comparison, metric)]
    filled = [column for column in columns if any(column.cells)]
    notes = [*paragraph(conditions(comparison)), *_missing(comparison)]
    return Sheet(_caption(comparison, marks), [policy_column(comparison), *filled], notes)


def _beside(results: Results) -> list[Metric]:
    return [m for m in dict.fromkeys([*results.beside_headline, *results.paired]) if m != results.headline]


def main_table(comparison: Standings) -> Sheet:
    """With the means beside the headline, and the other paired metrics."""
    return _table(comparison, _beside(comparison.results))


def short_table(comparison: Standings) -> Sheet:
    """With as many means beside the headline as fit a terminal."""
    own = comparison.results.problem.metrics
    # The classes come all together or not at all, since the one left out might be the one that starves.
    blocks = groupby(_beside(comparison.results), lambda m: m.group if m.group and m not in own else m)
    further = ([mean_column(comparison, metric) for metric in block] for _, block in blocks)
    return fitted(_table(comparison, []), further)
