"""Compressed files, and the limit on what they may unpack to."""

from __future__ import annotations

import gzip
import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from autonomic.core.errors import UserError

GZIP_MARK = b"\x1f\x8b"
GZIP_ERRORS = (EOFError, zlib.error, gzip.BadGzipFile)
FREE_BYTES = 250_000_000  # any file may unpack to this much
MAX_BYTES = 2_000_000_000
# Signals pack about fivefold. A session's own files, packed for speed, stay under 230 even when
# every row is n/a.
MAX_RATIO = 300
_CHUNK_BYTES = 1 << 21


def check_unpacked_size(path: Path, size: int) -> None:
    """Refuse a file that says it unpacks to `size` bytes, if that is past the limit."""
    _check(path, size, path.stat().st_size, MAX_BYTES)


def _check(path: Path, size: int, packed: int, most: float) -> None:
    if size > max(FREE_BYTES, packed, min(MAX_RATIO * packed, most)):
        raise UserError(
            f"{path} is past the limit for a compressed file, which may unpack to "
            f"{MAX_BYTES / 1e9:g} GB at most, and beyond {FREE_BYTES / 1e6:g} MB to no more than "
            f"{MAX_RATIO} times its own size. Check that it is the right file. If it is, unpack "
            "it or export it uncompressed."
        )


def check_gzip_size(path: Path, *, any_length: bool = False) -> None:
    """Measure a gzipped file, keeping none of it. The size that it states wraps round at 4 GB.

    `any_length` is for a session's own signals, which must open however long it ran.
    """
    size = 0
    with path.open("rb") as file, suppress(*GZIP_ERRORS):  # damage is for its reader to report
        unzipped = gzip.GzipFile(fileobj=file)
        while data := unzipped.read1(_CHUNK_BYTES):
            size += len(data)
            _check(path, size, file.tell(), math.inf if any_length else MAX_BYTES)


def check_zip_size(path: Path) -> None:
    """Measure a zip archive, such as NumPy's .npz, by its list of members."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked_size(path, sum(member.file_size for member in archive.infolist()))


def read_chunks(path: Path, chunk_bytes: int = _CHUNK_BYTES) -> Iterator[bytes]:
    """A plain or gzipped file's content. Damage raises one of `GZIP_ERRORS` when it is reached."""
    with path.open("rb") as file:
        if not file.peek(2).startswith(GZIP_MARK):
            yield from iter(lambda: file.read(chunk_bytes), b"")
            return
        unzipped, size, measured = gzip.GzipFile(fileobj=file), 0, False
        while data := unzipped.read1(chunk_bytes):
            size += len(data)
            # An ordinary file is unpacked once. A doubtful one is measured before more is kept.
            if not measured and size > min(FREE_BYTES, MAX_RATIO * file.tell()):
                check_gzip_size(path)
                measured = True
            yield data


def read_unpacked(path: Path) -> bytes:
    """The whole content of a plain or gzipped file."""
    try:
        return b"".join(read_chunks(path))
    except GZIP_ERRORS as error:
        raise UserError(
            f"{path} cannot be read: it is truncated or damaged ({error}). Copy it again."
        ) from error
