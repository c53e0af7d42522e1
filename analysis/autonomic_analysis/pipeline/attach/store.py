"""Keep an attached recording: its own files, its signals as read, and the fit."""

from __future__ import annotations

import filecmp
import json
import shutil
import tempfile
from dataclasses import fields
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from autonomic.core.layout import ATTACHED_FOLDER
from autonomic_analysis.readers import Run
from autonomic_analysis.readers.attached import FIT_FILE, FORMAT_VERSION, SIGNALS_FILE
from autonomic_analysis.signals.align import Alignment
from autonomic_analysis.signals.recording import Recording, Signal


def save_attachment(run: Run, recording: Recording, fit: Alignment, named: list[str]) -> Path:
    """Write the attachment's folder whole or not at all. The same file again gets the new fit."""
    files = [recording.path, *recording.info.get("Companions", [])]
    parent = run.source / ATTACHED_FOLDER
    parent.mkdir(parents=True, exist_ok=True)
    folder = _choose_folder(parent, files)
    with tempfile.TemporaryDirectory(dir=run.source, prefix=".attaching-") as scratch:
        draft = Path(scratch) / "draft"
        (draft / "original").mkdir(parents=True)
        arrays: dict[str, Any] = {str(i): each.values for i, each in enumerate(recording.signals)}
        np.savez(draft / SIGNALS_FILE, **arrays)
        description = json.dumps(
            _describe(recording, fit, named), indent=2, default=np.generic.item
        )
        (draft / FIT_FILE).write_text(description + "\n", encoding="utf-8")
        if folder.exists():
            for name in (SIGNALS_FILE, FIT_FILE):
                (draft / name).replace(folder / name)
        else:
            for file in files:
                shutil.copyfile(file, draft / "original" / file.name)
            draft.rename(folder)
    return folder


def _choose_folder(parent: Path, files: list[Path]) -> Path:
    """The folder that holds these very files already, or else a new one."""
    for folder in parent.iterdir():
        copies = [folder / "original" / file.name for file in files]
        if all(
            copy.is_file() and filecmp.cmp(file, copy, shallow=False)
            for file, copy in zip(files, copies, strict=True)
        ):
            return folder
    names = (files[0].name + (f"-{number}" if number > 1 else "") for number in count(1))
    return next(parent / name for name in names if not (parent / name).exists())


def _describe(recording: Recording, fit: Alignment, named: list[str]) -> dict[str, Any]:
    about = [field.name for field in fields(Signal) if field.name != "values"]
    return {
        "FormatVersion": FORMAT_VERSION,
        "File": recording.path.name,
        "Method": "markers" if fit.matched else "start time",
        "OffsetS": fit.offset_s,
        "DriftPpm": (fit.scale - 1) * 1e6,
        "Matched": fit.matched,
        "Possible": fit.possible,
        "LargestResidualMs": fit.residual_s * 1000,
        "Regular": fit.regular,
        "NamedKinds": named,
        "Signals": [{name: getattr(each, name) for name in about} for each in recording.signals],
        "Blinks": recording.blinks.to_dict("list"),
    }
