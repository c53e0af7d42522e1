"""Copies of a stored run to damage or add to, which needs no session."""

import json
import shutil

import numpy as np

from autonomic.core.journal import JournalTail, numbered_files
from autonomic.hardware.interfaces import Channel, SampleChunk, Stream
from autonomic.recording.exporting import export_stale_runs
from autonomic.recording.signals import SignalWriter, signal_path
from tests.conftest import ROOT
from tests.support.studies import only_run


def copy_run(folder, *, exported_again):
    """A completed run of three trials, with its BIDS files of format 1 or else of today's."""
    stored = ROOT / "tests" / "fixtures" / "format_1"
    shutil.copytree(stored, folder, ignore=shutil.ignore_patterns("sub-02"))
    run = only_run(folder)
    if exported_again:
        run.bids("events.json").unlink()
        export_stale_runs(folder)
    return run


def add_stream(run, name, kinds, part=1, start_s=0):
    """10 s at 100 Hz. The channels are named for their kinds and hold 1, 2, 3 and so on."""
    channels = tuple(Channel(f"{name}{kind}{n}", kind, "uV") for n, kind in enumerate(kinds))
    writer = SignalWriter(signal_path(run.source, name, part), Stream(name, 100.0, channels))
    values = np.tile(np.arange(1, len(kinds) + 1, dtype=np.float32), (100, 1))
    for first in range(0, 1000, 100):
        writer.write(SampleChunk(name, first, values, first + 99, start_s + (first + 99) / 100))
    writer.close()


def add_track(run, name, **values):
    with (run.source / "tracks-1.jsonl").open("a", encoding="utf-8") as file:
        for frame in range(60):
            entry = {"type": "sample", "track": name, "time": 1 + frame / 60, "values": values}
            file.write(json.dumps(entry) + "\n")


def cut(path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])


def read_stored(folder):
    """A run's journal as it is spelled on disk."""
    paths = numbered_files(folder, "journal-*.jsonl")
    return [stored for path in paths for stored in JournalTail(path).read_stored()]
