import numpy as np
import pytest

from autonomic.core.errors import UserError
from autonomic_analysis.measures.heart import Beats
from autonomic_analysis.measures.heart.clusters import cluster_beats
from autonomic_analysis.signals.recording import Signal
from tests.analysis.measures.heart.made_ecg import NORMAL, make_ecg, make_times

TIMES = make_times()


def find_flagged(times, species="human"):
    return list(np.flatnonzero(~Beats(times, species=species).intervals()["usable"]))


def test_beats_from_elsewhere_may_be_a_list_but_must_be_in_order():
    assert find_flagged(list(TIMES)) == []
    with pytest.raises(UserError, match="in order"):
        Beats([1.0, 0.2])


def test_a_missed_beat_flags_its_one_long_interval():
    assert find_flagged(np.delete(TIMES, 50)) == [49]


@pytest.mark.parametrize("fraction", [0.25, 0.5, 0.75])
def test_an_extra_beat_flags_both_parts_of_its_interval(fraction):
    extra = TIMES[50] + fraction * (TIMES[51] - TIMES[50])
    assert {50, 51} <= set(find_flagged(np.insert(TIMES, 51, extra))) <= {50, 51, 52}


def test_a_premature_beat_flags_the_pause_after_it_too():
    times = TIMES.copy()
    times[50] -= 0.2
    assert find_flagged(times) == [49, 50]


@pytest.mark.parametrize(
    ("species", "bpm", "swing", "breathing_hz"),
    [("human", 60, 0.15, 0.25), ("human", 60, 0.3, 0.1), ("dog", 80, 0.4, 0.25)],
)
def test_deep_sinus_arrhythmia_is_kept(species, bpm, swing, breathing_hz):
    assert find_flagged(make_times(300, bpm, swing, breathing_hz), species) == []


@pytest.mark.parametrize("response", [[0.15, 0.3, 0.22, 0.1], [-0.1, -0.18, -0.12, 0, 0.1]])
def test_a_large_response_in_a_steady_heart_is_kept(response):
    intervals = np.diff(make_times(swing=0.01))
    intervals[60 : 60 + len(response)] += response
    assert find_flagged(np.cumsum(intervals)) == []


def test_ectopic_beats_form_a_cluster_and_are_odd_even_when_on_time():
    ecg = Signal("ecg", make_ecg(TIMES, ectopic=[20, 77]), 500)
    clusters = cluster_beats(ecg, TIMES)
    assert list(clusters.describe()["beats"]) == [len(TIMES) - 2, 2]
    assert list(np.flatnonzero(clusters.find_odd())) == [20, 77]
    status = Beats(TIMES, odd_s=TIMES[[20]]).intervals()["status"]
    assert list(np.flatnonzero(status == "suspect")) == [19, 20]


def test_a_lasting_change_of_shape_makes_no_beat_odd():
    turned = make_ecg(TIMES, waves=[(lag, sd, -height) for lag, sd, height in NORMAL])
    values = np.concatenate([make_ecg(TIMES)[:40000], turned[40000:]])
    clusters = cluster_beats(Signal("ecg", values, 500), TIMES)
    assert clusters.count == 2
    assert clusters.find_odd().sum() <= 3  # where the two shapes meet


def test_hum_does_not_split_the_beats_of_a_mouse():
    times = make_times(20, 570)
    values = make_ecg(times, 1000, speed=7)
    values += np.sin(2 * np.pi * 50 * np.arange(len(values)) / 1000)
    assert cluster_beats(Signal("ecg", values, 1000), times, "mouse").count == 1
