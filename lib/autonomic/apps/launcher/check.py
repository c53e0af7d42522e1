"""Checking the choices before a session: its number, its length, and why it cannot start."""

from __future__ import annotations

import contextlib
import io
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from autonomic.apps.launcher.choices import Choices
from autonomic.conditions.protocol import Protocol, load_protocol
from autonomic.conditions.study import Study, is_builder_file
from autonomic.core import layout
from autonomic.core.dataset import read_stored_answers
from autonomic.core.errors import UserError
from autonomic.core.layout import RunFolder
from autonomic.core.workers import SPAWN, spawn
from autonomic.hardware.outputs.guard import Doses
from autonomic.hardware.rig import Rig, load_rig
from autonomic.recording.counterbalancing import choose_number
from autonomic.recording.history import History, count_doses
from autonomic.recording.progress import Progress, check_schedule, read_progress, tabulate_progress
from autonomic.task.builder.experiment import prepare_experiment
from autonomic.task.overview import Overview, describe_doses, name_needs
from autonomic.task.preparing import find_resumable, prepare


@dataclass
class SessionCheck:
    """What the check of one set of choices found.

    Attributes:
        dataset: where the data would go; None if there is no rig, or it cannot be read.
        problems: why the session cannot start.
        earlier: the paradigms that the participant has already begun in this session.
        unfinished: the participant's latest run that can be resumed.
        after_resume: the chosen paradigms that would follow it.
        stored: the answers to the study's fields that the dataset's tables already hold.
        progress: the participant's, if the study has a schedule.
        people: who has done what, under a header.
    """

    dataset: Path | None = None
    simulated: bool = False
    session: int = 1
    session_note: str = ""
    paradigms: list[Overview] = field(default_factory=list)
    doses: str = ""
    problems: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    subject_problem: str = ""
    earlier: list[str] = field(default_factory=list)
    unfinished: RunFolder | None = None
    unfinished_note: str = ""
    after_resume: list[str] = field(default_factory=list)
    protocol: Protocol = field(default_factory=Protocol)
    stored: dict[str, str] = field(default_factory=dict)
    progress: Progress | None = None
    people: list[list[str]] = field(default_factory=list)


def check_choices(study: Study, choices: Choices) -> SessionCheck:
    check, warnings = SessionCheck(), io.StringIO()
    with contextlib.redirect_stderr(warnings):
        try:
            check.protocol = load_protocol(study.root)
            check_schedule(study, check.protocol)
            rig, doses = load_rig(choices.rig or "simulated"), Doses()
            check.simulated = rig.kind == "simulated"
            if choices.rig:
                check.dataset = layout.default_dataset(study.root, simulated=check.simulated)
                layout.check_dataset(check.dataset, simulated=check.simulated)
                check.people = tabulate_progress(check.dataset, check.protocol)
                doses = _read_past(check, choices)
            _dry_run_paradigms(check, study, choices, rig, doses)
        except (UserError, OSError) as error:
            check.problems.append(str(error))
    check.caveats += [line.removeprefix("Warning: ") for line in warnings.getvalue().splitlines()]
    check.caveats = list(dict.fromkeys(check.caveats))
    return check


def _read_past(check: SessionCheck, choices: Choices) -> Doses:
    """Fill in what the participant has done before, and return the doses that it gave."""
    dataset, subject = check.dataset, choices.subject
    assert dataset
    check.session = choices.session or 1
    try:
        layout.check_subject(subject, dataset)
    except UserError as error:
        check.subject_problem = str(error)
        return Doses()
    runs = layout.list_run_folders(dataset, subject)
    check.session = choices.session or layout.next_session(dataset, subject)
    check.stored = read_stored_answers(dataset, subject, check.session)
    if check.protocol.schedule:
        check.progress = read_progress(dataset, subject, check.protocol)
        check.caveats += check.progress.list_departures(choices.paradigms)
    earlier = [run.paradigm() for run in runs if run.session == check.session]
    check.earlier = list(dict.fromkeys(earlier))
    if earlier:
        check.session_note = f"It already holds {', '.join(check.earlier)}."
    else:
        count = len({run.session for run in runs})
        past = f"A new session, after {count} other{'s' * (count > 1)}."
        check.session_note = past if count else "A new participant."
    if unfinished := find_resumable(dataset, subject):
        run = check.unfinished = unfinished[-1]
        name, history = run.paradigm(), History.read(run.source)
        where = f"at trial {max(history.trials)}" if history.trials else "before its first trial"
        how = "failed" if history.status == "failed" else f"was {history.status}"
        check.unfinished_note = f"In session {run.session}, {name} {how} {where}."
        if name in choices.paradigms:
            begun = {other.paradigm() for other in runs if other.session == run.session}
            later = choices.paradigms[choices.paradigms.index(name) + 1 :]
            check.after_resume = [other for other in later if other not in begun]
    return count_doses(dataset, subject, check.session)


def _dry_run_paradigms(
    check: SessionCheck, study: Study, choices: Choices, rig: Rig, doses: Doses
) -> None:
    """Make each paradigm's dry run, after the doses of those before it."""
    subject = choices.subject if check.dataset and not check.subject_problem else "01"
    most = Doses(doses)
    number = choose_number(study.root, check.dataset, subject) if check.dataset else None
    for name in choices.paradigms:
        try:
            if is_builder_file(name):
                _check_builder_file(check, study, name, rig)
                continue
            prepared = prepare(
                study.paradigm(name),
                rig,
                subject=subject,
                session=check.session,
                doses=doses,
                counterbalancing=number,
            )
        except UserError as error:
            check.paradigms.append(Overview(name, mistake=str(error)))
            check.problems.append(f"{name}: {error}")
            continue
        for dose, after in prepared.forecast.most_doses.items():
            most[dose] += after - doses[dose]
        plan, forecast, doses = prepared.plan, prepared.forecast, prepared.forecast.doses
        facts = len(prepared.list_trials()), forecast.length_s, name_needs(prepared)
        check.paradigms.append(Overview(name, plan.settings.description, *facts))
        check.problems += [f"{name}: {problem}" for problem in forecast.problems]
        check.caveats += forecast.caveats
    check.doses = describe_doses(doses, most, rig)


def _check_builder_file(check: SessionCheck, study: Study, name: str, rig: Rig) -> None:
    experiment = prepare_experiment(study.root / name, rig)
    needs = tuple(sorted(experiment.needs)) or ("screen",)
    check.paradigms.append(Overview(name, experiment.settings.description, needs=needs))
    check.caveats += experiment.caveats


class CheckProcess:
    """Checks the choices in a new process, so that a script is always read as it now is, and
    one that hangs or exits cannot take the launcher with it."""

    def __init__(self, study: Study, choices: Choices) -> None:
        self._connection, theirs = SPAWN.Pipe(duplex=False)
        self._process = spawn("check", _serve, study, choices, theirs)
        theirs.close()

    def poll(self) -> SessionCheck | None:
        try:
            return self._connection.recv() if self._connection.poll() else None
        except (EOFError, OSError):
            problem = "The script ended during its dry run. `autonomic plan` shows why."
            return SessionCheck(problems=[problem])

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._connection.close()


def _serve(study: Study, choices: Choices, connection: Any) -> None:
    connection.send(check_choices(study, choices))
