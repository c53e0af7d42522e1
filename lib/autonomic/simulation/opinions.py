"""What the participant answers on a rating scale, from what they have learnt and felt."""

from __future__ import annotations

import numpy as np

from autonomic.core.events import Event
from autonomic.core.tables import parse_number
from autonomic.hardware.interfaces import SourceContext
from autonomic.simulation.parameters import Parameters
from autonomic.simulation.subject import make_random
from autonomic.simulation.threat import ThreatMemory

_NOISE = 0.08
_TOLERATED_MA = (3.0, 6.0)  # the range of currents that subjects rate 0.7


class Opinions:
    def __init__(self, parameters: Parameters, context: SourceContext) -> None:
        self._scale = parameters.effect_scale
        self._memory = ThreatMemory(parameters, context)
        self._random = make_random(context.seed, context.subject, context.part, "opinions")
        self._tolerated_ma = make_random("tolerance", context.subject).uniform(*_TOLERATED_MA)
        self._set_ma = self._felt_ma = 0.0

    def tell(self, event: Event) -> None:
        self._memory.tell(event)
        if (event.kind, event.name) == ("session", "current_ma"):
            self._set_ma = parse_number(event.detail) or 0.0
        elif event.kind == "pulse":
            self._felt_ma = self._set_ma

    def opinion(self, name: str) -> float | None:
        """From 0 to 1, or None if the participant has none."""
        mean = self._find_mean(name)
        return None if mean is None else float(np.clip(self._random.normal(mean, _NOISE), 0, 1))

    def _find_mean(self, name: str) -> float | None:
        if name == "discomfort":
            return 0.7 * self._felt_ma / self._tolerated_ma
        if not (cue := self._memory.latest):
            return None
        return {
            "expectancy": 0.5 + self._scale * (cue.expectancy - 0.5),
            "valence": 0.55 - 0.4 * self._scale * cue.fear,
            "arousal": 0.3 + 0.5 * self._scale * cue.fear,
        }.get(name)
