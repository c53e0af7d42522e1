"""The files at the top of a BIDS dataset. Users edit them, so what they hold is never lost."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from autonomic.core.errors import UserError, warn
from autonomic.core.files import keep_copy, write_json, write_text
from autonomic.core.layout import participants_path, sessions_path
from autonomic.core.tables import read_table
from autonomic.core.tsv import format_rows

_README = """\
{kind} psychophysiology data, recorded with autonomic.

sub-*/ holds each run's events, trials and signals. They are derived from sourcedata/, which has
the raw journal and signals and a copy of all that went into the run. `autonomic analyze` on this
folder writes reports to derivatives/autonomic/. To compare groups or phases, fill in `group` in
participants.tsv and `phase` in each participant's sessions table.
"""
_IMPORTED_README = """\
Psychophysiology data that other systems recorded, imported with autonomic.

sub-*/ holds each run's events and signals. They are derived from the original files, which are
kept in sourcedata/. `autonomic analyze` on this folder writes reports to derivatives/autonomic/.
To compare groups or phases, fill in `group` in participants.tsv and `phase` in each participant's
sessions table.
"""
TYPED = "Typed"
"""In a sidecar, true of a column that holds what a participant typed, which may identify them."""
PHENOTYPE_KEYS = {
    "participant_id": "The participant.",
    "session_id": "The session in which the questionnaire was answered.",
    "source_run": "The run in which it was answered.",
}
_LABELS = ("group", "phase", "exclude")


def describe_dataset(
    root: Path,
    subject: str,
    session: str,
    source: Path,
    facts: dict[str, Any],
    *,
    group: str | None = None,
    phase: str | None = None,
    exclude: str | None = None,
) -> None:
    """Add a run's participant and session, and whatever else the dataset still lacks.

    Args:
        source: the run's raw folder, which keeps any table that has to be rewritten.
        facts: the `Autonomic` object of its events sidecar.
    """
    kind = "SIMULATED" if facts["Simulated"] else "Real"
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
    if not (root / ".bidsignore").exists():  # or the validator would refuse the user's options
        write_text(root / ".bidsignore", "analysis.toml\nmeasures/\n")
    if not (root / "README").exists():
        readme = _IMPORTED_README if "Imported" in facts else _README.format(kind=kind)
        write_text(root / "README", readme)

    person = {"participant_id": f"sub-{subject}", "species": facts["Species"], "group": group}
    _add_row(participants_path(root), person, source)
    began = (facts.get("StartedAt") or "")[:19]
    visit = {"session_id": f"ses-{session}", "acq_time": began, "phase": phase}
    _add_row(
        sessions_path(root, subject), visit | ({"exclude": exclude} if exclude else {}), source
    )


def _add_row(path: Path, row: dict[str, Any], source: Path) -> None:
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
        header, rows = list(table.header), [list(cells) for cells in table.rows]
        own = next((cells for cells in rows if cells[columns.index(key)] == name), None)
        if own is None:
            rows.append(own := [row.get(column) or "" for column in columns])
        for label in filter(row.get, _LABELS):
            if label not in columns:
                for cells, cell in ((header, label), (columns, label), *((x, "") for x in rows)):
                    cells.append(cell)
            if (cell := own[columns.index(label)]) in ("", "n/a"):
                own[columns.index(label)] = row[label]
            elif cell.casefold() != row[label].casefold():
                warn(f"{path} gives {name} the {label} '{cell}', not '{row[label]}'. It is kept.")
        if rows == table.rows:
            return
        if path.read_bytes() != format_rows([table.header, *table.rows]).encode():
            keep_copy(path, source / "replaced" / path.name)
        write_text(path, format_rows([header, *rows]))
    except (UserError, PermissionError) as error:
        warn(f"{path} could not be updated ({error}). Add a row with {key} {name} to it.")
