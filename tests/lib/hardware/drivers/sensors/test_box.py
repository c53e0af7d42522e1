from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from autonomic.core.clock import VirtualClock
from autonomic.core.errors import DeviceError
from autonomic.hardware.drivers.open import open_source
from autonomic.hardware.drivers.sensors import box
from autonomic.hardware.drivers.sensors.box_protocol import Line, LineParser
from autonomic.hardware.interfaces import SourceContext
from autonomic.hardware.rig.schema import Rig
from autonomic.recording.alignment import fit_clock
from tests.support.fake_box import Cable, format_line
from tests.support.readings import blocks, notices, samples

PPG = {"ppg": {"kind": "ppg", "rate_hz": 100}}


@pytest.fixture
def cable(tmp_path):
    with closing(Cable(tmp_path / "port")) as cable:
        yield cable


@pytest.fixture
def clock():
    return VirtualClock()


@pytest.fixture
def open_box(cable, clock, monkeypatch, request):
    """Open the box, which says `greeting` as soon as its port is open."""
    monkeypatch.setattr(box, "START_LIMIT_S", 0.2)
    open_serial = box.open_serial

    def start(greeting, channels=PPG):
        waiting = [greeting]

        def open_and_greet(*args):
            port = open_serial(*args)
            if waiting:
                cable.send(waiting.pop())
            return port

        monkeypatch.setattr(box, "open_serial", open_and_greet)
        sensor = {"driver": "serial", "port": str(cable.path), "channels": channels}
        source = open_source(
            Rig.model_validate({"sensors": {"box": sensor}}),
            "box",
            clock,
            SourceContext(None, "01", 1),
        )
        request.addfinalizer(source.close)
        return source

    return start


def ppg(first, count=1):
    return format_line("ppg", first, range(first, first + count))


@given(st.binary(max_size=40), st.integers(1, 30))
def test_a_good_line_is_found_after_any_rubbish_however_the_bytes_are_cut(rubbish, size):
    parser, data = LineParser(), rubbish + format_line("skin_1", 7, [1.5, -2])
    lines = [x for i in range(0, len(data), size) for x in parser.feed(data[i : i + size])]
    assert lines == [Line("skin_1", 7, [1.5, -2])]


def test_no_changed_byte_gives_a_wrong_sample():
    good = ppg(1200, 2)
    for place in range(len(good) - 2):
        for byte in range(256):
            lines = LineParser().feed(good[:place] + bytes([byte]) + good[place + 1 :])
            assert lines in ([], [Line("ppg", 1200, [1200, 1201])])


def test_the_documented_example_is_a_good_line():
    assert LineParser().feed(b"$ppg,1200,512,515*C76F\n") == [Line("ppg", 1200, [512, 515])]


def test_each_channel_is_a_stream_in_its_own_units(open_box):
    channels = {
        **PPG,
        "Skin_1": {"kind": "eda", "rate_hz": 20, "units": "uS", "gain": 0.5, "offset": 1},
    }
    source = open_box(ppg(0) + format_line("Skin_1", 40, [10, 12]), channels)
    assert [(s.name, s.rate_hz) for s in source.streams] == [("boxppg", 100), ("boxskin1", 20)]
    assert samples(source.read(), "boxskin1")[1][:, 0].tolist() == [6, 7]


def test_garbled_and_lost_lines_are_gaps(open_box, cable):
    source = open_box(b"12*AB\r\n" + ppg(500, 2))
    garbled = ppg(502, 2).replace(b"503", b"803")
    cable.send(garbled + ppg(504, 2) + b"# hello\n" + ppg(508, 2)[:9] + ppg(510, 2))
    readings = source.read()
    numbers, values = samples(readings)
    assert numbers.tolist() == (values[:, 0] - 500).tolist() == [0, 1, 4, 5, 10, 11]
    assert notices(readings).startswith("2 garbled")
    assert not any(block.restarted for block in blocks(readings))


@pytest.mark.parametrize("count_after", [0, 90])
def test_a_box_that_resets_goes_on_after_a_gap(open_box, cable, clock, count_after):
    source = open_box(ppg(0, 10))
    source.read()
    clock.jump_to(3.0)
    cable.send(ppg(count_after) + ppg(count_after + 1))
    readings = source.read()
    assert [(b.first, len(b.values), b.restarted) for b in blocks(readings)] == [(309, 2, True)]
    assert "anew" in notices(readings)


def test_a_pulled_cable_is_reported_and_recording_goes_on_once_it_is_back(open_box, cable, clock):
    source = open_box(ppg(0))
    cable.pull()
    assert "unplugged" in notices(source.read())
    assert source.read() == []
    clock.jump_to(2.0)
    cable.plug_in()
    assert source.read() == []
    cable.send(ppg(1))
    assert [(b.first, b.restarted) for b in blocks(source.read())] == [(200, True)]


@pytest.mark.parametrize(
    ("greeting", "fix"),
    [
        (format_line("pulse", 0, [1]), "It sends pulse"),
        (b"\xf0\x0f\n" * 5, "unreadable"),
        (b"\n", "its program"),
    ],
)
def test_a_box_that_sends_the_wrong_thing_is_explained(open_box, greeting, fix):
    with pytest.raises(DeviceError, match=f"sends no ppg.*{fix}"):
        open_box(greeting)


def test_a_missing_port_is_named(open_box, cable):
    cable.pull()
    with pytest.raises(DeviceError, match=r"sensors\.box\.port"):
        open_box(b"")


def test_a_rate_other_than_the_rigs_is_reported(open_box, cable, clock):
    source, readings = open_box(ppg(0)), []
    for second in range(12):
        clock.jump_to(second + 1)
        cable.send(ppg(1 + 50 * second, 50))
        readings += source.read()
    assert notices(readings).count("at 50 Hz, not at 100 Hz") == 1


def test_streams_at_their_own_rates_agree_within_10_ms_despite_drift_and_delays(
    open_box, cable, clock
):
    """A minute from a clock that is 0.3% fast, as a ceramic resonator may be."""
    rng, layout = np.random.default_rng(0), {"ppg": (100, 5), "eda": (20, 1), "pupil": (30, 3)}
    lines = sorted(
        ((first + count - 1) / (rate * 1.003), format_line(name, first, [0] * count))
        for name, (rate, count) in layout.items()
        for first in range(0, 60 * rate, count)
    )
    clock.jump_to(0.1)
    greeting = b"".join(line for due, line in lines if due <= 0.1)
    source = open_box(greeting, {name: {"rate_hz": rate} for name, (rate, _) in layout.items()})
    readings = []
    for due, line in lines:
        if due > 0.1 and rng.random() > 0.01:
            # A USB adapter holds bytes for up to 16 ms, and the computer is sometimes busy.
            clock.jump_to(due + 0.001 + rng.uniform(0, 0.016) + 0.2 * (rng.random() < 0.01))
            cable.send(line)
            readings += source.read()
    errors = []
    for stream in source.streams:
        stamps = np.array([(b.at_sample, b.at_time) for b in blocks(readings, stream.name)])
        fit = fit_clock(*stamps.T, stream.rate_hz, exact=stream.exact)
        errors += [fit.time_of(n) - n / (stream.rate_hz * 1.003) for n in (0, stamps[-1, 0])]
    print(
        f"worst error {np.abs(errors).max() * 1000:.2f} ms, spread {np.ptp(errors) * 1000:.2f} ms"
    )
    assert max(np.abs(errors).max(), np.ptp(errors)) < 0.010
