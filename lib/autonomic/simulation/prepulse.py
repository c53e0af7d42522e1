"""Prepulse inhibition: a weak sound just before a loud one lessens the startle."""

from __future__ import annotations

import numpy as np

from autonomic.core.events import Event
from autonomic.simulation.appraisal import read_number

# The share of the startle that a clear prepulse takes away, by its lead.
_LEADS_S = (0.01, 0.03, 0.06, 0.12, 0.5)
_INHIBITIONS = (0.0, 0.3, 0.5, 0.6, 0.0)
_CLEAR_DB = 15.0  # above the background
_QUIET_ROOM_DB = 40.0
_MOST_INHIBITION = 0.95


class Hearing:
    """Keeps the background's level, and the sounds that have just begun."""

    def __init__(self, gain: float) -> None:
        self._gain, self._background_db = gain, _QUIET_ROOM_DB
        self._recent: list[Event] = []

    def hear(self, sound: Event) -> None:
        if sound.values.get("background"):
            self._background_db = max(read_number(sound.values, "level_db"), _QUIET_ROOM_DB)
        else:
            since = sound.onset - _LEADS_S[-1]
            self._recent = [*(other for other in self._recent if other.onset >= since), sound]

    def find_inhibition(self, pulse: Event) -> float:
        """The share of the startle to a sound that is taken away by weaker ones before it."""
        inhibition = 0.0
        for sound in self._recent:
            level_db = read_number(sound.values, "level_db")
            if level_db < read_number(pulse.values, "level_db"):
                clarity = np.clip((level_db - self._background_db) / _CLEAR_DB, 0, 1)
                by_lead = np.interp(pulse.onset - sound.onset, _LEADS_S, _INHIBITIONS)
                inhibition = max(inhibition, float(clarity * by_lead))
        return min(self._gain * inhibition, _MOST_INHIBITION)
