"""A live session's loop: it passes orders on, shows changes, and takes in all that comes back."""

from __future__ import annotations

import contextlib
import gc
import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from autonomic.core.entries import Entry, Logged, Ordered, TrackerBlink, TrackSample, Withheld
from autonomic.core.errors import DeviceError
from autonomic.core.events import MARKED_KINDS, STIMULUS_KINDS, TRIAL_EDGES, Event
from autonomic.core.journal import Saved
from autonomic.core.layout import RunFolder
from autonomic.core.workers import Failed, Host, Ready
from autonomic.hardware.interfaces import Blink, Notice, Press, Stream
from autonomic.hardware.outputs.guard import Doses
from autonomic.hardware.outputs.markers import find_code
from autonomic.hardware.outputs.messages import Cancelled
from autonomic.hardware.outputs.orders import FillOrder, MarkerOrder, Order
from autonomic.hardware.outputs.output import Delivery
from autonomic.hardware.rig.calibration import Calibration
from autonomic.recording.acquirer import Calibrate, Draw, Opened, Silence
from autonomic.recording.rescue import Lost
from autonomic.screen.looks import identify_look
from autonomic.task.asking import Polling
from autonomic.task.engine import POLL_S, VIRTUAL_POLL_S, Change, Engine, Stop
from autonomic.task.frame_presenter import FramePresenter
from autonomic.task.frame_ties import FrameTies
from autonomic.task.operator import Operator
from autonomic.task.presenter import Presenter, Schedule, report_flash, report_light
from autonomic.task.responses.base import Answer, ResponseType
from autonomic.task.workers import Workers

if TYPE_CHECKING:
    from autonomic.screen.controls import Controls
    from autonomic.screen.stage import Stage

_IDLE_POLL_S = 0.004
_STALE_GAZE_S = 0.05
_WATCH_EVERY_S = 2
_REMEMBERED_ENTRIES = 2000
PANIC = "Panic: every output was stopped."


