"""Deriving a run's BIDS files from its raw data. It can be done at any time, and again."""

from __future__ import annotations

import json
import math
import re
import zlib
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from autonomic.core.dataset import TYPED, describe_dataset
from autonomic.core.errors import UserError, warn
from autonomic.core.events import TABLE_KINDS, Event
from autonomic.core.files import keep_copy, write_json, write_text
from autonomic.core.layout import CODES_FILE, FORMAT_VERSION, RATINGS, RunFolder
from autonomic.core.tsv import format_rows
from autonomic.recording.comparing import find_fuller_signals
from autonomic.recording.counterbalancing import read_number
from autonomic.recording.eeg import eeg_path, name_acquisitions
from autonomic.recording.history import History
from autonomic.recording.inventory import (
    count_journal_bytes,
    describe_losses,
    find_losses,
    is_short,
    read_facts,
    take_inventory,
)
from autonomic.recording.phenotype import export_questionnaires
from autonomic.recording.physio import export_signals
from autonomic.recording.ratings import tabulate_ratings
from autonomic.recording.signals import find_last_time, signal_files

_OUR_ENDINGS = re.compile(
    r"_((beh|events|channels)\.(tsv|json)|physio(events)?\.(tsv\.gz|json)|eeg\.(eeg|v...|json))$"
)
_EVENT_COLUMNS = {
    "trial": "The trial's number, from 1, in the order run.",
    "trial_type": "The kind of trial, from the sheet.",
    "event": "What happened.",
    "planned_onset": "When it was due, in seconds.",
    "value": "The marker code.",
}
_CLOSING_COLUMNS = {
    "event_kind": f"One of: {', '.join(TABLE_KINDS)}.",
    "event_timing": "What timed it: hardware, software, flip or scheduled.",
    "event_detail": "The key that was pressed, the text of a note, and the like.",
    "event_volume_ml": "A reward's volume in ml, or the volume that its points stand for.",
    "event_late_frames": "How many frames late a picture came, on a screen with vertical sync.",
}
_TRIAL_COLUMNS = {
    "trial": _EVENT_COLUMNS["trial"],
    "block": "The block, from the sheet.",
    "trial_type": _EVENT_COLUMNS["trial_type"],
    "trial_onset": "When the trial was due to begin, in seconds.",
    "status": "completed, broken or interrupted.",
    "reason": "Why the trial was broken.",
    "repeat_of": "The broken trial that this one repeats.",
}


def export_run(run: RunFolder) -> None:
    """Write the run's tables and signals, and last its sidecar, which marks it as exported.

    A file that holds more than the raw data can give is left as it is.
    """
    manifest, history = run.manifest(), History.read(run.source)
    if lost := find_journal_losses(run, history):
        raise UserError(f"{describe_losses(run, lost)} Its BIDS files are left as they are.")
    losses, fuller = find_losses(run), find_fuller_signals(run)
    raw = take_inventory(run)
    if losses := losses or fuller:
        warn(describe_losses(run, losses) + " Fuller BIDS files are kept." * bool(fuller))
    if manifest.get("unplanned"):
        manifest |= _complete_plan(manifest, history)
    zero = history.zero or 0.0
    history.events = _cut_at_ends(run, history)
    export_signals(run, history, zero, manifest["rig"]["mains_hz"], keep=fuller)
    sheet = {x: _describe_column(manifest["meanings"].get(x, {})) for x in manifest["columns"]}
    for setting in history.adjustable.values():
        sheet[setting.column] = _describe_column(vars(setting))
    _write_trials(run, history, zero, sheet)
    _write_ratings(run, history, zero)
    export_questionnaires(run, history)
    codes = [("value", "event"), *((code, n) for n, code in manifest["marker_codes"].items())]
    write_text(run.source / CODES_FILE, format_rows(codes))

    _write_table(run, "events.tsv", _format_events(history, list(sheet), zero, zero))
    sidecar = {
        "TaskName": run.task,
        "StimulusPresentation": _describe_screen(manifest, history),
        **_as_columns(_EVENT_COLUMNS),
        **sheet,
        **_as_columns(_CLOSING_COLUMNS),
    }
    for name, label in name_acquisitions(signal_files(run.source)).items():
        if name not in fuller:  # its events count from its first sample
            eeg = json.loads(eeg_path(run, label, "eeg.json").read_text(encoding="utf-8"))
            text = _format_events(history, list(sheet), zero, zero + eeg["StartTime"])
            write_text(eeg_path(run, label, "events.tsv"), text)
            write_json(eeg_path(run, label, "events.json"), sidecar)
    facts = _describe_run(run, manifest, history, zero) | {
        "Files": _list_files(run),
        "Rows": {"events.tsv": len(_list_events(history, zero)), "beh.tsv": len(history.trials)},
        "Raw": raw,
        "RawLosses": list(losses.values()),
    }
    describe_dataset(run.dataset, run.subject, f"{run.session:02d}", run.source, facts)
    write_json(run.bids("events.json"), sidecar | {"Autonomic": facts})


