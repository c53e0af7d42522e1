from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from autonomic.core.errors import UserError
from autonomic_analysis.measures.pupil.measure import find_pupil
from autonomic_analysis.pipeline.onsets import make_context as make_selected_context
from autonomic_analysis.readers.eyelink import read_asc
from autonomic_analysis.report.page import render_page
from tests.support.chapters import report_measure
from tests.support.eyes import (
    add_blinks,
    add_responses,
    make_context,
    make_events,
    make_hippus,
    make_pupil,
    make_recording,
)

RATE_HZ = 100
AMOUNTS = [0, 0.1, 0.2, 0.4, 0.8]


def observe(diameter, seed):
    """What a tracker reports: an area, with noise and a blink every four seconds or so."""
    random = np.random.default_rng(seed)
    blinks = random.uniform(0, len(diameter) / RATE_HZ, len(diameter) // RATE_HZ // 4)
    seen = add_blinks(diameter + random.normal(0, 0.005, len(diameter)), RATE_HZ, blinks)
    return make_pupil(80 * seen**2, RATE_HZ, measure="area", units="a.u.")


def record_conditioning(effect_mm, seed=0):
    onsets = 5 + 8 * np.arange(90.0)
    types = np.random.default_rng(seed).permutation(["cs_plus", "cs_minus", "neutral"] * 30)
    sizes = effect_mm * (types == "cs_plus")
    diameter = add_responses(make_hippus(730, RATE_HZ, seed), RATE_HZ, onsets, sizes)
    rewards = make_events(onsets + 1.5, types, "us", "reward")[types == "cs_plus"]
    events = pd.concat([make_events(onsets, types, "cs"), rewards], ignore_index=True)
    return make_recording(observe(diameter, seed), events=events)


def record_choices(effect_mm_per_ml, seed=0):
    random = np.random.default_rng(seed)
    onsets = 5 + 9 * np.arange(120.0)
    first, second = np.array([random.choice(AMOUNTS, 2, replace=False) for _ in onsets]).T
    took_first = first - second + random.logistic(0, 0.08, len(onsets)) > 0
    trials = pd.DataFrame({"trial": np.arange(1, 121), "first_ml": first, "second_ml": second})
    trials["stimulus_set"] = ["grey", "colour"] * 60
    trials["choice"] = np.where(took_first, "first", "second")
    trials["chosen_ml"] = np.where(took_first, first, second)
    steps = [("first", 0, "visual"), ("choice", 3, "response"), ("reward", 3.5, "reward")]
    events = pd.concat(
        [make_events(onsets + at, "offer", name, kind) for name, at, kind in steps],
        ignore_index=True,
    )
    sizes = effect_mm_per_ml * trials["chosen_ml"]
    diameter = add_responses(make_hippus(1090, RATE_HZ, seed), RATE_HZ, onsets + 2.5, sizes)
    diameter = add_responses(diameter, RATE_HZ, onsets, [-0.5] * 120, peak_s=0.6)
    return make_recording(observe(diameter, seed), events=events, trials=trials)


def record_brightness(midpoint, fall_mm=3.0):
    greys = np.repeat([0, 0, 25, 50, 100, 200], 20)
    types = np.where(np.arange(120) < 20, "screen_off", "dot")
    trials = pd.DataFrame({"trial": np.arange(1, 121), "trial_type": types, "status": "completed"})
    trials["background_grey"], trials["dot_grey"] = greys, np.tile([200, 255, 120, 90], 30)
    trials.loc[50, "status"] = "broken"
    level = np.repeat(fall_mm / (1 + (greys / midpoint) ** 2), 10 * RATE_HZ)
    events = make_events(5 + 10 * np.arange(120.0), types, "fixation", "gaze")
    return make_recording(
        observe(make_hippus(1200, RATE_HZ) + level, 0), events=events, trials=trials
    )


def test_a_planted_cs_effect_is_recovered_in_diameter_before_the_reward():
    section = report_measure("pupil", make_context(record_conditioning(0.3)))
    contrast = section.tables["pupil_contrasts"].set_index(["first", "second"])
    lag = np.linspace(0.5, 1.5, 100)
    planted = 100 * 0.3 / 4 * np.mean((lag * np.exp(1 - lag)) ** 10.1)
    found = contrast.loc["cs_minus", "cs_plus"]
    assert found["low"] < -planted < found["high"] < 0
    assert contrast.loc[("cs_minus", "neutral"), "p_holm"] > 0.05
    assert "0.5 to 1.5 s" in section.methods
    assert section.settings["pupil response window"] == "0.5 to 1.5 s"
    assert section.tables["pupil_conditions"]["trials"].tolist() == [30, 30, 30]
    assert "<svg" in render_page("Pupil", [section]) or "<img" in render_page("Pupil", [section])


@pytest.mark.parametrize("seed", range(3))
def test_no_cs_effect_is_found_where_none_was_planted(seed):
    section = report_measure("pupil", make_context(record_conditioning(0, seed)))
    assert section.tables["pupil_contrasts"]["p_holm"].min() > 0.05


def test_cleaning_is_blind_to_condition():
    recording = record_conditioning(0.3)
    blind = replace(recording, events=recording.events.iloc[:0])
    traces = [find_pupil(make_context(each)).diameter.values for each in (recording, blind)]
    assert np.array_equal(*traces, equal_nan=True)


def test_a_channel_of_unknown_measure_is_flagged_until_the_user_says():
    known = record_conditioning(0.3)
    unknown = replace(known, signals=[replace(known.signals[0], measure="")])
    assert "pupil_measure=area" in report_measure("pupil", make_context(unknown)).quality[0].problem
    told = find_pupil(make_context(unknown, pupil_measure="area")).diameter.values
    assert np.array_equal(told, find_pupil(make_context(known)).diameter.values, True)


@pytest.mark.parametrize("value", [0.0, 3.0])
def test_a_dead_tracker_is_unfit_for_the_study(value):
    events = make_events([2.0, 6.0], "tone", "tone")
    recording = make_recording(make_pupil(np.full(1000, value), RATE_HZ), events=events)
    section = report_measure("pupil", make_context(recording))
    assert section.unfit
    assert section.quality[0].problem


def test_a_tracker_that_records_only_during_trials_takes_its_baseline_after_onset(shared_data):
    recording = read_asc(shared_data / "eyelink/eyelinker/mono500.asc.gz")
    section = report_measure("pupil", make_context(recording))
    assert section.tables["pupil_conditions"]["kept"].tolist() == [2, 2]
    assert "baseline ran from 0 to 0.2 s" in section.methods


def test_a_planted_midpoint_is_saved_for_later_sessions():
    section = report_measure("brightness", make_context(record_brightness(70)))
    fit = section.tables["brightness_fit"].iloc[0]
    assert fit["bracketed"] == 1
    assert 60 < fit["midpoint_low"] < 70 < fit["midpoint_high"] < 80
    levels = section.tables["brightness_levels"].set_index("background")
    assert levels.loc["off", "grey"] == 1
    assert (
        levels.loc["200", "dot_matches_background"] == levels["dot_matches_background"].sum() == 5
    )
    assert levels.loc["25", "broken"] == 1


def test_a_pupil_that_ignores_the_screen_gives_no_midpoint():
    section = report_measure("brightness", make_context(record_brightness(70, fall_mm=0)))
    assert section.tables["brightness_fit"]["bracketed"].tolist() == [0]
    assert section.quality[0].problem
    assert section.measures is None


def test_a_planted_reward_size_effect_is_recovered_in_both_sets():
    section = report_measure("choice", make_context(record_choices(0.5)))
    slopes = section.tables["choice_slopes"].query("phase_of_trial == 'choice to reward'")
    lag = np.linspace(0.5, 0.98, 25)
    planted = 100 * 0.5 / 4 * np.mean((lag * np.exp(1 - lag)) ** 10.1)
    assert slopes["stimulus_set"].tolist() == ["colour", "grey"]
    assert ((slopes["low"] > 0) & (slopes["low"] < planted) & (planted < slopes["high"])).all()
    assert section.tables["choice_fit"]["larger_percent"].min() > 80


def test_no_reward_size_effect_is_found_where_none_was_planted():
    section = report_measure("choice", make_context(record_choices(0)))
    assert section.tables["choice_slopes"]["p_holm"].min() > 0.05


def test_choice_curves_need_no_pupil():
    section = report_measure("choice", make_context(replace(record_choices(0), signals=[])))
    assert set(section.tables) == {"choice_trials", "choice_curves", "choice_fit"}


def test_the_light_reflex_settles_when_the_planted_one_does():
    found = report_measure("settling", make_context(record_choices(0))).tables["pupil_settling"]
    assert found["change"][0] == pytest.approx(-12.5, abs=1)
    assert found["settling_s"][0] == pytest.approx(1.1, abs=0.1)


def test_a_runs_own_spikes_are_found_and_sorted_by_reward(tmp_path):
    recording = record_choices(0.5)
    onsets = recording.events.query("event == 'choice'")["onset"]
    counts = (1 + 10 * recording.trials["chosen_ml"]).round().astype(int)
    times = [t + 0.01 + 0.05 * k for t, n in zip(onsets, counts, strict=True) for k in range(n)]
    source = tmp_path / "sourcedata/sub-01/ses-01/run"
    source.mkdir(parents=True)
    np.savetxt(source / "spikes.txt", times)
    beh = tmp_path / "sub-01/ses-01/beh"
    recording = replace(recording, path=beh / "run_events.tsv", info={"Autonomic": {}})
    section = report_measure("spikes", make_context(recording))
    rates = section.tables["spike_rates"].groupby("condition")["rate_hz"].mean()
    assert rates[["0.1 ml", "0.8 ml"]].tolist() == [4, 18]
    assert not section.quality[0].problem
    beh.mkdir(parents=True)
    for name in ("run_events.tsv", "other_events.tsv"):
        (beh / name).touch()
    with pytest.raises(UserError, match="cannot belong to every run"):
        report_measure("spikes", make_context(recording, spikes=source / "spikes.txt"))


def test_spikes_in_milliseconds_are_noticed(tmp_path):
    np.savetxt(tmp_path / "unit.txt", np.arange(0, 700_000, 500))
    context = make_context(record_conditioning(0), spikes=tmp_path / "unit.txt")
    assert "in seconds" in report_measure("spikes", context).quality[0].problem


def test_sections_stand_aside_when_their_data_is_absent():
    context = make_context(make_recording())
    for name in ("pupil", "brightness", "choice", "settling", "spikes"):
        assert report_measure(name, context) is None


def choose(recording, **options):
    """The context of a recording whose first and last 60 trials are blocks."""
    trials = recording.trials.assign(block=np.repeat(["early", "late"], 60))
    trials["trial_type"] = trials.get("trial_type", "offer")
    trials["trial_onset"] = trials["trial"].map(recording.events.groupby("trial")["onset"].min())
    recording = replace(recording, trials=trials)
    return make_selected_context(recording, Path("unused"), Path("unused"), "human", options)


@pytest.mark.parametrize(
    ("name", "table", "label", "count"),
    [
        ("pupil", "pupil_conditions", "trial_type", "trials"),
        ("choice", "choice_fit", "stimulus_set", "choices"),
        ("settling", "pupil_settling", "event", "n"),
    ],
)
def test_results_follow_the_blocks(name, table, label, count):
    recording = record_choices(0.5)
    late = report_measure(name, choose(recording, analyze_blocks=["late"])).tables[table]
    split = report_measure(name, choose(recording, analyze_by="block")).tables[table]
    same = split[split[label].str.endswith(" (late)")].reset_index(drop=True)
    assert 55 <= late[count].sum() <= 60 < split[count].sum()
    pd.testing.assert_frame_equal(late.drop(columns=label), same.drop(columns=label))


def test_spike_rates_follow_the_blocks(tmp_path):
    np.savetxt(tmp_path / "unit.txt", np.arange(545.01, 1090, 0.1))
    options = {"spikes": tmp_path / "unit.txt", "analyze_by": "block"}
    means = report_measure("spikes", choose(record_choices(0), **options)).tables[
        "spike_conditions"
    ]
    rates = means.set_index("condition")["rate_hz"]
    assert rates[["0.8 ml (early)", "0.8 ml (late)"]].tolist() == [0, 10]


def test_the_brightness_fit_follows_the_blocks_and_is_saved_once():
    recording = record_brightness(70)
    late = report_measure("brightness", choose(recording, analyze_blocks=["late"]))
    assert late.tables["brightness_levels"]["grey"].tolist() == [50, 100, 200]
    recording.trials["side"] = ["left", "right"] * 60
    split = report_measure("brightness", choose(recording, analyze_by="side"))
    assert split.measures["condition"].tolist() == ["all (left)", "all (right)"]
    assert split.measures["value"].tolist() == pytest.approx([70, 70], abs=10)
    assert len(split.tables["brightness_fit"]) == 1
