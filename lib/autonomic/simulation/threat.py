"""Threat conditioning: which cues the participant has learnt to fear, from what followed them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

from autonomic.core.events import Event
from autonomic.hardware.interfaces import SourceContext
from autonomic.simulation.appraisal import read_number
from autonomic.simulation.parameters import Parameters

LONGEST_BLINK_ISI_S = 2.5
"""A tone that leads its US by less than this conditions the blink, and by more, fear."""

_AVERSIVE_DB = 80.0
_SHORTEST_AVERSIVE_S = 0.2  # a shorter noise is a startle probe
_SHORTEST_ISI_S = 0.1


@dataclass
class Cue:
    """What is known of a picture or a tone.

    Attributes:
        fear: from 0 to 1.
        expectancy: of the US. It starts in doubt, where fear starts at 0.
        isi_s: how long after its onset the US last came.
    """

    fear: float = 0.0
    expectancy: float = 0.5
    isi_s: float = 0.0


class ThreatMemory:
    """Each cue learns by itself, once a trial, by the rule of Rescorla and Wagner (1972).

    It is told every event, and knows no event's name and no trial's type.
    """

    def __init__(self, parameters: Parameters, context: SourceContext) -> None:
        self._parameters = parameters
        self._cues: dict[str, Cue] = {}
        self._trial: int | None = None
        self._present: dict[str, Event] = {}
        self._paired: set[str] = set()
        self.latest: Cue | None = None
        for run in (*context.earlier_runs, context.past):
            self._recall(run)

    def tell(self, event: Event) -> Cue | None:
        """Take in an event. Return what is known of it, if it is a cue."""
        name, aversive = _identify(event), self._is_aversive(event)
        if not name and not aversive:
            return None
        if event.trial != self._trial or event.trial is None:
            self._learn()
            self._trial = event.trial
        if not name:
            self._pair(event.onset)
            return None
        self._present[name] = event
        self.latest = self._cues.setdefault(name, Cue())
        return self.latest

    def find_fear(self, event: Event) -> float:
        """The fear as an event comes: of the cues that are on, or whose US is still due."""
        fears = [0.0]
        for name, shown in self._present.items() if event.trial == self._trial else ():
            cue = self._cues[name]
            lasts_s = math.inf if shown.values.get("open") else max(shown.duration, cue.isi_s)
            if 0 <= event.onset - shown.onset <= lasts_s:
                fears.append(cue.fear)
        return max(fears)

    def _recall(self, run: Iterable[Event]) -> None:
        for event in sorted(run, key=lambda event: event.onset):
            self.tell(event)
        self._learn()
        self.latest = None

    def _is_aversive(self, event: Event) -> bool:
        if event.kind == "sound" and event.values.get("shape") not in ("tone", "heartbeat"):
            loud = read_number(event.values, "level_db") >= _AVERSIVE_DB
            lasting = event.duration >= _SHORTEST_AVERSIVE_S
            return loud and lasting and not event.values.get("background")
        if event.kind == "pulse":
            return event.output in self._parameters.aversive_outputs
        return event.kind == "puff"

    def _pair(self, onset: float) -> None:
        for name, shown in self._present.items():
            least_s = LONGEST_BLINK_ISI_S if shown.kind == "sound" else _SHORTEST_ISI_S
            if onset - shown.onset > least_s:
                self._cues[name].isi_s = onset - shown.onset
                self._paired.add(name)

    def _learn(self) -> None:
        """Close a trial. What is shown outside one, as for a rating, teaches nothing."""
        parameters = self._parameters
        for name in self._present if self._trial is not None else ():
            cue, paired = self._cues[name], name in self._paired
            rate = parameters.acquisition_rate if paired else parameters.extinction_rate
            cue.fear += rate * (paired - cue.fear)
            cue.expectancy += rate * (paired - cue.expectancy)
        self._present, self._paired = {}, set()


def _identify(event: Event) -> str:
    """A name for what was seen or heard, if it can be a cue, which a rating's scale cannot."""
    if event.kind == "visual":
        return "" if event.values.get("panel") else str(event.values.get("look", ""))
    is_tone = event.values.get("shape") == "tone" and not event.values.get("background")
    return f"{read_number(event.values, 'hz'):.0f} Hz" if event.kind == "sound" and is_tone else ""
