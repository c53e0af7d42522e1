"""The dry run covers what only a subject's mistake leads to."""

import textwrap

import pytest

from autonomic.apps.preview.doses import compare_doses
from autonomic.conditions.study import Study
from autonomic.core.errors import UserError
from autonomic.hardware.rig import load_rig
from autonomic.task.preparing import prepare
from tests.support.studies import run_fast, write_rig, write_task

LOUD = "trial.play(an.noise(0.1, 115))"
PUFF_ON_A_MISS = "if not trial.wait_for_key('a', 1):\n    trial.puff(0.05, at=2)"


def write_trials(folder, body, count=3, settings=""):
    script = "for trial in session.trials():\n" + textwrap.indent(body, "    ")
    write_task(folder, script, f"trial_type,count,iti_s\ngo,{count},9\n", settings)


def plan(folder, body, rig="simulated", **task):
    write_trials(folder, body, **task)
    return prepare(Study(folder).paradigm("task"), load_rig(rig))


@pytest.mark.parametrize(
    ("condition", "deed"),
    [
        ("not trial.wait_for_key('a', 1)", "did not respond in time"),
        ("(r := trial.wait_for_key(['a', 'b'], 1, correct='b')) and r.key == 'a'", "another"),
        ("(r := trial.wait_for_key(list('12345'), 1)) and r.key == '4'", "another"),
        ("(r := trial.wait_for_key('a', 2)) and r.rt_s > 1.5", "at the last moment"),
        ("not trial.fixate(an.Area(2), 1)", "did not fixate"),
        ("trial.fixate(an.Area(2), 1) and not trial.hold(an.Area(2), 1)", "broke fixation"),
        ("not trial.choose({'l': an.Area(2, -8), 'r': an.Area(2, 8)}, 1)", "did not respond"),
        ("trial.choose({'l': an.Area(2, -8), 'r': an.Area(2, 8)}, 1) == 'r'", "another"),
        ("trial.choose({'l': 'a', 'r': 'b'}, 1, worth={'r': 1}) == 'l'", "another"),
        (
            "not trial.hold(an.Area(2), 1) and\\\n    not trial.wait_for_key('a', 1)",
            "broke fixation and did not respond",
        ),
        ("not any(trial.wait_for_key('a', 1) for _ in range(3))", "did not respond"),
    ],
)
def test_a_breach_behind_any_mistake_stops_the_session_from_starting(tmp_path, condition, deed):
    (problem,) = plan(tmp_path, f"if {condition}:\n    {LOUD}").forecast.problems
    assert deed in problem
    assert "Trial 1 and 2 more" in problem
    assert "sound_max_db" in problem


def test_a_branch_that_depends_on_an_earlier_trial_is_reached(tmp_path):
    body = "trial.wait_for_key('a', 1, correct='a')\n"
    body += f"if [row['correct'] for row in session.results[-2:]] == [True, False]:\n    {LOUD}"
    (problem,) = plan(tmp_path, body, count=20).forecast.problems
    assert "sound_max_db" in problem


def test_devices_doses_and_codes_cover_a_miss(tmp_path, cli):
    rig = write_rig(tmp_path, "airpuff.refill_s = 0.5")
    prepared = plan(tmp_path, PUFF_ON_A_MISS, rig)
    assert prepared.forecast.problems == prepared.forecast.caveats == []
    usual = {"go/response": 1, "manual_reward": 2, "other": 254, "sync": 255}
    assert prepared.assign_codes() == usual | {"go/puff": 3}
    names = [dose.name for dose in compare_doses(prepared.forecast, prepared.rig)]
    assert "Longest of 3 puffs, with mistakes" in names
    printed = cli("plan", "task", "--rig", rig).stdout
    assert "Needs   airpuff" in printed
    assert "Doses   none. With mistakes, up to: 3 puffs" in printed
    brief = prepare(prepared.plan.paradigm, prepared.rig, thorough=False)  # as `list` does
    assert brief.forecast.needs == {"airpuff"}
    assert "an airpuff" in plan(tmp_path, PUFF_ON_A_MISS, "desktop").forecast.problems[0]


def test_a_puff_on_a_miss_needs_time_for_its_refill(tmp_path):
    assert "to refill" in plan(tmp_path, PUFF_ON_A_MISS).forecast.problems[0]


def test_the_pressure_is_checked_for_a_puff_that_only_a_miss_brings(tmp_path, display):
    rig = write_rig(tmp_path, "airpuff.refill_s = 0.5\nsimulation.pressure_offset_psi = 1.5")
    write_trials(tmp_path, PUFF_ON_A_MISS)
    with pytest.raises(UserError, match=r"did not start\. The air pressure is"):
        run_fast(tmp_path, rig=rig)


@pytest.mark.parametrize(("limit_ml", "problems", "caveats"), [(3, 0, 0), (1, 0, 1), (0.4, 1, 0)])
def test_a_total_is_a_warning_unless_one_miss_passes_it(tmp_path, limit_ml, problems, caveats):
    rig = write_rig(tmp_path, f"limits.reward_session_max_ml = {limit_ml}")
    body = "if not trial.wait_for_key('a', 1):\n    trial.reward(0.5)"
    result = plan(tmp_path, body, rig).forecast
    assert (len(result.problems), len(result.caveats)) == (problems, caveats)
    assert all("reward_session_max_ml" in text for text in result.problems + result.caveats)
    assert (result.doses["fluid_ml"], result.most_doses["fluid_ml"]) == (0, 1.5)


def test_trials_that_are_repeated_count_towards_the_doses(tmp_path):
    body = "trial.reward(0.5)\ntrial.fixate(an.Area(2), 1)"
    result = plan(tmp_path, body, settings='repeat_broken = "next"\nmax_repeats = 2').forecast
    assert (result.doses["fluid_ml"], result.most_doses["fluid_ml"]) == (1.5, 4.5)


def test_a_breach_is_found_even_if_the_script_then_fails(tmp_path):
    body = f"if not (r := trial.wait_for_key('a', 1)):\n    {LOUD}\ntrial.save(key=r.key)"
    result = plan(tmp_path, body).forecast
    assert "sound_max_db" in result.problems[0]
    assert ["would fail" in caveat for caveat in result.caveats] == [True]


@pytest.mark.parametrize(
    "body",
    [
        "while not trial.wait_for_key('a', 1):\n    trial.mark('again')",
        "if not trial.wait_for_key('a', 1):\n    raise SystemExit",
        "if not trial.hold(an.Area(2), 1):\n    session.end_trials('looked away')",
    ],
)
def test_a_script_may_ask_again_or_end_after_a_mistake(tmp_path, body):
    result = plan(tmp_path, body).forecast
    assert (len(result.onsets), result.problems, result.caveats) == (3, [], [])
