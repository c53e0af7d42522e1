"""Starting a run with the settings that the subject's last one ended on."""

from __future__ import annotations

from pathlib import Path

from autonomic.conditions import Plan
from autonomic.conditions.fields import list_adjustable
from autonomic.core.errors import UserError, suggest, warn
from autonomic.core.layout import list_run_folders
from autonomic.recording.history import History


def find_carried_over(plan: Plan, dataset: Path | None) -> list[str]:
    """The settings in `carry_over`, each as KEY=VALUE, from the last run that had a trial."""
    specs, names = list_adjustable(type(plan.settings)), plan.settings.carry_over
    for name in names:
        if name not in specs:
            hint = suggest(name, specs) or " Remove it, or declare it with adjustable=True."
            raise UserError(
                f"carry_over in {plan.paradigm.settings_file or plan.paradigm.script} names "
                f"'{name}', which is not an adjustable setting.{hint}"
            )
    runs = list_run_folders(dataset, plan.subject) if dataset and names else []
    for run in sorted(runs, key=lambda run: run.last_started(), reverse=True):
        if run.paradigm() == plan.paradigm.name and (history := History.read(run.source)).trials:
            last, carried = run.manifest()["settings"] | history.adjusted, []
            for name in (name for name in names if isinstance(last.get(name), int | float)):
                if specs[name].admits(last[name]):
                    carried.append(f"{name}={last[name]}")
                else:
                    warn(f"{run.stem} ended with {name} out of range, so it is not carried over.")
            return carried
    return []
