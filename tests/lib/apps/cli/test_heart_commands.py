import io

import numpy as np
import pandas as pd
import pytest

from autonomic.apps.beat_review import window as review_window
from autonomic.apps.cli import main
from tests.analysis.measures.heart.made_ecg import make_ecg, make_times

TIMES = make_times(40)


@pytest.fixture
def recording(tmp_path):
    ecg = make_ecg(TIMES, 250)
    path = tmp_path / "rest.csv"
    pd.DataFrame({"belt": np.sin(np.arange(len(ecg)) / 200), "EKG": ecg}).to_csv(path, index=False)
    return path


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


def test_csv_is_only_a_table_of_the_first_ecg_channels_beats(recording, capsys):
    assert not run("beats", recording, "--rate", 250, "--csv")
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(table) == ["time_s", "interval_ms", "usable", "status", "cluster"]
    np.testing.assert_allclose(table["time_s"], TIMES, atol=0.001)


def test_a_channel_without_beats_gives_an_empty_table_and_a_warning(recording, capsys):
    assert not run("beats", recording, "--rate", 250, "--channel", "belt", "--csv")
    printed = capsys.readouterr()
    assert printed.out == "time_s,interval_ms,usable,status,cluster\n"
    assert "No heartbeats" in printed.err


def test_edits_made_in_a_review_reach_beats(recording, tmp_path, monkeypatch, capsys):
    def delete_a_beat(review, title):
        review.delete(TIMES[[10]])

    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setattr(review_window, "show_review", delete_a_beat)
    assert not run("review", recording, "--rate", 250, "--out", tmp_path / "out")
    assert "beats deleted: 1" in capsys.readouterr().out
    assert not run("beats", recording, "--rate", 250, "--edits", tmp_path / "out/beat_edits.json")
    assert f"Heartbeats:         {len(TIMES) - 1}\n" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["beats", "--rate", 250, "--species", "cat"], "Choose from: human"),
        (["beats", "--rate", 250, "--method", "best"], "pan-tompkins"),
        (["beats", "--rate", 250, "--edits", "none.json"], "no such file"),
        (["beats", "--rate", 20], "rest.csv, channel 'EKG'"),
        (["review", "--rate", 250], "--out DIR"),
    ],
)
def test_a_mistake_gets_one_message(recording, arguments, words):
    assert words in run(*arguments, recording)


def test_a_folder_without_runs_is_not_reviewed(tmp_path):
    assert "has no runs" in run("review", tmp_path)
