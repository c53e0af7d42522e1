"""How punctual software-timed CS-US pairs are, beside two plain PsychoPy scripts.

    python benchmarks/timing.py [--pairs 200] [--console] [--open-rig]

All three write to a stand-in USB-6001 through the real nidaqmx package, take turns in rounds, and
are timed at their call into the driver. `autonomic` runs a whole session, which records 8 channels
and a stand-in eye tracker at 1 kHz. Needs Linux, Xvfb and xdotool; no network is used.

The last part, which --open-rig runs alone, times a script that draws all the while on `open_rig`.
"""

from __future__ import annotations

import argparse
import gc
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from autonomic.recording.signals import SignalTail, signal_files
from tests.support import lab
from tests.support.fake_daq import USB_6001, fake_daq

assert sys.platform == "linux", "This benchmark needs Linux."

ROUNDS = 3
OPEN_RIG_TRIALS = 80
ISI_S, US_S, ITI_S = 0.1, 0.05, 0.13
PERIOD_S = ISI_S + US_S + ITI_S
IDLE, FRAMES = "idle core.wait loop", "frame loop, acquisition in a thread"
SCRIPT = f"""\
import autonomic as an

def run(session):
    for trial in session.trials():
        trial.play(an.tone(800, {ISI_S + US_S:g}, 80), event="cs")
        trial.puff({US_S}, at={ISI_S}, event="us")
"""
# Every process of the session loads this. It notes each of the owner's calls into nidaqmx.
STOPWATCH = """\
import json
from pathlib import Path
from autonomic.hardware.outputs.lines import LineOwner

start, close, calls = LineOwner.__init__, LineOwner.close, []

def start_timed(owner, *arguments):
    from nidaqmx.stream_writers import DigitalSingleChannelWriter as Writer

    write, now = Writer.write_one_sample_port_uint32, arguments[-1].clock.now
    Writer.write_one_sample_port_uint32 = lambda *given: calls.append(now()) or write(*given)
    start(owner, *arguments)

def close_timed(owner):
    close(owner)
    Path("calls.json").write_text(json.dumps(calls))

LineOwner.__init__, LineOwner.close = start_timed, close_timed
"""

gc.freeze()  # here and in the stand-in, which a full collection would stall for 80 ms

Errors = Any  # in ms: a row for each pair, with how late its CS and its US were; NaN if withheld


@contextmanager
def open_device() -> Iterator[Any]:
    """The stand-in, in real time if that is granted: a real device never waits for a core."""
    with ExitStack() as stack:
        with suppress(PermissionError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(5))
        try:
            daq = stack.enter_context(fake_daq(USB_6001, process=True))  # which inherits it
        finally:
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        lab.wire_booth(daq)
        yield daq


def run_session(daq: Any, screen: str, pairs: int, *, console: bool = False) -> Errors:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_study(folder, daq.grpc_port(), pairs)
        with lab.LabSession(folder, screen, "pairs", console=console) as session:
            if session.finish(every_s=0.25, within_s=120 + pairs):
                sys.exit(session.said)
        _require_recording(session.run.source, pairs * PERIOD_S)
        calls = np.array(json.loads((folder / "calls.json").read_text(encoding="utf-8")))
    cs, us = ([e for e in session.list_events(x) if e["kind"] != "marker"] for x in ("cs", "us"))
    if {event["timing"] for event in cs + us} != {"software"}:
        sys.exit(f"The pairs were not timed in software:\n{session.said}")
    errors = np.full((pairs, 2), np.nan)
    for column, events in enumerate((cs, us)):
        for event in events:
            called = calls[np.searchsorted(calls, event["onset"])]
            # Held against an even schedule, as the peers are, so that a slipped plan shows.
            due = cs[0]["planned"] + (event["trial"] - cs[0]["trial"]) * PERIOD_S + column * ISI_S
            errors[event["trial"] - 1, column] = 1000 * (called - due)
    return errors


