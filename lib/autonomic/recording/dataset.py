"""The files at the top of a BIDS dataset. Users edit them, so what they hold is never lost."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from autonomic.core.errors import UserError, warn
from autonomic.core.files import keep_copy, write_json, write_text
from autonomic.core.layout import RunFolder, participants_path, sessions_path
from autonomic.core.tables import read_table
from autonomic.core.tsv import format_rows

_README = """\
{kind} psychophysiology data, recorded with autonomic.

sub-*/ holds each run's events, trials and signals. They are derived from sourcedata/, which has
the raw journal and signals and a copy of all that went into the run. `autonomic analyze` on this
folder writes reports to derivatives/autonomic/. To compare groups or phases, fill in `group` in
participants.tsv and `phase` in each participant's sessions table.
"""


def describe_dataset(run: RunFolder, facts: dict[str, Any]) -> None:
    """Add the run's participant and session, and whatever else the dataset still lacks."""
    root, kind = run.dataset, "SIMULATED" if facts["Simulated"] else "Real"
    description = {
        "Name": root.resolve().name + " (simulated)" * facts["Simulated"],
        "BIDSVersion": "1.11.0",
        "DatasetType": "raw",
        "GeneratedBy": [{"Name": "autonomic", "Version": facts["Version"] or "n/a"}],
    }
    sidecars = {
        "dataset_description.json": description,
        "participants.json": {"group": {"Description": "The group, for the study report."}},
        "sessions.json": {"phase": {"Description": "Such as before or after a treatment."}},
    }
    for name, content in sidecars.items():
        if not (root / name).exists():
            write_json(root / name, content)
    if not (root / "README").exists():
        write_text(root / "README", _README.format(kind=kind))

    subject = f"sub-{run.subject}"
    participant = {"participant_id": subject, "species": facts["Species"], "group": None}
    _add_row(participants_path(root), participant, run)
    began = (facts["StartedAt"] or "")[:19]
    session = {"session_id": run.session_path.name, "acq_time": began, "phase": None}
    _add_row(sessions_path(root, run.subject), session, run)


def _add_row(path: Path, row: dict[str, Any], run: RunFolder) -> None:
    """Add a row unless the table has it. A table that is not plain TSV is made so, with a copy."""
    key, name = next(iter(row.items()))
    if not path.exists():
        write_text(path, format_rows([row, row.values()]))
        return
    try:
        table = read_table(path, expected=list(row), is_text=lambda heading: True)
        columns = [column.lower().replace(" ", "_") for column in table.header]
        if key not in columns:
            raise UserError(f"it has no column {key}")
        if any(cells[columns.index(key)] == name for cells in table.rows):
            return
        if path.read_bytes() != format_rows([table.header, *table.rows]).encode():
            keep_copy(path, run.source / "replaced" / path.name)
        write_text(path, format_rows([table.header, *table.rows, map(row.get, columns)]))
    except (UserError, PermissionError) as error:
        warn(f"{path} could not be updated ({error}). Add a row with {key} {name} to it.")
