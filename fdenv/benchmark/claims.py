"""The claims of the paper's results section, each judged by paired intervals."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from fdenv.benchmark.comparison import METRICS, grids_of, scores_of
from fdenv.benchmark.statistics import Estimate, Scores, estimate
from fdenv.benchmark.sweeps import Sweep, Value
from fdenv.benchmark.tables import interval_text

HOLDS, IN_PART, FAILS = "holds", "holds in part", "does not hold"
MARGIN = 0.05
"""Two means are the same if the whole interval of their difference is within this share of the second."""

FD, HD, MQIS, FDP, TDMA = "proposed-fd", "proposed-hd", "mqis", "fdp", "tdma"
COMPLETED, THROUGHPUT = METRICS


class Finding(NamedTuple):
    figure: str
    claim: str
    metric: str
    verdict: str
    measured: str


class Test(NamedTuple):
    what: str
    difference: Estimate
    slack: float  # above 0 if the test is passed


class Curves:
    """One metric of a sweep. Instance k has the same stations at every x, so all its points are paired."""

    def __init__(self, sweep: Sweep, metric: str) -> None:
        self.xs = list(sweep.points)
        self._scores = {
            (policy, x): scores_of(grid, metric)
            for x, comparison in sweep.points.items()
            for policy, grid in grids_of(comparison.results)[1].items()
            if grid
        }

    def __call__(self, policy: str, x: Value) -> Scores:
        return self._scores[policy, x]


def _above(what: str, scores: Scores, reference: Scores) -> Test:
    difference = estimate(scores, reference)
    return Test(what, difference, difference.low)


def _same(what: str, scores: Scores, reference: Scores) -> Test:
    difference = estimate(scores, reference)
    return Test(what, difference, MARGIN * reference.mean() - max(-difference.low, difference.high))


def _verdict(tests: Sequence[Test]) -> tuple[str, str]:
    passed, weakest = sum(test.slack > 0 for test in tests), min(tests, key=lambda test: test.slack)
    verdict = HOLDS if passed == len(tests) else IN_PART if passed else FAILS
    difference = f"{weakest.difference.mean:+.2f} {interval_text(weakest.difference)}"
    return verdict, f"{passed} of {len(tests)} tests pass; weakest: {weakest.what}, {difference}"


def _beats(c: Curves, policies: Sequence[str], others: Sequence[str]) -> tuple[str, str]:
    pairs = [(a, b, x) for a in policies for b in others for x in c.xs]
    return _verdict([_above(f"{a} − {b} at x = {x}", c(a, x), c(b, x)) for a, b, x in pairs])


def _lead_grows(c: Curves) -> tuple[str, str]:
    steps = [(other, a, b) for other in (HD, MQIS, FDP, TDMA) for a, b in pairwise((10, 50, 90))]
    return _verdict(
        [
            _above(f"lead over {p}, x = {a} to {b}", c(FD, b) - c(p, b), c(FD, a) - c(p, a))
            for p, a, b in steps
        ]
    )


def _fdp_is_flat(c: Curves) -> tuple[str, str]:
    return _verdict([_same(f"x = {a} to {b}", c(FDP, b), c(FDP, a)) for a, b in pairwise((10, 50, 90))])


def _gain(c: Curves, other: str, x: int, stated: float) -> tuple[str, str]:
    """The paper's figure is a mean of 100 instances too, so it may lie outside our own interval by chance."""
    ours, theirs = c(FD, x), c(other, x)
    ratio = ours.mean() / theirs.mean()
    _, low, high = (ratio - 1 + end / theirs.mean() for end in estimate(ours, ratio * theirs))
    reach = (high - low) / 2 * math.sqrt(1 + ours.shape[1] / 100)
    verdict = FAILS if low <= 0 else HOLDS if abs(ratio - 1 - stated) <= reach else IN_PART
    return verdict, f"{ratio - 1:+.1%} [{low:+.1%}, {high:+.1%}]"


def _falls(c: Curves, policy: str) -> tuple[str, str]:
    return _verdict(
        [_above(f"fall from x = {a} to {b}", c(policy, a), c(policy, b)) for a, b in pairwise(range(5))]
    )


