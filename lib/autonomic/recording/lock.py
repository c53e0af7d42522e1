"""One run at a time for each subject, since each run counts doses from those that came before."""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Iterator
from pathlib import Path

import filelock
import platformdirs

from autonomic.core.errors import UserError, warn
from autonomic.core.journal import journal_files
from autonomic.core.layout import list_run_folders, raw_folder
from autonomic.recording.history import History

_TIMEOUT_S = 0.5  # another command may hold a lock for an instant, only to see that it is free


class SubjectLock:
    """Make it before reading what the subject has had, and `hold` it for the run.

    Making it writes nothing, so a command that is refused leaves no folder behind. The locks are
    the operating system's, which frees them however the process ends.
    """

    def __init__(self, dataset: Path, subject: str) -> None:
        self._dataset, self._subject = dataset, subject
        self._path = raw_folder(dataset) / ".locks" / f"{subject.lower()}.lock"
        self._journals = self._measure_journals()
        if self._path.exists():
            with contextlib.suppress(OSError):  # `hold` reports it
                self._acquire(self._path).release()

    @contextlib.contextmanager
    def hold(self, study: Path | None = None) -> Iterator[None]:
        """Keep the subject's other runs out of the dataset, and out of all those of `study`."""
        paths = [self._locate_study_lock(study)] if study else []
        with contextlib.ExitStack() as held:
            for path in [*paths, self._path]:
                path.parent.mkdir(parents=True, exist_ok=True)
                try:
                    held.callback(_release, self._acquire(path))
                except OSError as error:  # some network drives have no locks
                    warn(
                        f"{path} could not be locked ({error.strerror}). Make sure that "
                        f"participant '{self._subject}' has no other session running."
                    )
            if self._measure_journals() != self._journals:
                raise UserError(
                    f"Another session of participant '{self._subject}' ran while this one was "
                    "being checked, and its doses were not counted. Give the command again."
                )
            yield

    def _acquire(self, path: Path) -> filelock.BaseFileLock:
        lock = filelock.FileLock(path, mode=0o666)  # a lab's accounts share one dataset
        try:
            lock.acquire(timeout=_TIMEOUT_S)
        except filelock.Timeout:
            runs = list_run_folders(self._dataset, self._subject)
            running = [run.stem for run in runs if History.read(run.source).is_running()]
            where = f"in {self._dataset}" if path == self._path else "in this study"
            name = running[-1] if running else f"A session of participant '{self._subject}' {where}"
            raise UserError(
                f"{name} is still running, and two at once could pass the participant's dose "
                "limits. Let it end, or stop it first."
            ) from None
        return lock

    def _locate_study_lock(self, study: Path) -> Path:
        name = hashlib.sha256(bytes(study.resolve())).hexdigest()[:16]
        folder = platformdirs.user_state_path("autonomic", appauthor=False) / "locks"
        return folder / f"{name}-{self._path.name}"

    def _measure_journals(self) -> dict[Path, int]:
        return {
            path: path.stat().st_size
            for run in list_run_folders(self._dataset, self._subject)
            for path in journal_files(run.source)
        }


def _release(lock: filelock.BaseFileLock) -> None:
    with contextlib.suppress(OSError):  # its drive has been unplugged
        lock.release()
