"""BIDS physiological recordings: ours, and those of other datasets."""

from __future__ import annotations

import json
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from isal import igzip
from isal.igzip_lib import IsalError
from pyarrow import csv

from autonomic.core.errors import UserError
from autonomic.core.tables import packed, read_text, unescape_frame
from autonomic.core.tables.writing import FIRST_ESCAPED_FORMAT
from autonomic_analysis.readers.channels import guess_kind
from autonomic_analysis.readers.events import make_messages, read_events_file
from autonomic_analysis.readers.grid import place_on_grid
from autonomic_analysis.signals.recording import Array, Recording, Signal

_EYE_KINDS = {"x_coordinate": "gaze_x", "y_coordinate": "gaze_y", "pupil_size": "pupil"}
_MISSING = ["n/a", "", "nan", "NaN", "NA"]


def read_json(path: Path) -> dict[str, Any]:
    """Read a sidecar."""
    if not path.is_file():
        raise UserError(f"{path} is missing. Restore it from a copy of the dataset.")
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise UserError(
            f"{path}, line {error.lineno}: this is not valid JSON ({error.msg}). "
            "Mend that line, or restore the file from a copy."
        ) from error
    except RecursionError:
        raise UserError(f"{path} is nested too deeply for a sidecar. Restore it.") from None
    if not isinstance(content, dict):
        raise UserError(f"{path}: a sidecar must hold a JSON object. Restore it from a copy.")
    return content


def check_version(path: Path, found: object, newest: int) -> None:
    """Refuse a file in a format that is newer than this code."""
    if not isinstance(found, int) or found > newest:
        raise UserError(
            f"{path} has format version {found}, and this autonomic reads up to version {newest}. "
            "Update autonomic to the version that wrote it, or a later one."
        )


def find_format(path: Path) -> int:
    """The format version of the run that a file belongs to; 0 if it is not one of ours."""
    try:
        facts = read_json(find_inherited(path, "events.json")[-1]).get("Autonomic")
    except (IndexError, UserError):  # whoever needs the sidecar itself says what is wrong with it
        return 0
    version = facts.get("FormatVersion") if isinstance(facts, dict) else None
    return version if isinstance(version, int) else 0


def find_inherited(path: Path, ending: str) -> list[Path]:
    """Files that end so and apply to `path` by BIDS's inheritance principle, the closest last."""
    entities = set(path.name.split("_")[:-1])
    found: list[Path] = []
    for folder in list(path.absolute().parents)[:4]:  # data type, session, subject, root
        here = [
            other
            for other in folder.glob(f"*{ending}")
            if other.name.split("_")[-1] == ending and set(other.name.split("_")[:-1]) <= entities
        ]
        found = sorted(here, key=lambda other: len(other.name)) + found
        if (folder / "dataset_description.json").exists():
            break
    return found


def read_sidecar(path: Path) -> dict[str, Any]:
    """All that the sidecars say of a data file; empty if it has none."""
    ending = path.name.split("_")[-1].split(".")[0] + ".json"
    return {k: v for file in find_inherited(path, ending) for k, v in read_json(file).items()}


def read_bids_physio(path: Path) -> Recording:
    """Read a `_physio.tsv.gz` with the events of its run, on the clock of those events."""
    recording = read_physio(path)
    recording.info["Companions"] = [
        *find_inherited(path, "physio.json"),
        *find_inherited(path, "physioevents.tsv.gz"),
        *find_inherited(path, "physioevents.json"),
        *find_inherited(path, "events.tsv")[-1:],
    ]
    for events in find_inherited(path, "events.tsv")[-1:]:
        escaped = find_format(events) >= FIRST_ESCAPED_FORMAT
        recording.notes.append(f"Events were read from {events.name}.")
        return replace(recording, events=read_events_file(events, escaped=escaped))
    return recording


def read_physio(path: Path) -> Recording:
    """Read one stream's signals, and an eye tracker's blinks and messages beside it."""
    sidecar = read_sidecar(path)
    names, rate_hz = sidecar.get("Columns"), sidecar.get("SamplingFrequency")
    if not isinstance(names, list) or not isinstance(rate_hz, int | float) or not rate_hz > 0:
        raise UserError(
            f"{path}: no sidecar gives its Columns and SamplingFrequency. "
            f"Put {path.name.split('.')[0]}.json beside it."
        )
    names = list(map(str, names))
    about = {name: each if isinstance(each := sidecar.get(name), dict) else {} for name in names}
    # A track may have a column called timestamp; an eye's is its clock, and has no kind.
    wanted = [name for name in names if name != "timestamp" or "ChannelKind" in about[name]]
    types = dict.fromkeys(wanted, pa.float32())
    # Our own rows are evenly spaced. Others leave out the rows of a pause.
    is_ours = any("ChannelKind" in each for each in about.values())
    if stamped := "timestamp" in names and not is_ours:
        types["timestamp"] = pa.float64()
    table = _read_columns(path, names, types)
    signals = [_make_signal(name, table[name], about[name], sidecar) for name in wanted]
    if stamped:
        signals = _keep_pauses(signals, table["timestamp"].to_numpy(), about["timestamp"])
    marks = _read_physio_events(path, sidecar)
    blinks = marks.loc[marks["trial_type"] == "blink", ["onset", "duration", "eye"]]
    said = marks[marks["message"].notna()]
    messages = make_messages(said["onset"], list(said["message"]))
    info = {"Format": "BIDS physio", **sidecar}
    return Recording(path, signals, messages=messages, blinks=blinks, info=info)


