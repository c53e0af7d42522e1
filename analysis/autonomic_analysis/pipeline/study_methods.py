"""How a paradigm's runs were analysed, taken together, and where their settings differ."""

from __future__ import annotations

import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence

import pandas as pd

from autonomic_analysis.measures.results import Quality, Results
from autonomic_analysis.pipeline.roster import Entry

DIFFERS = "differs between runs"
MOST_RUNS_NAMED = 6
_SENTENCE_END = re.compile(r"(?<=\.)\s+(?=[A-Z])")
_NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")
_ADVICE = "The statistics pool these runs. Check that they are comparable, or exclude some."


def describe_methods(paradigm: str, entries: Sequence[Entry]) -> Results:
    """A methods text that is true of every run, and a flag for each setting that varies."""
    texts = defaultdict(list)
    for entry in entries:
        for title, text in entry.record.methods.items():
            if title not in entry.record.unfit:
                texts[title].append(text)
    results = Results(title="Settings")
    if texts:
        lead = (
            f"The {len(entries)} runs of {paradigm} were analysed as follows. A value that "
            "differed between runs is given as its range, in square brackets."
            if len(entries) > 1
            else f"The run of {paradigm} was analysed as follows."
        )
        merged = [merge_texts(own, len(entries)) for own in texts.values()]
        results.methods = " ".join([lead, *merged])
    if len(settings := _list_settings(entries)):
        results.tables["settings"] = settings.drop(columns="stem")
        results.quality = [
            Quality(f"{name} {DIFFERS}", _name_runs(rows), _ADVICE)
            for name, rows in settings.groupby("setting", sort=False)
            if rows["differs"].any()
        ]
    return results


def merge_texts(texts: Sequence[str], runs: int) -> str:
    """The runs' texts as one, in which a sentence that held for only some of `runs` says so.

    Sentences with the same words are one sentence, and their numbers become ranges.
    """
    numbers, places = defaultdict(list), defaultdict(list)
    for text in texts:
        seen: Counter[tuple[str, ...]] = Counter()
        for place, sentence in enumerate(_SENTENCE_END.split(text.strip())):
            pieces = _NUMBER.split(sentence)
            words = tuple(pieces[::2])
            seen[words] += 1  # one text may use the same words twice, with other numbers
            numbers[words, seen[words]].append(pieces[1::2])
            places[words, seen[words]].append(place)
    sentences = []
    for key in sorted(numbers, key=lambda key: statistics.mean(places[key])):
        ranges = [_write_range(values) for values in zip(*numbers[key], strict=True)]
        sentence = "".join(a + b for a, b in zip(key[0], [*ranges, ""], strict=True))
        if (count := len(numbers[key])) < runs:
            sentence = f"{sentence.removesuffix('.')} (in {count} of {runs} runs)."
        sentences.append(sentence)
    return " ".join(sentences)


def _write_range(numbers: Sequence[str]) -> str:
    ordered = sorted(numbers, key=lambda number: float(number.replace(",", "")))
    return ordered[0] if ordered[0] == ordered[-1] else f"[{ordered[0]} to {ordered[-1]}]"


def _list_settings(entries: Sequence[Entry]) -> pd.DataFrame:
    """A row per run and setting. `differs` is 1 unless its value is the one most runs have."""
    table = pd.DataFrame(
        [
            (entry.run.subject, entry.run.session, entry.run.run, entry.run.stem, name, value)
            for entry in entries
            for name, value in entry.record.settings.items()
        ],
        columns=["subject", "session", "run", "stem", "setting", "value"],
    )
    sharing = table.groupby(["setting", "value"])["stem"].transform("size")
    having = table.groupby("setting")["stem"].transform("size")
    return table.assign(differs=(sharing <= having / 2).astype(int))


def _name_runs(rows: pd.DataFrame) -> str:
    """As in "3 s in 11 runs; 1.5 s in sub-04_ses-01_task-pictures_run-01"."""
    parts = []
    for value, own in rows.sort_values("differs", kind="stable").groupby("value", sort=False):
        named = own["differs"].any() and len(own) <= MOST_RUNS_NAMED
        parts.append(f"{value} in {', '.join(own['stem']) if named else f'{len(own)} runs'}")
    if len(parts) > 2 * MOST_RUNS_NAMED:  # as in months of training; the settings table has all
        parts[MOST_RUNS_NAMED:] = [f"{len(parts) - MOST_RUNS_NAMED} other values"]
    return "; ".join(parts)
