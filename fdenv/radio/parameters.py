"""The parameters of the radios and of the frame. Defaults are the paper's."""

import math
from dataclasses import dataclass

from fdenv.core.errors import InputError
from fdenv.core.settings import Checked, choice, flag, number, optional, setting, whole
from fdenv.radio.mcs import McsTable, check_bandwidth, check_mcs
from fdenv.radio.rain import rain_db_per_km

MAX_SLOTS = 1_000_000
TOLERANCE = 1e-9
"""Relative slack on a demand, an MCS threshold and the main lobe's edge, so rounding never decides them."""

_LIGHT_M_PER_S = 299_792_458.0
_PAPER_NOISE_DBM_PER_MHZ = -134.0
_THERMAL_DBM_PER_MHZ = -114.0

power_dbm = number(-100, 100)


@dataclass(frozen=True)
class Radio(Checked):
    """What all stations share: band, antennas, propagation and the map from SINR to rate."""

    carrier_ghz: float = setting(number(1, 1000), "carrier frequency", 60.0)
    bandwidth_mhz: float = setting(number(1e-3, 1e6), "bandwidth W", 1200.0)
    tx_power_dbm: float = setting(power_dbm, "transmit power Pt", 30.0)
    noise_dbm_per_mhz: float = setting(number(-200, 0), "noise density N0", _PAPER_NOISE_DBM_PER_MHZ)
    path_loss_exponent: float = setting(number(1, 8), "path loss exponent n", 2.0)
    mui_factor: float = setting(number(0, 1000), "factor ρ on multi-user interference", 1.0)
    efficiency: float = setting(number(0, 1, above=True), "share η of Shannon's capacity", 0.5)
    beamwidth_deg: float = setting(number(0.5, 180), "half-power beamwidth", 30.0)
    chain_interference: bool = setting(flag, "with A→B beside B→C, let A's signal disturb C", False)
    noise_figure_db: float | None = setting(
        optional(number(0, 60)), "use thermal noise plus this figure in place of N0", None
    )
    oxygen_db_per_km: float = setting(number(0, 1000), "absorption by oxygen, 15 at 60 GHz", 0.0)
    rain_mm_per_h: float = setting(number(0, 500), "rain rate", 0.0)
    polarisation: str = setting(
        choice("horizontal", "vertical"), "horizontal or vertical, for the loss in rain", "horizontal"
    )
    mcs: str | McsTable | None = setting(
        optional(check_mcs), "rates from a table: 802.11ad, nr, e-band, or rows of [sinr_db, rate_mbps]", None
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.noise_figure_db is not None and self.noise_dbm_per_mhz != _PAPER_NOISE_DBM_PER_MHZ:
            raise InputError("noise_figure_db and noise_dbm_per_mhz both set the noise; give only one")
        if self.mcs is not None and self.efficiency != Radio.efficiency:
            raise InputError("efficiency would have no effect, because mcs gives the rates")
        if self.mcs is not None:
            check_bandwidth(self.mcs, self.bandwidth_mhz)

    @property
    def noise_mw(self) -> float:
        """The noise power, N0·W."""
        if self.noise_figure_db is not None:
            return self.thermal_noise_mw(self.noise_figure_db)
        return 10 ** (self.noise_dbm_per_mhz / 10) * self.bandwidth_mhz

    def thermal_noise_mw(self, figure_db: float) -> float:
        """The noise of a receiver with this noise figure, over the bandwidth."""
        return 10 ** ((_THERMAL_DBM_PER_MHZ + figure_db) / 10) * self.bandwidth_mhz

    @property
    def gain_at_1m(self) -> float:
        """The path gain at one metre, k = (λ/4π)²."""
        return (_LIGHT_M_PER_S / (self.carrier_ghz * 1e9) / (4 * math.pi)) ** 2

    @property
    def absorption_db_per_km(self) -> float:
        """The loss to oxygen and rain together."""
        return self.oxygen_db_per_km + rain_db_per_km(self.rain_mm_per_h, self.carrier_ghz, self.polarisation)

    @property
    def peak_gain_db(self) -> float:
        """The antenna's peak gain, G0 = 20·log10(1.6162 / sin(θ₋₃dB/2))."""
        return 20 * math.log10(1.6162 / math.sin(math.radians(self.beamwidth_deg) / 2))

    @property
    def side_gain_db(self) -> float:
        """The side lobe's gain, Gsl = −0.4111·ln(θ₋₃dB) − 10.579, with θ₋₃dB in degrees."""
        return -0.4111 * math.log(self.beamwidth_deg) - 10.579

    @property
    def main_lobe_deg(self) -> float:
        """The largest angle off axis that is still in the main lobe: 1.3·θ₋₃dB, inclusive."""
        return 1.3 * self.beamwidth_deg * (1 + TOLERANCE)


@dataclass(frozen=True)
class Frame(Checked):
    """A scheduling phase followed by equal slots."""

    slots: int = setting(whole(1, MAX_SLOTS), "slots M in a frame", 2000)
    slot_us: float = setting(number(1e-3, 1e7), "length Δt of a slot", 18.0)
    scheduling_us: float = setting(number(0, 1e9), "length Ts of the scheduling phase", 850.0)

    @property
    def length_us(self) -> float:
        """The length of the frame, Ts + M·Δt."""
        return self.scheduling_us + self.slots * self.slot_us

    @property
    def bits_per_gbps(self) -> float:
        """The bits in a frame that make a throughput of 1 Gbps."""
        return self.length_us * 1e3
