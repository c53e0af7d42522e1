"""Sounds as a script describes them, and their waveforms."""

from __future__ import annotations

import importlib
import math
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

from autonomic.core.errors import UserError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# A heartbeat's two thuds: (start in s, length in s, pitch in Hz, relative size).
_THUDS = ((0.0, 0.12, 90.0, 1.0), (0.24, 0.1, 120.0, 0.7))
_HEARTBEAT_HZ = 100.0
# The smallest step of each kind of file, and how many of them the dither of a silent one spans.
_STEPS = {"PCM_U8": 2.0**-7, "PCM_S8": 2.0**-7, "PCM_16": 2.0**-15, "PCM_24": 2.0**-23}
_DITHER_STEPS = 4
_LEAST_KEPT = 0.1  # the share of a file's power that must reach the speaker

PIECE_S, FADE_S = 1.0, 0.1
"""Pieces of background noise begin `PIECE_S` apart, and each fades into the next for `FADE_S`."""


@dataclass(frozen=True)
class Sound:
    """A sound for `Trial.play`. Make one with `tone`, `noise`, `heartbeat` or `sound_file`."""

    _shape: str
    duration_s: float
    level_db: float
    hz: float | None = None
    ramp_s: float = 0.0
    _path: Path | None = None
    _modified_ns: int = 0  # so that a file which a script writes anew is read anew
    _is_background: bool = False

    def __post_init__(self) -> None:
        numbers = {"duration_s": self.duration_s, "level_db": self.level_db, "ramp_s": self.ramp_s}
        if self._shape == "tone":
            numbers["hz"] = self.hz  # type: ignore[assignment]
        for name, value in numbers.items():
            if not isinstance(value, Real) or not math.isfinite(value) or value < 0:
                raise UserError(f"A sound's {name} is {value!r}; it must be a number, 0 or more.")
            object.__setattr__(self, name, float(value))  # numpy's numbers do not go into JSON
        if self.duration_s == 0 or self.hz == 0:
            raise UserError("A sound's length and pitch must be above 0.")
        if 2 * self.ramp_s > self.duration_s:
            raise UserError(
                f"Two ramps of {self.ramp_s:g} s do not fit in a sound of {self.duration_s:g} s. "
                "Shorten ramp_s."
            )


@dataclass(frozen=True, eq=False)
class SoundFile:
    """A file in mono at the speaker's rate, scaled so that its loudest 50 ms have an RMS of 1."""

    wave: NDArray[np.float64]
    peak: float
    spectra: NDArray[np.floating]


def tone(hz: float, duration_s: float, level_db: float, *, ramp_s: float = 0.005) -> Sound:
    """A sine tone. `level_db` is the SPL between its ramps; `duration_s` includes them."""
    return Sound("tone", duration_s, level_db, hz, ramp_s)


def noise(duration_s: float, level_db: float, *, ramp_s: float = 0.005) -> Sound:
    """White noise, fresh each time. `level_db` is the SPL between its ramps."""
    return Sound("noise", duration_s, level_db, None, ramp_s)


def background_piece(level_db: float) -> Sound:
    return Sound("noise", PIECE_S + FADE_S, level_db, None, FADE_S, _is_background=True)


def heartbeat(level_db: float) -> Sound:
    """One synthetic lub-dub, which starts and ends in silence. The level is its peak's."""
    return Sound("heartbeat", _THUDS[-1][0] + _THUDS[-1][1], level_db, _HEARTBEAT_HZ)


def sound_file(path: str | Path, level_db: float, *, ramp_s: float = 0.005) -> Sound:
    """A WAV, FLAC or OGG file, in mono, scaled so that its loudest 50 ms are at `level_db`."""
    import soundfile

    try:
        duration_s = soundfile.info(str(path)).duration
        modified_ns = Path(path).stat().st_mtime_ns
    except (OSError, RuntimeError) as error:
        raise _unreadable(path, error) from None
    return Sound("file", duration_s, level_db, None, ramp_s, Path(path).resolve(), modified_ns)


def crest_factor(sound: Sound) -> float:
    """The peak of a tone, noise or heartbeat whose level is an RMS of 1."""
    if sound._is_background:
        return math.sqrt(3 * 2)  # halfway through a fade, two pieces' peaks may meet
    return math.sqrt(3 if sound._shape == "noise" else 2)


