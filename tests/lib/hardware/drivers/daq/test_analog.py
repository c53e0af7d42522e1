import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from autonomic.core.clock import Clock, VirtualClock
from autonomic.core.errors import DeviceError
from autonomic.hardware.drivers.daq import analog
from autonomic.hardware.drivers.open import open_source
from autonomic.hardware.interfaces import Notice, SourceContext
from autonomic.recording.alignment import fit_clock
from tests.support import fake_daq_device
from tests.support.fake_daq import USB_6001
from tests.support.readings import blocks, read_for, read_until
from tests.support.stalls import lateness_bound, retry_if_late

CHANNELS = {
    "ecg": {"input": "ai3", "kind": "ecg", "units": "mV", "gain": -2, "offset": 1, "range_v": 2},
    "ramp": {"input": "ai0"},
}


def open_daq(bench, daq, clock=None, **settings):
    rig = bench.rig(daq, {"channels": CHANNELS, **settings})
    return bench.stack.enter_context(
        closing(open_source(rig, "daq", clock or Clock(), SourceContext(None, "01", 1)))
    )


def test_channels_come_in_their_units_with_the_rate_and_range_that_the_device_took(bench):
    daq = bench.device()
    daq.feed("ai3", 0.25)
    source = open_daq(bench, daq, rate_hz=2048)
    (stream,) = source.streams
    assert stream.rate_hz == 100e6 / 48828
    assert (stream.channels[0].units, stream.channels[0].range) == ("mV", (-9, 11))
    values = np.concatenate([block.values for block in read_for(source, 0.06)])
    assert np.all(values == [0.5, 0])


def test_blocks_are_consecutive_and_never_stamped_before_their_samples(bench):
    daq, clock = bench.device(), Clock()
    zero = time.perf_counter() - clock.now()
    daq.feed("ai0", lambda times: (times - zero) / 10)
    source = open_daq(bench, daq, clock)
    found = [*read_for(source, 0.2), *source.close()]
    assert [b.first for b in found] == [0, *np.cumsum([len(b.values) for b in found[:-1]])]
    taken = np.concatenate([block.values[:, 1] for block in found]) * 10
    assert np.diff(taken) == pytest.approx(0.001, abs=1e-5)
    assert all(block.at_time > taken[int(block.at_sample)] - 1e-5 for block in found)
    assert daq.open_tasks() == 0


@pytest.mark.parametrize("cause", ["injected", "not read in time"])
@retry_if_late
def test_an_overflow_is_reported_and_leaves_a_gap_of_its_length(bench, monkeypatch, cause):
    monkeypatch.setattr(analog, "BUFFER_S", 30 if cause == "injected" else 0)
    daq = bench.device()
    zero = time.perf_counter()
    daq.feed("ai0", lambda times: (times - zero) / 10)
    source = open_daq(bench, daq, rate_hz=2000)
    before = read_for(source, 0.02)[-1]
    time.sleep(0.6)
    if cause == "injected":
        daq.overflow()
    notice, after, *rest = read_until(source, lambda readings: len(blocks(readings)) > 1)
    assert isinstance(notice, Notice)
    assert "overflowed" in notice.text
    assert [block.restarted for block in (before, after, rest[0])] == [False, True, False]
    true_s = (after.values[0, 1] - before.values[0, 1]) * 10
    with lateness_bound():
        assert (after.first - before.first) / 2000 == pytest.approx(true_s, abs=0.1)


def test_marker_lines_wired_back_and_a_fast_clock_show_in_the_samples(bench):
    daq = bench.device()
    daq.wire("ai0", ["port0/line1", "port0/line7"], full_scale_v=2.55)
    daq.set_drift(100_000)
    port, source = bench.port(daq), open_daq(bench, daq)
    port.write({"port0/line7": True})
    time.sleep(0.1)
    port.make_safe()
    volts = np.concatenate([block.values[:, 1] for block in read_for(source, 0.04)])
    ((start, stop),) = daq.pulses("port0/line7")
    assert np.isclose(volts, 0.02).sum() == pytest.approx((stop - start) * 1100, abs=1)


def test_an_unplugged_device_is_an_error_and_still_closes(bench):
    daq = bench.device()
    source = open_daq(bench, daq)
    daq.unplug()
    with pytest.raises(DeviceError, match="unplugged"):
        source.read()
    assert source.close() == []


def test_a_second_recorder_and_an_unknown_channel_are_refused(bench):
    daq = bench.device()
    open_daq(bench, daq)
    with pytest.raises(DeviceError, match="in use"):
        open_daq(bench, daq)
    with pytest.raises(DeviceError, match="has no ai16, only ai0 to ai15"):
        open_daq(bench, daq, channels={"ecg": {"input": "ai16"}})


def test_a_usb_device_whose_count_is_a_poll_old_is_aligned_within_a_millisecond(bench, monkeypatch):
    # Each call takes 0.1 ms of a virtual clock, since gRPC's own delay is no part of a device.
    clock = VirtualClock(0.0)

    def tick():
        clock.jump_to(clock.now() + 0.0001)
        return clock.now()

    monkeypatch.setattr(fake_daq_device, "time", SimpleNamespace(perf_counter=tick))
    daq = bench.device(USB_6001)
    daq.feed("ai0", lambda times: times)
    source, found = open_daq(bench, daq, clock), []
    for jitter_s in np.random.default_rng(1).uniform(0, 0.001, 30):
        clock.jump_to(clock.now() + source.period_s + jitter_s)
        found += source.read()
    fit = fit_clock([b.at_sample for b in found], [b.at_time for b in found], 1000, exact=False)
    error_s = fit.time_of(0) - found[0].values[0, 1]
    print(f"Samples are placed {error_s * 1000:.2f} ms late.")
    assert 0 < error_s < 0.001
