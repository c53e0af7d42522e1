"""Marker codes for outside recorders: DAQ lines, a parallel port, a serial trigger box or LSL."""

from __future__ import annotations

import socket
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from pydantic import Field

from autonomic.core.errors import DeviceError
from autonomic.hardware.drivers.links import load_pylsl, open_serial
from autonomic.hardware.interfaces import MarkerOutput, Port
from autonomic.hardware.rig.driver import MarkerDriver

if TYPE_CHECKING:
    from autonomic.core.clock import Clock
    from autonomic.hardware.rig.schema import Rig


class DaqMarkerDriver(MarkerDriver):
    def find_mistakes(self, rig: Rig) -> Iterator[str]:
        if not 1 <= len(self.lines) <= 8:
            yield "lines: give 1 to 8 lines, lowest bit first."

    def open_markers(self, rig: Rig, clock: Clock, port: Port | None) -> MarkerOutput:
        if port is None or not self.lines:
            raise DeviceError("Markers on the DAQ need markers.lines, least significant bit first.")
        return LineMarkers(port, self.lines)


class ParallelDriver(MarkerDriver):
    port: str = ""
    read_back: bool = True

    def find_mistakes(self, rig: Rig) -> Iterator[str]:
        if not self.port:
            yield "port: a parallel marker output needs its port."

    def open_markers(self, rig: Rig, clock: Clock, port: Port | None) -> MarkerOutput:
        return ParallelMarkers(self.port, read_back=self.read_back)


class TriggerBoxDriver(MarkerDriver):
    port: str = ""
    baud: int = Field(115200, gt=0)

    def find_mistakes(self, rig: Rig) -> Iterator[str]:
        if not self.port:
            yield "port: a serial marker output needs its port."

    def open_markers(self, rig: Rig, clock: Clock, port: Port | None) -> MarkerOutput:
        return SerialMarkers(self.port, self.baud)


class LslMarkerDriver(MarkerDriver):
    name: str = "autonomic"

    def open_markers(self, rig: Rig, clock: Clock, port: Port | None) -> MarkerOutput:
        return LslMarkers(self.name)


class LineMarkers(MarkerOutput):
    """A code in binary, least significant bit first. The port is its owner's to close."""

    def __init__(self, port: Port, lines: Sequence[str]) -> None:
        self._port = port
        self._levels = [
            {line: bool(code >> bit & 1) for bit, line in enumerate(lines)}
            for code in range(2 ** min(len(lines), 8))
        ]

    def write(self, code: int, label: str) -> None:
        if code >= len(self._levels):
            raise DeviceError(
                f"The marker code {code} ('{label}') does not fit markers.lines, which can carry "
                f"codes up to {len(self._levels) - 1}. Wire more lines, or use lower codes."
            )
        self._port.write(self._levels[code])

    def close(self) -> None:
        return None


class ParallelMarkers(MarkerOutput):
    """The eight data pins, at an address such as 0x0378 or a path such as /dev/parport0."""

    def __init__(self, address: str, *, read_back: bool) -> None:
        self._address, self._read_back = address, read_back
        if not address:
            raise DeviceError(
                'Markers on a parallel port need markers.port: "0x0378" or the like on Windows, '
                '"/dev/parport0" on Linux.'
            )
        from psychopy import parallel

        if parallel.ParallelPort is None or sys.platform == "darwin":
            fix = "Install inpoutx64.dll" if sys.platform == "win32" else "Use a serial trigger box"
            raise DeviceError(f"This computer has no driver for a parallel port. {fix}.")
        try:
            self._port = parallel.ParallelPort(address=address)
            self._port.setData(0)
        except Exception as error:  # Each of PsychoPy's drivers fails in its own way.
            raise DeviceError(
                f"The parallel port '{address}' did not open ({error}). Check markers.port. On "
                "Linux, join the group lp and unload the lp module."
            ) from error
        self.write(0, "")

    def write(self, code: int, label: str) -> None:
        try:
            self._port.setData(code)
            # On Windows a write to an address with no port behind it succeeds, but reads as 255.
            found = self._port.readData() & 255 if self._read_back else code
        except OSError as error:
            raise DeviceError(f"The parallel port '{self._address}' failed ({error}).") from error
        if found != code:
            raise DeviceError(
                f"The parallel port '{self._address}' was set to {code} but reads {found}. Check "
                "markers.port. If the card cannot be read, set markers.read_back = "
                "false."
            )

    def close(self) -> None:
        if hasattr(self, "_port"):
            with suppress(DeviceError):
                self.write(0, "")
            del self._port  # PsychoPy releases the port when the object goes.


class SerialMarkers(MarkerOutput):
    """A box that puts each byte it is sent on its pins, such as Brain Products' TriggerBox."""

    def __init__(self, port: str, baud: int) -> None:
        self._serial = open_serial(port, baud, "the trigger box", "markers.port")
        try:
            self.write(0, "")
        except DeviceError:
            self._serial.close()
            raise

    def write(self, code: int, label: str) -> None:
        try:
            self._serial.write(bytes([code]))
        except OSError as error:
            raise DeviceError(
                f"The trigger box on {self._serial.port} takes no more markers ({error}). Check "
                "its cable."
            ) from error

    def close(self) -> None:
        if self._serial.is_open:
            with suppress(DeviceError):
                self.write(0, "")
            self._serial.close()


class LslMarkers(MarkerOutput):
    """A stream of codes and a stream of their labels, with the same time stamps.

    Each has one channel, since EEGLAB puts the markers of a wider stream at the wrong times.
    """

    def __init__(self, name: str) -> None:
        self._pylsl = load_pylsl()
        self._outlets = [self._open(name, "code"), self._open(f"{name}_labels", "label")]

    def write(self, code: int, label: str) -> None:
        if code:
            now = self._pylsl.local_clock()
            for outlet, text in zip(self._outlets, (str(code), label), strict=True):
                outlet.push_sample([text], now)

    def close(self) -> None:
        self._outlets = []

    def _open(self, name: str, channel: str) -> Any:
        # The source id lets a recorder pick the stream up again when a session is resumed.
        pylsl, source_id = self._pylsl, f"autonomic-{socket.gethostname()}-{name}"
        info = pylsl.StreamInfo(name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", source_id)
        info.set_channel_labels([channel])
        return pylsl.StreamOutlet(info)
