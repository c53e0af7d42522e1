"""Commands that prove, calibrate and look after a rig."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from autonomic.apps.cli import options
from autonomic.core.errors import UserError
from autonomic.core.terminal import can_ask

if TYPE_CHECKING:
    from autonomic.apps.rig_check.findings import Finding
    from autonomic.hardware.rig import Rig

app = typer.Typer()


class Topic(str, Enum):
    sound = "sound"
    reward = "reward"
    luminance = "luminance"


@app.command()
def check(
    rig: options.Rig = None,
    timing: Annotated[
        bool,
        typer.Option("--timing", help="Also measure onsets. It plays soft sounds, and flashes."),
    ] = False,
) -> None:
    """Test each of a rig's devices, and say what to fix. No valve opens."""
    from autonomic.apps.rig_check.check import check_rig
    from autonomic.conditions.study import Study

    room = _load(rig)
    verdicts = _show(check_rig(room, Study(), ask=can_ask()))
    if timing:
        verdicts += _show(_check_timing(room))
    warnings = f"{verdicts['warning'] or 'no'} warning{'s' * (verdicts['warning'] != 1)}"
    if failures := verdicts["FAILED"]:
        raise UserError(
            f"The rig '{room.name}' failed {failures} check{'s' * (failures > 1)}, with {warnings}."
        )
    print(f"The rig '{room.name}' passed, with {warnings}.")


@app.command()
def calibrate(
    topic: Annotated[Topic, typer.Argument(help="What to measure.")],
    rig: options.Rig = None,
    hz: Annotated[
        list[float] | None,
        typer.Option(help="A pitch to measure besides the octaves, for a speaker. Repeatable."),
    ] = None,
) -> None:
    """Take a meter's readings of sound, reward or luminance, and store them with their date."""
    room = _load(rig)
    if room.kind != "lab":
        raise UserError(
            f"The rig '{room.name}' is a {room.kind} rig, which takes no calibration. Describe "
            "the room in a rig file of your own (see docs/rigs.md), and calibrate that."
        )
    if hz and topic is not Topic.sound:
        raise UserError("--hz goes only with `autonomic calibrate sound`.")

    from autonomic.apps.rig_check import asking, luminance, reward, sound
    from autonomic.hardware.rig.calibration import Calibration, calibration_path

    calibration = Calibration.load(room)
    try:
        if topic is Topic.sound:
            lines = sound.calibrate_sound(calibration, hz or ())
        elif topic is Topic.reward:
            lines = reward.calibrate_reward(calibration)
        else:
            lines = luminance.calibrate_luminance(calibration)
    except KeyboardInterrupt:
        raise UserError(asking.ABANDONED) from None
    print(*lines, f"Stored in {calibration_path(room)}", sep="\n")


@app.command()
def fetch(
    dataset: Annotated[Path, typer.Argument(help="The dataset's folder, such as data.")],
    rig: Annotated[
        str | None, typer.Option(metavar="FILE", help="By default, the rig that each run used.")
    ] = None,
) -> None:
    """Fetch the EyeLink's files whose transfer failed. It stops any recording on the tracker."""
    from autonomic.core.layout import list_run_folders
    from autonomic.hardware.drivers.trackers.eyelink import fetch_missing_edfs
    from autonomic.hardware.drivers.trackers.eyelink_link import find_missing_edfs
    from autonomic.hardware.rig import load_rig
    from autonomic.recording.history import History

    runs = list_run_folders(dataset)
    if not runs:
        raise UserError(f"{dataset} holds no session. Give the dataset's folder, such as data.")
    lacking = [run for run in runs if find_missing_edfs(run.source)]
    for run in lacking:
        if History.read(run.source).is_running():
            raise UserError(f"{run.stem} is still running. Fetch once it has ended.")
    problems = []
    for run in lacking:
        try:
            for path in fetch_missing_edfs(
                load_rig(rig or run.manifest()["rig"]["path"]), run.source
            ):
                print(path)
        except UserError as error:
            problems.append(f"{run.stem}: {error}")
    if problems:
        raise UserError("\n  - ".join(["Not every file was fetched:", *problems]))
    if not lacking:
        print(f"No EyeLink file is missing from {dataset}.", file=sys.stderr)


def _load(name: str | None) -> Rig:
    from autonomic.hardware.rig import default_rig, load_rig

    return load_rig(name or default_rig(Path.cwd()))


def _show(findings: Iterator[Finding]) -> Counter[str]:
    verdicts: Counter[str] = Counter()
    for finding in findings:
        print(finding, flush=True)
        verdicts[finding.verdict] += 1
    return verdicts


def _check_timing(rig: Rig) -> Iterator[Finding]:
    from autonomic.apps.rig_check.findings import passed
    from autonomic.apps.rig_check.timing import SOUND, measure_timing, store_latency
    from autonomic.apps.rig_check.timing_report import write_report
    from autonomic.hardware.rig.calibration import Calibration

    calibration, results, latency = Calibration.load(rig), [], None
    for result in measure_timing(calibration):
        results.append(result)
        yield result.finding
        if result.probe is SOUND and rig.kind == "lab":
            if latency := store_latency(calibration, result):
                yield latency
    folder = rig.path.parent if rig.kind == "lab" else Path.cwd()
    yield passed("timing report", str(write_report(calibration, results, latency, folder)))
