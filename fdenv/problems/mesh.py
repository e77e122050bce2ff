"""The mesh as a problem: transfers that are relayed through queues, scored by the weight that is on time."""

import dataclasses
import functools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from fdenv.core.errors import InputError
from fdenv.io.cells import key_of
from fdenv.mesh.grouping import group_transfers
from fdenv.mesh.options import MeshOptions
from fdenv.mesh.scenarios.generator import draw
from fdenv.mesh.scenarios.scenario import MESH_SCENARIOS, SCENARIO_OPTIONS, MeshScenario
from fdenv.mesh.schedule import MeshSchedule
from fdenv.mesh.scoring.checker import check
from fdenv.mesh.scoring.score import MeshScore
from fdenv.mesh.types import Mesh
from fdenv.problems.metrics import Metric
from fdenv.problems.per_user import PER_USER, per_user_text, read_per_user
from fdenv.problems.problem import Attachment, Problem
from fdenv.problems.users import LEADS, THROUGHPUT, lack_deadlines, user_metrics

DELAYS, NEVER = "delay_counts", "never"
_SHARE_OF = "On-time share of"
_MOST_CLASSES = 100
_WARM_UP_STEPS = 3


class TransferResult(NamedTuple):
    policy: str
    seed: int
    instance: str
    transfer: str
    traffic_class: str
    source: str | None
    destination: str | None
    arrival_step: int
    deadline_step: int | None
    mbit: float
    weight: float
    delivered_mbit: float
    completion_step: int | None
    delay_ms: float | None


def _delay_counts(score: MeshScore) -> str:
    """Such as "0.92=310 1.8=250 never=12". Two digits of a delay keep the text short for any run."""
    delays = sorted(delay for delay in score.delay_ms.tolist() if not math.isnan(delay))
    counts = Counter(f"{float(f'{delay:.2g}'):g}" for delay in delays)
    return " ".join(
        f"{delay}={n}" for delay, n in [*counts.items(), (NEVER, len(score.delay_ms) - len(delays))]
    )


def _class_on_time(name: str, mesh: Mesh, score: MeshScore) -> float:
    return score.class_on_time.get(name, math.nan)


def _detail(name: str, title: str, unit: str | None = None, **how: Any) -> Metric:
    return Metric(name, title=title, unit=unit, show="detail", **how)


def _class_metrics(meshes: Sequence[Mesh], show: str) -> list[Metric]:
    """The on-time share of each class."""
    classes = dict.fromkeys(name for mesh in meshes for name in mesh.classes)
    if len(classes) > _MOST_CLASSES:
        raise InputError(f"the transfers have {len(classes):,} classes, and results hold {_MOST_CLASSES}")
    metrics: dict[str, Metric] = {}
    for title in classes:
        name = "on_time_" + "".join(c if f"a{c}".isidentifier() else "_" for c in title)
        while key_of(name) in (*metrics, "ontime"):  # a column is found whatever its case and punctuation
            name += f"_{len(metrics) + 1}"
        of = functools.partial(_class_on_time, title)
        metrics[key_of(name)] = Metric(name, of, title=title, group=_SHARE_OF, show=show, digits=3)
    return list(metrics.values())


