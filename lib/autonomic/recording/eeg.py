"""A run's EEG as BIDS, in BrainVision's format, written a chunk at a time.

pybv would hold the whole recording in memory, several times over: see `docs/benchmarks.md`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from autonomic.core.files import replacing, write_json, write_text
from autonomic.core.journal import part_of
from autonomic.core.layout import RunFolder
from autonomic.core.tsv import format_rows
from autonomic.recording.grid import Grid, describe_stream


def name_acquisitions(files: Mapping[str, Sequence[Path]]) -> dict[str, str]:
    """Each stream that has EEG, with its label in file names. The main one needs none.

    That is the one with the most EEG channels, of those that the run began with.
    """
    ranks = {}
    for name, paths in files.items():
        stream = describe_stream(paths)
        if stream and (count := sum(channel.kind == "eeg" for channel in stream.channels)):
            ranks[name] = (part_of(paths[0]), -count, name)
    return {name: "" if rank == min(ranks.values()) else name for name, rank in ranks.items()}


def eeg_path(run: RunFolder, label: str, ending: str) -> Path:
    return run.bids(ending, "eeg", label)


def export_eeg(run: RunFolder, grid: Grid, label: str, zero: float, mains_hz: int) -> None:
    channels, rows = grid.stream.channels, 0
    data, markers = eeg_path(run, label, "eeg.eeg"), eeg_path(run, label, "eeg.vmrk")
    with replacing(data) as temporary, temporary.open("wb") as file:
        for chunk in grid.chunks():
            file.write(chunk.astype("<f4").tobytes())
            rows += len(chunk)

    units = [{"uV": "µV", "microvolts": "µV"}.get(c.units, c.units) for c in channels]
    names = [channel.name.replace(",", r"\1") for channel in channels]
    common = ["[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        f"MarkerFile={markers.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(channels)}",
        f"SamplingInterval={grid.fit.period_s * 1e6!r}",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "[Channel Infos]",
        *(f"Ch{n + 1}={names[n]},,1,{units[n]}" for n in range(len(channels))),
    ]
    write_text(eeg_path(run, label, "eeg.vhdr"), "\n".join(header) + "\n")
    marker_lines = ["Brain Vision Data Exchange Marker File, Version 1.0", *common]
    write_text(markers, "\n".join([*marker_lines, "[Marker Infos]"]) + "\n")

    types = [c.kind.upper() if c.kind in ("eeg", "ecg", "emg") else "MISC" for c in channels]
    table = zip([channel.name for channel in channels], types, units, strict=True)
    write_text(
        eeg_path(run, label, "channels.tsv"), format_rows([("name", "type", "units"), *table])
    )
    sidecar = {
        "TaskName": run.task,
        "Stream": grid.stream.name,
        "SamplingFrequency": 1 / grid.fit.period_s,
        "StartTime": round(grid.start_s - zero, 7),
        "RecordingDuration": rows * grid.fit.period_s,
        "RecordingType": "continuous",
        "EEGChannelCount": types.count("EEG"),
        "EEGReference": "as the amplifier streams it",
        "PowerLineFrequency": mains_hz,
        "SoftwareFilters": "n/a",
    }
    write_json(eeg_path(run, label, "eeg.json"), sidecar)
