"""Commands that run sessions."""

from __future__ import annotations

import shlex
import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from autonomic.apps.cli import options
from autonomic.apps.cli.care import warn_of_shortfall
from autonomic.core.errors import UserError
from autonomic.core.terminal import can_ask

if TYPE_CHECKING:
    from autonomic.core.layout import RunFolder
    from autonomic.task.recorder import Outcome

app = typer.Typer()


@app.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="DATASET", help="Where it goes.")] = Path(
        "rehearsal"
    ),
) -> None:
    """Rehearse a short session, analyse it, and print the report's path."""
    from autonomic.apps.rehearsal import rehearse
    from autonomic.core.layout import list_run_folders
    from autonomic_analysis import analyze_dataset

    _tell("Rehearsing 60 trials of sounds_and_pictures with a simulated participant...")
    rehearse("sounds_and_pictures", out, subject="demo", trials=60)
    _tell("Analysing...")
    index = analyze_dataset(out)
    run = max(list_run_folders(out, "demo"), key=lambda run: run.last_started())
    print((index.parent / run.session_path / run.stem / "report.html").resolve())


@app.command()
def run(
    paradigm: options.Paradigm,
    subject: Annotated[str, typer.Option(help="The participant's code: letters and digits.")],
    session: Annotated[
        int | None, typer.Option(min=1, help="By default today's, or else the next free number.")
    ] = None,
    rig: options.Rig = None,
    conditions: options.Conditions = None,
    overrides: options.Overrides = None,
    seed: options.Seed = None,
    trials: Annotated[int | None, typer.Option(min=1, help="Run only the first so many.")] = None,
    fast: options.Fast = False,
    no_console: options.NoConsole = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DATASET", help="By default data/, or rehearsal/ if simulated."),
    ] = None,
    afresh: Annotated[
        bool, typer.Option("--afresh", help="Start a new run even if one could be resumed.")
    ] = False,
    fields: Annotated[
        list[str] | None,
        typer.Option("--field", metavar="NAME=VALUE", help="A field of study.toml, such as age."),
    ] = None,
) -> None:
    """Run a session of a paradigm, or of a Builder experiment (FILE.psyexp)."""
    from autonomic.apps.console import start_console
    from autonomic.conditions.study import Study, is_builder_file
    from autonomic.core import layout
    from autonomic.hardware.rig import default_rig, load_rig
    from autonomic.recording.counterbalancing import choose_number
    from autonomic.recording.history import count_doses
    from autonomic.recording.lock import SubjectLock
    from autonomic.task.enrolment import enrol
    from autonomic.task.preparing import prepare
    from autonomic.task.recorder import Options
    from autonomic.task.running import start_run

    study = Study()
    chosen = None if is_builder_file(paradigm) else study.paradigm(paradigm, conditions)
    room = load_rig(rig or default_rig(study.root))
    dataset = out or layout.default_dataset(study.root, simulated=room.kind == "simulated")
    layout.check_subject(subject, dataset)
    layout.check_dataset(dataset, simulated=room.kind == "simulated")
    lock = SubjectLock(dataset, subject)
    name, is_real = chosen.name if chosen else paradigm, room.kind != "simulated"
    answers = enrol(study, dataset, subject, session, name, fields or (), is_real=is_real)
    how = Options(fast=fast, console=not no_console, start_console=start_console, fields=answers)
    if chosen is None:
        from autonomic.task.builder.running import run_experiment

        _refuse_for_builder(fast=fast, conditions=conditions, seed=seed)
        where = (rig or default_rig(study.root), dataset.absolute(), subject, session)
        print(
            run_experiment(
                Path(paradigm), *where, how, overrides=overrides or (), most_trials=trials
            )
        )
        return
    if not afresh and (earlier := _offer_resume(dataset, subject, session, chosen.name)):
        resume(dataset, subject, fast, no_console, stem=earlier.stem)
        return
    session = session or layout.next_session(dataset, subject)
    prepared = prepare(
        chosen,
        room,
        subject=subject,
        session=session,
        seed=seed,
        overrides=overrides or (),
        max_trials=trials,
        doses=count_doses(dataset, subject, session),
        dataset=dataset,
        counterbalancing=choose_number(study.root, dataset, subject, answers.get("participant")),
    )
    _conclude(start_run(prepared, dataset, session, how, lock))


