"""Counter-based random numbers: a draw depends on its key and its number, never on earlier draws."""

import numpy as np

from fdenv.compiled import compiled, inlined
from fdenv.model.settings import choice, seed_number

STREAMS = ("train", "validation", "test", "suite", "policy")
"""Each stream of a seed is independent of the others. New names go at the end."""

_STEP = np.uint64(0x9E3779B97F4A7C15)


def stream_key(seed: int, stream: str) -> np.uint64:
    place = STREAMS.index(choice(*STREAMS)("stream", stream))
    sequence = np.random.SeedSequence(seed_number("seed", seed), spawn_key=(place,))
    return np.uint64(sequence.generate_state(1, np.uint64)[0])


@compiled
def random_bits(key: np.uint64, counter: int) -> np.uint64:
    """Output number `counter` of the SplitMix64 generator started at `key`."""
    z = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * _STEP
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def uniform(key: np.uint64, counter: int) -> float:
    """A number in [0, 1)."""
    return float(np.int64(random_bits(key, counter) >> np.uint64(11))) * 2.0**-53
