import numpy as np
import pytest

from autonomic_analysis.signals import quality as faults
from autonomic_analysis.signals.recording import Signal

TIMES = np.arange(30_000) / 500
CLEAN = np.sin(2 * np.pi * 0.3 * TIMES) + np.random.default_rng(0).normal(0, 0.02, len(TIMES))


def make(values, **more):
    return Signal("x", values, 500.0, **more)


def test_a_clean_signal_has_no_faults():
    checks = (
        faults.measure_missing,
        faults.measure_flat,
        faults.measure_clipped,
        faults.measure_hum,
    )
    assert [check(make(CLEAN)) for check in checks] == pytest.approx([0] * 4, abs=0.001)


def test_a_smooth_peak_is_not_clipping():
    assert faults.measure_clipped(make(np.sin(TIMES))) == 0


@pytest.mark.parametrize("limits", [None, (-0.9, 0.9), (-10, 10)])
def test_clipping_is_found_at_the_converter_or_before_it(limits):
    found = faults.measure_clipped(make(np.clip(CLEAN, -0.9, 0.9)), limits)
    assert found == pytest.approx(np.mean(abs(CLEAN) >= 0.9), abs=0.005)


def test_flat_and_missing_stretches_are_measured():
    assert faults.measure_flat(make(np.where(TIMES < 12, 0.3, CLEAN))) == pytest.approx(0.2)
    holed = np.where(TIMES < 12, np.nan, CLEAN)
    assert faults.measure_missing(make(holed)) == pytest.approx(0.2)
    assert faults.measure_missing(make(holed, pauses=((0, 12),))) == 0


def test_hum_is_its_share_of_the_power():
    noise = np.random.default_rng(1).normal(size=len(TIMES))
    hummed = make(noise + np.sqrt(2) * np.sin(2 * np.pi * 60.1 * TIMES))
    assert faults.measure_hum(hummed) == pytest.approx(0.5, abs=0.03)
    assert faults.measure_hum(hummed, [50]) < 0.01
