import dataclasses
import math

import pytest

from fdenv import Flow, Frame, InputError, Instance, Radio, Scenario, Station

A, B = Station("alpha", 0, 0, beta=2), Station("bravo", 10, 0, beta=2)
FLOW = Flow("f", "alpha", "bravo", 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Instance([A, A], []), r"stations\[1\]: has the same id as stations\[0\]"),
        (lambda: Instance([A, B], [FLOW, FLOW]), r"flows\[1\]: has the same id"),
        (lambda: Instance([A, dataclasses.replace(A, id="twin")], []), "has the same position"),
        (lambda: Instance([A, B], [Flow("f", "alpha", "brav", 1)]), r"flows\[0\].*did you mean 'bravo'"),
        (lambda: Flow("f", "alpha", "alpha", 1), "to itself"),
        (lambda: Flow("f", "alpha", "bravo", 0), "demand_gbps must be"),
        (lambda: Station("a", math.inf, 0, beta=1), "x_m must be finite"),
        (lambda: Scenario(flows=10**9), "flows must be from 0 to 100,000"),
        (lambda: Scenario(stations=10**9), "stations must be from 2 to 5,000"),
        (lambda: Scenario(demand_gbps=(3, 1)), "lower end first"),
        (lambda: Scenario().changed({"beamwidth": 10}), "did you mean 'beamwidth_deg'"),
    ],
)
def test_the_message_names_the_place_and_the_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("kind", [Radio, Frame, Scenario])
@pytest.mark.parametrize("value", [math.nan, -1e300, "seven"])
def test_every_parameter_is_checked_when_it_is_set(kind, value):
    for field in dataclasses.fields(kind):
        with pytest.raises(InputError, match=field.name):
            kind(**{field.name: value})
