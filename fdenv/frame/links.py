"""The paper's equations in plain NumPy, in its own units, apart from the compiled copy in `physics`.

The schedule checker and the contention graph use these, and tests hold the two copies together.
Powers are in mW. Arguments that number flows or stations are arrays, and broadcast.
"""

import numpy as np
from numpy.typing import NDArray

from fdenv.core.arrays import Floats, Numbers
from fdenv.frame.instance import Instance, expect_instance
from fdenv.radio.parameters import TOLERANCE
from fdenv.radio.propagation import antenna_gain_db, rate_gbps
from fdenv.radio.stations import Blockage


def _splitmix(seed: int, counters: Numbers) -> Floats:
    """Outputs of the SplitMix64 generator, as numbers in [0, 1)."""
    with np.errstate(over="ignore"):
        z = np.uint64(seed) + (counters + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ z >> 30) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ z >> 27) * np.uint64(0x94D049BB133111EB)
    return ((z ^ z >> 31) >> 11) / 2.0**53


def _pair(a: Numbers, b: Numbers) -> Numbers:
    return np.minimum(a, b) << 32 | np.maximum(a, b)


class LinkBudget:
    """Signal, interference and rate for the flows of one instance."""

    def __init__(self, instance: Instance) -> None:
        expect_instance(instance, "call fdenv.link_table(mesh), or give mesh.instance")
        self.instance = instance
        radio, stations, index = instance.radio, instance.stations, instance.station_index
        self._place = instance.positions_m @ np.array([1, 1j])
        self._power_dbm = np.array(
            [radio.tx_power_dbm if s.tx_power_dbm is None else s.tx_power_dbm for s in stations]
        )
        self.residual_mw = np.array(
            [
                (s.beta or 0.0) * radio.noise_mw
                if s.cancellation_db is None
                else 10 ** ((power_dbm - s.cancellation_db) / 10)
                for s, power_dbm in zip(stations, self._power_dbm, strict=True)
            ]
        )
        """(stations,): each station's self-interference."""
        ends = np.array([(index[x.a], index[x.b]) for x in instance.losses], np.int64).reshape(-1, 2)
        pairs = _pair(ends[:, 0], ends[:, 1])
        order = np.argsort(pairs)
        self._lossy_pairs = pairs[order]
        self._pair_loss_db = np.array([x.loss_db for x in instance.losses])[order]

        self.signal_mw = self._received_mw(instance.tx, instance.rx, 2 * radio.peak_gain_db)
        """(flows,): the power of each flow at its own receiver, Pr(t_f, r_f)."""
        self.solo_gbps = rate_gbps(radio, self.signal_mw / radio.noise_mw)
        """(flows,): each flow's rate with nothing else on air."""
        self.need_bits = instance.demand_gbps * instance.frame.bits_per_gbps * (1 - TOLERANCE)
        """(flows,): the bits that complete each flow."""
        with np.errstate(divide="ignore"):
            self.xi = self.need_bits / (self.solo_gbps * instance.frame.slot_us * 1e3)
            """(flows,): ξ, the slots that each flow needs alone."""

    def is_blocked(self, a: Numbers, b: Numbers) -> NDArray[np.bool_]:
        """Whether the instance's `blockage` falls on the pair of stations `a` and `b`."""
        blockage = self.instance.blockage or Blockage(0, 0)
        return _splitmix(blockage.seed, _pair(a, b)) < blockage.probability

    def extra_loss_db(self, a: Numbers, b: Numbers) -> Floats:
        """Blockage and the pair's own loss, between stations `a` and `b`."""
        pair, blockage = _pair(a, b), self.instance.blockage
        loss_db = np.zeros(pair.shape)
        if blockage:
            loss_db += blockage.loss_db * self.is_blocked(a, b)
        if len(self._lossy_pairs):
            row = np.searchsorted(self._lossy_pairs, pair).clip(max=len(self._lossy_pairs) - 1)
            loss_db += self._pair_loss_db[row] * (self._lossy_pairs[row] == pair)
        return loss_db

    def _received_mw(self, tx: Numbers, rx: Numbers, antennas_db: Floats | float) -> Floats:
        """k·Pt·Gt·Gr·d⁻ⁿ, less any further loss. A station's distance to itself is taken as 1 m."""
        radio = self.instance.radio
        distance_m = np.where(tx == rx, 1.0, np.abs(self._place[rx] - self._place[tx]))
        loss_db = radio.absorption_db_per_km * distance_m / 1e3 + self.extra_loss_db(tx, rx)
        power_mw = 10 ** ((self._power_dbm[tx] + antennas_db - loss_db) / 10)
        return radio.gain_at_1m * power_mw * distance_m**-radio.path_loss_exponent

    def leakage_mw(self, source: Numbers, victim: Numbers) -> Floats:
        """The power of flow `source` at the receiver of flow `victim`: β·N0·W or the MUI."""
        radio, tx, rx, place = self.instance.radio, self.instance.tx, self.instance.rx, self._place
        path = place[rx[victim]] - place[tx[source]]
        antennas_db = sum(
            antenna_gain_db(radio, np.angle(path / (place[rx[flow]] - place[tx[flow]]), deg=True))
            for flow in (source, victim)
        )
        mui_mw = radio.mui_factor * self._received_mw(tx[source], rx[victim], antennas_db)
        return np.where(tx[source] == rx[victim], self.residual_mw[tx[source]], mui_mw)

    def interference_mw(self, source: Numbers, victim: Numbers) -> Floats:
        """`leakage_mw` as the rate counts it: none from a flow to itself, nor along a chain by default."""
        tx, rx = self.instance.tx, self.instance.rx
        left_out = source == victim
        if not self.instance.radio.chain_interference:
            left_out = left_out | ((rx[source] == tx[victim]) & (tx[source] != rx[victim]))
        return np.where(left_out, 0.0, self.leakage_mw(source, victim))

    def relative_interference(self, source: Numbers, victim: Numbers) -> Floats:
        """RI = (N0·W + leakage) / the victim's signal."""
        with np.errstate(divide="ignore", over="ignore"):
            return (self.instance.radio.noise_mw + self.leakage_mw(source, victim)) / self.signal_mw[victim]
