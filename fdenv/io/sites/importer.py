"""An instance from a site list and its traffic, with a report of how it was read."""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fdenv.errors import InputError, at, shown, unknown
from fdenv.io.files import StrPath
from fdenv.io.scenarios import make_scenario
from fdenv.io.sites.flows import lengths_m, line_finder, random_flows, requested_flows
from fdenv.io.sites.formats import survey_of
from fdenv.io.sites.losses import read_losses
from fdenv.io.sites.options import Options, Reading, counted, some
from fdenv.io.sites.stations import Directory, Sites, sites_of
from fdenv.io.sites.survey import Survey
from fdenv.io.sites.traffic import own_traffic, read_traffic
from fdenv.model.instance import Blockage, Flow, Instance
from fdenv.model.links import LinkBudget
from fdenv.model.scenario import SETTING_NAMES, Scenario
from fdenv.model.settings import to_mapping

if TYPE_CHECKING:
    import networkx as nx

FROM_FILES = ("stations", "flows", "area_m", "sites", "demand_spread")
"""The settings of a scenario that an import has no use for."""


def _sites_and_flows(survey: Survey, scenario: Scenario, reading: Reading) -> tuple[Sites, list[Flow]]:
    options, links = reading.options, survey.links if survey.links and survey.links.rows else None
    if options.flows is not None:
        traffic, by_name = read_traffic(options.flows, survey, reading), True
    elif options.random_flows is None and links:
        traffic, by_name = own_traffic(survey, links, reading), not survey.keys and not survey.line_ends
    else:
        traffic, by_name = None, False
    if links and (options.flows is not None or options.random_flows is not None):
        reading.say(
            "Left out", f"the file's own {counted(len(links.rows), 'link')}, since other flows are asked for"
        )
    mentioned = {end for r in traffic.requests for end in (r.tx, r.rx)} if traffic and by_name else set()
    sites = sites_of(survey, mentioned, scenario, reading)
    if traffic is None:
        return sites, []
    if survey.line_ends and not by_name:
        find = line_finder(survey, sites, reading)
    else:
        find = Directory(sites, sites.names if by_name else survey.keys).find
    return sites, requested_flows(traffic, find, scenario, reading)


def _tell_settings(instance: Instance, reading: Reading) -> None:
    radio, frame = instance.radio, instance.frame
    changes = to_mapping(radio, defaults=False) | to_mapping(frame, defaults=False)
    if changes:
        listed = ", ".join(f"{key} = {value}" for key, value in changes.items())
        reading.say("Assumed", f"the paper's radio and frame, but for {listed}")
    else:
        reading.say(
            "Assumed",
            f"the paper's frame and radio: {radio.tx_power_dbm:g} dBm, {radio.beamwidth_deg:g}° beams, "
            "noise 20 dB below thermal (--scenario street)",
        )
    if blockage := instance.blockage:
        chance = f"{100 * blockage.probability:g}% of pairs are blocked by {blockage.loss_db:g} dB"
        reading.say("Assumed", f"{chance}, drawn with seed {blockage.seed} (--blockage-probability)")
    reading.say(
        "Assumed", "all stations are at one height, and see each other unless --losses says otherwise"
    )


def _tell_outcome(instance: Instance, reading: Reading) -> None:
    places = instance.positions_m
    largest_m = max(np.hypot(*(places[i:] - places[i]).T).max() for i in range(len(places)))
    width_m, height_m = np.ptp(places, axis=0)
    extent = f"{width_m:,.0f} m × {height_m:,.0f} m, at most {largest_m:,.1f} m apart"
    reading.say("Made", f"{counted(len(places), 'station')} over {extent}")
    if not instance.flows:
        reading.say(
            "Made", "no flows: training draws its own; to schedule, give --flows FILE or --random-flows N"
        )
        return
    lengths, demands, budget = lengths_m(instance), instance.demand_gbps, LinkBudget(instance)
    spans = (
        f"{lengths.min():,.0f} to {lengths.max():,.0f} m and {demands.min():.3g} to {demands.max():.3g} Gbps"
    )
    reading.say("Made", f"{counted(len(demands), 'flow')} of {spans}")
    frame = instance.frame
    most_gbps = budget.solo_gbps * frame.slots * frame.slot_us / frame.length_us
    hopeless = [
        f"{shown(flow.id)} ({shown(flow.tx)} to {shown(flow.rx)}: {flow.demand_gbps:.3g} > {gbps:.3g} Gbps)"
        for flow, gbps, xi in zip(instance.flows, most_gbps, budget.xi, strict=True)
        if xi > frame.slots
    ]
    if hopeless:
        reading.say(
            "Warning",
            f"no link can carry {counted(len(hopeless), 'demand')}, even alone: {some(hopeless, 20)}",
        )


def import_sites(
    sites: "StrPath | nx.Graph",
    *,
    scenario: Scenario | str | None = None,
    report: Callable[[str], object] | None = print,
    **settings: Any,
) -> Instance:
    """An instance from a file of sites or a networkx graph.

    `settings` are the flags of `fdenv import` with underscores, such as `flows="demands.csv"`,
    `random_flows=40` or `columns={"id": "Pole"}`, and settings of the radio and frame. `scenario` gives what
    the files do not. `report` gets one text that says what was read, assumed, changed and left out.
    """
    own = {key: settings.pop(key) for key in Options.__dataclass_fields__ if key in settings}
    usable = [name for name in SETTING_NAMES if name not in FROM_FILES]
    for key in settings.keys() - usable:
        raise unknown("setting", key, [*Options.__dataclass_fields__, *usable])
    if "beta" in settings:
        settings.setdefault("cancellation_db", None)
    reading, base = Reading(Options(**own)), make_scenario(scenario, settings)
    options, survey = reading.options, survey_of(sites, reading)
    source = survey.sites.source
    if "max_link_m" in settings and not options.random_flows:
        raise InputError("--max-link-m is the range of --random-flows, and has no effect without it")
    reading.lines["Read"].insert(0, f"{source}: {survey.kind} with {counted(len(survey.sites.rows), 'site')}")

    found, flows = _sites_and_flows(survey, base, reading)
    name = options.name or (Path(sites).stem if isinstance(sites, str | os.PathLike) else source)
    blockage = Blockage(base.blockage_probability, base.blockage_db, options.seed)
    with at(source):
        instance = Instance(
            found.stations,
            flows,
            base.radio,
            base.frame,
            name,
            (),
            blockage if blockage.probability else None,
        )
    if options.random_flows:
        instance = dataclasses.replace(
            instance, flows=random_flows(instance, options.random_flows, base, reading)
        )
    if options.losses is not None:
        losses = read_losses(options.losses, instance, Directory(found, found.names).find, reading)
        instance = dataclasses.replace(instance, losses=losses)
    _tell_settings(instance, reading)
    _tell_outcome(instance, reading)
    if report is not None:
        report(reading.report())
    return instance
