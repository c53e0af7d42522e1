"""Events laid out as lanes of bars along a time axis. Places are percentages of its length."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from autonomic.core.events import Event
from autonomic.hardware.outputs.markers import find_code

_MOST_TICKS = 8
_ORDER = ("visual", "sound", "puff", "reward", "pulse", "gaze", "response", "mark", "session")


@dataclass(frozen=True)
class Bar:
    left: float
    width: float
    text: str = ""


@dataclass(frozen=True)
class Lane:
    """`kind` is an event's kind, `refused`, or `parts` for blocks and screens."""

    name: str
    kind: str
    bars: list[Bar]
    detail: str = ""
    code: int | None = None


@dataclass(frozen=True)
class Axis:
    start_s: float
    length_s: float

    def place(self, onset: float, duration_s: float, text: str = "") -> Bar:
        left = min(max((onset - self.start_s) / self.length_s, 0), 1)
        width = min(duration_s / self.length_s, 1 - left)
        return Bar(round(100 * left, 2), round(100 * width, 2), text)

    def list_ticks(self) -> list[Bar]:
        unit, unit_s = ("min", 60) if self.length_s > 240 else ("s", 1)
        length = self.length_s / unit_s
        decade = 10 ** math.floor(math.log10(length / _MOST_TICKS))
        step = next(decade * n for n in (1, 2, 5, 10) if length / (decade * n) <= _MOST_TICKS)
        return [
            self.place(self.start_s + count * step * unit_s, 0, f"{count * step:g} {unit}")
            for count in range(int(length / step + 1e-9) + 1)
        ]


def make_lanes(
    events: Iterable[Event],
    refused: Iterable[Event],
    axis: Axis,
    codes: dict[str, int],
    name_lane: Callable[[Event], str],
) -> list[Lane]:
    """A lane for each name and kind of event, stimuli first."""
    groups: dict[tuple[str, str], list[Event]] = defaultdict(list)
    for event in events:
        if event.kind in _ORDER and (event.kind != "session" or event.duration):
            groups[event.kind, name_lane(event)].append(event)
    order = sorted(groups, key=lambda key: (_ORDER.index(key[0]), groups[key][0].onset))
    for event in refused:
        groups["refused", name_lane(event)].append(event)
    lanes = []
    for kind, name in dict.fromkeys([*order, *groups]):
        group = groups[kind, name]
        bars = list(dict.fromkeys(axis.place(event.onset, event.duration) for event in group))
        code = None if kind in ("session", "refused") else find_code(codes, group[0])
        detail = "refused: " * (kind == "refused") + _describe(group)
        lanes.append(Lane(name, kind, bars, detail, code))
    return lanes


def format_seconds(seconds: float) -> str:
    return f"{round(seconds, 3) + 0.0:g} s"


def _describe(events: Sequence[Event]) -> str:
    """Such as `20 times, noise, 65 to 85 dB, 1 s`."""
    first = events[0]
    parts = ["noise"] if first.values.get("shape") == "noise" and first.name != "noise" else []
    for key, unit in (("hz", "Hz"), ("level_db", "dB"), ("ml", "ml")):
        parts += _format_range([event.values.get(key) for event in events], unit)
    if first.kind == "pulse":
        details = list(dict.fromkeys(event.detail for event in events))
        parts.append("; ".join(details[:3]) + "; ..." * (len(details) > 3))
    elif first.kind != "reward":
        parts += _format_range([event.duration for event in events], "s")
    if len(events) == 1:
        return ", ".join(parts)
    return ", ".join([f"{len(events)} times", *parts])


def _format_range(values: Iterable[float | None], unit: str) -> list[str]:
    numbers = sorted(round(value, 3 if value < 1 else 1) for value in values if value)
    ends = dict.fromkeys(f"{number:g}" for number in numbers[:1] + numbers[-1:])
    return [f"{' to '.join(ends)} {unit}"] if ends else []
