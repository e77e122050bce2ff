"""The peer of our policies: Algorithm 1 in the paper's setting, in plain NumPy."""

import numpy as np

SLOTS, SIGMA, SLOT_BITS, BITS_PER_GBPS = 2000, 1e-3, 0.5 * 1200 * 18, 36.85e6
SNR_AT_1_M = (299_792_458 / 60e9 / (4 * np.pi)) ** 2 * 1000 / (10**-13.4 * 1200)
PEAK_DB, SIDE_DB = 20 * np.log10(1.6162 / np.sin(np.radians(15))), -0.4111 * np.log(30) - 10.579


def draw(rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Positions as complex numbers, β, transmitters, receivers and demands."""
    tx, place = rng.integers(10, size=90), rng.uniform(0, 100, (10, 2)) @ [1, 1j]
    return place, rng.uniform(2, 4, 10), tx, (tx + rng.integers(1, 10, 90)) % 10, rng.uniform(1, 3, 90)


def _gain(turn: np.ndarray) -> np.ndarray:
    angle = np.abs(np.angle(turn, deg=True))
    return 10 ** (np.where(angle <= 39, PEAK_DB - 3.01 * (angle / 15) ** 2, SIDE_DB) / 10)


def _tables(place: np.ndarray, beta: np.ndarray, tx: np.ndarray, rx: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each flow's SNR, and by [source, victim] the interference and the contention graph."""
    aim, feeds = place[rx] - place[tx], tx[:, None] == rx
    path = np.where(feeds, 1, place[rx] - place[tx, None])
    power = SNR_AT_1_M * _gain(path / aim[:, None]) * _gain(path / aim) / np.abs(path) ** 2
    snr, leakage = power.diagonal(), np.where(feeds, beta[tx, None], power)
    too_loud = (1 + leakage) / snr > SIGMA
    contends = (tx[:, None] == tx) | (rx[:, None] == rx) | too_loud | too_loud.T
    return snr, leakage * ~(np.eye(len(tx), dtype=bool) | (feeds.T & ~feeds)), contends


def schedule(instance: tuple[np.ndarray, ...], jump: bool) -> tuple[int, float]:
    """Completed flows and throughput. It goes slot by slot as printed, or jumps to the next completion."""
    snr, interference, contends = _tables(*instance[:4])

    def rates(flows: list[int]) -> np.ndarray:
        return SLOT_BITS * np.log2(1 + snr[flows] / (1 + interference[np.ix_(flows, flows)].sum(axis=0)))

    bits_left = instance[4] * BITS_PER_GBPS
    xi = bits_left / (SLOT_BITS * np.log2(1 + snr))
    waiting, on_air = [f for f in np.argsort(xi).tolist() if xi[f] <= SLOTS], []
    slot, bits, changed = 0, 0.0, True
    while slot < SLOTS and (waiting or on_air):
        if changed:
            rate, blocked = rates(on_air), contends[on_air].any(axis=0)
            for f in list(waiting):
                if not blocked[f] and (trial := rates([*on_air, f])).sum() > rate.sum():
                    rate, blocked = trial, blocked | contends[f]
                    on_air.append(f)
                    waiting.remove(f)
        slots = min(SLOTS - slot, int(np.ceil(bits_left[on_air] / rate).min())) if jump else 1
        bits_left[on_air] -= rate * slots
        slot, bits = slot + slots, bits + rate.sum() * slots
        running = [f for f in on_air if bits_left[f] > 0]
        changed, on_air = len(running) < len(on_air), running
    return int((bits_left <= 0).sum()), bits / BITS_PER_GBPS
