import inspect
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import autonomic_analysis as aa
from autonomic.apps.cli import importing, main, recordings
from autonomic.core.layout import FORMAT_VERSION
from tests.support.validator import assert_valid_bids

ONSETS_S = (5, 17, 30, 44)


def save_recording(path, seed=0, rate_hz=50, onsets_s=ONSETS_S, channel="eda"):
    times = np.arange(60 * rate_hz) / rate_hz
    eda, stim = 5 + np.random.default_rng(seed).normal(0, 0.001, len(times)), 0 * times
    for number, onset in enumerate(onsets_s):
        since = np.clip(times - onset - 1.5, 0, None)
        eda += (1 + number % 2) * 0.3 * (np.exp(-since / 3) - np.exp(-since / 0.7))
        stim[(times >= onset) & (times < onset + 0.2)] = 1 + number % 2
    path.parent.mkdir(parents=True, exist_ok=True)
    table = pd.DataFrame({"time": times, channel: eda.round(4), "stim": stim})
    table.to_csv(path, index=False)
    return path


def save_tracker_file(path):
    """Six trials, with the tracker paused between them. The pupil widens on the left's."""
    lines = ["** CONVERTED FROM x.edf", "MSG\t900 GAZE_COORDS 0 0 1023 767"]
    for trial in range(6):
        start, side = 1000 + 5000 * trial, ("left", "right")[trial % 2]
        lines += [f"MSG\t{start} TRIALID {trial}", f"START\t{start} \tRIGHT\tSAMPLES\tEVENTS"]
        lines += ["PUPIL\tDIAMETER", "SAMPLES\tGAZE\tRIGHT\tRATE\t250.00"]
        lines += [f"MSG\t{start + 1000} cue", f"MSG\t{start + 1500} =target"]
        for stamp in range(start, start + 4000, 4):
            size = 1000 + 50 * (side == "left") * np.clip((stamp - start - 1000) / 400, 0, 1)
            lines.append(f"{stamp}\t512.0\t384.0\t{size:.1f}\t...")
        lines += [f"EBLINK R {start + 40}\t{start + 80}\t44"] * (trial == 2)
        lines += [f"END\t{start + 4000} \tSAMPLES\tEVENTS\tRES\t35.0\t35.0"]
        variables = {"side": side, "practice": "no" if trial > 1 else "yes"}
        variables |= {"stim_file": "a.png", "response_time": "slow"}
        lines += [f"MSG\t{start + 4001} !V TRIAL_VAR {k} {v}" for k, v in variables.items()]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def snapshot(folder):
    files = (x for x in folder.rglob("*") if x.is_file() and ".locks" not in x.parts)
    return {x.relative_to(folder): (x.read_bytes(), x.stat().st_mtime_ns) for x in files}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Give `autonomic import ... --out data`, and get its exit code and all that it said."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(["import", *map(str, arguments), "--out", "data"])
        said = capsys.readouterr()
        return ended.value.code, f"{said.out}{said.err}{ended.value.code}"

    return run


@pytest.fixture
def files(run):
    return [save_recording(Path(f"raw/{code}_1.csv"), seed) for seed, code in enumerate("ABC")]


NAMES = ("--names", "{subject}_{session}.csv")


def test_an_imported_run_gives_the_results_of_its_file(run, files):
    code, said = run(*files, *NAMES, "--paradigm", "fear", "--species", "macaque")
    assert code == 0
    assert "eda 'eda' and 1 more at 50 Hz  2 of '1', 2 of '2'  new" in said
    assert "Warning" not in said
    runs = aa.find_runs("data")
    assert [x.stem for x in runs] == [f"sub-{x}_ses-01_task-fear_run-01" for x in "ABC"]
    assert (runs[0].source / "original" / "A_1.csv").read_bytes() == files[0].read_bytes()
    facts = aa.read_run(runs[0]).info["Autonomic"]
    assert (facts["FormatVersion"], facts["Species"]) == (FORMAT_VERSION, "macaque")
    alone = aa.measure_recording(aa.read_recording(files[1])).trials["conductance"]
    table = aa.measure_study("data", jobs=1).tables["fear_trials"]
    assert alone.min() > 0.1
    assert list(table.query("subject == 'B'")["conductance"]) == pytest.approx(alone, abs=1e-5)


