import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PyQt6 import QtCore, QtTest, QtWidgets

from autonomic.apps.beat_review.window import ReviewWindow
from autonomic.core.errors import UserError
from autonomic_analysis.measures.heart.edits import (
    Edits,
    apply_edits,
    examine_ecg,
    load_edits,
    save_edits,
)
from autonomic_analysis.measures.heart.review import Review
from autonomic_analysis.signals.recording import Signal
from tests.analysis.measures.heart.made_ecg import make_ecg, make_times

Key, SHIFT = QtCore.Qt.Key, QtCore.Qt.KeyboardModifier.ShiftModifier
TIMES = make_times(90)
ECG = Signal("ecg", make_ecg(TIMES, ectopic=[70, 90]), 500)
SOURCE = Path("rest.csv")


@pytest.fixture(scope="module")
def application():
    return QtWidgets.QApplication.instance() or QtWidgets.QApplication(
        ["autonomic", "-platform", "offscreen"]
    )


@pytest.fixture
def window(application, tmp_path):
    """A review in which beat 20 was missed, one was invented after 40, and two are ectopic."""
    path = tmp_path / "review" / "edits.json"
    findings = examine_ecg(ECG, SOURCE, path, "human")
    times = np.sort([*np.delete(findings.detected.times_s, 20), TIMES[40] + 0.3])
    findings = replace(findings, detected=replace(findings.detected, times_s=times))
    window = ReviewWindow(Review(findings, path), "rest")
    window.show()
    yield window
    window.close()


def press(window, *keys):
    """Type letters (a capital holds Shift) or Qt keys."""
    for key in keys:
        if isinstance(key, str):
            modifiers = [SHIFT] if key.isupper() else []
            QtTest.QTest.keyClick(window, Key(ord(key.upper())), *modifiers)
        else:
            QtTest.QTest.keyClick(window, *(key if isinstance(key, tuple) else [key]))


def count(window, status):
    return int(np.sum(window.review.status == status))


def test_a_whole_review_by_keyboard_is_saved_as_it_goes(window):
    assert "Flagged places left: 4" in window.summary.text()
    press(window, "a", "n", "d", "n", Key.Key_Return, "x")
    assert "Nothing is flagged" in window.summary.text()
    np.testing.assert_allclose(window.review.beats.times_s, TIMES, atol=0.002)
    assert (count(window, "accepted"), count(window, "excluded")) == (2, 2)

    later = examine_ecg(ECG, SOURCE, window.review.path, "human").beats
    assert list(later.intervals()["status"]) == list(window.review.status)


def test_undo_and_redo_reach_the_file(window):
    press(window, "a", "n", "d", "u")
    assert window.cursor_s == pytest.approx(TIMES[40] + 0.3)
    assert load_edits(window.review.path).deleted_s == ()
    press(window, "u", "u")
    assert "nothing to undo" in window.summary.text()
    assert load_edits(window.review.path).describe() == ""
    press(window, "r")
    assert load_edits(window.review.path).added_s == pytest.approx([TIMES[20]], abs=0.002)


def test_a_beat_moves_to_the_cursor_and_snaps_back_to_its_peak(window):
    press(window, (Key.Key_Left, SHIFT), Key.Key_Right, "M")
    assert window.review.beats.times_s[19] == pytest.approx(TIMES[19] + 0.04, abs=0.002)
    press(window, "m")
    assert window.review.beats.times_s[19] == pytest.approx(TIMES[19], abs=0.002)
    assert len(window.review.beats.times_s) == len(TIMES)


def test_a_selection_is_excluded_and_part_of_it_taken_back(window):
    press(window, (Key.Key_Left, SHIFT), "s", *[(Key.Key_Left, SHIFT)] * 5, "x")
    assert list(np.flatnonzero(window.review.status == "excluded")) == [14, 15, 16, 17, 18]
    press(window, *[(Key.Key_Left, SHIFT)] * 4, Key.Key_Return)
    assert list(np.flatnonzero(window.review.status == "excluded")) == [14, 15, 17, 18]


