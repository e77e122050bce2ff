"""Suites, evaluation, statistics and reports."""

from fdenv.benchmark.comparison import Comparison, compare
from fdenv.benchmark.evaluation import PolicyError, evaluate
from fdenv.benchmark.results import Results, read_results, write_results
from fdenv.benchmark.suites import Suite

__all__ = [
    "Comparison",
    "PolicyError",
    "Results",
    "Suite",
    "compare",
    "evaluate",
    "read_results",
    "write_results",
]
