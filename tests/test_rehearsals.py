"""From the sheet to the report: rehearsals whose planted effects the analysis must find."""

import json

import cv2
import numpy as np
import pandas as pd
import pytest

from autonomic import UserError
from autonomic.recording.signals import SignalTail, signal_files
from autonomic_analysis import analyze_dataset
from autonomic_analysis.measures.decoder import load_decoder, replay_decoder
from tests.support.studies import read_facts, read_table, run_fast, write_rig
from tests.support.validator import assert_valid_bids

pytestmark = pytest.mark.usefixtures("display")

SHORT_FLIGHTS = ["course_s=36", "screening_s=0", "calibration_s=240"]


def rehearse(folder, paradigm, simulation="", **planning):
    rig = write_rig(folder, f"[simulation]\n{simulation}")
    outcome = run_fast(folder, paradigm, rig, **planning)
    assert outcome.status == "completed", outcome.reason
    return outcome.run


def analyse(run):
    """Return a reader of the run's result tables."""
    folder = analyze_dataset(run.dataset, jobs=1).parent / run.session_path / run.stem
    return lambda name: pd.read_csv(folder / f"{name}.tsv", sep="\t", na_values="n/a")


def test_a_dataset_of_several_paradigms_is_valid_bids(tmp_path):
    rehearse(tmp_path, "sounds_and_pictures", max_trials=3)
    rehearse(tmp_path, "pavlovian_shift", max_trials=2)
    run = rehearse(
        tmp_path, "eyeblink_trace", max_trials=4, overrides=["baseline_s=1"], subject="b2"
    )
    analyze_dataset(run.dataset, jobs=1)
    assert_valid_bids(run.dataset)
    # The validator does not notice when these are missing.
    eye = json.loads(run.bids("recording-eye1_physio.json").read_text("utf-8"))
    assert eye["Columns"] == ["timestamp", "x_coordinate", "y_coordinate", "pupil_size"]
    assert eye["x_coordinate"]["Units"] == "deg"
    events = json.loads(run.bids("events.json").read_text("utf-8"))
    assert events["StimulusPresentation"]["ScreenSize"] == [0.4, 0.225]


@pytest.mark.parametrize("scale", [1, 0])
def test_planted_heart_responses_are_recovered_and_none_is_invented(tmp_path, scale):
    planted = [10, -30, -10, 5, 5, 0]
    simulation = f"responsiveness = 1\neffect_scale = {scale}\nheart_variability = 0.1"
    simulation += f"\nheart_responses_ms.noise = {planted}"
    run = rehearse(tmp_path, "white_noise", simulation)
    amplitudes = analyse(run)("heart_period_glm").amplitude_ms
    assert list(amplitudes) == pytest.approx([scale * size for size in planted], abs=4)


def test_online_blink_scores_equal_the_offline_ones_and_a_criterion_ends_the_session(tmp_path):
    overrides = ["baseline_s=2", "criterion_crs=7"]
    run = rehearse(
        tmp_path, "eyeblink_delay", "learner = true\nlearning_rate = 0.2", overrides=overrides
    )
    online = read_table(run, "beh.tsv").set_index("trial")
    paired = online[(online.trial_type == "paired") & (online.online_valid == 1)].online_cr
    assert paired[-10:].sum() == 7 > paired[:-1][-10:].sum()
    offline = analyse(run)("eyeblink_trials").set_index("trial").loc[paired.index]
    assert list(offline.cr) == list(paired)


def test_a_film_plays_throughout_and_moves_no_stimulus(tmp_path):
    film = cv2.VideoWriter(
        str(tmp_path / "film.mp4"), cv2.VideoWriter_fourcc(*"mp4v"), 25, (160, 90)
    )
    for _ in range(50):
        film.write(np.full((90, 160, 3), (0, 200, 0), np.uint8))
    film.release()
    seen, overrides = [], ["baseline_s=1", "film=film.mp4"]
    run = rehearse(
        tmp_path,
        "eyeblink_delay",
        overrides=overrides,
        max_trials=5,
        watcher=lambda time, pixels: seen.append(pixels[100, 100].tolist()),
    )
    assert seen[-1] == pytest.approx([0, 200, 0], abs=12)
    stimuli = read_table(run, "events.tsv").query("event in ('cs', 'us')")
    assert list(stimuli.onset) == pytest.approx(list(stimuli.planned_onset), abs=1e-5)


