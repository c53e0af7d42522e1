"""Threat conditioning: the shipped protocol, each kind of US, and one short study of two days."""

from itertools import groupby

import pytest

from autonomic.conditions.study import SHIPPED, Study
from autonomic.hardware.rig import load_rig
from autonomic.task.preparing import prepare
from autonomic_analysis import measure_study
from tests.support.studies import read_table, run_fast, write_rig

SHOCK = """
screen.size_px = [480, 270]
# Three trials of each kind show an effect only in a quiet participant.
simulation = {{ miss_rate = 0, heart_variability = 0.1, blinks_per_min = 0 }}
[outputs.shock]
line = "port0/line3"
max_s = 0.01
min_interval_s = 8
max_pulses = 5
session_max = {}
"""
SHORT = "trial_type,count,block,figure,reinforced,probe_s,iti_s\n"
SHORT += "cs_plus,3,late,square,{},6,16\ncs_minus,3,late,diamond,no,6,16\n"


def plan(name="threat_acquisition", rig="simulated", subject="01", **planning):
    paradigm = Study(SHIPPED).paradigm(name)
    return prepare(paradigm, load_rig(rig), subject=subject, **planning)


def list_events(prepared, name):
    return [event for event in prepared.forecast.events if event.name == name]


@pytest.mark.parametrize(("subject", "feared"), [("01", "square"), ("02", "diamond")])
def test_both_days_follow_the_protocol(subject, feared):
    for name, reinforced in (("threat_acquisition", 12), ("threat_extinction", 0)):
        prepared = plan(name, subject=subject)
        rows = [t.condition for t in prepared.plan.trials if t.block in ("early", "late")]
        plus = [row for row in rows if row.trial_type == "cs_plus"]
        assert (len(rows), len(plus), {row.figure for row in plus}) == (32, 16, {feared})
        assert plus[0].reinforced == bool(reinforced)
        assert max(len(list(run)) for _, run in groupby(row.trial_type for row in rows)) == 2
        assert sum(row.probe_s is not None for row in plus) == 8
        onsets = {event.trial: event.onset for event in list_events(prepared, "cs")}
        assert [
            (us.trial_type, round(us.onset - onsets[us.trial], 6), us.values["level_db"])
            for us in list_events(prepared, "us")
        ] == [("cs_plus", 7.5, 95)] * reinforced


def test_a_setting_makes_the_us_a_puff():
    prepared = plan(overrides=["us=puff"])
    assert [us.kind for us in list_events(prepared, "us")] == ["puff"] * 12
    assert prepared.forecast.problems == []


@pytest.mark.parametrize(("allowed", "fits"), [(22, True), (21, False)])
def test_the_longest_work_up_must_fit_in_the_sessions_limit(tmp_path, allowed, fits):
    rig = write_rig(tmp_path, SHOCK.format(allowed))
    problems = plan(rig=rig, overrides=["us=shock"]).forecast.problems
    assert ["session_max" in problem for problem in problems] == [True] * (not fits)


@pytest.mark.usefixtures("display")
def test_a_worked_up_shock_teaches_a_fear_that_the_next_run_remembers(tmp_path):
    (tmp_path / "conditions").mkdir()
    rig, runs = write_rig(tmp_path, SHOCK.format(30)), []
    overrides = ["us=shock", "settle_s=3", "probe_db=105"]
    for name, reinforced in (("threat_acquisition", "yes"), ("threat_extinction", "no")):
        (tmp_path / "conditions" / f"{name}.csv").write_text(SHORT.format(reinforced))
        settings = (SHIPPED / "conditions" / f"{name}.toml").read_text("utf-8")
        settings = settings.replace('["early"]', '["late"]').replace('"early", ', "")
        (tmp_path / "conditions" / f"{name}.toml").write_text(settings)
        outcome = run_fast(tmp_path, name, rig, overrides=overrides, seed=1)
        assert outcome.status == "completed", outcome.reason
        runs.append(outcome.run)

    events = read_table(runs[0], "events.tsv")
    trains = events[events.event == "work_up"]
    assert 3 <= len(trains) <= 7
    assert trains.onset.diff().min() >= 8
    assert set(read_table(runs[0], "beh.tsv").current_ma) == {len(trains)}

    first = read_table(runs[1], "beh.tsv").groupby("trial_type").expectancy.first()
    assert first.cs_plus > first.cs_minus + 25
    findings = measure_study(runs[0].dataset, jobs=1).answers
    answers = {x.question.name: x.answer.table.set_index("level").estimate for x in findings}
    assert len(answers) == 15
    remembered = {name: x["all"] for name, x in answers.items() if name.startswith("extinction")}
    assert min(remembered.values()) > 0, remembered
    assert {"threat_acquisition", "threat_extinction"} <= set(answers["days_pupil"].index)
