"""The rig's safety limits, applied to every stimulus before it is delivered.

Each owner of outputs has a `Guard` of its own, made from the rig file, so nothing in the task's
process can raise a limit. The task asks one too, only to point at the line of the script.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

from autonomic.core.errors import FluidLimitError, LimitError, suggest
from autonomic.core.events import Event
from autonomic.hardware.outputs.airpuff import AirpuffOutput
from autonomic.hardware.outputs.named import NamedOutput, make_named_output
from autonomic.hardware.outputs.orders import Order, PulseOrder
from autonomic.hardware.outputs.output import Delivery, Demand, Dose, Output
from autonomic.hardware.outputs.reward import FLUID_DOSES, RewardOutput
from autonomic.hardware.outputs.sound import SoundOutput
from autonomic.hardware.rig.calibration import Calibration
from autonomic.hardware.rig.schema import Rig

_KINDS: tuple[type[Output[Any]], ...] = (SoundOutput, AirpuffOutput, RewardOutput, NamedOutput)
DAILY_DOSES = frozenset(key for kind in _KINDS for key in kind.daily_doses)


class Doses(dict[str, float]):
    """What a subject has been given, by `Dose.key`. What is not there is 0."""

    def __missing__(self, key: str) -> float:
        return 0

    def add(self, event: Event) -> None:
        for kind in _KINDS:
            for key, amount in kind.count_doses(event).items():
                self[key] += amount

    @classmethod
    def most_of(cls, several: Sequence[Doses]) -> Doses:
        return cls({key: max(each[key] for each in several) for one in several for key in one})


def list_doses(rig: Rig) -> list[Dose]:
    return [dose for kind in _KINDS for dose in kind.list_doses(rig)]


def list_demands(rig: Rig, events: Sequence[Event], doses: Doses) -> list[Demand]:
    return [row for kind in _KINDS for row in kind.list_demands(rig, events, doses)]


class Guard:
    """Admits or refuses orders, and keeps count of the doses."""

    def __init__(self, calibration: Calibration, doses: Doses, rate_hz: int = 0) -> None:
        """`rate_hz` is the opened speaker's."""
        self._rig = rig = calibration.rig
        self.doses, self._totals = Doses(doses), list_doses(rig)
        self.sound = SoundOutput(calibration, rate_hz)
        self.named = [make_named_output(calibration, name) for name in rig.outputs]
        outputs: list[Output[Any]] = [AirpuffOutput(calibration), RewardOutput(calibration)]
        self.outputs = {output.name: output for output in [self.sound, *outputs, *self.named]}

    def select(self, needs: Iterable[str]) -> list[Output[Any]]:
        """The outputs among a paradigm's needs."""
        return [self.outputs[name] for name in sorted(needs) if name in self.outputs]

    def find_output(self, order: Order) -> Output[Any]:
        if isinstance(order, PulseOrder) and order.output not in self.outputs:
            name, rig = order.event.output, self._rig
            raise LimitError(
                f"The rig '{rig.name}' has no output named '{name}'.{suggest(name, rig.outputs)} "
                f"A rig file describes one in [outputs.{name}], with its line and limits "
                '(see docs/rigs.md). To rehearse, start that file with extends = "simulated".'
            )
        return self.outputs[order.output]

    def admit(self, order: Order, now: float) -> Delivery:
        """Return how to deliver a stimulus, or raise `LimitError`."""
        output, event = self.find_output(order), order.event
        if not math.isfinite(event.onset):
            raise LimitError(f"The time of '{event.name}' is {event.onset}.")
        output.recent = [d for d in output.recent if d.stop >= now - output.spacing_s]
        delivery = output.admit(order, max(event.onset, now), now)
        self.doses = self.check_totals(output.name, delivery.event)
        output.recent.append(delivery)
        return delivery

    def check_totals(self, output: str, event: Event) -> Doses:
        """The doses after one more stimulus. Raises `LimitError` if that would be too much."""
        after = Doses(self.doses)
        after.add(event)
        for dose in self._totals:
            if dose.output == output and dose.limit and after[dose.key] > dose.limit + 1e-9:
                what = dose.what[0].upper() + dose.what[1:]
                key = f"({dose.limit_key} in {self._rig.path.name})"
                refusal = f"{what} would pass {dose.limit_text} {key}."
                if dose.key not in FLUID_DOSES:
                    raise LimitError(f"{refusal} Ask for less.")
                error = FluidLimitError(refusal)
                error.reason = f"{what} is at its limit: {dose.show(self.doses[dose.key])} {key}."
                raise error
        return after
