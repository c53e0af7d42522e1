"""Marker codes for outside recorders: DAQ lines, a parallel port, a serial trigger box or LSL."""

from __future__ import annotations

import socket
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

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

    def find_mistakes(self, rig: Rig) -> Iterator[str]:
        if not self.port:
            yield "port: a parallel marker output needs its port."

    def open_markers(self, rig: Rig, clock: Clock, port: Port | None) -> MarkerOutput:
        return ParallelMarkers(self.port)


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

    def __init__(self, address: str) -> None:
        self._address = address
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

    def write(self, code: int, label: str) -> None:
        try:
            self._port.setData(code)
        except OSError as error:
            raise DeviceError(f"The parallel port '{self._address}' failed ({error}).") from error

    def close(self) -> None:
        if hasattr(self, "_port"):
            try:
                self.write(0, "")
            finally:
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
    """A stream of two text channels, the code and its label, stamped as they are sent."""

    def __init__(self, name: str) -> None:
        pylsl = load_pylsl()
        # The source id lets a recorder pick the stream up again when a session is resumed.
        source_id = f"autonomic-{socket.gethostname()}-{name}"
        info = pylsl.StreamInfo(name, "Markers", 2, pylsl.IRREGULAR_RATE, "string", source_id)
        info.set_channel_labels(["code", "label"])
        self._outlet = pylsl.StreamOutlet(info)

    def write(self, code: int, label: str) -> None:
        if code:
            self._outlet.push_sample([str(code), label])

    def close(self) -> None:
        self._outlet = None