def test_a_tracker_file_keeps_its_pauses_messages_and_variables_in_valid_bids(run, files):
    path = save_tracker_file(Path("m1.asc"))
    assert run(path, "--names", "{subject}.asc", "--set", "event_messages=cue")[0] == 0
    Path("rr_m2.txt").write_text("RR (ms)\n" + "800\n850\n830\n" * 30, encoding="utf-8")
    assert run("rr_m2.txt", "--names", "rr_{subject}.txt", "--paradigm", "rest")[0] == 0
    assert run(*files, *NAMES, "--paradigm", "fear")[0] == 0
    eye, heart = aa.find_runs("data")[-2:]
    stored, original = aa.read_run(eye), aa.read_recording(path)
    for ours, theirs in zip(stored.signals, original.signals, strict=True):
        for name in ("name", "kind", "units", "eye", "measure", "rate_hz", "start_s", "pauses"):
            assert getattr(ours, name) == getattr(theirs, name)
        np.testing.assert_array_equal(ours.values, theirs.values)
    assert sorted(stored.messages["text"]) == sorted(original.messages["text"])
    pd.testing.assert_frame_equal(stored.blinks, original.blinks)
    assert stored.info["PixelsPerDegree"] == [35, 35]
    assert list(stored.events["onset"]) == [1, 6, 11, 16, 21, 26]
    assert set(stored.events["stim_file"]) == {"a.png"}
    beats_s = aa.read_recording("rr_m2.txt").signals[0].beats_s
    np.testing.assert_array_equal(aa.read_run(heart).signals[0].beats_s, beats_s)

    rules = 'keep = { practice = "no" }\n[factors.cue]\nnear = { side = "left" }\n'
    Path("data/analysis.toml").write_text(rules + 'far = { side = "right" }\n', encoding="utf-8")
    assert_valid_bids("data")
    found = aa.measure_recording(eye)
    assert list(found.trials["cue"]) == ["near", "far", "near", "far"]
    assert list(found.trials["pupil"]) == pytest.approx([5, 0, 5, 0], abs=0.05)
    assert not any("were lost" in x.problem for x in found.results["signals"].quality)
    later = aa.measure_recording(eye, options={"event_messages": "=target"})
    assert list(later.trials["onset"]) == [11.5, 16.5, 21.5, 26.5]


def test_what_was_set_at_the_import_holds_until_the_analysis_says_otherwise(run, files):
    run(files[0], *NAMES, "--set", "keep.trial_type=2")
    (only,) = aa.find_runs("data")
    assert list(aa.measure_recording(only).trials["trial"]) == [2, 4]
    assert list(aa.measure_recording(only, options={"keep.trial_type": 1}).trials["trial"]) == [
        1,
        3,
    ]
    assert "about the whole study" in run(*files, *NAMES, "--set", "unit=session")[1]


def test_repeating_adds_new_files_and_touches_nothing_else(run, files):
    run(*files[:2], *NAMES)
    Path("data/participants.tsv").write_text("participant_id\tgroup\nsub-A\tx\nsub-B\ty\n", "utf-8")
    before = snapshot(Path("data"))
    assert run(*files[:2], *NAMES)[0] == 0
    assert snapshot(Path("data")) == before
    assert "2 unchanged, 1 new" in run("raw", *NAMES)[1]
    assert Path("data/participants.tsv").read_text("utf-8").endswith("sub-B\ty\nsub-C\tn/a\n")


def test_a_dry_run_and_an_import_of_nothing_leave_no_folder(run, files):
    code, said = run(*files, *NAMES, "--dry-run")
    assert code == 0
    assert "C_1.csv" in said
    assert run(*files, "--names", "{subject}.edf")[0] == 1
    assert not Path("data").exists()


