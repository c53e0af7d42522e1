"""A report's folder: its page, its tables, and a record of what they were made from."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from autonomic.core.errors import UserError
from autonomic_analysis.report.files import write_table

REPORT_FILE = "report.html"
RECORD_FILE = "analysis.json"
FORMAT_VERSION = 1


@dataclass
class AnalysisManifest:
    """What a later analysis, the study report and the command line need to know of a report.

    Attributes:
        fingerprint: of the inputs, options and code; equal fingerprints give equal results.
        sections: the title of the section that each measure gave, in the report's order.
        tables: the title of the section behind each table.
        methods: by section title, how the results were got.
        settings: by name, what runs must share to be comparable.
        summary: a few lines for the terminal.
        problems: the quality checks that need a look.
        failures: the sections, or sessions, that could not be analysed.
        unfit: by section title, why it is left out of the study's statistics.
        trials: how many trials were run.
        columns: the title of the measure behind each of its columns in the trial table.
        text_columns: the columns of the trial table that hold text, even if it reads "01".
        levels: the columns that trials can be selected by, with the values of those that were.
        labels: the words and units for each main column, and for each table of trial curves.
        questions: those in the run's settings.
        files: the figures, their data and the wide tables, by their paths from the page.
    """

    fingerprint: str = ""
    tables: dict[str, str] = field(default_factory=dict)
    sections: dict[str, str] = field(default_factory=dict)
    methods: dict[str, str] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)
    summary: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    unfit: dict[str, str] = field(default_factory=dict)
    trials: int = 0
    status: str = ""
    simulated: bool = False
    columns: dict[str, str] = field(default_factory=dict)
    text_columns: list[str] = field(default_factory=list)
    levels: dict[str, list[str]] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    questions: list[dict[str, Any]] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    format_version: int = FORMAT_VERSION


def load_record(folder: Path) -> AnalysisManifest:
    """The record in a report's folder; an empty one if it is absent or unreadable."""
    try:
        record = AnalysisManifest(**json.loads((folder / RECORD_FILE).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return AnalysisManifest()
    return record if record.format_version == FORMAT_VERSION else AnalysisManifest()


def remove_report(folder: Path) -> None:
    """Delete a run's report, its tables and its record."""
    _remove_files(folder, ())
    for name in (RECORD_FILE, REPORT_FILE, *(f"{x}.tsv" for x in load_record(folder).tables)):
        (folder / Path(name).name).unlink(missing_ok=True)


def _remove_files(folder: Path, kept: Collection[Path]) -> None:
    """Only those that the record lists: the user may keep edited copies beside them."""
    for name in load_record(folder).files:
        old = (folder / name).resolve()
        if old not in kept and old.is_relative_to(folder.resolve()):
            old.unlink(missing_ok=True)


def save_report(
    page: Path,
    html: str,
    tables: Mapping[str, pd.DataFrame],
    record: AnalysisManifest,
    inputs: Collection[Path] = (),
    files: Mapping[str, str] | None = None,
) -> None:
    """Write a page, its tables, other files and its record, in place of an earlier analysis's."""
    folder = page.parent
    texts = {folder / name: text for name, text in (files or {}).items()}
    paths = {folder / f"{name}.tsv": table for name, table in tables.items()}
    kept = {path.resolve() for path in inputs}
    for path in (*paths, *texts):
        if path.resolve() in kept:
            raise UserError(
                f"{path} is an input, and a table of results would overwrite it. "
                "Move it out of that folder, or rename it."
            )
    for name in load_record(folder).tables:
        old = (folder / f"{name}.tsv").resolve()
        if name not in tables and old not in kept and old.is_relative_to(folder.resolve()):
            old.unlink(missing_ok=True)
    _remove_files(folder, kept)
    folder.mkdir(parents=True, exist_ok=True)
    # The record goes first and returns last, so that a half-written folder is never trusted.
    (folder / RECORD_FILE).unlink(missing_ok=True)
    for path, table in paths.items():
        path.parent.mkdir(exist_ok=True)
        write_table(table, path)
    for path, text in texts.items():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text.encode("utf-8", "replace"))
    record.files = list(files or {})
    page.write_text(html, encoding="utf-8", errors="replace")
    (folder / RECORD_FILE).write_text(json.dumps(asdict(record), indent=2), encoding="utf-8")
