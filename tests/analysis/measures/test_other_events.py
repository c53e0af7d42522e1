from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from autonomic_analysis.pipeline.onsets import make_context
from autonomic_analysis.readers.events import number_events
from autonomic_analysis.signals.recording import Recording, Signal
from tests.support.chapters import report_measure

STARTS = 20 + np.cumsum(np.resize([21.0, 30, 25], 12))
TYPES = np.array(list("abbaabababba"))


def open_recording(recording, **options):
    return make_context(recording, Path("out"), Path("edits"), "human", options)


def find_roles(recording, **options):
    others = open_recording(recording, **options).other_events
    return {name: (len(rows), *set(rows["role"])) for name, rows in others.groupby("name")}


def make_ours(*extra, status="completed"):
    """A cue in each of 12 trials; each extra is (event, trials, lags in s, trial type or None)."""
    numbers = np.arange(12)
    parts = [
        pd.DataFrame({"onset": STARTS[trials] + lags, "trial": numbers[trials] + 1}).assign(
            trial_type=own or TYPES[trials], event=event, event_kind="sound", duration=0.1
        )
        for event, trials, lags, own in [("cue", numbers, 0, None), *extra]
    ]
    trials = pd.DataFrame({"trial": numbers + 1, "trial_type": TYPES, "trial_onset": STARTS})
    trials = trials.assign(status=status, block=1 + numbers // 6)
    return Recording(Path("x"), [], pd.concat(parts), trials, info={"Autonomic": {}})


def make_foreign(signals=(), **onsets):
    parts = [pd.DataFrame({"onset": times, "trial_type": name}) for name, times in onsets.items()]
    return Recording(Path("x"), list(signals), number_events(pd.concat(parts)))


@pytest.mark.parametrize(
    ("options", "status", "expected"),
    [
        ({}, "completed", {}),
        ({"analyze_trial_types": ["a"]}, "completed", {"b": (6, "separate")}),
        ({"analyze_blocks": [1]}, "completed", {"a": (3, "separate"), "b": (3, "separate")}),
        ({}, ["broken", *["completed"] * 10, "interrupted"], {"a": (2, "separate")}),
    ],
)
def test_a_trial_that_is_left_out_for_any_reason_stays_in_the_model(options, status, expected):
    assert find_roles(make_ours(status=status), **options) == expected


@pytest.mark.parametrize(
    ("trials", "lags", "role"),
    [
        (TYPES == "a", 0.5, "compound"),
        (TYPES == "a", 12, "separate"),
        (TYPES == "a", np.arange(1, 13, 2), "occasional"),
        ([0, 3, 4], 0.5, "occasional"),
    ],
)
def test_a_trial_s_later_stimulus_is_modelled_if_it_can_be_told_apart(trials, lags, role):
    roles = find_roles(make_ours(("us", trials, lags, None)))
    assert roles == {"a/us": (len(STARTS[trials]), role)}


def test_cues_are_modelled_where_the_analysed_event_did_not_follow():
    roles = find_roles(make_ours(("us", TYPES == "a", 0.5, None)), analyze_event="us")
    assert roles == {"a/cue": (6, "compound"), "b/cue": (6, "separate")}


def test_a_reward_outside_any_trial_is_modelled():
    recording = make_ours(("manual_reward", [2], 9, None))
    recording.events.iloc[-1, [1, 2]] = None
    assert find_roles(recording) == {"manual_reward": (1, "occasional")}


def test_standards_stay_out():
    ours = make_ours(("standard", np.repeat(range(12), 20), np.tile(range(1, 21), 12), "standard"))
    assert find_roles(ours) == {"standard": (240, "standard")}
    tones = np.arange(400.0)
    foreign = make_foreign(odd=tones[::30], usual=np.delete(tones, np.s_[::30]))
    assert find_roles(foreign, analyze_trial_types=["odd"]) == {"usual": (386, "standard")}


def test_a_marker_before_every_stimulus_does_not_take_another_type_s_place():
    recording = make_foreign(a=STARTS[TYPES == "a"], b=STARTS[TYPES == "b"], cross=STARTS - 1)
    roles = find_roles(recording, analyze_trial_types=["a"])
    assert roles == {"b": (6, "separate"), "cross": (12, "compound")}


def test_a_conductance_response_stays_with_its_event_when_that_is_left_out():
    quiet = np.array([20.0, 50, 80, 110, 140, 170])
    loud = np.array([22.0, 65, 97, 112, 158, 189])
    since = np.clip(np.arange(4400)[:, None] / 20 - loud - 1.5, 0, None)
    values = 5 + (np.exp(-since / 4) - np.exp(-since / 0.75)).sum(axis=1)
    recording = make_foreign([Signal("eda", values, 20, "eda", units="uS")], a=quiet, b=loud)
    section = report_measure("conductance", open_recording(recording, analyze_trial_types=["a"]))
    assert len(section.tables["conductance_responses"]) == 6
    assert list(section.tables["conductance_trials"]["magnitude_us"]) == [0] * 6
