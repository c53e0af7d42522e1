"""What every output says of itself: its limits, doses, lead time and lines, and how it is shown.

The task and each owner make their own `Output`s from the rig file, so making one opens nothing.
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from autonomic.core.errors import LimitError
from autonomic.core.events import Event
from autonomic.core.workers import SharedState
from autonomic.hardware.outputs.orders import Order
from autonomic.hardware.rig.calibration import Calibration
from autonomic.hardware.rig.schema import Rig

OrderT = TypeVar("OrderT", bound=Order)

# The rest between one valve closing and the same or its partner opening.
VALVE_GAP_S = 0.05


@dataclass(frozen=True)
class Refill:
    """Lines that are active for a time before a stimulus, and never together with it.

    `after_s` is how long after one stimulus it begins, if it does not wait for the next's order.
    """

    lines: tuple[str, ...]
    duration_s: float
    after_s: float = VALVE_GAP_S


@dataclass(frozen=True)
class Delivery:
    """How to carry out an admitted order: `lines` are active `count` times, `every_s` apart."""

    output: str
    event: Event
    start: float
    lines: tuple[str, ...] = ()
    count: int = 1
    every_s: float = 0.0
    refill: Refill | None = None

    @property
    def stop(self) -> float:
        return self.start + self.event.duration


@dataclass(frozen=True)
class Dose:
    """A total that is kept for each subject.

    Attributes:
        key: its name in `Doses` and in the journal.
        label, show: its name, and an amount in words, for the console and for `plan`.
        limit, limit_key: the most that is allowed, and the rig file's key for that.
        what, limit_text: the total and its limit, as a refusal names them.
    """

    output: str
    key: str
    label: str
    show: Callable[[float], str]
    limit: float | None = None
    limit_key: str = ""
    what: str = ""
    limit_text: str = ""


@dataclass(frozen=True)
class Demand:
    """A row of the preview: the most that is asked for. With a `share` above 1, it is refused."""

    name: str
    asked: str
    limit: str
    share: float


class Output(ABC, Generic[OrderT]):
    """One way to stimulate the subject.

    Attributes:
        name: as orders and a paradigm's needs give it.
        lead_s, lead_reason: how long before its onset a trial must be ordered, and to do what.
        spacing_s: how long after its end a stimulus still bears on the next.
        rest_s: the least time between two of its pulses, however late they are.
        keeps_interval: if it is ordered late, so is the rest of its trial, to keep the interval.
        sensor: the kind of signal that it is watched by, if any.
        daily_doses: the keys of the doses that count by the day. Others count by the session.
        standing_refill: once it is kept filled, what follows each of its stimuli.
        recent: what was admitted, and is not long over.
    """

    name: str
    lead_s = 0.0
    lead_reason = ""
    spacing_s = 0.0
    rest_s = 1e-6
    keeps_interval = True
    sensor = ""
    standing_refill: Refill | None = None
    daily_doses: ClassVar[tuple[str, ...]] = ()

    def __init__(self, calibration: Calibration) -> None:
        self.calibration, self.rig = calibration, calibration.rig
        self.recent: list[Delivery] = []

    # Limits

    def substitute(self, order: OrderT) -> Order:
        """The order that this rig gives in the place of this one, if another."""
        return order

    @abstractmethod
    def admit(self, order: OrderT, start: float, now: float) -> Delivery:
        """Say how to give it at `start`, or raise `LimitError`. The guard checks the totals."""

    def keep_filled(self, now: float) -> float:
        """Be ready for stimuli that come with no notice. Return from when it will be."""
        return now

    def check_limit(self, what: str, value: float, key: str) -> None:
        """Refuse a value above a key of `[limits]`. `what` has a `{}` for the value."""
        unit = key.rpartition("_")[2].replace("db", "dB")
        self.check_range(what, value, getattr(self.rig.limits, key), unit, f"limits.{key}")

    def check_range(self, what: str, value: float, highest: float, unit: str, key: str) -> None:
        if not 0 <= value <= highest:
            raise LimitError(
                f"{what.format(value)} is outside the rig's limit of {highest:g} {unit} "
                f"({key} in {self.rig.path.name}). Ask for less."
            )

    def find_overlapping(self, new: Delivery, gap_s: float = 0.0) -> list[Delivery]:
        gap_s -= 1e-9
        return [d for d in self.recent if d.start < new.stop + gap_s and new.start < d.stop + gap_s]

    # While the session runs. Each returns what is wrong, or "". They run in the timing loop.

    def check_start(self, shared: SharedState) -> str:
        """Why no session may begin, by its `sensor`."""
        return ""

    def check_danger(self, shared: SharedState) -> str:
        """Why every output must stop at once, and the session end."""
        return ""

    def check_opening(self, shared: SharedState, now: float) -> str:
        """Why none of its lines may become active now."""
        return ""

    def check_spacing(self, onset: float, last_onset: float, last_end: float) -> str:
        """Why a stimulus must be withheld, by the real times of the one before it."""
        return ""

    def check_given(self, shared: SharedState) -> str:
        """A warning about the stimulus that has just begun."""
        return ""

    # Doses, and how the console and the preview show them. These need only the rig file.

    @staticmethod
    @abstractmethod
    def count_doses(event: Event) -> dict[str, float]:
        """What a logged event adds to each dose: nothing, if it is another output's."""

    @staticmethod
    @abstractmethod
    def list_doses(rig: Rig) -> list[Dose]: ...

    @staticmethod
    @abstractmethod
    def list_demands(rig: Rig, events: Sequence[Event], doses: dict[str, float]) -> list[Demand]:
        """The most that a session's events ask of each limit."""


def compare(name: str, asked: float, limit: float, unit: str) -> Demand:
    least = min(0.01, limit / 100)
    shown = f"under {least:g}" if asked < least else f"{round(asked, 2 if limit >= 1 else 4):g}"
    return Demand(name, f"{shown} {unit}", f"{limit:g} {unit}", round(asked / limit, 6))


def compare_gaps(name: str, spans: Sequence[tuple[float, float]], least_s: float) -> list[Demand]:
    """The shortest time from the end of one span to the start of the next, if there are two."""
    gaps = [after[0] - before[1] for before, after in itertools.pairwise(sorted(spans))]
    if not gaps:
        return []
    share = round(least_s / max(min(gaps), 1e-6), 6)
    return [Demand(name, f"{min(gaps):.3g} s", f"{least_s:g} s", share)]
