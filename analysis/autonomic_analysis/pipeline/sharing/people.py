"""A shared copy's codes, and its tables of participants, sessions and questionnaires."""

from __future__ import annotations

import contextlib
import secrets
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from autonomic.core import layout
from autonomic.core.dataset import find_column, match_label
from autonomic.core.errors import UserError
from autonomic.core.files import write_json
from autonomic.core.tables import read_table
from autonomic_analysis.pipeline.roster import Entry, find_in_any_case
from autonomic_analysis.pipeline.sharing import allowed, tables
from autonomic_analysis.pipeline.sharing.screening import Screen, is_number
from autonomic_analysis.readers.runs import Run, read_facts

_KEYS = {"participant_id": "sub-", "session_id": "ses-"}
_EMPTY = ("", "n/a", "#n/a", "na", "nan", "-", "\N{EN DASH}")
_MEANINGS = {
    "group": "The group, for the study report.",
    "phase": "Such as before or after a treatment.",
    "exclude": "Whether it is left out of the statistics.",
    "days_from_first": "Days since the participant's first session.",
}


@dataclass(frozen=True)
class Codes:
    """The copy's label for each of the dataset's participants and sessions."""

    subjects: dict[str, str]
    sessions: dict[str, str]

    def rename(self, run: Run, out: Path) -> Run:
        subject, session = self.subjects[run.subject], self.sessions[run.session]
        stem = f"sub-{subject}_ses-{session}_{run.stem.split('_', 2)[2]}"
        return replace(run, dataset=out, subject=subject, session=session, stem=stem)

    def translate(self, value: Any, column: str = "") -> Any:
        """Analysis options, with the copy's labels wherever they name a subject or a session."""
        if isinstance(value, Mapping):
            return {key: self.translate(each, key) for key, each in value.items()}
        if isinstance(value, list):
            return [self.translate(each, column) for each in value]
        for name, labels in (("subject", self.subjects), ("session", self.sessions)):
            if column == name and any(old != new for old, new in labels.items()):
                return labels.get(match_label(str(value), f"{name[:3]}-", labels) or "", "none")
        return value


def key_path(dataset: Path) -> Path:
    return layout.raw_folder(dataset) / "shared_codes.tsv"


def choose_codes(dataset: Path, runs: Sequence[Run], screen: Screen, *, new: bool) -> Codes:
    """New codes are random, and are kept in the dataset, so that a later copy has the same."""
    subjects = {run.subject: run.subject for run in runs}
    sessions = {label: label for label in sorted({run.session for run in runs})}
    if any(sum(map(str.isdigit, x)) >= 6 or screen.clean(x) != x for x in sessions):
        sessions = {label: f"{number:02d}" for number, label in enumerate(sessions, 1)}
        screen.removed["session labels that may be dates"] += len(sessions)
    if not new:
        return Codes(subjects, sessions)
    key: dict[str, str] = {}
    if (path := key_path(dataset)).is_file():
        for row in read_table(path, is_text=lambda heading: True).rows:
            label = match_label(row[0], "sub-", subjects) or row[0].removeprefix("sub-")
            key[label] = code = row[-1].removeprefix("sub-")
            if len(row) != 2 or not code.isalnum() or list(key.values()).count(code) > 1:
                raise UserError(f"{path}: {row[0]} has no code of their own. Restore the file.")
    for subject in subjects:
        while subject not in key:
            if (code := f"R{secrets.randbelow(100_000):05d}") not in {*key.values(), *subjects}:
                key[subject] = code
    columns = {"participant_id": list(key), "shared_id": list(key.values())}
    tables.write_columns(path, {k: [f"sub-{x}" for x in codes] for k, codes in columns.items()})
    return Codes({subject: key[subject] for subject in subjects}, sessions)


