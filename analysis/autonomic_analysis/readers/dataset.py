"""Read a run of a dataset: one that we recorded, one that was imported, or plain BIDS."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from autonomic.core.dataset import TYPED
from autonomic.core.errors import UserError
from autonomic.core.layout import FORMAT_VERSION, ORIGINAL_FOLDER, RATINGS
from autonomic.core.tables.writing import FIRST_ESCAPED_FORMAT, unescape_frame
from autonomic_analysis.readers.attached import add_attachments
from autonomic_analysis.readers.bids import (
    check_version,
    find_format,
    find_inherited,
    read_json,
    read_physio,
)
from autonomic_analysis.readers.brainvision import read_brainvision
from autonomic_analysis.readers.completeness import (
    check_files,
    check_last_row,
    describe_remedy,
    find_doubts,
)
from autonomic_analysis.readers.plain_bids import complete_plain_run
from autonomic_analysis.readers.runs import Run, read_facts
from autonomic_analysis.signals.arguments import check_type
from autonomic_analysis.signals.recording import EVENT_COLUMNS, Recording, Signal

_RATINGS = f"acq-{RATINGS}_beh.tsv"
_TEXT_COLUMNS = ["trial_type", "event", "event_kind", "event_detail", "status", "reason"]
_TEXT_COLUMNS += ["response", "correct_response"]


def read_run(run: Run) -> Recording:
    """Read a run's events, trials and signals, attached ones included, on the session clock.

    `info` is the events' sidecar, with `Streams`: the sidecar of each stream, by its name,
    and `Lacking`: what the run should hold and does not.
    EEG that the rig recorded is left out: see `read_eeg`.
    """
    check_type("run", run, Run, "one of the runs that find_runs(dataset) returns")
    info = read_info(run)
    facts = info["Autonomic"]
    check_files(run, facts)
    streams = _read_streams(run)
    sidecars = {
        each.path.name.split("_")[-2].removeprefix("recording-"): each.info for each in streams
    }
    signals = [signal for stream in streams for signal in stream.signals]
    recording = Recording(run.path("events.tsv"), signals, info={**info, "Streams": sidecars})
    for part in ("messages", "blinks"):
        tables = [getattr(stream, part) for stream in streams if len(getattr(stream, part))]
        if tables:
            stacked: Any = pd.concat(tables).sort_values("onset", ignore_index=True)
            recording = replace(recording, **{part: stacked})
    if run._physio:
        return add_attachments(complete_plain_run(recording, run), run)
    events = read_events(run)
    trials = _read_tsv(run, "beh.tsv") if run.path("beh.tsv").is_file() else pd.DataFrame()
    recording.info["Lacking"] = find_doubts(run, facts, events, trials)
    recording = replace(recording, events=events, trials=_drop_typed(trials, run))
    if run.path(_RATINGS).is_file():
        ratings = _read_tsv(run, _RATINGS, ["name", "label", "questionnaire", "text", "question"])
        recording = replace(recording, ratings=ratings.drop(columns="text", errors="ignore"))
    if "Imported" in facts:
        recording = _restore_original(recording, facts["Imported"])
    return add_attachments(recording, run)


def _drop_typed(trials: pd.DataFrame, run: Run) -> pd.DataFrame:
    """Typed words may identify a participant, so they stay out of reports and result tables."""
    sidecar = read_json(run.path("beh.json")) if run.path("beh.json").is_file() else {}
    typed = [name for name, x in sidecar.items() if isinstance(x, dict) and x.get(TYPED)]
    return trials.drop(columns=trials.select_dtypes(exclude="number").columns.intersection(typed))


def _restore_original(recording: Recording, imported: dict[str, Any]) -> Recording:
    """Give an imported run its file's header, notes and order of channels."""
    places = {channel["name"]: n for n, channel in enumerate(imported["Channels"])}
    return replace(
        recording,
        signals=sorted(recording.signals, key=lambda signal: places.get(signal.name, len(places))),
        info={**imported["Header"], **recording.info},
        notes=list(imported["Notes"]),
    )


def _read_streams(run: Run) -> list[Recording]:
    paths = run._physio or sorted(run.path("").parent.glob(f"{run.stem}_*physio.tsv.gz"))
    try:
        with ThreadPoolExecutor() as pool:  # unzipping and parsing release the interpreter
            return list(pool.map(read_physio, paths))
    except UserError as error:
        if run._physio:
            raise
        raise UserError(f"{error} {describe_remedy(run)}") from error


