from autonomic.hardware.rig.key_names import EVENT_KEYS, PTB_KEYS


def test_the_names_are_those_that_psychopy_gives(display):
    from psychopy import event
    from psychopy.hardware import keyboard
    from pyglet.window import key

    event.clearEvents("keyboard")
    for symbol in key._key_names:
        event._onPygletKey(symbol, 0)
    assert set(event.getKeys()) == EVENT_KEYS
    tables = {"win32": keyboard.keyNamesWin | {161: "rshift"}, "darwin": keyboard.keyNamesMac}
    tables["linux"] = keyboard.keyNamesLinux
    assert {system: set(table.values()) for system, table in tables.items()} == PTB_KEYS


def test_the_console_has_a_shortcut_for_signs_and_the_keypad():
    from autonomic.apps.console.window import _name_key

    names = ["comma", "slash", "num_0", "num_add", "num_enter", "pagedown", "f12"]
    assert list(map(_name_key, names)) == [",", "/", "Num+0", "Num++", "Num+Enter", "PgDown", "F12"]
