"""Replay a schedule, and print its score or the first rule that it breaks (exit status 1).

  fdenv check campus.json schedule.csv

A schedule is a table with the columns flow, first_slot and last_slot. Slots count from 0, and both ends
are included. To score schedules for a whole set of instances, see fdenv evaluate --schedules.
"""

import argparse

from fdenv import Instance, Schedule, Score, check, read_instance, read_schedule


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help="a file with one instance")
    parser.add_argument("schedule", metavar="SCHEDULE", help="a schedule for it, as CSV or xlsx")
    parser.add_argument(
        "--duplex", choices=("full", "half"), help="the radios (default: the file's, or full)"
    )


def summary(instance: Instance, schedule: Schedule, score: Score) -> str:
    return (
        f"completed: {score.completed} of {len(instance.flows)} flows\n"
        f"throughput_gbps: {score.throughput_gbps:.6f}\nduplex: {schedule.duplex}"
    )


def run(arguments: argparse.Namespace) -> None:
    instance = read_instance(arguments.instance)
    schedule = read_schedule(arguments.schedule, instance, arguments.duplex)
    print(summary(instance, schedule, check(instance, schedule)))
