"""A student's slips each point to the student's own line, or else work."""

import re
import textwrap

import pytest

import autonomic as an
from autonomic.conditions.study import Study
from autonomic.hardware.rig import load_rig
from autonomic.task.preparing import prepare

SCRIPT = """\
import time
import numpy as np
from psychopy import core, event, sound, visual
import autonomic as an

class Condition(an.Condition):
    level_db: an.Decibels = an.column("Level")

def run(session):
    win = session.window
    dot = visual.Circle(win, radius=1, opacity=0.8)
    for trial in session.trials():
        row = trial.condition
{body}
"""
LINE = 14


def write_task(folder, body, **helpers):
    files = {
        "experiments/mine.py": SCRIPT.format(body=textwrap.indent(body, " " * 8)),
        "conditions/mine.csv": "trial_type,level_db,iti_s\na,60,2\na,70,2\n",
        **{f"experiments/{name}.py": text for name, text in helpers.items()},
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def dry_run(folder, body, **helpers):
    write_task(folder, body, **helpers)
    return prepare(Study(folder).paradigm("mine"), load_rig("simulated")).forecast


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("trail.wait(1)", "Did you mean 'trial'?"),
        ("trial.shwo(dot, 1)", "Did you mean 'show'?"),
        ("an.tones(440, 1, 60)", "Did you mean 'tone'?"),
        ("trial.wait(1", "SyntaxError"),
        ("an.tone(440, 1, row.level)", "Did you mean 'level_db'?"),
        ("trial.wait(row.pause_s)", "Declare the column"),
        ("trial.wait(session.settings.gap)", "Declare the setting"),
        ("trial.show('Hello', 1)", "visual.TextStim"),
        ("trial.show(dot, duration=1)", "duration"),
        ("event.waitKeys()", "trial.wait_for_key"),
        ("sound.Sound(440).play()", "limits"),
        ("visual.Window()", "session.window"),
        ("import helprs", "No module named 'helprs'"),
    ],
)
def test_a_mistake_names_its_line_and_its_fix(tmp_path, line, advice):
    # A folder of this name once made every mistake look like a limit of the stub.
    with pytest.raises(an.UserError) as caught:
        dry_run(tmp_path / "psychopy", line)
    assert f"mine.py, line {LINE}: {line}" in str(caught.value)
    assert advice in str(caught.value)


@pytest.mark.parametrize("line", ["core.wait(600)", "time.sleep(600)", "event.getKeys()"])
def test_a_habit_that_stalls_a_session_is_warned_of_once_and_not_waited_for(tmp_path, line):
    (caveat,) = dry_run(tmp_path, line).caveats
    assert f"line {LINE}: {line}" in caveat
    assert "Use trial.wait" in caveat


def test_a_drawing_that_nothing_puts_on_the_screen_is_warned_of(tmp_path):
    (caveat,) = dry_run(tmp_path, "dot.draw()").caveats
    assert f"line {LINE}: dot.draw()" in caveat
    assert not dry_run(tmp_path, "for _ in trial.frames(1): dot.draw()").caveats


def test_an_attribute_that_the_script_gave_can_be_compared(tmp_path):
    body = "dot.pos = (0, 0)\ndot.pos[0] += 1\nif dot.opacity > 0.5:\n    trial.mark('bright')"
    forecast = dry_run(tmp_path, body)
    assert forecast.whole
    assert [event.name for event in forecast.events] == ["bright", "bright"]


@pytest.mark.parametrize("line", ["if dot.size[0] > 1: pass", "while dot.status != event.X: pass"])
def test_a_value_that_only_psychopy_knows_stops_the_dry_run_with_a_caveat(tmp_path, line):
    forecast = dry_run(tmp_path, line)
    assert not forecast.whole
    assert f"line {LINE}: {line}" in forecast.caveats[0]


@pytest.mark.parametrize("slip", ["def f():\n    return 1 / 0\n", "x = 1\ndef f(:\n"])
def test_a_mistake_in_a_helper_module_names_the_helpers_line(tmp_path, slip):
    with pytest.raises(an.UserError, match=r"shapes\.py, line 2"):
        dry_run(tmp_path, "import shapes; shapes.f()", shapes=slip)


def test_a_script_that_starts_itself_as_it_loads_is_told_of_the_guard(tmp_path):
    with pytest.raises(an.UserError, match=r"(?s)__main__.*line 3"):
        dry_run(tmp_path, "", mine="import autonomic as an\ndef run(s): pass\nan.main(run)\n")


