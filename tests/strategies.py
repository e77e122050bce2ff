"""Hypothesis strategies for small instances with awkward corners."""

import dataclasses

from hypothesis import strategies as st

from fdenv import Blockage, Flow, Frame, Instance, LinkBudget, Loss, Radio, Station

radios = st.builds(
    Radio,
    beamwidth_deg=st.sampled_from([30, 8, 150]),
    path_loss_exponent=st.sampled_from([2, 2.7]),
    mui_factor=st.sampled_from([1, 0.3, 0]),
    chain_interference=st.booleans(),
    noise_figure_db=st.sampled_from([None, 7]),
    oxygen_db_per_km=st.sampled_from([0, 15]),
    mcs=st.sampled_from([None, None, "802.11ad"]),
)


@st.composite
def instances(draw, most_stations=6, most_flows=10, most_slots=40):
    """They include stations a centimetre apart, dead links, and demands of exactly k slots."""
    metres = st.sampled_from([0, 0.01, 0.02, 7.5, 20, 33.3, 60, 100])
    places = draw(st.lists(st.tuples(metres, metres), min_size=2, max_size=most_stations, unique=True))
    extras = st.sampled_from(
        [{"beta": 3}, {"beta": 0}, {"beta": 3e4}, {"cancellation_db": 100, "tx_power_dbm": 20}]
    )
    stations = [Station(f"s{i}", x, y, **draw(extras)) for i, (x, y) in enumerate(places)]
    pairs = st.permutations([s.id for s in stations]).map(lambda ids: ids[:2])
    ends = draw(st.lists(pairs, max_size=most_flows))
    losses = [Loss(a, b, draw(st.sampled_from([20, 900]))) for a, b in draw(st.lists(pairs, max_size=1))]
    frame = Frame(slots=draw(st.integers(1, most_slots)), scheduling_us=draw(st.sampled_from([0, 850])))
    blockage = draw(st.sampled_from([None, None, Blockage(0.4, 15, seed=2**63 + 5)]))
    flows = [Flow(f"f{i}", tx, rx, 1.0) for i, (tx, rx) in enumerate(ends)]
    instance = Instance(stations, flows, draw(radios), frame, losses=losses, blockage=blockage)

    slot_counts = st.integers(1, frame.slots // 2 + 2) | st.floats(0.1, 1.2 * frame.slots)
    one_slot_gbps = LinkBudget(instance).solo_gbps * frame.slot_us / frame.length_us
    flows = [
        dataclasses.replace(flow, demand_gbps=draw(slot_counts) * gbps or 1.0)
        for flow, gbps in zip(flows, one_slot_gbps, strict=True)
    ]
    return dataclasses.replace(instance, flows=flows)
