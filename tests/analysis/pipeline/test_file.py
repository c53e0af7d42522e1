import re

import numpy as np
import pandas as pd
import pytest

from autonomic.apps import cli
from autonomic.core.errors import UserError
from autonomic_analysis.pipeline import analyze_file
from tests.analysis.pipeline.datasets import RATE_HZ, make_ecg
from tests.support.chapters import use_only


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        cli.main(["analyze", *map(str, arguments)])
    return stop.value.code


@pytest.fixture
def recording(tmp_path, monkeypatch):
    use_only(monkeypatch, "signals", "heart_period")
    ecg = make_ecg(np.random.default_rng(0), [10], ["a"], {})
    pd.DataFrame({"ecg": ecg.round(3)}).to_csv(tmp_path / "rest.csv", index=False)
    return tmp_path / "rest.csv"


def test_disgusting_pictures_slow_a_real_heart_more(shared_data, tmp_path, capsys):
    path = shared_data / "eventrelated" / "pictures_1000hz.csv.gz"
    assert run(path, "--rate", 1000, "--ecg", "ecg", "--markers", "stim", "--out", tmp_path) == 0
    said = capsys.readouterr().out
    assert said.splitlines()[-1] == str(tmp_path / "report.html")
    assert "36 of '1', 36 of '2'" in said
    assert int(re.search(r"Heartbeats: ([\d,]+)", said)[1].replace(",", "")) == pytest.approx(
        1936, abs=2
    )
    curves = pd.read_csv(tmp_path / "curves.tsv", sep="\t").query("section == 'Heart period'")
    change = curves.query("4 <= time_s <= 6").groupby("condition")["value"].mean()
    assert list(change) == pytest.approx([3, 30], abs=5)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index('id="quality"') < page.index("<img") < page.index('id="methods"')
    for target in re.findall(r'(?:src|href)="(?!#|data:)([^"]*)"', page):
        assert (tmp_path / target).is_file()


def test_a_recording_without_events_still_gets_its_heart_period(recording, tmp_path):
    report = analyze_file(recording, tmp_path / "out", rate_hz=RATE_HZ)
    series = pd.read_csv(report.parent / "heart_period.tsv", sep="\t")
    assert series["heart_period_ms"].mean() == pytest.approx(850, abs=10)


def test_a_failed_section_fails_the_command_but_leaves_a_report(recording, tmp_path, capsys):
    (tmp_path / "events.csv").write_text("onset\n10\n40\n", encoding="utf-8")
    wrong = f"response_functions={tmp_path / 'events.csv'}"
    out = ["--out", tmp_path / "out", "--events", tmp_path / "events.csv"]
    assert run(recording, "--rate", RATE_HZ, *out, "--set", wrong) == 1
    assert "need the columns mean_s and sd_s" in capsys.readouterr().err
    assert (tmp_path / "out" / "channels.tsv").is_file()


def test_results_never_overwrite_an_input(recording, tmp_path):
    events = tmp_path / "onsets.tsv"
    events.write_text("onset\n10\n", encoding="utf-8")
    with pytest.raises(UserError, match="would overwrite"):
        analyze_file(recording, tmp_path, rate_hz=RATE_HZ, events=events)
    assert events.read_text(encoding="utf-8") == "onset\n10\n"


def test_flags_that_do_not_fit_are_named(recording, tmp_path):
    assert "--out DIR" in run(recording)
    assert "Leave out --ecg" in run(tmp_path, "--ecg", "II")
    assert "holds no recorded run" in run(tmp_path)
    assert "KEY=VALUE" in run(recording, "--out", tmp_path, "--set", "unit")
