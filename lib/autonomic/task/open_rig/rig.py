"""An open rig, as a script sees it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from autonomic.conditions import Condition, PlannedTrial
from autonomic.conditions.header import name_outputs
from autonomic.core.entries import TrialEnd, TrialStart, Zero
from autonomic.core.errors import DeviceError, UserError
from autonomic.core.events import Event, EventKind
from autonomic.hardware.sounds import Sound
from autonomic.task.arguments import as_plain, check_amount
from autonomic.task.open_rig.codes import CodeTable
from autonomic.task.open_rig.service import Service
from autonomic.task.open_rig.window import ScriptWindow, check_window, find_only_window
from autonomic.task.trial import Trial

_OUTSIDE_TRIALS = PlannedTrial(0, 1, Condition.model_construct(trial_type="", iti_s=0.0), {})
_LAST_REPORT_S = 0.25  # for the last stimulus's marker to end, and its owner to confirm it


class OpenRig:
    """What `open_rig` returns. Use it in `with`, or call `close`.

    `play`, `puff`, `reward` and `pulse` return at once. Each checks the rig's limits, sends a
    marker and logs the event, as a `Trial`'s does. `after_s` counts from the call.

    Attributes:
        events_file: the run's BIDS events table, which is written when the rig is closed.
        raw_folder: the run's folder in sourcedata, where a script may keep files of its own.
    """

    def __init__(self, service: Service, codes: CodeTable) -> None:
        self._service, self._engine = service, service.engine
        self._engine.find_code = partial(codes.give_code, self._engine)
        self.events_file: Path = self._engine.run.bids("events.tsv")
        self.raw_folder: Path = self._engine.run.source
        self._window: ScriptWindow | None = None
        self._trial: Trial[Any] | None = None
        self._trials, self._busy_until = 0, 0.0

    def __enter__(self) -> OpenRig:
        return self

    def __exit__(self, kind: Any, error: BaseException | None, trace: Any) -> None:
        if error is None:
            self.close()
        else:
            self._service.close(error)

    @property
    def is_open(self) -> bool:
        """Whether it is still recording."""
        return not self._service.is_over

    def close(self) -> None:
        """Wait for what was ordered, make the outputs safe, and write the BIDS files."""
        try:
            if self.is_open:
                with self._service.calling():
                    silent_at = self._engine.background.stop()
                    last = max(self._busy_until, silent_at, self._engine.clock.now())
                    self._engine.wait(last + _LAST_REPORT_S)
                    self.end_trial()
        except BaseException as error:
            self._service.close(error)
            raise
        outcome = self._service.close()
        if outcome and outcome.is_alarming:
            raise SystemExit(1)

    # Stimuli

    def mark(
        self, event: str, *, on_flip: bool = False, duration_s: float = 0.0, detail: str = ""
    ) -> None:
        """Send a marker and a tracker message, and log the event: now, or at the next flip."""
        duration_s, engine = check_amount("duration_s", duration_s), self._engine
        fields: dict[str, Any] = {"duration": duration_s, "detail": str(detail)}
        if on_flip:
            self._mark_next_flip(event, "mark", **fields)
            return
        with self._service.calling():
            engine.log(self._make_event(event, "mark", timing="software", **fields))

    def play(
        self,
        sound: Sound,
        *,
        after_s: float = 0.0,
        event: str = "sound",
        prepulse: Sound | None = None,
        lead_s: float | None = None,
    ) -> None:
        """Play a sound from `an.tone`, `an.noise` or `an.sound_file`.

        A `prepulse` begins after `after_s`, and the sound `lead_s` later, to the sample.
        """
        with self._service.calling():
            self._open_speaker()
            self._order(
                Trial.play, sound, after_s=after_s, event=event, prepulse=prepulse, lead_s=lead_s
            )

    def play_background(self, level_db: float) -> None:
        """Play white noise under all other sounds, 0.5 s from now, or change its level."""
        level_db = check_amount("level_db", level_db)
        with self._service.calling():
            self._open_speaker()
            self._engine.background.play(level_db)

    def stop_background(self) -> None:
        """Let the background noise fade out, within 3 s. It returns at once."""
        with self._service.calling():
            self._engine.background.stop()

    def puff(self, duration_s: float, *, after_s: float = 0.0, event: str = "puff") -> None:
        """Give a puff of air. A reservoir is kept filled, so it needs no notice."""
        self._order(Trial.puff, duration_s, after_s=after_s, event=event)

    def reward(self, ml: float, *, after_s: float = 0.0, event: str = "reward") -> None:
        """Give fluid, or the points or tone that the rig gives for it. 0 ml is only marked.

        A reward that would pass a limit on fluid is withheld. The run completes, and Python exits.
        """
        with self._service.calling():
            if (keys := self._engine.rig.reward) and keys.driver == "tone":
                self._open_speaker()
            self._order(Trial.reward, ml, after_s=after_s, event=event)
        if self._engine.end_reason:
            if self._trial:
                self._trial.fail("fluid_limit")
            self.close()
            raise SystemExit(0)

    def pulse(
        self,
        output: str,
        duration_s: float,
        *,
        count: int = 1,
        every_s: float | None = None,
        after_s: float = 0.0,
        event: str | None = None,
        **options: Any,
    ) -> None:
        """Give a pulse on the rig's `[outputs.NAME]`, or a train of `count`, `every_s` apart."""
        options |= {"count": count, "every_s": every_s, "event": event or output}
        self._order(Trial.pulse, output, duration_s, after_s=after_s, **options)

    # The eye

    def gaze(self) -> tuple[float, float] | None:
        """Where the subject looks, in degrees from the centre. None if the eye is not seen."""
        with self._service.calling():
            return self._engine.gaze()

    def pupil(self) -> float | None:
        """The pupil's latest size, in the tracker's units. None if the eye is not seen."""
        with self._service.calling():
            return self._engine.pupil()

    def calibrate(self) -> None:
        """Calibrate the eye tracker in the script's window, and return when that is done."""
        with self._service.calling(), self._find_window("Calibration").borrowed():
            self._engine.operator.calibrate()

    # Trials

    @contextlib.contextmanager
    def trial(self, trial_type: str, /, **columns: Any) -> Iterator[None]:
        """Make the `with` block a trial: a row of the results, with these columns."""
        self.begin_trial(trial_type, **columns)
        try:
            yield
        except BaseException:  # with no end in the journal, it counts as interrupted
            self._trial = self._engine.trial = self._engine.trial_type = None
            raise
        if self._trial:
            self.end_trial()

    def begin_trial(self, trial_type: str, /, **columns: Any) -> None:
        """End any open trial, sit out any pause or calibration, and begin the next."""
        engine, name = self._engine, as_plain(trial_type)
        if name is None or not str(name).strip():
            raise UserError(f'The trial\'s type is {trial_type!r}. Give a name, such as "go".')
        block = as_plain(columns.pop("block", 1))
        columns.pop("trial_type", None)  # as in rig.trial(row["trial_type"], **row)
        headings = name_outputs(list(columns))
        cells = {headings.get(key, key): as_plain(value) for key, value in columns.items()}
        with self._service.calling():
            self.end_trial()
            if engine.operator.is_held():
                with self._borrowing():
                    engine.operator.wait_between_trials(0.0)
            self._trials += 1
            start = TrialStart(
                trial=self._trials,
                planned=self._trials,
                onset=engine.clock.now(),
                block=block,
                trial_type=str(name),
                cells=cells,
            )
            engine.write(start)
            engine.log(engine.enter_trial(start))
            planned = replace(_OUTSIDE_TRIALS, block=block, cells=cells)
            self._trial = Trial(engine, planned, start.trial, start.onset)

    def end_trial(self) -> None:
        """End the open trial, if there is one. What it has ordered still comes."""
        engine = self._engine
        with self._service.calling():
            if trial := self._trial:
                reason = trial._reason or "stimulus_cancelled" * engine.spoiled
                engine.write(TrialEnd(trial.number, "broken" if reason else "completed", reason))
                engine.log(engine.event("trial_end", "session", engine.clock.now(), detail=reason))
                self._trial = engine.trial = engine.trial_type = None

    def save(self, **results: Any) -> None:
        """Add columns to the open trial's row of the results. They reach the disk at once."""
        with self._service.calling():
            self._find_trial("save").save(**results)

    def fail(self, reason: str) -> None:
        """Count the open trial as broken, which keeps it out of the analysis."""
        with self._service.calling():
            self._find_trial("fail").fail(str(reason))

    def warn(self, message: str) -> None:
        """Show the operator a warning, and keep it with the data."""
        with self._service.calling():
            self._engine.note("warning", str(message))

    # For the suite's own use

    def _begin(self, window: Any) -> None:
        engine, recorder = self._engine, self._service.recorder
        with self._service.starting():
            recorder.open()
            self._service.held.callback(self._attach, None)
            self._attach(window or find_only_window())
            with self._borrowing():
                recorder.begin(unplanned=True)
            engine.write(Zero(engine.clock.now()))

    def _attach(self, window: Any) -> None:
        """Use this window from now on, or none."""
        check_window(window)
        with self._service.lock:
            if self._window:
                self._window.release()
            self._window = ScriptWindow(window, self._engine) if window else None
            self._engine.read_keys = self._window.read_keys if self._window else list

    def _log_flip(
        self, name: str, kind: EventKind = "visual", flip_time: float | None = None, **fields: Any
    ) -> None:
        """Mark an event at once, and log it at a flip that is past: by default the latest."""
        with self._service.calling():
            window = self._find_window("A flip's time")
            stamp = window.window._frameTime if flip_time is None else flip_time
            event = self._make_event(name, kind, timing="flip", **fields)
            self._engine.log(replace(event, onset=window.to_session_time(stamp)))

    def _mark_next_flip(self, name: str, kind: EventKind, **fields: Any) -> None:
        with self._service.calling():
            window = self._find_window("on_flip=True").window
            event = self._make_event(name, kind, timing="flip", **fields)
            window.callOnFlip(self._mark_flip, *self._engine.hold_marker(event))

    def _mark_flip(self, event: Event, release_marker: Callable[[], None]) -> None:
        with self._service.lock:
            if self._service.is_over or not self._window:
                return
            release_marker()
            onset = self._window.to_session_time(self._window.window._frameTime)
            self._engine.record(replace(event, onset=onset))

    def _make_event(self, name: str, kind: EventKind, **fields: Any) -> Event:
        _check_name(name)
        return self._engine.event(name, kind, self._engine.clock.now(), planned=None, **fields)

    def _order(self, method: Callable[..., None], *given: Any, after_s: float, **more: Any) -> None:
        """Call one of `Trial`'s methods as if a trial had its onset now."""
        now, after_s = self._engine.clock.now(), check_amount("after_s", after_s)
        _check_name(more["event"])
        with self._service.calling():
            moment: Trial[Any] = Trial(self._engine, _OUTSIDE_TRIALS, 0, now)
            method(moment, *given, at=after_s, **more)
            self._busy_until = max(self._busy_until, moment._end)

    def _open_speaker(self) -> None:
        """A desktop's is opened only for a script that has sounds."""
        engine, keys = self._engine, self._engine.rig.sound
        if keys and keys.driver == "speaker" and not engine.workers.speaker:
            engine.starting.add(engine.open_speaker())
            if not engine.wait(engine.clock.now() + 60, lambda: not engine.starting):
                raise DeviceError("No answer came from the speaker. Run `autonomic check`.")
            self.warn('The first sound waited for the speaker. Add needs=["sound"] to open_rig.')

    def _find_window(self, purpose: str) -> ScriptWindow:
        if not self._window or self._window.window._closed:
            self._attach(find_only_window())
        if not self._window:
            raise UserError(f"{purpose} needs the script's window. Add window=win to an.open_rig.")
        return self._window

    def _borrowing(self) -> contextlib.AbstractContextManager[None]:
        is_there = self._window and not self._window.window._closed
        return self._window.borrowed() if self._window and is_there else contextlib.nullcontext()

    def _find_trial(self, method: str) -> Trial[Any]:
        if not self._trial:
            raise UserError(f"rig.{method} needs a trial. Move it into `with rig.trial(...):`.")
        return self._trial


def _check_name(event: Any) -> None:
    if not isinstance(event, str) or not event.strip():
        raise UserError(
            f'The event is {event!r}. Give a name, such as "cue". To choose its code, add '
            'marker_codes={"cue": 7} to an.open_rig.'
        )