def read_info(run: Run) -> dict[str, Any]:
    """The sidecar of a run's events, if this version of the suite understands it."""
    if run._physio:
        sidecars = map(read_json, find_inherited(run._physio[0], "events.json"))
        facts = {"Paradigm": run.paradigm, "Status": "completed", "Files": [], "Imported": {}}
        return {k: v for sidecar in sidecars for k, v in sidecar.items()} | {"Autonomic": facts}
    path = run.path("events.json")
    if not path.is_file():
        remedy = "The dataset may be half-copied: copy it again."
        if (run.source / ORIGINAL_FOLDER).is_dir():
            remedy = describe_remedy(run)
        raise UserError(f"{path} is missing. {remedy}")
    info = read_json(path)
    version = info.get("Autonomic", {}).get("FormatVersion")
    if version is None:
        raise UserError(
            f"{path}: this run was neither recorded nor imported by autonomic, as the rest of the "
            "dataset was. Move its files out, and add them with `autonomic import`."
        )
    check_version(path, version, FORMAT_VERSION)
    return info


def read_events(run: Run) -> pd.DataFrame:
    """A run's events alone."""
    if run._physio:
        return read_run(run).events  # they may come from its signals
    path = run.path("events.tsv")
    imported = read_facts(run.path("events.json")).get("Imported", {})
    events = _read_tsv(run, "events.tsv", imported.get("TextColumns", _TEXT_COLUMNS))
    events = events.rename(columns=imported.get("RenamedColumns", {}))
    missing = [name for name in EVENT_COLUMNS if name not in events]
    if missing or (len(events) and not pd.api.types.is_numeric_dtype(events["onset"])):
        cause = f"it has no column {', '.join(missing)}" if missing else "an onset is not a number"
        raise UserError(f"{path}: {cause}. Restore the file from a copy of the dataset.")
    return events


def read_eeg(run: Run) -> Recording | None:
    """A run's EEG, its own or else attached, on the session clock; None if it has none.

    The main stream's channels come first, and `info` is its sidecar.
    """
    facts = read_info(run)["Autonomic"]
    if "Imported" in facts and (whole := read_run(run)).of_kind("eeg"):
        return replace(whole, signals=whole.of_kind("eeg"))
    check_files(run, facts, "eeg")
    endings = ("eeg.vhdr", "acq-*_eeg.vhdr")
    paths = [p for end in endings for p in sorted(run.folder.glob(f"eeg/{run._name_file(end)}"))]
    if not paths:
        attached = add_attachments(Recording(run.source, [], read_events(run)), run, eeg=True)
        return attached if attached.signals else None
    signals: list[Signal] = []
    for path in paths:
        signals += _read_eeg_stream(run, path, taken={signal.name for signal in signals})
    info = read_json(paths[0].with_suffix(".json"))
    return Recording(paths[0], signals, read_events(run), info=info)


def _read_eeg_stream(run: Run, path: Path, taken: set[str]) -> list[Signal]:
    sidecar, signals = read_json(path.with_suffix(".json")), read_brainvision(path).signals
    rate_hz = sidecar.get("SamplingFrequency", signals[0].rate_hz)
    if len(signals[0].values) < round(sidecar.get("RecordingDuration", 0) * rate_hz):
        raise UserError(f"{path.with_suffix('.eeg')} is cut short. {describe_remedy(run)}")
    kinds = ["eeg"] * len(signals)
    if (channels := path.with_name(path.name.replace("_eeg.vhdr", "_channels.tsv"))).is_file():
        types = pd.read_csv(channels, sep="\t", encoding="utf-8-sig").get("type", [])
        if len(types) == len(signals):
            kinds = [kind.lower() if kind in ("EEG", "ECG", "EMG") else "other" for kind in types]
    return [
        replace(
            signal,
            name=signal.name + f" ({sidecar.get('Stream')})" * (signal.name in taken),
            kind=kind,
            start_s=float(sidecar.get("StartTime", 0.0)),
            rate_hz=rate_hz,
        )
        for signal, kind in zip(signals, kinds, strict=True)
    ]


def _read_tsv(run: Run, ending: str, texts: Sequence[str] = _TEXT_COLUMNS) -> pd.DataFrame:
    path = run.path(ending)
    if not path.is_file():
        raise UserError(f"{path} is missing. {describe_remedy(run)}")
    check_last_row(run, path)
    try:
        table = pd.read_csv(
            path,
            sep="\t",
            index_col=False,  # or a tab at the end of each row would shift the columns
            encoding="utf-8-sig",
            dtype=dict.fromkeys(texts, str),
            na_values=["n/a", ""],
            keep_default_na=False,  # "None" and "NA" are fair names for a condition
        )
    except ValueError as error:
        raise UserError(
            f"{path} is not the table that was saved ({str(error).strip()}). "
            "Restore it from a copy of the dataset."
        ) from error
    return unescape_frame(table) if find_format(path) >= FIRST_ESCAPED_FORMAT else table
