"""Questions on a computer whose only monitor the subject's window fills."""

from multiprocessing import Pipe
from unittest.mock import Mock

import pytest

from autonomic.core.entries import Answer
from autonomic.hardware.interfaces import Press
from autonomic.hardware.rig.calibration import Calibration
from autonomic.hardware.rig.schema import Rig
from autonomic.screen import monitors
from autonomic.task.commands import Command
from autonomic.task.operator import Operator


@pytest.fixture
def ask(display, monkeypatch):
    """Asks a checklist. Gives whether the window was visible at each wait, and the engine."""
    from autonomic.screen.stage import Stage

    first = monitors.list_monitors()[:1]
    monkeypatch.setattr(monitors, "list_monitors", lambda: first)
    engine = Mock(rig=Rig.model_validate({"kind": "desktop"}))
    engine.clock.now.return_value = 0.0
    engine.stage = Stage(Calibration(engine.rig, {}))
    operator, seen = Operator(engine, Mock()), []
    operator.console, console = Pipe()
    operator.console_takes_answers = True

    def run(*acts):
        waiting = list(acts)

        def wait(until, ready, **_):
            seen.append(engine.stage.window.winHandle.visible)
            waiting.pop(0)(operator, console)
            operator.poll_console()
            assert ready()

        engine.wait = wait
        operator.ask("checklist", "Before you start", ["Air is on"])
        assert engine.stage.window.winHandle.visible
        return seen, engine

    yield run
    engine.stage.close()


def test_the_window_steps_aside_until_the_console_has_answered(ask):
    seen, engine = ask(lambda _, end: end.send(Command("answer", answers={"Air is on": "yes"})))
    assert seen == [False]
    engine.write.assert_called_with(Answer("checklist", {"Air is on": "yes"}))
    engine.refresh.assert_called_once()


def test_without_a_console_the_question_is_shown_in_the_window(ask):
    seen, engine = ask(lambda _, end: end.close(), lambda op, _: op.take_key(Press("f9", 0)))
    assert seen == [False, True]
    shown, cleared = (call.args[0] for call in engine.change.call_args_list)
    assert shown.on == cleared.off
    for stimulus in shown.on:
        stimulus.autoDraw = True
    assert engine.stage.capture().max() > 200  # white letters on grey
