"""The runs in a dataset, ours or any other in BIDS, and the files that belong to each."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from autonomic.core import layout
from autonomic.core.errors import UserError
from autonomic_analysis.readers.bids import find_inherited, read_json
from autonomic_analysis.signals.arguments import read_path

_ENDING = re.compile(r"_(events|beh|recording-[^_]+_physio)\.(tsv|tsv\.gz|json)")
_PHYSIO = re.compile(r"(sub-.+?)(_recording-[^_]+)?_physio\.tsv(\.gz)?")
_BESIDE = ("physio.json", "physioevents.json", "physioevents.tsv.gz", "events.tsv", "events.json")


@dataclass(frozen=True)
class Run:
    """One paradigm, run once. `subject`, `session` and `run` are labels with no prefix: "01".

    In a BIDS dataset that has no sessions or no runs, that label is "01".
    """

    dataset: Path
    subject: str
    session: str
    paradigm: str
    run: str
    stem: str
    # The signal files of a run that is plain BIDS: one that this suite did not write.
    _physio: tuple[Path, ...] = field(default=(), repr=False)

    @property
    def folder(self) -> Path:
        """The session's folder, which holds `beh/` and perhaps `eeg/`."""
        if self._physio:
            return self._physio[0].parent.parent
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
            *self.folder.glob(f"beh/{self._name_file(f'acq-{layout.RATINGS}_*')}"),
            *self.folder.glob(f"eeg/{self._name_file('acq-*_*')}"),
            *self.source.glob(f"{layout.ATTACHED_FOLDER}/**/*"),
            *self._physio,
            *(x for path in self._physio for end in _BESIDE for x in find_inherited(path, end)),
            *self.source.glob("decoder.npz"),
            *self.source.glob("spikes.*"),
        ]
        return sorted({path for path in found if path.is_file()})

    def path(self, ending: str) -> Path:
        """The run's file whose name ends so, such as "events.tsv"."""
        folder = self._physio[0].parent if self._physio else self.folder / "beh"
        return folder / self._name_file(ending)

    def _name_file(self, ending: str) -> str:
        """A file's name, from an ending that may begin with the `acq-` of a second table or EEG."""
        label, _, rest = ending.partition("_") if ending.startswith("acq-") else ("", "", ending)
        return layout.name_file(self.stem, rest, label.removeprefix("acq-"))


def find_runs(dataset: Path | str) -> list[Run]:
    """Every run in a dataset, by subject, session, paradigm and run. A damaged one is included."""
    dataset = read_path("dataset", dataset)
    if not dataset.is_dir():
        raise UserError(f"{dataset}: there is no such folder. Give the folder that holds sub-*/.")
    layout.check_not_renaming(dataset)
    runs: dict[tuple[Path, str], Run] = {}
    is_ours = _is_made_here(dataset)
    for path in sorted(dataset.glob(layout.BEH_FILES)):
        match = layout.STEM.match(path.name)
        if not match or (path.parent, match[0]) in runs:
            continue
        if _ENDING.fullmatch(path.name[match.end() :]):  # any one file shows that a run was here
            if not is_ours and not _has_our_sidecar(path.parent, match[0]):
                continue
            # The folders say whose run it is, even if its files were not renamed with them.
            subject, session = path.parents[2].name[4:], path.parents[1].name[4:]
            paradigm = read_facts(path.with_name(f"{match[0]}_events.json")).get("Paradigm")
            run = Run(dataset, subject, session, str(paradigm or match[3]), match[4], match[0])
            runs[path.parent, match[0]] = run
    every = [*runs.values(), *_find_plain_runs(dataset, taken=set(runs))]
    return sorted(every, key=lambda run: run.folder / run.stem)


def _is_made_here(dataset: Path) -> bool:
    try:
        makers = read_json(dataset / "dataset_description.json")["GeneratedBy"]
        return any(maker["Name"] == "autonomic" for maker in makers)
    except (UserError, KeyError, TypeError):
        return False


def _has_our_sidecar(folder: Path, stem: str) -> bool:
    """By its text, so that a damaged run of ours is not taken for another lab's."""
    texts = (path.read_bytes() for path in folder.glob(f"{stem}_*.json"))
    return any(re.search(rb'"(Autonomic|ChannelKind|trial_onset)"', text) for text in texts)


def _find_plain_runs(dataset: Path, taken: set[tuple[Path, str]]) -> list[Run]:
    """A run for each set of physio files whose names differ only in `recording-`."""
    streams: dict[tuple[Path, str], list[Path]] = {}
    for pattern in ("sub-*/*/sub-*_physio.tsv*", "sub-*/ses-*/*/sub-*_physio.tsv*"):
        for path in sorted(dataset.glob(pattern)):
            if (match := _PHYSIO.fullmatch(path.name)) and (path.parent, match[1]) not in taken:
                streams.setdefault((path.parent, match[1]), []).append(path)
    stems = [stem for _, stem in (*streams, *taken)]
    runs = []
    for (folder, stem), paths in streams.items():
        if stems.count(stem) > 1:  # in two data types' folders, each with a clock of its own
            stem += f"_datatype-{folder.name}"
        entities = dict(part.partition("-")[::2] for part in stem.split("_"))
        subject, session = entities.pop("sub"), entities.pop("ses", "01")
        task = entities.pop("task", folder.name)
        label = "-".join([entities.pop("run", "01"), *entities.values()])
        runs.append(Run(dataset, subject, session, task, label, stem, tuple(paths)))
    return runs


def read_facts(sidecar: Path) -> dict[str, Any]:
    """The `Autonomic` object of an events sidecar; empty if it cannot be read."""
    try:
        return dict(read_json(sidecar)["Autonomic"])
    except (UserError, KeyError, TypeError, ValueError):
        return {}  # `read_run` reports the damage, so that one run does not stop the rest
