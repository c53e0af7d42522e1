"""The timer on the device that forces the outputs inactive when this computer stops feeding it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from nidaqmx.constants import Level
from nidaqmx.types import DOExpirationState

from autonomic.hardware.drivers.daq.connection import (
    Connection,
    NiError,
    close_quietly,
    error_code,
)

TIMEOUT_S = 0.19
EXPIRED = (-200644, -200678)
_UNSUPPORTED = (-200662, -200452, -200197)


def has_watchdog(daq: Connection) -> bool:
    task = _create(daq)
    if task is not None:
        close_quietly(task)
    return task is not None


def _create(daq: Connection) -> Any:
    try:
        return daq.new_watchdog(TIMEOUT_S)
    except NiError as error:
        if error_code(error) in _UNSUPPORTED:
            return None
        raise


class Watchdog:
    """Armed by its first `feed`, since what follows opening may take longer than its timeout.

    Args:
        inactive_high: each output line, and whether its inactive level is high.
    """

    def __init__(self, daq: Connection, inactive_high: Mapping[str, bool]) -> None:
        self._armed = False
        self._task: Any = _create(daq) if inactive_high else None
        if self._task is None:
            return
        try:
            self._task.cfg_watchdog_do_expir_states(
                [
                    DOExpirationState(daq.physical(line), Level.HIGH if high else Level.LOW)
                    for line, high in inactive_high.items()
                ]
            )
        except NiError:
            self.close()
            raise
        # A run that was killed leaves the device deaf to writes. Should this fail, so will they.
        with suppress(NiError):
            self._task.clear_expiration()
        if daq.settings.watchdog == "off":
            self.close()

    @property
    def in_use(self) -> bool:
        return self._task is not None

    def feed(self) -> None:
        if self._armed:
            self._task.reset_timer()
        else:
            self._task.start()
            self._armed = True

    def clear(self) -> None:
        """Disarm after an expiry, so that the device takes writes again."""
        self._task.stop()
        self._armed = False
        self._task.clear_expiration()

    def close(self) -> None:
        if self._task is not None:
            close_quietly(self._task)
            self._task = None
