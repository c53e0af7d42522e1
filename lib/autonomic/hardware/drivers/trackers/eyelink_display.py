"""The EyeLink's set-up screens, drawn in the subject's window. The methods' names are pylink's."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pylink
from PIL import Image, ImageDraw

from autonomic.hardware.interfaces import Display

if TYPE_CHECKING:
    from autonomic.hardware.drivers.trackers.eyelink_link import HostLink
    from autonomic.hardware.rig.schema import Screen

MENU = "Eye tracker set-up\n\nEnter: camera image\nC: calibrate\nV: validate\nEscape: finish"
_KEYS = {
    "escape": pylink.ESC_KEY, "return": pylink.ENTER_KEY, "num_enter": pylink.ENTER_KEY,
    "up": pylink.CURS_UP, "down": pylink.CURS_DOWN,
    "left": pylink.CURS_LEFT, "right": pylink.CURS_RIGHT,
    "pageup": pylink.PAGE_UP, "pagedown": pylink.PAGE_DOWN,
    "space": ord(" "), "backspace": ord("\b"), "tab": ord("\t"),
    "equal": ord("+"), "plus": ord("+"), "num_add": ord("+"),
    "minus": ord("-"), "num_subtract": ord("-"),
}  # fmt: skip
_COLOURS = {
    pylink.PUPIL_BOX_COLOR: "lime",
    pylink.SEARCH_LIMIT_BOX_COLOR: "red",
    pylink.MOUSE_CURSOR_COLOR: "red",
}
# The frame of the cross hairs on any larger image. pylink's comments say that it is the image's own
# size, but the display code that SR Research publishes scales from this one.
_OVERLAY_SIZE = (192, 160)


def run_setup(link: HostLink, display: Display, screen: Screen) -> None:
    """Hand the window to the tracker until the operator leaves its set-up."""
    screens = SetupScreens(link, display, screen)
    pylink.openGraphicsEx(screens)
    try:
        display.show_text(MENU)
        link.doTrackerSetup()
    except RuntimeError as error:
        if "Escape" not in str(error):  # pylink may report the usual way out as an error.
            raise
    finally:
        pylink.closeGraphics()
    if screens.failure:
        raise screens.failure
    display.clear()


class SetupScreens(pylink.EyeLinkCustomDisplay):
    def __init__(self, link: HostLink, display: Display, screen: Screen) -> None:
        super().__init__()
        self.failure: BaseException | None = None
        self._link, self._display, self._screen = link, display, screen
        self._palette = np.repeat(np.arange(256, dtype=np.uint8)[:, None], 3, axis=1)
        self._indices = np.zeros((0, 0), np.uint8)
        self._title = ""
        self._escapes = itertools.cycle([["escape"], []])
        self._size = _OVERLAY_SIZE

    def get_input_key(self) -> list[Any]:
        try:
            self._display.wait(0.001)
            keys = self._display.keys()
        except BaseException as error:  # pylink would swallow it, and wait for a key for ever.
            self.failure = error
            self._link.exitCalibration()
            # It asks for keys until there are none, so one cannot be given every time.
            keys = next(self._escapes)
        codes = (_KEYS.get(key) or (ord(key) if len(key) == 1 else 0) for key in keys)
        return [pylink.KeyInput(code, 0) for code in codes if code]

    def get_mouse_state(self) -> tuple[tuple[int, int], int]:
        return (0, 0), 0

    def setup_cal_display(self) -> None:
        self._display.show_text(MENU)

    def clear_cal_display(self) -> None:
        self._display.clear()

    exit_cal_display = erase_cal_target = record_abort_hide = clear_cal_display
    exit_image_display = setup_cal_display

    def draw_cal_target(self, x: float, y: float) -> None:
        (width, height), px_per_deg = self._screen.size_px, self._screen.px_per_deg
        self._display.show_target((x - width / 2) / px_per_deg, (height / 2 - y) / px_per_deg)

    def play_beep(self, beepid: int) -> None:
        """Stay silent, since every sound must pass the rig's limits, but tell how it ended."""
        if beepid in (pylink.CAL_GOOD_BEEP, pylink.CAL_ERR_BEEP):
            result = "Done" if beepid == pylink.CAL_GOOD_BEEP else "That failed"
            self._display.show_text(f"{result}: see the tracker's own screen.\n\n{MENU}")

    def alert_printf(self, message: str) -> None:
        self._display.show_text(f"{message}\n\n{MENU}")

    def setup_image_display(self, width: int, height: int) -> int:
        self._size = min((width, height), _OVERLAY_SIZE)
        return 1

    def image_title(self, title: str) -> None:
        self._title = title

    def set_image_palette(
        self, red: Sequence[int], green: Sequence[int], blue: Sequence[int]
    ) -> None:
        self._palette[: len(red)] = np.transpose([list(red), list(green), list(blue)])

    def draw_image_line(self, width: int, line: int, lines: int, indices: Sequence[int]) -> None:
        if self._indices.shape != (lines, width):
            self._indices = np.zeros((lines, width), np.uint8)
        self._indices[line - 1] = list(indices)[:width]
        if line == lines:
            image = Image.fromarray(self._palette[self._indices])
            self._pen = ImageDraw.Draw(image)
            self.draw_cross_hair()
            self._pen.text((2, lines - 12), self._title, fill="yellow")
            self._display.show_image(np.array(image))

    def draw_line(self, x1: float, y1: float, x2: float, y2: float, colour: int) -> None:
        if min(x1, y1, x2, y2) >= 0:  # What the tracker has not found is at a negative place.
            self._pen.line(self._scale(x1, y1, x2, y2), _COLOURS.get(colour, "white"))

    def draw_lozenge(self, x: float, y: float, width: float, height: float, colour: int) -> None:
        if min(width, height) > 0:
            left, top, right, bottom = box = self._scale(x, y, x + width, y + height)
            radius = min(right - left, bottom - top) / 2
            self._pen.rounded_rectangle(box, radius, outline=_COLOURS.get(colour, "white"))

    def _scale(self, x1: float, y1: float, x2: float, y2: float) -> tuple[int, int, int, int]:
        down, across = np.divide(self._indices.shape, self._size[::-1])
        return round(x1 * across), round(y1 * down), round(x2 * across), round(y2 * down)
