"""What is said of a Builder experiment before it runs. Nothing here runs one."""

from pathlib import Path

import psychopy
import pytest

from autonomic.apps.cli import main
from autonomic.apps.launcher import jobs
from autonomic.apps.launcher.check import check_choices
from autonomic.apps.launcher.choices import Choices
from autonomic.conditions.study import Study
from autonomic.core.errors import UserError
from autonomic.hardware.rig import load_rig
from autonomic.task.builder.experiment import prepare_experiment
from autonomic.task.builder.trials import summarise_response
from tests.support.builder import loop, part, write_experiment

DEMOS = Path(psychopy.__file__).parent / "demos" / "builder"
WORD = [part("Text", "word")]


def prepare(folder, *flow, rig="simulated", overrides=(), **settings):
    path = write_experiment(folder / "task.psyexp", *flow, **settings)
    return prepare_experiment(path, load_rig(rig) if isinstance(rig, str) else rig, overrides)


def test_every_missing_file_and_unsupported_component_is_named_at_once(tmp_path):
    (tmp_path / "blocks.csv").write_text("sheet\nfaces.csv\nhouses.csv\n")
    (tmp_path / "faces.csv").write_text("face\nann\nbob\n")
    (tmp_path / "ann.png").touch()
    trial = [
        part("Image", "photo", image="$face + '.png'", mask="circle"),
        part("Sound", "beep", sound="beep.wav"),
        part("Sound", "note", sound="A"),
        part("ParallelOut", "trigger"),
        part("Camera", "unused", disabled=True),
        part("Code", "own", Begin_Experiment="import pylink", Begin_Routine="rig.pulse('led', 1)"),
    ]
    trials = loop("trials", trial, conditionsFile="$sheet")
    with pytest.raises(UserError) as raised:
        prepare(tmp_path, loop("blocks", trials, conditionsFile="blocks.csv"))
    said = str(raised.value)
    assert said.startswith("6 mistakes")
    for words in ("houses.csv", ": bob.png.", "beep.wav", "'trigger'", "pylink", "'led'"):
        assert words in said


def test_the_experiments_own_tracker_iohub_and_version_are_left_out(tmp_path):
    own = {"eyetracker": "SR Research Ltd", "keyboardBackend": "ioHub", "Use_version": "2022.1.3"}
    experiment = prepare(tmp_path, loop("trials", WORD), Save_hdf5_file=True, **own)
    for words in ("iohub", "launchHubServer", "eyelink", "useVersion"):
        assert words not in experiment.script
    assert "own eye tracker is not opened" in experiment.caveats[0]
    assert "SR Research" in experiment.path.read_text("utf-8")


def test_sound_components_are_warned_of_on_a_lab_rig_alone(tmp_path):
    flow = loop("trials", [part("Sound", "beep")])
    lab = load_rig("simulated").model_copy(update={"kind": "lab"})
    assert prepare(tmp_path, flow).caveats == []
    [caveat] = prepare(tmp_path, flow, rig=lab).caveats
    assert "beep" in caveat
    assert "limits do not apply" in caveat


def test_settings_that_name_nothing_in_the_experiment_are_refused(tmp_path):
    (tmp_path / "rows.csv").write_text("colour\nred\n")
    settings = 'marked = ["wrod"]\ntrial_type = "color"\nmarker_codes = { word = 999 }'
    (tmp_path / "task.toml").write_text(settings)
    with pytest.raises(UserError, match=r"(?s)3 mistakes.*mean 'word'.*mean 'colour'.*999"):
        prepare(tmp_path, loop("trials", WORD, conditionsFile="rows.csv"))


def test_a_syntax_error_is_placed_in_its_code_component(tmp_path):
    with pytest.raises(UserError, match=r"component 'code', Each Frame, at `x = = 1`"):
        prepare(tmp_path, [*WORD, part("Code", "code", Each_Frame="x = = 1")])


@pytest.mark.parametrize("content", [b"", b"<html></html>", b"\x00\xff", b"<PsychoPy2experiment"])
def test_a_file_that_is_no_experiment_is_refused_by_name(tmp_path, content):
    (path := tmp_path / "task.psyexp").write_bytes(content)
    with pytest.raises(UserError, match=r"task\.psyexp"):
        prepare_experiment(path, load_rig("simulated"))


def test_the_dialog_is_answered(tmp_path):
    fields = {"Subject ID*": "", "session": "001", "age": "", "hand": "['right', 'left']"}
    experiment = prepare(tmp_path, WORD, Experiment_info=repr(fields), overrides=["age=23"])
    info = fields | {"hand": ["right", "left"]}
    experiment.fill_dialog(info, "P7", 2)
    assert info == {"Subject ID*": "P7", "session": "002", "age": "23", "hand": "right"}


def test_a_loop_that_only_skips_part_of_a_trial_is_not_the_trial_loop(tmp_path):
    feedback = loop("branch", [part("Text", "feedback")], nReps="was_wrong")
    flow = prepare(tmp_path, loop("blocks", loop("trials", WORD, feedback))).flow
    assert [each.name for each in flow.choose_trial_loops([])] == ["trials"]
    assert [each.name for each in flow.choose_trial_loops(["blocks"])] == ["blocks"]


def test_the_response_is_that_of_the_scored_component():
    saved = {"go.keys": "space", "go.rt": 2, "resp.keys": ["f"], "resp.rt": [0.4], "resp.corr": 0}
    assert summarise_response(saved) == {"response": "f", "rt_s": 0.4, "correct": 0}
    assert summarise_response(saved, "go") == {"response": "space", "rt_s": 2}
    assert summarise_response({"resp.rt": None}) == {"response": None, "rt_s": None}
    assert summarise_response({"time": 3, "rating": 2}) == {}


def test_psychopys_stroop_has_its_components_and_its_conditions():
    stroop = prepare_experiment(DEMOS / "Experiments/stroop/stroop.psyexp", load_rig("simulated"))
    assert stroop.marked == {"ready", "instrText", "resp", "word", "thanksText"}
    assert "congruent" in stroop.flow.choose_trial_loops([])[0].rows[0]


def test_the_launcher_offers_checks_and_rehearses_an_experiment(tmp_path):
    (tmp_path / "faces").mkdir()
    write_experiment(tmp_path / "faces/faces.psyexp", [part("Image", "face", image="a.png")])
    study = Study(tmp_path)
    names = tuple(study.list_builder_files())
    assert names == ("faces/faces.psyexp",) == tuple(study.list_names()[:1])
    assert "a.png" in check_choices(study, Choices(names, "01", "simulated")).problems[0]
    (tmp_path / "faces/a.png").touch()
    assert check_choices(study, Choices(names, "01", "simulated")).problems == []
    steps = jobs.plan_runs([*names, "oddball"], "01", 1, "simulated", tmp_path, "--fast")
    assert ["--fast" in step.arguments for step in steps] == [False, True]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("win = visual.Window()", "rig = an.open_rig("),
        ("rig = an.open_rig(subject='01')", "opens the rig itself"),
        ('"""This experiment was created using PsychoPy3 Experiment Builder"""', "mine.psyexp"),
        ("def run(session): ...", "`autonomic run mine`"),
    ],
)
def test_running_a_python_file_says_what_to_do(tmp_path, monkeypatch, text, advice):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(text)
    with pytest.raises(SystemExit) as ended:
        main(["run", "mine.py", "--subject", "01", "--rig", "simulated"])
    assert advice in ended.value.code
