"""Where a study's scripts, sheets and stimuli are: in its own folder, or else shipped."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from autonomic.core.errors import UserError, suggest, warn
from autonomic.core.shipped import SHIPPED as SHIPPED

SHEET_SUFFIXES = (".csv", ".tsv", ".xlsx")
_UNREAD_SUFFIXES = (".xls", ".ods", ".numbers")


def is_builder_file(name: str) -> bool:
    return name.lower().endswith(".psyexp")


@dataclass(frozen=True)
class Paradigm:
    """A sheet, with the script that runs it and the settings that go with it.

    `displaced` is the settings file that it would have, but for `settings_file`.
    """

    name: str
    script: Path
    sheet: Path
    settings_file: Path | None
    study: Study
    displaced: Path | None = None


@dataclass(frozen=True)
class Study:
    """A folder whose experiments/, conditions/ and stimuli/ come before the shipped ones."""

    folder: Path = field(default_factory=Path.cwd)

    def __post_init__(self) -> None:
        object.__setattr__(self, "folder", Path(self.folder).resolve())

    @property
    def root(self) -> Path:
        """The study's own folder."""
        return self.folder

    @property
    def roots(self) -> list[Path]:
        """The folders that are searched, in order."""
        return list(dict.fromkeys([self.root, SHIPPED]))

    def paradigms(self) -> list[Paradigm]:
        """Return every paradigm by name, with a warning for each sheet that cannot be one."""
        found = []
        for name in sorted(self._list_sheets()):
            try:
                found.append(self.paradigm(name))
            except UserError as error:
                warn(str(error))
        return found

    def list_builder_files(self) -> list[str]:
        """Builder experiments in the study's folder or experiments/, or one folder below either."""
        patterns = ("*.psyexp", "*/*.psyexp", "experiments/*/*.psyexp")
        found = [path.relative_to(self.root) for each in patterns for path in self.root.glob(each)]
        # Builder saves a _legacy copy beside one that asks for an older PsychoPy.
        return sorted(
            path.as_posix()
            for path in found
            if not path.stem.endswith("_legacy") and not any(p[0] == "." for p in path.parts)
        )

    def list_names(self) -> list[str]:
        """All that `autonomic run` takes here."""
        return [*self.list_builder_files(), *(paradigm.name for paradigm in self.paradigms())]

    def paradigm(self, name: str, conditions: Path | None = None) -> Paradigm:
        """Find a paradigm. `conditions` is a sheet to use in place of its own."""
        sheets = self._list_sheets()
        name = _match_name(name, sheets)
        script = self.find_script(name)
        if name not in sheets and not (conditions and script and script.stem == name):
            raise self._explain_unknown(name, sheets)
        sheet = Path(conditions).absolute() if conditions else _choose_sheet(name, sheets[name])
        if script is None:
            scripts = sorted({path.stem for path in self._list_files("experiments", (".py",))})
            raise UserError(
                f"{sheets[name][0]} has no script. Begin the sheet's name with a script's name "
                f"and an underscore ({', '.join(scripts)}), or write experiments/{name}.py."
            )
        # A shorter name than the script's belongs to another script, with other settings.
        stems = [stem for stem in _list_prefixes(name) if len(stem) >= len(script.stem)]
        tomls = self._list_places("conditions", [f"{stem}.toml" for stem in stems])
        beside = [sheet.with_suffix(".toml")] if conditions and sheet.name else []
        found = (path for path in dict.fromkeys(beside + tomls) if path.is_file())
        return Paradigm(name, script, sheet, next(found, None), self, next(found, None))

    def find_script(self, name: str) -> Path | None:
        """The script that runs a sheet of this name."""
        return self._find_first("experiments", [f"{stem}.py" for stem in _list_prefixes(name)])

    def stimulus(self, relative: str | Path) -> Path | None:
        """Find a file under stimuli/, or return None."""
        return self._find_first("stimuli", [str(relative).replace("\\", "/")])

    def _find_first(self, kind: str, names: Iterable[str]) -> Path | None:
        return next((path for path in self._list_places(kind, names) if path.is_file()), None)

    def _list_places(self, kind: str, names: Iterable[str]) -> list[Path]:
        return [root / kind / name for name in names for root in self.roots]

    def _list_files(self, kind: str, suffixes: tuple[str, ...]) -> Iterator[Path]:
        for root in self.roots:
            for path in sorted((root / kind).glob("*")):
                # Excel's and LibreOffice's lock files, and macOS's shadows, begin like this.
                if path.suffix.lower() in suffixes and not path.name.startswith(("~$", ".")):
                    yield path

    def _list_sheets(self) -> dict[str, list[Path]]:
        """Map each name to its sheets in the first folder that has any."""
        sheets: dict[str, list[Path]] = {}
        for path in self._list_files("conditions", SHEET_SUFFIXES):
            same_name = sheets.setdefault(path.stem, [])
            if not same_name or same_name[0].parent == path.parent:
                same_name.append(path)
        return sheets

    def _explain_unknown(self, name: str, sheets: dict[str, list[Path]]) -> UserError:
        for path in self._list_files("conditions", _UNREAD_SUFFIXES):
            if path.stem == name:
                return UserError(f"{path} is in a format that is not read. Save it as .xlsx.")
        if is_builder_file(name):
            return UserError(
                f"{name} is a Builder experiment, which has no sheet or dry run for this command. "
                f"Try it with `autonomic run {name} --subject 01 --rig simulated`."
            )
        if name.lower().endswith(".py") and Path(name).is_file():
            return UserError(_explain_script(Path(name)))
        for file in self.list_builder_files():
            if Path(file).stem == name:
                return UserError(f"There is no paradigm '{name}'. Did you mean {file}?")
        if Path(name).suffix.lower() in SHEET_SUFFIXES:
            return UserError(
                f"'{name}' is a file's name, not a paradigm's. Name the paradigm, and give a "
                f"sheet that is not in {self.root / 'conditions'} with --conditions."
            )
        variants = [sheet for sheet in sorted(sheets) if sheet.startswith(f"{name}_")]
        if not variants and (script := self._find_first("experiments", [f"{name}.py"])):
            return UserError(
                f"{script} has no sheet. Save one as {self.root / 'conditions' / name}.csv, with "
                "the columns trial_type, iti_s and those of the script's `Condition`."
            )
        hint = f" Did you mean {' or '.join(variants)}?" if variants else suggest(name, sheets)
        return UserError(
            f"There is no paradigm '{name}': no sheet of that name is in "
            f"{self.root / 'conditions'} or shipped.{hint} 'autonomic list' shows them all."
        )


