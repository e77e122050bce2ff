"""Realistic radios for three bands. docs/explanation/radios.md says which figures have a source."""

from fdenv.radio.parameters import Radio

STREET = Radio(
    bandwidth_mhz=2160,
    tx_power_dbm=16,
    beamwidth_deg=12,  # 23.8 dBi, which makes an EIRP of 40 dBm
    chain_interference=True,
    noise_figure_db=7,
    oxygen_db_per_km=15,
    rain_mm_per_h=10,
    mcs="802.11ad",
)
NR_28_GHZ = Radio(
    carrier_ghz=28,
    bandwidth_mhz=400,
    tx_power_dbm=30,
    beamwidth_deg=12,
    chain_interference=True,
    noise_figure_db=7,
    oxygen_db_per_km=0.019,
    rain_mm_per_h=10,
    mcs="nr",
)
E_BAND = Radio(
    carrier_ghz=73.5,
    bandwidth_mhz=2000,
    tx_power_dbm=10,
    beamwidth_deg=2.2,  # 38.5 dBi
    chain_interference=True,
    noise_figure_db=8,
    oxygen_db_per_km=0.154,
    rain_mm_per_h=10,
    mcs="e-band",
)
