"""Runs from `open_rig`, in this process, on a rig whose only device is a reward valve."""

import time

import pytest

import autonomic as an
from autonomic.core.layout import list_run_folders
from autonomic.recording.history import History
from autonomic.task.open_rig.opening import open_run
from autonomic.task.preparing import find_resumable
from autonomic.task.recorder import Options
from tests.support.studies import read_facts, read_table

RIG = """\
[daq]
driver = "bench:Daq"
[outputs.shock]
line = "port0/line0"
max_s = 0.01
min_interval_s = 0.01
max_pulses = 1
session_max = 2
"""
DRIVER = """\
import autonomic as an
from autonomic.simulation.outputs import SimulatedPort

class Daq(an.DaqDriver):
    def open_port(self, rig, clock):
        return SimulatedPort()
"""


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Three runs, as from one notebook: completed, left open, and ended by a breach."""
    study = tmp_path_factory.mktemp("study")
    (study / "rig.toml").write_text(RIG, encoding="utf-8")
    (study / "bench.py").write_text(DRIVER, encoding="utf-8")
    (study / "experiments").mkdir()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(study / "experiments")  # where PsychoPy's editor starts
        with open_run(None, Options(), subject="01", marker_codes={"us": 1}) as rig:
            with rig.trial("go", side="left", block=2, onset=3):
                rig.mark("cue")
                rig.save(rt_s=0.25)
            rig.begin_trial("stop", size=2)
            rig.fail("blinked")
            rig.mark("cue")
            rig.pulse("shock", 0.002, after_s=0.3, event="us")
        rig = open_run(None, Options(), subject="01", marker_codes={"us": 1})
        for kind in ("new", "stop", "go"):
            rig.begin_trial(kind)
            an.get_rig().mark("cue")
        with (
            pytest.raises(an.UserError, match=r"outputs\.shock\.session_max"),
            open_run(None, Options(), subject="01", marker_codes={"us": 1}) as rig,
            rig.trial("go"),
        ):
            rig.pulse("shock", 0.002)  # the second of the session, with the first run's
            time.sleep(0.1)
            rig.pulse("shock", 0.002)
        with pytest.raises(an.UserError, match="The rig is closed"):
            rig.mark("late")
    return list_run_folders(study / "data")


def test_trials_are_rows_with_their_columns_and_results(runs):
    table = read_table(runs[0], "beh.tsv").fillna("")
    columns = ["trial_type", "block", "status", "side", "sheet_onset", "size", "rt_s"]
    assert table[columns].values.tolist() == [
        ["go", 2, "completed", "left", 3, "", 0.25],
        ["stop", 1, "broken", "", "", 2, ""],
    ]


def test_closing_waits_for_what_was_ordered(runs):
    assert len(read_table(runs[0], "events.tsv").query("event == 'us'")) == 1


def test_codes_are_given_as_events_appear_and_stay_the_same_in_the_dataset(runs):
    first, second = (read_table(run, "events.tsv").query("event == 'cue'") for run in runs[:2])
    assert dict(zip(first.trial_type, first.value, strict=True)) == {"go": 2, "stop": 3}
    assert list(second.value) == [4, 3, 2]
    codes = read_facts(runs[2])["MarkerCodes"]
    assert [codes[code] for code in "1234"] == ["us", "go/cue", "stop/cue", "new/cue"]


def test_each_ending_is_recorded_and_none_is_offered_for_resuming(runs):
    assert [History.read(run.source).status for run in runs] == ["completed", "stopped", "failed"]
    assert list(read_table(runs[2], "beh.tsv").status) == ["interrupted"]
    assert find_resumable(runs[0].dataset, None) == []


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"rig": None}, "no rig.toml"),
        ({"subject": 1}, 'subject="01"'),
        ({"subject": "a b"}, "cannot be kept as typed"),
        ({"session": 0}, "1 or more"),
        ({"window": "win"}, "visual.Window"),
        ({"needs": ["shock"]}, "does not have"),
        ({"marker_codes": {"a": 2, "b": 2}}, "both have the code 2"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing_behind(tmp_path, monkeypatch, given, said):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(an.UserError, match=said):
        an.open_rig(**{"rig": "simulated", "subject": "01"} | given)
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(an.UserError, match="No rig is open"):
        an.get_rig()
