import pytest

from fdenv.benchmark.frozen import SUITES

every_suite = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * name.startswith("iab")) for name in SUITES]
)
"""Those of IAB take seconds to read."""
