"""What a run's journal says has happened, for resuming it, exporting it and counting doses."""

from __future__ import annotations

from dataclasses import astuple, dataclass, field
from datetime import date
from pathlib import Path

from autonomic.core.errors import warn
from autonomic.core.journal import (
    Entry,
    entry_event,
    numbered_files,
    part_of,
    read_entries,
)
from autonomic.core.layout import RunFolder, find_runs
from autonomic.hardware.interfaces import STIMULUS_KINDS, Event
from autonomic.hardware.outputs.guard import Doses


@dataclass
class History:
    """A run so far.

    Attributes:
        starts: each part's `start` entry, with its `last_time` and whether it was `closed`.
        trials: the `trial_start` entries, each updated by its `trial_end` if it reached one.
        order_changes: the entries that took trials out of the plan or put them back, in order.
        unconfirmed: stimuli that were ordered, but whose delivery or cancelling was never logged.
        screen: the screen as the window found it.
        zero: the session time at which the script's timeline began, which BIDS calls 0.
        end: the `end` entry of the last part, if it had one.
    """

    parts: int = 0
    starts: list[Entry] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    blinks: list[Entry] = field(default_factory=list)
    answers: list[Entry] = field(default_factory=list)
    trials: dict[int, Entry] = field(default_factory=dict)
    order_changes: list[Entry] = field(default_factory=list)
    unconfirmed: dict[int, Event] = field(default_factory=dict)
    screen: Entry | None = None
    zero: float | None = None
    last_time: float = 0.0
    end: Entry | None = None

    @classmethod
    def read(cls, folder: Path) -> History:
        journals = numbered_files(folder, "journal-*.jsonl")
        signals = numbered_files(folder / "signals", "*-*.bin")
        history = cls(parts=max(map(part_of, journals + signals), default=0))
        for entry in read_entries(folder):
            history.add(entry)
        return history

    def add(self, entry: Entry) -> None:
        kind = entry["type"]
        self.last_time = max(self.last_time, entry.get("time", 0.0))
        if kind != "start" and self.starts:
            self.starts[-1] |= {"last_time": self.last_time, "closed": kind == "end"}
        if kind == "event":
            event = entry_event(entry)
            self.events.append(event)
            self.unconfirmed.pop(event.values.get("order", -1), None)
        elif kind == "ordered":
            self.unconfirmed[entry["values"]["order"]] = entry_event(entry)
        elif kind == "trial_start":
            self.trials[entry["trial"]] = entry | {"status": "interrupted", "results": {}}
            self.order_changes.append(entry)
        elif kind in ("trial_end", "result") and entry["trial"] in self.trials:
            trial = self.trials[entry["trial"]]
            trial |= entry | {"results": trial["results"] | entry.get("results", {})}
            self.order_changes.append(entry)
        elif kind == "withheld":
            self.unconfirmed.pop(entry["order"], None)
        elif kind == "trial_withdrawn":  # it was stopped before its onset, so it is still to run
            self.trials.pop(entry["trial"], None)
            self.order_changes = [e for e in self.order_changes if e.get("trial") != entry["trial"]]
        elif kind == "skip":
            self.order_changes.append(entry)
        elif kind == "start":
            self.starts.append(entry)
            self.end = None
        elif kind == "zero" and self.zero is None:
            self.zero = entry["zero"]
        elif kind == "screen":
            self.screen = entry
        elif kind == "blink":
            self.blinks.append(entry)
        elif kind == "answer":
            self.answers.append(entry)
        elif kind == "end":
            self.end = entry

    @property
    def status(self) -> str:
        """completed, stopped, failed or interrupted."""
        return str(self.end["status"]) if self.end else "interrupted"

    def stimuli(self) -> list[Event]:
        return [event for event in self.events if event.kind in STIMULUS_KINDS]

    def is_running(self) -> bool:
        """Whether the process that wrote the last part is still alive."""
        import psutil

        if self.end or not self.starts:
            return False
        try:
            process = psutil.Process(self.starts[-1]["pid"])
            same = abs(process.create_time() - self.starts[-1]["process_started"]) < 1
            return bool(same and process.status() != psutil.STATUS_ZOMBIE)
        except psutil.Error:
            return False


def count_doses(
    dataset: Path, subject: str, session: int, always: RunFolder | None = None
) -> Doses:
    """What a subject has had before now: today's sound, and this session's fluid and puffs.

    A stimulus that a crash left unconfirmed counts as given. The sound of the run
    `always`, which is being resumed, counts even if midnight has passed. The doses that a run
    began with still count if the runs that gave them are gone, as from a rescued dataset.
    """
    from autonomic.recording.inventory import describe_losses, find_losses

    total, least = Doses(), Doses()
    for run in find_runs(dataset, subject):
        today, doses = run == always or run.recorded_on(date.today()), Doses()
        if today or run.session == session:
            history, losses = History.read(run.source), find_losses(run, thorough=False)
            if any(name.startswith("journal") for name in losses):
                warn(f"{describe_losses(run, losses)} Until then, some doses may not be counted.")
            for event in [*history.stimuli(), *history.unconfirmed.values()]:
                doses.add(event)
            opening = history.starts[0] if history.starts else {}
            before = Doses(**opening.get("doses", {}))
        if today:
            total.sound += doses.sound
            if run == always or date.fromtimestamp(opening.get("wall_time", 0)) == date.today():
                least.sound = max(least.sound, before.sound + doses.sound)
        if run.session == session:
            total.fluid_ml += doses.fluid_ml
            total.puffs += doses.puffs
            least.fluid_ml = max(least.fluid_ml, before.fluid_ml + doses.fluid_ml)
            least.puffs = max(least.puffs, before.puffs + doses.puffs)
    return Doses(*map(max, astuple(total), astuple(least)))
