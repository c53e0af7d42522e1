"""The one place where a rehearsal and a real session part: whose devices they open."""

from __future__ import annotations

from types import ModuleType

from autonomic.hardware.rig.schema import Rig


def devices_of(rig: Rig, source: str = "") -> ModuleType:
    """The module that opens the rig's outputs, or one of its sources.

    A simulated rig may list real sensors, to rehearse with a live stream.
    """
    if rig.kind == "simulated" and source not in rig.sensors:
        from autonomic.simulation import open as simulated

        return simulated
    from autonomic.hardware.drivers import open as drivers

    return drivers


def source_names(rig: Rig) -> list[str]:
    return list(dict.fromkeys([*devices_of(rig).source_names(rig), *rig.sensors]))
