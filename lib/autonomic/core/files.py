"""Writing files so that a crash or a power cut leaves the old one or the new, never half."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write, and put it in place of `path` once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield temporary
        with temporary.open("ab") as file:
            os.fsync(file.fileno())
        _rename(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def _rename(source: Path, target: Path) -> None:
    for _ in range(10):
        try:
            source.replace(target)
            return
        except PermissionError:  # on Windows, a virus scanner holds a new file for a moment
            time.sleep(0.1)
    source.replace(target)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode("utf-8"))


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, default=str) + "\n")


def keep_copy(original: Path, copy: Path) -> None:
    if not copy.exists():
        with replacing(copy) as temporary:
            temporary.write_bytes(original.read_bytes())


def sync_folder(folder: Path) -> None:
    """Make a folder's new entries survive a power cut. Windows does so by itself."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError:
            pass  # network drives may refuse it
        finally:
            os.close(descriptor)