def find_journal_losses(run: RunFolder, history: History) -> dict[str, str]:
    """How the journal falls short of the tables that were made from it, if it does."""
    if facts := read_facts(run.bids("events.json")):
        made_from = facts.get("Raw", {})
        return {
            name: loss
            for name, loss in find_losses(run).items()
            if name == "journal" or (name.startswith("journal") and is_short(run, name, made_from))
        }
    rows = {
        "events.tsv": len(_list_events(history, history.zero or 0.0)),
        "beh.tsv": len(history.trials),
    }
    for ending, count in rows.items():
        path = run.bids(ending)
        if path.is_file() and (held := len(path.read_bytes().strip().splitlines()) - 1) > count:
            return {"journal": f"its journal gives {count} of the {held} rows in {path.name}"}
    return {}


def _complete_plan(manifest: dict[str, Any], history: History) -> dict[str, Any]:
    """The columns and codes of a run that had no plan, which only its journal knows."""
    names = (name for trial in history.trials.values() for name in trial.start.cells)
    columns, codes = list(dict.fromkeys(names)), manifest["marker_codes"] | history.codes
    return {
        "columns": columns,
        "meanings": {name: {"meaning": "A condition, as the script gave it"} for name in columns},
        "marker_codes": dict(sorted(codes.items(), key=lambda item: item[1])),
    }


def _list_files(run: RunFolder) -> list[str]:
    """The run's files as folder/ending, which stays true if the run is renamed."""
    head, _, number = run.stem.rpartition("_")
    names = {
        f"{path.parent.name}/" + path.name.removeprefix(f"{head}_").replace(f"{number}_", "", 1)
        for path in (run.dataset / run.session_path).glob(f"*/{head}_*{number}_*")
        if _OUR_ENDINGS.search(path.name)
    }
    return sorted(names - {"beh/events.json"})


def _write_table(run: RunFolder, ending: str, text: str, acquisition: str = "") -> None:
    """Someone may have edited the table, so a copy is kept unless the new one only adds rows."""
    path = run.bids(ending, acquisition=acquisition)
    if path.is_file() and not text.encode().startswith(old := path.read_bytes()):
        keep_copy(path, run.source / "replaced" / f"{zlib.crc32(old):08x}_{ending}")
    write_text(path, text)


def _cut_at_ends(run: RunFolder, history: History) -> list[Event]:
    """Events are logged with their planned length, but none outlasts its part or its cancelling."""
    ends: list[tuple[float, float]] = []
    for start, (last_time, closed) in zip(history.starts, history.part_ends, strict=True):
        recorded_s = 0.0 if closed else find_last_time(run.source, start.part)
        ends.append((start.time, max(last_time, recorded_s)))
    cut = {e.values["order"]: e.onset for e in history.events if e.name == "cancelled" and e.values}
    events = []
    for event in history.events:
        end = next((end for start, end in reversed(ends) if start <= event.onset), math.inf)
        end = min(end, cut.get(event.values.get("order"), math.inf))
        events.append(replace(event, duration=min(event.duration, max(end - event.onset, 0.0))))
    return events


def _list_events(history: History, zero: float) -> list[Event]:
    events = [
        event
        for event in history.events
        if event.kind in TABLE_KINDS
        and not (event.onset < zero and (event.kind == "key" or event.name == "instructions"))
    ]
    events += [_as_unconfirmed(event) for event in history.unconfirmed.values()]
    return sorted(events, key=lambda event: event.onset)


def _format_events(history: History, sheet: list[str], zero: float, origin: float) -> str:
    rows: list[list[Any]] = [["onset", "duration", *_EVENT_COLUMNS, *sheet, *_CLOSING_COLUMNS]]
    for event in _list_events(history, zero):
        trial = history.trials.get(event.trial or 0)
        cells = trial.start.cells if trial else {}
        planned = None if event.planned is None else event.planned - origin
        duration = None if event.values.get("open") else event.duration
        volume_ml = event.values.get("ml") if event.kind == "reward" else None
        rows.append(
            [event.onset - origin, duration, event.trial, event.trial_type, event.name]
            + [planned, event.code]
            + [cells.get(name) for name in sheet]
            + [event.kind, event.timing, event.detail, volume_ml, event.values.get("late_frames")]
        )
    return format_rows(rows)


