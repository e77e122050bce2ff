"""Compiled code gives what Python gives, and the wait for it is announced once."""

import gc
import os
import subprocess
import sys
from collections import namedtuple

import numba
import numpy as np
import pytest

from fdenv.core.compiled import LINKS_ONCE, allocating, compiled, inlined, internal

Pair = namedtuple("Pair", "values more")


@internal
def factorial(n):
    return 1 if n < 2 else n * factorial(n - 1)


@internal
def at(pair, i):
    """Too long to be inlined, and with arguments that it does not use."""
    if i > 3:
        print("past", i, "of", len(pair.values), "with", pair.values[i], "after", pair.values[i - 1])
    return pair.values[i]


@inlined
def swapped(pair):
    return Pair(pair.more, pair.values)


@compiled
def weighed(pair, n):
    """Tuples that change in a loop, on one branch, or not at all."""
    total, turning = 0.0, pair
    for i in range(n):
        if i % 3:
            turning = swapped(turning)
            last = turning.more
        total += at(turning, i) * factorial(i) + max(at(swapped(pair), i), 2.5)
    if n > 4:
        raise ValueError("too many")
    return total + last[0]


@allocating
def twice(pair):
    return np.full(2, weighed(Pair(pair.values.copy(), pair.more + 0), 4))


def test_a_function_gives_the_same_to_python_to_our_code_and_to_plain_numba(capsys):
    pair = Pair(np.arange(1.0, 6), np.arange(10.0, 0, -2))
    by_hand = (1 * 1 + 8 * 1 + 3 * 2 + 4 * 6) + (10 + 8 + 6 + 4) + 10
    assert weighed(pair, 4) == numba.njit(lambda pair: weighed(pair, 4))(pair) == by_hand
    assert (factorial(4), numba.njit(lambda pair, i: at(pair, i))(pair, 2)) == (24, 3)
    assert twice(pair).tolist() == [by_hand, by_hand]
    with pytest.raises(ValueError, match="too many"):
        weighed(pair, 5)
    assert "past 4 of 5 with 2.0 after 4.0" in capsys.readouterr().out


@pytest.mark.skipif(not LINKS_ONCE, reason="this Numba compiles in its own way")
def test_machine_code_is_made_only_for_what_python_calls():
    double = internal(lambda x: 2 * x)
    assert numba.njit(lambda x: double(x))(3) == 6
    assert (double.signatures, [part.library._compiled for part in double._part.overloads.values()]) == (
        [],
        [False],
    )
    assert double(4) == 8


SLOW = """
import gc, sys, time
from numba.extending import overload
from fdenv.core.compiled import compiled, inlined

def pause(): ...

@overload(pause)
def _():
    assert not gc.isenabled()
    time.sleep(0.6)
    return lambda: None

@inlined
def one():
    return 1

@compiled
def slow(x):
    pause()
    return x + one()

@compiled
def quick(x):
    return x

def use(_=None):
    assert (slow(1), slow(1.0), quick(2), gc.isenabled()) == (2, 2, 2, True)
"""
NOTICES = """
import multiprocessing, sys
from fdenv.core.compiling import notices
from fdenv_trial import use

notices.SUBJECTS["fdenv_trial"] = "the trial"
if sys.argv[1:]:
    workers = [multiprocessing.get_context("fork").Process(target=use) for _ in range(3)]
    [worker.start() for worker in workers], [worker.join() for worker in workers]
else:
    use()
"""


@pytest.mark.parametrize("how", [[], ["workers"]], ids=["alone", "workers"])
def test_compiling_is_announced_once_and_loading_never(how, tmp_path):
    if how and sys.platform != "linux":
        pytest.skip("needs fork")
    (tmp_path / "fdenv_trial.py").write_text(SLOW)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-Bc", NOTICES, *how]
    cold, warm = (
        subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True) for _ in "12"
    )
    notice = "fdenv: compiling the trial. Each part compiles once; `fdenv compile` does it all ahead.\n"
    assert (cold.stdout, cold.stderr, warm.stdout, warm.stderr) == ("", notice, "", "")


def test_a_fault_in_compiling_leaves_the_garbage_collector_on():
    def faulty(x):
        return x.no_such_field

    faulty.__module__ = "fdenv.core.rates"
    with pytest.raises(numba.TypingError, match="no_such_field"):
        compiled(faulty)(1)
    assert gc.isenabled()
