"""Making a shared copy: which runs go in, and the files at its top."""

from __future__ import annotations

import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tomli_w

from autonomic.core import layout
from autonomic.core.errors import UserError, suggest
from autonomic.core.files import write_json, write_text
from autonomic.core.tables import read_text
from autonomic.core.toml import read_toml
from autonomic_analysis.pipeline.catalogue import find_lab_folder
from autonomic_analysis.pipeline.census import exclude_copies
from autonomic_analysis.pipeline.options import OPTIONS_FILE, gather_options
from autonomic_analysis.pipeline.questions import list_defaults
from autonomic_analysis.pipeline.roster import Entry, find_in_any_case, read_roster
from autonomic_analysis.pipeline.sharing import allowed, people, tables
from autonomic_analysis.pipeline.sharing.runs import RunCopy, copy_spikes
from autonomic_analysis.pipeline.sharing.screening import Screen
from autonomic_analysis.readers.completeness import check_files, check_last_row
from autonomic_analysis.readers.dataset import read_info
from autonomic_analysis.readers.runs import find_runs, read_facts

_PICKING = ("event_messages", "trial_variable")
_README = """\
{kind} psychophysiology data, prepared for sharing with autonomic.

sub-*/ holds each run's events, trials and signals. Notes, typed answers, dates, paths and raw files
are left out. A column that was withheld is n/a throughout. `autonomic analyze` on this folder
repeats the analysis. sourcedata/ and derivatives/review/, where they hold anything, have what it
needs besides: aligned recordings of other systems, and corrections to heartbeats.
"""
_CHECKS = (
    "Consent and your ethics approval must cover sharing: an ECG or EEG can identify a person.",
    "A rare age, sex or group can single someone out. See participants.tsv.",
    "Read the names of the files, analysis.toml, and the sidecars' descriptions of columns.",
    "Give Name, Authors and License in dataset_description.json, and describe the study in README.",
)


def share_dataset(
    dataset: Path, out: Path, *, new_codes: bool = False, keep: Collection[str] = ()
) -> str:
    """Write the copy, whole or not at all. Return what was removed and what must be checked."""
    dataset, out = dataset.resolve(), out.resolve()
    if out.is_relative_to(dataset):
        raise UserError(f"--out {out} is inside the dataset. Give a folder beside it.")
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise UserError(
            f"--out {out} is not empty, and the copy must stand alone. Give a new folder."
        )
    screen = Screen(kept=set(keep), checks=list(_CHECKS))
    entries = _choose_runs(dataset, screen)
    options_file = find_in_any_case(dataset / OPTIONS_FILE)
    checked = gather_options(None, dataset)
    options = read_toml(options_file) if options_file.is_file() else {}
    facts = [read_facts(entry.run.path("events.json")) for entry in entries]
    stored = [x.get("Imported", {}).get("Options", {}) for x in facts]
    stored += [x.get("Settings", {}) | {"questions": list_defaults(x)} for x in facts]
    screen.used = {name for each in (options, *stored) for name in _list_used(each)}
    codes = people.choose_codes(dataset, [entry.run for entry in entries], screen, new=new_codes)
    screen.codes = codes.subjects
    picking = {name: checked[name] for name in _PICKING if name in options}

    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".sharing-") as scratch:
        draft = Path(scratch, "copy")
        read = {
            options_file,
            dataset / "dataset_description.json",
            layout.description_path(dataset),
        }
        # In the order of the new codes, or the files' times would tell the old.
        for entry in sorted(entries, key=lambda entry: codes.subjects[entry.run.subject]):
            copy = RunCopy(entry.run, codes.rename(entry.run, draft), screen, picking)
            copy.write()
            read |= copy.read
        read |= people.copy_people(dataset, draft, entries, codes, screen)
        _describe(dataset, draft, out.name, screen, simulated=any(x["Simulated"] for x in facts))
        _write_options(codes.translate(options), checked, draft, screen)
        for name in sorted(set(keep) - screen.seen):
            raise UserError(
                f"--keep {name}: no such column or setting.{suggest(name, screen.seen)}"
            )
        if out.exists():
            out.rmdir()
        draft.rename(out)
    _account_for_files(dataset, read, screen)
    screen.checks.append(
        f"Never share {people.key_path(dataset)}, the key to the new codes."
        if new_codes
        else "The codes are the study's own. If they can be traced to people, add --new-codes."
    )
    if lab := find_lab_folder(dataset):
        screen.checks.append(f"The analysis also uses {lab}. Publish that code with the copy.")
    return screen.report()


