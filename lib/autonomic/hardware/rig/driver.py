"""The four kinds of driver. A subclass holds its rig keys as fields, and opens its device.

A driver is made in every process that reads the rig, so making one must touch no device.
`docs/extending.md` shows how a lab writes its own.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import BeforeValidator, Field, PlainSerializer, ValidationError, ValidationInfo
from pydantic_core import PydanticCustomError

from autonomic.core.errors import UserError, suggest
from autonomic.core.plugins import describe_error, load_class
from autonomic.hardware.rig.table import Kind, Line, Name, Positive, Table

if TYPE_CHECKING:
    from autonomic.core.clock import Clock
    from autonomic.hardware.interfaces import MarkerOutput, Port, Source, SourceContext

Rig = Any  # schema.Rig, which holds these drivers and so cannot be imported here

_BUILT_IN = "autonomic.hardware.drivers."


class Driver(Table):
    driver: str
    built_in: ClassVar[dict[str, str]] = {}
    """The import path of each driver that has a short name."""
    spare_keys: ClassVar[set[str]] = set()
    """Keys that every built-in driver of this kind accepts, though only some use them."""

    @property
    def title(self) -> str:
        """What messages and reports call the device."""
        return self.driver

    def find_mistakes(self, rig: Rig) -> Iterable[str]:
        """What is wrong in the rig file, each as "key: cause and fix". It touches no device."""
        return ()


class Input(Table):
    """A recorded channel: its value is `raw * gain + offset`, in `units`."""

    kind: Kind = "other"
    units: str = "V"
    gain: float = 1.0
    offset: float = 0.0


class AnalogInput(Input):
    input: str = Field(pattern=r"^ai\d+$")
    range_v: Positive = 10.0
    terminal: Literal["default", "rse", "nrse", "differential"] = "default"


class SensorInput(Input):
    rate_hz: Positive | None = None


class DaqDriver(Driver):
    """The `[daq]` table: digital lines, analog inputs, or both."""

    driver: str = "ni"
    rate_hz: Positive = 1000.0
    channels: dict[Name, AnalogInput] = {}
    timing: Literal["auto", "hardware", "software"] = "auto"
    built_in = {"ni": "daq.ni:NiDaq"}

    def find_problems(self, rig: Rig) -> Iterable[str]:
        """What the rig asks of the connected device and cannot have. It moves no line."""
        return ()

    def open_port(self, rig: Rig, clock: Clock) -> Port:
        """The rig's `output_lines()` and `input_lines()`, with every output inactive."""
        raise NotImplementedError("the rig uses lines, so the driver needs open_port")

    def open_source(self, rig: Rig, clock: Clock, context: SourceContext) -> Source:
        """The `channels`, already sampling, as one stream named "daq"."""
        raise NotImplementedError("the rig has channels, so the driver needs open_source")


class MarkerDriver(Driver):
    """One `[[markers]]` table."""

    lines: list[Line] = []
    built_in = {
        "daq": "markers:DaqMarkerDriver",
        "parallel": "markers:ParallelDriver",
        "serial": "markers:TriggerBoxDriver",
        "lsl": "markers:LslMarkerDriver",
    }
    spare_keys = {"port", "baud", "name"}

    def open_markers(self, rig: Rig, clock: Clock, port: Port | None) -> MarkerOutput:
        """The output, at code 0. `port` is the DAQ's, for a driver that uses `lines`."""
        raise NotImplementedError("the driver needs open_markers")


class TrackerDriver(Driver):
    """The `[tracker]` table."""

    rate_hz: Positive = 1000.0
    eye: Literal["left", "right", "both"] = "left"
    pupil: Literal["area", "diameter"] = "area"
    calibration_points: Literal[3, 5, 9, 13] = 9
    camera_position_cm: tuple[float, float, float] | None = None
    built_in = {
        "eyelink": "trackers.eyelink:EyeLinkDriver",
        "iohub": "trackers.iohub:IoHubDriver",
        "analog": "trackers.analog:AnalogDriver",
    }
    spare_keys = {
        "address", "commands", "iohub_device", "iohub_settings", "iohub_port", "lost_below",
    }  # fmt: skip
    opens_daq: ClassVar[bool] = False
    """Whether its source reads the DAQ, and so gives the DAQ's stream beside the eye's."""

    def open_source(self, rig: Rig, clock: Clock, context: SourceContext) -> Source:
        """The tracker, already sampling, with the stream "eye1" and perhaps "eye2"."""
        raise NotImplementedError("the driver needs open_source")


class SensorDriver(Driver):
    """One `[sensors.NAME]` table: a source besides the DAQ and the tracker."""

    kind: Kind = "other"
    units: str = "V"
    pupil: Literal["area", "diameter"] = "area"
    channels: dict[Name, SensorInput] = {}
    built_in = {"lsl": "sensors.lsl:LslDriver", "serial": "sensors.box:SensorBoxDriver"}
    spare_keys = {"port", "baud", "name"}

    def list_kinds(self) -> set[str]:
        """The kinds of signal that it records."""
        return {channel.kind for channel in self.channels.values()} or {self.kind}

    def open_source(self, rig: Rig, clock: Clock, context: SourceContext) -> Source:
        """The sensor, already sampling. Its streams' names begin with `context.name`."""
        raise NotImplementedError("the driver needs open_source")


D = TypeVar("D", bound=Driver)


def find_driver(kind: type[D], table: dict[str, Any], context: dict[str, Any]) -> type[D]:
    """The class that a table's `driver` names. A recorded rig needs none: it is never opened."""
    name = table.get("driver", kind.model_fields["driver"].default)
    if context.get("recorded"):
        return kind
    if isinstance(name, str) and name in kind.built_in:
        return load_class(_BUILT_IN + kind.built_in[name], kind)
    if isinstance(name, str) and re.search(r"[:./\\]", name):
        return load_class(name, kind, context.get("folders", ()))
    fault = f"{name!r} is no driver.{suggest(str(name), kind.built_in)}"
    raise UserError(
        f"{fault if 'driver' in table else 'is missing.'} Use {', '.join(kind.built_in)}, or the "
        'import path of your own, such as "my_lab.labjack:U3".'
    )


def _make_driver(kind: type[Driver], table: Any, info: ValidationInfo) -> Any:
    if not isinstance(table, dict):
        return table
    context = info.context or {}
    try:
        chosen = find_driver(kind, table, context)
        spare = kind.spare_keys if table.get("driver") in kind.built_in else ()
        unused = set(table if context.get("recorded") else spare) - set(chosen.model_fields)
        return chosen.model_validate({key: x for key, x in table.items() if key not in unused})
    except ValidationError:
        raise
    except Exception as error:
        text = str(error) if isinstance(error, UserError) else describe_error(error)
        raise PydanticCustomError("driver", "{text}", {"text": text}) from None


# Fields that check, and store, the keys of whichever subclass their table names.
_ALL_KEYS = PlainSerializer(lambda driver, info: driver.model_dump(mode=info.mode))
AnyDaq = Annotated[DaqDriver, BeforeValidator(partial(_make_driver, DaqDriver)), _ALL_KEYS]
AnyMarkers = Annotated[
    MarkerDriver, BeforeValidator(partial(_make_driver, MarkerDriver)), _ALL_KEYS
]
AnyTracker = Annotated[
    TrackerDriver, BeforeValidator(partial(_make_driver, TrackerDriver)), _ALL_KEYS
]
AnySensor = Annotated[SensorDriver, BeforeValidator(partial(_make_driver, SensorDriver)), _ALL_KEYS]
