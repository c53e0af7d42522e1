"""Paradigms, lengths and doses in a few words, for lists, plans and the launcher."""

from __future__ import annotations

import contextlib
import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import platformdirs

from autonomic.conditions.study import Paradigm, Study
from autonomic.core.errors import UserError
from autonomic.core.files import write_json

if TYPE_CHECKING:
    from autonomic.core.events import Event
    from autonomic.hardware.outputs.guard import Doses
    from autonomic.hardware.rig import Rig
    from autonomic.task.preparing import Prepared

_DURATIONS_SHOWN = 6
_NEEDS = {"gaze": "eye tracker", "pupil": "eye tracker", "sound": "speaker", "respiration": "belt"}
_NEEDS |= {kind: kind.upper() for kind in ("ecg", "eda", "eeg", "emg", "ppg")}


@dataclass(frozen=True)
class Overview:
    name: str
    description: str = ""
    trials: int = 0
    length_s: float = 0.0
    needs: tuple[str, ...] = ()
    mistake: str = ""


def describe_paradigms(study: Study) -> list[Overview]:
    """Each paradigm as its dry run shows it. One with mistakes does not hide the rest.

    Dry runs of them all take seconds, so each result is kept until one of its files changes.
    """
    cache, overviews = platformdirs.user_cache_path("autonomic", appauthor=False) / "list", []
    code = [path.stat().st_mtime_ns for path in sorted(Path(__file__).parent.rglob("*.py"))]
    for paradigm in study.paradigms():
        try:
            files = [paradigm.sheet, paradigm.settings_file, *paradigm.script.parent.rglob("*.py")]
            key = repr([code, paradigm.name, [path.read_bytes() for path in files if path]])
        except OSError as error:
            overviews.append(Overview(paradigm.name, mistake=str(error)))
            continue
        kept = cache / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
        try:
            fields = json.loads(kept.read_text(encoding="utf-8"))
            overviews.append(Overview(**fields | {"needs": tuple(fields["needs"])}))
        except (OSError, ValueError):
            overviews.append(_describe(paradigm))
            if not overviews[-1].mistake:
                with contextlib.suppress(OSError):
                    write_json(kept, vars(overviews[-1]))
    return overviews


def _describe(paradigm: Paradigm) -> Overview:
    from autonomic.hardware.rig import load_rig
    from autonomic.task.preparing import prepare

    try:
        prepared = prepare(paradigm, load_rig("simulated"), thorough=False)
    except UserError as error:
        return Overview(paradigm.name, mistake=str(error))
    forecast, description = prepared.forecast, prepared.plan.settings.description
    trials, needs = len(prepared.list_trials()), name_needs(prepared)
    return Overview(paradigm.name, description, trials, forecast.length_s, needs)


def name_needs(prepared: Prepared) -> tuple[str, ...]:
    """The devices that the script drives, then the signals that it is meant to record."""
    needs = [*sorted(prepared.forecast.needs), *prepared.plan.settings.records]
    names = (_NEEDS.get(need, need).removeprefix("outputs.") for need in needs)
    return tuple(dict.fromkeys(names)) or ("screen",)


def format_length(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


def describe_frames(events: list[Event], rig: Rig) -> str:
    """What the pictures' durations become in whole frames, those that change most first."""
    from autonomic.screen.refresh import count_frames

    asked = {round(e.duration, 6) for e in events if e.kind == "visual" and e.duration}
    if not asked:
        return ""
    rate_hz = rig.screen.refresh_hz or 60.0
    counts = {each: max(count_frames(each, rate_hz), 1) for each in asked}
    ordered = sorted(asked, key=lambda s: (-round(abs(counts[s] / rate_hz / s - 1), 6), s))
    parts = [
        f"{s * 1000:g} ms is {counts[s]} frame{'s' * (counts[s] > 1)} "
        f"({counts[s] / rate_hz * 1000:.1f} ms)"
        for s in ordered[:_DURATIONS_SHOWN]
    ]
    parts += [f"{len(asked) - len(parts)} more change less"] * (len(asked) > len(parts))
    assumed = "" if rig.screen.refresh_hz else " (assumed: the rig has no screen.refresh_hz)"
    return f"at {rate_hz:g} Hz{assumed}, {'; '.join(parts)}"


def describe_doses(doses: Doses, most: Doses, rig: Rig) -> str:
    """A perfect subject's doses, then the `most` that mistakes bring, if that is more."""
    perfect, worst = _list_doses(doses, rig), _list_doses(most, rig)
    return perfect if perfect == worst else f"{perfect}. With mistakes, up to: {worst}"


def _list_doses(doses: Doses, rig: Rig) -> str:
    from autonomic.hardware.outputs.guard import list_doses

    parts: list[str] = []
    for dose in (dose for dose in list_doses(rig) if doses[dose.key]):
        if dose.key == "fluid_today_ml" and parts[-1:] == [f"fluid {dose.show(doses[dose.key])}"]:
            continue  # it would only repeat the session's
        label, amount = dose.label[0].lower() + dose.label[1:], doses[dose.key]
        noun = label.removesuffix("s") if amount == 1 else label
        parts.append(f"{label} {dose.show(amount)}" if dose.limit else f"{amount:g} {noun}")
    return "; ".join(parts) or "none"
