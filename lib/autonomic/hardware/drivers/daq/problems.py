"""Hold a rig file against what its DAQ says it can do. Nothing here reserves or moves a line."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import TYPE_CHECKING, Any

from autonomic.core.errors import DeviceError, suggest, warn
from autonomic.hardware.drivers.daq.connection import Connection, NiError, NiKeys
from autonomic.hardware.drivers.daq.sequence import find_clocked_lines
from autonomic.hardware.drivers.daq.watchdog import has_watchdog

if TYPE_CHECKING:
    from autonomic.hardware.rig.schema import Rig

TERMINALS = {"default": "DEFAULT", "rse": "RSE", "nrse": "NRSE", "differential": "DIFF"}
_TIMED_KEYS = ("airpuff.puff_line", "reward.line", "sound.gates", "outputs.")


def find_problems(settings: NiKeys, rig: Rig) -> list[str]:
    """All that the rig asks of its DAQ and cannot have. Risky wiring is warned of."""
    with closing(Connection(settings)) as daq, daq.explaining():
        device = find_device(daq)
        _warn_of_pull_ups(rig, daq, device)
        _warn_of_shared_pins(daq, device)
        return [*_check_lines(rig, daq, device), *check_analog_inputs(daq, device)]


def find_device(daq: Connection) -> Any:
    devices = daq.system().devices
    names = devices.device_names
    for name in names:
        if name.lower() == daq.name.lower():
            return devices[name]
    others = f", or set daq.device to one of: {', '.join(names)}" if names else ""
    raise DeviceError(
        f"The DAQ '{daq.name}' is not connected.{suggest(daq.name, names)} Plug it in{others}."
    )


def check_analog_inputs(daq: Connection, device: Any) -> Iterator[str]:
    channels = daq.settings.channels
    if not channels:
        return
    model, inputs = device.product_type, _short_names(device.ai_physical_chans)
    if not inputs:
        yield f"daq.channels: the {model} has no analog inputs."
        return
    widest_v = max(device.ai_voltage_rngs)
    for name, channel in channels.items():
        key = f"daq.channels.{name}"
        if channel.input not in inputs:
            yield f"{key}.input: the {model} has no {channel.input}, only {_span(inputs)}."
            continue
        if channel.range_v > widest_v:
            yield f"{key}.range_v: the {model} measures at most {widest_v:g} V."
        terminals = _find_terminals(device, channel.input)
        if channel.terminal not in ("default", *terminals):
            yield (
                f"{key}.terminal: {channel.input} of the {model} cannot be {channel.terminal}, "
                f"only {' or '.join(terminals)}."
            )
    fastest_hz = _find_fastest_rate(device, len(channels))
    if not device.ai_min_rate <= daq.settings.rate_hz <= fastest_hz:
        yield (
            f"daq.rate_hz: the {model} samples {len(channels)} channel(s) at "
            f"{device.ai_min_rate:g} to {fastest_hz:g} Hz, not {daq.settings.rate_hz:g} Hz."
        )


def _check_lines(rig: Rig, daq: Connection, device: Any) -> Iterator[str]:
    model, outputs = device.product_type, _short_names(device.do_lines)
    for wanted, lines in (
        (rig.output_lines(), outputs),
        (rig.input_lines(), _short_names(device.di_lines)),
    ):
        for line, key in wanted:
            if line not in lines:
                yield f"{key}: the {model} has no {line}, only {_span(lines)}."
    if daq.settings.timing == "hardware":
        timed = {
            x: key for x, key in rig.output_lines() if key.startswith(_TIMED_KEYS) and x in outputs
        }
        clocked = find_clocked_lines(daq, device, outputs)
        fix = f"Move it to {_span(clocked)}, or set" if clocked else "Set"
        for line, key in timed.items():
            if line not in clocked:
                yield (
                    f'{key}: the {model} cannot time {line} in hardware. {fix} daq.timing = "auto".'
                )
    if daq.settings.watchdog == "required" and not has_watchdog(daq):
        yield (
            f"daq.watchdog: the {model} has no watchdog. Use an X-series device, or set "
            'daq.watchdog = "auto" and limit each valve\'s open time in hardware.'
        )


def _warn_of_pull_ups(rig: Rig, daq: Connection, device: Any) -> None:
    model = device.product_type
    exposed = [
        f"{line} ({key})"
        for line, key in rig.output_lines()
        if key.startswith(("airpuff", "reward", "sound", "outputs"))
        and line not in daq.settings.active_low
    ]
    if exposed and ("6008" in model or "6009" in model):
        warn(
            f"The {model} pulls its lines high from the moment it is plugged in until a session "
            f"starts, which switches on {', '.join(exposed)}. Wire them to be on when low, and "
            "list them in daq.active_low."
        )


def _warn_of_shared_pins(daq: Connection, device: Any) -> None:
    """The negative lead of a differential input is the pin of another, half a bank further on."""
    inputs = _short_names(device.ai_physical_chans)
    used = {c.input: name for name, c in daq.settings.channels.items() if c.input in inputs}
    for pin, name in used.items():
        partner = f"ai{int(pin[2:]) + min(8, len(inputs) // 2)}"
        if (
            partner in used
            and daq.settings.channels[name].terminal in ("default", "differential")
            and "differential" in _find_terminals(device, pin)
            and not _is_simultaneous(device)
        ):
            warn(
                f"daq.channels.{name} is measured between {pin} and {partner}, the pin of "
                f'daq.channels.{used[partner]}. If it is wired to ground, set terminal = "rse".'
            )


def _find_terminals(device: Any, pin: str) -> list[str]:
    known = {mode.name for mode in device.ai_physical_chans[pin].ai_term_cfgs}
    return [ours for ours, theirs in TERMINALS.items() if theirs in known]


def _find_fastest_rate(device: Any, channels: int) -> float:
    if channels == 1:
        return device.ai_max_single_chan_rate
    return device.ai_max_multi_chan_rate / (1 if _is_simultaneous(device) else channels)


def _is_simultaneous(device: Any) -> bool:
    try:
        return device.ai_simultaneous_sampling_supported
    except NiError:
        return False


def _short_names(channels: Any) -> list[str]:
    return [name.split("/", 1)[1] for name in channels.channel_names if name]


def _span(names: Iterable[str]) -> str:
    """The first and last name on each port, as in "port0/line0 to port0/line7"."""
    ports: dict[str, list[str]] = {}
    for name in names:
        ports.setdefault(name.rpartition("/")[0], []).append(name)
    return (
        ", ".join(x[0] if len(x) == 1 else f"{x[0]} to {x[-1]}" for x in ports.values()) or "none"
    )
