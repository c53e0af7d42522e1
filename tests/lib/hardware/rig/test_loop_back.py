"""An hour of a drifting DAQ, from generated blocks to the session's clock."""

import numpy as np
import pytest

from autonomic.hardware.interfaces import Channel, SampleChunk, Stream
from autonomic.recording.grid import Grid
from autonomic.recording.signals import SignalWriter

RATE_HZ, START_S, BLOCK = 1000.0, 2.3456, 100


def measure_worst_error(folder, ppm, *, looped_back):
    """Blocks arrive at least 3 ms late, mostly later, and now and then far later."""
    random = np.random.default_rng(1)
    times = START_S + np.arange(3600_000) / (RATE_HZ * (1 + ppm / 1e6))
    sent = np.cumsum(random.uniform(5, 25, 230))
    codes = np.zeros(len(times), np.float32)
    for time, code in zip(sent, random.integers(1, 16, len(sent)), strict=True):
        codes[slice(*np.searchsorted(times, [time, time + 0.005]))] = code * 5 / 255
    codes += random.normal(0, 0.001, len(codes))
    lasts = np.arange(BLOCK - 1, len(times), BLOCK)
    delays = (
        0.003 + random.exponential(0.002, len(lasts)) + 0.05 * (random.random(len(lasts)) < 0.02)
    )

    path = folder / "signals" / "daq-1.bin"
    writer = SignalWriter(path, Stream("daq", RATE_HZ, (Channel("marker", "marker", "V"),)))
    for last, delay in zip(lasts.tolist(), delays.tolist(), strict=True):
        first = last + 1 - BLOCK
        writer.write(
            SampleChunk("daq", first, codes[first : last + 1, None], last, times[last] + delay)
        )
    writer.close()
    grid = Grid([path], sent.tolist() if looped_back else [])
    return np.abs(grid.start_s + np.arange(len(times)) * grid.fit.period_s - times).max()


@pytest.mark.parametrize("ppm", [100, -100])
def test_the_loop_back_aligns_an_hour_within_a_millisecond(tmp_path, ppm):
    assert measure_worst_error(tmp_path, ppm, looped_back=True) < 0.001


def test_without_it_only_the_shortest_delay_is_left(tmp_path):
    assert measure_worst_error(tmp_path, 100, looped_back=False) == pytest.approx(0.003, abs=1e-4)