def synthesize(
    sound: Sound, rate_hz: int, rms: float, file: SoundFile | None = None
) -> NDArray[np.float32]:
    """The waveform, with raised-cosine ramps. `file` is the sound's, if it was read already."""
    import numpy as np

    times = np.arange(round(sound.duration_s * rate_hz)) / rate_hz
    if sound._path:
        wave = (file or read_file(sound, rate_hz)).wave[: len(times)].copy()
    elif sound._shape == "noise":  # uniform noise is as white as Gaussian, and clips far later
        wave = np.random.default_rng().uniform(-1, 1, len(times)) * math.sqrt(3)
    elif sound._shape == "heartbeat":
        wave = np.zeros(len(times))
        for start, length, hz, size in _THUDS:
            envelope = np.sin(np.pi * np.clip((times - start) / length, 0, 1)) ** 2
            wave += size * math.sqrt(2) * envelope * np.sin(2 * np.pi * hz * (times - start))
    else:
        wave = math.sqrt(2) * np.sin(2 * np.pi * (sound.hz or 0) * times)
    ramp_length = min(round(sound.ramp_s * rate_hz), len(wave) // 2)
    if ramp_length:
        # Unrelated noises add in power. With plain sines, that stays level through a cross-fade,
        # even if the sound card places a piece some samples off.
        ramp = np.sin(np.linspace(0, np.pi / 2, ramp_length)) ** (1 if sound._is_background else 2)
        wave[:ramp_length] *= ramp
        wave[-ramp_length:] *= ramp[::-1]
    return (wave * rms).astype(np.float32)


def warm_up(rate_hz: int) -> None:
    """Load all that sounds need. That takes about a second, by which the first would be late."""
    for module in ("soundfile", "scipy.ndimage", "scipy.signal"):
        importlib.import_module(module)
    _measure_spectra(synthesize(noise(0.02, 60), rate_hz, 1.0), rate_hz)


def read_file(sound: Sound, rate_hz: int) -> SoundFile:
    """Raises `UserError` for a file that holds nothing that could be brought to a level."""
    return _read_file(sound._path, sound._modified_ns, rate_hz)


@lru_cache(maxsize=8)
def _read_file(path: Path, _modified_ns: int, rate_hz: int) -> SoundFile:
    import numpy as np
    import soundfile
    from scipy.ndimage import uniform_filter1d
    from scipy.signal import resample_poly

    try:
        with soundfile.SoundFile(str(path)) as file:
            samples = file.read(always_2d=True)
            file_rate, step = file.samplerate, _STEPS.get(file.subtype, 0.0)
    except (OSError, RuntimeError) as error:
        raise _unreadable(path, error) from None
    if len(damaged := np.flatnonzero(~np.isfinite(samples).all(axis=1))):
        raise UserError(
            f"{path} has a sample that is NaN or infinite, at {damaged[0] / file_rate:.3f} s. "
            "Make the file again."
        )
    if not len(samples) or np.ptp(samples, axis=0).max() <= _DITHER_STEPS * step:
        raise UserError(f"{path} is silent, so it cannot be brought to a level. Use another file.")
    samples /= np.abs(samples).max()
    # Where little is left of the sound, its rounding errors would be raised to the level instead.
    mono = samples.mean(axis=1)
    unrelated = samples.var(axis=0).mean() / samples.shape[1]  # the mix of independent channels
    if mono.var() < _LEAST_KEPT * unrelated:
        raise UserError(
            f"The channels of {path} cancel each other when they are mixed to mono, as every "
            "sound is. Save one channel by itself."
        )
    if mono.var() < _LEAST_KEPT * np.mean(mono**2):
        raise UserError(f"{path} is mostly a constant offset, which is no sound. Remove it.")
    wave = resample_poly(mono, rate_hz, file_rate)
    if wave.var() < _LEAST_KEPT * mono.var():
        raise UserError(
            f"{path} lies mostly above {rate_hz / 2:g} Hz, which a speaker at {rate_hz} Hz cannot "
            "play. Raise sound.rate_hz, or use another file."
        )
    wave /= math.sqrt(uniform_filter1d(wave**2, _window_length(rate_hz), mode="constant").max())
    return SoundFile(wave, float(np.abs(wave).max()), _measure_spectra(wave, rate_hz))


def _unreadable(path: str | Path, error: Exception) -> UserError:
    return UserError(f"{path} cannot be read as a sound ({error}). Save it as WAV.")


def list_pitches(rate_hz: int) -> NDArray[np.floating]:
    """The frequencies, in Hz, of the columns of a spectrum."""
    import numpy as np

    return np.fft.rfftfreq(_window_length(rate_hz), 1 / rate_hz)


@lru_cache(maxsize=64)
def pitched_spectrum(shape: str, hz: float, rate_hz: int) -> NDArray[np.floating]:
    """The power at each pitch of a tone or a heartbeat. It sums to 1."""
    if shape == "tone":  # its steady middle: the ends spread to pitches that it never holds
        wave = synthesize(tone(hz, 0.2, 0, ramp_s=0), rate_hz, 1)
        spectra = _measure_spectra(wave, rate_hz)
        power = spectra[len(spectra) // 2]
    else:
        power = _measure_spectra(synthesize(heartbeat(0), rate_hz, 1), rate_hz).max(axis=0)
    return power / float(power.sum())


def _measure_spectra(wave: NDArray[np.floating], rate_hz: int) -> NDArray[np.floating]:
    """The power at each pitch (columns) in each 50 ms (rows). A row sums to its mean square."""
    import numpy as np

    length = _window_length(rate_hz)
    window, padded = np.hanning(length), np.pad(wave, length)
    frames = np.lib.stride_tricks.sliding_window_view(padded, length)[:: length // 4]
    spectra = np.empty((len(frames), length // 2 + 1), np.float32)
    for first in range(0, len(frames), 256):  # in pieces, or a long file would fill the memory
        piece = slice(first, first + 256)
        spectra[piece] = np.abs(np.fft.rfft(frames[piece] * window)) ** 2
    spectra *= 2 / (length * np.sum(window**2))
    return spectra


def _window_length(rate_hz: int) -> int:
    return rate_hz // 20  # levels are measured over 50 ms
