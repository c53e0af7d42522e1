"""The real liblsl, with no network but loopback."""

import threading
from contextlib import ExitStack, closing, contextmanager

import numpy as np
import pytest

from autonomic.core.clock import Clock
from autonomic.core.errors import DeviceError
from autonomic.hardware.drivers.open import open_markers, open_source
from autonomic.hardware.drivers.sensors import lsl
from autonomic.hardware.interfaces import SourceContext
from autonomic.hardware.rig.schema import Rig
from autonomic.recording.alignment import fit_clock
from tests.support.isolated import isolated
from tests.support.readings import blocks, notices, read_until, samples

RATE_HZ = 2048
LABELS = ["Trig 1", *(f"A{number}" for number in range(1, 65))]


def open_stream(clock, **settings):
    sensor = {"driver": "lsl", "name": "Jo's amp", "kind": "eeg", **settings}
    return closing(
        open_source(
            Rig.model_validate({"sensors": {"eeg": sensor}}),
            "eeg",
            clock,
            SourceContext(None, "01", 1),
        )
    )


@contextmanager
def amplifier(clock, drop_every=0):
    """Sends each sample's number on the session's clock, plus the channel's index."""
    import pylsl

    info = pylsl.StreamInfo("Jo's amp", "EEG", len(LABELS), RATE_HZ, "int32", "")
    info.set_channel_labels(LABELS)
    info.set_channel_types(["Trigger", *["EEG"] * 64])
    info.set_channel_units("microvolts")
    stop, offset_s = threading.Event(), pylsl.local_clock() - clock.now()

    def send(outlet):
        chunk = int(clock.now() * RATE_HZ / 32)
        while not stop.wait(max(0, (chunk + 1) * 32 / RATE_HZ - clock.now())):
            numbers = chunk * 32 + np.arange(32)
            if not drop_every or chunk % drop_every:
                values = np.add.outer(numbers, np.arange(len(LABELS))).astype(np.int32)
                outlet.push_chunk(values, numbers[-1] / RATE_HZ + offset_s)
            chunk += 1

    thread = threading.Thread(target=send, args=[pylsl.StreamOutlet(info)])
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def count(readings):
    return sum(len(block.values) for block in blocks(readings))


@isolated
def test_eeg_arrives_named_and_on_time_with_gaps_and_survives_a_restart_of_its_program():
    clock = Clock()
    with ExitStack() as stack:
        with amplifier(clock, drop_every=25):
            source = stack.enter_context(open_stream(clock))
            readings = read_until(source, lambda new: count(new) > RATE_HZ)
        (stream,) = source.streams
        assert [channel.name for channel in stream.channels] == LABELS
        assert [channel.kind for channel in stream.channels] == ["other", *["eeg"] * 64]
        assert (stream.rate_hz, stream.channels[1].units, stream.exact) == (RATE_HZ, "uV", True)
        numbers, values = samples(readings)
        assert set(np.diff(numbers)) == {1, 33}
        assert np.all(values - values[0, 0] == np.add.outer(numbers, np.arange(65)))
        stamps = np.array([(block.at_sample, block.at_time) for block in blocks(readings)])
        fit = fit_clock(*stamps.T, RATE_HZ, exact=True)
        assert fit.time_of(0) == pytest.approx(values[0, 0] / RATE_HZ, abs=0.002)

        read_until(source, lambda new: "is lost" in notices(new))
        with amplifier(clock):
            readings = read_until(source, lambda new: "is back" in notices(new))
        (back,) = (block for block in blocks(readings) if block.restarted)
        assert back.first == pytest.approx(back.values[0, 0] - values[0, 0], abs=5)


@isolated
def test_the_rig_may_pick_channels_and_a_wrong_missing_or_doubled_stream_is_named():
    clock = Clock()
    with amplifier(clock):
        wanted = {"a2": {"kind": "ecg", "gain": 2, "units": "mV"}, "trig_1": {}}
        with open_stream(clock, channels=wanted) as source:
            _, values = samples(read_until(source, count))
        assert [(c.kind, c.units) for c in source.streams[0].channels] == [
            ("ecg", "mV"),
            ("other", "uV"),
        ]
        assert np.all(values[:, 0] == 2 * (values[:, 1] + 2))
        with amplifier(clock), pytest.raises(DeviceError, match="Several LSL streams"):
            open_stream(clock)
        lsl.SEARCH_S = 0.2
        with pytest.raises(DeviceError, match="Did you mean 'Jo's amp'"):
            open_stream(clock, name="Jos amp")


@isolated
def test_markers_reach_a_recorder_in_order_and_cannot_be_taken_for_a_signal():
    import pylsl

    rig = Rig.model_validate({"markers": [{"driver": "lsl", "name": "booth"}]})
    (markers,) = open_markers(rig, Clock(), None)
    codes, labels = (
        pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=10)[0])
        for name in ("booth", "booth_labels")
    )
    codes.open_stream(10)
    labels.open_stream(10)
    sent = pylsl.local_clock()
    for code, label in [(3, "cs"), (0, ""), (255, "sync")]:
        markers.write(code, label)
    done = pylsl.local_clock()
    (first, stamp), (second, later) = codes.pull_sample(10), codes.pull_sample(10)
    assert [first, second] == [["3"], ["255"]]
    assert [labels.pull_sample(10) for _ in range(2)] == [(["cs"], stamp), (["sync"], later)]
    assert sent <= stamp <= done
    with pytest.raises(DeviceError, match="no steady rate"):
        open_stream(Clock(), name="booth")
    markers.close()
