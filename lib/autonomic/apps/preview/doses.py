"""The most that a session asks of each output, beside what the rig allows."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, replace

from autonomic.hardware.rig import Rig
from autonomic.task.dry_run.engine import Forecast


@dataclass(frozen=True)
class Dose:
    """`share` is of the limit that is used up; above 1 it is broken."""

    name: str
    asked: str
    limit: str
    share: float


def compare_doses(forecast: Forecast, rig: Rig) -> list[Dose]:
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


def _name_without_count(dose: Dose) -> str:
    return re.sub(r"\d+", "", dose.name)


def _compare_run(forecast: Forecast, rig: Rig) -> list[Dose]:
    """What the script asks for counts, whether or not the rig would give it."""
    total, limits = forecast.doses, rig.limits
    events, rows = [*forecast.events, *forecast.refused], []
    if sounds := [event for event in events if "level_db" in event.values]:
        level_db = max(event.values["level_db"] for event in sounds)
        rows += [
            _compare("Loudest sound", level_db, limits.sound_max_db, "dB"),
            _compare("Longest sound", max(e.duration for e in sounds), limits.sound_max_s, "s"),
            _compare(
                "Sound, of 85 dB for 8 h", 100 * total.sound, 100 * limits.sound_daily_dose, "%"
            ),
        ]
    if puffs := [event for event in events if event.kind == "puff"]:
        longest_s = max(event.duration for event in puffs)
        rows.append(_compare(f"Longest of {len(puffs)} puffs", longest_s, limits.puff_max_s, "s"))
        if gaps := [b - a for a, b in itertools.pairwise(sorted(e.onset for e in puffs))]:
            least_s = limits.puff_min_interval_s
            share = least_s / max(min(gaps), 1e-3)
            rows.append(Dose("Closest puffs", f"{min(gaps):.1f} s", f"{least_s:g} s", share))
    if rewards := [event.values["ml"] for event in events if event.kind == "reward"]:
        rows.append(_compare("Largest reward", max(rewards), limits.reward_max_ml, "ml"))
    if total.fluid_ml:
        rows.append(_compare("Fluid in all", total.fluid_ml, limits.reward_session_max_ml, "ml"))
    return rows


def _compare(name: str, asked: float, limit: float, unit: str) -> Dose:
    shown = "under 0.01" if asked < 0.01 else f"{round(asked, 2):g}"
    return Dose(name, f"{shown} {unit}", f"{limit:g} {unit}", round(asked / limit, 6))
