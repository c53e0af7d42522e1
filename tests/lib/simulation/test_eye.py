"""The pupil, the gaze, and blinks as the tracker sees them."""

import numpy as np
import pytest

from autonomic.hardware.interfaces import Blink
from tests.lib.simulation.bench import Bench

STILL = {"pupil_noise": 0, "blinks_per_min": 0, "responsiveness": 1}


def show(bench, grey, seconds=8):
    onset = bench.tell("light", "screen", luminance=(grey / 255) ** 2.2)
    bench.wait(seconds)
    return onset


def test_the_light_reflex_is_halfway_at_the_planted_grey(tmp_path):
    bench = Bench(tmp_path, midpoint_grey=30, **STILL)
    onsets = [show(bench, grey) for grey in (0, 15, 30, 60, 255)]
    sizes = [bench.mean("pupil", onset + 7, onset + 8) for onset in onsets]
    assert sizes == sorted(sizes, reverse=True)
    assert sizes[2] == pytest.approx((6.5 + 3) / 2, abs=0.01)


def test_constriction_is_late_but_faster_than_dilation(tmp_path):
    bench = Bench(tmp_path, **STILL)
    _, bright, dark = (show(bench, grey) for grey in (0, 255, 0))
    times, pupil = bench.signal("pupil")
    half = (np.interp(bright, times, pupil) + np.interp(dark, times, pupil)) / 2
    narrowing_s = times[(times > bright) & (pupil < half)][0] - bright
    widening_s = times[(times > dark) & (pupil > half)][0] - dark
    assert 0.2 < narrowing_s < 0.5 < widening_s


def test_area_is_the_area_of_the_diameter(tmp_path):
    benches = [Bench(tmp_path / m, pupil_measure=m, **STILL) for m in ("diameter", "area")]
    for bench in benches:
        show(bench, 20, 2)
    diameter, area = (bench.signal("pupil")[1] for bench in benches)
    assert area == pytest.approx(np.pi * diameter**2 / 4, rel=1e-5)
    assert benches[1].source.streams[-1].measure == "area"


@pytest.mark.parametrize(
    ("name", "cells", "expected_mm"),
    [
        ("cs", {"cue_reward_ml": 0.4}, 0.3),
        ("cs", {"cue_reward_ml": None}, 0),
        ("first", {"first_ml": 0.8, "second_ml": 0.2}, 0.4),
        ("second", {"first_ml": 0.8, "second_ml": "0.2"}, 0.1),
        ("spot", {"first_ml": 0.8}, 0),
    ],
)
def test_cues_dilate_by_what_they_promise(tmp_path, name, cells, expected_mm):
    bench = Bench(tmp_path, **STILL)
    bench.tell("session", "trial_start", **cells)
    bench.tell("visual", name)
    bench.wait(4)
    pupil = bench.signal("pupil")[1]
    assert pupil.max() - pupil[0] == pytest.approx(expected_mm, abs=0.002)


def test_blinks_are_marked_where_the_pupil_is_lost_between_steep_edges(tmp_path):
    bench = Bench(tmp_path, blinks_per_min=20)
    bench.wait(90)
    times, pupil = bench.close().signal("pupil")
    marked, true = bench.of(Blink), bench.truth("blink")
    assert 20 <= len(marked) <= len(true) <= 40
    for blink, row in zip(marked, true, strict=False):
        assert blink.onset == pytest.approx(row["hidden_from_s"], abs=0.0021)
        assert blink.duration == pytest.approx(row["hidden_for_s"], abs=0.0021)
        first = np.searchsorted(times, blink.onset - 1e-6)
        assert np.isnan(pupil[first : first + round(blink.duration * 500)]).all()
        assert pupil[first - 1] < 0.55 * pupil[first - 30]
    assert np.isnan(bench.signal("gaze_x")[1]).tolist() == np.isnan(pupil).tolist()
