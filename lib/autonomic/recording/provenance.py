"""Keeping, with the raw data, all that went into a run."""

from __future__ import annotations

import hashlib
import os
import platform
import re
import time
from datetime import datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from autonomic.conditions import Plan, describe_columns
from autonomic.core.entries import Start
from autonomic.core.files import keep_copy, write_json
from autonomic.core.layout import FORMAT_VERSION, MANIFEST_FILE, RunFolder
from autonomic.core.plugins import list_local_files
from autonomic.core.tables import read_text
from autonomic.hardware.rig.calibration import calibration_path
from autonomic.hardware.rig.schema import Rig

_PACKAGES = (
    "autonomic", "psychopy", "numpy", "scipy", "pyglet", "sounddevice", "psychtoolbox", "nidaqmx",
    "sr-research-pylink", "pylsl",
)  # fmt: skip


def save_manifest(run: RunFolder, plan: Plan, rig: Rig, codes: dict[str, int]) -> None:
    """Write `run.json`, and copy the script, the sheet and its settings beside it."""
    paradigm, files, source = plan.paradigm, {}, read_text(plan.paradigm.script)
    originals = {
        "script": paradigm.script,
        "sheet": paradigm.sheet,
        "settings": paradigm.settings_file,
    }
    for role, path in originals.items():
        if path:
            files[role] = keep_file(run, role, path)
    for module in paradigm.script.parent.glob("*.py"):  # the student's own, which it may import
        if re.search(rf"(?m)^\s*(import|from) {re.escape(module.stem)}\b", source):
            keep_copy(module, run.source / "script" / module.name)
    write_manifest(
        run,
        rig,
        codes,
        paradigm=paradigm.name,
        study=paradigm.study.root,
        seed=plan.seed,
        counterbalancing=plan.counterbalancing,
        files=files,
        settings=plan.settings.model_dump(mode="json"),
        columns=plan.columns,
        meanings=_describe_columns(plan),
        plan=plan.to_json(),
    )


def keep_file(run: RunFolder, role: str, path: Path) -> dict[str, str]:
    """Copy a file into the run's folder, and return what the manifest says of it."""
    keep_copy(path, run.source / role / path.name)
    return {"path": str(path.resolve()), "name": path.name, "sha256": digest(path)}


def write_manifest(
    run: RunFolder, rig: Rig, codes: dict[str, int], *, paradigm: str, study: Path, **more: Any
) -> None:
    """Write `run.json`. A run with no sheet or script needs nothing `more`."""
    manifest = {
        "format_version": FORMAT_VERSION,
        "paradigm": paradigm,
        "study": str(study),
        "subject": run.subject,
        "session": run.session,
        "rig": rig.model_dump(mode="json") | {"path": str(rig.path)},
        "marker_codes": codes,
    }
    empty = {"seed": 0, "files": {}, "settings": {}, "columns": [], "meanings": {}}
    write_json(run.source / MANIFEST_FILE, manifest | empty | more)


def begin_part(run: RunFolder, rig: Rig, part: int, now: float) -> Start:
    """Copy the rig's files as they now are, and return the journal's opening entry."""
    for path in (rig.path, calibration_path(rig)):
        if path.is_file():
            keep_copy(path, run.source / f"rig-{part}" / path.name)
    for place, path in list_local_files().items():  # the lab's own drivers and outputs
        keep_copy(path, run.source / f"rig-{part}" / place)
    return Start(
        format_version=FORMAT_VERSION,
        part=part,
        time=now,
        wall_time=time.time(),
        local_time=datetime.now().isoformat(),
        pid=os.getpid(),
        process_started=psutil.Process().create_time(),
        versions=_find_versions(),
        manifest=run.manifest() if part == 1 else None,
    )


def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _describe_columns(plan: Plan) -> dict[str, Any]:
    columns = describe_columns(type(plan.trials[0].condition))
    return {column.name: {"meaning": column.meaning, "unit": column.unit} for column in columns}


def _find_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "system": platform.platform()}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return versions
