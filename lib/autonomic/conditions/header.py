"""Which of a sheet's columns is which, and what each is called in the results."""

from __future__ import annotations

import difflib
from collections.abc import Mapping

from autonomic.conditions.fields import FieldSpec
from autonomic.conditions.mistakes import Mistakes, quote
from autonomic.core.errors import warn
from autonomic.core.tables import Table, match_key, tidy_name

STRUCTURE = ("trial_type", "count", "block")

# Names that the events and trials tables, or BIDS, give a meaning of their own.
_TAKEN = {
    *("onset", "duration", "trial", "event", "planned_onset", "value"),
    *("event_kind", "event_timing", "event_detail", "event_volume_ml", "event_late_frames"),
    *("trial_onset", "status", "reason", "repeat_of"),
    *("response", "rt_s", "correct_response", "correct"),
    *("response_time", "stim_file", "sample", "channel", "hed"),
}
_OTHER_WORDS = {
    "count": ("n", "reps", "nreps", "repeats", "repetitions", "ntrials", "trials"),
    "trial_type": ("type", "condition"),
    "iti_s": ("isi", "isis"),
}


def name_columns(table: Table, specs: Mapping[str, FieldSpec], mistakes: Mistakes) -> list[str]:
    """Return each column's proper name, noting any that is repeated, misspelt or missing."""
    known = {match_key(name): name for name in [*specs, *STRUCTURE]}
    names = [known.get(match_key(heading), tidy_name(heading)) for heading in table.header]
    places = [f"column {letter}" for letter in table.letters]
    for index, name in enumerate(names):
        if (first := names.index(name)) < index:
            problem = f"{quote(name)} is also the name of {places[first]}. Remove or rename one."
            mistakes.add(table.path, problem, places[index])
    absent = [name for name in known.values() if name not in names]
    for name, heading, place in zip(names, table.header, places, strict=True):
        if name not in known.values() and (meant := _find_near_miss(name, absent)):
            absent.remove(meant)
            mistakes.add(table.path, _explain_near_miss(heading, meant, specs), place)
    for name in absent:
        if name in specs and specs[name].required:
            spec = specs[name]
            meaning = f"{spec.meaning}: " if spec.meaning else ""
            problem = (
                f"the column '{name}' is missing. Add it ({meaning}{spec.describe_allowed()})."
            )
            mistakes.add(table.path, problem)
    if not mistakes:
        _warn_of_strays(table, names, set(known.values()), absent)
    return names


def _warn_of_strays(table: Table, names: list[str], known: set[str], absent: list[str]) -> None:
    """A heading that is nothing like the right one would drop a stimulus, or a count, unseen."""
    strays = [name for name in names if name not in known]
    if not (strays and table.rows):
        return
    columns = dict(zip(names, zip(*table.rows, strict=True), strict=True))
    lacking = [name for name in absent if name not in STRUCTURE]
    types = columns.get("trial_type", ())
    if "count" in absent and len(set(types)) == len(types):  # a row per type
        lacking += ["count"] * any(all(map(str.isdecimal, columns[name])) for name in strays)
    if lacking:
        headings = ", ".join(quote(table.header[names.index(name)]) for name in strays)
        warn(
            f"{table.path} has no column {' or '.join(lacking)}, and keeps {headings} only as "
            "notes. If one is meant as the other, rename it."
        )


def name_outputs(names: list[str]) -> dict[str, str]:
    """Map columns to their names in the results, where none may displace a measured value."""
    outputs = {}
    for name in names:
        output = name
        while output in _TAKEN or (output != name and output in names):
            output = f"sheet_{output}"
        if name not in STRUCTURE:
            outputs[name] = output
    return outputs


def _find_near_miss(name: str, absent: list[str]) -> str | None:
    key = match_key(name)
    for candidate in absent:
        stem, _, unit = candidate.rpartition("_")
        other_unit = stem and len(unit) <= 3 and name.rpartition("_")[0] == stem
        if key in _OTHER_WORDS.get(candidate, ()) or name == stem or other_unit:
            return candidate
    close = difflib.get_close_matches(name, absent, n=1, cutoff=0.75)
    return close[0] if close else None


def _explain_near_miss(heading: str, meant: str, specs: Mapping[str, FieldSpec]) -> str:
    spec = specs.get(meant)
    unit = f", with its values in {spec.unit}" if spec and spec.unit else ""
    otherwise = "" if spec and spec.required else "; if not, give it a name less like that"
    return (
        f"{quote(heading)} is not a known column. Did you mean '{meant}'? "
        f"Rename it{unit}{otherwise}."
    )
