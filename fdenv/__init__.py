"""Gymnasium environments for scheduling full-duplex millimetre-wave backhaul."""

from fdenv.core.errors import InputError, ScheduleError
from fdenv.core.streams import InstanceGenerator
from fdenv.envs.graph import GraphObservation
from fdenv.envs.registration import register_envs
from fdenv.frame.contention import contention_graph
from fdenv.frame.envs.view import FrameView
from fdenv.frame.envs.views import FrameViews
from fdenv.frame.instance import Flow, Instance
from fdenv.frame.links import LinkBudget
from fdenv.frame.scenario import Scenario
from fdenv.frame.schedule import Schedule, Score
from fdenv.io.instances import read_instance, read_instances, write_instance, write_instances
from fdenv.io.raytracing.tracing import raytrace
from fdenv.io.schedules import read_schedule, read_schedules, write_schedule, write_schedules
from fdenv.io.sites.importer import import_sites
from fdenv.problems import check, draw
from fdenv.problems.link_budgets import LinkRow, link_table
from fdenv.radio.parameters import Frame, Radio
from fdenv.radio.stations import Blockage, Loss, Station

__all__ = [
    "Blockage",
    "Flow",
    "Frame",
    "FrameView",
    "FrameViews",
    "GraphObservation",
    "InputError",
    "Instance",
    "InstanceGenerator",
    "LinkBudget",
    "LinkRow",
    "Loss",
    "Radio",
    "Scenario",
    "Schedule",
    "ScheduleError",
    "Score",
    "Station",
    "check",
    "contention_graph",
    "draw",
    "import_sites",
    "link_table",
    "raytrace",
    "read_instance",
    "read_instances",
    "read_schedule",
    "read_schedules",
    "write_instance",
    "write_instances",
    "write_schedule",
    "write_schedules",
]

__version__ = "0.3.0"

register_envs()
