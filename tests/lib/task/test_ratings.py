"""Ratings, typed answers and questionnaires in whole sessions, and what they leave."""

import json
import shutil

import pandas as pd
import pytest

from autonomic.apps.preview.sketch import sketch_session
from autonomic.conditions.study import Study
from autonomic.core.errors import UserError
from autonomic.core.layout import RunFolder
from autonomic.hardware.rig import load_rig
from autonomic.recording.history import History
from autonomic.recording.phenotype import export_questionnaires
from autonomic.simulation.behaviour import SimulatedSubject
from autonomic.task.engine import Stop
from autonomic.task.preparing import prepare, prepare_resume
from autonomic.task.ratings import RatingsBetweenTrials
from autonomic.task.recorder import Options
from autonomic.task.running import resume_run
from autonomic_analysis import find_runs, measure_recording, read_run
from tests.lib.task.test_real_time import on_desktop
from tests.support.studies import read_table, run_fast, write_task
from tests.support.validator import assert_valid_bids

pytestmark = pytest.mark.usefixtures("display")

BODY = """
figure = visual.Circle(session.window, 2)
valence = an.Rating("How pleasant?", ("Bad", "Good"), points=9, name="valence")
session.rate(valence, figure, label="before")
for trial in session.trials():
    trial.show(figure, 4, event="cs")
    trial.play(an.noise(0.1, 70), at=0.5, event="probe")
    trial.rate(an.Rating("How likely?", ("No", "Yes"), name="expectancy"), 3)
    trial.ask_text("Why?", 9, name="why")
session.rate(valence, figure, label="after")
"""
SHEET = "trial_type,count,iti_s\ngo,2,1"


def read_tsv(path):
    return pd.read_csv(path, sep="\t", na_values="n/a", keep_default_na=False)


@pytest.fixture(scope="module")
def run(tmp_path_factory, display):
    """It is stopped in the middle of its questionnaire, and resumed."""
    folder, keep = tmp_path_factory.mktemp("ratings"), RatingsBetweenTrials.keep
    write_task(folder, BODY, SHEET, 'questionnaires_after = ["comfort"]')

    def keep_and_stop(self, *arguments, **names):
        keep(self, *arguments, **names)
        if self._engine.run and names["name"] == "sensors":
            raise Stop("stopped", "by the test")

    with pytest.MonkeyPatch.context() as patch:
        opinions = {"expectancy": 0.8, "valence": 0.25}
        patch.setattr(SimulatedSubject, "opinion", lambda _, name: opinions.get(name))
        patch.setattr(SimulatedSubject, "lapses", lambda _: False)
        patch.setattr(RatingsBetweenTrials, "keep", keep_and_stop)
        run = run_fast(folder).run
        (row,) = read_tsv(run.dataset / "phenotype/comfort.tsv").itertuples()
        assert (pd.notna(row.sensors), pd.notna(row.eyes), pd.notna(row.total)) == (1, 0, 0)
        outcome = resume_run(prepare_resume(run), run, Options(fast=True, console=False))
    assert outcome.status == "completed", outcome.reason
    return run


def test_a_rating_comes_with_its_stimulus_while_scheduled_events_go_on(run):
    trials, events = read_table(run, "beh.tsv"), read_table(run, "events.tsv")
    onsets = {name: rows.onset.to_numpy() for name, rows in events.groupby("event")}
    assert trials.expectancy.tolist() == [80, 80]
    assert onsets["expectancy_shown"] == pytest.approx(onsets["cs"])
    assert onsets["probe"] - onsets["cs"] == pytest.approx([0.5, 0.5])
    rt_s = onsets["expectancy"] - onsets["cs"]
    assert trials.expectancy_rt_s.tolist() == pytest.approx(rt_s, abs=1e-5)
    assert min(rt_s) > 0.5


def test_a_resume_asks_nothing_twice_and_completes_the_totals(run):
    asked = read_tsv(run.bids("beh.tsv", acquisition="ratings"))
    assert len(asked) == len(asked.drop_duplicates(["name", "label"])) == 2 + 7
    (row,) = read_tsv(run.dataset / "phenotype/comfort.tsv").itertuples()
    assert row.unease_total == row.on_edge + 4 - row.settled + row.sensors
    assert row.total == row.unease_total + row.eyes + 4 - row.go_on + row.drifting


def test_typed_text_is_only_in_columns_that_are_marked(run):
    holding = {}
    for path in [*run.dataset.glob("sub-*/*/beh/*.tsv"), *run.dataset.glob("phenotype/*.tsv")]:
        sidecar = json.loads(path.with_suffix(".json").read_text("utf-8"))
        for name, column in read_tsv(path).items():
            if (column == "simulated").any():
                holding[name] = sidecar[name].get("Typed")
    assert holding == {"why": True, "text": True, "remarks": True}


