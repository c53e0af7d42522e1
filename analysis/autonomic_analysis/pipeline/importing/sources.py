"""Which files are imported, and whose run each one is: from its name, or from a table."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from autonomic.core.errors import UserError, warn
from autonomic.core.layout import check_subject
from autonomic.core.tables import match_key, read_table, tidy_name
from autonomic_analysis.pipeline.importing.patterns import (
    FIELDS,
    OTHER_NAMES,
    NamePattern,
    expand_stars,
    find_by_pattern,
    strip_suffixes,
)
from autonomic_analysis.readers.runs import Run

DEFAULT_PARADIGM = "imported"
_HEADINGS = {name: name for name in (*FIELDS, "file", "events", "exclude")} | OTHER_NAMES
_HEADINGS |= dict.fromkeys(["filename", "path", "recording"], "file")
_HEADINGS |= dict.fromkeys(["participant_id", "subject_id"], "subject")
_HEADINGS |= {"session_id": "session", "events_file": "events"}
_PREFIXES = {"subject": "sub-", "session": "ses-", "run": "run-", "paradigm": "task-"}
_LITTER = ("thumbs.db", "desktop.ini")
Fields = dict[str, str]


@dataclass(frozen=True)
class Source:
    """A recording, and the run that it is to become.

    Attributes:
        fields: what its name or its row says, as written there.
        events: its table of events, if it has one.
    """

    path: Path
    run: Run
    fields: Fields = field(default_factory=dict, hash=False)
    events: Path | None = None

    @property
    def columns(self) -> Fields:
        """The cells of its row that become columns of each of its trials."""
        return {name: cell for name, cell in self.fields.items() if name not in _HEADINGS}


def list_files(given: Sequence[Path], dataset: Path) -> dict[Path, bool]:
    """Each file, and whether it was named itself. A folder stands for all the files under it."""
    files: dict[Path, bool] = {}
    for each in given:
        # Not every shell expands a star.
        matches = [] if each.exists() else expand_stars(str(each), Path())
        for path in matches or [each]:
            if not path.is_dir():
                files[path] = True
                continue
            for inner in sorted(path.rglob("*")):
                hidden = any(x.startswith((".", "~$")) for x in inner.relative_to(path).parts)
                imported = inner.resolve().is_relative_to(dataset.resolve())
                if inner.is_file() and not (hidden or imported or inner.name.lower() in _LITTER):
                    files.setdefault(inner, False)
    return files


def read_name(path: Path, patterns: Sequence[NamePattern]) -> Fields | None:
    """The fields by the first pattern that fits in one way only."""
    errors = []
    for pattern in patterns:
        try:
            if fields := pattern.read(path):
                return fields
        except UserError as error:
            errors.append(error)
    if errors:
        raise errors[0]
    return None


def read_rows(table: Path, files: Sequence[Path]) -> dict[Path, Fields]:
    """The row of each of `files` that has one. With no files, the rows say where theirs are."""
    known = {match_key(heading): name for heading, name in _HEADINGS.items()}
    sheet = read_table(table, list(_HEADINGS), is_text=lambda heading: True)
    names = [known.get(match_key(heading), tidy_name(heading)) for heading in sheet.header]
    for needed in ("file", "subject"):
        if names.count(needed) != 1:
            raise UserError(
                f"{table}: it needs one column '{needed}', and has {', '.join(sheet.header)}. "
                "Head its columns file, subject and, if you like, session."
            )
    rows: dict[Path, Fields] = {}
    for number, cells in zip(sheet.row_numbers, sheet.rows, strict=True):
        row = {k: v for k, v in zip(names, cells, strict=True) if k and v not in ("", "n/a")}
        place = f"{table}, row {number}"
        if "file" not in row:
            warn(f"{place} names no file.")
            continue
        if "events" in row:
            beside = table.parent / row["events"].replace("\\", "/")
            row["events"] = str(beside.absolute()) if beside.is_file() else row["events"]
        found = _find_listed(row["file"].replace("\\", "/"), table.parent, files)
        if len(found) > 1:
            raise UserError(
                f"{place}: '{row['file']}' fits both {found[0]} and {found[1]}. Write its folder "
                "and its extension too."
            )
        if not found:
            if not (table.parent / row["file"]).is_file():
                warn(f"{place}: {row['file']} is not among the files. Import again once it is.")
        elif rows.setdefault(found[0], row) != row:
            raise UserError(f"{place}: {row['file']} is listed twice, differently. Keep one row.")
    return rows


def _find_listed(cell: str, folder: Path, files: Sequence[Path]) -> list[Path]:
    exact = folder / cell
    if not files:
        return [exact] if exact.is_file() else []
    ending = "/" + cell.casefold().removeprefix("./")
    alike = [x for x in files if x.name.casefold() == exact.name.casefold()]
    return (
        [x for x in alike if x.resolve() == exact.resolve()]
        or [x for x in alike if x.absolute().as_posix().casefold().endswith(ending)]
        or [x for x in files if strip_suffixes(x).casefold() == cell.casefold()]
    )


def make_source(
    path: Path, fields: Fields, dataset: Path, paradigm: str | None, events: str | None
) -> Source:
    """Give a file its run and its events. Its `fields` override `paradigm` and `events`."""
    if not path.is_file():
        raise UserError(f"{path}: there is no such file. Check its name and folder.")
    if "subject" not in fields:
        raise UserError(f"{path}: its row of the table has no subject. Fill that in.")
    name = fields.get("paradigm") or paradigm or DEFAULT_PARADIGM
    written = {"session": "01", "run": "01", **fields, "paradigm": name}
    subject, session, number, task = (_make_label(path, key, written[key]) for key in _PREFIXES)
    if not number.isdecimal():
        raise UserError(f"{path}: its run, '{number}', is not a number. Call it a session instead.")
    check_subject(subject)
    stem = f"sub-{subject}_ses-{session}_task-{task}_run-{number}"
    run = Run(dataset, subject, session, name, number, stem)
    if pattern := fields.get("events") or events:
        return Source(path, run, fields, find_by_pattern(pattern, path, written))
    names = (f"{strip_suffixes(path)}_events{suffix}" for suffix in (".tsv", ".csv", ".xlsx"))
    return Source(path, run, fields, next(filter(Path.is_file, map(path.with_name, names)), None))


def _make_label(path: Path, key: str, text: str) -> str:
    """The letters and digits that BIDS allows. Sessions and runs are numbered as ours are."""
    label = re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", strip_prefix(key, text)))
    if not label:
        raise UserError(
            f"{path}: its {key}, '{text}', has none of the letters A-Z or digits that BIDS names "
            "are made of. Give it another, in a --table."
        )
    return f"{int(label):02d}" if key in ("session", "run") and label.isdecimal() else label


def strip_prefix(key: str, text: str) -> str:
    """The code alone: 7 for sub-7, and for the 7.0 that a table of numbers may hold."""
    return re.sub(r"^(\d+)\.0+$", r"\1", text.removeprefix(_PREFIXES[key]))
