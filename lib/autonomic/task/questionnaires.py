"""Giving a questionnaire, an item at a time. Each answer is journalled as it comes."""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from autonomic.conditions import Plan
from autonomic.conditions.questionnaire import Item, find_questionnaire, read_questionnaire
from autonomic.core.entries import QuestionnaireBegun, QuestionnaireScored
from autonomic.core.errors import UserError
from autonomic.core.files import keep_copy
from autonomic.core.tables import tidy_name
from autonomic.recording.history import History
from autonomic.task import prompts
from autonomic.task.engine import Engine
from autonomic.task.ratings import RatingsBetweenTrials
from autonomic.task.responses.base import Answer, Inputs
from autonomic.task.responses.rating import Rating, RatingResponse
from autonomic.task.responses.typed import TypedResponse

if TYPE_CHECKING:
    from autonomic.simulation.behaviour import SimulatedSubject

_EVENT = "questionnaire"
_BACK = "back"
_ITEM_NOISE = 0.15  # of the scale, about a simulated subject's own level


class _ItemResponse(RatingResponse):
    """Backspace goes back an item. The dry run tries no other answers: there are too many."""

    def __init__(self, item: Item, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._item = item.name
        self.keys = [*self.keys, "backspace"]

    def poll(self, inputs: Inputs) -> Answer | None:
        return Answer(_BACK, inputs.time_s) if inputs.key == "backspace" else super().poll(inputs)

    def list_mistakes(self, within_s: float) -> list[tuple[str, Answer | None]]:
        return []

    def name_event(self, answer: Answer) -> tuple[str, str]:
        return self.name, _BACK if answer.value == _BACK else self._item


class Questionnaires:
    def __init__(
        self, engine: Engine, plan: Plan, history: History, ratings: RatingsBetweenTrials
    ) -> None:
        self._engine, self._plan, self._history, self._ratings = engine, plan, history, ratings
        self._given: set[str] = set()

    def give(self, name: str, label: str) -> dict[str, Any]:
        """Ask the items that are not yet answered, and return all answers and the totals."""
        engine, sheet = self._engine, read_questionnaire(self._find(name))
        stem = sheet.path.stem.removesuffix(f".{self._plan.settings.language}")
        title = tidy_name(f"{stem} {label}")
        if title in self._given:
            raise UserError(
                f"The questionnaire '{title}' is given twice in one run, and its table has one "
                'row for a session. Give each time its own label, such as label="after".'
            )
        self._given.add(title)
        answers = self._history.list_answers(title)
        engine.write(QuestionnaireBegun(title, sheet.describe()))
        items = sheet.items
        index = next((n for n, item in enumerate(items) if item.name not in answers), len(items))
        if index < len(items):
            with self._ratings.clear_screen():
                while index < len(items):
                    answer = self._ask(items[index], stem, title)
                    if answer:
                        answers[items[index].name] = answer.value
                    index = index + 1 if answer else max(index - 1, 0)
        totals = sheet.score(answers)
        engine.write(QuestionnaireScored(title, totals))
        return answers | totals

    def _find(self, name: str) -> Path:
        """The run's own copy, so that a resumed run goes on with the sheet that it began with."""
        plan, run = self._plan, self._engine.run
        path = find_questionnaire(plan.paradigm.study, name, plan.settings.language)
        if not run:
            return path
        keep_copy(path, copy := run.source / "questionnaires" / path.name)
        return copy

    def _ask(self, item: Item, stem: str, title: str) -> Answer | None:
        """The item's answer, as its score before any reversal. None asks for the item before."""
        engine, options = self._engine, item.options
        response: RatingResponse | TypedResponse
        if options.kind == "typed":
            response = prompts.make_typed(engine, item.text, _EVENT, item.instructions)
        else:
            points = len(options.labels) if options.kind == "points" else None
            scale = None if points else options.ends
            rating = Rating(item.text, options.labels, scale, points, _EVENT)
            panel = prompts.make_scale(engine, rating, item.instructions)
            guess = partial(_guess, item, stem, self._plan.subject)
            response = _ItemResponse(item, rating, panel, engine.rig.controls, guess)
        answer, end = prompts.show_and_ask(engine, response, self._ratings.soon(), math.inf)
        assert answer
        engine.wait(self._ratings.soon())  # it leaves the screen before the next is drawn
        if options.kind != "typed" and answer.value == _BACK:
            return None
        if options.kind == "points":
            answer = Answer(options.scores[answer.value - 1], answer.rt_s)
        self._ratings.keep(response, answer, end, name=item.name, questionnaire=title)
        return answer


def _guess(item: Item, questionnaire: str, code: str, subject: SimulatedSubject) -> float:
    """A simulated subject has a lasting level on each questionnaire, and answers about that."""
    from autonomic.simulation.subject import make_random

    level = make_random("questionnaire", questionnaire, code).uniform(0.1, 0.9)
    share = min(max(level + subject.random.normal(0, _ITEM_NOISE), 0.0), 1.0)
    share = 1 - share if item.is_reversed else share
    if item.options.kind == "slider":
        return share
    (low, high), scores = item.options.ends, item.options.scores
    misses = [math.inf if x is None else abs(x - low - share * (high - low)) for x in scores]
    return misses.index(min(misses)) / (len(scores) - 1)
