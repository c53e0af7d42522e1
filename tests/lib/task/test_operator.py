"""Pauses, against an engine that only keeps time."""

from unittest.mock import Mock

import pytest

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
