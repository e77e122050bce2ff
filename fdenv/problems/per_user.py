"""What each user of a mesh got in each direction: the column `per_user` of results, which holds JSON."""

import json
import math
from typing import Any, NamedTuple

import numpy as np

from fdenv.core.arrays import Floats
from fdenv.core.errors import InputError, at
from fdenv.io.documents import check_version
from fdenv.mesh.scoring.score import MeshScore
from fdenv.mesh.scoring.users import counted_users, deadlines_met, hop_counts, sums_at
from fdenv.mesh.types import Mesh

PER_USER, VERSION = "per_user", 1
DIRECTIONS = {"downlink": "destination", "uplink": "source"}
"""With the end of a transfer at which the user is."""


class Traffic(NamedTuple):
    """(users,) each, of their transfers in one direction."""

    transfers: Floats
    completed: Floats
    due: Floats  # by the last step
    on_time: Floats  # of those that are due
    mbps: Floats  # the mean throughput; NaN without transfers
    delay_ms: Floats  # the mean of those completed; NaN without any


class PerUser(NamedTuple):
    user: list[str]
    hops: Floats  # (users,) from the nearest gateway
    traffic: dict[str, Traffic]  # by direction


def _listed(values: Floats) -> list[Any]:
    """In JSON's types, and short: six digits, and null for NaN."""
    return [
        None if math.isnan(value) else int(value) if value.is_integer() else float(f"{value:.6g}")
        for value in values.tolist()
    ]


def _traffic(mesh: Mesh, score: MeshScore, end: str) -> Traffic:
    """For all stations."""
    done = score.completion_step >= 0
    values = np.ones(len(done)), done, *deadlines_met(mesh.arrays, score.completion_step)
    transfers, completed, due, on_time, mbps, delay_ms = (
        sums_at(mesh.arrays, end, value)
        for value in (*values, score.transfer_mbps, np.nan_to_num(score.delay_ms))
    )
    with np.errstate(invalid="ignore"):
        return Traffic(transfers, completed, due, on_time, mbps / transfers, delay_ms / completed)


def per_user_text(mesh: Mesh, score: MeshScore) -> str:
    users = np.flatnonzero(counted_users(mesh.arrays))
    document: dict[str, Any] = {"version": VERSION, "user": [mesh.stations[i].id for i in users.tolist()]}
    document["hops"] = hop_counts(mesh)[users].tolist()
    for direction, end in DIRECTIONS.items():
        document[direction] = {k: _listed(v[users]) for k, v in _traffic(mesh, score, end)._asdict().items()}
    return json.dumps(document, ensure_ascii=False, separators=(",", ":"))


def _numbers(values: Any, count: int, may_lack: bool) -> Floats:
    found = np.array(values, np.float64)
    if found.shape != (count,) or not (((found >= 0) & (found < 1e300)) | (may_lack & np.isnan(found))).all():
        raise ValueError
    return found


def read_per_user(text: str) -> PerUser:
    with at(PER_USER):
        try:
            document = json.loads(text)
            check_version(document["version"], VERSION)
            user = [str(name) for name in document["user"]]
            traffic = {
                way: Traffic(
                    *(
                        _numbers(document[way][k], len(user), k in ("mbps", "delay_ms"))
                        for k in Traffic._fields
                    )
                )
                for way in DIRECTIONS
            }
            return PerUser(user, _numbers(document["hops"], len(user), False), traffic)
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            raise InputError(
                "is not as fdenv wrote it, perhaps since a spreadsheet cut it short; "
                "empty the cell to read the rest of its row"
            ) from None
