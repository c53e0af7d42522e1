"""One run's files in a shared copy. All are written afresh, so no file's date carries over."""

from __future__ import annotations

import gzip
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from autonomic.core import layout
from autonomic.core.errors import UserError
from autonomic.core.files import write_json, write_text
from autonomic.core.tables import format_table, read_text
from autonomic.core.tables.writing import FIRST_ESCAPED_FORMAT
from autonomic_analysis.measures.heart.edits import load_edits, save_edits
from autonomic_analysis.measures.pupil.measure import name_events
from autonomic_analysis.pipeline.importing.convert import write_events
from autonomic_analysis.pipeline.questions import list_defaults
from autonomic_analysis.pipeline.sharing import allowed, tables
from autonomic_analysis.pipeline.sharing.screening import Screen, is_personal
from autonomic_analysis.readers.attached import FIT_FILE, SIGNALS_FILE
from autonomic_analysis.readers.bids import read_json
from autonomic_analysis.readers.dataset import read_info, read_run
from autonomic_analysis.readers.runs import Run
from autonomic_analysis.readers.spikes import read_spikes

_SAMPLE_BYTES = b"0123456789.+-eE\t\r\nn/aNif"
_BLOCK_BYTES = 1 << 22


class RunCopy:
    """Writes `run` as `shared`. `read` is every file of the original that went into the copy.

    `picking` is the options that pick an imported run's events from its messages. The copy gets
    those events, since it has no messages.
    """

    def __init__(self, run: Run, shared: Run, screen: Screen, picking: Mapping[str, Any]) -> None:
        self._run, self._shared, self._screen = run, shared, screen
        self._info = read_info(run)
        self._facts = self._info["Autonomic"]
        self._imported = self._facts.get("Imported")
        self._escaped = self._facts["FormatVersion"] >= FIRST_ESCAPED_FORMAT
        self._picking, self._written = picking, list[str]()
        self.read: set[Path] = set()

    def write(self) -> None:
        run = self._run
        head, _, number = run.stem.rpartition("_")
        for datatype in ("beh", "eeg"):
            for path in sorted(run.folder.glob(f"{datatype}/{head}_*{number}_*")):
                if match := allowed.RUN_FILE.fullmatch(path.name.removeprefix(f"{head}_")):
                    self._copy_file(path, (match["acq"] or "") + match["ending"])
        sidecar = read_json(path := self._shared.path("events.json"))
        write_json(path, sidecar | {"Autonomic": self._pick_facts()})
        self._copy_extras()

    def _copy_file(self, path: Path, ending: str) -> None:
        target = self._shared.folder / path.parent.name / self._shared._name_file(ending)
        target.parent.mkdir(parents=True, exist_ok=True)
        sidecar = tables.read_sidecar(path)
        columns = sidecar.get("Columns", [])
        self.read |= {path, path.with_name(f"{path.name.split('.')[0]}.json")}
        if ending.endswith(".tsv"):
            columns = self._copy_table(path, target, sidecar)
        elif ending.endswith("_physio.tsv.gz"):
            _copy_samples(path, target)
            self._screen.texts["(channels)"] |= set(map(self._screen.clean, columns))
        elif ending.endswith(".tsv.gz"):
            if not self._copy_marks(path, target, columns):
                return
        elif ending.endswith(".eeg"):
            shutil.copyfile(path, target)
        else:
            lines = filter(allowed.BRAINVISION_LINE.match, read_text(path).splitlines())
            was, now = (each.name.rpartition(".")[0] for each in (path, target))
            write_text(target, "".join(line.replace(was, now) + "\n" for line in lines))
        self._written.append(f"{path.parent.name}/{ending}")
        if sidecar or target == self._shared.path("events.tsv"):
            picked = tables.pick_sidecar(sidecar, columns, self._screen)
            write_json(target.with_name(f"{target.name.split('.')[0]}.json"), picked)
            self._written.append(f"{path.parent.name}/{ending.split('.')[0]}.json")

    def _copy_table(self, path: Path, target: Path, sidecar: dict[str, Any]) -> list[str]:
        columns = tables.read_columns(path, escaped=self._escaped)
        if self._imported and self._picking and path == self._run.path("events.tsv"):
            columns = self._pick_events(sidecar) or columns
        # In these tables, a name is a rating's or a channel's.
        named = f"_acq-{layout.RATINGS}_" in path.name or path.name.endswith("_channels.tsv")
        columns = tables.screen_run_table(
            columns, sidecar, self._screen, imported=bool(self._imported), safe=["name"] * named
        )
        tables.write_columns(target, columns)
        return list(columns)

    def _pick_events(self, sidecar: dict[str, Any]) -> tables.Columns:
        recording, options = read_run(self._run), self._imported["Options"] | self._picking
        if not len(recording.messages):
            return {}
        events = name_events(recording, options).events
        with tempfile.TemporaryDirectory() as folder:
            described, reading_back = write_events(events, path := Path(folder, "events.tsv"))
            self._imported |= reading_back | {"Options": options, "EventCounts": {}}
            self._facts["Rows"] = {"events.tsv": len(events)}
            sidecar |= described
            return tables.read_columns(path, escaped=True)

    def _copy_marks(self, path: Path, target: Path, names: list[str]) -> bool:
        """Blinks stay, and so do the names of our own stimuli. Returns whether any row is left."""
        columns = tables.read_columns(path, escaped=self._escaped, names=names or ["onset"])
        events = tables.read_columns(self._run.path("events.tsv"), escaped=self._escaped)
        known = {"n/a", *(() if self._imported else events.get("event", ()))}
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        kept = [row.values() for row in rows if row.get("message", "n/a") in known]
        self._screen.removed["messages of a recorder"] += len(rows) - len(kept)
        if kept:
            text = format_table((map(self._screen.clean, row) for row in kept), "\t")
            target.write_bytes(gzip.compress(text.encode(), mtime=0))
        return bool(kept)

    def _pick_facts(self) -> dict[str, Any]:
        facts, screen = dict(self._facts), self._screen
        settings = facts.pop("Settings", None)
        for key in (
            "FormatVersion",
            "Files",
            "Imported",
            "Raw",
            "JournalBytes",
            "ZeroOnSessionClock",
        ):
            facts.pop(key, None)
        keys = allowed.FACTS | (
            allowed.FACTS_OF_CODE if self._shared.subject == self._run.subject else set()
        )
        copy = {"FormatVersion": layout.FORMAT_VERSION, **screen.pick(facts, keys, "facts of runs")}
        copy["Files"] = sorted(set(self._written) - {"beh/events.json"})
        if settings is not None:
            if questions := list_defaults(self._facts):  # format 1 has some without storing them
                settings = {"questions": questions} | settings
            screen.seen |= set(settings)
            keys = {k for k, value in settings.items() if _is_numeric(value) and not is_personal(k)}
            keys |= {*allowed.TEXT_SETTINGS, *screen.kept}
            copy["Settings"] = screen.pick(settings, keys, "settings")
        if self._imported:
            rest = {k: v for k, v in self._imported.items() if k != "Header"}
            empty: dict[str, Any] = {
                "File": "",
                "EventsFile": None,
                "Originals": {},
                "Notes": [],
                "Variables": [],
            }
            copy["Imported"] = empty | screen.pick(rest, allowed.IMPORTED, "facts of imports")
            header = screen.pick(self._imported["Header"], allowed.HEADER, "fields of headers")
            copy["Imported"] |= {"Code": self._shared.subject, "Header": header}
        return copy

    def _copy_extras(self) -> None:
        """What the analysis reads from outside the run's BIDS files."""
        run, shared, screen = self._run, self._shared, self._screen
        if run._edits.is_file():
            name = {"recording": shared.path("events.tsv").name}
            save_edits(load_edits(run._edits).model_copy(update=name), shared._edits)
            self.read.add(run._edits)
        for number, path in enumerate(
            sorted(run.source.glob(f"{layout.ATTACHED_FOLDER}/*/{FIT_FILE}")), 1
        ):
            folder = shared.source / layout.ATTACHED_FOLDER / f"{number:03d}"
            fit = screen.pick(read_json(path), allowed.ATTACHMENT, "facts of attached files")
            write_json(folder / FIT_FILE, fit | {"File": f"Recording {number}"})
            screen.texts["(channels)"] |= {signal["name"] for signal in fit["Signals"]}
            self._copy_arrays(path.with_name(SIGNALS_FILE), folder)
            self.read.add(path)
        if (decoder := run.source / "decoder.npz").is_file():
            self._copy_arrays(decoder, shared.source)
        for path in sorted(run.source.glob("spikes.*"))[:1]:
            copy_spikes(path, shared.source / "spikes.csv", screen)
            self.read.add(path)

    def _copy_arrays(self, path: Path, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            with np.load(path) as arrays:
                np.savez(folder / path.name, **arrays)
        except (ValueError, EOFError, zipfile.BadZipFile) as error:
            raise UserError(f"{path} is damaged. Restore it from a copy.") from error
        self.read.add(path)


def copy_spikes(path: Path, target: Path, screen: Screen) -> None:
    units = read_spikes(path)
    names = screen.clean_cells("(spike units)", list(units))
    rows = [(t, x) for x, times in zip(names, units.values(), strict=True) for t in times.tolist()]
    write_text(target, format_table([("time_s", "unit"), *rows], ","))


def _copy_samples(path: Path, target: Path) -> None:
    """A gzip header may hold a file's name and date, so the samples are packed again."""
    try:
        with (
            gzip.open(path) as source,
            target.open("wb") as raw,
            gzip.GzipFile("", "wb", compresslevel=1, fileobj=raw, mtime=0) as file,
        ):
            while block := source.read(_BLOCK_BYTES):
                if block.translate(None, _SAMPLE_BYTES):
                    raise UserError(f"{path} holds text among its samples. Restore it from a copy.")
                file.write(block)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise UserError(f"{path} is damaged ({error}). Restore it from a copy.") from error


def _is_numeric(value: Any) -> bool:
    if isinstance(value, list | dict):
        return all(map(_is_numeric, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, str)
