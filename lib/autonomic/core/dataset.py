"""The files at the top of a BIDS dataset. Users edit them, so what they hold is never lost."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from autonomic.core.errors import UserError, warn
from autonomic.core.files import keep_copy, write_json, write_text
from autonomic.core.layout import FIELDS_FILE, list_subjects, participants_path, sessions_path
from autonomic.core.tables import Table, match_key, parse_yes_no, read_table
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
_EMPTY = ("", "n/a", "#n/a")
_NO_MARK = ("", "-", "\N{EN DASH}", "\N{EM DASH}", "na", "nan", "none", "null")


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

    asked = _read_answers(source)
    person = {"participant_id": f"sub-{subject}", "species": facts["Species"], "group": group}
    _add_row(participants_path(root), person | asked.get("participant", {}), source)
    began = (facts.get("StartedAt") or "")[:19]
    visit = {"session_id": f"ses-{session}", "acq_time": began, "phase": phase}
    visit |= {"exclude": exclude} if exclude else {}
    _add_row(sessions_path(root, subject), visit | asked.get("session", {}), source)
    for name, key in (("participants.json", "participant"), ("sessions.json", "session")):
        _describe_columns(root / name, asked.get(key, {}))


def read_participants(root: Path, also: Collection[str] = ()) -> dict[str, dict[str, str]]:
    """The filled cells of participants.tsv, for the dataset's participants and those in `also`."""
    labels = {*list_subjects(root), *also}
    return _read_rows(participants_path(root), "participant_id", "sub-", labels)


def read_stored_answers(root: Path, subject: str, session: int) -> dict[str, str]:
    """The filled cells of a participant's row, and of their session's."""
    label = f"{session:02d}"
    visits = _read_rows(sessions_path(root, subject), "session_id", "ses-", [label])
    return read_participants(root, [subject]).get(subject, {}) | visits.get(label, {})


def find_column(table: Table, name: str) -> int | None:
    keys = list(map(match_key, table.header))
    return keys.index(match_key(name)) if match_key(name) in keys else None


def match_label(cell: str, prefix: str, labels: Collection[str]) -> str | None:
    """The label that a cell names, though a spreadsheet changed its case or dropped its zeros."""
    bare = cell[len(prefix) :] if cell.casefold().startswith(prefix) else cell
    if bare in labels:
        return bare
    alike = [x for x in labels if bare and x.casefold().lstrip("0") == bare.casefold().lstrip("0")]
    return alike[0] if len(alike) == 1 else None


def is_exclusion(mark: str) -> bool:
    """A yes excludes, and so does any other remark, which is taken as the reason."""
    return mark.casefold() not in _NO_MARK and parse_yes_no(mark) is not False


def _read_rows(
    path: Path, key: str, prefix: str, labels: Collection[str]
) -> dict[str, dict[str, str]]:
    """A table that cannot be read is passed over with a warning: it must not hold up a session."""
    if not path.is_file():
        return {}
    try:
        table = read_table(path, expected=[key], is_text=lambda heading: True)
    except (UserError, PermissionError) as error:
        warn(f"{path} could not be read ({error}).")
        return {}
    names = [_name_column(heading) for heading in table.header]
    rows = {}
    for row in table.rows:
        cells = {k: v for k, v in zip(names, row, strict=True) if v.casefold() not in _EMPTY}
        if label := match_label(cells.get(key, ""), prefix, labels):
            rows[label] = cells
    return rows


def _name_column(heading: str) -> str:
    name = heading.lower().replace(" ", "_")
    return "exclude" if name == "excluded" else name


def _read_answers(source: Path) -> dict[str, Any]:
    """What was entered before a run, for the study's fields."""
    try:
        return dict(json.loads((source / FIELDS_FILE).read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return {}


def _describe_columns(path: Path, answers: Mapping[str, str]) -> None:
    """Unless its sidecar describes it, BIDS allows a column such as `sex` only its own values."""
    with contextlib.suppress(OSError, ValueError):  # a sidecar that a user broke is left to them
        sidecar = json.loads(path.read_text(encoding="utf-8-sig")) if answers else {}
        if new := [name for name in answers if name not in sidecar]:
            write_json(path, sidecar | {x: {"Description": "Entered at the start."} for x in new})


def _add_row(path: Path, row: dict[str, Any], source: Path) -> None:
    """Add a row unless the table has it. A table that is not plain TSV is made so, with a copy."""
    key, name = next(iter(row.items()))
    if not path.exists():
        write_text(path, format_rows([row, row.values()]))
        return
    try:
        table = read_table(path, expected=list(row), is_text=lambda heading: True)
        columns = [_name_column(heading) for heading in table.header]
        if key not in columns:
            raise UserError(f"it has no column {key}")
        header, rows = list(table.header), [list(cells) for cells in table.rows]
        own = next((cells for cells in rows if cells[columns.index(key)] == name), None)
        if own is None:
            rows.append(own := [row.get(column) or "" for column in columns])
        for label in [x for x in row if row[x] and x not in (key, "species", "acq_time")]:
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