@app.command()
def resume(
    dataset: Annotated[Path, typer.Argument(help="The dataset's folder, such as data.")],
    subject: Annotated[str | None, typer.Option(help="Whose, if several could be.")] = None,
    fast: options.Fast = False,
    no_console: options.NoConsole = False,
    stem: Annotated[
        str | None, typer.Option("--run", metavar="NAME", help="Which run, if not the latest.")
    ] = None,
    changed_script: Annotated[
        bool, typer.Option("--changed-script", help="Use the script as it is now, once mended.")
    ] = False,
) -> None:
    """Continue an interrupted session at its next trial."""
    from autonomic.apps.console import start_console
    from autonomic.core.layout import list_run_folders
    from autonomic.recording.history import History
    from autonomic.recording.lock import SubjectLock
    from autonomic.task.preparing import find_resumable, prepare_resume
    from autonomic.task.recorder import Options
    from autonomic.task.running import resume_run

    runs = [run for run in find_resumable(dataset, subject) if stem in (None, run.stem)]
    if not runs:
        for other in {run.subject for run in list_run_folders(dataset, subject)}:
            SubjectLock(dataset, other)  # says so if the unfinished run is still running
        whose = f" of participant '{subject}'" if subject else ""
        raise UserError(f"{dataset} holds no unfinished session{whose}: there is none to resume.")
    crashed = [run for run in runs if History.read(run.source).status != "stopped"]
    if len(subjects := sorted({run.subject for run in [*crashed, runs[-1]]})) > 1:
        raise UserError(
            f"Sessions of {', '.join(subjects)} are unfinished in {dataset}. Choose with --subject."
        )
    lock = SubjectLock(dataset, runs[-1].subject)
    if runs[-1] not in find_resumable(dataset, runs[-1].subject):
        raise UserError(f"Another command has just resumed {runs[-1].stem}.")
    _tell(f"Resuming {runs[-1].stem}.")
    prepared = prepare_resume(runs[-1], changed_script=changed_script)
    _conclude(
        resume_run(
            prepared,
            runs[-1],
            Options(fast=fast, console=not no_console, start_console=start_console),
            lock,
        )
    )


def _refuse_for_builder(*, fast: bool, conditions: Path | None, seed: int | None) -> None:
    if fast:
        raise UserError(
            "A Builder experiment keeps real time and waits for real keys, so it cannot be run "
            "with --fast. To try it briefly, use --trials."
        )
    if conditions or seed is not None:
        flag = "--conditions" if conditions else "--seed"
        raise UserError(f"{flag} does not apply to a Builder experiment. Set that in its loop.")


def _offer_resume(
    dataset: Path, subject: str, session: int | None, paradigm: str
) -> RunFolder | None:
    """The interrupted run of this paradigm, if there is one and the operator wants it resumed."""
    from autonomic.core.layout import list_run_folders
    from autonomic.recording.history import History

    runs = [
        run
        for run in list_run_folders(dataset, subject)
        if session in (None, run.session) and run.paradigm() == paradigm and run.has_plan()
    ]
    if not runs:
        return None
    run = max(runs, key=lambda run: run.last_started())
    history = History.read(run.source)
    if history.status not in ("interrupted", "failed") or not history.trials:
        return None
    day = date.fromtimestamp(run.last_started())
    news = f"{run.stem} was interrupted at trial {max(history.trials)}, on {day}."
    if can_ask():
        question = f"{news} Resume it, with its own rig and settings?"
        return run if typer.confirm(question, default=day == date.today(), err=True) else None
    raise UserError(f"{news} {_say_how_to_resume(run)} To start a new run beside it, add --afresh.")


def _say_how_to_resume(run: RunFolder) -> str:
    return f"To continue it, run `autonomic resume {_quote(run.dataset)} --run {run.stem}`."


def _conclude(outcome: Outcome) -> None:
    run = outcome.run
    kept = f"All data so far is in {run.dataset / run.session_path}."
    again = _say_how_to_resume(run)
    if outcome.lost:
        raise UserError(f"The session's dataset was lost. {outcome.reason}")
    warn_of_shortfall(run.dataset, run.subject)
    if outcome.is_alarming:
        if ".py, line " in outcome.reason:
            again += " After mending the script, add --changed-script."
        raise UserError(f"The session ended early. {outcome.reason}\n{kept} {again}")
    if outcome.status == "stopped":
        _tell(f"{outcome.reason} {kept} {again}")
    else:
        command = f"autonomic analyze {_quote(run.dataset)}"
        _tell(f"{outcome.completion} For the report, run `{command}`.")
    print(run.bids("events.tsv"))


def _quote(path: Path) -> str:
    if sys.platform == "win32":
        return f'"{path}"' if " " in str(path) else str(path)
    return shlex.quote(str(path))


def _tell(message: str) -> None:
    print(message, file=sys.stderr)