def _choose_runs(dataset: Path, screen: Screen) -> list[Entry]:
    """The runs that the analysis can read, each once. One that is excluded stays so."""
    runs = find_runs(dataset)
    if plain := [run.stem for run in runs if run._physio]:
        raise UserError(
            f"{dataset}: {plain[0]} was neither recorded nor imported by autonomic, so what its "
            "files hold is unknown. Make a dataset with `autonomic import`, and share that."
        )
    roster, entries = read_roster(dataset, runs), []
    for entry, judged in zip(roster, exclude_copies(roster), strict=True):
        try:
            if judged != entry:
                raise UserError(f"It is {judged.excluded}.")
            check_files(entry.run, read_info(entry.run)["Autonomic"])
            for path in entry.run.path("").parent.glob(f"{entry.run.stem}_*.tsv"):
                check_last_row(entry.run, path)
            entries.append(entry)
        except UserError as error:
            screen.checks.insert(0, f"{entry.run.stem} is not in the copy. {error}")
    if not entries:
        cause = f" {screen.checks[0]}" if runs else " Give the folder that holds sub-*/."
        raise UserError(f"{dataset} holds no run that can be shared.{cause}")
    screen.removed["reasons for exclusion, which become yes"] += sum(
        bool(x.excluded) for x in entries
    )
    return entries


def _list_used(options: Mapping[str, Any]) -> Iterator[str]:
    """Every word that may name a column, in the options that can."""
    for name in ("keep", "factors", "trial_variable", "analyze_by"):
        yield from _list_words(options.get(name))
    for question in options.get("questions") or ():
        for name in ("measure", "compare", "by", "keep", "covariates"):
            yield from _list_words(question.get(name))


def _list_words(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield from (word.strip() for word in value.split(","))
    elif isinstance(value, Mapping | Sequence):
        for each in [*value, *value.values()] if isinstance(value, Mapping) else value:
            yield from _list_words(each)


def _describe(dataset: Path, out: Path, name: str, screen: Screen, *, simulated: bool) -> None:
    own = tables.read_sidecar(dataset / "dataset_description.json")
    description = {
        "Name": name + " (simulated)" * simulated,
        "BIDSVersion": "1.11.0",
        **screen.pick(own, allowed.DESCRIPTION, "keys of dataset_description.json"),
        "GeneratedBy": [{"Name": "autonomic", "Version": version("autonomic")}],
    }
    write_json(out / "dataset_description.json", description)
    write_text(out / "README", _README.format(kind="SIMULATED" if simulated else "Real"))
    write_text(out / ".bidsignore", f"{OPTIONS_FILE}\nmeasures/\n")
    marker = {"format_version": layout.FORMAT_VERSION, "simulated": simulated}
    write_json(layout.description_path(out), marker)


def _write_options(
    options: dict[str, Any], checked: Mapping[str, Any], out: Path, screen: Screen
) -> None:
    """The options without their comments, and the files that they name."""
    for name, path in checked.items():
        if isinstance(path, Path):
            options[name] = f"code/{name}{'.csv' if name == 'spikes' else path.suffix}"
            if name == "spikes":
                copy_spikes(path, out / options[name], screen)
            else:
                write_text(out / options[name], read_text(path))
                screen.checks.append(f"Read {options[name]}, which is {path} as it stands.")
    if options:
        write_text(out / OPTIONS_FILE, tomli_w.dumps(screen.clean_value(options)))


def _account_for_files(dataset: Path, read: set[Path], screen: Screen) -> None:
    for path in dataset.rglob("*"):
        parts = path.relative_to(dataset).parts
        if path in read or any(part.startswith(".") for part in parts) or not path.is_file():
            continue
        if parts[0] == layout.raw_folder(dataset).name:
            screen.removed["raw files (journals, scripts, sheets, originals, videos, logs)"] += 1
        elif parts[0] == "derivatives":
            screen.removed["reports and result tables"] += 1
        else:
            screen.withheld["other files"].add(
                "/".join(parts[:-1]) + "/" if parts[0] == "stimuli" else "/".join(parts)
            )
