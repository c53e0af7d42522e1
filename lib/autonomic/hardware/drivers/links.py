"""Serial ports and LSL, which both marker outputs and sensors use."""

from __future__ import annotations

from typing import Any

from autonomic.core.errors import DeviceError, require

_WRITE_LIMIT_S = 0.02


def open_serial(port: str, baud: int, device: str, key: str) -> Any:
    """A port for this process alone, whose reads never wait. Its errors are `OSError`s."""
    import serial
    from serial.tools.list_ports import comports

    cause = "none is named"
    if port:
        try:
            return serial.Serial(
                port, baud, timeout=0, write_timeout=_WRITE_LIMIT_S, exclusive=True
            )
        except (OSError, ValueError) as error:
            cause = str(error)
    present = ", ".join(sorted(found.device for found in comports())) or "none"
    raise DeviceError(
        f"The serial port of {device} did not open ({cause}). Plug it in, close other programs "
        f"that use it, and check {key}. Ports on this computer: {present}."
    )


def load_pylsl() -> Any:
    try:
        return require("pylsl", "lsl", "Lab Streaming Layer")
    except RuntimeError as error:
        raise DeviceError(
            "pylsl found no liblsl for this system. Install liblsl, and name its file in the "
            "environment variable PYLSL_LIB."
        ) from error