def _meets_half_duplex(c: Curves) -> tuple[str, str]:
    return _verdict([_same(f"{FD} − {HD} at x = {x}", c(FD, x), c(HD, x)) for x in (4, 5)])


def _rises_and_falls(c: Curves) -> tuple[str, str]:
    tests, (first, *_, before, last) = [], c.xs
    for p in (FD, HD, MQIS, FDP):
        _, peak = max((c(p, x).mean(), x) for x in c.xs[1:-1])
        tests += [
            _above(f"rise of {p} from x = {first} to {peak}", c(p, peak), c(p, first)),
            _above(f"fall of {p} from x = {peak} to {last}", c(p, peak), c(p, last)),
            _same(f"change of {p} from x = {before} to {last}", c(p, last), c(p, before)),
        ]
    return _verdict(tests)


def _best_threshold(c: Curves) -> tuple[str, str]:
    tests = [_above(f"x = -3 less x = {x}", c(FD, -3), c(FD, x)) for x in c.xs if x != -3]
    verdict, measured = _verdict(tests)
    return FAILS if any(test.difference.high < 0 for test in tests) else verdict, measured  # one is better


Claim = tuple[str, Sequence[str], Callable[[Curves], tuple[str, str]]]
_BOTH = COMPLETED, THROUGHPUT
_CLAIMS: dict[str, Sequence[Claim]] = {
    "flows": (
        ("Proposed-FD is always the best", _BOTH, lambda c: _beats(c, [FD], [HD, MQIS, FDP, TDMA])),
        ("Its lead grows with the number of flows", _BOTH, _lead_grows),
        ("Proposed-HD is better than MQIS", _BOTH, lambda c: _beats(c, [HD], [MQIS])),
        (
            "FDP completes fewer flows than the other concurrent schemes",
            [COMPLETED],
            lambda c: _beats(c, [FD, HD, MQIS], [FDP]),
        ),
        ("FDP's completed flows hardly change with the number of flows", [COMPLETED], _fdp_is_flat),
        (
            "FDP's throughput is above both half-duplex schemes",
            [THROUGHPUT],
            lambda c: _beats(c, [FDP], [HD, MQIS]),
        ),
        (
            "At 90 flows, Proposed-FD is 30.1% above Proposed-HD",
            [COMPLETED],
            lambda c: _gain(c, HD, 90, 0.301),
        ),
        ("At 90 flows, Proposed-FD is 34.1% above FDP", [THROUGHPUT], lambda c: _gain(c, FDP, 90, 0.341)),
    ),
    "cancellation": (
        ("Proposed-FD gets worse as β grows", _BOTH, lambda c: _falls(c, FD)),
        ("From β of 10⁴, Proposed-FD is the same as Proposed-HD", _BOTH, _meets_half_duplex),
        ("FDP gets worse in the same way", _BOTH, lambda c: _falls(c, FDP)),
        ("FDP stays below Proposed-FD", _BOTH, lambda c: _beats(c, [FD], [FDP])),
    ),
    "threshold": (
        ("As σ grows, all but TDMA rise, fall and level off", _BOTH, _rises_and_falls),
        ("Proposed-FD is at its best at σ = 10⁻³", _BOTH, _best_threshold),
        (
            "At σ = 10⁻³, Proposed-FD is 29.9% above Proposed-HD",
            [COMPLETED],
            lambda c: _gain(c, HD, -3, 0.299),
        ),
        ("At σ = 10⁻³, Proposed-FD is 35.9% above FDP", [THROUGHPUT], lambda c: _gain(c, FDP, -3, 0.359)),
    ),
}


def judge(figure: str, sweep: Sweep) -> Iterator[Finding]:
    """A finding for each claim about `figure`, and each metric that the claim is about."""
    curves = {metric: Curves(sweep, metric) for metric in METRICS}
    for claim, metrics, test in _CLAIMS[figure]:
        for metric in metrics:
            yield Finding(figure, claim, metric, *test(curves[metric]))
