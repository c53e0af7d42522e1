"""A whole forecast: a perfect subject's dry run, and all that mistakes would add to it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from autonomic.conditions import Plan
from autonomic.hardware.outputs.guard import Doses
from autonomic.hardware.rig import Rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.recording.history import History
from autonomic.task.dry_run.engine import Forecast, dry_run
from autonomic.task.dry_run.subjects import DryRunSubject, Question, Slip
from autonomic.task.script import Script

NO_TOTALS = Doses(sound=-math.inf, fluid_ml=-math.inf)
"""Doses from which no total is ever reached."""

_MOST_COMBINATIONS = 30
_RANDOM_SUBJECTS = 2


def forecast(
    script: Script,
    plan: Plan,
    calibration: Calibration,
    doses: Doses,
    history: History | None = None,
    dataset: Path | None = None,
    *,
    thorough: bool = True,
) -> Forecast:
    """Run a script that was loaded dry, after `doses` and, when resuming, after `history`.

    Unless `thorough`, mistakes are tried on one trial of each row, which shows only the devices.
    """
    refills, with_mistakes = False, plan if thorough else _sample_rows(plan)

    def run(fresh: Script, subject: DryRunSubject, before: Doses) -> Forecast:
        its = plan if subject.is_perfect else with_mistakes
        return dry_run(fresh, its, calibration, before, history, dataset, subject, refills)

    result = run(script, DryRunSubject(), doses)
    refills = "airpuff" in result.needs

    def run_branch(subject: DryRunSubject) -> Forecast:
        # A total that refused stimuli would hide their other breaches, so it is added up later.
        return run(script.reload_dry(), subject, NO_TOTALS)

    branches = list(_explore(result.subject, run_branch))
    if not refills and any("airpuff" in branch.needs for branch in branches):
        refills = True  # every trial is then prepared earlier, whatever the subject does
        result = run(script.reload_dry(), DryRunSubject(), doses)
        branches = list(_explore(result.subject, run_branch))
    for branch in branches:
        _merge(result, branch)
    _check_totals(result, doses, calibration.rig)
    return result


def _sample_rows(plan: Plan) -> Plan:
    sample = {trial.row: trial for trial in plan.trials}.values()
    trials = [replace(trial, number=number) for number, trial in enumerate(sample, 1)]
    return replace(
        plan, trials=trials, settings=plan.settings.model_copy(update={"max_repeats": 0})
    )


def _explore(
    perfect: DryRunSubject, run: Callable[[DryRunSubject], Forecast]
) -> Iterator[Forecast]:
    """Try each slip at each question that can be reached, then slips together, fewest first."""
    waiting = deque({question: slip} for question, slip in perfect.open_slips)
    tried: set[tuple[Question, Slip]] = set()
    combinations = 0
    while waiting:
        slips = waiting.popleft()
        combinations += tried.issuperset(slips.items())
        if combinations > _MOST_COMBINATIONS and tried.issuperset(slips.items()):
            continue
        tried.update(slips.items())
        yield (branch := run(DryRunSubject(slips)))
        waiting.extend(slips | {question: slip} for question, slip in branch.subject.open_slips)
    # These reach what depends on earlier trials, such as a miss that follows a hit.
    for seed in range(_RANDOM_SUBJECTS if tried else 0):
        yield run(DryRunSubject(seed=seed))


def _merge(result: Forecast, branch: Forecast) -> None:
    """Add what is new in a branch. Each cause is told once, with the first mistake to show it."""
    earlier, deed = [result, *result.branches], branch.subject.describe()
    result.branches.append(branch)
    result.needs |= branch.needs
    result.pictures |= branch.pictures
    result.films |= branch.films
    result.texts |= branch.texts

    causes = {breach.cause for other in earlier for breach in other.breaches}
    known = {breach.describe() for breach in branch.breaches if breach.cause in causes}
    known |= {problem for other in earlier[1:] for problem in other.problems}
    known |= {*result.problems, branch.overrun}
    result.breaches += [breach for breach in branch.breaches if breach.cause not in causes]
    result.problems += [f"If the subject {deed}: {p}" for p in branch.problems if p not in known]

    result.caveats += [caveat for caveat in branch.caveats if caveat not in result.caveats]
    if branch.overrun and not any(other.overrun for other in earlier):  # it only puts a trial off
        result.caveats.append(f"If the subject {deed}: {branch.overrun}")
    if branch.failure and branch.failure not in (other.failure for other in earlier):
        result.caveats.append(f"The script would fail if the subject {deed}. {branch.failure}")


def _check_totals(result: Forecast, before: Doses, rig: Rig) -> None:
    """Give each branch its doses. A total stops the session only if one mistake would pass it."""
    totals = {
        "sound": ("the day's sound dose", "sound_daily_dose"),
        "fluid_ml": ("the session's fluid", "reward_session_max_ml"),
    }
    passed: dict[str, list[tuple[int | None, DryRunSubject]]] = {name: [] for name in totals}
    for branch in result.branches:
        branch.doses = replace(before)
        within = {name: getattr(rig.limits, limit) + 1e-9 for name, (_, limit) in totals.items()}
        for event in branch.events:
            branch.doses.add(event)
            for name in [name for name in within if getattr(branch.doses, name) > within[name]]:
                if getattr(result.doses, name) <= within.pop(name):  # or it is a problem already
                    passed[name].append((event.trial, branch.subject))
        for event in branch.refused:
            branch.doses.add(event)
    for name, (what, limit) in totals.items():
        beyond = f"{what} would pass limits.{limit} in {rig.path.name}"
        if at_once := [subject for trial, subject in passed[name] if trial == subject.first_trial]:
            result.problems.append(
                f"If the subject {at_once[0].describe()} even once, {beyond}. Ask for less."
            )
        elif passed[name]:
            trial, subject = min(passed[name], key=lambda found: found[0] or math.inf)
            result.caveats.append(
                f"If the subject {subject.describe()} often enough, {beyond}, which ends the "
                f"session. That could be as early as trial {trial}."
            )