def _as_unconfirmed(event: Event) -> Event:
    detail = f"'{event.name}' was ordered, but the session ended before it was confirmed"
    return replace(event, name="unconfirmed", kind="session", code=None, detail=detail)


def _write_trials(run: RunFolder, history: History, zero: float, sheet: dict[str, Any]) -> None:
    trials = list(history.trials.values())
    saved = list(dict.fromkeys(name for trial in trials for name in trial.results))
    headings = {f"sheet_{name}" if name in saved else name: sheet[name] for name in sheet}
    rows: list[list[Any]] = [[*_TRIAL_COLUMNS, *headings, *saved]]
    for trial in trials:
        start = trial.start
        rows.append(
            [start.trial, start.block, start.trial_type, start.onset - zero]
            + [trial.status, trial.reason, start.repeat_of]
            + [start.cells.get(name) for name in sheet]
            + [trial.results.get(name) for name in saved]
        )
    _write_table(run, "beh.tsv", format_rows(rows))
    results = _as_columns(dict.fromkeys(saved, "Saved by the script."))
    for name in history.typed_columns & results.keys():
        results[name] = {"Description": "Typed by the participant.", TYPED: True}
    sidecar = {"TaskName": run.task, **_as_columns(_TRIAL_COLUMNS), **headings, **results}
    write_json(run.bids("beh.json"), sidecar)


def _write_ratings(run: RunFolder, history: History, zero: float) -> None:
    if history.ratings:
        rows, columns = tabulate_ratings(history.ratings, zero)
        _write_table(run, "beh.tsv", format_rows(rows), RATINGS)
        write_json(run.bids("beh.json", acquisition=RATINGS), {"TaskName": run.task, **columns})


def _as_columns(descriptions: dict[str, str]) -> dict[str, Any]:
    return {name: {"Description": text} for name, text in descriptions.items()}


def _describe_column(known: dict[str, Any]) -> dict[str, str]:
    unit = f" Unit: {known['unit']}." if known.get("unit") else ""
    return {
        "Description": (known.get("meaning") or "A column of the sheet").rstrip(".") + "." + unit
    }


def _describe_screen(manifest: dict[str, Any], history: History) -> dict[str, Any]:
    screen = vars(history.screen) if history.screen else manifest["rig"]["screen"]
    width_px, height_px = screen["size_px"]
    width_m = screen["width_cm"] / 100
    versions = history.starts[0].versions if history.starts else {}
    return {
        "OperatingSystem": versions.get("system", "n/a"),
        "SoftwareName": "PsychoPy",
        "SoftwareVersion": versions.get("psychopy", "n/a"),
        "ScreenDistance": screen["distance_cm"] / 100,
        "ScreenSize": [width_m, round(width_m * height_px / width_px, 4)],
        "ScreenResolution": [width_px, height_px],
        "ScreenOrigin": ["center", "center"],
    } | ({"ScreenRefreshRate": round(1 / screen["frame_s"], 3)} if screen.get("synced") else {})


def _describe_run(
    run: RunFolder, manifest: dict[str, Any], history: History, zero: float
) -> dict[str, Any]:
    rig, start = manifest["rig"], history.starts[0] if history.starts else None
    began = None
    if start:
        began = datetime.fromisoformat(start.local_time) + timedelta(0, zero - start.time)
    return {
        "FormatVersion": FORMAT_VERSION,
        "Version": start.versions.get("autonomic") if start else None,
        "Paradigm": manifest["paradigm"],
        "Script": manifest["files"].get("script", {}).get("name"),
        "Rig": rig["name"],
        "RigKind": rig["kind"],
        "Simulated": rig["kind"] == "simulated",
        "Species": rig["species"],
        "Seed": manifest["seed"],
        "Counterbalancing": read_number(manifest),
        "Status": history.status,
        "Reason": history.end.reason if history.end else "",
        "StartedAt": began.isoformat() if began else None,
        "ZeroOnSessionClock": zero,
        "Settings": manifest["settings"],
        "Adjustable": {name: setting.column for name, setting in history.adjustable.items()},
        "SoundCalibrated": rig["kind"] != "desktop",
        "MarkerCodes": {str(code): name for name, code in manifest["marker_codes"].items()},
        "MainsHz": rig["mains_hz"],
        "CameraPositionCm": (rig["tracker"] or {}).get("camera_position_cm"),
        "Checklist": {k: v for entry in history.answers for k, v in entry.answers.items()},
        "JournalBytes": count_journal_bytes(run),
    }
