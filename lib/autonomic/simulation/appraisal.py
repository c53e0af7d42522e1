"""What each event means to the participant: how much it stirs the heart, pupil and skin."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from autonomic.core.events import Event
from autonomic.simulation.parameters import Parameters

_HABITUATION_S = 4.0
_AROUSAL_BY_CELL = {
    ("activity", "arithmetic"): 1.0,
    ("activity", "teeth_contact"): 0.2,
    ("tens", "during"): -0.2,
}


@dataclass(frozen=True)
class Meaning:
    """The effects of one stimulus, before the subject's gain.

    Attributes:
        kind: a key of `heart_responses_ms`, or `standard` (a frequent tone) or `cue`.
        strength: multiplies that kind's heart period response.
        liking: the chance of the answer "like".
    """

    kind: str
    strength: float = 0.0
    pupil_mm: float = 0.0
    skin_us: float = 0.0
    liking: float = 0.5


_PICTURES = {
    "negative": Meaning("negative", 1.0, 0.3, 0.4, liking=0.08),
    "positive": Meaning("positive", 1.0, 0.22, 0.3, liking=0.92),
    "neutral": Meaning("neutral", 1.0, 0.08, 0.08, liking=0.6),
}


def read_number(values: Mapping[str, Any], key: str, default: float = 0.0) -> float:
    """A number from an event or a sheet's row, where a cell may be empty or hold text."""
    try:
        number = float(values[key])
    except (KeyError, TypeError, ValueError):
        return default
    return number if math.isfinite(number) else default


def rate_effort(cells: Mapping[str, Any]) -> float:
    """The arousal that a trial's task brings."""
    return sum(size for (key, text), size in _AROUSAL_BY_CELL.items() if cells.get(key) == text)


class Appraisal:
    """`cells` is the current trial's row of the sheet. Only where the session `gives_rewards`
    is a `cs_plus` taken for a sign of one."""

    def __init__(self, parameters: Parameters, *, gives_rewards: bool = False) -> None:
        self._gives_rewards = gives_rewards
        self.cells: Mapping[str, Any] = {}
        self._parameters = parameters
        self._last_heard: dict[int, float] = {}

    def judge(self, event: Event) -> Meaning | None:
        if event.kind == "sound":
            return self._judge_sound(event)
        if event.kind == "visual":
            return self._judge_sight(event)
        if event.kind == "puff":
            return Meaning("puff", 1.0, 0.25, 0.4, liking=0.1)
        if event.kind == "pulse" and event.output in self._parameters.aversive_outputs:
            return Meaning("noise", 1.0, 0.35, 0.7, liking=0.03)
        if event.kind == "reward":
            pupil_mm = self._parameters.reward_dilation_mm_per_ml * read_number(event.values, "ml")
            return Meaning("reward", 1.0, pupil_mm, 0.05, liking=0.95)
        return None

    def _judge_sound(self, event: Event) -> Meaning | None:
        shape = event.values.get("shape")
        if shape == "heartbeat" or event.values.get("background"):
            return None
        if shape == "tone":
            hz = round(read_number(event.values, "hz"))
            since_s = event.onset - self._last_heard.get(hz, -math.inf)
            self._last_heard[hz] = event.onset
            return Meaning("standard") if since_s < _HABITUATION_S else Meaning("tone", 1, 0.2, 0.2)
        # 1 at 85 dB, halving with every 15 dB less.
        strength = 2 ** ((read_number(event.values, "level_db", 75) - 85) / 15)
        return Meaning("noise", strength, 0.3 * strength, 0.5 * strength, 0.8 / (1 + 4 * strength))

    def _judge_sight(self, event: Event) -> Meaning | None:
        if event.values.get("picture"):
            label = (event.trial_type or "").lower()
            return _PICTURES[next((word for word in _PICTURES if word in label), "neutral")]
        if event.name == "cs":
            named = self._gives_rewards and event.trial_type == "cs_plus"
            rewarded = named or read_number(self.cells, "cue_reward_ml") > 0
            return Meaning("cue", pupil_mm=self._parameters.cs_plus_dilation_mm * rewarded)
        if (column := f"{event.name}_ml") in self.cells:
            offered_ml = read_number(self.cells, column)
            return Meaning("cue", pupil_mm=self._parameters.reward_dilation_mm_per_ml * offered_ml)
        return None
