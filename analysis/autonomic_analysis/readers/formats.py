"""Tell a recording's format from its content, and hand it to the right reader."""

from __future__ import annotations

import gzip
import math
import zlib
from collections.abc import Callable, Mapping
from numbers import Real
from pathlib import Path

from autonomic.core.errors import UserError, suggest
from autonomic_analysis.readers import (
    bids,
    biopac,
    brainvision,
    eeg,
    iohub,
    matlab,
    neuro,
    physionet,
    pupil_capture,
    video,
    windaq,
    xdf,
)
from autonomic_analysis.readers.channels import Kinds, assign_kinds, list_marker_channels
from autonomic_analysis.readers.delimited import read_delimited
from autonomic_analysis.readers.event_files import EventColumns, add_file_events
from autonomic_analysis.readers.lines import add_marker_events
from autonomic_analysis.signals.arguments import check_type, read_path
from autonomic_analysis.signals.recording import Recording

Reader = Callable[[Path], Recording]

_PROMISED = {".edf": "an EDF or EyeLink", ".bdf": "a BDF", ".xdf": "an XDF", ".acq": "a Biopac"}
_PROMISED |= dict.fromkeys(video.SUFFIXES, "a video")
_PROMISED |= dict.fromkeys((".wdq", ".wdh"), "a WinDaq")
_UNREAD = {
    ".adicht": "in LabChart's own format, which is not read. Export it as MATLAB or as text",
    ".idf": "in SMI's own format, which is not read. Export it as text with the IDF Converter",
    ".pl2": "in Plexon's newer format, which is not read. Export it as .plx",
}
_FOREIGN = {
    b"PK\x03\x04": "a zip archive. Unpack it, and give the recording inside",
    b"\xd0\xcf\x11\xe0": "an old Excel or Word file. Save its table as CSV",
    b"%PDF": "a PDF. Export the signals from the recorder as text or EDF",
    b"\x89PNG": "a picture. Export the signals from the recorder as text or EDF",
    b"\xff\xd8\xff": "a picture. Export the signals from the recorder as text or EDF",
    b"<!doctype html": "a web page, as a failed download leaves. Download the file again",
    b"<html": "a web page, as a failed download leaves. Download the file again",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the file itself: git lfs pull",
}


def read_recording(
    path: Path | str,
    *,
    rate_hz: float | None = None,
    kinds: Kinds | None = None,
    events: Path | str | None = None,
    onset_column: str | None = None,
    type_column: str | None = None,
    onset_marker: str | None = None,
) -> Recording:
    """Read a recording in any supported format.

    Args:
        path: delimited text, WFDB, Biopac, XDF, EDF, BDF, BrainVision, BIDS physio, EyeLink,
            ioHub, Pupil Capture, WinDaq, a MATLAB export, an eye video, or one of Neo's formats.
        rate_hz: the sampling rate of delimited text that does not state it.
        kinds: channels by kind, such as `{"ecg": "II", "marker": "3"}`, where their names mislead.
            "marker" may be a list of digital lines that form one code, lowest bit first, or a
            line for each condition, such as `{"CS+": "1", "CS-": "2"}`.
        events: a table of `onset` (s) and `trial_type`, or PsychoPy's own CSV. Without one,
            events come from the marker channel, or else from the file's annotations.
        onset_column, type_column: the columns of `events` that give the onsets and trial types.
        onset_marker: the recording's marker that was sent at each of those onsets.
    """
    check_type("kinds", kinds, Mapping | None, 'channels by kind, such as {"ecg": "II"}')
    check_type("rate_hz", rate_hz, Real | None, "the samples a second, as a number")
    path = read_path("path", path)
    kinds = {kind: each for kind, each in (kinds or {}).items() if each not in (None, [], (), {})}
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise UserError(f"--rate {rate_hz:g} is not a sampling rate. Give the samples a second.")
    if events is None and (onset_column or type_column or onset_marker):
        raise UserError(
            "--onset-column, --type-column and --onset-marker describe a table of events. "
            "Name it with --events FILE."
        )
    intervals = kinds.pop("intervals", None)
    recording = _read_any(path, rate_hz, None if intervals is None else str(intervals))
    recording = assign_kinds(recording, kinds)

    def with_markers() -> Recording:
        has_events_file = recording.info.get("Format") == "BIDS physio" and len(recording.events)
        named = list_marker_channels(recording, kinds)
        return add_marker_events(recording, named) if named or not has_events_file else recording

    if events is None:
        return with_markers()
    choice = EventColumns(onset_column, type_column, onset_marker)
    return add_file_events(recording, read_path("events", events), choice, with_markers)