@pytest.mark.parametrize(
    ("key", "status", "beats"),
    [((Key.Key_Return, SHIFT), "accepted", 0), ("X", "excluded", 0), ("D", None, -2)],
)
def test_one_key_settles_a_whole_cluster(window, key, status, beats):
    press(window, "c")
    assert window.cursor_s == pytest.approx(TIMES[70], abs=0.01)
    press(window, key)
    assert len(window.review.beats.times_s) == len(TIMES) + beats
    assert count(window, status) == (4 if status else 0)


def test_a_click_moves_the_cursor(window):
    plots = window.plots
    place = plots.mapFromScene(plots.ecg.vb.mapViewToScene(QtCore.QPointF(TIMES[22], 0.3)))
    QtTest.QTest.mouseClick(plots.viewport(), QtCore.Qt.MouseButton.LeftButton, pos=place)
    assert window.cursor_s == pytest.approx(TIMES[22], abs=0.02)


def test_a_change_that_cannot_be_saved_is_not_made(window):
    window.review.path.parent.write_text("a file where the folder should be")
    press(window, "a")
    assert "cannot be saved" in window.summary.text()
    assert window.review.edits.added_s == ()


@pytest.mark.parametrize("level", [0, np.nan])
def test_every_key_is_safe_on_a_recording_without_beats(application, tmp_path, level):
    findings = examine_ecg(Signal("ecg", np.full(5000, level), 500), SOURCE, None, "human")
    window = ReviewWindow(Review(findings, tmp_path / "edits.json"), "empty")
    keys = (Key.Key_Return, Key.Key_Up, Key.Key_PageDown, (Key.Key_Right, SHIFT))
    press(window, *"npdmxscvCXD", *keys, *"aurq")
    assert len(window.review.beats.times_s) == 1
    assert window.go_on


def test_edits_outlive_a_detector_that_marks_beats_elsewhere():
    detected = examine_ecg(ECG, SOURCE, None, "human").detected
    edits = Edits(deleted_s=[TIMES[10]], added_s=[TIMES[30]], accepted_s=[TIMES[[9, 11]].tolist()])
    beats = apply_edits(replace(detected, times_s=TIMES + 0.03, odd_s=np.empty(0)), edits)
    assert len(beats.times_s) == len(TIMES) - 1
    assert beats.times_s[29] == pytest.approx(TIMES[30])
    assert beats.intervals()["status"][9] == "accepted"


def test_accepting_an_interval_does_not_excuse_a_new_error_inside_it():
    detected = examine_ecg(ECG, SOURCE, None, "human").detected
    split = replace(detected, times_s=np.insert(TIMES, 11, TIMES[10] + 0.4))
    beats = apply_edits(split, Edits(accepted_s=[TIMES[[10, 11]].tolist()]))
    assert list(beats.intervals()["status"][10:12]) == ["suspect", "suspect"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"format_version": 1,\n "added_s": [1.', "line 2"),
        ("[]", "not a file of beat edits"),
        (json.dumps({"format_version": 2}), "Update autonomic"),
        (json.dumps({"format_version": 1, "added_s": ["soon"]}), "added_s"),
    ],
)
def test_a_bad_edits_file_is_named_and_kept(tmp_path, text, words):
    path = tmp_path / "edits.json"
    path.write_text(text)
    with pytest.raises(UserError, match=words):
        examine_ecg(ECG, SOURCE, path, "human")
    assert path.read_text() == text


def test_the_edits_of_another_recording_are_refused(tmp_path):
    save_edits(Edits(recording="task.csv", duration_s=600), tmp_path / "edits.json")
    with pytest.raises(UserError, match="another recording"):
        examine_ecg(ECG, SOURCE, tmp_path / "edits.json", "human")


def test_edits_follow_a_renamed_file_but_not_another_of_the_same_length(tmp_path, capsys):
    path, other = tmp_path / "edits.json", replace(ECG, values=ECG.values[::-1])
    save_edits(examine_ecg(ECG, SOURCE, None, "human").edits, path)
    examine_ecg(ECG, tmp_path / "renamed.csv", path, "human")
    assert not capsys.readouterr().err
    with pytest.raises(UserError, match="another recording"):
        examine_ecg(other, tmp_path / "other.csv", path, "human")
    examine_ecg(other, SOURCE, path, "human")
    assert "another ECG of the same file name" in capsys.readouterr().err
