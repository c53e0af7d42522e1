"""Raw signal files: a line of JSON that describes the stream, then checksummed chunks.

A file cut short at any byte gives back every whole chunk before the cut.
"""

from __future__ import annotations

import json
import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np

from autonomic.core.files import sync_folder
from autonomic.core.journal import numbered_files, part_of, write_all
from autonomic.core.layout import FORMAT_VERSION, SIGNAL_FILES
from autonomic.hardware.interfaces import Channel, SampleChunk, Stream

# Samples, first sample, at_sample, at_time, restarted; then float32 values, then a CRC-32.
_HEAD = struct.Struct("<Iqdd?")
_CHECK = struct.Struct("<I")


def signal_path(folder: Path, stream: str, part: int) -> Path:
    return folder / "signals" / f"{stream}-{part}.bin"


def signal_files(folder: Path) -> dict[str, list[Path]]:
    """Each stream's files, in the order of their parts."""
    files: dict[str, list[Path]] = {}
    for path in numbered_files(folder, SIGNAL_FILES):
        files.setdefault(path.stem.rpartition("-")[0], []).append(path)
    return files


def part_files(folder: Path, part: int) -> list[Path]:
    return [path for path in numbered_files(folder, SIGNAL_FILES) if part_of(path) == part]


def find_last_time(folder: Path, part: int) -> float:
    """When the last chunk of a part was recorded, or 0 if it has none."""
    files = part_files(folder, part)
    return max((chunk.at_time for path in files for chunk in SignalTail(path).read()), default=0.0)


class SignalWriter:
    def __init__(self, path: Path, stream: Stream) -> None:
        path.parent.mkdir(exist_ok=True)
        self._file = path.open("xb", 0)
        header = {"format_version": FORMAT_VERSION, **asdict(stream)}
        write_all(self._file, json.dumps(header).encode() + b"\n")
        sync_folder(path.parent)

    def write(self, chunk: SampleChunk) -> None:
        head = (len(chunk.values), chunk.first, chunk.at_sample, chunk.at_time, chunk.restarted)
        data = _HEAD.pack(*head) + chunk.values.astype("<f4", copy=False).tobytes()
        write_all(self._file, data + _CHECK.pack(zlib.crc32(data)))

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        with self._file:
            self.sync()


class SignalTail:
    """Reads a signal file that may still be growing. `stream` is None until its header is in."""

    def __init__(self, path: Path) -> None:
        self._path, self._position = path, 0
        self._stream: Stream | None = None

    @property
    def stream(self) -> Stream | None:
        if self._stream is None and self._path.is_file():
            with self._path.open("rb") as file:
                line = file.readline(1_000_000)
            self._stream = _parse_header(line)
            self._position = len(line)
        return self._stream

    def read(self) -> Iterator[SampleChunk]:
        """The whole chunks that were added since the last call."""
        stream = self.stream
        if stream is None:
            return
        width, size = len(stream.channels), self._path.stat().st_size
        with self._path.open("rb") as file:
            file.seek(self._position)
            while len(head := file.read(_HEAD.size)) == _HEAD.size:
                samples, first, at_sample, at_time, restarted = _HEAD.unpack(head)
                length = samples * width * 4
                end = self._position + _HEAD.size + length + _CHECK.size
                if end > size:
                    return
                data = file.read(length)
                if file.read(_CHECK.size) != _CHECK.pack(zlib.crc32(data, zlib.crc32(head))):
                    return
                self._position = end
                values = np.frombuffer(data, "<f4").reshape(samples, width)
                yield SampleChunk(stream.name, first, values, at_sample, at_time, restarted)


def _parse_header(line: bytes) -> Stream | None:
    if not line.endswith(b"\n"):
        return None
    try:
        header = json.loads(line)
    except ValueError:
        return None
    del header["format_version"]
    header["channels"] = tuple(Channel(**channel) for channel in header["channels"])
    return Stream(**header)
