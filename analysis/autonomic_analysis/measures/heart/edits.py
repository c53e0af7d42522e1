"""A reviewer's corrections, kept by time so that they outlive any change to the detector."""

from __future__ import annotations

import json
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import numpy as np
import pydantic

from autonomic.core.errors import UserError, warn
from autonomic.core.files import write_text
from autonomic.core.tables import read_text
from autonomic_analysis.measures.heart.beats import Beats
from autonomic_analysis.measures.heart.clusters import Clusters, cluster_beats
from autonomic_analysis.measures.heart.detect import detect_beats
from autonomic_analysis.signals.recording import Recording, Signal
from autonomic_analysis.signals.stretches import find_nearest, merge

FORMAT_VERSION = 1
CHECKED_SAMPLES = 20_000
EDITS_FILE = "beat_edits.json"  # in the output folder of a recording made elsewhere

Seconds = Annotated[pydantic.FiniteFloat, pydantic.AfterValidator(lambda time: round(time, 6))]


class Edits(pydantic.BaseModel, frozen=True, extra="forbid"):
    """The contents of an edits file. Times are in seconds on the recording's clock.

    Attributes:
        recording, duration_s, checksum: what was reviewed, so that no other recording takes these
            edits. The checksum is of the ECG's first samples.
        accepted_s: the two beats of each interval that was found right.
    """

    format_version: int = FORMAT_VERSION
    recording: str = ""
    duration_s: Seconds = 0
    checksum: int | None = None
    added_s: tuple[Seconds, ...] = ()
    deleted_s: tuple[Seconds, ...] = ()
    excluded_s: tuple[tuple[Seconds, Seconds], ...] = ()
    accepted_s: tuple[tuple[Seconds, Seconds], ...] = ()

    def describe(self) -> str:
        """The edits in a few words, or nothing if there are none."""
        counts = {
            "beats added": self.added_s,
            "beats deleted": self.deleted_s,
            "stretches excluded": self.excluded_s,
            "intervals accepted": self.accepted_s,
        }
        return ", ".join(f"{name}: {len(times)}" for name, times in counts.items() if times)


@dataclass(frozen=True)
class Findings:
    """One ECG's beats as detected, their shapes, and the edits made to them."""

    ecg: Signal
    detected: Beats
    clusters: Clusters
    edits: Edits

    @property
    def beats(self) -> Beats:
        """The beats with the edits applied."""
        return apply_edits(self.detected, self.edits)


def find_heart_channel(recording: Recording) -> Signal | None:
    """The ECG, or else a list of beat intervals."""
    return recording.first("ecg") or recording.first("intervals")


def examine_ecg(
    ecg: Signal, source: Path, edits_path: Path | None, species: str, method: str = "default"
) -> Findings:
    """Detect and cluster the beats of a channel from `source`, and load any edits made to them."""
    checksum = zlib.crc32(np.nan_to_num(ecg.values[:CHECKED_SAMPLES]).astype("<f4").tobytes())
    blank = Edits(recording=source.name, duration_s=ecg.stop_s - ecg.start_s, checksum=checksum)
    edits = blank
    if edits_path is not None and edits_path.exists():
        edits = load_edits(edits_path)
        _check_owner(edits, blank, edits_path)
    if ecg.beats_s is not None:  # the recorder found them, and kept no shapes
        gaps = merge((start + 1e-6, stop - 1e-6) for start, stop in ecg.pauses)
        none = np.empty((0, 0))
        clusters = Clusters(np.empty(0), np.empty(0, int), np.empty(0), none, none)
        return Findings(ecg, Beats(ecg.beats_s, gaps, species), clusters, edits)
    try:
        beats = detect_beats(
            ecg.values, ecg.rate_hz, species=species, method=method, start_s=ecg.start_s
        )
    except UserError as error:
        raise UserError(f"{source}, channel '{ecg.name}': {error}") from error
    clusters = cluster_beats(ecg, beats.times_s, species)
    return Findings(ecg, replace(beats, odd_s=beats.times_s[clusters.find_odd()]), clusters, edits)


def _check_owner(edits: Edits, here: Edits, path: Path) -> None:
    """A renamed file keeps its samples, and a resumed run its name."""
    longer_s = here.duration_s - edits.duration_s
    other_samples = edits.checksum not in (None, here.checksum)
    advice = "Give each recording its own folder for results and edits."
    if edits.recording not in ("", here.recording) and (other_samples or abs(longer_s) > 0.05):
        raise UserError(
            f"{path} holds edits made to another recording, {edits.recording} "
            f"({edits.duration_s:.1f} s), not to {here.recording} ({here.duration_s:.1f} s). "
            f"{advice}"
        )
    if other_samples and (longer_s <= 0.05 or not here.recording.endswith("_events.tsv")):
        warn(f"{path} is applied, but was made to another ECG of the same file name. {advice}")


def apply_edits(detected: Beats, edits: Edits) -> Beats:
    """The detected beats as corrected. An added beat replaces any detected at about its time."""
    added = np.unique(np.array(edits.added_s, float))
    overruled = np.sort(np.concatenate([added, edits.deleted_s]))
    kept = detected.times_s[find_nearest(overruled, detected.times_s, detected.tolerance_s) < 0]
    return replace(
        detected,
        times_s=np.sort(np.concatenate([kept, added])),
        excluded=merge(sorted(pair) for pair in edits.excluded_s),
        accepted=edits.accepted_s,
    )


def load_edits(path: Path) -> Edits:
    """Read an edits file."""
    remedy = "Restore it from a copy, or move it away to start the review again."
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise UserError(
            f"{path}, line {error.lineno}: these beat edits are damaged ({error.msg}). {remedy}"
        ) from error
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise UserError(f"{path} is not a file of beat edits: it has no format_version. {remedy}")
    if version > FORMAT_VERSION:
        raise UserError(
            f"{path} has format {version}, from a newer autonomic than this one, which reads "
            f"format {FORMAT_VERSION}. Update autonomic."
        )
    try:
        return Edits.model_validate(content)
    except pydantic.ValidationError as error:
        mistake = error.errors()[0]
        raise UserError(f"{path}, {mistake['loc'][0]}: {mistake['msg']}. {remedy}") from error


def save_edits(edits: Edits, path: Path) -> None:
    """Write an edits file whole or not at all."""
    write_text(path, edits.model_dump_json(indent=1) + "\n")
