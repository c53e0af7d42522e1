"""The sound devices as each backend sees them, without the cost of importing PsychoPy.

Run as a module, this opens one device and closes it again: see `speakers.try_opening`.
"""

from __future__ import annotations

import functools
import importlib
import sys
from dataclasses import dataclass
from typing import Any

from autonomic.core.errors import DeviceError, suggest, warn

# Sounds are scheduled ahead, so the buffer does not delay them. Psychtoolbox's own choice, 10 ms
# on Linux, runs dry in the middle of a sound whenever the computer stalls for that long.
PTB_BUFFER_S = 0.08
_MME_NAME_LENGTH = 31  # Windows' oldest interface cuts every name to this


@dataclass(frozen=True)
class Card:
    """An output device. `host` is the system's sound interface through which it is reached."""

    index: int
    name: str
    host: str
    channels: int
    rate_hz: int


@functools.cache
def load_backend(backend: str) -> Any:
    try:
        library = importlib.import_module(
            "psychtoolbox.audio" if backend == "ptb" else "sounddevice"
        )
    except (ImportError, OSError) as error:
        raise DeviceError(
            f"The sound backend '{backend}' did not load ({error}). On Linux, install the "
            "system package libportaudio2. Or name the other backend in sound.backend."
        ) from error
    if backend == "ptb":
        library.PsychPortAudio("Verbosity", 2)  # errors and warnings only
        # The fourth would suspend Linux's sound server, and hang a device that plays through it.
        library.PsychPortAudio("EngineTunables", [], [], [], 0)
    return library


def list_cards(backend: str) -> list[Card]:
    """Every output device, with at most two of its channels."""
    library = load_backend(backend)
    if backend == "ptb":
        keys = ("DeviceIndex", "DeviceName", "HostAudioAPIName", "NrOutputChannels")
        try:
            devices = library.get_devices()
        except Exception:  # Psychtoolbox's way of saying that there are none.
            devices = []
        rows = [[d[key] for key in (*keys, "DefaultSampleRate")] for d in devices]
    else:
        hosts = [host["name"] for host in library.query_hostapis()]
        rows = [
            [i, d["name"], hosts[d["hostapi"]], d["max_output_channels"], d["default_samplerate"]]
            for i, d in enumerate(library.query_devices())
        ]
    return [
        Card(int(index), name.strip(), host, min(int(channels), 2), round(rate_hz))
        for index, name, host, channels, rate_hz in rows
        if channels
    ]


def find_card(backend: str, name: str) -> Card:
    """The one device of exactly that name, or the system's default if the name is empty."""
    cards = list_cards(backend)
    if not cards:
        raise DeviceError(
            f"The sound backend '{backend}' finds no sound device. Connect one, or name the "
            "other backend in sound.backend."
        )
    name = name.strip() or _default_name()
    wasapi = [card for card in cards if "WASAPI" in card.host]
    named = (
        [card for card in wasapi if card.name == name]
        or [card for card in wasapi if card.name[:_MME_NAME_LENGTH].strip() == name]
        or [card for card in cards if card.name == name]
    )
    if not named:
        names = list_names(cards)
        raise DeviceError(
            f"The sound device '{name}' is not connected.{suggest(name, names)} Connect it, or "
            f"set sound.device to one of: {', '.join(map(repr, names))}."
        )
    if sum(card.host == named[0].host for card in named) > 1:
        raise DeviceError(
            f"Several sound devices are named '{name}'. Rename or unplug all but one of them."
        )
    if named[0].name != name:
        warn(
            f"'{name}' is taken for '{named[0].name}', on WASAPI. Write that whole name in "
            "sound.device, and measure its level and latency again."
        )
    elif wasapi and named[0] not in wasapi:
        warn(f"'{name}' is not on WASAPI, so the times of its sounds cannot be trusted.")
    return named[0]


def list_names(cards: list[Card]) -> list[str]:
    """Windows lists a device once for each interface, and only WASAPI has trustworthy timing."""
    wasapi = [card for card in cards if "WASAPI" in card.host]
    return list(dict.fromkeys(card.name for card in wasapi or cards))


def _default_name() -> str:
    # Psychtoolbox does not tell which device is the default; both backends use PortAudio's names.
    sounddevice = load_backend("sounddevice")
    wasapi = [host for host in sounddevice.query_hostapis() if "WASAPI" in host["name"]]
    index = wasapi[0]["default_output_device"] if wasapi else sounddevice.default.device[1]
    if index < 0:
        raise DeviceError("This computer has no default speaker. Choose one in its sound settings.")
    return sounddevice.query_devices(index)["name"].strip()


def open_ptb_master(index: int, channels: int, rate_hz: int) -> Any:
    """The running stream into which Psychtoolbox mixes its sounds."""
    playback_master, low_latency = 1 + 8, 1
    stream = load_backend("ptb").Stream(
        device_id=index,
        mode=playback_master,
        latency_class=low_latency,
        freq=rate_hz,
        channels=channels,
        suggested_latency=PTB_BUFFER_S,
    )
    stream.start(repetitions=0, when=0, wait_for_start=1)
    return stream


def _open_and_close(backend: str, index: int, channels: int, rate_hz: int) -> None:
    if backend == "ptb":
        open_ptb_master(index, channels, rate_hz).close()
    else:
        load_backend(backend).RawOutputStream(rate_hz, device=index, channels=channels).close()


if __name__ == "__main__":
    _open_and_close(sys.argv[1], *map(int, sys.argv[2:]))