def test_a_bad_file_is_named_and_the_others_are_imported(run, files):
    files[1].write_bytes(b"%PDF-1.4")
    code, said = run(*files, "raw/D_1.csv", *NAMES)
    assert code == 1
    assert "B_1.csv is not a recording" in said
    assert "D_1.csv: there is no such file" in said
    assert [x.subject for x in aa.find_runs("data")] == ["A", "C"]


@pytest.mark.parametrize(
    ("change", "flag"),
    [
        ({"rate_hz": 100}, "differs in its rate: 100 Hz, where 3 others have 50 Hz"),
        ({"channel": "gsr"}, "differs in its channels: gsr (eda), stim (marker)"),
        ({"onsets_s": ONSETS_S[:3]}, "differs in its events: 3 events, where 3 others have 4"),
        ({"seed": 0}, "(sub-D_ses-01_task-imported_run-01) is an exact copy of A_1.csv"),
    ],
)
def test_a_file_is_compared_with_those_imported_before(run, files, change, flag):
    run(*files, *NAMES)
    code, said = run(save_recording(Path("D_1.csv"), **{"seed": 9, **change}), *NAMES)
    assert code == 0
    assert f"D_1.csv {flag}" in said
    assert said.count("Warning") == 1


def test_a_changed_file_needs_replace_and_both_versions_are_kept(run, files):
    run(*files, *NAMES)
    first, old = aa.find_runs("data")[0], files[0].read_bytes()
    edited = first.path("events.tsv").read_bytes().replace(b"\t2\tstim", b"\t7\tstim")
    first.path("events.tsv").write_bytes(edited)
    save_recording(files[0], onsets_s=(6, 18, 31, 45))
    assert "add --replace" in run(*files, *NAMES)[1]
    assert aa.read_run(first).events["onset"][0] == 5
    assert run(files[0], *NAMES, "--replace")[0] == 0
    assert aa.read_run(first).events["onset"][0] == 6
    assert {x.read_bytes() for x in (first.source / "replaced").iterdir()} == {old, edited}


