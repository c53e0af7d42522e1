"""Memory and time to export a long EEG, beside pybv, which takes the whole recording at once.

Run: python benchmarks/eeg_export.py [MINUTES]
"""

from __future__ import annotations

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pybv

from autonomic.core.layout import RunFolder
from autonomic.hardware.interfaces import Channel, SampleChunk, Stream
from autonomic.recording.eeg import eeg_path, export_eeg
from autonomic.recording.grid import Grid
from autonomic.recording.signals import SignalWriter, signal_path

CHANNELS, RATE_HZ = 64, 1000


def record(folder: Path, seconds: int) -> Grid:
    channels = tuple(Channel(f"E{number}", "eeg", "uV") for number in range(CHANNELS))
    path = signal_path(folder, "eeg", 1)
    writer = SignalWriter(path, Stream("eeg", RATE_HZ, channels, exact=True))
    values = np.random.default_rng(1).normal(0, 20, (RATE_HZ, CHANNELS)).astype(np.float32)
    for second in range(seconds):
        writer.write(SampleChunk("eeg", second * RATE_HZ, values, second * RATE_HZ, second))
    writer.close()
    return Grid([path], [])


def export_with_pybv(grid: Grid, folder: Path) -> None:
    volts = np.concatenate(list(grid.chunks())).T
    volts *= 1e-6
    names = [channel.name for channel in grid.stream.channels]
    pybv.write_brainvision(
        data=volts,
        sfreq=RATE_HZ,
        ch_names=names,
        fname_base="peer",
        folder_out=folder,
        resolution=1,
    )


def measure(export: Callable[[], None]) -> tuple[float, float]:
    """The most memory allocated at once, in MB, and the CPU time in seconds."""
    tracemalloc.start()
    start = time.process_time()
    export()
    seconds, (_, peak) = time.process_time() - start, tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6, seconds


def main(minutes: float) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        grid, run = record(folder, round(60 * minutes)), RunFolder(folder, "01", 1, "rest", 1)
        ours = measure(lambda: export_eeg(run, grid, "", 0.0, 50))
        peer = measure(lambda: export_with_pybv(grid, folder))
        written = np.fromfile(eeg_path(run, "", "eeg.eeg"), "<f4")
        np.testing.assert_allclose(np.fromfile(folder / "peer.eeg", "<f4"), written, rtol=1e-5)
    print(
        f"{minutes:g} minutes of {CHANNELS} channels at {RATE_HZ} Hz: {written.nbytes / 1e6:.0f} MB"
    )
    for label, (megabytes, seconds) in {
        "autonomic": ours,
        f"pybv {pybv.__version__}": peer,
    }.items():
        print(f"{label}: {megabytes:.1f} MB at most, {seconds:.2f} s of CPU")
    print(f"pybv takes {peer[0] / ours[0]:.0f} times the memory, {peer[1] / ours[1]:.1f} the time")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 10)
