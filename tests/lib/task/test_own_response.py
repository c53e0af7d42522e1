"""A lab's own kind of response, in one file beside its script."""

import shutil

import pytest

from autonomic.conditions.study import Study
from autonomic.core.errors import UserError
from autonomic.hardware.rig import load_rig
from autonomic.task.preparing import prepare
from tests.conftest import ROOT
from tests.support.studies import read_table, run_fast, write_task

RATE = """
from rating import Rating
for trial in session.trials():
    trial.reward(0.1) if trial.number == 1 else trial.play(an.noise(0.1, 85))
    trial.wait(1)
    answer = trial.ask(Rating(session.window), {within_s})
    {then}
"""
SAVE = "trial.save(rating=answer.value, rt_s=answer.rt_s)"


def write_rating(folder, then=SAVE, within_s=None, change=("", "")):
    write_task(folder, RATE.format(then=then, within_s=within_s), "trial_type,count,iti_s\ngo,2,2")
    path = folder / "experiments" / "rating.py"
    shutil.copy(ROOT / "tests/example_study/rating.py", path)
    path.write_text(path.read_text("utf-8").replace(*change), "utf-8")


def forecast(folder):
    return prepare(Study(folder).paradigm("task"), load_rig("simulated")).forecast


@pytest.mark.usefixtures("display")
def test_a_simulated_subject_rates_by_its_keys_and_each_rating_is_an_event(tmp_path):
    write_rating(tmp_path)
    screens = []
    outcome = run_fast(tmp_path, watcher=lambda _, pixels: screens.append(pixels.max()))
    assert outcome.status == "completed", outcome.reason
    trials, events = read_table(outcome.run, "beh.tsv"), read_table(outcome.run, "events.tsv")
    assert trials.rating.tolist() == [9, 2]
    shown, rated = events[events.event == "rating_shown"], events[events.event == "rating"]
    assert trials.rt_s.tolist() == pytest.approx(rated.onset.values - shown.onset.values, abs=1e-3)
    assert len({*shown.value, *rated.value}) == 2
    assert "key" not in set(events.event)
    assert (max(screens), screens[-1]) == (255, 128)


@pytest.mark.parametrize(
    ("when", "deed"),
    [("not answer", "did not respond in time"), ("answer and answer.value == 9", "another answer")],
)
def test_the_dry_run_finds_a_breach_behind_its_mistakes(tmp_path, when, deed):
    write_rating(tmp_path, f"if {when}: trial.play(an.noise(1, 129))", within_s=4)
    (problem,) = forecast(tmp_path).problems
    assert deed in problem


def test_an_assumption_that_is_no_answer_is_named(tmp_path):
    write_rating(tmp_path, change=("an.Answer(value, 1.5)", "value"))
    with pytest.raises(UserError, match=r"Rating\.assume gave 5\. Write an\.Answer"):
        forecast(tmp_path)
