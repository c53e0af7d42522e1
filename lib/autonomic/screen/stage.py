"""The subject's PsychoPy window."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from psychopy import logging, monitors, visual
from pyglet import gl

from autonomic.conditions import PLACEHOLDER
from autonomic.core.clock import Clock, VirtualClock
from autonomic.core.errors import DeviceError, UserError
from autonomic.hardware.rig.calibration import Calibration
from autonomic.screen import images, light, stimuli
from autonomic.screen.monitors import list_monitors
from autonomic.screen.refresh import FrameGrid, measure_refresh
from autonomic.screen.text import render_text

_USUAL_FRAME_S = 1 / 60
_ON_TOP = -1000


class Stage:
    """Opens the window on the rig's screen, in degrees, on mid-grey.

    Attributes:
        frame_s: the monitor's frame period, or a 60th of a second if flips do not wait for it.
        synced: whether flips wait for the monitor.
        grid: if they do, its frames' times on the `clock`.
        drawn_by_script: whether the screen holds a script's own drawing, which a redraw would wipe.
        patch_is_white: the colour of the photodiode's patch on the next flip.
        painting: whether what is drawn becomes pixels; see `set_painting`.
    """

    painting = True

    def __init__(
        self,
        calibration: Calibration,
        clock: Clock | None = None,
        wait_for_frame: Callable[[], None] | None = None,
    ) -> None:
        """`wait_for_frame` is a simulated monitor's, which takes the place of the real one."""
        logging.console.setLevel(logging.ERROR)
        rig = calibration.rig
        self.screen, self.curve = rig.screen, calibration.linear_light()
        monitor = monitors.Monitor("autonomic", self.screen.width_cm, self.screen.distance_cm)
        monitor.setSizePix(self.screen.size_px)
        try:
            self.window = visual.Window(
                self.screen.size_px,
                fullscr=self.screen.fullscreen,
                screen=self.screen.index,
                monitor=monitor,
                units="deg",
                color=(128, 128, 128),
                colorSpace="rgb255",
                title="autonomic: simulated subject" if rig.kind == "simulated" else "autonomic",
                allowStencil=True,  # for Aperture and Form
                checkTiming=False,
                autoLog=False,
            )
        except Exception as error:
            raise DeviceError(
                f"The subject's window did not open: {error}. It needs a screen with OpenGL."
            ) from error
        self._flip = self.window.flip
        self._can_discard = gl.gl_info.have_version(3)
        self.window._startOfFlip = lambda: self.painting  # PsychoPy asks it whether to swap
        self._apertures: list[Any] = []
        self.drawn_by_script = self._has_pointer = False
        self.window.winHandle.push_handlers(on_text=self._is_stray_text)
        self._check_screen(monitor, strict=rig.kind == "lab")
        self.window.mouseVisible = not self.screen.fullscreen
        self.patch_is_white = False
        if self.screen.photodiode:
            self.window._afterFBOrender = self._draw_patch  # PsychoPy's last step before it swaps
        if wait_for_frame:
            self._simulate_sync(wait_for_frame)
        clock = clock or Clock()
        self.grid = self._measure_frames(clock) if wait_for_frame or not clock.virtual else None
        self.synced = self.grid is not None
        self.frame_s = self.grid.frame_s if self.grid else _USUAL_FRAME_S

    def flip(self) -> None:
        """Show what has been drawn, with every `autoDraw` stimulus over it."""
        self.drawn_by_script = True
        self._show()

    def set_painting(self, painting: bool) -> None:
        """While it is off, drawing and flips run as ever, but the screen keeps its last picture.

        With no graphics card, filling pixels is most of what a rehearsed frame costs.
        """
        if painting != self.painting and self._can_discard:
            self.painting = painting
            (gl.glDisable if painting else gl.glEnable)(gl.GL_RASTERIZER_DISCARD)
            self.window.clearBuffer()  # as the last flip would have, had it been painting
            if hasattr(self.window.backgroundImage, "draw"):
                self.window.backgroundImage.draw()

    def redraw(self) -> None:
        self.set_painting(True)
        self.window.clearBuffer()  # or a new background colour would come a frame late
        self.drawn_by_script = False
        self._show()

    def switch(self, on: Sequence[Any], off: Sequence[Any]) -> None:
        """Start and stop drawing stimuli, from the next flip. The pointer shows while needed."""
        for stimulus, shown in [*((each, False) for each in off), *((each, True) for each in on)]:
            stimuli.switch(stimulus, shown)
            if stimuli.find_kind(stimulus) == "aperture":
                others = [each for each in self._apertures if each is not stimulus]
                self._apertures = others + [stimulus] * shown
        needed = any(map(stimuli.needs_pointer, self.window._toDraw))
        if needed != self._has_pointer:
            self._has_pointer = needed
            self.window.mouseVisible = needed or not self.screen.fullscreen

    def is_live(self) -> bool:
        """Whether something on the screen must be drawn on every frame."""
        return any(map(stimuli.is_live, self.window._toDraw))

    def take_keyboard(self) -> None:
        if self.window.winHandle.visible:  # X ends a program that gives a hidden window the keys
            self.window.winHandle.activate()

    def showing(self) -> list[Any]:
        return [*self.window._toDraw, *self._apertures]

    def warm_up(self, coming: Sequence[Any]) -> None:
        """Draw unseen, so that textures and shaders are ready before they are due."""
        for stimulus in coming:
            if stimuli.find_kind(stimulus) not in ("movie", "aperture"):  # drawing starts a movie
                stimulus.draw()
        gl.glFinish()
        self.window.clearBuffer()

    def capture(self, *, drawn_by_script: bool = False) -> light.Pixels:
        """The pixels that the next flip would show, top row first."""
        if not drawn_by_script:
            self.set_painting(True)
            self.window.clearBuffer()
        self._set_apertures()
        for stimulus in self.window._toDraw:
            stimulus.draw()
        width, height = map(int, self.window.size)
        pixels = np.empty((height, width, 4), np.uint8)
        gl.glReadBuffer(gl.GL_BACK)
        gl.glReadPixels(0, 0, width, height, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, pixels.ctypes.data)
        if not drawn_by_script:
            self.window.clearBuffer()
        return pixels[::-1, :, :3]

    def background(self) -> tuple[int, ...]:
        return tuple(round(float(part)) for part in self.window._color.rgb255)

    def make_image(self, image: Image.Image, **options: Any) -> Any:
        """A stimulus that puts each of an image's pixels on one of the screen's."""
        nudge = [
            (side + int(whole)) % 2 / 2
            for side, whole in zip(image.size, self.size_px, strict=True)
        ]
        options = {"pos": nudge, "size": image.size, "interpolate": False} | options
        return visual.ImageStim(self.window, image, units="pix", autoLog=False, **options)

    def make_shape(
        self,
        cover: Callable[[float], Any],
        grey: int,
        colour: tuple[int, int, int] | None = None,
        position_deg: tuple[float, float] = (0, 0),
    ) -> Any:
        """A shape with a grey's luminance. `cover(px_per_deg)` is its share of each pixel."""
        scale = self.screen.px_per_deg
        rgb = light.match_colour(colour, grey, np.asarray(self.curve)) if colour else (grey,) * 3
        pixels = light.paint(cover(scale), rgb, self.background(), self.curve)
        shape = self.make_image(Image.fromarray(pixels))
        shape.pos = shape.pos + np.round(np.multiply(position_deg, scale))
        return shape

    def make_text(self, text: str, *, below: bool = False) -> Any:
        width, height = self.size_px
        colour = "black" if self._background_luminance() > 0.4 else "white"
        if below:
            word = render_text(text, (width // 3, height // 10), height // 26, colour)
            return self.make_image(word, pos=(0, -height // 12), depth=_ON_TOP)
        page = render_text(text, (width * 3 // 4, height * 9 // 10), height // 26, colour)
        return self.make_image(page, depth=_ON_TOP)

    def make_picture(self, path: Path, equalise: bool, label: str) -> Any:
        if path == PLACEHOLDER:
            image = images.make_placeholder(label, self.size_px[1])
        else:
            image = images.load_picture(path, self.size_px, self.background())
        pixels = np.asarray(image)
        if equalise:
            pixels = light.equalise(pixels, self._background_luminance(), self.curve)
        picture = self.make_image(Image.fromarray(pixels))
        picture._is_picture = True
        picture.luminance = round(self._measure_drawn(picture, image.size), 5)
        return picture

    def make_film(self, path: Path) -> Any:
        try:
            film = visual.MovieStim(
                self.window, str(path), units="pix", size=None, noAudio=True, loop=True, depth=1000
            )
            film.size = film.size * min(np.divide(self.size_px, film.size))
        except Exception as error:
            raise UserError(f"{path} cannot be played ({error}). Export it again.") from error
        stimuli.silence(film)
        return film

    def make_for_tracker(self, what: str, content: Any) -> list[Any]:
        """The stimuli for a calibration's `cover`, `target`, `text` or camera `image`."""
        made = []
        if what == "cover":
            made = [visual.Rect(self.window, 2, 2, units="norm", colorSpace="rgb255")]
            made[0].color = self.background()
        elif what == "target":
            made = [
                visual.Circle(self.window, radius, pos=content, units="deg", color=colour)
                for radius, colour in ((0.5, "white"), (0.15, "black"))
            ]
        elif what == "image":
            made = [self.make_image(Image.fromarray(content))]
        elif what == "text":
            made = [self.make_text(content)]
        for stimulus in made:
            stimulus.depth = _ON_TOP * (2 if what == "cover" else 3)
        return made

    @property
    def size_px(self) -> tuple[int, int]:
        return self.screen.size_px

    def close(self) -> None:
        self.window.flip = self._flip
        self.window.close()

    def _show(self) -> None:
        self._set_apertures()
        self._flip()
        for stimulus in self.window._toDraw:
            if stimuli.find_kind(stimulus) == "button":
                stimuli.note_click(stimulus)

    def _set_apertures(self) -> None:
        for aperture in self._apertures:  # all share one stencil, which any other may have changed
            aperture._reset()

    def _is_stray_text(self, text: str) -> bool:
        """PsychoPy types into a text box even while it is not on the screen."""
        return not (self.drawn_by_script or self._has_pointer)

    def _measure_drawn(self, stimulus: Any, size_px: tuple[int, int]) -> float:
        """A centred stimulus's mean luminance, from the pixels that it really draws."""
        others = list(self.window._toDraw)
        self.window._toDraw[:] = [stimulus]
        try:
            frame = self.capture()
        finally:
            self.window._toDraw[:] = others
        scale = frame.shape[1] / self.size_px[0]  # above 1 on a Retina screen
        top = round((frame.shape[0] - size_px[1] * scale) / 2)
        left = round((frame.shape[1] - size_px[0] * scale) / 2)
        inside = frame[top : frame.shape[0] - top, left : frame.shape[1] - left]
        return light.measure_luminance(inside, self.curve)

    def _background_luminance(self) -> float:
        return light.measure_luminance(np.array([[self.background()]], np.uint8), self.curve)

    def _check_screen(self, monitor: Any, *, strict: bool) -> None:
        size = tuple(int(side) for side in self.window.clientSize)
        screens = len(list_monitors())
        problem = ""
        if self.screen.index >= screens:  # PsychoPy would fall back to the first
            problem = (
                f"screen.index is {self.screen.index}, but there are only {screens} screens "
                "(the first is 0, and mirrored ones may count as one)"
            )
        elif size != self.screen.size_px and strict:
            problem = (
                f"screen.size_px is {list(self.screen.size_px)}, but the screen has {list(size)}"
            )
        if problem:
            self.window.close()
            raise DeviceError(f"The rig's {problem}. Connect or set the screen, or mend the file.")
        self.screen = self.screen.model_copy(update={"size_px": size})
        monitor.setSizePix(size)
        self.window.scrWidthPIX = size[0]

    def _simulate_sync(self, wait_for_frame: Callable[[], None]) -> None:
        swap = self.window.backend.swapBuffers

        def swap_on_frame(*arguments: Any) -> None:
            swap(*arguments)
            gl.glFinish()
            wait_for_frame()

        self.window.winHandle.set_vsync(False)
        self.window.backend.swapBuffers = swap_on_frame

    def _measure_frames(self, clock: Clock) -> FrameGrid | None:
        def flip() -> float:
            self._flip()
            return clock.now()

        def delay(length_s: float) -> None:
            until = clock.now() + length_s
            if isinstance(clock, VirtualClock):
                clock.jump_to(until)
            while clock.now() < until:  # a sleep could overshoot by more than a frame
                pass

        return measure_refresh(flip, delay, self.screen.refresh_hz)

    def _draw_patch(self) -> None:
        """Over all else, and by clearing its pixels, which no aperture or view can change."""
        (width, height), corner = map(int, self.window.frameBufferSize), self.screen.photodiode
        side = round(self.screen.photodiode_px * width / self.size_px[0])
        x, y = (width - side) * ("right" in str(corner)), (height - side) * ("top" in str(corner))
        gl.glPushAttrib(gl.GL_SCISSOR_BIT | gl.GL_COLOR_BUFFER_BIT)
        gl.glEnable(gl.GL_SCISSOR_TEST)
        gl.glScissor(x, y, side, side)
        gl.glClearColor(*[float(self.patch_is_white)] * 3, 1.0)
        gl.glClear(gl.GL_COLOR_BUFFER_BIT)
        gl.glPopAttrib()