def _read_any(path: Path, rate_hz: float | None, intervals: str | None) -> Recording:
    reader: Reader | None
    if header := physionet.find_header(path):
        path, name, reader = header, "WFDB", physionet.read_wfdb
    else:
        if path.suffix.lower() in (".eeg", ".vmrk") and path.with_suffix(".vhdr").is_file():
            path = path.with_suffix(".vhdr")
        name, reader = _identify(path, _read_head(path))
    if reader is None:
        return read_delimited(path, rate_hz, intervals)
    if intervals is not None:
        raise UserError(
            f"{path} is {name}, not a text file of beat intervals. Leave out --intervals."
        )
    try:
        recording = reader(path)
    except (UserError, MemoryError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:  # the formats' libraries fail on a damaged file in every way
        raise UserError(
            f"{path} is truncated, damaged or not really {name} ({type(error).__name__}: {error}). "
            "Copy or export it again."
        ) from error
    rates = [signal.rate_hz for signal in recording.signals]
    if rate_hz and rates and not any(math.isclose(rate_hz, each, rel_tol=0.01) for each in rates):
        raise UserError(
            f"{path} states its own sampling rate, {rates[0]:g} Hz, which is not {rate_hz:g} Hz. "
            "Leave out --rate."
        )
    return recording


def _read_head(path: Path) -> bytes:
    """The first bytes of a file, unzipped."""
    if path.is_dir():
        raise UserError(f"{path} is a folder. Give one of the recordings in it.")
    if not path.exists():
        near = suggest(path.name, (other.name for other in path.parent.glob("*")))
        raise UserError(f"{path}: there is no such file.{near or ' Check its name and folder.'}")
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(path) as unzipped:
                head = unzipped.read(4096)
        except (EOFError, OSError, zlib.error) as error:
            raise UserError(f"{path} is truncated or damaged ({error}). Copy it again.") from error
    if not head.strip():
        raise UserError(f"{path} is empty. Copy or export it again.")
    return head


def _identify(path: Path, head: bytes) -> tuple[str, Reader | None]:
    """The format's name and its reader, which is None for delimited text."""
    suffix = path.suffix.lower()
    plain = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n")  # UTF-16 too
    if head.startswith(b"SR_RESEARCH"):
        return "an EyeLink file", _read_eyelink_edf
    if head.startswith(b"\xffBIOSEMI") or (head[:8] == b"0       " and b"\n" not in head[:256]):
        return "EDF or BDF", eeg.read_edf
    if head.startswith(b"XDF:"):
        return "XDF", xdf.read_xdf
    if brainvision.recognise(plain):
        return "BrainVision", brainvision.read_brainvision
    if iohub.recognise(head):
        return "an HDF5 file", iohub.read_iohub
    if windaq.recognise(head):
        return "a WinDaq file", windaq.read_windaq
    if plain.startswith(b"** CONVERTED FROM") or (
        ".asc" in map(str.lower, path.suffixes) and any(w in plain for w in (b"**", b"MSG", b"..."))
    ):
        return "an EyeLink ASC file", _read_asc
    if path.name.endswith(("_physio.tsv.gz", "_physio.tsv")) and bids.read_sidecar(path):
        return "BIDS physio", bids.read_bids_physio
    if head.startswith(b"PK\x03\x04") and (suffix == ".xlsx" or b"xl/" in head):
        return "a workbook", None
    for magic, what in _FOREIGN.items():
        if head.startswith(magic) or plain.lower().startswith(magic):
            raise UserError(f"{path} is not a recording: it is {what}.")
    if video.is_video(head):
        return "a video", video.read_video
    if matlab.recognise(path, head):
        return "a MATLAB file", matlab.read_mat
    if pupil_capture.recognise(path):
        return "a file of Pupil Capture", pupil_capture.read_pldata
    if suffix in _UNREAD:
        raise UserError(f"{path} is {_UNREAD[suffix]}.")
    if suffix in neuro.READERS:
        return f"a {suffix} file that Neo reads", neuro.read_neo
    if _is_biopac(head):
        return "a Biopac file", biopac.read_acq
    is_text = sum(byte < 9 or 13 < byte < 26 for byte in plain) <= len(plain) / 100 and plain
    if suffix in _PROMISED:
        content = (
            "text. If it is a table, rename it to .txt"
            if is_text
            else "something else. Export it again"
        )
        raise UserError(
            f"{path} is not {_PROMISED[suffix]} file, despite its name: it holds {content}."
        )
    if suffix == ".dat" and not is_text:
        raise UserError(f"{path}: its WFDB header, {path.stem}.hea, is missing. Put it beside it.")
    if not is_text:
        raise UserError(
            f"{path} is a binary file in no format that autonomic reads. Export it from its "
            "recorder as text, EDF, XDF, BrainVision or WFDB."
        )
    return "delimited text", None


def _is_biopac(head: bytes) -> bool:
    """AcqKnowledge has no signature, but opens with its file revision in either byte order."""
    return (
        any(30 <= int.from_bytes(head[2:6], order) < 256 for order in ("little", "big"))
        and b"\0\0" in head[6:10]
    )


def _read_asc(path: Path) -> Recording:
    from autonomic_analysis.readers.eyelink import read_asc

    return read_asc(path)


def _read_eyelink_edf(path: Path) -> Recording:
    from autonomic_analysis.readers.eyelink import read_eyelink_edf

    return read_eyelink_edf(path)
