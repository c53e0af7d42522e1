"""What a run's journal says has happened, for resuming it, exporting it and counting doses."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from autonomic.core import entries
from autonomic.core.errors import warn
from autonomic.core.events import STIMULUS_KINDS, Event, append_event
from autonomic.core.journal import (
    journal_files,
    numbered_files,
    part_of,
    read_entries,
)
from autonomic.core.layout import SIGNAL_FILES, RunFolder, list_run_folders
from autonomic.hardware.outputs.guard import DAILY_DOSES, Doses


@dataclass
class TrialRecord:
    """A trial that has begun. `last_time` is that of its latest entry."""

    start: entries.TrialStart
    status: str
    reason: str | None = None
    results: dict[str, Any] = field(default_factory=dict)
    last_time: float = 0.0

    def add(self, entry: entries.TrialResult | entries.TrialEnd) -> None:
        self.last_time = entry.time
        if isinstance(entry, entries.TrialResult):
            self.results |= entry.results
        else:
            self.status, self.reason = entry.status, entry.reason


@dataclass
class History:
    """A run so far.

    Attributes:
        starts: each part's first entry.
        part_ends: for each of those, the part's last time, and whether it was closed in order.
        order_changes: the entries that took trials out of the plan or put them back, in order.
        unconfirmed: stimuli that were ordered, but whose delivery or cancelling was never logged.
        codes: the marker codes that were given out during the run.
        ratings: the answers given between trials, a questionnaire's too.
        questionnaires, totals: each one's columns and its scores, by its name.
        adjustable, adjusted: the settings that may change, and the latest values of those that did.
        screen: the screen as the window found it.
        zero: the session time at which the script's timeline began, which BIDS calls 0.
        end: the `end` entry of the last part, if it had one.
    """

    parts: int = 0
    starts: list[entries.Start] = field(default_factory=list)
    part_ends: list[tuple[float, bool]] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    blinks: list[entries.TrackerBlink] = field(default_factory=list)
    answers: list[entries.Answer] = field(default_factory=list)
    ratings: list[entries.Rated] = field(default_factory=list)
    typed_columns: set[str] = field(default_factory=set)
    questionnaires: dict[str, dict[str, Any]] = field(default_factory=dict)
    totals: dict[str, dict[str, float | None]] = field(default_factory=dict)
    trials: dict[int, TrialRecord] = field(default_factory=dict)
    order_changes: list[entries.OrderChange] = field(default_factory=list)
    unconfirmed: dict[int, Event] = field(default_factory=dict)
    codes: dict[str, int] = field(default_factory=dict)
    adjustable: dict[str, entries.Adjustable] = field(default_factory=dict)
    adjusted: dict[str, float] = field(default_factory=dict)
    screen: entries.ScreenOpened | None = None
    zero: float | None = None
    last_time: float = 0.0
    end: entries.End | None = None
    _background: int | None = None

    @classmethod
    def read(cls, folder: Path) -> History:
        journals = journal_files(folder)
        signals = numbered_files(folder, SIGNAL_FILES)
        history = cls(parts=max(map(part_of, journals + signals), default=0))
        for entry in read_entries(folder):
            history.add(entry)
        return history

    def add(self, entry: entries.Entry) -> None:
        self.last_time = max(self.last_time, entry.time)
        if self.starts and not isinstance(entry, entries.Start):
            self.part_ends[-1] = self.last_time, isinstance(entry, entries.End)
        match entry:
            case entries.Logged(event):
                self._background = append_event(self.events, event, self._background)
                self.unconfirmed.pop(event.values.get("order", -1), None)
            case entries.Hidden():
                self._set_duration(entry)
            case entries.Ordered(event):
                self.unconfirmed[event.values["order"]] = event
            case entries.CodeGiven(label, code):
                self.codes[label] = code
            case entries.Withheld(order):
                self.unconfirmed.pop(order, None)
            case entries.TrialStart():
                self.trials[entry.trial] = TrialRecord(entry, "interrupted", last_time=entry.time)
                self.order_changes.append(entry)
            case entries.TrialResult() if entry.trial in self.trials:
                self.trials[entry.trial].add(entry)
            case entries.TrialEnd() if entry.trial in self.trials:
                self.trials[entry.trial].add(entry)
                self.order_changes.append(entry)
            case entries.TrialWithdrawn(trial):
                self.trials.pop(trial, None)
                self.order_changes = [
                    e for e in self.order_changes if isinstance(e, entries.Skip) or e.trial != trial
                ]
            case entries.Skip():
                self.order_changes.append(entry)
            case entries.Start():
                self.starts.append(entry)
                self.part_ends.append((0.0, False))
                self.end = None
            case entries.Zero(zero) if self.zero is None:
                self.zero = zero
            case entries.ScreenOpened():
                self.screen = entry
            case entries.TrackerBlink():
                self.blinks.append(entry)
            case entries.Answer():
                self.answers.append(entry)
            case entries.Rated():
                self.ratings.append(entry)
            case entries.TypedColumn(name):
                self.typed_columns.add(name)
            case entries.QuestionnaireBegun(name, columns):
                self.questionnaires[name] = columns
            case entries.QuestionnaireScored(name, totals):
                self.totals[name] = totals
            case entries.Adjustable(name):
                self.adjustable[name] = entry
            case entries.Adjusted(name, value):
                self.adjusted[name] = value
            case entries.End():
                self.end = entry

    def _set_duration(self, hidden: entries.Hidden) -> None:
        """Give a picture its measured duration. Of two alike, it is the one that still lacks it."""
        for index in reversed(range(len(self.events))):
            event = self.events[index]
            alike = (event.kind, event.name, event.onset) == ("visual", hidden.name, hidden.onset)
            if alike and "measured" not in event.values:
                values = event.values | {"open": False, "measured": True}
                self.events[index] = replace(event, duration=hidden.duration_s, values=values)
                return

    @property
    def status(self) -> str:
        """completed, stopped, failed or interrupted."""
        return self.end.status if self.end else "interrupted"

    def list_answers(self, questionnaire: str) -> dict[str, Any]:
        """The last answer to each of a questionnaire's items."""
        return {x.name: x.value for x in self.ratings if x.questionnaire == questionnaire}

    def stimuli(self) -> list[Event]:
        return [event for event in self.events if event.kind in STIMULUS_KINDS]

    def is_running(self) -> bool:
        """Whether the process that wrote the last part is still alive."""
        import psutil

        if self.end or not self.starts:
            return False
        try:
            process = psutil.Process(self.starts[-1].pid)
            same = abs(process.create_time() - self.starts[-1].process_started) < 1
            return bool(same and process.status() != psutil.STATUS_ZOMBIE)
        except psutil.Error:
            return False


