"""Blink latency and skin conductance scoring on real recordings: real_scoring.py DATA_FOLDER."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import autonomic_analysis as aa
from autonomic_analysis.measures.builtin import load_builtin
from autonomic_analysis.pipeline.onsets import make_context

EVENT_COLUMNS = ["onset", "duration", "trial", "trial_type", "event"]


def score(
    name: str, signal: aa.Signal, onsets: pd.DataFrame, **options: object
) -> tuple[aa.Results, pd.DataFrame]:
    """One measure's results, and its row for each trial, for a signal and its `onset, event`."""
    events = onsets.assign(trial=range(1, len(onsets) + 1), trial_type=onsets["event"])
    recording = aa.Recording(Path(), [signal], events.reindex(columns=EVENT_COLUMNS))
    context = make_context(recording, Path(), Path(), "human", options)
    context.measures = load_builtin()
    results = context.score(name)
    if results is None or results.trials is None:
        raise ValueError(f"{name} scored no trial")
    return results, results.trials


def score_lids(folder: Path) -> pd.DataFrame:
    """Each scan's median latency in the right lid to puffs at that eye, beside the device's."""
    rows = []
    for path in sorted(folder.glob("l-file_*")):
        table = pd.read_csv(path, usecols=[0, 1, 2], names=["ms", "code", "lid"], header=0)
        rate_hz = 1000 * (len(table) - 1) / table["ms"].iloc[-1]
        lid = aa.Signal("lid", table["lid"].to_numpy(float), rate_hz, "eyelid")
        puffs = table[table["code"].isin(["MC-OD", "MC-OS"])]
        onsets = pd.DataFrame({"onset": puffs.index / rate_hz, "event": puffs["code"].array})
        _, probes = score("startle", lid, onsets, startle_events=["MC-*"])
        own = probes["latency_ms"][onsets["event"] == "MC-OD"]
        rows.append(
            (float(path.name.split("_")[2]), own.median(), own.mean(), probes["valid"].mean())
        )
    scans = pd.DataFrame(rows, columns=["scanID", "latency_ms", "mean_ms", "valid"])
    return scans.merge(pd.read_csv(folder / "summary.csv"))


def score_conductance(path: Path) -> tuple[aa.Results, pd.DataFrame]:
    """Our results for one recording, and each CS's magnitude beside that by the author's rule."""
    table = pd.read_csv(path, header=None, usecols=range(4)).to_numpy()
    eda, lines = table[:, 0], table[:, 1:] > 2.5
    rising = np.diff(lines[:, :2].astype(int), axis=0, prepend=1) > 0
    starts = np.flatnonzero(rising.any(axis=1) & ~lines.all(axis=1))
    starts = starts[(starts > 1000) & (starts < len(eda) - 6000)]
    onsets = pd.DataFrame({"onset": starts / 1000, "event": np.where(lines[starts, 0], "+", "-")})
    results, trials = score("conductance", aa.Signal("eda", eda, 1000, "eda"), onsets)
    windows = [eda[start + 1000 : start + 5500] for start in starts]
    theirs = [x.max() - x[: x.argmax() + 1].min() for x in windows]
    return results, trials.assign(theirs=theirs, event=onsets["event"])


def main(data: Path) -> None:
    """Print the figures."""
    scans = score_lids(data / "lid_puffs")
    print(scans.groupby("intendedPSI")[["latency_ms", "latencyRi"]].mean().round(1))
    print(f"{scans['latency_ms'].count()} of {len(scans)} scans; {scans['valid'].mean():.0%} valid")
    print(f"r = {scans['latency_ms'].corr(scans['latencyRi']):.3f}")
    print(f"r = {scans['mean_ms'].corr(scans['latencyRi']):.3f} with each scan's mean")
    found = [score_conductance(x) for x in sorted((data / "eda_conditioning").glob("*.gz"))]
    trials = pd.concat(rows for _, rows in found)
    print(trials.groupby("event")[["magnitude_us", "theirs", "responded"]].mean().round(3))
    print(f"{len(trials)} onsets, {trials['artefact'].sum()} with an artefact")
    print(f"r = {trials['magnitude_us'].corr(trials['theirs']):.3f}")
    print(f"chance: {np.mean([x.details.chance['responded'] for x, _ in found]):.0%}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
