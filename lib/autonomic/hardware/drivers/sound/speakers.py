"""Open the rig's speaker: that device, at that rate, within a time limit, or not at all."""

from __future__ import annotations

import subprocess
import sys
import time
from typing import TYPE_CHECKING

import numpy as np

from autonomic.core.errors import DeviceError
from autonomic.hardware.drivers.sound import cards
from autonomic.hardware.interfaces import Speaker

if TYPE_CHECKING:
    from autonomic.core.clock import Clock
    from autonomic.hardware.rig.schema import Rig

OPEN_LIMIT_S = 15.0
WARM_UP_S = 0.5


def open_speaker(rig: Rig, clock: Clock) -> Speaker:
    sound = rig.sound
    if sound is None:
        raise DeviceError(f"The rig '{rig.name}' has no [sound] table. Add one to play sounds.")
    if not sound.device.strip() and rig.kind != "desktop":
        names = ", ".join(map(repr, cards.list_names(cards.list_cards(sound.backend))))
        raise DeviceError(
            f"The rig '{rig.name}' must name its speaker, because a calibration holds for one "
            f"device only. Set sound.device to one of: {names or '(none is connected)'}."
        )
    card = cards.find_card(sound.backend, sound.device)
    rate_hz = sound.rate_hz if sound.device.strip() else card.rate_hz
    try_opening(sound.backend, card, rate_hz)
    speaker = _open_backend(sound.backend, card, rate_hz, clock)
    try:
        if speaker.rate_hz != rate_hz:
            raise DeviceError(
                f"The sound device '{card.name}' runs at {speaker.rate_hz} Hz, not {rate_hz} Hz. "
                f"Set sound.rate_hz = {speaker.rate_hz}."
            )
        _warm_up(speaker, card, clock)
    except BaseException:
        speaker.close()
        raise
    return speaker


def try_opening(backend: str, card: cards.Card, rate_hz: int) -> None:
    """Open the device in a process of its own, the only kind of hang that can be ended."""
    numbers = map(str, (card.index, card.channels, rate_hz))
    command = [sys.executable, "-m", cards.__name__, backend, *numbers]
    try:
        trial = subprocess.run(
            command, capture_output=True, timeout=OPEN_LIMIT_S, encoding="utf-8", errors="replace"
        )
    except subprocess.TimeoutExpired:
        raise DeviceError(
            f"The sound device '{card.name}' did not open within {OPEN_LIMIT_S:g} s. Close other "
            "programs that use it, or name the other backend in sound.backend."
        ) from None
    if trial.returncode:
        cause = (trial.stderr.strip().splitlines() or ["its driver crashed"])[-1]
        raise _refusal(card, rate_hz, cause)


def _open_backend(backend: str, card: cards.Card, rate_hz: int, clock: Clock) -> Speaker:
    try:
        if backend == "ptb":
            from autonomic.hardware.drivers.sound.ptb import PtbSpeaker

            return PtbSpeaker(card, rate_hz, clock)
        from autonomic.hardware.drivers.sound.portaudio import PortAudioSpeaker

        return PortAudioSpeaker(card, rate_hz, clock)
    except Exception as error:  # Psychtoolbox raises plain Exception.
        raise _refusal(card, rate_hz, str(error)) from error


def _refusal(card: cards.Card, rate_hz: int, cause: str) -> DeviceError:
    fix = "Close other programs that use it"
    if rate_hz != card.rate_hz:
        fix += f", or set sound.rate_hz to its own rate, {card.rate_hz}"
    return DeviceError(
        f"The sound device '{card.name}' did not open at {rate_hz} Hz ({cause}). {fix}."
    )


def _warm_up(speaker: Speaker, card: cards.Card, clock: Clock) -> None:
    """Play silence: the first sound of a stream comes out of step with the rest."""
    give_up = time.perf_counter() + OPEN_LIMIT_S
    silence = np.zeros(round(WARM_UP_S * speaker.rate_hz), np.float32)
    onset = speaker.play(silence, clock.now() + speaker.lead_s)
    while onset() is None:
        if time.perf_counter() > give_up:
            raise DeviceError(
                f"The sound device '{card.name}' opened but plays nothing. Reconnect it, or name "
                "the other backend in sound.backend."
            )
        time.sleep(0.01)
    time.sleep(WARM_UP_S)
