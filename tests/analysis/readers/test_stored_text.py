"""The analysis gets back the text that was stored, and stores it as safely."""

import numpy as np
import pandas as pd
import pytest

from autonomic_analysis.readers import find_runs, read_recording, read_run
from autonomic_analysis.report.files import load_table, write_table
from tests.analysis.readers import made_files


@pytest.mark.parametrize(("version", "text"), [(1, "'=1+1"), (2, "=1+1")])
def test_a_run_s_text_is_read_as_its_format_stored_it(tmp_path, version, text):
    events = {"onset": [-1.0], "trial_type": ["'=1+1"], "note": ["'=1+1"]}
    stem = made_files.write_run(tmp_path, events, FormatVersion=version)
    stream = f"{stem}_recording-eye1_physio"
    made_files.write_stream(stream, {"pupil_size": [1, 2]}, SamplingFrequency=1, StartTime=-2)
    made_files.write_stream(f"{stream}events", {"onset": [0], "message": ["'=1+1"]})
    for recording in (
        read_run(find_runs(tmp_path)[0]),
        read_recording(f"{stream}.tsv.gz"),
        read_recording(f"{stream}.tsv.gz", events=f"{stem}_events.tsv"),
    ):
        assert recording.events.loc[0, list(events)].tolist() == [-1, text, text]
        assert recording.messages["text"].tolist() == [text]


def test_a_table_of_results_holds_no_formula_and_is_read_back_whole(tmp_path):
    table = pd.DataFrame(
        {"condition": ["=1+1", "'=1+1", np.nan], "@x": [-1.5, -np.inf, np.nan], "n": [-1, 0, 1]}
    )
    write_table(table, tmp_path / "a.tsv")
    stored = "condition\t'@x\tn\n'=1+1\t-1.5\t-1\n''=1+1\t-inf\t0\nn/a\tn/a\t1\n"
    assert (tmp_path / "a.tsv").read_text(encoding="utf-8") == stored
    pd.testing.assert_frame_equal(load_table(tmp_path / "a.tsv"), table)
