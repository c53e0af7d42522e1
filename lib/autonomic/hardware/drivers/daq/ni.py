"""The driver of NI devices. Its rig keys can be read where nidaqmx is not installed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from autonomic.core.errors import require
from autonomic.hardware.rig.driver import DaqDriver
from autonomic.hardware.rig.table import Line

if TYPE_CHECKING:
    from autonomic.core.clock import Clock
    from autonomic.hardware.interfaces import Port, Source, SourceContext
    from autonomic.hardware.rig.schema import Rig


class NiDaq(DaqDriver):
    device: str = "Dev1"
    active_low: list[Line] = []
    watchdog: Literal["auto", "required", "off"] = "auto"
    grpc_port: int | None = Field(None, gt=0, lt=65536)

    @property
    def title(self) -> str:
        return self.device

    def find_mistakes(self, rig: Rig) -> Iterator[str]:
        used = {line for line, _ in rig.output_lines() + rig.input_lines()}
        for line in sorted(set(self.active_low) - used):
            yield f"active_low: nothing uses {line}. Check its number."

    def find_problems(self, rig: Rig) -> list[str]:
        _require_sdk()
        from autonomic.hardware.drivers.daq.problems import find_problems

        return find_problems(self, rig)

    def open_port(self, rig: Rig, clock: Clock) -> Port:
        _require_sdk()
        from autonomic.hardware.drivers.daq.port import DaqPort

        return DaqPort(self, rig)

    def open_source(self, rig: Rig, clock: Clock, context: SourceContext) -> Source:
        _require_sdk()
        from autonomic.hardware.drivers.daq.analog import DaqSource

        return DaqSource(self, rig, clock)


def _require_sdk() -> None:
    require("nidaqmx", "daq", "A National Instruments device")