def test_a_forgotten_sheet_or_column_is_named(tmp_path):
    write_task(tmp_path, "pass")
    sheet = tmp_path / "conditions" / "mine.csv"
    sheet.write_text("trial_type,iti_s\na,2\n", encoding="utf-8")
    with pytest.raises(an.UserError, match=r"(?s)mine\.csv.*level_db"):
        prepare(Study(tmp_path).paradigm("mine"), load_rig("simulated"))
    sheet.unlink()
    with pytest.raises(an.UserError, match=r"mine\.py has no sheet"):
        Study(tmp_path).paradigm("mine")


def test_helpers_numpy_values_and_a_scripts_own_flip_work_in_a_session(tmp_path, display):
    shapes = "from psychopy import visual\ndef ring(win):\n    return visual.Circle(win, 3)\n"
    body = """\
from shapes import ring
dot.draw()
win.flip()
trial.show(ring(win), np.float32(0.5), at=np.int64(1), event="ring")
trial.play(an.tone(np.int64(440), np.float32(0.25), np.int64(60)), event="tone")
trial.reward(np.float32(0.125))
held = trial.fixate(an.Area(np.int64(3), np.float32(0)), np.int64(2))
trial.save(kind=type(ring(win)).__name__, half=np.float32(0.5), yes=np.bool_(True))"""
    write_task(tmp_path, body, shapes=shapes)
    events, trials = an.rehearse("mine", tmp_path / "out", study=tmp_path)

    first = events[events["trial"] == 1].set_index("event")
    assert first["onset"]["flip"] == pytest.approx(trials["trial_onset"][0], abs=0.01)
    assert first["duration"][["ring", "tone"]].tolist() == [0.5, 0.25]
    assert trials.loc[0, ["kind", "half", "yes"]].tolist() == ["Circle", 0.5, 1]


def test_a_slip_in_a_psychopy_name_is_found_by_a_rehearsal(tmp_path, display):
    write_task(tmp_path, "visual.TextStm(win)")
    with pytest.raises(an.UserError, match=rf"(?s)Did you mean 'TextStim'.*line {LINE}"):
        an.rehearse("mine", tmp_path / "out", study=tmp_path)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("trial.save(key=trial.wait_for_key('a', 1).key)", f"did not respond.*\n.*line {LINE}"),
        ("trial.wait(1); trial.show(dot, 1, at=0)", f"come late.*\n.*line {LINE}"),
        ("trial.wait_for_key('a', 1); trial.wait_for_key('b', 1)", 'name="confidence"'),
        ("break", "1 of the sheet's 2 trials not run"),
        ("trial.show(session.text('\\U00030000'), 1)", "No font on this computer has"),
    ],
)
def test_a_slip_that_a_perfect_rehearsal_would_hide_is_warned_of(tmp_path, body, words):
    (caveat,) = dry_run(tmp_path, body).caveats
    assert re.search(words, caveat)


def test_sound_habits_draw_no_warning(tmp_path):
    body = """\
while not trial.wait_for_key(["a", "b"], 1, correct="a"):
    trial.show(session.text("Grüße, Ελληνικά"), 0.1)
trial.wait_for_key(["1", "2"], 1, name="confidence")
assert {"correct", "confidence_response", "confidence_rt_s"} < set(session.results[-1])
"""
    assert dry_run(tmp_path, body).caveats == []


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ("def run(session)", "def run()", r"def run\(session\)"),
        ("class Condition(", "class Conditions(", "must be named `Condition`"),
        ("level_db: an.Decibels =", "level_db =", "'level_db' needs a type"),
        ("pass", "trial.wait_for_key([1, 2], 1)", 'Write "1"'),
    ],
)
def test_a_misdeclared_script_is_told_what_to_write(tmp_path, old, new, advice):
    write_task(tmp_path, "pass")
    script = tmp_path / "experiments" / "mine.py"
    script.write_text(script.read_text().replace(old, new))
    with pytest.raises(an.UserError, match=advice):
        prepare(Study(tmp_path).paradigm("mine"), load_rig("simulated"))


@pytest.mark.parametrize("then", ["trial.wait_for_key('a', 1)", "trial.puff(0.05, at=9)"])
def test_each_dry_run_starts_with_the_scripts_variables_afresh(tmp_path, then):
    body = f"import words; trial.mark(words.LEFT.pop()); {then}"
    forecast = dry_run(tmp_path, body, words="LEFT = ['x', 'y']")
    assert [e.name for e in forecast.events if e.kind == "mark"] == ["y", "x"]
    assert forecast.caveats == []
