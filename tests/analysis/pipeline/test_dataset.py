import os
import shutil

import pandas as pd
import psutil
import pytest

from autonomic.apps.cli import main
from autonomic.core.errors import UserError
from autonomic_analysis.measures import builtin
from autonomic_analysis.pipeline import analyze_dataset, cache, parallel
from tests.analysis.pipeline.datasets import write_run
from tests.support.chapters import use_only
from tests.support.isolated import isolated

STEM = "sub-01_ses-01_task-mytask_run-01"
RESULTS = f"derivatives/autonomic/sub-01/ses-01/{STEM}"


def read(path):
    return path.read_text(encoding="utf-8")


@pytest.fixture
def quick(monkeypatch):
    """Only the section that draws nothing, for tests of the machinery."""
    use_only(monkeypatch, "signals")


def test_an_unknown_task_is_analysed_through_to_the_study_report(tmp_path, capsys, monkeypatch):
    use_only(monkeypatch, "signals", "behaviour", "heart_period")
    for seed, subject in enumerate(("01", "02", "03", "04")):
        write_run(
            tmp_path, subject, amplitudes={"loud": [0, 60, 0, 0, 0, 0]}, seed=seed, Simulated=True
        )
    write_run(tmp_path, "05", ecg=False).write_text("damaged", encoding="utf-8")
    groups = "participant_id\tgroup\n01\t<b>x\n02\t<b>x\n03\t$y^$\n04\t$y^$\n"
    (tmp_path / "participants.tsv").write_text(groups, encoding="utf-8")
    main_args = ["analyze", str(tmp_path), "--jobs", "1", "--set", "derive_response_functions=yes"]
    with pytest.raises(SystemExit) as stop:
        main(main_args)
    said = capsys.readouterr()
    root = tmp_path / "derivatives" / "autonomic"
    assert stop.value.code == 0
    assert said.out.splitlines()[-1] == str(root / "index.html")
    assert [line[:15] for line in said.err.splitlines() if "Warning" in line] == ["Warning: sub-05"]
    page = read(root / "index.html")
    assert f'href="sub-01/ses-01/{STEM}/report.html"' in page
    assert all(text in page for text in ("Simulated data", "could not be analysed", "&lt;b&gt;x"))
    tests = pd.read_csv(root / "study/my_task_heart_period_contrasts.tsv", sep="\t")
    found = tests.query("question == 'condition' and measure == 'RF2 (ms)'").iloc[0]
    assert (found["n"], found["difference"]) == (4, pytest.approx(60, abs=8))
    assert len(pd.read_csv(root / "study/my_task_heart_period_validity.tsv", sep="\t")) == 13

    own = shutil.copy(root / "study/my_task_response_functions.tsv", tmp_path / "own.tsv")
    first = pd.read_csv(own, sep="\t").iloc[0]
    for subject in ("02", "03", "04", "05"):
        shutil.rmtree(tmp_path / f"sub-{subject}")
    (tmp_path / "analysis.toml").write_text("response_functions = 'own.tsv'", encoding="utf-8")
    assert "One session so far" in read(analyze_dataset(tmp_path))
    assert f"({first['mean_s']:g}, {first['sd_s']:g})" in read(tmp_path / RESULTS / "report.html")
    assert not (root / "study/my_task_heart_period_contrasts.tsv").exists()


