"""The connection to an EyeLink's host computer, and the data file that is kept there."""

from __future__ import annotations

import ipaddress
import json
import os
import sys
import tempfile
import time
from contextlib import closing, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import numpy as np

from autonomic.core.errors import DeviceError, require

DUMMY = "dummy"
_EDF_SIGNATURE = b"SR_RESEARCH"


def load_pylink() -> Any:
    with redirect_stdout(sys.stderr):  # It prints a banner.
        pylink = require("pylink", "eyelink", "An EyeLink")
    if not hasattr(pylink, "EyeLink"):
        raise DeviceError(
            "The package 'pylink' that is installed is not SR Research's. Uninstall it, then in "
            'the autonomic folder run: python -m pip install ".[eyelink]"'
        )
    return pylink


class HostLink:
    """pylink's `EyeLink`, which refuses every call once it is closed.

    A closed one, even a dummy, would send its calls to the factory's default address.
    """

    def __init__(self, address: str) -> None:
        self._eyelink: Any = None
        self.address, self.is_dummy = address, address == DUMMY
        if not self.is_dummy:
            try:
                ipaddress.IPv4Address(address)
            except ValueError:
                raise DeviceError(
                    f"tracker.address is '{address}'. Give the four numbers of the EyeLink host's "
                    f'address, from its manual, or "{DUMMY}" to run without a tracker.'
                ) from None
        try:
            self._eyelink = load_pylink().EyeLink(None if self.is_dummy else address)
        except RuntimeError as error:
            raise DeviceError(
                f"The EyeLink at {address} does not answer ({error}). Start its host program, and "
                "check the cable and that this computer's port is on the host's subnet."
            ) from error

    @property
    def is_closed(self) -> bool:
        return self._eyelink is None

    def __getattr__(self, name: str) -> Any:
        if self._eyelink is None:
            raise DeviceError("The link to the EyeLink has been closed.")
        return getattr(self._eyelink, name)

    def close(self) -> None:
        eyelink, self._eyelink = self._eyelink, None
        if eyelink is not None:
            with suppress(RuntimeError):
                eyelink.close()


def open_edf(link: HostLink, folder: Path, facts: dict[str, Any]) -> Path:
    """Open a new file on the host, after noting its name in `folder`. Returns the note.

    The host overwrites a file of the same name without asking, and allows 8 characters, so the
    name is the time in hundredths of a second.
    """
    name = "A" + np.base_repr(int(time.time() * 100) % 36**7, 36).zfill(7)
    note = folder / f"eyelink_{name}.json"
    with note.open("x", encoding="utf-8") as file:
        json.dump({"FormatVersion": 1, "HostFile": f"{name}.EDF", **facts}, file, indent=2)
        file.flush()
        os.fsync(file.fileno())
    try:
        failure = link.openDataFile(f"{name}.EDF")
    except RuntimeError as error:
        failure = error
    if failure:
        note.unlink()
        raise DeviceError(
            f"The EyeLink's host could not open a data file ({failure}). Free space on its disk."
        )
    return note


def fetch_edf(link: HostLink, note: Path) -> Path:
    """Copy a noted file from the host. It gets its final name only once it is known to be whole."""
    name, edf = note.stem.removeprefix("eyelink_") + ".EDF", note.with_suffix(".edf")
    try:
        with tempfile.TemporaryDirectory(dir=note.parent) as folder:
            copy = Path(folder).resolve() / edf.name
            size = _receive(link, name, copy)
            if not copy.exists() or size <= 0:
                raise RuntimeError("nothing arrived")
            if copy.stat().st_size != size:
                raise RuntimeError(f"{copy.stat().st_size} of its {size} bytes arrived")
            with copy.open("rb") as file:
                if file.read(len(_EDF_SIGNATURE)) != _EDF_SIGNATURE:
                    raise RuntimeError("what arrived is not an EDF")
            copy.replace(edf)
    except (RuntimeError, OSError) as error:
        raise DeviceError(f"The EyeLink's file {name} was not fetched ({error}).") from error
    return edf


def _receive(link: HostLink, name: str, copy: Path) -> int:
    """pylink hands the path to C as bytes, which Windows misreads unless they are ASCII."""
    before = Path.cwd()
    os.chdir(copy.parent)
    try:
        return link.receiveDataFile(name, copy.name)
    finally:
        os.chdir(before)


def find_missing_edfs(run_folder: Path) -> list[Path]:
    """The notes of files that have not been fetched."""
    notes = sorted(run_folder.glob("eyelink_*.json"))
    return [note for note in notes if not note.with_suffix(".edf").exists()]


def fetch_edfs(address: str, notes: list[Path]) -> list[Path]:
    fetched, failures = [], []
    with closing(HostLink(address)) as link:
        with suppress(RuntimeError):  # After a crash, the file may still be open.
            link.setOfflineMode()
            link.closeDataFile()
        for note in notes:
            try:
                fetched.append(fetch_edf(link, note))
            except DeviceError as error:
                failures.append(str(error))
    if failures:
        raise DeviceError(
            f"{' '.join(failures)} Look for it with the host's file manager, and save it in "
            f"{notes[0].parent} under the name of its .json note, ending in .edf."
        )
    return fetched
