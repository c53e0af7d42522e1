"""A dry run: the script itself, run with one subject and no window or device.

It is how a session's length, doses, devices and breaches are known before anyone sits down.
"""

from __future__ import annotations

import contextlib
import io
import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from autonomic.conditions import PLACEHOLDER, Plan
from autonomic.core.clock import VirtualClock
from autonomic.core.entries import Entry, TrialStart, Zero
from autonomic.core.errors import FluidLimitError, LimitError, UserError
from autonomic.core.events import TRIAL_EDGES, Event, append_event
from autonomic.hardware.outputs.guard import Doses
from autonomic.hardware.outputs.orders import BackgroundOrder, Order
from autonomic.hardware.outputs.output import Delivery
from autonomic.hardware.rig.calibration import Calibration
from autonomic.hardware.rig.checks import find_missing
from autonomic.recording.history import History
from autonomic.task import materials
from autonomic.task.asking import check_answer, draw_frame
from autonomic.task.dry_run.psychopy_stub import PsychopyStub
from autonomic.task.dry_run.subjects import DryRunSubject, EndlessTrial
from autonomic.task.engine import Change, Engine
from autonomic.task.responses.base import Answer, ResponseType, overrides
from autonomic.task.responses.rating import Rating
from autonomic.task.script import Script, add_caveat, needs_psychopy, pointing_at
from autonomic.task.session import Session

_MOST_ROWS = 8


@dataclass
class Breach:
    """Refusals for one cause: the first one's message, and the trials and rows that meet it."""

    message: str
    trials: list[int | None] = field(default_factory=list)
    rows: set[int] = field(default_factory=set)

    @property
    def cause(self) -> str:
        """The same, whatever numbers were drawn."""
        return re.sub(r"[\d.]+", "", self.message)

    @property
    def place(self) -> str:
        rows = sorted(self.rows)
        shown = ", ".join(map(str, rows[:_MOST_ROWS])) + " ..." * (len(rows) > _MOST_ROWS)
        return f"row{'s' * (len(rows) > 1)} {shown} of the sheet"

    def describe(self) -> str:
        more = f" and {len(self.trials) - 1} more" * (len(self.trials) > 1)
        where = "Outside the trials" if self.trials[0] is None else f"Trial {self.trials[0]}"
        return f"{where}{more}{f' ({self.place})' * bool(self.rows)}: {self.message}"


@dataclass
class Forecast:
    """What a plan will come to. Times count from the start of the script's timeline.

    The timeline and doses are one subject's. With `branches`, the needs, materials, breaches,
    problems and caveats are also those of the subjects who make mistakes.

    Attributes:
        onsets: of the trials that are run, by their numbers in the plan.
        refused: the stimuli that the rig would not give. They are not among `events`.
        doses: with those of the refused stimuli.
        lead_s: how long before their onsets the outputs need trials to be ordered.
        problems: why the session must not start on this rig.
        caveats: what the operator should know all the same.
        whole: whether the dry run got to the script's end.
        overrun: the problem, if any, of trials that cannot start on time.
        failure: the script's error that a mistake led to.
    """

    onsets: dict[int, float] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    refused: list[Event] = field(default_factory=list)
    breaches: list[Breach] = field(default_factory=list)
    length_s: float = 0.0
    zero: float = 0.0
    lead_s: float = 0.0
    doses: Doses = field(default_factory=Doses)
    needs: set[str] = field(default_factory=set)
    problems: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    whole: bool = True
    responses: set[tuple[str, str]] = field(default_factory=set)
    pictures: set[Path] = field(default_factory=set)
    films: set[Path] = field(default_factory=set)
    texts: set[str] = field(default_factory=set)
    ratings: list[Rating] = field(default_factory=list)
    overrun: str = ""
    failure: str = ""
    subject: DryRunSubject = field(default_factory=DryRunSubject)
    branches: list[Forecast] = field(default_factory=list)

    @property
    def most_doses(self) -> Doses:
        """The most of each that any of the subjects gets."""
        return Doses.most_of([run.doses for run in (self, *self.branches)])

    def list_branch_events(self) -> list[Event]:
        return [event for branch in self.branches for event in branch.events]