def _make_signal(
    name: str, column: pa.ChunkedArray, about: dict[str, Any], sidecar: dict[str, Any]
) -> Signal:
    units = str(about.get("Units", ""))
    kind = about.get("ChannelKind") or _EYE_KINDS.get(name) or guess_kind(name, units)
    # BIDS asks the description of pupil_size to say which of the two it is.
    stated = set(re.findall("area|diameter", str(about.get("Description", "")).lower()))
    return Signal(
        about.get("ChannelName", name),
        np.require(column.to_numpy(), requirements="W"),
        float(sidecar["SamplingFrequency"]),
        kind,
        float(sidecar.get("StartTime", 0.0)),
        "px" if units in ("pixel", "pixels") else units,
        tuple((float(start), float(stop)) for start, stop in sidecar.get("Gaps", [])),
        str(about.get("Eye", sidecar.get("RecordedEye", ""))),
        str(about.get("Measure", stated.pop() if kind == "pupil" and len(stated) == 1 else "")),
        beats_s=np.array(about["BeatTimes"], float) if "BeatTimes" in about else None,
    )


def _find_unit_s(stamps: Array, about: object, rate_hz: float) -> float:
    """The seconds in one unit of a time column: as its steps show, or else as its sidecar says."""
    steps = np.diff(stamps[:1000])
    if len(steps := steps[steps > 0]):
        unit_s = 1 / rate_hz / float(np.median(steps))
        rounded_s = 1000.0 ** round(math.log(unit_s, 1000))
        return rounded_s if 0.45 < unit_s / rounded_s < 1.1 else unit_s  # 2 kHz in whole ms
    return 0.001 if isinstance(about, dict) and about.get("Units") == "ms" else 1.0


def _keep_pauses(signals: list[Signal], stamps: Array, about: dict[str, Any]) -> list[Signal]:
    """Put each sample at its time stamp, if the stamps span more than the rows do."""
    if not signals or len(stamps) < 2 or not np.all(np.diff(stamps) >= 0):
        return signals
    rate_hz, start_s = signals[0].rate_hz, signals[0].start_s
    times_s = start_s + (stamps - stamps[0]) * _find_unit_s(stamps, about, rate_hz)
    if np.diff(times_s).max() * rate_hz < 2.5:
        return signals
    return [place_on_grid(signal, times_s) for signal in signals]


def _read_columns(path: Path, names: list[str], types: dict[str, Any]) -> pa.Table:
    """The columns in `types` of a headerless TSV, plain or gzipped."""
    try:
        # Unzipping is most of the time, and ISA-L does it twice as fast as zlib.
        with igzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            head = pa.py_buffer(file.read(packed.FREE_BYTES + 1))
        if not head.size:
            return pa.schema(types).empty_table()
        if head.size > packed.FREE_BYTES:
            packed.check_gzip_size(path, any_length=find_format(path) > 0)
        return csv.read_csv(
            str(path) if head.size > packed.FREE_BYTES else head,
            csv.ReadOptions(column_names=names, block_size=1 << 22),
            # With one column, an empty line is a missing sample.
            csv.ParseOptions(delimiter="\t", ignore_empty_lines=len(names) > 1),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=_MISSING,
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid as error:
        raise UserError(
            f"{path} does not hold the {len(names)} columns that its sidecar lists, with no "
            f"header line ({error}). Mend the sidecar's Columns, or restore the file from a copy."
        ) from error
    except (OSError, EOFError, IsalError) as error:  # type: ignore[misc]  # its stub is wrong
        raise UserError(
            f"{path} is truncated, damaged or not gzipped ({error}). Restore it from a copy."
        ) from error


def _read_physio_events(physio: Path, sidecar: dict[str, Any]) -> pd.DataFrame:
    """The stream's `_physioevents` file, with onsets in seconds on the clock of its signals."""
    types = {"onset": pa.float64(), "duration": pa.float64()}
    types |= dict.fromkeys(["trial_type", "message", "eye"], pa.string())
    path = physio.with_name(physio.name.replace("_physio.", "_physioevents."))
    if path == physio or not path.is_file():
        return pd.DataFrame(columns=list(types))
    about = read_sidecar(path)
    names = about.get("Columns", list(types)[:4])
    table = _read_columns(path, names, {name: types[name] for name in names if name in types})
    marks: pd.DataFrame = table.to_pandas().reindex(columns=list(types))
    marks["eye"] = marks["eye"].astype(object).fillna(str(sidecar.get("RecordedEye", "")))
    if find_format(path) >= FIRST_ESCAPED_FORMAT:
        marks = unescape_frame(marks)
    source = about.get("OnsetSource", about.get("ForeignIndexColumn", ""))
    rate_hz, start_s = sidecar["SamplingFrequency"], sidecar.get("StartTime", 0.0)
    if source == "n/a":  # onsets are rows of the stream
        marks["onset"] = marks["onset"] / rate_hz + start_s
    elif source in sidecar["Columns"]:  # onsets are in the units of one of the stream's columns
        with csv.open_csv(
            str(physio),
            csv.ReadOptions(column_names=sidecar["Columns"]),
            csv.ParseOptions(delimiter="\t"),
            csv.ConvertOptions(
                column_types={source: pa.float64()}, include_columns=[source], null_values=_MISSING
            ),
        ) as reader:
            stamps = reader.read_next_batch()[source].to_numpy(zero_copy_only=False)
        if np.isfinite(stamps[0]):
            unit_s = _find_unit_s(stamps, sidecar.get(source), rate_hz)
            marks["onset"] = (marks["onset"] - stamps[0]) * unit_s + start_s
    return marks
