"""A new study's folder."""

from __future__ import annotations

from pathlib import Path

from autonomic.apps.scaffold.files import fill_template, refuse_installed, write_new
from autonomic.apps.scaffold.shortcut import make_shortcut
from autonomic.core.errors import UserError, suggest, warn
from autonomic.hardware.rig.loading import BUILT_IN, FILES

_FOLDERS = ("experiments", "conditions", "stimuli")


def make_study(folder: Path, rig: str | None) -> list[Path]:
    """Add to a folder what a study has, and return what was added."""
    refuse_installed(folder)
    for path in (folder, *(folder / name for name in _FOLDERS)):
        if path.is_file():
            raise UserError(f"{path} is a file, where a study needs a folder. Choose another DIR.")
    files = {
        folder / "README.md": fill_template("README.md", name=folder.resolve().name),
        folder / ".gitignore": fill_template("gitignore"),
        **make_shortcut(folder),
        **_choose_rig_files(folder, rig),
    }
    folders = [folder / name for name in _FOLDERS if not (folder / name).is_dir()]
    for path in folders:
        path.mkdir(parents=True)
    return folders + write_new(files)


def _choose_rig_files(folder: Path, rig: str | None) -> dict[Path, bytes]:
    examples = {p.stem: p for p in sorted(FILES.glob("*.toml")) if p.stem not in BUILT_IN}
    if rig is None:
        # Not in rigs/, which the launcher offers: an example's lines are not this room's.
        return {
            folder / "rig_examples" / path.name: path.read_bytes() for path in examples.values()
        }
    if rig not in examples:
        hint = " That one is built in, and needs no file." if rig in BUILT_IN else ""
        raise UserError(
            f"There is no example rig '{rig}'.{hint or suggest(rig, examples)} Give --rig one of "
            f"{', '.join(examples)}, or leave it out."
        )
    if (folder / "rig.toml").exists():
        warn(f"{folder / 'rig.toml'} is kept as it is. To start it afresh, rename it first.")
    return {folder / "rig.toml": examples[rig].read_bytes()}
