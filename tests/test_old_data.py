"""Data written by an earlier release must always open. Never edit or remake a fixture."""

import shutil

import numpy as np
import pytest

import autonomic_analysis as aa
from autonomic.core.layout import FORMAT_VERSION, list_run_folders
from autonomic.recording.exporting import export_stale_runs
from tests.conftest import ROOT
from tests.support.studies import read_table

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def dataset(request, tmp_path):
    """Two short simulated runs: sub-01 completed one; sub-02's was killed, and never exported."""
    return shutil.copytree(FIXTURES / f"format_{request.param}", tmp_path / "old")


def test_its_bids_files_open_whole_and_are_analysed(dataset):
    (run,) = aa.find_runs(dataset)
    recording = aa.read_run(run)
    assert list(recording.trials.trial_type) == ["noise"] * 3
    assert list(recording.events.query("event == 'noise'").onset) == [1, 5, 9]
    assert {"ecg", "respiration", "pupil", "marker"} <= {s.kind for s in recording.signals}
    ecg = recording.first("ecg")
    assert ecg.start_s < 0 and ecg.stop_s > 12.9 and np.isfinite(ecg.values).all()
    assert aa.analyze_dataset(dataset, jobs=1).is_file()


def test_its_raw_data_still_gives_the_same_bids_files(dataset):
    (run,) = aa.find_runs(dataset)
    stored = aa.read_run(run)
    shutil.rmtree(dataset / "sub-01")
    export_stale_runs(dataset)
    again = aa.read_run(run)
    assert again.events[stored.events.columns].equals(stored.events)
    for old, new in zip(stored.signals, again.signals, strict=True):
        np.testing.assert_array_equal(old.values, new.values)
        assert new.start_s == pytest.approx(old.start_s, abs=0.001)


def test_its_interrupted_run_still_resumes(dataset, cli):
    cli("resume", dataset, "--fast")
    trials = read_table(list_run_folders(dataset, "02")[0], "beh.tsv")
    assert list(trials.status) == ["completed", "interrupted", "completed"]


def test_an_imported_run_opens_whole(tmp_path):
    (run,) = aa.find_runs(shutil.copytree(FIXTURES / "format_2_imported", tmp_path / "old"))
    recording = aa.read_run(run)
    assert list(recording.events.onset) == pytest.approx([5, 20])
    assert list(recording.events.trial_type) == ["1", "2"]
    eda = recording.first("eda")
    assert (len(eda.values), eda.rate_hz, eda.values.max()) == pytest.approx((400, 10, 5.3))
