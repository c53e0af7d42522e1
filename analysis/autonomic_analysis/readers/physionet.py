"""WFDB records, as on PhysioNet."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from autonomic.core.errors import UserError
from autonomic.core.tables.packed import check_unpacked_size
from autonomic_analysis.readers.channels import guess_kind
from autonomic_analysis.signals.recording import Recording, Signal

_BITS = {"8": 8, "80": 8, "16": 16, "61": 16, "160": 16, "212": 12, "24": 24, "32": 32}
_FLAC_BITS = {"508": 8, "516": 16, "524": 24}


def find_header(path: Path) -> Path | None:
    """The header of the record named by its header, its signal file or its bare name."""
    named = path.suffix.lower() in (".hea", ".dat", ".mat", ".atr", ".qrs")
    header = path.with_suffix(".hea") if named else path.with_name(f"{path.name}.hea")
    return header if header.is_file() and (named or not path.is_file()) else None


def read_wfdb(header_path: Path) -> Recording:
    """Read every signal of a record, each at its own rate, in physical units."""
    import wfdb

    # An absolute local path can never be taken for the name of a record on a server.
    name = str(header_path.absolute().with_suffix(""))
    header = wfdb.rdheader(name)
    if isinstance(header, wfdb.Record):
        _check_signal_files(header, header_path)
        companions = [header_path.parent / name for name in dict.fromkeys(header.file_name or [])]
    else:  # a record in segments, each with files of its own
        companions = [p for name in header.seg_name for p in header_path.parent.glob(f"{name}.*")]
    record = wfdb.rdrecord(name, smooth_frames=False, return_res=32)
    signals = []
    for number, values in enumerate(record.e_p_signal or []):
        label, units = record.sig_name[number] or f"ch{number}", record.units[number] or ""
        rate_hz = float(record.fs * record.samps_per_frame[number])
        kind = guess_kind(label, units)
        signals.append(Signal(label, np.asarray(values, np.float32), rate_hz, kind, units=units))
    return Recording(header_path, signals, info={"Format": "WFDB", "Companions": companions})


def _check_signal_files(header: Any, header_path: Path) -> None:
    for name in dict.fromkeys(header.file_name or []):
        path = header_path.parent / name
        if not path.is_file():
            raise UserError(
                f"{header_path}: its signal file '{name}' is missing. Put it in the same folder."
            )
        mine = [i for i, other in enumerate(header.file_name) if other == name]
        bits = sum(_BITS.get(header.fmt[i], 0) * header.samps_per_frame[i] for i in mine)
        check_size(path, (header.sig_len or 0) * bits // 8 + (header.byte_offset[mine[0]] or 0))
        flac_bits = sum(_FLAC_BITS.get(header.fmt[i], 0) * header.samps_per_frame[i] for i in mine)
        check_unpacked_size(path, (header.sig_len or 0) * flac_bits // 8)


def check_size(path: Path, promised_bytes: int) -> None:
    """Refuse a file that is shorter than its header says."""
    size = path.stat().st_size
    if size < promised_bytes:
        raise UserError(
            f"{path} is truncated: it has {size:,} bytes, and its header promises "
            f"{promised_bytes:,}. Copy or export it again."
        )
