"""Noticing that a run's files are gone from their dataset, and saving them somewhere else.

A write to a file that was deleted or moved still succeeds, so the writers cannot tell.
"""

from __future__ import annotations

import contextlib
import math
import os
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from autonomic.core.files import replacing
from autonomic.core.layout import SIGNAL_FILES, RunFolder, description_path
from autonomic.core.workers import Link, Worker

_PERIOD_S = 0.2
_HUNG_AFTER_S = 10.0  # a busy disk can stall for seconds, and then catch up with nothing lost
_GROWING = ("*.jsonl", SIGNAL_FILES)
_LARGEST_KEPT_BYTES = 20e6  # larger files are copies of another system's, which has its own
_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class Lost:
    """To the task: the run's files are not where they belong."""

    reason: str


@dataclass(frozen=True)
class Rescued:
    """To the task, as the watcher closes: `run` is the copy, or None if none could be made."""

    reason: str
    run: RunFolder | None


@dataclass(frozen=True)
class NothingToSave:
    """To the watcher: the run did not start."""


class DatasetWatcher(Worker):
    """Keeps hold of all of a run's files. If they are lost, it copies them as it closes."""

    def __init__(self, run: RunFolder, study: Path, link: Link) -> None:
        self._link, self._run = link, replace(run, dataset=run.dataset.resolve())
        self._device = self._run.source.stat().st_dev
        temporary = Path(tempfile.gettempdir())
        self._may_be_unplugged = self._device != temporary.stat().st_dev
        places = (self._run.dataset.parent, study.absolute(), Path.home(), temporary)
        self._refuges = {place: device for place in places if (device := _find_device(place))}
        self._growing: dict[Path, _AppendOnlyFile] = {}
        self._small: dict[Path, tuple[int, bytes]] = {}
        self._loss = ""
        self._wanted, self._told, self._hung = True, False, False
        self._unanswered_s = self._checked_at = 0.0
        self._check()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_checking, daemon=True)
        if not link.clock.virtual:  # a call on a lost network drive may never return
            self._thread.start()

    def receive(self, message: NothingToSave) -> None:
        self._wanted = False

    def step(self) -> float:
        virtual, since_s = self._link.clock.virtual, time.monotonic() - self._checked_at
        if since_s >= _PERIOD_S:
            self._checked_at = time.monotonic()
            if virtual:
                self._check()
            else:  # counted in steps, so that a computer that slept is not taken for a lost disk
                self._unanswered_s += _PERIOD_S
        if self._unanswered_s > _HUNG_AFTER_S:
            self._give_up_on_disk()
        if self._loss and not self._told:
            self._told = True
            self._link.send(Lost(self._loss))
        return math.inf if virtual else self._link.clock.now() + _PERIOD_S / 2

    def close(self) -> None:
        self._closing.set()
        if self._link.clock.virtual:
            self._check()
        elif not self._hung:
            self._thread.join(_HUNG_AFTER_S)
            if self._thread.is_alive():
                self._give_up_on_disk()
        if self._loss:
            self._link.send(Rescued(self._loss, self._rescue() if self._wanted else None))
        for file in () if self._hung else self._growing.values():
            file.close()

    def _keep_checking(self) -> None:
        last = False
        while not last:
            last = self._closing.wait(_PERIOD_S)
            self._check()
            self._unanswered_s = 0.0

    def _give_up_on_disk(self) -> None:
        self._hung = True
        self._loss = self._loss or f"The drive that holds {self._run.dataset} stopped answering."

    def _check(self) -> None:
        if not self._loss:
            with contextlib.suppress(OSError):  # a file went as it was read; the next look tells
                self._take_in_files()
            self._loss = self._find_loss()
        for file in self._growing.values() if self._may_be_unplugged else ():
            file.update_spare()

    def _take_in_files(self) -> None:
        source = self._run.source
        for path in (path for pattern in _GROWING for path in source.glob(pattern)):
            if path not in self._growing:
                self._growing[path] = _AppendOnlyFile(path)
        for path in [
            *source.rglob("[!.]*"),
            description_path(self._run.dataset),
        ]:
            if path not in self._growing and path.is_file():
                status = path.stat()
                known = path in self._small and self._small[path][0] == status.st_mtime_ns
                if not known and status.st_size <= _LARGEST_KEPT_BYTES:
                    self._small[path] = status.st_mtime_ns, path.read_bytes()

    def _find_loss(self) -> str:
        """What has become of the files, as a sentence, or nothing if all are in their places."""
        dataset = self._run.dataset
        try:
            file = next((file for file in self._growing.values() if not file.is_in_place()), None)
        except OSError as error:
            return f"The drive that holds {dataset} was unplugged or failed ({error.strerror})."
        if not file:
            return ""
        # The outermost thing that is gone is what the operator will recognise.
        folders = [folder for folder in file.path.parents if folder.is_relative_to(dataset)]
        what = next((f for f in reversed(folders) if _find_device(f) is None), file.path)
        nearest = next(filter(None, map(_find_device, what.parents)), None)
        if nearest != self._device:
            return f"The drive that holds {dataset} was unplugged during the session."
        if now_at := file.find_new_path():
            inside = file.path.relative_to(what).parts
            if inside and now_at.parts[-len(inside) :] == inside:
                now_at = now_at.parents[len(inside) - 1]
            return f"{what} was moved or renamed during the session, to {now_at}."
        return f"{what} was deleted, replaced or moved to another drive during the session."

    def _rescue(self) -> RunFolder | None:
        """Write the run as a dataset of its own, in the first place that will take it."""
        contents: dict[Path, Iterable[bytes]]
        for place, device in self._refuges.items():
            if (self._hung and device == self._device) or _find_device(place) != device:
                continue
            contents = {path: [data] for path, (_, data) in self._small.copy().items()}
            for path, file in self._growing.copy().items():
                contents[path] = file.read(spare_only=self._hung)
            with contextlib.suppress(OSError):
                folder = _make_rescue_folder(place)
                for path, chunks in contents.items():
                    _write(folder / path.relative_to(self._run.dataset), chunks)
                return replace(self._run, dataset=folder)
        return None


