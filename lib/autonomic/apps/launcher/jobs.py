"""Running commands one after another, each as a process of its own, without ever waiting."""

from __future__ import annotations

import codecs
import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from autonomic.conditions.study import is_builder_file
from autonomic.core.journal import journal_files
from autonomic.core.layout import RunFolder, list_run_folders, results_folder
from autonomic.recording.history import History

_PROGRAM = (sys.executable, "-m", "autonomic")


@dataclass(frozen=True)
class Step:
    """One command. One that records names its `dataset` and `subject`; an analysis, `dataset`."""

    title: str
    arguments: tuple[str, ...]
    dataset: Path | None = None
    subject: str = ""


def plan_runs(
    paradigms: Sequence[str], subject: str, session: int, rig: str, dataset: Path, *flags: str
) -> list[Step]:
    where = ("--subject", subject, "--session", str(session), f"--rig={rig}", f"--out={dataset}")
    steps = []
    for name in paradigms:  # a Builder experiment is rehearsed in real time, with real keys
        own = [flag for flag in flags if flag != "--fast" or not is_builder_file(name)]
        steps.append(Step(name, ("run", name, *where, *own), dataset, subject))
    return steps


def plan_resume(run: RunFolder) -> Step:
    arguments = ("resume", str(run.dataset), "--subject", run.subject, "--run", run.stem)
    return Step(run.paradigm(), arguments, run.dataset, run.subject)


def plan_analysis(dataset: Path) -> Step:
    return Step("the analysis", ("analyze", str(dataset)), dataset)


def plan_check(rig: str) -> Step:
    return Step("the rig's check", ("check", f"--rig={rig}"))


class Job:
    """Steps in a row. It ends at the first that does not complete.

    Attributes:
        step: the one that is running; None once the job has ended.
        failure: what went wrong, in a sentence, or "".
        report: the page to show, once an analysis has written it.
    """

    def __init__(self, steps: Sequence[Step], folder: Path) -> None:
        self._waiting, self._folder = list(steps), folder
        self.step: Step | None = None
        self.failure, self.asked_to_stop = "", False
        self.report: Path | None = None
        self._runs: list[RunFolder] = []
        self._news = ""
        self._begin_step()

    def poll(self) -> str:
        """Go on to the next step if it is time, and return what has been printed meanwhile."""
        if self.step:
            code = self._child.process.poll()
            self._news += self._child.read()
            if code is not None:
                self._child.close()
                self._end_step(self.step, code)
        news, self._news = self._news, ""
        return news

    def stop(self) -> None:
        """Ask the running step to end; if asked before, kill it. A session stays resumable."""
        if self.step:
            (self._child.process.kill if self.asked_to_stop else self._child.process.terminate)()
            self.asked_to_stop = True

    def _begin_step(self) -> None:
        self.step = self._waiting.pop(0) if self._waiting else None
        if self.step:
            self._news += f"> autonomic {subprocess.list2cmdline(self.step.arguments)}\n"
            self._journals = _list_journals(self.step)
            try:
                self._child = _Child(self.step.arguments, self._folder)
            except OSError as error:
                self.failure = f"Ended early: {self.step.title} could not start ({error})."
                self.step = None

    def _end_step(self, step: Step, code: int) -> None:
        outcome = "did not complete" if code else ""
        if step.dataset and step.subject:
            outcome = self._judge_run(step) or outcome
        elif step.dataset and "index.html" in self._child.printed:
            self.report = self._find_report(step.dataset)  # it names the report if it wrote one
        if self.asked_to_stop:
            outcome = "was stopped"
        if not outcome:
            self._begin_step()
            return
        left = ", ".join(later.title for later in self._waiting if later.subject)
        self.step = None
        self.failure = f"Ended early: {step.title} {outcome}." + f" Not run: {left}." * bool(left)

    def _judge_run(self, step: Step) -> str:
        """The journal decides, since a session that the operator stops also exits with 0."""
        runs = [run for path, run in _list_journals(step).items() if path not in self._journals]
        if not runs:
            return "did not start"
        self._runs.append(runs[0])
        status = History.read(runs[0].source).status
        return {"completed": "", "failed": "failed"}.get(status, f"was {status}")

    def _find_report(self, dataset: Path) -> Path | None:
        """A single run's own report; otherwise the study's, which links to every run's."""
        folder = results_folder(dataset)
        pages = [folder / run.session_path / run.stem / "report.html" for run in self._runs]
        pages = [*(pages if len(pages) == 1 else ()), folder / "index.html"]
        return next((page for page in pages if page.is_file()), None)


def _list_journals(step: Step) -> dict[Path, RunFolder]:
    runs = list_run_folders(step.dataset, step.subject) if step.dataset and step.subject else []
    return {path: run for run in runs for path in journal_files(run.source)}


class _Child:
    """It prints to a file, not a pipe, so that a session outlives a frozen or dead launcher."""

    def __init__(self, arguments: Sequence[str], folder: Path) -> None:
        self.printed = ""
        descriptor, self._name = tempfile.mkstemp(".log", "autonomic-")
        self._output = Path(self._name).open("rb")  # noqa: SIM115
        self._decode = codecs.getincrementaldecoder("utf-8")("replace").decode
        with os.fdopen(descriptor, "wb") as file:
            self.process = subprocess.Popen(
                [*_PROGRAM, *arguments],
                cwd=folder,
                env=os.environ | {"PYTHONUNBUFFERED": "1"},
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )

    def read(self) -> str:
        news = self._decode(self._output.read()).replace("\r", "")
        self.printed += news
        return news

    def close(self) -> None:
        self._output.close()
        with contextlib.suppress(OSError):  # on Windows, a worker may still hold it
            Path(self._name).unlink()
