"""The Python owner of a batch: which instances it plays, and its rows as instances and schedules."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdenv.engine.options import EnvOptions
from fdenv.engine.state import Batch, new_batch
from fdenv.model.instance import Instance
from fdenv.model.scenario import Scenario
from fdenv.model.schedule import Schedule
from fdenv.model.source import Source, drawn_instance, source_of
from fdenv.model.streams import stream_key

Origins = Sequence[Instance | Scenario]
_ALL = slice(None)


class Frames:
    """`rows` frames side by side. Row i plays instances i, i + rows, i + 2·rows … of `origins`."""

    def __init__(
        self,
        origins: Origins,
        options: EnvOptions,
        rows: int,
        stream: str = "train",
        keep_schedules: bool = True,
        selects: bool = False,
    ) -> None:
        self.origins, self.options, self.rows, self.stream = tuple(origins), options, rows, stream
        self.batch = new_batch(source_of(self.origins), options, rows, keep_schedules, selects)
        self._drawn: dict[int, tuple[str, Instance]] = {}
        self.seed(0)

    def seed(self, seed: int, chosen: NDArray[np.bool_] | slice = _ALL) -> None:
        """Let the chosen rows start again from their first instance, with this seed's draws."""
        status = self.batch.status
        status["stream"][chosen], status["stride"][chosen] = stream_key(seed, self.stream), self.rows
        status["next_index"][chosen] = np.arange(self.rows)[chosen]

    def seed_row(self, row: int, seed: int) -> None:
        """Let one row play what a single env with this seed plays."""
        status = self.batch.status[row]
        status["stream"], status["stride"], status["next_index"] = stream_key(seed, self.stream), 1, 0

    def instance(self, row: int) -> Instance:
        batch, status = self.batch, self.batch.status[row]
        origin, template = self.origins[status["template"]], batch.source.templates[status["template"]]
        if isinstance(origin, Instance):
            return origin
        name = f"{self.stream}-{status['stream']:016x}-{status['index']}"
        if row not in self._drawn or self._drawn[row][0] != name:
            stations, links = (
                batch.stations[row, : template["stations"]],
                batch.links[row, : template["flows"]],
            )
            self._drawn[row] = name, drawn_instance(origin, stations, links, status["blockage_seed"], name)
        return self._drawn[row][1]

    def schedule(self, row: int) -> Schedule:
        """The slots that have passed."""
        if self.batch.runs.shape[1] == 0 < self.batch.links.shape[1]:
            raise RuntimeError("this vector env keeps no schedules; make it with keep_schedules=True")
        runs = self.batch.runs[row, : self.batch.status["logged"][row]]
        return Schedule.from_numbers(self.instance(row), runs.tolist(), self.options.duplex)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Ray unpickles arrays as views of read-only memory, and compiled code writes without asking.
        source, *arrays = state["batch"]
        batch = Batch(Source(*(array.copy() for array in source)), *(array.copy() for array in arrays))
        self.__dict__.update(state, batch=batch)
