"""Correcting a participant's code.

A note in the dataset says that a rename has begun, and keeps other commands out until it is gone.
Every step is atomic and does nothing a second time, so the same command finishes one that was cut
short.
"""

from __future__ import annotations

import contextlib
import json
import os
import re
from pathlib import Path
from typing import Any

from autonomic.core import layout
from autonomic.core.dataset import find_column, match_label
from autonomic.core.errors import UserError, suggest, warn
from autonomic.core.files import keep_copy, replacing, sync_folder, write_json, write_text
from autonomic.core.tables import Table, format_table, read_table
from autonomic.recording.counterbalancing import read_number, recall_number
from autonomic.recording.lock import SubjectLock

_TABLES = ("*.tsv", "phenotype/*.tsv", "sourcedata/*.tsv")


def rename_subject(dataset: Path, old: str, new: str) -> int:
    """Give a participant another code, and return how many files and folders were renamed."""
    note = layout.renaming_path(dataset)
    if layout.read_renaming(dataset).get("codes") != [old, new]:
        _check(dataset, old, new)
    with contextlib.ExitStack() as held:
        for code in {old.lower(): old, new.lower(): new}.values():
            held.enter_context(SubjectLock(dataset, code).hold())
        if layout.read_renaming(dataset).get("codes") != [old, new]:
            _check(dataset, old, new)  # again, now that no session can begin
            facts = {"codes": [old, new], "counterbalancing": recall_number(dataset, old)}
            write_json(note, {"format_version": layout.FORMAT_VERSION, **facts})
            sync_folder(note.parent)
        try:
            count = _carry_out(dataset, old, new, layout.read_renaming(dataset)["counterbalancing"])
        except OSError as error:
            raise UserError(
                f"The rename stopped at {error.filename}: {error.strerror}. Nothing is lost. Close "
                "any program that has the dataset's files open, and give the same command again."
            ) from error
        note.unlink()
    return count


def _check(dataset: Path, old: str, new: str) -> None:
    layout.check_not_renaming(dataset)
    known = layout.list_subjects(dataset)
    if old not in known:
        hint = suggest(old, known) or f" It has: {', '.join(known) or 'none'}."
        raise UserError(f"{dataset} has no participant '{old}'.{hint}")
    layout.check_subject(new)
    if new == old:
        raise UserError(f"'{new}' is the code that they have. Give the old code, then the new.")
    if taken := [code for code in known if code != old and code.lower() == new.lower()]:
        raise UserError(
            f"{dataset} already has a participant '{taken[0]}', and two are never merged. Choose "
            "another code. To swap two codes, go by way of a third."
        )
    for path in _list_named(dataset, old):
        target = path.with_name(_respell(path.name, old, new))
        if target.exists() and not target.samefile(path):
            raise UserError(f"{target} is in the way of {path.name}. Move it out of the dataset.")
    for table, column in _read_tables(dataset):
        labels = {match_label(row[column], "sub-", [*known, new]) for row in table.rows}
        if {old, new} <= labels:
            raise UserError(
                f"{table.path} has rows for both {old} and {new}. Keep those of one, and try again."
            )


def _carry_out(dataset: Path, old: str, new: str, number: int | None) -> int:
    for pattern in ("index.html", "study/*.tsv", f"sub-{old}/ses-*/*/report.html"):
        for stale in layout.results_folder(dataset).glob(pattern):
            stale.unlink()  # a run's own tables stay, since a script may read them
    known = {*layout.list_subjects(dataset), old, new}
    for table, column in _read_tables(dataset):
        _rewrite_table(dataset, table, column, known, old, new)
    paths = _list_named(dataset, old)
    for path in paths:  # its content first, so that what has its new name is done
        if path.name.endswith("_events.json"):
            _rewrite_sidecar(path, new, number)
        elif path.name.endswith(("_edits.json", ".vhdr", ".vmrk", "_scans.tsv", "_sessions.tsv")):
            text = path.read_bytes().decode("latin-1")
            if (changed := _respell(text, old, new)) != text:
                with replacing(path) as temporary:
                    temporary.write_bytes(changed.encode("latin-1"))
        elif manifest := _read_json(path / layout.MANIFEST_FILE):
            if "plan" in manifest:
                manifest["counterbalancing"] = read_number(manifest)
                manifest["plan"]["subject"] = new
            write_json(path / layout.MANIFEST_FILE, manifest | {"subject": new})
        path.rename(path.with_name(_respell(path.name, old, new)))
        sync_folder(path.parent)
    return len(paths)


def _respell(text: str, old: str, new: str) -> str:
    return re.sub(f"(?<![A-Za-z0-9])sub-{re.escape(old)}(?![A-Za-z0-9])", f"sub-{new}", text)


def _list_named(dataset: Path, subject: str) -> list[Path]:
    """What is named for a participant, each folder after its content.

    The files inside a run's raw folder keep their names, by which its records know them.
    """
    found = []
    for folder, subfolders, files in os.walk(dataset):
        here, parts = Path(folder), Path(folder).relative_to(dataset).parts
        named = [x for x in (*subfolders, *files) if re.split("[_.]", x)[0] == f"sub-{subject}"]
        found += [here / name for name in sorted(named)]
        holds_runs = len(parts) == 3 and dataset / parts[0] == layout.raw_folder(dataset)
        subfolders[:] = [x for x in sorted(subfolders) if not (holds_runs or x.startswith("."))]
    return found[::-1]


def _read_tables(dataset: Path) -> list[tuple[Table, int]]:
    """The tables that have a column of participants, each with that column's index."""
    tables = []
    for path in sorted(x for pattern in _TABLES for x in dataset.glob(pattern)):
        if not path.name.startswith(".") and path.stat().st_size:
            table = read_table(path, expected=["participant_id"], is_text=lambda heading: True)
            if (column := find_column(table, "participant_id")) is not None:
                tables.append((table, column))
    return tables


def _rewrite_table(
    dataset: Path, table: Table, column: int, known: set[str], old: str, new: str
) -> None:
    rows = [list(row) for row in table.rows]
    for row in rows:
        if match_label(row[column], "sub-", known) == old:
            row[column] = f"sub-{new}"
    if rows != table.rows:
        if table.path.read_bytes() != format_table([table.header, *table.rows], "\t").encode():
            copy = layout.raw_folder(dataset) / "replaced" / f"{old}-to-{new}_{table.path.name}"
            keep_copy(table.path, copy)
        write_text(table.path, format_table([table.header, *rows], "\t"))


def _rewrite_sidecar(path: Path, new: str, number: int | None) -> None:
    sidecar = _read_json(path)
    facts = sidecar.get("Autonomic", {})
    if "Imported" in facts:
        facts["Imported"]["Code"] = new
        if name := facts["Imported"].get("File"):
            warn(f"Rename {name} too, or the next import adds it again under the old code.")
    elif facts.get("FormatVersion") == 1:
        facts.setdefault("Counterbalancing", number)
    else:
        return
    write_json(path, sidecar)


def _read_json(path: Path) -> dict[str, Any]:
    """Empty if it is absent or damaged: that is for the analysis to report."""
    try:
        return dict(json.loads(path.read_text(encoding="utf-8-sig"))) if path.is_file() else {}
    except (ValueError, TypeError):
        return {}
