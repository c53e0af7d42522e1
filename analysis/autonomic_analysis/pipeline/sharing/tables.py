"""The tables of a shared copy, and their sidecars."""

from __future__ import annotations

import csv
import gzip
import io
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from autonomic.core.dataset import TYPED
from autonomic.core.errors import UserError
from autonomic.core.files import write_text
from autonomic.core.tables import format_table
from autonomic.core.tables.writing import unescape_cell
from autonomic_analysis.pipeline.sharing import allowed
from autonomic_analysis.pipeline.sharing.screening import Screen, is_clock_time, is_personal
from autonomic_analysis.readers.bids import read_json

Columns = dict[str, list[str]]


def read_columns(path: Path, *, escaped: bool, names: Sequence[str] = ()) -> Columns:
    """A run's table with every cell as it is spelled. With `names`, it is gzipped and headless."""
    try:
        data = gzip.decompress(path.read_bytes()) if names else path.read_bytes()
        lines = csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""), delimiter="\t")
        rows = [[unescape_cell(x) if escaped else x for x in row] for row in lines if row]
        header = names or rows.pop(0)
    except (ValueError, IndexError, EOFError, csv.Error, gzip.BadGzipFile) as error:
        raise UserError(f"{path} is not the table that was saved ({error}). Restore it.") from error
    return {
        name: [row[n] or "n/a" if n < len(row) else "n/a" for row in rows]
        for n, name in enumerate(header)
        if name
    }


def write_columns(path: Path, columns: Columns) -> None:
    write_text(path, format_table([columns, *zip(*columns.values(), strict=True)], "\t"))


def read_sidecar(table: Path) -> dict[str, Any]:
    path = table.with_name(f"{table.name.split('.')[0]}.json")
    return read_json(path) if path.is_file() else {}


def pick_sidecar(
    sidecar: Mapping[str, Any], columns: Collection[str], screen: Screen
) -> dict[str, Any]:
    rest = {k: v for k, v in sidecar.items() if k not in (*columns, "Autonomic")}
    shown = rest.pop("StimulusPresentation", None)
    copy = screen.pick(rest, allowed.SIDECAR, "keys of sidecars")
    if shown:
        copy["StimulusPresentation"] = screen.pick(shown, allowed.SCREEN, "keys of sidecars")
    for name in columns:
        if isinstance(about := sidecar.get(name), dict):
            copy[screen.clean(name)] = screen.pick(about, allowed.COLUMN, "keys of sidecars")
    return copy


def find_objection(name: str, cells: list[str], about: Any, screen: Screen, *aliases: str) -> str:
    """The kind of thing that a column is, if that may not be shared."""
    screen.seen.add(name)
    is_used, filled = bool({name, *aliases} & screen.used), set(cells) - {"", "n/a"}
    if name in screen.kept or not filled:
        return ""
    is_text_box = name.endswith(".text")  # as Builder names what was typed into one
    if is_text_box or (isinstance(about, dict) and about.get(TYPED)):
        if is_used:
            raise UserError(
                f"The analysis uses the column '{name}', which participants typed. Read it, and "
                f"then add --keep {name}; or take it out of the options and questions."
            )
        return "typed answers"
    if is_used or name in allowed.CORE_COLUMNS:
        return ""
    if is_personal(name):
        return "columns that are named for something personal"
    return "columns of clock times" if all(map(is_clock_time, filled)) else ""


def screen_run_table(
    columns: Columns,
    sidecar: Mapping[str, Any],
    screen: Screen,
    *,
    imported: bool = False,
    safe: Collection[str] = (),
) -> Columns:
    """Every row and column stays, so that the table reads as it did. What is withheld is n/a."""
    if "event_detail" in columns and not imported:
        columns = columns | {"event_detail": _pick_details(columns, screen)}
    copy = {}
    for name, cells in columns.items():
        objection = "" if name in safe else find_objection(name, cells, sidecar.get(name), screen)
        # Other programs repeat the session's date, file and participant on every trial.
        if imported and len(set(cells) - {"n/a"}) == 1 and not objection:
            if name not in {*allowed.CORE_COLUMNS, *screen.used, *screen.kept}:
                objection = "imported variables with one value in a run"
        if objection:
            screen.withheld[objection].add(name)
        copy[name] = ["n/a"] * len(cells) if objection else screen.clean_cells(name, cells)
    return copy


def _pick_details(events: Columns, screen: Screen) -> list[str]:
    details = events["event_detail"]
    kinds, names = (events.get(x, [""] * len(details)) for x in ("event_kind", "event"))
    kept = [
        detail if kind in allowed.DETAILED_KINDS or name in allowed.DETAILED_EVENTS else "n/a"
        for kind, name, detail in zip(kinds, names, details, strict=True)
    ]
    changed = sum(was != now for was, now in zip(details, kept, strict=True))
    screen.removed["texts of notes, warnings, cues and stray keys"] += changed
    return kept
