"""Whole sessions on a simulated vertical sync, against what the monitor really showed."""

import numpy as np
import pytest

from autonomic.core.errors import UserError
from autonomic_analysis import find_runs, read_run
from autonomic_analysis.pipeline.onsets import make_context
from tests.support.monitor import run_on_monitor
from tests.support.studies import read_table, write_rig, write_task

pytestmark = pytest.mark.usefixtures("display")

MASKING = """
target, mask, probe = (visual.Rect(session.window, name=n) for n in ("target", "mask", "probe"))
for trial in session.trials():
    trial.play(an.tone(800, 0.05, 70), at=0.5, event="after")
    trial.show(target, 0.05, at=0.105, event="target")
    trial.wait(0.155)
    trial.show(mask, event="mask")
    trial.wait(0.025)
    trial.hide(mask)
    trial.show(probe, 0.001, at=0.7, event="probe")
    trial.play(an.tone(800, 0.05, 70), at=0.7, event="with")
"""
FRAMES = {59.94: (3, 1), 60: (3, 2), 120: (6, 3), 144: (7, 4), 240: (12, 6)}


def named(events, name):
    return [event for event in events if event.name == name and event.kind != "marker"]


def intervals(events, name, showings):
    return [e.onset - s.onset for e, s in zip(named(events, name), showings, strict=True)]


@pytest.mark.parametrize("rate_hz", FRAMES)
def test_every_duration_is_the_same_whole_frames_and_sounds_keep_to_them(tmp_path, rate_hz):
    run, events, shown = run_on_monitor(tmp_path, MASKING, rate_hz, 8)
    table = read_table(run, "events.tsv")
    for name, frames in zip(("target", "mask", "probe"), (*FRAMES[rate_hz], 1), strict=True):
        assert [showing.frames for showing in shown[name]] == [frames] * 8
        logged = table[table.event == name]
        assert logged.duration.tolist() == pytest.approx([frames / rate_hz] * 8, abs=1e-4)
        assert set(logged.event_late_frames) == {0}
    pairs = zip(shown["target"], shown["mask"], strict=True)
    assert {mask.first_frame - target.first_frame for target, mask in pairs} == {FRAMES[rate_hz][0]}
    assert intervals(events, "with", shown["probe"]) == pytest.approx([0] * 8, abs=0.001)
    assert intervals(events, "after", shown["target"]) == pytest.approx([0.395] * 8, abs=0.001)
    assert not named(events, "dropped_frames")
    assert not any(event.is_late for event in events)


def test_late_frames_alone_are_flagged_and_what_follows_keeps_its_interval(tmp_path):
    body = """
    cue = visual.Rect(session.window, name="cue")
    for trial in session.trials():
        trial.show(cue, 0.05, event="cue")
        trial.play(an.noise(0.05, 70), at=0.45)
    """
    _, events, shown = run_on_monitor(tmp_path, body, 144, 40, missed=0.2)
    cues, logged = shown["cue"], named(events, "cue")
    assert 3 < sum(cue.missed for cue in cues) < 20
    assert [event.is_late for event in logged] == [cue.missed for cue in cues]
    assert [cue.frames for cue in cues] == [7 + cue.end_missed for cue in cues]
    assert [round(event.duration * 144) for event in logged] == [cue.frames for cue in cues]
    assert len(named(events, "dropped_frames")) == sum(c.missed + c.end_missed for c in cues)
    assert intervals(events, "sound", cues) == pytest.approx([0.45] * 40, abs=0.001)


def test_a_picture_after_a_response_is_punctual_and_times_the_next_response(tmp_path):
    body = """
    cue = visual.Rect(session.window, name="cue")
    for trial in session.trials():
        trial.wait_for_key("space", 2, name="first")
        trial.show(cue, 0.05, event="cue")
        trial.wait_for_key("space", 2)
    """
    run, events, shown = run_on_monitor(tmp_path, body, 60, 8)
    assert not named(events, "dropped_frames")
    assert {cue.frames for cue in shown["cue"]} == {3}
    last_response = {event.trial: event.onset for event in named(events, "response")}
    trials = read_table(run, "beh.tsv").dropna(subset="rt_s")
    expected = [last_response[n] - shown["cue"][n - 1].onset for n in trials.trial]
    assert len(expected) > 5
    assert trials.rt_s.tolist() == pytest.approx(expected, abs=0.002)


def test_moving_a_puff_to_its_frame_never_breaks_the_least_interval(tmp_path):
    body = """
    cue = visual.Rect(session.window, name="cue")
    for trial in session.trials():
        trial.show(cue, 0.05)
        trial.puff(0.05)
    """
    rig = "[limits]\npuff_min_interval_s = 7.003"
    _, events, _ = run_on_monitor(tmp_path, body, 60, 8, screen=rig, iti="6.9531")
    assert not named(events, "cancelled")
    assert np.diff([puff.onset for puff in named(events, "puff")]).min() >= 7.003 - 1e-6


def test_the_patch_flashes_for_each_picture_and_the_analysis_can_use_it(tmp_path, monkeypatch):
    from pyglet import gl

    from autonomic.screen.stage import Stage

    corners, draw = [], Stage._draw_patch

    def draw_and_read(stage):
        draw(stage)
        pixels = np.empty((120, 160, 4), np.uint8)
        gl.glReadPixels(0, 0, 160, 120, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, pixels.ctypes.data)
        corners.append((int(pixels[-1, -1, 0]), int(pixels[0, 0, 0])))

    monkeypatch.setattr(Stage, "_draw_patch", draw_and_read)
    screen = 'photodiode = "top_right"\nphotodiode_px = 20'
    run, _, _ = run_on_monitor(tmp_path, MASKING, 120, 4, screen=screen)
    assert set(corners) == {(0, 128), (255, 128)}
    assert (np.diff([corner for corner, _ in corners]) > 0).sum() == 12

    recording = read_run(find_runs(run.dataset)[0])
    logged, seen = (
        make_context(recording, tmp_path, tmp_path, "human", options).onsets["onset"]
        for options in ({}, {"onsets_from": "photodiode"})
    )
    assert (seen - logged).tolist() == pytest.approx([0.012] * 4, abs=0.001)
    recording.signals[:] = [each for each in recording.signals if each.kind != "photodiode"]
    with pytest.raises(UserError, match="no channel of that kind"):
        make_context(recording, tmp_path, tmp_path, "human", {"onsets_from": "photodiode"})


def test_plan_says_what_a_duration_becomes_on_the_rig(tmp_path, cli):
    write_task(tmp_path, MASKING)
    said = cli("plan", "task", "--rig", write_rig(tmp_path, "[screen]\nrefresh_hz = 144")).stdout
    assert "at 144 Hz, 1 ms is 1 frame (6.9 ms); 50 ms is 7 frames (48.6 ms)" in said
