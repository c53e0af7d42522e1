"""What differs between hearts: their speed, and the bands of their variability."""

from __future__ import annotations

from dataclasses import dataclass

from autonomic.core.errors import UserError, suggest

Band = tuple[float, float]


@dataclass(frozen=True)
class Species:
    """The constants of one species; docs/methods/heartbeats.md gives their sources.

    Attributes:
        speed: how many times briefer its QRS complex is than a person's. Detectors are written
            in human seconds and hertz, and see a recording slowed by this factor.
        usual_bpm: a median rate outside this range is warned of.
        breathing_hz: where the breathing rate is looked for.
        pnn_ms: the x of its customary pNNx.
        swing: how much wider than a person's its normal sinus arrhythmia may be.
    """

    name: str
    speed: float
    usual_bpm: Band
    lf_hz: Band
    hf_hz: Band
    breathing_hz: Band
    pnn_ms: float
    swing: float = 1.0


SPECIES = {
    species.name: species
    for species in (
        Species("human", 1.0, (35, 150), (0.04, 0.15), (0.15, 0.4), (0.1, 0.6), 50),
        Species("macaque", 1.6, (80, 260), (0.04, 0.24), (0.24, 1.04), (0.24, 1.04), 25),
        Species("marmoset", 2.8, (150, 500), (0.09, 0.4), (0.4, 1.8), (0.4, 1.8), 10),
        Species("dog", 1.4, (45, 200), (0.067, 0.235), (0.235, 0.877), (0.15, 0.9), 25, 2.0),
        Species("rabbit", 2.2, (130, 360), (0.088, 0.341), (0.341, 1.155), (0.4, 1.7), 17),
        Species("mouse", 5.5, (300, 850), (0.152, 1.24), (1.24, 5.0), (1.2, 5.0), 5),
    )
}


def get_species(name: str) -> Species:
    """Look a species up by name, in any case."""
    key = str(name).strip().lower()
    if key not in SPECIES:
        raise UserError(
            f"Unknown species '{name}'.{suggest(key, SPECIES)} Choose from: {', '.join(SPECIES)}."
        )
    return SPECIES[key]