def run_plain(style: str, daq: Any, screen: str, pairs: int) -> Errors:
    script = Path(__file__).with_name("timing_peers.py")
    numbers = map(str, (daq.grpc_port(), pairs, ISI_S, US_S, PERIOD_S))
    env = os.environ | {"DISPLAY": screen, "PYTHONPATH": str(lab.ROOT)}
    output = subprocess.check_output([sys.executable, script, style, *numbers], env=env, text=True)
    onsets = np.array(json.loads(output.splitlines()[-1]))
    return 1000 * (onsets - PERIOD_S * np.arange(len(onsets))[:, None] - [0, ISI_S])


def run_open_rig(screen: str) -> bool:
    """Print how late markers and puffs are from a script's own loop, and whether that will do."""
    script = Path(__file__).with_name("timing_script.py").resolve()
    with open_device() as daq, tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_study(folder, daq.grpc_port(), OPEN_RIG_TRIALS)
        with lab.LabSession(folder, screen, str(script), str(OPEN_RIG_TRIALS)) as session:
            if session.finish(every_s=0.25):
                sys.exit(session.said)
        _require_recording(session.run.source, OPEN_RIG_TRIALS * 0.3)
        calls = np.array(json.loads((folder / "calls.json").read_text(encoding="utf-8")))

    def measure(name: str, sent_as: str, due_as: str, due_key: str) -> Errors:
        events = session.list_events(name)
        sent = [event["onset"] for event in events if event["kind"] == sent_as]
        due = [event[due_key] for event in events if event["kind"] == due_as]
        return 1000 * (calls[np.searchsorted(calls, sent)] - due)

    half = OPEN_RIG_TRIALS // 2
    rows = {
        "Marker after the flip": (measure("cue", "marker", "mark", "onset"), 4 * half),
        "`rig.puff`, 0.1 s ahead": (measure("ahead", "puff", "puff", "planned"), half),
        "`rig.puff`, at once": (measure("now", "puff", "puff", "planned"), half),
    }
    print("| From `open_rig`, in ms | median | p95 | max | lost | median at most 0.2 ms |")
    print("|---" * 6 + "|")
    met = []
    for name, (errors, asked) in rows.items():
        median, p95, most = np.percentile(np.abs(errors), [50, 95, 100])
        # An order for this instant has yet to pass both guards and a pipe, so it has no target.
        verdict = "no target" if "at once" in name else "met" if median <= 0.2 else "MISSED"
        met.append(verdict != "MISSED")
        figures = f"{median:.3f} | {p95:.3f} | {most:.3f} | {asked - len(errors)} of {asked}"
        print(f"| {name} | {figures} | {verdict} |")
    return all(met)


def _write_study(folder: Path, port: int, pairs: int) -> None:
    for kind in ("experiments", "conditions"):
        (folder / kind).mkdir()
    (folder / "experiments/pairs.py").write_text(SCRIPT, encoding="utf-8")
    sheet = f"trial_type,count,iti_s\npaired,{pairs},{ITI_S}\n"
    (folder / "conditions/pairs.csv").write_text(sheet, encoding="utf-8")
    lab.hide_pylink(folder).with_name("sitecustomize.py").write_text(STOPWATCH, encoding="utf-8")
    lab.write_rig(
        folder,
        "eyeblink_booth",
        port,
        daq={"channels": {f"spare{n}": {"input": f"ai{n}", "terminal": "rse"} for n in (6, 7)}},
        tracker={"driver": "eyelink", "address": "127.0.0.1", "rate_hz": 1000},
        airpuff={"refill_line": None},
        limits={"puff_min_interval_s": 0.2},
    )


def _require_recording(source: Path, length_s: float) -> None:
    files = signal_files(source)
    for stream, channels in (("daq", 8), ("eye1", 3)):
        values = sum(block.values.size for block in SignalTail(files[stream][0]).read())
        if values < 1000 * channels * (length_s - 1):
            sys.exit(f"The stream '{stream}' was not recorded in full.")


