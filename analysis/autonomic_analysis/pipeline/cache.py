"""Whether a run's saved results still follow from its files, the options and the code."""

from __future__ import annotations

import hashlib
import json
import sys
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import autonomic.core
from autonomic_analysis.pipeline.measuring import list_inputs
from autonomic_analysis.pipeline.roster import Entry, find_folder
from autonomic_analysis.pipeline.selection import Selection
from autonomic_analysis.readers.runs import read_facts
from autonomic_analysis.report.record import REPORT_FILE, AnalysisManifest

# Larger files are known by size and time: reading them would cost as much as analysing them.
LARGEST_HASHED_BYTES = 8_000_000
SOURCES = (Path(__file__).parent.parent, Path(autonomic.core.__file__).parent)


def digest_code(lab_folder: Path | None) -> list[str]:
    """Our source, which a lab may edit, the lab's measures, and every library's version."""
    folders = [*SOURCES, *([lab_folder] if lab_folder else [])]
    files = [
        x for folder in folders for x in sorted(folder.rglob("*")) if x.suffix in (".py", ".html")
    ]
    # These folders are named NAME-VERSION, so no package has to be opened.
    libraries = {x.name for place in sys.path for x in Path(place).glob("*.dist-info")}
    return [
        sys.version,
        version("autonomic"),
        *sorted(libraries),
        *map(_digest_file, files),
    ]


def find_fingerprint(
    entry: Entry, species: str | None, options: Mapping[str, Any], code: list[str]
) -> str:
    """A digest of all that a run's results depend on."""
    run = entry.run
    files = {x.name: _digest_file(x) for x in (*run.files, run._edits, *list_inputs(options))}
    # A group or phase is usually filled in later, and matters here only if trials are chosen by it.
    try:
        used = Selection.read(read_facts(run.path("events.json")), options).list_columns()
    except (ValueError, AttributeError):
        used = set()  # analysing the run names the damage
    labels = {name: label for name, label in entry.labels.items() if name in used}
    everything = json.dumps([code, species, options, labels, files], sort_keys=True, default=str)
    return hashlib.sha256(everything.encode()).hexdigest()


def is_current(entry: Entry, record: AnalysisManifest, fingerprint: str) -> bool:
    """Whether the run's folder holds, whole, the results that this fingerprint would give."""
    names = [REPORT_FILE, *record.files, *(f"{name}.tsv" for name in record.tables)]
    intact = all((find_folder(entry.run) / name).is_file() for name in names)
    return record.fingerprint == fingerprint and intact and not record.failures


def _digest_file(path: Path) -> str:
    try:
        facts = path.stat()
        if facts.st_size > LARGEST_HASHED_BYTES:
            return f"{facts.st_size} bytes at {facts.st_mtime_ns}"
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return "absent"