class _NeedsMoreLead(BaseException):
    """The script uses a slow output, so its trials must be prepared earlier than was assumed."""


def dry_run(
    script: Script,
    plan: Plan,
    calibration: Calibration,
    doses: Doses,
    history: History | None,
    dataset: Path | None,
    subject: DryRunSubject,
    expected: Collection[str],
) -> Forecast:
    """Run a script once. It is known to use the outputs that are `expected`."""
    materials.read_checklist(plan)
    engine = DryRunEngine(plan, calibration, doses, expected, subject)
    engine.dataset, result = dataset, engine.result
    session: Session[Any, Any] = Session(engine, plan, history or History())
    try:
        with pointing_at(script.path), contextlib.redirect_stdout(io.StringIO()):
            session._perform(script.run)
    except _NeedsMoreLead:
        again, subject = script.reload_dry(), DryRunSubject(subject.slips, subject.seed)
        expected = {*expected, *engine.needs}
        return dry_run(again, plan, calibration, doses, history, dataset, subject, expected)
    except (EndlessTrial, SystemExit):
        if subject.is_perfect:
            raise
    except UserError as error:
        result.whole = False
        if needs_psychopy(error):
            result.caveats.append(
                f"The script needs a real window to go on from here, so its length and doses are "
                f"known only this far; rehearse it. {error}"
            )
        elif subject.is_perfect:
            raise
        else:
            result.failure = str(error)
    if subject.is_perfect and result.whole and (left := len(session._pacer.queue.waiting)):
        result.caveats.append(
            f"The script ends with {left} of the sheet's {len(plan.trials)} trials not run. "
            "Loop over all of session.trials(), or call session.end_trials to stop early."
        )
    result.caveats += script.caveats
    return engine.conclude()


