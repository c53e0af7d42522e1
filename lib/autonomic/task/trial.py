"""One trial, as a script sees it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Generic, TypeVar

from autonomic.conditions import Condition, PlannedTrial
from autonomic.core.entries import TrackSample, TrialResult, TypedColumn
from autonomic.core.errors import FluidLimitError, UserError
from autonomic.hardware.outputs.orders import PuffOrder, RewardOrder, SoundOrder
from autonomic.hardware.sounds import Sound
from autonomic.task import asking, prompts
from autonomic.task.arguments import (
    TAKEN_COLUMNS,
    as_plain,
    as_stimuli,
    check_amount,
    check_time,
    order_pulse,
)
from autonomic.task.engine import Change, Engine
from autonomic.task.responses.base import Answer, ResponseType
from autonomic.task.responses.choice import Choice
from autonomic.task.responses.fixation import Area, Fixation
from autonomic.task.responses.hold import Hold
from autonomic.task.responses.key import Key, Response
from autonomic.task.responses.rating import Rating, RatingResponse
from autonomic.task.responses.stick import Stick
from autonomic.task.responses.typed import TypedResponse
from autonomic.task.shown_answers import ShownAnswers

C = TypeVar("C", bound=Condition)

_REPORTED_S = 0.05  # by then an output has reported its stimulus
_LONGEST_LEAD_S = 10.0


class Trial(Generic[C]):
    """A trial's code runs a little ahead of its onset, so that all can be prepared in time.

    `play`, `show`, `hide`, `puff`, `reward`, `pulse` and `mark` schedule something and return at
    once, so events may overlap. Each checks the rig's limits, sends a marker and logs the event.
    `at` is in seconds from the trial's onset; without it, the event happens at `trial.time`.

    The other methods wait, while all that is scheduled goes on, and move `trial.time` along.
    The trial ends when its code has run and all that it scheduled is over.

    Attributes:
        number: counts from 1.
        block: from the sheet.
        condition: the sheet's row, with its random values drawn.
    """

    def __init__(self, engine: Engine, planned: PlannedTrial, number: int, onset: float) -> None:
        self.number, self.block = number, planned.block
        self.condition: C = planned.condition  # type: ignore[assignment]
        self._engine = engine
        self._onset = self._cursor = self._end = onset
        self._left_on: list[Any] = []
        self._shown = ShownAnswers(engine)
        self._results: dict[str, Any] = {}
        self._asked: dict[str, list[str]] = {}
        self._reason = ""
        self._reward_ml = 0.0
        self._over = False

    @property
    def time(self) -> float:
        """How far the trial has got, in seconds: 0 at first, then the end of the last wait."""
        return self._cursor - self._onset

    # Scheduling

    def play(
        self,
        sound: Sound,
        *,
        at: float | None = None,
        event: str = "sound",
        trial_type: str | None = None,
        prepulse: Sound | None = None,
        lead_s: float | None = None,
    ) -> None:
        """Play a sound. `trial_type` logs it under another type than the trial's own.

        A `prepulse` begins at `at`, and the sound `lead_s` later, to the sample.
        """
        if not isinstance(sound, Sound) or not isinstance(prepulse, Sound | None):
            raise UserError("trial.play takes a sound from an.tone, an.noise or an.sound_file.")
        if prepulse is None and lead_s is not None:
            raise UserError("lead_s needs a prepulse, as in prepulse=an.noise(0.02, 85).")
        lead_s = check_amount("lead_s", lead_s, above_zero=True) if prepulse else 0.0
        if lead_s > _LONGEST_LEAD_S:
            raise UserError(f"lead_s is {lead_s:g}; it is in seconds, {_LONGEST_LEAD_S:g} at most.")
        start, own_type = self._when(at), trial_type or self._engine.trial_type
        if prepulse:
            planned = self._engine.event("prepulse", "sound", start, trial_type=own_type)
            self._extend(self._engine.deliver(SoundOrder(planned, prepulse)))
        planned = self._engine.event(event, "sound", start + lead_s, trial_type=own_type)
        self._extend(self._engine.deliver(SoundOrder(planned, sound, lead_s)))

    def puff(self, duration_s: float, *, at: float | None = None, event: str = "puff") -> None:
        """Give a puff of air. Call it before any wait, to leave time for the reservoir's refill."""
        duration_s = check_amount("duration_s", duration_s, above_zero=True)
        planned = self._engine.event(event, "puff", self._when(at))
        self._extend(self._engine.deliver(PuffOrder(planned, duration_s)))

    def reward(self, ml: float, *, at: float | None = None, event: str = "reward") -> None:
        """Give fluid, or the points or tone that the rig gives for it. 0 ml is only marked.

        A reward that would pass a limit on fluid is withheld. The trial is then the session's last.
        """
        if (ml := check_amount("ml", ml)) == 0:
            self.mark(event, at=at)
            return
        planned = self._engine.event(event, "reward", self._when(at))
        try:
            self._extend(self._engine.deliver(RewardOrder(planned, ml)))
            self._reward_ml += ml
        except FluidLimitError as error:
            self._engine.end_reason = error.reason
            self.fail("fluid_limit")

    def pulse(
        self,
        output: str,
        duration_s: float,
        *,
        count: int = 1,
        every_s: float | None = None,
        at: float | None = None,
        event: str | None = None,
        **options: Any,
    ) -> None:
        """Give a pulse on the rig's `[outputs.NAME]`, or a train of `count`, `every_s` apart.

        `every_s` counts from onset to onset. A train is one event, named as its output is unless
        `event` is given. Further keywords go to a lab's own output.
        """
        planned = self._engine.event(event or output, "pulse", self._when(at), output=output)
        self._extend(
            self._engine.deliver(order_pulse(planned, duration_s, count, every_s, options))
        )

    def show(
        self,
        stimuli: Any,
        duration_s: float | None = None,
        *,
        at: float | None = None,
        event: str = "visual",
        instead_of: Any = (),
    ) -> None:
        """Show a PsychoPy stimulus, or a list of them, for a time or else until `hide`.

        Stimuli in `instead_of` leave the screen meanwhile. All goes back as it was when the
        trial ends. A stimulus with a lower `depth` is drawn on top. What the subject enters in a
        slider, form, text box or button is saved.
        """
        on, off, start = as_stimuli(stimuli), as_stimuli(instead_of), self._when(at)
        values = {"picture": any(getattr(s, "_is_picture", None) is True for s in on)}
        if duration_s is None:
            self._left_on.append((on, off))
            planned = self._engine.event(event, "visual", start, values=values | {"open": True})
        else:
            duration_s = check_amount("duration_s", duration_s, above_zero=True)
            planned = self._engine.event(event, "visual", start, duration=duration_s, values=values)
        for stimulus in on:
            self._shown.add(stimulus, event, start, duration_s)
        self._schedule(Change(start, on, off, planned))
        if duration_s is not None:
            self._schedule(Change(start + duration_s, off, on))

    def hide(self, stimuli: Any, *, at: float | None = None) -> None:
        """Take a stimulus, or a list of them, off the screen."""
        self._schedule(Change(self._when(at), off=as_stimuli(stimuli)))

    def mark(
        self, event: str, *, at: float | None = None, duration_s: float = 0.0, detail: str = ""
    ) -> None:
        """Log an event and send its marker, with no stimulus. The trial lasts through it."""
        duration_s, start = check_amount("duration_s", duration_s), self._when(at)
        planned = self._engine.event(event, "mark", start, duration=duration_s, detail=str(detail))
        self._schedule(Change(start, event=planned))
        self._extend(start + duration_s)

    # Waiting

    def wait(self, duration_s: float) -> None:
        """Wait from `trial.time` on. Lateness does not add up over several waits."""
        self._move_to(self._when(None) + check_amount("duration_s", duration_s))

    def await_stimuli(self) -> dict[str, tuple[float, float]]:
        """Wait until all that is scheduled is over, without lengthening the trial.

        Return each delivered stimulus's onset on the session's clock, and its duration.
        """
        self._engine.wait(self._end + _REPORTED_S)
        return {event.name: (event.onset, event.duration) for event in self._engine.delivered}

    def ask(self, response: ResponseType, within_s: float | None) -> Answer | None:
        """Wait for any kind of response; return its answer, or None if none came in time.

        With `within_s=None` there is no deadline. With 0, the response is read once and nothing
        is logged, as for a stick in a loop over frames.
        """
        if within_s == 0:
            return asking.sample(self._engine, response)
        return self._await(response, math.inf if within_s is None else check_time(within_s))

    def wait_for_key(
        self,
        keys: str | Sequence[str],
        within_s: float,
        *,
        correct: str | None = None,
        name: str = "",
    ) -> Response | None:
        """Wait for one of some keys or buttons, and save the response and its reaction time.

        A `name` goes before the columns' names, to keep a trial's second question apart.
        """
        keys = list(keys) if isinstance(keys, Iterable) and not isinstance(keys, str) else [keys]
        if self._asked.setdefault(name, keys) != keys:
            self._engine.caution(
                "This response replaces the trial's earlier one in the results. To keep both, "
                'add a name, such as name="confidence".'
            )
        answer = self._await(Key(keys, correct), check_time(within_s))
        response = Response(answer.value, answer.rt_s) if answer else None
        key = response.key if response else None
        results: dict[str, Any] = {"response": key, "rt_s": response.rt_s if response else None}
        if correct is not None:
            results |= {"correct_response": correct, "correct": key == correct}
        self.save(**{f"{name}_" * bool(name) + column: value for column, value in results.items()})
        return response

    def rate(self, rating: Rating, within_s: float | None) -> float | None:
        """Show a rating over what is on the screen until it is answered, and save it and its time.

        A marker that was placed but not confirmed in time is saved as NAME_unconfirmed.
        """
        response = prompts.make_rating(self._engine, rating)
        value: float | None = self._prompt(response, within_s)
        if value is None and response.value is not None:
            self.save(**{f"{rating.name}_unconfirmed": response.value})
        return value

    def ask_text(self, question: str, within_s: float | None, *, name: str = "text") -> str | None:
        """Have the subject type an answer and press Enter, and save it and its time."""
        response = prompts.make_typed(self._engine, question, name)
        self._engine.write(TypedColumn(name))
        text: str | None = self._prompt(response, within_s)
        return text

    def fixate(self, area: Area, within_s: float) -> bool:
        """Wait for the gaze to enter an area. If it does not, the trial is broken."""
        acquired = self._await(Fixation(area), check_time(within_s)) is not None
        if not acquired:
            self.fail("no_fixation")
        return acquired

    def hold(self, area: Area, duration_s: float, *, blink_s: float = 0.3) -> bool:
        """Wait while the gaze stays in an area. Leaving it breaks the trial.

        So does losing the eye for longer than `blink_s`. A hold never ends in a blink.
        """
        answer = self._await(Hold(area, check_amount("blink_s", blink_s)), check_time(duration_s))
        reason = answer.value if answer else "broke_fixation"
        if reason:
            self.fail(reason)
        return not reason

    def choose(
        self,
        options: Mapping[str, Area | str],
        within_s: float,
        *,
        worth: Mapping[str, float] | None = None,
    ) -> str | None:
        """Wait for a choice among named areas or keys, and save it and its reaction time.

        No choice breaks the trial. `worth` is what the subject stands to gain by each option.
        """
        answer = self._await(Choice(options, worth), check_time(within_s))
        choice: str | None = answer.value if answer else None
        self.save(choice=choice, rt_s=answer.rt_s if answer else None)
        if not answer:
            self.fail("no_choice")
        return choice

    def frames(self, duration_s: float) -> Iterator[float]:
        """Yield `trial.time` once per frame; what the loop draws is shown as the next frame."""
        until = self._when(None) + check_time(duration_s)
        self._engine.wait(self._cursor)
        first = True
        try:
            while self._cursor < until:
                yield self.time
                self._engine.next_frame(until, first=first)
                self._cursor, first = min(self._engine.clock.now(), until), False
                self._engine.prepare_frame(until)
        finally:
            self._engine.prepare_frame(None)

    def read_stick(self, *, error: float = 0.0, tolerance: float = 1.0) -> float:
        """The rig's joystick, mouse or arrow keys, from -1 (down) to 1 (up).

        `error` is how far the subject is below their target, and `tolerance` how far they may
        be. A simulated subject steers by these.
        """
        answer = self.ask(Stick(error, tolerance), 0)
        return float(answer.value) if answer else 0.0

    # Results

    def save(self, **results: Any) -> None:
        """Add columns to this trial's row of the results. They reach the disk at once."""
        for name, value in results.items():
            if name in TAKEN_COLUMNS:
                raise UserError(f"The results already have a column '{name}'. Use another name.")
            results[name] = as_plain(value)
        self._results |= results
        self._engine.write(TrialResult(self.number, results))

    def track(self, name: str, **values: float | None) -> None:
        """Log numbers that change from frame to frame, as a recording called `name`.

        If a device's stream has that name, the track's file is called `name` + "track".
        """
        if not re.fullmatch("[a-z][a-z0-9]*", name) or name in ("daq", "eye1", "eye2"):
            raise UserError(f"'{name}' cannot name a track. Use lower-case letters and digits.")
        numbers = {key: None if value is None else float(value) for key, value in values.items()}
        self._engine.write(TrackSample(name, numbers, time=self._cursor))

    def fail(self, reason: str) -> None:
        """Count the trial as broken; the setting `repeat_broken` says whether it is run again."""
        self._reason = self._reason or reason

    def _finish(self) -> float:
        """Wait for all that is scheduled, tidy the screen, and return when the trial ended."""
        end = max(self._end, self._cursor)
        for on, off in reversed(self._left_on):
            self._engine.change(Change(end, off, on))
        self._move_to(end, last=True)
        self._over = True
        return end

    def _when(self, at: float | None) -> float:
        if self._over:
            raise UserError(f"Trial {self.number} is over. Indent this line into the trial's loop.")
        time = self._cursor if at is None else self._onset + check_amount("at", at)
        if time < self._cursor - 1e-6:
            self._engine.caution(
                "The trial has already waited past this `at`, which counts from its onset, so the "
                "event would come late. Move the line above the wait, or leave `at` out."
            )
        return time

    def _schedule(self, change: Change) -> None:
        self._engine.change(change)
        self._extend(change.time)

    def _extend(self, time: float) -> None:
        self._end = max(self._end, time)

    def _move_to(self, time: float, *, last: bool = False) -> None:
        self._cursor = time
        self._engine.wait_in_trial(time, last=last)
        if answers := self._shown.list_new(self._results):
            self.save(**answers)

    def _prompt(self, response: RatingResponse | TypedResponse, within_s: float | None) -> Any:
        name, allowed_s = response.name, math.inf if within_s is None else check_time(within_s)
        if f"{name}_rt_s" in self._results:
            self._engine.caution(
                f"This answer replaces the trial's earlier '{name}'. Give each its own name."
            )
        answer, self._cursor = prompts.show_and_ask(
            self._engine, response, self._when(None), allowed_s
        )
        value, rt_s = (answer.value, answer.rt_s) if answer else (None, None)
        self.save(**{name: value, f"{name}_rt_s": rt_s})
        return value

    def _await(self, response: ResponseType, within_s: float) -> Answer | None:
        self._engine.wait(since := self._when(None))
        answer, self._cursor = asking.ask(self._engine, response, since, within_s)
        return answer
