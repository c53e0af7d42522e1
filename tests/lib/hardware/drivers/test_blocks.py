import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from autonomic.hardware.drivers.blocks import StampedSamples
from tests.support.readings import samples

RATE_HZ = 500


def number(true_numbers, times, chunk=16):
    """Feed samples whose values are their true numbers."""
    stamped, values = StampedSamples("eeg", RATE_HZ, 1), true_numbers[:, None].astype(np.float32)
    blocks = []
    for start in range(0, len(times), chunk):
        blocks += stamped.add(times[start : start + chunk], values[start : start + chunk])
    return blocks + stamped.flush()


@given(st.sets(st.integers(1, 598), max_size=30), st.integers(1, 700))
def test_each_lost_sample_leaves_its_own_place_empty(lost, chunk):
    kept = np.array([n for n in range(600) if n not in lost])
    numbers, values = samples(number(kept, 3 + kept / RATE_HZ * 1.0001, chunk))
    assert numbers.tolist() == values[:, 0].tolist() == kept.tolist()


@pytest.mark.parametrize("seed", range(5))
def test_chunks_stamped_on_arrival_make_no_false_gaps_and_hide_no_long_one(seed):
    kept = np.r_[0:16_000, 16_160:32_000]
    delays = np.repeat(np.random.default_rng(seed).exponential(0.003, len(kept) // 16), 16)
    numbers, _ = samples(number(kept, kept / RATE_HZ + delays))
    assert np.flatnonzero(np.diff(numbers) != 1).tolist() == [15_999]
    assert numbers[-1] == pytest.approx(kept[-1], abs=8)


@pytest.mark.parametrize(("jump_s", "first"), [(5, 2600), (-50, 101)])
def test_a_long_silence_or_a_clock_set_back_starts_a_new_fit(jump_s, first):
    true = np.arange(200)
    blocks = number(true, true / RATE_HZ + jump_s * (true >= 100), chunk=200)
    assert [(block.first, block.restarted) for block in blocks] == [(0, False), (first, True)]
