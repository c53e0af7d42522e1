"""Unpacking an EyeLink EDF file, with the vendor's library that eyelinkio carries.

This runs as a process of its own, because that library prints to standard output and can crash
on a damaged file. It calls eyelinkio's bindings directly: `eyelinkio.read_edf` closes up the pauses
between blocks, which would join their pupil traces and move every later message.

Samples are saved as pairs of NumPy arrays, as `Samples` holds them, and all else as ASC lines.
It imports nothing of this package, which would take longer than the reading.
"""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

_EYES = {1: b"LEFT", 2: b"RIGHT", 3: b"LEFT\tRIGHT"}
_SIDES = {1: (0,), 2: (1,), 3: (0, 1)}
_HALF_MS_LATER = 0x0002  # a sample's flag at 2,000 Hz
_SAMPLE, _END = 200, 0  # the library's kinds of item
_HELD_BYTES = 1 << 22


def convert_edf(source: str, samples: BinaryIO, every: int) -> Iterator[bytes]:
    """Save one sample in `every`, and yield the other lines, and last the count of samples."""
    from eyelinkio.edf import _defines, _edf2py

    error = ctypes.c_int(1)
    file = _edf2py.edf_open_file(source.encode("ascii"), 2, 1, 1, ctypes.byref(error))
    if not file or error.value:
        sys.exit(f"the library refused it with code {error.value}")
    header = ctypes.create_string_buffer(_edf2py.edf_get_preamble_text_length(file) + 1)
    _edf2py.edf_get_preamble_text(file, header, len(header))
    yield header.value + b"\n"
    advance, locate = _edf2py.edf_get_next_data, _edf2py.edf_get_float_data
    locate.restype = ctypes.c_void_p
    names: dict[Any, Any] = _defines.event_constants
    layout, held = np.dtype(_edf2py.FSAMPLE), bytearray()
    sides: tuple[int, ...] = ()
    known, count = None, 0
    # Nearly every item is a sample, whose bytes are only copied: NumPy picks the fields later.
    while (kind := advance(file)) != _END:
        if kind == _SAMPLE:
            count += 1
            if (count - 1) % every:
                continue
        if (address := locate(file)) != known:
            known, item = address, _edf2py.ALLF_DATA.from_address(address)
            sample = memoryview((ctypes.c_char * layout.itemsize).from_address(address))
        if kind == _SAMPLE:
            held += sample
            if len(held) > _HELD_BYTES:
                _save_samples(held, layout, sides, samples)
            continue
        name = names.get(kind)
        if name == "RECORDING_INFO" and item.rec.state:
            if sides != _SIDES[item.rec.eye]:
                _save_samples(held, layout, sides, samples)
            sides = _SIDES[item.rec.eye]
            yield _format_block(item.rec)
        elif name == "MESSAGEEVENT":
            yield _format_message(item.fe)
        elif name in ("STARTBLINK", "ENDBLINK"):
            keyword, eye = name[0].encode(), b"R" if item.fe.eye else b"L"
            yield b"%bBLINK %b %d\t%d\n" % (keyword, eye, item.fe.sttime, item.fe.entime)
        elif name == "ENDFIX":  # ASC files give the resolution at each block's end
            yield b"END\t%d\tRES\t%.2f\t%.2f\n" % (item.fe.entime, item.fe.eupd_x, item.fe.eupd_y)
    _save_samples(held, layout, sides, samples)
    _edf2py.edf_close_file(file)
    yield b"%d" % count


def _save_samples(
    held: bytearray, layout: np.dtype[Any], sides: tuple[int, ...], target: BinaryIO
) -> None:
    """Write out the samples that are held, and let go of them."""
    if held and sides:
        rows = np.frombuffer(bytes(held), layout)
        np.save(target, rows["time"] + 0.5 * (rows["flags"] & _HALF_MS_LATER > 0))
        np.save(target, [rows[field][:, side] for side in sides for field in ("gx", "gy", "pa")])
    held.clear()


def _format_block(block: Any) -> bytes:
    eyes, measure = _EYES[block.eye], b"DIAMETER" if block.pupil_type else b"AREA"
    layout = b"SAMPLES\tGAZE\t%b\tRATE\t%.2f\n" % (eyes, block.sample_rate)
    return b"START\t%d\t%b\nPUPIL\t%b\n%b" % (block.time, eyes, measure, layout)


def _format_message(event: Any) -> bytes:
    # The text follows its two-byte length.
    text = ctypes.string_at(ctypes.addressof(event.message.contents) + 2, event.message[0].len)
    return b"MSG\t%d %b\n" % (event.sttime, b" ".join(text.rstrip(b"\0").splitlines()))


if __name__ == "__main__":
    with Path(sys.argv[2]).open("wb") as lines, Path(sys.argv[3]).open("wb") as arrays:
        lines.writelines(convert_edf(sys.argv[1], arrays, int(sys.argv[4])))