def read_other_stimuli(run: RunFolder) -> tuple[tuple[Event, ...], ...]:
    """The stimuli of each of the subject's other runs in the dataset, oldest run first."""
    others = [other for other in list_run_folders(run.dataset, run.subject) if other != run]
    begun = [history for other in others if (history := History.read(other.source)).starts]
    begun.sort(key=lambda history: history.starts[0].wall_time)
    return tuple(tuple(history.stimuli()) for history in begun)


def count_doses(
    dataset: Path, subject: str, session: int, always: RunFolder | None = None
) -> Doses:
    """What a subject has had before now: today's daily doses, and this session's others.

    A stimulus that a crash left unconfirmed counts as given. The daily doses of the run
    `always`, which is being resumed, count even if midnight has passed. The doses that a run
    began with still count if the runs that gave them are gone, as from a rescued dataset.
    """
    from autonomic.recording.inventory import describe_losses, find_losses

    total, least = Doses(), Doses()
    for run in list_run_folders(dataset, subject):
        today = run == always or run.recorded_on(date.today())
        if not today and run.session != session:
            continue
        history, losses, doses = History.read(run.source), find_losses(run, thorough=False), Doses()
        if any(name.startswith("journal") for name in losses):
            warn(f"{describe_losses(run, losses)} Until then, some doses may not be counted.")
        for event in [*history.stimuli(), *history.unconfirmed.values()]:
            doses.add(event)
        opening = history.starts[0] if history.starts else entries.Start()
        before = Doses(opening.doses)
        began_today = run == always or date.fromtimestamp(opening.wall_time) == date.today()
        for key in {*doses, *before}:
            if today if key in DAILY_DOSES else run.session == session:
                total[key] += doses[key]
                if began_today or key not in DAILY_DOSES:
                    least[key] = max(least[key], before[key] + doses[key])
    return Doses.most_of([total, least])
