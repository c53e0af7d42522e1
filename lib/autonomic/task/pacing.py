"""The session's timeline: when each trial, rest and break begins, on absolute deadlines."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from autonomic.conditions import Plan
from autonomic.core.entries import OrderChange, Skip, TrialEnd, TrialStart, Zero
from autonomic.core.errors import FluidLimitError
from autonomic.core.events import Event
from autonomic.recording.history import History
from autonomic.task import materials
from autonomic.task.adjusting import Adjuster
from autonomic.task.engine import Change, Engine
from autonomic.task.sequence import TrialQueue
from autonomic.task.trial import Trial

_START_S = 0.05
_OVERRUN_S = 0.25  # a trial that would start later than this is postponed whole, not squeezed
_BACK_FROM_BREAK_S = 5.0


class Pacer:
    def __init__(self, engine: Engine, plan: Plan, history: History, adjuster: Adjuster) -> None:
        self._engine, self._plan, self._settings = engine, plan, adjuster.settings
        self._adjuster = adjuster
        self.queue = TrialQueue(plan, history.order_changes)
        self._results = [_as_row(t.start, t.status, t.results) for t in history.trials.values()]
        self._least_lead_s = engine.lead_s or -_OVERRUN_S
        self._lead_s = plan.settings.prepare_s + engine.lead_s
        self._due: float | None = None
        """When the next thing may begin; None until the timeline has started."""
        self._after_trial = False
        self._open: tuple[Trial[Any], TrialStart] | None = None
        self._broken_in_a_row = 0
        self._earliest = self._find_earliest(history)

    def list_results(self) -> list[dict[str, Any]]:
        if not self._open:
            return self._results[:]
        trial, entry = self._open
        return [*self._results, _as_row(entry, "running", trial._results)]

    def run_trials(self, block: int | str | None) -> Iterator[Trial[Any]]:
        self._close_trial()
        while self.queue.waiting and block in (None, self.queue.waiting[0].planned.block):
            yield self._open_trial()
            self._close_trial()

    def skip(self, block: int | str | None, reason: str) -> None:
        """Drop the waiting trials of a block, or all."""
        self._close_trial()
        count = len(self.queue.waiting) if block is None else self.queue.count_in_block(block)
        if count:
            self._record(Skip(count))
            self._engine.note("skipped", f"{count} trials" + f": {reason}" * bool(reason))
            self._engine.end_reason = self._engine.end_reason or reason

    def rest(self, duration_s: float, name: str) -> None:
        start = self._wait_until_due()
        self._engine.refresh()
        self._engine.log(Event(name, "session", self._engine.clock.now(), duration_s, start))
        self._due, self._after_trial = start + duration_s, False
        if self._engine.wait_between_trials(self._due):
            self._due = max(self._due, self._engine.clock.now())

    @contextmanager
    def interlude(self, *, starts_timeline: bool = False) -> Iterator[None]:
        """Something of unknown length, after which the timeline goes on from where it ends."""
        started = starts_timeline or self._due is not None
        if started:
            self._wait_until_due()
        yield
        if started:
            self._due, self._after_trial = self._engine.clock.now(), False

    def finish(self) -> None:
        self._wait_until_due()

    def _find_earliest(self, history: History) -> float:
        """A resumed session still waits out the interval, and the break, that it was in."""
        last, waiting, settings = self.queue.last, self.queue.waiting, self._settings
        if not last or not waiting or not self._engine.run:
            return 0.0
        record = history.trials[self.queue.number]
        onset = record.start.onset
        start = onset if settings.iti_from == "onset" else max(onset, record.last_time)
        new_block = last.planned.block != waiting[0].planned.block
        return float(start + last.planned.condition.iti_s + settings.break_s * new_block)

    def _timeline(self) -> float:
        if self._due is None:
            self._engine.refresh()
            self._due = self._engine.clock.now() + _START_S
            self._engine.write(Zero(self._due))
        return self._due

    def _wait_until_due(self) -> float:
        self._close_trial()
        self._engine.wait(due := self._timeline())
        self._engine.trial = self._engine.trial_type = None
        return due

    def _open_trial(self) -> Trial[Any]:
        engine, turn, number = self._engine, self.queue.waiting[0], self.queue.number + 1
        onset = self._find_onset(number)
        planned = turn.planned
        entry = TrialStart(
            trial=number,
            planned=planned.number,
            repeat_of=turn.repeat_of,
            onset=onset,
            block=planned.block,
            trial_type=planned.condition.trial_type,
            cells=planned.cells | self._adjuster.apply(),
            left=len(self.queue.waiting) - 1,
        )
        self._record(entry)
        engine.change(Change(onset, event=engine.enter_trial(entry)))
        self._open = Trial(engine, planned, number, onset), entry
        return self._open[0]

    def _find_onset(self, number: int) -> float:
        """Wait until it is time to prepare the next trial, and return its onset."""
        engine, last = self._engine, self.queue.last
        if not self._after_trial:
            engine.refresh()
        onset = self._timeline() + (0 if self._after_trial else self._lead_s)
        onset = max(onset, self._earliest)
        new_block = last and last.planned.block != self.queue.waiting[0].planned.block
        if new_block and self._after_trial and self._settings.break_s:
            onset = self._take_break(onset)
        if engine.wait_between_trials(onset - self._lead_s):
            return max(onset, engine.clock.now() + self._lead_s)
        now = engine.clock.now()
        if onset - now >= self._least_lead_s:
            return onset
        cause = engine.lead_reason or "finish the trial before"
        short_s = max(self._least_lead_s, 0) - (onset - now)
        engine.overrun(f"Trial {number} needs {short_s:.2f} s more than iti_s gives to {cause}.")
        return now + self._lead_s

    def _take_break(self, start: float) -> float:
        """Show the break's text, and take it away in time for the eyes to settle again."""
        engine, length_s = self._engine, self._settings.break_s
        text = engine.make_text(materials.read_pages(self._plan, "break")[0])
        others = engine.showing()
        stop = start + max(length_s - max(_BACK_FROM_BREAK_S, self._lead_s), length_s / 2)
        engine.change(
            Change(start, [text], others, Event("break", "session", start, length_s, start))
        )
        engine.change(Change(stop, others, [text]))
        return start + length_s

    def _close_trial(self) -> None:
        if not self._open:
            return
        (trial, entry), self._open = self._open, None
        engine, settings = self._engine, self._settings
        end = trial._finish()
        reason = trial._reason or "stimulus_cancelled" * engine.spoiled
        repeat_at = self.queue.place_repeat() if reason else None
        outcome = TrialEnd(trial.number, "broken" if reason else "completed", reason, repeat_at)
        self._record(outcome)
        engine.log(engine.event("trial_end", "session", end, detail=reason))
        self._results.append(_as_row(entry, outcome.status, trial._results))
        start = entry.onset if settings.iti_from == "onset" else end
        self._due, self._after_trial = start + trial.condition.iti_s, True

        if settings.until_fluid_limit and trial._reward_ml:
            self._check_fluid(trial._reward_ml)
        if engine.end_reason:
            self.skip(None, engine.end_reason)
        self._broken_in_a_row = self._broken_in_a_row + 1 if reason else 0
        if 0 < settings.pause_after_broken <= self._broken_in_a_row and self.queue.waiting:
            engine.take_time_out(f"{self._broken_in_a_row} trials in a row were broken")
            self._broken_in_a_row = 0

    def _check_fluid(self, ml: float) -> None:
        """End the session if another such trial could not be paid, so that none goes unpaid."""
        try:
            self._engine.guard.check_totals("reward", Event("", "reward", 0, values={"ml": ml}))
        except FluidLimitError as error:
            self._engine.end_reason = error.reason

    def _record(self, entry: OrderChange) -> None:
        # A trial is on disk before any of it is delivered, so that no resume gives it twice.
        self._engine.write(entry, durably=isinstance(entry, TrialStart))
        self.queue.apply(entry)


def _as_row(start: TrialStart, status: str, results: dict[str, Any]) -> dict[str, Any]:
    fixed = {"trial": start.trial, "block": start.block, "trial_type": start.trial_type}
    return {**fixed, "status": status, "trial_onset": start.onset, **start.cells, **results}
