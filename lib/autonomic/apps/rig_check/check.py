"""`autonomic check`: each of a rig's devices in turn. No valve opens, and nothing is heard."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime

from autonomic.apps.rig_check.bench import open_bench
from autonomic.apps.rig_check.findings import Finding, doubted, failed, passed
from autonomic.apps.rig_check.luminance import describe_drift
from autonomic.apps.rig_check.outputs import (
    check_controls,
    check_lines,
    check_markers,
    check_named_outputs,
    check_speaker,
)
from autonomic.apps.rig_check.screen import check_screen
from autonomic.apps.rig_check.signals import LISTEN_S, check_source
from autonomic.conditions.study import Study
from autonomic.core.errors import LimitError, UserError
from autonomic.hardware.drivers.conformance import check_drivers, list_lab_drivers
from autonomic.hardware.drivers.open import find_daq_problems
from autonomic.hardware.rig import Rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.hardware.rig.devices import source_names

_OLD_AFTER_DAYS = 90


def check_rig(rig: Rig, study: Study, *, ask: bool) -> Iterator[Finding]:
    """If `ask`, the operator is also asked to press each button."""
    yield passed("rig file", f"{rig.path}: a {rig.kind} rig, with no mistake in it.")
    try:
        calibration = Calibration.load(rig)
    except UserError as error:
        yield failed("calibration", str(error))
        calibration = Calibration(rig, {})
    faults = check_drivers(rig)
    yield from (failed("driver", fault) for fault in faults)
    if faults:
        return  # a driver that breaks its contract is not trusted with the lines
    for key in list_lab_drivers(rig):
        yield passed("driver", f"{key}: '{rig.list_drivers()[key].driver}' keeps its contract.")
    problems = find_daq_problems(rig) if rig.kind == "lab" else []
    yield from (failed("DAQ", problem) for problem in problems)
    if rig.daq and rig.kind == "lab" and not problems:
        yield passed("DAQ", f"'{rig.daq.title}' has all that the rig file asks of it.")
    uses_lines = bool(rig.output_lines() or rig.input_lines())
    sources = [name for name in source_names(rig) if not (problems and name == "daq")]

    with open_bench(calibration) as bench:
        if (uses_lines or rig.markers or rig.outputs) and not (uses_lines and problems):
            bench.open_lines()
        if rig.sound and rig.sound.driver == "speaker":
            bench.open_speaker()
        for name in sources:
            bench.open_source(name)
        yield from check_screen(calibration, study)
        bench.wait_until_open()
        listened = bench.clock.now() + LISTEN_S * bool(sources)
        yield from check_speaker(bench)
        yield from check_lines(bench)
        yield from check_named_outputs(bench)
        yield from check_markers(bench)
        bench.wait(listened - bench.clock.now())
        for name in sources:
            yield from check_source(bench, name)
        yield from check_controls(bench, ask=ask)
    if rig.kind == "lab":
        yield from check_calibrations(calibration)


def check_calibrations(calibration: Calibration) -> Iterator[Finding]:
    rig = calibration.rig
    if rig.sound:
        yield _check_age(calibration, "sound", "every sound is refused")
        for gate in rig.sound.gates if calibration.current("sound") else ():
            try:
                calibration.gate_db(gate)
            except LimitError as error:
                yield failed("sound calibration", str(error))
    if rig.sound and rig.sound.driver == "speaker":
        lack = f"sound.latency_s, {rig.sound.latency_s:g} s, is taken on trust"
        yield _check_age(calibration, "latency", lack)
    if rig.reward and rig.reward.driver == "valve":
        yield _check_age(calibration, "reward", "every reward is refused")
    lack = f"screen.gamma, {rig.screen.gamma:g}, is taken on trust"
    yield _check_age(calibration, "luminance", lack)
    if drift := describe_drift(calibration.list_entries("luminance")):
        yield doubted("luminance calibration", drift)


def _check_age(calibration: Calibration, topic: str, consequence: str) -> Finding:
    name, entry = f"{topic} calibration", calibration.current(topic)
    command = "check --timing" if topic == "latency" else f"calibrate {topic}"
    if entry is None:
        verdict = failed if topic in ("sound", "reward") else doubted
        other = " for this device and wiring" * bool(calibration.history.get(topic))
        return verdict(name, f"There is none{other}, so {consequence}. Run `autonomic {command}`.")
    made = datetime.fromisoformat(entry["date"]).date()
    days = (datetime.now().date() - made).days
    if days > _OLD_AFTER_DAYS:
        return doubted(name, f"It is {days} days old. Run `autonomic {command}` again.")
    return passed(name, f"Made on {made}.")
