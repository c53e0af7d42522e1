"""Pauses and typed answers, against an engine that only keeps time."""

from unittest.mock import Mock

import pytest

from autonomic.core.errors import UserError
from autonomic.task.commands import Command
from autonomic.task.operator import Operator


def test_a_pause_names_every_stream_that_was_missing_during_it():
    engine = Mock()
    engine.clock.now.return_value = 0.0
    operator = Operator(engine, Mock())
    operator.silent = {"decoder"}
    later = iter([{"decoder", "eeg"}, {"decoder"}, set()])

    def wait(until, stop=None, **_):
        if stop:
            return stop()
        engine.clock.now.return_value, operator.silent = until, next(later)
        return False

    engine.wait = wait
    assert operator.wait_between_trials(0)
    (pause,) = engine.log.call_args.args
    assert (pause.name, pause.detail) == ("pause", "no data from decoder, eeg")
    assert pause.duration == pytest.approx(0.3)


def ask_value(commands, *, takes_answers=True):
    engine = Mock(stage=None)
    operator = Operator(engine, Mock())
    operator.console, operator.console_takes_answers = Mock(), takes_answers

    def wait(until, ready, **_):
        while not ready():
            operator.obey(commands.pop(0))
        return True

    engine.wait = wait
    return operator.ask_value("Which current?", "mA", "assumed")


def test_only_a_typed_answer_ends_a_question_that_wants_a_value():
    typed = Command("answer", answers={"mA:": "2.5"})
    assert ask_value([Command("continue"), Command("answer"), typed]) == "2.5"


def test_a_value_is_not_waited_for_where_none_can_be_typed():
    with pytest.raises(UserError, match="no console to type it in"):
        ask_value([], takes_answers=False)
