"""The runs in one of our datasets, and the files that belong to each."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from autonomic.core import layout
from autonomic.core.errors import UserError
from autonomic_analysis.readers.bids import read_json
from autonomic_analysis.signals.arguments import read_path

_ENDING = re.compile(r"_(events|beh|recording-[^_]+_physio)\.(tsv|tsv\.gz|json)")


@dataclass(frozen=True)
class Run:
    """One paradigm, run once. `subject`, `session` and `run` are labels with no prefix: "01"."""

    dataset: Path
    subject: str
    session: str
    paradigm: str
    run: str
    stem: str

    @property
    def folder(self) -> Path:
        """The session's folder, which holds `beh/` and perhaps `eeg/`."""
        return self.dataset / layout.session_path(self.subject, self.session)

    @property
    def source(self) -> Path:
        """The run's folder under `sourcedata/`."""
        return layout.raw_folder(self.dataset) / self.folder.relative_to(self.dataset) / self.stem

    @property
    def _edits(self) -> Path:
        return layout.edits_path(self.dataset, self.stem)

    @property
    def files(self) -> list[Path]:
        """Every input whose change calls for a new analysis."""
        found = [
            *self.folder.glob(f"*/{self.stem}_*"),
            *self.folder.glob(f"eeg/{self._name_file('acq-*_*')}"),
            *self.source.glob(f"{layout.ATTACHED_FOLDER}/**/*"),
            *self.source.glob("decoder.npz"),
            *self.source.glob("spikes.*"),
        ]
        return sorted(path for path in found if path.is_file())

    def path(self, ending: str) -> Path:
        """The run's file in `beh/` whose name ends so, such as "events.tsv"."""
        return self.folder / "beh" / layout.name_file(self.stem, ending)

    def _name_file(self, ending: str) -> str:
        """A file's name, from an ending that may begin with the `acq-` of a second EEG stream."""
        label, _, rest = ending.partition("_") if ending.startswith("acq-") else ("", "", ending)
        return layout.name_file(self.stem, rest, label.removeprefix("acq-"))


def find_runs(dataset: Path | str) -> list[Run]:
    """Every run in a dataset, by subject, session, paradigm and run. A damaged one is included."""
    dataset = read_path("dataset", dataset)
    if not dataset.is_dir():
        raise UserError(f"{dataset}: there is no such folder. Give the folder that holds sub-*/.")
    runs: dict[tuple[Path, str], Run] = {}
    for path in sorted(dataset.glob(layout.BEH_FILES)):
        match = layout.STEM.match(path.name)
        if not match or (path.parent, match[0]) in runs:
            continue
        if _ENDING.fullmatch(path.name[match.end() :]):  # any one file shows that a run was here
            # The folders say whose run it is, even if its files were not renamed with them.
            subject, session = path.parents[2].name[4:], path.parents[1].name[4:]
            paradigm = read_facts(path.with_name(f"{match[0]}_events.json")).get("Paradigm")
            run = Run(dataset, subject, session, str(paradigm or match[3]), match[4], match[0])
            runs[path.parent, match[0]] = run
    return list(runs.values())


def read_facts(sidecar: Path) -> dict[str, Any]:
    """The `Autonomic` object of an events sidecar; empty if it cannot be read."""
    try:
        return dict(read_json(sidecar)["Autonomic"])
    except (UserError, KeyError, TypeError, ValueError):
        return {}  # `read_run` reports the damage, so that one run does not stop the rest