def copy_people(
    dataset: Path, out: Path, entries: Sequence[Entry], codes: Codes, screen: Screen
) -> set[Path]:
    """Write the tables, and return the files that they were made from."""
    people, described = [], dict[str, Any]()
    paths = [find_in_any_case(layout.participants_path(dataset))]
    traits = _read_rows(paths[0], codes, screen, allowed.TRAITS)
    for subject, code in sorted(codes.subjects.items(), key=lambda pair: pair[1]):
        own = [entry for entry in entries if entry.run.subject == subject]
        is_out = all(entry.excluded for entry in own)
        row = next((x for x in traits if x["participant_id"] == f"sub-{code}"), {})
        group = screen.clean_cells("group", [own[0].group])[0]
        people.append(
            {"participant_id": f"sub-{code}", **row, "group": group, "exclude": "yes" * is_out}
        )
        paths.append(find_in_any_case(layout.sessions_path(dataset, subject)))
        visits = _list_visits(own, _read_rows(paths[-1], codes, screen), codes, screen)
        described |= _write_rows(layout.sessions_path(out, code), visits)
    _describe(dataset / "sessions.json", out, described, screen)
    described = _write_rows(layout.participants_path(out), people)
    _describe(dataset / "participants.json", out, described, screen)
    for path in sorted((dataset / "phenotype").glob("[!.]*.tsv")):
        if rows := _read_rows(path, codes, screen, numbers=True):
            described = _write_rows(out / "phenotype" / path.name, rows)
            _describe(path.with_suffix(".json"), out / "phenotype", described, screen)
            screen.checks.append("phenotype/*.json may quote questionnaires that are in copyright.")
            paths.append(path)
    return {*paths, *(x.with_suffix(".json") for x in paths), dataset / "sessions.json"}


def _list_visits(
    entries: Sequence[Entry], rows: list[dict[str, str]], codes: Codes, screen: Screen
) -> list[dict[str, str]]:
    days: dict[str, date] = {}
    for entry in entries:
        with contextlib.suppress(KeyError, TypeError, ValueError):
            began = read_facts(entry.run.path("events.json"))["StartedAt"]
            days.setdefault(entry.run.session, date.fromisoformat(began[:10]))
    visits = []
    for session, entry in {entry.run.session: entry for entry in entries}.items():
        label = f"ses-{codes.sessions[session]}"
        own = {
            "phase": screen.clean_cells("phase", [entry.phase])[0],
            "exclude": "yes" * bool(entry.excluded),
            "days_from_first": str((days[session] - min(days.values())).days)
            if session in days
            else "",
        }
        row = next((row for row in rows if row.get("session_id") == label), {})
        visits.append({"session_id": label, **row, **own})
    return visits


def _read_rows(
    path: Path, codes: Codes, screen: Screen, names: Collection[str] = (), *, numbers: bool = False
) -> list[dict[str, str]]:
    """The rows of those who are shared, with the columns that are named, asked for or used.

    With `numbers`, any other column of numbers is kept too.
    """
    if not path.is_file():
        return []
    table = read_table(path, list(_KEYS), is_text=lambda heading: "id" in heading.lower())
    columns = {
        heading: ["n/a" if row[n].casefold() in _EMPTY else row[n] for row in table.rows]
        for n, heading in enumerate(table.header)
    }
    copy, sidecar = {}, tables.read_sidecar(path)
    for (key, prefix), labels in zip(_KEYS.items(), (codes.subjects, codes.sessions), strict=True):
        if (index := find_column(table, key)) is not None:
            found = (match_label(cell, prefix, labels) for cell in columns.pop(table.header[index]))
            copy[key] = [prefix + labels[label] if label else "n/a" for label in found]
    if not copy:
        return []
    for name, cells in columns.items():
        if name.lower() in ("group", "phase", "exclude", "excluded") and not numbers:
            continue  # these come from the roster, as the analysis reads them
        alias = (
            f"{path.stem.rpartition('_')[2] if path.stem.startswith('sub-') else path.stem}_{name}"
        )
        objection = tables.find_objection(name, cells, sidecar.get(name), screen, alias)
        is_named = name.lower() in names or {name, alias} & {*screen.used, *screen.kept}
        is_numeric = numbers and all(is_number(cell) or cell == "n/a" for cell in cells)
        if objection or not (is_named or is_numeric):
            screen.withheld[objection or "columns about participants and sessions"].add(name)
        else:
            copy[name] = screen.clean_cells(name, cells)
    rows = [dict(zip(copy, row, strict=True)) for row in zip(*copy.values(), strict=True)]
    rows = [row for row in rows if row.get("participant_id") != "n/a"]
    return sorted(rows, key=lambda row: row.get("participant_id", ""))


def _write_rows(path: Path, rows: list[dict[str, str]]) -> dict[str, Any]:
    """Return a description of each column."""
    names = dict.fromkeys(name for row in rows for name in row)
    tables.write_columns(path, {x: [row.get(x) or "n/a" for row in rows] for x in names})
    return {x: {"Description": _MEANINGS.get(x, x)} for x in names if x not in _KEYS}


def _describe(path: Path, folder: Path, described: dict[str, Any], screen: Screen) -> None:
    own = {
        k: v for k, v in tables.read_sidecar(path).items() if k in {*described, *allowed.SIDECAR}
    }
    own.pop("exclude", None)  # its levels would be the reasons
    write_json(folder / path.name, described | tables.pick_sidecar(own, described, screen))
