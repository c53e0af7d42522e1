"""A whole forecast: a perfect subject's dry run, and all that mistakes would add to it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from autonomic.conditions import Plan
from autonomic.hardware.outputs.guard import Doses, list_doses
from autonomic.hardware.outputs.reward import FLUID_DOSES
from autonomic.hardware.rig import Rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.recording.history import History
from autonomic.task.dry_run.engine import Forecast, dry_run
from autonomic.task.dry_run.subjects import DryRunSubject, Question, Slip
from autonomic.task.script import Script

_MOST_COMBINATIONS = 30
_RANDOM_SUBJECTS = 2


def without_totals(rig: Rig) -> Doses:
    """Doses from which no total is ever reached."""
    return Doses({dose.key: -math.inf for dose in list_doses(rig)})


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
    with_mistakes = plan if thorough else sample_rows(plan)
    expected: set[str] = set()

    def run(fresh: Script, subject: DryRunSubject, before: Doses) -> Forecast:
        its = plan if subject.is_perfect else with_mistakes
        return dry_run(fresh, its, calibration, before, history, dataset, subject, expected)

    result = run(script, DryRunSubject(), doses)
    expected |= result.needs

    def run_branch(subject: DryRunSubject) -> Forecast:
        # A total that refused stimuli would hide their other breaches, so it is added up later.
        before = without_totals(calibration.rig)
        if plan.settings.until_fluid_limit:
            before.update({key: doses[key] for key in FLUID_DOSES})
        return run(script.reload_dry(), subject, before)

    branches = list(_explore(result.subject, run_branch))
    if any(branch.lead_s > result.lead_s for branch in branches):
        # Every trial is then prepared earlier, whatever the subject does.
        expected.update(*(branch.needs for branch in branches))
        result = run(script.reload_dry(), DryRunSubject(), doses)
        branches = list(_explore(result.subject, run_branch))
    for branch in branches:
        _merge(result, branch)
    _check_totals(result, doses, calibration.rig)
    return result


def sample_rows(plan: Plan) -> Plan:
    """The plan with one trial of each row, and no repeats."""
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
    result.responses |= branch.responses
    result.pictures |= branch.pictures
    result.films |= branch.films
    result.texts |= branch.texts
    result.ratings = list(dict.fromkeys(result.ratings + branch.ratings))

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
    totals = {dose.key: dose for dose in list_doses(rig) if dose.limit}
    passed: dict[str, list[tuple[int | None, DryRunSubject]]] = {name: [] for name in totals}
    for branch in result.branches:
        branch.doses = Doses(before)
        within = {name: dose.limit + 1e-9 for name, dose in totals.items() if dose.limit}
        for event in branch.events:
            branch.doses.add(event)
            for name in [name for name in within if branch.doses[name] > within[name]]:
                if result.doses[name] <= within.pop(name):  # or it is a problem already
                    passed[name].append((event.trial, branch.subject))
        for event in branch.refused:
            branch.doses.add(event)
    if passed.get("fluid_ml"):  # once is enough
        passed["fluid_today_ml"] = []
    for name, dose in totals.items():
        beyond = f"{dose.what} would pass {dose.limit_key} in {rig.path.name}"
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
