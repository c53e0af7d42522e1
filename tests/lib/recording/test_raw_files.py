"""Raw files give back all that was whole when they were cut, and land on the session's clock."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from autonomic.core.entries import Skip
from autonomic.core.journal import JournalTail, read_entries
from autonomic.hardware.interfaces import Channel, SampleChunk, Stream
from autonomic.recording.grid import Grid
from autonomic.recording.live import LiveStream
from autonomic.recording.signals import SignalTail, SignalWriter, signal_path

STREAM = Stream("daq", 100.0, (Channel("count", "other", "V"),))


def write(folder, part, firsts, *, start_s=0.0, ppm=0.0, restarts=()):
    """Blocks of 10 samples, each of which holds its own true time."""
    path, delays = signal_path(folder, "daq", part), np.random.default_rng(part)
    writer = SignalWriter(path, STREAM)
    for first in firsts:
        times = start_s + (first + np.arange(10)) / (100 * (1 + ppm / 1e6))
        arrival = times[-1] + delays.exponential(0.001)
        values = times[:, np.newaxis].astype(np.float32)
        writer.write(SampleChunk("daq", first, values, first + 9, arrival, first in restarts))
    writer.close()
    return path


def assert_placed(grid, within_s):
    values = np.concatenate(list(grid.chunks()))[:, 0]
    times = grid.start_s + np.arange(len(values)) * grid.fit.period_s
    assert np.nanmax(np.abs(values - times)) < within_s
    return values


@given(share=st.floats(0, 1), zeros=st.integers(0, 200))
def test_a_signal_file_cut_at_any_byte_keeps_its_whole_blocks(tmp_path_factory, share, zeros):
    path = write(tmp_path_factory.mktemp("cut"), 1, range(0, 100, 10))
    data = path.read_bytes()
    header, cut = data.index(b"\n") + 1, round(share * len(data))
    path.write_bytes(data[:cut] + bytes(zeros))  # a power cut can leave zeros after the cut
    whole = max(cut - header, 0) // ((len(data) - header) // 10)
    assert [block.first for block in SignalTail(path).read()] == list(range(0, 10 * whole, 10))


@given(share=st.floats(0, 1))
def test_a_journal_cut_at_any_byte_keeps_its_whole_entries(tmp_path_factory, share):
    folder = tmp_path_factory.mktemp("cut")
    data = b"".join(json.dumps({"type": "state", "state": n}).encode() + b"\n" for n in range(9))
    kept = data[: round(share * len(data))]
    (folder / "journal-2.jsonl").write_bytes(kept)
    (folder / "journal-10.jsonl").write_bytes(b'{"type": "state", "state": "next part"}\n')
    numbers = [entry.state for entry in read_entries(folder)]
    assert numbers == [*range(kept.count(b"\n")), "next part"]


def test_a_tail_picks_up_a_line_once_it_is_finished(tmp_path):
    path = tmp_path / "journal-1.jsonl"
    tail = JournalTail(path)
    path.write_bytes(b'{"type": "skip", "count": 1}\n{"type"')
    assert list(tail.read()) == [Skip(1)]
    path.write_bytes(b'{"type": "skip", "count": 1}\n{"type": "skip", "count": 2}\n')
    assert list(tail.read()) == [Skip(2)]


def test_a_drifting_clock_is_fitted(tmp_path):
    grid = Grid([write(tmp_path, 1, range(0, 60_000, 10), start_s=3, ppm=100)], [])
    assert_placed(grid, 0.0002)
    assert (1 / grid.fit.period_s / 100 - 1) * 1e6 == pytest.approx(100, abs=1)


def test_lost_samples_stay_a_gap(tmp_path):
    firsts = [*range(0, 1000, 10), *range(1500, 3000, 10)]
    path = write(tmp_path, 1, firsts, restarts={1500})
    grid = Grid([path], [])
    assert np.isnan(assert_placed(grid, 0.001)).sum() == 500
    assert grid.gaps == [pytest.approx((10, 15), abs=0.001)]


def test_the_parts_of_a_resumed_run_share_one_grid(tmp_path):
    first = write(tmp_path, 1, range(0, 3000, 10), ppm=80)
    second = write(tmp_path, 2, range(0, 20_000, 10), start_s=47.1234, ppm=-80)
    grid = Grid([first, second], [])
    assert_placed(grid, 0.008)  # within a sample
    assert grid.gaps == [pytest.approx((30, 47.12), abs=0.02)]


def test_a_live_stream_keeps_only_the_latest_stretch(tmp_path):
    live = LiveStream(write(tmp_path, 1, [*range(0, 5000, 10), 5100]), keep_s=10)
    live.update()
    times, values = live.latest()
    assert times[-1] - times[0] == pytest.approx(10, abs=0.2)
    assert np.isnan(values).sum() == 100
    assert np.nanmax(np.abs(values[:, 0] - times)) < 0.001
