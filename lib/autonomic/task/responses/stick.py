"""The position of the rig's joystick, mouse or arrow keys, from -1 (down) to 1 (up)."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from autonomic.core.errors import DeviceError
from autonomic.task.responses.base import Answer, Inputs, ResponseType

if TYPE_CHECKING:
    from autonomic.hardware.rig import Rig
    from autonomic.simulation.behaviour import SimulatedSubject

_PERFECT_GAIN = 2.0


class Stick(ResponseType):
    """`error` is how far the subject is below their target, and `tolerance` how far they may be."""

    name, needs = "stick", ("stick",)

    def __init__(self, error: float, tolerance: float) -> None:
        self.error, self.tolerance = error, tolerance

    @classmethod
    def open(cls, window: Any, rig: Rig) -> Callable[[], float]:
        """Pulling a joystick back, like moving the mouse up, climbs."""
        if rig.controls.stick == "joystick":
            joystick = _open_joystick()
            return lambda: joystick.getY()
        if rig.controls.stick == "mouse":
            return lambda: 4 * window.winHandle._mouse_y / window.clientSize[1] - 2
        from pyglet.window import key

        held = key.KeyStateHandler()
        window.winHandle.push_handlers(held)
        return lambda: held[key.UP] - held[key.DOWN]

    def poll(self, inputs: Inputs) -> Answer:
        return Answer(_clip(inputs.device()), 0.0)

    def assume(self, within_s: float) -> list[Answer]:
        return [Answer(_clip(_PERFECT_GAIN * self.error), 0.0)]

    def simulate(self, subject: SimulatedSubject) -> None:
        from autonomic.simulation.pilot import Pilot

        subject.answer(_clip(subject.keep(Pilot).steer(self.error, self.tolerance)), 0.0)


def _clip(position: float) -> float:
    return max(-1.0, min(1.0, float(position)))


def _open_joystick() -> Any:
    from psychopy.hardware import joystick

    try:
        if joystick.getNumJoysticks():
            return joystick.Joystick(0)
        cause = "none is plugged in"
    except Exception as error:
        cause = str(error)
    raise DeviceError(
        f'The joystick did not open ({cause}). Plug it in, or set controls.stick to "mouse".'
    )
