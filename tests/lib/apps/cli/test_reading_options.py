import numpy as np
import pandas as pd
from typer.testing import CliRunner

from autonomic.apps.cli import analyze, heart, recordings


def run(module, *words):
    result = CliRunner().invoke(module.app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_markers_may_be_repeated(tmp_path):
    rows = np.arange(1000)
    lines = np.c_[np.sin(rows), 5 * (rows // 50 == 3), 5 * (rows // 50 == 9)]
    np.savetxt(tmp_path / "a.txt", lines, delimiter=",")
    markers = ["--markers", "CS+=1", "--markers", "CS-=2"]
    said = run(recordings, "inspect", tmp_path / "a.txt", "--rate", 100, *markers)
    assert "1 of 'CS+'" in said
    assert "1 of 'CS-'" in said


def test_a_list_of_intervals_goes_through_beats_and_analyze(tmp_path):
    path = tmp_path / "strap.txt"
    np.savetxt(path, 800 + 20 * np.sin(np.arange(200) * np.pi / 2), fmt="%.0f")
    assert "75.0 bpm" in run(heart, "beats", path, "--intervals", 0)
    said = run(analyze, path, "--intervals", 0, "--out", tmp_path / "out")
    assert "Channels: intervals" in said
    assert "Check" not in said
    found = pd.read_csv(tmp_path / "out" / "variability.tsv", sep="\t")
    assert round(found["rmssd_ms"][0], 1) == 20