def test_a_fitted_midpoint_becomes_the_background_of_a_later_session(tmp_path):
    later = {"max_trials": 1, "overrides": ["use_midpoint=yes"]}
    with pytest.raises(UserError, match="no analysed brightness curve"):
        run_fast(tmp_path, "pavlovian_tilt", **later)

    rows = [f"dot,15,{n},{grey},255,1,4" for n, grey in enumerate((0, 25, 50, 100, 200), 1)]
    (tmp_path / "conditions").mkdir()
    (tmp_path / "conditions" / "brightness_curve.csv").write_text(
        "\n".join(["trial_type,count,block,background_grey,dot_grey,hold_s,iti_s", *rows])
    )
    quick = ["dark_adaptation_s=10", "adaptation_s=10"]
    run = rehearse(tmp_path, "brightness_curve", "midpoint_grey = 40", overrides=quick)
    midpoint = analyse(run)("brightness_fit").midpoint_grey[0]
    assert midpoint == pytest.approx(40, abs=4)

    corners = []
    rehearse(tmp_path, "pavlovian_tilt", watcher=lambda t, px: corners.append(px[0, 0, 0]), **later)
    assert corners[-1] == round(midpoint)


def test_the_pavlovian_cue_and_its_reward_come_even_when_fixation_breaks(tmp_path):
    run = rehearse(tmp_path, "pavlovian_tilt", "fixation_breaks_per_s = 5", max_trials=16)
    trials, events = read_table(run, "beh.tsv"), read_table(run, "events.tsv")
    assert set(trials.status) == {"broken"}
    assert "reward" not in set(events.event)
    rewarded = trials[trials.trial_type == "cs_plus"]
    assert len(rewarded)
    due = rewarded.trial_onset + rewarded.cue_onset_s + 1.5
    assert list(events[events.event == "us"].onset) == pytest.approx(list(due), abs=1e-5)


@pytest.mark.parametrize("way", ["gaze", "button"])
def test_a_choice_brings_the_reward_that_was_chosen(tmp_path, way):
    run = rehearse(tmp_path, "reward_choice", max_trials=8, overrides=[f"choose_by={way}"])
    trials = read_table(run, "beh.tsv")
    done = trials[trials.status == "completed"]
    assert len(done) == 8 == len(trials) - trials.repeat_of.count()
    assert list(done.chosen_ml) == list(
        np.where(done.choice == "first", done.first_ml, done.second_ml)
    )
    assert (done.chosen_ml == np.maximum(done.first_ml, done.second_ml)).sum() >= 5


def test_resting_states_cues_the_operator_and_sets_real_sums(tmp_path):
    (tmp_path / "conditions").mkdir()
    (tmp_path / "conditions" / "resting_states.csv").write_text(
        "trial_type,block,tens,light,activity,duration_s,iti_s\n"
        "jaw_rest_light,1,before,light,jaw_rest,20,2\narithmetic_dark,2,during,dark,arithmetic,20,2\n"
    )
    run = rehearse(tmp_path, "resting_states", overrides=["adaptation_s=6"])
    cues = read_table(run, "events.tsv").query("event == 'operator_cue'").event_detail
    assert [cue.split()[-1] for cue in cues] == ["off.", "on."]
    assert read_table(run, "beh.tsv").sums[1] >= 5
    assert {path.name.split("_")[-2] for path in run.bids("").parent.glob("*physio.json")} == {
        f"recording-{name}" for name in ("daq", "eye1", "ppg", "eda")
    }


def test_the_closed_loop_rehearses_and_its_live_output_equals_a_replay(tmp_path):
    (tmp_path / "conditions").mkdir()
    (tmp_path / "conditions" / "boundary_avoidance.csv").write_text(
        "trial_type,count,block,stage,course,feedback,iti_s\n"
        "calibration,20,1,calibration,easy,silence,2\n"
        + "".join(f"easy,1,2,closed_loop,easy,{kind},2\n" for kind in ("silence", "sham", "bci"))
    )
    small = "eeg_channels = 16\n[screen]\nsize_px = [320, 180]"
    run = rehearse(tmp_path, "boundary_avoidance", small, overrides=SHORT_FLIGHTS)
    beats = read_table(run, "events.tsv").query("event == 'heartbeat'")
    assert set(beats.feedback) == {"sham", "bci"}
    assert set(beats.groupby("trial").onset.diff().dropna().round(4)) == {1}

    files = signal_files(run.source)
    eeg, live = (
        np.concatenate([block.values for block in SignalTail(files[name][0]).read()])
        for name in ("eeg", "decoder")
    )
    first = json.loads((run.source / "decoder-1.json").read_text("utf-8"))["first_sample"]
    replay = replay_decoder(load_decoder(run.source / "decoder.npz"), eeg[first:])
    expected = np.where(replay.valid, replay.percent, np.nan).astype(np.float32)
    assert len(live) > 16 * 20
    np.testing.assert_array_equal(live[:, 0], expected[: len(live)])

    assert analyse(run)("decoder").auc[0] > 0.6
    assert read_facts(run)["Simulated"]
    assert_valid_bids(run.dataset)
