"""The shipped sheets and scripts carry the papers' numbers. Each gets a dry run."""

from collections import Counter

import numpy as np
import pytest

from autonomic.conditions.study import SHIPPED, Study
from autonomic.hardware.rig import load_rig
from autonomic.task.preparing import prepare


def plan(name, subject="01"):
    return prepare(Study(SHIPPED).paradigm(name), load_rig("simulated"), subject=subject)


def events(prepared, name):
    return [event for event in prepared.forecast.events if event.name == name]


def types(prepared, block=None):
    trials = [trial for trial in prepared.plan.trials if block in (None, trial.block)]
    return Counter(trial.condition.trial_type for trial in trials)


def gaps(found):
    return set(np.diff([event.onset for event in found]).round(6))


def sounds(found):
    return {(event.values["hz"], event.values["level_db"], event.duration) for event in found}


@pytest.mark.parametrize("paradigm", Study(SHIPPED).paradigms(), ids=lambda p: p.name)
def test_every_shipped_paradigm_is_within_the_limits(paradigm):
    forecast = plan(paradigm.name).forecast
    assert forecast.whole
    assert forecast.problems == forecast.caveats == []


def test_white_noise():
    bursts = events(plan("white_noise"), "noise")
    assert (len(bursts), sounds(bursts), gaps(bursts)) == (20, {(None, 85, 1)}, {29, 34, 39})


@pytest.mark.parametrize(("subject", "usual", "rare"), [("01", 440, 460), ("02", 460, 440)])
def test_oddball(subject, usual, rare):
    prepared = plan("oddball", subject)
    oddballs, standards = events(prepared, "oddball"), events(prepared, "standard")
    assert (len(oddballs), sounds(oddballs)) == (10, {(rare, 75, 0.05)})
    assert gaps(oddballs) == {29, 34, 39}
    assert sounds(standards) == {(usual, 75, 0.05)}
    assert gaps(sorted(oddballs + standards, key=lambda event: event.onset)) == {1}


def test_pictures():
    prepared = plan("pictures")
    assert types(prepared) == {"neutral": 16, "negative": 16, "positive": 16}
    assert gaps(events(prepared, "picture")) == {43, 45, 47}


def test_sounds_and_pictures():
    prepared = plan("sounds_and_pictures")
    assert set(types(prepared).values()) == {60}
    assert sounds(events(prepared, "noise")) == {(None, 65, 1), (None, 85, 1)}
    intervals = np.sort(np.diff(list(prepared.forecast.onsets.values())))
    assert intervals[0] >= 4 and intervals[-3] <= 16 and intervals[-2] >= 94


def test_prepulse_inhibition():
    prepared = plan("prepulse_inhibition")
    (background,), pulses = events(prepared, "background"), events(prepared, "probe")
    assert (len(pulses), sounds(pulses)) == (53, {(None, 102, 0.04)})
    assert types(prepared, 1) == {"habituation": 5}
    prepulses = events(prepared, "prepulse")
    assert sounds(prepulses) == {(None, 85, 0.02)}
    leads_s = Counter(round(pulses[each.trial - 1].onset - each.onset, 6) for each in prepulses)
    assert leads_s == {0.03: 12, 0.06: 12, 0.12: 12}
    assert background.values["level_db"] == 70
    assert 180 < pulses[0].onset - background.onset < 182
    assert background.onset + background.duration > pulses[-1].onset + 10


def test_white_noise_intensities():
    prepared = plan("white_noise_intensities")
    assert sounds(events(prepared, "noise")) == {(None, level, 0.05) for level in (82, 92, 102)}
    assert prepared.forecast.length_s == pytest.approx(18 * 60, abs=45)


@pytest.mark.parametrize(("name", "isi_s"), [("eyeblink_delay", 0.45), ("eyeblink_trace", 1)])
def test_delay_and_trace(name, isi_s):
    prepared = plan(name)
    assert types(prepared, 0) == {"calibration": 3}
    assert all(types(prepared, b) == {"paired": 8, "cs_alone": 1, "us_alone": 1} for b in (1, 12))
    tones = {event.trial: event.onset for event in events(prepared, "cs")}
    puffs = [event for event in events(prepared, "us") if event.trial in tones]
    assert [puff.onset - tones[puff.trial] for puff in puffs] == pytest.approx([isi_s] * 96)
    assert [rest.duration for rest in events(prepared, "rest")] == [120, 120]


def test_reversal_swaps_each_participants_own_tones():
    def paired_hz(name, subject):
        tones = [cs for cs in events(plan(name, subject), "cs") if cs.trial_type == "cs_plus"]
        return {tone.values["hz"] for tone in tones}

    assert (
        paired_hz("eyeblink_discrimination", "01") == paired_hz("eyeblink_reversal", "02") == {800}
    )
    assert (
        paired_hz("eyeblink_discrimination", "02") == paired_hz("eyeblink_reversal", "01") == {2300}
    )


@pytest.mark.parametrize("name", ["pavlovian_tilt", "pavlovian_shift"])
def test_pavlovian_cues_fall_before_during_and_after_fixation(name):
    prepared = plan(name)
    assert types(prepared, 1) == {"cs_plus": 19, "cs_minus": 19, "neutral": 62}
    at = {(e.trial, e.name): e.onset for e in prepared.forecast.events}
    for trial in prepared.plan.trials:
        n = trial.number
        place = np.searchsorted([at[n, "spot"], at[n, "reward"]], at[n, "cs"])
        assert ("before", "during", "after")[place] == trial.cells["cue_timing"]
    assert [us.onset - at[us.trial, "cs"] for us in events(prepared, "us")] == pytest.approx(
        [1.5] * 38
    )


def test_brightness_curve():
    prepared = plan("brightness_curve")
    assert [rest.duration for rest in events(prepared, "adaptation")] == [1800, 180, 180, 180, 180]
    dots = [t.cells for t in prepared.plan.trials if t.condition.trial_type == "dot"]
    assert Counter(c["background_grey"] for c in dots) == dict.fromkeys((0, 25, 50, 100, 200), 50)


def test_reward_comes_half_a_second_after_the_choice():
    prepared = plan("reward_choice")
    pairs = zip(events(prepared, "choice"), events(prepared, "reward"), strict=True)
    assert [reward.onset - choice.onset for choice, reward in pairs] == pytest.approx([0.5] * 240)


def test_resting_states():
    prepared = plan("resting_states")
    assert list(types(prepared).values()) == [3] * 5
    assert {recording.duration for recording in events(prepared, "recording")} == {60}


@pytest.mark.parametrize("subject", ["01", "02", "03"])
def test_flights_alternate_and_balance_feedback_in_every_six(subject):
    trials = [trial.cells for trial in plan("boundary_avoidance", subject).plan.trials]
    flights = [(c["course"], c["feedback"]) for c in trials if c["stage"] == "closed_loop"]
    assert [course for course, _ in flights] == ["easy", "hard"] * 12
    assert all(len(set(flights[start : start + 6])) == 6 for start in range(0, 24, 6))
