import gzip
import json

import numpy as np
import pytest

import autonomic_analysis as aa


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, dict):
        path.write_text(json.dumps(content), encoding="utf-8")
    else:
        text = "".join("\t".join(map(str, row)) + "\n" for row in content).encode()
        path.write_bytes(gzip.compress(text) if path.suffix == ".gz" else text)


@pytest.fixture
def dataset(tmp_path):
    save(tmp_path / "dataset_description.json", {"Name": "theirs", "BIDSVersion": "1.10.0"})
    sidecar = {"SamplingFrequency": 20, "StartTime": -2, "Columns": ["eda", "trigger"]}
    save(tmp_path / "physio.json", sidecar)
    return tmp_path


SAMPLES = [(round(5 + np.sin(n / 50), 3), int(n % 200 == 100)) for n in range(800)]


def test_runs_are_found_in_any_folder_with_or_without_sessions_runs_and_tasks(dataset):
    for name in (
        "sub-1/func/sub-1_task-rest_physio",
        "sub-1/beh/sub-1_task-rest_physio",
        "sub-1/dwi/sub-1_dir-AP_physio",
        "sub-2/ses-pre/beh/sub-2_ses-pre_task-a_run-1_recording-x_physio",
        "sub-2/ses-pre/beh/sub-2_ses-pre_task-a_run-1_recording-y_physio",
    ):
        save(dataset / f"{name}.tsv.gz", SAMPLES)
    save(dataset / "sub-2/ses-pre/beh/sub-2_ses-pre_task-b_run-1_events.tsv", [["onset"]])
    runs = aa.find_runs(dataset)
    assert [(x.subject, x.session, x.paradigm, x.run) for x in runs] == [
        ("1", "01", "dwi", "01-AP"),
        ("1", "01", "rest", "01-beh"),
        ("1", "01", "rest", "01-func"),
        ("2", "pre", "a", "1"),
    ]
    recordings = list(map(aa.read_run, runs))
    assert len(recordings[3].signals) == 4
    assert list(recordings[1].events["onset"]) == [3, 13, 23, 33]
    assert recordings[2].events.empty  # a scanner's triggers are not trials


def test_a_study_with_inherited_events_is_analysed_and_its_raw_files_are_unchanged(dataset):
    rows = [("onset", "duration", "trial_type", "side"), (3, "n/a", "a", "l"), (20, 1, "b", "r")]
    save(dataset / "task-x_events.tsv", rows)
    for code in "12":
        save(dataset / f"sub-{code}/func/sub-{code}_task-x_physio.tsv.gz", SAMPLES)
    save(dataset / "sub-2/func/sub-2_task-x_events.tsv", rows[:1])
    before = {x: x.read_bytes() for x in dataset.rglob("*") if x.is_file()}
    study = aa.analyze_dataset(dataset, jobs=1, options={"keep.side": "r"}).parent / "study"
    after = (x for x in dataset.rglob("*") if x.is_file() and "derivatives" not in x.parts)
    assert {x: x.read_bytes() for x in after} == before
    assert (study / "runs.tsv").read_text("utf-8").count("completed") == 2
    assert len((study / "x_trials.tsv").read_text("utf-8").splitlines()) == 2
    save(dataset / "task-x_events.tsv", [*rows, (30, 1, "b", "r")])
    again = aa.measure_study(dataset, jobs=1, options={"keep.side": "r"})
    assert list(again.tables["x_trials"]["onset"]) == [20, 30]


@pytest.mark.parametrize(
    ("source", "onsets"), [("timestamp", (700_100, 700_400)), ("n/a", (10, 40))]
)
def test_eye_files_keep_their_pauses_blinks_and_messages(dataset, source, onsets):
    stem = dataset / "sub-1/beh/sub-1_task-x_recording-eye1"
    stamps = [*range(700_000, 701_000, 10), *range(703_000, 704_000, 10)]
    save(stem.with_name(f"{stem.name}_physio.tsv.gz"), [(t, 5, 6, t // 1000) for t in stamps])
    sidecar = {"SamplingFrequency": 100, "StartTime": 0, "RecordedEye": "left"}
    sidecar |= {"Columns": ["timestamp", "x_coordinate", "y_coordinate", "pupil_size"]}
    sidecar |= {"pupil_size": {"Description": "Pupil area"}, "x_coordinate": {"Units": "pixel"}}
    save(stem.with_name(f"{stem.name}_physio.json"), sidecar)
    marks = [(onsets[0], "n/a", "n/a", "TRIALID 1"), (onsets[1], 0.1, "blink", "n/a")]
    save(stem.with_name(f"{stem.name}_physioevents.tsv.gz"), marks)
    columns = ["onset", "duration", "trial_type", "message"]
    save(dataset / "task-x_physioevents.json", {"Columns": columns, "OnsetSource": source})
    recording = aa.read_run(aa.find_runs(dataset)[0])
    pupil = recording.first("pupil")
    assert (pupil.eye, pupil.measure, recording.first("gaze_x").units) == ("left", "area", "px")
    assert pupil.pauses == (pytest.approx((1, 3)),)
    assert pupil.values[300] == 703
    assert recording.blinks.to_numpy().tolist() == [[pytest.approx(0.4), 0.1, "left"]]
    assert list(recording.events["onset"]) == [pytest.approx(0.1)]
