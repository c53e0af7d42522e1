"""EyeLink recordings: ASC text in all its forms, and EDF through an optional library.

Time 0 is the first sample; `info["FirstSampleMs"]` is the tracker's own stamp for it.
"""

from __future__ import annotations

import math
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from autonomic.core.errors import UserError, require
from autonomic.core.tables import decode_text
from autonomic_analysis.readers import eyelink_edf
from autonomic_analysis.readers.eyelink_lines import Annotations, parse_lines
from autonomic_analysis.readers.eyelink_samples import CHECKED_EVERY, read_samples
from autonomic_analysis.readers.eyelink_scan import Samples, Scan, scan_asc
from autonomic_analysis.readers.eyelink_signals import build_signals
from autonomic_analysis.readers.eyelink_trials import find_trials
from autonomic_analysis.signals.recording import Recording, Signal

# What tells the two halves of a split recording apart in their names.
_HALF = re.compile(r"samples?|events?|(?<=[_.-])(?:s|e|smp|evt)$")


def read_asc(path: Path) -> Recording:
    """Read an ASC file, plain or gzipped. Either half of a split pair brings in the other."""
    path = Path(path)
    scan = scan_asc(path)
    found = parse_lines(scan.lines)
    if not scan.samples or not found.messages:
        scan, found = _join_halves(path, scan, found)
    return _build_recording(path, scan, found)


def _build_recording(path: Path, scan: Scan, found: Annotations) -> Recording:
    if not (scan.samples or found.blocks or found.messages):
        raise UserError(
            f"{path}: holds no EyeLink samples, messages or START lines. Give the text file that "
            "SR Research's edf2asc writes, or the EDF file itself."
        )
    notes = list(scan.notes)
    if scan.samples:
        signals, zero_ms = build_signals(path, scan, found.blocks, notes)
    else:
        signals, zero_ms = [], found.blocks[0].start_ms if found.blocks else 0.0
        notes.append(
            "The file holds events but no samples, and no samples file lies beside it. Convert "
            "the EDF file again with its samples to analyse the pupil."
        )
    messages = pd.DataFrame(found.messages, columns=["onset", "text"]).astype({"onset": float})
    messages["onset"] = (messages["onset"] - zero_ms) / 1000
    recording = Recording(
        path=path,
        signals=signals,
        messages=messages,
        blinks=_tabulate_blinks(found, zero_ms, signals),
        info={"Format": "EyeLink", **found.info, "FirstSampleMs": zero_ms},
        notes=notes,
    )
    return find_trials(recording)


def read_eyelink_edf(path: Path) -> Recording:
    """Read the tracker's own binary file, by the same rules as its ASC export."""
    require("eyelinkio", "formats", f"{path}: reading an EyeLink EDF file")
    with tempfile.TemporaryDirectory() as folder:
        # The vendor's library opens only paths in plain ASCII.
        try:
            shutil.copyfile(path, Path(folder, "copy.edf"))
        except OSError as error:
            raise UserError(
                f"{path}: cannot be read ({error.strerror}). Check the path."
            ) from error
        scan, count = _ask_library(path, Path(folder), CHECKED_EVERY)
        found = parse_lines(scan.lines)
        samples = read_samples(Path(folder, "copy.edf").read_bytes(), found, scan.samples, count)
        scan.samples = samples or _ask_library(path, Path(folder), 1)[0].samples
    return _build_recording(Path(path), scan, found)


def _ask_library(path: Path, folder: Path, every: int) -> tuple[Scan, int]:
    """The lines and one sample in `every` of the folder's copy.edf, and its count of samples."""
    script = f"import runpy; runpy.run_path({eyelink_edf.__file__!a}, run_name='__main__')"
    command = [sys.executable, "-c", script, "copy.edf", "lines.asc", "samples.npy", str(every)]
    done = subprocess.run(command, cwd=folder, capture_output=True)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().splitlines() or ["it crashed"]
        raise UserError(
            f"{path}: eyelinkio could not read this EDF file ({cause[-1]}). Convert it with "
            "SR Research's edf2asc (add -failsafe if it is damaged) and give the ASC file."
        )
    text = decode_text((folder / "lines.asc").read_bytes().replace(b"\0", b""), path)
    *lines, count = text.split("\n")
    scan = Scan(lines=[line.strip() for line in lines])
    with (folder / "samples.npy").open("rb") as file:
        while file.peek(1):
            scan.samples.append(Samples(np.load(file), np.load(file)))
    return scan, int(count)


def _join_halves(path: Path, scan: Scan, found: Annotations) -> tuple[Scan, Annotations]:
    """Add the half that this file lacks, from a file of the same name and time beside it."""
    for partner in _list_partners(path):
        other = scan_asc(partner)
        if bool(other.samples) == bool(scan.samples):
            continue
        samples, events = (scan, parse_lines(other.lines)) if scan.samples else (other, found)
        first_ms, last_ms = samples.samples[0].stamps_ms[0], samples.samples[-1].stamps_ms[-1]
        if any(first_ms - 1000 <= block.start_ms <= last_ms for block in events.blocks):
            note = f"Samples and events are in two files; {partner.name} was read as well."
            events.info["Companions"] = [partner]
            return replace(samples, notes=[*scan.notes, *other.notes, note]), events
    return scan, found


def _list_partners(path: Path) -> list[Path]:
    def name_whole(file: Path) -> str | None:
        name = file.name.lower().removesuffix(".gz")
        return _HALF.sub("", name[:-4]).strip("_.- ") if name.endswith(".asc") else None

    whole = name_whole(path)
    if whole is None:
        return []
    beside = sorted(file for file in path.parent.iterdir() if file.name != path.name)
    return [file for file in beside if name_whole(file) == whole and file.is_file()]


def _tabulate_blinks(found: Annotations, zero_ms: float, signals: list[Signal]) -> pd.DataFrame:
    """A row per blink and eye. One that the tracker never ended lasts to the end of its block."""
    step_s = 1 / signals[0].rate_hz if signals else 0.0
    ends = sorted(end for s in signals for end in (*(pause[0] for pause in s.pauses), s.stop_s))
    rows = []
    for start_ms, stop_ms, eye in found.blinks:
        onset, stop = (start_ms - zero_ms) / 1000, (stop_ms - zero_ms) / 1000 + step_s
        if math.isnan(stop):
            stop = next((end for end in ends if end > onset), onset)
        if math.isfinite(onset):
            rows.append((onset, stop - onset, eye))
    table = pd.DataFrame(sorted(rows), columns=["onset", "duration", "eye"])
    return table.astype({"onset": float, "duration": float})
