"""The tables that follow the scores: gaps to the leaderboard, tails, details, and settings."""

from fdenv.benchmark.reporting.rows import settings_of
from fdenv.benchmark.reporting.scores import (
    against,
    difference_columns,
    main_table,
    mean_column,
    means_of,
    policy_column,
)
from fdenv.benchmark.reporting.standings import (
    Standings,
    marks_for,
    paired_measures,
    tails_of,
)
from fdenv.benchmark.reporting.tables import Column, Sheet, duration_text, interval_text


def gap_tables(comparison: Standings) -> list[Sheet]:
    """One table if the results are from a suite with a leaderboard, and otherwise none."""
    marks = marks_for(comparison)
    if marks.best is None:
        return []
    headline = marks.metric
    caption = f"{headline.label}, as means: the best known schedules reach {headline.text(marks.best)}"
    caption += f" ({comparison.results.problem.best_case})"
    if marks.bound is not None:
        caption += f", and none can exceed the {marks.bound_name} of {headline.text(marks.bound)}"
    caption += f". A gap is the share that a policy misses.{marks.caution}"
    return [Sheet(caption, [policy_column(comparison), *marks.columns(means_of(comparison, headline))])]


def tail_tables(comparison: Standings) -> list[Sheet]:
    """One table of the worst station and the longest delays if the problem has those, and otherwise none."""
    columns, reference = [], comparison.reference
    for metric in tails_of(comparison.results):
        measures, metric = paired_measures(comparison, metric), metric.fitted(means_of(comparison, metric))
        intervals = [interval_text(measure.value, "", metric.digits) for measure in measures.values()]
        columns += [
            mean_column(comparison, metric)._replace(title="mean", group=metric.label),
            Column("95% interval", intervals, metric.label),
            *difference_columns(reference, measures, metric),
        ]
    caption = "Who fares worst on each mesh, averaged over the meshes. Delays are of completed transfers."
    caption += f" Differences are from {reference}." * (len(comparison.standings) > 1)
    filled = [column for column in columns if any(column.cells)]
    return [Sheet(caption, [policy_column(comparison), *filled])] * bool(filled)


def detail_table(comparison: Standings) -> Sheet:
    """Wins, ties and losses, the metrics that are details, and time."""
    results, columns = comparison.results, [policy_column(comparison)]
    for metric in results.paired:
        cells = against(
            comparison.reference, comparison.measures(metric), lambda m: f"{m.wins}/{m.ties}/{m.losses}"
        )
        columns.append(Column(metric.name, cells, "Wins/ties/losses"))
    columns += [mean_column(comparison, metric) for metric in results.shown if metric.show == "detail"]
    for field, title in (("frame_s", f"per {results.problem.name}"), ("decision_s", "per decision")):
        cells = [duration_text(getattr(standing, field)) for standing in comparison.standings.values()]
        columns.append(Column(title, cells, "CPU time"))
    return Sheet(results.details_note, [column for column in columns if any(column.cells)])


def scores_table(comparison: Standings) -> Sheet:
    """With the radio, since a report travels alone."""
    sheet, radio = main_table(comparison), comparison.results.radio or "not recorded in these results"
    return sheet._replace(notes=[*sheet.notes, f"Radio: {radio}."])


def settings_table(comparison: Standings) -> Sheet:
    """What a reader needs to repeat the evaluation."""
    results = comparison.results
    columns = [policy_column(comparison)]
    for field, title in (("duplex", "Duplex"), ("options", "Env options"), ("parameters", "Parameters")):
        cells = [settings_of(results.rows, policy, field) for policy in comparison.standings]
        columns.append(Column(title, cells, numeric=False))
    versions = "; ".join(dict.fromkeys(row.versions for row in results.rows))
    notes = [f"Suite hash: {results.suite_hash}. Versions: {versions}."]
    return Sheet("", [column for column in columns if any(column.cells)], notes)
