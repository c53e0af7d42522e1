"""Questionnaires as BIDS phenotype tables. All runs share them, and users may add to them."""

from __future__ import annotations

import contextlib
import json
import zlib
from pathlib import Path
from typing import Any

import filelock

from autonomic.core.dataset import PHENOTYPE_KEYS, TYPED
from autonomic.core.errors import UserError, warn
from autonomic.core.files import keep_copy, write_json, write_text
from autonomic.core.layout import RunFolder, phenotype_path, raw_folder
from autonomic.core.tables import read_table
from autonomic.core.tsv import format_cell, format_rows
from autonomic.recording.history import History

_WAIT_S = 10.0


def export_questionnaires(run: RunFolder, history: History) -> None:
    """Give the run a row in the table of each questionnaire that it has answers to."""
    keys = [f"sub-{run.subject}", f"ses-{run.session:02d}", f"task-{run.task}_run-{run.run:02d}"]
    for name, columns in history.questionnaires.items():
        if not (answers := history.list_answers(name)):
            continue
        values = dict.fromkeys(columns) | answers | history.totals.get(name, {})
        row = dict(zip(PHENOTYPE_KEYS, keys, strict=True))
        row |= {column: format_cell(value) for column, value in values.items()}
        path = phenotype_path(run.dataset, name, run.session)
        try:
            with _lock(run.dataset):
                _add_columns(path.with_suffix(".json"), columns, run)
                _add_row(path, row, run)
        except (UserError, OSError, ValueError) as error:
            warn(
                f"{path} could not be updated ({error}). Mend or close it, delete "
                f"{run.bids('events.json').name}, and run `autonomic analyze`. No answer is lost."
            )


def _lock(dataset: Path) -> contextlib.AbstractContextManager[Any]:
    """Two booths may finish at once. Some network drives have no locks."""
    path = raw_folder(dataset) / ".locks" / "_phenotype.lock"
    path.parent.mkdir(parents=True, exist_ok=True)
    held = contextlib.ExitStack()
    with contextlib.suppress(OSError, NotImplementedError):
        held.enter_context(filelock.FileLock(path, timeout=_WAIT_S))
    return held


def _add_columns(path: Path, columns: dict[str, dict[str, Any]], run: RunFolder) -> None:
    """What the sidecar already says stands, as when another language has other words."""
    known = json.loads(path.read_text(encoding="utf-8-sig")) if path.is_file() else {}
    if not isinstance(known, dict):
        raise ValueError(f"{path.name} is not an object")
    new = {name: {"Description": text} for name, text in PHENOTYPE_KEYS.items()} | columns | known
    for name, column in columns.items():
        if column.get(TYPED):
            new[name] = new[name] | {TYPED: True}
    if changed := [name for name in columns if _scoring(new[name]) != _scoring(columns[name])]:
        warn(
            f"{run.stem} was scored otherwise than {path} says, in {', '.join(changed)}. Its "
            "totals may not be comparable with the others'."
        )
    if new != known:
        write_json(path, new)


def _scoring(column: dict[str, Any]) -> tuple[Any, ...]:
    scores = sorted(column.get("Levels") or column.get("Ends") or ())
    return scores, column.get("Reversed"), column.get("Derivative") and column.get("Description")


def _add_row(path: Path, row: dict[str, str], run: RunFolder) -> None:
    """A participant has one row. Another run's stays, unless this one has more answers."""
    header, rows = list(row), []
    if path.is_file():
        table = read_table(path, list(PHENOTYPE_KEYS), is_text=lambda heading: True)
        if "participant_id" not in table.header:
            raise UserError("it has no column participant_id")
        header = list(dict.fromkeys([*table.header, *row]))
        rows = [dict(zip(table.header, cells, strict=True)) for cells in table.rows]
    old = next((each for each in rows if each["participant_id"] == row["participant_id"]), None)
    if old is None:
        rows.append(row)
    elif old.get("source_run") == row["source_run"] or _count(old, row) < _count(row, row):
        old.update(row)
    else:
        warn(
            f"{path} already has {row['participant_id']}'s answers for {row['session_id']}, and "
            f"keeps them. Those of {run.stem} are in its own table of ratings."
        )
        return
    text = format_rows([header, *([each.get(name) for name in header] for each in rows)])
    if path.is_file() and not text.encode().startswith(before := path.read_bytes()):
        keep_copy(path, _name_copy(run, path, before))
    write_text(path, text)


def _name_copy(run: RunFolder, path: Path, content: bytes) -> Path:
    return run.source / "replaced" / f"{zlib.crc32(content):08x}_{path.name}"


def _count(row: dict[str, str], columns: dict[str, str]) -> int:
    return sum(row.get(name, "") not in ("", "n/a") for name in columns.keys() - PHENOTYPE_KEYS)
