"""Writing an EyeLink EDF file out as ASC text, with the vendor's library that eyelinkio carries.

This runs as a process of its own, because that library prints to standard output and can crash
on a damaged file. It calls eyelinkio's bindings directly: `eyelinkio.read_edf` closes up the pauses
between blocks, which would join their pupil traces and move every later message.
"""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_EYES = {1: b"LEFT", 2: b"RIGHT", 3: b"LEFT\tRIGHT"}
_SIDES = {1: (0,), 2: (1,), 3: (0, 1)}
_HALF_MS_LATER = 0x0002  # a sample's flag at 2,000 Hz


def convert_edf(source: str) -> Iterator[bytes]:
    """The ASC lines of the file's header, blocks, samples, messages and blinks."""
    from eyelinkio.edf import _defines, _edf2py

    error = ctypes.c_int(1)
    file = _edf2py.edf_open_file(source.encode("ascii"), 2, 1, 1, ctypes.byref(error))
    if not file or error.value:
        sys.exit(f"the library refused it with code {error.value}")
    header = ctypes.create_string_buffer(_edf2py.edf_get_preamble_text_length(file) + 1)
    _edf2py.edf_get_preamble_text(file, header, len(header))
    yield header.value + b"\n"
    sides: tuple[int, ...] = ()
    names: dict[Any, Any] = _defines.event_constants
    while (name := names.get(_edf2py.edf_get_next_data(file))) != "NO_PENDING_ITEMS":
        item = _edf2py.edf_get_float_data(file).contents
        if name == "SAMPLE_TYPE":
            yield _format_sample(item.fs, sides)
        elif name == "RECORDING_INFO" and item.rec.state:
            sides = _SIDES[item.rec.eye]
            yield _format_block(item.rec)
        elif name == "MESSAGEEVENT":
            yield _format_message(item.fe)
        elif name in ("STARTBLINK", "ENDBLINK"):
            keyword, eye = name[0].encode(), b"R" if item.fe.eye else b"L"
            yield b"%bBLINK %b %d\t%d\n" % (keyword, eye, item.fe.sttime, item.fe.entime)
        elif name == "ENDFIX":  # ASC files give the resolution at each block's end
            yield b"END\t%d\tRES\t%.2f\t%.2f\n" % (item.fe.entime, item.fe.eupd_x, item.fe.eupd_y)
    _edf2py.edf_close_file(file)


def _format_sample(sample: Any, sides: tuple[int, ...]) -> bytes:
    stamp = b"%d.5" % sample.time if sample.flags & _HALF_MS_LATER else b"%d" % sample.time
    eyes = (b"\t%.1f\t%.1f\t%.1f" % (sample.gx[i], sample.gy[i], sample.pa[i]) for i in sides)
    return stamp + b"".join(eyes) + b"\n"


def _format_block(block: Any) -> bytes:
    eyes, measure = _EYES[block.eye], b"DIAMETER" if block.pupil_type else b"AREA"
    layout = b"SAMPLES\tGAZE\t%b\tRATE\t%.2f\n" % (eyes, block.sample_rate)
    return b"START\t%d\t%b\nPUPIL\t%b\n%b" % (block.time, eyes, measure, layout)


def _format_message(event: Any) -> bytes:
    # The text follows its two-byte length.
    text = ctypes.string_at(ctypes.addressof(event.message.contents) + 2, event.message[0].len)
    return b"MSG\t%d %b\n" % (event.sttime, b" ".join(text.rstrip(b"\0").splitlines()))


if __name__ == "__main__":
    with Path(sys.argv[2]).open("wb") as target:
        target.writelines(convert_edf(sys.argv[1]))