def test_a_run_is_analysed_again_only_when_something_changed(tmp_path, quick, monkeypatch):
    events, report = write_run(tmp_path, "01", ecg=False), tmp_path / RESULTS / "report.html"

    def is_redone(**arguments):
        if report.exists():
            report.write_text("old", encoding="utf-8")
        analyze_dataset(tmp_path, **arguments)
        return read(report) != "old"

    assert is_redone()
    (tmp_path / "participants.tsv").write_text("participant_id\tgroup\n01\ta\n", encoding="utf-8")
    assert not is_redone(options={"unit": "session"})
    events.write_text(read(events).replace("beep", "boop"), encoding="utf-8")
    assert is_redone()
    (tmp_path / "derivatives/review").mkdir()
    (tmp_path / f"derivatives/review/{STEM}_edits.json").write_text("{}", encoding="utf-8")
    assert is_redone()
    (report.parent / "onsets.tsv").unlink()
    assert is_redone()
    (tmp_path / "libraries/scipy-99.dist-info").mkdir(parents=True)
    monkeypatch.syspath_prepend(tmp_path / "libraries")
    assert is_redone()
    core = shutil.copytree(cache.SOURCES[1], tmp_path / "core")
    monkeypatch.setattr(cache, "SOURCES", (cache.SOURCES[0], core))
    assert not is_redone()
    (core / "errors.py").write_text("edited", encoding="utf-8")
    assert is_redone()
    assert is_redone(options={"analyze_trial_types": "loud"})
    assert not is_redone(options={"analyze_trial_types": ["loud"]})


def test_a_run_that_breaks_loses_its_old_report_and_fails_the_command(tmp_path, quick):
    events = write_run(tmp_path, "01", ecg=False)
    analyze_dataset(tmp_path)
    events.write_text("damaged", encoding="utf-8")
    with pytest.raises(SystemExit) as stop:
        main(["analyze", str(tmp_path)])
    assert stop.value.code == 1
    assert not list((tmp_path / RESULTS).iterdir())


def test_a_run_with_no_bids_files_yet_is_named(tmp_path, quick, capsys):
    write_run(tmp_path, "01", ecg=False)
    for subject in ("01", "02"):
        source = f"sourcedata/sub-{subject}/ses-01/sub-{subject}_ses-01_task-mytask_run-01"
        (tmp_path / source).mkdir(parents=True)
        (tmp_path / source / "journal-1.jsonl").touch()
    analyze_dataset(tmp_path)
    (warning,) = [line for line in capsys.readouterr().err.splitlines() if "left out" in line]
    assert "sub-02" in warning


def test_a_failing_section_is_reported_and_the_others_survive(tmp_path, monkeypatch, capsys):
    use_only(monkeypatch, "behaviour", "signals")
    monkeypatch.setattr(builtin.load_builtin()["behaviour"], "score", lambda *_: 1 / 0)
    write_run(tmp_path, "01", ecg=False, Status="stopped", Reason="Escape", SoundCalibrated=False)
    for _ in range(2):  # a failure is tried, and reported, again
        analyze_dataset(tmp_path)
        assert "Behaviour could not be analysed: ZeroDivisionError" in capsys.readouterr().err
    page = read(tmp_path / RESULTS / "report.html")
    for text in ("ZeroDivisionError", "Late stimuli", "Uncalibrated sound", "stopped (Escape)"):
        assert text in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"analyse_event": "x"}, "Did you mean 'analyze_event'"),
        ({"response_function_count": "many"}, "response_function_count = 'many'"),
        ({"response_functions": "nowhere.tsv"}, "no file .*nowhere.tsv"),
    ],
)
def test_a_wrong_option_stops_before_any_work(tmp_path, options, message):
    write_run(tmp_path, "01", ecg=False)
    with pytest.raises(UserError, match=message):
        analyze_dataset(tmp_path, options=options)
    assert not (tmp_path / "derivatives").exists()


def test_a_task_that_kills_its_process_does_not_stop_the_rest():
    def square(number):
        return os._exit(1) if number == 2 else number**2

    assert parallel.map_with_progress(square, [(1,), (2,), (3,)], jobs=2) == [1, None, 9]


@isolated
def test_a_local_cluster_does_the_work_and_listens_on_loopback_only(tmp_path):
    def look():
        caller = psutil.Process(parent)
        sockets = [x for each in (caller, *caller.children(True)) for x in each.net_connections()]
        return os.getpid(), {x.laddr.ip for x in sockets if x.status == psutil.CONN_LISTEN}

    parent = os.getpid()
    ((worker, addresses),) = parallel.map_with_progress(look, [()], cluster="local")
    assert worker != parent
    assert addresses == {"127.0.0.1"}
