"""Background noise of any length, ordered piece by piece.

Each piece passes the guard and enters the journal as any sound does. So the dose accrues as the
noise plays, and a task that has died or hung cannot leave it on.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from autonomic.core.clock import Clock
from autonomic.core.events import Event
from autonomic.hardware.outputs.orders import BackgroundOrder, Order
from autonomic.hardware.sounds import FADE_S, PIECE_S, Sound, background_piece

_NOTICE_S = 0.5  # what the speaker needs to start a piece on time
_AHEAD_S = 1.5  # so that a stall of the task too short to count as a hang leaves no gap


class Background:
    """`deliver` orders a stimulus. Call `order_due` whenever the clock reaches `due`."""

    def __init__(self, clock: Clock, deliver: Callable[[Order], float]) -> None:
        self._clock, self._deliver = clock, deliver
        self._piece: Sound | None = None
        self._next_start = -math.inf
        self._continues = False

    @property
    def due(self) -> float:
        return self._next_start - _AHEAD_S if self._piece else math.inf

    def play(self, level_db: float) -> float:
        """Start it, or change its level. Return when it will be steady at that level."""
        piece = background_piece(level_db)
        if piece == self._piece:
            return self._clock.now()
        start = self._order(piece, continues=False)
        return start + FADE_S

    def stop(self) -> float:
        """Order no more, and return when the last piece will have faded out."""
        self._piece = None
        return self._next_start + FADE_S

    def note_gap(self) -> None:
        """The speaker dropped a piece, so what follows is a new event."""
        self._continues = False

    def order_due(self) -> None:
        while self._piece and self.due <= self._clock.now():
            self._order(self._piece, continues=self._continues)

    def _order(self, piece: Sound, *, continues: bool) -> float:
        start = max(self._next_start, self._clock.now() + _NOTICE_S)
        if continues and start == self._next_start:
            event = Event("background", "sound", start, values={"continues": True})
        else:
            event = Event("background", "sound", start, planned=start)
        self._deliver(BackgroundOrder(event, piece))
        self._piece, self._next_start, self._continues = piece, start + PIECE_S, True
        return start
