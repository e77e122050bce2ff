"""A drawn mesh's street-canyon channel, as the `losses` that turn its radio's path loss into the model's."""

import numpy as np

from fdenv.core.arrays import Floats, Numbers, Records
from fdenv.mesh.arrays import LOSS, MeshArrays
from fdenv.mesh.scenarios.topology import normals, subkey, uniforms
from fdenv.radio.propagation import path_loss_db
from fdenv.radio.street_canyon import SHADOWING_DB, line_of_sight_chance, street_canyon_loss_db

PLANNED_DRAWS = 3
"""A site is put where its backhaul is good, so such a link has the best of this many draws."""
_SIGHT, _SHADOW = range(2)


def pairs_from(first: int, stop: int) -> Numbers:
    """(pairs, 2): each station from `first` up to `stop`, behind each earlier one."""
    later, earlier = np.nonzero(np.arange(first, stop)[:, None] > np.arange(stop))
    return np.column_stack([earlier, later + first])


def extra_loss_db(mesh: MeshArrays, pairs: Numbers, key: np.uint64) -> Floats:
    """(pairs,): one draw of the line of sight and the shadowing, to 0.1 dB. Air and rain come on top."""
    (x_a, x_b), (y_a, y_b), (z_a, z_b) = (mesh.stations[name][pairs.T] for name in ("x_m", "y_m", "z_m"))
    ground_m, radio = np.hypot(x_a - x_b, y_a - y_b), mesh.radio
    distance_m = np.hypot(ground_m, z_a - z_b)
    in_sight = uniforms(subkey(key, _SIGHT), len(pairs)) < line_of_sight_chance(ground_m)
    loss_db = street_canyon_loss_db(distance_m, np.minimum(z_a, z_b), radio.carrier_ghz, in_sight)
    loss_db += np.take(SHADOWING_DB, in_sight) * normals(subkey(key, _SHADOW), len(pairs))
    spreading_db = path_loss_db(radio, distance_m) - radio.absorption_db_per_km * distance_m / 1e3
    return (loss_db - spreading_db).round(1) + 0.0  # never −0.0


def planned_loss_db(mesh: MeshArrays, links: Numbers, key: np.uint64) -> Floats:
    return np.min([extra_loss_db(mesh, links, subkey(key, draw)) for draw in range(PLANNED_DRAWS)], axis=0)


def as_losses(pairs: Numbers, loss_db: Floats) -> Records:
    losses = np.zeros(len(pairs), LOSS)
    (losses["a"], losses["b"]), losses["loss_db"] = pairs.T, loss_db
    return losses