class _AppendOnlyFile:
    """A file that is only appended to. While it is open, deleting it does not destroy it."""

    def __init__(self, path: Path) -> None:
        self.path, self._status, self._file = path, path.stat(), path.open("rb", 0)
        self._spare: IO[bytes] | None = None
        self._spare_bytes = 0

    def is_in_place(self) -> bool:
        try:
            status = self.path.stat()
        except (FileNotFoundError, NotADirectoryError):
            return False
        # Windows lets nothing replace an open file, and some of its drives renumber their files.
        return os.name == "nt" or os.path.samestat(status, self._status)

    def find_new_path(self) -> Path | None:
        import psutil

        with contextlib.suppress(psutil.Error, OSError):
            for opened in psutil.Process().open_files():
                if opened.fd == self._file.fileno():
                    path = Path(opened.path)
                    return path if os.path.samestat(path.stat(), self._status) else None
        return None

    def update_spare(self) -> None:
        """Copy what is new to a nameless file on the computer's own disk, if there is room."""
        with contextlib.suppress(OSError):
            self._spare = self._spare or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            self._file.seek(self._spare_bytes)
            while chunk := self._file.read(_CHUNK_BYTES):
                self._spare.seek(self._spare_bytes)
                self._spare_bytes += self._spare.write(chunk)
                self._file.seek(self._spare_bytes)

    def read(self, *, spare_only: bool) -> Iterator[bytes]:
        """The spare copy, and then all beyond it that the drive still gives."""
        done = 0
        for file in filter(None, (self._spare, None if spare_only else self._file)):
            with contextlib.suppress(OSError):
                file.seek(done)
                while chunk := file.read(_CHUNK_BYTES):
                    done += len(chunk)
                    yield chunk

    def close(self) -> None:
        for file in filter(None, (self._spare, self._file)):
            with contextlib.suppress(OSError):
                file.close()


def _find_device(path: Path) -> int | None:
    try:
        return path.stat().st_dev
    except OSError:
        return None


def _make_rescue_folder(place: Path) -> Path:
    while True:
        folder = place / time.strftime("rescued-%Y%m%d-%H%M%S")
        try:
            folder.mkdir()
        except FileExistsError:  # another session of the same dataset took this second
            time.sleep(0.2)
        else:
            return folder


def _write(path: Path, chunks: Iterable[bytes]) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.writelines(chunks)
