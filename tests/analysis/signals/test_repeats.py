from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from autonomic_analysis import contrast_trial_types, fit_heart_period, read_run, score_peaks
from autonomic_analysis.pipeline.onsets import make_context
from autonomic_analysis.readers import find_runs
from autonomic_analysis.readers.events import number_events
from autonomic_analysis.signals.recording import Recording
from tests.analysis.measures.heart_period.planted import build_basis, make_design, make_period
from tests.analysis.pipeline.datasets import write_run


def open_recording(recording):
    return make_context(recording, Path("out"), Path("edits"), "human", {})


@pytest.mark.parametrize("late_s", [0, 0.004])
def test_events_listed_twice_reach_every_measure_once(late_s, capsys):
    rows = pd.DataFrame({"onset": [5, 5, 5.03, 30], "trial_type": ["cs", "us", "us", "cs"]})
    twice = pd.concat([rows, rows.assign(onset=rows["onset"] + late_s)])
    clean, found = (
        open_recording(Recording(Path("x"), [], number_events(table))) for table in (rows, twice)
    )
    assert (len(clean.onsets), clean.recording.notes) == (4, [])
    pd.testing.assert_frame_equal(found.onsets, clean.onsets)
    pd.testing.assert_frame_equal(found.recording.events, clean.recording.events)
    assert "4 of 8 events repeat another" in found.recording.notes[0]
    assert "4 of 8 events repeat another" in capsys.readouterr().err


def test_a_run_s_tables_pasted_twice_count_once(tmp_path):
    write_run(tmp_path, "01", ecg=False)
    for path in tmp_path.rglob("sub-*.tsv"):
        lines = path.read_text(encoding="utf-8").splitlines(keepends=True)
        path.write_text("".join(lines + lines[1:]), encoding="utf-8")
    recording = open_recording(read_run(find_runs(tmp_path)[0])).recording
    assert (len(recording.events), len(recording.trials)) == (8, 8)
    assert sum("repeat another" in note for note in recording.notes) == 2


def test_onsets_given_twice_change_neither_estimates_nor_tests(capsys):
    rng = np.random.default_rng(0)
    onsets, types = make_design(rng, 12)
    period = make_period(rng, onsets, types, {"a": 40 * build_basis()[1]}, 10)
    once = fit_heart_period(period, onsets, types)
    assert not capsys.readouterr().err
    twice = fit_heart_period(period, [*onsets, *onsets + 0.001], [*types, *types])
    assert "12 of 24 events repeat" in capsys.readouterr().err
    assert len(twice.trials) == 24
    pd.testing.assert_frame_equal(twice.estimates, once.estimates)
    pd.testing.assert_frame_equal(contrast_trial_types(twice), contrast_trial_types(once))
    score_peaks(period, [*onsets, *onsets])
    assert "12 of 24 events repeat" in capsys.readouterr().err
