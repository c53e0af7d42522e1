"""What the owners of outputs tell the task, besides each `Event` as it is delivered."""

from __future__ import annotations

from dataclasses import dataclass

from autonomic.core.events import Event

# A task that is silent for this long counts as hung. With the owner's polling, outputs are safe
# within 250 ms.
HUNG_AFTER_S = 0.2


@dataclass(frozen=True)
class Cancelled:
    """An admitted stimulus was withheld or, if it had `begun`, cut short, at `time` if given."""

    event: Event
    reason: str
    begun: bool
    time: float | None = None
