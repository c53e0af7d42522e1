"""A question's answer in words, with the numbers in APA style."""

from __future__ import annotations

import math
import re
from typing import Any

from autonomic_analysis.measures.findings import Finding
from autonomic_analysis.statistics.answers import Answer
from autonomic_analysis.statistics.clusters import PERMUTATIONS, TimeCourse
from autonomic_analysis.statistics.contrasts import ALL

ALPHA = 0.05
FEW_PARTICIPANTS = 3
CLUSTER_NOTE = (
    "A significant cluster shows that there is a difference somewhere in the times searched. It "
    "does not show when the difference starts or ends, nor that it holds at any one moment."
)
METHODS = (
    "For each question, trials were averaged within each session, and then over a unit's sessions. "
    "Tests were two-sided, with 95% intervals, and were not corrected for the number of questions "
    "or levels. Levels that the same units had were compared by a paired t test (Cohen's dz), and "
    "others by Welch's t test (Hedges' g)."
)
_TEST_METHODS = {
    "ANOVA": "ANOVAs used type III sums of squares and the Greenhouse-Geisser correction.",
    "regression": "Covariates were tested by least squares over units, allowing for any groups.",
    "mixed model": (
        "Mixed models of single trials were fitted by REML (statsmodels), with a random intercept "
        "and slopes; their degrees of freedom were the units less the parameters between units."
    ),
}
_CLUSTER_METHODS = (
    "Time courses had a cluster permutation test (Maris and Oostenveld, 2007; MNE-Python), with a "
    f"threshold of p < .05, the sum of t as the mass and up to {PERMUTATIONS:,} permutations."
)
_SYMBOLS = {"partial eta squared": "\N{GREEK SMALL LETTER ETA}p\N{SUPERSCRIPT TWO}"}


def state_answer(finding: Finding) -> str:
    """One sentence: the whole comparison, and whether it depends on the factors in `by`."""
    if not (answer := finding.answer):
        return f"This question has no answer. {finding.problem}"
    name, units = split_label(finding.label)
    whole, *rest = answer.table.to_dict("records")
    sides, estimate = answer.question.sides, whole["estimate"]
    if math.isnan(whole["p"]):
        value = "" if math.isnan(estimate) else f" is {_write_estimate(whole, units)}, and"
        what = f"{name} ({' less '.join(sides)})" if sides else name
        return f"{what}{value} cannot be tested: too few {whole['unit']}s, or none that differ."
    clear = whole["p"] < ALPHA
    if sides:
        first, second = (_name_level(answer.question.factor, side) for side in sides)
        claim = f"was {'higher' if estimate > 0 else 'lower'} for {first} than for {second}"
        claim = claim if clear else f"did not differ significantly between {first} and {second}"
    else:
        claim = f"was {'above' if estimate > 0 else 'below'} zero"
        claim = claim if clear else "did not differ significantly from zero"
    clauses = [
        f"{name} {claim}, {'difference' if sides else 'M'} = {_write_estimate(whole, units)}, "
        f"{write_test(whole)}"
    ]
    for row in (row for row in rest if row["test"] == "ANOVA"):
        factors = row["level"].partition(": ")[2] or answer.question.by[0]
        verb = "depended" if row["p"] < ALPHA else "did not depend significantly"
        clauses.append(
            f"{'the difference' if sides else 'it'} {verb} on {factors}, {write_test(row)}"
        )
    return "; ".join(clauses) + "."


def list_remarks(finding: Finding) -> list[str]:
    """What a reader needs beside the sentence: the unit, the clusters, and anything left undone."""
    if not (answer := finding.answer):
        return []
    remarks = [" ".join([_describe_unit(answer), *answer.notes])]
    if finding.course and not answer.question.compare:  # a change from a baseline
        remarks[0] += " A slow drift also moves a mean from zero; a control condition rules it out."
    if finding.course and (text := _describe_clusters(finding.course, answer)):
        remarks.append(text)
    return remarks


def describe_methods(findings: list[Finding]) -> str:
    """The methods of the tests that these findings hold."""
    tests = {test for x in findings if x.answer for test in x.answer.table["test"]}
    sentences = [METHODS, *(text for test, text in _TEST_METHODS.items() if test in tests)]
    sentences += [_CLUSTER_METHODS] * any(bool(x.course and x.course.tested_s) for x in findings)
    return " ".join(sentences) if tests else ""