def _explain_script(path: Path) -> str:
    """How to run a Python file that was given in place of a paradigm."""
    text = path.read_text(encoding="utf-8", errors="replace")
    if "open_rig(" in text:
        return (
            f"{path} opens the rig itself, and names its participant and rig in open_rig. "
            f"Run it with `python {path}`, or from PsychoPy's editor."
        )
    if "Experiment Builder" in text[:500]:
        source = path.with_name(f"{path.stem.removesuffix('_lastrun')}.psyexp")
        return f"Builder wrote {path}. Run the experiment that it came from, such as {source}."
    if re.search(r"(?m)^def run\(\s*session", text):
        return (
            f"{path} is a paradigm's script. Keep it in experiments/ with a sheet of its name in "
            f"conditions/, and give the name alone: `autonomic run {path.stem}`."
        )
    return (
        f"{path} is a script of its own, so it must open the rig itself. Add these lines, and "
        f"run it with `python {path}`:\n"
        "  import autonomic as an\n"
        '  rig = an.open_rig("simulated", subject="01")  # once its window is open\n'
        '  rig.mark("cue", on_flip=True)  # before each flip that shows a stimulus\n'
        "  rig.close()  # at the end"
    )


def _match_name(typed: str, known: Iterable[str]) -> str:
    """Forgive case, and hyphens or spaces for underscores, where that leaves one paradigm."""

    def simplify(name: str) -> str:
        return name.strip().casefold().replace("-", "_").replace(" ", "_")

    matches = [name for name in known if simplify(name) == simplify(typed)]
    return matches[0] if len(matches) == 1 else typed


def _list_prefixes(name: str) -> list[str]:
    """Return the name, then what is left of it as each last underscore is cut off."""
    words = name.split("_")
    return ["_".join(words[:count]) for count in range(len(words), 0, -1)]


def _choose_sheet(name: str, paths: list[Path]) -> Path:
    if len(paths) > 1:
        raise UserError(
            f"{paths[0].parent} has more than one sheet for '{name}': "
            f"{' and '.join(path.name for path in paths)}. Remove one, or rename it "
            f"(as {name}_2{paths[-1].suffix}, it is a paradigm of its own)."
        )
    return paths[0]
