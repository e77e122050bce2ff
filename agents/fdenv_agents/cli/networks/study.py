"""Study one mesh: its bottleneck, what full duplex needs, upgrades, failures, and what arrives on time.

  fdenv study town.json --out town-study

It writes report.html, which needs no other file, and its tables as CSV. After Ctrl-C, the same command
continues from the work that is finished.
"""

import argparse
import functools
import warnings
from pathlib import Path

from fdenv.benchmark.results import versions
from fdenv.benchmark.suites import Suite
from fdenv.core.errors import InputError, at
from fdenv.core.settings import seed_number, whole
from fdenv.io.files import write_text
from fdenv.io.instances import read_instance
from fdenv.mesh import Mesh
from fdenv.mesh.bounds.capacity import effort_level
from fdenv.radio.stations import decibels
from fdenv.render.style import one_line
from fdenv_agents.cli import flags
from fdenv_agents.cli.outputs import add_output, claim, unfinished_work
from fdenv_agents.study.deadlines import POLICY
from fdenv_agents.study.findings import Findings, study
from fdenv_agents.study.page import gbps_text, names_text, page_of
from fdenv_agents.study.tables import TABLES, write_tables
from fdenv_agents.study.work import Work

_PAGE = "report.html"
_USUAL_DB = 85.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mesh", metavar="MESH", help="one mesh with transfers, as from fdenv import --mesh")
    add_output(parser, "DIR", "the folder to write to")
    effort = "most work for each capacity; a unit is about half a minute (default: 0.1)"
    parser.add_argument("--effort", type=float, default=0.1, metavar="X", help=effort)
    parser.add_argument(
        "--count", type=int, default=8, metavar="N", help="episodes at each load (default: 8)"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="seed of the traffic (default: 0)")
    usual = f"cancellation of a station that states none, once it is full duplex (default: {_USUAL_DB:g})"
    parser.add_argument("--cancellation-db", type=float, metavar="DB", help=usual)
    flags.add_workers(parser)


def _summary(findings: Findings) -> str:
    found, upgrades = findings.capacity, findings.upgrades
    isolating = [outcome for outcome in findings.failures if outcome.cut_off]
    worst = "".join(f"; {one_line(o.failure.name, 80)} cuts off {len(o.cut_off)}" for o in isolating[:1])
    chosen = (
        f"full duplex at {len(upgrades.steps)} of {len(upgrades.candidates)} stations "
        f"({names_text([*upgrades.steps])}) raises {gbps_text(upgrades.start)} Gbps"
        f"{'' if upgrades.already else ' in half duplex'} to {gbps_text(upgrades.whole)}"
    )
    own = f"{findings.own_on_time:.1%} of its own {found.offered_gbps:.3g} Gbps"
    return (
        f"\nCapacity:  {gbps_text(found)} Gbps, limited by {names_text(found.limiting_stations)}\n"
        f"Upgrades:  {chosen if upgrades.steps else 'full duplex was not found to add capacity'}\n"
        f"Failures:  {len(isolating)} of {len(findings.failures)} cut other stations off{worst}\n"
        f"On time:   {own}, simulated with {POLICY}"
    )


def _usual_db(given: float | None, mesh: Mesh) -> float:
    if given is None:
        return _USUAL_DB
    if not any(s.beta is None and s.cancellation_db is None and not s.user for s in mesh.stations):
        raise InputError("--cancellation-db would have no effect, because every station states its own")
    return decibels("--cancellation-db", given)


def run(arguments: argparse.Namespace) -> None:
    folder = Path(arguments.out)
    claim([folder / name for name in (_PAGE, *TABLES)], arguments.force, [arguments.mesh])
    effort, mesh = effort_level("--effort", arguments.effort), read_instance(arguments.mesh, Mesh)
    episodes = whole(2, 10_000)("--count", arguments.count)  # one gives no interval
    settings = _usual_db(arguments.cancellation_db, mesh), episodes, seed_number("--seed", arguments.seed)
    job = f"study {Suite(mesh.name, [mesh]).hash} {effort} {settings} {versions()}"
    with unfinished_work(folder / "study") as store:
        work = Work(effort, job, arguments.workers, store, functools.partial(print, flush=True))
        with at(arguments.mesh):
            findings = study(mesh, *settings, work)
        write_text(folder / _PAGE, page_of(findings))
        write_tables(folder, findings)
    if findings.unreachable:
        names = names_text(findings.unreachable)
        warnings.warn(f"traffic of {names} has no path of links with a rate, and is left out", stacklevel=1)
    print(_summary(findings))
    print(f"Wrote {folder / _PAGE}, and {len(TABLES)} tables beside it")
