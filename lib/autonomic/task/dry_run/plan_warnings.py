"""Warnings of what does not stop this session, but may spoil it or a later one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from autonomic.conditions import Plan
from autonomic.conditions.fields import list_adjustable
from autonomic.core.errors import UserError, suggest
from autonomic.hardware.rig.calibration import Calibration
from autonomic.task.dry_run.branches import forecast, without_totals
from autonomic.task.dry_run.engine import Forecast
from autonomic.task.script import Script, find_event_names, find_idle_draws, find_stale_reads


def find_plan_warnings(
    script: Script, plan: Plan, calibration: Calibration, result: Forecast
) -> Iterator[str]:
    """Yield warnings about a plan whose dry run gave `result`."""
    if result.whole:
        yield from _check_analysis_names(plan, result)
    yield from _check_fonts(result)
    yield from find_idle_draws(script.path)
    yield from find_stale_reads(script.path, list_adjustable(type(plan.settings)))
    if result.whole and not result.problems:
        yield from _try_other_draws(script, plan, calibration)


def _check_analysis_names(plan: Plan, result: Forecast) -> Iterator[str]:
    met = result.events + result.list_branch_events()
    events = {event.name for event in met} | find_event_names(plan.paradigm.script)
    types = {trial.condition.trial_type for trial in [*plan.trials, *plan.extremes]}
    types |= {event.trial_type for event in met if event.trial_type}
    for setting, names, known in (
        ("analyze_event", [plan.settings.analyze_event], sorted(events)),
        ("analyze_trial_types", plan.settings.analyze_trial_types, sorted(types)),
    ):
        for name in names:
            if name and name not in known:
                hint = suggest(name, known) or f" It has: {', '.join(known)}."
                yield f"The setting {setting} names '{name}', which the session lacks.{hint}"


def _check_fonts(result: Forecast) -> Iterator[str]:
    beyond_ascii = {letter for text in result.texts for letter in text if not letter.isascii()}
    if beyond_ascii:
        from autonomic.screen.text import find_undrawable

        if missing := find_undrawable(beyond_ascii):
            yield (
                f"No font on this computer has {' '.join(missing[:8])}{' ...' * (len(missing) > 8)}"
                ", so the subject would see boxes. Install a font for that script, such as Noto."
            )


def _try_other_draws(script: Script, plan: Plan, calibration: Calibration) -> Iterator[str]:
    if not plan.extremes:
        return
    try:
        extreme = replace(plan, trials=plan.extremes)
        doses = without_totals(calibration.rig)  # these trials are no session
        result = forecast(script.reload_dry(), extreme, calibration, doses)
    except UserError:  # a script may rely on its sheet's order and counts
        return
    for breach in result.breaches:
        yield f"Another participant or seed could be refused, by {breach.place}: {breach.message}"
