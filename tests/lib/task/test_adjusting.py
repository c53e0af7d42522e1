"""Settings that change between trials: their ranges, their record, a resume and the report."""

import pytest

from autonomic.conditions.study import Study
from autonomic.core.errors import UserError
from autonomic.hardware.rig import load_rig
from autonomic.task.dry_run.ranges import narrow_ranges
from autonomic.task.preparing import prepare, prepare_resume
from autonomic.task.recorder import Options
from autonomic.task.running import resume_run
from autonomic_analysis import measure_study
from tests.support.chapters import use_only
from tests.support.studies import read_table, run_fast, write_rig, write_task

SETTINGS = """
from autonomic.task.commands import Command

class Settings(an.Settings):
    reward_ml: an.Millilitres = an.setting(0.1, "Reward", le=2, adjustable=True)
    air_s: an.Seconds = an.setting(0.05, "Puff", gt=0, le=1, adjustable=True)

def tell(session, name, **answers):
    if session.data.folder:
        session._engine.operator.obey(Command(name, answers=answers))
"""
TRAINING = """
settings = session.settings
for trial in session.trials():
    if trial.number == 1:
        tell(session, "adjust", reward_ml="1.5", air_s="0.06")  # past the rig's limit
        tell(session, "adjust", reward_ml="0,2")
        session.adjust(reward_ml=0.9)
    trial.reward(settings.reward_ml)
    trial.wait(1)
    if trial.number == 2:
        tell(session, "adjust", reward_ml="0.3 ml")
        tell(session, "stop")
"""


def write(folder, body, settings="", declared=SETTINGS):
    write_task(folder, body, "trial_type,count,iti_s\ngo,4,9\n", settings)
    script = folder / "experiments" / "task.py"
    script.write_text(script.read_text("utf-8") + declared, "utf-8")


def plan(folder, rig="simulated", **more):
    return prepare(Study(folder).paradigm("task"), load_rig(rig), **more)


@pytest.fixture(scope="module")
def trained(tmp_path_factory, display):
    folder = tmp_path_factory.mktemp("adjusted")
    write(folder, TRAINING, 'carry_over = ["reward_ml"]')
    run = run_fast(folder).run
    assert resume_run(prepare_resume(run), run, Options(fast=True)).status == "completed"
    return run


def test_a_change_holds_from_the_next_trial_and_survives_a_resume(trained):
    events, trials = read_table(trained, "events.tsv"), read_table(trained, "beh.tsv")
    assert list(trials.reward_ml) == [0.1, 0.2, 0.3, 0.3]
    assert list(events.event_volume_ml.dropna()) == [0.1, 0.2, 0.3, 0.3]
    assert list(events[events.event == "adjusted"].event_detail) == [
        "reward_ml from 0.1 to 0.2, by the operator",
        "reward_ml from 0.2 to 0.3, by the operator",
    ]


def test_a_value_past_the_rigs_limit_changes_nothing(trained):
    events = read_table(trained, "events.tsv")
    (warning,) = events[events.event == "warning"].event_detail
    assert "reward_ml cannot be '1.5': give a number from 0 to 1." in warning
    assert set(read_table(trained, "beh.tsv").air_s) == {0.05}


def test_the_next_run_starts_where_the_last_ended_unless_it_is_set(trained):
    def start(**more):
        prepared = plan(trained.dataset.parent, dataset=trained.dataset, **more)
        return prepared.plan.settings.reward_ml

    assert (start(), start(subject="02"), start(overrides=["reward_ml=0.5"])) == (0.3, 0.1, 0.5)


def test_the_analysis_says_when_it_pools_values(trained, monkeypatch):
    use_only(monkeypatch, "adjusted")
    tables = measure_study(trained.dataset, jobs=1).tables
    assert "reward_ml was adjusted: 3 values, 0.1 to 0.3" in tables["runs"].problems[0]
    assert list(tables["task_trials"].reward_ml) == [0.1, 0.3, 0.3]
    assert "0.1 to 0.3" in set(tables["task_settings"].value)
    apart = measure_study(trained.dataset, jobs=1, options={"analyze_by": "reward_ml"})
    assert "was adjusted" not in str(apart.tables["runs"].problems[0])


def test_ranges_shrink_to_the_limits_of_whatever_a_setting_drives(tmp_path):
    body = "for trial in session.trials():\n    trial.puff(session.settings.air_s)"
    write(tmp_path, f"{body}\n    trial.reward(3 * session.settings.reward_ml)")
    prepared = plan(tmp_path, write_rig(tmp_path, "limits.reward_max_ml = 0.75"))
    ranges = narrow_ranges(prepared.plan, prepared.calibration, {})
    assert dict(ranges["reward_ml"].bounds) == {"ge": 0, "le": 0.25}
    assert dict(ranges["air_s"].bounds) == {"gt": 0, "le": prepared.rig.limits.puff_max_s}


def test_a_setting_that_is_read_only_before_the_loop_is_warned_of(tmp_path):
    write(tmp_path, "ml = session.settings.reward_ml\nfor t in session.trials():\n    t.reward(ml)")
    (caveat,) = plan(tmp_path).forecast.caveats
    assert "reward_ml is adjustable, but a change would not reach" in caveat


@pytest.mark.parametrize(
    ("body", "settings", "declared", "message"),
    [
        ("session.adjust(reward_ml=3)", "", SETTINGS, "from 0 to 2"),
        ("session.adjust(reward=1)", "", SETTINGS, "Did you mean 'reward_ml'"),
        ("pass", 'carry_over = ["break_s"]', SETTINGS, "not an adjustable setting"),
        ("pass", "", SETTINGS.replace("an.Millilitres", "float"), "both ge= and le="),
    ],
)
def test_a_scripts_mistakes_are_found_before_the_start(tmp_path, body, settings, declared, message):
    write(tmp_path, body, settings, declared)
    with pytest.raises(UserError, match=message):
        plan(tmp_path)
