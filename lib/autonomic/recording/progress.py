"""What each participant has done, and what the study's schedule has next for them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

from autonomic.conditions.protocol import PROTOCOL_FILE, Protocol, Visit
from autonomic.conditions.study import Study, is_builder_file
from autonomic.core import layout
from autonomic.core.dataset import is_exclusion, read_participants
from autonomic.core.errors import UserError, suggest
from autonomic.recording.counterbalancing import recall_number
from autonomic.recording.history import History
from autonomic.recording.inventory import read_facts


@dataclass(frozen=True)
class PastRun:
    session: int
    paradigm: str
    status: str
    day: date | None


@dataclass(frozen=True)
class Progress:
    """One participant's.

    Attributes:
        coming: the schedule's next day, with the paradigms that are left of it.
        due: the date of that day, counted from the day of the schedule that they last did.
        missed: what is left of earlier days.
    """

    subject: str
    runs: tuple[PastRun, ...] = ()
    coming: Visit | None = None
    due: date | None = None
    missed: tuple[str, ...] = ()
    excluded: bool = False

    def describe_done(self) -> str:
        """The paradigms of the last sessions, and how many came before."""
        sessions: dict[int, dict[str, str]] = {}
        for run in sorted(self.runs, key=lambda run: (run.session, run.status == "completed")):
            note = f" ({run.status})" * (run.status != "completed")
            sessions.setdefault(run.session, {})[run.paradigm] = run.paradigm + note
        texts = [f"{number}: {', '.join(names.values())}" for number, names in sessions.items()]
        return "; ".join([f"{len(texts) - 2} earlier", *texts[-2:]] if len(texts) > 3 else texts)

    def describe_next(self) -> str:
        if self.excluded:
            return "Excluded"
        missed = f"; missed {', '.join(self.missed)}" * bool(self.missed)
        if not self.coming:
            return f"Finished{missed}"
        due = "today" if self.due == date.today() else self.due
        when = f", due {due}" * bool(due)
        return f"Day {self.coming.day}{when}: {', '.join(self.coming.paradigms)}{missed}"

    def list_departures(self, paradigms: Sequence[str]) -> list[str]:
        """How running these today would depart from the schedule."""
        who = f"participant {self.subject}"
        if self.excluded:
            return [f"participants.tsv marks {who} as excluded."]
        if not self.coming:
            return [f"The schedule has nothing more for {who}."]
        day, left = self.coming.day, self.coming.paradigms
        if list(map(_name_run, paradigms)) != list(map(_name_run, left[: len(paradigms)])):
            return [f"The schedule has day {day} next for {who}: {', '.join(left)}."]
        if self.due and (late := (date.today() - self.due).days):
            apart = f"{abs(late)} day{'s' * (abs(late) > 1)} {'late' if late > 0 else 'early'}"
            return [f"Day {day} of {who} is due on {self.due}, so today is {apart}."]
        return []


def check_schedule(study: Study, protocol: Protocol) -> None:
    names = {name for visit in protocol.schedule for name in visit.paradigms}
    known = study.list_names() if names else []
    for name in sorted(names - set(known)):
        hint = suggest(name, known) or " `autonomic list` shows them all."
        raise UserError(
            f"{study.root / PROTOCOL_FILE}: the schedule names '{name}', which is no paradigm of "
            f"this study.{hint}"
        )


def read_progress(dataset: Path, subject: str, protocol: Protocol) -> Progress:
    row = read_participants(dataset, also=[subject]).get(subject, {})
    progress = follow_schedule(subject, _list_runs(dataset, subject), protocol.schedule)
    return replace(progress, excluded=is_exclusion(row.get("exclude", "")))


def follow_schedule(subject: str, runs: Sequence[PastRun], schedule: Sequence[Visit]) -> Progress:
    """Each day takes the first completed runs of its paradigms that follow the day before's."""
    free = [run for run in runs if run.status == "completed"]
    left: list[Visit] = []
    missed: list[str] = []
    day_zero = None
    for visit in schedule:
        done, lacking = [], []
        for name in visit.paradigms:
            if run := next((run for run in free if run.paradigm == _name_run(name)), None):
                done.append(free.pop(free.index(run)))
            else:
                lacking.append(name)
        if done:
            missed += [name for earlier in left for name in earlier.paradigms]
            last = max(done, key=lambda run: run.session)
            left, free = [], [run for run in free if run.session > last.session]
            day_zero = last.day - timedelta(visit.day) if last.day else None
        if lacking:
            left.append(Visit(day=visit.day, paradigms=tuple(lacking)))
    due = day_zero + timedelta(left[0].day) if left and day_zero else None
    return Progress(subject, tuple(runs), left[0] if left else None, due, tuple(missed))


def tabulate_progress(dataset: Path, protocol: Protocol) -> list[list[str]]:
    """A header and a row for each participant; nothing if there are none."""
    people, rule, rows = read_participants(dataset), protocol.counterbalancing, []
    for subject in layout.list_subjects(dataset):
        cells, runs = people.get(subject, {}), _list_runs(dataset, subject)
        progress = follow_schedule(subject, runs, protocol.schedule)
        progress = replace(progress, excluded=is_exclusion(cells.get("exclude", "")))
        number = recall_number(dataset, subject)
        rows.append(
            {
                "Participant": subject,
                "Group": cells.get("group", ""),
                "Cell": str(rule.find_cell(number)) if number is not None and rule.cells else "",
                "Last seen": str(max((run.day for run in runs if run.day), default="")),
                "Next": progress.describe_next() * bool(protocol.schedule or progress.excluded),
                "Sessions": progress.describe_done(),
            }
        )
    header = [name for name in (rows[0] if rows else ()) if any(row[name] for row in rows)]
    return [header, *([row[name] for name in header] for row in rows)] if rows else []


def _list_runs(dataset: Path, subject: str) -> list[PastRun]:
    """From the sidecars, which are quick to read. A run that may have gone on, from its journal."""
    found: dict[str, PastRun] = {}
    for session, folder in enumerate(sorted(dataset.glob(f"sub-{subject}/ses-*")), 1):
        number = int(folder.name[4:]) if folder.name[4:].isdecimal() else session
        for sidecar in folder.glob("beh/*_events.json"):
            if facts := read_facts(sidecar):
                day = date.fromisoformat(x[:10]) if (x := facts.get("StartedAt")) else None
                stem = sidecar.name.rpartition("_")[0]
                found[stem] = PastRun(number, facts["Paradigm"], facts["Status"], day)
    for run in layout.list_run_folders(dataset, subject):
        if run.stem not in found or found[run.stem].status != "completed":
            history, day = History.read(run.source), date.fromtimestamp(run.last_started())
            status = "running" if history.is_running() else history.status
            found[run.stem] = PastRun(run.session, run.paradigm() or run.task, status, day)
    return sorted(found.values(), key=lambda run: (run.session, run.paradigm))


def _name_run(paradigm: str) -> str:
    return Path(paradigm).stem if is_builder_file(paradigm) else paradigm
