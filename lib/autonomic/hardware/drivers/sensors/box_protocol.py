"""The lines that a sensor box sends: `$ppg,1200,512,515*C76F`. See `docs/devices.md`."""

from __future__ import annotations

import binascii
import re
from typing import NamedTuple

_LINE = re.compile(rb"\$(([A-Za-z]\w*),(\d{1,10}),([^$*]+))\*([0-9A-Fa-f]{4})")
_LONGEST = 4096


class Line(NamedTuple):
    """Consecutive samples of one channel. `first` is the box's count of the first of them."""

    channel: str
    first: int
    values: list[float]


class LineParser:
    """Takes bytes as they come, and counts the lines that it has to drop."""

    def __init__(self) -> None:
        self.garbled = 0
        self._rest = b""

    def feed(self, data: bytes) -> list[Line]:
        *texts, rest = (self._rest + data).split(b"\n")
        self._rest = rest[-_LONGEST:]
        lines = []
        for text in texts:
            # A line whose end was lost runs into the next, which may still be good.
            found = [line for match in _LINE.finditer(text) if (line := _check(match))]
            if text.strip() and not text.startswith(b"#"):
                self.garbled += max(1, text.count(b"$")) - len(found)
            lines += found
        return lines


def _check(match: re.Match[bytes]) -> Line | None:
    body, channel, first, values, checksum = match.groups()
    if binascii.crc_hqx(body, 0) != int(checksum, 16):
        return None
    try:
        return Line(channel.decode(), int(first), [float(value) for value in values.split(b",")])
    except ValueError:
        return None