def write_test(row: Any) -> str:
    """As in "t(11) = 3.23, p = .008, dz = 0.93"."""
    if math.isnan(row["p"]):
        return ""
    parts = [write_statistic(row), write_p(row["p"])]
    return ", ".join(filter(None, [*parts, write_effect(row)]))


def write_statistic(row: Any) -> str:
    """As in "F(1.62, 17.84) = 4.10"."""
    if math.isnan(row["statistic"]):
        return ""
    dfs = [f"{round(df, 2):g}" for df in (row["df1"], row["df2"]) if not math.isnan(df)]
    return f"{'tF'[len(dfs) - 1]}({', '.join(dfs)}) = {_write_number(row['statistic'], 2)}"


def write_effect(row: Any) -> str:
    """As in "dz = 0.93". One that cannot pass 1 has no leading zero."""
    if math.isnan(row["effect_size"]):
        return ""
    name, size = row["effect_name"], _write_number(row["effect_size"], 2)
    return (
        f"{_SYMBOLS.get(name, name)} = {size if name in ('dz', 'g') else size.replace('0.', '.')}"
    )


def write_p(p: float) -> str:
    """As in "p = .008"."""
    return (
        "p < .001" if p < 0.001 else "p > .999" if p > 0.999 else f"p = {p:.3f}".replace("0.", ".")
    )


def write_interval(row: Any) -> tuple[str, str]:
    """The estimate and "[low, high]", to two figures of the interval's half-width or finer."""
    size = (row["high"] - row["low"]) / 2 if row["high"] > row["low"] else abs(row["estimate"])
    digits = min(max(1 - math.floor(math.log10(size)), 1), 12) if size > 0 else 1
    estimate, low, high = (_write_number(row[x], digits) for x in ("estimate", "low", "high"))
    return estimate, f"[{low}, {high}]" if low else ""


def split_label(label: str) -> tuple[str, str]:
    """A measure's name, and the units that follow it in brackets."""
    found = re.fullmatch(r"(.+) \((.*)\)", label)
    return (found[1], found[2]) if found else (label, "")


def _write_number(value: float, digits: int) -> str:
    if math.isnan(value):
        return ""
    return f"{round(value, digits) + 0.0:.{digits}f}".replace("-", "\N{MINUS SIGN}")


def _write_estimate(row: Any, units: str) -> str:
    estimate, interval = write_interval(row)
    units = units if units.startswith("%") or not units else f" {units}"
    return f"{estimate}{units}" + f", 95% CI {interval}" * bool(interval)


def _name_level(factor: str, side: str) -> str:
    return (
        side if side[:1].isalpha() and factor in ("trial_type", "paradigm") else f"{factor} {side}"
    )


def _describe_unit(answer: Answer) -> str:
    count, unit = int(answer.table["n"].iloc[0]), answer.design.unit
    if unit == "trial":
        return f"The unit is the trial (n = {count}), so this describes one individual."
    text = f"The unit is the {unit} (n = {count}; {len(answer.design.rows):,} trials)."
    total = answer.values.loc[answer.values["level"] == ALL, "unit"].nunique()
    if total > count:
        text += f" {total - count} more had trials on one side only."
    if unit == "session":
        text += " The result describes these individuals alone, and not their population."
    elif count <= FEW_PARTICIPANTS:
        text += (
            " So few say little about a population. For two or three animals with several sessions "
            'each, set unit = "session" and add "subject" to by.'
        )
    return text


def _describe_clusters(course: TimeCourse, answer: Answer) -> str:
    sentences, sides = [], answer.question.sides
    signs = [f"{side} higher" for side in sides] or ["above zero", "below zero"]
    for level, (start_s, stop_s) in course.tested_s.items():
        own = course.clusters[course.clusters["level"] == level]
        spans = {
            f"from {row['start_s']:.2f} to {row['stop_s']:.2f} s "
            f"({signs[row['sign'] < 0]}, {write_p(row['p'])})": row["p"]
            for row in own.to_dict("records")
        }
        found = " and ".join(f"a cluster {span}" for span, p in spans.items() if p < ALPHA)
        if not found:
            found = "no significant cluster"
            found += f"; the largest ran {min(spans, key=spans.__getitem__)}" if spans else ""
        if level == ALL:
            place = f"Over {start_s:.2g} to {stop_s:.3g} s, the permutation test"
        else:
            place = f"In {_name_level(', '.join(answer.design.by), level)}, it"
        sentences.append(f"{place} found {found}.")
    return " ".join(filter(None, [*sentences, CLUSTER_NOTE * bool(sentences), course.note]))
