import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from autonomic.core.errors import UserError
from autonomic_analysis.readers import read_recording

ONSETS_S = np.array([3, 7.4, 13.1, 16.9, 23.5, 28.2])


def write_lines(folder, code, names, *, on=5, off=0):
    lines = {name: np.where(code >> bit & 1, on, off) for bit, name in enumerate(names)}
    table = pd.DataFrame({"time": np.arange(len(code)) / 100, "ECG": 0.5, **lines})
    table.to_csv(folder / "lines.csv", index=False)
    return folder / "lines.csv"


def pulse(codes, onsets_s=ONSETS_S):
    code = np.zeros(3500, int)
    for value, onset_s in zip(codes, onsets_s, strict=False):
        code[round(onset_s * 100) :][:20] = value
    return code


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(codes=st.lists(st.integers(1, 7), min_size=2, max_size=6), rests_high=st.booleans())
def test_numbered_lines_are_one_code(tmp_path_factory, codes, rests_high):
    levels = {"on": 0, "off": 5} if rests_high else {}
    names = [f"Digital (STP Input {n})" for n in (8, 9, 10)]
    events = read_recording(
        write_lines(tmp_path_factory.mktemp("x"), pulse(codes), names, **levels)
    ).events
    assert events["value"].tolist() == codes
    np.testing.assert_allclose(events["onset"], ONSETS_S[: len(codes)])


@pytest.mark.parametrize(
    ("markers", "types"),
    [
        (["a", "b", "c"], ["1", "2", "5"]),
        (["CS+=a", "CS-=b", "US=c"], ["CS+", "CS-", "CS+", "US"]),
        ({"CS+": "a", "CS-": "b"}, ["CS+", "CS-", "CS+"]),
    ],
)
def test_all_lines_high_at_either_end_is_no_trial(tmp_path, markers, types):
    code = pulse([1, 2, 5])
    code[:100], code[100], code[-200:] = 7, 5, 7
    recording = read_recording(write_lines(tmp_path, code, "abc"), kinds={"marker": markers})
    assert recording.events["trial_type"].tolist() == types


def test_lines_of_one_name_are_one_code_in_the_files_order(tmp_path):
    path = write_lines(tmp_path, pulse([1, 2, 3]), ["Digital input", "twin"])
    path.write_text(path.read_text().replace("twin", "Digital input"))
    assert read_recording(path).events["value"].tolist() == [1, 2, 3]


def test_a_second_marker_channel_is_not_passed_over_in_silence(tmp_path, capsys):
    read_recording(write_lines(tmp_path, pulse([1, 2]), ["trigger", "stim"]))
    assert "Other channels hold markers" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "count"), [("s13", 7), ("s16", 8), ("s17", 7)])
def test_real_lines_that_float_high_give_only_the_trials(shared_data, name, count):
    path = shared_data / "eda_conditioning" / f"{name}_d2.txt.gz"
    kinds = {"eda": "0", "marker": ["CS+=1", "CS-=2", "US=3"]}
    events = read_recording(path, rate_hz=1000, kinds=kinds).events
    assert len(events) == count
    np.testing.assert_allclose(events["duration"], 4, atol=0.01)


@pytest.fixture
def psychopy_csv(tmp_path):
    trials = {"loudness": ["soft", "loud"] * 3, "trial": [0, 1, 2] * 2, "trials.thisN": range(6)}
    jitter_s = np.array([4, -6, 0, 7, -3, 2]) / 1000
    trials |= {"cross.started": ONSETS_S * 0.9, "tone.started": ONSETS_S + 41.3 + jitter_s}
    table = pd.concat([pd.DataFrame({"welcome.started": [0.1]}), pd.DataFrame(trials)])
    table.to_csv(tmp_path / "p01.csv", index=False, encoding="utf-8-sig")
    return tmp_path / "p01.csv"


def test_psychopys_csv_is_aligned_by_markers_and_keeps_its_columns(tmp_path, psychopy_csv):
    path = write_lines(tmp_path, pulse([1, 1, 0, 1, 1, 1]), ["trigger"])
    events = read_recording(
        path, events=psychopy_csv, onset_column="tone.started", type_column="loudness"
    ).events
    np.testing.assert_allclose(events["onset"], ONSETS_S, atol=0.005)
    assert events["trial_type"].tolist() == ["soft", "loud"] * 3
    assert events["trial"].tolist() == [1, 2, 3, 4, 5, 6]
    assert events["psychopy_trial"].tolist() == [0, 1, 2] * 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "Choose one with --onset-column: welcome.started, cross.started, tone.started"),
        ({"onset_column": "tone.start"}, "no column 'tone.start'.*'tone.started'"),
        ({"onset_column": "cross.started"}, "cannot be aligned"),
        ({"onset_column": "tone.started", "onset_marker": "9"}, "no marker '9'"),
    ],
)
def test_psychopys_onsets_are_never_guessed(tmp_path, psychopy_csv, options, cause):
    path = write_lines(tmp_path, pulse([1] * 6), ["trigger"])
    with pytest.raises(UserError, match=cause):
        read_recording(path, events=psychopy_csv, **options)
