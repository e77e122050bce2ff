"""Make an instance from your own list of sites, and say how it was read.

fdenv import sites.xlsx --flows demands.csv --out campus.json --plot campus.png
fdenv import lights.geojson --nearest 20 --random-flows 60 --scenario street --out square.json

With neither --flows nor --random-flows, the file's own links become the flows.
"""

import argparse
import dataclasses
import re
from typing import Any

from fdenv import Scenario, import_sites, write_instance
from fdenv.errors import InputError, shown
from fdenv.io.sites.importer import FROM_FILES
from fdenv.io.sites.options import ROLES, Options
from fdenv.model.scenario import SCENARIOS, SECTIONS
from fdenv.render import plot_network
from fdenv.render.style import check_ending
from fdenv_agents.cli import flags
from fdenv_agents.cli.outputs import add_output, claim

# These stay text as typed, where other settings are read as numbers: a sheet may well be named 2024.
_TEXT = {"flows": "FILE", "losses": "FILE", "near": "POINT", "coordinates": "KIND", "demand_unit": "UNIT"}
_TEXT |= dict.fromkeys(("decimal", "encoding", "sheet", "flows_sheet", "name"), "NAME")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # or --near -33.9,151.2 would pass for a flag
    kinds = "CSV, TSV, xlsx, GeoJSON, JSON, KML, KMZ, GraphML or a Terragraph topology"
    parser.add_argument("sites", metavar="SITES", help=kinds)
    add_output(parser, "FILE", "the instance, as JSON; without it, only the report", required=False)
    parser.add_argument("--plot", metavar="FILE", help="draw the network, as .png, .pdf or .svg")
    helps = {field.name: field.metadata["help"] for field in dataclasses.fields(Options)}
    for name, metavar in _TEXT.items():
        parser.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, help=helps[name])
    roles = f"the column for a role, or none if NAME is empty; the roles are {', '.join(ROLES)}"
    parser.add_argument("--column", action="append", default=[], metavar="ROLE=NAME", help=roles)
    parser.add_argument("--folder", action="append", default=[], metavar="NAME", help=helps["folders"])
    parser.add_argument("--scenario", metavar="NAME", help=f"radio and defaults: {', '.join(SCENARIOS)}")
    flags.add_settings(parser, Options, "sites and flows", skip=(*_TEXT, "columns", "folders"))
    flags.add_settings(parser, Scenario, "where the files are silent", skip=(*FROM_FILES, *SECTIONS))
    for title, kind in SECTIONS.items():
        flags.add_settings(parser, kind, title)


def _columns(pairs: list[str]) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise InputError(f"--column takes ROLE=NAME, such as id=Pole, not {shown(pair)}")
    return {role.strip().lower(): name for role, _, name in (pair.partition("=") for pair in pairs)}


def run(arguments: argparse.Namespace) -> None:
    inputs = arguments.sites, arguments.flows, arguments.losses
    claim([arguments.out, arguments.plot], arguments.force, inputs)
    if arguments.plot:
        check_ending(arguments.plot)
    settings: dict[str, Any] = {name: getattr(arguments, name) for name in _TEXT}
    settings |= {"columns": _columns(arguments.column), "folders": arguments.folder}
    for kind in (Options, Scenario, *SECTIONS.values()):
        settings |= flags.settings_of(arguments, kind)
    reports: list[str] = []
    instance = import_sites(arguments.sites, scenario=arguments.scenario, report=reports.append, **settings)
    if arguments.out:
        write_instance(arguments.out, instance)
    if arguments.plot:
        plot_network(instance, arguments.plot)
    print(*reports, *(f"Wrote {path}" for path in (arguments.out, arguments.plot) if path), sep="\n")
