import numpy as np
import pytest

from autonomic_analysis.signals.align import AmbiguityError, MismatchError, align_markers


def schedule(kind, seed):
    """The times and codes of one participant's run."""
    random = np.random.default_rng(seed)
    if kind == "jittered":
        return np.cumsum(random.uniform(8, 16, 100)), random.integers(1, 4, 100)
    if kind == "three intervals":
        return np.cumsum(random.choice([30.0, 35.0, 40.0], 20)), np.ones(20, int)
    if kind == "oddball":
        return 2.0 * np.arange(400), 1 + (random.random(400) < 0.12)
    return np.cumsum(random.uniform(0.5, 1.5, 2000)), np.ones(2000, int)


def record(times, codes, seed, lost=0.0, extra=0.0, ppm=80):
    """The same markers on a clock that is 123.4 s ahead and drifts, with 1 ms of jitter."""
    random = np.random.default_rng(seed + 1000)
    kept = random.random(len(times)) >= lost
    added = random.uniform(times[0], times[-1], round(extra * len(times)))
    theirs = (np.r_[times[kept], added] + 123.4) / (1 + ppm / 1e6)
    return theirs + random.normal(0, 0.001, len(theirs)), np.r_[codes[kept], codes[: len(added)]]


KINDS = ["jittered", "three intervals", "oddball", "sync"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("lost", "extra", "ppm"), [(0, 0, 0), (0.3, 0, -80), (0.15, 0.15, 600)])
def test_offset_and_drift_are_found_despite_lost_and_extra_markers(kind, lost, extra, ppm):
    ours = schedule(kind, 1)
    fit = align_markers(*ours, *record(*ours, 1, lost, extra, ppm))
    assert fit.offset_s == pytest.approx(-123.4, abs=0.003)
    assert (fit.scale - 1) * 1e6 == pytest.approx(ppm, abs=5)
    assert not fit.regular


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [2, 3])
def test_another_participants_run_is_refused(kind, seed):
    with pytest.raises(MismatchError):
        align_markers(*schedule(kind, 1), *record(*schedule(kind, seed), seed))


def test_a_file_may_hold_other_runs_too_or_only_part_of_this_one():
    times, codes = schedule("jittered", 1)
    before, other = schedule("jittered", 2)
    fit = align_markers(times, codes, np.r_[before, times + 2000], np.r_[other, codes])
    assert (round(fit.offset_s, 3), fit.matched) == (-2000, 100)
    fit = align_markers(times, codes, times[60:80] - 700, codes[60:80])
    assert (round(fit.offset_s, 3), fit.matched) == (700, 20)


def test_labels_may_be_one_wire_or_any_text():
    times, codes = schedule("jittered", 1)
    for labels in (["on"] * 100, [f"trial {i}" for i in range(100)], [f"S{c}" for c in codes]):
        assert align_markers(times, codes, times + 5, labels).matched == 100
    assert align_markers(
        times, codes, times[codes == 2] + 5, codes[codes == 2]
    ).offset_s == pytest.approx(-5)


def test_regular_markers_are_flagged_or_need_a_start():
    times, codes = 10.0 * np.arange(30), np.ones(30)
    fit = align_markers(times, codes, times + 5, codes)
    assert (round(fit.offset_s, 3), fit.regular) == (-5, True)
    with pytest.raises(AmbiguityError, match="too regular"):
        align_markers(times, codes, times[3:] + 5, codes[3:])
    fit = align_markers(times, codes, times[3:] + 5, codes[3:], near_offset_s=-7)
    assert (round(fit.offset_s, 3), fit.regular) == (-5, True)


def test_markers_that_leave_late_do_not_bias_the_offset():
    times, codes = schedule("jittered", 1)
    fit = align_markers(times, codes, times + 0.012 * (codes > 1), codes, prompt=codes == 1)
    assert (fit.matched, fit.offset_s) == (100, pytest.approx(0, abs=1e-6))


def test_too_few_markers_are_refused():
    with pytest.raises(MismatchError, match="needs 4 markers"):
        align_markers([1, 2, 4], [1] * 3, [1, 2, 4], [1] * 3)