def test_the_dataset_is_valid_bids_with_a_questionnaire_on_two_days(run, tmp_path):
    dataset = shutil.copytree(run.dataset, tmp_path / "out")
    export_questionnaires(RunFolder(dataset, "01", 2, "task", 1), History.read(run.source))
    assert_valid_bids(dataset)


def test_the_analysis_has_the_ratings_and_not_the_typed_words(run):
    recording = read_run(*find_runs(run.dataset))
    assert {"why", "why_rt_s"} & set(recording.trials) == {"why_rt_s"}
    recording.signals.clear()
    table = measure_recording(recording).results["behaviour"].tables["behaviour_ratings"]
    assert table[["label", "rating"]].to_numpy().tolist() == [["before", 3], ["after", 3]]


def test_a_shared_table_keeps_other_rows_and_columns(run, tmp_path, capsys):
    history, path = History.read(run.source), tmp_path / "phenotype/comfort.tsv"
    path.parent.mkdir()
    path.write_text("participant_id;total;site\nsub-paper;7;Oslo\n", "utf-8")
    for session, number in ((1, 1), (1, 1), (2, 1), (1, 2)):
        export_questionnaires(RunFolder(tmp_path, "01", session, "task", number), history)
    table = read_tsv(path).fillna("")
    assert table.session_id.tolist() == ["", "ses-01"]
    assert read_tsv(path.with_stem("comfort_ses-02")).session_id.tolist() == ["ses-02"]
    assert (table.total[0], table.site[0], table.source_run[1]) == (7, "Oslo", "task-task_run-01")
    assert "already has sub-01's answers for ses-01" in capsys.readouterr().err


def test_the_preview_shows_each_rating_and_item(run):
    sketch = sketch_session(
        prepare(Study(run.dataset.parent).paradigm("task"), load_rig("simulated"))
    )
    names = [event.name for event, _ in sketch.interludes]
    assert names == ["valence_shown"] + ["questionnaire_shown"] * 7
    assert len(set(sketch.examples[0].screens.values())) >= 3


def test_the_dry_run_tries_a_scales_ends_and_reads_the_questionnaires(tmp_path):
    def dry_run(body):
        write_task(tmp_path, body)
        return prepare(Study(tmp_path).paradigm("task"), load_rig("simulated")).forecast

    loud = "for t in session.trials():\n    t.play(an.noise(1, t.rate(an.Rating('?'), None) + 25))"
    assert "another answer" in dry_run(loud).problems[0]
    with pytest.raises(UserError, match="Did you mean 'comfort'"):
        dry_run("session.questionnaire('confort')")
    with pytest.raises(UserError, match="given twice"):
        dry_run("for _ in 'ab': session.questionnaire('comfort')")


@pytest.mark.skipif(not (shutil.which("xdotool") and shutil.which("Xvfb")), reason="needs xdotool")
def test_a_hand_rates_and_types_on_the_desktop(tmp_path):
    body = """
    for trial in session.trials():
        trial.rate(an.Rating("How likely?", ("No", "Yes"), name="expectancy"), 60)
    """
    write_task(tmp_path, body, "trial_type,count,iti_s\ngo,2,0", 'questionnaires_after = ["q"]')
    (tmp_path / "stimuli/questionnaires").mkdir(parents=True)
    (tmp_path / "stimuli/questionnaires/q.csv").write_text(
        "text,options\nOne,a | b | c\nTwo,\nName,typed\n"
    )
    (tmp_path / "rig.toml").write_text(
        'extends = "desktop"\n[screen]\nsize_px = [800, 600]\nfullscreen = true\n'
    )
    click = "mousemove {} 300 click 1".format
    hands = [
        ("expectancy", click(265)),  # the line runs from 130 to 670
        ("expectancy", "key Left Left Return"),
        ("questionnaire", click(10)),
        ("questionnaire", "key BackSpace"),
        ("questionnaire", click(790)),
        ("questionnaire", click(400)),
        ("questionnaire", "key A n x BackSpace n space 7 Return"),
    ]
    with on_desktop(tmp_path, "task", rig="rig.toml") as session:
        for count, (name, action) in enumerate(hands, 1):
            session.await_entry([x for x, _ in hands[:count]].count(name), name=name, kind="prompt")
            session.do("sleep", "0.4", *action.split())
        run = session.finish()
    assert read_table(run, "beh.tsv").expectancy.tolist() == [25, 45]
    (row,) = read_tsv(run.dataset / "phenotype/q.tsv").itertuples()
    assert (row.item_1, row.item_2, row.item_3, row.total) == (3, 2, "Ann 7", 5)
    assert "key" not in set(read_table(run, "events.tsv").event)
