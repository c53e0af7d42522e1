"""Beat detection: accuracy and time beside NeuroKit2 and SleepECG, and a 24-hour recording.

Usage: python benchmarks/beats.py [DATA_FOLDER]

The folder holds ecg/mitdb (Moody and Mark, 2001), ecg/nstdb (Moody, Muldrow and Mark, 1984) and
ecg/physiozoo (Behar et al., 2018). Times are CPU times on one thread.
"""

from __future__ import annotations

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import neurokit2
import numpy as np
import pandas as pd
import sleepecg
import wfdb
from scipy import signal

from autonomic_analysis.measures.heart import detect_beats
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.signals.stretches import find_nearest

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


@dataclass(frozen=True)
class Record:
    """One channel, and its labelled beats."""

    ecg: Array
    rate_hz: float
    truth_s: Array
    species: str


def read_record(header: Path, channel: int = 0) -> Record:
    """Read a WFDB record; an animal's name starts with its species."""
    name, animal = str(header.with_suffix("")), header.parent.name == "physiozoo"
    record, labels = wfdb.rdrecord(name), wfdb.rdann(name, "qrs" if animal else "atr")
    truth = labels.sample[np.isin(labels.symbol, BEAT_SYMBOLS) | animal] / record.fs
    species = header.stem.split("_")[0] if animal else "human"
    return Record(record.p_signal[:, channel].copy(), record.fs, truth, species)


def detect_ours(method: str) -> Callable[[Record], Array]:
    """One of our detectors."""
    return lambda r: detect_beats(r.ecg, r.rate_hz, species=r.species, method=method).times_s


def detect_neurokit(record: Record) -> Array:
    """NeuroKit2's default cleaning and detector."""
    cleaned = neurokit2.ecg_clean(np.nan_to_num(record.ecg), record.rate_hz)
    return neurokit2.ecg_peaks(cleaned, record.rate_hz)[1]["ECG_R_Peaks"] / record.rate_hz


def detect_sleepecg(record: Record) -> Array:
    """SleepECG's compiled detector. Neither peer takes NaN."""
    ecg = np.nan_to_num(record.ecg) if np.isnan(record.ecg).any() else record.ecg
    return sleepecg.detect_heartbeats(ecg, record.rate_hz) / record.rate_hz


DETECTORS = {
    "autonomic": detect_ours("default"),
    "pan-tompkins": detect_ours("pan-tompkins"),
    "hilbert": detect_ours("hilbert"),
    "NeuroKit2": detect_neurokit,
    "SleepECG": detect_sleepecg,
}


def score(record: Record, detect: Callable[[Record], Array]) -> dict[str, float]:
    """Beats matched one to one, within 150 ms (40 ms in animals), and the time taken."""
    started = time.process_time()
    found = detect(record)
    seconds = time.process_time() - started
    nearest = find_nearest(found, record.truth_s, 0.15 if record.species == "human" else 0.04)
    matched = len(np.unique(nearest[nearest >= 0]))
    return {"matched": matched, "all": len(found) + len(record.truth_s), "seconds": seconds}


def compare(sets: dict[str, list[Record]], detectors: list[str]) -> pd.DataFrame:
    """Totals by set and detector. Detectors take turns on each record, to share any slowdown."""
    rows = [
        {"set": name, "detector": detector, **score(record, DETECTORS[detector])}
        for name, records in sets.items()
        for record in records
        for detector in detectors
    ]
    return pd.DataFrame(rows).groupby(["set", "detector"], sort=False).sum()


def print_f1(totals: pd.DataFrame) -> None:
    """Print F1 in percent, pooled over the beats of each set."""
    print((200 * totals["matched"] / totals["all"]).unstack(sort=False).round(2).to_string(), "\n")


def spoil(records: list[Record]) -> dict[str, list[Record]]:
    """Copies as other amplifiers might have recorded them."""

    def change(edit: Callable[[Array], Array], rate_hz: float = 360) -> list[Record]:
        return [replace(r, ecg=edit(r.ecg), rate_hz=rate_hz) for r in records]

    hum = np.sin(2 * np.pi * 50 * np.arange(len(records[0].ecg)) / 360)
    return {
        "inverted": change(np.negative),
        "at 100 Hz": change(lambda ecg: signal.resample_poly(ecg, 100, 360), 100),
        "1 mV of hum": change(lambda ecg: ecg + hum),
        "4% clipped": change(lambda ecg: ecg.clip(*np.quantile(ecg, [0.02, 0.98]))),
    }


def measure_scaling(record: Record) -> None:
    """Print time and memory for up to 24 hours at 1,000 Hz, made by repeating one record."""
    piece = signal.resample_poly(record.ecg, 1000, round(record.rate_hz))
    for hours in (1, 6, 24):
        ecg = np.resize(piece, hours * 3_600_000)
        started = time.process_time()
        count = len(detect_beats(ecg, 1000).times_s)
        seconds = time.process_time() - started
        print(f"{hours} h: {count} beats, {seconds:.2f} s, {seconds / hours:.3f} s an hour")
    tracemalloc.start()
    detect_beats(ecg, 1000)
    peak = tracemalloc.get_traced_memory()[1]
    print(f"Memory for 24 h: {peak / 1e6:.0f} MB beside the {ecg.nbytes / 1e6:.0f} MB of samples")


def main(folder: Path) -> None:
    """Print every table."""
    headers = sorted(folder.glob("ecg/mitdb/*.hea"))
    if not headers:
        sys.exit(f"{folder} has no ecg/mitdb/*.hea. Name the folder of the public recordings.")
    people = [read_record(header) for header in headers]
    others = [*folder.glob("ecg/nstdb/*.hea"), *sorted(folder.glob("ecg/physiozoo/*.hea"))]
    for detect in DETECTORS.values():
        detect(people[0])  # so that no first call is timed

    halves = compare({"tuning half": people[1::2], "check half": people[::2]}, list(DETECTORS))
    whole = halves.groupby("detector", sort=False).sum()
    rest = compare({header.stem: [read_record(header)] for header in others}, list(DETECTORS))
    print_f1(pd.concat([pd.concat({"MIT-BIH": whole}), halves, rest]))
    seconds = whole["seconds"]
    times = {"ms a record": 1000 * seconds / len(people), "ratio": seconds / seconds["autonomic"]}
    print(pd.DataFrame(times).round(2).to_string(), "\n")

    spoilt = {"channel 1": [read_record(header, 1) for header in headers], **spoil(people)}
    print_f1(compare(spoilt, ["autonomic", "NeuroKit2", "SleepECG"]))
    measure_scaling(people[0])


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[2] / "shared" / "data")
