"""Reflex and conditioned blinks, and their EMG."""

import numpy as np
import pytest

from autonomic.simulation.parameters import Parameters
from autonomic.simulation.subject import draw_traits
from tests.lib.simulation.bench import Bench

QUICK = {"learner": True, "learning_rate": 0.15, "blinks_per_min": 0}


def train(bench, trials, **trial):
    """The share of CRs in the last half of some more trials."""
    for _ in range(trials):
        bench.condition(**trial)
    return np.mean([row["cr"] for row in bench.truth("cs")[-trials // 2 :]])


def test_responses_are_learnt_for_the_paired_tone_then_lost_and_reversed(tmp_path):
    bench = Bench(tmp_path, **QUICK)
    assert train(bench, 40) > 0.7
    assert not bench.truth("cs")[0]["cr"]
    assert train(bench, 10, hz=2300, puff=False) == 0
    assert train(bench, 40, puff=False) < 0.15
    assert train(bench, 40, hz=2300) > 0.7


@pytest.mark.parametrize("simulation", [{"learner": False}, {"learner": True, "effect_scale": 0}])
def test_some_never_learn(tmp_path, simulation):
    assert train(Bench(tmp_path, learning_rate=0.5, **simulation), 20) == 0


def test_a_minority_of_subjects_are_non_learners():
    learners = [draw_traits(Parameters(), str(label), "human").learner for label in range(200)]
    assert 0.75 < np.mean(learners) < 0.95


def test_learning_survives_a_resume(tmp_path):
    whole = Bench(tmp_path / "whole", **QUICK)
    train(whole, 10)
    resumed = Bench(tmp_path / "resumed", past=whole.told, **QUICK)
    for bench in (whole, resumed):
        bench.condition()
    chances = [bench.truth("cs")[-1]["cr_probability"] for bench in (whole, resumed)]
    assert chances[0] == chances[1] > 0.6


@pytest.mark.parametrize("isi_s", [0.45, 1.0])
def test_blinks_peak_in_bergens_windows(tmp_path, isi_s):
    bench = Bench(tmp_path, ["emg"], trained={"hz": 800, "isi_s": isi_s}, **QUICK)
    dues = np.array([bench.condition(isi_s=isi_s) for _ in range(15)]) + isi_s
    times, emg = bench.close().signal("emg")
    for due, row in zip(dues, bench.truth("cs"), strict=True):
        early = emg[(times > due - 0.35) & (times < due)]
        assert (early.max() > 0.2 + 1) == row["cr"]
        late = (times > due + 0.02) & (times < due + 0.5)
        assert 0.05 < times[late][emg[late].argmax()] - due < 0.15


def test_startle_grows_with_level(tmp_path):
    sizes = {}
    for level_db in (65, 82, 102):
        bench = Bench(tmp_path / str(level_db), blinks_per_min=0)
        for _ in range(60):
            bench.tell("sound", "noise", shape="noise", level_db=level_db)
            bench.wait(1)
        sizes[level_db] = [row["size"] for row in bench.close().truth("blink")]
    assert len(sizes[65]) < 5 < len(sizes[82]) < 30 < 50 < len(sizes[102])
    assert np.mean(sizes[102]) > 1.5 * np.mean(sizes[82])


@pytest.mark.parametrize(
    ("simulation", "signs"),
    [
        ({}, [False, True]),
        ({"emg_polarity": -1}, [True, False]),
        ({"emg_form": "wide_band"}, [True, True]),
    ],
)
def test_the_emg_has_the_chosen_form(tmp_path, simulation, signs):
    bench = Bench(tmp_path, ["emg"], blinks_per_min=0, **simulation)
    bench.wait(1)
    bench.tell("puff", "us", duration=0.05)
    bench.wait(1)
    times, emg = bench.close().signal("emg")
    assert abs(emg[times < 1]).max() < 0.6
    assert [emg.min() < -2, emg.max() > 2] == signs