class LiveEngine(Engine):
    """It works with no window. `attach` adds the subject's, for stimuli, frames and keys."""

    run: RunFolder

    def __init__(
        self,
        calibration: Calibration,
        doses: Doses,
        workers: Workers,
        run: RunFolder,
        codes: dict[str, int],
    ) -> None:
        super().__init__(calibration, doses, workers.clock)
        self.workers, self.run = workers, run
        self.find_code: Callable[[Event], int] = partial(find_code, codes)
        self.dataset, self._doses_before = run.dataset, doses
        self.operator = Operator(self, workers.shared)
        self.streams: dict[str, Stream] = {}
        self.starting = set(workers.hosts)
        self.inboxes: dict[Host, Callable[[Any], None]] = {}
        """Who takes the messages of workers that were added later."""
        self.schedule = Schedule(self.clock, self.log)
        self.presenter: Presenter | None = None
        self._ties: FrameTies | None = None
        self._watched_at = 0.0
        self.read_keys: Callable[[], list[Press]] = list
        self._to_tell: deque[Event] = deque()
        self._outbox: dict[Host, list[Order]] = {}
        self._orders = workers.context.part * 1_000_000
        self._receipts = self._saved = self._held_markers = 0
        self._devices: dict[type[ResponseType], Any] = {}
        self.cleanup = contextlib.ExitStack()
        """What is closed after the workers: windows, and the devices of responses."""
        if self.rig.kind == "simulated":
            from autonomic.simulation.behaviour import SimulatedSubject

            self.subject = SimulatedSubject(self.rig, workers.context, self._tell_sources)
        self.last_entries: deque[Entry] = deque(maxlen=_REMEMBERED_ENTRIES)
        """The journal's end, which an unplugged drive may never have received."""
        self.warnings: deque[str] = deque()
        """What another thread wants logged."""
        self.entries_written = 0
        self.failure = self.loss = ""
        self.closing = False

    def attach(self, stage: Stage, controls: Controls) -> Presenter:
        """Take the window, once it is open."""
        self.stage, self.window, self.read_keys = stage, stage.window, controls.read_keys
        if stage.grid:
            self.presenter = FramePresenter(stage, stage.grid, self.clock, self.log, self.write)
            self._ties = FrameTies(self.presenter.plan, self.calibration, self._doses_before)
        else:
            self.presenter = Presenter(stage, self.clock, self.log, self.write)
        self.schedule = self.presenter
        self.window.flip = self._flip_for_script
        if self.rig.kind == "simulated":
            self.presenter.watchers.append(partial(report_light, stage.curve, self._tell_sources))
            self.presenter.patch_watchers.append(partial(report_flash, self._tell_sources))
        return self.presenter

    # The loop

    def wait(
        self, until: float, ready: Callable[[], bool] | None = None, *, prompt: bool = True
    ) -> bool:
        hurry = bool(ready) and prompt
        if self.clock.virtual:
            poll_s = VIRTUAL_POLL_S if hurry else math.inf
        else:
            poll_s = POLL_S if hurry else _IDLE_POLL_S
        while True:
            self._exchange(hurry=hurry)
            now = self.clock.now()
            self.schedule.present()
            self.send_orders()  # those that waited for this flip
            if ready and ready():
                return True
            if now >= until:
                return False
            due = min(self.schedule.next_time(), self.background.due)
            self.workers.sleep_until(min(until, due, now + poll_s))

    def wait_in_trial(self, until: float, *, last: bool = False) -> None:
        if not isinstance(self.presenter, FramePresenter):
            self.wait(until)
        elif last:
            self.presenter.finish_trial(until, self.wait)
        else:
            self.presenter.wait_for_script(until, self.wait)

    def next_frame(self, until: float, *, first: bool, event: Event | None = None) -> None:
        assert self.presenter and self.stage
        presenter = self.presenter
        if not first and not self.stage.synced:
            self.wait_without_drawing(min(until, presenter.last_flip + presenter.frame_s))
        watched = self.rig.kind == "simulated" and self.stage.painting
        if watched := watched and (first or self._is_watched(self.clock.now())):
            self._watched_at = self.clock.now()
        presenter.show_frame(first=first, watched=watched, is_onset=bool(event))
        if event:
            self.log(replace(event, onset=presenter.last_flip, timing="flip"))
        self._exchange(hurry=True)

    def prepare_frame(self, until: float | None) -> None:
        """A fast rehearsal paints only the frames that its subject will be shown."""
        assert self.presenter and self.stage
        if self.clock.virtual and not self.stage.synced:
            due = self.presenter.last_flip + self.presenter.frame_s
            self.stage.set_painting(until is None or self._is_watched(min(until, due)))

    def _is_watched(self, flip: float) -> bool:
        """Reading each frame back would cost a real session frames, and a rehearsal its speed."""
        return flip // _WATCH_EVERY_S != self._watched_at // _WATCH_EVERY_S

    def wait_without_drawing(self, until: float) -> None:
        while self.clock.now() < until:
            poll_s = math.inf if self.clock.virtual else _IDLE_POLL_S
            self.workers.sleep_until(min(until, self.background.due, self.clock.now() + poll_s))
            self._exchange(hurry=False)

    def _exchange(self, *, hurry: bool) -> None:
        workers = self.workers
        workers.shared.heartbeat = self.clock.now()
        self.send_orders()
        for host, message in list(workers.collect(hurry=hurry)):
            self.take(host, message)
        while self.warnings:
            self.note("warning", self.warnings.popleft())
        self.operator.poll_console()
        while self._to_tell:
            self._tell_sources(self._to_tell.popleft())
        # Unpainted frames pass in an instant, so the keys can wait for the next painted one.
        for press in self.read_keys() if not self.stage or self.stage.painting else ():
            if not self.operator.take_key(press) and not self.subject:
                self.hear(press)
        for press in self.subject.take_presses(self.clock.now()) if self.subject else ():
            self.hear(press)
        self.send_orders()
        if self.loss:
            raise Stop("failed", self.loss)
        if self.failure:
            raise DeviceError(self.failure)
        if workers.lines_are_stuck():
            raise DeviceError("The outputs process stopped responding. Check the DAQ's cable.")
        if workers.shared.panic:
            raise Stop("stopped", PANIC)
        if self.background.due <= self.clock.now():
            self.background.order_due()
            self.send_orders()

    def take(self, host: Host | None, message: Any) -> None:
        """Act on a worker's message."""
        match message:
            case Event():
                self.record(message)
            case Press():
                self.hear(message)
            case Blink():
                self.write(TrackerBlink(**vars(message)))
            case Notice():
                self.note("warning", message.text)
            case Cancelled():
                self._record_cancelled(message)
            case Silence():
                self._record_silence(message)
            case Saved():
                self._saved = message.receipt
            case Opened():
                self.streams |= {stream.name: stream for stream in message.streams}
                if any(stream.name == "eye1" for stream in message.streams):
                    self.operator.tracker = host
            case Draw() | Calibrate():
                self.operator.serve_tracker(message)
            case Ready():
                self.starting.discard(host)  # type: ignore[arg-type]
            case Lost():
                self.loss = message.reason
            case Failed():
                self.failure = self.failure or message.reason
            case _ if host in self.inboxes:
                self.inboxes[host](message)

    # Outputs

    def _dispatch(self, order: Order, admitted: Delivery) -> None:
        (self._ties.hold if self._ties else self._post)(order, admitted)

    def _post(self, order: Order, admitted: Delivery) -> None:
        self._orders += 1
        number, code = {"order": self._orders}, self.find_code(admitted.event)
        event = replace(order.event, code=code, values=order.event.values | number)
        order = replace(order, event=event)
        self.write(Ordered(replace(admitted.event, values=admitted.event.values | number)))
        if not admitted.lines:  # the speaker's, of which the lines carry only the marker
            self._outbox.setdefault(self.open_speaker(), []).append(order)
            if event.continues:
                return
            order = MarkerOrder(replace(event, kind="marker"))
            if self.subject:
                self.subject.expect_sound(admitted.start)
        if self.workers.lines:
            self._outbox.setdefault(self.workers.lines, []).append(order)

    def open_speaker(self) -> Host:
        """It is not open yet if the dry run met no sound, as when only errors get one."""
        if not self.workers.speaker:
            self.workers.open_speaker(self.calibration, self._doses_before)
        assert self.workers.speaker
        return self.workers.speaker

    def keep_filled(self) -> float:
        """Fill the air's reservoir now and after each puff. Return when it will first be full."""
        now = self.clock.now()
        order = FillOrder(Event("refill", "session", now))
        if self.workers.lines:
            self.workers.lines.send([order])
        return self.guard.find_output(order).keep_filled(now)

    def send_orders(self) -> None:
        """Send a trial's orders together, so that the hardware can time them as one sequence."""
        for order, admitted in self._ties.release(self.clock.now()) if self._ties else ():
            self._post(order, admitted)
        while self._outbox:
            host, orders = self._outbox.popitem()
            host.send(orders)

    def change(self, change: Change) -> None:
        if self.subject and change.on and (event := change.event) and event.kind == "visual":
            values = event.values | {"look": identify_look(change.on)}
            change = replace(change, event=replace(event, values=values))
        self.schedule.add(change)

    def refresh(self) -> None:
        self.schedule.refresh()

    def _flip_for_script(self, clearBuffer: bool = True) -> float:
        """A script's own `window.flip()`. In a trial it waits for the onset, and is logged."""
        assert self.presenter and self.stage
        self.wait_without_drawing(self.trial_onset)
        first = self.trial is not None and not any(e.kind == "visual" for e in self.delivered)
        self.presenter.show_drawn(watched=first and self.stage.painting, is_onset=first)
        if first:
            self.log(self.event("flip", "visual", self.clock.now(), planned=None, timing="flip"))
        self._exchange(hurry=False)
        return self.presenter.last_flip

    # The journal

    def log(self, event: Event) -> None:
        if event.kind in MARKED_KINDS:
            event = replace(event, code=self.find_code(event))
            if self.workers.lines:
                self.workers.lines.send([MarkerOrder(replace(event, kind="marker"))])
        self.record(event)

    def hold_marker(self, event: Event) -> tuple[Event, Callable[[], None]]:
        """Hand over a marker ahead of its flip. Return the coded event, and what releases it."""
        event, lines = replace(event, code=self.find_code(event)), self.workers.lines
        number = self._held_markers = self._held_markers + 1
        if lines:
            lines.send([MarkerOrder(replace(event, kind="marker"), number)])

        def release() -> None:
            self.workers.shared.released_marker = number
            if lines:
                lines.send([])  # wakes the owner, if it has stopped watching for the flip

        return event, release

    def tell_later(self, event: Event) -> None:
        """Tell the sources of an event at the loop's next turn. Any thread may call it."""
        self._to_tell.append(event)

    def record(self, event: Event) -> None:
        """Log an event whose marker, if it has one, is sent already."""
        if event.continues:
            self.write(Logged(event))
            return
        if event.kind in STIMULUS_KINDS and event.trial == self.trial:
            self.delivered.append(event)
        if event.name not in TRIAL_EDGES or event.kind != "session":
            self.write(Logged(event))
        if self.subject:
            self.subject.tell(event)
        self._tell_sources(event)

    def _tell_sources(self, event: Event) -> None:
        for source in self.workers.sources:
            source.send(event)

    def _record_cancelled(self, cancelled: Cancelled) -> None:
        event, how = cancelled.event, "cut short" if cancelled.begun else "withheld"
        if self.closing and not cancelled.begun:  # what a stop forestalls is no news
            self.write(Withheld(event.values.get("order", -1)))
            return
        self.spoiled |= event.trial is not None and event.trial == self.trial
        if event.name == "background" and event.trial is None:
            self.background.note_gap()
            self.spoiled |= self.trial is not None
        detail = f"'{event.name}' was {how}: {cancelled.reason}"
        values = {"order": event.values.get("order", -1)}
        time = cancelled.time or self.clock.now()  # a task that hung hears of it late
        note = Event("cancelled", "session", time, detail=detail, values=values)
        self.record(replace(note, trial=event.trial, trial_type=event.trial_type))

    def _record_silence(self, silence: Silence) -> None:
        if silence.silent:
            self.operator.silent.add(silence.stream)
            text = f"No data is coming from '{silence.stream}'. The session pauses until it does."
        else:
            self.operator.silent.discard(silence.stream)
            text = f"Data from '{silence.stream}' is back."
        self.note("warning", text)

    def write(self, entry: Entry, *, durably: bool = False) -> None:
        entry = replace(entry, time=entry.time or self.clock.now())
        if durably:
            self._receipts += 1
            entry = replace(entry, receipt=self._receipts)
        self.workers.journal.send(entry)
        if not isinstance(entry, TrackSample):
            self.last_entries.append(entry)
            self.entries_written += 1
        if durably:
            self.wait(math.inf, lambda: self._saved >= self._receipts, prompt=False)

    # What scripts ask for

    def gaze(self) -> tuple[float, float] | None:
        shared = self.workers.shared
        x, y = shared.gaze_x, shared.gaze_y
        fresh = self.clock.now() - shared.gaze_time <= _STALE_GAZE_S
        return (x, y) if fresh and math.isfinite(x + y) else None

    def pupil(self) -> float | None:
        size = self.workers.shared.pupil
        return size if self.gaze() and math.isfinite(size) else None

    def await_answer(self, response: ResponseType, since: float, within_s: float) -> Answer | None:
        return Polling(self, response, since, within_s, self.open_response(type(response))).wait()

    def open_response(self, kind: type[ResponseType]) -> Any:
        """The device of a kind of response, which is opened once."""
        if kind not in self._devices:
            device = self._devices[kind] = (
                None if self.subject else kind.open(self.window, self.rig)
            )
            if close := getattr(device, "close", None):
                self.cleanup.callback(close)
        return self._devices[kind]

    def records(self, kind: str) -> bool:
        return any(c.kind == kind for stream in self.streams.values() for c in stream.channels)

    def overrun(self, message: str) -> None:
        self.note("warning", f"{message} It was postponed.")

    def wait_between_trials(self, until: float) -> bool:
        gc.collect()  # frees the last trial's pictures now, and not in the middle of the next
        return self.operator.wait_between_trials(until)

    def take_time_out(self, reason: str) -> None:
        self.operator.pause(reason, timed=True)

    def ask_operator(self, topic: str, text: str, items: Sequence[str] = ()) -> None:
        self.operator.ask(topic, text, items)

    def read_operator(self, text: str, field: str, assumed: str) -> str:
        return self.operator.ask_value(text, field, assumed)

    def play_film(self, path: Path) -> None:
        assert self.stage
        self.stage.switch([self.stage.make_film(path)], ())
