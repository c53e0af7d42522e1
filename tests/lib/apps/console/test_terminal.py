import io

import pytest

from autonomic.apps.console import start_console
from autonomic.apps.console.lines import Lines
from autonomic.apps.console.terminal import Terminal
from autonomic.task.commands import Command
from tests.lib.apps.console.scene import Scene, event, question, start, state, trial


@pytest.fixture
def scene(tmp_path):
    return Scene(tmp_path, start())


def open_terminal(scene, takes_keys=True):
    printed = io.StringIO()
    return Terminal(scene.monitor(), scene.sender, Lines(printed), takes_keys=takes_keys), printed


def test_keys_give_every_command_and_stop_asks_first(scene):
    terminal, _ = open_terminal(scene)
    terminal.type("pcrg x sn")
    assert scene.names() == ["pause", "continue", "reward", "recalibrate"]
    terminal.type("sy!")
    assert scene.names()[4:] == ["stop", "panic"]
    assert scene.shared.panic


def test_a_notes_letters_are_not_commands(scene):
    terminal, _ = open_terminal(scene)
    terminal.type("nsleepy!x\x7f é\nndropped\x1b")
    assert scene.sent == [Command("note", "sleepy! é")]


def test_the_checklist_is_asked_item_by_item(scene):
    terminal, _ = open_terminal(scene)
    scene.write(question("checklist", "Before you start", "Lenses", "Room:", "Nozzle"))
    terminal.refresh()
    terminal.type("y21\nn")
    answers = {"Lenses": "yes", "Room:": "21", "Nozzle": "no"}
    assert scene.sent == [Command("answer", answers=answers)]


def test_panic_and_stop_stay_in_reach_while_a_value_is_typed(scene):
    terminal, _ = open_terminal(scene)
    scene.write(question("value", "Which current?", "mA:"))
    terminal.refresh()
    terminal.type("2!\x1bsy")
    assert scene.names() == ["panic", "stop"]
    terminal.type("c1.5\n\n")
    assert scene.sent[2:] == [Command("answer", answers={"mA:": "1.5"})]


def test_a_log_names_the_key_that_confirms_and_repeats_nothing(scene):
    terminal, printed = open_terminal(scene, takes_keys=False)
    scene.write(question("cue", "Lights \x1b[2Joff"))
    terminal.refresh()
    late = event("us", "puff", 0.1, planned=0)
    scene.write({"type": "answer"}, state("running"), *trial(1, left=2, correct=True), late)
    for _ in range(5):
        terminal.refresh()
    assert printed.getvalue().splitlines() == [
        "Lights  [2Joff",
        "To confirm, press F9 at the participant's keyboard.",
        "Warning: 'us' came 100 ms late. Close other programs.",
        "Running | Trial 1 of 3 | 0:50 left | 1 warning | Correct: 1 of 1 | Puffs: 1",
    ]


def test_a_fast_rehearsal_shows_only_the_journals_warnings(scene, capsys):
    console = start_console(scene.run, 1, scene.clock, scene.shared, graphical=False)
    scene.write(*trial(1), event("note", "session"), event("warning", "session", detail="Mind"))
    console.close()
    assert console.connection is None
    assert capsys.readouterr().err == "Warning: Mind\n"