class DryRunEngine(Engine):
    clock: VirtualClock

    def __init__(
        self,
        plan: Plan,
        calibration: Calibration,
        doses: Doses,
        expected: Collection[str] = (),
        subject: DryRunSubject | None = None,
    ) -> None:
        super().__init__(calibration, doses, VirtualClock())
        self.window, self.result = PsychopyStub(), Forecast(subject=subject or DryRunSubject())
        self._plan = plan
        self.expect(expected)
        self._row = 0
        self._backgrounds: dict[str, int | None] = {}
        self._breaches: dict[str, Breach] = {}
        self._overruns: list[str] = []

    def conclude(self) -> Forecast:
        plan, result, rig = self._plan, self.result, self.rig
        result.length_s = self.clock.now() - result.zero
        result.responses, result.texts = self.responses, self.texts
        result.ratings = list(self.ratings)
        result.pictures = self.pictures - {PLACEHOLDER}
        result.doses, result.needs, result.lead_s = self.guard.doses, self.needs, self.lead_s
        for event in result.refused:
            result.doses.add(event)
        for device in find_missing(rig, self.needs):
            result.problems.append(f"It needs {device}, which the rig '{rig.name}' lacks.")
        result.breaches = list(self._breaches.values())
        result.problems += [breach.describe() for breach in result.breaches]
        if self._overruns:
            more = f" So do {len(self._overruns) - 1} more." * (len(self._overruns) > 1)
            result.overrun = f"{self._overruns[0]}{more} Lengthen the interval."
            result.problems.append(result.overrun)
        for name in self._list_instructions():
            result.problems += materials.find_unknown_placeholders(plan, name)
        if PLACEHOLDER in self.pictures and rig.kind == "lab":
            result.problems.append(
                "Its pictures are placeholders, which a lab rig refuses. `autonomic iaps` makes "
                "the sheet from your own pictures."
            )
        wanted = [kind for kind in plan.settings.records if kind not in self.needs]
        if absent := ", ".join(kind for kind in wanted if find_missing(rig, [kind])):
            result.caveats.append(
                f"The rig '{rig.name}' has no channel of these kinds, so they will not be "
                f"recorded: {absent}."
            )
        if rig.kind == "desktop" and "sound" in self.needs:
            result.caveats.append(
                f"The desktop rig's sound is uncalibrated, and capped at a nominal "
                f"{rig.limits.sound_max_db:g} dB. Start with the volume low."
            )
        return result

    def _list_instructions(self) -> list[str]:
        notes = [event for event in self.result.events if event.kind == "session"]
        names = [note.detail for note in notes if note.name == "instructions"]
        if self._plan.settings.break_s and len({t.block for t in self._plan.trials}) > 1:
            names += ["break" for note in notes if note.name == "break"]
        return list(dict.fromkeys(names))

    def deliver(self, order: Order) -> float:
        self.needs.add(order.output)
        if any(output.lead_s > self.lead_s for output in self.guard.select([order.output])):
            raise _NeedsMoreLead
        try:
            return super().deliver(order)
        except LimitError as error:
            message = str(error)
            if isinstance(error, FluidLimitError):
                if not any(event.kind == "reward" for event in self.result.events):
                    message = f"{error.reason} There is no room for a first reward."
                elif self._plan.settings.until_fluid_limit:
                    raise
                else:
                    message += " Ask for less, or set until_fluid_limit = true to work until then."
            if not find_missing(self.rig, [order.output]):
                breach = Breach(message)
                breach = self._breaches.setdefault(breach.cause, breach)
                if not isinstance(order, BackgroundOrder):
                    breach.trials.append(self.trial)
                    breach.rows |= {self._row} - {0}
                elif not breach.trials:
                    breach.trials.append(self.trial)
            self._add_stimulus("refused", event := order.describe())
            return event.onset + event.duration

    def _dispatch(self, order: Order, admitted: Delivery) -> None:
        self._add_stimulus("events", admitted.event)

    def _add_stimulus(self, listed: Literal["events", "refused"], event: Event) -> None:
        events, latest = getattr(self.result, listed), self._backgrounds.get(listed)
        self._backgrounds[listed] = append_event(events, event, latest)

    def change(self, change: Change) -> None:
        if change.event:
            self.log(change.event)

    def wait(
        self, until: float, ready: Callable[[], bool] | None = None, *, prompt: bool = True
    ) -> bool:
        while self.background.due < until < math.inf:
            self.clock.jump_to(self.background.due)
            self.background.order_due()
        self.clock.jump_to(until)
        return False

    def log(self, event: Event) -> None:
        if event.kind != "prompt" and event.name not in TRIAL_EDGES:
            self.result.events.append(event)

    def await_answer(self, response: ResponseType, since: float, within_s: float) -> Answer | None:
        assumed = [check_answer(answer, response, "assume") for answer in response.assume(within_s)]
        if not assumed or not assumed[0]:
            raise UserError(f"{type(response).__name__} has no answer that a subject could give.")
        if not within_s:
            return assumed[0]
        answer = self.result.subject.decide(self.trial, response, within_s, assumed[0])
        answer = answer and replace(answer, rt_s=min(answer.rt_s, within_s + response.grace_s))
        end, first = since + (answer.rt_s if answer else within_s), True
        while overrides(type(response), "draw") and (first or self.clock.now() < end):
            draw_frame(self, response, since, end, first=first)
            first = False
        self.wait(end)
        return answer

    def write(self, entry: Entry, *, durably: bool = False) -> None:
        if isinstance(entry, Zero):
            self.result.zero = entry.zero
        elif isinstance(entry, TrialStart):
            self.result.onsets.setdefault(entry.planned, entry.onset - self.result.zero)
            self._row = self._plan.trials[entry.planned - 1].row

    def play_film(self, path: Path) -> None:
        self.result.films.add(path)

    def caution(self, message: str) -> None:
        add_caveat(self.result.caveats, message)

    def gaze(self) -> tuple[float, float] | None:
        return None

    def next_frame(self, until: float, *, first: bool, event: Event | None = None) -> None:
        if event:
            self.log(event)
        # The loop's body runs once, and the loop is then taken to last its full length.
        self.wait(until)

    def overrun(self, message: str) -> None:
        self._overruns.append(message)
