from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from autonomic.core.errors import UserError
from autonomic_analysis.pipeline.measuring import measure_all
from autonomic_analysis.pipeline.onsets import make_context
from autonomic_analysis.signals.recording import Recording

EVENTS = [
    (1, 1, "standard", "standard", "sound"),
    (2, 1, "odd", "fixation", "gaze"),
    (3, 1, "odd", "cue", "sound"),
    (4, 1, "odd", "us", "puff"),
    (11, 2, "odd", "fixation", "gaze"),
    (12, 2, "odd", "cue", "visual"),
    (21, 3, "quiet", "cue", "mark"),
    (41, 5, "odd", "cue", "sound"),
    (50, None, None, "rest", "session"),
]
TRIALS = [
    (1, "odd", 0, "completed"),
    (2, "odd", 10, "broken"),
    (3, "quiet", 20, "completed"),
    (4, "bare", 30, "completed"),
    (5, "odd", 40, "interrupted"),
]


def find_onsets(recording, options, notes=None):
    context = make_context(recording, Path("x"), Path("x"), "human", options)
    problems = measure_all(context)._record.problems
    if notes is not None:
        notes += context.recording.notes + problems
    return context.onsets


def make_recording(**settings):
    events = pd.DataFrame(EVENTS, columns=["onset", "trial", "trial_type", "event", "event_kind"])
    trials = pd.DataFrame(TRIALS, columns=["trial", "trial_type", "trial_onset", "status"])
    return Recording(Path("x"), [], events, trials, info={"Autonomic": {"Settings": settings}})


@pytest.mark.parametrize(
    ("settings", "options", "expected"),
    [
        ({}, {}, [3, 21, 30]),
        ({"analyze_event": "cue"}, {}, [3, 12, 21]),
        ({"analyze_event": "fixation"}, {}, [2]),
        ({"analyze_event": "cue"}, {"analyze_event": "us"}, [4]),
        ({"analyze_trial_types": ["odd"]}, {}, [3]),
    ],
)
def test_each_usable_trial_gives_one_onset(settings, options, expected):
    assert list(find_onsets(make_recording(**settings), options)["onset"]) == expected


def test_a_choice_that_matches_nothing_is_named():
    ours = make_recording()
    assert find_onsets(ours, {"analyze_event": "cues"}, notes := []).empty
    assert "Did you mean 'cue'" in notes[0]
    with pytest.raises(UserError, match="no trial type 'od'"):
        find_onsets(Recording(Path("x"), [], ours.events), {"analyze_trial_types": ["od"]})


def make_blocks(*blocks):
    recording = make_recording()
    return replace(recording, trials=recording.trials.assign(block=blocks, status="completed"))


@pytest.mark.parametrize(
    ("blocks", "options", "expected"),
    [
        ("ppttt", {"analyze_blocks": ["t"]}, ["quiet", "bare", "odd"]),
        (
            "ppttt",
            {"analyze_by": "block"},
            ["odd (p)", "odd (p)", "quiet (t)", "bare (t)", "odd (t)"],
        ),
        ([1, 2, None, 2, 3], {"analyze_blocks": [1, 3]}, ["odd", "odd"]),
        (
            [1, 2, None, 2, 3],
            {"analyze_by": "block"},
            ["odd (block 1)", "odd (block 2)", "quiet", "bare (block 2)", "odd (block 3)"],
        ),
    ],
)
def test_blocks_can_be_left_out_or_kept_apart(blocks, options, expected):
    recording = make_blocks(*blocks)
    assert list(find_onsets(recording, options, notes := [])["trial_type"]) == expected
    assert not notes


@pytest.mark.parametrize(
    ("blocks", "options", "note"),
    [
        ("ppttt", {}, "pooled over the blocks p, t"),
        ("ppttp", {}, None),
        ([1, 1, 2, 2, 2], {}, None),
        ("ppttt", {"analyze_blocks": ["x"]}, "There is no block 'x'"),
        ("ppttt", {"analyze_by": "blok"}, "Did you mean 'block'"),
    ],
)
def test_pooled_names_and_unknown_ones_are_noted(blocks, options, note):
    recording = make_blocks(*blocks)
    find_onsets(recording, options, notes := [])
    assert [note in found for found in notes] == [True] * bool(note)


def test_events_that_all_differ_are_pooled():
    events = pd.DataFrame([(i, i, f"note {i}", "x") for i in range(40)])
    recording = Recording(
        Path("x"), [], events.set_axis(["onset", "trial", "trial_type", "event"], axis=1)
    )
    assert find_onsets(recording, {}, notes := [])["trial_type"].nunique() == 1
    assert notes