@pytest.mark.parametrize("moves", range(1, 6))
def test_an_import_that_is_cut_short_is_never_read_as_whole(run, files, monkeypatch, moves):
    rename, left = Path.replace, iter(range(moves - 1))

    def die_while_storing(path, target):
        if ".importing" in path.parts and ".importing" not in target.parts:
            if next(left, None) is None:
                raise KeyboardInterrupt
        return rename(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", die_while_storing)
        assert run(files[0], *NAMES)[0] != 0
    for half in aa.find_runs("data"):
        with pytest.raises(aa.UserError, match="import it again"):
            aa.read_run(half)
    assert run(files[0], *NAMES)[0] == 0
    assert list(aa.read_run(aa.find_runs("data")[0]).events["onset"]) == list(ONSETS_S)


@pytest.mark.parametrize(
    ("second", "cause"),
    [("a-1.1", "would share a folder"), ("A1.1", "would share a folder"), ("a1.2", "same run")],
)
def test_two_files_never_merge_into_one_run_or_one_person(run, second, cause):
    paths = [save_recording(Path(f"{name}.csv"), n) for n, name in enumerate(["a1.1", second])]
    code, said = run(*paths, "--names", "{subject}.*.csv")
    assert code == 1
    assert cause in said
    assert len(aa.find_runs("data")) == 1


def test_a_table_as_excel_saves_it_gives_labels_groups_and_columns(run, files):
    rows = ["File;Participant;Session;Group;Phase;dose"]
    rows += ["raw\\A_1.csv;007;pre;Läsion;before;0,5", "raw/B_1.csv;007;2.0;Läsion;after;1"]
    Path("files.csv").write_text("\r\n".join([*rows, "raw/Z.csv;9;1;;;"]), encoding="cp1252")
    code, said = run("--table", "files.csv")
    assert code == 0
    assert "row 4: raw/Z.csv is not among the files" in said
    table = aa.measure_study("data", jobs=1).tables["imported_trials"]
    labels = table[["subject", "session", "group", "phase", "dose"]].drop_duplicates()
    assert labels.to_numpy().tolist() == [
        ["007", "02", "Läsion", "after", 1],
        ["007", "pre", "Läsion", "before", 0.5],
    ]
    assert "C_1.csv has no row" in run(*files, "--table", "files.csv")[1]


def test_events_beside_a_recording_are_found_and_kept(run, files):
    Path("raw/A_1_events.csv").write_text("onset,trial_type,side\n3,a,01\n20,b,x\n", "utf-8")
    assert run(*sorted(Path("raw").iterdir()), "--names", "{subject}.csv")[0] == 0
    first, second, _ = aa.find_runs("data")
    assert list(aa.read_run(first).events["side"]) == ["01", "x"]
    assert (first.source / "original" / "A_1_events.csv").is_file()
    assert len(aa.read_run(second).events) == 4


def test_psychopys_table_is_found_by_pattern_and_aligned_by_markers(run, files):
    rows = [f"{kind},{onset + 100.25},2024.1" for kind, onset in zip("abab", ONSETS_S, strict=True)]
    text = "\n".join(["cs,tone.started,psychopyVersion", *rows])
    Path("raw/A_fear_2024-05-01_10h12.csv").write_text(text, encoding="utf-8")
    columns = ("--onset-column", "tone.started", "--type-column", "cs")
    code, said = run(*files[:2], *NAMES, "--events", "{subject}_fear_*.csv", *columns)
    assert code == 1
    assert "B_fear_*.csv, is neither beside it" in said
    events = aa.read_run(aa.find_runs("data")[0]).events
    assert list(events["onset"]) == list(ONSETS_S)
    assert list(events["trial_type"]) == list("abab")


def test_a_wristbands_tags_are_kept_with_its_signal(run):
    Path("raw/p1").mkdir(parents=True)
    Path("raw/p1/EDA.csv").write_text("1600000000.0\n4.0\n" + "0.5\n0.6\n" * 200, "utf-8")
    Path("raw/p1/tags.csv").write_text("1600000010.0\n", "utf-8")
    code, said = run("raw", "--names", "{subject}/EDA.csv")
    assert (code, "Warning" in said) == (0, False)
    kept = aa.find_runs("data")[0].source / "original"
    assert sorted(x.name for x in kept.iterdir()) == ["EDA.csv", "tags.csv"]


def test_a_session_that_the_table_excludes_is_left_out_of_the_statistics(run, files):
    Path("t.csv").write_text("file,subject,exclude\nA_1,1,asleep\nB_1,2,\n", encoding="utf-8")
    assert run(*files[:2], "--table", "t.csv")[0] == 0
    assert set(aa.measure_study("data", jobs=1).tables["imported_trials"]["subject"]) == {"2"}


def test_it_takes_every_option_for_reading_one_file():
    wanted = set(inspect.signature(recordings.inspect).parameters) - {"file", "as_json"}
    assert wanted <= set(inspect.signature(importing.import_files).parameters)


def test_a_second_devices_recording_is_attached_to_an_imported_run(run, files):
    run(files[0], *NAMES)
    save_recording(Path("belt.csv"), onsets_s=[x + 2 for x in ONSETS_S], channel="resp")
    with pytest.raises(SystemExit) as ended:
        main(["attach", "data", "belt.csv", "--subject", "A"])
    assert ended.value.code == 0
    belt = aa.read_run(aa.find_runs("data")[0]).first("respiration")
    assert belt.start_s == pytest.approx(-2, abs=0.02)


def test_a_run_from_a_later_version_is_left_alone(run, files):
    run(files[0], *NAMES)
    path = aa.find_runs("data")[0].path("events.json")
    sidecar = json.loads(path.read_text("utf-8"))
    sidecar["Autonomic"]["FormatVersion"] = 99
    path.write_text(json.dumps(sidecar), "utf-8")
    assert "format version 99" in run(files[0], *NAMES, "--replace")[1]
