"""MATLAB files. Each recorder's layout is a module with `recognise(names)` and `read`."""

from __future__ import annotations

from pathlib import Path

from autonomic.core.errors import UserError
from autonomic_analysis.readers.matlab import acqknowledge, labchart
from autonomic_analysis.readers.matlab.variables import list_variables, load_variables
from autonomic_analysis.readers.neuro import read_neo
from autonomic_analysis.signals.recording import Recording


def recognise(path: Path, head: bytes) -> bool:
    """Version 4, which LabChart writes, has no signature, so the name has to tell."""
    return path.suffix.lower() == ".mat" or (head.startswith(b"MATLAB ") and b"MAT-file" in head)


def read_mat(path: Path) -> Recording:
    """Read the export of AcqKnowledge, LabChart or Neo, in any version of the format."""
    names = list_variables(path)
    for layout in (acqknowledge, labchart):
        if layout.recognise(names):
            return layout.read(path, load_variables(path))
    if "block" in names and path.suffix.lower() == ".mat":
        return read_neo(path)
    if "data" in names:
        load_variables(path)  # fails on an export that was cut short before its other variables
    raise UserError(
        f"{path} is a MATLAB file, but not as AcqKnowledge, LabChart or Neo exports one. Its "
        f"variables are: {', '.join(sorted(names)[:20]) or 'none'}. Save its signals as a table "
        "with a time column, such as writetable(T, 'signals.csv') makes."
    )
