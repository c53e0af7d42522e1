"""What the parts of the participant share: traits, chance, arousal and the record of the truth."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from autonomic.hardware.interfaces import SourceContext
from autonomic.hardware.rig.schema import Rig
from autonomic.simulation.parameters import Parameters, Traits
from autonomic.simulation.truth import Truth
from autonomic.simulation.waves import Array, Level

# Beats and breaths per minute.
RESTING_RATES = {
    "human": (70.0, 14.0),
    "macaque": (130.0, 30.0),
    "marmoset": (325.0, 60.0),
    "dog": (100.0, 20.0),
    "rabbit": (230.0, 50.0),
    "mouse": (560.0, 160.0),
}
_LEARNERS = 0.85


@dataclass(frozen=True)
class SubjectTraits:
    """`Traits`, with nothing left open."""

    responsiveness: float
    heart_rate_bpm: float
    breaths_per_min: float
    midpoint_grey: float
    blinks_per_min: float
    learner: bool
    learning_rate: float
    reaction_s: float
    pilot_noise: float


def make_random(*words: object) -> np.random.Generator:
    """A generator that depends on the words alone, alike in every process."""
    digest = hashlib.sha256(repr(words).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest, "big"))


def draw_traits(parameters: Parameters, label: str, species: str) -> SubjectTraits:
    """A subject's traits. The seed plays no part, so that they last from session to session."""
    random = make_random("traits", label)
    beats, breaths = RESTING_RATES[species]
    ranges = {
        "responsiveness": (0.7, 1.3),
        "heart_rate_bpm": (0.87 * beats, 1.13 * beats),
        "breaths_per_min": (0.85 * breaths, 1.2 * breaths),
        "midpoint_grey": (35, 70),
        "blinks_per_min": (6, 14),
        "learning_rate": (0.04, 0.09),
        "reaction_s": (0.33, 0.48),
        "pilot_noise": (0.85, 1.15),
    }
    drawn: dict[str, Any] = {
        name: round(random.uniform(*limits), 3) for name, limits in ranges.items()
    }
    drawn["learner"] = random.random() < _LEARNERS
    given = parameters.model_dump(include=set(Traits.model_fields), exclude_none=True)
    return SubjectTraits(**(drawn | given))


class Subject:
    """One subject, in one part of one run.

    Attributes:
        gain: multiplies every planted effect.
        arousal: 0 at rest and about 1 in mental arithmetic or among the smallest rings.
    """

    def __init__(
        self, rig: Rig, parameters: Parameters, context: SourceContext, start_s: float
    ) -> None:
        self.rig = rig
        self.parameters = parameters
        self.start_s = start_s
        self.traits = draw_traits(parameters, context.subject, rig.species)
        self.gain = parameters.effect_scale * self.traits.responsiveness
        self.arousal = Level(0.0)
        self.truth = Truth(context.folder, context.part)
        self._seed = (context.seed, context.subject, context.part)

    def random(self, purpose: str) -> np.random.Generator:
        """Each purpose has its own generator, so that the order of reading changes nothing."""
        return make_random(*self._seed, purpose)

    def hum(self, times: Array) -> Array:
        return self.parameters.hum * np.sin(2 * np.pi * self.rig.mains_hz * times)
