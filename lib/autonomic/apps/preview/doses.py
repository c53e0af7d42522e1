"""The most that a session asks of each output, beside what the rig allows."""

from __future__ import annotations

import re
from dataclasses import replace

from autonomic.hardware.outputs.guard import list_demands
from autonomic.hardware.outputs.output import Demand
from autonomic.hardware.rig import Rig
from autonomic.task.dry_run.engine import Forecast


def compare_doses(forecast: Forecast, rig: Rig) -> list[Demand]:
    """A perfect subject's doses, then any that mistakes would make greater."""
    rows = _compare_run(forecast, rig)
    worst = {_name_without_count(row): row for row in rows}
    for branch in forecast.branches:
        for row in _compare_run(branch, rig):
            name = _name_without_count(row)
            if name not in worst or row.share > worst[name].share:
                worst[name] = row
    more = [row for row in worst.values() if row not in rows]
    return rows + [replace(row, name=f"{row.name}, with mistakes") for row in more]


def _name_without_count(dose: Demand) -> str:
    return re.sub(r" \d+ ", " ", dose.name)


def _compare_run(forecast: Forecast, rig: Rig) -> list[Demand]:
    """What the script asks for counts, whether or not the rig would give it."""
    return list_demands(rig, [*forecast.events, *forecast.refused], forecast.doses)
