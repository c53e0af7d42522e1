"""The keys that a script asks for, which must be ones that a subject can press."""

from __future__ import annotations

from collections.abc import Iterable

from autonomic.core.errors import UserError
from autonomic.hardware.rig.key_names import ALL_KEYS, suggest_key
from autonomic.hardware.rig.schema import Controls


def check_keys(keys: Iterable[str], controls: Controls) -> dict[str, str]:
    """Return each key's name as presses give it, with the name as the script spelt it."""
    names = {key.strip().lower(): key for key in map(_check_text, keys)}
    buttons = {button.lower() for button in controls.buttons}
    for name in names:
        if name in (controls.pause_key, controls.stop_key, controls.panic_key):
            raise UserError(f"'{name}' is one of the operator's keys on this rig. Ask for another.")
        if name not in ALL_KEYS and name not in buttons:
            hint = (
                " Enter is 'return'." if name == "enter" else suggest_key(name, ALL_KEYS | buttons)
            )
            raise UserError(
                f"'{name}' is neither a key nor one of the rig's controls.buttons, so it could "
                f"never be pressed.{hint}"
            )
    return names


def _check_text(key: object) -> str:
    if not isinstance(key, str):
        raise UserError(f'A key\'s name is text. Write "{key}", with the quotes.')
    return key