def read_stolen_s() -> float:
    """How long a virtual machine's host has kept its cores from it. Nothing is on time then."""
    return float(getattr(psutil.cpu_times(), "steal", 0.0))


def summarise(rounds: list[Errors]) -> dict[str, float]:
    lost = sum(np.isnan(one).any(axis=1).sum() for one in rounds)
    rounds = [one[~np.isnan(one).any(axis=1)] for one in rounds]
    errors = np.concatenate(rounds)
    onset, interval = np.abs(errors).ravel(), np.abs(np.diff(errors)).ravel()
    halves = [np.array_split(one, 2) for one in rounds]
    first, second = (np.median(np.concatenate(half)) for half in zip(*halves, strict=True))
    return {
        "onset median": np.median(onset),
        "onset p99": np.percentile(onset, 99),
        "onset max": onset.max(),
        "ISI median": np.median(interval),
        "ISI p99": np.percentile(interval, 99),
        "drift": second - first,
        "pairs lost": lost,
    }


def report(figures: dict[str, dict[str, float]]) -> bool:
    """Print the table and the targets, and return whether all are met."""
    print("| Error in ms |", " | ".join(figures[IDLE]), "|\n|---|" + "---|" * len(figures[IDLE]))
    for name, row in figures.items():
        print(f"| {name} |", " | ".join(f"{round(value, 3):g}" for value in row.values()), "|")
    print("\nDrift is the median error of each round's second half less that of its first.")
    met = True
    for name, row in figures.items():
        if name in (IDLE, FRAMES):
            continue
        targets = {
            "median at most 0.1 ms": max(row["onset median"], row["ISI median"]) <= 0.1,
            "99th percentile no worse than the idle loop's": all(
                row[key] <= figures[IDLE][key] for key in ("onset p99", "ISI p99")
            ),
            "no pair withheld": not row["pairs lost"],
            "drift under 0.02 ms": abs(row["drift"]) < 0.02,
        }
        for target, holds in targets.items():
            print(f"{name}: {target}: {'met' if holds else 'MISSED'}")
        met &= all(targets.values())
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--pairs", type=int, default=200, help="for each contender")
    parser.add_argument("--console", action="store_true", help="repeat with the console open")
    parser.add_argument("--open-rig", action="store_true", help="run only that part")
    arguments = parser.parse_args()
    if arguments.open_rig:
        with lab.virtual_screen() as screen:
            sys.exit(not run_open_rig(screen))
    if arguments.pairs < 2 * ROUNDS:
        parser.error(f"--pairs must be {2 * ROUNDS} or more")
    contenders: dict[str, Callable[..., Errors]] = {"autonomic": run_session}
    if arguments.console:
        contenders["autonomic, console open"] = partial(run_session, console=True)
    contenders |= {IDLE: partial(run_plain, "idle"), FRAMES: partial(run_plain, "frames")}
    errors: dict[str, list[Errors]] = {name: [] for name in contenders}
    stolen_s = dict.fromkeys(contenders, 0.0)
    with lab.virtual_screen() as screen:
        for number, share in enumerate(np.array_split(range(arguments.pairs), ROUNDS), 1):
            for name, run in contenders.items():
                print(f"Round {number} of {ROUNDS}: {name}", file=sys.stderr)
                with open_device() as daq:
                    before = read_stolen_s()
                    errors[name].append(run(daq, screen, len(share)))
                    stolen_s[name] += read_stolen_s() - before
    refused = subprocess.run(["chrt", "--fifo", "10", "true"], capture_output=True).returncode
    priority = "refused" if refused else "granted"
    print(f"{arguments.pairs} pairs each; real-time priority {priority}", end="; ")
    print(f"load average {os.getloadavg()[1]:.1f} on {os.cpu_count()} cores\n")
    met = report(
        {
            name: summarise(rounds) | {"stolen (s)": stolen_s[name]}
            for name, rounds in errors.items()
        }
    )
    print()
    with lab.virtual_screen() as screen:
        sys.exit(not (run_open_rig(screen) and met))


if __name__ == "__main__":
    main()
