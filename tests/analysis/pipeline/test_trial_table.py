"""A study with a measure of its own, whose loud trials deepen each breath by a known amount."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import autonomic_analysis as aa
from tests.analysis.pipeline.datasets import write_run
from tests.support.chapters import use_only

EXAMPLE = Path(__file__).parents[2] / "example_study" / "measures"
DEEPER = {"01": 0.8, "02": 1.0, "03": 1.2}
FACTOR = """
[factors.match]
same = [{ cue = "left", side = "left" }, { cue = "right", side = "right" }]
other = [{ cue = "left", side = "right" }, { cue = "right", side = "left" }]
"""


def add_run(dataset, subject, **sidecar):
    events = write_run(dataset, subject, ecg=False, **sidecar)
    stem = str(events).removesuffix("events.tsv")
    trials = pd.read_csv(f"{stem}beh.tsv", sep="\t").assign(
        block=[1] * 4 + [2] * 4, cue=["left", "right"] * 4, side=["left"] * 3 + ["right"] * 5
    )
    trials.assign(phase="early", practice=["yes"] + ["no"] * 7).to_csv(
        f"{stem}beh.tsv", sep="\t", index=False
    )
    times = np.arange(0, 300, 0.05)
    depth = np.full(len(times), 1.0)
    for onset in trials.query("trial_type == 'loud'")["trial_onset"]:
        depth[(times >= onset + 0.1) & (times < onset + 7)] += DEEPER[subject]
    belt = pd.Series(depth / 2 * np.sin(np.pi * times))
    belt.to_csv(f"{stem}recording-belt_physio.tsv.gz", index=False, header=False)
    about = {"SamplingFrequency": 20, "StartTime": 0, "Columns": ["belt"]}
    about["belt"] = {"ChannelKind": "respiration", "Units": "V"}
    Path(f"{stem}recording-belt_physio.json").write_text(json.dumps(about), encoding="utf-8")


@pytest.fixture
def data(tmp_path, monkeypatch):
    use_only(monkeypatch)
    shutil.copytree(EXAMPLE, tmp_path / "measures")
    (tmp_path / "conditions").mkdir()
    for subject in DEEPER:
        add_run(tmp_path / "data", subject)
    return tmp_path / "data"


def measure(data, text="", **options):
    (data / "analysis.toml").write_text(text, encoding="utf-8")
    return aa.measure_recording(aa.find_runs(data)[0], options=options)


def edit_measure(data, old, new):
    path = data.parent / "measures" / "breathing.py"
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def test_a_labs_measure_gets_a_chapter_and_study_statistics_in_worker_processes(data):
    index = aa.analyze_dataset(data, jobs=2, options={"breath_s": 4})
    study = index.parent / "study"
    tests = pd.read_csv(study / "my_task_depth_of_breathing_contrasts.tsv", sep="\t")
    (found,) = tests.query("question == 'condition'").itertuples()
    assert (found.first, found.n, found.difference) == ("loud", 3, pytest.approx(1, abs=0.01))
    page = next(index.parent.rglob("report.html")).read_text(encoding="utf-8")
    assert "Each dot is one trial" in page
    assert "range over 4 s" in page
    trials = pd.read_csv(study / "my_task_trials.tsv", sep="\t", dtype=str)
    assert list(trials)[:6] == ["subject", "session", "run", "trial", "block", "trial_type"]
    assert list(trials)[-2:] == ["breathing", "breathing_before"]
    assert (len(trials), trials["subject"][0], trials["sheet_phase"][0]) == (24, "01", "early")


def test_a_notebook_gets_the_reports_tables_and_notices_an_edited_measure(data):
    def find_depth():
        return aa.measure_study(data, jobs=1).paradigms["my_task"].trials["breathing"].max()

    fresh = aa.measure_study(data, jobs=1).tables
    assert not (data / "derivatives").exists()
    saved = aa.analyze_dataset(data, jobs=1).parent / "study"
    assert {path.stem for path in saved.iterdir()} == set(fresh)
    for name, table in aa.measure_study(data, jobs=1).tables.items():
        pd.testing.assert_frame_equal(table, fresh[name])
    assert find_depth() == pytest.approx(1.2, abs=0.01)
    edit_measure(data, "after - before", "after + before")
    assert find_depth() == pytest.approx(3.2, abs=0.01)


def test_a_notebook_does_not_load_matplotlib(data):
    write_run(data, "04")
    code = (
        "import sys, autonomic_analysis as aa; found = aa.measure_study(sys.argv[1], jobs=1);"
        "assert 'my_task_heart_period_measures' in found.tables and not found.failures;"
        "assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, data], check=True)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("keep = { practice = false, block = 1.0 }", {}, [2, 3, 4]),
        ("keep = { cue = 'left', trial = [1, 2, 3] }", {"keep.cue": "right"}, [2]),
        ("keep = { cue = 'left' }", {"keep": {"cue": []}, "analyze_blocks": "2"}, [5, 6, 7, 8]),
        ("keep = { match = 'same', subject = '01' }" + FACTOR, {}, [1, 3, 4, 6, 8]),
        ("keep = { phase = 'early', sheet_phase = 'early', block = 2, cue = 'left' }", {}, [5, 7]),
    ],
)
def test_trials_are_selected_by_any_column_and_all_are_scored(data, text, options, expected):
    found = measure(data, text, **options)
    assert list(found.trials["trial"]) == expected
    assert found.all_trials["breathing"].count() == 8
    means = found.trials.groupby("trial_type")["breathing"].mean()
    assert list(found.results["breathing"].measures["value"]) == list(means)


def test_a_measures_column_can_select_and_a_factor_can_group(data):
    edit_measure(data, '"before": before', '"deep": after > 1.5')
    found = measure(data, "keep = { breathing_deep = true }\nanalyze_by = 'match'" + FACTOR)
    assert set(found.tables["curves"]["condition"]) == {"loud (other)", "loud (same)"}


def test_a_paradigms_settings_are_the_defaults(tmp_path):
    add_run(tmp_path, "01", Settings={"keep": {"block": 2, "cue": "left"}})
    assert list(measure(tmp_path, "keep = { cue = 'right' }").trials["trial"]) == [6, 8]


def test_scoring_is_blind_to_condition(data):
    edit_measure(data, "methods=", "details=list(trials), methods=")
    seen = measure(data).results["breathing"].details
    assert seen == ["trial", "onset", "duration", "event", "selected"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "keep = { practise = 'no' }",
            "keep: There is no column 'practise'. Did you mean 'practice'",
        ),
        ("keep = { cue = 'lft' }", "keep: There is no cue 'lft'. Did you mean 'left'"),
        (FACTOR.replace('"right" }]', '"rigt" }]'), "factors.match: .*Did you mean 'right'"),
        ("keep = 'cue'", "analysis.toml: keep = 'cue': it must be a table"),
        ("keep = {", "not valid TOML"),
    ],
)
def test_a_misspelt_column_or_level_stops_the_study(data, text, message):
    (data / "analysis.toml").write_text(text, encoding="utf-8")
    with pytest.raises(aa.UserError, match=message):
        aa.measure_study(data, jobs=1)


def test_a_trial_that_fits_two_levels_is_refused(data):
    with pytest.raises(aa.UserError, match="trial 1 fits both 'a' and 'b'"):
        measure(data, "[factors.x]\na = { block = 1 }\nb = { cue = 'left' }")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"breathing"', '"pupil_size"', "clashes with 'pupil'"),
        ("import numpy", "import numpie", r"did not load: .*breathing.py, line 3"),
        ("(aa.Measure)", "", "defines no subclass"),
    ],
)
def test_a_measure_that_cannot_be_used_is_named(data, old, new, message):
    edit_measure(data, old, new)
    with pytest.raises(aa.UserError, match=message):
        measure(data)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("after - before", "1 / 0", "breathing.py, line"),
        ('{"change"', '{"chang"', "lacks the main column 'change'"),
        ("times, epochs)", "times, epochs[1:])", "a row for each trial"),
    ],
)
def test_a_measure_that_fails_says_where(data, old, new, message):
    edit_measure(data, old, new)
    (failure,) = measure(data).failures
    assert message in failure
