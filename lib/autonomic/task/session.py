"""A session, as a script sees it."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from autonomic.conditions import PLACEHOLDER, Condition, Plan, Settings
from autonomic.conditions.fields import FieldSpec
from autonomic.core.entries import State
from autonomic.core.errors import UserError
from autonomic.hardware.outputs.orders import NAMED
from autonomic.recording.history import History
from autonomic.task import materials, prompts
from autonomic.task.adjusting import Adjuster
from autonomic.task.arguments import as_stimuli, check_amount, order_pulse
from autonomic.task.asking import ask
from autonomic.task.data import SessionData
from autonomic.task.engine import Change, Engine
from autonomic.task.pacing import Pacer
from autonomic.task.questionnaires import Questionnaires
from autonomic.task.ratings import RatingsBetweenTrials
from autonomic.task.responses.key import PageTurn
from autonomic.task.responses.rating import Rating
from autonomic.task.trial import Trial

S = TypeVar("S", bound=Settings)
C = TypeVar("C", bound=Condition)

_SLACK_S = 0.5  # by then an output has reported its train, even a late one


@dataclass(frozen=True)
class Block(Generic[C]):
    """Loop over it for its trials. Those left when the loop is broken off are skipped.

    Attributes:
        label: the sheet's `block`.
        condition: that of its next trial, for what all its trials share.
    """

    label: int | str
    condition: C
    _pacer: Pacer

    def __iter__(self) -> Iterator[Trial[C]]:
        return self._pacer.run_trials(self.label)


class Session(Generic[S, C]):
    """What a script's `run` is given.

    Attributes:
        window: the subject's PsychoPy window. Its units are degrees.
        settings: the script's `Settings`, from the sheet's TOML file and `--set`.
        subject: the participant's code.
        data: the signals and files of the run.
        random: a generator seeded by the session's seed, for draws that the sheet cannot make.
    """

    def __init__(
        self,
        engine: Engine,
        plan: Plan,
        history: History,
        ranges: Mapping[str, FieldSpec] | None = None,
    ) -> None:
        self._adjuster = Adjuster(engine, plan, history, ranges or {})
        self.window = engine.window
        self.settings: S = self._adjuster.settings  # type: ignore[assignment]
        self.subject = plan.subject
        self.random = random.Random(f"{plan.seed}/{len(history.trials)}")
        self.data = SessionData(engine, plan)
        self._engine, self._plan = engine, plan
        self._pacer = Pacer(engine, plan, history, self._adjuster)
        self._ratings = RatingsBetweenTrials(engine, self._pacer, history)
        self._questionnaires = Questionnaires(engine, plan, history, self._ratings)

    @property
    def results(self) -> list[dict[str, Any]]:
        """A row per trial so far, those before a resume too: its sheet cells, what it has saved,
        and its `trial`, `block`, `trial_type`, `trial_onset` and `status`."""
        return self._pacer.list_results()

    def trials(self) -> Iterator[Trial[C]]:
        """Yield the trials that are left: spaced, saved, paused and repeated as the sheet says."""
        return self._pacer.run_trials(None)

    def blocks(self) -> Iterator[Block[C]]:
        """Yield the blocks that are left, for a task that does something between them."""
        while waiting := self._pacer.queue.waiting:
            first = waiting[0].planned
            yield Block(first.block, first.condition, self._pacer)  # type: ignore[arg-type]
            self._pacer.skip(first.block, "")

    def end_trials(self, reason: str) -> None:
        """Finish the current trial and skip the rest, as when a criterion is met."""
        self._pacer.skip(None, reason)

    def adjust(self, **values: float) -> None:
        """Change adjustable settings from the next trial on, and log each change."""
        self._adjuster.obey_script(values)

    def rest(self, duration_s: float, *, event: str = "rest") -> None:
        """Go on recording, with the screen as the script has left it."""
        if duration_s := check_amount("duration_s", duration_s):
            self._pacer.rest(duration_s, event)

    def play_background(self, level_db: float) -> None:
        """Play white noise under all other sounds from now on, or change its level.

        Call it between trials. It returns when the noise is at that level.
        """
        level_db = check_amount("level_db", level_db)
        with self._pacer.interlude(starts_timeline=True):
            self._engine.wait(self._engine.background.play(level_db))

    def stop_background(self) -> None:
        """Fade the background noise out, and return when it is silent: within 3 s."""
        with self._pacer.interlude():
            self._engine.wait(max(self._engine.background.stop(), self._engine.clock.now()))

    def instruct(self, name: str) -> None:
        """Show a file from stimuli/instructions, page by page, each until the space bar."""
        engine = self._engine
        with self._pacer.interlude():
            others = shown = engine.showing()
            for page in materials.read_pages(self._plan, name):
                text = [engine.make_text(page)]
                engine.note("instructions", name)
                engine.change(Change(engine.clock.now(), on=text, off=shown))
                engine.wait(engine.clock.now())
                ask(engine, PageTurn(engine.rig.controls.buttons), engine.clock.now(), math.inf)
                shown = text
            engine.change(Change(engine.clock.now(), on=others, off=shown))
            engine.wait(engine.clock.now())

    def rate(
        self,
        rating: Rating,
        stimulus: Any = None,
        *,
        label: str = "",
        event: str = "rated",
        again: bool = False,
    ) -> float:
        """Ask for a rating between trials, and keep it under its name and `label`.

        A `stimulus` takes the place of what is on the screen, and is logged as `event`. A resumed
        session returns the answer that it already has, unless `again`.
        """
        stimuli = [] if stimulus is None else as_stimuli(stimulus)
        response = prompts.make_rating(self._engine, rating)
        value: float = self._ratings.ask(
            response, str(label), stimuli=stimuli, event=event, again=again
        )
        return value

    def ask_text(self, question: str, *, name: str = "text", label: str = "") -> str:
        """Have the subject type an answer between trials, and keep it as a rating is kept."""
        return str(self._ratings.ask(prompts.make_typed(self._engine, question, name), str(label)))

    def questionnaire(self, name: str, *, label: str = "") -> dict[str, Any]:
        """Give a sheet from stimuli/questionnaires, and return its answers and totals by name.

        They are saved in phenotype/NAME.tsv, or with a `label` in phenotype/NAME_LABEL.tsv.
        """
        return self._questionnaires.give(str(name), str(label))

    def cue_operator(self, text: str) -> None:
        """Ask the operator to do something, wait until they confirm it, and log both times."""
        with self._pacer.interlude():
            self._engine.ask_operator("cue", text)

    def ask_operator(self, text: str, field: str = "Answer", *, assume: str = "") -> str:
        """Wait for the operator to type an answer at the console, and keep it in the journal.

        The dry run and a rehearsal take the answer to be `assume`.
        """
        with self._pacer.interlude():
            return self._engine.read_operator(text, field, str(assume))

    def pulse(
        self,
        output: str,
        duration_s: float,
        *,
        count: int = 1,
        every_s: float | None = None,
        event: str | None = None,
        **options: Any,
    ) -> bool:
        """As `trial.pulse`, but between trials, and as soon as the output's interval allows.

        Wait until the train is over, and return whether it was delivered.
        """
        engine = self._engine
        with self._pacer.interlude():
            onset = engine.clock.now() + self.settings.prepare_s + engine.lead_s
            for own in engine.guard.select([f"{NAMED}{output}"]):
                onset = max([onset, *(last.stop + own.spacing_s + _SLACK_S for last in own.recent)])
            planned = engine.event(event or output, "pulse", onset, output=output)
            engine.delivered = []
            end = engine.deliver(order_pulse(planned, duration_s, count, every_s, options))
            engine.wait(end + _SLACK_S)
            return not engine.run or any(given.kind == "pulse" for given in engine.delivered)

    def text(self, text: str) -> Any:
        """A stimulus that shows text as the instructions are shown: in any language and script."""
        return self._engine.make_text(text)

    def picture(self, path: str | Path, *, equalise: bool = False) -> Any:
        """Load a picture as an `ImageStim` that fits the screen.

        Its `luminance` is its mean, in linear light, from 0 (black) to 1 (white). `equalise`
        first brings that to the background's.
        """
        engine = self._engine
        file = PLACEHOLDER if Path(path) == PLACEHOLDER else materials.find_file(self._plan, path)
        engine.pictures.add(file)
        label = f"{engine.trial_type} picture, trial {engine.trial}"
        return engine.make_stimulus(lambda stage: stage.make_picture(file, equalise, label))

    def play_film(self, path: str | Path) -> None:
        """Loop a film, silently, behind all else from now on."""
        self._engine.play_film(materials.find_file(self._plan, path))

    def make_stimulus(self, make: Callable[[Any], Any]) -> Any:
        """What `make(screen)` returns. In the dry run it is not called, so it may need OpenGL."""
        return self._engine.make_stimulus(make)

    @contextmanager
    def busy(self, doing: str) -> Iterator[None]:
        """Hold the timeline during slow work between trials, and tell the operator what it is."""
        with self._pacer.interlude():
            self._engine.write(State(doing))
            yield
            self._engine.write(State("running"))

    def note(self, event: str, detail: str = "") -> None:
        """Log an event of the session as a whole, with no marker."""
        self._engine.note(event, detail)

    def warn(self, message: str) -> None:
        """Show the operator a warning, and keep it with the data."""
        self._engine.note("warning", message)

    def _perform(self, script: Any) -> None:
        """Run a script from its instructions to the end of its last interval."""
        before, after = self.settings.questionnaires_before, self.settings.questionnaires_after
        for name in before:
            self.questionnaire(name, label="before" * (name in after))
        if self.settings.instructions and self._engine.rig.species == "human":
            self.instruct(self.settings.instructions)
        if script(self) is not None:
            raise UserError("A script's `run` must not return or yield anything.")
        for name in after:
            self.questionnaire(name, label="after" * (name in before))
        self._pacer.finish()
        if (silent_at := self._engine.background.stop()) > self._engine.clock.now():
            self._engine.wait(silent_at)
