"""A subject's fluid is limited by the session and by the day, and reaching that is no failure."""

import pytest

from autonomic.conditions.study import Study
from autonomic.hardware.outputs.guard import Doses
from autonomic.hardware.rig import load_rig
from autonomic.recording.history import count_doses
from autonomic.task.preparing import prepare
from autonomic.task.recorder import Options
from autonomic.task.running import start_run
from tests.support.studies import read_facts, read_table, run_fast, write_rig, write_task

PAID = "for trial in session.trials():\n    trial.reward(0.4)\nsession.note('goodbye')"
UNTIL = "until_fluid_limit = true"


def plan(folder, limits, doses=None, session=1):
    rig, doses = load_rig(write_rig(folder, f"[limits]\n{limits}")), doses or Doses()
    return prepare(Study(folder).paradigm("task"), rig, session=session, doses=doses)


def test_three_sessions_share_one_days_fluid(tmp_path, display):
    write_task(tmp_path, PAID, settings=UNTIL)
    out, limits = tmp_path / "out", "reward_session_max_ml = 1.5\nreward_daily_max_ml = 1.7"
    outcomes = []
    for session in (1, 2):
        prepared = plan(tmp_path, limits, count_doses(out, "01", session), session)
        outcomes.append(start_run(prepared, out, session, Options(fast=True)))
    first, second = (read_table(outcome.run, "beh.tsv") for outcome in outcomes)
    assert (list(first.status), list(second.status)) == (["completed"] * 3, ["completed"])
    facts = read_facts(outcomes[1].run)
    assert facts["Status"] == "completed"
    assert facts["Reason"].startswith("The day's fluid is at its limit: 1.6 of 1.7 ml")
    assert "goodbye" in set(read_table(outcomes[1].run, "events.tsv").event)
    third = plan(tmp_path, limits, count_doses(out, "01", 3), 3)
    assert "no room for a first reward" in third.forecast.problems[0]


def test_the_days_limit_is_the_sessions_unless_the_rig_gives_one(tmp_path):
    write_task(tmp_path, PAID)
    earlier, limit = Doses(fluid_today_ml=1.0), "reward_session_max_ml = 1.5"
    (problem,) = plan(tmp_path, limit, earlier).forecast.problems
    assert "day's fluid would pass 1.5 ml" in problem
    assert "until_fluid_limit" in problem
    assert not plan(tmp_path, f"{limit}\nreward_daily_max_ml = 3", earlier).forecast.problems


def test_a_sheet_that_works_until_the_limit_is_planned_up_to_it(tmp_path):
    body = "for trial in session.trials():\n    if trial.fixate(an.Area(2), 1):"
    write_task(tmp_path, f"{body} trial.reward(0.4)", "trial_type,count,iti_s\ngo,50,2\n", UNTIL)
    result = plan(tmp_path, "reward_session_max_ml = 2").forecast
    assert (len(result.onsets), result.problems, result.caveats) == (5, [], [])
    assert result.most_doses["fluid_ml"] == pytest.approx(2)


def test_a_reward_past_the_limit_is_withheld_and_the_session_completes(tmp_path, display):
    # The dry run has no folder, so it cannot foresee these rewards.
    write_task(tmp_path, PAID.replace("0.4", "0.8 if session.data.folder else 0.1"))
    outcome = run_fast(tmp_path, rig=write_rig(tmp_path, "limits.reward_session_max_ml = 1"))
    assert outcome.status == "completed"
    assert outcome.completion.startswith("Completed: the session's fluid is at its limit")
    assert list(read_table(outcome.run, "beh.tsv").reason.fillna("")) == ["", "fluid_limit"]
    assert read_table(outcome.run, "events.tsv").event_volume_ml.sum() == 0.8
