"""A small task, and a way to plan it from a sheet's text."""

from typing import Literal

import pytest

from autonomic.conditions import (
    Condition,
    Decibels,
    File,
    Grey,
    Hertz,
    Picture,
    Seconds,
    Settings,
    column,
    make_plan,
    setting,
)
from autonomic.conditions.study import Study
from autonomic.core.errors import UserError


class TaskSettings(Settings):
    rest_s: Seconds = setting(120, "Rest before the first trial", le=600)
    hand: Literal["left", "right"] = setting("left", "The hand that answers")
    feedback: bool = setting(False, "Whether errors are shown")


class TaskCondition(Condition):
    tone_hz: Hertz | None
    probe_hz: Hertz | None
    level_db: Decibels = column("The tone's level", default=70, le=100)
    grey: Grey | None
    side: Literal["left", "right", "up or down"] | None
    catch: bool = False
    prompt: str = ""
    picture: Picture | None
    words: File | None

    def check(self):
        if self.tone_hz and self.tone_hz == self.probe_hz:
            return "The tone and the probe must differ."
        return None


def write_task(folder, sheet, toml=""):
    for name, text in {
        "experiments/task.py": "",
        "conditions/task.csv": sheet,
        "conditions/task.toml": toml,
    }.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return Study(folder).paradigm("task")


def plan_task(folder, sheet, toml="", **options):
    options = {"subject": "01", "seed": 1, **options}
    return make_plan(write_task(folder, sheet, toml), TaskSettings, TaskCondition, **options)


def refuse_task(folder, sheet, toml="", **options):
    """Return the message with which the sheet is refused."""
    with pytest.raises(UserError) as error:
        plan_task(folder, sheet, toml, **options)
    return str(error.value)


def list_values(plan, name):
    return [getattr(trial.condition, name) for trial in plan.trials]
