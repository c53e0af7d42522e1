"""The number by which a participant's `by participant` cells are chosen. Every run records it."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from autonomic.conditions.notation import number_participant
from autonomic.conditions.protocol import load_protocol
from autonomic.core import layout
from autonomic.core.dataset import is_exclusion, read_participants
from autonomic.core.errors import UserError
from autonomic.recording.inventory import read_facts


def read_number(manifest: Mapping[str, Any]) -> int | None:
    """The number that a run was planned with. In format 1, that is the one in its code."""
    if "plan" not in manifest:
        return None
    return int(manifest.get("counterbalancing", number_participant(manifest["plan"]["subject"])))


def recall_number(dataset: Path, subject: str) -> int | None:
    """The number of the participant's first session, if they have had one."""
    for run in layout.list_run_folders(dataset, subject):
        with contextlib.suppress(UserError):  # a run that never began
            if (number := read_number(run.manifest())) is not None:
                return number
    # The raw data may have been archived elsewhere.
    for sidecar in sorted(dataset.glob(f"sub-{subject}/ses-*/beh/*_events.json")):
        facts = read_facts(sidecar)
        if facts.get("Counterbalancing") is not None:
            return int(facts["Counterbalancing"])
        if facts.get("FormatVersion") == 1:
            return number_participant(subject)
    return None


def choose_number(
    study: Path, dataset: Path, subject: str, answers: Mapping[str, str] | None = None
) -> int:
    """The participant's own number, or the one that they get if they begin now."""
    if (number := recall_number(dataset, subject)) is not None:
        return number
    rule = load_protocol(study).counterbalancing
    if rule.assign == "code" or not rule.cells:
        return number_participant(subject)
    rows = read_participants(dataset, also=[subject])
    level = {**(answers or {}), **rows.get(subject, {})}.get(rule.within, "").casefold()
    counts: Counter[int] = Counter()
    for other in layout.list_subjects(dataset):
        row = rows.get(other, {})
        if is_exclusion(row.get("exclude", "")) or row.get(rule.within, "").casefold() != level:
            continue
        if (number := recall_number(dataset, other)) is not None:
            counts[rule.find_cell(number)] += 1
    return min(range(1, rule.cells + 1), key=lambda cell: counts[cell])


def foresee_number(study: Path, subject: str) -> int:
    """For a plan or a preview, which goes by the study's real data once it has any."""
    is_real = layout.default_dataset(study, simulated=False).is_dir()
    return choose_number(study, layout.default_dataset(study, simulated=not is_real), subject)
