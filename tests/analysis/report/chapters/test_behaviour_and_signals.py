from pathlib import Path

import numpy as np
import pandas as pd

from autonomic_analysis.measures.context import Context
from autonomic_analysis.pipeline import onsets
from autonomic_analysis.signals.recording import Recording, Signal
from tests.support.chapters import report_measure

NAN = np.nan
EVENTS = pd.DataFrame(
    [
        (1.001, 1.0, 1, "go", "tone", "sound", None),
        (5.030, 5.0, 2, "go", "tone", "sound", None),
        (6.0, NAN, 2, "go", "key", "key", None),
        (7.0, NAN, NAN, None, "key", "key", None),
        (8.0, NAN, NAN, None, "note", "session", "sneezed"),
        (9.0, NAN, NAN, None, "dropped_frames", "session", "3 frames"),
    ],
    columns=[
        "onset",
        "planned_onset",
        "trial",
        "trial_type",
        "event",
        "event_kind",
        "event_detail",
    ],
).assign(duration=0.0, event_timing="scheduled", level_db=80)
TRIALS = pd.DataFrame(
    [
        (1, "go", "completed", None, "space", 0.4, 1, "like", 2),
        (2, "go", "completed", None, None, NAN, 0, None, 4),
        (3, "go", "completed", None, "x", 2.0, 0, "dislike", 6),
        (4, "go", "completed", None, "space", 0.6, 1, "like", 8),
        (5, "stop", "completed", None, None, NAN, 1, "like", 1),
        (6, "go", "broken", "long_blink", "space", 9.0, 1, "dislike", 99),
    ],
    columns=[
        "trial",
        "trial_type",
        "status",
        "reason",
        "response",
        "rt_s",
        "correct",
        "rating",
        "score",
    ],
).assign(level_db=80)


def make_context(channels=(), trials=TRIALS, **info):
    recording = Recording(Path("x"), list(channels), EVENTS, trials, info={"Autonomic": {}, **info})
    return Context(recording, EVENTS.iloc[:2], Path("out"), Path("edits"))


def test_answers_are_counted_by_trial_type():
    section = report_measure("behaviour", make_context())
    table = section.tables["behaviour_responses"].set_index("trial_type")
    counts = [
        "trials",
        "hits",
        "misses",
        "wrong_keys",
        "false_alarms",
        "correct_percent",
        "median_rt_s",
    ]
    assert list(table.loc["go", counts]) == [4, 2, 1, 1, 1, 50, 0.5]
    assert list(table.loc["stop", ["hits", "correct_percent"]]) == [0, 100]
    assert section.tables["behaviour_outcomes"]["long_blink"].sum() == 1


def test_a_task_s_own_columns_are_summarised_and_the_sheet_s_are_not():
    measures = report_measure("behaviour", make_context()).measures
    values = measures.set_index(["measure", "condition"])["value"]
    assert round(values["rating: like (%)", "go"]) == 67
    assert (values["mean score", "go"], values["false alarms", "all"]) == (5, 2)
    assert not measures["measure"].str.contains("level_db").any()


def test_a_task_without_answers_reports_its_trials():
    section = report_measure("behaviour", make_context(trials=TRIALS[["trial", "trial_type"]]))
    assert section.summary == "6 of 6 trials completed"
    assert section.measures is None


def test_faults_of_the_recording_head_the_report():
    noise = np.random.default_rng(0).normal(size=5000)
    channels = [
        Signal("good", noise, 500.0, "emg", pauses=((20, 21),)),
        Signal("dead", np.zeros(5000), 500.0, "ecg"),
        Signal("loud", np.clip(noise, -1, 1), 500.0, "respiration"),
        Signal("short", noise[:1000], 500.0, "ppg"),
        Signal("idle", np.zeros(5000), 500.0, "marker"),
    ]
    streams = {"daq": {"ClockFit": {"DriftPpm": 40}}, "box": {"ClockFit": {"DriftPpm": -9000}}}
    section = report_measure("signals", make_context(channels, Streams=streams))
    assert {line.label for line in section.quality if line.problem} == {
        *("Channel dead", "Channel loud", "Gaps in recording", "Clock of box"),
        *("Events outside the signals", "Late stimuli", "Reports of dropped frames"),
    }
    assert section.tables["timing"]["late"].item() == 1
    assert "sneezed" in list(section.body[-1].table["detail"])


def test_reaction_times_are_compared_without_the_wrong_answers():
    slow = TRIALS.assign(trial_type="slow", rt_s=TRIALS["rt_s"] + 0.25)
    section = report_measure(
        "behaviour", make_context(trials=pd.concat([TRIALS, slow], ignore_index=True))
    )
    (row,) = section.tables["behaviour_contrasts"].itertuples()
    assert (row.first, row.second, row.n, round(row.difference, 6)) == ("go", "slow", 4, -0.25)


def test_a_trackers_calibration_before_the_start_is_no_gap():
    eye = Signal("pupil", np.arange(9000.0), 100, start_s=-60, pauses=((-50, -1), (10, 12)))
    checks = {x.label: x.value for x in report_measure("signals", make_context([eye])).quality}
    assert checks["Gaps in recording"].startswith("1, 2.00 s in all")


def test_a_gap_that_several_streams_share_counts_once():
    channels = [
        Signal(name, np.arange(3000.0), 100, pauses=(pause,))
        for name, pause in (("a", (10, 20)), ("b", (10.1, 20.2)))
    ]
    checks = {x.label: x.value for x in report_measure("signals", make_context(channels)).quality}
    assert checks["Gaps in recording"].startswith("1, 10.20 s in all")


def test_every_rating_given_is_a_measure_since_others_may_have_used_a_third():
    measures = set(report_measure("behaviour", make_context()).measures["measure"])
    assert {"rating: like (%)", "rating: dislike (%)"} <= measures


def test_false_alarms_are_those_of_the_blocks_analysed():
    trials = TRIALS.iloc[:4].assign(block=["practice", "practice", "test", "test"])
    tones = pd.DataFrame({"onset": [10, 20, 30, 40], "trial": [1, 2, 3, 4], "event_kind": "sound"})
    # Three in practice, one in the break, and two in the test.
    presses = pd.DataFrame({"onset": [11, 15, 21, 25, 31, 35], "trial": [1, NAN, 2, NAN, 3, NAN]})
    events = pd.concat([tones, presses.assign(event_kind="key")], ignore_index=True)
    recording = Recording(
        Path("x"), [], events.assign(trial_type="go", event="any", duration=0.0), trials
    )
    for blocks, count in ((["test"], 2), (["practice"], 3), ([], 6)):
        context = onsets.make_context(
            recording, Path("o"), Path("e"), "human", {"analyze_blocks": blocks}
        )
        section = report_measure("behaviour", context)
        assert section.measures.query("measure == 'false alarms'")["value"].item() == count
        assert section.summary.endswith(f" {count} false alarms")
