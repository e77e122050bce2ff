"""The large-scale channel of an urban street canyon (UMi), after 3GPP TR 38.901, tables 7.4.1-1 and 7.4.2-1.

The loss beyond the breakpoint is left out: at 30 GHz, that is 1.8 km from a site of 10 m to a user. Shadowing
is independent from pair to pair, and everyone is outdoors.
"""

import numpy as np
from numpy.typing import NDArray

from fdenv.core.arrays import Floats

SHADOWING_DB = 7.82, 4.0
"""σ without a line of sight, and with one."""


def line_of_sight_chance(ground_m: Floats) -> Floats:
    """1 up to 18 m, and then 18/d + (1 − 18/d)·exp(−d/36), with d along the ground."""
    near = 18 / np.maximum(ground_m, 18)
    return near + (1 - near) * np.exp(-ground_m / 36)


def street_canyon_loss_db(
    distance_m: Floats, lower_end_m: Floats, carrier_ghz: float, in_sight: NDArray[np.bool_]
) -> Floats:
    """Without shadowing. With d in m, f in GHz and h the height of the lower end:

    in sight:  32.4 + 21 log₁₀ d + 20 log₁₀ f
    otherwise: the larger of that and 22.4 + 35.3 log₁₀ d + 21.3 log₁₀ f − 0.3 (h − 1.5)
    """
    log_d, log_f = np.log10(distance_m), np.log10(carrier_ghz)
    direct_db = 32.4 + 21 * log_d + 20 * log_f
    hidden_db = 22.4 + 35.3 * log_d + 21.3 * log_f - 0.3 * (lower_end_m - 1.5)
    return np.where(in_sight, direct_db, np.maximum(direct_db, hidden_db))