class MeshProblem(Problem):
    name, singular, plural = "mesh", "mesh", "meshes"
    metrics = (
        Metric("on_time", title="On-time share", headline=True, digits=3),
        _detail("completed", "Completed", digits=1, limits=(0, 2**53)),
        _detail("completed_weight", "Completed weight", digits=1),
        Metric("throughput_gbps", title="Throughput", unit="Gbps"),
        Metric("mean_delay_ms", title="Mean delay", unit="ms", higher_is_better=False),
        Metric("worst_station_on_time", title="worst station", group=_SHARE_OF, show="mean", digits=3),
        Metric("wasted_gbps", title="Wasted", unit="Gbps", show="mean", higher_is_better=False),
        _detail("fairness", "Fairness", digits=3),
        _detail("offered_gbps", "Offered", "Gbps"),
        _detail("dropped_gbps", "Dropped", "Gbps", higher_is_better=False),
        *(
            _detail(f"p{p}_delay_ms", f"{p}%", group="Delay (ms) at", higher_is_better=False, digits=1)
            for p in (50, 95, 99)
        ),
    )
    tails = "worst_station_on_time", "p99_delay_ms", "p5_user_mbps"
    leads = LEADS
    note = (
        "Delays are of completed transfers. Fairness is Jain's index of the stations' on-time shares. "
        "Wasted throughput goes to transfers that never complete."
    )
    histograms = {DELAYS: _delay_counts}  # noqa: RUF012

    instance_type, schedule_type, scenario_type = Mesh, MeshSchedule, MeshScenario
    options_type, item_type = MeshOptions, TransferResult
    scenarios, default_count = MESH_SCENARIOS, 20
    scenario_options = SCENARIO_OPTIONS
    env_ids = ("FDMesh-v0",)
    rules = "duplex", "selection", "sensing", "lag_steps", "power"
    policy_options = "duplex", "detour_links", "selection", "power", "backup_routes"
    reference, hides_future = "max-weight", True
    heuristics = (
        *("max-weight", "backpressure", "biased-backpressure", "oldest-first", "deadline-first"),
        *("proportional-fair", "srpt", "least-laxity", "round-robin", "tdd", "random"),
        *("proposed-fd", "proposed-hd", "local-longest-queue", "greedy"),
    )
    bound_name = "ceiling"
    best_case = "in full duplex, with the suite's own env options"

    def check(self, instance: Mesh, schedule: MeshSchedule, silent_when_done: bool = False) -> MeshScore:
        if silent_when_done:
            raise InputError(
                "silent_when_done is for frames: on a mesh, a link may be on air with nothing to send"
            )
        return check(instance, schedule)

    def draw(self, scenario: Any, count: int, seed: int = 0, stream: str = "test") -> list[Mesh]:
        return draw(scenario, count, seed, stream)

    def further_metrics(self, instances: Sequence[Mesh]) -> list[Metric]:
        """Those of each class and of any users. Without deadlines, user throughput is the headline."""
        show = "detail" if lack_deadlines(instances) else "mean"
        return [*_class_metrics(instances, show), *user_metrics(instances)]

    def attachments(self, metrics: Sequence[Metric]) -> dict[str, Attachment]:
        has_users = any(metric.name == THROUGHPUT[0].name for metric in metrics)
        return {PER_USER: Attachment(per_user_text, read_per_user)} if has_users else {}

    def items(self, instance: Mesh) -> Sequence[Any]:
        return instance.transfers

    def item_outcomes(self, score: MeshScore) -> list[list[Any]]:
        return [score.delivered_mbit.tolist(), score.completion_step.tolist(), score.delay_ms.tolist()]

    def item_rows(self, instance: Mesh, outcomes: list[list[Any]]) -> Iterator[tuple[Any, ...]]:
        classes, places = group_transfers(instance.transfers)
        for t, place, mbit, step, delay_ms in zip(instance.transfers, places, *outcomes, strict=True):
            asked = t.source, t.destination, t.arrival_step, t.deadline_step, t.mbit, t.weight
            yield t.id, classes[place], *asked, mbit, *((None, None) if step < 0 else (step, delay_ms))

    def lift_limits(self, env: Any) -> None:
        batch = env.unwrapped._batch
        batch.rows_grow = batch.options.rows is None and not batch.options.fixed_rows

    def shortened(self, instance: Mesh) -> Mesh:
        early = [transfer for transfer in instance.transfers if transfer.arrival_step < _WARM_UP_STEPS]
        return dataclasses.replace(instance, steps=_WARM_UP_STEPS, transfers=early)

    def summary(self, instance: Mesh, score: MeshScore) -> dict[str, str]:
        measured = self.measured([instance])
        metrics = measured.headline, *measured.metrics, *THROUGHPUT
        values = {metric.name: metric.value(instance, score) for metric in metrics}
        lines = {name: "none" if math.isnan(value) else f"{value:.6f}" for name, value in values.items()}
        return lines | {"completed": f"{score.completed} of {len(instance.transfers)} transfers"}


MESH = MeshProblem()
