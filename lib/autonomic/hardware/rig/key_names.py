"""The names that PsychoPy gives to key presses. Asking PsychoPy would take seconds and a display.

A test holds these lists against those of PsychoPy and pyglet.
"""

from __future__ import annotations

import string
import sys
from collections.abc import Collection

from autonomic.core.errors import suggest


def _list_names(words: str, function_keys: int = 0) -> set[str]:
    return {*words.split(), *(f"f{number}" for number in range(1, function_keys + 1))}


_EVERYWHERE = {*string.ascii_lowercase, *string.digits, *(f"num_{d}" for d in string.digits)}
_EVERYWHERE |= _list_names(
    """space return escape tab backspace delete home end pageup pagedown up down left right lshift
    lctrl comma period slash backslash semicolon apostrophe minus equal bracketleft bracketright
    numlock num_add num_subtract num_multiply num_divide""",
    function_keys=12,
)
_PC = _EVERYWHERE | _list_names("insert pause menu scrolllock capslock lalt ralt rctrl quoteleft")
PTB_KEYS = {
    "win32": _PC | _list_names("rshift lwindows rwindows pound"),
    "linux": _PC | _list_names("rshift less num_enter num_decimal"),
    "darwin": _EVERYWHERE
    | _list_names(
        """rshift grave function loption roption lcommand rcommand num_enter num_decimal
        num_equal""",
        function_keys=19,
    ),
}
EVENT_KEYS = _PC | _list_names(
    """rshift lwindows rwindows lmeta rmeta loption roption lcommand rcommand function print sysreq
    break begin cancel clear execute find help linefeed redo undo select scriptswitch ampersand
    asciicircum asciitilde asterisk at bar braceleft braceright colon dollar doublequote exclamation
    greater less parenleft parenright percent plus pound question underscore num_enter num_decimal
    num_equal num_separator num_space num_tab num_home num_end num_begin num_insert num_delete
    num_up num_down num_left num_right num_page_up num_page_down num_f1 num_f2 num_f3 num_f4""",
    function_keys=20,
)
ALL_KEYS = EVENT_KEYS.union(*PTB_KEYS.values())

# What is printed on a key, where its name is too unlike that to be suggested.
_LABELS = {"esc": "escape", "enter": "return", "del": "delete", "ins": "insert", "ctrl": "lctrl"}
_LABELS |= {"pgup": "pageup", "pgdn": "pagedown", " ": "space", ",": "comma", ".": "period"}


def list_keys(keyboard: str) -> set[str]:
    """The names that a rig's `screen.keyboard` can give on this computer."""
    return PTB_KEYS.get(sys.platform, PTB_KEYS["linux"]) if keyboard == "ptb" else EVENT_KEYS


def suggest_key(name: str, known: Collection[str]) -> str:
    return suggest(_LABELS.get(name.lower(), name.lower()), sorted(known))
